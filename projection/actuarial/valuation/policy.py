"""Premiums and policy values."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

from projection.actuarial.interest import Rate, discounting
from projection.actuarial.numerics.arrays import (
    FUZZ,
    Array,
    Values,
    choice,
    common_shape,
    distinct,
    first_where,
    frame,
    number,
    numbers,
    result,
    split_years,
    term_or_life,
)
from projection.actuarial.survival.contingencies import Process
from projection.actuarial.survival.status import Status
from projection.actuarial.valuation.benefit_schedules import Amounts, Schedule
from projection.actuarial.valuation.cash_flow_grid import (
    INCOME,
    OUTGO,
    Contract,
    PolicyFlow,
    position,
)
from projection.actuarial.valuation.cash_flows import CashFlow, Claim, LumpSum, Payments
from projection.actuarial.valuation.recursion import Recursion
from projection.actuarial.valuation.thiele import Thiele
from projection.errors import InputError

if TYPE_CHECKING:
    import polars as pl


class Policy:
    """A contract valued on one basis, for its premiums and policy values.

    A policy value is taken just before the payments then due, and after the claims of the period
    that ends then.

    Args:
        life: A life, a group of lives or a life with states.
        interest: An annual effective rate, an `Interest` or a `YieldCurve`.
        benefits: A `Claim`, `Payments` or `LumpSum`, or a list of them.
        term: The years that the policy lasts. The default is for life.
        premiums: When a premium of 1 a year is paid. The default is yearly in advance
            throughout, in the starting state.
        expenses: The expenses, in the same form as the benefits.
        expense_share: The part of each premium that goes in expenses.
        method: The exact `"recursion"`, Thiele's equation converged (`"thiele"`), or Euler's
            method with the slope at the later end of each step (`"euler"`) or the earlier
            (`"euler_earlier"`).
        step: The length of Euler's step, in years.
    """

    def __init__(
        self,
        life: Process,
        interest: Rate,
        *,
        benefits: CashFlow | Sequence[CashFlow],
        term: ArrayLike | None = None,
        premiums: Payments | LumpSum | None = None,
        expenses: CashFlow | Sequence[CashFlow] = (),
        expense_share: Amounts = 0,
        method: Literal["recursion", "thiele", "euler", "euler_earlier"] = "recursion",
        step: float | None = None,
    ) -> None:
        if not isinstance(life, Process):
            raise InputError(
                f"A policy is written on a life, as in model.life(40), not a {type(life).__name__}."
            )
        self._life, self._interest = life, discounting(interest)
        self._term = term_or_life(term)
        self._method = choice(method, "method", ["recursion", "thiele", "euler", "euler_earlier"])
        if method.startswith("euler") != (step is not None):
            raise InputError("Euler's methods need a step, and the others take none.")
        self._step = None if step is None else number(step, "step", minimum=1e-6, maximum=1)
        if not callable(expense_share):
            numbers(expense_share, "expense_share", minimum=0, maximum=2)
        if isinstance(premiums, Claim) or not isinstance(premiums, Payments | LumpSum | None):
            raise InputError(
                "premiums says when they are paid, as in Payments(term=10). "
                "Give an amount as value(..., premium=...)."
            )
        paying = PolicyFlow.of(
            premiums or Payments(), life, Schedule(expense_share, "expense_share")
        )
        outgo = [PolicyFlow.of(flow, life) for flow in _listed(benefits)]
        self._net = [*outgo, replace(paying, share=None)]
        self._gross = [*outgo, *(PolicyFlow.of(flow, life) for flow in _listed(expenses)), paying]
        self._premiums: dict[tuple[float, ...], float] = {}
        self._shape = common_shape(self._term, *life._keys(), *self._interest._keys())

    def premium(self, *, net: bool = False) -> Values:
        """The yearly premium that makes the value at issue 0: with expenses, unless `net`."""
        return self._each(lambda contract, _: np.asarray(self._premium(contract)), 0, net)

    def value(
        self,
        time: ArrayLike = 0,
        *,
        state: str | None = None,
        premium: float | None = None,
        net: bool = False,
        interpolate: bool = False,
    ) -> Values:
        """The policy value `time` years from issue, in force or in `state` then.

        The premium is `premium()` unless given. `net` leaves expenses out of both. `interpolate`
        gives the rougher figure that is linear between anniversaries, for yearly payments.
        """
        states = self._life._states
        column = states.index(choice(state or self._life._state, "state", states))

        def value(contract: Contract, times: Array) -> Array:
            _check_in_force(contract, states[column], times)
            rate = self._given(contract, premium)
            if interpolate:
                return self._interpolated(contract, times, rate)[:, column]
            return self._values(contract, times, rate)[:, column]

        return self._each(value, time, net)

    def values(
        self, times: ArrayLike | None = None, *, premium: float | None = None, net: bool = False
    ) -> "pl.DataFrame":
        """One policy's values at `times`, or each anniversary: a column `value`, or one a state.

        Args:
            premium: The premium a year. The default is that of the equivalence principle.
            net: Whether to leave out expenses.
        """
        contract = self._single("values", net)
        if times is None:
            listed = np.arange(int(contract.stop(0)) + 1)
            possible = [self._life._possible(state, listed) for state in self._life._states]
            listed = listed[np.any(possible, axis=0)]
        else:
            listed = np.atleast_1d(
                numbers(times, "times", minimum=0, maximum=contract.term)
            ).ravel()
        values = self._values(contract, listed, self._given(contract, premium))
        states = self._life._states
        columns = {
            state if len(states) > 1 else "value": np.where(
                self._life._possible(state, listed), column, np.nan
            )
            for state, column in zip(states, values.T, strict=True)
        }
        return frame({"time": listed, **columns})

    def roll_forward(
        self, value: float, *, start: float, end: float, premium: float | None = None
    ) -> float:
        """The policy value at `end` that follows from a given one at `start`.

        Args:
            value: The policy value at `start`.
            premium: The premium a year. The default is that of the equivalence principle.
        """
        contract = self._single("roll_forward", net=False, one_state=True)
        first = number(start, "start", minimum=0)
        times = np.array([first, number(end, "end", minimum=first, maximum=contract.term)])
        _check_in_force(contract, self._life._state, times)
        rate, wanted = self._given(contract, premium), number(value, "value")
        engine = self._engine(contract, times, times[1])
        return _root(lambda last: engine.values(rate, last)[0, 0] - wanted, wanted, "policy value")

    def loss(
        self, time: ArrayLike, *, cause: str | None = None, premium: float | None = None
    ) -> Values:
        """The value at issue of outgo less premiums, if the life dies or exits at `time`.

        Args:
            cause: The cause of exit, if there are several.
            premium: The premium a year. The default is that of the equivalence principle.
        """
        contract = self._single("loss", net=False, one_state=True)
        if _has_links(contract):
            raise InputError("loss is for claims that do not depend on the policy value.")
        exits = self._life._exits
        by = choice(exits[0] if cause is None and len(exits) == 1 else cause, "cause", exits)
        entries = [entry for entry in contract.entries if not entry.targets or by in entry.targets]
        rate = self._given(contract, premium)

        def loss(at: float) -> float:
            known = replace(contract, life=_FailsAt(at, self._life._state), entries=entries)
            dates = known.dates(np.zeros(1), known.stop(0))
            return float(Recursion(known, dates).values(rate)[0, 0])

        return result(np.vectorize(loss, otypes=[float])(numbers(time, "time", minimum=1e-8)))

    def _each(self, work: Callable[[Contract, Array], Array], time: ArrayLike, net: bool) -> Values:
        """Apply `work` to each distinct contract, with all the times that are asked of it."""
        times = numbers(time, "time", minimum=0)
        life_keys = self._life._keys()
        keys, index = distinct([self._term, *life_keys, *self._interest._keys()])
        common_shape(index, times)
        index, times = np.broadcast_arrays(index, times)
        values = np.zeros(times.shape)
        for row in range(len(keys[0]) if times.size else 0):
            term, *rest = (np.asarray(key[row]) for key in keys)
            contract = Contract(
                self._life._with_keys(rest),
                self._interest._with_keys(rest[len(life_keys) :]),
                float(term),
                self._net if net else self._gross,
            )
            values[index == row] = work(contract, times[index == row])
        return result(values)

    def _single(self, name: str, net: bool, one_state: bool = False) -> Contract:
        if self._shape:
            raise InputError(f"{name} is for one policy. Give one age, term and rate of interest.")
        if one_state and len(self._life._states) > 1:
            raise InputError(f"{name} is for a policy with one state in force.")
        entries = self._net if net else self._gross
        return Contract(self._life, self._interest, float(self._term), entries)

    def _engine(
        self, contract: Contract, times: Array, stop: float | None = None
    ) -> Recursion | Thiele:
        dates = contract.dates(times, contract.stop(times.max()) if stop is None else stop)
        if self._method == "recursion" and not _has_links(contract, continuous=True):
            return Recursion(contract, dates)
        return Thiele(contract, dates, self._method.replace("recursion", "thiele"), self._step)

    def _values(self, contract: Contract, times: Array, premium: float) -> Array:
        stop = max(contract.stop(times.max()), times.max())
        engine = self._engine(contract, times, stop)
        return np.asarray(engine.values(premium)[position(engine.dates, times)])

    def _interpolated(self, contract: Contract, times: Array, premium: float) -> Array:
        """From just after the payments at one anniversary to just before those at the next."""
        for entry in contract.entries:
            if isinstance(entry.flow, Payments) and entry.flow.per_year != 1:
                raise InputError("Interpolation is for yearly payments. Use the exact value.")
        years, part = split_years(times)
        ends = np.r_[years, years + (part > 0)].astype(float)
        dates = contract.dates(ends, ends.max())
        due = contract.due(dates)[position(dates, years)]
        before, after = np.split(self._values(contract, ends, premium), 2)
        paid = np.where(part[:, None] > 0, due[:, OUTGO] - premium * due[:, INCOME], 0)
        return np.asarray((1 - part[:, None]) * (before - paid) + part[:, None] * after)

    def _given(self, contract: Contract, premium: float | None) -> float:
        return self._premium(contract) if premium is None else number(premium, "premium")

    def _premium(self, contract: Contract) -> float:
        keys = [*contract.life._keys(), *contract.interest._keys()]
        key = (contract.entries is self._net, contract.term, *map(float, keys))
        if key not in self._premiums:
            self._premiums[key] = self._balance(contract)
        return self._premiums[key]

    def _balance(self, contract: Contract) -> float:
        engine = self._engine(contract, np.zeros(1))
        column = self._life._states.index(self._life._state)
        single = engine.values(0)[0, column]
        trial = abs(single) or 1.0
        annuity = (single - engine.values(trial)[0, column]) / trial
        if not annuity > 1e-12:
            raise InputError(
                "No premium can meet the benefits, as none is paid or expenses take it all. "
                "For a policy with no premiums, use value(..., premium=0)."
            )
        if not _has_links(contract):
            return float(single / annuity)
        return _root(lambda rate: engine.values(rate)[0, column], single / annuity, "premium")


def _listed(flows: CashFlow | Sequence[CashFlow]) -> Sequence[CashFlow]:
    return flows if isinstance(flows, Sequence) else [flows]


def _has_links(contract: Contract, continuous: bool = False) -> bool:
    claims = (entry.flow for entry in contract.entries if isinstance(entry.flow, Claim))
    return any(claim.plus and (claim._continuous or not continuous) for claim in claims)


def _check_in_force(contract: Contract, state: str, times: Array) -> None:
    if times.max() > contract.term + 1e-9:
        raise InputError(f"Time {times.max():g} is past the policy's term of {contract.term:g}.")
    if not (possible := contract.life._possible(state, times)).all():
        raise InputError(
            f"No policy value: nobody is {state} at time {first_where(~possible, times):g}."
        )


def _root(excess: Callable[[float], float], guess: float, name: str) -> float:
    from scipy.optimize import brentq

    reach = 0.01 * abs(guess) or 1.0
    for _ in range(60):
        if excess(guess - reach) * excess(guess + reach) <= 0:
            return float(brentq(excess, guess - reach, guess + reach, xtol=1e-11 * reach))
        reach *= 4
    raise InputError(f"No {name} balances this policy.")


class _FailsAt(Status):
    """A life whose time of exit is known."""

    def __init__(self, time: float, state: str) -> None:
        self._time, self._state, self._states = time, state, (state,)

    def _holds(self, time: Array) -> Array:
        return np.asarray(time < self._time - FUZZ, dtype=float)

    def _force(self, time: Array) -> Array:
        return np.zeros(np.shape(time))

    def _limit(self) -> Array:
        return np.asarray(self._time)

    def _phases(self) -> list[Array]:
        return [np.asarray(self._time)]
