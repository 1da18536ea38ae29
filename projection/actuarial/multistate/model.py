"""What Markov models share: named states, a life among them, and its course through time."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from copy import copy
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from projection.actuarial.numerics.arrays import (
    FUZZ,
    Array,
    ages_within,
    choice,
    frame,
    number,
    numbers,
)
from projection.actuarial.survival.contingencies import (
    Contingency,
    CountTerm,
    Occupied,
    Occurring,
    Process,
)
from projection.actuarial.survival.mortality import OLDEST
from projection.actuarial.survival.status import Event, State, Status
from projection.errors import InputError, suggest
from projection.text import fold

if TYPE_CHECKING:
    import polars as pl

    from projection.tables import Table

_NOBODY = 1e-30  # With so few left to move, intensities that grow for ever are followed no further.


def reachable(links: Array) -> Array:
    """Whether each state leads to each other in any number of transitions, none included."""
    reach = links | np.eye(len(links), dtype=bool)
    for _ in range(len(links).bit_length()):
        reach = reach @ reach
    return np.asarray(reach)


def state_names(names: Sequence[object]) -> tuple[str, ...]:
    """Distinct names for two or more states."""
    texts = isinstance(names, list | tuple) and all(isinstance(name, str) for name in names)
    if not texts or len({fold(str(name)) for name in names}) < max(len(names), 2):
        raise InputError(f"Give two or more states different names, as text, not {names!r:.80}.")
    return tuple(map(str, names))


def transition_name(source: str, target: str) -> str:
    """What a run calls the assumption for a transition."""
    return f"{fold(source)}_to_{fold(target)}".replace(" ", "_")


class Markov(ABC):
    """A step's outcome has a row for each starting state: probabilities, then transition counts."""

    assumption_kind: Literal["probability", "intensity"]

    states: tuple[str, ...]
    _links: Array
    _first_age: float
    _end_age: float
    _level: bool
    """Whether nothing depends on age."""
    _jumps_at: Sequence[float] = ()
    """Parts of a year of age at which the rates may jump, as they may on a birthday."""

    @abstractmethod
    def _locate(self, age: Array, time: Array) -> tuple[Array, Array]:
        """The whole steps that `time` covers, and the time that is left over."""

    @abstractmethod
    def _step_start(self, age: Array, step: Array) -> Array: ...

    @abstractmethod
    def _step(self, start: float) -> Array: ...

    def _part_step(self, start: float, time: Array) -> Array:
        raise NotImplementedError

    @abstractmethod
    def _yearly(self, source: int, target: int, ages: Array) -> Array:
        """What a run takes as the rate of a transition in each year of age."""

    @abstractmethod
    def _intensities(self, age: float) -> Array: ...

    def _clear_cache(self) -> None:
        self._cache: dict[float, Any] = {}

    def life(self, age: ArrayLike = 0, state: str | None = None) -> "MarkovLife":
        """A life of this `age` in `state`, by default the first."""
        ages = ages_within(age, self._first_age, self._end_age, "It")
        return MarkovLife(self, ages, self.states[0] if state is None else self._name(state))

    def matrix(self, age: float = 0, time: float = 1) -> "pl.DataFrame":
        """The probabilities over `time` years from `age`, with a row for each starting state."""
        start, length = number(age, "age"), number(time, "time", minimum=0)
        self.life(start)
        columns = dict(zip(self.states, self._span(start, length).T, strict=True))
        return frame({"from": self.states, **columns})

    def absorbing(self, *states: str) -> Self:
        """The same model with no way out of these `states`, so that a visit to one is for good."""
        changed = copy(self)
        changed._links = self._links & ~self._mask(states)[:, None]
        changed._clear_cache()
        return changed

    def as_assumption(self, name: str) -> "Table | float":
        """The transition that `name` stands for, as in `healthy_to_sick`, by `age`."""
        from projection.tables import Table

        transitions = {
            transition_name(source, target): (row, column)
            for row, source in enumerate(self.states)
            for column, target in enumerate(self.states)
            if row != column
        }
        if fold(name) not in transitions:
            raise InputError(
                f"{name} is not a transition between the states {', '.join(self.states)}. "
                f"{suggest(name, transitions)}"
            )
        source, target = transitions[fold(name)]
        if not reachable(self._links)[source, target]:
            return 0.0
        first = int(np.ceil(self._first_age))
        if self._level:
            return float(self._yearly(source, target, np.array([first]))[0])
        ages = np.arange(first, int(self._end_age + FUZZ) if self._end_age < np.inf else OLDEST + 1)
        return Table({"age": ages, "rate": self._yearly(source, target, ages)}, name=name)

    def _name(self, state: str) -> str:
        return choice(state, "The state", self.states)

    def _mask(self, states: Sequence[str]) -> Array:
        return np.isin(self.states, [self._name(state) for state in states])

    def _outside(self, age: float) -> InputError:
        end = f"and ends before {self._end_age:g}" if self._end_age < np.inf else "on"
        return InputError(
            f"The model has no rates at age {age:g}: it runs from age {self._first_age:g} {end}. "
            "Check the age, or give a shorter term."
        )

    def _expectation(self, age: Array, state: str, time: Array, weights: Array) -> Array:
        """A weighted sum of the states' probabilities and the expected numbers of transitions."""
        shape = np.broadcast_shapes(age.shape, np.shape(time))
        age, time = np.broadcast_to(age, shape).ravel(), np.broadcast_to(time, shape).ravel()
        if self._level:
            age = np.zeros(len(time))
        steps, left = self._locate(age, time)
        size = len(self.states)
        reached = np.empty((len(age), len(weights)))
        for start, rows in _groups(age):
            path = self._path(start, state, int(steps[rows].max()))
            reached[rows] = path[np.minimum(steps[rows], len(path) - 1)]
        values = reached @ weights
        going = np.flatnonzero((left > 0) & self._moving(reached[:, :size]))
        for start, rows in _groups(self._step_start(age[going], steps[going])):
            at = going[rows]
            gain = self._part_step(start, left[at]) @ weights
            onward = np.einsum("ij,ij...->i...", reached[at, :size], gain)
            values[at] = onward + reached[at, size:] @ weights[size:]
        return np.asarray(np.maximum(values, 0).reshape(shape + weights.shape[1:]))

    def _span(self, age: float, time: float) -> Array:
        """The matrix of probabilities over a period of any length."""
        each = np.eye(len(self.states) + self._links.sum(), len(self.states))
        ages, times = np.asarray(age), np.asarray(time)
        return np.array([self._expectation(ages, state, times, each) for state in self.states])

    def _moving(self, probabilities: Array) -> Array:
        return np.asarray(probabilities @ self._links.any(axis=1) > _NOBODY)

    def _path(self, age: float, state: str, steps: int) -> Array:
        size = len(self.states)
        path = [np.r_[self._mask([state]), np.zeros(self._links.sum())]]
        for start in self._step_start(np.asarray(age), np.arange(steps)).tolist():
            if not self._moving(path[-1][:size]):
                break
            following = path[-1][:size] @ self._step(start)
            following[size:] += path[-1][size:]
            path.append(following)
        return np.array(path)

    def _with_counts(self, matrix: Array) -> Array:
        """A matrix, then a column for each transition, with its entry in the row of its source."""
        sources, targets = np.nonzero(self._links)
        counts = np.zeros((len(matrix), len(sources)))
        counts[sources, np.arange(len(sources))] = matrix[sources, targets]
        return np.hstack([matrix, counts])

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {', '.join(self.states)}>"


def _groups(values: Array) -> list[tuple[float, Array]]:
    order = np.argsort(values, kind="stable")
    levels, firsts = np.unique(values[order], return_index=True)
    return list(zip(levels.tolist(), np.split(order, firsts[1:]), strict=False))


class MultistateLife(Process):
    """A life, or a couple, that is in one of several states at each time."""

    _links: Array

    def in_state(self, *states: str) -> State:
        """Being in any of these states: what an annuity is paid on."""
        found = self._in(self._known(states))
        assert isinstance(found, State)
        return found

    def transition(self, to: str | Sequence[str], *, source: str | Sequence[str] = ()) -> Event:
        """Every entry to a state, or only those from `source`: what an assurance is paid on."""
        found = self._transition(self._known(source) if source else self._states, self._known(to))
        assert isinstance(found, Event)
        return found

    def probabilities(self, times: ArrayLike) -> "pl.DataFrame":
        """The column `time`, then the probability of each state, for one life."""
        if self._shape():
            raise InputError("probabilities is for one life. For many, use in_state(...).")
        listed = np.atleast_1d(numbers(times, "times", minimum=0)).ravel()
        return frame({"time": listed, **{s: self._in([s])._holds(listed) for s in self._states}})

    def _known(self, states: str | Sequence[str]) -> list[str]:
        names = [states] if isinstance(states, str) else list(states) or [""]
        return [choice(name, "The state", self._states) for name in names]

    def _chosen(self, sources: Sequence[str], targets: Sequence[str]) -> Array:
        """The transitions from some states to some others, of which there must be one."""
        among = np.outer(np.isin(self._states, sources), np.isin(self._states, targets))
        if not (among & self._links).any():
            origin = "" if len(sources) == len(self._states) else f" from {' or '.join(sources)}"
            raise InputError(f"The model has no transition{origin} to {' or '.join(targets)}.")
        return np.asarray(among & self._links)


class MarkovLife(MultistateLife):
    """A life, or an array of lives, in a Markov model. The model's `life` makes one."""

    _varying = ("_age",)
    _furthest = 5_000

    def __init__(self, model: Markov, age: Array, state: str) -> None:
        self._model, self._age, self._state = model, age, state
        self._states, self._links = model.states, model._links

    def stays(self) -> Status:
        """The status that fails on first leaving the present state."""
        others = [state for state in self._states if state != self._state]
        return _Stay(MarkovLife(self._model.absorbing(*others), self._age, self._state))

    def _among(self, states: Array, time: Array) -> Array:
        weights = np.r_[states, np.zeros(self._links.sum())]
        return self._model._expectation(self._age, self._state, time, weights)

    def _may_reach(self, states: Array, time: Array) -> Array:
        return self._among(reachable(self._links) @ states, time)

    def _pending(self, time: Array) -> Array:
        return self._among(np.asarray(self._links.any(axis=1)), time)

    def _phases(self) -> list[Array]:
        return [part - self._age for part in (0, *self._model._jumps_at)]

    def _restart(self, state: str, time: Array) -> "MarkovLife":
        return MarkovLife(self._model, self._age + time, state)

    def _in(self, states: Sequence[str]) -> Occupied:
        return _InStates(self, self._model._mask(states))

    def _transition(self, sources: Sequence[str], targets: Sequence[str]) -> Occurring:
        return _Transitions(self, self._chosen(sources, targets))

    def _intensities(self, time: float) -> Array:
        return self._model._intensities(float(self._age + time))


class _OfLife(Contingency):
    _varying = ("_life",)
    _furthest = MarkovLife._furthest
    _life: MarkovLife

    def _phases(self) -> list[Array]:
        return self._life._phases()


class _InStates(_OfLife, State):
    def __init__(self, life: MarkovLife, states: Array) -> None:
        self._life, self._among = life, states

    def _holds(self, time: Array) -> Array:
        return self._life._among(self._among, time)

    def _pending(self, time: Array) -> Array:
        return self._life._may_reach(self._among, time)


class _Transitions(_OfLife, Event):
    def __init__(self, life: MarkovLife, transitions: Array) -> None:
        self._life, self._transitions = life, transitions

    def _parts(self) -> list[CountTerm]:
        life = self._life
        weights = np.r_[np.zeros(len(life._states)), self._transitions[life._links]]
        return [
            (lambda time: life._model._expectation(life._age, life._state, time, weights), None)
        ]

    def _pending(self, time: Array) -> Array:
        return self._life._may_reach(np.asarray(self._transitions.any(axis=1)), time)

    def _at_most_once(self) -> bool:
        again = (
            self._transitions.any(axis=0)
            @ reachable(self._life._links)
            @ self._transitions.any(axis=1)
        )
        return not again


class _Stay(_OfLife, Status):
    def __init__(self, life: MarkovLife) -> None:
        self._life = life

    def _holds(self, time: Array) -> Array:
        return self._life._in([self._life._state])._holds(time)

    def _force(self, time: Array) -> Array:
        row = self._life._states.index(self._life._state)
        leaving = np.vectorize(lambda age: self._life._model._intensities(age)[row].sum())
        return np.asarray(leaving(self._life._age + time))
