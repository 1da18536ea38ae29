"""A file or a frame that replaces a table is read with that table's options."""

from pathlib import Path

import polars as pl
import pytest

import projection
from projection import InputError

MODEL = """
from projection import Assumption, Product, column, value

class Bond(Product):
    rate = Assumption()

    @value
    def last_step(self):
        return 2

    @column(opening=1)
    def growth(self):
        return self.growth.prev * (1 + self.rate)

    @value(summed=True)
    def maturity(self):
        return self.growth.last
"""
SPOT = '{ file = "old.csv", spot = true, scale = 0.01, column = "EUR" }'
AS_SPOT, AS_FORWARD = pytest.approx(1.05**2), pytest.approx(1.02 * 1.05)


@pytest.fixture
def bond(tmp_path, monkeypatch):
    """Writes a run file that has this table, in a folder below the working folder."""
    monkeypatch.chdir(tmp_path)
    folder = tmp_path / "bond"
    folder.mkdir()
    (folder / "model.py").write_text(MODEL)
    (folder / "points.csv").write_text("point_id\nA\n")
    (folder / "old.csv").write_text("t,USD,EUR\n1,9,1\n2,9,1\n")
    Path("new.csv").write_text("t,EUR,USD\n1,2,9\n2,5,9\n")
    Path("plain.csv").write_text("t,rate\n1,2\n2,5\n")

    def write(table=SPOT, more=""):
        top = 'product = "model.py"\npoints = "points.csv"\n[assumptions]\n'
        (folder / "run.toml").write_text(f"{top}rate = {table}\n{more}")
        return folder

    return write


@pytest.mark.parametrize(
    "new", ["new.csv", Path("plain.csv"), pl.DataFrame({"t": [1, 2], "rate": [2, 5]})], ids=str
)
def test_the_options_are_kept_by_set_and_by_vary(bond, new):
    assert projection.run(bond(), assumptions={"rate": new}).sums["maturity"] == AS_SPOT
    assert projection.sweep(bond(), vary={"rate": [new]}).table["maturity"].item() == AS_SPOT


def test_they_are_kept_in_a_named_case_and_after_a_number(bond):
    folder = bond(more='[cases.up]\nset = { rate = "../new.csv" }')
    assert projection.sweep(folder, assumptions={"rate": 0}).table["maturity"][1] == AS_SPOT


def test_the_replaced_file_need_not_exist_and_the_stored_run_can_be_repeated(bond):
    (bond() / "old.csv").unlink()
    projection.run(bond(), assumptions={"rate": "new.csv"}, out="out", excel=False)
    assert projection.explain("out", column="maturity").value == AS_SPOT


def test_a_table_with_options_of_its_own_is_told_which_it_lacks(bond):
    with pytest.warns(UserWarning, match="read without spot, which"):
        result = projection.run(bond(), assumptions={"rate": {"file": "plain.csv", "scale": 0.01}})
    assert result.sums["maturity"] == AS_FORWARD


def test_a_file_that_the_options_do_not_fit_is_rejected_with_them(bond):
    folder = bond('{ file = "old.csv", where = { year = 2020 } }')
    with pytest.raises(InputError, match="options of the table that it replaces: where"):
        projection.run(folder, assumptions={"rate": "plain.csv"})


def test_a_life_table_keeps_its_loading(bond):
    Path("q.csv").write_text("age,q\n0,20\n1,50\n2,1000\n")
    folder = bond('{ model = "life_table", file = { file = "old.csv", scale = 0.001 }, scale = 2 }')
    points = {"age": [1]}
    result = projection.run(folder, points, {"rate": "q.csv"})
    assert result.sums["maturity"] == pytest.approx(1.1**2)


def test_an_unknown_generator_is_named(bond):
    with pytest.raises(
        InputError, match=r"no scenario generator 'normal'. Did you mean 'lognormal'"
    ):
        projection.run(bond("{ normal = { mean_return = 0.05, sigma = 0.1 } }"))
