"""An output folder, opened to read."""

from os import PathLike
from pathlib import Path
from typing import Any

import polars as pl

from projection.errors import InputError, OutputError, suggest
from projection.running.config.file_hashes import absolute, sha256_of, stamp
from projection.running.storage.atomic_commit import MANIFEST, own_hash, read_manifest
from projection.running.storage.output_folder import recover
from projection.running.storage.table_writer import read_inert_text

_READ_AT_ONCE = 20_000_000
_REJECTED = {"file": pl.String, "row": pl.Int64, "point_id": pl.String, "reason": pl.String}


class StoredFolder:
    """A manifest and its folder. A file is read only if it still has its hash."""

    def __init__(self, folder: Path, manifest: dict[str, Any]) -> None:
        self.folder, self.manifest = absolute(folder), manifest
        self._verified: dict[str, tuple[int, ...]] = {}
        self._held: dict[str, pl.DataFrame] = {}

    @classmethod
    def open(cls, given: str | PathLike[str], *, even_if_edited: bool = False) -> "StoredFolder":
        folder = Path(given).expanduser()
        folder = folder.parent if folder.name == MANIFEST else folder
        recover(folder)
        try:
            manifest = read_manifest(folder)
        except OSError as error:
            raise OutputError(f"{folder} cannot be read: {error.strerror}.") from None
        if manifest is None:
            raise OutputError(
                f"{folder} holds no finished run: it has no {MANIFEST} of ours that can be read. "
                "Name a run's output folder, such as outputs/term."
            )
        store = cls(folder, manifest)
        if store.is_edited and not even_if_edited:
            raise OutputError(
                f"{folder / MANIFEST} has changed since the run wrote it, so its figures cannot be "
                "trusted. Put back the original, or run again."
            )
        return store

    @property
    def is_edited(self) -> bool:
        return bool(self.manifest.get("sha256") != own_hash(self.manifest))

    @property
    def table_names(self) -> list[str]:
        return [
            file.stem for file in map(Path, self.manifest["outputs"]) if file.suffix == ".parquet"
        ]

    def problem_with(self, name: str) -> str | None:
        """What is wrong with one of the run's files, if anything."""
        entry = self.manifest["outputs"][name]
        path = self.folder / entry["file"]
        if not (seen := stamp(path)):
            return "is missing"
        try:
            if self._verified.get(name) != seen and sha256_of(path) != entry["sha256"]:
                return "has changed"
        except OSError as error:
            return f"cannot be read ({error.strerror})"
        self._verified[name] = seen
        return None

    def path(self, name: str) -> Path:
        path: Path = self.folder / self.manifest["outputs"][name]["file"]
        if problem := self.problem_with(name):
            raise OutputError(
                f"{path} {problem} since this run wrote it. If a later run has replaced it, open "
                "that with projection.load. To keep both, give each run a folder of its own."
            )
        return path

    def scan(self, name: str) -> pl.LazyFrame:
        if name in self._held:
            return self._held[name].lazy()
        if name == "rejected":
            if "rejected.csv" in self.manifest["outputs"]:
                return read_inert_text(self.path("rejected.csv")).cast({"row": pl.Int64}).lazy()
            several = {"product": pl.String} if self.manifest["products"][0]["label"] else {}
            return pl.LazyFrame(schema=several | _REJECTED)
        if name not in (known := self.table_names):
            raise InputError(f"{self.folder} has no table {name!r}. {suggest(name, known)}")
        return pl.scan_parquet(self.path(f"{name}.parquet"), glob=False, hive_partitioning=False)

    def hold_small_tables(self) -> None:
        """Read them at once, so that a later run into the same folder does not take them away."""
        for name in self.table_names:
            is_small = self.manifest["outputs"][f"{name}.parquet"]["bytes"] < _READ_AT_ONCE
            if is_small and not name.startswith(("input", "steps")):
                self._held[name] = self.scan(name).collect()
