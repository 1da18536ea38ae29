import json
import re
from pathlib import Path

import polars as pl
import pytest

import projection
from projection.cli.app import COMMANDS
from projection.running.config.model_loader import template_folders
from projection.running.config.run_file import describe, only_run
from projection.running.preparation.prepared_run import prepare
from tests.cli.calling import call
from tests.running.portfolio import MATURITIES, edit, write_project


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_project(tmp_path / "saver").parent


def test_run_prints_a_summary_and_where_the_files_went():
    done = call("run", "saver/run.toml")
    assert (done.exit_code, done.stderr) == (0, "")
    assert re.search(r"saver: 3 points on the native engine.*maturity +1,535\.8", done.stdout, re.S)
    assert "Fields that took their default: policy_count" in done.stdout
    assert "Columns not used: channel" in done.stdout
    assert f"Written to {Path('outputs', 'saver')}: review.xlsx" in done.stdout
    assert "\x1b" not in done.stdout
    values = pl.read_parquet("outputs/saver/values.parquet")
    assert values["maturity"].to_list() == pytest.approx(MATURITIES)


def test_run_takes_its_options(tmp_path):
    for name, row in (("a.csv", "x,100,1,bank"), ("b.csv", "y,300,2,agent")):
        (tmp_path / name).write_text(f"point_id,deposit,years,channel\n{row}\n")
    options = "--points a.csv --points b.csv --set interest=10% --set fee=[0,1] --engine polars "
    options += "--threads 1 --out here --review y --by channel --no-excel --format csv --json"
    summary = json.loads(call("run", "saver", *options.split()).stdout)
    assert summary["sums"] == pytest.approx({"maturity": 110 + 362, "income": 1})
    assert (summary["engine"], summary["folder"]) == ("polars", "here")
    assert set(pl.read_csv("here/steps.csv")["point_id"]) == {"y"}
    assert pl.read_parquet("here/totals.parquet").columns[:2] == ["channel", "t"]
    assert not (tmp_path / "here" / "review.xlsx").exists()


def test_quiet_prints_nothing_but_still_warns_of_rejected_points(project):
    assert call("run", "saver", "--quiet", "--no-excel").output == ""
    edit(project / "points.csv", "b,200", "b,")
    done = call("run", "saver", "--quiet", "--no-excel", "--skip-bad-points")
    assert (done.exit_code, done.stdout) == (0, "")
    assert re.search(r"leave out 1 of the points.*rejected\.csv", done.stderr)
    assert projection.load("outputs/saver").manifest["points_rejected"] == 1


def test_the_fallback_to_polars_is_said_plainly(monkeypatch):
    monkeypatch.setattr("projection.engines.native.unavailable", lambda: "no executable memory")
    done = call("run", "saver", "--no-excel")
    assert done.stderr.startswith("Warning: The native engine cannot run here")
    assert "on the polars engine" in done.stdout


def test_a_stochastic_run_is_run_checked_and_loaded():
    generated = "interest={lognormal={mean_return=0.05,sigma=0.01}}"
    options = ["--set", generated, "--set", "scenarios=30", "--set", "seed=1"]
    assert call("check", "saver", *options).exit_code == 0
    assert "30 scenarios" in call("run", "saver", *options, "--no-excel").stdout
    assert projection.load("outputs/saver").table("scenarios").height == 30
    assert call("verify", "outputs/saver").exit_code == 0


def test_a_fault_gives_status_1_and_in_json_too():
    done = call("run", "saver", "--set", "fea=1", "--json")
    assert done.exit_code == 1
    assert done.stderr.startswith("InputError: Saver has no assumption or setting 'fea'")
    assert json.loads(done.stdout)["error"] == "InputError"
    assert not Path("outputs").exists()


@pytest.mark.parametrize(
    "words",
    [
        "run",
        "rn saver",
        "run saver --engine fast",
        "run saver --threads 0",
        "run saver --set fee",
        "run saver --set fee=1 --set fee=2",
        "run saver --steps some",
    ],
)
def test_a_wrong_call_gives_status_2(words):
    assert call(*words.split()).exit_code == 2


def test_check_shows_what_each_key_was_bound_to_and_writes_nothing(tmp_path):
    before = sorted(tmp_path.rglob("*"))
    done = call("check", "saver")
    assert done.exit_code == 0
    assert "key policy_year: the column policy_year" in done.stdout
    assert sorted(tmp_path.rglob("*")) == before
    assert json.loads(call("check", "saver", "--json").stdout)["products"][0]["points_read"] == 3


def test_check_finds_a_rate_that_a_table_lacks(project):
    edit(project / "interest.csv", "2-50", "2")
    done = call("check", "saver")
    assert done.exit_code == 1
    assert "Point c, step 3" in done.stderr


def test_verify_gives_status_1_for_a_changed_input(project):
    call("run", "saver", "--no-excel")
    assert "The run verifies." in call("verify", "outputs/saver").stdout
    edit(project / "points.csv", "200", "201")
    done = call("verify", "outputs/saver", "--json")
    assert (done.exit_code, json.loads(done.stdout)["ok"]) == (1, False)
    assert "points.csv" in done.stderr


def test_templates_lists_each_with_a_description():
    listed = {
        each["name"]: each["description"] for each in json.loads(call("templates", "--json").stdout)
    }
    assert {"term", "universal_life", "equity_linked", "db_pension", "basic_term"} <= set(listed)
    assert all(listed.values())
    assert listed["term"] in call("templates").stdout


@pytest.mark.parametrize("template", template_folders())
def test_a_new_copy_stands_on_its_own_files(template, tmp_path):
    assert call("new", template, "mine").exit_code == 0
    run, original = only_run(describe("mine")), only_run(describe(template))
    prepared = prepare(run)
    files = [*prepared.files, *(f for each in run.written.values() for f in each.files.values())]
    assert all(file.path.is_relative_to(tmp_path / "mine") for file in files)
    assert run.product is not original.product
    assert prepared.plan.definitions.keys() == prepare(original).plan.definitions.keys()


def test_a_new_copy_runs_after_an_edit(tmp_path):
    call("new", "term", "mine")
    with (tmp_path / "mine" / "model.py").open("a") as model:
        model.write("\n    @column(summed=True)\n    def one(self):\n        return 1\n")
    points = pl.read_csv("mine/points.csv").head(2)
    points.write_csv("mine/points.csv")
    assert call("run", "mine/run.toml", "--no-excel").exit_code == 0
    assert projection.load("outputs/mine").totals["one"][1] == points["policy_count"].sum()


def test_new_replaces_nothing(project):
    before = (project / "model.py").read_text()
    done = call("new", "term", "saver")
    assert (done.exit_code, (project / "model.py").read_text()) == (1, before)
    assert "Did you mean 'term'" in call("new", "trem", "other").stderr


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_an_example(command):
    assert re.search(rf"Examples?:\s+projection {command}", call(command, "--help").stdout)


def test_help_describes_the_arguments_and_hides_the_one_for_wildcards():
    printed = call("sweep", "--help").stdout
    assert printed.splitlines()[0].endswith("sweep [OPTIONS] RUN")
    assert re.search(r"Arguments:\s+RUN +A run file[^\n]*\n\nOptions:", printed)


def test_a_mistyped_command_is_offered_the_nearest():
    assert "No such command 'swep'. Did you mean 'sweep'?" in call("swep", "saver").stderr
    assert "No such command 'printing'." in call("printing").stderr


def test_no_command_lists_them_all():
    done = call()
    assert done.exit_code == 2
    assert re.findall(r"^  (\w+)", done.stderr.split("Commands:")[1], re.M) == list(COMMANDS)


def test_an_engine_or_format_may_be_in_capitals():
    done = call("run", "saver", "--engine", "Polars", "--format", "CSV", "--no-excel")
    assert "on the polars engine" in done.stdout
    assert Path("outputs/saver/values.csv").exists()
