"""A basis in a workbook, and the command that writes one."""

import re
import shutil
import warnings

import openpyxl
import polars as pl
import pytest
from click.testing import CliRunner
from openpyxl.workbook.defined_name import DefinedName
from openpyxl.worksheet.table import Table as ExcelTable

import projection
from projection import Assumption, InputError, Setting, Table, column
from projection.cli.app import app
from projection.running.config.model_loader import template_folders
from projection.running.config.run_file import describe
from tests.products import Steps, cells


class Cover(Steps):
    interest = Assumption(default=0)
    lapse = Assumption(default=0)
    mortality = Assumption(default=0)
    timing = Setting("end", "start")

    @column(summed=True)
    def rates(self):
        return self.interest + self.lapse + self.mortality + 100 * (self.timing == "start")


def workbook(folder, sheets, names=(), tables=()):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    for name, area in dict(names).items():
        book.defined_names[name] = DefinedName(name, attr_text=area)
    for name, (title, area) in dict(tables).items():
        book[title].add_table(ExcelTable(displayName=name, ref=area))
    book.save(folder / "basis.xlsx")
    return folder / "basis.xlsx"


def rates(path):
    return cells(projection.run(Cover, pl.DataFrame({"n": [3]}), path, engine="polars"), "rates")[
        1:
    ]


PER_MILLE = [["t", "rate"], [1, 1], [2, 2]]
OPTIONS = "scale = 0.001, beyond = \u201chold\u201d"
HEADED = [["Basis"], [], ["Name", "Value", None, "Options", "Notes"]]
HEADED += [["Interest", "4.5%", None, None, "agreed"], ["lapse", 0.1, 0.05], ["timing", "end"]]
BARE = [["Interest", 0.045, "a year"], ["Lapse", 0.1, 0.05]]


@pytest.mark.parametrize(
    ("sheets", "names", "tables"),
    [
        ({"In": [*HEADED, ["mortality", None, None, OPTIONS]], "Mortality": PER_MILLE}, {}, {}),
        ({"In": [*BARE, ["Mortality", OPTIONS], *PER_MILLE]}, {"mortality": "In!A4:B6"}, {}),
        ({"In": [*HEADED, ["mortality", "Q", None, OPTIONS]], "Q": PER_MILLE}, {}, {}),
        ({"In": [*BARE, ["mortality", "qx", OPTIONS]], "Q": PER_MILLE}, {"qx": "Q!A1:B3"}, {}),
        (
            {"In": [*BARE, ["mortality", OPTIONS]], "Q": PER_MILLE},
            {},
            {"mortality": ("Q", "A1:B3")},
        ),
        (
            {
                "In": [
                    ["Rate", 0.045, 0.1, "t", "q"],
                    [None, 7, 0.05, 1, 0.001],
                    [*[None] * 3, "2+", 0.002],
                ]
            },
            {
                "interest": "In!$B$1",
                "Lapse": "In!C1:C2",
                "mortality": "In!D1:E3",
                "_spare": "In!B2",
            },
            {},
        ),
        (
            {
                "In": [
                    ["name", "value", "scale"],
                    ["interest", 0.045],
                    ["lapse", "[0.1, 0.05]"],
                    ["mortality", "q.csv", 0.001],
                ]
            },
            {},
            {},
        ),
    ],
)
def test_a_basis_in_any_layout(tmp_path, sheets, names, tables):
    (tmp_path / "q.csv").write_text("t,rate\n1,1\n2+,2\n")
    with warnings.catch_warnings(action="error"):
        found = rates(workbook(tmp_path, {"Notes": [["Read me"]], **sheets}, names, tables))
    assert found == pytest.approx([0.146, 0.097, 0.097])


def test_named_cells_beside_their_labels(shared):
    """Case C3."""
    assert rates(shared / "faults/basis.xlsx") == pytest.approx([0.145, 0.095, 0.095])


@pytest.mark.parametrize(
    ("sheets", "names", "message"),
    [
        ({"In": [*BARE, ["mortalty", 0.1]]}, {}, "sheet In, row 3: .* Did you mean 'mortality'"),
        ({"In": BARE}, {"intrest": "In!B1"}, "Did you mean 'interest'"),
        ({"In": BARE, "mortalty": PER_MILLE}, {}, "Did you mean 'mortality'"),
        ({"In": [*BARE, ["interest", 0.05]]}, {}, "interest is given twice"),
        ({"In": [["interest", 0.1], ["x"], [0.2]]}, {"interest": "In!A3"}, "given twice"),
        ({"In": [["lapse", 0.1, None, 0.2]]}, {}, "the list has a blank cell"),
        ({"In": [["lapse", "#REF!"]]}, {}, "holds the error #REF!"),
        ({"In": [["lapse", "=1/2"]]}, {}, "no stored result"),
        ({"In": [["lapse", "high"]]}, {}, "no number, sheet, range or file"),
        ({"In": [["lapse", 0.1, "scale = 2"]]}, {}, "takes no options"),
        ({"In": [*BARE, ["steps_per_year", 12]]}, {}, "State it in the run file"),
        ({"In": [["Read me"]]}, {}, "gives no assumption"),
    ],
)
def test_what_cannot_be_used_is_named(tmp_path, sheets, names, message):
    with pytest.raises(InputError, match=message):
        rates(workbook(tmp_path, sheets, names))


def comparable(given):
    if isinstance(given, Table):
        rows = given.frame.select(
            pl.col(sorted(given.keys)).cast(pl.String), pl.col("rate").round_sig_figs(12)
        )
        return sorted(rows.rows()), given._options()
    return repr(given.as_assumption("x").digest if hasattr(given, "as_assumption") else given)


@pytest.mark.parametrize("template", sorted(template_folders()))
def test_the_command_writes_a_workbook_that_gives_the_same_basis(tmp_path, template):
    folder = shutil.copytree(template_folders()[template], tmp_path / "copy")
    done = CliRunner().invoke(app, ["basis", str(folder), "--out", str(folder / "basis.xlsx")])
    assert done.exit_code == 0, done.output
    (before,) = describe(folder)
    text = (folder / "run.toml").read_text(encoding="utf-8")
    text = re.sub(r"(?ms)^\[assumptions[^\n]*\]$.*?(?=^\[(?!assumptions)|\Z)", "", text)
    (folder / "run.toml").write_text(f'assumptions = "basis.xlsx"\n{text}', encoding="utf-8")
    (after,) = describe(folder)
    assert after.assumptions.keys() == before.assumptions.keys()
    for name, given in before.assumptions.items():
        new = after.assumptions[name]
        assert new == given or comparable(new) == comparable(given), name
    assert (
        "may hold your edits"
        in CliRunner().invoke(app, ["basis", template, "--out", str(folder)]).output
    )


def test_several_products_share_what_they_agree_on(tmp_path):
    points = template_folders()["term"].as_posix()
    sections = [
        f'[products.{label}]\nproduct = "term"\npoints = "{points}/x.csv"\n' for label in "ab"
    ]
    run_file = tmp_path / "run.toml"
    own = [
        f"{s}assumptions = {{ earned_rate = {r}, mortality = 0.1 }}\n"
        for s, r in zip(sections, (0.03, 0.04), strict=True)
    ]
    run_file.write_text("".join(own))
    CliRunner().invoke(app, ["basis", str(run_file), "--out", str(tmp_path)])
    run_file.write_text('assumptions = "basis.xlsx"\n' + "".join(sections))
    assert [run.assumptions for run in describe(run_file)] == [
        {"earned_rate": 0.03, "mortality": 0.1},
        {"earned_rate": 0.04, "mortality": 0.1},
    ]


def test_verify_reports_an_edit_to_a_workbook_that_gives_only_numbers(tmp_path):
    path, out = workbook(tmp_path, {"Basis": [["interest", 0.04]]}), tmp_path / "out"
    projection.run(Cover, {"point_id": [1]}, path, out=out)
    assert projection.verify(out)
    workbook(tmp_path, {"Basis": [["interest", 0.05]]})
    failed = [each.subject for each in projection.verify(out).findings if each.status == "failed"]
    assert failed == ["basis (basis.xlsx)"]


@pytest.mark.parametrize(
    ("rows", "why"),
    [
        ([["name", "value", "unit"], ["lapse", 0.5, "%"]], "marked '%'"),
        ([["lapse", 0.5, "% p.a."]], "marked '% p.a.'"),
        ([["Assumption", "Rate (%)"], ["lapse", 0.5]], "marked 'Rate"),
        ([["Basis", "Best estimate", "Prudent"], ["lapse", 0.05, 0.06]], "under Best estimate"),
        ([["Assumption", 2024, 2025], ["lapse", 0.05, 0.06]], "under 2024, 2025"),
        ([["interest", 0.04], ["lapses", "5%"]], "Did you mean 'lapse'"),
        ([["interest", 0.04], ["mortalty", "q.csv"]], "Did you mean 'mortality'"),
    ],
)
def test_what_stands_around_a_number_is_not_skipped_in_silence(tmp_path, rows, why):
    with pytest.raises(InputError, match=why):
        describe(Cover, {"point_id": [1]}, workbook(tmp_path, {"Basis": rows}))


def test_a_list_may_be_headed_by_its_policy_years_and_have_a_note(tmp_path):
    rows = [["Basis", "Year 1", "Year 2+"], ["lapse", 0.1, 0.05, "90% of 2024"]]
    (run,) = describe(Cover, {"point_id": [1]}, workbook(tmp_path, {"Basis": rows}))
    assert run.assumptions["lapse"] == [0.1, 0.05]


def test_a_file_named_in_a_workbook_keeps_the_options_of_the_table_that_it_replaces(tmp_path):
    (tmp_path / "new.csv").write_text("policy_year,rate\n1+,7\n")
    (tmp_path / "p.csv").write_text("point_id\n1\n")
    (tmp_path / "run.toml").write_text(
        'product = "term"\npoints = "p.csv"\n'
        'assumptions.lapse_rate = { file = "old.csv", scale = 0.01 }\n'
    )
    path = workbook(tmp_path, {"Basis": [["lapse_rate", "new.csv"]]})
    (run,) = describe(tmp_path / "run.toml", None, path)
    assert run.assumptions["lapse_rate"].rate(policy_year=3) == pytest.approx(0.07)


def test_the_names_need_not_be_in_the_first_column(tmp_path):
    rows = [["Section", "Name", "Value"], ["Economic", "interest", 0.04], [None, "lapse", 0.1]]
    (run,) = describe(Cover, {"point_id": [1]}, workbook(tmp_path, {"Basis": rows}))
    assert run.assumptions == {"interest": 0.04, "lapse": 0.1}
