"""The cache of machine code. It leans on numba's private names, which these tests guard."""

import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tests.helpers import ROOT, run

SCRIPT = """
from hapc_solver.model.backscatter_gain import gain_and_slope
print(gain_and_slope(2.0, 9.0)[0], sum(gain_and_slope.stats.cache_misses.values()))
"""


def gain_and_compilations(folder, cache):
    done = run([sys.executable, "-c", SCRIPT], cwd=folder, env={"HAPC_CACHE_DIR": str(cache)})
    gain, compilations = done.stdout.split()
    return float(gain), int(compilations)


def test_a_machine_compiles_once_however_many_workers_and_uploads(tmp_path):
    uploads = [shutil.copytree(ROOT / "hapc_solver", f"{n}/hapc_solver") for n in range(3)]
    with ThreadPoolExecutor() as pool:
        results = list(
            pool.map(
                lambda each: gain_and_compilations(Path(each).parent, tmp_path / "cache"), uploads
            )
        )
    assert sorted(compilations for _, compilations in results) == [0, 0, 1]

    # An edit is never served stale code.
    source = Path(uploads[0], "model/backscatter_gain.py")
    source.write_text(
        source.read_text().replace("total - np.euler_gamma", "total + np.euler_gamma")
    )
    gain, compilations = gain_and_compilations("0", tmp_path / "cache")
    assert compilations == 1 and gain != results[0][0]


def test_it_runs_with_no_usable_cache_folder_of_its_own(tmp_path):
    Path("file").touch()
    blocked = str(tmp_path / "file")
    env = {"HAPC_CACHE_DIR": blocked, "XDG_CACHE_HOME": blocked, "TMPDIR": str(tmp_path)}
    run([sys.executable, "-c", SCRIPT], env=env)
    assert list(tmp_path.glob("hapc-*/*/*.nbi"))
