"""A copy of a template shows all its formulas in one class, and gives the template's results."""

import ast
from datetime import date
from importlib import import_module

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import projection
from projection.actuarial.products import PolicyClock, WithStates
from projection.actuarial.products.flat_source import flat_source
from projection.language.product import members
from projection.running.scaffold import copy_template

TEMPLATES = [
    *("term", "basic_term", "endowment", "whole_life", "universal_life", "equity_linked"),
    *("annuity", "disability_income", "critical_illness", "long_term_care", "ccrc"),
]


def template(name):
    module = import_module(f"projection.templates.{name}")
    return getattr(module, module.__all__[0])


def flat(name):
    namespace = {}
    exec(flat_source(template(name)), namespace)
    return namespace[template(name).__name__]


def lines_of_code(source):
    lines = dict(enumerate(source.splitlines(), 1))
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
            for number in range(node.lineno, node.end_lineno + 1):
                del lines[number]
    return [line for line in lines.values() if line.strip() and not line.strip().startswith("#")]


@pytest.mark.parametrize(("name", "limit"), [("term", 200), ("basic_term", 100)])
def test_a_copy_is_short(name, limit):
    assert len(lines_of_code(flat_source(template(name)))) <= limit


def test_a_copy_of_term_follows_the_calculation():
    steps = ["death_probability", "in_force", "claims", "reserve", "profit", "signature", "npv"]
    places = [flat_source(template("term")).index(f"def {name}(") for name in steps]
    assert places == sorted(places)


@pytest.mark.parametrize("name", TEMPLATES)
def test_a_copy_inherits_only_the_clock_and_has_every_member(name):
    copy, source = flat(name), flat_source(template(name))
    assert copy.__bases__ in ((PolicyClock,), (WithStates,))
    assert members(copy).keys() == members(template(name)).keys()
    assert "after_issue" not in source.replace("self.after_issue(self.signature", "")
    assert max(map(len, source.splitlines())) <= 120


@pytest.mark.parametrize(
    "name", sorted({*TEMPLATES} - {"endowment", "disability_income", "long_term_care"})
)
def test_a_copy_gives_the_template_s_results(name, tmp_path):
    """For a policy in force between two steps, and one that is yet to be sold."""
    copy_template(name, tmp_path)
    points = pl.read_csv(tmp_path / "points.csv").head(2).drop("duration_mth", strict=False)
    points = points.drop("opening_state", strict=False).with_columns(
        issue_date=pl.Series([date(2025, 3, 10), date(2026, 2, 20)]),
        policy_term=pl.lit(20) if name == "annuity" else pl.lit(3) + 7 * (name == "basic_term"),
    )
    points = points.drop("premium_term", "no_lapse_term", strict=False)
    options = {"valuation_date": date(2025, 12, 31), "engine": "polars"}
    ours, copied = (projection.run(run, points, **options) for run in (name, tmp_path / "run.toml"))
    assert_frame_equal(copied.values, ours.values, check_column_order=False, rel_tol=1e-12)
    assert_frame_equal(copied.totals, ours.totals, check_column_order=False, rel_tol=1e-12)
