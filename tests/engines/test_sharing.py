"""Amounts are taken out of sums, and each profile is projected once."""

import random

import numpy as np
import pytest

from projection import Assumption, Field, Product, Table, column, maximum, total, value, where
from projection.engines import native, polars, profiles
from projection.engines.profiles import run_by_profile
from projection.plan.lowering.factoring import factored
from tests.engines.native.harness import Case, assert_same_bits


class Cover(Product):
    term = Field(int)
    age = Field(int)
    sex = Field(str)
    cover = Field(float)
    premium = Field(float)
    count = Field(float, weight=True)
    mortality = Assumption()

    @value
    def last_step(self):
        return self.term

    @column(opening=1)
    def in_force(self):
        return self.in_force.prev * (1 - self.mortality)

    @value
    def loading(self):
        """An error for a cover of 0, which only some points go on to read."""
        return self.premium / self.cover


def linear_product(seed):
    """Flows, a fund and a reserve, each linear in the amounts."""
    chance = random.Random(seed)
    amounts = [lambda s: s.cover, lambda s: s.premium, lambda s: s.loading, lambda s: 3]
    shapes = [
        lambda s, x: x * s.in_force,
        lambda s, x: where(s.t > 2, x, 0) / (1 + s.t),
        lambda s, x: where(s.sex == "M", -x, 0) * s.in_force.prev,
        lambda s, x: x * maximum(0, s.age - 41 - s.t),
    ]
    (a, b), (f, g) = chance.choices(amounts, k=2), chance.choices(shapes, k=2)
    members = {
        "flow": column(summed=True)(lambda s: f(s, a(s)) - g(s, b(s))),
        "fund": column(opening=a, summed=True)(lambda s: s.fund.prev * 1.03 + f(s, a(s))),
        "reserve": column(closing=0)(lambda s: (s.reserve + g(s, b(s))).next * 0.9),
        "worth": value(lambda s: total(s.flow * s.in_force) + s.reserve.at(1)),
        "final": value(lambda s: s.fund.last),
    }
    return type("Linear", (Cover,), members)


def case_of(product, *, least_cover=1, size=600):
    chance = np.random.default_rng(1)
    points = {
        "term": chance.integers(0, 6, size),
        "age": chance.integers(40, 45, size),
        "sex": chance.choice(["M", "m", "F"], size),
        "cover": chance.integers(least_cover, 9, size) * 1000.5,
        "premium": chance.uniform(-5, 50, size),
        "count": chance.uniform(0, 3, size),
    }
    rates = {"age": np.repeat(range(40, 45), 2), "sex": ["M", "F"] * 5, "q": np.arange(10) / 50}
    return Case(product, points, {"mortality": Table(rates)})


@pytest.fixture
def sizes(monkeypatch):
    """The size of each batch whose rows an engine projects."""
    monkeypatch.setattr(profiles, "_FEWEST_POINTS", 100)
    monkeypatch.setattr("projection.plan.lowering.factoring._MOST_GROWTH", 10)
    monkeypatch.setattr(profiles, "_PREPARED", profiles.Recent(4))
    return []


def shared(case, sizes, engine=native, rows=None, groups=None):
    def run(program, data, batch, *, threads):
        sizes.extend([batch.size] if program.passes else [])
        return engine.run(program, data, batch, threads=threads)

    return run_by_profile(run, case.program, case.data, case.batch(rows, groups), threads=1)


@pytest.mark.parametrize("seed", range(12))
def test_shared_rows_give_the_results_of_the_program_as_written(seed, sizes):
    case = case_of(linear_product(seed), least_cover=seed % 2)
    groups = np.arange(case.size) % 2 if seed % 3 == 0 else None
    found = shared(case, sizes, polars if seed % 4 == 0 else native, groups=groups)
    assert sizes[0] <= 2 * 6 * 5 * 2 * 2
    for ours, plain in zip(found[:2], case.polars(groups)[:2], strict=True):
        ours, plain = (np.where(np.isfinite(x), x, np.nan) for x in (ours, plain))
        np.testing.assert_allclose(ours, plain, rtol=1e-11, atol=1e-8)


def test_a_points_bits_do_not_depend_on_whether_it_shares_its_rows(sizes):
    case = case_of(linear_product(1))
    together = shared(case, sizes).values
    assert_same_bits(shared(case, sizes, rows=range(50)).values, together[:, :50])
    assert sizes == [60, 50]


def test_a_product_that_is_not_linear_in_its_amounts_is_left_alone():
    capped = value(lambda self: total(maximum(self.cover * self.in_force, 500), from_step=1))
    assert factored(case_of(type("Capped", (Cover,), {"capped": capped})).program) is None
