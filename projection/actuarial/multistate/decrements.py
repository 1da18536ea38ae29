"""Multiple decrements: one active state, and an exit for each cause."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from projection.actuarial.multistate.decrement_conversion import AtExactAges
from projection.actuarial.multistate.joint_lives import Contingent, joint
from projection.actuarial.numerics.arrays import (
    Array,
    ages_within,
    choice,
    frame,
    number,
)
from projection.actuarial.numerics.labels import as_dict
from projection.actuarial.survival.contingencies import CountTerm, Occurring
from projection.actuarial.survival.laws import ConstantForce, ForceLaw
from projection.actuarial.survival.model import SurvivalModel
from projection.actuarial.survival.mortality import OLDEST, Life
from projection.actuarial.survival.status import Event, Status
from projection.errors import InputError, suggest
from projection.text import fold

if TYPE_CHECKING:
    import polars as pl

    from projection.tables import Table

_OTHER_NAMES = {
    "mortality": "death",
    "lapse": "withdrawal",
    "withdrawal": "lapse",
    "death": "mortality",
}


class Decrements(ABC):
    """What decrement tables and models share."""

    assumption_kind: Literal["probability", "intensity"] = "probability"
    """What a run gets from this model: probabilities."""

    causes: tuple[str, ...]
    _name: str
    _first_age: float
    _end_age: float
    _radix: float
    _alone: Mapping[str, SurvivalModel]
    """Each cause as if it acted alone."""
    _sudden: bool
    """Whether any cause acts at an instant."""

    def _active(self, age: Array) -> Status:
        return joint(*self._lives(age).values())

    def _exit(self, cause: str, age: Array) -> Event:
        lives = self._lives(age)
        return Contingent(lives.pop(cause), tuple(lives.values()), ())

    def _force(self, cause: str, age: Array) -> Array:
        return self._lives(age)[cause]._force(np.asarray(0.0))

    def _lives(self, age: Array) -> dict[str, Status]:
        return {c: Life(m, age, np.asarray(0)) for c, m in self._alone.items()}

    @abstractmethod
    def _on_birthday(self, cause: str, ages: Array) -> Array:
        """The share who leave by a cause at the very start of each year of age."""

    def _rates(self, cause: str, ages: Array, independent: bool) -> Array:
        if independent:
            return np.asarray(self._lives(ages)[cause].failure())
        return np.asarray(self._exit(cause, ages).probability(1))

    def life(self, age: ArrayLike) -> "ActiveLife":
        """A life who is active at this `age`, with any exits at exactly that age still to come."""
        return ActiveLife(self, ages_within(age, self._first_age, self._end_age, self._name))

    def table(self, ages: ArrayLike | None = None) -> "pl.DataFrame":
        """The columns `age` and `l`, then the number who leave by each cause in that year.

        Args:
            ages: The ages to list. The default is all of them.
        """
        listed = self._listed(ages)
        first = self.life(self._first_age)
        lives = self._radix * first.survival(listed - self._first_age)
        exits = {cause: lives * self._rates(cause, listed, False) for cause in self.causes}
        return frame({"age": listed, "l": lives, **exits})

    def rates(self, ages: ArrayLike | None = None, *, independent: bool = False) -> "pl.DataFrame":
        """The column `age`, then each cause's dependent probability, or its independent rate.

        Args:
            ages: The ages to list. The default is all of them.
            independent: Whether to give the independent rates.
        """
        listed = self._listed(ages)
        return frame(
            {"age": listed, **{c: self._rates(c, listed, independent) for c in self.causes}}
        )

    def cause(self, name: str, *, independent: bool = False) -> "CauseRates":
        """The cause called `name`, to give to a run as any assumption.

        With `independent`, the run gets its independent rates and not its dependent
        probabilities.
        """
        return CauseRates(self, choice(name, "The cause", self.causes), independent)

    def as_assumption(self, name: str) -> "Table":
        """The dependent rates of the cause that `name` stands for, as `death_rate` for `death`."""
        known = {fold(cause): cause for cause in self.causes}
        stem = fold(name).removesuffix("_rate")
        for candidate in (fold(name), stem, _OTHER_NAMES.get(stem)):
            if candidate in known:
                return self.cause(known[candidate]).as_assumption(name)
        raise InputError(
            f"{name}: {self._name} has no cause {stem!r}. {suggest(stem, self.causes)} "
            'Pick one with .cause("name"), or cause = "name" in a run file.'
        )

    def _listed(self, ages: ArrayLike | None) -> Array:
        if ages is None:
            end = self._end_age if self._end_age < math.inf else OLDEST + 1
            return np.arange(math.ceil(self._first_age), math.ceil(end))
        return np.atleast_1d(self.life(ages)._age).ravel()

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {', '.join(self.causes)}>"


def cause_names(names: Sequence[object]) -> tuple[str, ...]:
    """Names that can head the columns of a table."""
    if not names:
        raise InputError("Give at least one cause of exit.")
    for name in names:
        if not isinstance(name, str) or name in ("age", "l", "active") or names.count(name) > 1:
            raise InputError(f"{name!r} cannot name a cause. Give each its own name, as text.")
    return tuple(map(str, names))


@dataclass(frozen=True)
class CauseRates:
    """One cause of exit as an assumption."""

    _model: Decrements
    _cause: str
    _independent: bool
    assumption_kind: Literal["probability", "intensity"] = "probability"

    def as_assumption(self, name: str) -> "Table":
        """Rates by `age`. Exits during the year are a share of those left after the birthday."""
        from projection.tables import Table

        model, ages = self._model, self._model._listed(None)
        rates = model._rates(self._cause, ages, self._independent)
        if not self._independent:
            others = (cause for cause in model.causes if cause != self._cause)
            left = 1 - sum((model._on_birthday(c, ages) for c in others), np.zeros(len(ages)))
            rates = np.where(left > 0, rates / np.where(left > 0, left, 1), 0)
        label = f"{name} ({self._cause} in {model._name})"
        return Table({"age": ages, "rate": np.clip(rates, 0, 1)}, name=label)


class DecrementModel(Decrements):
    """Causes of exit, given by their forces.

    Args:
        forces: The force of each cause: a number, a function of age or a survival model.
        at_ages: Causes by which a share leaves at exact ages: `{"retirement": {60: 0.3}}`.
        first_age: The youngest age that it covers.
        radix: The number of lives at the first age.
    """

    _name = "the decrement model"

    def __init__(
        self,
        forces: Mapping[str, float | Callable[[Any], Any] | SurvivalModel],
        *,
        at_ages: Mapping[str, Mapping[float, float]] | None = None,
        first_age: int = 0,
        radix: float = 100_000,
    ) -> None:
        forces, at_ages = as_dict(forces), as_dict(at_ages) or {}
        self.causes = cause_names([*forces, *at_ages])
        """The names of the causes of exit."""
        alone = {cause: _law(cause, force) for cause, force in forces.items()}
        self._exact: dict[str, dict[float, float]] = {}
        for cause, shares in at_ages.items():
            self._exact[cause] = {
                number(age, "An exact age"): number(
                    share, f"{cause} at {age}", minimum=0, maximum=1
                )
                for age, share in as_dict(shares).items()
            }
            alone[cause] = AtExactAges(self._exact[cause])
        exact = [age for shares in self._exact.values() for age in shares]
        if repeated := [age for age in exact if exact.count(age) > 1]:
            raise InputError(f"Two causes act at exactly age {repeated[0]:g}. Set them apart.")
        self._alone, self._sudden = alone, bool(exact)
        starts = (model._first_age for model in alone.values())
        self._first_age = max(number(first_age, "first_age", minimum=0), *starts)
        self._end_age = min(model._end_age for model in alone.values())
        self._radix = number(radix, "radix", minimum=0)

    def _rates(self, cause: str, ages: Array, independent: bool) -> Array:
        on_birthdays = all(age % 1 == 0 for age in self._exact.get(cause, [0.5]))
        if on_birthdays and not (ages % 1).any():
            return self._on_birthday(cause, ages)
        return super()._rates(cause, ages, independent)

    def _on_birthday(self, cause: str, ages: Array) -> Array:
        return np.array([self._exact.get(cause, {}).get(age, 0.0) for age in ages])


def _law(cause: str, force: float | Callable[[Any], Any] | SurvivalModel) -> SurvivalModel:
    if isinstance(force, SurvivalModel):
        force._check_by_age_alone(f"The force of {cause}")
        return force
    if callable(force):
        law = ForceLaw(force)
        law._name = f"The force of {cause}"
        return law
    return ConstantForce(number(force, f"The force of {cause}", minimum=0))


class ActiveLife(Status):
    """A life exposed to several causes of exit. As a status it fails on any of them."""

    _varying = ("_age",)
    _states = ("active",)
    _state = "active"

    def __init__(self, model: Decrements, age: Array) -> None:
        self._model, self._age, self._exits = model, age, model.causes

    def exit(self, *causes: str) -> Event:
        """Leaving by any of these causes, in competition with all the others."""
        for cause in causes or [None]:
            choice(cause, "The cause", self._exits)
        return AnyOf(tuple(self._model._exit(c, self._age) for c in dict.fromkeys(causes)))

    def forces(self, time: ArrayLike = 0) -> dict[str, Any]:
        """The force of each cause after `time` years."""
        age = self._age + self._times(time)
        return {cause: self._model._force(cause, age)[()] for cause in self._exits}

    def _holds(self, time: Array) -> Array:
        return self._model._active(self._age)._holds(time)

    def _force(self, time: Array) -> Array:
        return self._model._active(self._age)._force(time)

    def _limit(self) -> Array:
        return self._model._active(self._age)._limit()

    def _phases(self) -> list[Array]:
        return self._model._active(self._age)._phases()

    def _jumps(self) -> bool:
        return self._model._sudden

    def _restart(self, state: str, time: Array) -> Status:
        return ActiveLife(self._model, self._age + time)

    def _transition(self, sources: Sequence[str], targets: Sequence[str]) -> Occurring:
        return self if set(targets) == set(self._exits) else self.exit(*targets)

    def _intensities(self, time: float) -> Array:
        return np.array([[0.0, *self.forces(time).values()]])


class AnyOf(Event):
    """Any of some events."""

    _varying = ("_events",)

    def __init__(self, events: tuple[Occurring, ...], *, exclusive: bool = True) -> None:
        self._events, self._exclusive = events, exclusive

    def _parts(self) -> list[CountTerm]:
        return [part for event in self._events for part in event._parts()]

    def _pending(self, time: Array) -> Array:
        return np.asarray(sum(event._pending(time) for event in self._events) + 0.0 * time)

    def _limit(self) -> Array:
        return reduce(np.maximum, (event._limit() for event in self._events), np.asarray(0.0))

    def _at_most_once(self) -> bool:
        return self._exclusive

    def _phases(self) -> list[Array]:
        return [phase for event in self._events for phase in event._phases()]
