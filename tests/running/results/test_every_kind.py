"""What holds for every kind of result: its basics, load, verify, resume and several products."""

import json
import shutil
from pathlib import Path

import openpyxl
import polars as pl
import pytest

import projection
from projection import Field, InputError, Product, column, value
from projection.running.execution import driver
from projection.running.storage.atomic_commit import own_hash, sha256_of
from tests.running.portfolio import MATURITIES, edit

MARKET = {"interest": {"lognormal": {"mean_return": 0.05, "sigma": 0.02}}}
KINDS = {
    "run": lambda file, **how: projection.run(file, **how),
    "scenarios": lambda file, **how: projection.run(file, None, MARKET, scenarios=20, **how),
    "sweep": lambda file, **how: projection.sweep(file, scale={"interest": [1, 2]}, **how),
    "field": lambda file, **how: projection.solve(
        file, unknown="deposit", target={"maturity": 500}, **how
    ),
    "total": lambda file, **how: projection.solve(
        file, unknown="fee", target={"income": 60}, **how
    ),
    "diff": lambda file, **how: projection.diff(
        file, projection.run(file, None, {"fee": 3}), **how
    ),
    "explain": lambda file, engine, **how: projection.explain(file, column="fund", step=2, **how),
    "durations": lambda file, **how: projection.durations(
        file, None, {"interest": 0.05}, of="maturity", rate="interest", keys=[1], **how
    ),
}
CLASSES = {
    "run": "Result",
    "scenarios": "Simulation",
    "sweep": "Sweep",
    "field": "Solution",
    "total": "Solution",
    "diff": "Difference",
    "explain": "Explanation",
    "durations": "Durations",
}


def assert_has_the_basics(result, folder):
    assert result.folder == folder
    assert isinstance(result.table, pl.DataFrame) and result.table().equals(result.table)
    assert result.plot().has_data()
    assert openpyxl.load_workbook(result.to_excel(folder.with_name("again.xlsx"))).sheetnames
    assert "<" in result._repr_html_() and "object at" not in repr(result)


def forge(result, table, name):
    """Change a stored column, and every hash that would show it."""
    manifest, path = json.loads(json.dumps(result.manifest)), result.folder / f"{table}.parquet"
    pl.read_parquet(path.read_bytes()).with_columns(pl.col(name) + 0.001).write_parquet(path)
    manifest["outputs"][path.name]["sha256"] = sha256_of(path)
    sealed = manifest | {"sha256": own_hash(manifest)}
    path.with_name("manifest.json").write_text(json.dumps(sealed))


@pytest.fixture(autouse=True)
def closed_figures():
    from matplotlib import pyplot

    yield
    pyplot.close("all")


@pytest.mark.parametrize("kind", KINDS)
def test_a_result_loads_as_itself_and_is_projected_again(run_file, out, kind):
    result = KINDS[kind](run_file, out=out, engine="polars")
    loaded = projection.load(out)
    assert type(result) is type(loaded) is getattr(projection, CLASSES[kind])
    assert loaded.table.equals(result.table) and repr(loaded) == repr(result)
    assert_has_the_basics(loaded, out)
    verification = projection.verify(out)
    assert {finding.status for finding in verification.findings} == {"ok"}
    assert verification.findings[-1].subject == "sample"
    if kind == "run":
        assert_has_the_basics(verification, out)


@pytest.mark.parametrize(
    ("kind", "table", "name"),
    [
        ("sweep", "sweep", "maturity"),
        ("field", "values", "deposit"),
        ("total", "values", "maturity"),
        ("diff", "diff", "maturity"),
        ("explain", "explain", "value"),
    ],
)
def test_a_wrong_figure_under_a_matching_hash_fails(run_file, out, kind, table, name):
    forge(KINDS[kind](run_file, out=out, engine="polars"), table, name)
    assert projection.verify(out).findings[-1][:2] == ("failed", "sample")


@pytest.mark.parametrize(
    ("kind", "table"), [("run", "sums"), ("scenarios", "scenarios"), ("diff", "sums")]
)
def test_a_wrong_total_under_a_matching_hash_fails(run_file, out, kind, table):
    forge(KINDS[kind](run_file, out=out, engine="polars", by="channel"), table, "maturity")
    assert projection.verify(out).findings[-1][:2] == ("failed", f"{table}.parquet")


def test_only_a_plain_run_has_no_manifest_without_a_folder(run_file):
    found = {kind: KINDS[kind](run_file, engine="polars").manifest for kind in KINDS}
    assert found == dict.fromkeys(KINDS, {}) | {"run": None}  # noqa: RUF024


@pytest.mark.parametrize("kind", ["scenarios", "sweep", "field", "total", "diff", "durations"])
def test_a_stopped_result_resumes_without_repeating_its_work(run_file, out, kind, monkeypatch):
    expected, real = KINDS[kind](run_file, engine="polars"), driver.run_part

    def stop(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("projection.running.session.save_copies", stop)
        KINDS[kind](run_file, out=out, engine="polars")
    # Only a run that is written nowhere, such as the second of a diff, may be projected.
    monkeypatch.setattr(
        driver, "run_part", lambda job, *a: stop() if job.checkpoints else real(job, *a)
    )
    resumed = KINDS[kind](run_file, out=out, engine="polars", resume=True)
    assert resumed.manifest["chunks_resumed"] and resumed.table.equals(expected.table)


@pytest.mark.parametrize(
    ("folder", "name", "column", "expected"),
    [
        ("scenarios", "Simulation", "income", 12),
        ("sweep_each", "Sweep", "maturity", sum(MATURITIES)),
        ("sweep_grid", "Sweep", "maturity", 116.8 + 218 + 1324.38),
        ("solve_field", "Solution", "deposit", (502 / 1.05 + 2) / 1.1),
        ("solve_scale", "Solution", "income", 4),
        ("diff", "Difference", "income", 6),
        ("explain", "Explanation", "value", 1150.9),
    ],
)
def test_the_folders_of_release_0_1_load_and_verify(tmp_path, folder, name, column, expected):
    """Never write these files again: they stand for what users have kept."""
    kept = shutil.copytree(Path(__file__).parents[1] / "format_1_analyses", tmp_path / "kept")
    loaded = projection.load(kept / folder)
    assert type(loaded).__name__ == name
    assert loaded.table[column][0] == pytest.approx(expected)
    assert_has_the_basics(loaded, kept / folder)
    assert {each.status for each in projection.verify(kept / folder).findings} == {"ok"}


def test_a_stored_stochastic_run_has_its_risk_measures(run_file, out):
    rates = {"scenario": [1, 2, 3, 4], "rate": [0.0, 0.1, 0.2, 0.3]}
    point = {"deposit": [100], "years": [1]}
    projection.run(run_file, point, {"interest": rates}, out=out, excel=False)
    loaded = projection.load(out)
    assert loaded.cte("maturity", 0.5) == pytest.approx((118 + 128) / 2)
    assert loaded.steps(1, scenario=3)["fund"].to_list() == pytest.approx([100, 118])


BOOK = """
[assumptions]
fee = 2

[products.fixed]
product = "model.py"
points = "points.csv"
assumptions = { interest = 0.0 }

[products.linked]
product = "model.py"
points = "one.csv"
assumptions = { interest = 0.1 }
"""
FIXED = 1300 - 12


@pytest.fixture
def book(run_file):
    """Three deposits that earn nothing, and one of 100 that earns 10% for a year."""
    run_file.with_name("one.csv").write_text("point_id,deposit,years,channel\nb,100,1,bank\n")
    run_file.write_text(BOOK)
    return run_file


def test_several_products_add_up_in_each_scenario(book, out):
    rates = {"linked.interest": {"scenario": [1, 2], "rate": [0.1, 0.3]}}
    result = projection.run(book, None, rates, out=out, review="b@2", by="channel")
    for each in (result, projection.load(out)):
        assert each.scenarios["maturity"].to_list() == pytest.approx([FIXED + 108, FIXED + 128])
        assert each.products["linked"].sums["maturity"] == pytest.approx(118)
        assert each.products["fixed"].quantile("maturity", 0.9) == FIXED
        assert each.fan.filter(column="fund", t=1)["95%"].item() == pytest.approx(1294 + 128)
        assert each.steps("b", scenario=2)["fund"].to_list() == pytest.approx([200, 198, 100, 128])
    assert projection.verify(out)


def test_products_must_share_their_scenarios(book):
    tables = {
        f"{label}.interest": {"scenario": numbers, "rate": [0.1, 0.3]}
        for label, numbers in (("fixed", [1, 2]), ("linked", [2, 3]))
    }
    with pytest.raises(InputError, match="linked has other scenarios than fixed"):
        projection.run(book, None, tables)


def test_a_sweep_changes_every_product_or_the_one_named(book, out):
    result = projection.sweep(book, vary={"fee": 0, "linked.interest": 0.5}, each=True, out=out)
    assert result.table["maturity_change"].to_list() == pytest.approx([0, 14, 40])
    last = result.table("product_sums").tail(2)
    assert dict(last.select("product", "maturity").rows()) == {"fixed": FIXED, "linked": 148}
    assert projection.verify(out).findings[-1].status == "ok"


def test_a_goal_seek_takes_several_products(book, out):
    each = projection.solve(book, unknown="deposit", target={"maturity": 108}, out=out).values
    assert each["product"].to_list() == ["fixed"] * 3 + ["linked"]
    assert each["deposit"].to_list() == pytest.approx([112, 110, 114, 100])
    assert projection.verify(out)
    assert projection.solve(book, unknown="fee", target={"income": 21}).number == pytest.approx(3)
    goal = {"unknown": "linked.interest", "target": {"maturity": FIXED + 148}}
    assert projection.solve(book, **goal, out=out).number == pytest.approx(0.5)
    assert projection.verify(out)


def test_a_diff_matches_products_by_name(book, out):
    later = book.with_name("later.toml")
    later.write_text(BOOK.replace("products.fixed", "products.moved"))
    edit(later, "interest = 0.1", "interest = 0.2")
    result = projection.diff(book, later, out=out)
    expected = {"interest": 10, "points added": FIXED, "points removed": -FIXED}
    assert dict(result.table.select("cause", "maturity").rows()) == pytest.approx(expected)
    assert result.movers.filter(product="linked")["maturity"].item() == pytest.approx(10)
    assert projection.verify(out).findings[-1].status == "ok"


class Clashing(Product):
    amount = Field(float)
    last_step = value(lambda self: 1)
    flow = column(summed=True)(lambda self: self.amount)
    reserve = value(summed=True)(lambda self: self.amount)
    reserve_change = value(summed=True)(lambda self: 7 * self.amount)
    reason = value(lambda self: 1)


@pytest.mark.parametrize(
    ("call", "options", "name"),
    [
        (projection.sweep, {"scale": {"amount": 2}, "each": True}, "reserve_change"),
        (projection.solve, {"unknown": "amount", "target": {"reserve": 1}}, "reason"),
        (projection.run, {"by": "flow"}, "flow"),
    ],
)
def test_a_name_that_a_table_has_already_is_rejected(call, options, name):
    with pytest.raises(InputError, match=f"two columns called {name}"):
        call(Clashing, {"amount": [5.0], "flow": ["a"]}, **options)


def test_a_name_is_kept_where_nothing_else_has_it():
    table = projection.sweep(Clashing, {"amount": [5.0]}, scale={"amount": 2}).table
    assert table["reserve_change"].item() == 70


@pytest.mark.parametrize(
    ("by", "message"), [("fund", "two columns called fund"), ("agent", "more than 10,000 groups")]
)
def test_a_stochastic_run_has_the_checks_on_by(run_file, by, message):
    points = pl.DataFrame({"deposit": 100, "years": 1, "agent": range(10_001)})
    points = points.rename({"agent": by})
    with pytest.raises(InputError, match=message):
        projection.run(run_file, points, MARKET, scenarios=2, by=by, engine="polars")
