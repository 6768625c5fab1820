"""manifest.json: the format's version and every run that wrote here."""

import contextlib
import json
import platform
from dataclasses import dataclass, field
from datetime import UTC, datetime
from importlib import metadata
from typing import Any

from hapc_solver import __version__
from hapc_solver.catalog.parameters import PARAMETERS
from hapc_solver.errors import InputError
from orchestration.datasets.columns import DRAWS_SCHEMA
from orchestration.datasets.store import Store
from orchestration.provenance import release
from orchestration.specs.spec import CHANNELS, Spec

FORMAT_VERSION = 4
NAME = "manifest.json"
_LIBRARIES = ("numpy", "scipy", "numba", "cvxpy", "clarabel", "pyarrow", "ray")


@dataclass
class Manifest:
    keep: str
    runs: list[dict[str, Any]] = field(default_factory=list)
    version: int = FORMAT_VERSION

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
            manifest = cls(stored["keep"], stored["runs"], stored["format_version"])
            if unknown := sorted(set().union(*map(_unknown_names, manifest.specs()))):
                raise InputError(
                    f"{store.name} uses {', '.join(unknown)}, which hapc {__version__} does not "
                    "know. Upgrade hapc to open it."
                )
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError(
                f"{store.show(NAME)} is damaged, or is not hapc's. "
                "Restore it from a copy, or choose another folder."
            ) from None
        return manifest

    def to_json(self) -> dict[str, Any]:
        return {"format_version": self.version, "keep": self.keep, "runs": self.runs}

    def encode(self) -> bytes:
        return json.dumps(self.to_json(), indent=1).encode()

    def specs(self) -> list[Spec]:
        """Each distinct spec once, the latest last."""
        latest_first = {json.dumps(run["spec"]): run["spec"] for run in reversed(self.runs)}
        return [Spec.from_json(stored) for stored in reversed(latest_first.values())]

    def has_old_parts(self) -> bool:
        """Whether some run wrote its rows before one of today's columns existed."""
        today = set(DRAWS_SCHEMA.names)
        return any(not today.issubset(run.get("columns", "").split()) for run in self.runs)

    def channel_names(self) -> dict[str, str]:
        """The name under which each set of given channels came, by its digest."""
        names: dict[str, str] = {}
        for run in self.runs:
            named = run.get("channels_from", {})
            if isinstance(named, str):  # format 2 had one file to a run
                named = {run["spec"]["parameters"][CHANNELS][0]: named}
            names |= named
        return names


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def new_run(spec: Spec) -> dict[str, Any]:
    code = release()
    versions = {"hapc": code.version, "python": platform.python_version()}
    for library in _LIBRARIES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[library] = metadata.version(library)
    sources = {
        "channels_from": {digest: given.name for digest, given in spec.given.items()},
        "schemes_from": {name: function.place for name, function in spec.schemes.items()},
    }
    return {
        "spec": spec.to_json(),
        **{key: named for key, named in sources.items() if named},
        "started": now(),
        "ended": None,
        "versions": versions,
        "commit": code.commit,
        "modified": code.modified,
        "settings": spec.settings(),
        "columns": " ".join(DRAWS_SCHEMA.names),
    }


def _unknown_names(spec: Spec) -> set[str]:
    """A later release may add parameters without a new format."""
    named = {name for axes in (spec.axes, *spec.scenarios.values()) for name in axes}
    return {name for name in named - {CHANNELS, *spec.option_names} if name not in PARAMETERS}
