"""Deaths, lapses and expected cash flows of a policy on one life."""

from projection.actuarial.products.declarations import (
    FACTOR,
    MONEY,
    amount,
    balances,
    column_from_zero,
    fraction,
    interest_rate,
)
from projection.actuarial.products.insurance.premiums import Premiums
from projection.actuarial.products.insurance.profit_test import ProfitTest
from projection.actuarial.products.insurance.valuation import SingleLifeValuation
from projection.language import Expr, Setting, check, column, where


class SingleLife(SingleLifeValuation, ProfitTest, Premiums, first_row="row_of_issue"):
    """A profit test of a policy that ends by death, lapse or maturity.

    A product overrides the benefits and the reserve, which are all 0 here.
    """

    mortality = fraction("Probability of death within a year.", risk="mortality")
    lapse_rate = fraction("Share of survivors who lapse in a year.", default=0, risk="lapse")
    earned_rate = interest_rate("Interest that the insurer earns.")
    death_expense = amount("Expense of a death claim.", risk="expense")

    fractional_age = Setting(
        "constant_force", "uniform", description="How deaths are spread over a year of age."
    )
    lapse_timing = Setting("spread", "anniversary", description="When in the year policies lapse.")

    @column(format=FACTOR)
    def death_probability(self) -> Expr:
        """Probability that a policy in force at the start of the step ends in it by death."""
        return self.deaths_per_step(self.with_improvement(self.mortality))

    @column(format=FACTOR)
    def lapse_probability(self) -> Expr:
        """Probability of surviving the step and lapsing or surrendering at its end."""
        rate = self.per_step(self.lapse_rate, at_anniversary=self.lapse_timing == "anniversary")
        return (1 - self.death_probability) * rate

    @column(before=1, format=FACTOR)
    def stay_probability(self) -> Expr:
        """Probability of staying in force through the step."""
        return 1 - self.death_probability - self.lapse_probability

    @column(
        opening=lambda self: where(self.last_step > 0, 1.0, 0.0),
        summed=True,
        balance=True,
        format=FACTOR,
    )
    def in_force(self) -> Expr:
        """Probability of being in force at the end of the step, before any maturity."""
        return self.in_force.prev * self.stay_probability

    @column(format=MONEY)
    def death_benefit(self) -> Expr | float:
        """Benefit on death, at the end of the step."""
        return 0

    @column(format=MONEY)
    def surrender_benefit(self) -> Expr | float:
        """Sum paid on a lapse or surrender, at the end of the step."""
        return 0

    @column(format=MONEY)
    def maturity_benefit(self) -> Expr | float:
        """Sum paid on a policy still in force at the end of the term."""
        return 0

    @column(format=MONEY)
    def claim_expenses(self) -> Expr:
        """Expected expense of claims, per policy in force at the start of the step."""
        return self.death_probability * self.death_expense * self.expense_inflation_index

    @column(format=MONEY)
    def claims(self) -> Expr:
        """Expected benefits, per policy in force at the start of the step."""
        deaths = self.death_probability * self.paid_on_death()
        surrenders = self.lapse_probability * self.surrender_benefit
        return deaths + surrenders + self.stay_probability * self.maturity_benefit

    @column(before=1, format=FACTOR)
    def earned_growth(self) -> Expr:
        """What 1 of the insurer's money grows to over the step."""
        return self.growth(self.earned_rate)

    @column(closing=0, format=MONEY)
    def reserve(self) -> Expr | float:
        """Reserve per policy in force at the end of the step."""
        return 0

    @column_from_zero(format=MONEY)
    def strain(self) -> Expr:
        """Initial expenses and the opening reserve, in the row that ends at issue."""
        return self.on_issue(self.initial_outgo + self.reserve)

    @column(format=MONEY)
    def interest_in_step(self) -> Expr:
        """Interest on the reserve brought forward and the premium, less the expenses."""
        return (self.reserve.prev + self.premium - self.expenses) * (self.earned_growth - 1)

    @column(format=MONEY)
    def reserve_for_survivors(self) -> Expr:
        """Expected cost of the reserve at the end of the step."""
        return self.stay_probability * self.reserve

    @column(opening=lambda self: 0 - self.strain, format=MONEY)
    def profit(self) -> Expr:
        """Profit vector: per policy in force at the start of the step."""
        assets = self.reserve.prev + self.premium - self.expenses + self.interest_in_step
        return assets - self.claims - self.claim_expenses - self.reserve_for_survivors

    @column(summed=True, balance=False, format=MONEY)
    def expected_premiums(self) -> Expr:
        """Premiums expected at the start of the step."""
        return self.in_force.prev * self.premium

    @column(opening=lambda self: self.initial_outgo, summed=True, balance=False, format=MONEY)
    def expected_expenses(self) -> Expr:
        """Initial, renewal and claim expenses expected in the step."""
        return self.in_force.prev * (self.expenses + self.claim_expenses)

    @column(summed=True, balance=False, format=MONEY)
    def expected_death_benefits(self) -> Expr:
        """Death benefits expected to be paid at the end of the step."""
        return self.in_force.prev * self.death_probability * self.paid_on_death()

    @column(summed=True, balance=False, format=MONEY)
    def expected_surrender_benefits(self) -> Expr:
        """Surrender benefits expected to be paid at the end of the step."""
        return self.in_force.prev * self.lapse_probability * self.surrender_benefit

    @column(summed=True, balance=False, format=MONEY)
    def expected_maturity_benefits(self) -> Expr:
        """Maturity benefits expected to be paid at the end of the step."""
        return self.in_force * self.maturity_benefit

    @column_from_zero(summed=True, balance=True, format=MONEY)
    def expected_reserve(self) -> Expr:
        """Reserve expected to be held at the end of the step."""
        return self.in_force * self.reserve

    @column(opening=lambda self: self.profit, summed=True, balance=False, format=MONEY)
    def signature(self) -> Expr:
        """Profit signature: the profit expected at the end of the step."""
        return self.in_force.prev * self.profit

    @check
    def probabilities_sum_to_one(self) -> Expr:
        """Every policy in force at the start of a step dies, lapses or is in force at its end."""
        exits = self.in_force.prev * (self.death_probability + self.lapse_probability)
        gap = self.in_force.prev - exits - self.in_force
        return (abs(gap) <= 1e-9) & (self.stay_probability >= -1e-12)

    @check
    def cash_flows_explain_the_signature(self) -> Expr:
        """The signature is the expected income less benefits, expenses and the rise in reserves."""
        income = self.expected_reserve.prev + self.expected_premiums + self.other_income()
        interest = self.in_force.prev * self.interest_in_step
        outgo = (
            self.expected_expenses
            + self.expected_death_benefits
            + self.expected_surrender_benefits
            + self.expected_maturity_benefits
            + self.expected_reserve
        )
        return balances(outgo, income + interest - self.signature, scale=abs(self.signature))

    def deaths_per_step(self, mortality: Expr) -> Expr:
        """An annual rate of `mortality` as a probability for this step, by `fractional_age`."""
        return self.per_step(mortality, uniform=self.fractional_age == "uniform")

    def paid_on_death(self) -> Expr:
        """What a death costs at the end of the step, if that is not the `death_benefit`."""
        return self.death_benefit

    def other_income(self) -> Expr | float:
        """Expected income in the step that is not premiums, reserves or the interest on them."""
        return 0
