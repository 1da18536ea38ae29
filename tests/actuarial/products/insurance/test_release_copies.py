"""A copy of a template that predates `paid_in_advance` repeats no charge on a dated book."""

from datetime import date

import pytest

from projection import Setting, column
from projection.actuarial.products import PolicyClock
from tests.templates.insurance_bases import project

POINT = {"issue_date": date(2025, 3, 10), "age_at_entry": 40, "policy_term": 1}
EQUITY_LINKED = "allocated fund_growth charge fund income death_cost loss_discount"
UNIVERSAL_LIFE = (
    "premium_due charge_due unit_cost face_coi coi_due exhausted expense_charge account_value"
)


@pytest.mark.parametrize(
    ("columns", "timing", "name", "first_rows"),
    [
        (UNIVERSAL_LIFE, "end", "charge_due", [0, 5]),
        (EQUITY_LINKED, "start", "charge", [0, 5]),
        (EQUITY_LINKED, "end", "charge", [5, 5]),
        ("charge", "start", "charge", [5, 5]),
    ],
)
def test_a_copy_is_known_by_its_columns(columns, timing, name, first_rows):
    own = {each: column(lambda self: 5) for each in columns.split()}
    copy = type("Copy", (PolicyClock,), {**own, "charge_timing": Setting("end", "start")})
    dated = {"steps_per_year": 12, "valuation_date": date(2025, 12, 31)}
    with pytest.warns(UserWarning, match="does not say which of its columns"):
        _, steps = project(copy, POINT, {"charge_timing": timing}, **dated)
    assert list(steps[name][1:3]) == first_rows
