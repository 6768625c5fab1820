"""The symbols that an object file needs from the process that loads it.

LLVM's code does not show them all, since `exp`, `memset` and a probe of the stack become calls only
in machine code. The loader takes a missing symbol for address zero, and the first call crashes.
"""

import struct
from collections.abc import Iterator

_ELF, _MACH_O = b"\x7fELF", b"\xcf\xfa\xed\xfe"
_ELF_SYMBOL_TABLE = _MACH_O_SYMBOL_TABLE = _COFF_EXTERNAL = 2
_COFF_SYMBOL_BYTES = 18
# The loader supplies these itself, or they are only a note for a linker.
_NOT_LOOKED_UP = {"", "_GLOBAL_OFFSET_TABLE_", ".TOC.", "__ImageBase", "_fltused"}


def needed_symbols(code: bytes) -> list[str]:
    """For the 64-bit, little-endian object files of Linux, macOS and Windows."""
    read = {_ELF: _of_elf, _MACH_O: _of_mach_o}.get(code[:4], _of_coff)
    return sorted(set(read(code)) - _NOT_LOOKED_UP)


def _of_elf(code: bytes) -> Iterator[str]:
    first, size, count = struct.unpack_from("<40xQ10xHH", code)
    sections = [struct.unpack_from("<4xI16xQQI", code, first + n * size) for n in range(count)]
    for kind, start, length, names_section in sections:
        if kind == _ELF_SYMBOL_TABLE:
            _, names, _, _ = sections[names_section]
            symbols = struct.iter_unpack("<I2xH16x", code[start : start + length])
            yield from (_text(code, names + name) for name, section in symbols if not section)


def _of_mach_o(code: bytes) -> Iterator[str]:
    commands, at = struct.unpack_from("<16xI", code)[0], 32
    for _ in range(commands):
        kind, size, start, count, names = struct.unpack_from("<5I", code, at)
        if kind == _MACH_O_SYMBOL_TABLE:
            symbols = struct.iter_unpack("<IxB10x", code[start : start + 16 * count])
            yield from (
                _text(code, names + name).removeprefix("_")
                for name, section in symbols
                if not section
            )
        at += size


def _of_coff(code: bytes) -> Iterator[str]:
    at, count = struct.unpack_from("<8xII", code)
    names = at + _COFF_SYMBOL_BYTES * count
    while at < names:
        name, section, kind, extra_entries = struct.unpack_from("<8s4xh2xBB", code, at)
        if kind == _COFF_EXTERNAL and not section:
            is_short, place = struct.unpack("<II", name)
            yield name.rstrip(b"\0").decode() if is_short else _text(code, names + place)
        at += _COFF_SYMBOL_BYTES * (1 + extra_entries)


def _text(code: bytes, start: int) -> str:
    return code[start : code.index(b"\0", start)].decode()
