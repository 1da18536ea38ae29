"""Survival models that are defined at every age by a formula."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from projection.actuarial.numerics.arrays import FUZZ, Array, evaluate, first_where, number
from projection.actuarial.numerics.quadrature import stieltjes
from projection.actuarial.survival.contingencies import given_alive
from projection.actuarial.survival.model import SurvivalModel
from projection.errors import InputError


class Makeham(SurvivalModel):
    """Makeham's law: the force of mortality is `a` + `b` * `c` ** age."""

    def __init__(self, *, a: float, b: float, c: float) -> None:
        self._a, self._b = number(a, "a"), number(b, "b", minimum=0)
        self._log_c = math.log(number(c, "c", minimum=1))
        self._name = f"Makeham's law with a = {a:g}, b = {b:g}, c = {c:g}"
        if self._a + self._b < 0:
            raise InputError(f"{self._name} has a negative force at age 0: a must be at least -b.")

    def _survival(self, age: Array, duration: Array, time: Array) -> Array:
        return np.asarray(np.exp(-self._hazard(age, time)))

    def _force(self, age: Array, duration: Array, time: Array) -> Array:
        return np.asarray(self._a + self._b * np.exp(np.minimum(self._log_c * (age + time), 300)))

    def _hazard(self, age: Array, time: Array, growth: float = 0) -> Array:
        """The integral of the force, weighted by exp(`growth` * time)."""
        senescent = self._b * np.exp(np.minimum(self._log_c * age, 300))
        return np.asarray(
            self._a * _accumulated(growth, time)
            + senescent * _accumulated(growth + self._log_c, time)
        )


def _accumulated(rate: float, time: Array) -> Array:
    return np.asarray(np.expm1(np.minimum(rate * time, 300)) / rate if rate else time)


class Gompertz(Makeham):
    """Gompertz's law: the force of mortality is `b` * `c` ** age."""

    def __init__(self, *, b: float, c: float) -> None:
        super().__init__(a=0, b=b, c=c)
        self._name = f"Gompertz's law with b = {b:g}, c = {c:g}"


class ConstantForce(Makeham):
    """The same `force` of mortality at every age, with no limiting age."""

    def __init__(self, force: float) -> None:
        super().__init__(a=number(force, "force", minimum=0), b=0, c=1)
        self._name = f"A constant force of {force:g}"


class DeMoivre(SurvivalModel):
    """De Moivre's law: deaths are uniform up to `limiting_age`."""

    def __init__(self, limiting_age: float) -> None:
        self._end_age = number(limiting_age, "limiting_age", minimum=FUZZ)
        self._name = "De Moivre's law"

    def _survival(self, age: Array, duration: Array, time: Array) -> Array:
        return np.asarray(np.maximum(1 - time / np.maximum(self._end_age - age, 1e-100), 0))

    def _force(self, age: Array, duration: Array, time: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.asarray(1 / np.maximum(self._end_age - age - time, 0.0))


class _FunctionLaw(SurvivalModel):
    def __init__(
        self,
        function: Callable[[Any], Any],
        *,
        first_age: float = 0,
        limiting_age: float | None = None,
    ) -> None:
        if not callable(function):
            raise InputError(f"{self._name} must be a function of age, not {function!r:.60}.")
        self._function = function
        self._first_age = number(first_age, "first_age", minimum=0)
        if limiting_age is not None:
            self._end_age = number(limiting_age, "limiting_age", minimum=first_age + FUZZ)

    def _at(self, age: Array, beyond: float) -> Array:
        """The user's function, which is never called at or past the limiting age."""
        age = np.asarray(age)
        values: Array = np.full(age.shape, beyond, dtype=np.float64)
        if (inside := age < self._end_age).any():
            values[inside] = evaluate(self._function, self._name, age[inside])
        if (values < 0).any():
            raise InputError(
                f"{self._name} is negative at age {first_where(values < 0, age):g}. "
                "If nobody lives so long, give limiting_age."
            )
        return values


class ForceLaw(_FunctionLaw):
    """Any force of mortality, as a function of age. It may jump.

    Args:
        function: The force of mortality at an age.
        first_age: The youngest age that it covers.
        limiting_age: The age that no one survives, if there is one.
    """

    _name = "The force of mortality"

    def _force(self, age: Array, duration: Array, time: Array) -> Array:
        return self._at(age + time, math.inf)

    def _survival(self, age: Array, duration: Array, time: Array) -> Array:
        start, end = np.broadcast_arrays(age, age + time)
        alive = end < self._end_age
        survival = np.array(start == end, dtype=float)
        if alive.any():
            survival[alive] = np.exp(-self._hazard(start[alive], end[alive]))
        return survival

    def _hazard(self, start: Array, end: Array) -> Array:
        """The force is integrated once between neighbouring ages, and the pieces are added up."""
        birthdays = np.arange(math.floor(start.min()) + 1, float(end.max()))
        ages, place = np.unique(np.r_[start, end, birthdays], return_inverse=True)
        pieces = stieltjes(lambda _, at: self._at(at, 0), None, ages[:-1], ages[1:])
        totals = np.r_[0, np.cumsum(np.minimum(pieces, 800))][place]
        return np.asarray(totals[len(start) : 2 * len(start)] - totals[: len(start)])


class SurvivalLaw(_FunctionLaw):
    """Any survival function of age, or any multiple of one, such as a formula for l.

    Args:
        function: The survivors to an age.
        first_age: The youngest age that it covers.
        limiting_age: The age that no one survives, if there is one.
    """

    _name = "The survival function"

    def _origin(self) -> tuple[float, float]:
        return self._first_age, float(self._at(np.asarray(self._first_age), 0.0))

    def _survival(self, age: Array, duration: Array, time: Array) -> Array:
        now, later = np.broadcast_arrays(self._at(age, 0.0), self._at(age + time, 0.0))
        if (rises := later > now * (1 + 1e-12)).any():
            raise InputError(
                f"{self._name} rises between ages {first_where(rises, age):g} and "
                f"{first_where(rises, age + time):g}. It must never rise."
            )
        return given_alive(later, now, time)

    def _force(self, age: Array, duration: Array, time: Array) -> Array:
        """A forward difference of the second order, as the function may have a kink behind."""
        attained = age + time
        step = np.clip((self._end_age - attained) / 1000, 1e-13, 1e-5)
        with np.errstate(divide="ignore", invalid="ignore"):
            near, far = (np.log(self._survival(attained, duration, n * step)) for n in (1, 2))
            return np.where(far > -np.inf, (far - 4 * near) / (2 * step), np.inf)
