"""Says why a run with portfolio totals must stop.

One point's error reaches a total, and from there every other point. So it is followed back through
the totals to the point and the step at which it began.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from projection.errors import CalculationError
from projection.language.nodes import Node, Type
from projection.plan import Definition, Plan
from projection.plan.interpreter import ErrorCell, Point
from projection.plan.ir.plan import MAIN, full_name
from projection.plan.portfolio.interpreter import PortfolioInterpreter
from projection.plan.portfolio.split import LAST_STEP, PORTFOLIO, point_plan
from projection.running.execution.diagnostics import describe, diagnose
from projection.running.execution.portfolio_run import Solver
from projection.running.execution.task import Failure, Task
from projection.running.scenarios.scenario_set import SCENARIO

_POINTS_AT_ONCE = 10_000
_TERM = "term of the total"


class _Solved(PortfolioInterpreter):
    """Starts from the engine's figures, and so works out only those that are errors.

    `origin` is the last point whose error was followed.
    """

    def __init__(self, plan: Plan, engine: str, points: pl.DataFrame) -> None:
        scenario = points[SCENARIO].head(1) if SCENARIO in points.columns else None
        self.figures = Solver.of(plan, engine).solve(points, plan.numbers, plan.tables, scenario)
        fields = {} if scenario is None else {SCENARIO: scenario[0]}
        super().__init__(plan, [], fields | {LAST_STEP: self.figures.last_step})
        self.origin: object = None
        self._frame, self._point_plan = points, point_plan(plan, self.figures.tables())
        for name, cells in self.figures.cells.items():
            d = self.plan.definitions[full_name(PORTFOLIO, name)]
            for t in np.flatnonzero(np.isfinite(cells[:, 0])).tolist():
                number = float(cells[t, 0])
                self._cells[d, t if d.varies else None] = (
                    bool(number) if d.type is Type.BOOL else number
                )

    def terms(self, total: Node, t: int) -> Iterator[Point]:
        """The first point whose term is an error. An engine finds it, as there may be millions."""
        term = Definition(MAIN, _TERM, "column", total.args[0], total.source, varies=True)
        term.opening = term.formula if t == 0 else None
        plan = replace(self._point_plan, definitions={**self._point_plan.definitions, _TERM: term})
        task = Task.of(plan, "polars", steps=[_TERM], checks=False)
        for points in self._frame.iter_slices(_POINTS_AT_ONCE):
            steps = task.shown(points)[1].with_columns(place=(pl.col("t") == 0).cum_sum() - 1)
            for place in steps.filter(pl.col(_TERM).is_null(), t=t)["place"].head(1):
                fields = points.row(place, named=True)
                self.origin = fields["point_id"]
                yield self.point(fields)
                return

    def first_errors(self) -> Iterator[tuple[Definition, int | None]]:
        """The portfolio's own formulas that have errors, each with its first, in order of step."""
        found = []
        for name, cells in self.figures.cells.items():
            d = self.plan.definitions[full_name(PORTFOLIO, name)]
            rows = np.flatnonzero(~np.isfinite(cells[:, 0]))
            rows = rows if d.has_row_zero else rows[rows > 0]
            found += [(d, int(rows[0]) if d.varies else None)] if d.function and rows.size else []
        return iter(sorted(found, key=lambda each: np.inf if each[1] is None else each[1]))


def diagnose_portfolio(plan: Plan, task: Task, failure: Failure) -> CalculationError:
    """`plan` has the returns of the scenario in which the first point failed."""
    everyone = failure.portfolio
    assert everyone is not None
    if SCENARIO in failure.points.columns:
        everyone = everyone.join(failure.points.head(1).select(SCENARIO), how="cross")
    solved = _Solved(plan, task.engine, everyone)
    scenario = f" in scenario {solved.fields[SCENARIO]}" if SCENARIO in solved.fields else ""
    for d, t in solved.first_errors():
        cell = solved.cell(d.full_name, t)
        if cell is None:
            return CalculationError(
                f"The portfolio's value {d.name} ({d.source}) is None{scenario}, and a result of "
                "the portfolio must be a number. Give it one, as in where(x.is_none(), 0, x)."
            )
        if isinstance(cell, ErrorCell):
            whose = f"Point {solved.origin}"
            if cell.definition.scope == PORTFOLIO:
                whose, own = "The portfolio", replace(cell.definition, scope=MAIN)
                cell, d = replace(cell, definition=own), own if d is cell.definition else d
            return CalculationError(f"{whose}{scenario}, {describe(cell, plan, d)}")
    point = solved.point(failure.points.row(0, named=True))
    error = diagnose(solved.plan, task, failure, point)
    if solved.origin is None:
        return error
    origin = everyone.filter(point_id=solved.origin)
    return diagnose(solved.plan, task, Failure(origin, 1), point)
