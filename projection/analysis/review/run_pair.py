"""One product in two runs, and the states on the way from the first to the second."""

from collections.abc import Sequence, Set
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from projection.actuarial.markets.hull_white import MarketSeries
from projection.errors import InputError, ProjectionError
from projection.language import Assumption, Setting
from projection.language.product import members
from projection.plan import Plan
from projection.readers import Chunk, ColumnSpec
from projection.running.config.options import Options
from projection.running.config.run_spec import Run
from projection.running.execution.cases import Case, Planner, summed_values
from projection.running.execution.chunk_job import TEXT_ID
from projection.running.execution.driver import Driver, all_rejected
from projection.running.execution.reducers import joined
from projection.running.preparation.prepared_run import OpenRun
from projection.running.scenarios.generators import as_generator
from projection.running.storage.manifest import formulas_digest
from projection.tables import Table
from projection.text import fold

ADDED, REMOVED, CHANGED, MODEL = "points added", "points removed", "points changed", "model"
FRAME = ("steps_per_year", "valuation_date")
SAMPLE = ("scenarios", "seed")
_ID = "point_id"
_PORTFOLIO = "(portfolio)"


def with_weight(plan: Plan, only: Sequence[str] | None) -> list[str]:
    names = [name for name in summed_values(plan) if only is None or name in only]
    return [*names, plan.weight] if names and plan.weight else names


class Side:
    """One run's points, read once for each way in which a plan asks for them.

    A product that only the other run has `is_absent`, and so has no points.
    """

    def __init__(
        self, run: Run, planner: Planner, options: Options, is_absent: bool = False
    ) -> None:
        self.run, self.opened, self.is_absent = run, OpenRun.of(run), is_absent
        self._planner, self._options = planner, options
        self._read: dict[tuple[ColumnSpec, ...], pl.DataFrame] = {}
        self.rejected = pl.DataFrame()
        self.case = self.case_on(run)
        self.prepared = self.opened.prepare([self.case.plan], options.by)

    def case_on(self, run: Run) -> Case:
        return self._planner.case(run, self.opened.source.columns, self.opened.source.name)

    def points(self, plan: Plan | None = None) -> pl.DataFrame:
        prepared = self.prepared
        if plan:
            prepared = self.opened.prepare([plan, self.case.plan], self._options.by)
        if (specs := tuple(sorted(prepared.specs, key=lambda s: s.name))) not in self._read:
            chunks = list(prepared.chunks())
            self._read[specs] = joined([chunk.frame for chunk in chunks]).with_columns(TEXT_ID)
            self.rejected = joined([chunk.rejected for chunk in chunks])
            if self._read[specs].is_empty():
                raise all_rejected(prepared, self.rejected)
        return self._read[specs].clear() if self.is_absent else self._read[specs]

    def with_run(self, run: Run) -> "Side":
        return Side(run, self._planner, self._options)

    def _chunks(self, case: Case, points: pl.DataFrame) -> list[Chunk]:
        size = points.height if case.plan.has_portfolio else self._options.chunk_size
        slices = enumerate(points.iter_slices(size))
        return [Chunk(n, n * size, frame, self.rejected.clear()) for n, frame in slices]

    def values(self, driver: Driver, case: Case, points: pl.DataFrame) -> pl.DataFrame:
        return driver.values(self.prepared, case, self._chunks(case, points))

    def parts(self, driver: Driver, case: Case, points: pl.DataFrame) -> pl.DataFrame:
        """`point_id`, the `by` columns, and each of these points' part in each summed value.

        The portfolio's own values have a row of their own.
        """
        values, task = self.values(driver, case, points), case.evaluator.task
        weighted = pl.col(task.summed).cast(pl.Float64) * (
            pl.col(task.weight) if task.weight else 1
        )
        parts = values.select(*dict.fromkeys((_ID, *self._options.by)), weighted)
        if own := case.evaluator.summed[len(task.summed) :]:
            sums = driver.totals(self.prepared, [case], self._chunks(case, points))[1][0].sums()
            row = {_ID: _PORTFOLIO} | {name: sums[name] for name in own}
            return together([parts, pl.DataFrame([row])])
        return parts


class RunPair:
    """A state is the set of causes that have been made. With none it is A, and with all B."""

    def __init__(self, a: Side, b: Side, *, uncertain: Sequence[str] = ()) -> None:
        """The causes in `uncertain` are shown only if they move something."""
        self.a, self.b, self._uncertain = a, b, uncertain
        ids = [side.points()[_ID] for side in (a, b)]
        self.shared = ids[0].is_in(ids[1].implode()), ids[1].is_in(ids[0].implode())
        self.changed = self._changed_ids()
        self.causes = self._causes()
        self._latest: tuple[Set[str], pl.DataFrame] | None = None

    def _changed_ids(self) -> pl.Series:
        old, new = self.a.points().filter(self.shared[0]), self.b.points()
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

    def _causes(self) -> list[str]:
        """Every cause that could matter. One that is not certain is dropped if it moves nothing."""
        a, b = self.a.run, self.b.run
        known = members(b.product)
        names = [
            self._cause_of(name)
            for name, member in members(a.product).items()
            if isinstance(member, Assumption | Setting)
            and type(known.get(name)) is type(member)
            and _content(name, a, member) != _content(name, b, known[name])
        ]
        sample = SAMPLE if a.is_stochastic and b.is_stochastic else ()
        names += [name for name in (*sample, *FRAME) if getattr(a, name) != getattr(b, name)]
        names += [ADDED] * (not self.shared[1].all()) + [REMOVED] * (not self.shared[0].all())
        return [*dict.fromkeys(names), CHANGED, MODEL]

    def _cause_of(self, name: str) -> str:
        """The series of a market change together, or their values would not be market values."""
        old, new = (side.run.assumptions.get(name) for side in (self.a, self.b))
        if isinstance(old, MarketSeries) and isinstance(new, MarketSeries):
            return "market" if old.market != new.market else name
        return name

    def is_certain(self, cause: str) -> bool:
        """Whether a cause is known to differ, even if it turns out to move nothing."""
        if cause == MODEL:
            try:
                other = self.a.case_on(self.basis({MODEL}))
            except ProjectionError:
                return self.a.run.product is not self.b.run.product
            return formulas_digest(other.plan) != formulas_digest(self.a.case.plan)
        if cause == CHANGED:
            return len(self.changed) > 0
        return cause in self.causes and cause not in self._uncertain

    def basis(self, made: Set[str]) -> Run:
        a, b = self.a.run, self.b.run
        product = (b if MODEL in made else a).product
        old, new = members(a.product), members(b.product)
        assumptions = {}
        for name in members(product):
            in_both = type(old.get(name)) is type(new.get(name))
            side = b if (self._cause_of(name) if in_both else MODEL) in made else a
            if name in side.assumptions:
                assumptions[name] = side.assumptions[name]
        others: dict[str, Any] = {n: getattr(b, n) for n in (*FRAME, *SAMPLE) if n in made}
        if not self.a.run.is_stochastic:  # so that returns turn random in one step
            others |= {name: getattr(b, name) for name in SAMPLE}
        return replace(a, product=product, assumptions=assumptions, **others)

    def parts(self, driver: Driver, made: Set[str]) -> pl.DataFrame:
        """Each point's part in each summed value, in one state."""
        made = made & {*self.causes}
        if self._latest and self._latest[0] == made:
            return self._latest[1]
        run, found = self.basis(made), []
        (in_b, in_a), is_new = self.shared, CHANGED in made
        kept = (in_b & (not is_new)) | (~in_b & (REMOVED not in made))
        taken = (in_a & is_new) | (~in_a & (ADDED in made))
        for side, chosen in ((self.a, kept), (self.b, taken)):
            if chosen.any():
                case = side.case_on(run)
                found.append((side, case, side.points(case.plan).filter(chosen)))
        if found[1:] and any(case.plan.has_portfolio for _, case, _ in found):
            found = [(*found[1][:2], _one_portfolio(found[0][2], found[1][2]))]
        self._latest = (
            made,
            together([side.parts(driver, case, rows) for side, case, rows in found]),
        )
        return self._latest[1]


def _one_portfolio(kept: pl.DataFrame, taken: pl.DataFrame) -> pl.DataFrame:
    if set(kept.columns) != set(taken.columns):
        raise InputError("The two runs' points have different columns, so cannot share totals.")
    return joined([kept, taken.select(kept.columns)])


def together(parts: Sequence[pl.DataFrame]) -> pl.DataFrame:
    return pl.concat([pl.DataFrame(schema={_ID: pl.String}), *parts], how="diagonal_relaxed")


def _content(name: str, run: Run, member: object) -> object:
    """An assumption in a form that is equal for equal contents, wherever they were read from."""
    given: Any = run.assumptions.get(name)
    if isinstance(member, Setting):
        return fold(str(member.choices[0] if given is None else given))
    if hasattr(given, "as_assumption"):
        given = given.as_assumption(name)
    if isinstance(given, Table):
        return given.digest
    if isinstance(given, list | tuple | np.ndarray):
        return list(given)
    return as_generator(name, given) or given
