"""What many tests do."""

import contextlib
import json
import os
import shutil
import subprocess
import sys
import time
import warnings
from importlib.metadata import version
from pathlib import Path

import pandas as pd
import psutil
import pyarrow.dataset as ds
from typer.testing import CliRunner

import hapc
from hapc.cli.commands import app
from orchestration.specs.options import OPTIONS

ROOT = Path(__file__).parent.parent
HAPC = [sys.executable, "-m", "hapc"]


def cases(name):
    lines = (ROOT / "tests" / "cases" / f"{name}.jsonl").read_text().splitlines()
    return [json.loads(line) for line in lines]


def spec_of(**entries):
    parameters = {name: value for name, value in entries.items() if name not in OPTIONS}
    options = {name: value for name, value in entries.items() if name in OPTIONS}
    return {"parameters": parameters, **options}


def write_spec(path="spec.json", **entries):
    Path(path).write_text(json.dumps(spec_of(**entries)))
    return str(path)


def sweep(out, **entries):
    """In this process. Tests of warnings read `results.warnings`."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return hapc.sweep(spec_of(**entries), out, no_ray=True, progress=False)


def cli(*arguments, status=0):
    """Run a command in this process. An exception that escapes it fails the test."""
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def run(command, *, status=0, env=None, timeout=300, **options):
    done = subprocess.run(
        list(map(str, command)),
        env=os.environ | (env or {}),
        capture_output=True,
        text=True,
        timeout=timeout,
        **options,
    )
    assert status in (None, done.returncode), done.stdout + done.stderr
    return done


def rows(source):
    """In a fixed order. A local folder is read without hapc, as any other program would."""
    is_folder = isinstance(source, str | Path)
    draws = ds.dataset(Path(source, "draws")) if is_folder else source.draws
    return draws.to_table().sort_by([(name, "ascending") for name in ("point", "seed", "draw")])


def assert_same_results(found, expected):
    assert rows(found).equals(rows(expected))
    summaries = [
        pd.read_parquet(Path(each, "summary.parquet"))
        if isinstance(each, str | Path)
        else each.summary
        for each in (found, expected)
    ]
    pd.testing.assert_frame_equal(*summaries, rtol=1e-9, atol=1e-12)


def parts(folder):
    return sorted(Path(folder, "draws").glob("part-*.parquet"))


def assert_written_by(who, folder="out"):
    """Also that nothing which was never committed is left."""
    runs = json.loads(Path(folder, "manifest.json").read_text())["runs"]
    writers = {name for name in ("workers", "driver") if runs[-1][f"bytes_by_{name}"]}
    assert writers == {who} and not Path(folder, "incoming").exists()


def edited_copy(folder):
    """Of hapc, whose sweeps take other channels. Its solver is the same, so nothing compiles."""
    for package in ("hapc", "hapc_solver", "orchestration"):
        shutil.copytree(ROOT / package, Path(folder, package))
    task = Path(folder, "orchestration/running/task.py")
    text, keys = task.read_text(), "(span[rows], seed[rows], draw[rows])"
    assert keys in text
    task.write_text(text.replace(keys, "(span[rows], seed[rows] + 1, draw[rows])"))


def can_unshare(flags):
    return (
        subprocess.run(f"unshare -r{flags} true", shell=True, capture_output=True).returncode == 0
    )


def ray_is_before(major, minor):
    return tuple(map(int, version("ray").split(".")[:2])) < (major, minor)


def wait_for(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return result


def still_running(processes):
    alive = []
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            alive += [process] * (process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    return alive


@contextlib.contextmanager
def started(command, env=None, log="log.txt", **options):
    """A child in a session of its own. It and what it started are ended by their ids."""
    with Path(log).open("w") as output:
        child = subprocess.Popen(
            list(map(str, command)),
            env=os.environ | (env or {}),
            stdout=output,
            stderr=subprocess.STDOUT,
            start_new_session=True,
            **options,
        )
    try:
        yield child
    finally:
        if child.poll() is None:
            family = [
                psutil.Process(child.pid),
                *psutil.Process(child.pid).children(recursive=True),
            ]
            for process in family:
                with contextlib.suppress(psutil.NoSuchProcess):
                    process.kill()
        child.wait()
