"""Teaches numba to read a frame. Only the compiling process imports this.

A *view* is an array as kernels see it: it has `len`, `shape` and indices that are whole numbers
from zero. numba's own arrays can do far more, and every use of one costs time to compile and run.

A *bundle* is a named tuple: a pointer into the frame, from which a field is read where it is used.
numba would pass it as hundreds of separate values, and spend most of its time on that.
"""

import operator
from typing import Any

import numba
from llvmlite import ir
from numba import extending, types
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_global
from numba.extending import infer_getattr, lower_builtin, lower_getattr, models, register_model

from hapc_solver.compilation import frames
from hapc_solver.compilation.frames import Layout
from hapc_solver.compilation.python_calls import WORD, check_index

_SCALARS = {
    frames.FLOAT: types.float64,
    frames.COMPLEX: types.complex128,
    frames.INTEGER: types.int64,
    frames.SWITCH: types.boolean,
}
_bundles: dict[Layout, "Bundle"] = {}


class View(types.Type):
    checks_indices = False

    def __init__(self, dtype: Any, axes: int) -> None:
        self.dtype, self.axes = dtype, axes
        super().__init__(f"View{dtype._code}x{axes}")

    def element(self, indices: int) -> Any:
        return self.dtype if indices == self.axes else View(self.dtype, self.axes - indices)


class _ViewModel(models.PrimitiveModel):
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
    if kind.checks_indices:
        for each, length in zip(indices, _lengths(builder, kind, view), strict=False):
            check_index(context, builder, each, length)
    offset, lengths = indices[0], [builder.extract_value(view, 1 + n) for n in range(1, kind.axes)]
    for axis, length in enumerate(lengths, 1):
        offset = builder.mul(offset, length, flags=["nsw"])
        offset = builder.add(offset, indices[axis], flags=["nsw"]) if indices[axis:] else offset
    start = builder.inttoptr(
        builder.extract_value(view, 0), context.get_data_type(kind.dtype).as_pointer()
    )
    return builder.gep(start, [offset], inbounds=True), lengths[len(indices) - 1 :]


def _get_item(context: Any, builder: Any, signature: Any, given: Any) -> Any:
    pointer, rest = _locate(context, builder, signature, given)
    if rest:
        return make_view(builder, [builder.ptrtoint(pointer, WORD), *rest])
    return context.unpack_value(builder, signature.return_type, pointer)


def _set_item(context: Any, builder: Any, signature: Any, given: Any) -> Any:
    pointer, _ = _locate(context, builder, signature, given)
    context.pack_value(builder, signature.args[2], given[2], pointer)
    return context.get_dummy_value()


register_model(View)(_ViewModel)
infer_global(len)(_Length)
infer_global(operator.getitem)(_Reading)
infer_global(operator.setitem)(_Writing)
infer_getattr(_Shape)
lower_builtin(len, View)(lambda _, builder, __, given: builder.extract_value(given[0], 1))
lower_builtin(operator.getitem, View, types.Any)(_get_item)
lower_builtin(operator.setitem, View, types.Any, types.Any)(_set_item)
lower_getattr(View, "shape")(
    lambda context, builder, kind, view: context.make_tuple(
        builder, types.UniTuple(types.int64, kind.axes), _lengths(builder, kind, view)
    )
)


class Bundle(types.Type):
    has_counter = True

    def __init__(self, layout: Layout) -> None:
        _, members, names = layout
        self.fields = dict(zip(names, _placed(members, first=1), strict=True))
        super().__init__(f"Bundle{id(self)}")


def _placed(members: tuple[Layout, ...], first: int = 0) -> list[tuple[Layout, int]]:
    return [(each, first + sum(map(frames.width, members[:at]))) for at, each in enumerate(members)]


def type_of(layout: Layout) -> Any:
    kind = layout[0]
    if kind == frames.ARRAY:
        _, dtype, axes = layout
        return View(numba.from_dtype(dtype), axes)
    if kind == frames.RECORD:
        return numba.from_dtype(layout[1])
    if kind == frames.TUPLE:
        return types.Tuple([type_of(member) for member in layout[1]])
    if kind == frames.BUNDLE:
        return _bundles.get(layout) or _bundles.setdefault(layout, Bundle(layout))
    return _SCALARS[kind]


class _BundleModel(models.PrimitiveModel):
    def __init__(self, manager: Any, bundle: Bundle) -> None:
        super().__init__(manager, bundle, WORD.as_pointer())


class _Fields(AttributeTemplate):
    key = Bundle

    def generic_resolve(self, bundle: Bundle, name: str) -> Any:
        return type_of(bundle.fields[name][0]) if name in bundle.fields else None


def _field(context: Any, builder: Any, bundle: Bundle, words: Any, name: str) -> Any:
    return _read(context, builder, words, *bundle.fields[name])


register_model(Bundle)(_BundleModel)
infer_getattr(_Fields)
extending.lower_getattr_generic(Bundle)(_field)


def _read(context: Any, builder: Any, words: Any, layout: Layout, offset: int) -> Any:
    def word(at: int) -> Any:
        value = builder.load(builder.gep(words, [WORD(offset + at)]))
        # These words never change, so LLVM may read one once for a whole loop.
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
    if kind == frames.COMPLEX:
        number = context.make_complex(builder, wanted)
        number.real, number.imag = (builder.bitcast(word(at), ir.DoubleType()) for at in (0, 1))
        return number._getvalue()
    if kind != frames.ARRAY:
        return word(0) if kind == frames.INTEGER else builder.trunc(word(0), ir.IntType(1))
    return make_view(builder, [word(at) for at in range(1 + wanted.axes)])


def unpacker(layout: Layout) -> Any:
    """A function, for compiled code, from a frame's address to the tuple of its arguments."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return _read(context, builder, builder.bitcast(arguments[0], WORD.as_pointer()), layout, 0)

    return extending.intrinsic(lambda _, address: (type_of(layout)(address), generate))
