"""The sample runs of the single-life templates: both engines agree, and results are believable."""

from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import projection

ROOT = Path(__file__).parents[2]
PROFIT_TESTS = ["term", "endowment", "whole_life", "universal_life", "equity_linked"]


@pytest.mark.parametrize(
    "run", [*PROFIT_TESTS, "basic_term", "term/in_force.toml", "variable_annuity"]
)
def test_the_engines_agree_on_each_sample(run):
    target = ROOT / "templates" / run if "/" in run else run
    native, polars = (projection.run(target, engine=engine) for engine in ("native", "polars"))
    assert_frame_equal(native.values, polars.values, rel_tol=1e-10, abs_tol=1e-7)
    assert_frame_equal(native.totals, polars.totals, rel_tol=1e-10, abs_tol=1e-5)


@pytest.mark.parametrize("template", PROFIT_TESTS)
def test_new_business_has_a_believable_margin_in_yearly_and_monthly_steps(template):
    points = pl.read_csv(ROOT / "model_points" / f"{template}.csv")
    assert points.height == 1000
    new = points.get_column("duration_mth", default=pl.zeros(1000, eager=True)) == 0
    yearly, monthly = (
        projection.run(template, steps_per_year=steps, outputs=["profit_margin"])
        .values.filter(new)["profit_margin"]
        .median()
        for steps in (1, 12)
    )
    assert 0.02 < yearly < 0.15
    assert monthly == pytest.approx(yearly, abs=0.02)
