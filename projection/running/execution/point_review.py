"""Single points of a run, found by their ids and projected with every column."""

from collections.abc import Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cached_property
from itertools import pairwise

import numpy as np
import polars as pl

from projection.errors import InputError, suggest
from projection.plan import Plan
from projection.running.execution.cases import with_returns
from projection.running.execution.chunk_job import FIRST_REVIEWED, TEXT_ID, with_ids
from projection.running.execution.prepared_run import Prepared
from projection.running.execution.reducers import FirstRows, joined
from projection.running.execution.task import Task
from projection.running.parallel.executor import Workers
from projection.running.scenarios.scenario_set import SCENARIO, ScenarioSet

PIECE_CELLS = 2_000_000


@dataclass(eq=False)
class PointReview:
    """One product's points. Those that the run did not keep are read again when asked for.

    `kept` are the first of its `count` points. `found` are those with the ids in `searched`.
    """

    prepared: Prepared
    engine: str
    kept: pl.DataFrame = field(default_factory=pl.DataFrame)
    count: int | None = None
    searched: tuple[str, ...] = ()
    found: pl.DataFrame = field(default_factory=pl.DataFrame)

    def points(self) -> Iterator[pl.DataFrame]:
        if self.kept.height == self.count:
            yield self.kept
            return
        self.prepared.require_unchanged()
        yield from (chunk.frame for chunk in self.prepared.chunks() if chunk.frame.height)

    def first(self, count: int) -> pl.DataFrame:
        if self.kept.height < min(count, self.count or count):
            rows = FirstRows(count)
            for points in self.points():
                rows.add(points)
            self.kept, self.count = rows.frame(), rows.count
        return self.kept.head(count)

    def find(self, ids: Sequence[str]) -> pl.DataFrame:
        """Those of the points that the product has."""
        if set(ids) <= set(self.searched):
            return with_ids(self.found, ids)
        if self.kept.height and (found := with_ids(self.kept, ids)).height == len(set(ids)):
            return found
        return joined([with_ids(points, ids) for points in self.points()])

    def plan(self, points: pl.DataFrame) -> Plan:
        """The plan, with the returns of the scenarios that `select` gave these points."""
        return with_returns(self.prepared.plan, self.prepared.scenarios, points)

    def steps(self, points: pl.DataFrame) -> pl.DataFrame:
        """`point_id`, any `scenario`, `t` and every column."""
        if self.prepared.scenarios is None:
            return _steps(self._every_column, points, 1)
        plan = self.plan(points)
        steps = _steps(self._every_column.rebound(plan.numbers, plan.tables), points, 1)
        return steps.insert_column(1, points[SCENARIO].gather((steps["t"] == 0).cum_sum() - 1))

    def all_steps(self, workers: Workers) -> Generator[pl.DataFrame, None, None]:
        """The same for every point, in pieces of a bounded size."""
        return workers.map(_steps, self._every_column, self._pieces(workers.threads))

    def _pieces(self, threads: int) -> Iterator[pl.DataFrame]:
        plan = self.prepared.plan
        lengths = Task.of(plan, self.engine, checks=False)
        for points in self.points():
            rows = lengths.compute(points, threads=threads)[0].values[0] + 1
            piece = np.cumsum(rows) * (len(plan.columns) + 2) // PIECE_CELLS
            starts = [0, *(np.flatnonzero(np.diff(piece)) + 1).tolist(), points.height]
            for start, end in pairwise(starts):
                yield points.slice(start, end - start)

    @cached_property
    def _every_column(self) -> Task:
        plan = self.prepared.plan
        return Task.of(plan, self.engine, steps=[d.name for d in plan.columns], checks=False)


def _steps(task: Task, points: pl.DataFrame, threads: int) -> pl.DataFrame:
    return task.shown(points, threads=threads)[1]


def select(
    reviews: Sequence[PointReview], asked: Sequence[str], scenario: int | str | None = None
) -> list[pl.DataFrame]:
    """Each product's points among those asked for, in that order, or else its first few.

    In a stochastic run, `1001@17` is point 1001 in scenario 17. A bare id is in `scenario`, or else
    in the first.
    """
    scenarios = next(filter(None, (each.prepared.scenarios for each in reviews)), None)
    if scenarios is None and scenario is not None:
        raise InputError("The run has no scenarios: no assumption is generated or keyed by one.")
    selected = []
    for review in reviews:
        points = review.first(FIRST_REVIEWED) if not asked else None
        texts = asked if points is None else points["point_id"].cast(pl.String).to_list()
        wanted = _pairs(texts, scenarios, scenario, are_ids=not asked)
        if review.prepared.scenarios is None:
            wanted = wanted.select("point_id")
        points = review.find(wanted["point_id"].to_list()) if points is None else points
        wanted = wanted.unique(maintain_order=True)
        selected.append(
            wanted.join(points.with_columns(TEXT_ID), "point_id", maintain_order="left")
        )
    may_be_rejected = any(each.prepared.run.skip_bad_points for each in reviews)
    ids = _pairs(asked, scenarios, scenario, are_ids=False)["point_id"]
    present = {name for points in selected for name in points["point_id"]}
    if absent := [name for name in ids if name not in present]:
        known = reviews[0].first(1000)["point_id"].cast(pl.String).to_list()
        hint = suggest(absent[0], known)
        raise InputError(
            f"The run has no point {', '.join(map(repr, absent[:10]))}"
            f"{', unless among those rejected' if may_be_rejected else ''}. "
            f"{hint + ' ' if get_close_matches(absent[0], known) else ''}"
            "An id is text, so 007 is not 7. Without a point_id column it is the row's number."
        )
    return selected


def _pairs(
    texts: Iterable[str], scenarios: ScenarioSet | None, default: object, *, are_ids: bool
) -> pl.DataFrame:
    if scenarios is None:
        return pl.DataFrame({"point_id": texts}, {"point_id": pl.String})
    pairs, kind = [], scenarios.ids.dtype
    for text in texts:
        point, at, named = text.rpartition("@")
        if are_ids or not at or not (named.isdigit() or kind == pl.String):
            point, named = text, ""
        pairs.append((point, scenarios.find(named or default)))
    return pl.DataFrame(pairs, {"point_id": pl.String(), SCENARIO: kind}, orient="row")
