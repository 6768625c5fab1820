"""What the commands print, and how they end."""

import json
import os
import pty
import subprocess
import sys
from pathlib import Path

import pytest

import hapc
from tests.helpers import HAPC, ROOT, cli, run, write_spec

IMPORTS = """
import atexit, sys
atexit.register(lambda: print(*{name.split(".")[0] for name in sys.modules}))
from hapc.cli import main
main()
"""


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], {"numpy", "numba", "pandas", "ray"}),
        (["solve"], {"ray", "cvxpy", "pandas", "matplotlib"}),
        (["sweep", ROOT / "examples/quickstart.yaml", "--dry-run"], {"ray", "numba", "cvxpy"}),
    ],
)
def test_a_command_loads_only_what_it_needs(arguments, unwanted):
    loaded = set(run([sys.executable, "-c", IMPORTS, *arguments]).stdout.splitlines()[-1].split())
    assert "hapc" in loaded and not loaded & unwanted


def test_solve_prints_a_table_or_json():
    table = cli("solve", "solver=SCA", "K=3", "P_p=30", "dBm").stdout
    assert "Status: converged" in table and [line[:2] for line in table.splitlines()[-3:]] == [
        " 1",
        " 2",
        " 3",
    ]
    printed = json.loads(cli("solve", "users=4", "seed=1", "draw=17", "--json").stdout)
    assert printed == hapc.solve(users=4, seed=1, draw=17).to_dict()
    assert printed["su_rate"] != hapc.solve(users=4).su_rate
    assert "Lower min_gain" in cli("solve", "Delta=1e6").stdout
    assert json.loads(cli("solve", "K=4", "max_coupling=none", "--json").stdout)["su_rate"] is None
    assert "dBm" in cli("solve", "pt_power=30").stderr
    with pytest.warns(UserWarning, match="dBm"):
        hapc.solve(pt_power=30)


def test_a_dry_run_counts_and_writes_nothing():
    spec = write_spec(eta="0.1:0.1:1", fading=["none", "rician"], draws=50, seed=[1, 2])
    printed = cli("sweep", spec, "--out", "out", "--dry-run").stdout
    assert "eta (10): 0.1, 0.2, 0.3, ..., 1" in printed and "= 1,010 solves" in printed
    assert "Time: roughly" in printed and not Path("out").exists()
    cli("sweep", spec, "seed=1", "--out", "out", "--no-ray")
    assert "To solve: 500" in cli("sweep", spec, "--out", "out", "--dry-run").stdout


def test_the_disk_estimate_is_near_the_truth():
    spec = write_spec(users=[2, 5], draws=20_000)
    estimate = float(cli("sweep", spec, "--dry-run").stdout.split("Disk: about ")[1].split()[0])
    cli("sweep", spec, "--out", "out", "--no-ray")
    used = sum(path.stat().st_size for path in Path("out").rglob("*.*"))
    assert used / 1e6 == pytest.approx(estimate, rel=0.1)


def test_results_go_to_standard_output_and_progress_to_standard_error():
    cli("init")
    done = cli("sweep", "sweep.yaml", "draws=40", "--out", "out", "--no-ray")
    assert "1,200 of 1,200 solves" in done.stderr and " of 1,200" not in done.stdout
    assert done.stdout.count("±") == 31 and "infeasible" in done.stdout
    assert done.stdout.splitlines()[-1] == "Dataset out: 30 points, 1,200 solves"
    assert "left alone" in cli("init", status=2).stderr


def test_a_terminal_gets_a_bar_with_the_rate_and_the_time_left():
    ours, theirs = pty.openpty()
    command = [*HAPC, "sweep", write_spec(draws=200_000), "--out", "out", "--no-ray"]
    env = os.environ | {"TERM": "xterm", "COLUMNS": "120"}
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=theirs, env=env):
        os.close(theirs)
        shown = b""
        while b"solves in" not in shown:
            shown += os.read(ours, 4096)
    os.close(ours)
    assert "━" in shown.decode() and b"/s, " in shown and b" left" in shown


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("solve eta", "NAME=VALUE"),
        ("solve eta=0.4 eta=0.5", "twice"),
        ("solve eta=0.4,0.6", "one value"),
        ("solve sed=1", "Did you mean seed"),
        ("solve draw=-1", "draw: "),
        ("solve channels=absent.mat", "no file"),
        ("sweep absent.yaml --out out", "Cannot read absent.yaml"),
        ("sweep spec.json", "--out"),
        ("sweep spec.json etta=1 --out out", "Did you mean eta"),
        ("sweep spec.json eta=[ --out out", "eta: "),
        ("sweep spec.json --out out --workers 0", "from 1"),
        ("sweep spec.json --out out --no-ray --address auto", "contradict"),
        ("sweep spec.json --out nowhere://a", "Cannot open"),
        ("status .", "not a dataset"),
        ("merge absent --out out", "not a dataset"),
        ("plot . --out a.doc", ".pdf"),
        ("reproduce --out out --draws 0", "2 or more"),
    ],
)
def test_bad_input_names_its_cause_and_changes_nothing(command, message):
    write_spec()
    assert message in cli(*command.split(), status=2).stderr
    assert [path.name for path in Path().iterdir()] == ["spec.json"]


def test_the_flat_api_is_whole():
    assert all(getattr(hapc, name) for name in hapc.__all__)
    assert callable(hapc.solve) and callable(hapc.sweep) and callable(hapc.channels)
