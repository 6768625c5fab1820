"""Teaches numba to call the functions of `stopping`. Only the compiling process imports this.

A kernel runs without Python's lock, and takes it for such a call. If the function raises, every
part returns numba's status for an exception, and ctypes raises it where the kernel was called.

A long computation enters parts with loops again and again. So each such part counts up a word of
its first bundle, and now and then calls `listen`. The word belongs to one call's frame, so
threads do not share it.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, compiler, compiler_machinery, lowering, typed_passes

from hapc_solver.compilation import stopping

WORD, POINTER = ir.IntType(64), cgutils.voidptr_t
_LOCK_STATE = ir.IntType(32)
_ENTRIES_PER_LISTEN = 1 << 13
"""Milliseconds of the smallest problems, and a fraction of a second of the largest."""


def call_c(builder: Any, name: str, result: Any, *given: Any) -> Any:
    kind = ir.FunctionType(result, [each.type for each in given])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), given)


def call_python(builder: Any, function: Callable[..., None], *given: Any) -> Any:
    """Whether it raised. The arguments are words and C strings."""
    module, name = builder.module, f"hapc_{function.__name__}"
    kind = ir.FunctionType(cgutils.bool_t, [each.type for each in given])
    caller = cgutils.get_or_insert_function(module, kind, f"call_{name}")
    if caller.is_declaration:
        _define_caller(caller, cgutils.add_global_variable(module, cgutils.int8_t, name))
    return builder.call(caller, given)


def _define_caller(caller: Any, function: Any) -> None:
    caller.linkage = "linkonce_odr"
    caller.attributes.add("noinline")
    caller.attributes.add("cold")
    builder = ir.IRBuilder(caller.append_basic_block())
    kinds = _c_string(builder, "".join("L" if each.type == WORD else "s" for each in caller.args))
    signature = ir.FunctionType(POINTER, [POINTER, POINTER], var_arg=True)
    call = cgutils.get_or_insert_function(builder.module, signature, "PyObject_CallFunction")
    lock = call_c(builder, "PyGILState_Ensure", _LOCK_STATE)
    result = builder.call(call, [function, kinds, *caller.args])
    call_c(builder, "Py_DecRef", ir.VoidType(), result)
    call_c(builder, "PyGILState_Release", ir.VoidType(), lock)
    builder.ret(cgutils.is_null(builder, result))


def _c_string(builder: Any, text: str) -> Any:
    letters = cgutils.make_bytearray(text.encode() + b"\0")
    return builder.bitcast(cgutils.global_constant(builder, "text", letters), POINTER)


def check_index(context: Any, builder: Any, index: Any, length: Any) -> None:
    """As an unsigned number, a negative index is beyond any length."""
    with cgutils.if_unlikely(builder, builder.icmp_unsigned(">=", index, length)):
        place = context.insert_const_string(builder.module, builder.hapc_place())
        call_python(builder, stopping.refuse_index, place, index, length)
        context.call_conv.return_exc(builder)


class _Lower(lowering.Lower):
    def pre_lower(self) -> None:
        super().pre_lower()
        self.builder.hapc_place = lambda: f"{self.loc.filename}:{self.loc.line}"
        kinds = zip(self.fndesc.argtypes, self.fnargs, strict=True)
        bundles = [value for kind, value in kinds if getattr(kind, "has_counter", False)]
        has_loop = any(
            target <= label
            for label, block in self.blocks.items()
            for target in block.terminator.get_targets()
        )
        if bundles and has_loop and not self.flags.forceinline:
            self._count_entry(bundles[0])

    def _count_entry(self, word: Any) -> None:
        builder = self.builder
        count = builder.add(builder.load(word), WORD(1))
        builder.store(count, word)
        is_due = builder.icmp_signed(">", count, WORD(_ENTRIES_PER_LISTEN))
        with cgutils.if_unlikely(builder, is_due):
            builder.store(WORD(0), word)
            with builder.if_then(call_python(builder, stopping.listen)):
                self.call_conv.return_exc(builder)


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = "hapc_lowering"
    lowering_class = _Lower


class Pipeline(compiler.Compiler):
    """numba's own, with our lowering."""

    def define_pipelines(self) -> Any:
        (manager,) = super().define_pipelines()
        manager.passes = [
            (_Lowering if step is typed_passes.NativeLowering else step, description)
            for step, description in manager.passes
        ]
        return [manager]
