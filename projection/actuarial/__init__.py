"""Life contingencies: survival models, policy values, multistate, decrements and joint lives."""

from importlib import import_module
from typing import TYPE_CHECKING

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

_MODULES = {
    "interest": "Interest",
    "markets.yield_curves": "YieldCurve",
    "markets.durations": "convexity duration key_rate_durations present_value",
    "survival.status": "Event State Status",
    "survival.model": "SurvivalModel",
    "survival.laws": "ConstantForce DeMoivre ForceLaw Gompertz Makeham SurvivalLaw",
    "survival.life_tables": "LifeTable SelectTable",
    "valuation.present_values": "annuity annuity_certain assurance pure_endowment variance",
    "valuation.cash_flows": "Claim LumpSum Payments",
    "valuation.policy": "Policy",
    "valuation.commutation": "Commutation StateFactors approximate_annuity assurance_from_annuity",
    "multistate.joint_lives": "at_least death joint last_survivor",
    "multistate.decrements": "DecrementModel",
    "multistate.decrement_tables": "DecrementTable",
    "multistate.discrete_time": "MarkovChain",
    "multistate.continuous_time": "MarkovModel STANDARD_SICKNESS_DEATH",
    "multistate.two_life_model": "couple",
    "multistate.estimation": "estimate_intensities",
    "standard_models": "STANDARD_SELECT STANDARD_SERVICE_TABLE STANDARD_ULTIMATE",
}


def __getattr__(name: str) -> object:
    """Import a name on first use, so that a run which needs none of them starts sooner."""
    for module, names in _MODULES.items():
        if name in names.split():
            globals()[name] = found = getattr(import_module(f"{__name__}.{module}"), name)
            return found
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
