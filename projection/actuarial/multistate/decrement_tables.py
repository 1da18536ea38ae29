"""Multiple decrement tables, from exits or from rates at whole ages."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Literal, TypeAlias

import numpy as np

from projection.actuarial.multistate.decrement_conversion import (
    AtInstant,
    age_row,
    proportional_dependent,
    proportional_independent,
    shares,
    single_uniform_dependent,
    single_uniform_independent,
)
from projection.actuarial.multistate.decrements import Decrements, cause_names
from projection.actuarial.numerics.arrays import Array, choice, number, probabilities
from projection.actuarial.numerics.labels import as_dict
from projection.actuarial.survival.contingencies import CountTerm
from projection.actuarial.survival.life_tables import ByAge, LifeTable, by_age
from projection.actuarial.survival.mortality import Life
from projection.actuarial.survival.status import Event, Status
from projection.errors import InputError

if TYPE_CHECKING:
    from projection.tables import Table

ByCause: TypeAlias = "Mapping[str, ByAge | Table]"


class DecrementTable(Decrements):
    """A table of `dependent` probabilities, `independent` rates, or `exits` from `radix` lives.

    Each is given by cause, as a list from `first_age`, a mapping by age or a `Table`. Within a
    year of age exits are `"uniform"` in this table, follow a `"constant_force"`, or are uniform
    for each cause alone (`"single_uniform"`). With the last, `instants` can place a cause at one
    time in the year, from 0 to 1.

    Args:
        first_age: The youngest age that it covers.
        fractional: Which of those three rules applies within a year of age.
    """

    _name = "the decrement table"

    def __init__(
        self,
        *,
        dependent: "ByCause | None" = None,
        independent: "ByCause | None" = None,
        exits: "ByCause | None" = None,
        radix: float | None = None,
        first_age: int | None = None,
        fractional: Literal["uniform", "constant_force", "single_uniform"] = "uniform",
        instants: Mapping[str, float] | None = None,
    ) -> None:
        choice(fractional, "fractional", ["uniform", "constant_force", "single_uniform"])
        given = [as_dict(each) for each in (dependent, independent, exits) if each is not None]
        if len(given) != 1 or not isinstance(given[0], Mapping):
            raise InputError(
                "Give one of dependent, independent and exits, with a column by cause."
            )
        if exits is not None and radix is None:
            raise InputError("A table of exits needs radix, the number active at the first age.")
        self.causes = cause_names(list(given[0]))
        """The names of the causes of exit."""
        self._radix = number(100_000 if radix is None else radix, "radix", minimum=0)
        ages, rates = _columns(given[0], first_age, exits is None)
        if exits is not None:
            rates = _exit_rates(rates, ages, self._radix)
        for cause, column in zip(self.causes, rates, strict=True):
            probabilities(column, cause, ages)
        for row in np.flatnonzero(rates.sum(axis=0) > 1 + 1e-12)[: int(independent is None)]:
            raise InputError(
                f"The dependent probabilities at age {ages[row]} add up to "
                f"{rates[:, row].sum():g}. They cannot exceed 1."
            )
        self._first_age, self._end_age = int(ages[0]), int(ages[-1]) + 1
        instants = as_dict(instants) or {}
        self._instants = self._timings(instants, fractional)
        self._sudden = bool(instants)
        self._total: LifeTable | None = None
        if fractional == "single_uniform":
            self._each_uniform(rates, ages, independent is not None)
        else:
            if independent is None:
                self._dependent, self._independent = rates, proportional_independent(rates)
            else:
                self._dependent, self._independent = proportional_dependent(rates, ages), rates
            total = self._dependent.sum(axis=0)
            total = np.where(total > 1 - 1e-12, 1, total)
            self._total = _named(LifeTable(q=total, first_age=ages[0], fractional=fractional))

    def _timings(self, instants: Mapping[str, float], fractional: str) -> list[float | None]:
        for cause, at in instants.items():
            choice(cause, "A cause in instants", self.causes)
            number(at, f"The instant of {cause}", minimum=0, maximum=1)
        if instants and fractional != "single_uniform":
            raise InputError('instants goes with fractional="single_uniform" for the other causes.')
        if len(set(instants.values())) < len(instants):
            raise InputError(
                "Two causes act at the same instant. Set them apart, to give an order."
            )
        return [instants.get(cause) for cause in self.causes]

    def _each_uniform(self, rates: Array, ages: Array, independent: bool) -> None:
        if independent:
            self._independent = rates
            self._dependent = single_uniform_dependent(rates, self._instants)
        else:
            self._independent = single_uniform_independent(rates, self._instants, ages)
            self._dependent = rates
        alone = {}
        for cause, column, at in zip(self.causes, self._independent, self._instants, strict=True):
            alone[cause] = model = (LifeTable if at is None else AtInstant)(
                q=column, first_age=ages[0]
            )
            _named(model)
            if isinstance(model, AtInstant) and at is not None:
                model.instant = at
        self._alone = alone

    def _rows(self, age: Array) -> Array:
        return age_row(age, int(self._first_age), self._dependent.shape[1])

    def _share(self, cause: str, age: Array) -> Array:
        return np.asarray(shares(self._dependent)[self.causes.index(cause), self._rows(age)])

    def _active(self, age: Array) -> Status:
        return (
            super()._active(age) if self._total is None else Life(self._total, age, np.asarray(0))
        )

    def _exit(self, cause: str, age: Array) -> Event:
        return super()._exit(cause, age) if self._total is None else _Share(self, cause, age)

    def _force(self, cause: str, age: Array) -> Array:
        if self._total is None:
            return super()._force(cause, age)
        share = self._share(cause, age)
        return np.asarray(share * np.where(share > 0, self._active(age)._force(np.asarray(0)), 0))

    def _rates(self, cause: str, ages: Array, independent: bool) -> Array:
        if (ages % 1).any():
            raise InputError(
                "A decrement table has rows for whole ages. For others use .life(age)."
            )
        rates = self._independent if independent else self._dependent
        return np.asarray(rates[self.causes.index(cause), self._rows(ages)])

    def _on_birthday(self, cause: str, ages: Array) -> Array:
        return self._rates(cause, ages, False) * (self._instants[self.causes.index(cause)] == 0)


class _Share(Event):
    """A cause that takes a fixed share of the exits in each year of age."""

    _varying = ("_age",)

    def __init__(self, table: DecrementTable, cause: str, age: Array) -> None:
        self._table, self._cause, self._age = table, cause, age

    def _parts(self) -> list[CountTerm]:
        return [
            (
                lambda time: -self._pending(time),
                lambda time: self._table._share(self._cause, self._age + time),
            )
        ]

    def _pending(self, time: Array) -> Array:
        return self._table._active(self._age)._holds(time)

    def _limit(self) -> Array:
        return self._table._active(self._age)._limit()

    def _phases(self) -> list[Array]:
        return [-self._age]


def _named(table: LifeTable) -> LifeTable:
    table._name = "The decrement table"
    table._way_to_close = "add a row for age {:g} in which everyone leaves"
    return table


def _columns(columns: ByCause, first_age: int | None, rates: bool) -> tuple[Array, Array]:
    from projection.actuarial.numerics.table_input import rates_by_age
    from projection.tables import Table

    read = {
        cause: by_age(
            rates_by_age(given) if isinstance(given, Table) else given,
            cause,
            first_age,
            rates=rates,
        )
        for cause, given in columns.items()
    }
    first, (ages, _) = next(iter(read.items()))
    for cause, (own, _) in read.items():
        if not np.array_equal(own, ages):
            raise InputError(
                f"{cause} covers ages {own[0]} to {own[-1]}, but {first} covers {ages[0]} to "
                f"{ages[-1]}. Give every cause the same ages."
            )
    return ages, np.array([column for _, column in read.values()])


def _exit_rates(exits: Array, ages: Array, radix: float) -> Array:
    leaving = exits.sum(axis=0)
    active = radix - np.cumsum(leaving) + leaving
    for row in np.flatnonzero((leaving > active + 1e-12 * radix) | (active <= 0))[:1]:
        raise InputError(
            f"At age {ages[row]}, {leaving[row]:g} leave, but {active[row]:g} are still active."
        )
    return np.asarray(exits / np.maximum(active, leaving))
