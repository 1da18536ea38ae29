"""Hashes of files, and noticing that a file has changed under a run."""

import hashlib
import os
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from projection.errors import InputError


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def sha256_of_classes(last: type) -> str:
    """One hash of the files that define a class and its bases, whatever their line endings."""
    files = [getattr(sys.modules.get(each.__module__), "__file__", None) for each in last.__mro__]
    texts = [Path(file).read_bytes().replace(b"\r\n", b"\n") for file in files if file]
    return hashlib.sha256(b"".join(texts)).hexdigest()


def absolute(path: str | os.PathLike[str]) -> Path:
    return Path(path).expanduser().resolve()


def stamp(path: Path) -> tuple[int, ...]:
    """Size and time of writing, then what else shows that a file was touched. Empty if absent."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return ()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino


@dataclass(frozen=True)
class InputFile:
    """A file as it stood just before it was read."""

    path: Path
    seen: tuple[int, ...]

    @classmethod
    def at(cls, path: str | os.PathLike[str]) -> "InputFile":
        found = absolute(path)
        return cls(found, stamp(found))

    @cached_property
    def sha256(self) -> str:
        """The hash of what was read. It is rejected if the file is no longer that."""
        try:
            digest = sha256_of(self.path)
        except OSError:
            raise self._changed() from None
        if stamp(self.path)[:2] != self.seen[:2]:
            raise self._changed()
        return digest

    def require_unchanged(self) -> None:
        now = stamp(self.path)
        if now == self.seen:
            return
        # A backup program may touch a file without writing to it.
        hashed = self.__dict__.get("sha256")
        if now[:2] != self.seen[:2] or hashed is None or sha256_of(self.path) != hashed:
            raise self._changed()

    def _changed(self) -> InputError:
        return InputError(
            f"{self.path} has changed since the run read it, so results could not be traced to "
            "it. Run again, and keep each version of an input under a name of its own."
        )


def are_seen(files: Iterable[InputFile]) -> bool:
    """Whether this machine has the files that another has, by size and time of writing."""
    return all(stamp(file.path)[:2] == file.seen[:2] for file in files)


def relative(path: Path, folder: Path) -> str | None:
    """The way from a folder to a path, or None if they are on different drives."""
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:
        return None
