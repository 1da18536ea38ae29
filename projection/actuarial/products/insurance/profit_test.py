"""The measures of a profit test, from a profit signature."""

from projection.actuarial.products.declarations import FACTOR, MONEY, PERCENT, interest_rate
from projection.actuarial.products.insurance.policy_clock import PolicyClock
from projection.errors import ModelError
from projection.language import Expr, column, first_true, irr, minimum, total, value, where


class ProfitTest(PolicyClock):
    """NPV, margin, payback and IRR. A product defines `expected_premiums` and `signature`."""

    risk_discount_rate = interest_rate("Rate at which profits and premiums are discounted.")

    @column(summed=True, balance=False, format=MONEY)
    def expected_premiums(self) -> Expr:
        """Premiums expected at the start of the step."""
        raise ModelError("A profit test needs the column expected_premiums. Define it.")

    @column(opening=0, summed=True, balance=False, format=MONEY)
    def signature(self) -> Expr:
        """Profit signature: the profit expected at the end of the step."""
        raise ModelError("A profit test needs the column signature, with an opening. Define it.")

    @column(opening=1, first_row=0, format=FACTOR)
    def discount(self) -> Expr:
        """Value at the start of the projection of 1 at the end of the step."""
        return self.discount.prev * self.discount_over_step(self.risk_discount_rate)

    @column(opening=lambda self: self.signature, first_row=0, format=MONEY)
    def partial_npv(self) -> Expr:
        """Present value of the profits up to the end of the step."""
        return self.partial_npv.prev + self.signature * self.discount

    @value(summed=True, format=MONEY)
    def npv(self) -> Expr:
        """Net present value of the profit signature, at the risk discount rate."""
        return self.partial_npv.last

    @value(summed=True, format=MONEY)
    def premium_epv(self) -> Expr:
        """Expected present value of the premiums, at the risk discount rate."""
        return total(self.expected_premiums * self.discount.prev, from_step=1)

    @value(format=PERCENT)
    def profit_margin(self) -> Expr:
        """NPV as a share of the value of the premiums; none if there are no premiums."""
        return where(self.premium_epv > 0, self.npv / self.premium_epv, None)

    @value(format="0.00")
    def payback_years(self) -> Expr:
        """Years from issue until the partial NPV is first 0 or more; 0 for a policy in force."""
        step = first_true((self.policy_step >= 0) & (self.partial_npv >= 0))
        return (step + minimum(0, self.steps_since_issue)) / self.steps_per_year

    @value(format=PERCENT)
    def irr(self) -> Expr:
        """Annual rate at which the NPV is 0; none unless there is exactly one."""
        # Zeroized profits are rounding noise, whose changes of sign would give a meaningless rate.
        return where(total(abs(self.signature), from_step=0) > 1e-6, irr(self.signature), None)
