"""Walks from one run to another a change at a time, and sees what each does to the totals."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from projection.analysis.core.context import Opened, Study, basis_of
from projection.analysis.core.evaluator import Projector, as_frame
from projection.analysis.core.plan_cache import Basis, Planner, Ready, summed_values
from projection.analysis.core.scenario_generators import as_generator
from projection.analysis.review.attribution_result import Difference
from projection.errors import InputError, ProjectionError, suggest
from projection.language import Assumption, Setting
from projection.language.product import members
from projection.plan import Plan
from projection.readers import ColumnSpec
from projection.running.config.run_spec import Run
from projection.running.execution.task import Failure
from projection.running.parallel.executor import Workers
from projection.running.storage.manifest import formulas_digest
from projection.tables import Table
from projection.text import fold

ADDED, REMOVED, CHANGED, MODEL = "points added", "points removed", "points changed", "model"
_FRAME = ("steps_per_year", "valuation_date")
_SAMPLE = ("scenarios", "seed")
_ID = "point_id"


def _weighed(projector: Projector, points: pl.DataFrame, threads: int) -> pl.DataFrame | Failure:
    """Each point's part in each summed value."""
    found = projector.mean(points, threads)
    if found.failure:
        return found.failure
    task, values = projector.task, found.values
    if task.weight:
        values = values * values[projector.names.index(task.weight)]
    return as_frame(projector.names, values).select(points[_ID], *task.summed)


def _with_weight(plan: Plan) -> list[str]:
    names = summed_values(plan)
    return [*names, plan.weight] if names and plan.weight else names


class _Side:
    """One run's points, read once for each way in which a plan asks for them."""

    def __init__(self, study: Study, planner: Planner, run: Run) -> None:
        self._study, self.opened, self.basis = study, Opened.of(run), basis_of(run)
        self._read: dict[tuple[ColumnSpec, ...], pl.DataFrame] = {}
        self.ready = self.prepare(planner, self.basis)
        self.reading = self.opened.reading([self.ready.plan])

    def prepare(self, planner: Planner, basis: Basis) -> Ready:
        return planner.prepare(basis, self.opened.source.columns, self.opened.source.name)

    def points(self, plan: Plan | None = None) -> pl.DataFrame:
        reading = self.opened.reading([plan, self.ready.plan]) if plan else self.reading
        if (specs := tuple(sorted(reading.specs, key=lambda s: s.name))) not in self._read:
            frame = pl.concat(self._study.frames(reading), how="vertical_relaxed")
            self._read[specs] = frame.with_columns(pl.col(_ID).cast(pl.String))
        return self._read[specs]


class _Step(NamedTuple):
    causes: tuple[str, ...]
    totals: dict[str, float]


class _Walk:
    """A state is the set of causes that have been made. With none it is A, and with all B."""

    def __init__(
        self, study: Study, planner: Planner, workers: Workers, a: _Side, b: _Side
    ) -> None:
        self._size, self._planner, self._workers = study.options.chunk_size, planner, workers
        self.a, self.b = a, b
        ids = [side.points()[_ID] for side in (a, b)]
        self._shared = ids[0].is_in(ids[1].implode()), ids[1].is_in(ids[0].implode())
        self.changed = self._changed_ids()

    def _changed_ids(self) -> pl.Series:
        old, new = self.a.points().filter(self._shared[0]), self.b.points()
        new = old.select(_ID).join(new, on=_ID, maintain_order="left")
        differs = pl.repeat(False, old.height, eager=True)
        for name in {*old.columns, *new.columns}:
            if name in old.columns and name in new.columns:
                alike = old[name].dtype == new[name].dtype
                differs |= old[name] != new[name] if alike else True
            elif (
                name not in self.a.opened.source.columns or name not in self.b.opened.source.columns
            ):
                differs |= True
        return old[_ID].filter(differs)

    def causes(self) -> list[str]:
        """Every cause that could matter. One that is not certain is dropped if it moves nothing."""
        a, b = self.a.basis, self.b.basis
        known = members(b.product)
        names = [
            name
            for name, member in members(a.product).items()
            if isinstance(member, Assumption | Setting)
            and type(known.get(name)) is type(member)
            and _content(name, a, member) != _content(name, b, known[name])
        ]
        sample = _SAMPLE if self.a.ready.projector.market and self.b.ready.projector.market else ()
        names += [name for name in (*sample, *_FRAME) if getattr(a, name) != getattr(b, name)]
        names += [ADDED] * (not self._shared[1].all()) + [REMOVED] * (not self._shared[0].all())
        return [*names, CHANGED, MODEL]

    def is_certain(self, cause: str) -> bool:
        """Whether a cause is known to differ, even if it turns out to move nothing."""
        if cause == MODEL:
            a, b = self.a, self.b
            try:
                other = a.prepare(self._planner, self._basis({MODEL}))
            except ProjectionError:
                return a.basis.product is not b.basis.product
            return formulas_digest(other.plan) != formulas_digest(a.ready.plan)
        return cause != CHANGED or len(self.changed) > 0

    def _basis(self, made: set[str]) -> Basis:
        a, b = self.a.basis, self.b.basis
        product = (b if MODEL in made else a).product
        old, new = members(a.product), members(b.product)
        assumptions = {}
        for name in members(product):
            in_both = type(old.get(name)) is type(new.get(name))
            side = b if (name if in_both else MODEL) in made else a
            if name in side.assumptions:
                assumptions[name] = side.assumptions[name]
        others: dict[str, Any] = {n: getattr(b, n) for n in (*_FRAME, *_SAMPLE) if n in made}
        if self.a.ready.projector.market is None:  # so that returns turn random in one step
            others |= {name: getattr(b, name) for name in _SAMPLE}
        return replace(a, product=product, assumptions=assumptions, **others)

    def parts(self, made: set[str]) -> pl.DataFrame:
        """`point_id`, and each point's part in each summed value, in one state."""
        basis, found = self._basis(made), []
        (in_b, in_a), is_new = self._shared, CHANGED in made
        kept = (in_b & (not is_new)) | (~in_b & (REMOVED not in made))
        taken = (in_a & is_new) | (~in_a & (ADDED in made))
        for side, chosen in ((self.a, kept), (self.b, taken)):
            if chosen.any():
                ready = side.prepare(self._planner, basis)
                chunks = side.points(ready.plan).filter(chosen).iter_slices(self._size)
                for part in self._workers.map(_weighed, ready.projector, chunks):
                    if isinstance(part, Failure):
                        raise ready.diagnosis(part)
                    found.append(part)
        return pl.concat(found, how="diagonal") if found else pl.DataFrame(schema={_ID: pl.String})


def _content(name: str, basis: Basis, member: object) -> object:
    """An assumption in a form that is equal for equal contents, wherever they were read from."""
    given: Any = basis.assumptions.get(name)
    if isinstance(member, Setting):
        return fold(str(member.choices[0] if given is None else given))
    if hasattr(given, "as_assumption"):
        given = given.as_assumption(name)
    if isinstance(given, Table):
        return given.digest
    if isinstance(given, list | tuple | np.ndarray):
        return list(given)
    return as_generator(name, given) or given


def _totals(parts: pl.DataFrame) -> dict[str, float]:
    """Exact sums, so that a step which moves no point moves no total."""
    return {s.name: math.fsum(s.drop_nulls().to_numpy().tolist()) for s in parts.drop(_ID)}


def _ordered(causes: list[str], asked: Sequence[str], known: Sequence[str]) -> list[str]:
    first = []
    for written in asked:
        name = written if written in known else fold(written).replace("_", " ").replace("-", " ")
        group = {"points": [ADDED, REMOVED, CHANGED]}.get(name, [name])
        if name == "assumptions":
            group = [cause for cause in causes if cause not in (ADDED, REMOVED, CHANGED, MODEL)]
        elif group[0] not in known:
            choices = [*causes, "points", "assumptions"]
            raise InputError(f"There is no step {written!r} to order. {suggest(written, choices)}")
        first += [cause for cause in group if cause in causes]
    return list(dict.fromkeys([*first, *causes]))


def _steps(walk: _Walk, causes: list[str], end: Mapping[str, float]) -> Iterator[_Step | str]:
    """A state that cannot be run is passed over, with a note, and its cause joins the next."""
    made: set[str] = set()
    waiting: list[str] = []
    for cause in causes:
        made.add(cause)
        waiting.append(cause)
        try:
            totals = dict(end) if cause == causes[-1] else _totals(walk.parts(made))
        except ProjectionError as error:
            reason = str(error).splitlines()[0]
            yield f"The step for {cause} cannot be run by itself, so it joins the next. {reason}"
        else:
            yield _Step(tuple(waiting), totals)
            waiting = []


def run_diff(study: Study, other: Run, order: Sequence[str]) -> Difference:
    """From the study's run to the other."""
    planner = Planner(study.engine, _with_weight)
    a, b = _Side(study, planner, study.run), _Side(study, planner, other)
    if not (a.ready.projector.names or b.ready.projector.names):
        raise InputError(
            f"{other.product.__name__} has no summed value for a diff to compare. "
            "Mark one with @value(summed=True)."
        )
    study.refuse_large([(side.opened.source, side.ready.projector) for side in (a, b)])
    with study.recording([a.reading, b.reading], "diff"), study.workers() as workers:
        walk = _Walk(study, planner, workers, a, b)
        known = [*members(a.basis.product), *members(other.product), *_FRAME, *_SAMPLE]
        causes = _ordered(walk.causes(), order, [*known, ADDED, REMOVED, CHANGED, MODEL])
        idle = {cause for cause in causes if not walk.is_certain(cause)}
        first, last = walk.parts(set()), walk.parts(set(causes))
        start = totals = _totals(first)
        steps, notes = [], []
        for number, step in enumerate(_steps(walk, causes, _totals(last)), 1):
            study.options.progress(number, len(causes))
            if isinstance(step, str):
                notes.append(step)
            elif not idle.issuperset(step.causes) or step.totals != totals:
                named = [cause for cause in step.causes if cause not in idle] or step.causes
                steps.append((" + ".join(named), totals := step.totals))
        notes += _notes(a, b, first, last)
        names = study.run.name, other.name
        difference = Difference(names, start, steps, first, last, walk.changed, notes)
        return study.publish(difference, order=[cause for cause, _ in steps])


def _notes(a: _Side, b: _Side, first: pl.DataFrame, last: pl.DataFrame) -> Iterator[str]:
    if alone := sorted(set(first.columns) ^ set(last.columns)):
        yield f"Only one run has {', '.join(alone)}. It counts as 0 in the other."
    if any(_ID not in side.opened.source.columns for side in (a, b)):
        yield "The points have no point_id, so they are matched by their row numbers."
    if a.ready.projector.market or b.ready.projector.market:
        yield "A stochastic run's figures are its means over the scenarios."
