"""The basic term benchmark, against lifelib's figures for both of its 10,000-point files."""

import numpy as np
import polars as pl
import pytest
from projection.templates.basic_term import BasicTerm

import projection
from tests.templates.insurance_bases import project, same

POINT = {"age_at_entry": 40, "policy_term": 2, "sum_assured": 100_000}
BASIS = {"mortality": 0.002, "spot_rate": 0.03, "premium_rate": 0.0003}


def agree(found, published):
    tolerance = np.maximum(1e-9 * np.abs(published.to_numpy()), 1e-4)
    assert (np.abs(found.to_numpy() - published.to_numpy()) <= tolerance).all()


@pytest.mark.parametrize(("book", "method"), [("in_force", "table"), ("new_business", "loaded")])
def test_every_published_value_and_monthly_total(shared, engine, book, method):
    folder = shared / "basic-term"
    basis = {
        "mortality": folder / "mortality.csv",
        "spot_rate": folder / "spot_rates.csv",
        "premium_rate": folder / "premium_rates.csv",
        "premium_method": method,
    }
    points = folder / f"points_{book}.csv"
    result = projection.run(BasicTerm, points, basis, steps_per_year=12, engine=engine)

    values = pl.read_csv(folder / f"expected_values_{book}.csv")
    assert result.values["point_id"].to_list() == values["point_id"].cast(str).to_list()
    agree(result.values.select(values.columns[1:]), values.drop("point_id"))
    # Month t is row t + 1, and the published totals end with a month of zeros.
    totals = pl.read_csv(folder / f"expected_totals_{book}.csv").drop("t")
    assert not totals[-1].to_numpy().any()
    agree(result.totals.select(totals.columns)[1:], totals[:-1])


def test_the_benchmarks_lapses_can_be_replaced():
    _, steps = project(BasicTerm, POINT, BASIS | {"lapse_rate": [0.2, 0.1]}, steps_per_year=12)
    same(steps["survivors"][[12, 24]], [0.998 * 0.8, 0.998**2 * 0.8 * 0.9], within=1e-12)


def test_the_benchmarks_lapses_can_be_scaled():
    points, monthly = pl.DataFrame([POINT | {"policy_term": 7}]), {"steps_per_year": 12}
    swept = projection.sweep(BasicTerm, points, BASIS, scale={"lapse_rate": 2}, **monthly)
    doubled = BASIS | {"lapse_rate": [0.2, 0.16, 0.12, 0.08, 0.04]}
    separate = projection.run(BasicTerm, points, doubled, **monthly)
    same(swept.table["pv_claims"], separate.sums["pv_claims"])


def test_a_loaded_premium_stays_the_one_fixed_at_issue():
    basis = BASIS | {"premium_method": "loaded"}
    point = POINT | {"duration_mth": 17, "policy_count": 0}
    values, _ = project(BasicTerm, point, basis, steps_per_year=12)
    assert values["monthly_premium"] == round(1.5 * 100_000 * (1 - 0.998 ** (1 / 12)), 2)
    assert values["pv_premiums"] == 0


def test_yearly_steps_are_refused():
    with pytest.raises(projection.InputError, match="Set steps_per_year = 12"):
        project(BasicTerm, POINT, BASIS)


def test_a_curve_that_has_been_turned_into_period_rates_is_refused():
    curve = projection.Table({"year": [1, 2], "rate": [0.02, 0.03]}, spot=True)
    with pytest.raises(projection.InputError, match="spot_rate up by year"):
        project(BasicTerm, POINT, BASIS | {"spot_rate": curve}, steps_per_year=12)


def test_a_loaded_premium_is_priced_on_the_spot_rates_whatever_the_valuation_rate():
    basis = BASIS | {"premium_method": "loaded", "mortality": [0.002, 0.02], "lapse_rate": 0}
    deaths = 1 - (1 - np.repeat(basis["mortality"], 12)) ** (1 / 12)
    weights = np.cumprod([1, *(1 - deaths[:-1])]) * 1.03 ** -(np.arange(24) / 12)
    values, _ = project(BasicTerm, POINT, basis | {"valuation_rate": 0.5}, steps_per_year=12)
    same(values["monthly_premium"], round(1.5e5 * np.average(deaths, weights=weights), 2))
