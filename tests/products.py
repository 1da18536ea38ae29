"""Small products for tests of the language."""

import polars as pl

import projection
from projection import Field, Product, value


class Steps(Product):
    """Three steps, unless the point says otherwise."""

    n = Field(int, default=3)

    @value
    def last_step(self):
        return self.n


def project(product, assumptions=None, *, engine="polars", steps_per_year=1, **fields):
    """Run on points given as one list a column."""
    points = pl.DataFrame(fields or {"n": [3]})
    return projection.run(
        product, points, assumptions or {}, engine=engine, steps_per_year=steps_per_year
    )


def cells(result, name, point=1):
    return result.steps(str(point))[name].to_list()


def with_value(formula, **members):
    """A product whose value `result` is this function of self."""
    return type("Made", (Steps,), {**members, "result": value(formula)})
