"""The output folder: one run at a time, whose files appear together or not at all."""

import errno
import os
import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import polars as pl

from projection.errors import CalculationError, InputError, ModelError, OutputError
from projection.running.config.file_hashes import absolute
from projection.running.parallel.checkpoints import CannotResume, Checkpoints
from projection.running.storage.atomic_commit import WORK, Publisher, remove_folder
from projection.running.storage.table_writer import TableWriter

_FULL = "The disk is full. Make room, or choose another folder with --out, and run again."
_NO_ACCESS = "Close any program that has its files open, or choose a folder that you may write to."
_ADVICE = {
    errno.ENOSPC: _FULL,
    errno.EDQUOT: _FULL,
    errno.EACCES: _NO_ACCESS,
    errno.EPERM: _NO_ACCESS,
    errno.EROFS: _NO_ACCESS,
}
# Windows numbers its errors differently: 5 is "access is denied", 32 "in use", 112 "disk full".
_WINDOWS_ADVICE = {
    **dict.fromkeys((39, 112, 1295), _FULL),
    **dict.fromkeys((5, 19, 32, 33, 1224), _NO_ACCESS),
}


class OutputFolder:
    """Files are written out of sight, and appear at `commit`."""

    def __init__(self, path: Path, *, csv: bool) -> None:
        self.path = path
        self.warnings: list[str] = []
        """After `commit`, a sentence for each file that could not take its usual name."""
        self._csv = csv
        self._publisher = Publisher(absolute(path))
        self._pieces = self._publisher.folder / WORK / "chunks"
        self._has_pieces = False

    def file(self, name: str) -> Path:
        """Where to write the file that is to have this name."""
        return self._publisher.new / name

    def table(self, name: str) -> TableWriter:
        """A writer of `name`.parquet, and of `name`.csv if that was asked for."""
        csv = self.file(f"{name}.csv") if self._csv else None
        return TableWriter(self.file(f"{name}.parquet"), csv)

    def write(self, name: str, frame: pl.DataFrame) -> None:
        with self.table(name) as table:
            table.add(frame)

    def checkpoints(self, identity: Mapping[str, object], *, resume: bool) -> Checkpoints:
        found = Checkpoints.open(self._pieces, identity, resume=resume)
        self._has_pieces = True
        return found

    def commit(self, manifest: dict[str, Any]) -> None:
        """Publish all that was written, adding it to `manifest`."""
        self.warnings = self._publisher.publish(manifest)
        self._discard_pieces()

    def _discard_pieces(self) -> None:
        """After an error, a chunk still in hand may be saved while the folder is being emptied."""
        for _ in range(10):
            if self._has_pieces and self._pieces.exists():
                remove_folder(self._pieces)


@contextmanager
def output_folder(
    path: Path, *, expected: Sequence[str] = (), csv: bool = False
) -> Iterator[OutputFolder]:
    """Hold a folder for one run. `expected` names files, so that a clash is rejected at once.

    Leaving without a `commit` leaves the last results as they were. A refusal by the system to
    write becomes an `OutputError`.
    """
    folder = OutputFolder(path, csv=csv)
    with writing(path), _held(folder._publisher) as is_held:
        if not is_held:
            raise OutputError(
                f"Another run is writing to {path}. Wait for it to end, or choose another folder "
                "with --out."
            )
        folder._publisher.require_free(*expected)
        folder._publisher.new.mkdir(parents=True)
        try:
            yield folder
        except (CalculationError, InputError, ModelError) as error:
            if not isinstance(error, CannotResume):
                folder._discard_pieces()
            raise


def recover(path: Path) -> None:
    """Put back the last results, if a run was killed in the instant of replacing them."""
    publisher = Publisher(absolute(path))
    if publisher.journals():
        with writing(path), _held(publisher) as is_held:
            if not is_held:
                raise OutputError(f"A run is replacing the files in {path}. Try again.")


@contextmanager
def _held(publisher: Publisher) -> Iterator[bool]:
    from filelock import FileLock, Timeout

    work = publisher.folder / WORK
    made = [work, *(folder for folder in work.parents if not folder.exists())]
    lock = FileLock(work / "lock")  # the system releases it however the process ends
    try:
        lock.acquire(blocking=False)
    except Timeout:
        yield False
        return
    try:
        publisher.recover()
        yield True
    finally:
        with suppress(OSError):
            publisher.recover()
        with suppress(OSError):  # on Windows, releasing removes the file
            (work / "lock").unlink()
        lock.release()
        for folder in made:
            with suppress(OSError):
                folder.rmdir()


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn the system's refusal to write into advice."""
    try:
        yield
    except (OSError, pl.exceptions.ComputeError) as error:
        # Polars gives the system's own number, and only in its text.
        if quoted := re.search(r"([^:]*) \(os error (\d+)\)", str(error)):
            known = _WINDOWS_ADVICE if sys.platform == "win32" else _ADVICE
            cause, advice = quoted[1], known.get(int(quoted[2]))
        elif not isinstance(error, OSError):
            raise
        elif number := getattr(error, "winerror", None):
            cause, advice = error.strerror or str(error), _WINDOWS_ADVICE.get(number)
        else:
            cause = os.strerror(error.errno) if error.errno else str(error)
            advice = _ADVICE.get(error.errno or 0)
        raise OutputError(
            f"Could not write to {path}: {cause.strip(' .')}. {advice or 'Choose another place.'}"
        ) from None
