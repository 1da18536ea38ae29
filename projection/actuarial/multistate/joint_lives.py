"""Statuses and events made of independent lives."""

import math
from collections.abc import Iterable, Sequence
from functools import reduce

import numpy as np

from projection.actuarial.numerics.arrays import Array, whole
from projection.actuarial.survival.contingencies import CountTerm
from projection.actuarial.survival.status import Event, Status
from projection.errors import InputError


def joint(*lives: Status) -> Status:
    """The status that fails at the first death among independent `lives`."""
    return _Joint(checked(lives))


def last_survivor(*lives: Status) -> Status:
    """The status that fails at the last death among independent `lives`."""
    return _AtLeast(1, checked(lives))


def at_least(count: int, *lives: Status) -> Status:
    """The status that holds while `count` or more of some independent `lives` are alive."""
    needed = whole(count, "count", minimum=1)
    if needed > len(lives):
        raise InputError(f"count is {needed}, but there are only {len(lives)} lives.")
    return _AtLeast(needed, checked(lives))


def death(life: Status, *, before: Status | None = None, after: Status | None = None) -> Event:
    """The death of `life`, if it comes `before` the failure of one status and `after` another's."""
    checked([life, *(other for other in (before, after) if other is not None)])
    return Contingent(life, () if before is None else (before,), () if after is None else (after,))


def checked(lives: Sequence[Status]) -> tuple[Status, ...]:
    """Lives that can be combined."""
    if not lives or not all(isinstance(life, Status) for life in lives):
        raise InputError("Give one or more lives, as in joint(model.life(60), model.life(65)).")
    _Joint(tuple(lives))._shape()
    return tuple(lives)


def product(factors: Iterable[Array]) -> Array:
    """The product of arrays that broadcast together."""
    return np.asarray(math.prod(factors, start=np.asarray(1.0)))


class _Group(Status):
    _varying = ("_lives",)
    _lives: tuple[Status, ...]

    def _phases(self) -> list[Array]:
        return [phase for life in self._lives for phase in life._phases()]

    def _jumps(self) -> bool:
        return any(life._jumps() for life in self._lives)


class _Joint(_Group):
    def __init__(self, lives: tuple[Status, ...]) -> None:
        self._lives = lives

    def _holds(self, time: Array) -> Array:
        # Once one life is surely dead, no other table need reach any further.
        reach = np.minimum(time, self._limit())
        return product(life._holds(reach) for life in self._lives)

    def _force(self, time: Array) -> Array:
        return np.asarray(sum(life._force(time) for life in self._lives))

    def _limit(self) -> Array:
        return np.asarray(reduce(np.minimum, (life._limit() for life in self._lives)))


class _AtLeast(_Group):
    def __init__(self, count: int, lives: tuple[Status, ...]) -> None:
        self._needed, self._lives = count, lives

    def _holds(self, time: Array) -> Array:
        return np.asarray(sum(_number_alive(self._lives, time)[self._needed :]))

    def _force(self, time: Array) -> Array:
        density = np.asarray(0.0)
        for position, life in enumerate(self._lives):
            others = self._lives[:position] + self._lives[position + 1 :]
            critical = life._holds(time) * _number_alive(others, time)[self._needed - 1]
            density = density + critical * np.where(critical > 0, life._force(time), 0)
        holds = self._holds(time)
        return np.where(holds > 0, density / np.where(holds > 0, holds, 1), np.inf)

    def _limit(self) -> Array:
        limits = np.broadcast_arrays(*(life._limit() for life in self._lives))
        return np.asarray(np.sort(limits, axis=0)[-self._needed])


def _number_alive(lives: Sequence[Status], time: Array) -> list[Array]:
    """The probability that exactly 0, 1, ... of the lives are alive."""
    exactly, none = [np.asarray(1.0)], np.asarray(0.0)
    for life in lives:
        alive = life._holds(time)
        exactly = [
            same * (1 - alive) + fewer * alive
            for same, fewer in zip([*exactly, none], [none, *exactly], strict=True)
        ]
    return exactly


class Contingent(Event):
    """One status fails while some others hold and some have failed."""

    _varying = ("_life", "_alive", "_dead")

    def __init__(self, life: Status, alive: tuple[Status, ...], dead: tuple[Status, ...]) -> None:
        self._life, self._alive, self._dead = life, alive, dead

    def _parts(self) -> list[CountTerm]:
        def weight(time: Array) -> Array:
            alive = product(other._holds(time) for other in self._alive)
            return alive * product(1 - other._holds(time) for other in self._dead)

        return [(lambda time: -self._life._holds(time), weight)]

    def _pending(self, time: Array) -> Array:
        return _Joint((self._life, *self._alive))._holds(time)

    def _limit(self) -> Array:
        return _Joint((self._life, *self._alive))._limit()

    def _phases(self) -> list[Array]:
        return _Joint((self._life, *self._alive, *self._dead))._phases()
