"""`projection run review.xlsx`: the run again, on all the points, with the reviewer's edits."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest
from click.testing import CliRunner

import projection
from projection import InputError, Table
from projection.cli.app import app
from projection.running.config.model_loader import load_product
from tests.excel.spreadsheet import Editor

MODEL = """
from projection import Assumption, Field, Product, Setting, column, total, value

class Cover(Product):
    benefit = Field(float)
    age = Field(int)
    mortality = Assumption(maximum=1)
    loading = Assumption(default=0)
    interest = Assumption()
    unread = Assumption(default=0)
    timing = Setting("end", "start")

    @value
    def last_step(self):
        return 2

    @column(opening=1)
    def discount(self):
        return self.discount.prev / (1 + self.interest)

    @column(summed=True)
    def claims(self):
        return self.benefit * self.mortality * (1 + self.loading)

    @value(summed=True)
    def cost(self):
        return total(self.claims * (self.discount if self.timing == "end" else self.discount.prev))
"""
RUN = """product = "model.py"
points = { file = "points.csv", decimal = "," }
[assumptions]
mortality = "q.csv"
interest = 0.25
"""
CLAIMS = 100 * 0.1 + 200.5 * 0.2
ANNUITY = 0.8 + 0.64


def command(*arguments):
    return CliRunner().invoke(app, [*map(str, arguments)])


def cost(*arguments):
    done = command("run", *arguments, "--no-excel", "--json", "--engine", "polars")
    assert done.exit_code == 0, done.output
    return json.loads(done.stdout)["sums"]["cost"]


@pytest.fixture
def editor(tmp_path, monkeypatch):
    """The workbook of a run in which only the first of two points is reviewed."""
    monkeypatch.chdir(tmp_path)
    Path("model.py").write_text(MODEL)
    Path("points.csv").write_text("point_id;benefit;age\n007;100;40\nb;200,5;41\n")
    Path("q.csv").write_text("age,rate\n40,0.1\n41,0.2\n")
    Path("cover.toml").write_text(RUN)
    projection.run("cover.toml", out="outputs/cover", review="007", engine="polars")
    return Editor("outputs/cover/review.xlsx")


def test_edits_saved_by_libreoffice_elsewhere_are_run_listed_and_priced(editor, libreoffice):
    editor.named("interest").value = 0
    editor.under("mortality", "rate")[1].value = "=0.2*2"
    editor.book["Assumptions"].sheet_properties.tabColor = "FF0000"
    profile = f"-env:UserInstallation={Path('profile').absolute().as_uri()}"
    options = ["--headless", "--convert-to", "xlsx", "--outdir", "mail/in"]
    subprocess.run([libreoffice, profile, *options, editor.save("mine.xlsx")], check=True)
    path, edited_claims = "mail/in/mine.xlsx", 100 * 0.1 + 200.5 * 0.4

    printed = command("run", path, "--engine", "polars").output
    assert f"Model: {Path('model.py').resolve()}" in printed
    assert "Assumptions!B7: interest from 0.25 to 0\n" in printed
    assert "mortality at age 41 from 0.2 to 0.4" in printed
    result = projection.load("outputs/cover_edited")
    assert result.sums["cost"] == pytest.approx(2 * edited_claims)
    edit = {"cell": "Assumptions!B7", "name": "interest", "old": 0.25, "new": 0}
    assert edit in result.manifest["products"][0]["workbook"]["edits"]
    assert command("verify", "outputs/cover_edited").exit_code == 0

    change = projection.diff("outputs/cover", path, order=["mortality"], engine="polars").table
    prices = dict(change.select("cause", "cost").rows())
    assert prices["mortality"] == pytest.approx((edited_claims - CLAIMS) * ANNUITY)
    assert prices["interest"] == pytest.approx(edited_claims * (2 - ANNUITY))
    assert "interest from 0.25 to 0" in command("check", path, "--engine", "polars").output
    swept = projection.sweep(path, vary={"loading": [0, 1]}, engine="polars").table
    assert swept["cost"].to_list() == pytest.approx([2 * edited_claims, 4 * edited_claims])


def test_a_default_and_a_setting_can_be_edited_and_set_prevails(editor):
    editor.named("loading").value = 1
    editor.beside("Assumptions", "timing").value = "start"
    assert cost(editor.save("a.xlsx")) == pytest.approx(2 * CLAIMS * 1.8)
    assert cost("a.xlsx", "--set", "loading=2") == pytest.approx(3 * CLAIMS * 1.8)


def test_every_edit_that_cannot_be_followed_is_named(editor):
    editor.named("loading").value = 1
    editor.named("interest").value = "5 %"
    editor.beside("Point 007", "benefit").value = 150
    (formula := editor.under("Point 007", "claims")[1]).value = 3
    _, above, moved = editor.under("Point 007", "discount")
    moved.value = above.value
    editor.under("Model points", "benefit")[1].value = 9
    editor.under("mortality", "age")[0].value = 39
    editor.under("mortality", "rate")[1].value = 0.3
    editor.beside("Assumptions", "steps_per_year").value = 12
    done = command("run", editor.save("a.xlsx"))
    assert done.exit_code == 1
    for text in (
        "interest from 0.25 to '5 %'. That is not a number",
        "benefit from 100 to 150. A point's fields",
        f"Point 007!{formula.coordinate}: The formula was overwritten",
        f"Point 007!{moved.coordinate}: The formula was overwritten",
        "benefit from 200.5 to 9",
        "mortality's age from 40 to 39",
        "from 0.2 to 0.3. The table's keys have been changed too",
        "--set steps_per_year",
    ):
        assert text in done.output
    assert cost("a.xlsx", "--skip-bad-edits") == pytest.approx(2 * CLAIMS * ANNUITY)
    (entry,) = projection.load("outputs/cover_edited").manifest["products"]
    assert len(entry["workbook"]["skipped_edits"]) == 8


def test_a_figure_typed_over_a_result_is_named_but_notes_and_new_rows_are_not(editor):
    editor.book["Summary"].insert_rows(3)
    editor.book["Summary"]["B3"] = 2027
    editor.book["Totals"].append(["checked", 12])
    assert cost(editor.save("a.xlsx")) == pytest.approx(CLAIMS * ANNUITY)
    editor.under("Values", "cost")[0].value += 0.01
    editor.under("Totals", "claims")[1].value = None
    editor.beside("Summary", "cost").value = 1
    editor.beside("Summary", "timing").value = "start"
    printed = command("check", editor.save("a.xlsx")).output
    assert "'timing' was changed" in printed
    for sheet, name in {"Values": "cost", "Totals": "claims", "Summary": "cost"}.items():
        assert re.search(f"{sheet}!.*A figure of '{name}' was changed", printed)


def test_a_template_that_has_changed_stops_the_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    projection.run("basic_term", out="first", review=[], engine="polars")
    assert command("check", "first/review.xlsx").exit_code == 0
    module = sys.modules[load_product("basic_term", Path()).__module__]
    Path("later.py").write_text(Path(module.__file__).read_text() + "\nBasicTerm.x = 1\n")
    monkeypatch.setattr(module, "__file__", "later.py")
    assert "add --model basic_term" in command("check", "first/review.xlsx").output
    assert command("check", "first/review.xlsx", "--model", "basic_term").exit_code == 0


def test_a_new_assumption_a_new_field_and_a_renamed_sheet_of_points_are_named(editor):
    editor.book["Assumptions"].append(["unread", 0.5])
    first = editor.under("Model points", "benefit")[0]
    first.offset(-1, 5).value, first.offset(0, 5).value = "term", 3
    printed = command("check", editor.save("a.xlsx")).output
    assert "--set unread=VALUE" in printed and "The column term was added" in printed
    editor.book["Model points"].title = "Data"
    assert "Model points: The sheet was deleted" in command("check", editor.save("a.xlsx")).output


def test_a_row_added_to_a_table_is_named(editor):
    editor.book["mortality"].append([42, 0.3])
    assert "rows are added in its file" in command("check", editor.save("a.xlsx")).output


def test_a_model_or_points_that_moved_or_changed_are_named_and_can_be_given(editor):
    editor.save("a.xlsx")
    Path("new").mkdir()
    shutil.move("points.csv", "new")
    assert "points.csv is missing" in command("run", "a.xlsx").output
    given = ["a.xlsx", "--points", "new/points.csv"]
    assert cost(*given) == pytest.approx(CLAIMS * ANNUITY)
    Path("model.py").write_text(MODEL.replace("self.benefit *", "2 * self.benefit *"))
    assert "model.py has changed" in command("run", *given).output
    assert cost(*given, "--model", "model.py") == pytest.approx(2 * CLAIMS * ANNUITY)


def test_the_workbooks_own_rates_serve_once_their_file_has_changed(editor):
    Path("q.csv").write_text("age,rate\n40,0.5\n41,0.5\n")
    with pytest.warns(UserWarning, match="q.csv has changed"):
        result = projection.run(editor.save("a.xlsx"), engine="polars")
    assert result.sums["cost"] == pytest.approx(CLAIMS * ANNUITY)


def rewritten(**assumptions):
    projection.run("cover.toml", None, assumptions, engine="polars").to_excel("b.xlsx")
    return Editor("b.xlsx")


def test_an_edit_of_a_spot_curve_is_one_of_its_forward_rates(editor):
    editor = rewritten(interest=Table({"maturity": [1, 2], "rate": [0.25, 0.25]}, spot=True))
    editor.under("interest", "rate")[1].value = 0
    assert cost(editor.save("b.xlsx")) == pytest.approx(CLAIMS * (0.8 + 0.8))


def test_an_edit_of_a_table_that_is_shown_in_part_is_named(editor):
    pl.DataFrame({"age": range(20_001)}).with_columns(rate=0.1).write_csv("long.csv")
    editor = rewritten(mortality="long.csv")
    editor.under("mortality", "rate")[0].value = 0.5
    with pytest.raises(InputError, match="shows only part of this table"):
        projection.run(editor.save("b.xlsx"))


def test_each_of_several_products_has_its_own_edits(editor):
    sections = [f"[products.{n}]\n{RUN.split('[assumptions]')[0]}" for n in ("a", "b")]
    Path("two.toml").write_text("".join([*sections, RUN[RUN.index("[assumptions]") :]]))
    editor = Editor(projection.run("two.toml", engine="polars").to_excel("b.xlsx"))
    editor.named("b_interest").value = 0
    assert cost(editor.save("b.xlsx")) == pytest.approx(CLAIMS * (ANNUITY + 2))
    assert cost("b.xlsx", "--product", "b") == pytest.approx(CLAIMS * 2)


def test_another_workbook_is_not_a_run(editor):
    pl.DataFrame({"a": [1]}).write_excel("data.xlsx")
    assert "does not record a run" in command("run", "data.xlsx").output
