"""Life contingencies: survival models, policy values, multistate, decrements and joint lives."""

from typing import TYPE_CHECKING

from projection.lazy_imports import on_first_use

if TYPE_CHECKING:
    from projection.actuarial.interest import Interest
    from projection.actuarial.markets.durations import (
        convexity,
        duration,
        key_rate_durations,
        present_value,
    )
    from projection.actuarial.markets.yield_curves import YieldCurve
    from projection.actuarial.multistate.continuous_time import STANDARD_SICKNESS_DEATH, MarkovModel
    from projection.actuarial.multistate.decrement_tables import DecrementTable
    from projection.actuarial.multistate.decrements import DecrementModel
    from projection.actuarial.multistate.discrete_time import MarkovChain
    from projection.actuarial.multistate.estimation import estimate_intensities
    from projection.actuarial.multistate.joint_lives import at_least, death, joint, last_survivor
    from projection.actuarial.multistate.two_life_model import couple
    from projection.actuarial.standard_models import (
        STANDARD_SELECT,
        STANDARD_SERVICE_TABLE,
        STANDARD_ULTIMATE,
    )
    from projection.actuarial.survival.laws import (
        ConstantForce,
        DeMoivre,
        ForceLaw,
        Gompertz,
        Makeham,
        SurvivalLaw,
    )
    from projection.actuarial.survival.life_tables import LifeTable, SelectTable
    from projection.actuarial.survival.model import SurvivalModel
    from projection.actuarial.survival.status import Event, State, Status
    from projection.actuarial.valuation.cash_flows import Claim, LumpSum, Payments
    from projection.actuarial.valuation.commutation import (
        Commutation,
        StateFactors,
        approximate_annuity,
        assurance_from_annuity,
    )
    from projection.actuarial.valuation.policy import Policy
    from projection.actuarial.valuation.present_values import (
        annuity,
        annuity_certain,
        assurance,
        pure_endowment,
        variance,
    )
else:
    __getattr__ = on_first_use(__name__, __file__)

__all__ = [
    "STANDARD_SELECT",
    "STANDARD_SERVICE_TABLE",
    "STANDARD_SICKNESS_DEATH",
    "STANDARD_ULTIMATE",
    "Claim",
    "Commutation",
    "ConstantForce",
    "DeMoivre",
    "DecrementModel",
    "DecrementTable",
    "Event",
    "ForceLaw",
    "Gompertz",
    "Interest",
    "LifeTable",
    "LumpSum",
    "Makeham",
    "MarkovChain",
    "MarkovModel",
    "Payments",
    "Policy",
    "SelectTable",
    "State",
    "StateFactors",
    "Status",
    "SurvivalLaw",
    "SurvivalModel",
    "YieldCurve",
    "annuity",
    "annuity_certain",
    "approximate_annuity",
    "assurance",
    "assurance_from_annuity",
    "at_least",
    "convexity",
    "couple",
    "death",
    "duration",
    "estimate_intensities",
    "joint",
    "key_rate_durations",
    "last_survivor",
    "present_value",
    "pure_endowment",
    "variance",
]


def __dir__() -> list[str]:
    return list(__all__)
