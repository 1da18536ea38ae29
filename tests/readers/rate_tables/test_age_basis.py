"""Converting a table between age nearest and age last birthday."""

import pytest

from projection import InputError, read_table

ROWS = {"age": [40, 41, 42], "M": [0.01, 0.02, 1], "F": [0.1, 0.2, 0.5]}


def test_each_sex_is_converted_with_uniform_deaths():
    """Of 1,000 women at 40, 950 reach 40.5, 810 reach 41.5 and 540 reach 42.5."""
    table = read_table(ROWS, convert_to="last_birthday")
    assert table.rate(age=40, sex="M") == pytest.approx(0.014975, abs=1e-6)
    assert table.rate(age=42, sex="M") == 1
    women = table.frame.filter(sex="F")
    assert women["age"].to_list() == [40, 41]
    assert women["rate"].to_list() == pytest.approx([1 - 810 / 950, 1 - 540 / 810])


def test_the_other_way_is_half_a_year_younger():
    table = read_table(ROWS, convert_to="nearest_birthday")
    assert table.rate(age=41, sex="F") == pytest.approx(1 - 810 / 950)
    assert table.rate(age=43, sex="M") == 1


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ({"age": ["40-44", "45-49"], "rate": [0.1, 0.2]}, "each whole age"),
        ({"age": [40, 41], "rate": [1.5, 2]}, "from 0 to 1"),
        ({"year": [1, 2], "rate": [0.1, 0.2]}, "needs the key age"),
    ],
)
def test_what_cannot_be_converted_is_named(rows, message):
    with pytest.raises(InputError, match=message):
        read_table(rows, convert_to="last_birthday")
