"""Models given to a run, from Python and by name."""

import math
import subprocess
import sys
import tomllib

import polars as pl
import pytest

import projection
from projection import Assumption, Field, InputError, Product, actuarial, column, total, value
from projection.actuarial import (
    STANDARD_SELECT,
    STANDARD_SERVICE_TABLE,
    STANDARD_SICKNESS_DEATH,
    STANDARD_ULTIMATE,
    ConstantForce,
    DeMoivre,
    Interest,
    LifeTable,
    MarkovChain,
    MarkovModel,
    YieldCurve,
    annuity,
)
from projection.actuarial.model_spec import from_spec


class Pension(Product):
    """A yearly annuity in arrears."""

    age_at_entry = Field(int)
    policy_term = Field(int)
    mortality = Assumption(minimum=0, maximum=1)
    interest = Assumption()

    @value
    def last_step(self):
        return self.policy_term

    @column
    def duration(self):
        return self.t - 1

    @column
    def age(self):
        return self.age_at_entry + self.duration

    @column(opening=1)
    def payment(self):
        return self.payment.prev * (1 - self.mortality) / (1 + self.interest)

    @value
    def price(self):
        return total(self.payment, from_step=1)


class Sickness(Product):
    """The chance of being healthy after ten years from age 50, on yearly probabilities."""

    healthy_to_sick = Assumption()
    healthy_to_dead = Assumption()
    sick_to_healthy = Assumption()
    sick_to_dead = Assumption()

    @value
    def last_step(self):
        return 10

    @column
    def age(self):
        return 49 + self.t

    @column(opening=1)
    def healthy(self):
        staying = self.healthy.prev * (1 - self.healthy_to_sick - self.healthy_to_dead)
        return staying + self.sick.prev * self.sick_to_healthy

    @column(opening=0)
    def sick(self):
        staying = self.sick.prev * (1 - self.sick_to_healthy - self.sick_to_dead)
        return staying + self.healthy.prev * self.healthy_to_sick

    @value
    def healthy_at_60(self):
        return self.healthy.last


def prices(mortality, interest, ages, terms, engine="polars", **more):
    points = pl.DataFrame({"age_at_entry": ages, "policy_term": terms, **more})
    basis = {"mortality": mortality, "interest": interest}
    return projection.run(Pension, points, basis, engine=engine).values["price"].to_list()


def named(text, folder="."):
    return from_spec(tomllib.loads(f"it = {{ {text} }}")["it"], folder)


def test_a_run_on_the_standard_select_model_gives_the_published_annuity(engine):
    """Case LC-8, less the first payment.

    Source of LC-8: DHW, exercise 7.4.
    """
    assert prices(STANDARD_SELECT, Interest(0.06), [50], [100], engine) == pytest.approx(
        [14.15442], abs=1e-5
    )


@pytest.mark.parametrize(
    "model",
    [
        STANDARD_ULTIMATE.scaled(0.8).rated(-2),
        STANDARD_SELECT.scaled(1.5, on="force").closed(90),
        DeMoivre(100),
        ConstantForce(0.02),
        LifeTable(q=[0.01] * 60 + [1], first_age=40),
        STANDARD_SELECT.improved(0.015, base_year=2020, born=1980),
    ],
)
def test_a_run_agrees_with_the_library(model):
    ages, terms = [40, 65, 70], [120, 10, 0]
    curve = YieldCurve({1: 0.01, 2.5: 0.03, 10: 0.02}, beyond="flat_forward")
    expected = annuity(model.life(ages), curve, term=terms, timing="arrears")
    assert prices(model, curve, ages, terms) == pytest.approx(expected, rel=1e-10)


def test_improvement_reaches_a_run_by_year_of_birth():
    model = STANDARD_SELECT.improved(
        lambda age, year: 0.02 - age / 10_000, base_year=2020, year=2025
    )
    expected = annuity(model.life([40, 65]), 0.03, term=40, timing="arrears")
    found = prices(model, 0.03, [40, 65], [40, 40], birth_year=[1985, 1960])
    assert found == pytest.approx(expected, rel=1e-10)


def test_a_table_that_does_not_close_stops_a_run():
    with pytest.raises(projection.ProjectionError, match="62"):
        prices(LifeTable(q=[0.1, 0.2], first_age=60), 0, [60], [3])


@pytest.mark.parametrize("name", ["pensioner_mortality", "annuitant_mortality"])
def test_half_ages_do_not_depend_on_the_name(name):
    expected = 1 - math.exp(-0.00022 - 2.7e-6 * 1.124**60.5 * 0.124 / math.log(1.124))
    table = STANDARD_ULTIMATE.as_assumption(name)
    assert table.rate(age=60.5) == pytest.approx(expected, rel=1e-10)
    assert table.rate(age=130) == table.rate(age=130.5) == 1
    table = LifeTable(q=[0.2, 0.5, 1], first_age=60).as_assumption(name)
    assert table.rates == pytest.approx([0.2, 1 - 0.6 / 0.9, 0.5, 1 - 0.2 / 0.6, 1, 1])


def test_the_service_table_gives_each_cause_by_the_name_of_the_assumption():
    """Case PEN-3: at 60, exits during the year are from the 65,159.8 left after the birthday.

    Source of PEN-3: DHW 2e, table 10.2.
    """

    def rate(name, age):
        return STANDARD_SERVICE_TABLE.as_assumption(name).rate(age=age)

    assert [rate("birthday_retirement_rate", age) for age in (59, 60, 65)] == [0, 0.3, 1]
    names = "retirement_rate", "disability_rate", "death_rate", "mortality"
    assert [65_159.8 * rate(n, 60) for n in names] == pytest.approx(
        [6187.6, 61.9, 210.4, 210.4], abs=0.06
    )
    assert 218_833.9 * rate("lapse_rate", 35) == pytest.approx(10_665.3, abs=0.06)
    with pytest.raises(InputError, match="no cause 'exit'"):
        rate("exit_rate", 35)


def test_a_continuous_model_gives_a_run_its_yearly_probabilities():
    """Case MS-15.

    Source of MS-15: the SOA's Standard Sickness-Death model.
    """

    def run(model):
        moves = "healthy_to_sick", "healthy_to_dead", "sick_to_healthy", "sick_to_dead"
        points = pl.DataFrame({"point_id": ["1"]})
        return projection.run(Sickness, points, dict.fromkeys(moves, model), engine="polars")

    yearly = named('model = "standard_sickness_death", rates = "probabilities"')
    assert run(yearly).values["healthy_at_60"][0] == pytest.approx(0.83930, abs=1e-5)
    with pytest.raises(InputError, match="intensity"):
        run(STANDARD_SICKNESS_DEATH)


def test_an_intensity_is_its_mean_over_the_year_of_age():
    model = MarkovModel({("At work", "sick"): lambda age: age / 1000, ("sick", "dead"): 0.2})
    assert model.assumption_kind == "intensity"
    assert model.as_assumption("at_work_to_sick").rate(age=40) == pytest.approx(0.0405)
    assert model.as_assumption("sick_to_at_work") == 0
    with pytest.raises(InputError, match="Did you mean 'sick_to_dead'"):
        model.as_assumption("sick_to_died")


def test_a_chain_with_shorter_steps_gives_annual_probabilities():
    chain = MarkovChain(["a", "b", "c"], [[0.9, 0.1, 0], [0, 0.5, 0.5], [0, 0, 1]], per_year=2)
    assert [chain.as_assumption(move) for move in ("a_to_b", "a_to_c")] == pytest.approx(
        [0.14, 0.05]
    )


@pytest.mark.parametrize(
    ("text", "name", "age", "expected"),
    [
        (
            'model = "makeham", a = 0.00022, b = 2.7e-6, c = 1.124, scale = 1.2',
            "q",
            70,
            1.2 * 0.010413,
        ),
        ('model = "Standard_Ultimate", age_rating = 10', "q", 60, 0.010413),
        ('model = "gompertz", b = 0.1, c = 1, scale = 2, scale_on = "force"', "q", 5, 0.181269),
        ('model = "de_moivre", limiting_age = 100, close_at = 90', "q", 90, 1),
        ('model = "constant_force", force = 0.1', "q", 5, 0.095163),
        ('model = "life_table", survivors = [100, 80, 0], first_age = 60', "q", 60, 0.2),
        (
            'model = "life_table", file = "q.csv", keys = { sex = "F" }, improvement = 0.1, '
            "base_year = 2020, born = 1962",
            "q",
            60,
            0.081,
        ),
        (
            'model = "standard_service_table", cause = "withdrawal", rates = "independent"',
            "q",
            30,
            0.095163,
        ),
        (
            'model = "decrement_table", independent = { death = 0.1, lapse = 0.2 }, first_age = 50',
            "mortality",
            50,
            0.089804,
        ),
        (
            'model = "decrement_model", forces = { a = 0.3, b = 0.5, c = 0.7 }, '
            "at_ages = { d = { 65 = 1 } }",
            "b_rate",
            40,
            0.258957,
        ),
        (
            'model = "markov", states = ["well", "dead"], intensities = '
            '{ well_to_dead = { model = "standard_ultimate" } }',
            "well_to_dead",
            70,
            -math.log(1 - 0.010413),
        ),
        (
            'model = "markov_chain", states = ["a", "b"], matrices = [[[0.9, 0.1], [0, 1]]], '
            "first_age = 30",
            "a_to_b",
            30,
            0.1,
        ),
    ],
)
def test_models_by_name(tmp_path, text, name, age, expected):
    (tmp_path / "q.csv").write_text("age,sex,q\n60,M,0.2\n60,F,0.1\n", encoding="utf-8")
    assert named(text, tmp_path).as_assumption(name).rate(age=age) == pytest.approx(
        expected, abs=1e-6
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('model = "makham"', "Did you mean 'makeham'"),
        ('model = "makeham", a = 0.1', "needs b, c"),
        ('model = "standard_select", scael = 2', "Did you mean 'scale'"),
        ('model = "gompertz", b = "1 / 3", c = 1.1', "b must be a number"),
        ('model = "constant_force", force = true', "force must be a number"),
        ('model = "standard_select", year = 2020', "year is given without improvement"),
        ('model = "standard_service_table", cause = "deth"', "Did you mean 'death'"),
        ('model = "markov", states = ["a", "b"], intensities = { a_to_c = 1 }', "'a_to_c'"),
        ('model = "markov", states = "a", intensities = {}', "two or more states"),
        ('model = "markov", states = ["a", "b"], intensities = { a_to_b = [1, 2] }', "from a to b"),
        ('model = "decrement_model", forces = 0.1', "in braces"),
        ('model = "life_table", file = "absent.csv"', "absent.csv"),
    ],
)
def test_a_faulty_model_is_named(text, message):
    with pytest.raises(InputError, match=message):
        named(text)


def test_the_standard_models_make_their_tables_without_scipy():
    script = """
import sys
import projection.actuarial as actuarial
assert not [name for name in sys.modules if name.startswith("projection.actuarial.")]
actuarial.STANDARD_SELECT.scaled(1.2).as_assumption("mortality")
actuarial.STANDARD_ULTIMATE.as_assumption("pensioner_mortality")
actuarial.STANDARD_SERVICE_TABLE.as_assumption("death_rate")
actuarial.STANDARD_SICKNESS_DEATH.as_assumption("healthy_to_sick")
assert "scipy" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_every_public_name_can_be_imported():
    assert all(getattr(actuarial, name) is not None for name in actuarial.__all__)


def test_the_pension_template_on_the_standard_models_gives_the_published_liabilities(engine):
    """Case PEN-5 (b).

    Source of PEN-5: after DHW 2e, example 10.10.
    """
    from projection.templates.db_pension import DbPension

    exits = "withdrawal", "disability", "retirement", "death", "birthday_retirement"
    basis = {
        **{f"{cause}_rate": named('model = "standard_service_table"') for cause in exits},
        "pensioner_mortality": named('model = "standard_ultimate"'),
        "accrual_rate": 0.015,
        "valuation_rate": 0.05,
        "salary_growth": 0.04,
        "mid_year_annuity": "exact",
    }
    member = pl.DataFrame({"age_at_valuation": [50], "service": [20], "salary": [50_000]})
    values = projection.run(DbPension, member, basis, engine=engine).values
    found = values.select("tuc_liability", "puc_liability").row(0)
    assert found == pytest.approx((90_432.15, 147_571.18), abs=0.01)


class Bond(Product):
    """The value of 1 after each number of months."""

    months = Field(int)
    interest = Assumption()

    @value
    def last_step(self):
        return self.months

    @column(opening=1)
    def discount(self):
        return self.discount.prev / (1 + self.interest) ** (1 / 12)

    @value
    def price(self):
        return self.discount.last


@pytest.mark.parametrize("spots", [{0.25: 0.06, 0.5: 0.05, 2.5: 0.03}, {1 / 12: 0.02, 0.75: 0.04}])
def test_a_run_discounts_at_every_maturity_of_a_curve(spots):
    points = {"months": [round(12 * maturity) for maturity in spots]}
    basis = {"interest": YieldCurve(spots)}
    found = projection.run(Bond, points, basis, steps_per_year=12, engine="polars").values["price"]
    assert found.to_list() == pytest.approx([(1 + s) ** -n for n, s in spots.items()], rel=1e-12)


def test_a_curve_from_a_table_follows_the_rules_that_a_run_does():
    rows = {"maturity": [1, 5], "rate": [0.01, 0.05]}
    curve = YieldCurve.from_table(projection.Table(rows, spot=True, between="interpolate"))
    assert curve.spot(3) == pytest.approx(0.03)
