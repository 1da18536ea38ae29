"""The sample runs of the pension, annuity and multistate templates."""

from importlib import import_module
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import projection
from projection.actuarial.products import MemberClock
from projection.language.product import members
from projection.running.config.model_loader import load_product
from projection.running.scaffold import copy_template

ROOT = Path(__file__).parents[2]
PENSIONS = ["db_pension", "dc_pension", "retiree_health"]
POLICIES = ["annuity", "disability_income", "critical_illness", "long_term_care", "ccrc"]


def sample(template):
    return pl.read_csv(ROOT / "model_points" / f"{template}.csv")


@pytest.mark.parametrize(
    "run", [*PENSIONS, *POLICIES, "db_pension/full_plan.toml", "db_pension/dated.toml"]
)
def test_the_engines_agree_on_each_sample(run):
    target = ROOT / "templates" / run if "/" in run else run
    native, polars = (
        projection.run(target, engine=engine, steps_per_year=1) for engine in ("native", "polars")
    )
    assert_frame_equal(native.values, polars.values, rel_tol=1e-10, abs_tol=1e-6)
    assert_frame_equal(native.totals, polars.totals, rel_tol=1e-10, abs_tol=1e-4)


@pytest.mark.parametrize("template", POLICIES)
def test_new_business_has_a_believable_margin(template):
    margins = projection.run(template, outputs=["profit_margin"]).values["profit_margin"]
    assert 0.02 < margins.filter(sample(template)["duration_mth"] == 0).median() < 0.2


def test_monthly_annuities_are_reserved_at_a_believable_multiple():
    folder = ROOT / "templates" / "annuity"
    reserves = projection.run(folder / "in_force.toml").values["opening_reserve"]
    assert 8 < reserves.sum() / pl.read_csv(folder / "in_force.csv")["annual_benefit"].sum() < 16


def test_db_pension_s_sample_basis_is_that_of_the_textbook():
    """PEN-5 (b): age 50, 20 years of service and pay of 50,000.

    Source of PEN-5: after DHW 2e, example 10.10.
    """
    member = pl.DataFrame({"age_at_valuation": [50], "service": [20], "salary": [50_000]})
    values = projection.run("db_pension", member).values
    assert values["puc_liability"][0] == pytest.approx(147_571.18, abs=0.01)


@pytest.mark.parametrize("template", [*PENSIONS, *POLICIES])
def test_every_member_is_described(template):
    module = import_module(f"projection.templates.{template}")
    product = getattr(module, module.__all__[0])
    assert [name for name, member in members(product).items() if not member.description] == []


@pytest.mark.parametrize("template", PENSIONS)
def test_a_copy_shows_every_formula_and_gives_the_same_results(template, tmp_path):
    copy_template(template, tmp_path)
    copied, original = (load_product(name, tmp_path) for name in ("model.py", template))
    assert copied.__bases__ == (MemberClock,)
    assert members(copied).keys() == members(original).keys()
    run = "full_plan.toml" if template == "db_pension" else "run.toml"
    found, expected = (projection.run(at / run) for at in (tmp_path, ROOT / "templates" / template))
    assert found.sums == pytest.approx(expected.sums, rel=1e-12)
