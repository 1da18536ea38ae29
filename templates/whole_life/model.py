"""Whole life insurance. README.md gives the method.

The premiums, policy values and benefits are the formulas of `Traditional`. To change one, define a
column of the same name here, such as `surrender_benefit`.
"""

from projection import Assumption, Expr, Field, check, floor
from projection.actuarial.products import Traditional


class WholeLife(Traditional):
    """Whole life insurance: premiums, policy values and the profit test."""

    policy_term = Field(
        int,
        default=lambda self: floor(self.limiting_age) - self.age_at_entry,
        minimum=1,
        description="Years from issue to the limiting age.",
    )

    limiting_age = Assumption(
        minimum=1,
        maximum=131,
        description="Age at which any survivors are paid: the mortality table's last age plus 1.",
        format="0",
    )

    @check
    def issued_before_the_limiting_age(self) -> Expr:
        """age_at_entry must be below limiting_age. Correct the age, or raise limiting_age."""
        return self.policy_term >= 1
