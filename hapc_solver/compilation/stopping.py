"""What may end a kernel early. A running kernel calls these, and their exceptions leave it.

Its arrays then hold the middle of a computation, so a bound call that has raised is not repeated.
"""

import threading
from concurrent.futures import CancelledError

_per_thread = threading.local()


def stop_this_thread_on(event: threading.Event) -> None:
    """Only the main thread hears Ctrl-C. It can pass that on to this one by setting the event."""
    _per_thread.stop = event


def listen() -> None:
    """Python runs the handlers of any waiting signals as it enters a function."""
    if (stop := getattr(_per_thread, "stop", None)) and stop.is_set():
        raise CancelledError


def refuse_index(place: str, index: int, length: int) -> None:
    raise IndexError(f"{place}: index {index} is outside an axis of length {length}")


def report_exception() -> None:
    raise RuntimeError("compiled code raised an exception; HAPC_COMPILER=numba shows which")


CALLED_BY_KERNELS = {
    f"hapc_{each.__name__}": each for each in (listen, refuse_index, report_exception)
}
"""By the symbols whose addresses they are."""
