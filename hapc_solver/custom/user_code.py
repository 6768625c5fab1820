"""Tell the user's own code from libraries, and find the user's line behind an error."""

import contextlib
import csv
import functools
import os
import sys
import sysconfig
import traceback
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from hapc_solver.errors import HapcError

OWN_PACKAGES = ("hapc", "hapc_solver", "orchestration")
_OWN_FOLDERS = [Path(__file__).resolve().parents[2] / name for name in OWN_PACKAGES]
USUAL_FOLDERS = {"site-packages", "dist-packages"}
_LONGEST_MESSAGE = 400
_WARNED: dict[Any, Any] = {}
FIRST_DRAWS = 16
"""A scheme that fails on so many draws before it has worked once is taken to be broken."""


class SchemeError(HapcError):
    """A scheme, a model or a channel function cannot run at all, so no more draws are tried."""


class FunctionWarning(UserWarning):
    """hapc's doubt about a user's function."""


@functools.cache
def is_users_file(name: str) -> bool:
    """False for Python's own files, for installed libraries and for hapc."""
    if name.startswith("<"):
        return not name.startswith("<frozen")
    path = Path(name).resolve()
    if USUAL_FOLDERS & set(path.parts):
        return False
    others = [Path(sysconfig.get_path("stdlib")).resolve(), *_OWN_FOLDERS]
    return not any(map(path.is_relative_to, others)) and not installed_in(path)


def installed_in(path: Path) -> Path | None:
    """The folder into which an installer put this file or package, as `pip --target` does."""
    return next((folder for folder in path.parents if path in _installed(folder)), None)


@functools.cache
def _installed(folder: Path) -> set[Path]:
    """An editable install lists none of its sources, which so remain the user's."""
    files: set[Path] = set()
    with contextlib.suppress(OSError):
        for record in folder.glob("*.dist-info/RECORD"):
            lines = record.read_text("utf-8", "replace").splitlines()
            files.update(folder / row[0] for row in csv.reader(lines) if row)
    return files | ({file.parent for file in files} - {folder})


def is_users_module(module: object) -> bool:
    if not isinstance(module, ModuleType):
        return False
    # Not getattr, to which lazy modules answer by importing.
    names = object.__getattribute__(module, "__dict__")
    if file := names.get("__file__"):
        return str(file).endswith(".py") and is_users_file(file)
    if names.get("__spec__") is None:
        return bool(names.get("__name__") == "__main__")
    folders = list(names.get("__path__", ()))
    return bool(folders) and all(map(is_users_file, folders))


@contextlib.contextmanager
def modules_replaced(modules: Mapping[str, ModuleType | None]) -> Iterator[None]:
    """Let `import` find these modules for a while. None takes a module out of its sight."""

    def put(wanted: Mapping[str, ModuleType | None]) -> None:
        for name, module in wanted.items():
            if module is None:
                sys.modules.pop(name, None)
            else:
                sys.modules[name] = module

    before = {name: sys.modules.get(name) for name in modules}
    put(modules)
    try:
        yield
    finally:
        put(before)


def place(file: str, line: int | None) -> str:
    """A place in the user's code, in the same words on every machine."""
    in_notebook = file.startswith("<ipython") or f"{os.sep}ipykernel_" in file
    name = "a notebook cell" if in_notebook else file.replace("\\", "/").rpartition("/")[2]
    return f"{name}, line {line}"


def place_of(code: CodeType) -> str:
    return place(code.co_filename, code.co_firstlineno)


def warn_at(where: str, message: str) -> None:
    """As from a place in the user's code, so that Python does not show a line of hapc's."""
    file, _, line = where.partition(", line ")
    warnings.warn_explicit(message, FunctionWarning, file, int(line or 0), registry=_WARNED)


def explain(error: BaseException, otherwise: str) -> str:
    """One line for an exception, led by the last place in the user's code that it passed."""
    where, message = otherwise, str(error)
    for frame, line in traceback.walk_tb(error.__traceback__):
        code = frame.f_code
        # Compiled libraries and generated code have frames too, under made-up file names.
        made_up = code.co_filename.endswith((".pyx", ".pxi")) or code.co_filename == "<string>"
        if (frame.f_globals.get("__name__") == "__main__" or not made_up) and is_users_file(
            code.co_filename
        ):
            inside = "" if code.co_name.startswith("<") else f", in {code.co_name}"
            where = place(code.co_filename, line) + inside
    if isinstance(error, SyntaxError) and error.filename and error.filename != "<string>":
        where, message = place(error.filename, error.lineno), error.msg
    message = " ".join(message.split())
    if len(message) > _LONGEST_MESSAGE:
        message = f"{message[:_LONGEST_MESSAGE]}..."
    if not isinstance(error, HapcError):
        message = f"{type(error).__name__}: {message}".removesuffix(": ")
    return f"{where}: {message}"
