"""Record in a built package which commit it was built from."""

import json
import sys
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class StampCommit(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        sys.path.insert(0, self.root)
        from orchestration.provenance import STAMP, of_clone

        found = of_clone(Path(self.root))
        if found and version != "editable":
            self._folder = tempfile.TemporaryDirectory()
            stamp = Path(self._folder.name, STAMP.name)
            stamp.write_text(json.dumps({"commit": found.commit, "modified": found.modified}))
            build_data["force_include"][str(stamp)] = f"{STAMP.parent.name}/{STAMP.name}"
