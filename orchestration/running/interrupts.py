"""Ctrl-C and SIGTERM both unwind the stack, so that a sweep saves its ledger and ends its Ray."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from typing import Any

_SIGNALS = (signal.SIGINT, signal.SIGTERM)


class Terminated(KeyboardInterrupt):
    """SIGTERM. Ray lets only a KeyboardInterrupt through its waits."""


class Interrupts:
    def __init__(self) -> None:
        self._received: int | None = None
        self._deferring = False
        self._earlier: dict[signal.Signals, Any] = {}

    def __enter__(self) -> "Interrupts":
        if threading.current_thread() is threading.main_thread():
            self._earlier = {number: signal.getsignal(number) for number in _SIGNALS}
        for number in self._earlier:
            signal.signal(number, self._receive)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._earlier.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        self.check()

    def check(self) -> None:
        """Raise again, since libraries swallow or rename an exception that lands in a callback."""
        if self._received is not None:
            raise Terminated if self._received == signal.SIGTERM else KeyboardInterrupt

    @contextlib.contextmanager
    def deferred(self) -> Iterator[None]:
        """The first signal waits for the end of the block. A second does not, in case it hangs."""
        self._deferring = True
        try:
            yield
        finally:
            self._deferring = False
            self.check()

    def _receive(self, number: int, _: object) -> None:
        waits = self._deferring and self._received is None
        self._received = number
        if not waits:
            self.check()
