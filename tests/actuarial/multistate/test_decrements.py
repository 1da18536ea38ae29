"""Cases MD-1 to MD-17, and the Standard Service Table."""

import numpy as np
import pytest

from projection.actuarial import (
    STANDARD_SERVICE_TABLE,
    Claim,
    DecrementModel,
    DecrementTable,
    Interest,
    Policy,
    assurance,
)
from tests.actuarial.figures import check

AT_ONCE = {"per_year": "continuous"}


def first_row(table, **kind):
    return table.rates(**kind).drop("age").row(0)


def test_md_1_table_of_exits():
    """Source of MD-1: university course notes."""
    table = DecrementTable(exits={"a": [2, 3, 1, 8], "b": [1, 2, 6, 2]}, radix=100, first_age=60)
    life = table.life(60)
    check([life.exit("b").probability(2), life.exit("b").probability(1, deferred=2)], "0.03; 0.06")
    check(table.life(61).survival(), "0.948454")
    policy = Policy(life, 0.05, term=4, benefits=[Claim(100, on="a"), Claim(200, on="b")])
    check([policy.premium(), policy.value(2)], "8.9508; 8.4616")


def test_md_2_cover_on_one_cause():
    """Source of MD-2: SOA question 206."""
    table = DecrementTable(
        exits={"accident": [4, 5, 6], "other": [10, 15, 20]}, radix=2500, first_age=45
    )
    policy = Policy(table.life(45), 0.08, term=3, benefits=Claim(500_000, on="accident"))
    check(policy.premium(), "922.01")


def test_md_3_policy_value():
    """Source of MD-3: SOA question 70."""
    table = DecrementTable(
        dependent={"a": [0.002, 0.005, 0.008], "b": [0.02, 0.04, 0.06]}, first_age=55
    )
    policy = Policy(
        table.life(55), 0.06, term=3, benefits=[Claim(2000, on="a"), Claim(1000, on="b")]
    )
    check(policy.value(1, premium=50), "16.72")


def test_md_4_constant_forces():
    """Source of MD-4: SOA question 58."""
    life, interest = DecrementModel({"a": 0.1, "b": 0.004}).life(0), Interest.from_force(0.04)
    a, b = (assurance(life.exit(cause), interest, term=5, **AT_ONCE) for cause in "ab")
    check(2000 * a + 500_000 * b, "7841.28")


def test_md_5_double_indemnity():
    """Source of MD-5: SOA question 178."""
    life, interest = (
        DecrementModel({"accident": 0.0002, "other": 0.0008}).life(0),
        Interest.from_force(0.06),
    )
    extra = assurance(life.exit("accident"), interest, term=10, **AT_ONCE)
    check(100_000 * (assurance(life, interest, **AT_ONCE) + extra), "1789.07")


def test_md_6_forces_that_jump():
    """Source of MD-6: SOA question 167."""
    model = DecrementModel(
        {"a": lambda x: np.where(x < 5, 0, 0.02), "b": lambda x: np.where(x < 5, 0.05, 0.03)}
    )
    check(model.life(0).exit("a").probability(10), "0.068908")


def test_md_7_three_forces():
    """Source of MD-7: SOA questions 33 and 283."""
    check(
        DecrementModel({"a": 0.3, "b": 0.5, "c": 0.7}).life(0).exit("b").probability(1), "0.258957"
    )


def test_md_8_uniform_in_the_table():
    """Source of MD-8: university course notes."""
    table = DecrementTable(
        exits={"a": [2000, 3000], "b": [1000, 2000]}, radix=100_000, first_age=60
    )
    life = table.life(61)
    check([life.exit("a").probability(0.2), life.exit("b").probability(0.2)], "0.006186; 0.004124")
    check([life.survival(0.2), table.life(60.9).exit("a").probability(0.3)], "0.989691; 0.008222")


@pytest.mark.parametrize(
    ("fractional", "printed"), [("uniform", "0.043175"), ("constant_force", "0.039493")]
)
def test_md_9_dependent_from_independent(fractional, printed):
    """Source of MD-9: university course notes."""
    table = DecrementTable(independent={"a": 0.1, "b": 0.2}, first_age=50, fractional=fractional)
    check(first_row(table), "0.089804; 0.190196")
    check(table.life(50.6).exit("a").probability(0.4), printed)


def test_md_10_independent_from_dependent():
    """Source of MD-10: SOA question 187."""
    exits = {"a": [60, 1000 - 60 - 55 - 70 - 750], "b": [55, 70]}
    table = DecrementTable(exits=exits, radix=1000, first_age=40)
    check(
        [table.rates(41, independent=kind)["a"][0] for kind in (True, False)], "0.076599; 0.073446"
    )


def test_md_11_expected_exits():
    """Source of MD-11: SOA question 224."""
    rates = {"a": [0.010, 0.013], "b": [0.030, 0.050], "c": [0.100, 0.200]}
    check(DecrementTable(independent=rates, first_age=60, radix=1000).table()["c"].sum(), "265.64")


def test_md_12_within_the_year():
    """Source of MD-12: SOA question 36."""
    check(
        DecrementTable(independent={"a": 0.2, "b": 0.3}).life(0.1).exit("a").probability(0.3),
        "0.053138",
    )


def test_md_13_constant_forces_from_a_table():
    """Source of MD-13: university course notes."""
    table = DecrementTable(
        exits={"a": 3, "b": 2}, radix=80, first_age=50, fractional="constant_force"
    )
    life = table.life(50)
    check([life.exit("a").probability(0.2), life.forces()["a"]], "0.007695; 0.038723")


@pytest.mark.parametrize(
    ("rates", "printed"),
    [([0.1, 0.2], "0.090000; 0.190000"), ([0.2, 0.08, 0.125], "0.180167; 0.067667; 0.108167")],
)
def test_md_14_uniform_in_each_single_table(rates, printed):
    """Source of MD-14: university course notes."""
    table = DecrementTable(
        independent=dict(zip("abc", rates, strict=False)), fractional="single_uniform"
    )
    check(first_row(table), printed)
    check([table.life(0).exit(cause).probability(1) for cause in table.causes], printed)


def test_md_15_exits_at_the_end_of_the_year():
    """Source of MD-15: university course notes."""
    rates = {"a": [0.1, 0.1], "b": [0.2, 0.2]}
    table = DecrementTable(
        independent=rates, first_age=60, fractional="single_uniform", instants={"b": 1}
    )
    check([table.life(60).exit(cause).probability(2) for cause in "ab"], "0.1720; 0.3096")


def test_md_16_exits_at_an_instant():
    """Source of MD-16: university course notes."""
    table = DecrementTable(
        independent={"a": 0.1, "b": 0.2}, fractional="single_uniform", instants={"b": 0.6}
    )
    check(first_row(table), "0.0920; 0.1880")
    check([table.life(0).exit(cause).probability(1) for cause in "ab"], "0.0920; 0.1880")


def test_md_17_independent_rate_of_an_exit_at_the_year_end():
    """Source of MD-17: SOA question 42."""
    rates = {"a": 0.45 * 0.4, "b": 0.4}
    table = DecrementTable(dependent=rates, fractional="single_uniform", instants={"b": 1})
    check(1 - first_row(table, independent=True)[1], "0.512195")


@pytest.mark.parametrize(
    ("age", "printed"),
    [
        (35, [218_833.9, 10_665.3, 213.3, 0, 83.5, 0]),
        (44, [137_656.1, 6707.9, 134.2, 0, 95.3, 0]),
        (45, [130_718.7, 2586.1, 129.3, 0, 99.7, 0]),
        (59, [95_351.5, 1884.3, 94.2, 0, 287.6, 0]),
        (60, [93_085.4, 0, 61.9, 6187.6, 210.4, 27_925.6]),
        (64, [42_805.0, 0, 40.6, 4061.0, 215.1, 0]),
        (65, [38_488.3, 0, 0, 0, 0, 38_488.3]),
    ],
)
def test_standard_service_table_matches_the_published_rows(age, printed):
    """DHW Table 10.2 (case PEN-3): l, withdrawals, disability, retirement, death, exact age.

    Source of PEN-3: DHW 2e, table 10.2.
    """
    assert STANDARD_SERVICE_TABLE.table(age).drop("age").row(0) == pytest.approx(printed, abs=0.05)
