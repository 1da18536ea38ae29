"""Two small products that are projected again on other bases."""

import polars as pl

import projection
from projection import Assumption, Field, Product, column, maximum, total, value

POINTS = pl.DataFrame({"term": [5, 3, 0], "age": [40, 50, 60], "count": [1.0, 2.0, 3.0]})
RATES = [0.01, 0.02, 0.04, 0.07, 0.11]


def by_step(rates):
    return {"t": list(range(1, len(rates) + 1)), "rate": rates}


BASIS = {"mortality": by_step(RATES), "interest": 0.03}


class Cover(Product):
    """Term insurance of 1,000."""

    term = Field(int)
    age = Field(int)
    count = Field(float, weight=True)
    premium = Field(float, default=30)

    mortality = Assumption()
    interest = Assumption()
    reserve_mortality = Assumption(default=lambda self: self.mortality)

    @value
    def last_step(self):
        return self.term

    @column
    def claims(self):
        return self.mortality * 1000

    @column(opening=1)
    def in_force(self):
        return self.in_force.prev * (1 - self.mortality)

    @column(closing=0)
    def best_estimate(self):
        outgo = self.claims + (1 - self.mortality) * self.best_estimate
        return (outgo / (1 + self.interest)).next - self.premium

    @value
    def bel(self):
        return self.best_estimate.at(0)

    @value
    def all_claims(self):
        return total(self.in_force.prev * self.claims)


class Funded(Cover):
    """The insurer pays only what a fund, charged for the cover, falls short of 1,000."""

    @column(opening=500)
    def fund(self):
        return self.fund.prev * (1 + self.interest) - self.mortality * (1000 - self.fund.prev)

    @column
    def claims(self):
        return self.mortality * maximum(0, 1000 - self.fund)


def extended(base, **members):
    return type(base.__name__, (base,), members)


def project(product, engine="polars", **changes):
    return projection.run(product, POINTS, BASIS | changes, engine=engine)


def cells(result, name, point="1"):
    return result.steps(point)[name].to_list()
