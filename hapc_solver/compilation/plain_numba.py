"""The fallback: a kernel as ordinary numba functions in this process, by public means alone."""

import threading
from pathlib import Path
from types import CellType, FunctionType, ModuleType
from typing import Any
from unittest import mock

import numba

from hapc_solver.compilation import cache
from hapc_solver.compilation.frames import Entry, Frame, Parts

_copies: dict[tuple[Any, ...], Any] = {}
_settings_lock = threading.Lock()


def _folder(name: str) -> Path | None:
    """numba's cache overlooks edits to imported files, so each `name` gets a folder of its own."""
    root = cache.cache_folder()
    return root / f"{name}.numba" if root else None


def is_kept(name: str) -> bool:
    return bool((folder := _folder(name)) and folder.exists())


def load_with_numba(
    function: Any, first: Frame, variant: dict[str, bool], name: str, parts: Parts
) -> Entry:
    folder = _folder(name)
    # The user's settings are meant for the user's own functions.
    settings: dict[str, Any] = {
        "DISABLE_JIT": False,
        "BOUNDSCHECK": None,
        "CACHE_DIR": str(folder or ""),
    }
    with cache.one_at_a_time(name), _settings_lock, mock.patch.multiple(numba.config, **settings):
        dispatcher = _copy(function, variant, parts, kept=bool(folder))
        dispatcher.compile(tuple(map(numba.typeof, first.arguments)))
    return lambda frame: lambda: dispatcher(*frame.arguments) or 0.0


def _copy(function: Any, variant: dict[str, bool], parts: Parts, *, kept: bool = False) -> Any:
    """numba's version of a function, in which the constants and all that it calls are replaced."""
    if made := _copies.get(key := (function, *variant.values(), kept)):
        return made
    code = function.__code__

    def replaced(value: Any) -> Any:
        if callable(value) and value in parts:
            return _copy(parts[value], variant, parts)
        if isinstance(value, ModuleType) and value.__name__.startswith("hapc_solver"):
            module = ModuleType(value.__name__)
            vars(module).update(vars(value) | replacements(vars(value)))
            return module
        return value

    def replacements(names: dict[str, Any]) -> dict[str, Any]:
        used = {name: replaced(names[name]) for name in code.co_names if name in names}
        return used | variant

    cells = tuple(CellType(replaced(cell.cell_contents)) for cell in function.__closure__ or ())
    copy = FunctionType(code, dict(function.__globals__), None, function.__defaults__, cells)
    # numba links by name, and must not take one version for another.
    copy.__qualname__ = "_".join(map(str, [function.__qualname__, *variant.values()]))
    _copies[key] = numba.njit(cache=kept, nogil=True, error_model="numpy")(copy)
    copy.__globals__.update(replacements(function.__globals__))  # last, as it may name itself
    return _copies[key]
