"""A table that closes with a rate of 1 still closes when it is scaled or shifted."""

import pytest

import projection
from projection import Assumption, Product, Setting, column, read_table, total, value

pytestmark = pytest.mark.filterwarnings("ignore:.*implausible")

POINT = {"point_id": ["A"]}
TABLE = {"age": [98, 99, 100], "rate": [0.5, 0.9, 1]}


class Life(Product):
    """The curtate expectation of life at 98, under a table that is not declared as mortality."""

    rate = Assumption(minimum=0, maximum=1)

    @value
    def last_step(self):
        return 3

    @column
    def age(self):
        return 97 + self.t

    @column(opening=1)
    def alive(self):
        return self.alive.prev * (1 - self.rate)

    @value(summed=True)
    def years(self):
        return total(self.alive, from_step=1)


class Declared(Life):
    given_as = Setting("probability", "force")
    base = Assumption(default=0)
    rate = Assumption(
        default=lambda self: self.base,
        minimum=0,
        risk="mortality",
        intensity=lambda self: self.given_as == "force",
    )


def years(*rates):
    first, second, third = (1 - rate for rate in rates)
    return pytest.approx(first * (1 + second * (1 + third)), abs=1e-12)


def swept(product, basis, **change):
    return projection.sweep(product, POINT, basis, engine="polars", **change).table["years"].item()


@pytest.mark.parametrize(
    ("product", "basis"),
    [(Life, {"rate": TABLE}), (Declared, {"rate": TABLE["rate"]}), (Declared, {"base": TABLE})],
    ids=["by its ages", "declared", "a default"],
)
def test_it_survives_in_either_direction(product, basis):
    assert swept(product, basis, scale={"rate": 0.8}) == years(0.4, 0.72, 1)
    assert swept(product, basis, scale={"rate": 1.15}) == years(0.575, 1, 1)
    assert swept(product, basis, shift={"rate": -0.1}) == years(0.4, 0.8, 1)
    assert swept(product, basis, shift={"rate": 0.05}) == years(0.55, 0.95, 1)


@pytest.mark.parametrize("unit", [1, 1000])
def test_it_survives_the_option_scale(unit):
    written = TABLE | {"rate": [rate * unit for rate in TABLE["rate"]]}
    assert read_table(written, scale=0.8 / unit).rates == pytest.approx([0.4, 0.72, 1])
    assert read_table(written, scale=1.15 / unit).rates == pytest.approx([0.575, 1, 1])


def test_a_last_rate_of_1_per_cent_closes_nothing():
    assert read_table(TABLE, scale=0.01).rates == pytest.approx([0.005, 0.009, 0.01])


def test_a_force_of_1_closes_nothing():
    basis = {"rate": TABLE["rate"], "given_as": "force"}
    assert swept(Declared, basis, scale={"rate": 0.8}) == years(0.4, 0.72, 0.8)


def test_factors_that_end_at_1_are_scaled_throughout():
    assert swept(Life, {"rate": [0.5, 0.9, 1]}, scale={"rate": 0.8}) == years(0.4, 0.72, 0.8)
    early_retirement = read_table({"age": [63, 64, 65], "rate": [0.9, 0.95, 1]}, scale=0.8)
    assert early_retirement.rate(age=65) == 0.8


def test_goal_seek_scales_past_the_last_rate_but_one():
    solved = projection.solve(Life, POINT, {"rate": TABLE}, unknown="rate", target={"years": 0.25})
    assert solved.number == pytest.approx(1.5)


@pytest.mark.parametrize(
    ("template", "names"),
    [
        ("annuity", ["mortality", "reserve_mortality"]),
        ("db_pension", ["pensioner_mortality"]),
    ],
)
def test_the_standard_stresses_run_on_the_samples(template, names):
    scale = {name: [0.8, 1.15] for name in names}
    result = projection.sweep(template, scale=scale, each=True)
    assert not result.failures
    assert any("closes with a rate of 1" in note for note in result.notes)
