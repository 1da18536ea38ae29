"""The products of the cases SII-3 to SII-5, written from the reference's recursion."""

import polars as pl

from projection import Assumption, Field, Product, Table, column, value, where


def from_zero(formula):
    return column(opening=formula)(formula)


class Policy(Product):
    """Premiums and expenses open a year. Deaths, survivors and then lapses are paid at its end."""

    kind = Field(str)
    years = Field(int, default=5)
    count = Field(float, default=1, weight=True)
    sum_assured = Field(float)
    maturity = Field(float)
    annuity = Field(float)
    premium = Field(float)

    mortality = Assumption(risk="mortality")
    lapse_rate = Assumption(risk="lapse")
    expense = Assumption(risk="expense")
    inflation = Assumption(risk="expense_inflation")
    revision = Assumption(default=1, risk="revision")
    interest = Assumption(risk="interest")
    cash_value = Assumption()

    @value
    def last_step(self):
        return self.years

    @column(opening=1)
    def prices(self):
        return self.prices.prev * (1 + self.inflation)

    @column
    def lapses(self):
        return where(self.t < self.last_step, self.lapse_rate, 0)

    @from_zero
    def surrender_value(self):
        return where(self.t < self.last_step, self.cash_value.with_keys(year=self.t), 0)

    @column(opening=1)
    def in_force(self):
        return self.in_force.prev * (1 - self.mortality) * (1 - self.lapses)

    @column(closing=0)
    def best_estimate(self):
        paid = self.annuity * self.revision + where(self.t == self.last_step, self.maturity, 0)
        held = self.lapses * self.surrender_value + (1 - self.lapses) * self.best_estimate
        at_end = self.mortality * self.sum_assured + (1 - self.mortality) * (paid + held)
        at_start = self.expense * self.prices.prev - self.premium
        return (at_start + at_end / (1 + self.interest)).next


KINDS = ["term", "endowment", "annuity"]
POINTS = pl.DataFrame(
    {
        "kind": KINDS,
        "sum_assured": [200_000, 20_000, 0],
        "maturity": [0, 20_000, 0],
        "annuity": [0, 0, 3000],
        "premium": [1400, 1900, 0],
    }
)


def by_kind(key, first, *rows):
    cells = [
        (k, n, x) for k, row in zip(KINDS, rows, strict=True) for n, x in enumerate(row, first)
    ]
    return pl.DataFrame(cells, ["kind", key, "rate"], orient="row")


def rising(start, step):
    return [start + step * n for n in range(5)]


SPOT = [0.03514, 0.03035, 0.02783, 0.02637, 0.02549]
BASIS = {
    "mortality": by_kind("t", 1, rising(0.004, 0.001), rising(0.002, 0.001), rising(0.05, 0.01)),
    "lapse_rate": {"kind": KINDS, "rate": [0.10, 0.05, 0]},
    "expense": {"kind": KINDS, "rate": [40, 60, 30]},
    "inflation": 0.02,
    "interest": Table({"maturity": range(1, 6), "rate": SPOT}, spot=True),
    "cash_value": by_kind("year", 0, [0] * 5, [8000, 10_000, 12_500, 15_000, 17_500], [0] * 5),
}


class Sickness(Product):
    """The healthy pay 500 as a year starts, and all who are sick at its end get 10,000."""

    capital_states = ("healthy", "sick")

    is_sick = Field(bool)
    mortality = Assumption(default=0.01, risk="mortality")
    inception = Assumption(default=0.02, risk="inception")
    recovery = Assumption(default=0.3, risk="recovery")
    interest = Assumption(default=0.03, risk="interest")

    @value
    def last_step(self):
        return 3

    @column(opening=lambda self: 1 - self.is_sick)
    def in_healthy(self):
        staying = self.in_healthy.prev * (1 - self.inception)
        return (1 - self.mortality) * (staying + self.in_sick.prev * self.recovery)

    @column(opening=lambda self: self.is_sick * 1)
    def in_sick(self):
        staying = self.in_sick.prev * (1 - self.recovery)
        return (1 - self.mortality) * (staying + self.in_healthy.prev * self.inception)

    def to_come(self, sick):
        held = sick * (10_000 + self.sick_best_estimate) + (1 - sick) * self.healthy_best_estimate
        return ((1 - self.mortality) * held / (1 + self.interest)).next

    @column(closing=0)
    def healthy_best_estimate(self):
        return self.to_come(self.inception) - 500

    @column(closing=0)
    def sick_best_estimate(self):
        return self.to_come(1 - self.recovery)
