"""An assumption as a rate for each step from the valuation date, which can then be moved."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from projection.errors import InputError
from projection.language import column
from projection.language.nodes import ACROSS_ROWS, walk
from projection.plan import Definition, Plan
from projection.plan.interpreter import Point
from projection.plan.ir.program import MAX_STEPS, Floats
from projection.running.config.run_spec import Run
from projection.running.preparation.prepared_run import plan_of
from projection.tables import Table

_HORIZON = 150  # years, which no policy outlasts


class Curves(NamedTuple):
    """Annual effective rates for the steps from 1, for each combination of some `labels`.

    The labels are the table's other keys, such as a currency.
    """

    name: str
    labels: list[dict[str, Any]]
    rates: list[Floats]
    steps_per_year: int

    @classmethod
    def of(cls, name: str, given: float | Table, steps_per_year: int) -> "Curves":
        steps = range(1, _HORIZON * steps_per_year + 1)
        if not isinstance(given, Table):
            return cls(name, [{}], [np.full(len(steps), given)], steps_per_year)
        others = [key for key in given.keys if key != "t"]
        if (
            "t" not in given.keys
            or "scenario" in others
            or not all(_is_label(given, k) for k in others)
        ):
            raise InputError(
                f"{name} goes by {' and '.join(given.keys)}, so it is not a curve by time from the "
                "valuation date. Give it as a number, a spot curve or a table keyed by t."
            )
        labels = given.frame.select(others).unique(maintain_order=True).to_dicts() or [{}]
        curves = []
        for label in labels:
            rates: list[float] = []
            with suppress(InputError):  # at the end of the table
                rates.extend(given.rate(t=t, **label) for t in steps)
            curves.append(np.array(rates))
        return cls(given.name or name, labels, curves, steps_per_year)

    def table(self) -> Table:
        frames = [
            pl.DataFrame({**label, "t": np.arange(1, len(rates) + 1), "rate": rates})
            for label, rates in zip(self.labels, self.rates, strict=True)
            if len(rates)
        ]
        if not frames:
            raise InputError(f"{self.name} has no rate for the first step that is needed.")
        return Table(pl.concat(frames), name=self.name)

    def with_spots_raised(self, maturities: Floats, rises: Floats) -> "Curves":
        """The annual spot rates raised by an amount that is linear between these maturities."""
        found = []
        for rates in self.rates:
            steps = np.arange(1, len(rates) + 1)
            spots = np.expm1(np.cumsum(np.log1p(rates)) / steps)
            rise = np.interp(steps / self.steps_per_year, maturities, rises)
            extra = np.diff(steps * np.log1p(rise / (1 + spots)), prepend=0)
            found.append(rates + (1 + rates) * np.expm1(extra))
        return self._replace(rates=found)

    def later(self, steps: float) -> "Curves":
        """As seen from so many steps on. A step that then spans two has their weighted mean."""
        whole, part = int(steps), steps % 1
        found = [rates[whole:] for rates in self.rates]
        if part:
            found = [(1 + r[:-1]) ** (1 - part) * (1 + r[1:]) ** part - 1 for r in found]
        return self._replace(rates=found)

    def growth(self, steps: float) -> float:
        """What 1 grows to in so many steps, on the first curve."""
        shares = np.clip(steps - np.arange(len(self.rates[0])), 0, 1)
        return float(np.exp(shares @ np.log1p(self.rates[0]) / self.steps_per_year))


def _is_label(table: Table, name: str) -> bool:
    key = table.key(name)
    return not key.numeric or table.frame.schema[name].is_numeric()


def as_read(run: Run, plan: Plan, name: str) -> float | Table | None:
    """An assumption's number or its table by step, through any default that names another."""
    while name not in run.assumptions and name in plan.definitions:
        if (formula := plan.definitions[name].formula).op == "const":
            return float(formula.attr)
        if formula.op != "ref":
            break
        name = formula.attr
    return plan.numbers[name] if name in plan.numbers else plan.tables.get(name)


def common_rates(run: Run, plan: Plan, name: str, columns: Collection[str]) -> Floats | None:
    """An assumption's rate in steps 1 onward, for as long as it has one. It may be a formula.

    It is None if the rate differs by point. `columns` are those of the points.
    """
    if name not in plan.definitions:
        body = {"__module__": run.product.__module__}
        reader = {f"{name} read": column(lambda self: getattr(self, name))}
        product = type(run.product.__name__, (run.product,), body | reader)
        plan = plan_of(replace(run, product=product), None, columns, "the points")
    if not _is_common(plan, plan.definitions[name]):
        return None
    point, rates = Point(plan, {}), []
    for t in range(1, min(_HORIZON * plan.steps_per_year, MAX_STEPS) + 1):
        if not isinstance(rate := point.cell(name, t), float):
            break
        rates.append(rate)
    return np.array(rates)


def _is_common(plan: Plan, d: Definition) -> bool:
    """Whether a definition follows from the step alone."""
    nodes = list(walk(d.formula))
    if not d.memoryless or any(node.op == "input" or node.op in ACROSS_ROWS for node in nodes):
        return False
    return all(_is_common(plan, plan.definitions[node.attr]) for node in nodes if node.op == "ref")
