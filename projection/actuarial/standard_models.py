"""The standard models of Dickson, Hardy and Waters, which the Society of Actuaries also uses."""

import math

import numpy as np

from projection.actuarial.multistate.decrements import DecrementModel
from projection.actuarial.numerics.arrays import Array
from projection.actuarial.survival.laws import Makeham
from projection.actuarial.survival.model import SurvivalModel


class _Ultimate(Makeham):
    _radix = (20, 100_000)

    def __init__(self) -> None:
        super().__init__(a=0.00022, b=2.7e-6, c=1.124)
        self._name = "The Standard Ultimate model"


class _Select(_Ultimate):
    """For two years after selection the force is 0.9^(2 - duration) of the ultimate one."""

    _select_period = 2

    def __init__(self) -> None:
        super().__init__()
        self._name = "The Standard Select model"

    def _survival(self, age: Array, duration: Array, time: Array) -> Array:
        left = np.maximum(2 - duration, 0)
        select = np.minimum(time, left)
        early = 0.9**left * self._hazard(age, select, growth=-math.log(0.9))
        return np.asarray(np.exp(-early - self._hazard(age + select, time - select)))

    def _force(self, age: Array, duration: Array, time: Array) -> Array:
        discount = 0.9 ** np.maximum(2 - duration - time, 0)
        return np.asarray(discount * super()._force(age, duration, time))


class _Banded(SurvivalModel):
    """A force that is level in each band of ages, and 0 outside them."""

    def __init__(self, *bands: tuple[int, int, float]) -> None:
        self._bands = bands

    def _survival(self, age: Array, duration: Array, time: Array) -> Array:
        exposed = (
            force * (np.clip(age + time, low, high) - np.clip(age, low, high))
            for low, high, force in self._bands
        )
        return np.asarray(np.exp(-sum(exposed)))

    def _force(self, age: Array, duration: Array, time: Array) -> Array:
        at = age + time
        return np.asarray(
            sum(force * ((low <= at) & (at < high)) for low, high, force in self._bands)
        )


STANDARD_ULTIMATE: SurvivalModel = _Ultimate()
"""The Standard Ultimate Survival Model of Dickson, Hardy and Waters."""
STANDARD_SELECT: SurvivalModel = _Select()
"""The Standard Select Survival Model of Dickson, Hardy and Waters."""
STANDARD_SERVICE_TABLE = DecrementModel(
    {
        "withdrawal": _Banded((0, 35, 0.10), (35, 45, 0.05), (45, 60, 0.02)),
        "disability": 0.001,
        "retirement": _Banded((60, 65, 0.10)),
        "death": STANDARD_ULTIMATE,
    },
    at_ages={"birthday_retirement": {60: 0.3, 65: 1}},
    first_age=20,
    radix=1_000_000,
)
"""The Standard Service Table for a pension plan, from age 20."""
STANDARD_SERVICE_TABLE._name = "the Standard Service Table"
