"""Put into a built package the examples, and the commit that it was built from."""

import json
import sys
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class AddResources(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":
            return
        for path in Path(self.root, "examples").glob("*.*"):
            build_data["force_include"][str(path)] = f"hapc/resources/examples/{path.name}"
        sys.path.insert(0, self.root)
        from orchestration.provenance import STAMP, of_clone

        if found := of_clone(Path(self.root)):
            self._folder = tempfile.TemporaryDirectory()
            stamp = Path(self._folder.name, STAMP.name)
            stamp.write_text(json.dumps({"commit": found.commit, "modified": found.modified}))
            build_data["force_include"][str(stamp)] = f"{STAMP.parent.name}/{STAMP.name}"
