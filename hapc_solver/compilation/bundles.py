"""Teaches numba to read a frame. Only the compiling process imports this.

numba would pass a named tuple of arrays as hundreds of separate values, and spend most of its time
on that. A *bundle* is a pointer into the frame, from which a field is read where it is used.
"""

from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model

from hapc_solver.compilation import frames
from hapc_solver.compilation.frames import Layout
from hapc_solver.compilation.views import WORD, View, make_view

_SCALARS = {frames.FLOAT: types.float64, frames.INTEGER: types.int64, frames.SWITCH: types.boolean}
_bundles: dict[Layout, "Bundle"] = {}


class Bundle(types.Type):
    def __init__(self, layout: Layout) -> None:
        self.fields = dict(zip(layout[2], _placed(layout[1]), strict=True))
        super().__init__(f"Bundle{id(self)}")


def _placed(members: tuple[Layout, ...]) -> list[tuple[Layout, int]]:
    return [(each, sum(map(frames.width, members[:at]))) for at, each in enumerate(members)]


def type_of(layout: Layout) -> Any:
    kind = layout[0]
    if kind == frames.ARRAY:
        return View(numba.from_dtype(layout[1]), layout[2])
    if kind == frames.RECORD:
        return numba.from_dtype(layout[1])
    if kind == frames.TUPLE:
        return types.Tuple([type_of(member) for member in layout[1]])
    if kind == frames.BUNDLE:
        return _bundles.get(layout) or _bundles.setdefault(layout, Bundle(layout))
    return _SCALARS[kind]


class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, bundle: Bundle) -> None:
        super().__init__(manager, bundle, WORD.as_pointer())


class _Fields(AttributeTemplate):
    key = Bundle

    def generic_resolve(self, bundle: Bundle, name: str) -> Any:
        return type_of(bundle.fields[name][0]) if name in bundle.fields else None


def _field(context: Any, builder: Any, bundle: Bundle, words: Any, name: str) -> Any:
    return _read(context, builder, words, *bundle.fields[name])


register_model(Bundle)(_Model)
infer_getattr(_Fields)
lower_getattr_generic(Bundle)(_field)


def _read(context: Any, builder: Any, words: Any, layout: Layout, offset: int) -> Any:
    def word(at: int) -> Any:
        value = builder.load(builder.gep(words, [WORD(offset + at)]))
        # A frame never changes, so LLVM may read it once for a whole loop.
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    kind, wanted = layout[0], type_of(layout)
    if kind == frames.BUNDLE:
        return builder.gep(words, [WORD(offset)])
    if kind == frames.TUPLE:
        members = [_read(context, builder, words, m, offset + at) for m, at in _placed(layout[1])]
        return context.make_tuple(builder, wanted, members)
    if kind == frames.RECORD:
        return builder.inttoptr(word(0), context.get_value_type(wanted))
    if kind == frames.FLOAT:
        return builder.bitcast(word(0), ir.DoubleType())
    if kind != frames.ARRAY:
        return word(0) if kind == frames.INTEGER else builder.trunc(word(0), ir.IntType(1))
    return make_view(builder, [word(at) for at in range(1 + wanted.axes)])


def unpacker(layout: Layout) -> Any:
    """A function, for compiled code, from a frame's address to the tuple of its arguments."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return _read(context, builder, builder.bitcast(arguments[0], WORD.as_pointer()), layout, 0)

    return intrinsic(lambda _, address: (type_of(layout)(address), generate))
