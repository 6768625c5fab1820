"""A whole Parquet file of one row group. The numbers of fields are those of parquet.thrift."""

import base64
import struct
from collections.abc import Collection

import pyarrow as pa
import pyarrow.compute as pc

from hapc_solver import __version__
from orchestration.datasets.parquet.pages import PLAIN, RLE, RLE_DICTIONARY, Pages, pages_of
from orchestration.datasets.parquet.thrift import Long, Struct, serialise

MAGIC = b"PAR1"
_PHYSICAL = {pa.bool_(): 0, pa.int64(): 2, pa.float64(): 5, pa.string(): 6}
_OPTIONAL, _REPEATED = 1, 2
_UNCOMPRESSED = 0
_AS_TEXT: Struct = {6: 0, 10: {1: {}}}
_AS_LIST: Struct = {6: 3, 10: {3: {}}}


def write_parquet(
    table: pa.Table, schema: pa.Schema, repeating: Collection[str], with_range: Collection[str]
) -> pa.Buffer:
    """A table of at least one row, whose columns have the types of `schema` or are dictionaries.

    The columns that are `repeating` hold each distinct value once. The columns `with_range`, of
    whole numbers, get the statistics by which readers skip a file.
    """
    pieces, chunks, offset = [MAGIC], [], len(MAGIC)
    for field in schema:
        chunked = table[field.name]
        column = chunked.chunk(0) if chunked.num_chunks == 1 else chunked.combine_chunks()
        pages = pages_of(column, field.name in repeating)
        limits = _range(column) if field.name in with_range else None
        chunks.append(_chunk(field, pages, offset, limits))
        pieces += [*pages.dictionary, *pages.data]
        offset += sum(map(len, [*pages.dictionary, *pages.data]))
    elements = [each for field in schema for each in _elements(field)]
    footer = serialise(
        {
            1: 2,
            2: [{4: "schema", 5: len(schema)}, *elements],
            3: Long(len(table)),
            4: [{1: chunks, 2: Long(offset - len(MAGIC)), 3: Long(len(table))}],
            5: [{1: "ARROW:schema", 2: base64.b64encode(schema.serialize())}],
            6: f"hapc version {__version__}",
            7: [{1: {}}] * len(schema),
        }
    )
    pieces += [footer, struct.pack("<I", len(footer)), MAGIC]
    data = pa.allocate_buffer(sum(map(len, pieces)))
    sink = pa.FixedSizeBufferWriter(data)
    for piece in pieces:
        sink.write(piece)
    return data


def _elements(field: pa.Field) -> list[Struct]:
    if pa.types.is_list(field.type):
        outer = {3: _OPTIONAL, 4: field.name, 5: 1} | _AS_LIST
        inner = _elements(pa.field("element", field.type.value_type))
        return [outer, {3: _REPEATED, 4: "list", 5: 1}, *inner]
    leaf = {1: _PHYSICAL[field.type], 3: _OPTIONAL, 4: field.name}
    return [leaf | _AS_TEXT if pa.types.is_string(field.type) else leaf]


def _chunk(field: pa.Field, pages: Pages, offset: int, limits: Struct | None) -> Struct:
    is_list = pa.types.is_list(field.type)
    before_data = sum(map(len, pages.dictionary))
    size = Long(before_data + sum(map(len, pages.data)))
    details = {
        1: _PHYSICAL[field.type.value_type if is_list else field.type],
        2: [PLAIN, RLE, RLE_DICTIONARY] if pages.dictionary else [PLAIN, RLE],
        3: [field.name, "list", "element"] if is_list else [field.name],
        4: _UNCOMPRESSED,
        5: Long(pages.entries),
        6: size,
        7: size,
        9: Long(offset + before_data),
        11: Long(offset) if pages.dictionary else None,
        12: limits,
    }
    return {2: Long(0), 3: details}


def _range(column: pa.Array) -> Struct:
    ends = pc.min_max(column.dictionary if pa.types.is_dictionary(column.type) else column).as_py()
    least, most = (struct.pack("<q", ends[end]) for end in ("min", "max"))
    return {3: Long(column.null_count), 5: most, 6: least}
