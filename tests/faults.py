"""Faults for workers to suffer. Ray imports this into each worker when `environment` says so."""

import itertools
import json
import os
import signal
import time
from pathlib import Path

from hapc_solver import propagation

_VARIABLE = "HAPC_TEST_FAULT"
_draw_channels = propagation.draw_channels


def environment(**fault):
    root = str(Path(__file__).parent.parent)
    fault = json.dumps(fault | {"log": str(Path.cwd() / "struck")})
    return {_VARIABLE: fault, "RAY_preload_python_modules": __name__, "PYTHONPATH": root}


def strikes():
    """How often a fault has struck, in any process."""
    return len(Path("struck").read_text()) if Path("struck").exists() else 0


def faulty(kind, draws=None, times=None, every=1, seconds=0, log="struck"):
    """`draw_channels`, but it dies, raises or sleeps on some draws, perhaps only so many times."""
    calls = itertools.count(1)

    def draw_channels(layout, fading, settings, rows):
        hit = draws is None or (fading != "none" and set(draws) & set(rows[2].tolist()))
        spent = times is not None and Path(log).exists() and len(Path(log).read_text()) >= times
        if hit and not spent and next(calls) % every == 0:
            with Path(log).open("a") as file:
                file.write("x")
            if kind == "die":
                os.kill(os.getpid(), signal.SIGKILL)
            if kind == "raise":
                raise ArithmeticError("an injected fault")
            time.sleep(seconds)
        return _draw_channels(layout, fading, settings, rows)

    return draw_channels


if _VARIABLE in os.environ:
    propagation.draw_channels = faulty(**json.loads(os.environ[_VARIABLE]))
