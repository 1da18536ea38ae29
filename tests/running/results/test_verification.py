import hashlib
import json
import shutil
from pathlib import Path

import openpyxl
import pandas as pd
import polars as pl
import pytest

import projection
from projection import Assumption, Field, InputError, OutputError, Product, Table, value
from projection.actuarial import STANDARD_ULTIMATE
from projection.running.storage.atomic_commit import own_hash
from tests.running.portfolio import (
    FUND_TOTALS,
    MATURITIES,
    assert_same_to_the_bit,
    edit,
    many_points,
)


def failures(found):
    return {each.subject: each.detail for each in found.findings if each.status == "failed"}


def test_load_reads_a_folder_without_its_inputs(run_file, out):
    result = projection.run(run_file, out=out, review="b", excel=False)
    shutil.rmtree(run_file.parent)
    loaded = projection.load(out)
    assert_same_to_the_bit(loaded, result)
    assert loaded.steps("b")["fund"].to_list() == pytest.approx([200, 218])
    assert loaded.table("totals").equals(result.totals)
    assert "3 points" in repr(loaded)
    with pytest.raises(InputError, match=r"cannot be repeated: .*model\.py is missing"):
        loaded.steps("c")


def test_a_loaded_run_projects_again_what_was_not_stored(run_file, out):
    projection.run(run_file, out=out, review="b", excel=False)
    loaded = projection.load(out)
    assert loaded.steps("007")["fund"].to_list() == pytest.approx([100, 108, 111.4])
    assert "Point b" in openpyxl.load_workbook(loaded.to_excel("again.xlsx")).sheetnames


def test_load_refuses_what_is_no_whole_run(run_file, out):
    with pytest.raises(OutputError, match="holds no finished run"):
        projection.load(run_file.parent)
    projection.run(run_file, out=out, excel=False)
    pl.DataFrame({"a": [1]}).write_parquet(out / "values.parquet")
    with pytest.raises(OutputError, match=r"values\.parquet has changed"):
        projection.load(out)
    edit(out / "manifest.json", '"format": 1', '"format": 2')
    with pytest.raises(OutputError, match="later release"):
        projection.load(out)


def test_verify_runs_a_sample_on_the_other_engine(run_file, out, engine):
    projection.run(run_file, many_points(300), out=out, engine=engine, excel=False, chunk_size=70)
    found = projection.verify(out, sample=20)
    other = {"native": "polars", "polars": "native"}[engine]
    assert found.ok
    assert found.findings[-1] == ("ok", "sample", f"20 points agree on the {other} engine")


def test_verify_names_each_file_that_changed(run_file, out):
    projection.run(run_file, out=out, excel=False)
    edit(run_file.with_name("interest.csv"), "0.05", "0.06")
    run_file.with_name("points.csv").unlink()
    (out / "totals.parquet").write_bytes(b"")
    found = projection.verify(out)
    assert not found
    assert failures(found) == {
        "interest (interest.csv)": "has changed",
        "points (points.csv)": "is missing",
        "totals.parquet": "has changed",
    }


def test_verify_catches_a_wrong_value_under_a_matching_hash(run_file, out):
    projection.run(run_file, out=out, excel=False)
    path = out / "values.parquet"
    before = hashlib.sha256(path.read_bytes()).hexdigest()
    values = pl.read_parquet(path.read_bytes())
    values[1, "maturity"] = 218.000001
    values.write_parquet(path)
    edit(out / "manifest.json", before, hashlib.sha256(path.read_bytes()).hexdigest())
    manifest = json.loads((out / "manifest.json").read_text(encoding="utf-8"))
    (out / "manifest.json").write_text(json.dumps(manifest | {"sha256": own_hash(manifest)}))
    assert "maturity of point b is 218.000001" in failures(projection.verify(out))["sample"]


def test_verify_catches_a_manifest_whose_sums_were_edited(run_file, out):
    projection.run(run_file, out=out, excel=False)
    edit(out / "manifest.json", '"income": 12.0', '"income": 13.0')
    assert failures(projection.verify(out)) == {"manifest.json": "has changed"}


def test_verify_follows_a_project_that_has_moved(run_file, tmp_path):
    projection.run(run_file, out=run_file.with_name("results"), excel=False)
    assert projection.verify(run_file.parent.rename(tmp_path / "archive") / "results")


def test_inputs_given_in_python_are_kept_so_that_the_run_can_be_repeated(run_file, out):
    points = pd.DataFrame({"Deposit": [100, "200", 1e3], "years": [2, 1, 7], "age": [30, 40, 50]})
    rates = {"policy_year": [1, 3], "rate": [0.1, 0.05]}
    basis = {
        "interest": Table(rates, between="interpolate", beyond="hold"),
        "fee": STANDARD_ULTIMATE,
    }
    projection.run(run_file, points, basis, out=out, excel=False)
    assert projection.verify(out).findings[-1].status == "ok"


def test_a_product_from_a_notebook_is_verified_when_it_is_given(out):
    def defined(power):
        class Local(Product):
            amount = Field(float)
            rate = Assumption()
            last_step = value(lambda self: 0)
            grown = value(lambda self: self.amount * self.rate**power)

        return Local

    projection.run(defined(2), {"amount": [5]}, {"rate": 3}, out=out, excel=False)
    assert projection.verify(out).findings[-1].status == "skipped"
    assert projection.verify(out, product=defined(2)).findings[-1].status == "ok"
    assert "formulas of Local have changed" in str(projection.verify(out, product=defined(3)))


@pytest.mark.parametrize(
    ("interest", "scenarios"),
    [
        (projection.Lognormal(mean_return=0.05, sigma=0.02), 40),
        (
            projection.RegimeSwitching(
                mean_return=[0.05, 0], sigma=[0.01, 0.02], transitions=[[0.9, 0.1], [0.5, 0.5]]
            ),
            40,
        ),
        ({"scenario": [1, 2], "rate": [0.01, 0.05]}, None),
    ],
    ids=["lognormal", "regimes", "table"],
)
def test_verify_takes_points_through_the_scenarios_again(run_file, out, interest, scenarios):
    projection.run(
        run_file, assumptions={"interest": interest}, scenarios=scenarios, out=out, excel=False
    )
    sample = projection.verify(out).findings[-1]
    assert sample == ("ok", "sample", "3 points agree on the polars engine")


def test_a_folder_and_a_run_file_of_format_1_still_open(tmp_path):
    """Never write these files again: they stand for what users have kept."""
    project = shutil.copytree(Path(__file__).parents[1] / "format_1", tmp_path / "kept")
    assert json.loads((project / "results" / "manifest.json").read_bytes())["format"] == 1
    for result in (projection.load(project / "results"), projection.run(project / "run.toml")):
        assert result.values["maturity"].to_list() == pytest.approx(MATURITIES)
        assert result.totals["fund"].to_list() == pytest.approx(FUND_TOTALS)
        assert result.steps("b")["fund"].to_list() == pytest.approx([200, 218])
        assert result.sums["income"] == 12
    assert {each.status for each in projection.verify(project / "results").findings} == {"ok"}
