"""A with-profits fund, whose bonuses depend on its assets. README.md gives the method."""

from projection import (
    Assumption,
    Exhibit,
    Expr,
    Field,
    InputError,
    column,
    exp,
    log,
    maximum,
    minimum,
    portfolio,
    total,
    value,
    where,
)
from projection.actuarial.products import (
    FACTOR,
    MONEY,
    PERCENT,
    CalendarYears,
    amount,
    fraction,
    interest_rate,
)

BOND_TERM = 5

fund_rate = column(per="portfolio", balance=True, format=PERCENT)
fund_flow = column(per="portfolio", balance=False, format=MONEY)
fund_balance = column(per="portfolio", balance=True, format=MONEY)
fund_value = value(per="portfolio", format=MONEY)


def between(low: Expr | float, number: Expr, high: Expr) -> Expr:
    return minimum(high, maximum(low, number))


class WithProfits(CalendarYears):
    """Endowments with a yearly guarantee, which share in one fund's returns through bonuses."""

    policy_count = Field(float, default=1, minimum=0, weight=True, description="Policies.")
    age_at_valuation = Field(int, minimum=0, maximum=130, description="Age in whole years.")
    remaining_term = Field(int, minimum=1, maximum=130, description="Years to maturity.")
    annual_premium = Field(float, default=0, minimum=0, format=MONEY, description="In advance.")
    opening_account = Field(float, minimum=0, format=MONEY, description="With bonuses so far.")
    guaranteed_rate = Field(float, minimum=-0.5, maximum=1, description="Least rate credited.")
    sum_assured = Field(float, default=0, minimum=0, format=MONEY, description="Least on death.")

    equity_return = Assumption(minimum=-1, maximum=1, format=PERCENT, description="For the year.")
    market_rate = interest_rate("Five-year spot rate at the end of the year.")
    opening_market_rate = interest_rate("The same at the start.", default=lambda s: s.market_rate)
    cash_return = interest_rate("For the year.", default=lambda s: s.rate_before())
    bond_return = interest_rate("On five-year zeros.", default=lambda s: s.flat_bond_return())
    discount_rate = interest_rate("The deflator's rate.", default=lambda s: s.rate_before())
    forward_rate = interest_rate("Today's curve, for the time value of guarantees.")
    forward_market_rate = interest_rate("On that curve.", default=lambda s: s.implied_market_rate())

    opening_assets = Assumption(
        default=lambda self: (1 + self.target_buffer) * portfolio(self.opening_account),
        minimum=0,
        format=MONEY,
        description="Market value of the fund's assets at the start.",
    )
    opening_smoothed_return = interest_rate("The smoothed return so far.", default=0)
    cash_share = fraction("Share of the assets in cash.", default=0)
    base_equity_share = fraction("Share in equities when there is no buffer.")
    equity_per_buffer = Assumption(default=0, description="More equities for each 1 of buffer.")
    maximum_equity_share = fraction("Greatest share in equities.", default=1)
    smoothing_weight = fraction("Weight of the latest year in the smoothed return.", default=0)
    participation = fraction("Share of the smoothed return that is declared.", default=0)
    target_buffer = fraction("The buffer that the fund aims at, as a share of the reserve.")
    buffer_release = fraction("Share of the buffer above its target that is declared.")
    policyholder_share = fraction("Policyholders' share of what is distributed.", default=1)
    terminal_share = fraction("Share of the buffer in the terminal bonus.", default=0)
    support_share = fraction("Share of a shortfall that shareholders pay in.", default=0)

    premium_charge = fraction("Share of each premium that is not invested.", default=0)
    surrender_penalty = fraction("Share of the account that is kept on surrender.", default=0)
    expense_fixed = amount("Expense a year for each policy.", risk="expense")
    expense_inflation = interest_rate("Of expense_fixed.", default=0, risk="expense_inflation")
    mortality = fraction("Probability of death within a year.", risk="mortality")
    lapse_rate = fraction("When the market rate is the credited rate.", default=0, risk="lapse")
    lapse_sensitivity = Assumption(default=0, description="More lapses for each 1 of shortfall.")
    minimum_lapse_rate = fraction("Least share of survivors who lapse.", default=0)
    maximum_lapse_rate = fraction("Greatest share of survivors who lapse.", default=1)

    policy = Exhibit(
        "Policy",
        "age declared_rate credited_rate account in_force.prev deaths lapses maturities benefits",
    )
    bonuses = Exhibit(
        "Bonuses",
        "buffer_ratio equity_share fund_return smoothed_return declared_rate terminal_bonus_rate",
    )
    fund = Exhibit(
        "Fund",
        "assets.prev premium_income expense_outgo benefit_outgo shareholder_flow assets reserve",
    )

    @value
    def last_step(self) -> Expr:
        """The policy's last year."""
        if self.steps_per_year != 1:
            raise InputError("Bonuses are declared yearly, so steps_per_year must be 1.")
        return self.remaining_term

    def rate_before(self) -> Expr:
        """The market rate at the start of the year."""
        return where(self.t == 1, self.opening_market_rate, self.market_rate.prev)

    def flat_bond_return(self) -> Expr:
        """The return on a bond bought on last year's flat curve, and sold on this year's."""
        return (1 + self.rate_before()) ** BOND_TERM / (1 + self.market_rate) ** (BOND_TERM - 1) - 1

    # 1. The fund invests, and declares a rate.

    @fund_rate
    def buffer_ratio(self) -> Expr:
        """Assets above the reserve at the start of the year, as a share of it."""
        return where(self.reserve.prev > 0, self.assets.prev / self.reserve.prev - 1, 0)

    @fund_rate
    def equity_share(self) -> Expr:
        """Share of the assets in equities. What is not in those or in cash is in bonds."""
        wanted = self.base_equity_share + self.equity_per_buffer * self.buffer_ratio
        return between(0, wanted, self.maximum_equity_share)

    @fund_rate
    def fund_return(self) -> Expr:
        """Return on the assets for the year."""
        bonds = (1 - self.equity_share - self.cash_share) * self.bond_return
        return self.equity_share * self.equity_return + self.cash_share * self.cash_return + bonds

    @column(
        per="portfolio", opening=lambda s: s.opening_smoothed_return, balance=True, format=PERCENT
    )
    def smoothed_return(self) -> Expr:
        """A moving average of the fund's returns."""
        before = self.smoothed_return.prev
        return before + self.smoothing_weight * (self.fund_return - before)

    @fund_rate
    def declared_rate(self) -> Expr:
        """The rate for all policies, before their guarantees. It may be negative."""
        released = self.buffer_release * (self.buffer_ratio - self.target_buffer)
        return self.participation * self.smoothed_return + released

    # 2. Each policy pays its premium at the start of the year, and is credited at the end.

    @column(format="0")
    def age(self) -> Expr:
        """Age at the start of the year."""
        return self.age_at_valuation + self.t - 1

    @column(format=PERCENT)
    def credited_rate(self) -> Expr:
        """The declared rate, or the guaranteed rate if that is higher."""
        return maximum(self.guaranteed_rate, self.declared_rate)

    @column(format=MONEY)
    def invested(self) -> Expr:
        """The account after the year's premium."""
        return self.account.prev + (1 - self.premium_charge) * self.annual_premium

    @column(opening=lambda self: self.opening_account, format=MONEY)
    def account(self) -> Expr:
        """The account of one policy at the end of the year."""
        return self.invested * (1 + self.credited_rate)

    @column(format=MONEY)
    def expenses(self) -> Expr:
        """The expense of one policy, at the start of the year."""
        return self.expense_fixed * (1 + self.expense_inflation) ** (self.t - 1)

    @fund_flow
    def premium_income(self) -> Expr:
        """Premiums, at the start of the year."""
        return portfolio(self.in_force.prev * self.annual_premium)

    @fund_flow
    def expense_outgo(self) -> Expr:
        """Expenses, at the start of the year."""
        return portfolio(self.in_force.prev * self.expenses)

    @fund_flow
    def bonus_cost(self) -> Expr:
        """What is credited above the guarantees."""
        bonus = self.invested * (self.credited_rate - self.guaranteed_rate)
        return portfolio(self.in_force.prev * bonus)

    # 3. The fund sets the terminal bonus.

    def transfer_on(self, bonus: Expr) -> Expr:
        """What shareholders take when policyholders are given a `bonus`."""
        return (1 - self.policyholder_share) / self.policyholder_share * bonus

    @fund_balance
    def accounts_before_exits(self) -> Expr:
        """All the accounts at the end of the year, before any benefit is paid."""
        return portfolio(self.in_force.prev * self.account)

    @fund_balance
    def assets_before_exits(self) -> Expr:
        """Assets at the end of the year, after the shareholders' share of the declared bonus."""
        invested = self.assets.prev + self.premium_income - self.expense_outgo
        return invested * (1 + self.fund_return) - self.transfer_on(self.bonus_cost)

    @fund_rate
    def terminal_bonus_rate(self) -> Expr:
        """Added to each account that matures, as a share of it."""
        accounts = self.accounts_before_exits
        buffer = where(accounts > 0, maximum(0, self.assets_before_exits / accounts - 1), 0)
        return self.terminal_share * self.policyholder_share * buffer

    # 4. Policies leave at the end of the year, deaths first.

    @column(format=FACTOR)
    def deaths(self) -> Expr:
        """Probability of dying in the year."""
        return self.in_force.prev * self.with_improvement(self.mortality)

    @column(format=FACTOR)
    def lapses(self) -> Expr:
        """Probability of surrender, which rises when the market pays more than the policy."""
        rate = self.lapse_rate + self.lapse_sensitivity * (self.market_rate - self.credited_rate)
        rate = between(self.minimum_lapse_rate, rate, self.maximum_lapse_rate)
        return where(self.t < self.remaining_term, (self.in_force.prev - self.deaths) * rate, 0)

    @column(format=FACTOR)
    def maturities(self) -> Expr:
        """Probability of reaching the end of the term in this year."""
        return where(self.t == self.remaining_term, self.in_force.prev - self.deaths, 0)

    @column(opening=1, format=FACTOR)
    def in_force(self) -> Expr:
        """Probability that the policy is in force at the end of the year."""
        return self.in_force.prev - self.deaths - self.lapses - self.maturities

    @column(format=MONEY)
    def basic_benefits(self) -> Expr:
        """Expected benefits, before the terminal bonus."""
        accounts = (self.lapses * (1 - self.surrender_penalty) + self.maturities) * self.account
        return self.deaths * maximum(self.sum_assured, self.account) + accounts

    @column(format=MONEY)
    def benefits(self) -> Expr:
        """Expected benefits, at the end of the year."""
        return self.basic_benefits + self.terminal_bonus_rate * self.maturities * self.account

    @fund_flow
    def terminal_bonus(self) -> Expr:
        """Paid to the policies that mature."""
        return self.terminal_bonus_rate * portfolio(self.maturities * self.account)

    @fund_flow
    def benefit_outgo(self) -> Expr:
        """All the benefits, at the end of the year."""
        return portfolio(self.basic_benefits) + self.terminal_bonus

    @column(per="portfolio", opening=lambda self: portfolio(self.in_force), balance=True)
    def policies(self) -> Expr:
        """Policies in force at the end of the year."""
        return portfolio(self.in_force)

    @column(
        per="portfolio", opening=lambda s: portfolio(s.opening_account), balance=True, format=MONEY
    )
    def reserve(self) -> Expr:
        """The accounts of the policies in force at the end of the year."""
        return portfolio(self.in_force * self.account)

    # 5. The fund settles with its shareholders.

    def assets_after_exits(self) -> Expr:
        """The assets after the year's benefits, and the shareholders' part of their bonuses."""
        return self.assets_before_exits - self.benefit_outgo - self.transfer_on(self.terminal_bonus)

    @fund_flow
    def support(self) -> Expr:
        """Paid in by shareholders when the assets fall below the reserve."""
        return self.support_share * maximum(0, self.reserve - self.assets_after_exits())

    @fund_flow
    def release(self) -> Expr:
        """What is left when the last policy has ended goes to shareholders."""
        return where(self.t == self.last_step, self.assets_after_exits() + self.support, 0)

    @column(per="portfolio", opening=lambda self: self.opening_assets, balance=True, format=MONEY)
    def assets(self) -> Expr:
        """Market value of the assets at the end of the year."""
        return self.assets_after_exits() + self.support - self.release

    @fund_flow
    def shareholder_flow(self) -> Expr:
        """Transfers and the release, less support."""
        return self.transfer_on(self.bonus_cost + self.terminal_bonus) - self.support + self.release

    # Present values.

    @column(per="portfolio", opening=1, balance=True, format=FACTOR)
    def deflator(self) -> Expr:
        """Value at the start of 1 paid at the end of the year, in this scenario."""
        return self.deflator.prev / (1 + self.discount_rate)

    @value(summed=True, format=MONEY)
    def bel(self) -> Expr:
        """One policy's part of the best estimate."""
        at_start = self.in_force.prev * (self.expenses - self.annual_premium)
        return total(self.deflator * self.benefits + self.deflator.prev * at_start)

    @fund_value
    def best_estimate(self) -> Expr:
        """Present value of benefits and expenses, less premiums."""
        at_start = self.expense_outgo - self.premium_income
        return total(self.deflator * self.benefit_outgo + self.deflator.prev * at_start)

    @fund_value
    def shareholder_value(self) -> Expr:
        """Present value of the flows to shareholders."""
        return total(self.deflator * self.shareholder_flow)

    @fund_value
    def support_cost(self) -> Expr:
        """Present value of the support that shareholders pay in."""
        return total(self.deflator * self.support)

    @fund_value
    def leakage(self) -> Expr:
        """Opening assets that reach no one. Over risk-neutral scenarios, its mean is 0."""
        return self.assets.at(0) - self.best_estimate - self.shareholder_value

    def implied_market_rate(self) -> Expr:
        """The rate for the term of the fund's bonds that the forward rates imply."""
        years = [self.t + ahead for ahead in range(1, BOND_TERM + 1)]
        rates = [self.forward_rate.with_keys(t=year, policy_year=year) for year in years]
        return exp(sum(log(1 + rate) for rate in rates) / BOND_TERM) - 1

    @value(per="portfolio", only_if=lambda self: self.is_given("forward_rate"), format=MONEY)
    def time_value_of_guarantees(self) -> Expr:
        """The best estimate, less what it is if every asset earns the forward rate."""
        returns = ("equity_return", "cash_return", "bond_return", "discount_rate")
        certain = self.with_assumptions(
            market_rate=lambda point: point.forward_market_rate,
            **dict.fromkeys(returns, lambda point: point.forward_rate),
        )
        return self.best_estimate - certain.best_estimate
