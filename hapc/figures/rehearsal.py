"""Find what is wrong with a figure before its sweep, by drawing it from made-up rows.

The code that will draw it is thus the only one to say what can be drawn. Nothing here is saved.
"""

from typing import Any

import numpy as np
import pyarrow as pa

from hapc_solver.catalog.statuses import Status
from hapc_solver.solution import STATUS_NAMES
from orchestration.datasets.columns import BEAMS, recorded_kind
from orchestration.datasets.dataset import Dataset
from orchestration.datasets.ledger import join
from orchestration.datasets.manifest import Manifest, new_run
from orchestration.datasets.store import Store
from orchestration.datasets.summary import point_table
from orchestration.datasets.tallies import TALLY, tally
from orchestration.specs.spec import CHANNELS, Spec


class MadeUpDataset(Dataset):
    """The points of some earlier runs and a spec, each with one draw in which every number is 1.

    A part holds the points with one number of SUs, and has that number.
    """

    def __init__(self, spec: Spec, earlier: list[dict[str, Any]], *, models: bool) -> None:
        """`models` is whether the users' solvers are taken as models, or as schemes."""
        self.store, self._models = Store("the dataset"), models
        self.manifest = Manifest(spec.keep, [*earlier, new_run(spec)])
        self.tallies = np.zeros(0, TALLY)
        ids = np.unique(np.concatenate([grid.ids for grid in self.grids]))
        points = point_table(ids, self.grids, self.point_schema)[0]
        self._points = points.select(["point", "users", "solver", CHANNELS]).to_pandas()
        self.tallies = join([self._tally(users) for users in self._points["users"].unique()])

    def _tally(self, part: int) -> Any:
        tallies = tally(self.read_part(part))
        tallies["part"] = part
        return tallies

    def read_part(self, part: int, columns: list[str] | None = None) -> pa.Table:
        points = self._points[self._points["users"] == part]
        versions = {name: x for spec in self.specs for name, x in spec.versions.items()}
        is_model = points["solver"].isin(list(versions)) & self._models
        statuses = np.where(is_model, Status.COMPUTED.value, Status.OPTIMAL.value)
        made = {
            "point": points["point"].to_numpy(),
            "status": pa.array(STATUS_NAMES).take(statuses),
        }
        for field in self.draws_schema:
            if field.name in (*made, *self.point_names, *BEAMS):
                continue
            has = np.ones(len(points), bool)
            if recorded_kind(field):
                owners = [name for name, each in versions.items() if field.name in each.recorded]
                has = points[["solver", CHANNELS]].isin(owners).any(axis=1).to_numpy()
            ones = pa.array([None, [1] * part if pa.types.is_list(field.type) else 1])
            made[field.name] = ones.cast(field.type).take(has.astype(int))
        return pa.table(made, pa.schema(map(self.draws_schema.field, made)))
