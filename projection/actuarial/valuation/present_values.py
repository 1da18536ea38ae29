"""Expected present values of annuities, assurances and pure endowments."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from projection.actuarial.interest import PerYear, Rate, discounting
from projection.actuarial.numerics.arrays import (
    Array,
    Values,
    choice,
    common_shape,
    frequency,
    numbers,
    result,
    split_years,
    term_or_life,
    whole,
)
from projection.actuarial.numerics.quadrature import integral, stieltjes
from projection.actuarial.survival.contingencies import Occupied, Occurring
from projection.actuarial.survival.status import Certain, Event, State, Status
from projection.actuarial.survival.summation import Cover, event_value, periods, phases, total
from projection.actuarial.valuation.approximations import UniformDeaths, woolhouse
from projection.actuarial.valuation.benefit_schedules import Amounts, Schedule
from projection.errors import InputError

Timing: TypeAlias = Literal["advance", "arrears"]


def annuity(
    status: Status | State,
    interest: Rate,
    *,
    term: ArrayLike | None = None,
    deferred: ArrayLike = 0,
    guaranteed: ArrayLike = 0,
    per_year: PerYear = 1,
    timing: Timing = "advance",
    amounts: Amounts = 1,
    growth: ArrayLike = 0,
    method: Literal["exact", "uniform", "woolhouse2", "woolhouse3"] = "exact",
    moment: Literal[1, 2] = 1,
) -> Values:
    """The expected present value of 1 a year, paid while a status holds or a state is occupied.

    Args:
        status: A life, a group of lives, or a state that a life may be in.
        interest: An annual effective rate, an `Interest` or a `YieldCurve`.
        term: The most years for which it lasts, after any deferment. The default is for life.
        deferred: The years before it starts.
        guaranteed: The years that are paid for certain, once payments have started.
        per_year: The number of instalments a year, or `"continuous"`.
        timing: Whether each instalment is in `"advance"` or in `"arrears"`.
        amounts: `"increasing"`, `"decreasing"`, a list by year whose last entry repeats, or a
            function of the time of payment.
        growth: The compound increase each year.
        method: `"exact"`, or an approximation from yearly survival: `"uniform"`, `"woolhouse2"`
            or `"woolhouse3"`.
        moment: 2 gives the second moment of the present value.
    """
    _require(status, Occupied, "An annuity", "life.in_state(...)")
    choice(method, "method", ["exact", "uniform", "woolhouse2", "woolhouse3"])
    arrears = choice(timing, "timing", ["advance", "arrears"]) == "arrears"
    if moment not in (1, 2):
        raise InputError(f"moment is {moment!r}; for an annuity it must be 1 or 2.")
    benefit = _Annuity(Schedule(amounts, "amounts"), frequency(per_year), moment, arrears, method)
    cover, years = benefit.cover(status, interest, term, deferred, guaranteed, growth)
    if not isinstance(status, Status) and (moment > 1 or cover.guaranteed.any()):
        raise InputError(
            "A guarantee or second moment needs a status that fails once, not a state."
        )
    if cover.guaranteed.any() and (cover.guaranteed > years).any():
        raise InputError("guaranteed is longer than term. The term includes the guaranteed years.")
    if method == "uniform":
        cover.subject = UniformDeaths(status, cover.deferred)
    if method.startswith("woolhouse"):
        if moment > 1 or benefit.schedule.function:
            raise InputError("Woolhouse's formula gives a mean, for amounts level within a year.")
        periods(cover.guaranteed, 1, "guaranteed")
        return result(
            total(cover, periods(years, 1, "term"), 1, benefit.by_woolhouse, benefit.size)
        )
    periods(cover.guaranteed, benefit.steps, "guaranteed")
    return result(benefit.total(cover, years, benefit.cells))


def annuity_certain(
    term: ArrayLike | None,
    interest: Rate,
    *,
    deferred: ArrayLike = 0,
    per_year: PerYear = 1,
    timing: Timing = "advance",
    amounts: Amounts = 1,
    growth: ArrayLike = 0,
) -> Values:
    """The present value of 1 a year for `term` years, or for ever if that is `None`.

    Args:
        term: The years for which it is paid.
        interest: An annual effective rate, an `Interest` or a `YieldCurve`.
        deferred: The years before it starts.
        per_year: The number of instalments a year, or `"continuous"`.
        timing: Whether each instalment is in `"advance"` or in `"arrears"`.
        amounts: `"increasing"`, `"decreasing"`, a list by year whose last entry repeats, or a
            function of the time of payment.
        growth: The compound increase each year.
    """
    options: dict[str, Any] = {"per_year": per_year, "timing": timing, "amounts": amounts}
    return annuity(Certain(), interest, term=term, deferred=deferred, growth=growth, **options)


def assurance(
    event: Status | Event,
    interest: Rate,
    *,
    term: ArrayLike | None = None,
    deferred: ArrayLike = 0,
    endowment: ArrayLike = 0,
    per_year: PerYear = 1,
    amounts: Amounts = 1,
    growth: ArrayLike = 0,
    method: Literal["exact", "uniform"] = "exact",
    moment: int = 1,
) -> Values:
    """The expected present value of 1, paid when a status fails or an event happens.

    Args:
        event: A life or a group of lives, or an event such as an exit by one cause.
        interest: An annual effective rate, an `Interest` or a `YieldCurve`.
        term: The most years for which it lasts, after any deferment. The default is for life.
        deferred: The years before it starts.
        endowment: The amount paid on survival to the end of the term.
        per_year: It is paid at the end of this part of a year, or at once if `"continuous"`.
        amounts: `"increasing"`, `"decreasing"`, a list by year whose last entry repeats, or a
            function of the time of payment.
        growth: The compound increase each year.
        method: `"exact"`, or `"uniform"` deaths in each year of cover.
        moment: 2 gives the second moment of the present value.
    """
    _require(event, Occurring, "An assurance", "life.transition(...)")
    power = whole(moment, "moment", minimum=1)
    if power > 1 and not event._at_most_once():
        raise InputError("A higher moment needs an event that can happen only once.")
    benefit = _Assurance(Schedule(amounts, "amounts"), frequency(per_year), power)
    cover, years = benefit.cover(event, interest, term, deferred, 0, growth)
    if choice(method, "method", ["exact", "uniform"]) == "uniform":
        if not isinstance(event, Status):
            raise InputError('method="uniform" needs a status that fails once.')
        cover.subject = UniformDeaths(event, cover.deferred)
    value = benefit.total(cover, years, benefit.cells)
    maturity = numbers(endowment, "endowment")
    if maturity.ndim or maturity:
        if not isinstance(event, Status) or np.isinf(years).any():
            raise InputError("An endowment needs a term, and a status that survives to its end.")
        common_shape(maturity, value)
        end = cover.deferred + years
        value = value + (maturity * cover.interest._discount(end)) ** power * cover.subject._holds(
            end
        )
    return result(value)


def pure_endowment(
    status: Status | State, interest: Rate, *, term: ArrayLike, moment: int = 1
) -> Values:
    """The expected present value of 1, paid after `term` years if the status then holds.

    Args:
        status: A life, a group of lives, or a state that a life may be in.
        interest: An annual effective rate, an `Interest` or a `YieldCurve`.
        term: The years until it is paid.
        moment: 2 gives the second moment of the present value.
    """
    _require(status, Occupied, "A pure endowment", "life.in_state(...)")
    years, rate = numbers(term, "term", minimum=0), discounting(interest)
    common_shape(years, *status._keys(), *rate._keys())
    return result(
        rate._discount(years) ** whole(moment, "moment", minimum=1) * status._holds(years)
    )


def variance(
    benefit: Callable[..., Values], status: Status | State | Event, interest: Rate, **options: Any
) -> Values:
    """The variance of the present value of `annuity`, `assurance` or `pure_endowment`.

    Args:
        benefit: One of those three functions.
        status: A life, a group of lives, or a state that a life may be in.
        interest: An annual effective rate, an `Interest` or a `YieldCurve`.
        **options: The options of that function, such as `term`.
    """
    mean = benefit(status, interest, **options)
    return result(np.maximum(benefit(status, interest, moment=2, **options) - mean**2, 0))


def _require(subject: object, kind: type, benefit: str, otherwise: str) -> None:
    if type(subject).__name__ == "Table":
        raise InputError(f"{benefit} needs a life. Give LifeTable.from_table(table).life(age).")
    if not isinstance(subject, kind):
        raise InputError(
            f"{benefit} cannot be valued on a {type(subject).__name__}. Give a life, as in "
            f"model.life(60), or for a model with states, {otherwise}."
        )


@dataclass
class _Benefit:
    """The terms of a benefit that are the same for every life."""

    schedule: Schedule
    per_year: float
    moment: int

    @property
    def steps(self) -> int:
        """The periods in a year. A continuous benefit is integrated a year at a time."""
        return 1 if self.per_year == math.inf else int(self.per_year)

    def cover(
        self,
        subject: Any,
        interest: Rate,
        term: ArrayLike | None,
        deferred: ArrayLike,
        guaranteed: ArrayLike,
        growth: ArrayLike,
    ) -> tuple[Cover[Any], Array]:
        years = term_or_life(term)
        self.schedule.check_term(years)
        broken = self.per_year == math.inf and not np.array_equal(years, np.floor(years))
        cover = Cover(
            subject,
            discounting(interest),
            numbers(deferred, "deferred", minimum=0),
            numbers(guaranteed, "guaranteed", minimum=0),
            numbers(growth, "growth", minimum=-1, maximum=1),
            years if broken or self.schedule.pattern == "decreasing" else np.asarray(math.inf),
        )
        self.schedule.check_not_by_life(common_shape(years, *cover._keys()))
        return cover, years

    def total(
        self, cover: Cover[Any], years: Array, cells: Callable[[Cover[Any], Array], Array]
    ) -> Array:
        count = periods(np.ceil(years) if self.per_year == math.inf else years, self.steps, "term")
        return total(cover, count, self.steps, cells, self.size)

    def span(self, cover: Cover[Any], period: Array) -> tuple[Array, Array]:
        end = np.minimum((period + 1) / self.steps, cover.term)
        return cover.deferred + period / self.steps, cover.deferred + end

    def amount(self, cover: Cover[Any], year: Array, time: Array) -> Array:
        return np.asarray(self.schedule.at(year, time, cover.term) * (1.0 + cover.growth) ** year)

    def worth(self, cover: Cover[Any], year: Array, time: Array) -> Array:
        return np.asarray(self.amount(cover, year, time) * cover.interest._discount(time))

    def size(self, cover: Cover[Any], time: Array) -> Array:
        year, _ = split_years(time - cover.deferred)
        growth = np.exp(
            year * np.log(np.maximum(1.0 + cover.growth, 1e-9)) - cover.interest._log_growth(time)
        )
        single = self.schedule.bound(year, time) * growth
        return np.asarray(single * np.maximum(single, 1) ** (self.moment - 1))


@dataclass
class _Assurance(_Benefit):
    def cells(self, cover: Cover[Occurring], period: Array) -> Array:
        start, end = self.span(cover, period)
        year = period // self.steps
        if self.per_year < math.inf:
            probability = event_value(cover.subject, start, end)
            return np.asarray(self.worth(cover, year, end) ** self.moment * probability)
        return event_value(
            cover.subject,
            start,
            end,
            lambda rows, time: self.worth(cover._take(rows), year[rows], time) ** self.moment,
        )


@dataclass
class _Annuity(_Benefit):
    """The second moment adds up the rise in the square of the payments so far, while they last."""

    arrears: bool
    method: str

    def paid(self, cover: Cover[Occupied], period: Array, time: Array) -> Array:
        certain = period + 0.5 < cover.guaranteed * self.steps
        return cover.subject._holds(np.where(certain, cover.deferred, time))

    def cells(self, cover: Cover[Occupied], period: Array) -> Array:
        start, end = self.span(cover, period)
        year = period // self.steps
        if self.per_year == math.inf:
            return self._continuous(cover, period, start, end)
        time = end if self.arrears else start
        worth = self.worth(cover, year, time) / self.steps
        if self.moment == 2:
            worth = worth * (2 * _before(worth, period) + worth)
        return np.asarray(worth * self.paid(cover, period, time))

    def _continuous(self, cover: Cover[Occupied], year: Array, start: Array, end: Array) -> Array:
        def worth(rows: Array, time: Array) -> Array:
            return self.worth(cover._take(rows), year[rows], time)

        if self.moment == 2:
            earlier = _before(stieltjes(worth, None, start, end), year)

        def expected(rows: Array, time: Array) -> Array:
            value = worth(rows, time) * self.paid(cover._take(rows), year[rows], time)
            if self.moment == 2:
                this_year = stieltjes(lambda part, t: worth(rows[part], t), None, start[rows], time)
                value = 2 * value * (earlier[rows] + this_year)
            return np.asarray(value)

        if isinstance(cover.subject, Status):
            return integral(expected, start, end, phases(cover.subject))
        # A state's probability is dear to call for, and this rule asks for many times in one call.
        return stieltjes(expected, None, start, end, phases(cover.subject))

    def by_woolhouse(self, cover: Cover[Occupied], year: Array) -> Array:
        start = cover.deferred + year
        certain = year < cover.guaranteed
        values = np.zeros(len(year))
        life = cover._take(~certain)
        values[~certain] = woolhouse(
            life.subject, life.interest, start[~certain], self.per_year, self.arrears, self.method
        )
        if certain.any():
            sure = cover._take(certain)
            level = replace(self, schedule=Schedule(1, "amounts"))
            one_year = level.cover(Certain(), sure.interest, 1, start[certain], 0, 0)
            values[certain] = level.total(*one_year, level.cells) * sure.subject._holds(
                sure.deferred
            )
        return np.asarray(values * self.amount(cover, year, start))


def _before(values: Array, period: Array) -> Array:
    """The sum of the earlier values of the same life, where each life's periods run from 0."""
    life = np.cumsum(period == 0) - 1
    sums = np.zeros((life[-1] + 1, period.max() + 2))
    sums[life, period + 1] = values
    return np.asarray(sums.cumsum(axis=1)[life, period])
