import math

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from projection.templates.term import Term

import projection
from projection import CalculationError, InputError
from projection.analysis.sensitivity.root_finding import Outcome, find_roots
from tests.analysis.models import (
    BASIS,
    LOGNORMAL,
    RATES,
    Cover,
    Fund,
    npv_by_hand,
    points,
    total_by_hand,
)
from tests.templates.insurance_bases import PT_1_BASIS, PT_1_POINT

POINTS = points()


def solve(frame=POINTS, unknown="premium", basis=BASIS, **options):
    target = options.pop("target", {"npv": 0})
    return projection.solve(Cover, frame, basis, unknown=unknown, target=target, **options)


@settings(max_examples=15)
@given(
    st.integers(0, 999),
    st.one_of(
        st.tuples(st.just("npv"), st.floats(-50, 5000)),
        st.tuples(st.just("margin"), st.floats(-0.5, 0.4)),
    ),
)
def test_a_solved_premium_run_again_meets_its_target(seed, target):
    frame, (name, number) = points(60, seed), target
    solved = solve(frame, target={name: number}).values
    met = frame.with_columns(solved["premium"]).drop_nulls()
    assert met.height >= 55
    again = projection.run(Cover, met, BASIS).values[name]
    assert (again - number).abs().max() <= 1e-9


def test_the_solution_zeroes_an_independent_calculation(engine):
    solved = solve(POINTS.drop("premium"), engine=engine).values
    assert solved.columns[:2] == ["point_id", "premium"]
    for point in POINTS.with_columns(solved["premium"]).iter_rows(named=True):
        assert npv_by_hand(point) == pytest.approx(0, abs=1e-8)


def test_a_template_is_solved_through_the_kinks_of_zeroized_reserves():
    """Case PT-1's contract, whose zeroized reserves change sign as the premium moves.

    Source of PT-1: DHW 2e, tables 12.2 and 12.3.
    """
    basis, point = PT_1_BASIS | {"reserve_method": "zeroized"}, pl.DataFrame([PT_1_POINT])
    target = {"profit_margin": 0.05}
    solved = projection.solve(Term, point, basis, unknown="annual_premium", target=target).values
    again = projection.run(Term, point.with_columns(solved["annual_premium"]), basis).values
    assert again["profit_margin"][0] == pytest.approx(0.05, abs=1e-9)


def test_a_point_with_no_solution_gets_null_and_a_reason():
    frame = pl.DataFrame(
        {"age": [30, 89, 30], "term": [5, 9, 5], "benefit": [1e5, 1e5, 60], "premium": 10.0}
    )
    values = solve(frame).values
    assert values["premium"].is_null().to_list() == values["npv"].is_null().to_list()
    assert values["premium"].is_null().to_list() == [False, True, True]
    assert values["reason"][0] is None
    assert "has no rate for attained = 91" in values["reason"][1]
    assert "premium_is_sane" in values["reason"][2]
    unsolved = solve(frame[:1], target={"margin": 1.5}).unsolved
    assert "margin stays below 1.5 for premium from 0 to" in unsolved["reason"][0]


def test_the_search_keeps_to_the_bounds_of_the_field_and_to_those_asked():
    assert solve(unknown="benefit", target={"npv": -1e9}).values["benefit"].is_null().all()
    free, kept = solve().values["premium"], solve(between=(0, 400)).values["premium"]
    assert kept.is_null().to_list() == (free > 400).to_list() != [False] * len(free)


@pytest.mark.parametrize(
    ("curve", "start", "root"),
    [
        (lambda x: np.maximum(x - 1000, 0) - 3, 1, 1003),
        (lambda x: np.minimum(x, 5) + 1e-6 * x - 5.001, 1, 1000),
        (lambda x: np.cbrt(x - 7), 100, None),
        (lambda x: np.exp(x) - 1e-3, 20, math.log(1e-3)),
        (lambda x: np.where(x > 50, np.log(np.abs(x - 50)), np.nan), 1, 51),
        (lambda x: np.arctan(x - 3), 1e4, 3),
        (lambda x: 1 - 2e-4 / x, 1e3, 2e-4),
        (lambda x: 2 * x, 0, 0),
    ],
)
def test_roots_are_found_past_flats_kinks_and_holes(curve, start, root):
    found = find_roots(lambda _, x: curve(x), 0, np.array([start], float), -math.inf, math.inf)
    assert found.root[0] == pytest.approx(7 if root is None else root, rel=1e-6)


@pytest.mark.parametrize(
    ("curve", "outcome"),
    [
        (lambda x: np.floor(x) - 2.5, Outcome.JUMP),
        (lambda x: 1 / (x - 3.3), Outcome.JUMP),
        (lambda x: x * x + 1, Outcome.OUT_OF_REACH),
        (lambda x: np.where(abs(x - 5) < 1, np.nan, x - 5), Outcome.GAP),
        (lambda x: x * np.nan, Outcome.NO_VALUE),
    ],
)
def test_the_last_trial_is_never_passed_off_as_a_root(curve, outcome):
    found = find_roots(lambda _, x: curve(x), 0, np.array([1.0]), 0, 100)
    assert np.isnan(found.root[0])
    assert found.outcome[0] in (outcome, Outcome.GAP if outcome is Outcome.JUMP else outcome)


def test_a_straight_target_takes_three_trials():
    trials = []
    find_roots(lambda _, x: trials.append(x) or 7 * x - 900, 0, np.arange(1.0, 99), 0, math.inf)
    assert len(trials) == 3


def test_an_assumption_is_solved_against_the_total():
    target = total_by_hand(POINTS, expense=33)
    solution = solve(unknown="expense", target={"npv": target})
    assert solution.number == pytest.approx(33, rel=1e-10)
    assert (solution.values["npv"] * POINTS["count"]).sum() == pytest.approx(target)


def test_a_table_is_solved_by_its_scale():
    target = total_by_hand(POINTS, rates=RATES * 1.37)
    assert solve(unknown="mortality", target={"npv": target}).number == pytest.approx(1.37)


def test_an_assumption_with_no_solution_inside_its_bounds_says_so():
    with pytest.raises(CalculationError, match=r"premiums stays above 1 .* to 0\.08"):
        solve(unknown="discount_rate", target={"premiums": 1})


def test_a_stochastic_run_is_solved_on_its_mean():
    frame, options = pl.DataFrame({"years": [4]}), {"scenarios": 200, "seed": 2}
    basis = {"growth": LOGNORMAL}
    fee = projection.solve(Fund, frame, basis, unknown="fee", target={"final": 1}, **options).number
    mean = projection.run(Fund, frame, basis, **options).sums["final"]
    assert fee == pytest.approx(1 - mean**-0.25, rel=1e-9)
    found = projection.solve(Fund, frame, basis, unknown="deposit", target={"final": 9}, **options)
    assert found.values["deposit"][0] == pytest.approx(9 / mean)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"unknown": "premum"}, "Did you mean 'premium'"),
        ({"unknown": "term"}, "sweep"),
        ({"target": {"nvp": 0}}, "Did you mean 'npv'"),
        ({"target": {"npv": "0"}}, "is a number"),
        ({"unknown": "interest", "target": {"margin": 0}}, "margin is not summed"),
        ({"between": (5, 1)}, "least and the greatest"),
        ({"between": (-5, -1)}, "only from 0"),
    ],
)
def test_a_wrong_request_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        solve(**options)


def test_a_root_between_a_flat_stretch_and_a_hole_is_found():
    def value_at(_, trials):
        return np.where(trials < 0.99, np.nan, np.maximum(0, 0.995 - trials))

    roots = find_roots(value_at, 0.002, np.array([50.0]), 0, math.inf)
    assert roots.root[0] == pytest.approx(0.993, abs=1e-9)
