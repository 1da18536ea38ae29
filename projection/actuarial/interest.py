"""Rates of interest and yield curves."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Literal, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from projection.actuarial.numerics.arrays import (
    FUZZ,
    Array,
    Values,
    choice,
    common_shape,
    frequency,
    labelled_as,
    numbers,
    result,
)
from projection.actuarial.numerics.broadcasting import Vectorised
from projection.actuarial.numerics.labels import (
    MATURITY,
    by_label,
    by_year,
    is_indexed_by,
)
from projection.errors import InputError
from projection.pandas_objects import is_pandas

if TYPE_CHECKING:
    from projection.tables import Table

PerYear: TypeAlias = int | Literal["continuous"]
Beyond: TypeAlias = Literal["error", "flat_spot", "flat_forward"]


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
    """A level rate of interest, given as annual effective, in each of its equivalent forms."""

    _varying = ("_delta",)

    def __init__(self, rate: ArrayLike) -> None:
        self._delta = _forces(numbers(rate, "interest"), "interest")
        self._labelled_as(rate)

    @classmethod
    def from_force(cls, force: ArrayLike) -> Self:
        """From the force of interest, delta."""
        return cls(np.expm1(numbers(force, "force")))._labelled_as(force)

    @classmethod
    def from_nominal(cls, rate: ArrayLike, *, per_year: int) -> Self:
        """From i(m), convertible `per_year` times a year."""
        count, rates = frequency(per_year), numbers(rate, "rate")
        return cls.from_force(
            rates if count == math.inf else count * _forces(rates / count, "rate")
        )._labelled_as(rate)

    @classmethod
    def from_discount(cls, rate: ArrayLike, *, per_year: int = 1) -> Self:
        """From the rate of discount d, or d(m)."""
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
        """The effective rate i, or the nominal rate i(m)."""
        count = frequency(per_year)
        return self.force if count == math.inf else result(count * np.expm1(self._delta / count))

    def discount_rate(self, *, per_year: PerYear = 1) -> Values:
        """The rate of discount d, or d(m)."""
        count = frequency(per_year)
        return self.force if count == math.inf else result(-count * np.expm1(-self._delta / count))

    def as_assumption(self, name: str) -> float:
        """The annual effective rate, for a run."""
        if self._delta.ndim:
            raise InputError(f"{name} is given several rates of interest. Give one, or a curve.")
        return float(self.rate())

    def _log_growth(self, time: Array) -> Array:
        return np.asarray(self._delta * time)

    def _force(self, time: Array) -> Array:
        return np.asarray(self._delta + 0 * time)

    def __repr__(self) -> str:
        return f"Interest({np.round(self.rate(), 12)})"


class YieldCurve(Discounting):
    """Annual effective spot rates by maturity in years, or for maturities 1, 2, ... in a list.

    The forward rate is level between maturities. Past the last one, `beyond` gives an error,
    holds the last spot rate (`"flat_spot"`) or holds the last forward rate (`"flat_forward"`).
    """

    def __init__(
        self, spot: "Mapping[float, float] | Sequence[float] | Array", *, beyond: Beyond = "error"
    ) -> None:
        self._beyond = choice(beyond, "beyond", ["error", "flat_spot", "flat_forward"])
        spot = by_label(spot, "The curve", "maturity", MATURITY)
        by_maturity = spot if isinstance(spot, Mapping) else dict(enumerate(_listed(spot), 1))
        maturities = numbers(list(by_maturity), "maturity", minimum=0)
        forces = _forces(_fractions(list(by_maturity.values()), "A spot rate"), "A spot rate")
        order = [row for row in np.argsort(maturities) if maturities[row] > 0]
        if not order:
            raise InputError("A yield curve needs at least one maturity above 0.")
        self._times = np.r_[0.0, maturities[order]]
        self._logs = np.r_[0.0, (maturities * forces)[order]]
        forwards = np.diff(self._logs) / np.diff(self._times)
        tail = forwards[-1] if beyond != "flat_spot" else forces[order[-1]]
        self._forwards = np.r_[forwards, tail]

    @classmethod
    def from_forwards(cls, rates: ArrayLike, *, beyond: Beyond = "error") -> Self:
        """From the effective rate for each year in turn."""
        yearly = _fractions(_listed(by_year(rates, "The curve")), "A forward rate")
        logs = np.cumsum(_forces(yearly, "A forward rate"))
        return cls(np.expm1(logs / np.arange(1, len(logs) + 1)), beyond=beyond)

    @classmethod
    def from_table(cls, table: "Table", /, *, beyond: Beyond = "error", **keys: object) -> Self:
        """From a table of spot rates by maturity. `keys` choose a value for any further key."""
        from projection.actuarial.numerics.table_input import spot_rates

        return cls(spot_rates(table, keys), beyond=beyond)

    def spot(self, time: ArrayLike) -> Values:
        """The annual effective rate from now to `time`."""
        return self.forward(0, time)

    def forward(self, start: ArrayLike, end: ArrayLike) -> Values:
        """The annual effective rate between two future times."""
        first, last = numbers(start, "start", minimum=0), numbers(end, "end", minimum=0)
        common_shape(first, last)
        if (last <= first).any():
            raise InputError("A rate needs a period that ends after it starts.")
        return result(np.expm1((self._log_growth(last) - self._log_growth(first)) / (last - first)))

    def as_assumption(self, name: str) -> "Table":
        """Spot rates for a run, at its own maturities and whole ones: to 150 if it is extended."""
        from projection.tables import Table

        last = self._times[-1] if self._beyond == "error" else max(self._times[-1], 150)
        maturities = np.arange(1, int(last) + 1)
        if (self._times % 1).any():
            maturities = np.union1d(maturities, self._times[1:])
        return Table({"maturity": maturities, "rate": self.spot(maturities)}, name=name, spot=True)

    def _span(self, time: Array) -> Array:
        if self._beyond == "error" and np.any(time > self._times[-1] + FUZZ):
            raise InputError(
                f"The yield curve ends at {self._times[-1]:g} years, and a rate is needed after "
                'that. Give a shorter term, or beyond="flat_spot" or "flat_forward".'
            )
        return np.asarray(np.searchsorted(self._times, time, side="right") - 1)

    def _log_growth(self, time: Array) -> Array:
        span = self._span(time)
        return np.asarray(self._logs[span] + self._forwards[span] * (time - self._times[span]))

    def _force(self, time: Array) -> Array:
        return np.asarray(self._forwards[self._span(time)])


def discounting(interest: Rate) -> Discounting:
    """The `interest` argument of any function: an effective rate, an `Interest` or a curve."""
    if isinstance(interest, Discounting):
        return interest
    if hasattr(interest, "spot"):
        raise InputError("interest is a Table. For spot rates, give YieldCurve.from_table(table).")
    _fractions(interest, "interest")
    return Interest(interest)


def _listed(rates: object) -> Array:
    listed = np.atleast_1d(numbers(rates, "The curve"))
    if listed.ndim > 1:
        raise InputError("A curve has one rate for each year. Give one row or column of them.")
    return listed


def _fractions(rates: object, name: str) -> Array:
    checked = numbers(rates, name)
    if (checked > 1).any():
        raise InputError(f"{name} is {checked.max():g}, over 100%. Write 5% as 0.05.")
    return checked


def _forces(rates: Array, name: str) -> Array:
    if (rates <= -1).any():
        raise InputError(f"{name} is {rates.min():g}; it must be above -1, which is -100%.")
    return np.asarray(np.log1p(rates))
