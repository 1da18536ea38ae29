"""The best estimate of a policy with several states."""

from typing import TYPE_CHECKING, Any

from projection.actuarial.products.declarations import MONEY
from projection.actuarial.products.insurance.best_estimate import CashFlow, Valuation
from projection.actuarial.products.multistate.states import WithStates, add_up, by_state
from projection.language import Expr, column, where


class StateValuation(Valuation, WithStates, first_row="row_of_issue"):
    """Values the cash flows of `StatePolicy`."""

    _stays_in_library = True

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...

    @by_state("{}_best_estimate", closing=0, first_row=0, format=MONEY)
    def state_best_estimate(self, state: str) -> Expr:
        """Benefits and expenses to come, less premiums, in the state {} at the end of the step."""

        def needed(end: str) -> Expr:
            held = self.state_best_estimate(end)
            if self.scheme.states[end].lapses:
                held += self.lapse_probability * (self.surrender_value(end) - held)
            return add_up([held, *self.income_due(end, self.due_at_end)])

        carried = [self.probability(state, end) * needed(end) for end in self.in_force_ends(state)]
        at_end = add_up([self.claims(state), *carried])
        to_come = self.discount_over_step(self.valuation_rate) * at_end - self.cash_flow(state)
        best_estimate: Expr = self.initial_outgo + to_come.next
        return best_estimate

    state_best_estimate.trailing = True

    @column(opening=lambda self: self._average_best_estimate(), first_row=0, format=MONEY)
    def best_estimate(self) -> Expr:
        """The same per policy in force at the end of the step, averaged over the states."""
        return self._average_best_estimate()

    def _average_best_estimate(self) -> Expr:
        expected = self.expected_at_end(self.state_best_estimate)
        in_force = where(self.in_force > 0, expected / self.in_force, 0)
        to_be_sold = [self.starting(s) * self.state_best_estimate(s) for s in self.scheme.states]
        return where(self.t < self.row_of_issue, add_up(to_be_sold), in_force)

    def _premium_income(self) -> Expr:
        premiums: Expr = self.expected_premiums
        return premiums

    def _benefit_outgo(self) -> CashFlow:
        at_start, at_end = self._claims_on_cover()
        return CashFlow(at_start, at_end + self.expected_surrender_benefits)

    def _initial_outgo(self) -> Expr:
        outgo: Expr = self.initial_outgo
        return outgo

    def _expense_outgo(self) -> CashFlow:
        return CashFlow(self.expected_at_start(self.state_expenses))

    def _cover(self) -> Expr:
        unit: Expr = self.benefit_unit()
        return unit

    def _exposure(self) -> Expr:
        exposed: Expr = self.in_state(next(iter(self.scheme.states))).prev
        return exposed

    def _claims_on_cover(self) -> CashFlow:
        paying = self.scheme.with_income()
        at_start = add_up(self.income(s) * self.in_state(s).prev for s in paying)
        at_end = add_up(self.income(s) * self.arriving(s) for s in paying)
        return CashFlow(
            self.due_at_start * at_start, self.due_at_end * at_end + self.expected_lump_sums
        )
