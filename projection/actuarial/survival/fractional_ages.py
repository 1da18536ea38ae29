"""Survival built from one rate for each year of age."""

import math
from typing import Literal, TypeAlias

import numpy as np

from projection.actuarial.numerics.arrays import Array, distinct, first_where, split_years
from projection.actuarial.survival.contingencies import given_alive
from projection.actuarial.survival.mortality import Mortality
from projection.errors import InputError

Fractional: TypeAlias = Literal["uniform", "constant_force"]
FRACTIONAL = ("uniform", "constant_force")


class YearlyRates(Mortality):
    """Mortality given by `_q` at whole ages, and by `_within` between them."""

    _by_whole_ages = True
    _fractional = "uniform"
    _way_to_close = "close it with .closed({:g})"

    def _within(self, age: Array, duration: Array, q: Array, part: Array) -> tuple[Array, Array]:
        with np.errstate(divide="ignore", invalid="ignore"):
            if self._fractional == "uniform":
                return 1 - part * q, q / (1 - part * q)
            return (1 - q) ** part, -np.log1p(-q) + 0 * part

    def _survival(self, age: Array, duration: Array, time: Array) -> Array:
        whole, since, part = self._birthday(age, duration)
        later = self._from_birthday(whole, since, part + time)
        if not part.any():
            return later
        now = self._from_birthday(whole, since, part)
        return given_alive(later, now, time)

    def _force(self, age: Array, duration: Array, time: Array) -> Array:
        whole, since, part = self._birthday(age, duration)
        years, part = split_years(part + time)
        q = self._q(whole, since, years)
        if np.isnan(q).any():
            self._from_birthday(whole, since, years + 0.5)
        force = self._within(whole + years, since + years, q, part)[1]
        return np.where(np.isnan(q), np.inf, force)

    def _limit(self, age: Array, duration: Array) -> Array:
        if self._end_age == math.inf or not age.size:
            return np.asarray(math.inf)
        whole, since, part = self._birthday(age, duration)
        rates, row = self._paths(whole, since, math.ceil(self._end_age - whole.min()))
        stop = np.argmin(rates < 1, axis=1)
        closes = rates[np.arange(len(rates)), stop] == 1
        return np.asarray(np.where(closes, stop + 1, math.inf)[row] - part)

    def _birthday(self, age: Array, duration: Array) -> tuple[Array, Array, Array]:
        """The age and duration at the last birthday, and the part of a year since."""
        whole, part = split_years(age)
        if not self._select_period:
            return whole, np.zeros((), dtype=np.int64), part
        since, rest = split_years(np.minimum(duration - part, self._select_period))
        ultimate = duration >= self._select_period
        if (broken := (rest > 0) & ~ultimate).any():
            raise InputError(
                f"{self._name} is select at whole ages, but a life was selected at age "
                f"{first_where(broken, age - duration):g}. Make age less duration a whole number."
            )
        return whole, np.where(ultimate, self._select_period, since), part

    def _paths(self, age: Array, duration: Array, years: int) -> tuple[Array, Array]:
        """The rates that each distinct life meets, which are 1 after a 1, and each life's row."""
        (ages, durations), row = distinct([age, duration])
        rates = self._q(ages[:, None], durations[:, None], np.arange(years))
        over = np.cumsum(rates == 1, axis=1) > 0
        return np.where(over, 1.0, rates), row

    def _from_birthday(self, age: Array, duration: Array, time: Array) -> Array:
        years, part = split_years(time + np.zeros(np.broadcast_shapes(age.shape, duration.shape)))
        if not years.size:
            return part
        if self._end_age < math.inf:
            years = np.minimum(years, math.ceil(self._end_age - age.min()) + 1)
        rates, row = self._paths(age, duration, int(years.max()) + 1)
        whole_years = np.cumprod(np.c_[np.ones(len(rates)), 1 - rates], axis=1)
        survival = np.asarray(whole_years[row, years])
        if part.any():
            within = self._within(age + years, duration + years, rates[row, years], part)[0]
            survival = np.where((part > 0) & (survival != 0), survival * within, survival)
        if (missing := np.isnan(survival)).any():
            year = np.argmax(np.isnan(rates), axis=1)[row]
            raise self._gap(first_where(missing, age + year), first_where(missing, duration + year))
        return survival

    def _gap(self, age: float, duration: float) -> InputError:
        if age >= self._end_age:
            return InputError(
                f"{self._name} has no rate at age {age:g}: it ends at age {self._end_age - 1:g} "
                "and does not close with q = 1. Give a shorter term, or "
                f"{self._way_to_close.format(self._end_age)}."
            )
        since = f", duration {duration:g}" if self._select_period else ""
        return InputError(f"{self._name} has no rate at age {age:g}{since}.")
