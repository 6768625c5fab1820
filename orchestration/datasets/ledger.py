"""The tallies of every part, in a few small files, so that nothing has to read the rows.

A file is never changed. Several are replaced by writing their union and then deleting them, so a
part may stand in two files for a while; its first appearance counts.
"""

import re
import secrets
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from hapc_solver.catalog.metrics import PER_SU
from orchestration.datasets.spans import SPAN
from orchestration.datasets.store import Store
from orchestration.datasets.tallies import (
    COUNTS,
    GAP,
    MOMENTS,
    TALLIED,
    TALLY,
    Tallies,
    pack,
    unpack,
)

FOLDER = "ledger"
_NAME = re.compile(r"[0-9a-f]{16}\.arrow")
_KEYS = ("part", "part_bytes", *(SPAN.names or ()))
_SUMS = [f"{name}_{moment}" for name in TALLIED for moment in MOMENTS]
_PER_SU = [metric.name for metric in PER_SU]


@dataclass
class Ledger:
    tallies: Tallies
    reasons: dict[int, str] = field(default_factory=dict)
    """For each part of failed rows."""
    files: list[str] = field(default_factory=list)
    unreadable: list[str] = field(default_factory=list)


def join(tallies: list[Tallies]) -> Tallies:
    if len(tallies) == 1:
        return tallies[0]
    return np.concatenate([np.zeros(0, TALLY), *tallies], dtype=TALLY)


def read_ledger(store: Store) -> Ledger:
    while True:
        names = sorted(f"{FOLDER}/{name}" for name in store.list(FOLDER) if _NAME.fullmatch(name))
        try:
            return _read_files(store, names)
        except FileNotFoundError:
            continue  # a writer has just joined some files


def write_ledger_file(store: Store, tallies: Tallies, reasons: dict[int, str]) -> str:
    name = f"{FOLDER}/{secrets.token_hex(8)}.arrow"
    store.write(name, _encode(tallies, reasons))
    return name


def _encode(tallies: Tallies, reasons: dict[int, str]) -> pa.Buffer:
    columns = {name: pa.array(tallies[name]) for name in (*_KEYS, *COUNTS, "seconds")}
    sums = tallies["moments"].reshape(len(tallies), len(_SUMS)).T.copy()
    columns |= dict(zip(_SUMS, map(pa.array, sums), strict=True))
    for name in ("per_su", "recorded"):
        columns[name] = pa.array(tallies[name].tolist(), pa.large_binary())
    texts = np.full(len(tallies), None)
    for row in np.flatnonzero(tallies["failed"]):
        texts[row] = reasons[int(tallies["part"][row])]
    table = pa.table(columns | {"reason": pa.array(texts, pa.string())})
    table = table.replace_schema_metadata({"per_su": ",".join(_PER_SU)})
    sink = pa.BufferOutputStream()
    options = pa.ipc.IpcWriteOptions(compression="lz4" if len(table) > 100 else None)
    with pa.ipc.new_file(sink, table.schema, options=options) as writer:
        writer.write_table(table)
    return sink.getvalue()


def _read_files(store: Store, names: list[str]) -> Ledger:
    ledger, pieces, seen = Ledger(np.zeros(0, TALLY)), [], set[int]()
    for name in names:
        data = store.read(name)
        try:
            tallies, reasons = _decode(data)
        except (pa.ArrowException, OSError, KeyError, ValueError):
            ledger.unreadable.append(name)
            continue
        parts = set(np.unique(tallies["part"]).tolist())
        repeated = parts & seen
        pieces.append(tallies[~np.isin(tallies["part"], list(repeated))] if repeated else tallies)
        seen |= parts
        ledger.files.append(name)
        ledger.reasons |= reasons
    ledger.tallies = join(pieces)
    return ledger


def _decode(data: bytes) -> tuple[Tallies, dict[int, str]]:
    """A count that is newer than the file is zero there. Any other sum is not known."""
    table = pa.ipc.open_file(data).read_all()
    stored, tallies = set(table.column_names), np.zeros(len(table), TALLY)
    for name in (*_KEYS, *stored.intersection(COUNTS)):
        tallies[name] = table[name].to_numpy()
    unknown = np.full(len(table), np.nan)
    seconds, *sums = (
        table[name].to_numpy() if name in stored else unknown for name in ("seconds", *_SUMS)
    )
    tallies["seconds"] = seconds
    tallies["moments"] = np.transpose(sums).reshape(tallies["moments"].shape)
    # With no unfinished draw there is no gap, so older parts need not be read to find it.
    tallies["moments"][tallies["unfinished"] == 0, list(TALLIED).index(GAP)] = 0
    tallies["per_su"] = _per_su(table) if "per_su" in stored else None
    tallies["recorded"] = table["recorded"].to_numpy() if "recorded" in stored else None
    failed = table.select(["part", "reason"]).drop_null().to_pydict()
    return tallies, dict(zip(failed["part"], failed["reason"], strict=True))


def _per_su(table: pa.Table) -> np.ndarray:
    """With today's metrics in today's order, whichever the file has."""
    packed: np.ndarray = table["per_su"].to_numpy().copy()
    names = table.schema.metadata[b"per_su"].decode().split(",")
    if names != _PER_SU:
        for rows, own in unpack(packed, len(names)):
            stored = dict(zip(names, own.swapaxes(0, 1), strict=True))
            unknown = np.full_like(own[:, 0], np.nan)
            packed[rows] = pack(np.stack([stored.get(name, unknown) for name in _PER_SU], axis=1))
    return packed
