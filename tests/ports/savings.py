"""lifelib's savings model, CashValue_ME. The terms of each point are in a specification table."""

from projection import (
    Assumption,
    Dimension,
    Field,
    Product,
    column,
    exp,
    maximum,
    total,
    value,
    where,
)
from tests.ports.income_protection import monthly


class Savings(Product):
    exit = Dimension("death", "surrender", "maturity")

    age_at_entry = Field(int)
    policy_term = Field(int)
    policy_count = Field(float)
    sum_assured = Field(float)
    duration_mth = Field(int)
    premium_pp = Field(float)
    av_pp_init = Field(float)
    premium_type = Field(str, choices=["SINGLE", "LEVEL"])
    has_surr_charge = Field(bool)
    load_prem_rate = Field(float)
    is_wl = Field(bool)

    surrender_charge = Assumption()
    mortality = Assumption()
    spot_rate = Assumption()
    normal_draw = Assumption()

    term = value(lambda self: 12 * where(self.is_wl, 115 - self.age_at_entry, self.policy_term))
    last_step = value(lambda self: maximum(0, self.term - self.duration_mth + 1))
    year = column(lambda self: (self.t - 1) // 12)
    month = column(lambda self: self.duration_mth + self.t - 1)
    duration = column(lambda self: self.month // 12)
    age = column(lambda self: self.age_at_entry + self.duration)
    death_rate = column(lambda self: where(self.month < 0, 0, monthly(self.mortality)))

    sales = column(lambda self: self.policy_count * (self.month == 0))
    maturities = column(lambda self: self.in_force.prev * (self.month == self.term))
    exposed = column(lambda self: self.in_force.prev + self.sales - self.maturities)
    deaths = column(lambda self: self.exposed * self.death_rate)

    @column
    def surrenders(self):
        return (self.exposed - self.deaths) * monthly(maximum(0.02, 0.1 - 0.02 * self.duration))

    @column(opening=lambda self: self.policy_count * (self.duration_mth > 0))
    def in_force(self):
        return self.exposed - self.deaths - self.surrenders

    @column
    def premium(self):
        months = where(self.premium_type == "SINGLE", 1, self.term)
        return self.premium_pp * ((self.month >= 0) & (self.month < months))

    @column
    def invested(self):
        funded = self.account.prev + self.premium * (1 - self.load_prem_rate)
        cover = 1.1 * self.death_rate * maximum(0, self.sum_assured - funded)
        return funded - funded * 0.01 / 12 - cover

    @column(opening=lambda self: self.av_pp_init)
    def account(self):
        return self.invested * exp((0.02 - 0.03**2 / 2) / 12 + 0.03 / 12**0.5 * self.normal_draw)

    @column(over=exit, summed=True)
    def claims(self):
        mid_month = (self.invested + self.account) / 2
        charge = where(self.has_surr_charge & (self.month >= 0), self.surrender_charge, 0)
        on_death = self.deaths * maximum(self.sum_assured, mid_month)
        on_surrender = self.surrenders * mid_month * (1 - charge)
        otherwise = where(
            self.exit == "maturity", self.maturities * self.account.prev, on_surrender
        )
        return where(self.exit == "death", on_death, otherwise)

    premiums = column(summed=True)(lambda self: self.exposed * self.premium)
    commissions = column(summed=True)(lambda self: 0.05 * self.premiums)

    @column
    def inv_income(self):
        return (self.account - self.invested) * (self.exposed + self.in_force) / 2

    @column
    def av_change(self):
        held = self.account * self.in_force
        return held - held.prev

    @column(summed=True)
    def expenses(self):
        return 5000 * self.sales + 500 / 12 * 1.01 ** ((self.t - 1) / 12) * self.exposed

    @column(summed=True)
    def net_cf(self):
        outgo = self.claims.sum_over(self.exit) + self.expenses + self.commissions
        return self.premiums + self.inv_income - self.av_change - outgo

    def worth(self, flow):
        return total(flow * (1 + self.spot_rate) ** ((1 - self.t) / 12))

    pv_premiums = value(lambda self: self.worth(self.premiums))
    pv_commissions = value(lambda self: self.worth(self.commissions))
    pv_claims = value(over=exit)(lambda self: self.worth(self.claims))
    pv_expenses = value(lambda self: self.worth(self.expenses))
    pv_inv_income = value(lambda self: self.worth(self.inv_income))
    pv_av_change = value(lambda self: self.worth(self.av_change))
    pv_net_cf = value(lambda self: self.worth(self.net_cf))
