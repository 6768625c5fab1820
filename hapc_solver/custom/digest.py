"""A digest of the code and the values that a user's function can reach.

It covers the function's compiled code, defaults and closure, and the globals that it names. From
there it follows the user's functions, classes and modules, and takes any other object by its
value, as pickling would.

It leaves out comments, docstrings, line numbers, where the files lie, and whatever the function
cannot reach. Installed libraries count by name only. What the function reads as it runs, such as a
file, is for a sweep to find by solving stored draws again. Python's minor versions compile
differently, so their digests differ.

The digest is taken of compiled code and not of source, since a file may have been edited after it
was imported. A pickle would not do either: its bytes vary with the order of sets.
"""

import contextlib
import dis
import hashlib
import importlib.util
import os
import random
import sys
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path, PurePath
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple, cast

import cloudpickle
import numpy as np
from numpy.lib.npyio import NpzFile

from hapc_solver.custom.allocation import Allocation
from hapc_solver.custom.declaration import Declared, innermost
from hapc_solver.custom.loading import cannot_load
from hapc_solver.custom.user_code import SchemeError, is_users_file, is_users_module, place
from hapc_solver.solution import POWER_FIELDS

_COUNTED_BY_0_2 = (
    *(".npy", ".npz", ".mat", ".h5", ".hdf5", ".csv", ".json", ".parquet", ".xlsx", ".yaml"),
    *(".pkl", ".pickle", ".joblib", ".pt", ".pth", ".onnx", ".keras", ".safetensors"),
)
_BOOKKEEPING = {
    *("__builtins__", "__cached__", "__dict__", "__doc__", "__file__", "__firstlineno__"),
    *("__loader__", "__module__", "__name__", "__package__", "__path__", "__spec__"),
    *("__annotations__", "__slotnames__", "__warningregistry__", "__weakref__", "_abc_impl"),
    *("__orig_bases__", "__annotate__", "__annotate_func__", "__annotations_cache__"),
    "__conditional_annotations__",
}


_FIELDS_SINCE_0_2 = ("bc_beam", "ac_beam", "idle_beams", "coefficients")
_PYDANTIC_KEEPS = ("__pydantic_fields__", "__pydantic_extra__", "__pydantic_private__")
# These differ in each process. A model that was trained without a seed keeps hold of a generator.
_OF_THE_PROCESS = (os.environ, *(cast("Any", each.random).__self__ for each in (random, np.random)))
_HEAP_TYPE = 1 << 9
_FLAGS_THAT_MATTER = 0x3AC
"""Those for *arguments, **options, generators and coroutines."""


class _Import(NamedTuple):
    name: str
    wanted: tuple[str, ...]
    """The names after `from ... import`."""
    level: int
    """The dots of a relative import."""
    place: str


def _hash(*parts: Any) -> bytes:
    digest = hashlib.sha256()
    for part in parts:
        data = memoryview(part.encode(errors="surrogatepass") if isinstance(part, str) else part)
        digest.update(data.nbytes.to_bytes(8, "little"))
        digest.update(data)
    return digest.digest()


class Dependencies:
    """One walk over what a function reaches, which also finds the modules that must go with it.

    With `as_in_0_2` the digest is the one that hapc 0.2 stored, so that its datasets resume. That
    counted the contents of some files that the code names, and libraries' serial numbers.
    """

    def __init__(self, declared: Declared, *, as_in_0_2: bool = False) -> None:
        self._as_in_0_2 = as_in_0_2
        names = getattr(innermost(declared.function), "__globals__", {})
        self._home = names.get("__name__")
        self._folder = Path(names.get("__file__", "notebook")).absolute().parent
        self._declared = declared
        # Objects stay in here so that no other object can take their id.
        self._seen: dict[int, tuple[object, bytes]] = {}
        self._trail: list[str] = []
        self.sources: set[str] = set()
        """The user's modules in which something that is reached was defined."""
        self.whole: dict[str, ModuleType] = {}
        """The user's modules that are reached as a whole."""
        self.imported: dict[str, ModuleType] = {}
        """Those of them that a function imports only when it is called."""
        self.pieces: dict[str, str] = {}
        """A short digest of each function's code and of each global, to say what has changed."""
        self.cvxpy_ids: dict[int, int] = {}
        """cvxpy numbers its objects as they are made. These are numbered as they are reached."""
        for shared in _OF_THE_PROCESS:
            self._seen[id(shared)] = (shared, _hash("the process's own", type(shared).__name__))
        self.digest = self._of(
            (declared.function, declared.batch, *["online"] * declared.online)
        ).hex()[:16]

    def _of(self, value: Any) -> bytes:
        kind = type(value)
        if kind in (type(None), bool, float, complex, type(...)):
            return _hash(kind.__name__, repr(value))
        if kind is int:
            return _hash("int", hex(value))
        if kind in (bytes, bytearray):
            return _hash("bytes", value)
        if kind is str or isinstance(value, PurePath):
            return self._text(str(value))
        if kind in (tuple, frozenset):  # whether equal ones are one object is chance
            return _hash(kind.__name__, *self._parts(value))
        if id(value) not in self._seen:
            self._seen[id(value)] = (value, _hash("cycle", str(len(self._trail))))
            self._seen[id(value)] = (value, _hash(kind.__name__, *self._parts(value)))
        return self._seen[id(value)][1]

    def _parts(self, value: Any) -> Iterable[Any]:
        kind = type(value)
        if kind in (list, tuple):
            return map(self._of, value)
        if kind is dict:
            return map(self._of, value.items())
        if isinstance(value, set | frozenset):
            return sorted(map(self._of, value))
        if kind in (np.ndarray, np.memmap) or isinstance(value, np.generic):
            return self._array(np.asarray(value))
        if isinstance(value, CodeType):
            return map(self._of, _behaviour(value))
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, ModuleType):
            return self._module(value)
        if isinstance(value, type):
            return self._class(value)
        return self._object(value)

    def _named(self, names: Iterable[tuple[str, Any]]) -> Iterator[Any]:
        for name, value in sorted(names, key=lambda pair: pair[0]):
            if name not in _BOOKKEEPING:
                self._trail.append(name)
                yield from (name, self._of(value))
                self._trail.pop()

    def _globals(self, names: dict[str, Any]) -> Iterator[Any]:
        yield from self._named(list(names.items()))
        for name, value in list(names.items()):
            if name not in _BOOKKEEPING and not isinstance(value, FunctionType | ModuleType):
                self._note(name, self._of(value))

    def _note(self, piece: str, digest: bytes) -> None:
        self.pieces[piece] = _hash(self.pieces.get(piece, ""), digest).hex()[:8]

    def _state(self, owner: object, names: Mapping[str, Any]) -> Iterator[Any]:
        """Without what a library numbers or caches anew each time that the file is run."""
        if self._as_in_0_2:
            return self._named(list(names.items()))
        kept = {
            "attributes" if name == "__dict__" and not isinstance(owner, type) else name: value
            for name, value in names.items()
            if name in _PYDANTIC_KEEPS or not name.startswith("__pydantic_")
        }
        if any(kind.__module__.startswith("cvxpy.") for kind in type(owner).__mro__):
            kept = {name: kept[name] for name in kept if not name.endswith(("__cache__", "_name"))}
            for name in sorted({"id", "constr_id"} & set(kept)):
                kept[name] = self.cvxpy_ids.setdefault(kept[name], len(self.cvxpy_ids))
        return self._named(kept.items())

    def _text(self, text: str) -> bytes:
        contents = []
        if self._as_in_0_2 and text.casefold().endswith(_COUNTED_BY_0_2):
            for path in (self._folder / text, Path(text)):
                with contextlib.suppress(OSError, ValueError):
                    if path.is_file():
                        with path.open("rb") as file:
                            contents.append(hashlib.file_digest(file, "sha256").digest())
        # A study keeps its digest when its folder moves, as it does with each Ray job.
        if f"{text}{os.sep}".startswith(f"{self._folder}{os.sep}"):
            text = "<folder>" + text.removeprefix(str(self._folder)).replace(os.sep, "/")
        return _hash("str", text, *dict.fromkeys(contents))

    def _array(self, array: Any) -> list[Any]:
        contents: list[Any]
        if array.dtype.names:  # field by field, since the padding between them is arbitrary
            contents = [self._of(array[name]) for name in array.dtype.names]
        elif array.dtype.hasobject or array.dtype.char in "gG":
            contents = [
                self._of(str(each) if array.dtype.char in "gG" else each) for each in array.flat
            ]
        else:
            contents = [np.ascontiguousarray(array).reshape(-1).view(np.uint8)]
        return [str(array.dtype), str(array.shape), *contents]

    def _is_users(self, module: str | None) -> bool:
        loaded = sys.modules.get(module or "")
        return module == self._home or loaded is None or is_users_module(loaded)

    def _function(self, function: FunctionType) -> Iterator[Any]:
        code, names = function.__code__, function.__globals__
        cells = {}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with contextlib.suppress(ValueError):  # a cell that is still empty
                cells[name] = cell.cell_contents
        # A library's decorator holds the user's function in its closure.
        yield from self._named(cells.items())
        if self._is_users(function.__module__):
            self.sources.add(function.__module__)
        if not self._is_users(names.get("__name__")):
            yield f"{names.get('__name__')}.{code.co_qualname}"
            return
        yield (steps := self._of((code, function.__defaults__)))
        self._note(f"the code of {code.co_qualname}", steps)
        yield from self._named((function.__kwdefaults__ or {}).items())
        yield from self._named(vars(function).items())
        for statement in _imports(code):
            yield from self._import(statement, names.get("__package__"))
        reached = {name: names[name] for name in _globals_named(code) if name in names}
        yield from self._globals(reached)

    def _import(self, statement: _Import, package: str | None) -> Iterator[Any]:
        """An import inside a function. The user's modules are fetched now, to travel along."""
        name, wanted, level, where = statement
        try:
            name = importlib.util.resolve_name("." * level + name, package)
            top = name.partition(".")[0]
            if top in sys.modules:
                own = is_users_module(sys.modules[top])
            elif spec := importlib.util.find_spec(top):
                files = [spec.origin] if spec.origin else spec.submodule_search_locations or []
                own = bool(spec.has_location or not spec.origin) and all(map(is_users_file, files))
            else:
                own = False  # a library that perhaps only the workers have
            if not own:
                return
            __import__(name, fromlist=wanted)
        except (Exception, SystemExit) as error:
            raise cannot_load(error, where) from None
        paths = [name.rsplit(".", cut)[0] for cut in range(name.count(".") + 1)]
        for path in paths + [f"{name}.{each}" for each in wanted]:
            if is_users_module(module := sys.modules.get(path)) and module:
                self.imported[path] = module
                yield self._of(module)

    def _module(self, module: ModuleType) -> Iterator[Any]:
        if not is_users_module(module):
            yield module.__name__
            return
        self.whole[module.__name__] = module
        yield from self._globals(vars(module))

    def _class(self, kind: type) -> Iterator[Any]:
        if not (kind.__flags__ & _HEAP_TYPE and self._is_users(kind.__module__)):
            yield f"{kind.__module__}.{kind.__qualname__}"
            return
        self.sources.add(kind.__module__)
        yield self._of((kind.__qualname__, type(kind), kind.__bases__))
        yield from self._state(kind, vars(kind))

    def _object(self, value: Any) -> Iterator[Any]:
        kind = type(value)
        library = str(kind.__module__).partition(".")[0]
        if library == "numba" and callable(value) and hasattr(value, "__wrapped__"):
            yield self._of(value.__wrapped__)  # its own pickle holds a random id
        elif library == "torch" and hasattr(value, "detach"):  # its pickle holds an address
            tensor = value.detach().cpu().to_dense()
            yield str(tensor.dtype)
            yield self._of((tensor.double() if tensor.is_floating_point() else tensor).numpy())
        elif isinstance(value, NpzFile):
            yield self._of(dict(value))
        elif library == "functools" and hasattr(value, "cache_info"):
            yield self._of(value.__wrapped__)
        elif library == "functools" and kind.__name__ == "cached_property":
            yield self._of(value.func)
        elif kind.__name__ in ("member_descriptor", "getset_descriptor", "TypeVar"):
            yield value.__name__
        else:
            yield from self._reduced(value)

    def _reduced(self, value: Any) -> Iterator[Any]:
        reducer = cloudpickle.Pickler.dispatch_table.get(type(value))
        try:
            reduced = reducer(value) if reducer else value.__reduce_ex__(4)
        except Exception as error:
            raise cannot_travel(self._declared, ".".join(self._trail), error) from None
        if isinstance(reduced, str):
            yield f"{getattr(value, '__module__', '')}.{reduced}"
            return
        make, arguments, state, items, pairs = (*reduced, None, None, None)[:5]
        yield self._of((make, arguments, list(items or ()), list(pairs or ())))
        if isinstance(value, Declared):  # a new title is no new version
            state = {name: getattr(value, name) for name in ("function", "name", "batch")}
            state |= {"online": True} if value.online else {}
        if isinstance(value, Allocation) and state:  # nor is a later field that is left out
            left_out = [name for name in POWER_FIELDS if state[name] is None]
            state = {name: state[name] for name in state if name not in left_out}
        if self._as_in_0_2 and type(state) is dict and type(value).__module__.startswith("hapc"):
            state = {name: state[name] for name in state if name not in _FIELDS_SINCE_0_2} or None
        if type(state) is dict and all(isinstance(name, str) for name in state):
            yield from self._state(value, state)
        else:
            yield self._of(state)


def cannot_travel(declared: Declared, what: str, error: BaseException) -> SchemeError:
    return SchemeError(
        f"{declared.place}: {declared.name} uses {what or 'an object'}, which cannot be copied to "
        f"the workers ({error}). Create it inside the function, or in a helper under "
        "@functools.cache."
    )


def _behaviour(code: CodeType) -> Iterator[Any]:
    """The code's signature and steps, without its docstring and whatever depends on its lines."""
    arguments = (code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount)
    yield (*arguments, code.co_varnames, code.co_freevars, code.co_flags & _FLAGS_THAT_MATTER)
    # How lines are broken decides where the compiler leaves a NOP, which moves every jump.
    steps = _steps(code)
    offsets = np.array([step.offset for step in steps])
    for step in steps:
        if step.opcode in dis.hasconst:
            yield step.opname, code.co_consts[step.arg or 0]
        elif step.opcode in dis.hasjrel:
            yield step.opname, int(offsets.searchsorted(step.argval))
        else:
            yield step.opname, step.arg, step.argrepr
    for entry in getattr(dis.Bytecode(code), "exception_entries", ()):
        yield tuple(offsets.searchsorted([entry.start, entry.end, entry.target]).tolist())


def _globals_named(code: CodeType) -> set[str]:
    steps = [step for inner in _with_nested(code) for step in _steps(inner)]
    return {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}


def _imports(code: CodeType) -> Iterator[_Import]:
    for inner in _with_nested(code):
        steps = _steps(inner)
        for level, wanted, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname == "IMPORT_NAME":
                where = place(inner.co_filename, step.positions.lineno if step.positions else None)
                yield _Import(step.argval, wanted.argval or (), level.argval, where)


def _steps(code: CodeType) -> list[dis.Instruction]:
    steps = dis.get_instructions(code)
    return [step for step in steps if step.opname not in ("NOP", "EXTENDED_ARG")]


def _with_nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_nested(constant)
