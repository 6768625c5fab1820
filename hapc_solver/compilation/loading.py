"""From a kernel to its machine code in this process, by way of the cache or of a compiler.

HAPC_COMPILER chooses the compiler: `own`, `numba`, or `checked`, which is our own with every index
checked. The default, `auto`, is our own until that fails, and then numba.
"""

import contextlib
import ctypes
import functools
import hashlib
import os
import pickle
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import llvmlite
import numpy as np
from llvmlite import binding as llvm

from hapc_solver.compilation import cache, stopping
from hapc_solver.compilation.frames import Entry, Frame, Layout, Parts
from hapc_solver.compilation.symbols import needed_symbols
from hapc_solver.errors import HapcError, InputError

ENTRY, SHORTCUT, OUTPUT = "hapc_entry", "--shortcut", "kernel"
SOURCE_CHANGED = 3
"""An exit status of the compiling process."""
_COMPILERS = ("auto", "own", "numba", "checked")
# A kernel releases Python's lock by itself, and may leave an exception set.
_SIGNATURE = ctypes.PYFUNCTYPE(ctypes.c_double, ctypes.c_void_p)
_CHILD = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    "from hapc_solver.compilation.compiler import main; main()"
)
_engines: list[Any] = []  # machine code lives as long as its engine
_llvm_lock = threading.Lock()
_own_has_failed = threading.Event()


class Request(NamedTuple):
    module: str
    function: str
    variant: dict[str, bool]
    layout: Layout
    source_digest: str
    checks_indices: bool


class CompilerError(HapcError):
    """Our own compiler could not compile or link a kernel."""


def load(
    function: Callable[..., Any], variant: dict[str, bool], frame: Frame, parts: Parts
) -> Entry:
    compiler = os.environ.get("HAPC_COMPILER") or "auto"
    if compiler not in _COMPILERS:
        raise InputError(f"HAPC_COMPILER is {compiler!r}. Choose from {', '.join(_COMPILERS)}.")
    spec = sys.modules[function.__module__].__spec__  # it has the true name of `__main__`
    module = spec.name if spec else function.__module__
    digest, checked = cache.source_digest(module), compiler == "checked"
    request = Request(module, function.__name__, variant, frame.layout, digest, checked)
    with _llvm_lock:
        identity = repr((request, host(), _versions()))
    name = f"{function.__name__.strip('_')}-{hashlib.sha256(identity.encode()).hexdigest()[:24]}"
    if compiler != "numba" and not (compiler == "auto" and _own_has_failed.is_set()):
        try:
            return _load_own(request, name)
        except CompilerError as error:
            if compiler != "auto":
                raise
            _own_has_failed.set()
            _say_once(
                f"hapc's own compiler failed ({str(error).splitlines()[-1]}), so plain numba takes "
                "over, which is slower. HAPC_COMPILER=numba chooses that from the start."
            )
    from hapc_solver.compilation.plain_numba import is_kept, load_with_numba

    if not is_kept(name):
        announce("a part of hapc with plain numba", "a few minutes")
    return load_with_numba(function, frame, variant, name, parts)


@functools.cache
def _versions() -> tuple[str, ...]:
    return metadata.version("numba"), llvmlite.__version__, np.__version__


def _load_own(request: Request, name: str) -> Entry:
    if content := cache.read(name):
        return _link(content)
    wider = request.variant["WIDE"] and request.module.endswith("exact.batch")
    announce("the solver of the wider model" if wider else "a part of hapc", "half a minute")
    with cache.one_at_a_time(name):
        if content := cache.read(name):
            return _link(content)
        content = _compile(request)
        entry = _link(content)
        cache.write(name, content)  # only now, so that what cannot be linked is never kept
    return entry


def announce(what: str, longest: str) -> None:
    _say_once(f"Compiling {what} for this machine. It happens once, in up to {longest} ...")


@functools.cache
def _say_once(line: str) -> None:
    if sys.stderr:
        print(line, file=sys.stderr, flush=True)


def _compile(request: Request) -> bytes:
    """In a child, so that numba's settings and memory do not touch the user's process.

    Its folder is empty, since numba reads settings from there. It answers by a file, since
    anything may print as Python starts.
    """
    path = [str(Path(each).absolute()) for each in [str(cache.PACKAGE.parent), *sys.path] if each]
    environment = {name: text for name, text in os.environ.items() if name[:6] != "NUMBA_"}
    try:
        with tempfile.TemporaryDirectory(prefix="hapc-compile-") as folder:
            for options in ([SHORTCUT], []):
                child = subprocess.run(
                    [sys.executable, "-P", "-c", _CHILD, *options],
                    input=pickle.dumps(path) + pickle.dumps(request),
                    capture_output=True,
                    cwd=folder,
                    env=environment | {"NUMBA_OPT": "0"},
                    check=False,
                )
                if not child.returncode:
                    return Path(folder, OUTPUT).read_bytes()
                if child.returncode == SOURCE_CHANGED:
                    raise HapcError(cache.SOURCE_HAS_CHANGED)
        said = child.stderr.decode(errors="replace").strip() or "it was ended, perhaps for memory"
    except OSError as error:
        said = str(error)
    raise CompilerError(f"The solver could not be compiled:\n{said}")


def _link(code: bytes) -> Entry:
    needs = needed_symbols(code)
    try:
        with _llvm_lock:
            engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
            for name, function in stopping.CALLED_BY_KERNELS.items():
                llvm.add_symbol(name, id(function))
            if not all(map(llvm.address_of_symbol, needs)):
                _load_numbas_symbols()
            if missing := [name for name in needs if not llvm.address_of_symbol(name)]:
                raise RuntimeError(f"it needs {missing[0]}, which this system lacks")
            engine.add_object_file(llvm.ObjectFileRef.from_data(code))
            engine.finalize_object()
            if not (address := engine.get_function_address(ENTRY)):
                raise RuntimeError("its code has no entry")
    except (RuntimeError, OSError) as error:
        raise CompilerError(f"The solver could not be linked:\n{error}") from None
    _engines.append(engine)
    call = _SIGNATURE(address)
    return lambda frame: lambda: call(frame.address)


def _load_numbas_symbols() -> None:
    """Its first compilation supplies its own helpers, and functions that a system may lack."""
    import numba

    numba.cfunc("int64()")(lambda: 0)  # unlike `njit`, this compiles under NUMBA_DISABLE_JIT too


@functools.cache
def host() -> tuple[str, str, str]:
    """The system's triple, the CPU's name and its features."""
    with contextlib.suppress(RuntimeError):  # newer versions refuse what older ones require
        llvm.initialize()
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def target_machine() -> Any:
    triple, cpu, features = host()
    target = llvm.Target.from_triple(triple)
    relocation = {"x86": "static", "ppc": "pic"}.get(target.name[:3], "default")
    return target.create_target_machine(
        cpu=cpu, features=features, opt=3, reloc=relocation, codemodel="jitdefault", jit=True
    )
