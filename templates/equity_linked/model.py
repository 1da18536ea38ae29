"""Equity-linked insurance. README.md gives the method."""

from projection import (
    Assumption,
    Exhibit,
    Expr,
    Field,
    Setting,
    check,
    column,
    maximum,
    total,
    value,
    where,
)
from projection.actuarial.products import (
    FACTOR,
    MONEY,
    PERCENT,
    SingleLife,
    balances,
    column_from_zero,
    fraction,
    interest_rate,
)


class EquityLinked(SingleLife, first_row="row_of_issue"):
    """A policyholder's fund with guaranteed minimum benefits on death and at maturity."""

    paid_in_advance = ("premium", "expenses", "charge_rate_at_start")

    policyholder_fund = Exhibit(
        "Fund",
        "age premium allocated fund.prev fund_growth charge fund death_benefit maturity_benefit",
    )
    profit_test = Exhibit(
        "Profit test",
        "strain premium allocated expenses charge income death_cost surrender_cost maturity_cost "
        "claim_expenses profit",
    )
    profit_signature = Exhibit(
        "Profit signature",
        "death_probability lapse_probability in_force.prev profit signature discount partial_npv "
        "best_estimate",
    )

    gmmb = Field(float, default=0, minimum=0, description="Least sum at maturity.", format=MONEY)
    gmdb = Field(float, default=0, minimum=0, description="Least sum on death.", format=MONEY)
    opening_fund = Field(
        float, default=0, minimum=0, description="Fund brought forward.", format=MONEY
    )

    fund_return = Assumption(
        minimum=-1, maximum=4, description="Return on the fund, before charges.", format=PERCENT
    )
    unallocated_share = Assumption(
        default=0,
        minimum=-0.5,
        maximum=1,
        description="Share of each premium that the insurer keeps; negative for a bonus.",
        format=PERCENT,
    )
    management_charge = Assumption(
        minimum=0, maximum=0.2, description="Nominal share of the fund, a year.", format="0.000%"
    )
    death_multiple = Assumption(
        default=1, minimum=0, maximum=10, description="Multiplies the fund on death.", format="0.00"
    )
    gmdb_pattern = Assumption(default=1, minimum=0, description="Multiplies gmdb.", format=FACTOR)
    surrender_fraction = fraction("Share of the fund paid on surrender.", default=1)
    fund_expense = Assumption(
        default=0,
        minimum=0,
        maximum=0.2,
        risk="expense",
        description="Expense as a nominal share of the fund brought forward, a year.",
        format="0.000%",
    )
    reserve_rate = interest_rate(
        "Rate at which the future loss is discounted.", default=lambda self: self.earned_rate
    )

    charge_timing = Setting("end", "start", description="When the management charge is taken.")

    # The policyholder's fund

    @column(format=MONEY)
    def allocated(self) -> Expr:
        """The part of the premium that goes into the fund."""
        return self.premium * (1 - self.unallocated_share)

    @column(before=1, format=FACTOR)
    def fund_growth(self) -> Expr:
        """What 1 in the fund grows to over the step, before charges."""
        return self.growth(self.fund_return)

    @column(only_if=lambda self: self.charge_timing == "start", format=FACTOR)
    def charge_rate_at_start(self) -> Expr:
        """The share of the fund that is taken at the start of the step."""
        return self.management_charge / self.steps_per_year

    @column(format=MONEY)
    def charge(self) -> Expr:
        """Management charge, at the start or the end of the step by the setting charge_timing."""
        if self.charge_timing == "start":
            return self.charge_rate_at_start * self.fund.prev
        fund = (self.fund.prev + self.allocated) * self.fund_growth
        return self.management_charge / self.steps_per_year * fund

    @column(opening=lambda self: self.opening_fund, format=MONEY)
    def fund(self) -> Expr:
        """The policyholder's fund at the end of the step."""
        if self.charge_timing == "end":
            return (self.fund.prev + self.allocated) * self.fund_growth - self.charge
        return (self.fund.prev + self.allocated - self.charge) * self.fund_growth

    @column(format=MONEY)
    def expenses(self) -> Expr:
        """Expenses paid at the start of the step."""
        on_fund = self.fund_expense / self.steps_per_year * self.fund.prev
        return super().expenses + on_fund

    @column(format=FACTOR)
    def lapse_probability(self) -> Expr:
        """Probability of surviving the step and surrendering. In the last step all mature."""
        return where(self.t < self.last_step, super().lapse_probability, 0)

    @column(format=MONEY)
    def death_benefit(self) -> Expr:
        """Benefit on death, at the end of the step."""
        guarantee = self.gmdb * self.gmdb_pattern
        return maximum(self.death_multiple * self.fund, guarantee)

    @column(format=MONEY)
    def surrender_benefit(self) -> Expr:
        """Sum paid on surrender, at the end of the step."""
        return self.surrender_fraction * self.fund

    @column(format=MONEY)
    def maturity_benefit(self) -> Expr:
        """Sum paid on a policy still in force at the end of the term."""
        return where(self.t == self.last_step, maximum(self.fund, self.gmmb), 0)

    # The insurer's profit

    @column(format=MONEY)
    def income(self) -> Expr:
        """Unallocated premium and the charge, less expenses, with interest."""
        cash = self.premium - self.allocated - self.expenses
        if self.charge_timing == "end":
            return cash * self.earned_growth + self.charge
        return (cash + self.charge) * self.earned_growth

    @column(format=MONEY)
    def death_cost(self) -> Expr:
        """Expected death benefit above the fund."""
        return self.death_probability * (self.death_benefit - self.fund)

    @column(format=MONEY)
    def surrender_cost(self) -> Expr:
        """Expected surrender benefit above the fund. A penalty makes it negative."""
        return self.lapse_probability * (self.surrender_benefit - self.fund)

    @column(format=MONEY)
    def maturity_cost(self) -> Expr:
        """Expected maturity benefit above the fund."""
        cost = self.stay_probability * (self.maturity_benefit - self.fund)
        return where(self.t == self.last_step, cost, 0)

    @column(opening=lambda self: 0 - self.strain, format=MONEY)
    def profit(self) -> Expr:
        """Profit vector: per policy in force at the start of the step."""
        costs = self.death_cost + self.surrender_cost + self.maturity_cost + self.claim_expenses
        return self.income - costs

    @column_from_zero(summed=True, balance=True, format=MONEY)
    def expected_fund(self) -> Expr:
        """Funds expected to be in force at the end of the step, before any maturity."""
        return self.in_force * self.fund

    @column(opening=lambda self: self.profit, summed=True, balance=False, format=MONEY)
    def signature(self) -> Expr:
        """Profit signature: the profit expected at the end of the step."""
        return super().signature

    @column(opening=1, first_row=0, format=FACTOR)
    def loss_discount(self) -> Expr:
        """Discount to the start of the projection, at the rate that a reserve earns."""
        return self.loss_discount.prev * self.discount_over_step(self.reserve_rate)

    @value(summed=True, format=MONEY)
    def future_loss(self) -> Expr:
        """Present value of the losses to come, without the initial expenses."""
        return 0 - total(self.after_issue(self.signature * self.loss_discount), from_step=1)

    @check(only_if=lambda self: not self.is_given("opening_fund"))
    def fund_is_given(self) -> Expr:
        """A policy already in force needs its fund. Add the column opening_fund."""
        return ~self.issued_before_start()

    @check
    def fund_rolls_forward(self) -> Expr:
        """The fund is the last one plus the allocated premium and the return, less the charge."""
        start = self.fund.prev + self.allocated
        rolled = start + self.invested() * (self.fund_growth - 1) - self.charge
        return balances(self.fund, rolled, scale=start)

    def invested(self) -> Expr:
        """The money that is in the fund during the step."""
        start = self.fund.prev + self.allocated
        return start if self.charge_timing == "end" else start - self.charge

    def surrender_value_at_start(self) -> Expr:
        return self.surrender_fraction * self.fund

    def claims_to_value(self) -> Expr:
        """The whole benefits, with the fund."""
        return self.claims

    def reinsurable_sum(self) -> Expr:
        """The death benefit above the fund."""
        return maximum(0, self.death_benefit - self.fund)

    def other_income(self) -> Expr:
        """Money released by the fund, less that paid into it and the interest thereby forgone."""
        paid_in = self.invested() - self.fund.prev
        released = self.invested() * self.fund_growth - paid_in * self.earned_growth
        kept = where(self.t < self.last_step, self.expected_fund, 0)
        return self.in_force.prev * released - kept
