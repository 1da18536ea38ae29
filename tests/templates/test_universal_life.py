"""Cases UL-1 to UL-8, and exhaustion, loans and the no-lapse guarantee."""

import numpy as np
import polars as pl
import pytest
from projection.templates.universal_life import UniversalLife

import projection
from projection.actuarial import STANDARD_ULTIMATE, Makeham, assurance
from tests.templates.insurance_bases import UL_4_BASIS, UL_4_POINT, printed, project, same

PLAIN = {"mortality": 0, "earned_rate": 0, "risk_discount_rate": 0, "credited_rate": 0}


def both_types(point, basis, engine, **options):
    points = pl.DataFrame([UL_4_POINT | point | {"death_benefit_type": kind} for kind in "AB"])
    result = projection.run(UniversalLife, points, PLAIN | basis, engine=engine, **options)
    return result.steps("1"), result.steps("2")


def test_ul_1_types_a_and_b_in_one_file(engine):
    """Source of UL-1: after MQR 4e, section 11.5."""
    point = {"age_at_entry": 30, "policy_term": 3, "annual_premium": 5000}
    basis = {
        "credited_rate": 0.03,
        "coi_rate": [0.00076, 0.00081, 0.00085],
        "charge_share": [0.75, 0.01],
        "charge_fixed": [100, 20],
    }
    a, b = both_types(point, basis, engine)
    printed([*a["coi"][1:], *b["coi"][1:]], "72.97 73.81 73.17 73.79 78.64 82.52")
    printed(a["account_value"][1:], "1109.34 6144.50 11331.37")
    printed(b["account_value"][1:], "1108.50 6138.66 11315.71")


def test_ul_2_one_month_with_a_loan(engine):
    """Source of UL-2: after MQR 4e, section 16.1."""
    point = UL_4_POINT | {"policy_term": 2, "annual_premium": 12_000, "premiums_per_year": 12}
    point |= {"duration_mth": 12, "opening_account_value": 4000, "opening_loan": 500}
    basis = PLAIN | {
        "charge_fixed": 480,
        "charge_share": 0.04,
        "coi_rate": 0.0012,
        "credited_rate": 0.045,
        "coi_discount_rate": 0,
        "surrender_charge_per_unit": 0.01,
        "loan_rate": 0,
    }
    _, steps = project(UniversalLife, point, basis, engine, steps_per_year=12)
    month = steps.select("coi", "account_value", "cash_value", "surrender_benefit").row(1)
    printed(month, "9.51 4928.54 3928.54 3428.54")


def test_ul_3_type_a_against_type_b_over_a_month(engine):
    """Source of UL-3: SOA question 296."""
    point = {"age_at_entry": 63, "policy_term": 1, "opening_account_value": 10_000}
    point |= {"annual_premium": 6000, "premiums_per_year": 12}
    basis = {"coi_rate": 0.01788, "credited_rate": 1.004**12 - 1, "charge_fixed": 240}
    a, b = both_types(point, basis, engine, steps_per_year=12)
    printed(b["coi"][1] * 1.004 / 100_000, "0.00149")
    printed(a["account_value"][1] / b["account_value"][1], "1.0014922")
    same(b["coi"][12], 0.00149 / (1 - 11 * 0.00149) * 100_000 / 1.004)


def test_ul_4_corridor_binds_from_year_17(engine):
    """Source of UL-4: DHW 2e, example 13.5."""
    steps = project(UniversalLife, UL_4_POINT, UL_4_BASIS, engine)[1][1:]
    printed(
        steps["coi"],
        """74.07 86.32 95.30 99.86 104.49 109.10 113.58 117.78 121.53 124.58
        126.64 127.33 126.20 122.67 116.04 105.45 97.34 109.30 121.69 146.43""",
    )
    printed(
        steps["account_value"],
        """2626.97 6173.08 9851.68 13672.70 17641.74 21764.75 26048.02 30498.25 35122.58
        39928.72 44924.97 50120.35 55524.71 61148.92 67004.99 73106.33 79460.15 86055.68
        92902.15 99996.75""",
    )
    printed(steps["death_benefit"], "100000.00 " * 16 + "101708.99 108430.16 115198.67 123995.97")
    printed(
        steps["cash_value"][:8],
        "126.97 4073.08 8651.68 12472.70 17041.74 21164.75 25448.02 30498.25",
    )


def test_ul_5_corridor_binds_from_the_first_year(engine):
    """Source of UL-5: a variation on DHW 2e, example 13.5."""
    point = UL_4_POINT | {"sum_assured": 5000}
    steps = project(UniversalLife, point, UL_4_BASIS, engine)[1][1:4]
    printed(steps["coi"], "2.36 6.35 11.00")
    printed(steps["account_value"], "2701.54 6333.80 10106.51")
    printed(steps["death_benefit"], "5808.32 13237.64 20516.21")
    printed(steps["cash_value"], "201.54 4233.80 8906.51")


def test_ul_6_profit_test(engine):
    """Source of UL-6: DHW 2e, example 13.5."""
    values, steps = project(UniversalLife, UL_4_POINT, UL_4_BASIS, engine)
    printed(
        steps["profit"],
        """-2100.00 1066.99 213.39 267.87 342.22 407.44 493.10 576.33 644.73 734.37 827.37
        920.34 1017.87 1121.55 1229.00 1340.31 1455.56 1576.15 1705.26 1839.27 1938.16""",
    )
    printed(
        steps["signature"],
        """-2100.00 1066.99 202.59 249.02 311.49 363.08 430.15 487.08 527.84 582.33 635.36
        684.32 679.80 635.28 590.27 545.67 502.17 460.63 422.01 385.26 343.44""",
    )
    printed(steps["in_force"][[1, 10, 19, 20]], "0.949374 0.743556 0.177200 0.000000")
    names = "npv", "premium_epv", "profit_margin", "irr"
    printed([values[name] for name in names], "2210.54 25436.88 0.086903 0.24130")
    assert values["payback_years"] == 7


def test_ul_7_type_b_profit_test(engine):
    """Source of UL-7: SOA written question 18."""
    point = {"age_at_entry": 60, "policy_term": 4, "sum_assured": 10_000, "annual_premium": 3000}
    point |= {"death_benefit_type": "B"}
    basis = {
        "charge_share": [0.04, 0.01],
        "coi_rate": 0.022,
        "coi_discount_rate": 0.03,
        "credited_rate": 0.05,
        "surrender_fraction": [0.9, 0.9, 0.9, 1],
        "mortality": 0.02,
        "lapse_rate": [0, 0, 0, 1],
        "earned_rate": 0.06,
        "risk_discount_rate": 0.08,
        "initial_expense": 200,
        "expense_fixed": 50,
    }
    values, steps = project(UniversalLife, point, basis, engine)
    printed(steps["coi"][1:], "213.59 " * 4)
    printed(steps["account_value"][1:], "2799.73 5833.94 9019.87 12365.09")
    printed(steps["profit"], "-200.00 127.27 60.77 91.11 122.97")
    printed(steps["signature"], "-200.00 127.27 59.55 87.50 115.74")
    printed(steps["partial_npv"], "-200.00 -82.16 -31.10 38.36 123.44")
    printed([values["premium_epv"], values["profit_margin"]], "10433.83 0.011830")

    known = basis | {"mortality": 0, "lapse_rate": [0, 1]}
    values, steps = project(UniversalLife, point, known, engine)
    printed([*steps["profit"][1:3], values["npv"]], "327.27 844.16 826.76")


def test_ul_8_no_lapse_guarantee_reserve(engine):
    """The case's cost of insurance of 400 is a Type B rate of 0.004, undiscounted.

    Source of UL-8: SOA Exam MLC, May 2012, question 27.
    """
    point = UL_4_POINT | {"age_at_entry": 40, "annual_premium": 200, "death_benefit_type": "B"}
    point |= {"duration_mth": 48, "opening_account_value": 2029, "no_lapse_term": 9}
    basis = PLAIN | {
        "charge_fixed": 40,
        "charge_share": 0.10,
        "coi_rate": 0.004,
        "reserve_mortality": Makeham(a=0.0007, b=0.00005, c=10**0.04),
        "reserve_rate": 0.06,
    }
    _, steps = project(UniversalLife, point, basis, engine)
    found = steps["invested"][1], steps["guarantee_value"][0]
    printed([*found, steps["guarantee_reserve_after_charges"][1]], "1769.00 1799.04 30.04")


def test_the_amount_at_risk_is_never_negative():
    point = UL_4_POINT | {"policy_term": 1, "annual_premium": 120_000}
    _, steps = project(UniversalLife, point, PLAIN | {"coi_rate": 0.01})
    assert steps.select("coi", "death_benefit").row(1) == (0, 120_000)


THIN = UL_4_POINT | {"policy_term": 6, "death_benefit_type": "B"}
THIN |= {"annual_premium": 2500, "premium_term": 1}
THIN_BASIS = PLAIN | {"coi_rate": 0.01, "mortality": 0.008, "expense_fixed": 20}


def test_an_account_that_cannot_meet_its_charges_lapses_the_policy(engine):
    """2,500 buys two years at 1,000. The 500 that is left goes back, less the charge of 100."""
    basis = THIN_BASIS | {"surrender_charge": 100, "surrender_expense": 5}
    _, steps = project(UniversalLife, THIN, basis, engine)
    same(steps["account_value"], [0, 1500, 500, 0, 0, 0, 0])
    same(steps["in_force"], [1, 0.992, 0.992**2, 0, 0, 0, 0])
    same(steps["death_benefit"][1:], [101_500, 100_500, 0, 0, 0, 0])
    same(steps["expected_surrender_benefits"][1:], [0, 0, 400 * 0.992**2, 0, 0, 0])
    same(steps["profit"], [0, 180, 180, 95, 0, 0, 0])


def test_later_premiums_do_not_revive_a_lapsed_policy():
    basis = THIN_BASIS | {"premium_pattern": [1, 0, 0, 10]}
    _, steps = project(UniversalLife, THIN | {"premium_term": 6}, basis)
    same(steps["premium"][1:], [2500, 0, 0, 0, 0, 0])
    same(steps["account_value"][3:], 0)


def test_a_lapsed_policy_needs_no_more_rates():
    short = projection.Table({"age": ["45-47"], "rate": [0.01]})
    values, _ = project(UniversalLife, THIN, THIN_BASIS | {"coi_rate": short, "mortality": short})
    same(values["npv"], -20 - 0.99 * 20)


@pytest.mark.parametrize(("premium", "account"), [(50_000, 0), (100_000, 103_000)])
def test_a_coi_rate_of_one_is_ordinary(premium, account):
    point = UL_4_POINT | {"policy_term": 1, "annual_premium": premium}
    _, steps = project(UniversalLife, point, PLAIN | {"coi_rate": 1, "credited_rate": 0.03})
    same(steps["account_value"][1], account)


def test_a_guarantee_holds_the_policy_in_force_until_it_ends(engine):
    basis = THIN_BASIS | {"reserve_mortality": STANDARD_ULTIMATE, "reserve_rate": 0.03}
    _, steps = project(UniversalLife, THIN | {"no_lapse_term": 5}, basis, engine)
    same(steps["coi"][1:], [1000, 1000, 500, 0, 0, 0])
    same(steps["in_force"], [*0.992 ** np.arange(6), 0])
    same(steps["death_benefit"][3:], [100_000, 100_000, 100_000, 0])

    years = np.arange(6)
    cover = 100_000 * assurance(STANDARD_ULTIMATE.life(45 + years), 0.03, term=5 - years)
    same(steps["reserve"][:6], np.maximum(cover, [0, 1500, 500, 0, 0, 0]))
    same(steps["profit"][0], -cover[0])


def test_a_loan_earns_its_own_rate_and_is_deducted_from_every_benefit(engine):
    point = UL_4_POINT | {"duration_mth": 120, "opening_account_value": 40_000}
    basis = UL_4_BASIS | {"loan_rate": 0.08, "lapse_rate": 0.05}
    _, plain = project(UniversalLife, point, basis, engine)
    _, steps = project(UniversalLife, point | {"opening_loan": 10_000}, basis, engine)
    loan = 10_000 * 1.08 ** np.arange(11)
    same(steps["loan"], loan)
    same((steps["profit"] - plain["profit"])[1:], (0.08 - 0.06) * loan[:-1])
    benefits = pl.sum_horizontal(pl.col("^expected_.*_benefits$"))
    leaving = -np.diff([*plain["in_force"][:-1], 0])
    same((plain.select(benefits) - steps.select(benefits)).to_series()[1:], leaving * loan[1:])


def test_borrowing_stops_at_the_cash_value_and_repayment_at_zero():
    basis = PLAIN | {"coi_rate": 0, "surrender_charge": 1000, "loan_rate": 0}
    basis |= {"new_loans": [5000, 1000, 0], "loan_repayments": [0, 0, 2000]}
    _, steps = project(UniversalLife, UL_4_POINT | {"policy_term": 4}, basis)
    same(steps["loan"], [0, 2500, 3500, 1500, 0])


def test_a_loan_that_overtakes_the_account_lapses_the_policy():
    """The insurer loses the 1,000 by which the loan has outgrown its security."""
    point = UL_4_POINT | {"policy_term": 3, "annual_premium": 0}
    point |= {"opening_account_value": 11_000, "opening_loan": 10_000}
    _, steps = project(UniversalLife, point, PLAIN | {"coi_rate": 0, "loan_rate": 0.2})
    same(steps["in_force"], [1, 1, 0, 0])
    same(steps["profit"], [0, 2000, -1000, 0])


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"duration_mth": 24}, "Add the column opening_account_value"),
        ({"no_lapse_term": 21}, "no_lapse_term must not be longer"),
        ({"opening_account_value": 10, "opening_loan": 11}, "opening_loan must not exceed"),
        ({"death_benefit_type": "C"}, "death_benefit_type"),
    ],
)
def test_impossible_points_are_refused(fields, message):
    with pytest.raises(projection.ProjectionError, match=message):
        project(UniversalLife, UL_4_POINT | fields, UL_4_BASIS | {"loan_rate": 0.05})
