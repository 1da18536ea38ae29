"""Specification tables joined to the points."""

from datetime import date

import polars as pl
import pytest
from click.testing import CliRunner

import projection
from projection import Field, Points, value
from projection.cli.app import app
from projection.readers import open_points, points_from_spec
from tests.products import Steps
from tests.readers.files import read, refusal, save, specs_of

POINTS = "point_id,Plan,amount\n1,a,10\n2,B ,20\n3,A,30\nTotal,,60\n"
PLANS = "Plans\nplan;single;load;charge;from\nA;yes;0,5;high;2020-01-31\nB;no;0,25;;2021-02-28\n"
TYPES = {"load": float, "amount": int, "single": bool, "charge": str, "from": date}


@pytest.fixture
def files(tmp_path):
    return save(tmp_path, POINTS), save(tmp_path, PLANS, "plans.csv")


def test_columns_of_any_type_are_added_to_each_point(files):
    a, b = (True, "high", date(2020, 1, 31)), (False, "", date(2021, 2, 28))
    expected = [("1", 0.5, 10, *a), ("2", 0.25, 20, *b), ("3", 0.5, 30, *a)]
    assert read(files[0], TYPES, join=files[1], size=2).rows() == expected


def test_a_run_file_joins_several_tables_in_turn(files, tmp_path):
    save(tmp_path, "Scale,amount,fee\nhigh,1,7\nnone,2,0\n", "fees.csv")
    fees = {"file": "fees.csv", "on": "charge", "rename": {"Scale": "charge"}, "ignore": "amount"}
    spec = {"file": "points.csv", "join": ["plans.csv", fees], "values": {"charge": {"": "none"}}}
    assert read(points_from_spec(spec, tmp_path), {"fee": int})["fee"].to_list() == [7, 0, 7]


def test_each_file_of_points_takes_the_join(files):
    more = pl.DataFrame({"point_id": [9], "plan": ["b"]})
    joined = read([files[0], more], {"load": float}, join=files[1])
    assert joined["load"].to_list() == [0.5, 0.25, 0.5, 0.25]


def test_numbers_match_however_they_are_stored():
    specs = pl.DataFrame({"term": ["10", "20.0"], "sex": ["M", "M"], "fee": [1, 2]})
    points = pl.DataFrame({"term": [20.0, 10.0], "sex": ["m", "M"]})
    assert read(points, {"fee": int, "term": int}, join=specs).rows() == [(1, 2, 20), (2, 1, 10)]


@pytest.mark.parametrize(
    ("plans", "options", "message"),
    [
        ("plan,load\nA,1\n", {}, "points.csv, row 3: s.csv has no row with plan 'B'"),
        ("plan,load\nA,1\nB,2\nb,3\n", {}, "row 3: s.csv has plan 'B' in both row 3 and row 4"),
        ("plan,load\nA,1\nB,x\nC,y\n", {}, "row 3: s.csv, row 3, column load: 'x' is not a"),
        ("code,load\nA,1\n", {}, "s.csv shares no column with points.csv"),
        ("code,load\nA,1\n", {"on": "code"}, "points.csv has no column code on which to join"),
        ("plan,amount,load\nA,1,1\n", {"on": "plan"}, "both have the column amount"),
    ],
)
def test_no_match_or_two_is_an_error(files, tmp_path, plans, options, message):
    join = Points(save(tmp_path, plans, "s.csv"), **options)
    assert message in refusal(read, files[0], {"load": float, "amount": int}, join=join)


def test_points_with_no_match_can_be_skipped(files):
    points = open_points(Points(files[0], join={"plan": ["A"], "load": [0.5]}))
    (chunk,) = points.chunks(specs_of({"load": float}), size=9, skip_bad=True)
    assert chunk.frame.rows() == [("1", 0.5), ("3", 0.5)]
    assert chunk.rejected["point_id"].to_list() == ["2"]


class Loaded(Steps):
    amount = Field(float)
    load = Field(float)

    @value(summed=True)
    def charged(self):
        return self.amount * self.load


@pytest.mark.parametrize("as_frame", [False, True])
def test_a_stored_run_keeps_and_checks_its_specifications(files, tmp_path, as_frame):
    join = pl.DataFrame({"plan": ["A", "B"], "load": [0.5, 0.25]}) if as_frame else files[1]
    out = tmp_path / "out"
    projection.run(Loaded, Points(files[0], join=join), out=out, engine="polars")
    stored = projection.load(out)
    assert stored.values["charged"].to_list() == [5, 5, 15]
    assert CliRunner().invoke(app, ["verify", str(out)]).exit_code == 0
    if not as_frame:
        save(tmp_path, PLANS.replace("0,5", "0,6"), "plans.csv")
        changed = CliRunner().invoke(app, ["verify", str(out)])
        assert (changed.exit_code, "plans.csv" in changed.output) == (1, True)
