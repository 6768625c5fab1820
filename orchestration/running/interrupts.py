"""Signals that ask for an end unwind the stack, so a sweep saves its ledger and ends its Ray."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from typing import Any

_SIGNALS = (signal.SIGINT, signal.SIGTERM)


class Terminated(KeyboardInterrupt):
    """SIGTERM or SIGHUP. Ray lets only a KeyboardInterrupt through its waits."""


class Interrupts:
    def __init__(self) -> None:
        self._received: int | None = None
        self._deferring = False
        self._earlier: dict[signal.Signals, Any] = {}

    def __enter__(self) -> "Interrupts":
        if threading.current_thread() is threading.main_thread():
            self._earlier = {number: signal.getsignal(number) for number in _SIGNALS}
            # Under nohup it is ignored, and must stay so.
            if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:
                self._earlier[signal.SIGHUP] = signal.SIG_DFL
        self.reclaim()
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._earlier.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        self._earlier = {}
        self.check()

    def reclaim(self) -> None:
        """Put our handlers back, after a library has installed its own."""
        for number in self._earlier:
            signal.signal(number, self._receive)

    def check(self) -> None:
        """Raise again, since libraries swallow or rename an exception that lands in a callback."""
        if self._received is not None:
            raise KeyboardInterrupt if self._received == signal.SIGINT else Terminated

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
