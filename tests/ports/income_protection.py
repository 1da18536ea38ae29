"""lifelib's income protection model. Claims end at rates that depend on their length."""

from projection import Assumption, Dimension, Field, Product, column, maximum, minimum, value, where


def monthly(annual):
    return 1 - (1 - annual) ** (1 / 12)


class IncomeProtection(Product):
    claim_month = Dimension(range(1, 481))

    entry_age = Field(int)
    expiry_age = Field(int)
    benefit_mth = Field(float)
    premium_mth = Field(float)
    escalation = Field(str, choices=["RPI", "none"])
    status = Field(str, choices=["active", "in_claim"])
    recovery_basis = Field(str, choices=["return_to_h", "exit"])
    claim_duration_months = Field(int)
    pols_if_init = Field(float)

    inception = Assumption()
    recovery = Assumption()
    sick_mortality = Assumption()
    mortality = Assumption()
    lapse = Assumption()

    last_step = value(lambda self: 12 * (self.expiry_age - self.entry_age))
    rise = value(lambda self: where(self.escalation == "RPI", 0.03, 0))
    claim_duration_year = value(over=claim_month)(lambda self: (self.claim_month + 11) // 12)
    age = column(lambda self: self.entry_age + self.policy_year - 1)

    @column
    def exposed(self):
        price_effect = 2 * maximum(0, 1.5 * self.rise - 0.05) * (self.policy_year > 1)
        lapses = monthly(minimum(1, self.lapse * (1 + price_effect)))
        return self.healthy.prev * (1 - monthly(self.mortality)) * (1 - lapses)

    @column
    def new_claims(self):
        return self.exposed * monthly(maximum(0, self.inception))

    @column(opening=lambda self: self.pols_if_init * (self.status == "active"))
    def healthy(self):
        recovered = (self.claims.prev * monthly(self.recovery)).sum_over(self.claim_month)
        return self.exposed - self.new_claims + recovered * (self.recovery_basis == "return_to_h")

    def opening_claims(self):
        is_current = self.claim_month == self.claim_duration_months + 1
        return self.pols_if_init * (is_current & (self.status == "in_claim"))

    @column(over=claim_month, opening=opening_claims)
    def claims(self):
        continuing = (1 - monthly(self.recovery)) * (1 - monthly(self.sick_mortality))
        return (self.claims.prev * continuing).shift_over(self.claim_month, first=self.new_claims)

    @column(summed=True)
    def premiums(self):
        premium = self.premium_mth * (1 + 1.5 * self.rise) ** (self.policy_year - 1)
        return premium * self.healthy.prev

    @column(summed=True)
    def claims_benefit(self):
        paid = self.claims.sum_over(self.claim_month) - self.new_claims
        return paid * self.benefit_mth * (1 + self.rise) ** (self.policy_year - 1)

    @column(summed=True)
    def expenses(self):
        cost = 5 * self.healthy + 30 * self.claims.sum_over(self.claim_month)
        return cost.prev * 1.03 ** (self.policy_year - 1)

    @column(summed=True)
    def net_cf(self):
        return self.premiums - self.claims_benefit - self.expenses
