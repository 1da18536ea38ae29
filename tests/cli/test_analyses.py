"""The commands as a user types them, their files, and their workbooks."""

import json
import re
import shlex
from pathlib import Path
from zipfile import ZipFile

import openpyxl
import polars as pl
import pytest
from click.testing import CliRunner

import projection
from projection.cli.app import app
from projection.running.parallel.dask_executor import open_cluster
from tests.analysis import models
from tests.analysis.models import BASIS, LOGNORMAL, RATES, Cover, Fund, points, total_by_hand

RUN = """
product = "model.py:Cover"
points = "points.csv"

[assumptions]
mortality = "deaths.csv"
interest = 0.04

[cases.worse]
scale = { mortality = 1.2 }
set = { expense = 35 }
"""
MARKET = """
product = "model.py:Fund"
points = "funds.csv"
scenarios = 300
seed = 4

[assumptions]
growth = { lognormal = { mean_return = 0.09, sigma = 0.15 } }
"""
POINTS = points()


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("model.py").write_bytes(Path(models.__file__).read_bytes())
    Path("base.toml").write_text(RUN, encoding="utf-8")
    Path("market.toml").write_text(MARKET, encoding="utf-8")
    POINTS.write_csv("points.csv")
    pl.DataFrame({"years": [3, 5]}).write_csv("funds.csv")
    models.mortality().frame.write_csv("deaths.csv")


def command(line, status=0):
    done = CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done.output


def charts(folder):
    """The kinds of chart in a folder's workbook."""
    with ZipFile(Path(folder) / "review.xlsx") as book:
        parts = [book.read(n).decode() for n in book.namelist() if n.startswith("xl/charts/chart")]
    return {kind for part in parts for kind in re.findall(r"<c:(\w+)Chart>", part)}


def test_sweep_takes_lists_files_and_per_cents():
    printed = command("sweep base.toml --vary interest=2%,[0.03,0.03] --vary mortality=deaths.csv")
    table = pl.read_parquet("outputs/base/sweep.parquet")
    expected = [total_by_hand(POINTS, interest=rate) for rate in (0.02, 0.03)]
    assert table["npv"].to_list() == pytest.approx(expected)
    assert table.select("points", "mortality").row(0) == ("points.csv", "deaths.csv")
    assert f"{expected[1]:,.2f}" in printed
    assert charts("outputs/base")


def test_sweep_runs_the_named_cases_and_draws_a_tornado():
    assert "worse" in command("sweep base.toml --out o")
    change = total_by_hand(POINTS, rates=RATES * 1.2, expense=35) - total_by_hand(POINTS)
    sheet = openpyxl.load_workbook("o/review.xlsx")["Tornado npv"]
    assert list(sheet.values)[-1][:2] == ("worse", pytest.approx(change))
    assert charts("o") == {"bar"}


@pytest.mark.parametrize("files", ["part*.csv", "part1.csv part2.csv"])
def test_sweep_takes_a_wildcard_whether_or_not_the_shell_expands_it(files):
    for number in (1, 2):
        points(4, number).write_csv(f"part{number}.csv")
    command(f"sweep base.toml --points {files} --scale mortality=1,2 --out o --no-excel")
    assert pl.read_parquet("o/sweep.parquet")["points"].str.slice(4, 1).to_list() == list("1122")


def test_a_failed_case_is_named_with_status_1_and_the_rest_are_written():
    printed = command("sweep base.toml --scale mortality=1,200 --out o", status=1)
    assert "The case mortality x 200 failed" in printed
    assert pl.read_parquet("o/sweep.parquet")["npv"].count() == 1
    assert "Held at a bound" in command("sweep base.toml --scale mortality=200 --cap --out o")


def test_a_sweep_that_fails_altogether_leaves_the_last_results():
    command("sweep base.toml --out o --no-excel")
    before = {file.name: file.read_bytes() for file in Path("o").iterdir()}
    command("sweep base.toml --shift age=70 --out o", status=1)
    assert {file.name: file.read_bytes() for file in Path("o").iterdir()} == before


def test_solve_writes_the_solved_field():
    assert "12 of 12" in command("solve base.toml --for premium --target margin=5% --out o")
    values = pl.read_parquet("o/values.parquet")
    assert values["margin"].to_list() == pytest.approx([0.05] * 12, abs=1e-9)
    assert "premium" in values.columns and charts("o")
    assert "no solution for 12" in command("solve base.toml --for premium --target margin=2")
    target = total_by_hand(POINTS, expense=33)
    command(f"solve base.toml --for expense --target npv={target!r} --out o")
    assert pl.read_parquet("o/solve.parquet")["solution"][0] == pytest.approx(33)


def test_explain_leaves_the_results_of_the_run_alone():
    command("run base.toml --no-excel")
    printed = command("explain base.toml --point P3 --column alive --step 1")
    assert f"deaths.csv, row {POINTS['age'][3] - 18}" in printed
    assert Path("outputs/base/values.parquet").exists() and charts("outputs/base_explain")
    assert pl.read_parquet("outputs/base_explain/explain.parquet")["name"][0] == "alive"


def test_diff_takes_run_files_and_output_folders():
    command("run base.toml --set interest=0.03 --set expense=25 --out later --no-excel")
    command("diff base.toml later --order expense --out o")
    table = pl.read_parquet("o/diff.parquet")
    assert table["cause"].to_list() == ["expense", "interest"]
    assert table["npv"][0] == pytest.approx(
        total_by_hand(POINTS, expense=25) - total_by_hand(POINTS)
    )
    assert "bar" in charts("o")
    assert "not of a run" in command("diff base.toml o", status=1)


def test_a_stochastic_run_prints_statistics_and_reviews_any_scenario():
    printed = command("run market.toml --review 2@17 --out o")
    finals = pl.read_parquet("o/scenarios.parquet")["final"]
    assert f"{finals.mean():.6g}" in printed and f"{finals.sort()[284]:.6g}" in printed
    steps = pl.read_parquet("o/steps.parquet")
    assert steps["fund"][3] + steps["fund"][5] == pytest.approx(finals[16])
    book = openpyxl.load_workbook("o/review.xlsx")
    assert {"Statistics", "Histogram final", "Fan fund", "Point 2"} <= set(book.sheetnames)
    assert any(str(cell).startswith("=") for row in book["Point 2"].values for cell in row)
    assert json.loads(Path("o/manifest.json").read_bytes())["scenarios"]["seed"] == 4
    assert "no scenario 301" in command("run market.toml --review 2@301", status=1)
    assert "no point '3'" in command("run market.toml --review 3@1", status=1)


def test_a_command_says_when_it_replaces_another_kind_of_result():
    command("run base.toml --no-excel")
    assert "This sweep has replaced the results of a run" in command("sweep base.toml --no-excel")
    assert "replaced" not in command("sweep base.toml --no-excel")


def test_one_of_several_products_may_be_chosen():
    both = "".join(
        f'[products.{name}]\nproduct = "model.py:Cover"\npoints = "points.csv"\n' for name in "ab"
    )
    Path("both.toml").write_text(both + RUN[RUN.index("[assumptions]") :], encoding="utf-8")
    assert "--product a" in command("explain both.toml --column npv", status=1)
    command("sweep both.toml --product b --out o --no-excel")
    assert pl.read_parquet("o/sweep.parquet")["npv"][0] == pytest.approx(total_by_hand(POINTS))


@pytest.mark.parametrize(
    "line",
    [
        "sweep base.toml --scale mortality",
        "sweep base.toml --scale mortality=0.9, 1.1",
        "solve base.toml --for premium --target npv=none",
        "solve base.toml --for premium --target npv=0 --between 5",
        "explain base.toml --column npv --depth deep",
        "diff base.toml later --out later",
    ],
)
def test_a_wrong_call_has_status_2(line):
    assert "Invalid value" in command(line, status=2)


def test_a_cluster_gives_the_same_bits_and_the_same_messages():
    funds, market = pl.DataFrame({"years": [3, 5]}), {"growth": LOGNORMAL}
    goal = {"unknown": "premium", "target": {"npv": 0}}

    def answers(**where):
        return [
            projection.sweep(Cover, POINTS, BASIS, shift={"age": [0, 1, 70]}, **where).table,
            projection.solve(Cover, POINTS, BASIS, **goal, **where).values,
            projection.run(Fund, funds, market, scenarios=1500, **where).scenarios,
            projection.diff("base.toml", projection.run("base.toml", POINTS[1:]), **where).table,
        ]

    with open_cluster("local:1", 1) as cluster:
        remote = answers(cluster=cluster._client)
    assert all(there.equals(here) for there, here in zip(remote, answers(), strict=True))
