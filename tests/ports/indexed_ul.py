"""lifelib's indexed universal life model. Each month's sweep opens a segment that runs a year."""

from projection import Assumption, Dimension, Field, Product, column, maximum, minimum, value, where
from tests.ports.income_protection import monthly


class IndexedUL(Product):
    months_open = Dimension(range(1, 13))

    age_at_entry = Field(int)
    duration_mth = Field(int)
    pols_if_init = Field(float)
    sum_assured = Field(float)
    db_option = Field(str, choices=["A", "B"])
    premium_mode = Field(str, choices=["ANNUAL", "MONTHLY"])
    premium_pp_ann = Field(float)
    load_prem_rate = Field(float)
    index_alloc_rate = Field(float)
    av_pp_init = Field(float)
    loan_bal_init = Field(float)
    wd_pp = Field(float)
    wd_first_year = Field(int)
    loan_new_pp_ann = Field(float)
    loan_first_year = Field(int)
    has_surr_charge = Field(bool)
    mnlp_rate = Field(float)
    sc_per_1000_init = Field(float)
    runoff_years = Field(int)

    guaranteed_coi = Assumption()
    corridor = Assumption()
    class_factor = Assumption()
    mortality = Assumption()
    lapse = Assumption()

    last_step = value(lambda self: 12 * (121 - self.age_at_entry) - self.duration_mth)
    month = column(lambda self: self.duration_mth + self.t - 1)
    policy_year = column(lambda self: self.month // 12 + 1)
    age = column(lambda self: self.age_at_entry + self.month // 12)
    index = column(lambda self: 1.064 ** ((self.t - 1) / 12))
    withdrawal = column(lambda self: self.wd_pp * (self.policy_year >= self.wd_first_year))

    @column
    def premium(self):
        due = where(self.premium_mode == "MONTHLY", 1 / 12, self.month % 12 == 0)
        return due * self.premium_pp_ann * 0.98 ** (self.month // 12)

    @column
    def borrowed(self):
        is_due = (self.month % 12 == 0) & (self.policy_year >= self.loan_first_year)
        return is_due * self.loan_new_pp_ann

    @column(opening=lambda self: self.sum_assured)
    def face(self):
        return maximum(0, self.face.prev - (self.db_option == "A") * self.withdrawal)

    maturing = column(lambda self: self.segments.prev.select(months_open=12))
    running = column(lambda self: self.segments.prev.sum_over(self.months_open) - self.maturing)

    @column
    def net_inflow(self):
        credit = minimum(0.1, maximum(0, self.index / self.index.lag(12, before=1) - 1))
        return self.premium * (1 - self.load_prem_rate) + credit * self.maturing - self.withdrawal

    @column
    def death_benefit(self):
        account = self.account.prev + self.net_inflow
        return maximum(
            self.corridor * account, self.face + where(self.db_option == "B", account, 0)
        )

    @column
    def deduction(self):
        at_risk = self.death_benefit / 1.01 ** (1 / 12) - self.account.prev - self.net_inflow
        per_unit = 0.3 * self.face * (self.policy_year <= 10)
        return 10 + (per_unit + 0.65 * self.guaranteed_coi * maximum(0, at_risk)) / 1000

    @column
    def unswept(self):
        return self.fixed.prev + self.maturing + self.net_inflow - self.borrowed - self.deduction

    @column
    def drawn_from_segments(self):
        outgo = self.withdrawal + self.borrowed + self.deduction
        return maximum(0, minimum(-self.unswept, outgo, self.running))

    @column(over=months_open, opening=0)
    def segments(self):
        kept = 1 - where(self.running > 0, self.drawn_from_segments / self.running, 0)
        swept = self.index_alloc_rate * maximum(0, self.unswept + self.drawn_from_segments)
        return (self.segments.prev * kept).shift_over(self.months_open, first=swept)

    @column(opening=lambda self: self.av_pp_init - self.loan_bal_init)
    def fixed(self):
        left = self.unswept + self.drawn_from_segments - self.segments.select(months_open=1)
        return left * 1.045 ** (1 / 12)

    @column(opening=lambda self: self.loan_bal_init)
    def collateral(self):
        growth = where(self.policy_year > 10, 1.03, 1.02) ** (1 / 12)
        return (self.collateral.prev + self.borrowed) * growth

    @column(opening=lambda self: self.loan_bal_init)
    def loan(self):
        return (self.loan.prev + self.borrowed) * 1.03 ** (1 / 12)

    @column(opening=lambda self: self.av_pp_init)
    def account(self):
        return self.segments.sum_over(self.months_open) + self.fixed + self.collateral

    @column
    def cash_value(self):
        to_run = maximum(0, 1 - (self.month + 1) / (12 * self.runoff_years))
        charge = self.has_surr_charge * to_run * self.sc_per_1000_init * self.sum_assured / 1000
        return maximum(0, self.account - self.loan - charge)

    @column
    def lapse_rate(self):
        years = minimum(20, maximum(5, 65 - self.age_at_entry))
        paid = (self.premium - self.withdrawal - self.borrowed).rolling_sum(self.t)
        is_funded = paid >= self.mnlp_rate * self.sum_assured / 1000 * (self.month + 1) / 12
        charge_ended = self.has_surr_charge & (self.policy_year == self.runoff_years + 1)
        usual = minimum(1, self.lapse * (1 + charge_ended))
        on_guarantee = usual * ((self.policy_year > years) | ~is_funded)
        if_empty = where(self.policy_year == years + 1, 0.25, on_guarantee)
        return monthly(where(self.cash_value > 0, usual, if_empty))

    @column
    def deaths(self):
        return self.in_force.prev * monthly(minimum(1, self.class_factor * self.mortality))

    lapses = column(lambda self: (self.in_force.prev - self.deaths) * self.lapse_rate)

    @column(opening=lambda self: self.pols_if_init)
    def in_force(self):
        return self.in_force.prev - self.deaths - self.lapses

    premiums = column(summed=True)(lambda self: self.in_force.prev * self.premium)
    claims_lapse = column(summed=True)(lambda self: self.lapses * self.cash_value)

    @column(summed=True)
    def claims_death(self):
        return self.deaths * maximum(0, self.death_benefit - self.loan)

    premium_taxes = column(summed=True)(lambda self: 0.02 * self.premiums)
    net_loan_cf = column(summed=True)(lambda self: -self.in_force.prev * self.borrowed)

    @column(summed=True)
    def withdrawals(self):
        return self.in_force.prev * maximum(0, self.withdrawal - 25)

    @column(summed=True)
    def expenses(self):
        return self.in_force.prev * (75 / 12 + 150 * (self.month == 0))

    @column(summed=True)
    def net_cf(self):
        paid = self.claims_death + self.claims_lapse + self.withdrawals + self.expenses
        return self.premiums - self.premium_taxes + self.net_loan_cf - paid
