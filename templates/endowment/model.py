"""Endowment insurance. README.md gives the method.

The formulas are those of `Traditional`, which `projection new` writes out in a copy.
"""

from projection import Expr, Field, check
from projection.actuarial.products import MONEY, Traditional


class Endowment(Traditional):
    """Endowment insurance and pure endowments: premiums, policy values and the profit test."""

    sum_assured = Field(
        float, minimum=0, description="Sum paid on death; 0 for a pure endowment.", format=MONEY
    )

    @check
    def policy_has_a_benefit(self) -> Expr:
        """sum_assured and maturity_value are both 0. Give a pure endowment its maturity_value."""
        return (self.sum_assured > 0) | (self.maturity_value > 0)
