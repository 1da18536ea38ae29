"""Premiums, and the expenses that do not depend on how a policy ends."""

from typing import ClassVar

from projection.actuarial.products.declarations import (
    FACTOR,
    MONEY,
    PERCENT,
    amount,
    column_from_zero,
    fraction,
)
from projection.actuarial.products.insurance.inflation import ExpenseInflation
from projection.language import Assumption, Expr, Field, check, column, total, value, where


class Premiums(ExpenseInflation, first_row="row_of_issue"):
    """A policy with regular or single premiums, paid in advance."""

    paid_in_advance: ClassVar[tuple[str, ...]] = ("instalment", "premium", "expenses")
    _states_its_timing = False  # A subclass may take charges of its own at the start of a step.

    annual_premium = Field(
        float,
        default=lambda self: 0 if self.is_given("single_premium") else self.default_premium(),
        minimum=0,
        description="Regular premium, a year. A file needs this or single_premium.",
        format=MONEY,
    )
    single_premium = Field(
        float, default=0, minimum=0, description="Premium paid once, at issue.", format=MONEY
    )
    premiums_per_year = Field(
        int, default=1, minimum=1, description="Instalments of the annual premium."
    )
    premium_term = Field(
        int,
        default=lambda self: self.policy_term,
        minimum=0,
        description="Years of annual premiums.",
    )

    premium_pattern = Assumption(
        default=1, minimum=0, description="Multiplies the annual premium.", format=FACTOR
    )
    initial_expense = amount("Expense before the contract starts.", risk="expense")
    initial_expense_share = Assumption(
        default=0,
        minimum=0,
        maximum=3,
        risk="expense",
        description="The same, as a share of the first year's premiums.",
        format=PERCENT,
    )
    expense_share = fraction("Expense as a share of each premium.", default=0, risk="expense")
    expense_fixed = amount("Expense a year, spread evenly over the steps.", risk="expense")

    @column(format=FACTOR)
    def instalment(self) -> Expr:
        """The share of the annual premium that is due at the start of the step."""
        due = (self.duration < self.premium_term) & self.starts_period(self.premiums_per_year)
        return where(due, self.premium_pattern / self.premiums_per_year, 0)

    @column(format=MONEY)
    def premium(self) -> Expr:
        """Premium paid at the start of the step."""
        single = where(self.policy_step == 1, self.single_premium, 0)
        return self.annual_premium * self.instalment + single

    @value(internal=True, format=FACTOR)
    def first_year_instalments(self) -> Expr:
        """The share of the annual premium that a new policy pays in its first year."""
        due = total(where(self.duration == 0, self.instalment, 0), from_step=1)
        return due if self.is_given("premium_pattern") else where(self.premium_term > 0, 1, 0)

    @column_from_zero(format=MONEY)
    def initial_outgo(self) -> Expr:
        """Expenses before the contract starts, in the row that ends at issue."""
        premiums = self.annual_premium * self.first_year_instalments + self.single_premium
        return self.on_issue(self.initial_expense + self.initial_expense_share * premiums)

    @column(format=MONEY)
    def expenses(self) -> Expr:
        """Expenses paid at the start of the step."""
        fixed = self.expense_fixed / self.steps_per_year * self.expense_inflation_index.prev
        return self.expense_share * self.premium + fixed

    @check
    def premiums_fall_on_steps(self) -> Expr:
        """premiums_per_year must divide steps_per_year.

        Set steps_per_year = 12 for monthly, quarterly or half-yearly premiums.
        """
        return self.steps_per_year % self.premiums_per_year == 0

    @check(only_if=lambda self: self.is_given("premium_term"))
    def premium_term_is_within_the_term(self) -> Expr:
        """premium_term must not be longer than policy_term. Correct one of them."""
        return self.premium_term <= self.policy_term

    @check(only_if=lambda self: self.is_given("premium_term"))
    def annual_premium_has_a_term(self) -> Expr:
        """An annual_premium needs a premium_term of at least 1. Or give it as single_premium."""
        return (self.premium_term > 0) | (self.annual_premium == 0)

    def default_premium(self) -> Expr | None:
        """The annual premium of points that give no premium, or None to reject them."""
        return None
