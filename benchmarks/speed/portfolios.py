"""The points and tables that every contender is given, as plain arrays of our own making."""

import numpy as np

TERMS = np.array([10, 15, 20])
SELECT_YEARS = 5
FLOWS = ("premiums", "claims", "expenses", "commissions")
PRESENT_VALUES = (*(f"pv_{flow}" for flow in FLOWS), "pv_net_cashflow")

PROFIT_BASIS = {
    "lapse_rate": [0.10, 0.08, 0.06, 0.04, 0.03],
    "earned_rate": 0.05,
    "risk_discount_rate": 0.09,
    "initial_expense": 250.0,
    "expense_share": 0.04,
    "expense_fixed": 45.0,
    "death_expense": 120.0,
}
ACCOUNT_BASIS = {
    "credited_rate": 0.035,
    "charge_share": 0.06,
    "charge_fixed": 72.0,
    "corridor": 1.2,
    "surrender_charge": [900.0, 700.0, 500.0, 300.0, 100.0, 0.0],
}


def _annual_mortality(age):
    return 1 - np.exp(-(0.0002 + 0.000004 * 1.115**age))


def _long(keys, rate):
    """A table with a row for every combination of the keys."""
    columns = [grid.ravel() for grid in np.meshgrid(*keys.values(), indexing="ij")]
    return dict(zip(keys, columns, strict=True)) | {"rate": rate(*columns)}


def basic_term_tables():
    return {
        "mortality": _long(
            {"age": np.arange(18, 121), "duration": np.arange(SELECT_YEARS + 1)},
            lambda age, duration: _annual_mortality(age) * 0.91 ** (SELECT_YEARS - duration),
        ),
        "spot_rate": _long({"year": np.arange(151)}, lambda year: 0.03 * (1 - 0.88**year)),
        "premium_rate": _long(
            {"age_at_entry": np.arange(20, 60), "policy_term": TERMS},
            lambda age, term: 0.00002 + _annual_mortality(age + 0.6 * term) / 8,
        ),
    }


def basic_term_points(count, first_id=1):
    """Policies at every stage, and some that are sold in the next three years."""
    chance = np.random.default_rng(first_id)
    term = chance.choice(TERMS, count)
    return {
        "point_id": np.arange(first_id, first_id + count),
        "age_at_entry": chance.integers(20, 60, count),
        "policy_term": term,
        "policy_count": chance.integers(0, 101, count),
        "sum_assured": chance.integers(10, 1001, count) * 1000,
        "duration_mth": chance.integers(-36, 12 * term + 1),
    }


def profit_tables(*, with_account):
    ages = {"age": np.arange(18, 121)}
    tables = {"mortality": _long(ages, _annual_mortality)}
    if with_account:
        tables["coi_rate"] = _long(ages, lambda age: np.minimum(1.15 * _annual_mortality(age), 1))
    return tables


def _new_business(count):
    chance = np.random.default_rng(2)
    return chance, {
        "point_id": np.arange(1, count + 1),
        "age_at_entry": chance.integers(25, 61, count),
        "policy_term": chance.integers(10, 31, count),
        "policy_count": chance.integers(1, 21, count).astype(float),
        "sum_assured": chance.integers(50, 501, count) * 1000.0,
        "premiums_per_year": chance.choice([1, 12], count),
    }


def term_points(count):
    _, points = _new_business(count)
    rate = _annual_mortality(points["age_at_entry"] + 0.7 * points["policy_term"])
    return points | {"annual_premium": np.round(120 + 1.3 * rate * points["sum_assured"])}


def universal_life_points(count):
    """Some pay too little, so that their accounts run out."""
    chance, points = _new_business(count)
    return points | {
        "annual_premium": np.round(points["sum_assured"] * chance.uniform(0.008, 0.04, count)),
        "death_benefit_type": chance.choice(["A", "B"], count),
    }
