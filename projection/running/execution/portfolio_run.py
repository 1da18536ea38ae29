"""Runs a product that reads portfolio totals, which needs all its points at once.

For each block of scenarios, the portfolio's figures are found step by step. They are then only
tables by `t` and `scenario`, against which the points are projected in the ordinary way.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from projection.engines.contract import Batch, Portfolio
from projection.errors import InputError
from projection.plan import Definition, Plan
from projection.plan.ir.program import Data, Floats
from projection.plan.ir.string_codes import StringCodes
from projection.plan.portfolio.lowering import LoweredPortfolio, lower_portfolio
from projection.plan.portfolio.split import LAST_STEP, point_plan, sides, stand_ins, table_name
from projection.running.execution.encoding import decode, encode
from projection.running.execution.evaluator import FAN_SCENARIOS, Evaluator, cut
from projection.running.execution.reducers import Groups, Tally
from projection.running.execution.task import Failure, Task
from projection.running.parallel.engine_selection import load_engine, load_portfolio_engine
from projection.running.scenarios.scenario_set import SCENARIO, ScenarioSet
from projection.tables import Table

_PAIRS = 2**20  # of a point and a scenario, in a block
_FEWEST_SCENARIOS = 16  # in a block, so that preparing the points is a small part of its work
_SCENARIOS_A_YEAR = 4096  # the most in a block, at one step a year
_SURELY_FITS = 2**28  # bytes


class PortfolioRows(NamedTuple):
    """The portfolio in one scenario, as if it were a point: its inputs, values and steps."""

    fields: dict[str, Any]
    values: dict[str, object]
    steps: pl.DataFrame


class Figures(NamedTuple):
    """The portfolio's figures, each by row and scenario. A value has only row 0."""

    cells: dict[str, Floats]
    scenarios: pl.Series | None
    last_step: int

    def tables(self, names: Iterable[str] | None = None) -> dict[str, Table]:
        """As the two sides of the plan look them up. A blank or an error has no row."""
        return {table_name(n): self._table(n) for n in (self.cells if names is None else names)}

    def rows(self, plan: Plan) -> list[PortfolioRows]:
        """For each scenario. `plan` is that of the portfolio."""

        def column(d: Definition, place: int) -> pl.Series:
            cells = self.cells[d.name][:, place].copy()
            return decode(d.name, cells, ~np.isfinite(cells), d.type, StringCodes())

        t = pl.int_range(self.last_step + 1, eager=True).alias("t")
        return [
            PortfolioRows(
                {LAST_STEP: self.last_step, SCENARIO: scenario},
                {d.name: column(d, place)[0] for d in plan.values if d.per_portfolio},
                pl.DataFrame([t, *(column(d, place) for d in plan.columns if d.per_portfolio)]),
            )
            for place, scenario in enumerate([None] if self.scenarios is None else self.scenarios)
        ]

    def _table(self, name: str) -> Table:
        ids = self.scenarios
        cells = self.cells[name][:, : 1 if ids is None else None]
        first = int(np.isnan(cells[0]).all())
        keys, cells = {"t": np.arange(first, len(cells))}, cells[first:]
        if cells.size and np.isfinite(cells).all() and (ids is None or ids.dtype.is_integer()):
            if ids is None:
                return Table.from_grid(keys, cells[:, 0], name="the portfolio")
            return Table.from_grid(keys | {SCENARIO: ids.to_numpy()}, cells, name="the portfolio")
        # Row -1, which nothing reads, keeps a table of errors from being empty.
        cells, rows = np.insert(cells, 0, 0.0, axis=0), pl.DataFrame({"t": [-1, *keys["t"]]})
        if ids is not None:
            rows = rows.join(ids.to_frame(SCENARIO), how="cross", maintain_order="left_right")
        rows = rows.with_columns(rate=cells.ravel()).filter(pl.col("rate").is_finite())
        return Table(rows, name="the portfolio")


@dataclass(frozen=True)
class Solver:
    """Finds the portfolio's figures. It can be pickled. `shared` are those that the points read."""

    lowered: LoweredPortfolio
    engine: str
    text_inputs: frozenset[str]
    by_scenario: bool
    shared: tuple[str, ...]
    _last_bound: dict[tuple[object, ...], Data] = field(default_factory=dict, compare=False)

    @classmethod
    def of(cls, plan: Plan, engine: str, wanted: Collection[str] | None = None) -> "Solver":
        """By default it finds every figure, the totals inside formulas included."""
        found = sides(plan)
        own = [name for name, d in found.portfolio.items() if d.per_portfolio]
        results = {d.name for d in (*plan.columns, *plan.values) if d.per_portfolio}
        if wanted is not None and results.difference(wanted):
            own = [name for name in own if name in wanted or name in found.shared]
        texts = frozenset(name for name, read in plan.inputs.items() if read.type is str)
        lowered = lower_portfolio(plan, own)
        return cls(lowered, engine, texts, SCENARIO in plan.inputs, tuple(found.shared))

    def solve(
        self,
        points: pl.DataFrame,
        numbers: Mapping[str, float],
        tables: Mapping[str, Table],
        scenarios: pl.Series | None,
        threads: int = 1,
    ) -> Figures:
        """`points` are the whole portfolio."""
        lowered = self.lowered
        self.require_memory(points.height)
        data, strings = lowered.preparation_binding.bind(numbers, tables)
        inputs = {
            name: encode(points[name], strings, text=name in self.text_inputs)
            for name in lowered.preparation.inputs
        }
        batch = Batch(points.height, inputs)
        found = load_engine(self.engine)(lowered.preparation, data, batch, threads=threads).values
        order = np.argsort(-found[-1].astype(np.int16), kind="stable")
        extents = found[-1, order].astype(np.int64)
        codes = np.zeros(1 if scenarios is None else len(scenarios))
        self.require_memory(points.height, int(extents[0]) + 1, min(threads, len(codes)))
        if scenarios is not None and self.by_scenario:
            codes[:] = encode(scenarios, strings, text=SCENARIO in self.text_inputs)
        portfolio = Portfolio(found[:-1].take(order, axis=1), extents, codes)
        run = load_portfolio_engine(self.engine)
        cells = run(lowered.program, self._bound(numbers, tables), portfolio, threads=threads)
        by_name = dict(zip(lowered.figures, cells, strict=True))
        return Figures(by_name, scenarios if self.by_scenario else None, int(found[0].max()))

    def _bound(self, numbers: Mapping[str, float], tables: Mapping[str, Table]) -> Data:
        """Binding reads the whole of a scenario table, so it is not repeated for each block."""
        key = (*numbers.items(), *tables.items())
        if (data := self._last_bound.get(key)) is None:
            self._last_bound.clear()
            data = self._last_bound[key] = self.lowered.binding.bind(numbers, tables)[0]
        return data

    def require_memory(self, points: int, rows: int = 1, threads: int = 1) -> None:
        """Each thread holds the state of a scenario, and a few copies of the points' inputs."""
        program = self.lowered.program
        kept = [each.rows or rows for each in program.registers if each.per_point]
        floats = sum(kept) + 4 * len(self.lowered.preparation.values)
        floats += len(program.ops) * (self.engine == "polars")  # it has a column for each
        needed = 8 * floats * points * threads
        if needed > _SURELY_FITS and needed > (available := _available_memory()):
            why = " A column that is worked backward makes it keep every row."
            raise InputError(
                f"This product reads portfolio totals, so all its {points:,} points must be in "
                f"memory at once. That needs about {needed / 1e9:,.1f} GB, and "
                f"{available / 1e9:,.1f} GB is free.{why * (rows > 1 and rows in kept)} "
                "Group similar policies into fewer points, use fewer --threads, or use a larger "
                "machine."
            )


def _available_memory() -> int:
    import psutil

    return int(psutil.virtual_memory().available)


@dataclass(frozen=True)
class PortfolioEvaluator(Evaluator):
    """`task` projects the points. The portfolio's own values and columns come after theirs.

    `own_columns` gives the first row of each. The points given to `evaluate` are the whole
    portfolio, unless that is given as `everyone`.
    """

    solver: Solver
    own_values: tuple[str, ...]
    own_columns: Mapping[str, int]
    stand_ins: Mapping[str, Table]
    everyone: pl.DataFrame | None = None

    @classmethod
    def of(
        cls,
        plan: Plan,
        scenarios: ScenarioSet | None,
        engine: str,
        lengths: Task | None,
        values: Sequence[str],
        totals: Sequence[str],
        checks: bool,
    ) -> "PortfolioEvaluator":
        if SCENARIO in plan.inputs and scenarios is None:
            raise InputError(
                f"{plan.product} reads portfolio totals, so {SCENARIO!r} cannot be a column of its "
                "points, which are all in the same scenario. Rename the column."
            )
        own = {name: d for name, d in plan.definitions.items() if d.per_portfolio}
        solver = Solver.of(plan, engine, [*values, *totals])
        of_points = [[name for name in names if name not in own] for names in (values, totals)]
        task = Task.of(
            point_plan(plan), engine, values=of_points[0], totals=of_points[1], checks=checks
        )
        return cls(
            task,
            plan.numbers,
            plan.tables,
            is_bound=False,
            scenarios=scenarios,
            lengths=lengths,
            solver=solver,
            own_values=tuple(name for name in values if name in own),
            own_columns={name: int(not own[name].has_row_zero) for name in totals if name in own},
            stand_ins=stand_ins(plan),
        )

    @property
    def summed(self) -> tuple[str, ...]:
        return (*super().summed, *self.own_values)

    @property
    def columns(self) -> tuple[str, ...]:
        return (*super().columns, *self.own_columns)

    def require_memory(self, points: int) -> None:
        self.solver.require_memory(points)

    def steps(self, points: pl.DataFrame) -> int:
        return Evaluator.steps(replace(self, tables={**self.stand_ins, **self.tables}), points)

    def blocks(self, points: int) -> list[range]:
        if self.scenarios is None:
            return [range(1)]
        most = max(_SCENARIOS_A_YEAR // self.scenarios.steps_per_year, 1)
        size, count = min(max(_PAIRS // points, _FEWEST_SCENARIOS), most), len(self.scenarios)
        fan = min(FAN_SCENARIOS, count)
        return [*cut(range(fan), size), *cut(range(fan, count), size)]

    def evaluate(
        self, points: pl.DataFrame, groups: Groups | None, block: range, threads: int
    ) -> Tally:
        everyone, tallies = points if self.everyone is None else self.everyone, []
        for some, generated in self.returns(everyone, block, threads):
            tables = {**self.tables, **generated}
            ids = self.scenarios.ids.slice(some.start, len(some)) if self.scenarios else None
            figures = self.solver.solve(everyone, self.numbers, tables, ids, threads)
            own = [figures.cells[name][0] for name in self.own_values]
            own += [figures.cells[name][first:] for name, first in self.own_columns.items()]
            is_valid = np.ones(len(some), dtype=np.bool_)
            for cells in own:
                is_valid &= np.isfinite(np.atleast_2d(cells)).all(axis=0)
            if is_valid.all():
                tables |= figures.tables(self.solver.shared)
                scenarios = replace(self.scenarios, generated={}) if self.scenarios else None
                each = Evaluator(self.task, self.numbers, tables, False, scenarios, None)
                tally = each.evaluate(points, groups, some, threads)
            else:
                failed = {} if ids is None else {SCENARIO: pl.lit(ids[int(is_valid.argmin())])}
                tally = Tally(error=Failure(everyone.head(1).with_columns(**failed), 1))
            if isinstance(tally.error, Failure):
                return Tally(error=tally.error._replace(portfolio=everyone))
            tallies.append(self._with_own(tally, figures, some))
        return reduce(Tally.merge, tallies)

    def attempt(self, points: pl.DataFrame, threads: int) -> tuple[Floats, NDArray[np.bool_]]:
        raise InputError(
            "--cap cannot hold a default that the model works out, since one point's failure "
            "reaches all the others through the portfolio's totals. Give it in the run."
        )

    def _with_own(self, tally: Tally, figures: Figures, block: range) -> Tally:
        """The portfolio's figures belong to no group, and are carried in the first."""
        in_fan = len(block) if tally.scenarios and block.start < FAN_SCENARIOS else 0
        values = np.zeros((len(block), len(self.own_values)))
        totals = np.zeros((1, len(self.own_columns), figures.last_step + 1))
        paths = np.zeros((in_fan, *totals.shape[1:]))
        with np.errstate(over="ignore"):
            for place, name in enumerate(self.own_values):
                values[:, place] = figures.cells[name][0]
            for place, (name, first) in enumerate(self.own_columns.items()):
                cells = figures.cells[name][first:]
                totals[0, place, first:] = cells.sum(axis=1)
                paths[:, place, first:] = cells[:, :in_fan].T
            sums = values.sum(axis=0, keepdims=True)
        return tally._replace(
            sums=_beside(tally.sums, sums),
            totals=_beside(tally.totals, totals),
            scenario_sums=[_beside(found, values) for found in tally.scenario_sums],
            paths=[_beside(np.concatenate(tally.paths or [np.zeros(0)]), paths)] if in_fan else [],
        )


def _beside(of_points: Floats, own: Floats) -> Floats:
    more = np.zeros((max(len(of_points), len(own)), *own.shape[1:]))
    more[: len(own)] = own
    return np.concatenate([of_points, more], axis=1) if of_points.size else more
