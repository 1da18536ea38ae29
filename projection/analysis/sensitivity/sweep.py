"""Runs the cases of a sweep. Each chunk of points is read once, and serves every case."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import polars as pl

from projection.analysis.core.chunk_references import Piece, share_out
from projection.analysis.core.context import Opened, Study
from projection.analysis.core.evaluator import Projector
from projection.analysis.core.plan_cache import Planner, Ready, summed_values
from projection.analysis.sensitivity.shocks import (
    Change,
    Changed,
    Edit,
    check_name,
    make,
)
from projection.analysis.sensitivity.sweep_cases import Case, Design
from projection.analysis.sensitivity.sweep_result import Outcome, Sweep
from projection.errors import InputError, ProjectionError
from projection.readers import PointSource
from projection.running.config.run_spec import Run
from projection.running.execution.prepared_run import Prepared
from projection.running.execution.task import Failure
from projection.running.parallel.checkpoints import Checkpoints
from projection.running.parallel.executor import Done, Workers

_ROWS_A_JOB = 2**20
_CASES_A_JOB = 64


class _Work(NamedTuple):
    """`strict` is the same case with no cap on a derived default, to count the points capped."""

    projector: Projector
    edits: tuple[Edit, ...]
    strict: Projector | None


class _Part(NamedTuple):
    """One case on one chunk."""

    sums: list[float]
    capped: int
    fault: Failure | str | None


def _run(works: list[_Work], points: pl.DataFrame, places: range, threads: int) -> list[_Part]:
    return [_run_case(points, works[place], threads) for place in places]


def _run_case(points: pl.DataFrame, work: _Work, threads: int) -> _Part:
    capped = 0
    try:
        for edit in work.edits:
            points, count = edit.apply(points)
            capped += count
        found = work.projector.mean(points, threads)
        if work.strict and not found.failure:
            capped += int(work.strict.mean(points, threads, stop=False).failed.sum())
    except InputError as error:
        return _Part([], 0, str(error))
    return _Part(found.sums[:, 0].tolist(), capped, found.failure)


@dataclass
class _Running:
    """One case on one set of points, as far as it has come."""

    changed: Changed | None = None
    ready: Ready | None = None
    work: _Work | None = None
    error: str | None = None
    capped: int = 0
    parts: list[list[float]] = field(default_factory=list)

    def add(self, part: _Part) -> None:
        assert self.ready
        if self.error:
            return
        if isinstance(part.fault, Failure):
            self.error = str(self.ready.diagnosis(part.fault))
        else:
            self.error = part.fault
            self.capped += part.capped
            self.parts.append(part.sums)

    def outcome(self) -> Outcome:
        if self.error is None and not all(
            math.isfinite(sum(s)) for s in zip(*self.parts, strict=True)
        ):
            self.error = "A total is too large to hold."
        if self.error or not self.ready:
            return Outcome({}, 0, self.error)
        sums = map(math.fsum, zip(*self.parts, strict=True))
        return Outcome(dict(zip(self.ready.projector.names, sums, strict=True)), self.capped, None)


def run_sweep(study: Study, sets: Sequence[Run], design: Design, *, cap: bool) -> Sweep:
    """Every case, on the points of each of `sets`."""
    planner, opened = Planner(study.engine, summed_values), [Opened.of(run) for run in sets]
    changes = list(dict.fromkeys(change for case in design.cases for change in case.changes))
    columns = [name for each in opened for name in each.source.columns]
    for change in changes:
        check_name(study.basis, columns, change)
    groups = [[_prepare(study, planner, o.source, c, cap) for c in design.cases] for o in opened]
    readings = [_reading(*each) for each in zip(opened, groups, strict=True)]
    live = [(o.source, c.ready) for o, g in zip(opened, groups, strict=True) for c in g if c.ready]
    if live and not any(ready.projector.names for _, ready in live):
        raise InputError(
            f"{study.basis.product.__name__} has no summed value for a sweep to compare. "
            "Mark one with @value(summed=True)."
        )
    study.refuse_large([(source, ready.projector) for source, ready in live])
    names = [each.source.name for each in opened]
    if len(set(names)) < len(names):
        names = [
            str(o.source.files[0]) if o.files else f"points {n}" for n, o in enumerate(opened, 1)
        ]
    cases = {case.label: [change.record for change in case.changes] for case in design.cases}
    usable = [reading for reading in readings if reading]
    with study.recording(usable, "sweep", cases=cases, cap=cap) as saved:
        progress = _Progress(study, sum(source.count_hint or 0 for source, _ in live))
        with study.workers() as workers:
            for number, (reading, group) in enumerate(zip(readings, groups, strict=True)):
                if reading:
                    _run_cases(study, workers, saved, number, reading, group, progress)
        outcomes = [case.outcome() for group in groups for case in group]
        pairs = (pair for group in groups for pair in zip(design.cases, group, strict=True))
        planned = [change for case, running in pairs if running.ready for change in case.changes]
        notes = _notes(planned, [ready for _, ready in live])
        notes += dict.fromkeys(n for g in groups for c in g if c.changed for n in c.changed.notes)
        sweep = Sweep(design, names, outcomes, cap=cap, notes=notes)
        return study.publish(sweep, failures=sweep.failures)


def _notes(changes: Sequence[Change], cases: Sequence[Ready]) -> list[str]:
    plans = {id(case.plan.definitions): case.plan for case in cases}.values()
    read = {
        n
        for p in plans
        for n in (*p.settings, *p.tables, *(d.name for d in p.definitions.values()))
    }
    markets = [case.projector.market for case in cases if case.projector.market]
    return [
        *(f"Each figure is the mean over {len(market):,} scenarios." for market in markets[:1]),
        *(
            f"The model does not read {name} in this run, so changing it does nothing."
            for name in sorted({change.name.partition(".")[0] for change in changes} - read)
        ),
    ]


def _reading(opened: Opened, cases: list[_Running]) -> Prepared | None:
    plans = [case.ready.plan for case in cases if case.ready]
    try:
        return opened.reading(plans) if plans else None
    except InputError as error:
        _fail(cases, error)
        return None


def _fail(cases: list[_Running], error: InputError) -> None:
    for case in cases:
        case.error = str(error)


def _prepare(
    study: Study, planner: Planner, source: PointSource, case: Case, cap: bool
) -> _Running:
    def with_changes(*, cap_derived: bool) -> tuple[Changed, Ready]:
        changed = Changed(study.basis, source.columns)
        for change in case.changes:
            changed = make(change, changed, cap=cap, cap_derived=cap_derived)
        return changed, planner.prepare(changed.basis, changed.columns, source.name)

    try:
        changed, ready = with_changes(cap_derived=cap)
        strict = with_changes(cap_derived=False)[1].projector if cap and changed.derived else None
        read = ready.plan.inputs
        edits = tuple(
            e.as_read(read[e.spec.name].type) for e in changed.edits if e.spec.name in read
        )
    except ProjectionError as error:
        return _Running(error=str(error))
    work = _Work(ready.projector, edits, strict)
    return _Running(changed, ready, work, capped=changed.capped)


@dataclass
class _Progress:
    study: Study
    total: int
    done: int = 0

    def add(self, count: int) -> None:
        self.done += count
        self.study.options.progress(self.done, self.total or None)


def _run_cases(
    study: Study,
    workers: Workers,
    saved: Checkpoints | None,
    number: int,
    reading: Prepared,
    cases: list[_Running],
    progress: _Progress,
) -> None:
    """A job with a fault is not saved, so that a resumed sweep finds its message again."""
    live, works = [case for case in cases if case.work], [case.work for case in cases if case.work]
    scenarios = max(len(work.projector.market or [0]) for work in works)
    issued: deque[tuple[str | None, int, range]] = deque()

    def jobs() -> Iterator[tuple[Piece, range] | Done[list[_Part]]]:
        for chunk, points in enumerate(study.pieces(reading, workers)):
            size = min(max(1, _ROWS_A_JOB // (points.height * scenarios)), _CASES_A_JOB)
            for first in range(0, len(live), size):
                places, key = (
                    range(first, min(first + size, len(live))),
                    f"{number}-{chunk}-{first}",
                )
                kept = saved.load(key) if saved else None
                issued.append((None if kept else key, points.height, places))
                yield Done([_Part(*p) for p in kept.facts["parts"]]) if kept else (points, places)

    try:
        for parts in share_out(workers, _run, works, jobs()):
            key, count, places = issued.popleft()
            if saved and key and not any(part.fault for part in parts):
                saved.save(key, {"parts": parts}, {})
            for place, part in zip(places, parts, strict=True):
                live[place].add(part)
            progress.add(count * len(places))
    except InputError as error:
        _fail(live, error)
