"""Life contingencies: survival models, policy values, multistate, decrements and joint lives."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from projection.actuarial.benefits import (
        annuity,
        annuity_certain,
        assurance,
        pure_endowment,
        variance,
    )
    from projection.actuarial.cash_flows import Claim, LumpSum, Payments
    from projection.actuarial.couples import couple
    from projection.actuarial.decrement_tables import DecrementTable
    from projection.actuarial.decrements import DecrementModel
    from projection.actuarial.estimation import estimate_intensities
    from projection.actuarial.factors import (
        Commutation,
        StateFactors,
        approximate_annuity,
        assurance_from_annuity,
    )
    from projection.actuarial.interest import Interest, YieldCurve
    from projection.actuarial.joint_lives import at_least, death, joint, last_survivor
    from projection.actuarial.laws import (
        ConstantForce,
        DeMoivre,
        ForceLaw,
        Gompertz,
        Makeham,
        SurvivalLaw,
    )
    from projection.actuarial.life_tables import LifeTable, SelectTable
    from projection.actuarial.markov_chains import MarkovChain
    from projection.actuarial.markov_models import STANDARD_SICKNESS_DEATH, MarkovModel
    from projection.actuarial.policy import Policy
    from projection.actuarial.standard import (
        STANDARD_SELECT,
        STANDARD_SERVICE_TABLE,
        STANDARD_ULTIMATE,
    )
    from projection.actuarial.status import Event, State, Status
    from projection.actuarial.survival import SurvivalModel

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
    "couple",
    "death",
    "estimate_intensities",
    "joint",
    "last_survivor",
    "pure_endowment",
    "variance",
]

_MODULES = {
    "benefits": ("annuity", "annuity_certain", "assurance", "pure_endowment", "variance"),
    "cash_flows": ("Claim", "LumpSum", "Payments"),
    "couples": ("couple",),
    "decrement_tables": ("DecrementTable",),
    "decrements": ("DecrementModel",),
    "estimation": ("estimate_intensities",),
    "factors": ("Commutation", "StateFactors", "approximate_annuity", "assurance_from_annuity"),
    "interest": ("Interest", "YieldCurve"),
    "joint_lives": ("at_least", "death", "joint", "last_survivor"),
    "laws": ("ConstantForce", "DeMoivre", "ForceLaw", "Gompertz", "Makeham", "SurvivalLaw"),
    "life_tables": ("LifeTable", "SelectTable"),
    "markov_chains": ("MarkovChain",),
    "markov_models": ("MarkovModel", "STANDARD_SICKNESS_DEATH"),
    "policy": ("Policy",),
    "standard": ("STANDARD_SELECT", "STANDARD_SERVICE_TABLE", "STANDARD_ULTIMATE"),
    "status": ("Event", "State", "Status"),
    "survival": ("SurvivalModel",),
}


def __getattr__(name: str) -> object:
    """Import a name on first use, so that a run which needs none of them starts sooner."""
    for module, names in _MODULES.items():
        if name in names:
            globals()[name] = found = getattr(import_module(f"{__name__}.{module}"), name)
            return found
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
