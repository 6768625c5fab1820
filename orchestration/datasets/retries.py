"""Wait out a store's passing errors: a throttled bucket, a lost connection, a file held open."""

import contextlib
import errno
import logging
import random
import re
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import TypeVar

import pyarrow as pa

from hapc_solver.errors import HapcError
from orchestration.files import cause_of

Result = TypeVar("Result")
Check = Callable[[], object] | None
"""Called before each attempt to change a file. It raises if the change is no longer allowed."""

RETRY_SECONDS = 600.0
HELD_OPEN_SECONDS = 60.0
"""Windows gives one error for a file that is held open and for one that is forbidden for good."""
_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 10.0
_QUIET_SECONDS, _REMARK_SECONDS = 2.0, 60.0
_SLOW_SECONDS = 5.0

_NETWORK_DRIVE = {errno.ESTALE, errno.ETIMEDOUT, errno.EBUSY, errno.EAGAIN, errno.EHOSTUNREACH}
# Arrow tells an object store's errors apart in its text only.
_BUSY = re.compile(r"SLOW_?DOWN|THROTTL|UNAVAILABLE|INTERNAL_|TIMEOUT|status (5\d\d|429)", re.I)
_REFUSED = re.compile(
    r"DENIED|FORBIDDEN|NO_SUCH|NOT_FOUND|INVALID_|SIGNATURE|AUTHENTIC|AUTHORIZ|EXPIRED|QUOTA"
    r"|status 4(?!08|16|29)\d\d",
    re.I,
)
_OF_GOOGLE = re.compile(r"google::cloud::Status\((.*?)(?: error_info=.*|\)?)$", re.DOTALL)
_NO_ANSWER = "CURL error"
"""Google's client calls a server that it cannot reach unavailable, as it does a busy one."""


class StoreError(HapcError):
    """The store did not do what was asked. That says nothing about the file's content."""


class StillFailingError(StoreError):
    """An error that should have passed did not."""


class Retries:
    def __init__(self, name: str, *, local: bool) -> None:
        self._name, self._local = name, local
        self._has_answered = False
        self._next_remark = 0.0
        self.exhausted = threading.Event()
        """Set this to make every call give up at its next error."""

    def __call__(
        self, attempt: Callable[[], Result], check: Check = None, *, replaces: bool = False
    ) -> Result:
        """`attempt` must be safe to repeat. `replaces` says that it renames or deletes a file."""
        began, pause = time.monotonic(), _FIRST_PAUSE
        while True:
            if check:
                check()
            try:
                result = _with_plain_errors(attempt)
            except OSError as error:
                waited, limit = time.monotonic() - began, self._seconds_for(error, replaces)
                if not limit:
                    raise
                if waited > limit or self.exhausted.is_set():
                    raise self._giving_up(error, waited) from None
                self._remark(error, waited, limit)
                self.exhausted.wait(pause * random.uniform(0.5, 1))
                pause = min(2 * pause, _LONGEST_PAUSE)
            else:
                self._has_answered = True
                return result

    def _seconds_for(self, error: OSError, replaces: bool) -> float:
        if self._local:
            if _is_held_open(error) and (replaces or self._has_answered):
                return HELD_OPEN_SECONDS if replaces else _QUIET_SECONDS
            return RETRY_SECONDS if error.errno in _NETWORK_DRIVE else 0
        if isinstance(error, FileNotFoundError | PermissionError) or error.errno == errno.ENOSPC:
            return 0
        # Without the key, whose name could hold any of those words.
        cause = str(error).rpartition("': ")[2]
        if _BUSY.search(cause) and _NO_ANSWER not in cause:
            return RETRY_SECONDS
        # A store that has never answered more likely has a wrong address than a bad minute.
        return RETRY_SECONDS if self._has_answered and not _REFUSED.search(cause) else 0

    def _remark(self, error: OSError, waited: float, limit: float) -> None:
        if waited > _QUIET_SECONDS and time.monotonic() >= self._next_remark:
            self._next_remark = time.monotonic() + _REMARK_SECONDS
            logging.getLogger("hapc").warning(
                f"{self._name} is not available ({cause_of(error)}). "
                f"hapc keeps trying for up to {limit:.0f} s."
            )

    def _giving_up(self, error: OSError, waited: float) -> StoreError:
        cure = (
            "Close the program that has its files open, and run the same command again"
            if _is_held_open(error)
            else "Run the same command again when it is back"
        )
        return StillFailingError(
            f"{self._name} was not available for {waited:.0f} s: {cause_of(error).rstrip('.')}. "
            f"{cure}. What was stored before is intact."
        )


@contextlib.contextmanager
def remark_if_slow(meanwhile: str, afterwards: str) -> Iterator[None]:
    """For a request that may hang, and so raise no error that could be reported."""
    warn, said = logging.getLogger("hapc").warning, threading.Event()

    def remark() -> None:
        said.set()
        warn(meanwhile)

    timer = threading.Timer(_SLOW_SECONDS, remark)
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
    if said.is_set():
        warn(afterwards)


def _with_plain_errors(attempt: Callable[[], Result]) -> Result:
    """Arrow gives some of Google's refusals as no OSError, and all with lines of bookkeeping."""
    try:
        return attempt()
    except (OSError, pa.ArrowException) as error:
        if getattr(error, "errno", None) or not (said := _OF_GOOGLE.search(str(error))):
            raise
        raise OSError(" ".join(said[1].split())) from None


def _is_held_open(error: OSError) -> bool:
    return _on_windows() and isinstance(error, PermissionError)


def _on_windows() -> bool:
    return sys.platform == "win32"
