"""One writer at a time, with nothing but files, so that it works in an object store too.

A writer puts down a lease and then looks for others, so of two at least one sees the other. A lease
is dead if its process is gone or, seen from another machine, if it has stopped changing. A writer
that was only asleep finds its lease removed, and stops before it writes again. In case it wakes in
the middle of a renewal, its rival names the lease that it will end, and then looks at it once more.
"""

import contextlib
import json
import os
import random
import re
import secrets
import socket
import sys
import threading
import time
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from hapc_solver.errors import HapcError, InputError
from orchestration.datasets.retries import Check, remark_if_slow
from orchestration.datasets.store import Store

FOLDER = "writers"
BEAT_SECONDS = 2.0
SILENCE_SECONDS = 10.0
_ATTEMPTS = 3
_NAME = re.compile(r"\w+\.json")


class _Seen(NamedTuple):
    text: bytes
    holder: dict[str, Any]
    """Empty if the text makes no sense. Such a lease counts like one from another machine."""
    age: float


class Lease:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._name = f"{secrets.token_hex(8)}.json"
        self._holder: dict[str, Any] = {
            "host": socket.gethostname(),
            "machine": this_machine(),
            "pid": os.getpid(),
            "born": _birth(os.getpid()),
            "ends": [],
        }
        self._renewed = 0.0
        self._released = threading.Event()
        self._renewing = threading.Lock()

    def acquire(self) -> None:
        holder: dict[str, Any] = {}
        if not self._store.local_folder:
            self._check_store()
        for _ in range(_ATTEMPTS):
            self._renewed = self._put()
            rival = self._living_rival()
            if not rival:
                threading.Thread(target=self._beat, daemon=True).start()
                return
            holder = rival.holder
            # Two that started together both step back; the one that returns first wins.
            self._store.delete(f"{FOLDER}/{self._name}")
            time.sleep(random.uniform(0, 0.3))
        raise HapcError(
            f"{self._store.name} is being written by {_describe(holder)}. "
            "Wait for it or stop it, or write elsewhere and use `hapc merge`."
        )

    def confirm(self) -> None:
        """Call before each attempt to write, from any thread."""
        if self._released.is_set():
            raise self._gone()
        if self._is_stale():
            with self._renewing:
                if self._is_stale():
                    self._renew()

    def release(self) -> None:
        self._released.set()
        with self._renewing, contextlib.suppress(HapcError):
            self._store.delete(f"{FOLDER}/{self._name}")

    def _check_store(self) -> None:
        """Two writers would overlook each other where a listing or a read lags behind a write."""
        for _ in range(2):
            at = self._put()
            seen = _leases(self._store).get(self._name)
            if not seen or seen.holder.get("at") != at:
                raise InputError(
                    f"{self._store.name} does not show a file as it was just written, so two "
                    "sweeps could write there at once. Write to a folder, and copy that."
                )

    def _is_stale(self) -> bool:
        return time.time() - self._renewed > SILENCE_SECONDS / 2

    def _put(self, check: Check = None) -> float:
        now = time.time()
        text = json.dumps(self._holder | {"at": now}).encode()
        self._store.write(f"{FOLDER}/{self._name}", text, check)
        return now

    def _renew(self) -> None:
        began = self._put(self._check_still_there)
        if self._is_stale():
            for other in _leases(self._store).values():
                if self._name in other.holder.get("ends", ()):
                    self._released.set()
                    raise self._gone()
        self._renewed = began

    def _check_still_there(self) -> None:
        if self._released.is_set() or self._name not in self._store.list(FOLDER):
            raise self._gone()

    def _gone(self) -> HapcError:
        return HapcError(
            f"This run's lease on {self._store.name} is gone: the folder was removed, or "
            "another run took it over while this one was stalled. Run the command again."
        )

    def _beat(self) -> None:
        while not self._released.wait(BEAT_SECONDS):
            # `confirm` meets the same error and reports it.
            name = self._store.name
            remark = remark_if_slow(f"{name} does not answer.", f"{name} answers again.")
            with contextlib.suppress(HapcError), remark, self._renewing:
                self._renew()

    def _living_rival(self) -> _Seen | None:
        for name, seen in _leases(self._store).items():
            if name == self._name:
                continue
            alive = _is_running(seen.holder)
            if alive is None:
                alive = self._changes(name, seen)
            if alive:
                return seen
            self._store.delete(f"{FOLDER}/{name}")
        return None

    def _changes(self, name: str, seen: _Seen) -> bool:
        """However old it looks, since the clocks of two machines and a store need not agree."""
        deadline = time.monotonic() + SILENCE_SECONDS
        while name not in self._holder["ends"]:
            time.sleep(0.5)
            if time.monotonic() >= deadline:
                self._holder["ends"].append(name)
            self._renewed = self._put()
            now = _leases(self._store).get(name)
            if now is None or now.text != seen.text:
                self._holder["ends"] = [each for each in self._holder["ends"] if each != name]
                return now is not None
        return False


def _describe(holder: dict[str, Any]) -> str:
    return f"process {holder['pid']} on {holder.get('host')}" if "pid" in holder else "another run"


def active_writer(store: Store) -> dict[str, Any] | None:
    """Who seems to be writing now. For display only."""
    for _, holder, age in _leases(store).values():
        alive = _is_running(holder)
        if holder and (alive or (alive is None and age < SILENCE_SECONDS)):
            return holder
    return None


def _leases(store: Store) -> dict[str, _Seen]:
    leases = {}
    for name, info in store.list(FOLDER).items():
        with contextlib.suppress(FileNotFoundError):
            if _NAME.fullmatch(name):
                text, holder = store.read(f"{FOLDER}/{name}"), {}
                with contextlib.suppress(ValueError, TypeError):
                    holder = dict(json.loads(text))
                leases[name] = _Seen(text, holder, time.time() - info.mtime.timestamp())
    return leases


def this_machine() -> str:
    """Equal for processes that can see each other. Containers may share a host name."""
    with contextlib.suppress(OSError):
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{boot} {Path('/proc/self/ns/pid').readlink()}"
    return socket.gethostname()


def _birth(pid: int) -> float | None:
    """When a living process started, which tells it from a later one of its id."""
    with contextlib.suppress(psutil.Error):
        process = psutil.Process(pid)
        if process.status() != psutil.STATUS_ZOMBIE:
            # Linux counts from boot and the others from the epoch. The time of boot itself moves
            # whenever the clock is set, and on Windows after sleep.
            origin = psutil.boot_time() if sys.platform == "linux" else 0
            return float(process.create_time() - origin)
    return None


def _is_running(holder: dict[str, Any]) -> bool | None:
    """None if the holder is on another machine."""
    if holder.get("machine") != this_machine():
        return None
    born = _birth(holder["pid"])
    return born is not None and abs(born - holder["born"]) < 2
