"""One writer at a time, with nothing but files, so that it works in an object store too.

A writer puts down a lease and then looks for others, so of two at least one sees the other. A lease
is dead if its process is gone or, seen from another machine, if it has stopped changing. A writer
that was only asleep finds its lease removed, and stops before it writes again.
"""

import contextlib
import json
import os
import random
import secrets
import socket
import threading
import time
from pathlib import Path
from typing import Any

import psutil

from hapc_solver.errors import HapcError
from orchestration.datasets.store import Store, is_draft

FOLDER = "writers"
BEAT_SECONDS = 2.0
SILENCE_SECONDS = 10.0
_LONG_DEAD_SECONDS = 3600.0
_ATTEMPTS = 3


class Lease:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._name = f"{secrets.token_hex(8)}.json"
        self._holder = {
            "host": socket.gethostname(),
            "machine": _machine(),
            "pid": os.getpid(),
            "born": _birth(os.getpid()),
        }
        self._renewed = 0.0
        self._released = threading.Event()
        self._renewing = threading.Lock()

    def acquire(self) -> None:
        for _ in range(_ATTEMPTS):
            self._put()
            rival = self._living_rival()
            if not rival:
                threading.Thread(target=self._beat, daemon=True).start()
                return
            # Two that started together both step back; the one that returns first wins.
            self._store.delete(f"{FOLDER}/{self._name}")
            time.sleep(random.uniform(0, 0.3))
        raise HapcError(
            f"{self._store.name} is being written by process {rival.get('pid')} on "
            f"{rival.get('host')}. Wait for it or stop it, or write elsewhere and use `hapc merge`."
        )

    def confirm(self) -> None:
        """Call before each write."""
        if time.time() - self._renewed > SILENCE_SECONDS / 2:
            self._renew()

    def release(self) -> None:
        self._released.set()
        with self._renewing, contextlib.suppress(HapcError):
            self._store.delete(f"{FOLDER}/{self._name}")

    def _put(self) -> None:
        now = time.time()
        self._store.write(f"{FOLDER}/{self._name}", json.dumps(self._holder | {"at": now}).encode())
        self._renewed = now

    def _renew(self) -> None:
        with self._renewing:
            if self._released.is_set():
                return
            if self._name not in self._store.list(FOLDER):
                raise HapcError(
                    f"This run's lease on {self._store.name} is gone: the folder was removed, or "
                    "another run took it over while this one was stalled. Run the command again."
                )
            self._put()

    def _beat(self) -> None:
        while not self._released.wait(BEAT_SECONDS):
            with contextlib.suppress(HapcError):  # `confirm` meets the same error and reports it
                self._renew()

    def _living_rival(self) -> dict[str, Any]:
        for name, (holder, age) in _leases(self._store).items():
            if name == self._name:
                continue
            alive = _is_running(holder)
            if alive is None:
                alive = age < _LONG_DEAD_SECONDS and self._changes(name, holder)
            if alive:
                return holder
            self._store.delete(f"{FOLDER}/{name}")
        return {}

    def _changes(self, name: str, holder: dict[str, Any]) -> bool:
        """Watching needs no agreement between the two machines' clocks."""
        deadline = time.monotonic() + SILENCE_SECONDS
        while time.monotonic() < deadline:
            time.sleep(0.5)
            self._put()
            now = _leases(self._store).get(name)
            if now is None or now[0] != holder:
                return now is not None
        return False


def active_writer(store: Store) -> dict[str, Any] | None:
    """Who seems to be writing now. For display only."""
    for holder, age in _leases(store).values():
        alive = _is_running(holder)
        if alive or (alive is None and age < SILENCE_SECONDS):
            return holder
    return None


def _leases(store: Store) -> dict[str, tuple[dict[str, Any], float]]:
    leases = {}
    for name, info in store.list(FOLDER).items():
        with contextlib.suppress(FileNotFoundError, ValueError, TypeError):
            if not is_draft(name):
                holder = dict(json.loads(store.read(f"{FOLDER}/{name}")))
                leases[name] = holder, time.time() - info.mtime.timestamp()
    return leases


def _machine() -> str:
    """Equal for processes that can see each other. Containers may share a host name."""
    with contextlib.suppress(OSError):
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{boot} {Path('/proc/self/ns/pid').readlink()}"
    return socket.gethostname()


def _birth(pid: int) -> float | None:
    """Seconds from boot to a living process's start, which tells it from a later one of its id."""
    with contextlib.suppress(psutil.Error):
        process = psutil.Process(pid)
        if process.status() != psutil.STATUS_ZOMBIE:
            return float(process.create_time() - psutil.boot_time())
    return None


def _is_running(holder: dict[str, Any]) -> bool | None:
    """None if the holder is on another machine."""
    if holder.get("machine") != _machine():
        return None
    born = _birth(holder["pid"])
    return born is not None and abs(born - holder["born"]) < 2
