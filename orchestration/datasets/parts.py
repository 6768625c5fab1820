"""A part: some rows as one Parquet file, with their tallies."""

import re
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from hapc_solver.errors import HapcError
from orchestration.datasets.columns import DRAWS_SCHEMA, encode
from orchestration.datasets.store import Store
from orchestration.datasets.tallies import Tallies, tally

FOLDER = "draws"
_NAME = re.compile(r"part-([0-7][0-9a-f]{15})\.parquet")


class Part(NamedTuple):
    data: Any
    """The file's bytes, or None where only the tallies are kept."""
    tallies: Tallies
    reason: str | None = None
    """Why its rows failed, if they did."""


class DamagedPartError(HapcError):
    pass


def part_name(part: int) -> str:
    return f"{FOLDER}/part-{part:016x}.parquet"


def part_number(file_name: str) -> int | None:
    match = _NAME.fullmatch(file_name)
    return int(match[1], 16) if match else None


def make_parts(table: pa.Table, keep_draws: bool) -> list[Part]:
    """Failed rows go in parts of their own, so that trying them again rewrites nothing else."""
    failed = pc.equal(table["status"], "failed")
    pieces = [(table, None)]
    if pc.any(failed).as_py():
        pieces, bad = [(table.filter(pc.invert(failed)), None)], table.filter(failed)
        keys = ["point", "seed", "reason"]
        for key in bad.group_by(keys).aggregate([]).to_pylist():
            point, seed, reason = (pc.field(name) == key[name] for name in keys)
            pieces.append((bad.filter(point & seed & reason), key["reason"]))
    return [
        Part(encode(rows) if keep_draws else None, tally(rows), reason)
        for rows, reason in pieces
        if len(rows)
    ]


def read_part(store: Store, part: int, columns: list[str] | None = None) -> pa.Table:
    name = part_name(part)
    try:
        with store.filesystem.open_input_file(store.path(name)) as source:
            file = pq.ParquetFile(source, page_checksum_verification=True)
            return file.read(columns).select(columns or DRAWS_SCHEMA.names)
    except (pa.ArrowException, OSError, KeyError) as error:
        raise DamagedPartError(
            f"Cannot read {store.show(name)}: {error}. "
            "If it is damaged, delete it and run its sweep again."
        ) from None
