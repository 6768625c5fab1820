"""Ends what a private Ray leaves behind, even if its driver is killed.

When the raylet has gone, its runtime agent, and workers that are just starting, can spend a minute
trying to reach it.
"""

import contextlib
import os
import re
import subprocess
import sys
import time
from collections.abc import Iterator

import psutil

_TICK_SECONDS = 0.2


@contextlib.contextmanager
def undertaker() -> Iterator[None]:
    # By path and with -P, so that no module in the user's folder or in this one gets imported.
    command = [sys.executable, "-P", __file__, str(os.getpid())]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, start_new_session=True) as watcher:
        born = psutil.Process(watcher.pid).create_time()
        try:
            yield
        finally:
            _end_leftovers(os.getpid(), born)
            watcher.kill()


def _belongs_to(driver: int, process: psutil.Process) -> bool:
    """Ray names a session's folder after the process that started it."""
    session = re.compile(rf"/session_[\d_-]+_{driver}/")
    words = process.cmdline()
    if words and words[0].startswith("ray::"):  # it has replaced its command line by a title
        return any(session.search(file.path) for file in process.open_files())
    options = ("--raylet-name=", "--runtime-env-dir=")
    return any(word.startswith(options) and session.search(word) for word in words)


def _end_leftovers(driver: int, born: float) -> None:
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error):
            if process.create_time() >= born and _belongs_to(driver, process):
                process.kill()


def _watch(driver: int) -> None:
    born = psutil.Process().create_time()
    while os.getppid() == driver:
        time.sleep(_TICK_SECONDS)
    _end_leftovers(driver, born)


if __name__ == "__main__":
    _watch(int(sys.argv[1]))
