from datetime import date

import pytest

import projection
from projection import InputError
from projection.running.config.run_file import describe, only_run
from projection.running.config.toml import read_value
from tests.running.portfolio import MATURITIES, RUN_FILE, edit, write_project

TOTAL = pytest.approx(sum(MATURITIES))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_run_file_is_read_as_notepad_saves_it(run_file, encoding):
    run_file.write_bytes(f"# Caf\u00e9\n{RUN_FILE}".replace("\n", "\r\n").encode(encoding))
    assert projection.run(run_file).sums["maturity"] == TOTAL


def test_a_run_file_may_end_its_lines_as_an_old_mac_does(run_file):
    run_file.write_bytes(RUN_FILE.replace("\n", "\r").encode())
    assert projection.run(run_file).sums["maturity"] == TOTAL


def test_a_run_is_named_after_its_file_or_for_run_toml_its_folder(run_file):
    assert only_run(describe("saver")).name == "saver"
    assert (
        only_run(describe(run_file.rename(run_file.with_name("year_end.toml")))).name == "year_end"
    )


def test_a_folder_prevails_over_a_template_of_its_name(run_file, tmp_path):
    assert only_run(describe("term")).product.__name__ == "Term"
    write_project(tmp_path / "term")
    assert only_run(describe("term")).product.__name__ == "Saver"


def test_what_is_given_prevails_and_its_paths_start_from_the_working_folder(run_file, tmp_path):
    (tmp_path / "interest.csv").write_text("policy_year,rate\n1+,0\n")
    edit(run_file, 'points = "points.csv"', 'points = "points.csv"\nsteps_per_year = 12')
    changes = {"interest": "interest.csv", "valuation_date": "2025-12-31"}
    run = only_run(describe(run_file, changes=changes, steps_per_year=4))
    assert (run.steps_per_year, run.valuation_date) == (4, date(2025, 12, 31))
    assert projection.run(run_file, assumptions=changes).sums["maturity"] == 1300 - 12


def test_other_points_keep_the_run_files_options(run_file):
    edit(run_file, '"points.csv"', '{ file = "points.csv", rename = { amount = "deposit" } }')
    result = projection.run(run_file, {"amount": [200], "years": [1]})
    assert result.sums["maturity"] == pytest.approx(218)


def test_a_windows_path_between_single_quotes_works(run_file):
    edit(run_file, '"points.csv"', r"'..\saver\points.csv'")
    assert projection.run(run_file).sums["maturity"] == TOTAL


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"points.csv"', r'"C:\Users\me\points.csv"', r"(?s)line 2.*forward slashes"),
        ('"points.csv"', r'"data\new.csv"', "forward slashes"),
        ('"points.csv"', "points.csv", "in quotes"),
        ('"points.csv"', "\u201cpoints.csv\u201d", "straight quotes"),
        ('"points.csv"', '"point.csv"', "Did you mean 'points.csv'"),
        ("fee = 2", "fee = 2%", "0.05 for 5%"),
        ("fee = 2", 'fee = "2%"', "is text, not a number"),
        ("fee = 2", "fee = 0,5", "0.05 or 25000"),
        ("fee = 2", "fee = .5", "0 before"),
        ("fee = 2", "fee = 1/12", "no arithmetic"),
        ("fee = 2", "fee = 2\nfee = 3", "given twice"),
        ("fee = 2", "fees_ = 2", "Did you mean 'fee'"),
        ("fee = 2", "steps_per_year = 12", r"above \[assumptions\]"),
        ("fee = 2", 'rounding = "pence"', "Choose from: 'none', 'cents'"),
        ("points =", "point =", "Did you mean 'points'"),
        ("[assumptions]", "", r"under the line \[assumptions\]"),
        ('product = "model.py"', "", "names no product"),
        ('points = "points.csv"', "", "names no model points"),
        ('"model.py"', '"trem"', "Did you mean 'term'"),
        ('"model.py"', '"model"', "Did you mean 'model.py'"),
        ('"model.py"', '"modle.py"', "Did you mean 'model.py'"),
        ('"model.py"', '"model.py:Savr"', "Did you mean 'Saver'"),
        ('"interest.csv"', '"interst.csv"', "The assumption interest: There is no file"),
    ],
)
def test_a_mistake_in_a_run_file_says_what_to_do(run_file, old, new, words):
    edit(run_file, old, new)
    with pytest.raises(InputError, match=words):
        projection.run(run_file)


def test_an_unknown_run_suggests_the_nearest(run_file):
    with pytest.raises(InputError, match="Did you mean 'universal_life'"):
        projection.run("universal-life")
    with pytest.raises(InputError, match=r"Did you mean 'run\.toml'"):
        projection.run("saver/run.tml")


def test_a_value_is_never_run_as_code(run_file, tmp_path):
    edit(run_file, "fee = 2", "fee = \"open('made', 'w')\"")
    with pytest.raises(InputError, match="There is no file"):
        projection.run(run_file)
    assert not (tmp_path / "made").exists()


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("0.05", 0.05),
        ("4.1%", 0.041),
        ("-.5", -0.5),
        ("1e-3", 0.001),
        ("12", 12),
        ("[0.1,0.05]", [0.1, 0.05]),
        ("zeroized", "zeroized"),
        (r"data\new.csv", r"data\new.csv"),
        ("2025-12-31", date(2025, 12, 31)),
        ("{file='a.csv',scale=2}", {"file": "a.csv", "scale": 2}),
    ],
)
def test_values_on_the_command_line(text, value):
    assert read_value(text) == value
