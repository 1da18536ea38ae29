"""Checks a stored run: its files against their hashes, and some points on the other engine."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np
import polars as pl

from projection.errors import InputError, ProjectionError
from projection.language.nodes import walk
from projection.language.product import Product
from projection.plan import Definition
from projection.running.config.run_spec import Run
from projection.running.execution.prepared_run import Prepared, prepare
from projection.running.execution.product_output import joined
from projection.running.execution.task import Task
from projection.running.parallel.engine_selection import choose_engine
from projection.running.results.input_notes import counted
from projection.running.results.replay import (
    NoModel,
    described,
    fault_of,
    input_files,
    located,
    require_same_formulas,
)
from projection.running.results.stored_result import Store
from projection.running.storage.atomic_commit import MANIFEST

_OF_LARGEST = 1e-10
_FOR_A_RATE = 1e-9


class Finding(NamedTuple):
    """One thing that was looked at."""

    status: Literal["ok", "failed", "skipped"]
    subject: str
    detail: str


@dataclass(frozen=True)
class Verification:
    """What `projection.verify` found. It is true if nothing failed."""

    findings: tuple[Finding, ...]

    @property
    def ok(self) -> bool:
        return all(finding.status != "failed" for finding in self.findings)

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        return "\n".join(f"{status:8}{what}: {detail}" for status, what, detail in self.findings)


class Method(Protocol):
    """How one kind of run is prepared, and how some of its points are projected again."""

    def prepare(self, run: Run) -> Prepared: ...

    def most_points(self) -> int: ...

    def project(
        self, prepared: Prepared, points: pl.DataFrame, names: list[str], engine: str
    ) -> tuple[pl.DataFrame, pl.DataFrame]:
        """The values of these names, and rows of the points from which to judge their size."""


class PlainMethod:
    def __init__(self, manifest: Mapping[str, Any]) -> None:
        self._manifest = manifest

    def prepare(self, run: Run) -> Prepared:
        return prepare(run, by=self._manifest["options"]["by"])

    def most_points(self) -> int:
        return int(self._manifest["points_projected"])

    def project(
        self, prepared: Prepared, points: pl.DataFrame, names: list[str], engine: str
    ) -> tuple[pl.DataFrame, pl.DataFrame]:
        columns = [d.name for d in prepared.plan.columns]
        task = Task.of(prepared.plan, engine, values=names, steps=columns, checks=False)
        return task.shown(points)


def verify_store(
    store: Store,
    methods: Mapping[str, Callable[[Any], Method]],
    sample: int,
    product: type[Product] | None,
) -> Verification:
    """`methods` has the way to run points again, for each kind of run that has one."""
    if not isinstance(sample, int) or sample < 1:
        raise InputError(f"sample is a whole number from 1, not {sample!r}.")
    if store.is_edited:
        why = "the manifest, which holds the hashes, is not as it was"
        return Verification((_hashed(MANIFEST, "has changed"), Finding("skipped", "all else", why)))
    entries, kind = store.manifest["products"], store.manifest["kind"]
    files = {file["path"]: (role, file) for entry in entries for role, file in input_files(entry)}
    findings = [
        _hashed(f"{role} ({located(file, store.folder).name})", fault_of(file, store.folder))
        for role, file in files.values()
    ]
    has_inputs = Verification(tuple(findings)).ok
    outputs = store.manifest["outputs"]
    findings += [_hashed(entry["file"], store.fault(name)) for name, entry in outputs.items()]
    findings.append(_hashed(MANIFEST, None))
    findings += [
        Finding("skipped", name, "is left from an earlier run, and does not show this one")
        for name in store.manifest.get("left_behind", ())
        if (store.folder / name).exists()
    ]
    if kind not in methods:
        why = f"the points of a {kind} are not run again"
        return Verification((*findings, Finding("skipped", "sample", why)))
    if not has_inputs or store.fault("values.parquet"):
        return Verification((*findings, Finding("skipped", "sample", "files are not as they were")))
    method = methods[kind](store.manifest)
    for entry in entries:
        subject = f"sample of {entry['label']}" if entry["label"] else "sample"
        try:
            is_it = product and (
                len(entries) == 1 or product.__qualname__ == entry["model"]["class"]
            )
            run = described(store, entry, product if is_it else None)
            findings.append(_run_again(subject, run, method, store, entry, sample))
        except ProjectionError as error:
            status: Any = "skipped" if isinstance(error, NoModel) else "failed"
            findings.append(Finding(status, subject, str(error)))
    return Verification(tuple(findings))


def _hashed(subject: str, fault: str | None) -> Finding:
    return (
        Finding("failed", subject, fault) if fault else Finding("ok", subject, "matches its hash")
    )


def _run_again(
    subject: str, run: Run, method: Method, store: Store, entry: Mapping[str, Any], sample: int
) -> Finding:
    engine = "polars" if store.manifest["engine"] == "native" else choose_engine(None)
    count, prepared = entry["points_projected"], method.prepare(run)
    require_same_formulas(prepared, store, entry)
    sample = min(sample, count, method.most_points())
    # Evenly through the file, from its first point to its last.
    places = np.unique(np.linspace(0, count - 1, sample).round().astype(np.int64))
    picked, start = [], 0
    for chunk in prepared.chunks():
        within = places[(places >= start) & (places < start + chunk.frame.height)]
        picked.append(chunk.frame[within - start])
        start += chunk.frame.height
    if start != count:
        return Finding("failed", subject, f"the inputs now give {start:,} points, not {count:,}")
    points, plan = joined(picked), prepared.plan
    rows = store.rows_of(entry, "values").with_row_index("#row")
    stored = rows.filter(pl.col("#row").is_in(places.tolist())).drop("#row").collect()
    names = stored.columns[1:]
    if absent := [name for name in names if name not in plan.definitions]:
        return Finding("failed", subject, f"the model no longer has {', '.join(absent)}")
    values, steps = method.project(prepared, points, names, engine)
    again = points.select(pl.col("point_id").cast(pl.String)).hstack(values)
    differences = list(_differences(stored, again, steps, plan.definitions))
    if differences:
        more = f", and {len(differences) - 1:,} more differ" if differences[1:] else ""
        return Finding("failed", subject, f"{differences[0]} on the {engine} engine{more}")
    return Finding("ok", subject, f"{counted(points.height, 'point')} agree on the {engine} engine")


def _differences(
    stored: pl.DataFrame,
    again: pl.DataFrame,
    steps: pl.DataFrame,
    defined: Mapping[str, Definition],
) -> Iterator[str]:
    amounts = pl.max_horizontal(pl.lit(0.0), pl.col(pl.Float64).abs().max())
    largest = dict(steps.group_by("point_id").agg(amounts.alias("#largest")).iter_rows())
    rates = {name for name in stored.columns[1:] if _is_rate(defined[name])}
    rows = zip(stored.to_dicts(), again.cast(stored.schema).to_dicts(), strict=True)
    for before, now in rows:
        own = (abs(cell) for cell in now.values() if isinstance(cell, float))
        allowed = _OF_LARGEST * max([largest[now["point_id"]], *own])
        for name, was in before.items():
            tolerance = _FOR_A_RATE if name in rates else allowed
            are_numbers = isinstance(was, float) and isinstance(now[name], float)
            is_near = are_numbers and math.isclose(was, now[name], rel_tol=0, abs_tol=tolerance)
            if was != now[name] and not is_near:
                yield f"{name} of point {before['point_id']} is {was} as stored, but {now[name]}"


def _is_rate(value: Definition) -> bool:
    return "%" in (value.format or "") or any(node.op == "irr" for node in walk(value.formula))
