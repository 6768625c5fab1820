"""The child process that compiles one kernel: numba writes LLVM's code, and LLVM optimises it."""

import gc
import importlib
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding as llvm
from llvmlite import ir
from numba import extending

from hapc_solver import compilation
from hapc_solver.compilation import cache, stopping
from hapc_solver.compilation.argument_types import View, unpacker
from hapc_solver.compilation.frames import Layout
from hapc_solver.compilation.loading import ENTRY, OUTPUT, SHORTCUT, SOURCE_CHANGED, target_machine
from hapc_solver.compilation.python_calls import POINTER, Pipeline, call_c, call_python

# Without fastmath, results do not depend on the width of the CPU's vectors. Without the
# runtime (_nrt), passing an array costs no reference counting, and nothing can allocate.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}
_ENTRY_TYPE = numba.float64(numba.types.voidptr)


def main() -> None:
    module, name, variant, layout, digest, View.checks_indices = pickle.load(sys.stdin.buffer)
    if digest != cache.source_digest(module):
        raise SystemExit(SOURCE_CHANGED)
    gc.disable()  # this process is short, and numba makes millions of objects
    sys.setrecursionlimit(5000)  # it compiles a part in the midst of its caller
    if SHORTCUT in sys.argv:
        from hapc_solver.compilation.shortcuts import take_shortcuts

        take_shortcuts()
    vars(compilation).update(variant, translate=_translate)
    code = _optimised(*_with_entry(getattr(importlib.import_module(module), name), layout))
    _check_sources(module)
    Path(OUTPUT).write_bytes(target_machine().emit_object(code))


def _check_sources(module: str) -> None:
    """An edit to a file that the cache's key overlooks would be served stale code."""
    for name, loaded in list(sys.modules.items()):
        if name.startswith("hapc_solver") and Path(str(loaded.__file__)) not in cache.sources(
            module
        ):
            raise SystemExit(f"{module} must load {name} by a plain import of its full name")


def _translate(function: Callable[..., Any], inline: bool) -> Any:
    wrappers = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(forceinline=inline, pipeline_class=Pipeline, **wrappers, **_OPTIONS)(function)


def _with_entry(function: Any, layout: Layout) -> tuple[Any, str]:
    """LLVM's code, as text or parsed, and the name of its C function of a frame's address."""
    unpack = unpacker(layout)

    def returning(address: Any) -> Any:
        return function(*unpack(address))

    def silent(address: Any) -> Any:
        function(*unpack(address))
        return 0.0

    entry = silent if function.py_func.__annotations__["return"] is None else returning
    unlocked = _without_pythons_lock(_translate(entry, inline=False))
    callback = numba.cfunc(_ENTRY_TYPE, **_OPTIONS)(lambda address: unlocked(address))
    return callback.inspect_llvm(), callback.native_name


def _without_pythons_lock(entry: Any) -> Any:
    """It always returns. An exception is left set, for ctypes to raise."""
    entry.compile(_ENTRY_TYPE)
    (made,) = entry.overloads.values()

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        context.add_linking_libs([made.library])
        thread = call_c(builder, "PyEval_SaveThread", POINTER)
        status, result = context.call_internal_no_propagate(builder, made.fndesc, signature, given)
        with builder.if_then(builder.and_(status.is_error, builder.not_(status.is_python_exc))):
            call_python(builder, stopping.report_exception)
        call_c(builder, "PyEval_RestoreThread", ir.VoidType(), thread)
        return result

    return extending.intrinsic(lambda _, address: (_ENTRY_TYPE, generate))


def _optimised(code: Any, entry: str) -> Any:
    code = llvm.parse_assembly(code) if isinstance(code, str) else code
    for value in (*code.functions, *code.global_variables):
        if value.name == entry:
            value.name = ENTRY
        elif not value.is_declaration:
            value.linkage = "internal"  # so that LLVM sees every caller, and drops what has none
    machine = target_machine()
    code.triple, code.data_layout = machine.triple, str(machine.target_data)
    tuning = llvm.create_pipeline_tuning_options(speed_level=3)
    # Most loops run K times, so these pay only at large K. The plain kernel must be fast there too.
    tuning.loop_interleaving, tuning.loop_unrolling = not compilation.WIDE, False
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(code, passes)
    return code
