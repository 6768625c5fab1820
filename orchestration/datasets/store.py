"""A dataset's folder, on a disk or in an object store. Its files appear whole or not at all."""

import contextlib
import errno
import functools
import os
import re
import secrets
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa
from pyarrow import fs

from hapc_solver.errors import InputError
from orchestration.datasets.retries import Check, Result, Retries, StoreError
from orchestration.files import PathLike, cause_of, write_error

CONNECTIONS = 512
"""How many requests may be on their way to an object store at once."""
_SPARE_CONNECTIONS = 8  # for the lease and the ledger
# These have no rename, but show an object only once its upload or copy is complete. Azure is not
# among them, because Arrow empties a blob when it opens it.
_ATOMIC_UPLOADS = {"s3", "gcs"}
# Arrow sends a larger file in pieces. If one fails, it still makes an object of those that came.
_ONE_REQUEST_BYTES = 5 << 20
_READ_ATTEMPTS = 10
# By itself Arrow retries for 15 minutes, silent and deaf to Ctrl-C. `Retries` does the waiting.
_GCS_RETRIES, _GCS_RETRY_SECONDS = "retry_limit_seconds", 2
_DRAFT = re.compile(r"\.(?!_).*\.tmp")
_LITTER = re.compile(
    r"\._.*|\.DS_Store|(eh)?thumbs\.db|desktop\.ini|lost\+found|\.nfs\w+|\.fuse_hidden\w+"
    r"|\.directory|@eaDir|\.ipynb_checkpoints|Icon\r|\.Trash.*|\.fseventsd|\.Spotlight-V100",
    re.IGNORECASE,
)


def is_draft(name: str) -> bool:
    return _DRAFT.fullmatch(name) is not None


def is_litter(name: str) -> bool:
    """Whether operating systems and file managers leave such a file in any folder."""
    return _LITTER.fullmatch(name) is not None


class Store:
    """Every method waits out passing errors, and raises StoreError for any other."""

    def __init__(self, location: PathLike) -> None:
        text = os.fspath(location)
        # A pathlib.Path keeps only one slash of s3://.
        text = re.sub(r"^(s3|gs|gcs|abfss?|hdfs):/(?!/)", r"\1://", text)
        if not text.strip():
            raise InputError("The dataset's location is empty. Name a folder.")
        self._location = text
        self.name = re.sub(r"(?<=://)[^@]*@|\?.*", "", text) if "://" in text else text
        """For messages: without any credentials."""
        try:
            self.filesystem, self.root = _open(text)
        except (pa.ArrowException, OSError) as error:
            cause = re.sub(re.escape(text) + r"[^\s']*", lambda _: self.name, str(error))
            raise InputError(f"Cannot open {self.name}: {cause}. Check the address.") from None
        self.retries = Retries(self.name, local=self.local_folder is not None)

    @property
    def address(self) -> str:
        """What another process passes to `Store` to reach the same place."""
        return self.root if self.local_folder else self._location

    @functools.cached_property
    def local_folder(self) -> Path | None:
        return Path(self.root) if self.filesystem.type_name == "local" else None

    def is_at(self, other: "Store") -> bool:
        return self.path("") == other.path("") and self.filesystem.equals(other.filesystem)

    def path(self, name: str) -> str:
        return f"{self.root.rstrip('/')}/{name}".rstrip("/")

    def location_of(self, name: str) -> str:
        """For a store inside this one, with the same credentials and options."""
        if "://" not in self._location:
            return str(Path(self._location, name))
        address, mark, options = self._location.partition("?")
        return f"{address.rstrip('/')}/{name}{mark}{options}"

    def show(self, name: str) -> str:
        return f"{self.name.rstrip('/')}/{name}"

    def list(self, folder: str = "") -> dict[str, Any]:
        """The entries of a folder, which need not exist, as `pyarrow.fs.FileInfo` by name."""
        if self.local_folder and self.local_folder.is_file():
            raise InputError(f"{self.name} is a file. Name a dataset's folder.")
        selector = fs.FileSelector(self.path(folder), allow_not_found=True)
        with self._reading(folder):
            found = self.retries(lambda: self.filesystem.get_file_info(selector))
        return {info.base_name: info for info in found}

    def read(self, name: str, last_bytes: int | None = None) -> bytes:
        """Raises FileNotFoundError if a writer has just removed the file."""
        with self._reading(name):
            return self.retries(lambda: self._get(self.path(name), last_bytes))

    def parse(self, name: str, parser: Callable[[Any], Result]) -> Result:
        """Let `parser` read what it needs of a file. Its errors come only from bytes that arrived.

        Arrow raises OSError for a corrupt file and for a failing store alike.
        """
        with (
            contextlib.suppress(pa.ArrowException, OSError, ValueError),
            self.filesystem.open_input_file(self.path(name)) as source,
        ):
            return parser(source)
        return parser(pa.BufferReader(self.read(name)))

    def write(self, name: str, data: Any, check: Check = None) -> None:
        if self.filesystem.type_name in _ATOMIC_UPLOADS and len(data) <= _ONE_REQUEST_BYTES:
            with self._writing(name):
                self.retries(lambda: self._put(name, data), check)
            return
        folder = name[: name.rfind("/") + 1]
        draft = f"{folder}.{secrets.token_hex(8)}.tmp"
        try:
            with self._writing(name):
                self.retries(lambda: self._make(folder), check)
                self.retries(lambda: self._put(draft, data))
                self._rename(draft, name, len(data), check)
        except BaseException:
            with contextlib.suppress(OSError, pa.ArrowException):
                self.filesystem.delete_file(self.path(draft))
            raise

    def stage(self, name: str, data: Any, *, flush: bool) -> None:
        """Write a file that nobody reads until `commit`. Only its own folder is made for it."""
        with self._writing(name):
            if self.local_folder:
                (self.local_folder / name).parent.mkdir(exist_ok=True)
            else:
                self.retries(lambda: self._make(name.rpartition("/")[0]))
            self.retries(lambda: self._put(name, data))
            if flush and self.local_folder:
                _flush(self.local_folder / name, len(data))

    def commit(self, staged: str, name: str, size: int, check: Check) -> None:
        """Give a staged file its place, if it is there in full."""
        with self._writing(name):
            if self.filesystem.type_name in _ATOMIC_UPLOADS:
                # The original stays, since deleting a whole folder takes far fewer requests.
                self.retries(lambda: self._copy(staged, name), check)
            else:
                self.retries(lambda: self._make(name.rpartition("/")[0]))
                self._rename(staged, name, size, check)

    def delete(self, name: str) -> None:
        with self._writing(name), contextlib.suppress(FileNotFoundError):
            if folder := self.local_folder:
                self.retries((folder / name).unlink, replaces=True)
            else:
                self.retries(lambda: self.filesystem.delete_file(self.path(name)))

    def clear(self, folder: str) -> None:
        """Remove what can be removed of a folder of leftovers, and never wait or fail."""
        if self.local_folder:
            shutil.rmtree(self.local_folder / folder, ignore_errors=True)
            return
        with contextlib.suppress(OSError, pa.ArrowException):
            self.filesystem.delete_dir(self.path(folder))

    def _get(self, path: str, last_bytes: int | None) -> bytes:
        """An object is opened and read by two requests, and may be replaced between them.

        S3 then gives bytes of the new one. GCS says that the old one is not found, or closed.
        """
        for _ in range(_READ_ATTEMPTS):
            try:
                with self.filesystem.open_input_file(path) as file:
                    size = file.size()
                    file.seek(start := max(size - last_bytes, 0) if last_bytes else 0)
                    data = bytes(file.read())
            except (FileNotFoundError, ValueError):
                if self._size(path) is None:
                    raise FileNotFoundError(errno.ENOENT, "there is no such file", path) from None
                self._try_to_download(path)
                continue
            if len(data) == size - start and (self.local_folder or self._size(path) == size):
                return data
        raise TimeoutError(errno.ETIMEDOUT, "only a part of the file arrived")

    def _try_to_download(self, path: str) -> None:
        """GCS calls a file closed whatever stopped its download. Only a stream gives the cause."""
        with (
            contextlib.suppress(FileNotFoundError),
            self.filesystem.open_input_stream(path, compression=None) as stream,
        ):
            stream.read(1)

    def _size(self, path: str) -> int | None:
        size: int | None = self.filesystem.get_file_info(path).size
        return size

    def _make(self, folder: str) -> None:
        if self.local_folder:
            (self.local_folder / folder).mkdir(parents=True, exist_ok=True)
        elif self.filesystem.type_name not in _ATOMIC_UPLOADS:
            self.filesystem.create_dir(self.path(folder))

    def _put(self, name: str, data: Any) -> None:
        if self.local_folder:
            (self.local_folder / name).write_bytes(data)
            return
        # One call, so that no signal can close the stream, and so commit it, half-written.
        with self.filesystem.open_output_stream(self.path(name), compression=None) as stream:
            stream.write(data)

    def _copy(self, source: str, name: str) -> None:
        self.filesystem.copy_file(self.path(source), self.path(name))

    def _rename(self, source: str, name: str, size: int, check: Check) -> None:
        folder, tried = self.local_folder, False

        def rename() -> None:
            nonlocal tried
            # Over a network, a rename can succeed and still report an error.
            if tried and [self._size(self.path(each)) for each in (source, name)] == [None, size]:
                return
            tried = True
            if folder:
                _flush(folder / source, size)
                (folder / source).replace(folder / name)
                return
            try:
                self.filesystem.move(self.path(source), self.path(name))
            except NotImplementedError:  # an Azure account without a hierarchical namespace
                self._copy(source, name)
                self.filesystem.delete_file(self.path(source))

        self.retries(rename, check, replaces=True)

    @contextlib.contextmanager
    def _reading(self, name: str) -> Iterator[None]:
        try:
            yield
        except FileNotFoundError:
            raise
        except OSError as error:
            raise StoreError(
                f"Cannot read {self.show(name)}: {cause_of(error)}. "
                "Check the location, and that you may read it."
            ) from None

    @contextlib.contextmanager
    def _writing(self, name: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise StoreError(str(write_error(self.show(name), error))) from None


def _open(location: str) -> tuple[Any, str]:
    if "://" not in location:
        return fs.LocalFileSystem(), str(Path(location).expanduser().resolve())
    if re.match("(?i)gc?s://", location) and _GCS_RETRIES not in location:
        location += f"{'&' if '?' in location else '?'}{_GCS_RETRIES}={_GCS_RETRY_SECONDS}"
    filesystem, root = fs.FileSystem.from_uri(location)
    if filesystem.type_name != "s3":
        return filesystem, root
    # No address can switch off background writes, which would all queue on Arrow's few threads.
    # With a delayed open, a small file takes one request, not the three of a multipart upload.
    _, (options,) = filesystem.__reduce__()
    options |= {"background_writes": False, "allow_delayed_open": True}
    # Arrow gives a new S3 client as many connections as it has threads for I/O at that moment.
    threads = pa.io_thread_count()
    pa.set_io_thread_count(max(threads, CONNECTIONS + _SPARE_CONNECTIONS))
    try:
        return fs.S3FileSystem(**options), root
    finally:
        pa.set_io_thread_count(threads)


def _flush(path: Path, size: int) -> None:
    with path.open("rb+") as file:
        if os.fstat(file.fileno()).st_size != size:
            raise OSError("only a part of the file has arrived")
        os.fsync(file.fileno())
