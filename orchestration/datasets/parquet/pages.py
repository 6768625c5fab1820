"""One column as Parquet pages: its levels, which mark nulls and lists, and then its values."""

import struct
import zlib
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from orchestration.datasets.parquet.thrift import Struct, serialise, varint

PLAIN, RLE, RLE_DICTIONARY = 0, 3, 8
_DATA_PAGE, _DICTIONARY_PAGE = 0, 2
_EMPTY_LIST, _IN_LIST = 1, 3
"""Definition levels. A list is never null and holds no nulls."""
_SHORTEST_MEAN_RUN = 256
"""Runs are written one at a time, so many short ones are faster packed."""


class Pages(NamedTuple):
    dictionary: list[Any]
    """The pieces of the dictionary's page, if there is one."""
    data: list[Any]
    entries: int


def pages_of(column: pa.Array, repeating: bool) -> Pages:
    levels, entries, values = _list_levels(column) if _is_list(column) else _null_levels(column)
    if not len(values):
        return Pages([], _data_page(levels, entries, PLAIN), entries)
    coded = pa.types.is_dictionary(values.type)
    if (values.type.value_type if coded else values.type) == pa.bool_():
        values = _switches(values) if coded else values  # Parquet has no dictionary of booleans
    elif repeating or pa.types.is_string(values.type):
        values = values.dictionary_encode()
    if not pa.types.is_dictionary(values.type):
        return Pages([], _data_page([*levels, _plain(values)], entries, PLAIN), entries)
    distinct, picks = values.dictionary, values.indices.to_numpy()
    width = next(bits for bits in (1, 2, 4, 8, 16, 32) if len(distinct) <= 1 << bits)
    runs = _run(0, len(picks), width) if len(distinct) == 1 else _hybrid(picks, width)
    dictionary = _page(_DICTIONARY_PAGE, [_plain(distinct)], {7: {1: len(distinct), 2: PLAIN}})
    data = _data_page([*levels, bytes([width]), runs], entries, RLE_DICTIONARY)
    return Pages(dictionary, data, entries)


def _switches(coded: pa.Array) -> pa.Array:
    if len(coded.dictionary) == 1:
        return pa.repeat(coded.dictionary[0], len(coded))
    return coded.dictionary_decode()


def _is_list(column: pa.Array) -> bool:
    return bool(pa.types.is_list(column.type))


def _null_levels(column: pa.Array) -> tuple[list[bytes], int, pa.Array]:
    count = len(column)
    if column.null_count == 0:
        return [_sized(_run(1, count, 1))], count, column
    if column.null_count == count:
        return [_sized(_run(0, count, 1))], count, column[:0]
    valid = column.is_valid().to_numpy(zero_copy_only=False)
    return [_sized(_hybrid(valid, 1))], count, pc.drop_null(column)


def _list_levels(column: pa.Array) -> tuple[list[bytes], int, pa.Array]:
    values, sizes = column.flatten(), np.diff(column.offsets.to_numpy())
    if column.null_count or values.null_count:
        raise ValueError("a list column holds a null")
    size = int(sizes[0])
    if (sizes == size).all():
        entries = len(column) * max(size, 1)
        # Eight rows fill whole bytes, so their pattern repeats.
        pattern = np.packbits(np.arange(8 * max(size, 1)) % max(size, 1) > 0, bitorder="little")
        groups = -(-entries // 8)
        continues = varint(groups << 1 | 1) + (pattern.tobytes() * -(-len(column) // 8))[:groups]
        defined = _run(_IN_LIST if size else _EMPTY_LIST, entries, 2)
        return (
            [_sized(continues if size > 1 else _run(0, entries, 1)), _sized(defined)],
            entries,
            values,
        )
    slots = np.maximum(sizes, 1)
    continuing = np.ones(slots.sum(), bool)
    continuing[slots.cumsum() - slots] = False
    depth = np.repeat(np.where(sizes, _IN_LIST, _EMPTY_LIST), slots)
    return [_sized(_hybrid(continuing, 1)), _sized(_hybrid(depth, 2))], len(depth), values


def _plain(values: pa.Array) -> Any:
    if pa.types.is_string(values.type):
        return b"".join(_sized(text.encode()) for text in values.to_pylist())
    if pa.types.is_boolean(values.type):
        if values.offset % 8:
            values = pa.concat_arrays([values])
        return memoryview(values.buffers()[1])[values.offset // 8 :][: -(-len(values) // 8)]
    return values.to_numpy().view(np.uint8).data


def _hybrid(numbers: NDArray[Any], width: int) -> bytes:
    """Small whole numbers of `width` bits, as runs if those are long, and otherwise packed."""
    changes = numbers[1:] != numbers[:-1]
    if np.count_nonzero(changes) * _SHORTEST_MEAN_RUN <= len(numbers):
        starts = np.append(0, np.flatnonzero(changes) + 1)
        runs = zip(
            numbers[starts].tolist(), np.diff(starts, append=len(numbers)).tolist(), strict=True
        )
        return b"".join(_run(number, count, width) for number, count in runs)
    groups = -(-len(numbers) // 8)
    padded = np.zeros(groups * 8, f"<u{max(width // 8, 1)}")
    padded[: len(numbers)] = numbers
    if width == 1:
        padded = np.packbits(padded, bitorder="little")
    elif width < 8:
        each = 8 // width
        padded = np.bitwise_or.reduce([padded[k::each] << k * width for k in range(each)])
    return varint(groups << 1 | 1) + padded.tobytes()


def _run(number: int, count: int, width: int) -> bytes:
    return varint(count << 1) + number.to_bytes(-(-width // 8), "little")


def _sized(data: bytes) -> bytes:
    return struct.pack("<I", len(data)) + data


def _data_page(pieces: list[Any], entries: int, encoding: int) -> list[Any]:
    return _page(_DATA_PAGE, pieces, {5: {1: entries, 2: encoding, 3: RLE, 4: RLE}})


def _page(kind: int, pieces: list[Any], details: Struct) -> list[Any]:
    checksum, size = 0, sum(map(len, pieces))
    for piece in pieces:
        checksum = zlib.crc32(piece, checksum)
    signed = checksum - (checksum >> 31 << 32)
    return [serialise({1: kind, 2: size, 3: size, 4: signed} | details), *pieces]
