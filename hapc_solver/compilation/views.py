"""Arrays as kernels see them: an address and a shape. Only the compiling process imports this.

A *view* has `len`, `shape` and indices that are whole numbers from zero. numba's own arrays can do
far more, and every use of one costs time both to compile and to run.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_global
from numba.extending import infer_getattr, lower_builtin, lower_getattr, models, register_model

WORD = ir.IntType(64)


class View(types.Type):
    def __init__(self, dtype: Any, axes: int) -> None:
        self.dtype, self.axes = dtype, axes
        super().__init__(f"View{dtype._code}x{axes}")

    def element(self, indices: int) -> Any:
        return self.dtype if indices == self.axes else View(self.dtype, self.axes - indices)


class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, view: View) -> None:
        super().__init__(manager, view, ir.LiteralStructType([WORD] * (1 + view.axes)))


def make_view(builder: Any, words: list[Any]) -> Any:
    """From the address and the length of each axis."""
    view = ir.LiteralStructType([WORD] * len(words))(ir.Undefined)
    for place, word in enumerate(words):
        view = builder.insert_value(view, word, place)
    return view


def _indices(view: Any, index: Any) -> int:
    """How many there are, or 0 if this is no indexing of a view."""
    members = list(index) if isinstance(index, types.BaseTuple) else [index]
    whole = all(isinstance(member, types.Integer) for member in members)
    if any(getattr(member, "literal_value", 0) < 0 for member in members if whole):
        raise TypeError("a kernel cannot count from the end of an array")
    return len(members) if isinstance(view, View) and whole and len(members) <= view.axes else 0


def _index_type(count: int, index: Any) -> Any:
    return types.UniTuple(types.int64, count) if isinstance(index, types.BaseTuple) else types.int64


class _Length(AbstractTemplate):
    def generic(self, given: Any, _: Any) -> Any:
        return types.int64(*given) if isinstance(given[0], View) else None


class _Reading(AbstractTemplate):
    def generic(self, given: Any, _: Any) -> Any:
        view, index = given
        count = _indices(view, index) if isinstance(view, View) else 0
        return view.element(count)(view, _index_type(count, index)) if count else None


class _Writing(AbstractTemplate):
    def generic(self, given: Any, _: Any) -> Any:
        view, index, _ = given
        if isinstance(view, View) and _indices(view, index) == view.axes:
            return types.none(view, _index_type(view.axes, index), view.dtype)
        return None


class _Shape(AttributeTemplate):
    key = View

    def resolve_shape(self, view: View) -> Any:
        return types.UniTuple(types.int64, view.axes)


def _lengths(builder: Any, kind: View, view: Any) -> list[Any]:
    return [builder.extract_value(view, 1 + axis) for axis in range(kind.axes)]


def _locate(context: Any, builder: Any, signature: Any, given: Any) -> tuple[Any, list[Any]]:
    """A pointer to the first element that the indices pick, and the lengths of the axes left."""
    (kind, index_kind), (view, index) = signature.args[:2], given[:2]
    indices = [index]
    if isinstance(index_kind, types.BaseTuple):
        indices = [builder.extract_value(index, place) for place in range(len(index_kind))]
    offset, lengths = indices[0], [builder.extract_value(view, 1 + n) for n in range(1, kind.axes)]
    for axis, length in enumerate(lengths, 1):
        offset = builder.mul(offset, length, flags=["nsw"])
        offset = builder.add(offset, indices[axis], flags=["nsw"]) if indices[axis:] else offset
    start = builder.inttoptr(
        builder.extract_value(view, 0), context.get_data_type(kind.dtype).as_pointer()
    )
    return builder.gep(start, [offset], inbounds=True), lengths[len(indices) - 1 :]


def _read(context: Any, builder: Any, signature: Any, given: Any) -> Any:
    pointer, rest = _locate(context, builder, signature, given)
    if rest:
        return make_view(builder, [builder.ptrtoint(pointer, WORD), *rest])
    return context.unpack_value(builder, signature.return_type, pointer)


def _write(context: Any, builder: Any, signature: Any, given: Any) -> Any:
    pointer, _ = _locate(context, builder, signature, given)
    context.pack_value(builder, signature.args[2], given[2], pointer)
    return context.get_dummy_value()


register_model(View)(_Model)
infer_global(len)(_Length)
infer_global(operator.getitem)(_Reading)
infer_global(operator.setitem)(_Writing)
infer_getattr(_Shape)
lower_builtin(len, View)(lambda _, builder, __, given: builder.extract_value(given[0], 1))
lower_builtin(operator.getitem, View, types.Any)(_read)
lower_builtin(operator.setitem, View, types.Any, types.Any)(_write)
lower_getattr(View, "shape")(
    lambda context, builder, kind, view: context.make_tuple(
        builder, types.UniTuple(types.int64, kind.axes), _lengths(builder, kind, view)
    )
)
