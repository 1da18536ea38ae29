"""Net premiums and their policy values, on a basis with no expenses or lapses."""

from projection.actuarial.products.declarations import (
    FACTOR,
    MONEY,
    column_from_zero,
    fraction,
    interest_rate,
)
from projection.actuarial.products.insurance.known_from_issue import (
    basis_by_step,
    is_known_from_issue,
    known_from_issue,
)
from projection.actuarial.products.insurance.single_life import SingleLife
from projection.language import Expr, check, column, value, where


def _has_net_premium(self: "NetPremiums") -> bool:
    return self.has_net_premium()


def _basis_by_step(self: "NetPremiums") -> list[str]:
    return basis_by_step(self, lambda new: new.benefit_value + new.annuity_value)


class NetPremiums(SingleLife, first_row="row_of_issue"):
    """A policy valued by the equivalence principle, with the net premium fixed at issue.

    Net premiums fall due with the policy's own premiums, and in proportion to them.
    """

    paid_in_advance = ("premium_units",)

    reserve_mortality = fraction("Mortality on the reserve basis.", risk="mortality")
    reserve_rate = interest_rate("Interest on the reserve basis.")

    @column(only_if=_has_net_premium, format=FACTOR)
    def premium_units(self) -> Expr:
        """Premium due at the start of the step, per 1 of annual (or else single) premium."""
        return self.units(self.instalment, single=where(self.policy_step == 1, 1, 0))

    @column(only_if=_has_net_premium, format=FACTOR)
    def reserve_death_probability(self) -> Expr:
        """Probability of death in the step, on the reserve basis."""
        return self.deaths_per_step(self.reserve_mortality)

    @column(before=1, only_if=_has_net_premium, format=FACTOR)
    def reserve_discount(self) -> Expr:
        """Discount for the step alone, on the reserve basis."""
        return self.discount_over_step(self.reserve_rate)

    @column(only_if=_has_net_premium, format=MONEY)
    def cost_of_cover(self) -> Expr:
        """Value at the start of the step of its death benefit, on the reserve basis."""
        return self.reserve_discount * self.reserve_death_probability * self.death_benefit

    @column(before=1, only_if=_has_net_premium, format=FACTOR)
    def survival_discount(self) -> Expr:
        """Value at the start of the step of 1 of policy value at its end."""
        return self.reserve_discount * (1 - self.reserve_death_probability)

    @column(closing=0, only_if=_has_net_premium, format=MONEY)
    def benefit_value(self) -> Expr:
        """Value at the end of the step of the benefits to come."""
        return self.value_to_come(self.cost_of_cover, self.benefit_value)

    @column(closing=0, only_if=_has_net_premium, format=FACTOR)
    def annuity_value(self) -> Expr:
        """Value at the end of the step of the premium units to come."""
        return self.value_to_come(self.premium_units, self.annuity_value)

    @value(only_if=_has_net_premium, format=MONEY)
    def net_premium(self) -> Expr:
        """Premium that paid for the benefits at issue: a year, unless it is a single premium."""
        benefits = self.fixed_at_issue(lambda policy: policy.benefit_value)
        return benefits / self.fixed_at_issue(lambda policy: policy.annuity_value)

    @column_from_zero(only_if=_has_net_premium, format=MONEY)
    def net_policy_value(self) -> Expr:
        """Net premium policy value at the end of the step, before the next premium."""
        prospective = self.benefit_value - self.net_premium * self.annuity_value
        return where(self.ends_at_issue(), 0, prospective)

    @column(closing=0, format=MONEY)
    def reserve(self) -> Expr:
        """The net premium policy value."""
        return self.net_policy_value

    reserve_mortality_is_known_from_issue = known_from_issue(
        "reserve_mortality", only_if=_has_net_premium
    )
    reserve_rate_is_known_from_issue = known_from_issue("reserve_rate", only_if=_has_net_premium)
    premium_pattern_is_known_from_issue = known_from_issue(
        "premium_pattern", only_if=_has_net_premium
    )

    @check(only_if=lambda self: _has_net_premium(self) and bool(_basis_by_step(self)))
    def basis_is_known_from_issue(self) -> Expr | bool:
        """An assumption behind the net premium changes by t, and so starts at the valuation date.
        But a policy in force needs it from issue.

        Give it as a number, by policy_year, or by a column such as the year of issue.
        """
        return is_known_from_issue(self, *_basis_by_step(self))

    def has_net_premium(self) -> bool:
        """Whether the run's settings call for the reserve basis."""
        return True

    def value_to_come(self, flow: Expr, balance: Expr) -> Expr:
        """The backward recursion for `balance`, the value of a `flow` at the start of each step."""
        return (flow + self.survival_discount * balance).next

    def units(self, instalments: Expr, *, single: Expr | float) -> Expr:
        """The `instalments` and the `single` premium, per 1 of annual (or else single) premium."""
        if not self.is_given("single_premium"):
            return where(self.premium_term == 0, single, instalments)
        is_single = (self.single_premium > 0) | (self.premium_term == 0)
        both = instalments + single * self.single_premium / self.annual_premium
        return where(self.annual_premium > 0, both, where(is_single, single, instalments))
