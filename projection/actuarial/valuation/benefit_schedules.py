"""How the amount of a benefit varies over its term."""

from collections.abc import Callable, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np

from projection.actuarial.numerics.arrays import Array, choice, evaluate, numbers
from projection.actuarial.numerics.labels import by_year
from projection.errors import InputError

Amounts: TypeAlias = (
    Sequence[float] | Array | Literal["increasing", "decreasing"] | Callable[[Any], Any] | float
)


class Schedule:
    """A number, a list by year of cover, a named pattern, or a function of the time of payment."""

    def __init__(self, amounts: Amounts, name: str) -> None:
        self._name = name
        self.function = amounts if callable(amounts) else None
        self.pattern = None
        self._by_year = np.ones(1)
        if isinstance(amounts, str):
            self.pattern = choice(amounts, name, ["increasing", "decreasing"])
        elif self.function is None:
            amounts = by_year(amounts, name, rates=False)
            self._by_year = np.atleast_1d(numbers(amounts, name)).astype(float)
            if self._by_year.ndim > 1 or not self._by_year.size:
                raise InputError(f"{name} must be a list with one entry for each year.")

    def check_term(self, term: Array | float) -> None:
        """Reject a decreasing benefit that has no term to decrease over."""
        if self.pattern == "decreasing" and np.isinf(term).any():
            raise InputError("A decreasing benefit needs a term.")

    def check_not_by_life(self, shape: tuple[int, ...]) -> None:
        """Reject a list that may well hold one amount for each life."""
        if len(self._by_year) > 1 and self._by_year.shape == shape:
            raise InputError(
                f"{self._name} is by year, but has one entry for each of the {shape[0]} lives. To "
                "vary by life, multiply the result. If it is by year, repeat its last entry."
            )

    def at(self, year: Array, time: Array, term: Array | float) -> Array:
        """The amount for a year of cover, counted from 0, that is paid at `time`."""
        if self.function:
            values = evaluate(self.function, f"The function given as {self._name}", time)
            return numbers(values, self._name)
        if self.pattern:
            return np.asarray(year + 1.0 if self.pattern == "increasing" else np.ceil(term) - year)
        return np.asarray(self._by_year[np.minimum(year, len(self._by_year) - 1)])

    def bound(self, year: Array, time: Array) -> Array:
        """A positive measure of the size of payments at about `time`."""
        if self.function:
            return np.asarray(np.maximum(abs(self.at(year, time, np.inf)), 1))
        return np.asarray(year + 1.0 if self.pattern else 1.0)
