"""Markov models in discrete time."""

import math
from collections.abc import Sequence
from functools import reduce
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from projection.actuarial.multistate.model import Markov, state_names
from projection.actuarial.numerics.arrays import Array, first_where, number, numbers, whole
from projection.actuarial.numerics.labels import by_state
from projection.errors import InputError


class MarkovChain(Markov):
    """A Markov chain, in which a life changes state at most once in a step.

    Args:
        states: The names of the states, in the order of the rows and columns.
        matrices: One matrix of transition probabilities for every step, or a list with one for
            each step. A row is the state at the start of the step.
        first_age: The age at which the first matrix applies.
        per_year: The number of steps in a year.
    """

    assumption_kind: Literal["probability", "intensity"] = "probability"
    """What a run gets from this model: probabilities."""

    def __init__(
        self, states: Sequence[str], matrices: ArrayLike, *, first_age: float = 0, per_year: int = 1
    ) -> None:
        self.states = state_names(states)
        self._per_year = whole(per_year, "per_year", minimum=1)
        self._first_age = number(first_age, "first_age", minimum=0)
        matrices = by_state(matrices, self.states, "A matrix")
        given, size = numbers(matrices, "matrices").astype(float), len(self.states)
        if given.ndim not in (2, 3) or given.shape[-2:] != (size, size):
            raise InputError(
                f"With {size} states each matrix must be {size} by {size}, rows for absorbing "
                f"states included, but the shape given is {given.shape}."
            )
        self._level = given.ndim == 2
        self._matrices = given.reshape(-1, size, size)
        self._end_age = math.inf if self._level else first_age + len(given) / self._per_year
        for step, matrix in enumerate(self._matrices):
            self._check(matrix, "" if self._level else f" at age {first_age + step / per_year:g}")
        self._links = self._matrices.any(axis=0) & ~np.eye(size, dtype=bool)
        self._clear_cache()

    def _check(self, matrix: Array, when: str) -> None:
        for row, column in np.argwhere((matrix < 0) | (matrix > 1))[:1]:
            raise InputError(
                f"The probability from {self.states[row]} to {self.states[column]}{when} is "
                f"{matrix[row, column]:g}; it must be from 0 to 1."
            )
        for row in np.flatnonzero(abs(matrix.sum(axis=1) - 1) > 1e-9)[:1]:
            raise InputError(
                f"The row for {self.states[row]}{when} sums to {matrix[row].sum():.10g}, not 1."
            )

    def _matrix(self, start: float) -> Array:
        if self._level:
            return np.asarray(self._matrices[0])
        step = (start - self._first_age) * self._per_year
        if abs(step - round(step)) > 1e-7:
            raise InputError(f"No step of the chain starts at age {start:g}.")
        if round(step) >= len(self._matrices):
            raise self._outside(start)
        return np.asarray(self._matrices[round(step)])

    def _step(self, start: float) -> Array:
        key = 0 if self._level else round(start, 9)
        if key not in self._cache:
            held = ~self._links.any(axis=1, keepdims=True)
            matrix = np.where(held, np.eye(len(self.states)), self._matrix(start))
            self._cache[key] = self._with_counts(matrix)
        return np.asarray(self._cache[key])

    def _locate(self, age: Array, time: Array) -> tuple[Array, Array]:
        steps = np.rint(time * self._per_year)
        if (between := abs(steps - time * self._per_year) > 1e-10 * (1 + steps)).any():
            raise InputError(
                f"The chain moves {self._per_year} time(s) a year, and says nothing of time "
                f"{first_where(between, time):.6g}. Put payments and valuations on its steps."
            )
        return steps.astype(np.int64), np.zeros(len(steps))

    def _step_start(self, age: Array, step: Array) -> Array:
        return age + step / self._per_year

    def _intensities(self, age: float) -> Array:
        raise InputError("A chain has probabilities, not intensities. Use a MarkovModel.")

    def _yearly(self, source: int, target: int, ages: Array) -> Array:
        size, steps = len(self.states), np.arange(self._per_year) / self._per_year
        years = (
            reduce(np.matmul, (self._step(at)[:, :size] for at in age + steps)) for age in ages
        )
        return np.array([min(year[source, target], 1) for year in years])
