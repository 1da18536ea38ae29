"""What a benefit depends on: a status that fails once, a state that is occupied, or an event."""

import math
from abc import abstractmethod
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from projection.actuarial.numerics.arrays import (
    Array,
    Values,
    common_shape,
    numbers,
    result,
    term_or_life,
)
from projection.actuarial.numerics.quadrature import integral
from projection.actuarial.survival.contingencies import (
    CountTerm,
    Occupied,
    Occurring,
    Process,
    given_alive,
)
from projection.actuarial.survival.summation import (
    Cover,
    event_value,
    periods,
    phases,
    yearly_total,
)
from projection.errors import InputError


class State(Occupied):
    """Being in one of some states, which may be entered later, or left and entered again."""

    def probability(self, time: ArrayLike) -> Values:
        """The probability of being there at `time`, by any route."""
        return result(self._holds(self._times(time)))


class Event(Occurring):
    """An exit by some cause, a transition between states, or a death in a given order."""

    def probability(self, term: ArrayLike | None = None, *, deferred: ArrayLike = 0) -> Values:
        """The probability that it happens in the `term` years after `deferred`, or ever.

        For a transition that can be repeated, this is the expected number of transitions.
        """
        return result(
            yearly_total(
                self,
                lambda cover, start, end: event_value(cover.subject, start, end),
                term_or_life(term),
                deferred=numbers(deferred, "deferred", minimum=0),
            )
        )


class Status(Occupied, Occurring, Process):
    """Something in force now that fails once: a life, a group of lives, or active service."""

    _states: tuple[str, ...] = ("alive",)
    _exits: tuple[str, ...] = ("dead",)
    _state = "alive"

    @abstractmethod
    def _force(self, time: Array) -> Array: ...

    def survival(self, time: ArrayLike = 1) -> Values:
        """The probability of being in force after `time` years."""
        return result(self._holds(self._times(time)))

    def failure(self, term: ArrayLike = 1, *, deferred: ArrayLike = 0) -> Values:
        """The probability of failing in the `term` years that follow `deferred` years."""
        start, length = numbers(deferred, "deferred", minimum=0), numbers(term, "term", minimum=0)
        common_shape(start, length, *self._keys())
        return result(self._holds(start) - self._holds(start + length))

    def force(self, time: ArrayLike = 0) -> Values:
        """The force of mortality, or of failure, after `time` years."""
        return result(self._force(self._times(time)))

    def expectation(self, term: ArrayLike | None = None, *, complete: bool = False) -> Values:
        """The expected future lifetime within `term`: in whole years, or `complete`."""
        years = term_or_life(term)

        def lived(cover: Cover[Status], start: Array, end: Array) -> Array:
            life = cover.subject
            if not complete:
                return life._holds(end)
            return integral(lambda rows, t: life._take(rows)._holds(t), start, end, phases(life))

        if not complete:
            periods(years, 1, "term")
        return result(yearly_total(self, lived, years))

    def quantile(self, probability: ArrayLike) -> Values:
        """The time by which the status has failed with the given `probability`."""
        from scipy.optimize import brentq

        def solve(share: float, *keys: float) -> float:
            one = self._with_keys([np.asarray(key) for key in keys])

            def excess(time: float) -> float:
                return float(one._holds(np.asarray(time))) - (1 - share)

            if share == 1 and math.isinf(one._limit()):
                return math.inf
            end = 1.0
            while excess(end) > 0:
                end += 1 if end < 150 else end
                if end > self._furthest:
                    raise InputError(f"The probability of failure never reaches {share:g}.")
            if share == 1:
                return min(end, float(one._limit()))
            return float(brentq(excess, 0, end, xtol=1e-13))

        shares = numbers(probability, "probability", minimum=0, maximum=1)
        common_shape(shares, *self._keys())
        return result(np.vectorize(solve, otypes=[float])(shares, *self._keys()))

    def _pending(self, time: Array) -> Array:
        return self._holds(time)

    def _parts(self) -> list[CountTerm]:
        return [(lambda time: -self._holds(time), None)]

    def _restart(self, state: str, time: Array) -> "Status":
        return _Later(self, time)

    def _in(self, states: Sequence[str]) -> Occupied:
        return self

    def _transition(self, sources: Sequence[str], targets: Sequence[str]) -> Occurring:
        return self

    def _intensities(self, time: float) -> Array:
        return np.array([[0.0, float(self._force(np.asarray(time)))]])

    def _possible(self, state: str, time: Array) -> Array:
        return self._holds(time) > 0


class Certain(Status):
    """The status that never fails."""

    def _holds(self, time: Array) -> Array:
        return np.ones(np.shape(time))

    def _force(self, time: Array) -> Array:
        return np.zeros(np.shape(time))


class _Later(Status):
    """A status given that it has lasted for some time."""

    _varying = ("_status", "_elapsed")

    def __init__(self, status: Status, elapsed: Array) -> None:
        self._status, self._elapsed = status, elapsed

    def _holds(self, time: Array) -> Array:
        now = self._status._holds(self._elapsed)
        later = self._status._holds(self._elapsed + time)
        return given_alive(later, now, time)

    def _force(self, time: Array) -> Array:
        return self._status._force(self._elapsed + time)

    def _limit(self) -> Array:
        return np.asarray(np.maximum(self._status._limit() - self._elapsed, 0))

    def _phases(self) -> list[Array]:
        return [phase - self._elapsed for phase in self._status._phases()]
