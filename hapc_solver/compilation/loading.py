"""From a kernel to its machine code in this process, by way of the cache or of the compiler."""

import ctypes
import hashlib
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from typing import Any

import llvmlite
from llvmlite import binding as llvm

from hapc_solver.compilation import cache
from hapc_solver.compilation.frames import Layout
from hapc_solver.compilation.machine import host, target_machine
from hapc_solver.errors import HapcError

ENTRY, SHORTCUT = "hapc_entry", "--shortcut"
_SIGNATURE = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_void_p)
_CHILD = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    "from hapc_solver.compilation.compiler import main; main()"
)
_engines: list[Any] = []  # machine code lives as long as its engine
_llvm_lock = threading.Lock()
_announced: set[bool] = set()


def load(function: Callable[..., Any], wide: bool, layout: Layout) -> Callable[[int], float]:
    module = function.__module__
    request = (module, function.__name__, wide, layout, cache.source_digest(module))
    with _llvm_lock:
        identity = repr((request, host(), llvmlite.__version__))
    name = f"{function.__name__.strip('_')}-{hashlib.sha256(identity.encode()).hexdigest()[:24]}"
    content = cache.read(name)
    if content is None:
        _announce(wide and module.endswith("exact.batch"))
        with cache.one_at_a_time(name):
            content = cache.read(name)
            if content is None:
                content = _compile(request)
                cache.write(name, content)
    needs, _, code = content.partition(b"\n")
    with _llvm_lock:
        return _link(code, needs.decode().split())


def _announce(wider_model: bool) -> None:
    if wider_model not in _announced and sys.stderr:
        _announced.add(wider_model)
        what = "the solver of the wider model" if wider_model else "a part of hapc"
        line = f"Compiling {what} for this machine. It happens once, in up to half a minute ..."
        print(line, file=sys.stderr, flush=True)


def _compile(request: tuple[Any, ...]) -> bytes:
    """In a child, so that numba's settings and memory do not touch the user's process."""
    root = str(cache.PACKAGE.parent)
    path = [each for each in sys.path if each]
    environment = {name: text for name, text in os.environ.items() if name[:6] != "NUMBA_"}
    for options in ([SHORTCUT], []):
        child = subprocess.run(
            [sys.executable, "-P", "-c", _CHILD, *options],
            input=pickle.dumps([root, *path]) + pickle.dumps(request),
            capture_output=True,
            env=environment | {"NUMBA_OPT": "0"},
            check=False,
        )
        if not child.returncode:
            return child.stdout
    said = child.stderr.decode(errors="replace").strip() or "it was ended, perhaps for memory"
    raise HapcError(f"The solver could not be compiled: {said}")


def _link(code: bytes, needs: list[str]) -> Callable[[int], float]:
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
    if not all(map(llvm.address_of_symbol, needs)):
        # Where the system lacks a function such as log1p, numba's first compilation supplies it.
        import numba

        numba.njit(lambda: 0)()
    if missing := [name for name in needs if not llvm.address_of_symbol(name)]:
        raise HapcError(f"The solver needs {missing[0]}, which this system lacks. Update numba.")
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    _engines.append(engine)
    return _SIGNATURE(engine.get_function_address(ENTRY))
