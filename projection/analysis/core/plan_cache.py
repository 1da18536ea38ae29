"""From a basis to a projector. Bases that differ only in their rates share one program."""

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, NamedTuple, TypeAlias

from projection.analysis.core.evaluator import Projector
from projection.analysis.core.scenario_set import SCENARIO, Market, open_market
from projection.errors import CalculationError, InputError
from projection.language.nodes import Type
from projection.language.product import Product, members
from projection.plan import Plan, build_plan
from projection.plan.frontend.assumption_checks import read_basis
from projection.plan.interpreter import Point
from projection.plan.ir.plan import full_name
from projection.running.execution.diagnostics import Fields, diagnose
from projection.running.execution.task import Failure, Task
from projection.tables import Table

Outputs: TypeAlias = Callable[[Plan], Sequence[str]]
NUMERIC = (Type.FLOAT, Type.INT, Type.BOOL)


@dataclass(frozen=True)
class Basis:
    """A product with all that a run gives it but the points."""

    product: type[Product]
    assumptions: Mapping[str, object]
    steps_per_year: int = 1
    valuation_date: date | None = None
    scenarios: int | None = None
    seed: int | None = None

    def given(self, **assumptions: object) -> "Basis":
        return replace(self, assumptions={**self.assumptions, **assumptions})

    def market(self) -> Market | None:
        return open_market(
            members(self.product),
            self.assumptions,
            count=self.scenarios,
            seed=self.seed,
            steps_per_year=self.steps_per_year,
        )

    def plan(self, columns: Collection[str], points_name: str) -> tuple[Plan, Market | None]:
        """In a stochastic run, the plan reads the scenario as one more column of the points."""
        if (market := self.market()) and SCENARIO in columns:
            raise InputError(
                f"{points_name} has a column {SCENARIO!r}, but a stochastic run projects every "
                f'point in every scenario. Add ignore = ["{SCENARIO}"] to points, or rename it.'
            )
        plan = build_plan(
            self.product,
            {**self.assumptions, **(market.stand_ins() if market else {})},
            [*columns, SCENARIO] if market else columns,
            steps_per_year=self.steps_per_year,
            valuation_date=self.valuation_date,
            points_name=points_name,
        )
        return plan, market


def on_path(plan: Plan, market: Market, fields: Fields) -> Plan:
    """The plan with the generated returns that one point meets in its scenario."""
    point = Point(plan, fields)
    scopes = [s for s in plan.scopes if full_name(s, "last_step") in plan.definitions]
    steps = max([1, *(n for s in scopes if isinstance(n := point.last_step(s), int))])
    tables = market.only(fields[SCENARIO]).tables(steps)
    return replace(plan, tables={n: tables.get(n, table) for n, table in plan.tables.items()})


class Ready(NamedTuple):
    plan: Plan
    projector: Projector

    def diagnosis(self, failure: Failure) -> CalculationError:
        plan, task, market = self.plan, self.projector.task, self.projector.market
        if market is None:
            return diagnose(plan, task, failure)

        def label(fields: Fields) -> str:
            return f"point {fields['point_id']} in scenario {fields[SCENARIO]}"

        first = on_path(plan, market, failure.points.row(0, named=True))
        return diagnose(first, task, failure, label=label)


def summed_values(plan: Plan) -> list[str]:
    return [d.name for d in plan.values if d.summed]


def numeric_values(plan: Plan) -> list[str]:
    """The values that have a mean over scenarios."""
    return [d.name for d in plan.values if d.type in NUMERIC]


class Planner:
    """Prepares bases for the same outputs."""

    def __init__(
        self, engine: str, values: Outputs, *, totals: Outputs | None = None, checks: bool = True
    ) -> None:
        self._engine, self._values, self._totals, self._checks = engine, values, totals, checks
        self._known: dict[tuple[object, ...], tuple[Basis, Ready]] = {}

    def prepare(self, basis: Basis, columns: Collection[str], points_name: str) -> Ready:
        shapes = frozenset((name, _shape(given)) for name, given in basis.assumptions.items())
        key = (basis.product, basis.steps_per_year, basis.valuation_date, tuple(columns), shapes)
        if key in self._known:
            return _rebased(*self._known[key], basis)
        plan, market = basis.plan(columns, points_name)
        names = tuple(self._values(plan))
        scopes = plan.scopes if market and market.generated else ()
        lengths = [n for s in scopes if s and (n := full_name(s, "last_step")) in plan.definitions]
        task = Task.of(
            plan,
            self._engine,
            values=[*names, *lengths],
            totals=self._totals(plan) if self._totals else (),
            checks=self._checks,
        )
        projector = Projector(task, names, plan.numbers, plan.tables, True, market)
        self._known[key] = basis, Ready(plan, projector)
        return self._known[key][1]


def _shape(given: Any) -> Hashable:
    """All about an assumption that a program can depend on."""
    if isinstance(given, Table):
        keys = [given.key(name) for name in given.keys]
        kinds = tuple((k.name, k.numeric, str(k.cells[0])[:1].isalpha()) for k in keys)
        from_zero = (
            tuple(k.numeric and 0 in k.numbers.low for k in keys),
            given._first_period_stated,
        )
        return kinds, given._rules, given.spot, from_zero
    if isinstance(given, int | float | list | tuple):
        return isinstance(given, int | float)
    if getattr(given, "generates_scenarios", False):
        return "generated", None
    return given if isinstance(given, str) else ("object", id(given))


def _rebased(first: Basis, prepared: Ready, basis: Basis) -> Ready:
    plan, market = prepared.plan, basis.market() if prepared.projector.market else None
    changed = {
        name: given
        for name, given in basis.assumptions.items()
        if given is not first.assumptions[name] and not (market and name in market.generated)
    }
    numbers, tables = dict(plan.numbers), dict(plan.tables)
    _, read = read_basis(plan.product, members(basis.product), changed, plan.steps_per_year)
    for name, given in read.items():
        if isinstance(given, Table) and name in tables:
            tables[name] = table = given.for_steps(plan.steps_per_year)
            if table.interpolated:
                tables[f"{name}:below"], tables[f"{name}:above"] = table.neighbours()
        elif isinstance(given, float) and name in numbers:
            numbers[name] = given
    return Ready(
        replace(plan, numbers=numbers, tables=tables),
        replace(
            prepared.projector, numbers=numbers, tables=tables, bound=not changed, market=market
        ),
    )
