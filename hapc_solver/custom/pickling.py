"""Pickle a function with all the user's code that it reaches, for workers that lack the files."""

import functools
import io
import pickle
import secrets
import sys
import zipfile
from dataclasses import dataclass, field
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import cloudpickle
import numpy as np
from numpy.lib.npyio import NpzFile

from hapc_solver.custom.declaration import Declared
from hapc_solver.custom.digest import Dependencies
from hapc_solver.custom.running import Runnable
from hapc_solver.custom.user_code import USUAL_FOLDERS, installed_in, modules_replaced

_OF_THE_IMPORT = ("__builtins__", "__loader__", "__spec__", "__cached__")


@dataclass(frozen=True)
class Pickled:
    data: bytes = field(repr=False, compare=False)
    last_cvxpy_id: int
    libraries: tuple[str, ...] = ()
    """Folders of installed libraries, which perhaps only the user's own code puts on the path."""
    label: str = field(default_factory=lambda: secrets.token_hex(8))


class _Namespace(dict[str, Any]):
    """Stands for a module's globals, so that its functions still share them with it."""

    def __init__(self, module: ModuleType) -> None:
        self.module = module


def _fill(module: ModuleType, names: dict[str, Any]) -> None:
    vars(module).update(names)


def _in_file(file: str, make: Any, arguments: tuple[Any, ...]) -> Any:
    return make(*arguments).replace(co_filename=file)


def _cached(function: Any, settings: dict[str, Any]) -> Any:
    return functools.lru_cache(**settings)(function)


def _npz(arrays: dict[str, Any]) -> Any:
    """In memory, in place of the open file."""
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as entry:
                np.save(entry, array)
    file.seek(0)
    return np.load(file, allow_pickle=True)


def _jitted(function: Any, signatures: list[Any] | None, options: dict[str, Any]) -> Any:
    """numba's own pickle gives back the original, whose disk cache needs the module by its name."""
    import numba

    return numba.jit(signatures, **options)(function)


class _Pickler(cloudpickle.Pickler):
    def __init__(self, file: io.BytesIO, whole: dict[str, ModuleType]) -> None:
        super().__init__(file)
        self._whole = {id(module) for module in whole.values()}
        self.globals_ref.update({id(vars(each)): _Namespace(each) for each in whole.values()})

    def reducer_override(self, value: Any) -> Any:
        if id(value) in self._whole:
            names = {name: each for name, each in vars(value).items() if name not in _OF_THE_IMPORT}
            if "__path__" in names:
                names["__path__"] = []
            return ModuleType, (value.__name__,), names, None, None, _fill
        if type(value) is CodeType:  # cloudpickle drops the file's name, which errors must give
            return _in_file, (value.co_filename, *self.dispatch_table[CodeType](value))
        if type(value) is _Namespace:
            return vars, (value.module,)
        if type(value) is functools._lru_cache_wrapper:
            return _cached, (value.__wrapped__, value.cache_parameters())
        if type(value) is functools.cached_property:
            return type(value), (value.func,), {"attrname": value.attrname}
        if isinstance(value, NpzFile):
            return _npz, (dict(value),)
        if type(value).__name__ == "CPUDispatcher":
            fixed = None if getattr(value, "_can_compile", True) else value.nopython_signatures
            return _jitted, (value.py_func, fixed, value.targetoptions | {"locals": value.locals})
        reduced = super().reducer_override(value)
        if isinstance(value, type) and isinstance(reduced, tuple) and len(reduced[1]) > 2:
            # Given its tracking id, cloudpickle would rebuild a class on top of the user's own,
            # whose methods would then no longer see the user's globals.
            make, arguments, *rest = reduced
            return (make, (*arguments[:-2], None, arguments[-1]), *rest)
        return reduced


def pack(declared: Declared, reached: Dependencies) -> Pickled:
    file = io.BytesIO()
    # What cannot be found in an imported module is pickled by value, by numba's pickler too.
    with modules_replaced(dict.fromkeys({*reached.sources, *reached.whole} - {"__main__"})):
        _Pickler(file, reached.whole).dump(Runnable(declared, reached.imported))
    return Pickled(file.getvalue(), max(reached.cvxpy_ids, default=0), _library_folders())


def _library_folders() -> tuple[str, ...]:
    tops = (module for name, module in list(sys.modules.items()) if "." not in name)
    # Not getattr, to which lazy modules answer by importing.
    names = (object.__getattribute__(x, "__dict__") for x in tops if isinstance(x, ModuleType))
    paths = (Path(file) for each in names if isinstance(file := each.get("__file__"), str))
    folders = (installed_in(x.resolve()) for x in paths if not USUAL_FOLDERS & set(x.parts))
    return tuple(dict.fromkeys(str(folder) for folder in folders if folder))


@functools.lru_cache(maxsize=8)
def unpack(pickled: Pickled) -> Runnable:
    """Once in each process, so that a scheme's own caches last from task to task."""
    sys.path += [folder for folder in pickled.libraries if folder not in sys.path]
    runnable: Runnable = pickle.loads(pickled.data)
    if pickled.last_cvxpy_id:
        from cvxpy.lin_ops.lin_utils import get_id

        # cvxpy would take a new variable for one that came with the same number.
        while get_id() < pickled.last_cvxpy_id:
            pass
    return runnable
