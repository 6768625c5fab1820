"""Thrift's compact protocol, in which Parquet keeps its headers and its footer."""

from typing import Any

Struct = dict[int, Any]
"""Fields by their numbers, in rising order. None leaves a field out."""


class Long(int):
    """A field of 64 bits. A plain int is one of 32."""


_TYPES = {int: 5, Long: 6, bytes: 8, str: 8, list: 9, dict: 12}
_LONG_LIST = 15


def varint(number: int) -> bytes:
    encoded = bytearray()
    while number > 0x7F:
        encoded.append(number & 0x7F | 0x80)
        number >>= 7
    encoded.append(number)
    return bytes(encoded)


def serialise(value: Any) -> bytes:
    if isinstance(value, int):
        return varint(value << 1 ^ value >> 63)
    if isinstance(value, dict):
        pieces, last = [], 0
        for number, field in value.items():
            if field is not None:
                pieces += [bytes([(number - last) << 4 | _TYPES[type(field)]]), serialise(field)]
                last = number
        return b"".join(pieces) + b"\0"
    if isinstance(value, list):
        head = bytes([min(len(value), _LONG_LIST) << 4 | _TYPES[type(value[0])]])
        size = varint(len(value)) if len(value) >= _LONG_LIST else b""
        return b"".join([head, size, *map(serialise, value)])
    data = value.encode() if isinstance(value, str) else value
    return varint(len(data)) + bytes(data)
