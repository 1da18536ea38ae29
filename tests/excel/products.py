"""Small products for the workbook's tests."""

import polars as pl

from projection import (
    Assumption,
    Field,
    Product,
    Setting,
    Table,
    check,
    column,
    irr,
    total,
    value,
    where,
)
from tests.excel.reports import Run


class Cover(Product):
    """One-year renewable cover."""

    term = Field(int, minimum=0)
    entry_age = Field(int)
    sum_assured = Field(float)
    paying_term = Field(int, default=lambda self: self.term)
    bonus = Field(float, default=0)

    mortality = Assumption()
    earned_rate = Assumption(description="Interest that the insurer earns.")
    timing = Setting("end", "start")

    @value
    def last_step(self):
        return self.term

    @column
    def age(self):
        """Age at the start of the year."""
        return self.entry_age + self.t - 1

    @column(opening=1, summed=True)
    def in_force(self):
        return self.in_force.prev * (1 - self.mortality)

    @column(summed=True)
    def claims(self):
        benefit = self.sum_assured + self.bonus if self.is_given("bonus") else self.sum_assured
        return self.in_force.prev * self.mortality * benefit + self.bonus

    @column(opening=1)
    def discount(self):
        return self.discount.prev / (1 + self.earned_rate)

    @value(summed=True)
    def cost(self):
        return total(self.claims * self.discount)

    @value
    def annuity(self):
        return total(where(self.t <= self.paying_term, self.discount.prev, 0))

    @value
    def annuity_for_longer(self):
        return self.with_fields(term=self.term + 1).annuity

    @check
    def some_remain(self):
        """Everyone has left."""
        return self.in_force > 0


def cover(ids=("1",), **assumptions):
    """Three years from age 40 at 10%, where a tenth, a fifth and then half die."""
    points = pl.DataFrame({"point_id": ids}).with_columns(term=3, entry_age=40, sum_assured=1000.0)
    mortality = Table({"age": [40, 41, 42, 43], "rate": [0.1, 0.2, 0.5, 0.6]})
    return Run(Cover, points, {"mortality": mortality, "earned_rate": 0.1} | assumptions)


class Investment(Product):
    """Flows that a table gives."""

    term = Field(int)
    outlay = Field(float)
    income = Assumption()

    @value
    def last_step(self):
        return self.term

    @column(opening=lambda self: -self.outlay)
    def flow(self):
        return self.income

    @value
    def rate(self):
        return irr(self.flow)


def investment(flows, steps_per_year=1):
    points = pl.DataFrame({"term": [len(flows) - 1], "outlay": [-float(flows[0])]})
    income = Table({"t": list(range(1, len(flows))), "rate": [float(f) for f in flows[1:]]})
    return Run(Investment, points, {"income": income}, steps_per_year)


def product_of(fields, *, assumptions=(), columns=None, values=None, last_step=2):
    """A product with these types of field, and these formulas by name."""
    members = {name: Field(kind) for name, kind in fields.items()}
    members |= {name: Assumption() for name in assumptions}
    members["last_step"] = value(lambda self: last_step)
    members |= {name: column(formula) for name, formula in (columns or {}).items()}
    members |= {name: value(formula) for name, formula in (values or {}).items()}
    return type("Trial", (Product,), members)
