"""The cache of machine code, the process that fills it, and the fallback."""

import os
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from llvmlite import binding as llvm

from hapc_solver.compilation import cache, loading
from hapc_solver.compilation.symbols import needed_symbols
from tests.helpers import HAPC, ROOT, run
from tests.solver.kernels import gain, gains, pick

PRELUDE = f"import sys; sys.path.append({str(Path(__file__).parent)!r})\n"
SCRIPT = (
    PRELUDE
    + """
import sys, numpy as np
from kernels import gains
out = np.zeros((1, 2))
gains(2.0, np.array([9.0]), out)
print("numba" in sys.modules, out[0, 0])
"""
)
GAIN = pytest.approx(gain(2.0, 9.0), rel=1e-14)
COUNTING = """
import subprocess
def counted(*arguments, real=subprocess.run, **options):
    print("compiled")
    return real(*arguments, **options)
subprocess.run = counted
"""
FAILING = """
from hapc_solver.compilation import loading
loading._CHILD = "raise SystemExit('no such luck')"
"""
UNLINKABLE = """
from hapc_solver.compilation import loading
# Only the machine code calls this, as LLVM's code has an intrinsic in its place.
real = loading._compile
loading._compile = lambda request: real(request).replace(b"log\\0", b"l0g\\0")
"""


def gain_script(cache, before="", cwd=None, status=0, **env):
    env = {"HAPC_CACHE_DIR": str(cache), "HAPC_COMPILER": ""} | env
    return run([sys.executable, "-c", COUNTING + before + SCRIPT], cwd=cwd, env=env, status=status)


def gain_and_compilations(cache, before="", cwd=None, **env):
    done = gain_script(cache, before, cwd, **env)
    *_, has_numba, gain = done.stdout.split()
    compilations = done.stdout.count("compiled")
    assert has_numba == "False" and ("Compiling" in done.stderr) >= bool(compilations)
    return float(gain), compilations


def kept(cache):
    return [path for path in cache.glob("kernels/*") if path.suffix != ".lock"]


def test_a_machine_compiles_once_however_many_workers_and_uploads(tmp_path):
    """Twice would also mean that the shortcut through numba's private names has stopped working."""
    uploads = [Path(shutil.copytree(ROOT / "hapc_solver", f"{n}/hapc_solver")) for n in range(3)]
    with ThreadPoolExecutor() as pool:
        results = pool.map(lambda each: gain_and_compilations(tmp_path, cwd=each.parent), uploads)
    assert sorted(results) == [(GAIN, 0), (GAIN, 0), (GAIN, 1)]

    with (uploads[0] / "exact/batch.py").open("a") as unrelated:
        unrelated.write("# edited")
    assert gain_and_compilations(tmp_path, cwd="0") == (GAIN, 0)

    # An edit is never served stale code.
    source = uploads[0] / "propagation/philox.py"
    source.write_text(source.read_text().replace("range(10)", "range(9)"))
    edited, compilations = gain_and_compilations(tmp_path, cwd="0")
    assert compilations == 1 and edited != GAIN


@pytest.mark.parametrize("compiler", ["own", "numba"])
def test_an_update_between_the_import_and_the_first_solve_is_refused(tmp_path, compiler):
    shutil.copytree(ROOT / "hapc_solver", "hapc_solver")
    update = """
import time, hapc_solver.propagation.philox as module
time.sleep(0.05)
with open(module.__file__, "a") as file:
    file.write("# updated")
"""
    done = gain_script(tmp_path / "cache", update, status=1, HAPC_COMPILER=compiler)
    assert "Start Python again" in done.stderr


def test_a_damaged_file_is_compiled_again_and_another_cpu_or_numba_gets_its_own(tmp_path):
    gain_and_compilations(tmp_path)
    (file,) = kept(tmp_path)
    whole = file.read_bytes()
    for harmed in (b"", whole[:-200] + bytes(200)):
        file.write_bytes(harmed)
        assert gain_and_compilations(tmp_path) == (GAIN, 1)
    other = """
from hapc_solver.compilation import loading
loading.host = lambda real=loading.host: (*real()[:2], "+another")
"""
    assert gain_and_compilations(tmp_path, other) == (GAIN, 1)
    newer = "from importlib import metadata; metadata.version = lambda name: name + ' 99'\n"
    assert gain_and_compilations(tmp_path, newer) == (GAIN, 1)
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
    assert list(tmp_path.glob("hapc-*/kernels/gains-*"))


def test_a_kernel_refuses_an_array_that_it_would_misread():
    with pytest.raises(TypeError, match="contiguous"):
        gains(2.0, np.ones(4)[::2], np.zeros((2, 2)))


def test_the_key_covers_every_file_that_a_kernels_module_loads():
    script = """
import sys, pathlib, hapc_solver.convex.tasks
from hapc_solver.compilation.cache import sources
loaded = {pathlib.Path(m.__file__) for n, m in sys.modules.items() if n.startswith("hapc_solver")}
assert len(loaded) > 20 and loaded <= set(sources("hapc_solver.convex.tasks"))
"""
    run([sys.executable, "-c", script])


def test_a_file_that_the_key_would_overlook_stops_the_compiler(tmp_path):
    shutil.copytree(ROOT / "hapc_solver", "hapc_solver")
    Path("hapc_solver/hidden.py").touch()
    with Path("hapc_solver/propagation/philox.py").open("a") as source:
        source.write("__import__('hapc_solver.hidden')")
    done = gain_script(tmp_path, status=1, HAPC_COMPILER="own")
    assert "must load hapc_solver.hidden by a plain import" in done.stderr and not kept(tmp_path)


def test_neither_a_greeting_nor_the_users_numba_settings_reach_the_compiler(tmp_path):
    Path("site").mkdir()
    Path("site/sitecustomize.py").write_text("print('Welcome to the cluster')")
    Path(".numba_config.yaml").write_text("disable_jit: 1")
    env = {"PYTHONPATH": str(tmp_path / "site"), "NUMBA_DISABLE_JIT": "1"}
    assert gain_and_compilations(tmp_path, **env) == (GAIN, 1)
    assert gain_and_compilations(tmp_path) == (GAIN, 0)


def test_sca_runs_when_the_user_has_switched_numba_off():
    env = {"NUMBA_DISABLE_JIT": "1"}
    assert "converged" in run([*HAPC, "solve", "solver=sca"], env=env).stdout.split()


@pytest.mark.parametrize("fault", [FAILING, UNLINKABLE], ids=["compile", "link"])
def test_plain_numba_takes_over_and_nothing_broken_is_kept(tmp_path, fault):
    done = gain_script(tmp_path, fault, NUMBA_DISABLE_JIT="1")
    assert float(done.stdout.split()[-1]) == GAIN and "plain numba takes over" in done.stderr
    assert [path.suffix for path in kept(tmp_path)] == [".numba"]
    chosen = gain_script(tmp_path, HAPC_COMPILER="numba")
    assert chosen.stdout == done.stdout.replace("compiled\n", "") and not chosen.stderr


@pytest.mark.parametrize("compiler", ["own", "numba"])
def test_complex_numbers_and_all_variants(tmp_path, compiler):
    script = """
import numpy as np
from kernels import turn
for version, factor in ((turn, 2), (turn.plain, 1), (turn.with_beams, 6)):
    values = np.array([[1 + 2j, 3 - 1j]])
    wanted = values.conj() * (0.5 - 1j) * factor / 2j
    assert np.isclose(version(values, 0.5 - 1j, 2), abs(wanted.sum()))
    assert np.allclose(values, wanted)
"""
    env = {"HAPC_CACHE_DIR": str(tmp_path), "HAPC_COMPILER": compiler}
    run([sys.executable, "-c", PRELUDE + script], env=env)


@pytest.mark.parametrize("harm", ["open folder", "open kernels", "another's", "another's file"])
def test_code_that_another_user_could_have_planted_is_not_loaded(tmp_path, monkeypatch, harm):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "usual"))
    monkeypatch.setenv("HAPC_CACHE_DIR", str(tmp_path / "chosen"))
    monkeypatch.setattr(cache, "cache_folder", cache.cache_folder.__wrapped__)
    cache.write("name", b"code")
    assert cache.read("name") == b"code"
    if harm.startswith("open"):
        Path("chosen" if harm == "open folder" else "chosen/kernels").chmod(0o777)
    else:
        try:
            os.chown("chosen" if harm == "another's" else "chosen/kernels/name", 12345, 12345)
        except OSError:
            pytest.skip("only root can give a file away")
    assert cache.read("name") is None


@pytest.mark.parametrize(("row", "column"), [(-1, 0), (2, 0), (0, 3), (1, -1)])
def test_the_tests_kernels_refuse_an_index_outside_any_axis(row, column):
    """The last two would land on another element of the array."""
    if os.environ["HAPC_COMPILER"] != "checked":
        pytest.skip("another compiler was asked for")
    values = np.arange(6.0).reshape(2, 3)
    with pytest.raises(
        IndexError, match=r"kernels.py:\d+: index -?\d is outside an axis of length"
    ):
        pick(values, row, column)
    assert pick(values, 1, 2) == 5


@pytest.mark.parametrize(
    ("system", "more"), [("linux-gnu", []), ("apple-darwin", []), ("pc-windows-msvc", ["__chkstk"])]
)
def test_the_link_check_sees_the_calls_that_only_machine_code_has(system, more):
    if not loading.host()[0].startswith("x86_64"):
        pytest.skip("the stack's probe is another on this CPU")
    code = llvm.parse_assembly("""
        declare double @llvm.exp.f64(double)
        declare void @llvm.memset.p0i8.i64(i8*, i8, i64, i1)
        declare void @a_function_with_a_long_name(i8*)
        define double @entry(double %x, i64 %size) {
            %stack = alloca i8, i64 100000
            call void @llvm.memset.p0i8.i64(i8* %stack, i8 1, i64 %size, i1 0)
            call void @a_function_with_a_long_name(i8* %stack)
            %y = call double @llvm.exp.f64(double %x)
            ret double %y
        }""")
    machine = llvm.Target.from_triple(f"x86_64-{system}").create_target_machine(codemodel="default")
    found = needed_symbols(machine.emit_object(code))
    assert found == [*more, "a_function_with_a_long_name", "exp", "memset"]
