"""db_pension's other benefits, each valued a second way with projection.actuarial."""

import numpy as np
import polars as pl
import pytest
from projection.templates.db_pension import DbPension

import projection
from projection import Table
from projection.actuarial import STANDARD_SERVICE_TABLE, STANDARD_ULTIMATE, annuity, joint
from tests.templates.pension_bases import STANDARD_PENSIONERS, STANDARD_SERVICE, by_age, project

# Short tables put many years' deaths into one.
pytestmark = pytest.mark.filterwarnings("ignore:.* is implausible as annual mortality")

AGE, SERVICE, SALARY, GROWTH, ACCRUAL, RATE = 50, 20, 50_000, 0.04, 0.015, 0.05
MEMBER = {"age_at_valuation": AGE, "service": SERVICE, "salary": SALARY}
BASIS = (
    STANDARD_SERVICE
    | STANDARD_PENSIONERS
    | {
        "accrual_rate": ACCRUAL,
        "valuation_rate": RATE,
        "salary_growth": GROWTH,
    }
)
life = STANDARD_ULTIMATE.life


def exits(*causes):
    """The years until each exit by these causes, with its probability."""
    table = STANDARD_SERVICE_TABLE.table(range(AGE, 66))
    for cause in causes:
        for year, count in enumerate(table[cause]):
            if count > 0:
                yield year + 0.5 * (cause != "birthday_retirement"), count / table["l"][0]


RETIREMENTS = list(exits("birthday_retirement", "retirement"))


def at_any_age(value, method):
    """An annuity by time, taken at mid-year as the method says."""
    if method == "exact":
        return value
    return lambda time: (value(np.floor(time)) + value(np.ceil(time))) / 2


def funding(benefits, pay=lambda time: SALARY * (1 + GROWTH) ** time):
    """Both liabilities and normal costs, from (time, probability, price of a pension of 1)."""
    costs = [
        (time, chance * price * ACCRUAL / (1 + RATE) ** time) for time, chance, price in benefits
    ]
    leavers = sum(cost * (SERVICE + time) * pay(time) for time, cost in costs if time < 1)
    found = {}
    for method, salary in (("puc", lambda time, _: pay(time)), ("tuc", lambda _, now: pay(now))):
        liability = sum(cost * SERVICE * salary(time, 0) for time, cost in costs)
        later = sum(cost * (SERVICE + 1) * salary(time, 1) for time, cost in costs if time >= 1)
        found[f"{method}_liability"] = liability
        found[f"{method}_normal_cost"] = leavers + later - liability
    return found


def agrees(values, expected):
    assert {name: values[name] for name in expected} == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("method", ["mean", "exact"])
def test_increasing_pensions_with_a_spouse_and_on_disability_and_death(engine, method):
    member = at_any_age(lambda t: annuity(life(AGE + t), RATE, growth=0.02), method)
    spouse = at_any_age(lambda t: annuity(life(44 + t), RATE, growth=0.02), method)
    both = at_any_age(
        lambda t: annuity(joint(life(AGE + t), life(44 + t)), RATE, growth=0.02), method
    )
    pensions = [*RETIREMENTS, *((time, 0.9 * chance) for time, chance in exits("disability"))]
    benefits = [(t, p, member(t) + 0.8 * 0.6 * (spouse(t) - both(t))) for t, p in pensions]
    benefits += [(t, p, 0.8 * 0.4 * spouse(t)) for t, p in exits("death")]
    terms = {
        "mid_year_annuity": method,
        "pension_increase": 0.02,
        "disability_pension_share": 0.9,
        "spouse_share": 0.6,
        "death_pension_share": 0.4,
    }
    couple = MEMBER | {"spouse_age": 44, "spouse_probability": 0.8}
    agrees(project(DbPension, couple, BASIS | terms, engine)[0], funding(benefits))


def test_deferred_pensions_vest_after_22_years(engine):
    def deferred(time):
        whole = np.ceil(time)
        survival = life(AGE + whole - 1).survival(1) ** 0.5 * life(AGE + whole).survival(15 - whole)
        return survival * (1.03 / (1 + RATE)) ** (15 - time) * annuity(life(65), RATE)

    benefits = [(t, p, annuity(life(AGE + t), RATE)) for t, p in RETIREMENTS]
    benefits += [(t, p, deferred(t)) for t, p in exits("withdrawal") if t > 2]
    terms = {
        "vested_share": Table({"completed_service": ["0-21", "22+"], "rate": [0, 1]}),
        "deferred_pension_age": 65,
        "deferred_increase": 0.03,
    }
    agrees(project(DbPension, MEMBER, BASIS | terms, engine)[0], funding(benefits))


@pytest.mark.parametrize("years", [4, 10])
def test_final_average_on_a_scale_with_growth(engine, years):
    ages = np.arange(35, 66)
    scale = np.sqrt(ages - 30)

    def pay(time):
        starts = AGE + time - np.arange(1, years + 1)
        growth = (1 + GROWTH) ** (starts - 49)
        return np.mean(SALARY * growth * np.interp(starts, ages, scale) / np.sqrt(19))

    benefits = [(t, p, annuity(life(AGE + t), RATE)) for t, p in RETIREMENTS]
    terms = {"average_years": years, "salary_scale": Table({"age": ages, "rate": scale})}
    agrees(project(DbPension, MEMBER, BASIS | terms, engine)[0], funding(benefits, pay))


def test_career_average_with_revaluation(engine):
    def pension(time):
        years = np.arange(1, int(time) + 1)
        earned = (ACCRUAL * SALARY * (1 + GROWTH) ** years * 1.02 ** (time - years)).sum()
        part_year = ACCRUAL * SALARY * (1 + GROWTH) ** np.ceil(time) * (time % 1)
        return 9_000 * 1.02**time + earned + part_year

    costs = [(t, p * annuity(life(AGE + t), RATE) / (1 + RATE) ** t) for t, p in RETIREMENTS]
    current, revalued = (sum(cost * rise**t for t, cost in costs) for rise in (1, 1.02))
    expected = {
        "tuc_liability": 9_000 * current,
        "tuc_normal_cost": (pension(1) - 9_000) * current,
        "puc_liability": 9_000 * revalued,
        "puc_normal_cost": ACCRUAL * 52_000 / 1.02 * revalued,
        "benefit_epv": sum(cost * pension(t) for t, cost in costs),
    }
    terms = {"pension_formula": "career_average", "revaluation_rate": 0.02}
    values, _ = project(DbPension, MEMBER | {"accrued_pension": 9_000}, BASIS | terms, engine)
    agrees(values, expected)


def test_pensioners_and_deferred_members_need_no_service_table(engine):
    """JL-4 gives the reversionary annuity to (50) after (60) as 55,092.03 for 20,000.

    Source of JL-4: university course notes.
    """
    points = pl.DataFrame(
        {
            "status": ["pensioner", "deferred", "deferred"],
            "age_at_valuation": [60, 50, 70],
            "service": 0,
            "salary": 0,
            "accrued_pension": 40_000,
            "spouse_age": [50, 0, 0],
            "spouse_probability": [1, 0, 0],
        }
    )
    basis = BASIS | {"death_rate": by_age({20: 0}), "deferred_pension_age": 65, "spouse_share": 0.5}
    result = projection.run(DbPension, points, basis, engine=engine)
    expected = [
        40_000 * annuity(life(60), RATE) + 55_092.03,
        40_000 * annuity(life(50), RATE, deferred=15),
        40_000 * annuity(life(70), RATE),
    ]
    for name in ("puc_liability", "tuc_liability", "benefit_epv"):
        assert result.values[name].to_list() == pytest.approx(expected, abs=0.01)
    assert result.values["puc_normal_cost"].to_list() == [0, 0, 0]
    payments = result.steps("1")
    member, spouse = life(60).survival(20), life(50).survival(20)
    assert payments["expected_pensions"][21] == pytest.approx(40_000 * member)
    assert payments["expected_spouse_pensions"][21] == pytest.approx(20_000 * spouse * (1 - member))


def test_spouse_takes_the_mortality_of_the_spouse_s_sex(engine):
    table = Table(
        {"sex": ["M", "M", "F", "F"], "age": ["70", "71", "65-67", "68"], "q": [0, 1, 0, 1]}
    )
    pensioner = {"status": "pensioner", "age_at_valuation": 70, "sex": "M", "accrued_pension": 100}
    couple = MEMBER | pensioner | {"spouse_age": 65, "spouse_sex": "F"}
    terms = {"pensioner_mortality": table, "mid_year_annuity": "mean", "spouse_share": 0.5}
    _, steps = project(DbPension, couple, BASIS | terms, engine)
    assert steps["expected_benefits"][1:6].to_list() == pytest.approx([100, 100, 50, 50, 0])


@pytest.mark.parametrize("method", ["puc", "tuc"])
def test_normal_costs_fund_every_benefit_under_varying_interest(engine, method):
    terms = {
        "valuation_rate": [0.02, 0.1, -0.01, 0.04] * 5,
        "funding_method": method,
        "mid_year_annuity": "mean",
        "vested_share": 1,
        "deferred_pension_age": 55,
        "spouse_share": 0.5,
        "death_pension_share": 0.5,
        "death_salary_multiple": 2,
        "death_sum_per_year": 500,
    }
    values, steps = project(DbPension, MEMBER | {"spouse_age": 48}, BASIS | terms, engine)
    assert steps["expected_fund"].to_numpy() == pytest.approx(steps["expected_liability"], abs=1e-4)
    discount = np.cumprod([1, *(1 / (1 + np.array(terms["valuation_rate"])))])
    contributions = discount[:20] @ steps["expected_contributions"][1:21].to_numpy()
    assert values[f"{method}_liability"] + contributions == pytest.approx(values["benefit_epv"])


def test_fund_with_its_own_return_and_contributions(engine):
    terms = {"funding_level": 0.8, "fund_return": 0.07, "contribution_rate": 0.1}
    values, steps = project(DbPension, MEMBER, BASIS | terms, engine)
    lives = STANDARD_SERVICE_TABLE.table([50, 51])["l"]
    salaries = 52_000 * (1 + lives[1] / lives[0]) / 2
    assert steps["salaries"][1] == pytest.approx(salaries)
    expected = 0.8 * values["puc_liability"] * 1.07 + 0.1 * salaries * 1.07**0.5
    assert steps["expected_fund"][1] == pytest.approx(expected)
