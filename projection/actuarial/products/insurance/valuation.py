"""The best estimate of a policy on one life."""

from typing import TYPE_CHECKING

from projection.actuarial.products.declarations import MONEY
from projection.actuarial.products.insurance.best_estimate import CashFlow, Valuation
from projection.language import Expr, column, where
from projection.language.expressions import apply


def _opening_value(self: "SingleLifeValuation") -> Expr:
    return where(self.last_step > 0, self.surrender_value_at_start(), 0)


class SingleLifeValuation(Valuation, first_row="row_of_issue"):
    """Values the cash flows of `SingleLife`."""

    _stays_in_library = True

    if TYPE_CHECKING:
        premium: Expr
        expenses: Expr
        initial_outgo: Expr
        claims: Expr
        claim_expenses: Expr
        death_probability: Expr
        stay_probability: Expr
        in_force: Expr
        death_benefit: Expr
        surrender_benefit: Expr

    @column(closing=0, first_row=0, format=MONEY)
    def best_estimate(self) -> Expr:
        """Benefits and expenses to come, less premiums, per policy in force at the step's end."""
        carried = self.stay_probability * self.best_estimate
        at_end = self.claims_to_value() + self.claim_expenses + carried
        to_come = (
            self.expenses - self.premium + self.discount_over_step(self.valuation_rate) * at_end
        )
        return self.initial_outgo + to_come.next

    @column(opening=_opening_value, format=MONEY)
    def surrender_value(self) -> Expr:
        """What a policy that goes on would be paid if it were surrendered at the step's end."""
        return where(self.t < self.last_step, self.surrender_benefit, 0)

    def surrender_value_at_start(self) -> Expr:
        """The surrender value in the opening row, which `surrender_benefit` does not fill."""
        cause = "The model pays surrenders, but does not say what they are worth at the start."
        unknown = apply("error", attr=(cause, "Define the method surrender_value_at_start."))
        return where(self.surrender_benefit.at(self.row_of_issue + 1) == 0, 0, unknown)

    def claims_to_value(self) -> Expr:
        """The benefits of a step, valued at its end, per policy in force at its start."""
        return self.claims

    def reinsurable_sum(self) -> Expr:
        """The sum at risk on a death, on which a risk premium is paid."""
        return self.death_benefit

    def reinsured_cover(self) -> Expr:
        """One policy's amount to which the retention and the risk premium rate apply."""
        return self.reinsurable_sum() if self.is_given("reinsurance_rate") else self.death_benefit

    def reinsured_exposure(self) -> Expr:
        """The policies for which a risk premium is paid at the start of the step."""
        return self.in_force.prev

    def reinsured_claims(self) -> Expr:
        """The benefits that a risk premium pays for, as expected at the end of the step."""
        return self.in_force.prev * self.death_probability * self.reinsured_cover()

    def _premium_income(self) -> Expr:
        return self.in_force.prev * self.premium

    def _benefit_outgo(self) -> CashFlow:
        return CashFlow(at_end=self.in_force.prev * self.claims_to_value())

    def _initial_outgo(self) -> Expr:
        return self.initial_outgo

    def _expense_outgo(self) -> CashFlow:
        return CashFlow(
            self.in_force.prev * self.expenses, self.in_force.prev * self.claim_expenses
        )

    def _cover(self) -> Expr:
        return self.reinsured_cover()

    def _exposure(self) -> Expr:
        return self.reinsured_exposure()

    def _claims_on_cover(self) -> CashFlow:
        return CashFlow(at_end=self.reinsured_claims())
