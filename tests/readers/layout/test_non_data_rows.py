"""Rows that are no points, and points that only look like such rows."""

import random
from datetime import date, datetime

import pandas as pd
import polars as pl
import pytest

from projection.errors import InputError
from projection.readers import ColumnSpec, open_points
from projection.readers.formats import encodings
from tests.readers.files import read, refusal, save, save_workbook, specs_of

TYPES = {"age": int, "sum_assured": float}
HEADER = "point_id,age,sum_assured\n"
BODY = "A1,30,1000\nA2,40,2000\nA3,50,4000\n"
NAMED = "name,age,sum_assured\nAl Lee,30,1000\nBo Wu,40,2000\nCy Orr,50,4000\n"
AMOUNTS = [1000, 2000, 4000]
MANY = "".join(f"B{n},30,{n + 100}\n" for n in range(2000))


def amounts(source, **options):
    return read(source, TYPES, **options)["sum_assured"].to_list()


@pytest.mark.parametrize(
    "text",
    [
        HEADER + BODY + "Total sum assured,40,7000\n",
        HEADER + BODY + "Term Total,,7000\n",
        HEADER + BODY + "Control total,40,7000\n",
        HEADER + BODY + "Grand Total,,\n",
        HEADER + BODY + "Record count,3\n",
        HEADER + BODY + "Confidential\n",
        HEADER + "Total,120,7000\n" + BODY,
        HEADER + "(text),(years),\u00a3\n" + BODY,
        HEADER + ",years,GBP\n" + BODY,
        NAMED + "Total,120,7000\nAverage,40,2333.33\n\nSource: admin system\n",
        NAMED.replace("Cy", "Subtotal,35,3000\nCy") + "Subtotal,50,4000\nTotal,40,7000\n",
        "age,sum_assured\n30,1000\n40,2000\n50,4000\n120,7000\n",
    ],
)
def test_totals_units_and_trailers_are_passed_over_and_noted(tmp_path, text):
    source = open_points(save(tmp_path, text))
    (chunk,) = source.chunks(specs_of(TYPES), size=9)
    assert chunk.frame["sum_assured"].to_list() == AMOUNTS
    assert source.notes


@pytest.mark.parametrize("whole", [0, 1 << 20])
def test_a_subtotal_far_from_the_end_is_passed_over(tmp_path, monkeypatch, whole):
    for name, size in {"HEAD_BYTES": 1024, "BLOCK_BYTES": 1 << 14, "WHOLE_BYTES": whole}.items():
        monkeypatch.setattr(encodings, name, size)
    path = save(tmp_path, HEADER + MANY + "Subtotal,30,5\n" + MANY.replace("B", "B9999"))
    assert amounts(path) == [*range(100, 2100)] * 2


@pytest.mark.parametrize(
    "text",
    [
        HEADER + BODY + "999999,120,7000\n",
        HEADER + BODY + "Average,40,2333\n",
        HEADER + MANY + f"All,30,{sum(range(100, 2100))}\n",
        NAMED + "Total,40,6500\n",
        "name," + HEADER + BODY.replace("A", "x,A") + "Total,3,40,7000\n",
    ],
)
def test_a_row_that_may_be_a_total_or_a_point_is_asked_about(tmp_path, text):
    path, rows = save(tmp_path, text), text.count("\n")
    assert f"row {rows}: the row looks like a total" in refusal(amounts, path)
    assert len(amounts(path, totals=False)) == rows - 1


def test_a_total_in_a_frame_or_a_parquet_file_is_not_projected(tmp_path):
    frame = pd.DataFrame({"age": [30, 40, 50], "sum_assured": AMOUNTS})
    frame.loc["Total"] = [40, 7000]
    assert amounts(frame) == AMOUNTS
    frame.rename(index=str).rename_axis("point_id").to_parquet(tmp_path / "p.parquet")
    assert "row 4: the row looks like a total" in refusal(amounts, tmp_path / "p.parquet")


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("employer," + HEADER + "BP,A1,30,1\nTotal,A2,,2\nENI,A3,5,4\n", "row 3, column age"),
        ("health,sex,age,sum_assured\nGood,M,30,1\nAverage,F,4x,2\n", "row 3, column age"),
        (NAMED + "Di Fox,,\n", "row 5, column age"),
        (NAMED + "Di Fox, Jr,33,5000\n", "row 5: the row has 4 cells"),
        (HEADER + BODY.replace("A", "TL ") + "TL 4\n", "row 5, column age"),
        (HEADER + BODY + "Record count,4\n", "row 5, column sum_assured"),
        (HEADER + "AX,unknown,tbc\n" + BODY, "row 2, column age"),
    ],
)
def test_a_damaged_point_is_never_taken_for_a_total_or_a_note(tmp_path, text, fault):
    assert fault in refusal(amounts, save(tmp_path, text))


def test_a_point_may_be_called_sum_or_average(tmp_path):
    path = save(tmp_path, HEADER + "SUM,33,500\n" + BODY + "Average,45,9000\n")
    assert amounts(path) == [500, *AMOUNTS, 9000]


def test_a_note_beside_the_table_is_no_point(tmp_path):
    rows = [["age", "sum_assured"], [30, 1000], [None, None, None, "see email"], [40, 2000]]
    assert amounts(save_workbook(tmp_path, rows)) == [1000, 2000]


@pytest.mark.parametrize("whole", [0, 1 << 20])
@pytest.mark.parametrize(
    ("row", "fault"),
    [
        ("C,40,20\nD,1,2,3\n", "the row has 3 cells, but the header has 4, so a cell is lost"),
        ("C,40,20", "the row has 3 cells, but the header has 4, so a cell is lost"),
        ('C,40,20,"1,0', "the file ends inside a quoted cell"),
    ],
)
def test_a_row_cut_short_is_rejected_however_late(tmp_path, monkeypatch, whole, row, fault):
    monkeypatch.setattr(encodings, "HEAD_BYTES", 1024)
    monkeypatch.setattr(encodings, "WHOLE_BYTES", whole)
    text = "Title\n" + (HEADER + MANY).replace("\n", ",7\n").replace(",7", ",premium", 1)
    assert f"row 2003: {fault}" in refusal(amounts, save(tmp_path, text + row))
    assert len(amounts(save(tmp_path, text + "C,40,20,\n"))) == 2001


def test_a_last_column_of_remarks_may_be_left_off(tmp_path):
    path = save(tmp_path, HEADER.replace("\n", ",note\n") + BODY.replace("2000", "2000,lapsed"))
    assert amounts(path) == AMOUNTS


def test_an_unquoted_thousand_cannot_hide_in_a_blank_last_column(tmp_path):
    path = save(tmp_path, "age,sum_assured,note\n30,900,\n40,2,000,\n50,800,\n")
    assert "row 3: the row has 4 cells" in refusal(amounts, path)


def test_an_address_of_several_lines_is_one_cell(tmp_path):
    path = save(
        tmp_path, 'age,sum_assured,home\n30,1000,"Flat 1, High St,\nLeeds, UK"\n40,2000,a\n'
    )
    assert amounts(path) == [1000, 2000]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (HEADER + ",years,\u00a3000\n", {}),
        ("All amounts in thousands\n\n" + HEADER, {}),
        ("point_id,age,SA ($'000)\n", {"rename": {"SA ($'000)": "sum_assured"}}),
    ],
)
def test_amounts_said_to_be_in_thousands_need_a_scale(tmp_path, text, options):
    path = save(tmp_path, text + "A1,30,1\nA2,40,2\nA3,50,4\n")
    assert "State scale = { sum_assured = 1000 }" in refusal(amounts, path, **options)
    assert amounts(path, scale={"sum_assured": 1000}, **options) == AMOUNTS


def test_a_title_with_an_amount_in_it_needs_none(tmp_path):
    title = "Policies under \u00a3100 000, run 000123, at 4%\n\n"
    assert amounts(save(tmp_path, title + HEADER + BODY)) == AMOUNTS


def test_a_column_in_per_cent_needs_a_scale_unless_its_cells_say_so(tmp_path):
    options = {"types": {"loading": float}, "rename": {"Loading (%)": "loading"}}
    assert "loading = 0.01" in refusal(read, save(tmp_path, "x,Loading (%)\n1,50\n"), **options)
    assert read(save(tmp_path, "x,Loading (%)\n1,50%\n"), **options)["loading"][0] == 0.5
    assert "twice" in refusal(read, tmp_path / "points.csv", scale={"loading": 0.01}, **options)


def test_two_currencies_are_not_added_up(tmp_path):
    path = save(tmp_path, "age,sum_assured\n30,\u00a31000\n40,2000\n50,$4000\n")
    assert "row 4, column sum_assured: $4000 is in a column of amounts in" in refusal(amounts, path)


@pytest.mark.parametrize("twin", ["B5\t", "B5\u00a0", "\u00a0B5"])
def test_padding_late_in_a_file_does_not_hide_a_repeated_id(tmp_path, twin):
    assert "'B5' is repeated" in refusal(amounts, save(tmp_path, f"{HEADER}{MANY}{twin},1,1\n"))


def test_the_advice_for_a_wrong_choice_is_never_another_choice():
    sex = {"sex": ColumnSpec("sex", str, choices=("M", "F"))}
    assert '"Female" = "F"' in refusal(read, {"sex": ["Female"]}, sex)
    assert '"2" = "..."' in refusal(read, {"sex": [2]}, sex)


def test_dates_run_together_are_never_taken_for_serial_numbers():
    days = read({"day": ["31012020", "1022020", "20200305"]}, {"day": date})["day"].to_list()
    assert days == [date(2020, 1, 31), date(2020, 2, 1), date(2020, 3, 5)]
    for cell in ("010220", "100220"):
        assert "is not a date" in refusal(read, {"day": [cell]}, {"day": date})


def test_dates_that_excel_half_converted_are_rejected(tmp_path):
    cells = [datetime(2020, n, 3) for n in range(5, 10)] + [f"{n}/03/2020" for n in range(20, 25)]
    path = save_workbook(tmp_path, [["x", "day"], *([1, cell] for cell in cells)])
    assert "probably swapped day and month" in refusal(read, path, {"day": date})
    assert read(path, {"day": date}, dates="day_first")["day"][-1] == date(2020, 3, 24)


@pytest.mark.parametrize(
    "column",
    [
        pd.cut([1, 2, 3], [0, 2, 9]),
        pd.Categorical([1, "a", 1]),
        [1j] * 3,
        pl.Series([{"a": 1}] * 3),
    ],
)
def test_an_unused_column_may_be_of_any_type(column):
    make = pl.DataFrame if isinstance(column, pl.Series) else pd.DataFrame
    assert amounts(make({"age": [30, 40, 50], "sum_assured": AMOUNTS, "z": column})) == AMOUNTS


def test_parquet_as_a_database_writes_it(tmp_path):
    frame = pl.DataFrame({"point_id": [7, 8], "sex": [b"M", b"F"], "riders": [["a"], []]})
    frame.cast({"point_id": pl.Decimal(38, 10)}).write_parquet(path := tmp_path / "p.parquet")
    assert read(path, {"sex": str}).rows() == [("7", "M"), ("8", "F")]
    assert "row 1, column riders: the column holds lists" in refusal(read, path, {"riders": str})


def test_total_may_be_a_kind_of_cover(tmp_path):
    path = save(tmp_path, "cover,age,sum_assured\nTotal,30,1\nTotal,,5\nPartial,40,9\n")
    assert "row 3, column age" in refusal(read, path, TYPES | {"cover": str})


@pytest.mark.parametrize("seed", range(20))
def test_no_good_point_of_a_portfolio_in_round_amounts_is_passed_over(seed):
    draw = random.Random(seed)
    for count in range(1, 15):
        columns = {
            "cover": draw.choices(["Total", "Partial"], k=count),
            "age": draw.choices([20, 30, 40, 60], k=count),
            "sum_assured": draw.choices([100_000, 200_000, 300_000], k=count),
        }
        try:
            assert read(columns, TYPES | {"cover": str}).height == count
        except InputError as error:
            assert "totals = false" in str(error)
