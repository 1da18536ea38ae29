"""What a benefit can depend on, as the code that values it sees it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from projection.actuarial.numerics.arrays import Array, common_shape, numbers
from projection.actuarial.numerics.broadcasting import Vectorised

OfTime = Callable[[Array], Array]
CountTerm = tuple[OfTime, OfTime | None]
"""A rising function of time, and the weight on its rises: together, an expected count of events."""


def given_alive(later: Array, now: Array, time: Array) -> Array:
    """Survival for a further `time`. A life that could not have got this far dies at once."""
    return np.asarray(np.where(now > 0, later / np.where(now > 0, now, 1), time == 0))


class Contingency(Vectorised, ABC):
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
    def _parts(self) -> list[CountTerm]: ...

    def _at_most_once(self) -> bool:
        return True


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
    def _transition(self, sources: Sequence[str], targets: Sequence[str]) -> Occurring: ...

    @abstractmethod
    def _intensities(self, time: float) -> Array:
        """The intensity from each state to each state and exit, with 0 on the diagonal."""

    def _jumps(self) -> bool:
        """Whether some transitions happen at set instants, where they have no intensity."""
        return False

    def _possible(self, state: str, time: Array) -> Array:
        """Whether a policy value in `state` has a meaning at `time`."""
        return np.ones(time.shape, dtype=bool)
