"""The tallies of every part, in a few small files, so that nothing has to read the rows.

A file is never changed. Several are replaced by writing their union and then deleting them, so a
part may stand in two files for a while; its first appearance counts.
"""

import secrets
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from orchestration.datasets.store import Store, is_draft
from orchestration.datasets.tallies import TALLY, Tallies

FOLDER = "ledger"
_COLUMNS = TALLY.names or ()


@dataclass
class Ledger:
    tallies: Tallies
    reasons: dict[int, str] = field(default_factory=dict)
    """For each part of failed rows."""
    files: list[str] = field(default_factory=list)
    unreadable: list[str] = field(default_factory=list)


def join(tallies: list[Tallies]) -> Tallies:
    """As `np.concatenate`, which would compare the long dtype once for each array."""
    if len(tallies) == 1:
        return tallies[0]
    whole = [np.ascontiguousarray(each).view(np.uint8) for each in tallies]
    return np.concatenate([np.zeros(0, np.uint8), *whole]).view(TALLY)


def read_ledger(store: Store) -> Ledger:
    while True:
        names = [f"{FOLDER}/{name}" for name in store.list(FOLDER) if not is_draft(name)]
        try:
            return _read_files(store, sorted(name for name in names if name.endswith(".arrow")))
        except FileNotFoundError:
            continue  # a writer has just joined some files


def write_ledger_file(store: Store, tallies: Tallies, reasons: dict[int, str]) -> str:
    columns = {name: pa.array(tallies[name]) for name in _COLUMNS}
    texts = np.full(len(tallies), None)
    for row in np.flatnonzero(tallies["failed"]):
        texts[row] = reasons[int(tallies["part"][row])]
    table = pa.table(columns | {"reason": pa.array(texts, pa.string())})
    sink = pa.BufferOutputStream()
    options = pa.ipc.IpcWriteOptions(compression="lz4" if len(table) > 100 else None)
    with pa.ipc.new_file(sink, table.schema, options=options) as writer:
        writer.write_table(table)
    name = f"{FOLDER}/{secrets.token_hex(8)}.arrow"
    store.write(name, sink.getvalue())
    return name


def _read_files(store: Store, names: list[str]) -> Ledger:
    ledger, pieces, seen = Ledger(np.zeros(0, TALLY)), [], set[int]()
    for name in names:
        data = store.read(name)
        try:
            tallies, reasons = _decode(data)
        except (pa.ArrowException, OSError, KeyError):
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
    table = pa.ipc.open_file(data).read_all()
    tallies = np.zeros(len(table), TALLY)
    for name in _COLUMNS:
        # A metric that is newer than the file has seen none of its draws.
        if name in table.column_names or TALLY[name] == np.int64:
            tallies[name] = table[name].to_numpy()
    failed = table.select(["part", "reason"]).drop_null().to_pydict()
    return tallies, dict(zip(failed["part"], failed["reason"], strict=True))
