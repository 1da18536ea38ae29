"""Each cause of exit as a survival model of its own, and the conversion of its rates."""

from collections.abc import Mapping, Sequence

import numpy as np

from projection.actuarial.numerics.arrays import FUZZ, Array, split_years
from projection.actuarial.survival.life_tables import LifeTable
from projection.actuarial.survival.model import SurvivalModel
from projection.errors import InputError


class AtExactAges(SurvivalModel):
    """A share leaves on reaching each of some ages. A life of just that age has yet to face it."""

    def __init__(self, shares: Mapping[float, float]) -> None:
        self._shares = dict(shares)
        self._final = min((age for age, share in shares.items() if share == 1), default=np.inf)
        self._end_age = self._final + 2 * FUZZ

    def _survival(self, age: Array, duration: Array, time: Array) -> Array:
        survival = np.ones(np.broadcast_shapes(age.shape, np.shape(time)))
        for at, share in self._shares.items():
            survival = survival * (1 - share * ((age <= at + FUZZ) & (age + time > at + FUZZ)))
        return survival

    def _force(self, age: Array, duration: Array, time: Array) -> Array:
        return np.zeros(np.shape(age + time))

    def _limit(self, age: Array, duration: Array) -> Array:
        return np.asarray(self._final + 0.5 - age)

    def _phases(self, age: Array, duration: Array) -> list[Array]:
        return [part - age for part in {at % 1 for at in self._shares}]


class AtInstant(LifeTable):
    """A year's exits all happen at one instant of it. At 1 they belong to the year that ends."""

    instant: float

    def _within(self, age: Array, duration: Array, q: Array, part: Array) -> tuple[Array, Array]:
        return 1 - q * (part > self.instant + FUZZ), np.zeros(np.shape(q + part))

    def _phases(self, age: Array, duration: Array) -> list[Array]:
        return [self.instant - age]


def shares(dependent: Array) -> Array:
    """Each cause's part of the exits at each age. Rates have one row for each cause."""
    total = dependent.sum(axis=0)
    return np.asarray(dependent / np.where(total > 0, total, 1))


def proportional_independent(dependent: Array) -> Array:
    """Independent rates, when the forces keep their proportions through the year."""
    return np.asarray(1 - np.maximum(1 - dependent.sum(axis=0), 0) ** shares(dependent))


def proportional_dependent(independent: Array, ages: Array) -> Array:
    """Dependent rates, when the forces keep their proportions through the year."""
    certain = independent == 1
    for row in np.flatnonzero(certain.sum(axis=0) > 1)[:1]:
        raise InputError(
            f"Two causes have an independent rate of 1 at age {ages[row]}, so the exits cannot be "
            'shared between them. Give dependent rates, or fractional="single_uniform".'
        )
    hazards = np.where(certain.any(axis=0), certain, -np.log1p(-np.where(certain, 0, independent)))
    return np.asarray(shares(hazards) * (1 - np.prod(1 - independent, axis=0)))


def single_uniform_dependent(independent: Array, instants: Sequence[float | None]) -> Array:
    """Dependent rates, when each cause alone is uniform over the year or acts at an instant."""
    nodes, weights = np.polynomial.legendre.leggauss(len(instants))
    edges = np.unique([0, 1, *(at for at in instants if at is not None)])
    times = (edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2).ravel()
    widths = (np.diff(edges)[:, None] * weights / 2).ravel()
    dependent = np.empty_like(independent)
    for cause, instant in enumerate(instants):
        when, weight = (times, widths) if instant is None else (np.array([instant]), np.ones(1))
        spared = np.ones((independent.shape[1], len(when)))
        for other, at in enumerate(instants):
            if other != cause:
                spared *= 1 - independent[other][:, None] * (when if at is None else when > at)
        dependent[cause] = independent[cause] * (spared @ weight)
    return dependent


def single_uniform_independent(
    dependent: Array, instants: Sequence[float | None], ages: Array
) -> Array:
    """The independent rates that `single_uniform_dependent` turns into these."""
    from scipy.optimize import root

    def excess(rates: Array, wanted: Array) -> Array:
        return np.asarray(single_uniform_dependent(rates[:, None], instants)[:, 0] - wanted)

    independent = np.empty_like(dependent)
    for row, wanted in enumerate(dependent.T):
        found = root(excess, wanted, args=(wanted,), method="lm", tol=1e-15).x
        found = np.where(wanted == 0, 0, np.where(found > 1 - 1e-12, 1, found))
        if found.min() < 0 or abs(excess(found, wanted)).max() > 1e-10:
            raise InputError(
                f"No independent rates give the dependent rates at age {ages[row]} with exits "
                "timed in this way."
            )
        independent[:, row] = found
    return independent


def age_row(age: Array, first_age: int, count: int) -> Array:
    """The row of a table for the year of age in which `age` falls."""
    return np.asarray(np.clip(split_years(age)[0] - first_age, 0, count - 1))
