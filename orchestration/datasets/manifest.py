"""manifest.json: the format's version and every run that wrote here."""

import json
import platform
from dataclasses import dataclass, field
from datetime import UTC, datetime
from importlib import metadata
from typing import Any

from hapc_solver import __version__
from hapc_solver.errors import InputError
from orchestration.datasets.store import Store
from orchestration.specs.spec import CHANNELS, Spec

FORMAT_VERSION = 1
NAME = "manifest.json"
_LIBRARIES = ("numpy", "scipy", "numba", "cvxpy", "clarabel", "pyarrow", "ray")


@dataclass
class Manifest:
    keep: str
    runs: list[dict[str, Any]] = field(default_factory=list)

    @classmethod
    def read(cls, store: Store) -> "Manifest":
        if NAME not in store.list():
            raise InputError(
                f"{store.name} is not a dataset: it has no {NAME}. "
                "Name the folder that was given to `hapc sweep --out`."
            )
        try:
            stored = json.loads(store.read(NAME))
            if stored["format_version"] > FORMAT_VERSION:
                raise InputError(
                    f"{store.name} has format version {stored['format_version']}, and hapc "
                    f"{__version__} reads up to {FORMAT_VERSION}. Upgrade hapc to open it."
                )
            manifest = cls(stored["keep"], stored["runs"])
            manifest.specs()
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError(
                f"{store.show(NAME)} is damaged, or is not hapc's. "
                "Restore it from a copy, or choose another folder."
            ) from None
        return manifest

    def to_json(self) -> dict[str, Any]:
        return {"format_version": FORMAT_VERSION, "keep": self.keep, "runs": self.runs}

    def encode(self) -> bytes:
        return json.dumps(self.to_json(), indent=1).encode()

    def specs(self) -> list[Spec]:
        """Each distinct spec once, the latest last."""
        latest_first = {json.dumps(run["spec"]): run["spec"] for run in reversed(self.runs)}
        return [Spec.from_json(stored) for stored in reversed(latest_first.values())]

    def channel_names(self) -> dict[str, str]:
        """The name under which each set of given channels came, by its digest."""
        runs = [run for run in self.runs if "channels_from" in run]
        return {run["spec"]["parameters"][CHANNELS][0]: run["channels_from"] for run in runs}


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def new_run(spec: Spec) -> dict[str, Any]:
    versions = {"hapc": __version__, "python": platform.python_version()}
    versions |= {library: metadata.version(library) for library in _LIBRARIES}
    source = {"channels_from": spec.given.name} if spec.given else {}
    return {"spec": spec.to_json(), **source, "started": now(), "ended": None, "versions": versions}
