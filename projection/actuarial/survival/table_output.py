"""A survival model written out: as a life table, commutation columns, or an assumption."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from projection.actuarial.interest import Interest, Rate, discounting
from projection.actuarial.numerics.arrays import Array, frame, numbers
from projection.actuarial.survival.mortality import OLDEST, Life, Mortality
from projection.actuarial.survival.summation import Cover, yearly_total
from projection.errors import InputError

if TYPE_CHECKING:
    import polars as pl

    from projection.tables import Table


def _whole_ages(model: Mortality) -> Array:
    first = math.ceil(model._first_age)
    if model._end_age < math.inf:
        return np.arange(first, math.ceil(model._end_age))
    old = np.asarray(max(first, OLDEST - 20))
    for years in (21, 50, 100, 300, 1000, 3000):
        rates = model._q(old, np.asarray(model._select_period), np.arange(years))
        if not np.prod(1 - rates) > 1e-12:
            break
    return np.arange(first, old + years)


def _ages(model: Mortality, ages: ArrayLike | None) -> Array:
    if ages is not None:
        return np.atleast_1d(numbers(ages, "ages")).ravel()
    every = _whole_ages(model)
    rates = model._q(every, np.asarray(model._select_period), np.asarray(0))
    return np.asarray(every[(every >= model._origin()[0]) & ~np.isnan(rates)])


def life_table(model: Mortality, ages: ArrayLike | None) -> "pl.DataFrame":
    """l, d and q for ultimate lives."""
    listed = _ages(model, ages)
    lives = model.survivors(listed)
    q = model.life(listed, duration=model._select_period).failure()
    return frame({"age": listed, "l": lives, "d": lives * q, "q": q})


def commutation_columns(model: Mortality, interest: Rate, ages: ArrayLike | None) -> "pl.DataFrame":
    """The sums run to the end of life, whichever ages are shown."""
    rate = discounting(interest)
    if not isinstance(rate, Interest) or rate._shape():
        raise InputError("Commutation columns need one level rate of interest.")
    table = life_table(model, ages)
    listed = table["age"].to_numpy()
    life = model.life(listed, duration=model._select_period)
    discounted = rate._discount(listed) * table["l"].to_numpy()

    def alive(cover: Cover[Life], start: Array, end: Array) -> Array:
        return np.asarray(rate._discount(start) * cover.subject._holds(start))

    def dying(cover: Cover[Life], start: Array, end: Array) -> Array:
        holds = cover.subject._holds
        return np.asarray(rate._discount(end) * (holds(start) - holds(end)))

    def summed(of_year: Callable[[Cover[Life], Array, Array], Array], *, rising: bool) -> Array:
        return yearly_total(life, lambda c, s, e: of_year(c, s, e) * e**rising, interest=rate)

    per_life = {
        "D": 1,
        "N": summed(alive, rising=False),
        "S": summed(alive, rising=True),
        "C": rate.discount() * table["q"].to_numpy(),
        "M": summed(dying, rising=False),
        "R": summed(dying, rising=True),
    }
    return frame({"age": listed, **{k: discounted * v for k, v in per_life.items()}})


def mortality_table(model: Mortality, name: str) -> "Table":
    """Annual q by age and duration, or by whole and half ages, and by year of birth if need be."""
    from projection.tables import Table

    ages = _whole_ages(model)
    period = model._select_period
    attained, duration = ages[:, None, None], np.arange(period + 1)[:, None]
    now = attained if model._valuation_year is None else np.arange(ages[-1], -21, -1)
    rates = model._q(now, duration - (attained - now), attained - now)
    rates = np.array(np.broadcast_to(rates, np.broadcast_shapes(rates.shape, duration.shape)))
    if model._end_age == math.inf:
        rates[-1] = np.where(np.isnan(rates[-2]), np.nan, 1)
    closes = bool((rates[-1, -1] == 1).all())
    if not period:
        following = np.concatenate([rates[1:], np.full_like(rates[:1], np.nan)])
        halves = model._from_half_age(attained, np.asarray(0), rates, following)
        rates = np.stack([rates, halves], axis=1)
        ages, rates = np.c_[ages, ages + 0.5].ravel(), rates.reshape(-1, *rates.shape[2:])
    row, since, cohort = np.nonzero(~np.isnan(rates))
    columns: dict[str, object] = {"age": ages[row]}
    if period:
        columns["duration"] = np.array([*map(str, range(period)), f"{period}+"])[since]
    if model._valuation_year is not None:
        columns["birth_year"] = model._valuation_year - now[cohort]
    return Table(
        {**columns, "rate": rates[row, since, cohort]},
        name=f"{name} ({model._name.rstrip(',')})",
        beyond={"age": "hold"} if closes else "stop",
        first_duration=0,
    )
