"""Local files that users hand over or ask for."""

import codecs
import contextlib
import errno
import os
import secrets
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from hapc_solver.errors import HapcError, InputError

PathLike = str | os.PathLike[str]

_PAUSES = (0.05, 0.1, 0.2, 0.4, 0.8, 1.5)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def cause_of(error: OSError) -> str:
    return os.strerror(error.errno) if error.errno else str(error)


def read_text(path: Path, max_bytes: int) -> str:
    """The text in whatever encoding an editor saved it, with plain line ends and spaces."""
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {cause_of(error)}. Check the path.") from None
    if len(data) > max_bytes:
        raise InputError(f"{path} is over the limit of {max_bytes >> 20:,} MiB for its kind.")
    text = _decode(data).lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Save it as plain text.")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    even, odd = data[0:200:2], data[1:200:2]
    if max(even.count(0), odd.count(0)) > 0.6 * len(even):
        order = "be" if even.count(0) > odd.count(0) else "le"
        return data.decode(f"utf-16-{order}", errors="replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # Digits and names are the same in all code pages, and the micro sign in Windows' ones.
        return data.decode("cp1252", errors="replace")


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` only once it is whole."""
    draft = path.with_name(f".{secrets.token_hex(8)}{path.suffix}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        _replace(draft, path)
    except OSError as error:
        raise write_error(str(path), error) from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _replace(draft: Path, path: Path) -> None:
    """Windows refuses while any program has either file open, as virus scanners briefly do."""
    for pause in _PAUSES if sys.platform == "win32" else ():
        try:
            draft.replace(path)
            return
        except PermissionError:
            time.sleep(pause)
    draft.replace(path)


def write_error(place: str, error: OSError) -> HapcError:
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        cure = "Make room there, or choose another place"
    elif isinstance(error, PermissionError) and sys.platform == "win32":
        cure = "Close the program that has it open, or choose a place that you may write to"
    else:
        cure = "Choose a place that you may write to"
    return HapcError(
        f"Cannot write {place}: {cause_of(error)}. {cure}, and run the same command again. "
        "What was stored before is intact."
    )
