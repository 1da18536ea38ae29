"""Base classes that the templates share, written in the public language."""

from importlib import import_module
from typing import TYPE_CHECKING

from projection.actuarial.products.dates import months_between
from projection.actuarial.products.declarations import (
    FACTOR,
    MONEY,
    PERCENT,
    amount,
    balances,
    column_from_zero,
    fraction,
    interest_rate,
)

# A run imports only the classes that its product is built on.
_MODULE_OF = {
    "AccruingMember": "accrual",
    "Exit": "states",
    "ForLife": "for_life",
    "MarriedMember": "spouse",
    "MarriedServiceMember": "spouse",
    "Multistate": "transitions",
    "NetPremiums": "net_premiums",
    "PlanMember": "plan_member",
    "PolicyClock": "policy",
    "Premiums": "premiums",
    "ProfitTest": "profit_test",
    "SalariedMember": "plan_member",
    "ServiceTableMember": "service_table",
    "SingleLife": "single_life",
    "State": "states",
    "StatePolicy": "state_policy",
    "Traditional": "traditional",
    "Transition": "states",
}

if TYPE_CHECKING:
    from projection.actuarial.products.accrual import AccruingMember
    from projection.actuarial.products.for_life import ForLife
    from projection.actuarial.products.net_premiums import NetPremiums
    from projection.actuarial.products.plan_member import PlanMember, SalariedMember
    from projection.actuarial.products.policy import PolicyClock
    from projection.actuarial.products.premiums import Premiums
    from projection.actuarial.products.profit_test import ProfitTest
    from projection.actuarial.products.service_table import ServiceTableMember
    from projection.actuarial.products.single_life import SingleLife
    from projection.actuarial.products.spouse import MarriedMember, MarriedServiceMember
    from projection.actuarial.products.state_policy import StatePolicy
    from projection.actuarial.products.states import Exit, State, Transition
    from projection.actuarial.products.traditional import Traditional
    from projection.actuarial.products.transitions import Multistate
else:

    def __getattr__(name: str) -> object:
        if name not in _MODULE_OF:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)


__all__ = [
    "FACTOR",
    "MONEY",
    "PERCENT",
    "AccruingMember",
    "Exit",
    "ForLife",
    "MarriedMember",
    "MarriedServiceMember",
    "Multistate",
    "NetPremiums",
    "PlanMember",
    "PolicyClock",
    "Premiums",
    "ProfitTest",
    "SalariedMember",
    "ServiceTableMember",
    "SingleLife",
    "State",
    "StatePolicy",
    "Traditional",
    "Transition",
    "amount",
    "balances",
    "column_from_zero",
    "fraction",
    "interest_rate",
    "months_between",
]
