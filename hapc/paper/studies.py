"""The sweeps behind the paper's figures."""

from importlib import resources
from typing import NamedTuple

from hapc.results import Results
from orchestration.specs.reading import read_spec
from orchestration.specs.spec import Spec

POWERS = ("20 dBm", "25 dBm", "30 dBm")
GAINS = ("1 kbit/s", "5 kbit/s", "10 kbit/s")
BASE = {"pt_power": "1 W", "min_gain": "1 kbit/s"}
"""Where a figure holds a parameter that its study sweeps."""


class Studies(NamedTuple):
    """Each is the result of the spec of that name."""

    power: Results
    gain: Results
    efficiency: Results
    users: Results
    fading: Results
    algorithms: Results


_DRAWS_SHARE = {"users": 1.0, "fading": 1.0, "algorithms": 0.1}
"""Of the draws asked for, in the studies with fading."""


def read_study(name: str, draws: int | None) -> Spec:
    """With no number of draws given, the spec's own."""
    overrides = {}
    if draws and name in _DRAWS_SHARE:
        overrides["draws"] = max(round(draws * _DRAWS_SHARE[name]), 2)
    with resources.as_file(resources.files("hapc.paper") / "specs" / f"{name}.yaml") as path:
        return read_spec(path, overrides)
