"""Capital on the templates, against ordinary runs on the stressed bases."""

from datetime import date

import polars as pl
import pytest
from projection.templates.basic_term import BasicTerm
from projection.templates.term import Term

import projection
from projection import InputError, Table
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


POLICY = {"age_at_entry": 40, "policy_term": 2, "sum_assured": 100_000, "annual_premium": 0}
BASIS = {"mortality": 0.01, "earned_rate": 0, "risk_discount_rate": 0}


def at_start(product, point, basis, **options):
    found = projection.capital(product, [point], basis, engine="polars", **options)
    return found.by_year.row(0, named=True)


@pytest.mark.parametrize("years_to_issue", [0, 2])
def test_a_policy_yet_to_be_issued_counts_from_the_start_with_its_initial_expense(years_to_issue):
    point = POLICY | {"policy_term": 1, "duration_mth": -12 * years_to_issue}
    found = at_start(Term, point, BASIS | {"earned_rate": 0.05, "initial_expense": 300})
    v = 1.05**-years_to_issue
    assert found["bel"] == pytest.approx(v * (300 + 1000 / 1.05))
    assert found["mortality"] == pytest.approx(v * 150 / 1.05)
    assert found["expense"] == pytest.approx(v * 30)
    assert found["catastrophe"] == pytest.approx(0 if years_to_issue else 150 / 1.05)


def test_the_deaths_of_a_catastrophe_do_not_improve():
    basis = BASIS | {"mortality_improvement": 0.02, "mortality_base_year": 2000}
    found = at_start(Term, POLICY | {"policy_term": 1}, basis, valuation_date=date(2025, 12, 31))
    assert found["mortality"] == pytest.approx(150 * 0.98**26)
    assert found["catastrophe"] == pytest.approx(150)


def test_a_catastrophe_lasts_12_months_after_a_short_first_step():
    point = POLICY | {"issue_date": date(2025, 3, 31)}
    with pytest.warns(UserWarning, match="risk margin are approximate"):
        found = at_start(Term, point, BASIS | {"mortality": 0}, valuation_date=date(2025, 12, 31))
    assert found["catastrophe"] == pytest.approx(150, rel=1e-3)


def test_basic_term_has_a_risk_margin_on_its_spot_rates():
    spots = [0.0, 0.02, 0.03]
    basis = {"mortality": 0.01, "premium_rate": 0.001}
    basis["spot_rate"] = Table({"year": range(3), "rate": spots})
    point = {"age_at_entry": 40, "policy_term": 2, "sum_assured": 100_000}
    found = projection.capital(BasicTerm, [point], basis, steps_per_year=12, earned_premium=0)
    held = found.by_year["scr"]
    assert found.risk_margin == pytest.approx(0.06 * (held[0] / 1.02 + held[1] / 1.03**2))


def test_a_gap_in_the_curve_is_reported_as_the_run_reports_it():
    basis = BASIS | {"valuation_rate": Table({"t": [1], "rate": [0.03]}, name="my curve")}
    with pytest.raises(projection.ProjectionError, match="my curve"):
        at_start(Term, POLICY, basis)


def test_with_profits_is_rejected_for_its_portfolio_totals():
    with pytest.raises(InputError, match="depend on portfolio totals"):
        projection.capital("with_profits")
