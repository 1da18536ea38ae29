"""lifelib's variable annuity model, for entry ages from 60, at which withdrawals are for life."""

from projection import Assumption, Dimension, Field, Product, column, maximum, minimum, value, where
from tests.ports.income_protection import monthly

CAP = 10_000_000
ASSET_CHARGE = 0.013 / 12


def ratio(a, b):
    return where(b > 0, a / b, 0)


def held(x, low, high):
    return minimum(high, maximum(low, x))


class VariableAnnuity(Product):
    sub_id = Dimension(1, 2)

    age_at_entry, duration_mth_init = Field(int, minimum=60), Field(int)
    premium, premium_tax_rate, pols_if_init = Field(float), Field(float), Field(float)
    wd_start_age, wd_intensity, bonus_end_init = Field(int), Field(float), Field(int)
    av_init, gwb_init, bb_init, adj_init = Field(float), Field(float), Field(float), Field(float)
    gawa_init, gawa_pct_init = Field(float), Field(float)
    rb_init, np_init, rp_init = Field(float), Field(float), Field(float)
    glwb_stepup_basis = Field(str, choices=["annual_CV", "highest_quarterly_CV"])
    gmdb_option = Field(str, choices=["rollup", "ratchet", "basic"])
    fee_reset_rule = Field(str, choices=["none", "quinquennial", "vix"])
    rollup_rule = Field(str, choices=["fixed", "cmt_linked"])

    allocation, fund_expense, fund_return = Assumption(), Assumption(), Assumption()
    vix_sq, cmt10, mortality = Assumption(), Assumption(), Assumption()
    top_up, extra_withdrawal = Assumption(), Assumption()
    rate_for_life, surrender_charge = Assumption(), Assumption()

    last_step = value(lambda self: 12 * (120 - self.age_at_entry) - self.duration_mth_init)
    month = column(lambda self: self.duration_mth_init + self.t - 1)
    duration = column(lambda self: self.month // 12)
    month_of_year = column(lambda self: self.month % 12 + 1)
    age = column(lambda self: self.age_at_entry + self.duration)
    is_open = column(lambda self: ~self.is_exhausted.prev)
    anniversary = column(lambda self: self.is_open & (self.month_of_year == 12))
    paid = column(lambda self: self.is_open * (self.top_up + where(self.t == 1, self.premium, 0)))
    invested = column(lambda self: self.paid * (1 - self.premium_tax_rate))

    def in_year(self, flow):
        return flow.rolling_sum(self.month_of_year)

    def earlier_in_year(self, flow):
        return where((self.month_of_year > 1) & (self.t > 1), self.in_year(flow).prev, 0)

    # The account

    @column(over=sub_id)
    def funded(self):
        return self.is_open * self.holding.prev + self.allocation * self.invested

    @column(over=sub_id)
    def grown(self):
        left = self.funded * (1 - ratio(self.withdrawal, self.available))
        return left * (1 + self.fund_return) * (1 - self.fund_expense / 12)

    @column(over=sub_id, opening=lambda self: self.allocation * self.av_init)
    def holding(self):
        return self.grown * (1 - ASSET_CHARGE) * (1 - ratio(self.fees, self.before_fees))

    available = column(lambda self: self.funded.sum_over(self.sub_id))
    before_fees = column(lambda self: self.grown.sum_over(self.sub_id) * (1 - ASSET_CHARGE))
    account = column(lambda self: self.holding.sum_over(self.sub_id))

    @column(opening=False)
    def is_exhausted(self):
        return (self.account <= 0.005) | self.is_exhausted.prev

    # Withdrawals for life

    @column
    def is_planned(self):
        has_begun = (self.wd_start_age > 0) & (self.age >= self.wd_start_age)
        return self.is_open & has_begun & (self.month_of_year == 1)

    draws = column(lambda self: self.is_planned | (self.is_open & (self.extra_withdrawal > 0)))
    base_funded = column(lambda self: minimum(CAP, self.base.prev + self.invested))
    excess = column(
        lambda self: held(self.in_year(self.withdrawal) - self.limit, 0, self.withdrawal)
    )

    @column(opening=lambda self: self.gawa_pct_init > 0)
    def has_drawn(self):
        return self.draws | self.has_drawn.prev

    @column(closing=False)
    def draws_later_in_year(self):
        return ((self.month_of_year > 1) & (self.draws | self.draws_later_in_year)).next

    @column
    def limit(self):
        carried = self.income.prev + self.has_drawn.prev * self.income_rate.prev * self.invested
        is_first = self.has_drawn & ~self.has_drawn.prev
        return where(is_first, self.rate_for_life * self.base_funded, carried)

    @column
    def withdrawal(self):
        planned = self.is_planned * self.wd_intensity * self.limit
        return minimum(self.available, planned + self.is_open * self.extra_withdrawal)

    @column
    def left_by_excess(self):
        return maximum(0, 1 - ratio(self.excess, self.available - self.withdrawal + self.excess))

    @column
    def base_drawn(self):
        return maximum(0, (self.base_funded + self.excess - self.withdrawal) * self.left_by_excess)

    @column
    def bonus_base_drawn(self):
        ceiling = where(self.excess > 0, self.base_drawn, CAP)
        return minimum(ceiling, self.bonus_base.prev + self.invested)

    @column
    def bonus(self):
        is_earned = (self.duration < self.bonus_ends.prev) & (self.in_year(self.draws) == 0)
        return where(self.anniversary & is_earned, 0.06 * self.bonus_base_drawn, 0)

    @column
    def base_raised(self):
        quarters = maximum(*[self.account.lag(months, before=0) for months in (3, 6, 9)])
        best = maximum(self.account, where(self.glwb_stepup_basis == "annual_CV", 0, quarters))
        return maximum(self.base_drawn + self.bonus, self.anniversary * best)

    steps_up = column(lambda self: self.base_raised > self.base_drawn + self.bonus)

    @column(opening=lambda self: self.adj_init)
    def floor(self):
        credited = self.invested * where(self.duration == 0, 1.05, 1)
        return where(self.has_drawn, 0, self.floor.prev + credited)

    @column(opening=lambda self: self.gwb_init)
    def base(self):
        applies = self.anniversary & (self.duration == maximum(11, 69 - self.age_at_entry))
        return held(self.base_raised, applies * self.floor, CAP)

    @column(opening=lambda self: self.bb_init)
    def bonus_base(self):
        return held(self.bonus_base_drawn, self.steps_up * self.base_raised, CAP)

    @column(opening=lambda self: where(self.duration_mth_init > 0, self.bonus_end_init, 10))
    def bonus_ends(self):
        restarts = self.steps_up & (self.age <= 80) & (self.base_raised > self.bonus_base_drawn)
        return where(restarts, self.duration + 11, self.bonus_ends.prev)

    @column(opening=lambda self: self.gawa_pct_init)
    def income_rate(self):
        is_set = (self.income_rate.prev == 0) & (self.draws | self.is_exhausted)
        return where(is_set, self.rate_for_life, self.income_rate.prev)

    @column(opening=lambda self: self.gawa_init)
    def income(self):
        cut = minimum(self.base_drawn, self.limit * self.left_by_excess)
        rises = self.has_drawn & (self.steps_up | (self.bonus > 0))
        due = where(self.excess > 0, cut, self.limit)
        due = maximum(due, rises * self.income_rate * self.base_raised)
        return where(
            self.is_open & self.is_exhausted & (due <= 0), self.income_rate * self.base, due
        )

    # The death benefit

    @column
    def rollup_rate(self):
        linked = held(round(self.cmt10 + where(self.has_drawn, 0.01, 0.015), 3), 0.04, 0.08)
        return where(self.rollup_rule == "fixed", 0.06 - 0.01 * (self.age_at_entry >= 70), linked)

    @column
    def within_rollup(self):
        at_start, rows = self.rb_init + self.invested.at(1), self.month_of_year
        allowed = self.rollup_rate * where(self.t > rows, self.death_base.lag(rows), at_start)
        return held(allowed - self.earlier_in_year(self.within_rollup), 0, self.withdrawal)

    @column(opening=1)
    def left_in_year(self):
        cut = ratio(self.withdrawal - self.within_rollup, self.available - self.within_rollup)
        return where(self.month_of_year > 1, self.left_in_year.prev, 1) * maximum(0, 1 - cut)

    @column
    def death_base_drawn(self):
        cut = where(self.gmdb_option == "rollup", 0, ratio(self.withdrawal, self.available))
        return (self.death_base.prev + self.invested) * (1 - cut)

    @column(opening=lambda self: self.rb_init)
    def death_base(self):
        base, rises = self.death_base_drawn, self.age < 80
        left = maximum(0, base - self.in_year(self.within_rollup)) * self.left_in_year
        ratcheted = maximum(base, self.account * (rises & (self.gmdb_option == "ratchet")))
        new = where(self.gmdb_option == "rollup", left * (1 + rises * self.rollup_rate), ratcheted)
        return where(self.anniversary, new, base)

    @column
    def guaranteed(self):
        premiums = self.np_init + self.invested.rolling_sum(self.t)
        return maximum(self.death_base, where(self.gmdb_option == "basic", 0, premiums))

    # Fees and surrender charges

    @column(opening=0.0125)
    def vix_fee(self):
        last, indicated = self.vix_fee.prev, 0.0125 + 0.0005 * (self.vix_sq / 33 - 10)
        reset = held(held(indicated, last - 0.004, last + 0.004), 0.006, 0.025)
        return where((self.month_of_year % 3 == 0) & (self.month > 2), reset, last)

    @column
    def fees(self):
        resets = where(self.fee_reset_rule == "quinquennial", self.duration // 5, 0)
        rate = where(
            self.fee_reset_rule == "vix", self.vix_fee, 0.0125 + 0.0025 * minimum(resets, 7)
        )
        for_death = where(self.gmdb_option == "basic", 0, 0.009 * self.death_base_drawn)
        riders = where(self.month_of_year % 3 == 0, (rate * self.base_drawn + for_death) / 4, 0)
        is_small = (self.month_of_year == 12) & (self.before_fees - riders < 50_000)
        return minimum(self.before_fees, riders + 35 * is_small)

    @column
    def free_withdrawn(self):
        premiums = self.premiums_left.prev + self.paid
        free = maximum(0.1 * premiums, self.available - premiums)
        return held(free - self.earlier_in_year(self.free_withdrawn), 0, self.excess)

    @column(opening=lambda self: self.rp_init)
    def premiums_left(self):
        premiums = self.premiums_left.prev + self.paid
        return maximum(0, minimum(premiums, maximum(premiums, self.available) - self.withdrawal))

    @column
    def cash_value(self):
        free = maximum(0.1 * self.premiums_left, self.account - self.premiums_left)
        free = maximum(0, free - self.in_year(self.free_withdrawn))
        return self.account - self.surrender_charge * held(
            self.account - free, 0, self.premiums_left
        )

    # Cash flows

    deaths = column(lambda self: self.in_force.prev * monthly(self.mortality))

    @column
    def lapses(self):
        usual = where(self.duration < 7, 0.04, where(self.duration > 7, 0.15, 0.25))
        moneyness = ratio(maximum(self.base, self.guaranteed), self.account)
        rate = usual * held(1 - 1.25 * (moneyness - 1.1), 0.5, 1) * (self.account > 0)
        is_drawing = (self.in_year(self.draws) > 0) | self.draws_later_in_year
        return (self.in_force.prev - self.deaths) * monthly(rate * where(is_drawing, 0.6, 1))

    @column(opening=lambda self: self.pols_if_init)
    def in_force(self):
        return self.in_force.prev - self.deaths - self.lapses

    claims_lapse = column(summed=True)(lambda self: self.lapses * self.cash_value)

    @column(summed=True)
    def withdrawals(self):
        charge = self.surrender_charge * (self.excess - self.free_withdrawn)
        return self.in_force.prev * (self.withdrawal - charge)

    @column(summed=True)
    def glwb_payments(self):
        return self.in_force.prev * self.income.prev * (~self.is_open & (self.month_of_year == 1))

    @column(summed=True)
    def claims_death(self):
        return where(self.is_exhausted, 0, self.deaths * maximum(self.account, self.guaranteed))

    premiums = column(summed=True)(lambda self: self.in_force.prev * self.paid)

    @column(summed=True)
    def asset_charges(self):
        return self.in_force.prev * ASSET_CHARGE * self.grown.sum_over(self.sub_id)

    @column(summed=True)
    def claims_maturity(self):
        return where(self.t == self.last_step, self.in_force * self.cash_value, 0)

    @column(summed=True)
    def expenses(self):
        return self.in_force.prev * (100 * 1.025 ** (self.duration + 11) + 7e-4 * self.account) / 12

    @column(summed=True)
    def net_cf(self):
        income = self.in_force.prev * (self.invested + self.fees) + self.asset_charges
        claims = self.claims_death + self.claims_lapse + self.claims_maturity
        return income - self.withdrawals - self.glwb_payments - claims - self.expenses
