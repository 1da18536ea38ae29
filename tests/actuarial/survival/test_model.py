"""Survival models that are adjusted or read from tables."""

import math

import numpy as np
import pytest

from projection.actuarial import (
    STANDARD_SELECT,
    STANDARD_ULTIMATE,
    Commutation,
    DecrementTable,
    ForceLaw,
    LifeTable,
    Makeham,
    MarkovModel,
    SelectTable,
    annuity,
    assurance,
    estimate_intensities,
    joint,
)
from projection.actuarial.model_spec import from_spec
from projection.errors import InputError
from projection.tables import Table

SHORT = LifeTable(q=[0.1, 0.2, 0.5, 1], first_age=60)


def yearly_rates(life, years):
    return 1 - life.survival(np.arange(1, years + 1)) / life.survival(np.arange(years))


def test_scaling_caps_q_and_keeps_the_table_closed():
    assert yearly_rates(SHORT.scaled(2.5).life(60), 3) == pytest.approx([0.25, 0.5, 1])
    lighter = SHORT.scaled(0.5)
    assert lighter.table()["q"].to_list() == pytest.approx([0.05, 0.1, 0.25, 1])
    assert lighter.life(60).survival(0.5) == pytest.approx(0.975)
    assert assurance(lighter.life(60), 0, per_year=12) == pytest.approx(1)


def test_scaling_the_force_of_a_law_scales_its_parameters():
    scaled, law = STANDARD_ULTIMATE.scaled(2, on="force"), Makeham(a=0.00044, b=5.4e-6, c=1.124)
    values = [annuity(model.life(60.4), 0.05, per_year="continuous") for model in (scaled, law)]
    assert values[0] == pytest.approx(values[1], rel=1e-10)
    assert scaled.life(60.4).force(3) == pytest.approx(law.life(60.4).force(3))


def test_age_rating():
    """The annuity at 60 is case LC-7's, and the select one case LC-8's.

    Source of LC-7: the SOA's Standard Ultimate Life Table. Source of LC-8: DHW, exercise 7.4.
    """
    assert annuity(STANDARD_ULTIMATE.rated(5).life(55), 0.05) == pytest.approx(14.9041, abs=1e-4)
    assert annuity(STANDARD_SELECT.rated(-3).life(53), 0.06) == pytest.approx(15.15442, abs=1e-5)
    assert SHORT.rated(2).scaled(2).life(58).failure() == pytest.approx(0.2)


def test_improvement_follows_each_life_through_the_years():
    improved = SHORT.improved(0.1, base_year=2020, year=2022)
    assert yearly_rates(improved.life(60), 4) == pytest.approx([0.081, 0.1458, 0.32805, 1])
    assert improved.life([60, 61]).failure() == pytest.approx([0.081, 0.162])
    cohort = SHORT.improved(0.1, base_year=2020, born=1959)
    assert cohort.life([60, 61, 62]).failure() == pytest.approx([0.1 / 0.9, 0.2, 0.45])


def test_improvement_by_age_and_year():
    def rate(age, year):
        return (age - 59) / 100 + (year - 2020) / 1000

    cells = [(age, year) for age in (60, 61, 62) for year in range(2021, 2025)]
    ages, years = zip(*cells, strict=True)
    table = Table({"age": ages, "year": years, "rate": [rate(*cell) for cell in cells]})
    for rates in (rate, table):
        life = SHORT.improved(rates, base_year=2020, year=2021).life(60)
        expected = [0.1 * 0.989, 0.2 * 0.979 * 0.978, 0.5 * 0.969 * 0.968 * 0.967, 1]
        assert yearly_rates(life, 4) == pytest.approx(expected)


def test_closing_a_table_counts_its_last_year_in_full():
    table = LifeTable(q=[0.1, 0.2], first_age=60)
    assert annuity(table.closed(62).life(60), 0) == pytest.approx(1 + 0.9 + 0.72)
    assert annuity(table.closed(61).life(60), 0) == pytest.approx(1.9)
    assert assurance(table.closed(62).life(60), 0, per_year="continuous") == pytest.approx(1)


def test_an_open_table_serves_to_its_end():
    table = LifeTable(q=[0.1, 0.2], first_age=60)
    assert annuity(table.life([60, 61]), 0, term=[3, 2]) == pytest.approx([2.62, 1.8])
    assert annuity(joint(table.life(60), SHORT.life(62)), 0) == pytest.approx(1.45)


def test_select_lives_in_force_follow_their_own_row():
    table = SelectTable({60: [0.01, 0.02], 61: [0.03, 0.04]}, SHORT)
    assert yearly_rates(table.life(60), 4) == pytest.approx([0.01, 0.02, 0.5, 1])
    assert table.life(61, duration=[0, 1, 2]).failure() == pytest.approx([0.03, 0.02, 0.2])
    assert table.life(61.5, duration=1.5).survival() == pytest.approx(0.98 / 0.99 * 0.75)
    assert table.survivors(60, duration=0) == pytest.approx(72_000 / 0.99 / 0.98)


@pytest.mark.parametrize(
    ("key", "cells"), [("duration", ["0", "1+"]), ("policy_year", ["1", "2+"])]
)
def test_a_table_with_bands_and_further_keys_is_a_survival_model(key, cells):
    rows = [
        (sex, age, since, min(q * factor * (1 + later), 1))
        for sex, factor in [("F", 1), ("M", 2)]
        for age, q in [("60-61", 0.1), ("62+", 0.25)]
        for later, since in enumerate(cells)
    ]
    table = Table(dict(zip(["sex", "age", key, "q"], zip(*rows, strict=True), strict=True)))
    women, men = (LifeTable.from_table(table, sex=sex).life(60) for sex in ("f", "M"))
    assert yearly_rates(men, 3) == pytest.approx([0.2, 0.4, 1])
    assert annuity(women, 0) == pytest.approx(1 + 0.9 + 0.72 * 2)


def test_a_published_select_table_read_from_its_file(shared):
    """AM92 at 4%: the whole-life assurance for a life selected at 40 is 0.23041."""
    from projection.readers import read_table

    table = LifeTable.from_table(read_table(shared / "samples" / "xtbml" / "t2360.xml"))
    assert assurance(table.life(40), 0.04) == pytest.approx(0.23041, abs=1e-5)


def test_tables_give_decrements_and_intensities():
    table = Table({"age": ["60-61", "62"], "rate": [0.1, 0.3]})
    exits = DecrementTable(dependent={"death": table, "lapse": {60: 0.2, 61: 0.2, 62: 0}})
    assert exits.life(60).survival(3) == pytest.approx(0.7**3)
    life = MarkovModel({("alive", "dead"): table}).life(60.5)
    assert life.in_state("alive").probability(2.5) == pytest.approx(math.exp(-0.45))


def test_commutation_columns_give_back_the_published_values():
    """Cases LC-7 and LC-24.

    Source of LC-7: the SOA's Standard Ultimate Life Table. Source of LC-24: constructed for
    these tests.
    """
    columns = Commutation(STANDARD_ULTIMATE.commutation(0.05))
    assert columns.annuity([50, 60], term=10) == pytest.approx([8.0550, 7.9555], abs=1e-4)
    assert columns.annuity(50, term=20, increasing=True) == pytest.approx(113.035718, abs=1e-6)


def test_a_history_may_stop_early():
    histories = [[("a", 0), ("a", 0.5)], [("a", 0), ("b", 0.25)], [("a", 0)]]
    row = estimate_intensities(histories, end=1).row(0, named=True)
    assert (row["exposure"], row["moves"]) == (1.75, 1)


def test_a_force_written_for_single_numbers_may_jump_at_any_age():
    law = ForceLaw(lambda age: 0.01 if age < 3.37 else math.exp(-1))
    expected = np.exp([-0.02, -0.0337 - 1.63 / math.e])
    assert law.life(0).survival([2, 5]) == pytest.approx(expected, rel=1e-9)


def test_the_advice_on_closing_a_table_keeps_all_its_lives():
    """Fault B11: of 100 lives, 10 die in each of ten years."""
    table = LifeTable(survivors=range(100, 0, -10))
    with pytest.raises(InputError, match=r"\.closed\(9\)"):
        table.life(0).expectation()
    assert table.closed(9).life(0).expectation() == pytest.approx(4.5)


def test_conversion_between_age_nearest_and_age_last_birthday():
    """Of 1,000 lives at 40, 995 reach 40.5, 980.1 reach 41.5, and 485.1 reach 42.5."""
    table = LifeTable(q=[0.01, 0.02, 1], first_age=40)
    expected = [0.014975, 1 - 485.1 / 980.1, 1]
    for basis, first in (("last_birthday", 40), ("nearest_birthday", 41)):
        rows = table.converted(to=basis).table()
        assert rows["age"].to_list() == [first, first + 1, first + 2]
        assert rows["q"].to_list() == pytest.approx(expected, abs=1e-6)
    assert LifeTable(q=[0.01, 0.02]).converted(to="last_birthday").table()["age"].to_list() == [0]


def test_a_converted_law_is_the_law_half_a_year_older():
    converted = STANDARD_ULTIMATE.converted(to="last_birthday")
    assert converted.life(60).survival(7) == pytest.approx(STANDARD_ULTIMATE.life(60.5).survival(7))
    select = STANDARD_SELECT.converted(to="last_birthday").life(60).failure()
    assert select == pytest.approx(STANDARD_SELECT.life(60.5).failure(), rel=2e-3)


@pytest.mark.parametrize("year", ["year", "calendar_year"])
def test_an_improvement_scale_by_sex_and_year(year, tmp_path):
    rows = {"sex": ["M", "M", "F", "F"], year: ["2021", "2022+"] * 2, "rate": [0.5, 0.5, 0.1, 0.2]}
    base = Table({"sex": ["M", "F"], "age": ["0+", "0+"], "rate": [0.3, 0.1]})
    when = {"base_year": 2020, "year": 2023}
    Table(rows).frame.write_csv(tmp_path / "scale.csv")
    spec = {"model": "constant_force", "force": -math.log(0.9), "improvement": "scale.csv"}
    for model in (
        LifeTable(q=[0.1] * 70).improved(Table(rows), **when, sex="F"),
        LifeTable(q=[0.1] * 70).improved(Table(rows).frame, **when, sex="F"),
        LifeTable.from_table(base, sex="F").scaled(1).improved(Table(rows), **when),
        from_spec({**spec, **when, "keys": {"sex": "F"}}, tmp_path),
    ):
        assert model.life(60).failure() == pytest.approx(0.1 * 0.9 * 0.8**2)
    with pytest.raises(InputError, match="also keyed by sex"):
        STANDARD_ULTIMATE.improved(Table(rows), **when)
    with pytest.raises(InputError, match="no table"):
        STANDARD_ULTIMATE.improved(0.01, **when, sex="F")
