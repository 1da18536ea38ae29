"""What a benefit depends on: a status that fails once, a state that is occupied, or an event."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from projection.actuarial.numerics.arrays import Array, Values, common_shape, numbers, result
from projection.actuarial.numerics.broadcasting import Keyed
from projection.errors import InputError

Curve = Callable[[Array], Array]
Part = tuple[Curve, Curve | None]
"""A rising function of time, and the weight on its rises: together, an expected count of events."""


def given_alive(later: Array, now: Array, time: Array) -> Array:
    """Survival for a further `time`. A life that could not have got this far dies at once."""
    return np.asarray(np.where(now > 0, later / np.where(now > 0, now, 1), time == 0))


class Contingency(Keyed, ABC):
    """Something uncertain whose course is known in probability, at times counted from now."""

    _furthest: ClassVar[float] = 50_000
    """How many years a whole-life sum may take to converge."""

    @abstractmethod
    def _pending(self, time: Array) -> Array:
        """A bound on the probability that anything is payable after `time`."""

    def _limit(self) -> Array:
        """A time after which nothing is payable, or infinity."""
        return np.asarray(math.inf)

    def _phases(self) -> list[Array]:
        """Times, repeating yearly, at which rates may jump: birthdays, mostly."""
        return []

    def _times(self, time: ArrayLike) -> Array:
        times = numbers(time, "time", minimum=0)
        common_shape(times, *self._keys())
        return times


class Occupied(Contingency):
    """Something that holds or not at each time, on which an annuity can be paid."""

    @abstractmethod
    def _holds(self, time: Array) -> Array: ...


class Occurring(Contingency):
    """Something that happens, on which an assurance can be paid."""

    @abstractmethod
    def _parts(self) -> list[Part]: ...

    def _at_most_once(self) -> bool:
        return True

    def _count(self, term: ArrayLike | None, deferred: ArrayLike) -> Values:
        from projection.actuarial.valuation.present_values import expected_count

        return expected_count(self, term, deferred)


class State(Occupied):
    """Being in one of some states, which may be entered later, or left and entered again."""

    def probability(self, time: ArrayLike) -> Values:
        """The probability of being there at `time`, by any route."""
        return result(self._holds(self._times(time)))


class Event(Occurring):
    """An exit by some cause, a move between states, or a death in a given order."""

    def probability(self, term: ArrayLike | None = None, *, deferred: ArrayLike = 0) -> Values:
        """The probability that it happens in the `term` years after `deferred`, or ever.

        For a move that can be repeated, this is the expected number of moves.
        """
        return self._count(term, deferred)


class Process(Contingency):
    """A life, or several, seen as moving between named states: what a policy is written on."""

    _states: tuple[str, ...]
    """The states in which a policy has a value."""
    _exits: tuple[str, ...] = ()
    """Further states, entry to which ends the policy."""
    _state: str

    @abstractmethod
    def _restart(self, state: str, time: Array) -> "Process":
        """The same process as seen from `time`, given that it is then in `state`."""

    @abstractmethod
    def _in(self, states: Sequence[str]) -> Occupied: ...

    @abstractmethod
    def _move(self, sources: Sequence[str], targets: Sequence[str]) -> Occurring: ...

    @abstractmethod
    def _intensities(self, time: float) -> Array:
        """The intensity from each state to each state and exit, with 0 on the diagonal."""

    def _jumps(self) -> bool:
        """Whether some moves happen at set instants, where they have no intensity."""
        return False

    def _possible(self, state: str, time: Array) -> Array:
        """Whether a policy value in `state` has a meaning at `time`."""
        return np.ones(time.shape, dtype=bool)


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
        from projection.actuarial.valuation.present_values import annuity

        per_year = "continuous" if complete else 1
        return annuity(self, 0, term=term, per_year=per_year, timing="arrears")  # type: ignore[arg-type]

    def quantile(self, probability: ArrayLike) -> Values:
        """The time by which the status has failed with the given probability."""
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

    def _parts(self) -> list[Part]:
        return [(lambda time: -self._holds(time), None)]

    def _restart(self, state: str, time: Array) -> "Status":
        return _Later(self, time)

    def _in(self, states: Sequence[str]) -> Occupied:
        return self

    def _move(self, sources: Sequence[str], targets: Sequence[str]) -> Occurring:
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
