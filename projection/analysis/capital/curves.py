"""The curve on which a product discounts, and that curve under the interest shocks."""

import numpy as np

from projection.analysis.capital.exposure import Exposure
from projection.analysis.capital.rules import CapitalRules
from projection.language.nodes import ACROSS_ROWS, walk
from projection.language.product import Product, members
from projection.plan import Definition, Plan
from projection.plan.interpreter import Point
from projection.plan.ir.program import MAX_STEPS, Floats
from projection.tables import Table

_LONGEST = 150  # years


class NoCurve(Exception):
    """Says why a run has no one curve, and so no risk margin and no interest shocks."""


def forward_rates(product: type[Product], plan: Plan, exposure: Exposure) -> dict[str, Floats]:
    """Each interest assumption's annual rate in steps 1 onward, for as long as it has one."""
    names = [name for name in exposure.read if exposure.marked[name] == "interest"]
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
