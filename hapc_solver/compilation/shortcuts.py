"""Work that numba may skip, since only the whole of a kernel is used, and LLVM optimises that.

This replaces private parts of numba. If that fails, the kernel is compiled again without it, which
takes about twice as long.
"""

import functools
from typing import Any

from llvmlite import binding as llvm
from numba.core import base, cgutils, codegen, compiler, dispatcher, types

_IDLE_PASSES = ("InlineClosureLikes", "NopythonRewrites", "InlineOverloads", "AnnotateTypes")


def take_shortcuts() -> None:
    _link_once()
    _remember_types()
    _compile_once_for_all_constants()
    _drop_idle_passes()


def _link_once() -> None:
    """Each part would be parsed, optimised and assembled, and then again inside every caller."""
    library = codegen.JITCodeLibrary
    texts: list[str] = []

    def linked(_: Any) -> Any:
        whole = llvm.parse_assembly(texts[0])
        for text in texts[1:]:
            whole.link_in(llvm.parse_assembly(text))
        return whole

    library.add_ir_module = lambda _, module: texts.append(cgutils.normalize_ir_text(str(module)))
    library.finalize = lambda self: setattr(self, "_finalized", True)
    library.get_pointer_to_function = lambda *_: 1
    library.get_llvm_str = linked
    codegen.JITCPUCodegen.set_env = lambda *_: None


def _remember_types() -> None:
    """An operator's result is looked up anew at each use, among hundreds of candidates."""
    resolve = types.Function.get_call_type

    @functools.cache
    def remembered(function: Any, context: Any, given: tuple[Any, ...]) -> Any:
        try:
            return resolve(function, context, given, {}), None
        except Exception as error:  # a failed attempt is routine, and the dearest of all
            return None, error

    def get_call_type(function: Any, context: Any, given: Any, named: Any) -> Any:
        if named:
            return resolve(function, context, given, named)
        signature, error = remembered(function, context, tuple(given))
        if error:
            raise error
        return signature

    types.Function.get_call_type = get_call_type
    base.BaseContext.get_abi_sizeof = functools.cache(base.BaseContext.get_abi_sizeof)


def _compile_once_for_all_constants() -> None:
    """A part would be compiled anew for each constant that it is called with."""
    template = dispatcher.Dispatcher.get_call_template
    dispatcher.Dispatcher.get_call_template = lambda self, given, named: template(
        self, [types.unliteral(each) for each in given], named
    )


def _drop_idle_passes() -> None:
    define = compiler.DefaultPassBuilder.define_nopython_pipeline

    def shorter(state: Any, *name: str) -> Any:
        manager = define(state, *name)
        if state.func_id.modname.startswith("hapc_solver"):
            manager.passes = [
                each for each in manager.passes if each[0].__name__ not in _IDLE_PASSES
            ]
        return manager

    compiler.DefaultPassBuilder.define_nopython_pipeline = staticmethod(shorter)
