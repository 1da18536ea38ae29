"""Whole life insurance. README.md gives the method.

The formulas are those of `Traditional`, which `projection new` writes out in a copy.
"""

from projection import Field
from projection.actuarial.products import MONEY, ForLife, Traditional


class WholeLife(ForLife, Traditional):
    """Whole life insurance: premiums, policy values and the profit test."""

    maturity_value = Field(
        float,
        default=lambda self: self.sum_assured,
        minimum=0,
        description="Sum paid to any survivors at the limiting age.",
        format=MONEY,
    )
