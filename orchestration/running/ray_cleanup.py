"""Ends what a private Ray leaves behind, and removes its folder, even if its driver is killed.

When the raylet has gone, its runtime agent, and workers that are just starting, can spend a minute
trying to reach it. Ray can also end the driver on the spot, as when an agent dies during the start.
Only the process that watches the driver is then left to tell the user.
"""

import contextlib
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import psutil

_TICK_SECONDS = 0.2
_OPTIONS = ("--raylet-name=", "--runtime-env-dir=", "--log_dir=", "--log-dir=", "--logs-dir=")
_CREATE_NEW_PROCESS_GROUP, _CREATE_NO_WINDOW = 0x200, 0x8000000
_CUT_OFF = (
    "Error: The sweep was cut off. Either it was killed or a part of the local Ray died, most "
    "often for lack of memory. Run the same command again to carry on, with fewer --workers or "
    "with --no-ray if it is cut off again."
)


@contextlib.contextmanager
def cleaned_up_after(folder: Path) -> Iterator[None]:
    """`folder` is the temporary one that this Ray alone uses."""
    born = time.time() - 2  # the system rounds the times at which processes start
    # By path and with -P, so that no module in the user's folder or in this one gets imported.
    command = [sys.executable, "-P", __file__, str(os.getpid()), str(folder)]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, **_out_of_reach_of_ctrl_c()) as watch:
        try:
            yield
        finally:
            _clear_away(folder, born)
            watch.kill()


def _out_of_reach_of_ctrl_c() -> dict[str, Any]:
    if sys.platform == "win32":
        return {"creationflags": _CREATE_NEW_PROCESS_GROUP | _CREATE_NO_WINDOW}
    return {"start_new_session": True}


def _belongs_to(folder: Path, process: psutil.Process) -> bool:
    words = process.cmdline()
    if words and words[0].startswith("ray::"):  # it has replaced its command line by a title
        paths = [file.path for file in process.open_files()]
    else:
        paths = [word for word in words if word.startswith(_OPTIONS)]
    # By its random name, since the rest of the path may be spelt with links or either slash.
    return any(f"/{folder.name}/ray/" in path.replace("\\", "/") for path in paths)


def _clear_away(folder: Path, born: float) -> None:
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error):
            if process.create_time() >= born and _belongs_to(folder, process):
                process.kill()
    shutil.rmtree(folder, ignore_errors=True)


def _watch(driver: int, folder: Path) -> None:
    """Not by its parent's id: on Windows that never changes, and may be a launcher's."""
    born = psutil.Process().create_time() - 2
    with contextlib.suppress(psutil.NoSuchProcess):
        process = psutil.Process(driver)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_TICK_SECONDS)
    with contextlib.suppress(OSError):  # the terminal may have gone too
        os.write(2, f"{_CUT_OFF}\n".encode())
    _clear_away(folder, born)


if __name__ == "__main__":
    _watch(int(sys.argv[1]), Path(sys.argv[2]))
