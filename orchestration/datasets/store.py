"""A dataset's folder, on a disk or in an object store. Its files appear whole or not at all."""

import contextlib
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa
from pyarrow import fs

from hapc_solver.errors import HapcError, InputError
from orchestration.files import PathLike, cause_of, replacing, write_error

# These have no rename, but show an object only once its upload is complete.
_OBJECT_STORES = {"s3", "gcs", "abfs"}
_DRAFT = re.compile(r"\..*\.tmp")


def is_draft(name: str) -> bool:
    return _DRAFT.fullmatch(name) is not None


class Store:
    def __init__(self, location: PathLike) -> None:
        text = os.fspath(location)
        # A pathlib.Path keeps only one slash of s3://.
        text = re.sub(r"^(s3|gs|gcs|abfss?|hdfs):/(?!/)", r"\1://", text)
        if not text.strip():
            raise InputError("The dataset's location is empty. Name a folder.")
        self._location = text
        self.name = re.sub(r"(?<=://)[^@]*@|\?.*", "", text) if "://" in text else text
        """For messages: without any credentials."""
        if "://" not in text:
            self.filesystem, self.root = (
                fs.LocalFileSystem(),
                str(Path(text).expanduser().resolve()),
            )
            return
        try:
            self.filesystem, self.root = fs.FileSystem.from_uri(text)
        except (pa.ArrowException, OSError) as error:
            cause = str(error).replace(text, self.name)
            raise InputError(f"Cannot open {self.name}: {cause}. Check the address.") from None

    @property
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
        with self._reading(folder):
            selector = fs.FileSelector(self.path(folder), allow_not_found=True)
            return {info.base_name: info for info in self.filesystem.get_file_info(selector)}

    def read(self, name: str, last_bytes: int | None = None) -> bytes:
        """Raises FileNotFoundError if a writer has just removed the file."""
        with self._reading(name), self.filesystem.open_input_file(self.path(name)) as file:
            file.seek(max(file.size() - last_bytes, 0) if last_bytes else 0)
            return bytes(file.read())

    def write(self, name: str, data: Any) -> None:
        if self.local_folder:
            with replacing(self.local_folder / name) as draft:
                draft.write_bytes(data)
            return
        folder, _, base = self.path(name).rpartition("/")
        with self._writing(name):
            if self.filesystem.type_name in _OBJECT_STORES:
                self._put(self.path(name), data)
            else:
                self.filesystem.create_dir(folder)
                self._put(f"{folder}/.{base}.tmp", data)
                self.filesystem.move(f"{folder}/.{base}.tmp", self.path(name))

    def delete(self, name: str) -> None:
        with self._writing(name), contextlib.suppress(FileNotFoundError):
            self.filesystem.delete_file(self.path(name))

    def _put(self, path: str, data: Any) -> None:
        # One call, so that no signal can close the stream, and so commit it, half-written.
        with self.filesystem.open_output_stream(path, compression=None) as stream:
            stream.write(data)

    @contextlib.contextmanager
    def _reading(self, name: str) -> Iterator[None]:
        try:
            yield
        except FileNotFoundError:
            raise
        except OSError as error:
            raise HapcError(
                f"Cannot read {self.show(name)}: {cause_of(error)}. "
                "Check the location, and that you may read it."
            ) from None

    @contextlib.contextmanager
    def _writing(self, name: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise write_error(self.show(name), error) from None
