"""How functions are compiled, and where the machine code is kept.

numba's own cache is keyed on a file's path and notices edits to that file only. Ours is keyed on
the content of all compiled source, so it is never stale, serves every upload of the same code to a
node, and works from a read-only install.
"""

import contextlib
import functools
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from filelock import FileLock
from numba.core import caching

Function = TypeVar("Function", bound=Callable[..., Any])
Record = Any
"""One element of a structured array, whose fields compiled code reads as attributes."""
Records = Any

# Without fastmath, results do not depend on the width of the CPU's vectors. Without the
# runtime (_nrt), passing an array costs no reference counting, and nothing can allocate.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def compiled(function: Function) -> Function:
    """A part of a kernel."""
    return cast(Function, numba.njit(**_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """A part of a kernel that is called so often that passing its arguments would show.

    Only compiled code can call it: an entry for Python would take as long again to compile.
    """
    options = {"forceinline": True, "no_cpython_wrapper": True, **_OPTIONS}
    return cast(Function, numba.njit(**options)(function))


def folded(function: Function) -> Function:
    """A thin layer over much code. Compiled by itself, it would have all that optimised again."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


def kernel(function: Function) -> Function:
    """A function that Python calls. It is compiled once per machine."""
    dispatcher: Any = numba.njit(nogil=True, **_OPTIONS)(function)
    folder = cache_folder()
    if folder is None or numba.config.DISABLE_JIT:
        return cast(Function, dispatcher)
    dispatcher._cache = _Cache(function)
    load_or_compile = dispatcher.compile

    def one_process_at_a_time(signature: Any) -> Any:
        if any(folder.glob(f"{dispatcher._cache._impl.filename_base}.*.nbc")):
            return load_or_compile(signature)
        # The lock is not per function, so it cannot deadlock with numba's own global one.
        with _compile_lock(folder):
            return load_or_compile(signature)

    dispatcher.compile = one_process_at_a_time
    return cast(Function, dispatcher)


@functools.cache
def _compile_lock(folder: Path) -> FileLock:
    return FileLock(folder / "compile.lock")


@functools.cache
def source_digest() -> str:
    digest = hashlib.sha256(f"{numba.__version__} {sys.version_info[:2]}".encode())
    package = Path(__file__).parent
    for path in sorted(package.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


@functools.cache
def cache_folder() -> Path | None:
    """The first usable folder of: HAPC_CACHE_DIR, the user's cache, a private temporary one."""
    user = os.getuid() if hasattr(os, "getuid") else 0
    chosen = [Path(path) for path in [os.environ.get("HAPC_CACHE_DIR")] if path]
    usual = [platformdirs.user_cache_path("hapc"), Path(tempfile.gettempdir(), f"hapc-{user}")]
    for root in chosen + usual:
        folder = root / source_digest()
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


class _Locator(caching._CacheLocator):
    def get_cache_path(self) -> str:
        return str(cache_folder())

    def get_source_stamp(self) -> str:
        return source_digest()

    def get_disambiguator(self) -> str:
        return "kernel"

    @classmethod
    def from_function(cls, py_func: Any, py_file: str) -> "_Locator":
        return cls()


class _CacheImpl(caching.CompileResultCacheImpl):
    _locator_classes = [_Locator]  # noqa: RUF012


class _Cache(caching.FunctionCache):
    _impl_class = _CacheImpl

    def save_overload(self, sig: Any, data: Any) -> None:
        # A full disk costs the next process a compilation; it need not stop this one.
        with contextlib.suppress(OSError):
            super().save_overload(sig, data)
