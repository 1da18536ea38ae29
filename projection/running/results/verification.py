"""Checks an output folder: its files against their hashes, and its figures on the other engine."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Literal, NamedTuple

import polars as pl

from projection.errors import InputError, ProjectionError
from projection.language.product import Product
from projection.running.config.run_spec import Run
from projection.running.parallel.engine_selection import choose_engine
from projection.running.preparation.prepared_run import OpenRun
from projection.running.results.base_result import BaseResult
from projection.running.results.display import Chart, Summary
from projection.running.results.replay import (
    NoModel,
    described,
    input_files,
    located,
    prepared_again,
    problem_with,
    stored_values,
)
from projection.running.results.sample_check import agree, compare_sample
from projection.running.scenarios.scenario_set import scenarios_of
from projection.running.storage.atomic_commit import MANIFEST
from projection.running.storage.stored_folder import StoredFolder
from projection.text import counted

if TYPE_CHECKING:
    from projection.excel.xlsx.workbook import Book

_OF_LARGEST_TOTAL = 1e-9
_PROJECTIONS_A_SAMPLED_POINT = 10_000


class Finding(NamedTuple):
    """One thing that was looked at."""

    status: Literal["ok", "failed", "skipped"]
    subject: str
    detail: str


class Verification(BaseResult):
    """What `projection.verify` found. It is true if nothing failed."""

    _MAIN = "findings"

    def __init__(self, store: StoredFolder, findings: Iterable[Finding]) -> None:
        self.findings = tuple(findings)
        """Each thing that was checked, with its outcome."""
        table = pl.DataFrame(self.findings, Finding._fields, orient="row")
        record = {"kind": "verify", "engine": store.manifest.get("engine")}
        super().__init__(record, {"findings": table}, store)

    @property
    def ok(self) -> bool:
        """Whether nothing failed."""
        return all(finding.status != "failed" for finding in self.findings)

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        return "\n".join(f"{status:8}{what}: {detail}" for status, what, detail in self.findings)

    def _summary(self) -> Summary:
        return [f"{self.folder} {'verifies' if self.ok else 'does not verify'}", self.table]

    def _chart(self, name: str | None) -> Chart:
        return Chart("column", "Findings", self.table["status"].value_counts(sort=True))

    def _draw(self, book: "Book") -> None:
        from projection.excel.xlsx.frame_sheet import frame_sheet

        frame_sheet(book, "Verification", self.table, about=f"{self._summary()[0]}.", note="")


class Recheck(NamedTuple):
    """What is needed to project a stored result again: its runs, and the engine to use."""

    store: StoredFolder
    runs: Sequence[Run]
    engine: str
    sample: int

    def finding(self, label: str, count: int, noun: str, differences: Sequence[str]) -> Finding:
        subject, on = f"sample of {label}" if label else "sample", f"on the {self.engine} engine"
        if not differences:
            verb = "agrees" if count == 1 else "agree"
            return Finding("ok", subject, f"{counted(count, noun)} {verb} {on}")
        more = f", and {len(differences) - 1:,} more differ" if differences[1:] else ""
        return Finding("failed", subject, f"{differences[0]} {on}{more}")

    def compare(
        self, stored: pl.DataFrame, again: pl.DataFrame, noun: str, size: float = 0
    ) -> Finding:
        """Two tables of totals, cell by cell. `size` is that of the amounts behind them."""
        if stored.height != again.height:
            difference = f"there are {again.height:,} {noun}s, not {stored.height:,},"
            return self.finding("", 0, noun, [difference])
        floats = again.select(pl.lit(float(size)).alias("#"), pl.col(pl.Float64).abs().max())
        allowed, differences = _OF_LARGEST_TOTAL * floats.max_horizontal().item(), []
        for old in stored:
            new = again.get_column(old.name, default=old.clear(len(old)))
            differences += [
                f"{old.name} of {noun} {number} is {was} as stored, but {now}"
                for number, (was, now) in enumerate(zip(old, new, strict=True), 1)
                if not agree(was, now, allowed)
            ]
        return self.finding("", stored.height, noun, differences)

    def differing(self, again: BaseResult, names: Iterable[str], size: float) -> Iterator[Finding]:
        """A finding for each of these tables, overall or by product, that is not as stored."""
        for name in (start + each for each in names for start in ("", "product_")):
            if name in self.store.table_names:
                found = self.compare(
                    self.store.scan(name).collect(), again._read(name), "row", size
                )
                if found.status == "failed":
                    yield found._replace(subject=f"{name}.parquet")

    def projections(self) -> int:
        """The points of all the runs, times their scenarios."""
        return sum(
            (OpenRun.of(run).source.count_hint or 1) * len(scenarios_of(run) or [0])
            for run in self.runs
        )

    def affordable(self, projections: int) -> int:
        """How many times so many projections can be made, for a result that has only totals."""
        return self.sample * _PROJECTIONS_A_SAMPLED_POINT // max(projections, 1)

    def too_large(self, projections: int) -> Finding:
        needed = -(-projections // _PROJECTIONS_A_SAMPLED_POINT)
        detail = f"its totals take {projections:,} projections to repeat: add --sample {needed}"
        return Finding("skipped", "sample", detail)


def recheck_values(check: Recheck) -> Iterator[Finding]:
    """The way to check a run: some of each product's points."""
    for run, entry in zip(check.runs, check.store.manifest["products"], strict=True):
        prepared, _ = prepared_again(run, check.store, entry)
        rows, names = stored_values(check.store, entry)
        count, differences = compare_sample(
            prepared, rows, names, check.engine, check.sample, sums=entry["sums"]
        )
        yield check.finding(run.label, count, "point", differences)


def verify_folder(
    store: StoredFolder,
    recheck: Callable[[Recheck], Iterable[Finding]],
    sample: int,
    product: type[Product] | None,
) -> Verification:
    """`recheck` projects this kind of result again."""
    if not isinstance(sample, int) or sample < 1:
        raise InputError(f"sample is a whole number from 1, not {sample!r}.")
    if store.is_edited:
        skipped = Finding(
            "skipped", "all else", "the manifest, which holds the hashes, is not as it was"
        )
        return Verification(store, [_hashed(MANIFEST, "has changed"), skipped])
    entries, outputs = store.manifest["products"], store.manifest["outputs"]
    files = {file["path"]: (role, file) for entry in entries for role, file in input_files(entry)}
    findings = [
        _hashed(f"{role} ({located(file, store.folder).name})", problem_with(file, store.folder))
        for role, file in files.values()
    ]
    findings += [
        _hashed(entry["file"], store.problem_with(name)) for name, entry in outputs.items()
    ]
    is_intact = all(f.status == "ok" or f.subject.endswith((".xlsx", ".csv")) for f in findings)
    # The manifest has a workbook's numbers, so the sample can be checked whatever became of it.
    books = {file["path"]: file for entry in entries for file in entry.get("basis_workbooks", ())}
    findings += [
        _hashed(f"basis ({located(file, store.folder).name})", problem_with(file, store.folder))
        for path, file in books.items()
        if path not in files
    ]
    findings.append(_hashed(MANIFEST, None))
    findings += [
        Finding("skipped", name, "is left from an earlier run, and does not show this one")
        for name in store.manifest.get("left_behind", ())
        if (store.folder / name).exists()
    ]
    if not is_intact:
        return Verification(
            store, [*findings, Finding("skipped", "sample", "files are not as they were")]
        )
    classes = {entry["model"]["class"] for entry in entries}
    try:
        given = [
            product if _is_for(product, e["model"]["class"], classes) else None for e in entries
        ]
        runs = [described(store, *each) for each in zip(entries, given, strict=True)]
        engine = "polars" if store.manifest["engine"] == "native" else choose_engine(None)
        findings += recheck(Recheck(store, runs, engine, sample))
    except ProjectionError as error:
        findings.append(
            Finding("skipped" if isinstance(error, NoModel) else "failed", "sample", str(error))
        )
    return Verification(store, findings)


def _is_for(product: type[Product] | None, name: str, classes: set[str]) -> bool:
    return product is not None and (len(classes) == 1 or product.__qualname__ == name)


def _hashed(subject: str, problem: str | None) -> Finding:
    return Finding("failed" if problem else "ok", subject, problem or "matches its hash")
