"""An assumption that is declared as mortality must hold annual rates of death."""

import warnings

import pytest
from click.testing import CliRunner

import projection
from projection import Assumption, Field, InputError, Product, Table, read_table, value
from projection.actuarial import LifeTable
from projection.cli.app import app
from projection.errors import PlausibilityWarning
from projection.tables.mortality import implausibility
from tests.products import project, with_value
from tests.readers.files import save

AGES = range(20, 111)
STANDARD_ULTIMATE = [1 - 0.99978 * 2.718282 ** (-2.864e-6 * 1.124**age) for age in AGES]
MODEL = """
from projection import Assumption, Product, value

class Cover(Product):
    mortality = Assumption(risk="mortality")
    last_step = value(lambda self: 1)
    cost = value(lambda self: self.mortality)
"""


def by_age(rates, key="age"):
    return Table({key: AGES, "rate": rates})


def run(given, **declared):
    product = with_value(lambda self: self.odd_name.lookup(age=60), odd_name=Assumption(**declared))
    return project(product, {"odd_name": given})


@pytest.mark.parametrize("factor", [0.3, 1, 4])
def test_light_and_heavy_tables_that_close_are_plausible(factor):
    rates = [min(factor * q, 0.9) for q in STANDARD_ULTIMATE[:-1]]
    assert implausibility(by_age([*rates, 1])) is None


@pytest.mark.parametrize(
    ("given", "why"),
    [
        (by_age([1 - q for q in STANDARD_ULTIMATE]), "too high"),
        (by_age([min(100 * q, 1) for q in STANDARD_ULTIMATE], "attained_age"), "too high"),
        (by_age([q / 100 for q in STANDARD_ULTIMATE]), "too low"),
        (Table({"age": [95, 100, 105], "p": [0.75, 0.65, 0.5]}), "fall with age"),
        (Table({"age": ["55-59", "60-64", "65-69"], "q": [0.03, 0.045, 0.067]}), "several years"),
        (0.15, "with no age"),
    ],
)
def test_an_implausible_table_is_known_by_its_figures(given, why):
    assert why in implausibility(given)


def test_impaired_lives_may_die_at_high_rates_but_not_at_those_of_survival():
    assert implausibility(by_age([0.3] * len(AGES)), impaired=True) is None
    assert "too high" in implausibility(by_age([0.99] * len(AGES)), impaired=True)


def test_a_run_warns_by_the_declared_risk_and_not_by_the_name():
    survival = by_age([1 - q for q in STANDARD_ULTIMATE])
    with pytest.warns(PlausibilityWarning, match=r"odd_name is implausible.*at age 20"):
        assert "Warning: odd_name is implausible" in repr(run(survival, risk="mortality"))
    with warnings.catch_warnings(action="error"):
        assert "Warning" not in repr(run(survival))


def test_check_shows_the_warning(tmp_path):
    save(tmp_path, MODEL, "model.py")
    save(tmp_path, "age\n60\n")
    save(tmp_path, "age,unlabelled\n60,0.6\n", "q.csv")
    text = 'product = "model.py"\npoints = "points.csv"\n[assumptions]\nmortality = "q.csv"\n'
    done = CliRunner().invoke(app, ["check", str(save(tmp_path, text, "run.toml"))])
    assert done.output.count("mortality is implausible as annual mortality") == 1


@pytest.mark.parametrize(
    ("text", "options", "holds"),
    [
        ("age,mx\n60,0.01\n", {}, "central_rates"),
        ("age,qx,px\n60,0.01,0.99\n", {"column": "px"}, "survival_probabilities"),
        ("age,lx\n60,1\n61,0.99\n", {}, "survivors"),
        ("age,q\n0,0.01\n1-4,0.001\n5-9,0.001\n10-69,0.01\n", {}, "interval_probabilities"),
    ],
)
def test_a_table_labelled_as_something_else_is_no_mortality(tmp_path, text, options, holds):
    path = save(tmp_path, text, "t.csv")
    with pytest.raises(InputError, match=f'holds = "{holds}"'):
        run(read_table(path, **options), risk="mortality")
    assert run(read_table(path, **options)).values.height == 1
    assert run(read_table(path, holds=holds, **options), risk="mortality").values.height == 1


class Lives(Product):
    age = Field(int)
    mortality = Assumption(risk="mortality")
    last_step = value(lambda self: 1)


@pytest.mark.parametrize(
    ("rate", "plausible", "implausible", "why"), [(0.06, 80, 30, "high"), (0.0005, 30, 85, "low")]
)
def test_a_number_is_judged_at_the_ages_of_the_points(rate, plausible, implausible, why):
    class Flat(Lives):
        cost = value(lambda self: self.mortality * self.age)

    assert "Warning" not in repr(projection.run(Flat, {"age": [plausible]}, {"mortality": rate}))
    with pytest.warns(PlausibilityWarning, match=f"too {why} .* at age {implausible}"):
        projection.run(Flat, {"age": [implausible]}, {"mortality": rate})


def test_each_case_of_a_sweep_is_judged():
    class ByAge(Lives):
        cost = value(lambda self: self.mortality, summed=True)

    basis = {"mortality": by_age(STANDARD_ULTIMATE)}
    with pytest.warns(PlausibilityWarning, match="in a changed case, .* too low"):
        swept = projection.sweep(ByAge, {"age": [40]}, basis, scale={"mortality": [1, 0.001]})
    assert "too low" in repr(swept)


def test_a_column_named_pct_is_not_taken_for_fractions_in_silence(tmp_path):
    path = save(tmp_path, "age,lapse_pct\n60,0.08\n61,0.05\n", "t.csv")
    with pytest.warns(PlausibilityWarning, match="State scale"):
        run(read_table(path))
    with pytest.raises(InputError, match="State scale"):
        LifeTable.from_table(read_table(path))
    assert read_table(path, scale=0.01).rate(age=60) == 0.0008
