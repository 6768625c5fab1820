"""The direct encoder of parts, judged by Arrow's reader."""

import numpy as np
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orchestration.datasets.parquet.files import write_parquet

VALUES = {
    pa.float64(): lambda numbers: numbers / 7,
    pa.int64(): lambda numbers: numbers * -(2**40),
    pa.bool_(): lambda numbers: numbers % 2 == 1,
    pa.string(): lambda numbers: np.char.multiply("é", numbers % 5) + numbers.astype(str),
}


def written(table, schema, repeating=(), with_range=()):
    return write_parquet(table, schema, repeating, with_range)


def read(data):
    return pq.ParquetFile(data, page_checksum_verification=True).read()


@given(
    rows=st.sampled_from([1, 2, 7, 8, 9, 64, 1000, 5001]),
    distinct=st.sampled_from([1, 2, 3, 5, 17, 257, 10**6]),
    run=st.sampled_from([1, 300]),
    nulls=st.sampled_from([0, 0.001, 0.5, 1]),
    offset=st.sampled_from([0, 3, 8]),
)
def test_every_kind_of_column_reads_back_as_it_was(rows, distinct, run, nulls, offset):
    random, count = np.random.default_rng(rows), rows + offset

    def numbers(size):
        return np.repeat(random.integers(distinct, size=size // run + 1), run)[:size]

    columns = {}
    for kind, make in VALUES.items():
        flat = pa.array(make(numbers(count)), kind, mask=random.random(count) < nulls)
        columns |= {f"{kind}": flat, f"repeating {kind}": flat, f"coded {kind}": flat}
        for shape in (0, 1, 2, 3, 11, "ragged"):
            sizes = numbers(count) % 4 if shape == "ragged" else np.full(count, shape)
            values = (
                pa.array(make(numbers(sizes.sum())), kind) if sizes.any() else pa.array([], kind)
            )
            ends = np.append(0, sizes.cumsum()).astype(np.int32)
            columns[f"lists of {shape} {kind}"] = pa.ListArray.from_arrays(ends, values)
    expected = pa.table(columns)[offset:]
    coded = {name: each.dictionary_encode() for name, each in columns.items() if "coded" in name}
    repeating = [name for name in columns if "repeating" in name]
    assert read(written(pa.table(columns | coded)[offset:], expected.schema, repeating)) == expected


def test_a_dictionary_of_more_than_16_bits():
    table = pa.table({"many": np.arange(70_000)[::-1]})
    assert read(written(table, table.schema, ["many"])) == table


def test_a_constant_column_takes_no_room_and_a_flipped_bit_is_noticed():
    table = pa.table({"same": np.full(100_000, 0.8)})
    data = bytearray(written(table, table.schema, ["same"]))
    assert len(data) < 500
    data[data.index(np.float64(0.8).tobytes())] ^= 1
    with pytest.raises(OSError, match="CRC"):
        read(pa.py_buffer(data))


def test_readers_can_skip_a_file_by_its_range():
    table = pa.table({"point": [-5, 2**62, 7]})
    data = written(table, table.schema, ["point"], ["point"])
    statistics = pq.ParquetFile(data).metadata.row_group(0).column(0).statistics
    assert (statistics.min, statistics.max) == (-5, 2**62)
    fragment = ds.ParquetFileFormat().make_fragment(data)
    assert fragment.to_table(filter=ds.field("point") == -5).num_rows == 1
    assert fragment.split_by_row_group(ds.field("point") == -6) == []
