"""A policy with several states: who is in each, and what each receives and pays."""

from typing import Any

from projection.actuarial.products.declarations import (
    FACTOR,
    MONEY,
    amount,
    fraction,
)
from projection.actuarial.products.insurance.premiums import Premiums
from projection.actuarial.products.insurance.profit_test import ProfitTest
from projection.actuarial.products.multistate.states import (
    add_up,
    assumption_by_state,
    by_state,
)
from projection.actuarial.products.multistate.valuation import StateValuation
from projection.errors import ModelError
from projection.language import (
    Expr,
    column,
    where,
)


def _step_ends(scheme: Any) -> list[tuple[str, str]]:
    return [(source, end) for source in scheme.states for end in scheme.ends(source, moves=2)]


class StateCashFlows(StateValuation, ProfitTest, Premiums, first_row="row_of_issue"):
    """State probabilities and cash flows by state. A product gives `step_probability`."""

    paid_in_advance = ("due_at_start",)

    lapse_rate = fraction(
        "Share who lapse in a year, in the states that allow it.", default=0, risk="lapse"
    )
    state_expense = assumption_by_state(
        "{}_expense", lambda: amount("Further expense a year in the state {}.", risk="expense")
    )
    """The assumptions `<state>_expense`: a further expense a year in each state."""

    def ends(self, state: str) -> list[str]:
        """The states in which a step that starts in `state` may end."""
        return self.scheme.ends(state, moves=1)

    def in_force_ends(self, state: str) -> list[str]:
        """The states in force in which a step that starts in `state` may end."""
        return [end for end in self.ends(state) if end in self.scheme.states]

    def step_probability(self, source: str, end: str) -> Expr:
        """The formula for the probability that a step which starts in `source` ends in `end`."""
        raise ModelError("A product built on StatePolicy must define step_probability.")

    def expected_moves(self, start: str, source: str, target: str) -> Expr | None:
        """How often a life that starts the step in `start` goes from `source` to `target`.

        It is None if that cannot happen.
        """
        return self.probability(source, target) if start == source else None

    # Who is in each state

    @by_state(
        "{}_to_{}_probability",
        over=_step_ends,
        before=lambda source, end: int(source == end),
        only_if=lambda self, source, end: end in self.ends(source),
        format=FACTOR,
    )
    def probability(self, source: str, end: str) -> Expr:
        """Probability that a step which starts in the state {} ends in the state {}."""
        return self.step_probability(source, end)

    @column(format=FACTOR)
    def lapse_probability(self) -> Expr:
        """Share who lapse at the end of the step, in the states that allow it."""
        return self.per_step(self.lapse_rate)

    def arriving(self, state: str) -> Expr:
        """Probability of ending the step in `state`, before any lapses."""
        return add_up(
            self.in_state(source).prev * self.probability(source, state)
            for source in self.scheme.states
            if state in self.ends(source)
        )

    def starting(self, state: str) -> Expr:
        """1 if the policy is in `state` at the start of the projection, and otherwise 0."""
        return where((self.opening_state == state) & (self.last_step > 0), 1.0, 0.0)

    @by_state(
        "in_{}",
        opening=lambda self, state: self.starting(state),
        summed=True,
        balance=True,
        format=FACTOR,
    )
    def in_state(self, state: str) -> Expr:
        """Probability of being in the state {} at the end of the step."""
        if self.scheme.states[state].lapses:
            return self.arriving(state) * (1 - self.lapse_probability)
        return self.arriving(state)

    @by_state("in_{}", over=lambda scheme: scheme.exits, opening=0, format=FACTOR)
    def in_exit(self, state: str) -> Expr:
        """Probability of having left to the state {} by the end of the step."""
        return self.in_exit(state).prev + self.arriving(state)

    def while_open(self, state: str, amount: Expr) -> Expr:
        """`amount`, or 0 if reaching `state` ends the policy because its `open_if` fails."""
        is_open: Any = self.scheme.states[state].open_if
        return where(is_open(self), amount, 0) if is_open else amount

    # A step's cash flows in each state

    @column(format=FACTOR)
    def due_at_start(self) -> Expr | float:
        """The share of a year's income that is paid at the start of the step."""
        return 1 / self.steps_per_year

    @column(format=FACTOR)
    def due_at_end(self) -> Expr | float:
        """The share of a year's income that is paid at the end of the step."""
        return 0

    @by_state("{}_income", over=lambda scheme: scheme.with_income(), format=MONEY)
    def income(self, state: str) -> Expr:
        """Benefit a year in the state {}."""
        income: Any = self.scheme.states[state].income
        amount: Expr = income(self)
        return amount

    def income_due(self, state: str, due: Expr) -> list[Expr]:
        """The share `due` of a year's income in `state`, as a list that is empty if it has none."""
        return [due * self.income(state)] if self.scheme.states[state].income else []

    def paid_in(self, state: str, premium: Expr) -> list[Expr]:
        """The part of `premium` that is paid in `state`, as a list that is empty if none is."""
        share: Any = self.scheme.states[state].premium_share
        if callable(share):
            share = share(self)
        if isinstance(share, Expr) or 0 != share != 1:
            return [share * premium]
        return [premium] if share else []

    expenses = None  # type: ignore[assignment]

    @by_state("{}_expenses", format=MONEY)
    def state_expenses(self, state: str) -> Expr:
        """Expenses at the start of a step in the state {}."""
        fixed = (self.expense_fixed + self.state_expense(state)) / self.steps_per_year
        fixed *= self.expense_inflation_index.prev
        expenses = add_up([fixed, *self.paid_in(state, self.expense_share * self.premium)])
        return self.unless_paid(self.while_open(state, expenses))

    @by_state("{}_cash_flow", format=MONEY)
    def cash_flow(self, state: str) -> Expr:
        """Premium less expenses and income, at the start of a step in the state {}."""
        outgo = add_up([self.state_expenses(state), *self.income_due(state, self.due_at_start)])
        return add_up(self.paid_in(state, self.premium)) - outgo

    @by_state("{}_to_{}_benefit", over=lambda scheme: scheme.with_lump_sum(), format=MONEY)
    def lump_sum(self, source: str, target: str) -> Expr:
        """Lump sum at the end of the step, on a transition from {} to {}."""
        benefit: Any = self.scheme.moves[source, target]
        amount: Expr = benefit(self)
        return amount

    @by_state("{}_claims", format=MONEY)
    def claims(self, state: str) -> Expr:
        """Lump sums expected at the end of a step that starts in the state {}."""
        counts = {move: self.expected_moves(state, *move) for move in self.scheme.with_lump_sum()}
        return add_up(n * self.lump_sum(*move) for move, n in counts.items() if n is not None)

    # Restated so that this class's columns are shown before the profit measures.
    expected_premiums = ProfitTest.expected_premiums
