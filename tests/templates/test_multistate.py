"""The multistate templates against the published cases."""

import numpy as np
import polars as pl
import pytest
from projection.templates.ccrc import Ccrc
from projection.templates.critical_illness import CriticalIllness
from projection.templates.disability_income import DisabilityIncome
from projection.templates.long_term_care import LongTermCare

import projection
from projection import ProjectionError
from projection.actuarial import estimate_intensities
from tests.templates.pension_bases import by_age, money, project, values_of


def rates(rate):
    return {"earned_rate": rate, "risk_discount_rate": rate}


def sickness(disabled, dead, recovered, disabled_dead):
    return {
        "healthy_to_disabled": disabled,
        "healthy_to_dead": dead,
        "disabled_to_healthy": recovered,
        "disabled_to_dead": disabled_dead,
    }


def cover(term, *, income=0, death=0, **fields):
    return {
        "age_at_entry": 40,
        "policy_term": term,
        "annual_benefit": income,
        "sum_assured": death,
    } | fields


def test_partly_accelerated_critical_illness(engine):
    """PT-6: ten years from 60, half of 100,000 on diagnosis, a premium of 2,500, given reserves.

    Source of PT-6: DHW 3e, example 13.2.
    """
    years = np.arange(10)
    basis = {
        "healthy_to_ill": 0.01,
        "healthy_to_dead_after_illness": 0.005 + 0.001 * years,
        "healthy_to_dead": 0.002 + 0.001 * years,
        "ill_to_dead_after_illness": 0.35,
        "initial_expense": 250,
        "healthy_expense": 125,
        "ill_expense": 25,
        "earned_rate": 0.06,
        "risk_discount_rate": 0.12,
        "reserve_method": "given",
        "healthy_reserve_per_unit": np.array([7, 12, 16, 20, 20, 16, 12, 10, 5]) / 1000,
        "ill_reserve_per_unit": np.array([43, 43, 42, 42, 40, 38, 34, 27, 17]) / 100,
    }
    policy = {
        "age_at_entry": 60,
        "policy_term": 10,
        "sum_assured": 100_000,
        "illness_benefit": 50_000,
        "illness_type": "accelerated",
        "annual_premium": 2_500,
    }
    values, steps = project(CriticalIllness, policy, basis, engine)
    healthy = [
        1,
        0.983,
        0.96432,
        0.94407,
        0.92236,
        0.8993,
        0.87502,
        0.84964,
        0.8233,
        0.79614,
        0.76827,
    ]
    ill = [0, 0.01, 0.01633, 0.02026, 0.02261, 0.02392, 0.02454, 0.0247, 0.02455, 0.02419, 0.02369]
    assert steps["in_healthy"].to_list() == pytest.approx(healthy, abs=1e-5)
    assert steps["in_ill"].to_list() == pytest.approx(ill, abs=1e-5)
    assert steps["healthy_profit"].to_list() == money(
        [-250, 199.4, 252.3, 203.1, 39.5, 287.5, 500.7, 308.3, -49.5, 124, 47.5]
    )
    assert steps["ill_profit"][2:].to_list() == money(
        [103.5, 753.5, -306.5, 993.5, 173.5, 653.5, 963.5, 43.5, 493.5]
    )
    assert steps["signature"].to_list() == money(
        [-250, 199.4, 249.05, 208.16, 31.08, 287.64, 454.43, 285.81, -18.26, 103.16, 49.76]
    )
    assert steps["partial_npv"].to_list() == money(
        [-250, -71.96, 126.57, 274.74, 294.49, 457.7, 687.93, 817.22, 809.84, 847.04, 863.06]
    )
    assert values["premium_epv"] == money(14_655.31)
    assert values["profit_margin"] == pytest.approx(0.058891, abs=1e-6)
    assert values["payback_years"] == 2


def test_one_year_of_a_disability_policy(engine):
    """PT-7: year 10, healthy with probability 0.65 and disabled with 0.10.

    The 5% who withdraw are a share of the 96% who would otherwise end the year healthy.

    Source of PT-7: Weishaus, example 73D.
    """
    policy = cover(20, income=500, death=10_000, annual_premium=250, duration_mth=108)
    points = pl.DataFrame(
        [
            policy | {"opening_state": s, "policy_count": n}
            for s, n in [("healthy", 0.65), ("disabled", 0.1)]
        ]
    )
    basis = (
        sickness(0.03, 0.01, 0, 0.02)
        | rates(0.055)
        | {
            "lapse_rate": 0.05 / 0.96,
            "surrender_fraction": 0.9,
            "disabled_premiums": "paid",
            "expense_fixed": 12.5,
            "reserve_method": "given",
            "healthy_reserve_per_unit": [1_250 / 500] * 9 + [1_400 / 500],
            "disabled_reserve_per_unit": [6_400 / 500] * 9 + [6_580 / 500],
        }
    )
    result = projection.run(DisabilityIncome, points, basis, engine=engine)
    year = result.steps("1").row(1, named=True)
    assert year["healthy_profit"] == pytest.approx(-65.0875, abs=1e-4)
    assert year["disabled_profit"] == pytest.approx(-173.3375, abs=1e-4)
    assert result.totals["signature"][1] == pytest.approx(-59.640625, abs=1e-6)


def test_probability_of_death_in_each_year(engine):
    """PT-8 (c): from healthy, sick 0.1 and dead 0.1 + 0.05 k; from sick, healthy and dead 0.2.

    Source of PT-8: university course notes.
    """
    basis = sickness(0.1, [0.1, 0.15, 0.2], 0.2, 0.2) | rates(0)
    _, steps = project(DisabilityIncome, cover(3, death=1), basis, engine)
    assert steps["in_dead"].diff()[1:].to_list() == pytest.approx([0.1, 0.14, 0.152], abs=1e-12)


def test_estimated_forces_drive_a_projection(engine):
    """PT-8 (d): one disablement in 1.4 years healthy, and one death in 0.9 years disabled.

    Source of PT-8: university course notes.
    """
    histories = [
        [("healthy", 0)],
        [("healthy", 0), ("disabled", 0.4), ("dead", 0.9)],
        [("disabled", 0.6)],
    ]
    moves = estimate_intensities(histories, end=1).filter(pl.col("moves") > 0)
    forces = {f"{a}_to_{b}": force for a, b, force in moves["from", "to", "intensity"].rows()}
    expected = {"healthy_to_disabled": 0.7143, "disabled_to_dead": 1.1111}
    assert forces == pytest.approx(expected, abs=1e-4)
    basis = forces | rates(0) | {"healthy_to_dead": 0, "transition_rates": "intensities"}
    _, steps = project(DisabilityIncome, cover(1), basis, engine)
    falls, dies = 1 / 1.4, 1 / 0.9
    disabled = falls * (np.exp(-falls) - np.exp(-dies)) / (dies - falls)
    assert steps["in_disabled"][1] == pytest.approx(disabled, abs=1e-12)


def test_death_benefit_bought_by_a_premium(engine):
    """MS-1: two years at 6%, with M = [0.7 0.2 0.1 / 0.1 0.6 0.3]; a premium of 1,000.

    Source of MS-1: university course notes.
    """
    points = pl.DataFrame([cover(2, death=1, premium_term=term) for term in (0, 2)])
    basis = sickness(0.2, 0.1, 0.1, 0.3) | rates(0.06)
    values = projection.run(DisabilityIncome, points, basis, engine=engine).values
    assert (1_000 / values["net_premium"]).to_list() == money([4_761.02, 7_905.08])
    assert values["npv"].to_list() == pytest.approx([0, 0], abs=1e-12)


def test_income_at_the_end_of_each_year(engine):
    """MS-5: 25,000 at times 1 and 2 if disabled; p01 = 0.06, p00 = 0.92, p11 = 0.4; 10%.

    Source of MS-5: SOA Exam LTAM, Spring 2019, question 9.
    """
    basis = sickness(0.06, 0.02, 0, 0.6) | rates(0.1) | {"benefit_timing": "end"}
    values = values_of(DisabilityIncome, cover(2, income=25_000), basis, engine)
    assert values["benefit_epv"] == money(3_000)


def test_gross_premium_policy_values_by_state(engine):
    """MS-6: ten years, 50,000 on death, 5,000 while healthy, an expense of 150, at 6%.

    Source of MS-6: SOA Exam LTAM, Fall 2018, written question 1.
    """
    k = 0.01 * np.arange(10)
    basis = sickness(0.05, 0.05 + k, 0.7 - k, 0.1 + k) | rates(0.06)
    basis |= {"expense_fixed": 150, "reserve_method": "gross_premium"}
    _, steps = project(
        DisabilityIncome, cover(10, death=50_000, annual_premium=5_000), basis, engine
    )
    assert steps["healthy_gross_policy_value"].gather([0, 2, 3]).to_list() == money(
        [-3_209.84, 416.96, 1_787.65]
    )
    assert steps["disabled_reserve"][2:4].to_list() == money([8_881.11, 10_196.89])
    assert steps["healthy_reserve"][0] == 0


def test_net_premium_on_yearly_matrices(engine):
    """MS-7: three years, 10,000 on death, at 5%.

    Source of MS-7: SOA written sample question 5.
    """
    basis = rates(0.05) | sickness(
        [0.01399, 0.01594, 0.01816],
        [0.01633, 0.01778, 0.01936],
        [0.04196, 0.04781, 0.05446],
        [0.02504, 0.02742, 0.03002],
    )
    values = values_of(DisabilityIncome, cover(3, death=10_000), basis, engine)
    assert [values["benefit_epv"], values["net_premium"]] == money([479.56, 172.88])


@pytest.mark.parametrize(
    ("forces", "expected"),
    [((0.01, 0.02, 0, 0.12), (0.740818, 0.048847)), ((0.02, 0.03, 0, 0.05), (0.606531, 0.121306))],
)
def test_constant_intensities_over_ten_years(engine, forces, expected):
    """MS-9, and MS-10, where both states have one total intensity: exp(-0.5) and a fifth of it.

    Source of MS-9: university course notes. Source of MS-10: SOA Exam MLC, November 2013,
    question 10.
    """
    basis = sickness(*forces) | rates(0) | {"transition_rates": "intensities"}
    _, steps = project(DisabilityIncome, cover(10), basis, engine)
    assert steps["in_healthy", "in_disabled"].row(10) == pytest.approx(expected, abs=1e-6)


CARE = rates(0.04) | {
    "transition_rates": "intensities",
    "active_to_mild": 0.05,
    "active_to_cognitive": 0.01,
    "active_to_dead": 0.02,
    "mild_to_active": 0.1,
    "mild_to_severe": 0.15,
    "mild_to_cognitive": 0.03,
    "mild_to_dead": 0.05,
    "severe_to_mild": 0.05,
    "severe_to_cognitive": 0.06,
    "severe_to_dead": 0.2,
    "cognitive_to_dead": 0.25,
}


def test_long_term_care_probabilities(engine):
    """MS-19: five years from severe impairment. The bound is the monthly accuracy in the docs.

    Source of MS-19: the LTAM study note, example 2.2, with intensities added.
    """
    policy = {"age_at_entry": 70, "policy_term": 5, "annual_benefit": 1, "opening_state": "severe"}
    _, steps = project(LongTermCare, policy, CARE, engine, steps_per_year=12)
    found = steps["in_active", "in_mild", "in_severe", "in_cognitive", "in_dead"].row(60)
    assert found == pytest.approx([0.020112, 0.053566, 0.232060, 0.081099, 0.613163], abs=1e-5)


ILLNESS = {"healthy_to_ill": 0.01, "healthy_to_dead": 0.01, "ill_to_dead_after_illness": 0.2}
ACCELERATED = {
    "age_at_entry": 50,
    "policy_term": 2,
    "sum_assured": 100,
    "illness_type": "accelerated",
}


def test_fully_accelerated_policy_ends_on_diagnosis(engine):
    basis = ILLNESS | rates(0) | {"expense_fixed": 1}
    _, steps = project(CriticalIllness, ACCELERATED | {"illness_benefit": 100}, basis, engine)
    assert steps["in_force"].to_list() == pytest.approx([1, 0.98, 0.98**2])
    assert steps["expected_expenses"].to_list() == pytest.approx([0, 1, 0.98])
    assert steps["expected_lump_sums"][1:].to_list() == pytest.approx([2, 2 * 0.98])


DISABILITY = sickness(0.02, 0.01, 0.3, 0.05) | rates(0.04)
RESIDENT = {"age_at_entry": 80, "entry_fee": 1, "premiums_per_year": 1}
FOR_LIFE = {"age_at_entry": 70, "annual_benefit": 1}


@pytest.mark.parametrize(
    ("product", "point", "basis", "message"),
    [
        (DisabilityIncome, cover(5), DISABILITY | {"disabled_to_healthy": 2}, "more than 1"),
        (DisabilityIncome, cover(5, opening_state="dead"), DISABILITY, "opening_state"),
        (DisabilityIncome, cover(5, premium_term=6), DISABILITY, "premium_term"),
        (DisabilityIncome, cover(5, duration_mth=7), DISABILITY, "steps_per_year = 12"),
        (
            CriticalIllness,
            ACCELERATED | {"illness_benefit": 101},
            ILLNESS | rates(0),
            "accelerated",
        ),
        (LongTermCare, FOR_LIFE, CARE | {"limiting_age": 90}, "Raise limiting_age"),
        (
            LongTermCare,
            FOR_LIFE,
            CARE | {"limiting_age": 90, "lapse_rate": 0.9},
            "Raise limiting_age",
        ),
        (LongTermCare, FOR_LIFE, CARE | {"limiting_age": 70}, "below limiting_age"),
        (
            LongTermCare,
            FOR_LIFE,
            CARE | {"limiting_age": 90, "mild_to_dead": by_age({"70-79": 1})},
            "age = 80",
        ),
        (Ccrc, RESIDENT, {}, "premiums_per_year"),
    ],
)
def test_impossible_inputs_are_refused_by_name(product, point, basis, message):
    with pytest.raises(ProjectionError, match=message):
        values_of(product, point, basis, None)


def test_rates_are_not_read_before_issue_or_after_the_term(engine):
    """One policy is sold in two years, at the table's first age. The other has just expired."""
    table = by_age({"40-41": 0.1})
    points = pl.DataFrame([cover(2, income=100, duration_mth=months) for months in (-24, 24)])
    basis = sickness(table, table, table, table) | rates(0)
    result = projection.run(DisabilityIncome, points, basis, engine=engine)
    assert result.totals["in_force"].to_list() == pytest.approx([0, 0, 1, 0.9, 0.81])
    assert result.values["net_premium"].to_list() == pytest.approx([10 / 1.8] * 2)
