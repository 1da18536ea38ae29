"""Policy values by Thiele's differential equation, converged or by Euler's step."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from projection.actuarial.numerics.arrays import Array, first_where
from projection.actuarial.numerics.ode import solve
from projection.actuarial.numerics.quadrature import INSIDE
from projection.actuarial.valuation.cash_flow_grid import INCOME, OUTGO, Contract
from projection.actuarial.valuation.cash_flows import Claim, LumpSum
from projection.actuarial.valuation.recursion import linked
from projection.errors import InputError


class Thiele:
    """Solves backwards from date to date, and adds the payments due on each."""

    def __init__(self, contract: Contract, dates: Array, method: str, step: float | None) -> None:
        if contract.life._jumps():
            raise InputError(
                "Thiele's equation needs forces, and some exits here happen at an exact age. "
                "Use the recursion, and pay any claim that has `plus` at the end of a period."
            )
        if step is not None:
            if (off := abs(dates / step - np.rint(dates / step)) > 1e-7).any():
                raise InputError(
                    f"Time {first_where(off, dates):g} is not a multiple of the step, {step:g}. "
                    "Choose a step that divides a year and every date in the policy."
                )
            dates = np.arange(round(dates[0] / step), round(dates[-1] / step) + 1) * step
        self._contract, self._method, self.dates = contract, method, dates
        self._due = contract.due(dates)

    def values(self, premium: float, last: float | None = None) -> Array:
        """The value on each date in each state, given the `last` one if the policy goes on."""
        values = self._due[:, OUTGO] - premium * self._due[:, INCOME]
        if last is not None:
            values[-1] = last
        for step in reversed(range(len(values) - 1)):
            values[step] += self._back(step, premium, values)
        return np.asarray(values)

    def _back(self, step: int, premium: float, values: Array) -> Array:
        start, end, later = self.dates[step], self.dates[step + 1], values[step + 1]
        life, length = self._contract.life, end - start
        possible = np.array([life._possible(state, np.asarray(start)) for state in life._states])

        def intensities(time: float) -> Array:
            rates = np.where(possible[:, None], life._intensities(time), 0)
            if np.isinf(rates).any():
                raise InputError(
                    f"The force of exit is infinite at time {time:.6g}, which Thiele's equation "
                    'cannot follow. Give a shorter term, or use method="recursion".'
                )
            return rates

        def inside(time: float) -> float:
            return float(min(max(time, start + 5 * INSIDE), end - 5 * INSIDE))

        def slope(time: float, value: Array) -> Array:
            at = inside(time)
            return self._slope(start, at, value, intensities(at), premium, values)

        fastest = max(intensities(inside(time)).sum(axis=1).max() for time in (start, end))
        if self._method == "thiele":
            scale = max(abs(later).max(), abs(slope(start, later)).max() / (1 + fastest), 1e-9)
            solved = solve(
                lambda before, value: -slope(end - before, value),
                length,
                later,
                fastest=fastest,
                tolerance=1e-12 * scale,
                place=f"time {end:g}",
            )
            return np.asarray(solved.y[:, -1])
        if self._method == "euler":
            if fastest * length > 1:
                raise InputError(
                    f"At time {end:g} the step is too long for Euler's method, as the force of "
                    f"exit is {fastest:g}. Give a shorter step or term."
                )
            return np.asarray(later - length * slope(end, later))
        return _implicit(lambda value: value + length * slope(start, value) - later, later, start)

    def _slope(
        self, start: float, time: float, value: Array, rates: Array, premium: float, values: Array
    ) -> Array:
        contract, life = self._contract, self._contract.life
        began, now = np.asarray(start), np.asarray(time)
        gains = np.r_[value, np.zeros(len(life._exits))] - value[:, None]
        outgo = np.zeros(len(value))
        for entry in contract.entries:
            flow = entry.flow
            if isinstance(flow, LumpSum) or not flow._covers(began, contract.term):
                continue
            rows = [life._states.index(state) for state in entry.states]
            if isinstance(flow, Claim):
                paid = now if flow._continuous else flow._period_end(began)
                columns = [(life._states + life._exits).index(name) for name in entry.targets]
                for row in rows:
                    claim = float(entry.amount(began, paid, contract.term))
                    if flow.plus and flow._continuous:
                        claim += flow.plus(time, value[row])
                    elif flow.plus:
                        single = replace(entry, states=(life._states[row],))
                        claim += linked(contract, single, self.dates, values, float(paid))
                    gains[row, columns] += claim * contract.discount(now, paid)
            elif flow._continuous:
                sign = -premium if entry.account == INCOME else 1
                outgo[rows] += sign * entry.amount(began, now, contract.term)
        return np.asarray(
            contract.interest._force(now) * value - outgo - (rates * gains).sum(axis=1)
        )


def _implicit(excess: Callable[[Array], Array], guess: Array, time: float) -> Array:
    from scipy.optimize import root

    found = root(excess, guess, tol=1e-13).x
    if abs(excess(found)).max() > 1e-8 * (1 + abs(found).max()):
        raise InputError(f"Euler's step has no solution at time {time:g}. Give a shorter step.")
    return np.asarray(found)
