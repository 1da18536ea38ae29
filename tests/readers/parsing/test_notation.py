"""Numbers and dates as they are written, and what a column decides about them."""

from datetime import date

import pytest

from projection.readers import tidy_name
from projection.readers.parsing.numbers import parse_number
from tests.readers.files import read, refusal, save, save_workbook


def column(folder, cells, kind, separator="\t", **options):
    text = "".join(f'{n}{separator}"{cell}"\n' for n, cell in enumerate(cells))
    return read(save(folder, f"point_id{separator}x\n{text}"), {"x": kind}, **options)[
        "x"
    ].to_list()


@pytest.mark.parametrize(
    ("cell", "mark", "number"),
    [
        ("1,234,567.5", ".", 1234567.5),
        ("12,34,567", ".", 1234567),
        ("1.234,5", ",", 1234.5),
        ("1\u202f234,5 \u20ac", ",", 1234.5),
        ("CHF 1'234.50", ".", 1234.5),
        ("($1,200)", ".", -1200),
        ("-\u00a35", ".", -5),
        ("\u22125", ".", -5),
        ("12.5-", ".", -12.5),
        ("5.5 %", ".", 0.055),
        ("1,44\u2030", ",", 0.00144),
        ("9,9E-05", ",", 9.9e-05),
        (".5", ".", 0.5),
        ("$ -", ".", 0),
        *((cell, ".", None) for cell in ("250k", "1,23", "0,123", "--5", "(-5)", "(5", "1 2", "-")),
        *((cell, ".", None) for cell in ("1.2.3", "inf", "nan", "1e999", "5 years", "1_000")),
        ("12,34,567", ",", None),
    ],
)
def test_one_number(cell, mark, number):
    assert parse_number(cell, mark) == number


@pytest.mark.parametrize(
    ("cells", "separator", "numbers"),
    [
        (["1.234", "2,5"], ";", [1234, 2.5]),
        (["1.234", "2.5"], ";", [1.234, 2.5]),
        (["1,234", "0,125"], ",", [1.234, 0.125]),
        (["250,000", "1.5"], ",", [250000, 1.5]),
        (["250,000", "7"], ",", [250000, 7]),
        (["1.234"] * 300 + ["1.000.000"], "\t", [1234] * 300 + [1e6]),
    ],
)
def test_the_column_decides_its_decimal_mark(tmp_path, cells, separator, numbers):
    assert column(tmp_path, cells, float, separator) == numbers


def test_another_column_decides_it_too(tmp_path):
    path = save(tmp_path, "a;b\n250.000;0,5\n")
    assert read(path, {"a": float, "b": float}).row(0) == (1, 250000, 0.5)


def test_a_mark_that_nothing_decides_is_asked_for(tmp_path):
    message = refusal(column, tmp_path, ["250.000"], float, ";")
    assert "row 2, column x: '250.000' could be 250 or 250000" in message
    assert column(tmp_path, ["250.000"], float, ";", decimal=",") == [250000]


def test_one_slip_does_not_change_the_meaning_of_a_column(tmp_path):
    assert "decimal =" in refusal(column, tmp_path, ["250,000"] * 9 + ["25,00"], float, ",")
    assert "row 4" in refusal(column, tmp_path, ["1.5", "2.5", "3,5"], float)


def test_stored_numbers_are_not_read_as_text(tmp_path):
    path = save_workbook(tmp_path, [["x", "y"], [1.234, 1], ["1.234,5", 1], ["2.000", 1]])
    assert read(path, {"x": float})["x"].to_list() == [1.234, 1234.5, 2000]


def test_whole_numbers(tmp_path):
    assert column(tmp_path, ["45.0", "4.5e1", " 45"], int) == [45, 45, 45]
    assert "45.5 is not a whole number" in refusal(column, tmp_path, ["45.5"], int)
    assert "too large" in refusal(column, tmp_path, ["1e30"], int)


@pytest.mark.parametrize(
    "cell",
    [
        *("2024-03-05", "2024/3/5", "20240305", "2024-03-05 00:00:00", "2024-03-05T10:30:00Z"),
        *("5 March 2024", "March 5th, 2024", "05-Mar-2024", "05MAR2024", "5. M\u00e4rz 2024"),
        *("Tuesday, 5 Mar 2024", "45356", "45356.5"),
    ],
)
def test_a_date_that_needs_no_order(tmp_path, cell):
    assert column(tmp_path, [cell], date) == [date(2024, 3, 5)]


def test_the_order_is_decided_once_for_the_whole_column(tmp_path):
    assert column(tmp_path, ["05/03/2024"] * 300 + ["13/01/2024"], date)[0] == date(2024, 3, 5)
    assert column(tmp_path, ["05/03/2024", "1/13/2024 3:00 PM"], date)[0] == date(2024, 5, 3)
    assert 'dates = "day_first"' in refusal(column, tmp_path, ["05/03/2024"], date)
    assert column(tmp_path, ["05.03.2024"], date, dates={"x": "day_first"}) == [date(2024, 3, 5)]
    assert "some the month" in refusal(column, tmp_path, ["13/01/2024", "01/13/2024"], date)


def test_a_century_is_never_guessed(tmp_path):
    assert "two_digit_years_from" in refusal(column, tmp_path, ["5-Mar-35"], date)
    years = column(tmp_path, ["5-Mar-35", "5-Mar-40"], date, two_digit_years_from=1940)
    assert [day.year for day in years] == [2035, 1940]


@pytest.mark.parametrize("cell", ["2023-02-29", "1990", "March 2024", "0000-00-00", "soon"])
def test_what_is_no_date(tmp_path, cell):
    assert f"row 2, column x: {cell!r}" in refusal(column, tmp_path, [cell], date)


@pytest.mark.parametrize(
    "header", ["Sum Assured", " SUM_ASSURED", "SumAssured", "sum-assured", "Sum\nassured (\u00a3)"]
)
def test_headers(header):
    assert tidy_name(header) == "sum_assured"
