"""An output folder, opened as a result."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import polars as pl

from projection.errors import InputError, OutputError, suggest
from projection.excel import ROW_LIMIT
from projection.running.config.file_hashes import absolute, sha256_of, stamp
from projection.running.config.options import Options
from projection.running.config.run_spec import Run
from projection.running.execution.chunk_job import with_ids
from projection.running.execution.prepared_run import prepare
from projection.running.execution.product_output import Outcome, as_asked, every_column, joined
from projection.running.execution.step_output import steps_of
from projection.running.parallel.engine_selection import choose_engine
from projection.running.results.multi_product import PRODUCT
from projection.running.results.product_result import Share
from projection.running.results.result import Result
from projection.running.runner import rehearse
from projection.running.storage.atomic_commit import MANIFEST, own_hash, read_manifest
from projection.running.storage.output_folder import recover
from projection.running.storage.table_writer import read_inert_text

_READ_AT_ONCE = 20_000_000
_REJECTED = {"file": pl.String, "row": pl.Int64, "point_id": pl.String, "reason": pl.String}


class Store:
    """A manifest and its folder. A file is read only if it still has its hash."""

    def __init__(self, folder: Path, manifest: dict[str, Any]) -> None:
        self.folder, self.manifest = absolute(folder), manifest
        self._sound: dict[str, tuple[int, ...]] = {}

    @classmethod
    def open(cls, given: str | PathLike[str], *, even_if_edited: bool = False) -> "Store":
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

    def has(self, name: str) -> bool:
        return name in self.manifest["outputs"]

    def fault(self, name: str) -> str | None:
        """What is wrong with one of the run's files, if anything."""
        entry = self.manifest["outputs"][name]
        path = self.folder / entry["file"]
        if not (seen := stamp(path)):
            return "is missing"
        try:
            if self._sound.get(name) != seen and sha256_of(path) != entry["sha256"]:
                return "has changed"
        except OSError as error:
            return f"cannot be read ({error.strerror})"
        self._sound[name] = seen
        return None

    def path(self, name: str) -> Path:
        path: Path = self.folder / self.manifest["outputs"][name]["file"]
        if fault := self.fault(name):
            raise OutputError(
                f"{path} {fault} since this run wrote it. If a later run has replaced it, open "
                "that with projection.load. To keep both, give each run a folder of its own."
            )
        return path

    def scan(self, name: str) -> pl.LazyFrame:
        if not self.has(f"{name}.parquet"):
            files = map(Path, self.manifest["outputs"])
            known = [file.stem for file in files if file.suffix == ".parquet"]
            raise InputError(f"{self.folder} has no table {name!r}. {suggest(name, known)}")
        return pl.scan_parquet(self.path(f"{name}.parquet"), glob=False, hive_partitioning=False)

    def table(self, name: str) -> pl.DataFrame:
        return self.scan(name.removesuffix(".parquet")).collect()

    def rows_of(self, entry: Mapping[str, Any], table: str) -> pl.LazyFrame:
        """One product's rows and columns of a table."""
        if not entry["label"] or "columns" not in entry:
            return self.scan(table)
        rows = self.scan("product_totals" if table == "totals" else table)
        return rows.filter(pl.col(PRODUCT) == entry["label"]).select(entry["columns"][table])


class StoredShare(Share):
    """Reads the folder. The model is run again only for what the folder does not hold."""

    in_folder = True

    def __init__(self, store: Store, entry: Mapping[str, Any], outcome: Outcome | None) -> None:
        self._store, self.facts, self._outcome = store, entry, outcome
        # Read now, so that a later run into the same folder does not take them away.
        self._read = {
            name: store.rows_of(entry, name).collect()
            for name in (("values", "totals") if outcome is None else ())
            if store.has(f"{name}.parquet")
            and store.manifest["outputs"][f"{name}.parquet"]["bytes"] < _READ_AT_ONCE
        }

    def _table(self, name: str) -> pl.DataFrame:
        if name in self._read:
            return self._read[name]
        return self._store.rows_of(self.facts, name).collect()

    @property
    def _holds_all(self) -> bool:
        held = self._outcome
        is_whole = held is not None and held.first_values.height == held.projected
        return is_whole and "values" not in self._read

    @cached_property
    def _restored(self) -> Run:
        from projection.running.results.replay import restored

        return restored(self._store, self.facts)

    def run(self) -> Run:
        return super().run() if self._outcome else self._restored

    def outcome(self) -> Outcome:
        if self._outcome is None:
            self._require_plain_run()
            chosen = self._store.manifest["options"]
            options = Options(
                engine=self._engine(),
                by=tuple(chosen["by"]),
                outputs=(*self.facts["columns"]["values"][1:], *self._summed()),
                chunk_size=chosen["chunk_size"],
            )
            self._outcome = rehearse([self._restored], options, shown=ROW_LIMIT)[0]
        return self._outcome

    def _summed(self) -> list[str]:
        names: list[str] = self.facts["columns"]["totals"]
        return names[names.index("t") + 1 :]

    def inputs(self) -> Mapping[str, Any]:
        return self.facts

    def values(self) -> pl.DataFrame:
        return super().values() if self._holds_all else self._table("values")

    def totals(self) -> pl.DataFrame:
        return super().totals() if self._outcome and not self._read else self._table("totals")

    def rejected(self) -> pl.DataFrame:
        if self._outcome and self._outcome.first_rejected.height == self._outcome.rejected:
            return super().rejected()
        if not self.facts.get("points_rejected"):
            return pl.DataFrame(schema=_REJECTED)
        rows = read_inert_text(self._store.path("rejected.csv")).cast({"row": pl.Int64})
        label = self.facts["label"]
        return rows.filter(pl.col(PRODUCT) == label).drop(PRODUCT) if label else rows

    def steps(self, ids: tuple[str, ...]) -> pl.DataFrame | None:
        if self._outcome or not self._store.has("steps.parquet"):
            return super().steps(ids)
        rows = self._store.rows_of(self.facts, "steps")
        is_whole = self._store.manifest.get("options", {}).get("steps") == "all"
        if not ids:
            return rows.collect() if is_whole else super().steps(ids)
        wanted = pl.col("point_id").is_in(ids)
        found = rows.filter(wanted).collect()
        has = self._store.rows_of(self.facts, "values").filter(wanted).select(pl.len()).collect()
        if found["point_id"].n_unique() < has.item():
            self._require_plain_run()
            prepared = prepare(self._restored)
            points = joined([with_ids(chunk.frame, ids) for chunk in prepared.chunks()])
            found = steps_of(every_column(prepared.plan, self._engine()), points)
        return as_asked(found, ids) if found.height else None

    def _engine(self) -> str:
        return choose_engine("polars" if self._store.manifest["engine"] == "polars" else None)

    def _require_plain_run(self) -> None:
        if (kind := self._store.manifest["kind"]) != "run":
            raise InputError(
                f"{self._store.folder} holds the results of {kind}, and only what it stores can be "
                "shown. Read its tables with table(name)."
            )


def stored_result(store: Store, outcomes: Sequence[Outcome] = ()) -> Result:
    manifest = store.manifest
    # A sweep lists each set of points, but has one table for them all.
    entries = manifest["products"] if manifest["kind"] == "run" else manifest["products"][:1]
    held: Sequence[Outcome | None] = outcomes or [None] * len(entries)
    shares = [StoredShare(store, *pair) for pair in zip(entries, held, strict=True)]
    review = tuple(manifest.get("options", {}).get("review", ()))
    return Result(manifest["name"], manifest["engine"], shares, review=review, store=store)


def restore(folder: str | PathLike[str]) -> tuple[Run, ...]:
    """The runs behind an output folder. It is refused if any input has changed."""
    from projection.running.results.replay import restored

    store = Store.open(folder)
    return tuple(restored(store, entry) for entry in store.manifest["products"])
