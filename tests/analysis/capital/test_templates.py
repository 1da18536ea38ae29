"""Capital on the templates, against ordinary runs on the stressed bases."""

import polars as pl
import pytest

import projection
from projection.running.config.run_file import describe

MONTHS = 12


def sample(template, count=6):
    """A template's run, on a few points that are in force."""
    (run,) = describe(template)
    points = pl.read_csv(run.points.sources[0])
    if "duration_mth" in points:
        points = points.filter(pl.col("duration_mth") >= 0)
    shortest = points.sort("policy_term") if "policy_term" in points else points
    return run.product, shortest.head(count), dict(run.assumptions)


def best_estimates(product, points, basis, step):
    result = projection.run(product, points, basis, steps_per_year=MONTHS)
    rows = result.steps(*result.values["point_id"]).filter(t=step)
    lives = rows["in_force"] * points["policy_count"]
    return lives, rows["best_estimate"]


@pytest.mark.parametrize("template", ["term", "universal_life"])
def test_monthly_stresses_after_a_year_are_those_of_ordinary_runs(template):
    product, points, basis = sample(template)
    steps = range(1, points["policy_term"].max() * MONTHS + 1)

    def rise(name, after_a_year):
        base = basis[name]
        rates = [base if t <= MONTHS else after_a_year(base, t) for t in steps]
        table = {"t": list(steps), "rate": rates}
        return lives * (best_estimates(product, points, basis | {name: table}, MONTHS)[1] - before)

    basis |= {"mortality": 0.004, "lapse_rate": 0.06}
    lives, before = best_estimates(product, points, basis, MONTHS)
    found = projection.capital(product, points, basis, steps_per_year=MONTHS).by_year.row(
        1, named=True
    )
    assert found["bel"] == pytest.approx((lives * before).sum())
    for stress, name, change in (
        ("mortality", "mortality", lambda q, t: q * 1.15),
        ("catastrophe", "mortality", lambda q, t: q + 0.0015 * (t <= 2 * MONTHS)),
        ("lapse_down", "lapse_rate", lambda w, t: w / 2),
    ):
        assert found[stress] == pytest.approx(rise(name, change).clip(0).sum(), abs=1e-6), stress


def test_a_stress_does_not_reprice_the_contract():
    product, points, basis = sample("endowment", 3)
    priced = projection.run(product, points.drop("annual_premium"), basis, engine="polars")
    premiums = priced.steps(*priced.values["point_id"]).filter(t=1)["premium"]
    new = points.with_columns(annual_premium=premiums, duration_mth=0)
    given, default = (
        projection.capital(product, each, basis, engine="polars").by_year["expense"].to_list()
        for each in (new, new.drop("annual_premium"))
    )
    assert default == pytest.approx(given)
