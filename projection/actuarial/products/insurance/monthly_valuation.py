"""The best estimate of `basic_term`, whose cash flows all fall at the start of a month."""

from typing import TYPE_CHECKING

from projection.actuarial.products.declarations import (
    FACTOR,
    MONEY,
    balances,
    column_from_zero,
    interest_rate,
)
from projection.actuarial.products.insurance.best_estimate import CashFlow, Valuation
from projection.errors import InputError
from projection.language import Expr, check, column, exp, log, total, value, where
from projection.language.members import AssumptionExpr


def _forward_rate(self: "BasicTermValuation") -> Expr:
    """The annual rate over month t that `spot_rate` implies."""

    def log_growth(months: Expr) -> Expr:
        return months * log(1 + self.spot_rate.lookup(year=months // 12))

    return exp(log_growth(self.t) - log_growth(self.t - 1)) - 1


class BasicTermValuation(Valuation, first_row="row_of_issue"):
    """Values the cash flows of `basic_term`, which are for all the policies in a point."""

    _stays_in_library = True

    if TYPE_CHECKING:
        sum_assured: Expr
        spot_rate: AssumptionExpr
        monthly_premium: Expr
        initial_expense: Expr
        commission_share: Expr
        policies: Expr
        deaths: Expr
        lapses: Expr
        survivors: Expr
        death_probability: Expr
        lapse_probability: Expr
        expense_fixed: Expr
        price_index: Expr
        premiums: Expr
        claims: Expr
        expenses: Expr
        commissions: Expr
        discount: Expr
        pv_commissions: Expr

    contractual = ("monthly_premium",)

    valuation_rate = interest_rate(
        "If given, it discounts in place of spot_rate.", default=_forward_rate, risk="interest"
    )

    @column(
        opening=1, first_row=0, only_if=lambda self: self.is_given("valuation_rate"), format=FACTOR
    )
    def valuation_discount(self) -> Expr:
        """Value at the start of the projection of 1 at the end of the month, at valuation_rate."""
        return self.valuation_discount.prev * self.discount_over_step(self.valuation_rate)

    @value(summed=True, format=MONEY)
    def bel(self) -> Expr:
        """Best estimate liability: claims, expenses and commissions less premiums."""
        return self.pv_benefits + self.pv_expenses + self.pv_commissions - self.pv_premiums

    @column_from_zero(format=FACTOR)
    def in_force(self) -> Expr:
        """Policies in force at the end of the month, with those issued at that moment."""
        return self.survivors + self.on_issue(self.policy_count)

    @column(closing=0, first_row=0, format=MONEY)
    def best_estimate(self) -> Expr:
        """Outgo to come, less premiums, per policy in force at the end of the month."""
        kept = 1 - where(self.duration == 0, self.commission_share, 0)
        initial = where(self.policy_step == 1, self.initial_expense, 0)
        maintenance = self.expense_fixed / 12 * self.price_index.prev
        due = self.unless_paid(initial + maintenance - kept * self.monthly_premium)
        staying = (1 - self.death_probability) * (1 - self.lapse_probability)
        later = where(self.t < self.last_step, self.discount.next / self.discount, 0)
        claims = self.death_probability * self.sum_assured
        return (self.after_issue(due) + claims + staying * later * self.best_estimate).next

    @column(format=MONEY)
    def expected_premiums(self) -> Expr:
        """The premiums, under the name that they have in the other templates."""
        return self.premiums

    @column_from_zero(format=MONEY)
    def surrender_value(self) -> float:
        """A lapse pays nothing."""
        return 0

    @check
    def policies_are_accounted_for(self) -> Expr:
        """Every policy dies, lapses or reaches the end of its term."""
        if self.steps_per_year != 12:
            raise InputError("basic_term works in months. Set steps_per_year = 12.")
        return balances(self.policy_count, total(self.deaths + self.lapses) + self.survivors.last)

    def _present_value(self, flow: CashFlow) -> Expr:
        return total(flow.at_start * self.discount)

    def _premium_income(self) -> Expr:
        return self.premiums

    def _benefit_outgo(self) -> CashFlow:
        return CashFlow(self.claims)

    def _initial_outgo(self) -> float:
        return 0

    def _expense_outgo(self) -> CashFlow:
        return CashFlow(self.expenses + self.commissions)

    def _cover(self) -> Expr:
        return self.sum_assured

    def _exposure(self) -> Expr:
        return self.policies

    def _claims_on_cover(self) -> CashFlow:
        return CashFlow(self.claims)
