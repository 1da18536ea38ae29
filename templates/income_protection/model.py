"""Income protection. README.md gives the method."""

from projection import (
    Assumption,
    Dimension,
    Exhibit,
    Expr,
    Field,
    InputError,
    check,
    column,
    minimum,
    value,
    where,
)
from projection.actuarial.products import (
    FACTOR,
    MONEY,
    SingleLife,
    amount,
    column_from_zero,
    fraction,
    interest_rate,
)


class IncomeProtection(SingleLife, first_row="row_of_issue"):
    """An income after a deferred period of sickness, with recovery and death by length of claim."""

    paid_in_advance = ("premium", "expenses")

    by_states = Exhibit(
        "Healthy and sick", "age healthy inceptions recoveries sick all_sick claimants in_force"
    )
    cash_flows = Exhibit(
        "Cash flows",
        "monthly_benefit expected_premiums expected_benefits expected_expenses signature "
        "partial_npv best_estimate",
    )

    claim_month = Dimension(
        range(1, 38), description="The month of a sickness. The last stands for all later ones."
    )

    annual_benefit = Field(float, minimum=0, description="Income a year, at issue.", format=MONEY)
    deferred_months = Field(int, minimum=0, description="Months of sickness with no benefit.")
    opening_state = Field(
        str, default="healthy", choices=["healthy", "sick"], description="State at the start."
    )
    months_sick = Field(int, default=0, minimum=0, description="Completed months of sickness.")

    inception = fraction("Probability of falling sick within a year.", risk="inception")
    recovery = fraction("Annual rate of recovery.", risk="recovery")
    sick_mortality = Assumption(
        minimum=0,
        maximum=1,
        risk="mortality",
        impaired=True,
        description="Annual rate of death of the sick.",
        format=FACTOR,
    )
    indexation = interest_rate(
        "The rate at which the benefit rises on each anniversary.", default=0
    )
    claim_expense = amount("Expense a year of a claim in payment.", risk="expense")

    @value(format="0")
    def last_step(self) -> Expr:
        """Months from the start of the projection to the end of the term."""
        if self.steps_per_year != 12:
            raise InputError("income_protection works in months. Set steps_per_year = 12.")
        return super().last_step

    @value(over=claim_month, internal=True, format="0")
    def claim_year(self) -> Expr:
        """The year of a sickness, from 1, by which a table may be keyed."""
        return (self.claim_month - 1) // 12 + 1

    @value(internal=True, format="0")
    def last_claim_month(self) -> Expr:
        """The month that stands for all later ones."""
        return self.claim_month.max_over(self.claim_month)

    # The healthy

    @column(format=FACTOR)
    def healthy_deaths(self) -> Expr:
        """Probability of starting the step healthy and dying in it."""
        return self.healthy.prev * super().death_probability

    @column(format=FACTOR)
    def lapses(self) -> Expr:
        """Probability of lapsing in the step. Only the healthy lapse."""
        rate = self.per_step(self.lapse_rate, at_anniversary=self.lapse_timing == "anniversary")
        return (self.healthy.prev - self.healthy_deaths) * rate

    @column(summed=True, balance=False, format=FACTOR)
    def inceptions(self) -> Expr:
        """Probability of falling sick at the end of the step."""
        exposed = self.healthy.prev - self.healthy_deaths - self.lapses
        return exposed * self.per_step(self.inception)

    @column(opening=lambda self: self.starts("healthy"), summed=True, balance=True, format=FACTOR)
    def healthy(self) -> Expr:
        """Probability of being healthy at the end of the step."""
        exits = self.healthy_deaths + self.lapses + self.inceptions
        return self.healthy.prev - exits + self.recoveries

    # The sick

    @column(over=claim_month, format=FACTOR)
    def surviving(self) -> Expr:
        """Probability of starting this month of a sickness, and living to its end."""
        return self.sick.prev * (
            1 - self.deaths_per_step(self.with_improvement(self.sick_mortality))
        )

    @column(over=claim_month, format=FACTOR)
    def still_sick(self) -> Expr:
        """Probability of completing this month of a sickness without recovering."""
        return self.surviving * (1 - self.per_step(self.recovery))

    @column(summed=True, balance=False, format=FACTOR)
    def recoveries(self) -> Expr:
        """Probability of recovering at the end of the step."""
        return (self.surviving - self.still_sick).sum_over(self.claim_month)

    @column(over=claim_month, opening=lambda self: self.starts_sick(), format=FACTOR)
    def sick(self) -> Expr:
        """Probability of being sick at the end of the step, with this month of it to come."""
        longest = where(self.claim_month == self.last_claim_month, self.still_sick, 0)
        return self.still_sick.shift_over(self.claim_month, first=self.inceptions) + longest

    @column_from_zero(summed=True, balance=True, format=FACTOR)
    def all_sick(self) -> Expr:
        """Probability of being sick at the end of the step."""
        return self.sick.sum_over(self.claim_month)

    @column(summed=True, balance=True, format=FACTOR)
    def claimants(self) -> Expr:
        """Probability of being paid at the end of the step."""
        return self.after_deferral(self.still_sick)

    # The policy as a whole

    @column_from_zero(summed=True, balance=True, format=FACTOR)
    def in_force(self) -> Expr:
        """Probability of being in force at the end of the step, healthy or sick."""
        return self.healthy + self.all_sick

    @column(format=FACTOR)
    def death_probability(self) -> Expr:
        """Probability that a policy in force at the start of the step ends in it by death."""
        sick_deaths = (self.sick.prev - self.surviving).sum_over(self.claim_month)
        return self.per_policy(self.healthy_deaths + sick_deaths)

    @column(format=FACTOR)
    def lapse_probability(self) -> Expr:
        """Probability that a policy in force at the start of the step lapses in it."""
        return self.per_policy(self.lapses)

    @column(format=MONEY)
    def premium(self) -> Expr:
        """Premium expected per policy in force. It is waived after the deferred period."""
        return super().premium * (1 - self.per_policy(self.after_deferral(self.sick.prev)))

    @value(internal=True, format=FACTOR)
    def yearly_rise(self) -> Expr:
        """What the benefit is multiplied by on each anniversary since issue."""
        return 1 + self.indexation

    @column(format=MONEY)
    def monthly_benefit(self) -> Expr:
        """Paid at the end of the step to a claimant."""
        return self.annual_benefit / 12 * self.yearly_rise**self.duration

    @column(summed=True, balance=False, format=MONEY)
    def expected_benefits(self) -> Expr:
        """Income expected to be paid at the end of the step."""
        return self.claimants * self.monthly_benefit

    @column(format=MONEY)
    def claims(self) -> Expr:
        """Expected benefits, per policy in force at the start of the step."""
        return super().claims + self.per_policy(self.expected_benefits)

    @column(format=MONEY)
    def claim_expenses(self) -> Expr:
        """Expected expense of claims, per policy in force at the start of the step."""
        each = self.claim_expense / 12 * self.expense_inflation_index
        return super().claim_expenses + self.per_policy(self.claimants) * each

    @check
    def claim_months_count_from_one(self) -> Expr:
        """The labels of claim_month must be 1, 2, 3 and so on, as in claim_month = "1..61"."""
        follows = self.claim_month == self.claim_month.shift_over(self.claim_month, first=0) + 1
        return follows.min_over(self.claim_month) == 1

    @check
    def deferral_ends_before_the_last_month(self) -> Expr:
        """deferred_months must be less than the last claim_month. Give claim_month more labels."""
        return self.deferred_months < self.last_claim_month

    @check
    def only_the_sick_have_months_sick(self) -> Expr:
        """months_sick is above 0, but opening_state is not "sick". Correct one of them."""
        return (self.months_sick == 0) | (self.opening_state == "sick")

    @check
    def the_sick_are_in_force(self) -> Expr:
        """A policy is healthy at issue, so duration_mth must be at least months_sick."""
        was_issued = self.issued_before_start() & (self.months_sick <= self.duration_mth)
        return (self.opening_state == "healthy") | was_issued

    @check
    def rates_are_level_from_the_last_month(self) -> Expr:
        """recovery or sick_mortality changes after the last claim_month, which would be missed.

        Give claim_month enough labels to reach the ultimate rates, as in claim_month = "1..61".
        """
        longest = self.months_sick + self.t
        last, later = (
            {"claim_month": month, "claim_year": (month - 1) // 12 + 1}
            for month in (minimum(longest, self.last_claim_month), longest)
        )
        recovery, deaths = (
            rate.with_keys(**last) == rate.with_keys(**later)
            for rate in (self.recovery, self.sick_mortality)
        )
        return recovery & deaths

    def starts(self, state: str) -> Expr:
        """1 if the policy is in this `state` at the start of the projection."""
        return where((self.opening_state == state) & (self.last_step > 0), 1.0, 0.0)

    def starts_sick(self) -> Expr:
        """1 for the month of sickness that comes first in the projection."""
        month = minimum(self.months_sick + 1, self.last_claim_month)
        return where(self.claim_month == month, self.starts("sick"), 0)

    def after_deferral(self, probability: Expr) -> Expr:
        """The sum of a `probability` over the months of sickness after the deferred period."""
        counted = where(self.claim_month > self.deferred_months, probability, 0)
        return counted.sum_over(self.claim_month)

    def per_policy(self, expected: Expr) -> Expr:
        """An `expected` amount, per policy in force at the start of the step."""
        return where(self.in_force.prev > 0, expected / self.in_force.prev, 0)

    def claims_to_value(self) -> Expr:
        """The claims include the income."""
        return self.claims

    def other_income(self) -> Expr:
        return 0 - self.expected_benefits

    def reinsured_cover(self) -> Expr:
        return self.annual_benefit

    def reinsured_exposure(self) -> Expr:
        return self.healthy.prev

    def reinsured_claims(self) -> Expr:
        return self.expected_benefits
