"""Base classes that the templates share, written in the public language."""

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
from projection.lazy_imports import on_first_use

# A run imports only the classes that its product is built on.
if TYPE_CHECKING:
    from projection.actuarial.products.calendar_years import CalendarYears
    from projection.actuarial.products.insurance.best_estimate import with_valuation_and_checks
    from projection.actuarial.products.insurance.monthly_valuation import BasicTermValuation
    from projection.actuarial.products.insurance.net_premiums import NetPremiums
    from projection.actuarial.products.insurance.policy_clock import PolicyClock
    from projection.actuarial.products.insurance.premiums import Premiums
    from projection.actuarial.products.insurance.profit_test import ProfitTest
    from projection.actuarial.products.insurance.single_life import SingleLife
    from projection.actuarial.products.insurance.traditional import Traditional
    from projection.actuarial.products.insurance.whole_of_life import ForLife
    from projection.actuarial.products.multistate.reserves import StatePolicy
    from projection.actuarial.products.multistate.states import (
        Exit,
        State,
        Transition,
        WithStates,
        add_up,
        assumption_by_state,
        by_state,
    )
    from projection.actuarial.products.multistate.transitions import Multistate
    from projection.actuarial.products.pensions.accrual import AccruingMember
    from projection.actuarial.products.pensions.member_clock import MemberClock
    from projection.actuarial.products.pensions.plan_member import PlanMember, SalariedMember
    from projection.actuarial.products.pensions.service_table import ServiceTableMember
    from projection.actuarial.products.pensions.spouse import MarriedMember, MarriedServiceMember
else:
    __getattr__ = on_first_use(__name__, __file__)


def __dir__() -> list[str]:
    return list(__all__)


__all__ = [
    "FACTOR",
    "MONEY",
    "PERCENT",
    "AccruingMember",
    "BasicTermValuation",
    "CalendarYears",
    "Exit",
    "ForLife",
    "MarriedMember",
    "MarriedServiceMember",
    "MemberClock",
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
    "WithStates",
    "add_up",
    "amount",
    "assumption_by_state",
    "balances",
    "by_state",
    "column_from_zero",
    "fraction",
    "interest_rate",
    "months_between",
    "with_valuation_and_checks",
]
