"""Small products and bases for the what-if tests."""

import math

import numpy as np
import polars as pl

from projection import (
    Assumption,
    Field,
    Product,
    Setting,
    Table,
    check,
    column,
    maximum,
    total,
    value,
    where,
)


class Cover(Product):
    """Term insurance with a bonus once the premium passes a hurdle, which puts a kink in npv."""

    age = Field(int, minimum=0)
    term = Field(int, minimum=1)
    benefit = Field(float, minimum=0, maximum=1e6)
    premium = Field(float, minimum=0)
    count = Field(float, default=1, minimum=0, weight=True)
    paying_term = Field(int, default=lambda self: self.term, minimum=1)

    mortality = Assumption(minimum=0, maximum=1)
    interest = Assumption(minimum=-0.5, maximum=0.5)
    discount_rate = Assumption(default=lambda self: self.interest, minimum=-0.5, maximum=0.08)
    expense = Assumption(default=20, minimum=0)
    timing = Setting("end", "start")

    @value
    def last_step(self):
        return self.term

    @column
    def attained(self):
        return self.age + self.t - 1

    @column(opening=1)
    def alive(self):
        """Chance of being alive at the end of the year."""
        return self.alive.prev * (1 - self.mortality)

    @column(opening=1)
    def discount(self):
        return self.discount.prev / (1 + self.discount_rate)

    @column
    def paid(self):
        return where(self.t <= self.paying_term, self.premium, 0)

    @column(summed=True)
    def profit(self):
        growth = 1 + self.interest
        kept = self.paid - self.expense - 0.5 * maximum(self.paid - 500, 0)
        claims = self.mortality * self.benefit * (growth if self.timing == "start" else 1)
        return self.alive.prev * (kept * growth - claims)

    @value(summed=True)
    def npv(self):
        return total(self.profit * self.discount)

    @value(summed=True)
    def premiums(self):
        return total((self.alive * self.discount).prev * self.paid)

    @value
    def margin(self):
        return where(self.premiums > 0, self.npv / self.premiums, None)

    @check
    def premium_is_sane(self):
        """A premium is under a fifth of the benefit."""
        return self.premium < self.benefit / 5


AGES = np.arange(20, 91)
RATES = 0.0005 + 0.00002 * 1.1 ** (AGES - 20.0)


def mortality(rates=RATES, ages=AGES):
    return Table({"attained": ages, "rate": rates}, name="deaths.csv")


BASIS = {"mortality": mortality(), "interest": 0.04}


def points(count=12, seed=0):
    random = np.random.default_rng(seed)
    return pl.DataFrame(
        {
            "point_id": [f"P{n}" for n in range(count)],
            "age": random.integers(20, 61, count),
            "term": random.integers(2, 21, count),
            "benefit": random.integers(5, 50, count) * 1e4,
            "premium": random.integers(100, 900, count) * 1.0,
            "count": random.integers(1, 9, count) * 1.0,
        }
    )


def npv_by_hand(point, rates=RATES, interest=0.04, discount=None, expense=20):
    alive, found, discount = 1.0, 0.0, interest if discount is None else discount
    for t in range(1, point["term"] + 1):
        q, premium = rates[point["age"] + t - 21], point["premium"]
        kept = premium - expense - 0.5 * max(premium - 500, 0)
        found += alive * (kept * (1 + interest) - q * point["benefit"]) / (1 + discount) ** t
        alive *= 1 - q
    return found


def total_by_hand(frame, **basis):
    return math.fsum(p["count"] * npv_by_hand(p, **basis) for p in frame.iter_rows(named=True))


class Fund(Product):
    """A deposit that grows with the market, and a put on it."""

    years = Field(int, minimum=1)
    deposit = Field(float, default=1)
    strike = Field(float, default=1)
    count = Field(float, default=1, weight=True)
    growth = Assumption(minimum=-1, maximum=4)
    fee = Assumption(default=0, minimum=0, maximum=1)

    @value
    def last_step(self):
        return self.years * self.steps_per_year

    @column(opening=lambda self: self.deposit, summed=True)
    def fund(self):
        return self.fund.prev * ((1 + self.growth) * (1 - self.fee)) ** (1 / self.steps_per_year)

    @value(summed=True)
    def final(self):
        return self.fund.last

    @value(summed=True)
    def put(self):
        return maximum(self.strike - self.final, 0)


LOGNORMAL = {"lognormal": {"mean_return": 0.09, "sigma": 0.15}}
