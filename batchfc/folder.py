"""A folder on a local disk or any fsspec store, with writes that are whole or absent."""

import json
import os
import posixpath
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import IO, Any

import fsspec
from fsspec.implementations.local import LocalFileSystem

from batchfc.errors import InputError, redact

SERVED_TYPES = {".html": "text/html; charset=utf-8", ".js": "text/javascript"}
TYPE_OPTIONS = {"s3": "ContentType", "gcs": "content_type"}
"""A browser would download a page that a bucket serves without its type. Each store takes that under its own name."""


def locate(location: str, options: dict[str, Any]) -> tuple[fsspec.AbstractFileSystem, str]:
    """The file system of a path or URL, and the absolute path on it."""
    if "://" not in location:
        return LocalFileSystem(), os.path.abspath(os.path.expanduser(location)).replace(os.sep, "/")
    try:
        # Other processes write to the store, so a cached listing would be wrong.
        return fsspec.core.url_to_fs(location, **{"use_listings_cache": False} | options)
    except (ImportError, ValueError) as error:
        hint = " Install the s3 extra." if location.startswith("s3") else ""
        raise InputError(redact(f"Cannot open {location}: {error}.{hint}")) from None


@dataclass(frozen=True)
class Folder:
    fs: fsspec.AbstractFileSystem = field(repr=False)
    path: str

    @classmethod
    def at(cls, location: str, options: dict[str, Any] | None = None) -> "Folder":
        return cls(*locate(str(location), options or {}))

    def __truediv__(self, name: str) -> "Folder":
        return Folder(self.fs, self.file(name))

    def __str__(self) -> str:
        return self.path if self.is_local else redact(self.fs.unstrip_protocol(self.path))

    @property
    def is_local(self) -> bool:
        return isinstance(self.fs, LocalFileSystem)

    def file(self, name: str) -> str:
        return posixpath.join(self.path, name)

    def resolved(self) -> "Folder":
        """Returns it under its name without links."""
        return Folder(self.fs, os.path.realpath(self.path)) if self.is_local else self

    def make(self) -> "Folder":
        if self.is_local:
            os.makedirs(self.path, exist_ok=True)
        return self

    def has(self, name: str) -> bool:
        return self.fs.exists(self.file(name))

    def names(self) -> list[str]:
        try:
            return sorted(posixpath.basename(path.rstrip("/")) for path in self.fs.ls(self.path, detail=False))
        except (FileNotFoundError, NotADirectoryError):
            return []

    def read(self, name: str) -> bytes | None:
        try:
            return self.need(name)
        except (FileNotFoundError, NotADirectoryError):
            return None

    def need(self, name: str) -> bytes:
        return self.fs.cat_file(self.file(name))

    def read_json(self, name: str) -> Any:
        data = self.read(name)
        try:
            return None if data is None else json.loads(data)
        except ValueError:
            raise InputError(f"{self / name} is not valid JSON; restore or remove it.") from None

    @contextmanager
    def writing(self, name: str, durable: bool = True, drafts: "Folder | None" = None) -> Iterator[IO[bytes]]:
        """A file that appears under `name` only when complete. A durable one also survives a power cut. A killed writer
        leaves its draft beside it, or in `drafts`."""
        if not self.is_local:
            # A store's own file is committed when it is closed, even after an error.
            with tempfile.TemporaryDirectory(prefix="batchfc-") as scratch:
                with open(f"{scratch}/draft", "wb") as file:
                    yield file
                self.fs.put_file(f"{scratch}/draft", self.file(name))
            return
        folder, base = posixpath.split(self.file(name))
        draft = f"{drafts.path if drafts else folder}/.{base}.{uuid.uuid4().hex}.tmp"
        try:
            with open(draft, "wb") as file:
                yield file
                if durable:
                    file.flush()
                    os.fsync(file.fileno())
            os.replace(draft, self.file(name))
        except BaseException:
            with suppress(OSError):
                os.unlink(draft)
            raise

    def write(self, name: str, data: bytes, durable: bool = True, drafts: "Folder | None" = None) -> None:
        if not self.is_local:
            kind = SERVED_TYPES.get(posixpath.splitext(name)[1])
            options = {
                option: kind for protocol, option in TYPE_OPTIONS.items() if kind and protocol in self.fs.protocol
            }
            self.fs.pipe_file(self.file(name), data, **options)
            return
        with self.writing(name, durable, drafts) as file:
            file.write(data)

    def create(self, name: str, value: Any) -> bool:
        """Write JSON under a name that is free, and say whether it was. Of rivals, at most one succeeds."""
        data = json.dumps(value).encode()
        try:
            if self.is_local:
                with open(self.file(name), "xb") as file:
                    file.write(data)
            else:
                self.fs.pipe_file(self.file(name), data, mode="create")
        except FileExistsError:
            return False
        except OSError as error:
            # S3 answers 409 while a rival's write is under way, and some stores give 412 without its condition.
            answer = getattr(error.__cause__, "response", None) or {}
            if answer.get("ResponseMetadata", {}).get("HTTPStatusCode") in (409, 412) or "onflict" in str(error):
                return False
            raise
        return True

    def write_json(self, name: str, value: Any) -> None:
        self.write(name, json.dumps(value, indent=1, allow_nan=False).encode() + b"\n")

    def remove(self, name: str) -> None:
        with suppress(FileNotFoundError):
            self.fs.rm(self.file(name), recursive=True)
