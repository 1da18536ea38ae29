"""Mortality made from other mortality: scaled, improved, closed, rated and converted."""

import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from projection.actuarial.numerics.arrays import Array, choice, evaluate, first_where, number, whole
from projection.actuarial.survival.fractional_ages import YearlyRates
from projection.actuarial.survival.mortality import Mortality
from projection.errors import InputError

if TYPE_CHECKING:
    from projection.tables import Table

_NOW = np.asarray(0)


class _Adjusted(YearlyRates):
    """Other yearly rates, spread over each year as the base model spreads its own."""

    def __init__(self, base: Mortality, change: str) -> None:
        self._base, self._name = base, f"{base._name}, {change},"
        self._first_age = math.ceil(base._first_age)
        self._end_age = math.ceil(base._end_age) if base._end_age < math.inf else math.inf
        self._select_period, self._valuation_year = base._select_period, base._valuation_year
        start, radix = base._origin()
        self._radix = (max(start, self._first_age), radix)
        self._fractional, self._chosen = getattr(base, "_fractional", "uniform"), base._chosen

    def _changed(self, q: Array, age: Array, year: Array) -> Array:
        return q

    def _q(self, age: Array, duration: Array, year: Array) -> Array:
        q = self._base._q(age, duration, year)
        return np.where(q == 1, 1.0, np.minimum(self._changed(q, age, year), 1))

    def _within(self, age: Array, duration: Array, q: Array, part: Array) -> tuple[Array, Array]:
        return self._base._within(age, duration, q, part)


class Scaling(_Adjusted):
    """q, or the force, times a factor."""

    def __init__(self, base: Mortality, factor: float, on: str) -> None:
        self._factor = number(factor, "The scaling factor", minimum=0)
        self._on = choice(on, "on", ["q", "force"])
        super().__init__(base, f"with {on} times {factor:g}")

    def _changed(self, q: Array, age: Array, year: Array) -> Array:
        if self._on == "q":
            return q * self._factor
        return np.asarray(-np.expm1(self._factor * np.log1p(-np.where(q == 1, 0, q))))


class Closing(_Adjusted):
    """q is 1 at a stated age."""

    def __init__(self, base: Mortality, age: int) -> None:
        last = whole(age, "The closing age", minimum=base._first_age)
        if last > base._end_age:
            raise InputError(
                f"{base._name} runs out at age {base._end_age:g}, so cannot close at {last}."
            )
        super().__init__(base, f"closed at {last}")
        self._end_age = last + 1

    def _changed(self, q: Array, age: Array, year: Array) -> Array:
        return np.where(age + year >= self._end_age - 1, 1.0, q)


class Improvement(_Adjusted):
    """q in a year is q in the year before, less that year's rate of improvement."""

    def __init__(
        self,
        base: Mortality,
        rates: "float | Callable[[Any, Any], Any] | Table",
        base_year: int,
        year: int | None,
        born: int | None,
        keys: Mapping[str, object],
    ) -> None:
        from projection.actuarial.numerics.table_input import improvement_rates

        if (year is None) == (born is None):
            raise InputError("Improvement needs either year (of the valuation) or born.")
        self._base_year = whole(base_year, "base_year")
        super().__init__(base, f"improved from {base_year}")
        self._year = None if year is None else whole(year, "year")
        self._born = 0 if born is None else whole(born, "born")
        if base._valuation_year not in (None, self._year):
            raise InputError(f"{base._name} is valued in {base._valuation_year}. Give that year.")
        self._valuation_year = self._year
        self._level = number(rates, "rates") if isinstance(rates, int | float) else None
        self._function = rates if callable(rates) else None
        if self._level is None and self._function is None:
            self._table = improvement_rates(rates, keys, base._chosen)
        elif keys:
            raise InputError(f"The improvement is no table, so it has no key {next(iter(keys))}.")

    def _changed(self, q: Array, age: Array, year: Array) -> Array:
        born = self._born if self._year is None else self._year - age
        attained, calendar = np.broadcast_arrays(age + year, born + age + year)
        if self._level is not None:
            kept = self._kept(np.asarray(self._level), attained)
            return np.asarray(q * kept ** (calendar - self._base_year))
        ages, row = np.unique(attained, return_inverse=True)
        first = min(calendar.min(), self._base_year)
        years = np.arange(first + 1, max(calendar.max(), self._base_year) + 1)
        if not len(years):
            return q
        if self._function:
            rates = evaluate(self._function, "The improvement", ages[:, None], years)
        else:
            rates = self._table(ages[:, None], years)
        kept, base = self._kept(rates, ages[:, None]), self._base_year - first
        earlier = np.cumprod(1 / kept[:, :base][:, ::-1], axis=1)[:, ::-1]
        factors = np.c_[earlier, np.ones(len(ages)), np.cumprod(kept[:, base:], axis=1)]
        return np.asarray(q * factors[row.reshape(attained.shape), calendar - first])

    def _kept(self, rates: Array, age: Array) -> Array:
        if (wild := abs(rates) >= 1).any():
            raise InputError(
                f"The improvement at age {first_where(wild, age):g} is "
                f"{first_where(wild, rates):g} a year. Write 1% as 0.01."
            )
        return 1 - rates

    def _gap(self, age: float, duration: float) -> InputError:
        if self._level is not None or self._function or age >= self._end_age:
            return super()._gap(age, duration)
        return InputError(
            f"{self._name} has no rate at age {age:g}. If the improvement table stops short of "
            'that age or its year, read it with beyond="hold".'
        )


class AgeConversion(_Adjusted):
    """Lives aged x last birthday are on average half a year older than those aged x nearest."""

    def __init__(self, base: Mortality, to: str) -> None:
        choice(to, "to", ["last_birthday", "nearest_birthday"])
        super().__init__(base, f"by age {to.replace('_', ' ')}")
        self._lag = int(to == "nearest_birthday")
        if self._end_age < math.inf:
            last = base._q(np.asarray(self._end_age - 1), np.asarray(self._select_period), _NOW)
            self._end_age += self._lag - int(last != 1)
        self._first_age += self._lag
        start, radix = self._origin()
        self._radix = (max(start, self._first_age), radix)

    def _q(self, age: Array, duration: Array, year: Array) -> Array:
        younger = age - self._lag
        q, following = (self._base._q(at, duration, year) for at in (younger, younger + 1))
        return self._base._from_half_age(younger + year, duration + year, q, following)


class AgeRating(Mortality):
    """The base model at another age."""

    def __init__(self, base: Mortality, years: float) -> None:
        if base._by_whole_ages and not years.is_integer():
            raise InputError(f"{base._name} is by whole ages, so rate it by whole years.")
        source: object = base
        while source is not None:
            if isinstance(source, Improvement):
                raise InputError("Rate the age before improving: model.rated(...).improved(...).")
            source = getattr(source, "_base", None)
        self._base, self._years = base, int(years) if years.is_integer() else years
        self._name = f"{base._name}, rated by {years:g} years,"
        self._first_age = max(base._first_age - self._years, 0)
        self._end_age = base._end_age - self._years
        self._chosen = base._chosen
        self._select_period, self._by_whole_ages = base._select_period, base._by_whole_ages
        start, radix = base._origin()
        self._radix = (max(start - self._years, 0), radix)

    def _survival(self, age: Array, duration: Array, time: Array) -> Array:
        return self._base._survival(age + self._years, duration, time)

    def _force(self, age: Array, duration: Array, time: Array) -> Array:
        return self._base._force(age + self._years, duration, time)

    def _limit(self, age: Array, duration: Array) -> Array:
        return self._base._limit(age + self._years, duration)

    def _phases(self, age: Array, duration: Array) -> list[Array]:
        return self._base._phases(age + self._years, duration)

    def _q(self, age: Array, duration: Array, year: Array) -> Array:
        return self._base._q(age + self._years, duration, year)

    def _within(self, age: Array, duration: Array, q: Array, part: Array) -> tuple[Array, Array]:
        return self._base._within(age + self._years, duration, q, part)
