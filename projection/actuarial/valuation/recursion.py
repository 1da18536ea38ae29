"""Policy values by backward recursion, with each step's cash flows valued exactly."""

from collections import defaultdict
from typing import Any

import numpy as np

from projection.actuarial.numerics.arrays import Array
from projection.actuarial.numerics.quadrature import stieltjes
from projection.actuarial.survival.summation import event_value, phases
from projection.actuarial.valuation.cash_flow_grid import (
    INCOME,
    OUTGO,
    Contract,
    PolicyFlow,
    position,
)
from projection.actuarial.valuation.cash_flows import Claim, Payments
from projection.errors import InputError


class Recursion:
    """All that the recursion needs apart from the premium, for each step and starting state."""

    def __init__(self, contract: Contract, dates: Array) -> None:
        self._contract, self.dates = contract, dates
        life = contract.life
        start, length = dates[:-1], np.diff(dates)
        self._cash = contract.due(dates)
        self._carried = np.zeros((len(start), len(life._states), len(life._states)))
        self._linked: defaultdict[int, list[tuple[int, PolicyFlow, float, float]]] = defaultdict(
            list
        )
        for row, state in enumerate(life._states):
            steps = np.flatnonzero(life._possible(state, start))
            if not len(steps):
                continue
            later = life._restart(state, start[steps])
            for column, target in enumerate(life._states):
                self._carried[steps, row, column] = later._in([target])._holds(length[steps])
            for entry in contract.entries:
                self._add(entry, row, steps)
        self._carried *= contract.discount(start, dates[1:])[:, None, None]

    def values(self, premium: float, last: float | None = None) -> Array:
        """The value on each date in each state, given the `last` one if the policy goes on."""
        values = self._cash[:, OUTGO] - premium * self._cash[:, INCOME]
        if last is not None:
            values[-1] = last
        for step in reversed(range(len(self._carried))):
            values[step] += self._carried[step] @ values[step + 1]
            for row, entry, paid, worth in self._linked.get(step, ()):
                values[step, row] += worth * linked(self._contract, entry, self.dates, values, paid)
        return np.asarray(values)

    def _add(self, entry: PolicyFlow, row: int, steps: Array) -> None:
        """Value a flow that falls within steps, and not on their ends."""
        contract, flow = self._contract, entry.flow
        if not isinstance(flow, Claim) and not (isinstance(flow, Payments) and flow._continuous):
            return
        steps = steps[flow._covers(self.dates[steps], contract.term)]
        if not len(steps):
            return
        start, length = self.dates[steps], np.diff(self.dates)[steps]
        later = contract.life._restart(contract.life._states[row], start)
        subject: Any = entry.subject(later)
        zero = np.zeros(len(steps))

        def worth(rows: Array, time: Array) -> Array:
            paid = start[rows] + time
            amount = entry.amount(start[rows], paid, contract.term)
            return np.asarray(amount * contract.discount(start[rows], paid))

        def expected(rows: Array, time: Array) -> Array:
            return np.asarray(worth(rows, time) * subject._take(rows)._holds(time))

        if isinstance(flow, Payments):
            value = stieltjes(expected, None, zero, length, phases(subject))
        elif flow._continuous:
            value = event_value(subject, zero, length, worth)
        else:
            paid = flow._period_end(start)
            value = event_value(subject, zero, length) * worth(np.arange(len(steps)), paid - start)
            for source in entry.states if flow.plus else ():
                single = PolicyFlow(flow, OUTGO, (source,), entry.targets)
                if has_transitions(contract, single):
                    transitions: Any = single.subject(later)
                    each = event_value(transitions, zero, length) * contract.discount(start, paid)
                    for step, when, weight in zip(steps, paid, each, strict=True):
                        self._linked[step].append((row, single, when, weight))
        self._cash[steps, entry.account, row] += value


def has_transitions(contract: Contract, entry: PolicyFlow) -> bool:
    """Whether the model has any of the transitions on which a claim is paid."""
    try:
        entry.subject(contract.life)
    except InputError:
        return False
    return True


def linked(
    contract: Contract, entry: PolicyFlow, dates: Array, values: Array, paid: float
) -> float:
    """The part of a claim from one state that depends on the policy value when it is paid."""
    assert isinstance(entry.flow, Claim) and entry.flow.plus
    date = int(position(dates, np.asarray(paid)))
    if date == len(dates):
        raise InputError(
            f"A claim depends on the policy value at {paid:g}, so go at least that far."
        )
    return entry.flow.plus(paid, values[date, contract.life._states.index(entry.states[0])])
