"""A policy with no term of its own."""

from projection.actuarial.products.insurance.policy_clock import PolicyClock
from projection.language import Assumption, Expr, Field, check, floor


class ForLife(PolicyClock):
    """A policy that runs to the limiting age, unless its point gives a `policy_term`."""

    policy_term = Field(
        int,
        default=lambda self: floor(self.limiting_age) - self.age_at_entry,
        minimum=1,
        description="Years from issue to the end. Without it, the policy is for life.",
    )

    limiting_age = Assumption(
        minimum=1,
        maximum=1000,
        description="Age at which the projection ends: the tables' last age plus 1.",
        format="0",
    )

    def is_for_life(self) -> Expr | bool:
        """Whether the projection must run until no policy is left."""
        return not self.is_given("policy_term")

    @check
    def issued_before_the_limiting_age(self) -> Expr:
        """age_at_entry must be below limiting_age. Correct the age, or raise limiting_age."""
        return self.policy_term >= 1
