"""Payments within the year, approximated from survival to whole years."""

import numpy as np

from projection.actuarial.interest import Discounting
from projection.actuarial.numerics.arrays import Array, split_years
from projection.actuarial.survival.contingencies import CountTerm, Occupied, Occurring
from projection.actuarial.survival.status import Status
from projection.errors import InputError


class UniformDeaths(Occupied, Occurring):
    """A status whose failures are spread evenly over each year of cover."""

    _varying = ("_status", "_start")

    def __init__(self, status: Occupied, start: Array) -> None:
        self._status, self._start = status, start

    def _holds(self, time: Array) -> Array:
        years, part = split_years(time - self._start)
        before = self._status._holds(self._start + years)
        after = self._status._holds(self._start + years + (part > 0))
        return np.asarray(before + part * (after - before))

    def _parts(self) -> list[CountTerm]:
        return [(lambda time: -self._holds(time), None)]

    def _pending(self, time: Array) -> Array:
        return self._status._pending(time)

    def _limit(self) -> Array:
        return np.asarray(self._start + np.ceil(self._status._limit() - self._start - 1e-9))


def woolhouse_weights(per_year: float, arrears: bool) -> tuple[float, float]:
    """The weights of the second and third terms of Woolhouse's formula."""
    return (1 + (1 if arrears else -1) / per_year) / 2, (1 - 1 / per_year**2) / 12


def woolhouse(
    status: Occupied,
    interest: Discounting,
    start: Array,
    per_year: float,
    arrears: bool,
    method: str,
) -> Array:
    """The value of 1 a year for the one year from `start`, by two or three terms."""
    second, third = woolhouse_weights(per_year, arrears)
    times = np.array([start, start + 1])
    values = interest._discount(times) * status._holds(times)
    year = values[0] - second * (values[0] - values[1])
    if method == "woolhouse2":
        return np.asarray(year)
    if not isinstance(status, Status):
        raise InputError('Three terms need a force of mortality. For a state, use "woolhouse2".')
    forces = np.where(values > 0, status._force(np.where(values > 0, times, 0)), 0)
    if np.isinf(forces).any():
        raise InputError(
            'Three terms need a finite force of mortality. Use "woolhouse2", or uniform deaths.'
        )
    slopes = values * (interest._force(times) + forces)
    return np.asarray(year - third * (slopes[0] - slopes[1]))
