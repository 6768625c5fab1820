"""Workers run the driver's code, and nothing from the folder that it was started in."""

import pkgutil
import sys
from pathlib import Path

import pytest

from tests.helpers import assert_same_results, edited_copy, rows, run, sweep, write_spec

ENTRIES = {"solver": ["exact-fixed", "sca"], "draws": 6}


@pytest.mark.parametrize(
    "env",
    [{}, pytest.param({"HAPC_RAY_TUNING": "off"}, marks=pytest.mark.thorough)],
    ids=["tuned", "public only"],
)
def test_no_file_in_the_current_folder_is_run(env):
    """The installed command does not look there, so neither may its workers."""
    expected = sweep("alone", **ENTRIES)
    names = {module.name for module in pkgutil.iter_modules()} | {"torch", "tensorflow"}
    for name in names | {"hapc", "hapc_solver", "orchestration"}:
        Path(f"{name}.py").write_text(f"open('{Path.cwd()}/ran', 'a').write('{name} ')")
    command = Path(sys.executable).with_name("hapc")
    run([command, "sweep", write_spec(**ENTRIES), "--out", "out", "--workers=1"], env=env)
    assert not Path("ran").exists(), Path("ran").read_text()
    assert_same_results("out", expected)


BORROWED = """
import sys
import ray
ray.init(address="local", num_cpus=1, include_dashboard=False, object_store_memory=10**8)

@ray.remote
def home():
    import orchestration.running.task
    return orchestration.__file__

installed = ray.get(home.remote())
sys.path.insert(0, "edited")
import hapc
hapc.sweep("spec.json", "out", workers=1000)
hapc.sweep("spec.json", "alone", no_ray=True)
assert ray.get(home.remote()) == installed
"""


def test_the_users_own_ray_gets_the_drivers_code_and_keeps_its_own():
    edited_copy("edited")
    write_spec(draws=6)
    run([sys.executable, "-c", BORROWED])
    assert_same_results("out", "alone")
    assert not rows("out").equals(rows(sweep("installed", draws=6)))


EDITED_MEANWHILE = """
import pathlib, sys, time
import hapc
from orchestration.running import ray_pool

task = pathlib.Path("edited/orchestration/running/task.py")
hapc.sweep("spec.json", "alone", no_ray=True)
collect = ray_pool.RayPool.collect

def collect_and_edit(pool):
    if finished := collect(pool):
        task.write_text("raise SystemExit('the edit was run')")
    return finished

if sys.argv[1] == "before":
    task.write_text(task.read_text())
ray_pool.RayPool.collect = collect_and_edit
try:
    hapc.sweep("spec.json", "out", workers=1)
except hapc.HapcError as error:
    print(error)
"""


def test_an_edit_during_a_sweep_changes_nothing_and_one_since_the_import_is_refused():
    edited_copy("edited")
    write_spec(users="1:5", draws=6)
    command, env = (
        [sys.executable, "-c", EDITED_MEANWHILE],
        {"PYTHONPATH": str(Path("edited").resolve())},
    )
    assert "Restart Python" in run([*command, "before"], env=env).stdout
    assert run([*command, "during"], env=env).stdout == ""
    assert_same_results("out", "alone")
