"""The timing of models that release 0.1.0 copied from templates, and that do not state their own.

Three of its templates take charges of their own at the start of a step. A copy of one is known by
the columns that it defines.
"""

from collections.abc import Callable
from typing import Any

InAdvance = dict[str, Callable[[Any], bool]]
"""Columns, each with the test of whether a run takes it at the start of the step."""


def _always(_: Any) -> bool:
    return True


_COPIES: dict[str, InAdvance] = {
    "premium_due charge_due unit_cost face_coi coi_due exhausted expense_charge account_value": {
        "charge_due": _always,
        "unit_cost": _always,
    },
    "allocated fund_growth charge charge_timing fund income death_cost loss_discount": {
        "charge": lambda self: self.charge_timing == "start"
    },
    "entrants policies survivors price_index monthly_premium premiums expenses commissions": {
        "premiums": _always,
        "expenses": _always,
    },
}


def paid_in_advance_in_copy(product: type) -> InAdvance:
    """Nothing, unless the class itself is such a copy."""
    own = vars(product).keys()
    return next((found for names, found in _COPIES.items() if own >= {*names.split()}), {})
