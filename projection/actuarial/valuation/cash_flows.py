"""The kinds of payment that a policy is made of."""

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np

from projection.actuarial.interest import PerYear
from projection.actuarial.numerics.arrays import Array, choice, frequency, number, split_years
from projection.actuarial.survival.summation import periods
from projection.actuarial.valuation.benefit_schedules import Amounts, Schedule

Names: TypeAlias = str | Sequence[str] | None


@dataclass(frozen=True)
class Recurring:
    """A cash flow that runs for `term` years after `deferred`, or to the end of the policy."""

    amount: Amounts = 1
    _: KW_ONLY
    term: float | None = None
    deferred: float = 0
    per_year: PerYear = 1

    def __post_init__(self) -> None:
        number(self.deferred, "deferred", minimum=0)
        if self.term is not None:
            number(self.term, "term", minimum=0)
        frequency(self.per_year)
        Schedule(self.amount, "amount")

    @cached_property
    def _schedule(self) -> Schedule:
        return Schedule(self.amount, "amount")

    @property
    def _continuous(self) -> bool:
        return self.per_year == "continuous"

    def _length(self, policy_term: float) -> float:
        left = max(policy_term - self.deferred, 0)
        return left if self.term is None else min(self.term, left)

    def _dates(self, policy_term: float, stop: float) -> Array:
        """The start and end of each period that begins by `stop`: of a year, if continuous."""
        length = self._length(policy_term)
        self._schedule.check_term(length)
        steps = 1 if self._continuous else int(self.per_year)
        if not self._continuous:
            periods(np.asarray(float(length)), steps, "term")
        count = math.ceil(min(length, stop - self.deferred + 1) * steps - 1e-9)
        return np.asarray(self.deferred + np.minimum(np.arange(max(count, 0) + 1) / steps, length))

    def _covers(self, start: Array, policy_term: float) -> Array:
        since = start - self.deferred + 1e-9
        return (since > 0) & (since < self._length(policy_term))

    def _amount(self, start: Array, paid: Array, policy_term: float) -> Array:
        """The amount paid at `paid`, for a period that begins at `start`."""
        year = split_years(start - self.deferred + 1e-9)[0]
        return self._schedule.at(year, paid, self._length(policy_term))


@dataclass(frozen=True, kw_only=True)
class Payments(Recurring):
    """Regular payments while the policy is in force: an annuity, a premium or an expense.

    Args:
        amount: The amount a year: a number, a list by year, or a function of time.
        term: The years for which it lasts. The default is the rest of the policy's term.
        deferred: The years before it starts.
        per_year: The number of instalments a year, or `"continuous"`.
        timing: Whether each instalment is in `"advance"` or in `"arrears"`.
        state: The state or states in which it is paid.
    """

    timing: Literal["advance", "arrears"] = "advance"
    state: Names = None

    def __post_init__(self) -> None:
        super().__post_init__()
        choice(self.timing, "timing", ["advance", "arrears"])


@dataclass(frozen=True, kw_only=True)
class Claim(Recurring):
    """A sum paid on death, on another cause of exit, or on entry to a state.

    Args:
        amount: A number, a list by year whose last entry repeats, or a function of time.
        term: The years for which it lasts. The default is the rest of the policy's term.
        deferred: The years before it starts.
        per_year: It is paid at the end of this part of a year, or at once if `"continuous"`.
        on: The cause of exit, or the state that is entered.
        source: The state that must have been left. The default is any.
        plus: A function `plus(time, value)` that is added to the amount. `value` is the policy
            value at the time of payment, in the state that was left.
    """

    on: Names = None
    source: Names = None
    plus: Callable[[float, float], float] | None = None

    def _period_end(self, start: Array) -> Array:
        steps = int(self.per_year)
        return np.asarray(
            self.deferred + (np.floor((start - self.deferred) * steps + 1e-7) + 1) / steps
        )


@dataclass(frozen=True)
class LumpSum:
    """`amount` at time `at`, by default the end of the term, if in force or in `state` then."""

    amount: float = 1
    _: KW_ONLY
    at: float | None = None
    state: Names = None

    def __post_init__(self) -> None:
        number(self.amount, "amount")
        if self.at is not None:
            number(self.at, "at", minimum=0)


CashFlow: TypeAlias = Payments | Claim | LumpSum
