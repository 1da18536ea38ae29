"""A small fund for the tests of portfolio totals, and the same fund worked out in plain Python."""

from projection import Assumption, Field, Product, column, maximum, portfolio, total, value


class Fund(Product):
    count = Field(float, default=1, weight=True)
    years = Field(int)
    deposit = Field(float)
    guarantee = Field(float, default=0.01)
    growth = Assumption()
    share = Assumption(default=0.25)

    @value
    def last_step(self):
        return self.years

    @column(per="portfolio", opening=lambda self: 1.2 * portfolio(self.deposit))
    def assets(self):
        return self.assets.prev * (1 + self.growth) - portfolio(self.payout)

    @column(per="portfolio")
    def declared(self):
        return self.share * (self.assets.prev / portfolio(self.account).prev - 1.1)

    @column(opening=lambda self: self.deposit, summed=True)
    def account(self):
        return self.account.prev * (1 + maximum(self.guarantee, self.declared))

    @column
    def payout(self):
        return self.account * (self.t == self.years)

    @value(summed=True)
    def paid(self):
        return total(self.payout)

    @value(per="portfolio")
    def surplus(self):
        return self.assets.last


POINTS = {
    "point_id": ["a", "b", "c"],
    "count": [2, 1, 3],
    "years": [1, 4, 3],
    "deposit": [100.0, 500.0, 50.0],
    "guarantee": [0.01, 0.0, 0.04],
    "channel": ["x", "y", "x"],
}


def by_hand(growth, points=POINTS, share=0.25):
    """Each point's payout, the declared rates and the surplus."""
    counts, years, guarantees = points["count"], points["years"], points["guarantee"]
    accounts, everyone = list(points["deposit"]), range(len(counts))
    assets, declared = 1.2 * sum(counts[i] * accounts[i] for i in everyone), []
    for t in range(1, max(years) + 1):
        before = sum(counts[i] * accounts[i] for i in everyone if years[i] >= t - 1)
        declared.append(share * (assets / before - 1.1))
        assets *= 1 + growth
        for i in (i for i in everyone if years[i] >= t):
            accounts[i] *= 1 + max(guarantees[i], declared[-1])
            assets -= counts[i] * accounts[i] * (years[i] == t)
    return accounts, declared, assets
