"""Life tables: ultimate, select, and read from a `Table`."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Self, TypeAlias

import numpy as np

from projection.actuarial.numerics.arrays import (
    Array,
    choice,
    number,
    numbers,
    probabilities,
    whole,
)
from projection.actuarial.numerics.labels import AGE, DURATION, by_label, by_year
from projection.actuarial.survival.fractional_ages import FRACTIONAL, Fractional
from projection.actuarial.survival.model import SurvivalModel, YearlyModel
from projection.errors import InputError

if TYPE_CHECKING:
    from projection.tables import Table

ByAge: TypeAlias = Mapping[int, float] | Sequence[float] | Array | float


def by_age(
    column: ByAge, name: str, first_age: int | None, *, rates: bool = True
) -> tuple[Array, Array]:
    """Consecutive ages and their entries, from a mapping or Series by age, or a list."""
    column = by_label(column, name, "age", AGE, rates=rates)
    if isinstance(column, Mapping):
        ages = np.array(sorted(whole(age, f"An age of {name}") for age in column))
        values = numbers([column[age] for age in ages], name)
        for row in np.flatnonzero(np.diff(ages) > 1)[:1]:
            raise InputError(f"{name} has nothing for age {ages[row] + 1}. Give every age.")
        if first_age is not None and len(ages) and first_age != ages[0]:
            raise InputError(f"{name} starts at age {ages[0]}, but first_age is {first_age}.")
    else:
        values = np.atleast_1d(numbers(column, name))
        ages = whole(first_age or 0, "first_age") + np.arange(len(values))
    if values.ndim != 1 or not len(values):
        raise InputError(f"{name} must have one number for each age.")
    return ages, values.astype(float)


class LifeTable(YearlyModel):
    """A life table, from its probabilities of death or its survivors.

    Args:
        q: The probability of death in each year of age: a mapping or Series by age, or a list.
        survivors: The column l, in the same forms, in place of `q`.
        first_age: The age of a list's first entry.
        radix: The number of lives at the first age.
        fractional: The rule between whole ages: `"uniform"` deaths or a `"constant_force"`.
    """

    _name = "The life table"

    def __init__(
        self,
        *,
        q: ByAge | None = None,
        survivors: ByAge | None = None,
        first_age: int | None = None,
        radix: float | None = None,
        fractional: Fractional = "uniform",
    ) -> None:
        if q is not None and survivors is None:
            ages, rates = by_age(q, "q", first_age)
            start = 100_000.0
        elif survivors is not None and q is None:
            ages, lives = by_age(survivors, "survivors", first_age, rates=False)
            rates, start = _rates_of(ages, lives), lives[0]
        else:
            raise InputError("A life table takes either q or survivors.")
        self._fill(ages[0], probabilities(rates, "q", ages)[:, None], fractional)
        self._radix = (ages[0], start if radix is None else number(radix, "radix", minimum=0))

    @classmethod
    def from_table(
        cls, table: "Table", /, *, fractional: Fractional = "uniform", **keys: object
    ) -> Self:
        """From a table of q by `age`, and by `duration` or `policy_year` if it is select.

        `keys` choose a value for every other key, as in `sex="F"`.

        Args:
            table: A table such as `read_table` gives.
            fractional: The rule between whole ages: `"uniform"` deaths or a `"constant_force"`.
        """
        from projection.actuarial.numerics.table_input import mortality_rates

        first_age, rates, held = mortality_rates(table, keys)
        model = cls.__new__(cls)
        model._fill(first_age, rates, fractional)
        model._name = table.name or cls._name
        model._chosen = {k: v for k, v in keys.items() if k not in ("duration", "policy_year")}
        model._radix = (first_age + int(np.isnan(rates[:, -1]).argmin()), 100_000)
        if held and rates[-1, -1] != 1:
            model._end_age = math.inf
        return model

    def _fill(self, first_age: int, rates: Array, fractional: str) -> None:
        self._fractional = choice(fractional, "fractional", FRACTIONAL)
        self._rates = rates
        self._first_age, self._end_age = int(first_age), int(first_age) + len(rates)
        self._select_period = rates.shape[1] - 1

    def _q(self, age: Array, duration: Array, year: Array) -> Array:
        attained = age + year
        row = np.clip(attained - int(self._first_age), 0, len(self._rates) - 1)
        rates = self._rates[row, np.clip(duration + year, 0, self._select_period)]
        return np.where((attained < self._first_age) | (attained >= self._end_age), np.nan, rates)


class SelectTable(YearlyModel):
    """A select and ultimate table.

    Args:
        select: For each age at selection, q in each year of the select period.
        ultimate: The model that lives follow after the select period.
        fractional: The rule between whole ages. The default is that of `ultimate`, or else
            uniform deaths.
    """

    _name = "The select table"

    def __init__(
        self,
        select: Mapping[int, Sequence[float]],
        ultimate: SurvivalModel,
        *,
        fractional: Fractional | None = None,
    ) -> None:
        if not isinstance(ultimate, SurvivalModel) or not isinstance(select, Mapping) or not select:
            raise InputError(
                "A select table takes rows of q by age at selection, and a survival model, "
                "as in SelectTable({40: [0.0008, 0.001]}, LifeTable(q=...))."
            )
        rows = {
            whole(age, "An age at selection"): np.atleast_1d(
                by_year(q, f"q for selection at {age}", pattern=DURATION)
            )
            for age, q in select.items()
        }
        inherited = getattr(ultimate, "_fractional", "uniform")
        self._fractional = choice(fractional or inherited, "fractional", FRACTIONAL)
        self._base, self._youngest, self._chosen = ultimate, min(rows), ultimate._chosen
        self._select_period = max(len(row) for row in rows.values())
        self._select = np.full((max(rows) - min(rows) + 2, self._select_period), np.nan)
        for age, row in rows.items():
            checked = probabilities(row, f"q for selection at {age},", age + np.arange(len(row)))
            self._select[age - self._youngest, : len(row)] = checked
        self._first_age = min(self._youngest, ultimate._first_age)
        self._end_age = max(ultimate._end_age, *(age + len(row) for age, row in rows.items()))
        self._radix, self._valuation_year = ultimate._origin(), ultimate._valuation_year

    def _q(self, age: Array, duration: Array, year: Array) -> Array:
        row = np.clip(age - duration - self._youngest, -1, len(self._select) - 1)
        select = self._select[row, np.clip(duration + year, 0, self._select_period - 1)]
        past_selection = self._base._select_period + np.maximum(-year, 0)
        ultimate = self._base._q(age, past_selection, year)
        return np.where(duration + year < self._select_period, select, ultimate)


def _rates_of(ages: Array, lives: Array) -> Array:
    """q from l. A last l of 0 closes the table."""
    if len(lives) < 2 or lives[0] <= 0:
        raise InputError("survivors needs at least two ages, and some lives at the first.")
    for row in np.flatnonzero((np.diff(lives) > 0) | (lives[1:] < 0))[:1]:
        raise InputError(
            f"survivors goes from {lives[row]:g} at age {ages[row]} to {lives[row + 1]:g}. "
            "It must never rise, or fall below 0."
        )
    alive = lives[:-1] > 0
    return np.asarray(-np.diff(lives)[alive] / lives[:-1][alive])
