"""The curve on which a product discounts, and that curve under the interest shocks."""

from collections.abc import Collection

import numpy as np

from projection.analysis.capital.exposure import Exposure
from projection.analysis.capital.rules import CapitalRules
from projection.analysis.curves import common_rates
from projection.language.product import members
from projection.plan import Plan
from projection.plan.ir.program import Floats
from projection.running.config.run_spec import Run
from projection.tables import Table


class NoCurve(Exception):
    """Says why a run has no one curve, and so no risk margin and no interest shocks."""


def forward_rates(
    run: Run, plan: Plan, exposure: Exposure, columns: Collection[str]
) -> dict[str, Floats]:
    """Each interest assumption's annual rate in steps 1 onward, for as long as it has one."""
    product = run.product
    interest = [name for name, risk in exposure.marked.items() if risk == "interest"]
    names = [name for name in interest if name in exposure.read]
    # A rate may be read only if it is given. Its default then states the curve that is in use.
    names = names or [name for name in interest if name not in run.assumptions]
    if not names:
        marked = [n for n, m in members(product).items() if getattr(m, "risk", "") == "interest"]
        fix = f"Give {marked[0]} in the run" if marked else "Mark the rate that discounts it"
        raise NoCurve(
            f'the best estimate of {plan.product} reads no assumption with risk="interest". {fix}'
        )
    found = {}
    for name in sorted(names):
        if (rates := common_rates(run, plan, name, columns)) is None:
            raise NoCurve(f"{name} differs from one point to another. Give a number or a curve")
        if not rates.size:
            raise NoCurve(f"{name} has no rate for step 1")
        found[name] = rates
    return found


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
