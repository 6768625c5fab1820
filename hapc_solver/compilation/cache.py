"""Where machine code is kept.

A file's name covers the source, the libraries and the CPU, so it is never stale, and machines can
share a home folder. Its content carries a checksum, so a damaged file is simply compiled again.
"""

import contextlib
import functools
import hashlib
import os
import secrets
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import platformdirs

PACKAGE = Path(__file__).parent.parent
_LAYERS = ("propagation", "model", "exact", "convex", "custom")
"""A kernel cannot depend on a later one than its own."""
_CHECKSUM_BYTES = 32


@functools.cache
def source_digest(module: str) -> str:
    """Of all source that a kernel in this module can depend on."""
    digest = hashlib.sha256()
    package = module.split(".")[1]
    others = _LAYERS[_LAYERS.index(package) + 1 :] if package in _LAYERS else ()
    for path in sorted(PACKAGE.rglob("*.py")):
        if path.parent.name not in others and not path.name.startswith("."):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


@functools.cache
def cache_folder() -> Path | None:
    """The first usable folder of: HAPC_CACHE_DIR, the user's cache, a private temporary one."""
    user = os.getuid() if hasattr(os, "getuid") else 0
    chosen = [Path(path) for path in [os.environ.get("HAPC_CACHE_DIR")] if path]
    usual = [platformdirs.user_cache_path("hapc"), Path(tempfile.gettempdir(), f"hapc-{user}")]
    for root in chosen + usual:
        folder = root / "kernels"
        try:
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            # Cached code is run, so a folder that another user could have planted is no use.
            if root in chosen or root.stat().st_uid == user:
                folder.mkdir(exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
                return folder
        except OSError:
            continue
    return None


def read(name: str) -> bytes | None:
    """None for a file that is absent or damaged."""
    if folder := cache_folder():
        with contextlib.suppress(OSError):
            data = (folder / name).read_bytes()
            checksum, content = data[:_CHECKSUM_BYTES], data[_CHECKSUM_BYTES:]
            return content if _checksum(name, content) == checksum else None
    return None


def write(name: str, content: bytes) -> None:
    """A full disk costs the next process a compilation; it need not stop this one."""
    if folder := cache_folder():
        draft = folder / f".{secrets.token_hex(8)}.tmp"
        with contextlib.suppress(OSError):
            draft.write_bytes(_checksum(name, content) + content)
            draft.replace(folder / name)
        with contextlib.suppress(OSError):
            draft.unlink()


def _checksum(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()


@contextlib.contextmanager
def one_at_a_time(name: str) -> Iterator[None]:
    """Spares all workers but one a compilation. Without locks each compiles, which is safe."""
    folder = cache_folder()
    with contextlib.ExitStack() as stack:
        if folder:
            # The system's own lock ends with its process. A lock made of a file could outlive it.
            with contextlib.suppress(OSError):
                _lock(stack.enter_context((folder / f"{name}.lock").open("ab")).fileno())
        yield


def _lock(descriptor: int) -> None:
    if sys.platform == "win32":
        import errno
        import msvcrt

        while True:
            try:
                msvcrt.locking(descriptor, msvcrt.LK_LOCK, 1)
                return
            except OSError as error:
                if error.errno != errno.EDEADLOCK:  # which only means that ten seconds have passed
                    raise
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX)
