"""Model points in the layouts that people save, and the faults in them."""

import pickle
from datetime import date, datetime

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from projection.readers import ColumnSpec, Points, open_points, points_from_spec
from tests.readers.files import read, refusal, save, specs_of

TYPES = {"age": int, "sex": ColumnSpec("sex", str, choices=("M", "F")), "sum_assured": float}
HEADER = "point_id,age,sex,sum_assured\n"
BODY = "007,45,M,1000\nA2,50,F,2500.5\n"
ROWS = [("007", 45, "M", 1000), ("A2", 50, "F", 2500.5)]


@pytest.mark.parametrize(
    "text",
    [
        HEADER + BODY.strip(),
        (HEADER + BODY).replace("\n", "\r"),
        (HEADER + BODY).replace("\n", "\r\r\n"),
        "sep=^\n" + (HEADER + BODY).replace(",", "^"),
        "Extract, as at 31 December\nRun date:,2024-12-31\n\n" + HEADER + "\n" + BODY + "\n\n",
        "Extract,,,\n,,,\n" + HEADER + BODY + ",,,\nTotal,,,3500.5\nSource: admin system,,,\n",
        HEADER + BODY + "Total,95,M,3500.5\n",
        HEADER + BODY + ",,,3500.5\n",
        HEADER + BODY + ",,Total,3500.5\n",
        HEADER + BODY + "\n(2 rows affected)\n\x1a",
        HEADER + "--------,---,---,-----\n" + BODY.replace("\nA", "\n" + HEADER + "A"),
        ",,\n" + "".join(f",{line},\n" for line in (HEADER + BODY).splitlines()),
        HEADER + BODY.replace("\n", ",\n"),
        'Point ID, Age, SEX, Sum Assured\n="007", 45.0, " m ", "$1,000"\nA2 ,50,f,"2,500.50"\n',
        "point_id  age  sex  Sum Assured\n007        45  M           1000\nA2  50  F  2500.5\n",
        'note,point_id,age,sex,sum_assured\n"two\nlines",007,45,M,1000\n5" pipe,A2,50,F,2500.5\n',
    ],
)
def test_a_file_as_saved_reads_as_a_tidy_one(tmp_path, text):
    assert read(save(tmp_path, text), TYPES).rows() == ROWS


def test_a_totals_row_is_noted_and_takes_no_row_number(tmp_path):
    source = open_points(save(tmp_path, "plan,premium\nTotal Care,5\nBasic,6\nTotal,11\n"))
    (chunk,) = source.chunks([ColumnSpec("premium", float)], size=9)
    assert chunk.frame.rows() == [(1, 5), (2, 6)]
    assert source.notes == ["points.csv, row 4 is a totals row, not a point"]


@pytest.mark.parametrize(
    "columns",
    [
        {"age": [40, None]},
        {"age": [40, None], "premium": [5, 5]},
        {"age": [40, 41, None], "premium": [5, 5, 10]},
    ],
)
def test_a_last_record_with_a_blank_is_not_taken_for_a_total(columns):
    assert "column age: the cell is blank" in refusal(read, columns, dict.fromkeys(columns, int))


def test_a_value_for_blanks_makes_no_record_of_an_empty_row(tmp_path):
    path = save(tmp_path, "name,age\nAnn,\n\nBob,5\n,\n")
    assert read(path, {"age": int}, values={"age": {"": 0}})["age"].to_list() == [0, 5]


def test_a_good_record_is_kept_even_if_it_says_total(tmp_path):
    path = save(tmp_path, "cover,premium\nPartial,5\nPartial,6\nTotal,7\n")
    assert read(path, {"cover": str, "premium": float}).height == 3


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_encodings(tmp_path, encoding):
    path = save(tmp_path, "name;premium\nZo\u00eb;\u20ac 5,5\n", encoding=encoding)
    assert read(path, {"name": str, "premium": float}).rows() == [(1, "Zo\u00eb", 5.5)]


def test_another_code_page_is_asked_for(tmp_path):
    name = "\u0418\u0432\u0430\u043d"
    path = save(tmp_path, f"name,age\nAnn,4\n{name},5\n", encoding="cp1251")
    assert "row 3: the file is not UTF-8" in refusal(read, path, {"name": str})
    assert read(path, {"name": str}, encoding="cp1251")["name"][1] == name


def test_all_errors_come_together_with_the_rows_that_the_user_sees(tmp_path):
    text = f"Title\n\n{HEADER}1,45,M,250k\n\n2,-1,X,\n1,4,F,1\n3,4,F,250,000\n,4,F,1\n"
    types = TYPES | {"age": ColumnSpec("age", int, minimum=0)}
    lines = refusal(read, save(tmp_path, text), types).splitlines()
    assert [line.split(". ")[0].strip() for line in lines] == [
        "points.csv has 7 errors:",
        "points.csv, row 4, column sum_assured: '250k' is not a number",
        "points.csv, row 6, column age: -1 is below the minimum of 0",
        "points.csv, row 6, column sex: 'X' is not one of M, F",
        "points.csv, row 6, column sum_assured: the cell is blank",
        "points.csv, row 7, column point_id: '1' is repeated from row 4",
        "points.csv, row 8: the row has 5 cells, but the header has 4",
        "points.csv, row 9, column point_id: the cell is blank",
    ]


def test_the_first_twenty_errors_are_given_in_full(tmp_path):
    lines = refusal(read, save(tmp_path, "age,x\n" + "old,1\n" * 25), {"age": int}).splitlines()
    assert (lines[0], lines[-1], len(lines)) == (
        "points.csv has 25 errors:",
        "  ... and 5 more.",
        22,
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        (HEADER, "has no points"),
        ("1,45,M,1000\n2,50,F,2000\n", "row 1: the data start with no header"),
        (HEADER + '1,45,"M,1000\n2,50,F,2000\n', "row 2: a quote is opened and not closed"),
        (HEADER + BODY + "A3\n", "row 4, column age: the cell is blank"),
        (HEADER + "x,y,z,w\n" + BODY, "row 2, column age: 'y' is not a number"),
        (HEADER + "1,45,M,inf\n", "'inf' is not a number"),
        (HEADER + "1,45,M,NaN\n", "'NaN' is not a number"),
        (HEADER + "#N/A,45,M,1\n", "holds the error #N/A"),
        ("Age,age,sex,sum_assured\n1,2,M,3\n", "'Age' and 'age' are both read as age"),
        ("age sex sum_assured\n45 M 1\n46 2\n47 F 3\n", "row 3: the row has 2 cells"),
        ("NUMLINES,3\n!,AGE,SEX,SUM_ASSURED\n*,1,M,1\n\n*,2,F,1\n", "NUMLINES says 3 rows"),
        ("<html><table>", "a web page"),
        ("PK\x03\x04 cut short", "damaged workbook"),
        ("PAR1\x15\x00 cut short", "damaged Parquet file"),
        ("\x01\x02\x03\x04" * 50, "not a text file"),
    ],
)
def test_a_bad_file_is_rejected_by_name(tmp_path, text, message):
    assert message in refusal(read, save(tmp_path, text), TYPES)


def test_a_missing_file_offers_the_nearest(tmp_path):
    save(tmp_path, "")
    assert "Did you mean 'points.csv'?" in refusal(open_points, tmp_path / "point.csv")


def test_options_rename_ignore_map_and_scale(tmp_path):
    path = save(tmp_path, "Pol No,AGE,Gender,SA,Notes\n007,45,1,1,a\nA2,,2,2.5005,b\n")
    spec = {
        "file": "points.csv",
        "rename": {"Pol No": "point_id", "gender": "sex", "SA": "sum_assured"},
        "ignore": ["notes"],
        "values": {"sex": {"1": "M", "2": "F"}, "age": {"": 50}},
        "scale": {"sum_assured": 1000},
    }
    source = open_points(pickle.loads(pickle.dumps(points_from_spec(spec, tmp_path))))
    assert (source.columns, source.files) == (("point_id", *TYPES), (path,))
    assert next(source.chunks(specs_of(TYPES), size=9)).frame.rows() == ROWS


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"renam": {}}, "Did you mean 'rename'?"),
        ({"rename": {"agee": "x"}}, "rename names the column 'agee', which is not there"),
        ({"rename": ["age"]}, 'Write it as rename = { SA = "sum_assured" }'),
        ({"dates": "dayfirst"}, "Did you mean 'day_first'?"),
        ({"sheet": "Data"}, "sheet does not apply to a text file"),
        ({"encoding": "klingon"}, "no encoding 'klingon'"),
    ],
)
def test_a_wrong_option_is_named(tmp_path, options, message):
    save(tmp_path, HEADER + BODY)
    spec = {"file": "points.csv", **options}
    assert message in refusal(lambda: open_points(points_from_spec(spec, tmp_path)))


def test_several_files_are_one_portfolio(tmp_path):
    save(tmp_path, HEADER + "007,45,M,1000\n", "a.csv")
    save(tmp_path, "SEX;point_id;x;sum_assured\nF;A2;50;2500,5\n", "b.csv")
    points = points_from_spec(["a.csv", {"file": "b.csv", "rename": {"x": "age"}}], tmp_path)
    assert read(points, TYPES).rows() == ROWS
    assert "b.csv has no column age" in refusal(
        read, [tmp_path / "a.csv", tmp_path / "b.csv"], TYPES
    )
    frame = pl.DataFrame({"point_id": ["007"], "age": [1]})
    assert "repeated from a.csv, row 2" in refusal(read, [tmp_path / "a.csv", frame], {"age": int})


@pytest.mark.parametrize(
    "make",
    [
        pl.DataFrame,
        pl.LazyFrame,
        pa.table,
        pd.DataFrame,
        lambda columns: pd.DataFrame(columns).set_index("Point ID").astype({"sex": "category"}),
        lambda columns: pd.DataFrame(columns | {"sum_assured": [1000, "2,500.5"]}),
        dict,
        lambda columns: {name: np.array(cells) for name, cells in columns.items()},
        lambda columns: pl.DataFrame(columns).to_dicts(),
    ],
)
def test_frames(make):
    columns = {"Point ID": ["007", "A2"], "age": [45.0, 50.0], "sex": ["m", "F"]}
    assert read(make(columns | {"sum_assured": [1000.0, 2500.5]}), TYPES).rows() == ROWS


def test_typed_columns_are_converted_or_refused():
    frame = pl.DataFrame({"day": [datetime(2024, 3, 5, 9)], "flag": [1], "rate": [0.1]})
    frame = frame.cast({"rate": pl.Float32})
    types = {"day": date, "flag": bool, "rate": float}
    assert read(frame, types).row(0) == (1, date(2024, 3, 5), True, 0.1)
    assert "is not a number" in refusal(read, frame, {"day": float})
    assert "'NaN' is not a number" in refusal(
        read, {"x": pl.Series([1, float("nan")], dtype=float), "y": [1, 2]}, {"x": float, "y": int}
    )
    assert "give a path" in refusal(open_points, Points(5))
