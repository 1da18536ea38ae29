"""What endowment and whole life policies share: gross premiums, policy values and surrenders."""

from typing import Self

from projection.actuarial.products.declarations import (
    FACTOR,
    MONEY,
    balances,
    column_from_zero,
    fraction,
)
from projection.actuarial.products.insurance.known_from_issue import (
    known_from_issue,
)
from projection.actuarial.products.insurance.net_premiums import NetPremiums
from projection.language import (
    Assumption,
    Exhibit,
    Expr,
    Field,
    Setting,
    check,
    column,
    maximum,
    value,
    where,
)


def _is_priced(self: "Traditional") -> bool:
    return not (self.is_given("annual_premium") or self.is_given("single_premium"))


class Traditional(NetPremiums, first_row="row_of_issue"):
    """A policy with fixed benefits that builds up a policy value.

    The reserve basis prices and values it; the profit test runs on the expected basis.
    """

    contractual = ("annual_premium", "policy_value")

    policy_values = Exhibit(
        "Policy values",
        "age benefit_value annuity_value net_policy_value gross_policy_value death_benefit "
        "surrender_benefit maturity_benefit",
    )
    profit_test = Exhibit(
        "Profit test",
        "strain reserve.prev premium expenses interest_in_step claims claim_expenses "
        "reserve_for_survivors profit",
    )
    profit_signature = Exhibit(
        "Profit signature",
        "death_probability lapse_probability in_force.prev profit signature discount partial_npv "
        "best_estimate",
    )

    sum_assured = Field(float, minimum=0, description="Sum paid on death.", format=MONEY)
    maturity_value = Field(
        float,
        default=lambda self: self.sum_assured,
        minimum=0,
        description="Sum paid on survival to the end of the term.",
        format=MONEY,
    )

    benefit_pattern = Assumption(
        default=1, minimum=0, description="Multiplies the sum paid on death.", format=FACTOR
    )
    policy_value_share = fraction("Share of the policy value added to the sum on death.", default=0)
    surrender_fraction = fraction("Share of the policy value paid on surrender.", default=1)

    reserve_method = Setting(
        "net_premium", "gross_premium", description="The policy value that is held and paid out."
    )
    claim_timing = Setting(
        "step", "year", description="Deaths are paid at the end of the step or of the policy year."
    )

    @column(format=MONEY)
    def fixed_death_benefit(self) -> Expr:
        """Sum paid on death, before any share of the policy value."""
        return self.sum_assured * self.benefit_pattern

    @column(format=MONEY)
    def death_benefit(self) -> Expr:
        """Benefit on death: the fixed sum and its share of the policy value."""
        share = self.policy_value_share * self.policy_value
        return maximum(0, self.fixed_death_benefit + share)

    @column(format=MONEY)
    def surrender_benefit(self) -> Expr:
        """Surrender value at the end of the step."""
        return self.surrender_fraction * maximum(0, self.policy_value)

    @column(format=MONEY)
    def maturity_benefit(self) -> Expr:
        """Sum paid on a policy still in force at the end of the term."""
        return where(self.t == self.last_step, self.maturity_value, 0)

    @column(format=FACTOR)
    def lapse_probability(self) -> Expr:
        """Probability of surviving the step and surrendering. In the last step all mature."""
        return where(self.t < self.last_step, super().lapse_probability, 0)

    @column(format=MONEY)
    def cost_of_cover(self) -> Expr:
        """Value at the start of the step of its fixed death benefit, on the reserve basis."""
        return self.reserve_discount * self._valued_deaths() * self.fixed_death_benefit

    @column(before=1, format=FACTOR)
    def survival_discount(self) -> Expr:
        """Value at the start of the step of 1 of policy value at its end, kept or paid on death."""
        paid = self._valued_deaths() * self.policy_value_share
        return self.reserve_discount * (1 - self.reserve_death_probability + paid)

    @column(closing=lambda self: self.maturity_value, format=MONEY)
    def benefit_value(self) -> Expr:
        """Value at the end of the step of the benefits to come."""
        return super().benefit_value

    @column(closing=0, format=MONEY)
    def expense_value(self) -> Expr:
        """Value at the end of the step of the fixed and claim expenses to come."""
        prices = self.expense_inflation_index
        claims = (
            self.reserve_discount * self.reserve_death_probability * self.death_expense * prices
        )
        fixed = self.unless_paid(self.expense_fixed / self.steps_per_year * prices.prev)
        return self.value_to_come(fixed + claims, self.expense_value)

    @column(closing=0, format=FACTOR)
    def income_value(self) -> Expr:
        """Value at the end of the step of the premium units to come, less their expenses."""
        return self.value_to_come(self.premium_units * (1 - self.expense_share), self.income_value)

    @value(internal=True, format=MONEY)
    def outgo_at_issue(self) -> Expr:
        """Value at issue of the benefits, and of the expenses that are fixed sums."""
        return self.fixed_at_issue(
            lambda new: new.benefit_value + new.expense_value + new.initial_expense
        )

    @value(internal=True, format=FACTOR)
    def income_at_issue(self) -> Expr:
        """Value at issue of the premium units, less the expenses that are shares of them."""

        def income(new: Self) -> Expr:
            first_year = new.units(new.first_year_instalments, single=1)
            return new.income_value - new.initial_expense_share * first_year

        return self.fixed_at_issue(income)

    @value(format=MONEY)
    def gross_premium(self) -> Expr:
        """Premium that paid for benefits and expenses at issue; none if no premium could.

        A policy in force has none if an expense changes by t, which starts after its issue.
        """
        premium = where(self.income_at_issue > 0, self.outgo_at_issue / self.income_at_issue, None)
        if _is_priced(self):
            return premium
        return where(self._pricing_basis_is_known(), premium, None)

    @column_from_zero(format=MONEY)
    def gross_policy_value(self) -> Expr:
        """Benefits and expenses to come, less the policy's own premiums, at the end of the step."""
        premium = where(self.annual_premium > 0, self.annual_premium, self.single_premium)
        outgo = self.benefit_value + self.expense_value + self.initial_outgo
        return outgo - premium * self.income_value

    @column_from_zero(format=MONEY)
    def policy_value(self) -> Expr:
        """The net or the gross premium policy value, by the setting reserve_method."""
        if self.reserve_method == "net_premium":
            return self.net_policy_value
        return self.gross_policy_value - self.initial_outgo

    @column(closing=0, format=MONEY)
    def reserve(self) -> Expr:
        """The policy value, until it is paid out at maturity."""
        return self.policy_value

    @value(summed=True, format=MONEY)
    def opening_reserve(self) -> Expr:
        """Reserve at the start of the projection."""
        return self.reserve.at(0)

    @check
    def policy_value_rolls_forward(self) -> Expr:
        """The net policy value and premium must pay for the cover and the next policy value."""
        held = self.net_policy_value.prev + self.net_premium * self.premium_units
        needed = self.cost_of_cover + self.survival_discount * self.net_policy_value
        return balances(held, needed, scale=self.benefit_value.prev)

    benefit_pattern_is_known_from_issue = known_from_issue("benefit_pattern")
    policy_value_share_is_known_from_issue = known_from_issue("policy_value_share")
    # Restated so that the checks above, which name the assumption, are reported before this one.
    basis_is_known_from_issue = NetPremiums.basis_is_known_from_issue

    @check(only_if=_is_priced)
    def expenses_are_known_from_issue(self) -> Expr | bool:
        """An expense changes by t, so the premium fixed at issue for a policy in force is unknown.

        Give the points their annual_premium, or give the expenses by policy_year.
        """
        return self._pricing_basis_is_known()

    def default_premium(self) -> Expr:
        """A point that gives no premium pays the gross premium."""
        return self.gross_premium

    def paid_on_death(self) -> Expr:
        """What a death costs at the end of the step."""
        return self._when_paid(self.death_benefit, self.earned_rate)

    def surrender_value_at_start(self) -> Expr:
        return self.surrender_fraction * maximum(0, self.policy_value)

    def claims_to_value(self) -> Expr:
        """A claim that waits for the end of the year is discounted at valuation_rate."""
        if self.claim_timing == "step":
            return self.claims
        valued = self._when_paid(self.death_benefit, self.valuation_rate)
        return self.claims + self.death_probability * (valued - self.paid_on_death())

    def reinsurable_sum(self) -> Expr:
        """The death benefit less the policy value."""
        return maximum(0, self.death_benefit - maximum(0, self.policy_value))

    def _pricing_basis_is_known(self) -> Expr | bool:
        return self.is_known_from_issue(lambda new: new.outgo_at_issue + new.income_at_issue)

    def _valued_deaths(self) -> Expr:
        return self._when_paid(self.reserve_death_probability, self.reserve_rate)

    def _when_paid(self, claim: Expr, rate: Expr) -> Expr:
        """A claim's value at the end of the step in which the death falls."""
        if self.claim_timing == "step" or self.steps_per_year == 1:
            return claim
        wait = 1 - (self.step_in_year + 1) / self.steps_per_year
        return claim * (1 + rate) ** -wait
