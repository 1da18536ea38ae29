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
from projection.plan.portfolio.split import point_plan, portfolio_plan, sides
from projection.running.execution.cases import with_returns
from projection.running.execution.chunk_job import FIRST_REVIEWED, TEXT_ID, with_ids
from projection.running.execution.portfolio_run import Figures, PortfolioRows, Solver
from projection.running.execution.reducers import FirstRows, joined
from projection.running.execution.task import Task
from projection.running.parallel.executor import Workers
from projection.running.preparation.prepared_run import Prepared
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
    _figures: dict[tuple[object, ...], tuple[Plan, Figures]] = field(default_factory=dict)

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
        """A point's plan, with its tables for the scenarios that `select` gave these points."""
        if not self.prepared.plan.has_portfolio:
            return with_returns(self.prepared.plan, self.prepared.scenarios, points)
        plan, figures = self._solved(points)
        return point_plan(plan, figures.tables(sides(plan).shared))

    def portfolio(self, points: pl.DataFrame) -> tuple[Plan, list[PortfolioRows]]:
        """The plan of the portfolio itself, and its results in each of these points' scenarios."""
        whole, figures = self._solved(points)
        plan = portfolio_plan(whole, figures.tables(d.full_name for d in sides(whole).totals))
        return plan, figures.rows(plan)

    def _solved(self, points: pl.DataFrame) -> tuple[Plan, Figures]:
        """The whole product's plan and the portfolio's figures, in these points' scenarios."""
        scenarios = self.prepared.scenarios
        ids = points[SCENARIO].unique().sort() if scenarios else None
        if (key := () if ids is None else tuple(ids)) not in self._figures:
            everyone = joined(list(self.points()))
            plan = with_returns(self.prepared.plan, scenarios, points, everyone)
            figures = Solver.of(plan, self.engine).solve(everyone, plan.numbers, plan.tables, ids)
            self._figures = {key: (plan, figures)}
        return self._figures[key]

    @cached_property
    def point_plan(self) -> Plan:
        """The plan that says which columns a point has."""
        return point_plan(self.prepared.plan)

    def steps(self, points: pl.DataFrame) -> pl.DataFrame:
        """`point_id`, any `scenario`, `t` and every column."""
        steps = _steps(self._task(points), points, 1)
        if self.prepared.scenarios is None:
            return steps
        return steps.insert_column(1, points[SCENARIO].gather((steps["t"] == 0).cum_sum() - 1))

    def all_steps(self, workers: Workers) -> Generator[pl.DataFrame, None, None]:
        """The same for every point, in pieces of a bounded size."""
        return workers.map(_steps, self._task(self.kept), self._pieces(workers.threads))

    def _pieces(self, threads: int) -> Iterator[pl.DataFrame]:
        plan = self.point_plan
        lengths = Task.of(plan, self.engine, checks=False)
        for points in self.points():
            rows = lengths.compute(points, threads=threads)[0].values[0] + 1
            piece = np.cumsum(rows) * (len(plan.columns) + 2) // PIECE_CELLS
            starts = [0, *(np.flatnonzero(np.diff(piece)) + 1).tolist(), points.height]
            for start, end in pairwise(starts):
                yield points.slice(start, end - start)

    def _task(self, points: pl.DataFrame) -> Task:
        if (plan := self.plan(points)) is self.prepared.plan:
            return self._every_column
        return self._every_column.rebound(plan.numbers, plan.tables)

    @cached_property
    def _every_column(self) -> Task:
        plan = self.point_plan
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
