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


def _wanted(self: "NetPremiums") -> bool:
    return self.has_net_premium()


def _basis_by_step(self: "NetPremiums") -> list[str]:
    return basis_by_step(self, lambda new: new.benefit_value + new.annuity_value)


class NetPremiums(SingleLife):
    """A policy valued by the equivalence principle, with the net premium fixed at issue.

    Net premiums fall due with the policy's own premiums, and in proportion to them.
    """

    paid_in_advance = ("premium_units",)

    reserve_mortality = fraction(
        "Probability of death within a year, on the reserve basis.", risk="mortality"
    )
    reserve_rate = interest_rate("Interest on the reserve basis.")

    @column(only_if=_wanted, format=FACTOR)
    def premium_units(self) -> Expr:
        """Premium due at the start of the step, per 1 of annual (or else single) premium."""
        return self.after_issue(
            self.units(self.instalment, single=where(self.policy_step == 1, 1, 0))
        )

    @column(only_if=_wanted, format=FACTOR)
    def reserve_death_probability(self) -> Expr:
        """Probability of death in the step, on the reserve basis."""
        return self.after_issue(self.deaths_per_step(self.reserve_mortality))

    @column(only_if=_wanted, format=FACTOR)
    def reserve_discount(self) -> Expr:
        """Discount for the step alone, on the reserve basis."""
        return self.after_issue(self.discount_over_step(self.reserve_rate), otherwise=1)

    @column(only_if=_wanted, format=MONEY)
    def cost_of_cover(self) -> Expr:
        """Value at the start of the step of its death benefit, on the reserve basis."""
        return self.reserve_discount * self.reserve_death_probability * self.death_benefit

    @column(only_if=_wanted, format=FACTOR)
    def survival_discount(self) -> Expr:
        """Value at the start of the step of 1 of policy value at its end."""
        return self.reserve_discount * (1 - self.reserve_death_probability)

    @column(closing=0, only_if=_wanted, format=MONEY)
    def benefit_value(self) -> Expr:
        """Value at the end of the step of the benefits to come."""
        return self.value_to_come(self.cost_of_cover, self.benefit_value)

    @column(closing=0, only_if=_wanted, format=FACTOR)
    def annuity_value(self) -> Expr:
        """Value at the end of the step of the premium units to come."""
        return self.value_to_come(self.premium_units, self.annuity_value)

    @value(only_if=_wanted, format=MONEY)
    def net_premium(self) -> Expr:
        """Premium that paid for the benefits at issue: a year, unless it is a single premium."""
        benefits = self.fixed_at_issue(lambda policy: policy.benefit_value)
        return benefits / self.fixed_at_issue(lambda policy: policy.annuity_value)

    @column_from_zero(only_if=_wanted, format=MONEY)
    def net_policy_value(self) -> Expr:
        """Net premium policy value at the end of the step, before the next premium."""
        prospective = self.benefit_value - self.net_premium * self.annuity_value
        return where(self._is_after_issue(), prospective, 0)

    @column(closing=0, format=MONEY)
    def reserve(self) -> Expr:
        """The net premium policy value."""
        return self.net_policy_value

    reserve_mortality_is_known_from_issue = known_from_issue("reserve_mortality", only_if=_wanted)
    reserve_rate_is_known_from_issue = known_from_issue("reserve_rate", only_if=_wanted)
    premium_pattern_is_known_from_issue = known_from_issue("premium_pattern", only_if=_wanted)

    @check(only_if=lambda self: _wanted(self) and bool(_basis_by_step(self)))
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
        return self.from_issue((flow + self.survival_discount * balance).next)

    def units(self, instalments: Expr, *, single: Expr | float) -> Expr:
        """Instalments and single premiums, per 1 of annual (or else single) premium."""
        if not self.is_given("single_premium"):
            paid_up = self.premium_term == 0 if self.is_given("premium_term") else False
            return where(paid_up, single, instalments)
        both = instalments + single * self.single_premium / self.annual_premium
        no_regular = where(
            (self.single_premium > 0) | (self.premium_term == 0), single, instalments
        )
        return where(self.annual_premium > 0, both, no_regular)
