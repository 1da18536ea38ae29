"""From a run to a case that the driver can project. Runs that differ in rates share a program."""

from collections.abc import Callable, Collection, Hashable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Protocol, TypeAlias

import polars as pl

from projection.errors import CalculationError
from projection.language.nodes import Type
from projection.language.product import members
from projection.plan import Plan
from projection.plan.frontend.assumption_checks import read_basis
from projection.plan.ir.plan import full_name
from projection.plan.portfolio.split import point_plan
from projection.running.config.run_spec import Run
from projection.running.execution.diagnostics import diagnose
from projection.running.execution.evaluator import Evaluator, steps_needed
from projection.running.execution.portfolio_errors import diagnose_portfolio
from projection.running.execution.portfolio_run import PortfolioEvaluator
from projection.running.execution.reducers import Groups, Tally
from projection.running.execution.task import Failure, Task
from projection.running.preparation.prepared_run import plan_of
from projection.running.scenarios.scenario_set import SCENARIO, ScenarioSet, scenarios_of
from projection.tables import Table

Outputs: TypeAlias = Callable[[Plan], Sequence[str]]
NUMERIC = (Type.FLOAT, Type.INT, Type.BOOL)


class Calculation(Protocol):
    """What the driver does to a chunk of points. It is pickled for a cluster."""

    def blocks(self, points: int) -> Sequence[range]:
        """The pieces in which so many points are evaluated. Their tallies are merged in order."""

    def evaluate(
        self, points: pl.DataFrame, groups: Groups | None, block: range, threads: int
    ) -> Tally: ...


class Case(NamedTuple):
    """One product on one basis. The driver runs its `calculation`, or else its `evaluator`."""

    plan: Plan
    evaluator: Evaluator
    calculation: Calculation | None = None

    @classmethod
    def of(
        cls,
        plan: Plan,
        scenarios: ScenarioSet | None,
        engine: str,
        values: Sequence[str],
        *,
        totals: Sequence[str] = (),
        checks: bool = True,
    ) -> "Case":
        lengths = _lengths(plan) if scenarios and scenarios.generated else None
        if plan.has_portfolio:
            asked = (values, totals, checks)
            return cls(plan, PortfolioEvaluator.of(plan, scenarios, engine, lengths, *asked))
        task = Task.of(plan, engine, values=values, totals=totals, checks=checks)
        return cls(plan, Evaluator(task, plan.numbers, plan.tables, True, scenarios, lengths))

    def diagnose(self, failure: Failure) -> CalculationError:
        first = failure.points.head(1)
        plan = with_returns(self.plan, self.evaluator.scenarios, first, failure.portfolio)
        if failure.portfolio is not None:
            return diagnose_portfolio(plan, self.evaluator.task, failure)
        return diagnose(plan, self.evaluator.task, failure)


def with_returns(
    plan: Plan,
    scenarios: ScenarioSet | None,
    points: pl.DataFrame,
    portfolio: pl.DataFrame | None = None,
) -> Plan:
    """The plan with the generated returns that some points meet, each in its own `scenario`.

    The returns go on to the last step of any `portfolio` whose totals the points read.
    """
    if not (scenarios and scenarios.generated):
        return plan
    met = replace(scenarios, ids=points[SCENARIO].unique().sort())
    longest = points if portfolio is None else portfolio.with_columns(scenario=met.ids[0])
    tables = met.tables(steps_needed(_lengths(plan), longest))
    return replace(plan, tables={n: tables.get(n, table) for n, table in plan.tables.items()})


def _lengths(plan: Plan) -> Task:
    """This is too little work to be worth compiling."""
    names = (full_name(scope, "last_step") for scope in plan.scopes if scope)
    values = [name for name in names if name in plan.definitions]
    return Task.of(point_plan(plan), "polars", values=values, checks=False)


def summed_values(plan: Plan) -> list[str]:
    return [d.name for d in plan.values if d.summed]


def output_values(plan: Plan, *, are_means: bool) -> list[str]:
    """The values that a run gives. Only numbers have a mean over scenarios."""
    return [d.name for d in plan.values if not are_means or d.type in NUMERIC]


class Planner:
    """Makes cases that have the same outputs."""

    def __init__(self, engine: str, values: Outputs, *, checks: bool = True) -> None:
        self._engine, self._values, self._checks = engine, values, checks
        self._known: dict[tuple[object, ...], tuple[Run, Case]] = {}

    def case(self, run: Run, columns: Collection[str], points_name: str) -> Case:
        shapes = frozenset((name, _shape(given)) for name, given in run.assumptions.items())
        key = (run.product, run.steps_per_year, run.valuation_date, tuple(columns), shapes)
        if key in self._known:
            return _rebased(*self._known[key], run)
        scenarios = scenarios_of(run)
        plan = plan_of(run, scenarios, columns, points_name)
        case = Case.of(plan, scenarios, self._engine, self._values(plan), checks=self._checks)
        self._known[key] = run, case
        return case


def _shape(given: Any) -> Hashable:
    """All about an assumption that a program can depend on."""
    if isinstance(given, Table):
        keys = [given.key(name) for name in given.keys]
        kinds = tuple((k.name, k.numeric, str(k.cells[0])[:1].isalpha()) for k in keys)
        from_zero = tuple(k.numeric and 0 in k.numbers.low for k in keys)
        return kinds, given._rules, given.spot, from_zero, given._first_period_stated
    if isinstance(given, int | float | list | tuple):
        return isinstance(given, int | float)
    if getattr(given, "generates_scenarios", False):
        return "generated", None
    return given if isinstance(given, str) else ("object", id(given))


def _rebased(first: Run, case: Case, run: Run) -> Case:
    plan, scenarios = case.plan, scenarios_of(run) if case.evaluator.scenarios else None
    changed = {
        name: given
        for name, given in run.assumptions.items()
        if given is not first.assumptions[name] and not (scenarios and name in scenarios.generated)
    }
    numbers, tables = dict(plan.numbers), dict(plan.tables)
    _, read = read_basis(plan.product, members(run.product), changed, plan.steps_per_year)
    for name, given in read.items():
        if isinstance(given, Table) and name in tables:
            tables[name] = table = given.for_steps(plan.steps_per_year)
            if table.interpolated:
                tables[f"{name}:below"], tables[f"{name}:above"] = table.neighbours()
        elif isinstance(given, float) and name in numbers:
            numbers[name] = given
    evaluator = replace(
        case.evaluator, numbers=numbers, tables=tables, is_bound=not changed, scenarios=scenarios
    )
    return Case(replace(plan, numbers=numbers, tables=tables), evaluator)
