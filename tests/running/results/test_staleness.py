"""Nothing out of date passes for new, whatever is edited between two runs or after one."""

import json

import openpyxl
import polars as pl
import pytest

import projection
from projection import InputError, OutputError, Product, value
from tests.excel.strictness import faults
from tests.running.portfolio import edit

INCOME = 12  # a fee of 2 for 2 + 1 + 3 years


def run(*given, **options):
    return projection.run(*given, **{"engine": "polars", "excel": False} | options)


def test_points_are_read_again_from_where_they_were(run_file, tmp_path, out, monkeypatch):
    for folder, deposit in ((tmp_path, 100), (run_file.parent, 500)):
        pl.DataFrame({"deposit": [deposit] * 10_001, "years": 1}).write_parquet(
            folder / "a.parquet"
        )
    result = run(run_file, "a.parquet", out=out)
    monkeypatch.chdir(run_file.parent)
    assert result.steps(10_001)["fund"].to_list() == pytest.approx([100, 108])


def test_a_run_does_not_replace_its_own_input(run_file, out):
    class Later(Product):
        @value
        def last_step(self):
            return 1

    first = run(run_file, out=out)
    with pytest.raises(OutputError, match=r"values\.parquet is an input of this run"):
        run(Later, out / "values.parquet", out=out)
    assert projection.load(out).values.equals(first.values)


@pytest.mark.parametrize(
    "change", [lambda m: m["products"][0]["sums"].update(income=999), lambda m: m.pop("products")]
)
def test_an_edited_manifest_is_not_believed(run_file, out, change):
    run(run_file, out=out)
    manifest = json.loads((out / "manifest.json").read_text())
    change(manifest)
    (out / "manifest.json").write_text(json.dumps(manifest))
    with pytest.raises(OutputError, match=r"manifest\.json has changed"):
        projection.load(out)
    assert "failed  manifest.json: has changed" in repr(projection.verify(out))


def test_an_edited_file_of_an_earlier_run_is_pointed_out_while_it_stays(run_file, out):
    run(run_file, out=out, format="csv")
    (out / "values.csv").write_text("my notes")
    for _ in range(2):
        with pytest.warns(UserWarning, match=r"values\.csv .* does not show this run"):
            run(run_file, out=out)
    assert "values.csv: is left from an earlier run" in repr(projection.verify(out, sample=1))
    assert (out / "values.csv").read_text() == "my notes"


def test_the_formulas_sheet_never_shows_code_that_did_not_run(run_file, tmp_path):
    result = run(run_file)
    edit(run_file.with_name("model.py"), "total(self.fees)", "total(self.fees) * 1000")
    rows = openpyxl.load_workbook(result.to_excel(tmp_path / "a.xlsx"))["Formulas"].values
    code = {row[0]: row[5] for row in rows}
    assert code["income"].startswith("Not shown: the model's file has been edited")
    assert "return self.fund.prev * (1 + self.interest) - self.fee" in code["fund"]


def test_a_workbook_has_the_bounds_that_the_run_had(run_file, tmp_path):
    with pytest.raises(InputError, match="above its maximum"):
        run(run_file, None, {"interest": 5})
    path = run(run_file, None, {"interest": 0.05}).to_excel(tmp_path / "a.xlsx")
    check = openpyxl.load_workbook(path)["Assumptions"]["A3"].value
    assert "MIN(interest)>=-1,MAX(interest)<=1" in check


def test_excel_would_accept_two_products_with_odd_names_and_ids(run_file, tmp_path):
    ids = ["a/b", "A:B", "O'x'", "=1+1", "é😀" * 20, "_x0041_", 'q"!{}', "a\nb", "x\ufffe"]
    points = pl.DataFrame({"point_id": ids, "deposit": 100, "years": 2})
    points.write_parquet(run_file.with_name("prêts.parquet"))
    section = '[products.{}]\nproduct = "model.py"\npoints = "prêts.parquet"\n'
    text = "".join(section.format(f"epargne_de_longue_duree_{n}") for n in (1, 2))
    run_file.write_text(f'[assumptions]\ninterest = "interest.csv"\n{text}', encoding="utf-8")
    result = run(run_file, out=tmp_path / "résumé [1] 日本", review=ids, excel=True)
    assert faults(result.folder / "review.xlsx") == []
