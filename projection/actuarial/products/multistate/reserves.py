"""A policy with several states: its policy values, reserves and profit in each."""

from typing import Any, Self

from projection.actuarial.products.declarations import (
    FACTOR,
    MONEY,
    balances,
    column_from_zero,
    fraction,
    interest_rate,
)
from projection.actuarial.products.insurance.known_from_issue import (
    basis_by_step,
    is_known_from_issue,
)
from projection.actuarial.products.multistate.cash_flows import StateCashFlows
from projection.actuarial.products.multistate.states import (
    add_up,
    assumption_by_state,
    by_state,
)
from projection.errors import ModelError
from projection.language import (
    Assumption,
    Exhibit,
    Expr,
    Field,
    Setting,
    check,
    column,
    exp,
    log,
    maximum,
    total,
    value,
    where,
)


def _values_at_issue(new: "StatePolicy") -> Expr:
    first = next(iter(new.scheme.states))
    return new.benefit_value(first) + new.annuity_value(first)


def _basis_by_step(self: "StatePolicy") -> list[str]:
    """The assumptions behind the net premium that are keyed by t."""
    return basis_by_step(self, _values_at_issue)


def _needs_net_premium_by_step(self: "StatePolicy") -> bool:
    has_premium = self.is_given("annual_premium") or self.is_given("single_premium")
    return (self.reserve_method == "net_premium" or not has_premium) and bool(_basis_by_step(self))


class StatePolicy(StateCashFlows, first_row="row_of_issue"):
    """Policy values, reserves and profit by state."""

    profit_test = Exhibit(
        "Expected cash flows",
        "age in_force expected_reserve.prev expected_premiums expected_expenses "
        "expected_income_benefits expected_lump_sums expected_surrender_benefits expected_reserve",
    )
    profit_signature = Exhibit("Profit signature", "signature discount partial_npv best_estimate")

    single_premium = Field(
        float,
        default=lambda self: self.default_single_premium(),
        minimum=0,
        description="Premium paid once, at issue.",
        format=MONEY,
    )

    surrender_fraction = fraction("Share of the reserve paid on a lapse.", default=0)
    earned_rate = interest_rate("Interest that the insurer earns.")
    reserve_rate = interest_rate(
        "Interest on the reserve basis.", default=lambda self: self.earned_rate
    )
    reserve_per_unit = assumption_by_state(
        "{}_reserve_per_unit",
        lambda: Assumption(
            minimum=-100,
            maximum=100,
            description="Given reserve in the state {} at the end of the policy year, per unit.",
            format=FACTOR,
        ),
    )
    """The assumptions `<state>_reserve_per_unit`: the given reserve in each state."""

    reserve_method = Setting(
        "net_premium",
        "gross_premium",
        "zeroized",
        "given",
        "none",
        description="The reserve that is held in each state.",
    )

    def reserve_probability(self, source: str, end: str) -> Expr:
        """On the reserve basis, the probability that a step from `source` ends in `end`."""
        return self.probability(source, end)

    def benefit_unit(self) -> Expr:
        """What a given reserve is per unit of, and what a retention limits."""
        raise ModelError(
            "A given reserve, or a retention, needs the product to define benefit_unit."
        )

    def is_for_life(self) -> Expr | bool:
        """Whether the projection must run until no policy is left."""
        return False

    def pays_regular_premiums(self) -> Expr:
        """Whether the net premium is an annual one."""
        if self.is_given("single_premium"):
            return (self.premium_term > 0) & (
                (self.annual_premium > 0) | (self.single_premium == 0)
            )
        return self.premium_term > 0

    def default_premium(self) -> Expr:
        """A point that gives no premium pays the net premium."""
        return self.net_annual_premium

    def default_single_premium(self) -> Expr | float:
        """The net single premium, if the point has no annual premium and no term for one."""
        if self.is_given("annual_premium"):
            return 0
        return where(self.pays_regular_premiums(), 0, self.benefits_at_issue)

    def as_new(self) -> Self:
        new = super().as_new()
        is_moved = new is not self and self.is_given("opening_state")
        return new.with_fields(opening_state=next(iter(self.scheme.states))) if is_moved else new

    # Policy values, on the reserve basis with no lapses

    @column(before=1, format=FACTOR)
    def reserve_discount(self) -> Expr:
        """Discount for the step alone, on the reserve basis."""
        return 1 / self.growth(self.reserve_rate)

    def value_to_come(
        self, state: str, at_start: list[Expr], balance: Any, *, benefits: bool
    ) -> Expr:
        """The backward recursion for a `balance` in `state`, with or without the `benefits`.

        `at_start` lists what is paid at the start of the step.
        """
        at_end = [self.claims(state)] if benefits else []
        for end in self.in_force_ends(state):
            arrears = self.income_due(end, self.due_at_end) if benefits else []
            at_end.append(self.reserve_probability(state, end) * add_up([balance(end), *arrears]))
        return add_up([*at_start, self.reserve_discount * add_up(at_end)]).next

    @by_state("{}_benefit_value", closing=0, format=MONEY)
    def benefit_value(self, state: str) -> Expr:
        """Value of the benefits to come, in the state {} at the end of the step."""
        income = self.income_due(state, self.due_at_start)
        return self.value_to_come(state, income, self.benefit_value, benefits=True)

    @by_state("{}_annuity_value", closing=0, format=FACTOR)
    def annuity_value(self, state: str) -> Expr:
        """Value of an annual premium of 1, in the state {} at the end of the step."""
        premium = self.paid_in(state, self.instalment)
        return self.value_to_come(state, premium, self.annuity_value, benefits=False)

    @value(internal=True, format=MONEY)
    def benefits_at_issue(self) -> Expr:
        """Value at issue of the benefits, in the state in which a policy is sold."""
        first = next(iter(self.scheme.states))
        benefits = self.fixed_at_issue(lambda new: new.benefit_value(first))
        return where(self.is_known_from_issue(_values_at_issue), benefits, None)

    @value(internal=True, format=MONEY)
    def net_annual_premium(self) -> Expr:
        """Annual premium that, with any single premium, paid for the benefits at issue."""
        first = next(iter(self.scheme.states))
        annuity = self.fixed_at_issue(lambda new: new.annuity_value(first))
        priced = (self.benefits_at_issue - self.deposit()) / annuity
        return where(self.pays_regular_premiums(), priced, 0)

    def deposit(self) -> Expr | float:
        """What is paid at issue beside regular premiums."""
        return self.single_premium if self.is_given("single_premium") else 0

    @value(format=MONEY)
    def net_premium(self) -> Expr:
        """Premium that paid for the benefits at issue: a year, unless it is a single premium."""
        return where(self.pays_regular_premiums(), self.net_annual_premium, self.benefits_at_issue)

    def net_value(self, state: str) -> Expr:
        """The formula for the net premium policy value in `state`."""
        value = self.benefit_value(state) - self.net_annual_premium * self.annuity_value(state)
        single = where(self.pays_regular_premiums(), self.deposit(), self.benefits_at_issue)
        return value - add_up(self.paid_in(state, self.on_issue(single)))

    @by_state("{}_policy_value", opening=net_value, format=MONEY)
    def policy_value(self, state: str) -> Expr:
        """Net premium policy value in the state {} at the end of the step."""
        return self.net_value(state)

    @by_state(
        "{}_gross_policy_value",
        closing=0,
        only_if=lambda self, _: self.reserve_method == "gross_premium",
        format=MONEY,
    )
    def gross_value(self, state: str) -> Expr:
        """Benefits and expenses to come, less the policy's own premiums, in the state {}."""
        return self.value_to_come(state, [-self.cash_flow(state)], self.gross_value, benefits=True)

    # Reserves and profit

    @column(before=1, format=FACTOR)
    def earned_growth(self) -> Expr:
        """What 1 of the insurer's money grows to over the step."""
        return self.growth(self.earned_rate)

    @by_state("{}_reserve", closing=0, format=MONEY)
    def reserve(self, state: str) -> Expr | float:
        """Reserve for a policy in the state {} at the end of the step, by reserve_method."""
        held: Expr | float = 0
        if self.reserve_method == "net_premium":
            held = maximum(0, self.policy_value(state))
        elif self.reserve_method == "gross_premium":
            held = maximum(0, self.gross_value(state))
        elif self.reserve_method == "zeroized":
            held = maximum(0, (self.outgo(state) / self.earned_growth - self.cash_flow(state)).next)
        elif self.reserve_method == "given":
            held = self.benefit_unit() * self.between_year_ends(self.reserve_per_unit(state))
        return held

    def paid_on_lapse(self, state: str) -> Expr:
        """The formula for the surrender value in `state`."""
        return self.surrender_fraction * maximum(0, self.reserve(state))

    @by_state(
        "{}_surrender_value",
        over=lambda scheme: scheme.with_lapses(),
        opening=lambda self, state: self.paid_on_lapse(state),
        format=MONEY,
    )
    def surrender_value(self, state: str) -> Expr:
        """Sum paid at the end of the step on a lapse from the state {}."""
        return self.paid_on_lapse(state)

    @by_state("{}_closing_cost", format=MONEY)
    def closing_cost(self, state: str) -> Expr:
        """The reserve, income and surrenders of a policy that ends the step in the state {}."""
        held = self.reserve(state)
        if self.scheme.states[state].lapses:
            held += self.lapse_probability * (self.surrender_value(state) - held)
        return add_up([held, *self.income_due(state, self.due_at_end)])

    def outgo(self, state: str) -> Expr:
        """All that is expected to be paid or held at the end of a step that starts in `state`."""
        ends = self.in_force_ends(state)
        carried = [self.probability(state, end) * self.closing_cost(end) for end in ends]
        return add_up([self.claims(state), *carried])

    def strain(self, state: str) -> Expr:
        """The profit at issue in `state`: minus the initial expenses and the opening reserve."""
        return 0 - self.on_issue(self.initial_outgo + self.reserve(state))

    @by_state("{}_profit", opening=strain, format=MONEY)
    def profit(self, state: str) -> Expr:
        """Profit vector: per policy in the state {} at the start of the step."""
        assets = (self.reserve(state).prev + self.cash_flow(state)) * self.earned_growth
        return assets - self.outgo(state)

    def expected_at_start(self, by_state: Any) -> Expr:
        """The expectation of `by_state`, a function of the state, at the start of the step."""
        return add_up(self.in_state(s).prev * by_state(s) for s in self.scheme.states)

    def expected_at_end(self, by_state: Any) -> Expr:
        """The expectation of `by_state`, a function of the state, at the end of the step."""
        return add_up(self.in_state(s) * by_state(s) for s in self.scheme.states)

    # Per policy at the start of the projection

    @column_from_zero(summed=True, balance=True, format=FACTOR)
    def in_force(self) -> Expr:
        """Probability of being in force at the end of the step, in any state."""
        return add_up(self.while_open(s, self.in_state(s)) for s in self.scheme.states)

    @column(opening=0, format=FACTOR)
    def lapsed(self) -> Expr:
        """Probability of having lapsed by the end of the step."""
        exposed = add_up(map(self.arriving, self.scheme.with_lapses()))
        return self.lapsed.prev + exposed * self.lapse_probability

    @column(summed=True, balance=False, format=MONEY)
    def expected_premiums(self) -> Expr:
        """Premiums expected at the start of the step."""
        paying = (self.paid_in(s, self.in_state(s).prev) for s in self.scheme.states)
        return self.premium * add_up(share for shares in paying for share in shares)

    @column(opening=lambda self: self.initial_outgo, summed=True, balance=False, format=MONEY)
    def expected_expenses(self) -> Expr:
        """Initial and running expenses expected in the step."""
        return self.expected_at_start(self.state_expenses)

    @column(summed=True, balance=False, format=MONEY)
    def expected_income_benefits(self) -> Expr:
        """Regular benefits expected at the start and end of the step."""
        return add_up(
            self.income(state)
            * (
                self.due_at_start * self.in_state(state).prev
                + self.due_at_end * self.arriving(state)
            )
            for state in self.scheme.with_income()
        )

    @column(summed=True, balance=False, format=MONEY)
    def expected_lump_sums(self) -> Expr:
        """Lump sums expected at the end of the step."""
        return self.expected_at_start(self.claims)

    @column(summed=True, balance=False, format=MONEY)
    def expected_surrender_benefits(self) -> Expr:
        """Surrender benefits expected at the end of the step."""
        paid = (self.arriving(s) * self.surrender_value(s) for s in self.scheme.with_lapses())
        return self.lapse_probability * add_up(paid)

    @column_from_zero(summed=True, balance=True, format=MONEY)
    def expected_reserve(self) -> Expr:
        """Reserve expected to be held at the end of the step."""
        return self.expected_at_end(self.reserve)

    @column(
        opening=lambda self: self.expected_at_end(self.profit),
        summed=True,
        balance=False,
        format=MONEY,
    )
    def signature(self) -> Expr:
        """Profit signature: the profit expected at the end of the step."""
        return self.expected_at_start(self.profit)

    @value(summed=True, format=MONEY)
    def benefit_epv(self) -> Expr:
        """Value of the benefits to come on the reserve basis; 0 for a policy not yet sold."""
        return self.expected_at_end(self.benefit_value).at(0)

    @value(summed=True, format=MONEY)
    def opening_reserve(self) -> Expr:
        """Reserve at the start of the projection."""
        return self.expected_reserve.at(0)

    def dies_out(self) -> Expr:
        """Whether, even with no lapses, hardly a policy would be left at the end."""
        lapse = self.lapse_probability
        persistency = exp(total(where(lapse < 1, log(1 - lapse), 0), from_step=1))
        return self.in_force.last <= 1e-6 * persistency

    @check(only_if=lambda self: self.is_for_life() is not False)
    def cover_for_life_is_complete(self) -> Expr:
        """Lives are left at limiting_age, so the value of cover for life would be cut short.

        Raise limiting_age, or close the table of deaths with a probability of 1.
        """
        complete = self.dies_out()
        if self.is_given("opening_state"):
            # The net premium was fixed in the first state, whose lives may last longer.
            complete &= where(self.issued_before_start(), self.as_new().dies_out(), True)
        return where(self.is_for_life(), complete, True)

    @check(only_if=_needs_net_premium_by_step)
    def basis_is_known_from_issue(self) -> Expr | bool:
        """A rate changes by t, as a spot curve does, and so starts at the valuation date. But a
        policy in force needs it from issue, to fix its net premium.

        Give reserve_rate and the transition rates as numbers, or by age or policy_year.
        """
        return is_known_from_issue(self, *_basis_by_step(self))

    @check
    def probabilities_sum_to_one(self) -> Expr:
        """A policy must be in exactly one state, or have lapsed."""
        states = [*map(self.in_state, self.scheme.states), *map(self.in_exit, self.scheme.exits)]
        return abs(add_up([*states, self.lapsed]) - 1) <= 1e-9

    @check
    def cash_flows_explain_the_signature(self) -> Expr:
        """The signature is the expected income less benefits, expenses and the rise in reserves."""
        invested = self.expected_reserve.prev + self.expected_at_start(self.cash_flow)
        income = self.expected_reserve.prev + self.expected_premiums
        income += invested * (self.earned_growth - 1)
        outgo = (
            self.expected_expenses
            + self.expected_income_benefits
            + self.expected_lump_sums
            + self.expected_surrender_benefits
            + self.expected_reserve
        )
        return balances(outgo, income - self.signature, scale=abs(self.signature))
