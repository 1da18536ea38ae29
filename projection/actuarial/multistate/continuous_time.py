"""Markov models in continuous time."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np

from projection.actuarial.multistate.discrete_time import MarkovChain
from projection.actuarial.multistate.model import Markov, reachable, state_names
from projection.actuarial.numerics.arrays import (
    Array,
    choice,
    evaluate,
    first_where,
    number,
    split_years,
    whole,
)
from projection.actuarial.numerics.labels import as_dict
from projection.actuarial.numerics.ode import solve
from projection.actuarial.numerics.quadrature import INSIDE, stieltjes
from projection.actuarial.survival.model import SurvivalModel
from projection.errors import InputError

if TYPE_CHECKING:
    from projection.tables import Table

Intensity: TypeAlias = "float | Callable[[Any], Any] | SurvivalModel | Table"

AT_ONCE = 1e8
"""Stands for an infinite force, such as the one at the end of a life table."""


class MarkovModel(Markov):
    """A Markov model in continuous time.

    Args:
        intensities: Annual intensities by `(from, to)`: numbers, functions of age, survival
            models or tables. A table by `age` is level over each year of age.
        states: The order of the states, by default that of their first mention. A life starts in
            the first unless told otherwise.
        first_age: The youngest age that it covers.
    """

    assumption_kind: Literal["probability", "intensity"] = "intensity"
    """What a run gets from this model: intensities."""

    def __init__(
        self,
        intensities: Mapping[tuple[str, str], Intensity],
        *,
        states: Sequence[str] | None = None,
        first_age: float = 0,
    ) -> None:
        intensities = as_dict(intensities)
        for pair in intensities:
            if not isinstance(pair, tuple) or len(pair) != 2 or pair[0] == pair[1]:
                raise InputError(f"{pair!r} is no transition. Write it as ('healthy', 'sick').")
        mentioned = list(dict.fromkeys(state for pair in intensities for state in pair))
        self.states = state_names(mentioned if states is None else states)
        self._first_age, self._end_age = number(first_age, "first_age", minimum=0), math.inf
        self._level = True
        self._links = np.zeros((len(self.states),) * 2, dtype=bool)
        self._rates: dict[tuple[int, int], Callable[[Array], Array]] = {}
        for (source, target), given in intensities.items():
            place = self.states.index(self._name(source)), self.states.index(self._name(target))
            self._rates[place] = self._read(given, f"The intensity from {source} to {target}")
            self._links[place] = True
        self._clear_cache()

    def chain(
        self, *, per_year: int = 1, method: Literal["exact", "euler"] = "exact"
    ) -> MarkovChain:
        """The model seen at steps of 1/`per_year` of a year.

        `method` is `"exact"`, or `"euler"` for Euler's first-order step.
        """
        return Discretised(self, per_year, choice(method, "method", ["exact", "euler"]) == "euler")

    def _read(self, given: Any, label: str) -> Callable[[Array], Array]:
        if isinstance(given, int | float | np.number):
            return partial(_level, number(given, label, minimum=0))
        self._level = False
        if isinstance(given, SurvivalModel):
            given._check_by_age_alone(label)
            self._first_age = max(self._first_age, given._first_age)
            if np.isinf(given._limit(np.asarray(given._first_age), np.asarray(0))):
                self._end_age = min(self._end_age, given._end_age)
            return partial(_force_of, given)
        if callable(given):
            return partial(_checked, given, label)
        from projection.actuarial.numerics.table_input import rates_by_age
        from projection.tables import Table

        if not isinstance(given, Table):
            raise InputError(f"{label} must be a number, function, survival model or table by age.")
        by_age = rates_by_age(given)
        self._first_age = max(self._first_age, min(by_age))
        if not np.isinf(given.key("age").high).any():
            self._end_age = min(self._end_age, max(by_age) + 1)
        return partial(
            _checked, partial(_stepped, min(by_age), np.array([*by_age.values()])), label
        )

    def _intensities(self, age: float) -> Array:
        if age >= self._end_age:
            raise self._outside(math.floor(age))
        rates = np.zeros(self._links.shape)
        for transition, rate in self._rates.items():
            if self._links[transition]:
                rates[transition] = rate(np.asarray(age))
        return rates

    def _generator(self, age: float) -> Array:
        rates = self._intensities(age)
        return np.asarray(rates - np.diag(rates.sum(axis=1)))

    def _locate(self, age: Array, time: Array) -> tuple[Array, Array]:
        years, part = split_years(age + time)
        steps = years - split_years(age)[0]
        return steps, np.where(steps > 0, part, time)

    def _step_start(self, age: Array, step: Array) -> Array:
        return np.where(step > 0, 0 if self._level else split_years(age)[0] + step, age)

    def _step(self, start: float) -> Array:
        return self._to_birthday(start)[0]

    def _part_step(self, start: float, time: Array) -> Array:
        last, pieces = self._to_birthday(start)
        time, rows = np.unique(time, return_inverse=True)
        outcomes = np.empty((len(time), *last.shape))
        for begins, solution in pieces:
            if (later := time >= begins).any():
                within = np.minimum(time[later] - begins, solution.t_max)
                outcomes[later] = solution(within).T.reshape(-1, *last.shape)
        return outcomes[rows]

    def _to_birthday(self, start: float) -> tuple[Array, list[tuple[float, Any]]]:
        """The outcome at the next birthday, and on the way there. It is solved only once."""
        key = round(start, 10)
        if key not in self._cache:
            size, length = len(self.states), 1 - float(split_years(np.asarray(start))[1])
            jumps = {round((jump - start) % 1, 10) for jump in self._jumps_at}
            edges = [0.0, *sorted(at for at in jumps if 1e-9 < at < length - 1e-9), length]
            outcome, pieces = np.eye(size, size + self._links.sum()), []
            for begins, ends in pairwise(edges):
                solved = self._forward(start + begins, ends - begins, outcome)
                outcome = np.maximum(solved.y[:, -1].reshape(size, -1), 0)
                pieces.append((begins, solved.sol))
            self._cache[key] = outcome, pieces
        return self._cache[key]  # type: ignore[no-any-return]

    def _forward(self, age: float, length: float, outcome: Array) -> Any:
        """Kolmogorov's forward equations, which also count the transitions."""
        size = len(self.states)

        def generator(time: float) -> Array:
            return self._generator(age + min(max(time, INSIDE), length - INSIDE))

        def slope(time: float, flat: Array) -> Array:
            return np.ravel(flat.reshape(size, -1)[:, :size] @ self._with_counts(generator(time)))

        fastest = max(abs(generator(time)).max() for time in (0, length))
        flat, place = outcome.ravel(), f"age {age:g}"
        return solve(slope, length, flat, fastest=fastest, tolerance=1e-14, place=place)

    def _yearly(self, source: int, target: int, ages: Array) -> Array:
        """The mean over each year of age, which keeps the probability of staying exact."""
        if not self._links[source, target]:
            return np.zeros(len(ages))
        rate = self._rates[source, target]
        if self._level:
            return rate(ages)
        return stieltjes(lambda _, age: rate(age), None, ages + 0.0, ages + 1.0)


class Discretised(MarkovChain):
    """A continuous model, looked at only at the ends of steps."""

    def __init__(self, model: MarkovModel, per_year: int, euler: bool) -> None:
        self._model, self._euler = model, euler
        self.states, self._level = model.states, model._level
        self._per_year = whole(per_year, "per_year", minimum=1)
        self._first_age, self._end_age = model._first_age, model._end_age
        self._links = model._links
        if not euler:
            self._links = reachable(model._links) & ~np.eye(len(self.states), dtype=bool)
        self._clear_cache()

    def _matrix(self, start: float) -> Array:
        size, length = len(self.states), 1 / self._per_year
        if not self._euler:
            return self._model._span(start, length)
        matrix = np.eye(size) + length * self._model._generator(start)
        for row in np.flatnonzero(matrix.diagonal() < 0)[:1]:
            raise InputError(
                f"Euler's step gives a negative probability of staying {self.states[row]} at age "
                f'{start:g}. Give more steps a year, a shorter term, or method="exact".'
            )
        return np.asarray(matrix)


def _level(rate: float, age: Array) -> Array:
    return np.full(age.shape, rate)


def _stepped(first_age: int, rates: Array, age: Array) -> Array:
    return np.asarray(rates[np.minimum(split_years(age)[0] - first_age, len(rates) - 1)])


def _force_of(model: SurvivalModel, age: Array) -> Array:
    # Past its end a table is read from within, so that one which does not close is rejected.
    inside = np.minimum(age, model._end_age - 1e-3)
    force = model._force(inside, np.asarray(0), age - inside)
    return np.asarray(np.minimum(force, AT_ONCE))


def _checked(function: Callable[[Any], Any], label: str, age: Array) -> Array:
    rates = evaluate(function, label, age)
    if rates.min(initial=0) < 0:
        raise InputError(
            f"{label} is negative at age {first_where(rates < 0, age):g}. "
            "If it does not apply so young, give first_age."
        )
    return np.asarray(np.minimum(rates, AT_ONCE))


def _exponential(level: float, scale: float, growth: float, age: Array) -> Array:
    return np.asarray(level + scale * np.exp(growth * age))


STANDARD_SICKNESS_DEATH = MarkovModel(
    {
        ("healthy", "sick"): partial(_exponential, 4e-4, 3.47e-6, 0.138),
        ("sick", "healthy"): partial(_exponential, 0, 3.47e-6 * math.exp(0.138 * 110), -0.138),
        ("healthy", "dead"): partial(_exponential, 5e-4, 7.58e-5, 0.087),
        ("sick", "dead"): partial(_exponential, 1.4 * 5e-4, 1.4 * 7.58e-5, 0.087),
    }
)
"""The Standard Sickness-Death model, with the states `healthy`, `sick` and `dead`."""
