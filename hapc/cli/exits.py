"""From exceptions to a message and an exit status."""

import functools
import signal
from collections.abc import Callable
from typing import ParamSpec

import typer

from hapc.console import tell
from hapc_solver.errors import HapcError, InputError
from orchestration.running.interrupts import Terminated

FAILED, BAD_INPUT = 1, 2
Arguments = ParamSpec("Arguments")


def explained(command: Callable[Arguments, None]) -> Callable[Arguments, None]:
    @functools.wraps(command)
    def run(*arguments: Arguments.args, **options: Arguments.kwargs) -> None:
        try:
            return command(*arguments, **options)
        except KeyboardInterrupt as interrupt:
            tell(
                "Interrupted. Whatever was stored is kept; the same command carries on from there."
            )
            status = 128 + (signal.SIGTERM if isinstance(interrupt, Terminated) else signal.SIGINT)
        except BrokenPipeError:
            raise  # typer ends quietly on it
        except (HapcError, OSError) as error:
            tell(f"Error: {error}")
            status = BAD_INPUT if isinstance(error, InputError) else FAILED
        except MemoryError:
            tell("Error: out of memory. Ask for fewer points or draws at a time.")
            status = FAILED
        raise typer.Exit(status)

    return run
