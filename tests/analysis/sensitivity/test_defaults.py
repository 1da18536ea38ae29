"""A name that took its default is changed as if the run had given it."""

import polars as pl
import pytest
from projection.templates.term import Term
from projection.templates.universal_life import UniversalLife

import projection
from projection import Field, Product, value

POLICY = {"age_at_entry": 40, "policy_term": 3, "sum_assured": 1000.0, "annual_premium": 400.0}
BASIS = {"mortality": 0.01, "earned_rate": 0, "risk_discount_rate": 0, "initial_expense_share": 0.5}
ACCOUNT = BASIS | {"coi_rate": 0.02, "credited_rate": 0.04, "loan_rate": 0.07}


def npv(product, point, basis, **changes):
    ask = projection.sweep if changes else projection.run
    found = ask(product, pl.DataFrame([point]), basis, engine="polars", **changes)
    return found.table["npv"].item() if changes else found.sums["npv"]


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"shift": {"single_premium": 100}}, 390 * 2.9701 - 200 + 100 - 50),
        ({"scale": {"single_premium": 2}}, 390 * 2.9701 - 200),
        ({"shift": {"duration_mth": 12}}, 390 * 1.99),
        ({"scale": {"premium_pattern": 2}}, 790 * 2.9701 - 400),
        ({"shift": {"premium_term": -2}}, 400 - 10 * 2.9701 - 200),
    ],
)
def test_a_default_that_a_formula_passes_over_counts_once_it_is_moved(changes, expected):
    """With no interest, 1 + 0.99 + 0.99^2 = 2.9701 years are exposed, at 10 of claims each."""
    assert npv(Term, POLICY, BASIS, **changes) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("name", "shift", "field", "given"),
    [("corridor", 4, False, 5), ("new_loans", 50, False, 50), ("no_lapse_term", 2, True, 2)],
)
def test_a_feature_that_a_shift_turns_on_equals_the_separate_run(name, shift, field, given):
    point = POLICY | {"death_benefit_type": "A", "annual_premium": 15.0 if field else 400.0}
    separate = (point | {name: given}, ACCOUNT) if field else (point, ACCOUNT | {name: given})
    swept = npv(UniversalLife, point, ACCOUNT, shift={name: shift})
    assert swept == pytest.approx(npv(UniversalLife, *separate), abs=1e-9)
    assert swept != pytest.approx(npv(UniversalLife, point, ACCOUNT))


class Capitals(Product):
    FaceAmount = Field(float, default=1)

    @value
    def last_step(self):
        return 1

    @value(summed=True)
    def square(self):
        return self.FaceAmount**2


def test_a_field_named_in_capitals_is_changed_in_its_column():
    points = pl.DataFrame({"face_amount": [-3.0]})
    swept = projection.sweep(Capitals, points, scale={"FaceAmount": 2})
    solved = projection.solve(Capitals, points, unknown="FaceAmount", target={"square": 16})
    assert swept.table["square"].item() == 36
    assert solved.values["FaceAmount"].item() == pytest.approx(-4)


def test_a_name_in_a_case_that_fails_is_not_said_to_be_unread():
    points = pl.DataFrame([POLICY | {"death_benefit_type": "B"}])
    basis = {name: given for name, given in ACCOUNT.items() if name != "loan_rate"}
    swept = projection.sweep(
        UniversalLife, points, basis, shift={"new_loans": 1}, each=True, engine="polars"
    )
    assert "loan_rate" in swept.failures["new_loans + 1"]
    assert not swept.notes


def test_an_assumption_that_any_case_reads_is_not_listed_as_unused(tmp_path):
    basis = BASIS | {"reserve_per_unit": 0.01, "reserve_rate": 0.03}
    methods = {"reserve_method": ["none", "given"]}
    swept = projection.sweep(Term, pl.DataFrame([POLICY]), basis, vary=methods, out=tmp_path)
    assert swept.manifest["products"][0]["unused_assumptions"] == ["reserve_rate"]
