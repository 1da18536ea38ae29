"""Universal life. README.md gives the method."""

from projection import Assumption, Exhibit, Expr, Field, check, column, maximum, minimum, where
from projection.actuarial.products import (
    FACTOR,
    MONEY,
    SingleLife,
    amount,
    balances,
    column_from_zero,
    fraction,
    interest_rate,
)

# An account that falls short of its charges by less than this has met them.
ROUNDING = 1e-6


def has_loans(self: "UniversalLife") -> bool:
    return self.is_given("opening_loan") or self.is_given("new_loans")


def has_guarantee(self: "UniversalLife") -> bool:
    return self.is_given("no_lapse_term")


class UniversalLife(SingleLife, first_row="row_of_issue"):
    """Universal life of Type A or B, with a corridor, loans and a no-lapse guarantee."""

    paid_in_advance = ("premium_due", "charge_due", "unit_cost", "expenses")

    account = Exhibit(
        "Account value",
        "age account_value.prev premium expense_charge coi credited_interest account_value "
        "death_benefit cash_value loan",
    )
    profit_test = Exhibit(
        "Profit test",
        "strain reserve.prev premium expenses interest_in_step claims claim_expenses "
        "reserve_for_survivors loan_income profit",
    )
    profit_signature = Exhibit(
        "Profit signature",
        "death_probability lapse_probability in_force.prev profit signature discount partial_npv "
        "best_estimate",
    )

    sum_assured = Field(float, minimum=0, description="Face amount.", format=MONEY)
    death_benefit_type = Field(
        str, choices=["A", "B"], description="A pays the face amount; B adds the account to it."
    )
    opening_account_value = Field(
        float, default=0, minimum=0, description="Account brought forward.", format=MONEY
    )
    opening_loan = Field(
        float, default=0, minimum=0, description="Loan brought forward.", format=MONEY
    )
    no_lapse_term = Field(
        int, default=0, minimum=0, description="Years from issue for which cover is guaranteed."
    )

    coi_rate = fraction("Annual cost of insurance rate, spread over the year by uniform deaths.")
    credited_rate = interest_rate("Interest credited to the account.")
    coi_discount_rate = interest_rate(
        "Rate at which the cost of insurance is discounted.",
        default=lambda self: self.credited_rate,
    )
    charge_share = fraction("Expense charge as a share of each premium.", default=0)
    charge_fixed = amount("Expense charge a year, spread evenly over the steps.")
    corridor = Assumption(
        default=1,
        minimum=1,
        maximum=50,
        description="Least ratio of the death benefit to the account.",
        format="0.00",
    )
    surrender_charge = amount("Deducted from the account on surrender.")
    surrender_charge_per_unit = fraction("The same, per 1 of face amount.", default=0)
    surrender_fraction = fraction("Share of the account paid, before those charges.", default=1)
    surrender_expense = amount("Expense of a surrender.", risk="expense")
    loan_rate = interest_rate("Interest added to a loan.")
    new_loans = amount("Borrowed a year, as far as the cash value allows.")
    loan_repayments = amount("Repaid a year, while there is a loan.")
    reserve_mortality = fraction(
        "Mortality for the guarantee's reserve.",
        default=lambda self: self.with_improvement(self.mortality),
        risk="mortality",
    )
    reserve_rate = interest_rate(
        "Interest for the guarantee's reserve.", default=lambda self: self.earned_rate
    )

    # The account

    @column(format=MONEY)
    def premium_due(self) -> Expr:
        """Premium planned for the start of the step."""
        return super().premium

    @column(format=MONEY)
    def charge_due(self) -> Expr:
        """Expense charge due at the start of the step."""
        fixed = self.charge_fixed / self.steps_per_year
        return self.charge_share * self.premium_due + fixed

    @column(format=MONEY)
    def available(self) -> Expr:
        """The account after the premium and the expense charge."""
        return self.account_value.prev + self.premium_due - self.charge_due

    @column(before=1, format=FACTOR)
    def credited_growth(self) -> Expr:
        """What 1 in the account grows to over the step."""
        return self.growth(self.credited_rate)

    @column(format=FACTOR)
    def unit_cost(self) -> Expr:
        """Cost at the start of the step of 1 at risk at its end."""
        discount = self.discount_over_step(self.coi_discount_rate)
        return self.per_step(self.coi_rate, uniform=True) * discount

    @column(format=MONEY)
    def face_coi(self) -> Expr:
        """Cost of insurance if the face amount sets the death benefit."""
        whole = self.unit_cost * self.sum_assured
        gap = self.sum_assured - self.available * self.credited_growth
        net = where(gap > 0, self.unit_cost * gap / (1 - self.unit_cost * self.credited_growth), 0)
        # An account too small to buy the cover ends at 0, and so leaves the whole face at risk.
        reduced = (self.death_benefit_type == "A") & ((self.available > whole) | (gap <= 0))
        return where(reduced, net, whole)

    @column(format=MONEY)
    def coi_due(self) -> Expr:
        """The larger of that and the cost of insurance if the corridor sets the death benefit."""
        cost = self.unit_cost * self.credited_growth * (self.corridor - 1)
        return maximum(self.face_coi, self.available * cost / (1 + cost))

    @column(opening=False)
    def exhausted(self) -> Expr:
        """Whether the account, less any loan, has failed to meet its charges with no guarantee."""
        free = self.available - self.loan.prev if has_loans(self) else self.available
        fails = self.coi_due - free > ROUNDING
        if has_guarantee(self):
            fails &= self.duration >= self.no_lapse_term
        return where(self.exhausted.prev, True, fails)

    @column(format=MONEY)
    def premium(self) -> Expr:
        """Premium paid at the start of the step."""
        return where(self.exhausted, 0, self.premium_due)

    @column(format=MONEY)
    def expense_charge(self) -> Expr:
        """Expense charge taken. A guarantee waives what the account cannot meet."""
        return where(self.exhausted, 0, self.charge_due + minimum(0, self.available))

    @column(format=MONEY)
    def coi(self) -> Expr:
        """Cost of insurance taken. A guarantee waives what the account cannot meet."""
        return where(self.exhausted, 0, minimum(self.coi_due, maximum(0, self.available)))

    @column(format=MONEY)
    def invested(self) -> Expr:
        """The account at the start of the step, after the premium and all charges."""
        return where(self.exhausted, 0, maximum(0, self.available - self.coi_due))

    @column(format=MONEY)
    def credited_interest(self) -> Expr:
        """Interest credited to the account over the step."""
        return self.invested * (self.credited_growth - 1)

    @column(opening=lambda self: self.opening_account_value, format=MONEY)
    def account_value(self) -> Expr:
        """The account at the end of the step."""
        return self.invested * self.credited_growth

    @column(format=MONEY)
    def cash_value(self) -> Expr:
        """The account less surrender charges at the end of the step, before any loan."""
        return self.less_surrender_charges(self.account_value)

    @column(only_if=has_loans, format=MONEY)
    def accrued_loan(self) -> Expr:
        """The loan brought forward, with the step's interest."""
        return self.loan.prev * self.growth(self.loan_rate)

    @column(opening=lambda self: self.opening_loan, only_if=has_loans, format=MONEY)
    def loan(self) -> Expr:
        """The loan at the end of the step, after repayments and new borrowing."""
        owed = maximum(0, self.accrued_loan - self.loan_repayments / self.steps_per_year)
        drawn = minimum(self.new_loans / self.steps_per_year, maximum(0, self.cash_value - owed))
        return where(self.exhausted, 0, owed + drawn)

    # The profit test

    @column(format=MONEY)
    def expenses(self) -> Expr:
        """Expenses paid at the start of the step."""
        return where(self.exhausted, 0, super().expenses)

    @column(format=FACTOR)
    def death_probability(self) -> Expr:
        """Probability that a policy in force at the start of the step ends in it by death."""
        return where(self.exhausted, 0, super().death_probability)

    @column(format=FACTOR)
    def lapse_probability(self) -> Expr:
        """Probability of surviving and surrendering. It is 1 when the account is exhausted."""
        return where(self.exhausted, 1, super().lapse_probability)

    @column(format=MONEY)
    def death_benefit(self) -> Expr:
        """Benefit on death at the end of the step, before any loan."""
        stated = self.sum_assured + where(self.death_benefit_type == "B", self.account_value, 0)
        benefit = maximum(stated, self.corridor * self.account_value)
        return where(self.exhausted, 0, benefit)

    @column(format=MONEY)
    def surrender_benefit(self) -> Expr:
        """Cash value less any loan. On exhaustion, that of the account brought forward."""
        residue = self.less_surrender_charges(self.account_value.prev)
        if has_loans(self):
            residue = maximum(0, residue - self.loan.prev)
        return where(self.exhausted, residue, self.less_loan(self.cash_value))

    @column(format=MONEY)
    def maturity_benefit(self) -> Expr:
        """The account less any loan, paid on a policy still in force at the end of the term."""
        return where(self.t == self.last_step, self.less_loan(self.account_value), 0)

    @column(format=MONEY)
    def claim_expenses(self) -> Expr:
        """Expected expense of deaths and surrenders."""
        surrenders = self.lapse_probability * self.surrender_expense * self.expense_inflation_index
        deaths = super().claim_expenses
        return deaths + where(self.exhausted.prev, 0, surrenders)

    @column(closing=0, only_if=has_guarantee, format=MONEY)
    def guarantee_value(self) -> Expr:
        """Value at the end of the step of the face amount for the rest of the guarantee."""
        deaths = self.deaths_per_step(self.reserve_mortality)
        cover = deaths * self.sum_assured + (1 - deaths) * self.guarantee_value
        value = where(self.duration < self.no_lapse_term, cover / self.growth(self.reserve_rate), 0)
        return value.next

    @column(only_if=has_guarantee, format=MONEY)
    def guarantee_reserve_after_charges(self) -> Expr:
        """Reserve for the guarantee at the start of the step, after the premium and charges."""
        return maximum(0, self.guarantee_value.prev - self.invested)

    @column_from_zero(only_if=has_guarantee, format=MONEY)
    def guarantee_reserve(self) -> Expr:
        """Reserve for the guarantee at the end of the step, on top of the account."""
        return maximum(0, self.guarantee_value - self.account_value)

    @column(closing=0, format=MONEY)
    def reserve(self) -> Expr:
        """The account and any reserve for the guarantee, until maturity."""
        if has_guarantee(self):
            return self.account_value + self.guarantee_reserve
        return self.account_value

    @column_from_zero(format=MONEY)
    def strain(self) -> Expr:
        """Initial expenses and the opening reserve. An opening account is the policyholder's."""
        return self.on_issue(self.initial_outgo + self.reserve - self.account_value)

    @column(only_if=has_loans, format=MONEY)
    def loan_income(self) -> Expr:
        """Net repayments and the loans carried forward, less the cost of funding the loan."""
        repaid = where(self.exhausted, 0, self.accrued_loan - self.loan)
        kept = where(self.t < self.last_step, self.stay_probability * self.loan, 0)
        return repaid + kept - self.loan.prev * self.earned_growth

    @column(opening=lambda self: 0 - self.strain, format=MONEY)
    def profit(self) -> Expr:
        """Profit vector: per policy in force at the start of the step."""
        profit = super().profit
        return profit + self.loan_income if has_loans(self) else profit

    @column_from_zero(summed=True, balance=True, format=MONEY)
    def expected_fund(self) -> Expr:
        """Accounts expected to be in force at the end of the step, before any maturity."""
        return self.in_force * self.account_value

    @column_from_zero(summed=True, balance=True, only_if=has_loans, format=MONEY)
    def expected_loans(self) -> Expr:
        """Loans expected to be outstanding at the end of the step, before any maturity."""
        return self.in_force * self.loan

    @column(opening=lambda self: self.profit, summed=True, balance=False, format=MONEY)
    def signature(self) -> Expr:
        """Profit signature: the profit expected at the end of the step."""
        return super().signature

    @check(only_if=lambda self: not self.is_given("opening_account_value"))
    def account_is_given(self) -> Expr:
        """A policy already in force needs its account. Add the column opening_account_value."""
        return ~self.issued_before_start()

    @check(only_if=has_guarantee)
    def guarantee_is_within_the_term(self) -> Expr:
        """no_lapse_term must not be longer than policy_term. Correct one of them."""
        return self.no_lapse_term <= self.policy_term

    @check(only_if=lambda self: self.is_given("opening_loan"))
    def loan_is_within_the_account(self) -> Expr:
        """opening_loan must not exceed opening_account_value, unless a guarantee is running."""
        guaranteed = maximum(0, self.duration_mth) < 12 * self.no_lapse_term
        return (self.opening_loan <= self.opening_account_value) | guaranteed

    @check
    def account_rolls_forward(self) -> Expr:
        """The account is the last one plus the premium, less charges, with interest."""
        start = self.account_value.prev + self.premium - self.expense_charge - self.coi
        rolls = balances(self.account_value, start * self.credited_growth, scale=self.coi)
        return self.exhausted | rolls

    @check
    def coi_pays_for_the_amount_at_risk(self) -> Expr:
        """The cost of insurance is the unit cost times the death benefit less the account."""
        cost = self.unit_cost * (self.death_benefit - self.account_value)
        return where(self.invested > 0, balances(self.coi, cost, scale=self.account_value), True)

    def less_surrender_charges(self, account: Expr) -> Expr:
        """What an `account` is worth on surrender."""
        charge = self.surrender_charge + self.surrender_charge_per_unit * self.sum_assured
        return maximum(0, self.surrender_fraction * account - charge)

    def less_loan(self, benefit: Expr) -> Expr:
        """What is paid of a `benefit` once any loan has been deducted."""
        return maximum(0, benefit - self.loan) if has_loans(self) else benefit

    def paid_on_death(self) -> Expr:
        """The death benefit less any loan."""
        return self.less_loan(self.death_benefit)

    def surrender_value_at_start(self) -> Expr:
        return self.less_loan(self.less_surrender_charges(self.account_value))

    def claims_to_value(self) -> Expr:
        """The benefits, which are net of any loan, and new borrowing less repayments."""
        if not has_loans(self):
            return self.claims
        return self.claims + where(self.exhausted, 0, self.loan - self.accrued_loan)

    def reinsurable_sum(self) -> Expr:
        """The death benefit above the account."""
        return self.death_benefit - self.account_value

    def other_income(self) -> Expr | float:
        """What loans add to the expected cash flows."""
        return self.in_force.prev * self.loan_income if has_loans(self) else 0
