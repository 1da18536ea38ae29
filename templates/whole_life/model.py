"""Whole life insurance. README.md gives the method.

The premiums, policy values and benefits are the formulas of `Traditional`. To change one, define a
column of the same name here, such as `surrender_benefit`.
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
