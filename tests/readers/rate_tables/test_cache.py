"""A table that was read before is given again only if nothing about it has changed."""

import os

import numpy as np
import pandas as pd
import polars as pl
import pytest

from projection import Table, read_table
from projection.readers import table_reader


@pytest.fixture
def reads(monkeypatch):
    made, read_raw = [], table_reader._read_raw
    monkeypatch.setattr(
        table_reader, "_read_raw", lambda *given: made.append(given) or read_raw(*given)
    )
    return made


def test_a_file_is_read_once_for_each_content_whatever_its_date(tmp_path, reads):
    path = tmp_path / "rates.csv"
    for rate in (0.1, 0.1, 0.2, 0.1):
        path.write_text(f"age,rate\n40,{rate}\n")
        os.utime(path, (1, 1))
        assert read_table(path).rate(age=40) == rate
        assert read_table({"M": path, "F": path}).rate(age=40, sex="F") == rate
    assert len(reads) == 2 * 3


def test_other_options_and_another_name_give_another_table(tmp_path):
    first, second = tmp_path / "first.csv", tmp_path / "second.csv"
    for path in (first, second):
        path.write_text("age,rate\n40,0.5\n")
    assert read_table(first).rate(age=40) == 0.5
    assert read_table(first, scale=0.5).rate(age=40) == 0.25
    assert read_table(second).files == (second,)


def test_a_file_that_is_saved_while_being_read_is_not_kept(tmp_path, monkeypatch):
    path, read_raw = tmp_path / "rates.csv", table_reader._read_raw
    path.write_text("age,rate\n40,0.1\n")
    with monkeypatch.context() as patch:
        patch.setattr(
            table_reader,
            "_read_raw",
            lambda *given: path.write_text("age,rate\n40,0.2\n") and read_raw(*given),
        )
        assert read_table(path).rate(age=40) == 0.2
    path.write_text("age,rate\n40,0.1\n")
    assert read_table(path).rate(age=40) == 0.1


@pytest.mark.parametrize("kind", [dict, pl.DataFrame, pd.DataFrame])
def test_a_frame_that_is_edited_in_place_is_read_again(kind, reads):
    frame = kind({"age": np.array([40, 41]), "rate": np.array([0.125, 0.375])})
    assert [read_table(frame).rate(age=41) for _ in range(2)] == [0.375, 0.375]
    assert len(reads) == 1
    if kind is dict:
        frame["rate"][1] = 0.75
    else:
        (frame.iloc if kind is pd.DataFrame else frame)[1, 1] = 0.75
    assert read_table(frame).rate(age=41) == 0.75


def test_a_lazy_frame_is_read_each_time(tmp_path):
    path = tmp_path / "rates.csv"
    for rate in (0.1, 0.2):
        path.write_text(f"age,rate\n40,{rate}\n")
        assert read_table(pl.scan_csv(path)).rate(age=40) == rate


def test_editing_the_frame_of_one_table_leaves_the_next_as_it_was():
    columns = {"age": [40], "rate": [0.0625]}
    read_table(columns).frame[0, "rate"] = 1.0
    assert read_table(columns).frame["rate"].to_list() == [0.0625]


@pytest.mark.parametrize("make", [read_table, Table])
@pytest.mark.parametrize("kind", [dict, pl.DataFrame])
@pytest.mark.parametrize("ages", [[40, 41], [40.0, 41.0], [41, 40]])
def test_a_table_keeps_its_rates_when_the_arrays_it_came_from_are_changed(make, kind, ages):
    def columns():
        return {"age": np.array(ages), "rate": np.array(ages) / 128}

    arrays = columns()
    table = make(kind(arrays))
    for array in arrays.values():
        array *= 2
    for each in (table, make(kind(columns()))):
        assert each.rate(age=40) == 0.3125
        assert each.frame.rows() == [(age, age / 128) for age in ages]


def test_a_grid_keeps_its_keys_when_the_array_they_came_from_is_changed():
    ages = np.array([40.0, 41.0])
    table = Table.from_grid({"age": ages}, [0.25, 0.5])
    ages += 1
    assert (table.rate(age=41), table.frame["age"].to_list()) == (0.5, [40, 41])
