"""Takes the place of Ray's dashboard agent in a private Ray, which has no dashboard.

A node dies if its agent has not named its ports within 15 s. The real one needs seconds of CPU to
get that far, and so misses the limit on a busy machine or a slow network drive.
"""

import os
import sys
import time
from pathlib import Path

_SERVICES = ("metrics_agent_port", "metrics_export_port", "dashboard_agent_listen_port")
_NOT_IN_USE = "-1"
_TICK_SECONDS = 0.5


def _idle(arguments: list[str]) -> None:
    raylet = os.getppid()
    options = dict(word.split("=", 1) for word in arguments if "=" in word)
    for service in _SERVICES:
        path = Path(options["--session-dir"], f"{service}_{options['--node-id']}")
        draft = path.with_suffix(".tmp")
        draft.write_text(_NOT_IN_USE)
        draft.replace(path)
    # A node also dies when its agent ends.
    while os.getppid() == raylet:
        time.sleep(_TICK_SECONDS)


if __name__ == "__main__":
    _idle(sys.argv[1:])
