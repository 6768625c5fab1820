"""A real head on loopback with token authentication: jobs, --address, and cluster.yaml."""

import json
import os
import re
import secrets
import socket
import sys
from pathlib import Path

import pytest
import yaml

import hapc
from tests import faults
from tests.helpers import (
    HAPC,
    ROOT,
    assert_same_results,
    assert_written_by,
    can_unshare,
    cli,
    edited_copy,
    parts,
    ray_is_before,
    rows,
    run,
    started,
    sweep,
    wait_for,
    write_spec,
)
from tests.running.test_schemes import SCHEMES

RAY = Path(sys.executable).with_name("ray")
QUICK = ["examples/quickstart.yaml", "solver=passive,exact-dynamic", "eta=0.8", "Pp=1", "draws=30"]
ENTRIES = {
    "solver": ["passive", "exact-dynamic"],
    "min_gain": [1e3, 2e4],
    "users": [2, 4],
    "draws": 30,
}


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


class Head:
    def __init__(self, env, hidden):
        self.hidden = hidden
        """The node finds an empty disk of its own in place of this folder, if it can mount one."""
        self.port, self.dashboard, self.env = free_port(), free_port(), env

    def start_command(self):
        command = [RAY, "start", "--head", "--block", "--num-cpus=2", "--disable-usage-stats"]
        command += [f"--port={self.port}", f"--dashboard-port={self.dashboard}"]
        command += [f"--dashboard-agent-listen-port={free_port()}"]  # Ray 2.49 cannot take 0
        command += ["--object-store-memory=200000000"]
        hiding = ["unshare", "-rm", "sh", "-ec", 'mount -t tmpfs tmpfs "$0"; exec "$@"']
        return [*hiding, self.hidden, *command] if can_unshare("m") else command

    def job(self, action, *arguments, env=None, **expected):
        command = [RAY, "job", action, "--address", f"http://127.0.0.1:{self.dashboard}"]
        return run([*command, *arguments], env=self.env | (env or {}), cwd=ROOT, **expected)

    def submit(self, *arguments, options=(), **expected):
        sweep = ["python", "-m", "hapc", "sweep", *arguments]
        return self.job("submit", "--working-dir", ".", *options, "--", *sweep, **expected)


@pytest.fixture(scope="module")
def head(tmp_path_factory, s3_server):
    """Ray gives its agents 15 s to start, which a busy machine can miss. That is tried again."""
    env = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(32)}
    env |= {"AWS_ENDPOINT_URL": s3_server, "PATH": f"{RAY.parent}:/usr/bin:/bin"}
    for _ in range(3):
        head, log = (
            Head(env, tmp_path_factory.mktemp("hidden")),
            tmp_path_factory.mktemp("head") / "log",
        )
        with started(head.start_command(), env, log, cwd=log.parent) as child:
            if prints("Ray runtime started", child, log):
                yield head
                return
    pytest.fail(f"The head did not start:\n{log.read_text()}")


def prints(text, child, log):
    wait_for(lambda: child.poll() is not None or text in log.read_text())
    return child.poll() is None


def test_a_job_writes_to_an_object_store_and_logs_plain_lines(head, monkeypatch):
    log = head.submit(*QUICK, "--out", "s3://lab/job").stdout
    assert re.search(r"^240 of 240 solves", log, re.M) and "━" not in log
    monkeypatch.setenv("AWS_ENDPOINT_URL", head.env["AWS_ENDPOINT_URL"])
    assert_same_results(results := hapc.load("s3://lab/job"), sweep("local", **ENTRIES))
    assert results.manifest["runs"][0]["bytes_by_driver"] == 0


def test_a_node_that_shares_no_disk_gets_the_code_and_sends_the_rows(head, monkeypatch):
    if not can_unshare("m"):
        pytest.skip("this machine cannot mount a private disk")
    monkeypatch.chdir(head.hidden)
    edited_copy(".")
    command = [*HAPC, "sweep", write_spec(**ENTRIES), "--out"]
    run([*command, "out", "--address", f"127.0.0.1:{head.port}"], env=head.env)
    run([*command, "alone", "--no-ray"])
    assert_written_by("driver")
    assert_same_results("out", "alone")
    assert not rows("out").equals(rows(sweep("installed", **ENTRIES)))


def test_a_scheme_runs_on_a_node_that_lacks_its_file(head, monkeypatch):
    (folder := head.hidden / "study").mkdir()
    monkeypatch.chdir(folder)
    Path("schemes.py").write_text(SCHEMES)
    entries = {"solver": "schemes.py:noisy", "share": [0.2, 0.4], "draws": 30}
    expected, spec = sweep("alone", **entries), write_spec(**entries)
    command = [*HAPC, "sweep", spec, "--address", f"127.0.0.1:{head.port}", "--out"]
    run([*command, "out"], env=head.env)
    assert_same_results("out", expected)

    job = ["--working-dir", folder, "--", "python", "-m", "hapc", "sweep", spec]
    head.job("submit", *job, "--out", "s3://lab/scheme")
    monkeypatch.setenv("AWS_ENDPOINT_URL", head.env["AWS_ENDPOINT_URL"])
    assert_same_results(hapc.load("s3://lab/scheme"), expected)


def test_a_library_that_only_the_driver_has_is_named_with_the_users_line(head):
    Path("site-packages").mkdir()
    Path("site-packages/only_here.py").write_text("def nothing():\n    return None\n")
    Path("mine.py").write_text("import only_here\n\ndef mine(p):\n    return only_here.nothing()\n")
    command = [*HAPC, "sweep", write_spec(solver="mine.py:mine", draws=10**6), "--out", "out"]
    env = head.env | {"PYTHONPATH": str(Path("site-packages").resolve())}
    said = run([*command, "--address", f"127.0.0.1:{head.port}"], env=env, status=1).stderr
    assert "mine.py, line" in said and "only_here" in said and "on every node" in said


def test_the_head_wants_its_token(head):
    if ray_is_before(2, 52):
        pytest.skip("this Ray has no tokens")
    refused = head.job("list", env={"RAY_AUTH_TOKEN": "0" * 64}, status=1)
    assert "uthentication" in refused.stdout + refused.stderr


def test_a_job_may_not_write_into_its_throw_away_folder(head):
    log = head.submit(*QUICK, "--out", "results/a", status=1).stdout
    assert "which Ray deletes" in log and "s3://" in log and "solves" not in log


@pytest.mark.thorough
def test_a_stopped_job_carries_on_through_an_address(head, tmp_path, written_by):
    slow = {"env_vars": faults.environment(kind="sleep", draws=[0], seconds=4)}
    slow["env_vars"][faults.UNSHARED] = os.environ[faults.UNSHARED]
    slow["worker_process_setup_hook"] = "tests.faults.strikes"
    options = [
        "--no-wait",
        f"--submission-id={written_by}",
        f"--runtime-env-json={json.dumps(slow)}",
    ]
    head.submit(*QUICK, "users=1:6", "--out", tmp_path / "out", options=options)
    wait_for(lambda: parts("out"))
    head.job("stop", written_by)
    entries = ENTRIES | {"users": "1:6"}
    assert 0 < hapc.Results("out").draws.count_rows() < 720

    command = [*HAPC, "sweep", write_spec(**entries), "--out", "out"]
    assert "adding" in run([*command, "--address", f"127.0.0.1:{head.port}"], env=head.env).stderr
    assert_same_results("out", sweep("undisturbed", **entries))


def test_a_wrong_address_is_refused_at_once_and_leaves_no_dataset(monkeypatch):
    command = ["sweep", write_spec(), "--out", "out", "--address"]
    assert "No Ray cluster answers" in cli(*command, f"127.0.0.1:{free_port()}", status=1).stderr
    assert "ray job submit" in cli(*command, "http://127.0.0.1:8265", status=2).stderr
    monkeypatch.setenv("RAY_ADDRESS", "ray://127.0.0.1:10001")
    assert "RAY_ADDRESS must be" in cli(*command, "auto", status=2).stderr
    assert not Path("out").exists()


def test_a_new_node_waits_until_its_first_boot_lets_go_of_apt():
    update = yaml.safe_load((ROOT / "cluster.yaml").read_text())["setup_commands"][0]
    locked_twice = 'sleep() { :; }; sudo() { echo "$@" >>tries; [ $(wc -l <tries) -gt 2 ]; }; '
    run(["bash", "-ec", locked_twice + update])
    assert Path("tries").read_text() == "apt-get update\n" * 3


def test_cluster_yaml_is_valid_and_undoes_the_unsafe_defaults(monkeypatch):
    from ray.autoscaler._private.util import prepare_config, validate_config

    monkeypatch.chdir(ROOT)
    config = prepare_config(yaml.safe_load(Path("cluster.yaml").read_text()))
    validate_config(config)
    types = dict(config["available_node_types"])
    assert types.pop(config["head_node_type"])["resources"]["CPU"] == 0
    (worker,) = types.values()
    assert worker["node_config"]["InstanceMarketOptions"] == {"MarketType": "spot"}
    assert "IamInstanceProfile" in worker["node_config"]
    assert worker["min_workers"] == 0 < worker["max_workers"]
    assert re.findall(r"dashboard-host=(\S+)", str(config)) == ["127.0.0.1"]
    assert "requirements.txt" in str(config["worker_setup_commands"])
    assert "latest" not in str(config["worker_setup_commands"])
    assert all(Path(local).exists() for local in config["file_mounts"].values() if local[0] != "~")
