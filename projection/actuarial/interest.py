"""Discounting, and level rates of interest."""

import math
from abc import ABC, abstractmethod
from typing import Literal, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from projection.actuarial.numerics.arrays import (
    Array,
    Values,
    common_shape,
    frequency,
    labelled_as,
    numbers,
    result,
)
from projection.actuarial.numerics.broadcasting import Vectorised
from projection.actuarial.numerics.labels import (
    MATURITY,
    is_indexed_by,
)
from projection.errors import InputError
from projection.pandas_objects import is_pandas

PerYear: TypeAlias = int | Literal["continuous"]


class Discounting(Vectorised, ABC):
    """Anything that gives the present value of a future payment."""

    @abstractmethod
    def _log_growth(self, time: Array) -> Array: ...

    @abstractmethod
    def _force(self, time: Array) -> Array: ...

    def _discount(self, time: Array) -> Array:
        return np.asarray(np.exp(-self._log_growth(time)))

    def discount(self, time: ArrayLike = 1) -> Values:
        """The present value of 1 due in `time` years."""
        times = numbers(time, "time", minimum=0)
        common_shape(times, *self._keys())
        return result(self._discount(times))


Rate: TypeAlias = Discounting | ArrayLike


class Interest(Discounting):
    """A level rate of interest, in each of its equivalent forms. `rate` is annual effective."""

    _varying = ("_delta",)

    def __init__(self, rate: ArrayLike) -> None:
        self._delta = forces_of(numbers(rate, "interest"), "interest")
        self._labelled_as(rate)

    @classmethod
    def from_force(cls, force: ArrayLike) -> Self:
        """From the `force` of interest, delta."""
        return cls(np.expm1(numbers(force, "force")))._labelled_as(force)

    @classmethod
    def from_nominal(cls, rate: ArrayLike, *, per_year: int) -> Self:
        """From the nominal `rate` i(m), convertible `per_year` times a year."""
        count, rates = frequency(per_year), numbers(rate, "rate")
        return cls.from_force(
            rates if count == math.inf else count * forces_of(rates / count, "rate")
        )._labelled_as(rate)

    @classmethod
    def from_discount(cls, rate: ArrayLike, *, per_year: int = 1) -> Self:
        """From the `rate` of discount d, or d(m) if it is convertible `per_year` times a year."""
        count, rates = frequency(per_year), numbers(rate, "rate")
        if (rates >= count).any():
            raise InputError(f"The rate of discount is {rates.max():g}; it must be under {count}.")
        force = rates if count == math.inf else -count * np.log1p(-rates / count)
        return cls.from_force(force)._labelled_as(rate)

    def _labelled_as(self, given: object) -> Self:
        if is_pandas(given) and is_indexed_by(given, MATURITY):
            raise InputError(
                "interest is indexed by time. Give YieldCurve(rates) for spot rates, "
                "YieldCurve.from_forwards(rates) for each year's rate, or .to_numpy() for "
                "several level rates."
            )
        self._delta = labelled_as(given, self._delta)
        return self

    @property
    def force(self) -> Values:
        """The force of interest, delta."""
        return result(self._delta)

    def rate(self, *, per_year: PerYear = 1) -> Values:
        """The effective rate i, or the nominal rate i(m) convertible `per_year` times a year."""
        count = frequency(per_year)
        return self.force if count == math.inf else result(count * np.expm1(self._delta / count))

    def discount_rate(self, *, per_year: PerYear = 1) -> Values:
        """The rate of discount d, or d(m) convertible `per_year` times a year."""
        count = frequency(per_year)
        return self.force if count == math.inf else result(-count * np.expm1(-self._delta / count))

    def as_assumption(self, name: str) -> float:
        """The annual effective rate, which a run takes for the assumption `name`."""
        if self._delta.ndim:
            raise InputError(f"{name} is given several rates of interest. Give one, or a curve.")
        return float(self.rate())

    def _log_growth(self, time: Array) -> Array:
        return np.asarray(self._delta * time)

    def _force(self, time: Array) -> Array:
        return np.asarray(self._delta + 0 * time)

    def __repr__(self) -> str:
        return f"Interest({np.round(self.rate(), 12)})"


def discounting(interest: Rate) -> Discounting:
    """The `interest` argument of any function: an effective rate, an `Interest` or a curve."""
    if isinstance(interest, Discounting):
        return interest
    if hasattr(type(interest), "spot"):
        raise InputError("interest is a Table. For spot rates, give YieldCurve.from_table(table).")
    fractions(interest, "interest")
    return Interest(interest)


def fractions(rates: object, name: str) -> Array:
    """Rates, none of which was typed in per cent."""
    checked = numbers(rates, name)
    if (checked > 1).any():
        raise InputError(f"{name} is {checked.max():g}, over 100%. Write 5% as 0.05.")
    return checked


def forces_of(rates: Array, name: str) -> Array:
    """The forces of interest for annual effective rates."""
    if (rates <= -1).any():
        raise InputError(f"{name} is {rates.min():g}; it must be above -1, which is -100%.")
    return np.asarray(np.log1p(rates))
