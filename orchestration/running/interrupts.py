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
        self._earlier: dict[signal.Signals, Any] = {}

    def __enter__(self) -> "Interrupts":
        if threading.current_thread() is threading.main_thread():
            self._earlier = {number: signal.getsignal(number) for number in _SIGNALS}
        self._install()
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
    def despite_ray(self) -> Iterator[None]:
        """`ray.init` installs a SIGTERM handler of its own, which exits."""
        try:
            yield
        except SystemExit as error:
            if error.code != signal.SIGTERM:
                raise
            self._received = signal.SIGTERM
        finally:
            self._install()
        self.check()

    def _install(self) -> None:
        for number in self._earlier:
            signal.signal(number, self._receive)

    def _receive(self, number: int, _: object) -> None:
        self._received = number
        self.check()
