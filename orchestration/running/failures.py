"""What any pool hands back, and how it describes a batch that has no outcome."""

from hapc_solver.custom.functions import SchemeError
from hapc_solver.errors import InputError
from orchestration.running.task import Outcome

Finished = list[tuple[int, Outcome | str]]
"""Tickets, each with its outcome or with why there is none."""
WORKER_DIED = "its worker process died"


def describe_error(error: BaseException) -> str:
    """The reason to store with a failed draw. What is no fault of a draw is raised."""
    if isinstance(error, SchemeError):
        raise SchemeError(str(error))
    if isinstance(error, InputError):
        raise InputError(str(error))
    return f"{type(error).__name__}: {error}"[:500]
