"""The cache of machine code, and the process that fills it."""

import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from hapc_solver.model.backscatter_gain import gain_and_slope, gains_and_slopes
from tests.helpers import ROOT, run

SCRIPT = """
import sys, numpy as np
from hapc_solver.model.backscatter_gain import gains_and_slopes
out = np.zeros((1, 2))
gains_and_slopes(2.0, np.array([9.0]), out)
assert "numba" not in sys.modules
print(out[0, 0])
"""
GAIN = pytest.approx(gain_and_slope(2.0, 9.0)[0], rel=1e-14)
COUNTING = """
import subprocess
def counted(*arguments, real=subprocess.run, **options):
    print("compiled")
    return real(*arguments, **options)
subprocess.run = counted
"""


def gain_and_compilations(cache, before="", cwd=None):
    command = [sys.executable, "-c", COUNTING + before + SCRIPT]
    done = run(command, cwd=cwd, env={"HAPC_CACHE_DIR": str(cache)})
    *compilations, gain = done.stdout.split()
    assert "Compiling" in done.stderr or not compilations
    return float(gain), len(compilations)


def test_a_machine_compiles_once_however_many_workers_and_uploads(tmp_path):
    """Twice would also mean that the shortcut through numba's private names has stopped working."""
    uploads = [Path(shutil.copytree(ROOT / "hapc_solver", f"{n}/hapc_solver")) for n in range(3)]
    with ThreadPoolExecutor() as pool:
        results = pool.map(lambda each: gain_and_compilations(tmp_path, cwd=each.parent), uploads)
    assert sorted(results) == [(GAIN, 0), (GAIN, 0), (GAIN, 1)]

    # An edit is never served stale code.
    source = uploads[0] / "model/backscatter_gain.py"
    source.write_text(source.read_text().replace("total - np.euler", "total + np.euler"))
    gain, compilations = gain_and_compilations(tmp_path, cwd="0")
    assert compilations == 1 and gain != GAIN


def test_a_damaged_file_is_compiled_again_and_another_cpu_gets_its_own(tmp_path):
    gain_and_compilations(tmp_path)
    (kept,) = [path for path in tmp_path.glob("kernels/*") if path.suffix != ".lock"]
    whole = kept.read_bytes()
    for harmed in (b"", whole[:-200] + bytes(200)):
        kept.write_bytes(harmed)
        assert gain_and_compilations(tmp_path) == (GAIN, 1)
    other = """
from hapc_solver.compilation import loading
loading.host = lambda real=loading.host: (*real()[:2], "+another")
"""
    assert gain_and_compilations(tmp_path, other) == (GAIN, 1)
    assert gain_and_compilations(tmp_path) == (GAIN, 0)


def test_it_compiles_without_locks_and_without_the_shortcut(tmp_path):
    awkward = """
import errno, fcntl
from hapc_solver.compilation import loading
def flock(*_):
    raise OSError(errno.ENOLCK, "No locks available")
fcntl.flock = flock
loading._CHILD = "import sys; assert not sys.argv[1:]; " + loading._CHILD
"""
    assert gain_and_compilations(tmp_path, awkward) == (GAIN, 2)


def test_it_runs_with_no_usable_cache_folder_of_its_own(tmp_path):
    Path("file").touch()
    blocked = str(tmp_path / "file")
    env = {"HAPC_CACHE_DIR": blocked, "XDG_CACHE_HOME": blocked, "TMPDIR": str(tmp_path)}
    run([sys.executable, "-c", SCRIPT], env=env)
    assert list(tmp_path.glob("hapc-*/kernels/gains_and_slopes-*"))


def test_a_kernel_refuses_an_array_that_it_would_misread():
    with pytest.raises(TypeError, match="contiguous"):
        gains_and_slopes(2.0, np.ones(4)[::2], np.zeros((2, 2)))
