"""The figures in the docs. Running this draws all, or those named, as their specs say."""

import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from hapc.examples import examples
from tests.helpers import HAPC, ROOT

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[1:] or examples():
            for command in (f"hapc init --example {name}", *examples()[name].commands):
                subprocess.run([*HAPC, *shlex.split(command)[1:]], cwd=folder, check=True)
            for figure in Path(folder, "results", name, "figures").glob(f"{name}*.png"):
                if f"gallery/{figure.name}" in (ROOT / "docs" / "gallery.md").read_text():
                    shutil.copy(figure, ROOT / "docs" / "gallery")
