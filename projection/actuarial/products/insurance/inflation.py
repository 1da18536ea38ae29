"""Inflation of the expenses that are sums of money."""

from projection.actuarial.products.declarations import FACTOR, interest_rate
from projection.actuarial.products.insurance.policy_clock import PolicyClock
from projection.language import Expr, column


class ExpenseInflation(PolicyClock):
    """Expenses are given at the prices of the start of the projection, and rise step by step."""

    _stays_in_library = True

    expense_inflation = interest_rate(
        "Yearly rise in the expenses that are sums of money.", default=0, risk="expense_inflation"
    )

    @column(opening=1, format=FACTOR)
    def expense_inflation_index(self) -> Expr:
        """Expenses at the end of the step, for each 1 at the start of the projection."""
        # A subclass that declares its own expense_inflation applies it in its own way.
        if type(self).expense_inflation is not ExpenseInflation.expense_inflation:
            return self.expense_inflation_index.prev
        return self.expense_inflation_index.prev * self.growth(self.expense_inflation)
