"""Mortality by age and duration, and one life under it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from projection.actuarial.numerics.arrays import (
    Array,
    Values,
    ages_within,
    common_shape,
    numbers,
    result,
)
from projection.actuarial.survival.status import Status
from projection.errors import InputError

OLDEST = 130
"""The last age in the table of a model with no end, unless many of the very old outlive it."""


class Mortality(ABC):
    """The rates of a survival model. `SurvivalModel` adds the tables and models made from them."""

    _name = "The survival model"
    _first_age: float = 0
    _end_age: float = math.inf
    """The age at which the model runs out, whether or not anyone is left."""
    _select_period = 0
    _radix: tuple[float, float] | None = None
    """An age, and the number alive at it."""
    _by_whole_ages = False
    _chosen: Mapping[str, object] = {}
    """The keys, such as sex, that were chosen from the table behind the model."""
    _valuation_year: int | None = None
    """Set when mortality depends on the year of birth, which is this less the age now."""

    @abstractmethod
    def _survival(self, age: Array, duration: Array, time: Array) -> Array: ...

    @abstractmethod
    def _force(self, age: Array, duration: Array, time: Array) -> Array: ...

    def _origin(self) -> tuple[float, float]:
        return self._radix or (self._first_age, 100_000)

    def _limit(self, age: Array, duration: Array) -> Array:
        """The years within which death is certain, or infinity."""
        return np.asarray(self._end_age - age)

    def _phases(self, age: Array, duration: Array) -> list[Array]:
        return [-age, -duration] if self._select_period else [-age]

    def _q(self, age: Array, duration: Array, year: Array) -> Array:
        """The rate for the year that starts in `year` years, or NaN if there is none."""
        inside = np.maximum(age + year, self._first_age)
        rates = 1 - self._survival(inside, duration + year, np.asarray(1.0))
        return np.where(age + year < self._first_age, np.nan, rates)

    def _within(self, age: Array, duration: Array, q: Array, part: Array) -> tuple[Array, Array]:
        """Survival to a `part` of a year of age, and the force there, if its rate were `q`."""
        own = self._survival(age, duration, np.asarray(1.0))
        with np.errstate(divide="ignore", invalid="ignore"):
            power = np.where((own == 0) | (own == 1), 1, np.log1p(-q) / np.log(own))
            survival = self._survival(age, duration, part) ** power
            force = self._force(age, duration, part) * power
        return np.where((power == np.inf) & (part > 0), 0, survival), force

    def _from_half_age(self, age: Array, duration: Array, q: Array, following: Array) -> Array:
        """The rate from the middle of a year of age whose rate is `q` to the middle of the next."""
        half = np.asarray(0.5)
        start = self._within(age, duration, q, half)[0]
        end = (1 - q) * self._within(age + 1, duration, following, half)[0]
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(q == 1, 1.0, 1 - end / start)

    def _check_by_age_alone(self, label: str) -> None:
        if self._select_period:
            raise InputError(f"{label} must depend on age alone. Give the ultimate rates.")
        if self._valuation_year is not None:
            raise InputError(f"{label} must depend on age alone. Improve its model with born=.")

    def life(self, age: ArrayLike, *, duration: ArrayLike = 0) -> "Life":
        """A life of this attained `age`, selected `duration` years ago. Either may be an array."""
        ages = ages_within(age, self._first_age, self._end_age, self._name)
        durations = numbers(duration, "duration", minimum=0)
        common_shape(ages, durations)
        return Life(self, ages, durations)

    def survivors(self, age: ArrayLike, *, duration: ArrayLike | None = None) -> Values:
        """l at an attained `age`: ultimate, or for lives selected `duration` years ago."""
        if self._valuation_year is not None:
            raise InputError("A life table follows one generation. Improve the model with born=.")
        start, radix = self._origin()
        ages = numbers(age, "age", minimum=self._first_age)
        ultimate = np.asarray(self._select_period)
        if duration is not None:
            left = np.maximum(ultimate - numbers(duration, "duration", minimum=0), 0)
            return result(
                self.survivors(ages + left) / self.life(ages, duration=duration)._holds(left)
            )
        first = np.asarray(float(start))
        later = self._survival(first, ultimate, np.maximum(ages - first, 0))
        earlier = self._survival(np.minimum(ages, first), ultimate, np.maximum(first - ages, 0))
        return result(radix * later / earlier)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._name.rstrip(',')}>"


class Life(Status):
    """A life, or an array of lives, under a survival model. `SurvivalModel.life` makes one."""

    _varying = ("_age", "_duration")

    def __init__(self, model: Mortality, age: Array, duration: Array) -> None:
        self._model, self._age, self._duration = model, age, duration

    def _holds(self, time: Array) -> Array:
        return self._spread(self._model._survival(self._age, self._duration, time))

    def _force(self, time: Array) -> Array:
        return self._spread(self._model._force(self._age, self._duration, time))

    def _spread(self, values: Array) -> Array:
        return np.broadcast_to(values, common_shape(values, self._age, self._duration))

    def _limit(self) -> Array:
        return self._model._limit(self._age, self._duration)

    def _phases(self) -> list[Array]:
        return self._model._phases(self._age, self._duration)

    def __repr__(self) -> str:
        return f"<Life aged {self._age}: {self._model._name}>"
