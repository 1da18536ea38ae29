"""A question about a file ends with an entry that reads it, and that leaves other files alone."""

import tomllib
from datetime import date

import polars as pl

from projection.readers import Points, open_points, points_from_spec, table_from_spec
from tests.readers.files import read, refusal, save, specs_of


def entry_in(message):
    return tomllib.loads(f"entry = {message.splitlines()[-1]}")["entry"]


def test_the_entry_for_points_settles_dates_decimals_and_units_file_by_file(tmp_path):
    plain = save(tmp_path, "point_id,issued,premium\n1,2024-01-05,2.5\n", "plain.csv")
    european = save(tmp_path, "point_id;issued;premium\n2;01/02/24;1,234\n", "european.csv")
    covers = save(tmp_path, "Amounts in thousands\n\npoint_id,cover\n1,20\n2,30\n", "covers.csv")
    types = {"issued": date, "premium": float, "cover": float}
    entry = entry_in(refusal(read, Points([plain, european], join=covers), types))
    chunks = open_points(points_from_spec(entry, tmp_path)).chunks(specs_of(types), size=9)
    assert pl.concat([chunk.frame for chunk in chunks]).rows() == [
        ("1", date(2024, 1, 5), 2.5, 20_000),
        ("2", date(2024, 2, 1), 1.234, 30_000),
    ]


def test_the_entry_for_a_table_scales_only_the_file_that_needs_it(tmp_path):
    save(tmp_path, "age;q per 1000\n40;1,234\n41;2,345\n", "m.csv")
    save(tmp_path, "age,q\n40,0.001\n41,0.002\n", "f.csv")
    entry = entry_in(refusal(table_from_spec, {"M": "m.csv", "F": "f.csv"}, tmp_path))
    table = table_from_spec(entry, tmp_path)
    assert [table.rate(age=40, sex=sex) for sex in "MF"] == [1.234 * 0.001, 0.001]
