"""The curve on which a product discounts, and that curve under the interest shocks."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from projection.analysis.capital.exposure import Exposure
from projection.analysis.capital.rules import CapitalRules
from projection.language import column
from projection.language.members import OfSelf
from projection.language.nodes import ACROSS_ROWS, walk
from projection.language.product import members
from projection.plan import Definition, Plan
from projection.plan.interpreter import Point
from projection.plan.ir.program import MAX_STEPS, Floats
from projection.running.config.run_spec import Run
from projection.running.execution.prepared_run import plan_of
from projection.tables import Table

_LONGEST = 150  # years


class NoCurve(Exception):
    """Says why a run has no one curve, and so no risk margin and no interest shocks."""


def forward_rates(
    run: Run, plan: Plan, exposure: Exposure, columns: Collection[str]
) -> dict[str, Floats]:
    """Each interest assumption's annual rate in steps 1 onward, for as long as it has one."""
    product = run.product
    interest = [name for name, risk in exposure.marked.items() if risk == "interest"]
    names = [name for name in interest if name in exposure.read]
    if not names and (names := [name for name in interest if name not in run.assumptions]):
        # A rate may be read only if it is given. Its default then states the curve that is in use.
        body = {f"{name} read": column(_reading(name)) for name in names}
        reading = type(product.__name__, (product,), {"__module__": product.__module__, **body})
        plan = plan_of(replace(run, product=reading), None, columns, "the points")
    if not names:
        marked = [n for n, m in members(product).items() if getattr(m, "risk", "") == "interest"]
        fix = f"Give {marked[0]} in the run" if marked else "Mark the rate that discounts it"
        raise NoCurve(
            f'the best estimate of {plan.product} reads no assumption with risk="interest". {fix}'
        )
    point, found = Point(plan, {}), dict[str, Floats]()
    for name in sorted(names):
        if name not in plan.definitions or not _is_common(plan, plan.definitions[name]):
            raise NoCurve(f"{name} differs from one point to another. Give a number or a curve")
        rates = []
        for t in range(1, min(_LONGEST * plan.steps_per_year, MAX_STEPS) + 1):
            if not isinstance(rate := point.cell(name, t), float):
                break
            rates.append(rate)
        if not rates:
            raise NoCurve(f"{name} has no rate for step 1")
        found[name] = np.array(rates)
    return found


def _reading(name: str) -> OfSelf:
    return lambda self: getattr(self, name)


def _is_common(plan: Plan, d: Definition) -> bool:
    """Whether a definition follows from the step alone."""
    nodes = list(walk(d.formula))
    if not d.memoryless or any(node.op == "input" or node.op in ACROSS_ROWS for node in nodes):
        return False
    return all(_is_common(plan, plan.definitions[node.attr]) for node in nodes if node.op == "ref")


def discount_factors(forward: Floats, steps_per_year: int, steps: int) -> Floats:
    """To the end of each of so many steps. The last forward rate holds past the curve's end."""
    rates = forward[np.minimum(np.arange(steps), len(forward) - 1)]
    return np.asarray(np.exp(-np.cumsum(np.log1p(rates)) / steps_per_year))


def shocked_curves(forward: Floats, steps_per_year: int, rules: CapitalRules) -> dict[str, Table]:
    """The forward rates by `t` after each shock, which applies to the spot rates."""
    steps = np.arange(1, len(forward) + 1)
    spot = np.expm1(np.cumsum(np.log1p(forward)) / steps)
    return {
        shock: Table.from_grid(
            {"t": steps},
            np.expm1(np.diff(steps * np.log1p(rates), prepend=0)),
            name=f"the curve shocked {shock}",
        )
        for shock, rates in rules.shocked(steps / steps_per_year, spot).items()
    }
