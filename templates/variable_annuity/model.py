"""A variable annuity. README.md gives the method."""

from projection import (
    Assumption,
    Dimension,
    Exhibit,
    Expr,
    Field,
    check,
    column,
    maximum,
    minimum,
    total,
    value,
    where,
)
from projection.actuarial.products import (
    FACTOR,
    MONEY,
    PERCENT,
    ForLife,
    SingleLife,
    balances,
    fraction,
)

BROUGHT_FORWARD = (
    "opening_holding",
    "opening_rollup_base",
    "opening_ratchet_base",
    "opening_benefit_base",
)


def share(part: Expr, whole: Expr) -> Expr:
    """One amount as a share of another, or 0 if that is 0."""
    return where(whole > 0, part / whole, 0)


class VariableAnnuity(ForLife, SingleLife, first_row="row_of_issue"):
    """Any number of funds, with a guaranteed death benefit and guaranteed lifetime withdrawals."""

    paid_in_advance = ("premium", "expenses")

    policy_account = Exhibit(
        "Account", "age premium growth_in_funds charges withdrawal holding account"
    )
    guarantees = Exhibit(
        "Guarantees",
        "rollup_base ratchet_base benefit_base death_benefit death_cost withdrawal_cost",
    )
    profit_test = Exhibit(
        "Profit test",
        "death_probability lapse_multiplier lapse_probability in_force expenses surrender_charges "
        "profit signature best_estimate",
    )

    fund = Dimension("equity", "balanced", "bond", description="The funds on offer.")

    allocation = Field(
        float, over=fund, minimum=0, maximum=1, description="Share of each premium.", format=PERCENT
    )
    withdrawal_age = Field(int, minimum=0, description="Age from which withdrawals are taken.")
    has_ratchet = Field(bool, default=True, description="Whether the death benefit ratchets.")
    opening_holding = Field(
        float, over=fund, default=0, minimum=0, description="Money in the fund.", format=MONEY
    )
    opening_rollup_base = Field(
        float, default=0, minimum=0, description="rollup_base brought forward.", format=MONEY
    )
    opening_ratchet_base = Field(
        float, default=0, minimum=0, description="ratchet_base brought forward.", format=MONEY
    )
    opening_benefit_base = Field(
        float, default=0, minimum=0, description="benefit_base brought forward.", format=MONEY
    )

    equity_return = Assumption(minimum=-1, maximum=4, description="On equities.", format=PERCENT)
    bond_return = Assumption(minimum=-1, maximum=4, description="On bonds.", format=PERCENT)
    equity_share = fraction("Share of a fund that is in equities. The rest is in bonds.")
    fund_return = Assumption(
        minimum=-1, maximum=4, description="A fund's own return, in their place.", format=PERCENT
    )

    management_charge = fraction("Nominal share of a fund, a year.")
    death_fee = fraction("Fee a year, as a share of the death guarantee.", default=0)
    withdrawal_fee = fraction("Fee a year, as a share of the benefit base.", default=0)
    rollup_rate = fraction("Yearly rise in the roll-up base.", default=0)
    bonus_rate = fraction("Yearly rise in the benefit base, until withdrawals begin.", default=0)
    withdrawal_rate = fraction("Withdrawals a year, as a share of the benefit base.")
    last_rise_age = Assumption(minimum=0, description="Age at which the bases stop rising.")
    surrender_fraction = fraction("Share of the account paid on surrender.", default=1)

    lapse_sensitivity = Assumption(
        default=0, minimum=0, description="Fall in lapses for each 1 of moneyness.", format="0.00"
    )
    lapse_threshold = Assumption(
        default=1, minimum=0, description="Moneyness from which lapses fall.", format="0.00"
    )
    lapse_floor = fraction("The least that lapse_multiplier can be.", default=0)

    # The account

    @column(over=fund, before=1, format=FACTOR)
    def fund_growth(self) -> Expr:
        """What 1 in the fund grows to over the step, before charges."""
        if self.is_given("fund_return"):
            return self.growth(self.fund_return)
        equities, bonds = self.growth(self.equity_return), self.growth(self.bond_return)
        return self.equity_share * equities + (1 - self.equity_share) * bonds

    @column(over=fund, format=MONEY)
    def grown(self) -> Expr:
        """Money in the fund at the end of the step, before anything is taken out."""
        return (self.holding.prev + self.allocation * self.premium) * self.fund_growth

    @column(format=MONEY)
    def growth_in_funds(self) -> Expr:
        """Investment return on all the funds."""
        return self.grown.sum_over(self.fund) - self.account.prev - self.premium

    @column(over=fund, format=MONEY)
    def charged(self) -> Expr:
        """Money in the fund after its management charge."""
        return self.grown * (1 - self.management_charge / self.steps_per_year)

    @column(format=MONEY)
    def guarantee_fees(self) -> Expr:
        """Fees for the two guarantees, as far as the account can pay them."""
        due = self.death_fee * self.death_guarantee + self.withdrawal_fee * self.withdrawal_base
        return minimum(due / self.steps_per_year, self.charged.sum_over(self.fund))

    @column(format=MONEY)
    def charges(self) -> Expr:
        """Management charges and the fees for the guarantees."""
        return (self.grown - self.charged).sum_over(self.fund) + self.guarantee_fees

    @column(format=MONEY)
    def available(self) -> Expr:
        """The account after charges, and before the withdrawal."""
        return self.charged.sum_over(self.fund) - self.guarantee_fees

    @column(format=MONEY)
    def withdrawal(self) -> Expr:
        """Guaranteed withdrawal, paid at the end of the step to a policyholder who is alive."""
        due = self.withdrawal_rate / self.steps_per_year * self.withdrawal_base
        return where(self.age >= self.withdrawal_age, due, 0)

    @column(opening=lambda self: self.opening_holding.sum_over(self.fund), format=MONEY)
    def account(self) -> Expr:
        """The account at the end of the step."""
        return maximum(0, self.available - self.withdrawal)

    @column(over=fund, opening=lambda self: self.opening_holding, format=MONEY)
    def holding(self) -> Expr:
        """Money in the fund at the end of the step. Fees and withdrawals are taken pro rata."""
        return self.charged * share(self.account, self.charged.sum_over(self.fund))

    # The guarantees

    @column
    def may_rise(self) -> Expr:
        """Whether the bases still roll up and ratchet."""
        return self.age < self.last_rise_age

    @column(format=MONEY)
    def ratchet_level(self) -> Expr:
        """The account, on an anniversary at which the bases may rise to it."""
        return where(self.may_rise & (self.policy_step % self.steps_per_year == 0), self.account, 0)

    @column(format=MONEY)
    def rolled_up(self) -> Expr:
        """The roll-up base before the withdrawal."""
        rise = where(self.may_rise, self.growth(self.rollup_rate), 1)
        return (self.rollup_base.prev + self.premium) * rise

    @column(format=MONEY)
    def death_guarantee(self) -> Expr:
        """The least that is paid on a death in the step."""
        return maximum(self.rolled_up, self.ratchet_base.prev + self.premium)

    @column(opening=lambda self: self.opening_rollup_base, format=MONEY)
    def rollup_base(self) -> Expr:
        """Premiums with interest at rollup_rate. A withdrawal cuts it as it does the account."""
        return self.rolled_up * self.share_kept()

    @column(opening=lambda self: self.opening_ratchet_base, format=MONEY)
    def ratchet_base(self) -> Expr:
        """The highest account at an anniversary, with later premiums and the same cuts."""
        carried = (self.ratchet_base.prev + self.premium) * self.share_kept()
        return maximum(carried, where(self.has_ratchet, self.ratchet_level, 0))

    @column(format=MONEY)
    def withdrawal_base(self) -> Expr:
        """The benefit base during the step, on which the withdrawal and its fee are set."""
        return self.benefit_base.prev + self.premium

    @column(opening=lambda self: self.opening_benefit_base, format=MONEY)
    def benefit_base(self) -> Expr:
        """Premiums with a bonus until withdrawals begin, or the account at an anniversary."""
        waiting = self.may_rise & (self.age < self.withdrawal_age)
        bonus = where(waiting, self.growth(self.bonus_rate), 1)
        return maximum(self.withdrawal_base * bonus, self.ratchet_level)

    # Lapses and benefits

    @column(format=FACTOR)
    def lapse_multiplier(self) -> Expr:
        """Fewer lapse as the guarantees rise above the account, and none once it is empty."""
        for_life = where(self.withdrawal_rate > 0, self.benefit_base, 0)
        moneyness = share(maximum(self.rollup_base, self.ratchet_base, for_life), self.account)
        multiplier = 1 - self.lapse_sensitivity * maximum(0, moneyness - self.lapse_threshold)
        return where(self.account > 0, maximum(self.lapse_floor, multiplier), 0)

    @column(format=FACTOR)
    def lapse_probability(self) -> Expr:
        """Probability of surviving the step and surrendering. In the last step all mature."""
        return where(self.t < self.last_step, self.lapse_multiplier * super().lapse_probability, 0)

    @column(format=MONEY)
    def death_benefit(self) -> Expr:
        """Benefit on death, at the end of the step."""
        return maximum(self.available, self.death_guarantee)

    @column(format=MONEY)
    def surrender_benefit(self) -> Expr:
        """Sum paid on surrender, at the end of the step."""
        return self.surrender_fraction * self.account

    @column(format=MONEY)
    def maturity_benefit(self) -> Expr:
        """The account of a policy still in force at the end of the projection."""
        return where(self.t == self.last_step, self.account, 0)

    @column(format=MONEY)
    def claims(self) -> Expr:
        """Expected benefits and withdrawals, per policy in force at the start of the step."""
        return super().claims + (1 - self.death_probability) * self.withdrawal

    @column(summed=True, balance=False, format=MONEY)
    def expected_withdrawals(self) -> Expr:
        """Withdrawals expected to be paid at the end of the step."""
        return self.in_force.prev * (1 - self.death_probability) * self.withdrawal

    # The insurer's profit

    @column(closing=0, format=MONEY)
    def reserve(self) -> Expr:
        """The account. Nothing is held for the guarantees."""
        return self.account

    @column(format=MONEY)
    def interest_in_step(self) -> Expr:
        """The return on the funds, less the interest that the expenses would have earned."""
        return self.growth_in_funds - self.expenses * (self.earned_growth - 1)

    @column(format=MONEY)
    def death_cost(self) -> Expr:
        """Expected death benefit above the account."""
        return self.death_probability * (self.death_benefit - self.available)

    @column(format=MONEY)
    def withdrawal_cost(self) -> Expr:
        """Expected withdrawal that the account cannot pay."""
        return (1 - self.death_probability) * maximum(0, self.withdrawal - self.available)

    @column(format=MONEY)
    def surrender_charges(self) -> Expr:
        """Expected part of the account that is kept on surrender."""
        return self.lapse_probability * (self.account - self.surrender_benefit)

    @column(opening=lambda self: 0 - self.strain, format=MONEY)
    def profit(self) -> Expr:
        """Profit vector: per policy in force at the start of the step."""
        outgo = self.expenses * self.earned_growth + self.claim_expenses
        return (
            self.charges + self.surrender_charges - outgo - self.death_cost - self.withdrawal_cost
        )

    @value(summed=True, format=MONEY)
    def pv_death_cost(self) -> Expr:
        """Present value of the death guarantee's claims, at valuation_rate."""
        return self.valued(self.death_cost)

    @value(summed=True, format=MONEY)
    def pv_withdrawal_cost(self) -> Expr:
        """Present value of the withdrawal guarantee's claims, at valuation_rate."""
        return self.valued(self.withdrawal_cost)

    @value(summed=True, format=MONEY)
    def pv_guarantee_fees(self) -> Expr:
        """Present value of the fees for the two guarantees, at valuation_rate."""
        return self.valued(self.guarantee_fees)

    @check
    def premiums_are_fully_allocated(self) -> Expr:
        """The allocations must add up to 1. Correct them, or list every fund under `fund`."""
        return abs(self.allocation.sum_over(self.fund) - 1) < 1e-6

    @check(only_if=lambda self: not all(map(self.is_given, BROUGHT_FORWARD)))
    def balances_are_given(self) -> Expr:
        """A policy already in force needs its holdings and its three bases.

        Add the columns opening_holding_<fund>, opening_rollup_base, opening_ratchet_base and
        opening_benefit_base.
        """
        return ~self.issued_before_start()

    @check
    def holdings_add_up_to_the_account(self) -> Expr:
        """The account is the money in all the funds."""
        return balances(self.holding.sum_over(self.fund), self.account)

    def share_kept(self) -> Expr:
        """What the withdrawal leaves of the account, and so of the death guarantee."""
        return where(self.withdrawal > 0, share(self.account, self.available), 1)

    def valued(self, cost: Expr) -> Expr:
        """Present value of a `cost` at the end of each step, per policy in force at its start."""
        return total(self.in_force.prev * cost * self.valuation_discount, from_step=1)

    def claims_to_value(self) -> Expr:
        """The claims include the withdrawals."""
        return self.claims

    def other_income(self) -> Expr:
        return 0 - self.expected_withdrawals

    def surrender_value_at_start(self) -> Expr:
        return self.surrender_fraction * self.account

    def reinsurable_sum(self) -> Expr:
        """The death benefit above the account."""
        return self.death_benefit - self.available
