"""Two lives as four states, by who is alive."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from projection.actuarial.multistate.continuous_time import MarkovModel
from projection.actuarial.multistate.decrements import AnyOf
from projection.actuarial.multistate.joint_lives import (
    Contingent,
    checked,
    joint,
    last_survivor,
    product,
)
from projection.actuarial.multistate.model import MultistateLife
from projection.actuarial.numerics.arrays import Array
from projection.actuarial.survival.contingencies import Occupied, Occurring
from projection.actuarial.survival.laws import ConstantForce
from projection.actuarial.survival.mortality import Life
from projection.actuarial.survival.status import State, Status
from projection.errors import InputError

_ALIVE = {"both": (0, 1), "first": (0,), "second": (1,), "neither": ()}
_DEATHS = {
    ("both", "first"): 1,
    ("both", "second"): 0,
    ("first", "neither"): 0,
    ("second", "neither"): 1,
}


def couple(
    first: Status,
    second: Status,
    *,
    first_alone: Status | None = None,
    second_alone: Status | None = None,
    common_shock: float | Callable[[Any], Any] = 0,
) -> MultistateLife:
    """Two lives in the states `"both"`, `"first"` (only), `"second"` (only) and `"neither"`.

    They are independent, unless `first_alone` or `second_alone` gives a life the mortality that it
    has once bereaved, or `common_shock`, a number or a function of time, kills both at once.

    Args:
        first: The first life, such as `model.life(60)`.
        second: The second life.
    """
    lives = checked([first, second])
    if first_alone is None and second_alone is None and common_shock == 0:
        return _Independent(lives, "both")
    alone = checked([first_alone or first, second_alone or second])
    if any(life._shape() or life._jumps() for life in (*lives, *alone)):
        raise InputError("Dependent lives are valued one couple at a time, from their forces.")
    intensities: dict[tuple[str, str], Any] = {
        transition: _intensity((lives if transition[0] == "both" else alone)[who])
        for transition, who in _DEATHS.items()
    }
    model = MarkovModel({**intensities, ("both", "neither"): common_shock})
    model._jumps_at = [float(phase) for phase in joint(*lives, *alone)._phases()]
    return model.life(0)


def _intensity(life: Status) -> float | Callable[[Array], Array]:
    """A life's force by time, or as a number if it is level, so that one year stands for all."""
    level = isinstance(life, Life) and isinstance(life._model, ConstantForce)
    return float(life.force()) if level else life._force


class _Independent(MultistateLife):
    _varying = ("_lives",)
    _states = tuple(_ALIVE)
    _links = np.array([[(a, b) in _DEATHS for b in _ALIVE] for a in _ALIVE])

    def __init__(self, lives: tuple[Status, ...], state: str) -> None:
        self._lives, self._state = lives, state

    def _living(self, state: str) -> list[Status]:
        return [self._lives[who] for who in _ALIVE[state]]

    def _leads_to(self, state: str) -> bool:
        return set(_ALIVE[state]) <= set(_ALIVE[self._state])

    def _pending(self, time: Array) -> Array:
        return self._in(["both", "first", "second"])._holds(time)

    def _limit(self) -> Array:
        return self._in(["both", "first", "second"])._limit()

    def _restart(self, state: str, time: Array) -> "_Independent":
        return _Independent(tuple(life._restart(state, time) for life in self._lives), state)

    def _in(self, states: Sequence[str]) -> Occupied:
        return _WhoIsAlive(
            self, [state for state in dict.fromkeys(states) if self._leads_to(state)]
        )

    def _transition(self, sources: Sequence[str], targets: Sequence[str]) -> Occurring:
        chosen = self._chosen(sources, targets)
        events: list[Occurring] = []
        transitions = [(self._states[a], self._states[b]) for a, b in np.argwhere(chosen)]
        if self._state == "both" and chosen[:, -1].sum() == 2:
            events.append(last_survivor(*self._lives))
            transitions = [transition for transition in transitions if transition[1] != "neither"]
        for source, target in transitions:
            if self._leads_to(source):
                gone = set(_ALIVE[self._state]) - set(_ALIVE[source])
                dying, dead = self._lives[_DEATHS[source, target]], [self._lives[n] for n in gone]
                events.append(Contingent(dying, tuple(self._living(target)), tuple(dead)))
        return AnyOf(tuple(events), exclusive=not (chosen[0].any() and chosen[:, -1].any()))

    def _intensities(self, time: float) -> Array:
        rates = np.zeros((4, 4))
        for (source, target), who in _DEATHS.items():
            place = self._states.index(source), self._states.index(target)
            rates[place] = self._lives[who]._force(np.asarray(time))
        return rates

    def _jumps(self) -> bool:
        return joint(*self._lives)._jumps()

    def _possible(self, state: str, time: Array) -> Array:
        return np.ones(time.shape, dtype=bool) & (
            product(x._holds(time) for x in self._living(state)) > 0
        )


class _WhoIsAlive(State):
    _varying = ("_couple",)

    def __init__(self, pair: _Independent, states: Sequence[str]) -> None:
        self._couple, self._among = pair, states

    def _zero(self, time: Array) -> Array:
        return np.zeros(np.broadcast_shapes(np.shape(time), self._shape()))

    def _holds(self, time: Array) -> Array:
        alive = {who: self._couple._lives[who]._holds(time) for who in _ALIVE[self._couple._state]}
        each = (
            product(
                probability if who in _ALIVE[state] else 1 - probability
                for who, probability in alive.items()
            )
            for state in self._among
        )
        return np.asarray(sum(each, self._zero(time)))

    def _pending(self, time: Array) -> Array:
        each = (product(x._holds(time) for x in self._couple._living(s)) for s in self._among)
        return np.asarray(sum(each, self._zero(time)))

    def _limit(self) -> Array:
        limit = self._zero(np.asarray(0))
        for state in self._among:
            living = self._couple._living(state)
            limit = np.maximum(limit, joint(*living)._limit() if living else np.inf)
        return limit

    def _phases(self) -> list[Array]:
        return joint(*self._couple._lives)._phases()
