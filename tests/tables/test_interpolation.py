"""The rules that work a rate out, and the figure for a missing row, on every route."""

import numpy as np
import polars as pl
import pytest

import projection
from projection import (
    Assumption,
    CalculationError,
    Field,
    InputError,
    ModelError,
    Table,
    column,
    total,
)
from projection.plan import build_plan
from projection.plan.interpreter import Point
from tests.products import Steps, cells, project, with_value


class Paid(Steps):
    plan = Field(str, default="A")
    amount = Assumption(minimum=-10, maximum=100)

    @column(summed=True)
    def paid(self):
        return self.amount


ENDS = {"below": "extrapolate", "beyond": "extrapolate"}
ROWS = {"t": [2, 4, 5], "rate": [2, 8, 16]}


@pytest.mark.parametrize(
    ("rules", "expected"),
    [
        ({"missing": 0}, [0, 2, 0, 8, 16, 0]),
        ({"missing": 1, "between": "hold"}, [1, 2, 2, 8, 16, 1]),
        ({"missing": 1, "between": "interpolate"}, [1, 2, 5, 8, 16, 1]),
        ({"between": "interpolate", **ENDS}, [-1, 2, 5, 8, 16, 24]),
        ({"between": "log_linear", **ENDS}, [1, 2, 4, 8, 16, 32]),
        ({"between": "log_linear", "below": "hold", "beyond": "hold"}, [2, 2, 4, 8, 16, 16]),
        (
            {"between": "interpolate", "below": "hold", "beyond": "extrapolate"},
            [2, 2, 5, 8, 16, 24],
        ),
        ({"missing": 0, **ENDS}, [-1, 2, 0, 8, 16, 24]),
    ],
)
def test_each_rule_gives_the_same_rates_on_every_route(engine, rules, expected):
    table, steps = Table(ROWS, **rules), range(1, 7)
    assert [table.rate(t=t) for t in steps] == pytest.approx(expected)
    result = project(Paid, {"amount": table}, engine=engine, n=[6])
    assert cells(result, "paid")[1:] == pytest.approx(expected)
    point = Point(build_plan(Paid, {"amount": table}, ["n"]), {"n": 6})
    assert [point.cell("paid", t) for t in steps] == pytest.approx(expected)
    assert Table(table.frame, **table._options()).digest == table.digest != Table(ROWS).digest


def test_missing_covers_a_text_that_the_table_lacks(engine):
    table = Table({"plan": ["A", "B"], "t": [1, 2], "rate": [5, 7]}, missing=0)
    result = project(Paid, {"amount": table}, engine=engine, plan=["a", "b", "C"])
    assert [cells(result, "paid", n)[1:] for n in (1, 2, 3)] == [[5, 0, 0], [0, 7, 0], [0, 0, 0]]


def test_a_sensitivity_moves_the_missing_figure_with_the_rates():
    table = Table({"t": [1], "rate": [5]}, missing=1)
    product = with_value(lambda self: total(self.amount), amount=Assumption())
    product.result.summed = True
    points, basis = pl.DataFrame({"n": [3]}), {"amount": table}
    swept = projection.sweep(product, points, basis, scale={"amount": [2]}, engine="polars")
    assert swept.table["result"][-1] == 2 * (5 + 1 + 1)


def test_extrapolation_stops_at_the_assumptions_bounds(engine):
    with pytest.raises(CalculationError, match=r"(?s)step 8.*outside the assumption's bounds"):
        project(Paid, {"amount": Table(ROWS, between="log_linear", **ENDS)}, engine=engine, n=[9])


def test_a_spot_curve_continues_at_its_last_forward_rate():
    rows = {"maturity": [1, 3], "rate": [0.02, 0.03]}
    curve = Table(rows, spot=True, between="log_linear", beyond="extrapolate")
    forward = (1.03**3 / 1.02) ** 0.5 - 1
    rates = [curve.for_steps(1).rate(t=t) for t in range(1, 51)]
    assert rates == pytest.approx([0.02, *[forward] * 49])
    for years in (2, 50):
        growth = np.prod(np.add(1, rates[:years]))
        assert (1 + curve.rate(maturity=years)) ** years == pytest.approx(growth)


@pytest.mark.parametrize(
    ("rows", "rules", "message"),
    [
        ({"t": [1, 2], "rate": [0, 1]}, {"between": "log_linear"}, "row 1: .* needs rates above 0"),
        ({"t": [1], "rate": [1]}, {"beyond": "extrapolate"}, "one rate has no slope"),
        (ROWS, {"between": "hold", "beyond": "extrapolate"}, "no slope to extrapolate"),
        (ROWS, {"missing": "none"}, "missing is a number"),
        (ROWS, {"missing": 0, "periods_per_year": 3}, "neither missing nor"),
        (ROWS, {"missing": 101}, "the option missing.*above its maximum"),
    ],
)
def test_a_rule_that_cannot_apply_is_rejected(rows, rules, message):
    with pytest.raises(InputError, match=message):
        project(Paid, {"amount": Table(rows, **rules)})


def test_a_key_given_by_a_formula_needs_no_name_of_its_own():
    product = with_value(lambda self: self.rate.with_keys(claim_year=2), rate=Assumption())
    by_claim_year = Table({"claim_year": [2], "n": [3], "rate": [0.5]})
    for given in (0.5, by_claim_year, Table({"n": [3], "rate": [0.5]})):
        assert project(product, {"rate": given}).values["result"].to_list() == [0.5]
    misspelt = with_value(lambda self: self.rate.with_keys(claim_yr=2), rate=Assumption())
    with pytest.raises(ModelError, match="Did you mean 'claim_year'"):
        project(misspelt, {"rate": by_claim_year})


def test_scenario_binds_itself_in_lookup():
    product = with_value(lambda self: self.rate.lookup(month=1), rate=Assumption())
    product.result.summed = True
    table = Table({"scenario": [1, 2], "month": [1, 1], "rate": [0.1, 0.2]})
    assert project(product, {"rate": table}).values["result"][0] == pytest.approx(0.15)
