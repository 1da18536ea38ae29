"""How each port's tables are read, from lifelib's files as they are."""

_TERMINATIONS = {"file": "termination_table.csv", "keys": ["claim_duration_year"], "beyond": "hold"}
_BY_AGE = {"between": {"age": "interpolate"}, "below": {"age": "extrapolate"}}
INCOME_PROTECTION = {
    "inception": {"file": "inception_table.csv", **_BY_AGE},
    "recovery": _TERMINATIONS | {"column": "recovery_rate"},
    "sick_mortality": _TERMINATIONS | {"column": "mort_rate_sick"},
    "mortality": {"file": "mort_table.csv"},
    "lapse": {"file": "lapse_table.csv", "beyond": "hold"},
}

INDEXED_UL = {
    "guaranteed_coi": {"file": "coi_rates.csv", "beyond": "hold"},
    "corridor": {"file": "corridor_factors.csv"},
    "class_factor": {"file": "class_factor_table.csv"},
    "mortality": {"file": "mort_table.csv"},
    "lapse": {"file": "lapse_table.csv", "beyond": "hold"},
}

SAVINGS = {
    "surrender_charge": {
        "file": "surrender_charges.csv",
        "across": "surr_charge_id",
        "beyond": "hold",
    },
    "mortality": {"file": "mortality.csv", "beyond": {"duration": "hold"}},
    "spot_rate": {"file": "discount_rates.csv"},
    "normal_draw": {
        "file": "normal_draws.csv",
        "rename": {"scen_id": "scenario"},
        "first_period": 0,
    },
}

_HELD = {"rename": {"t": "month"}, "between": {"month": "hold"}, "beyond": {"month": "hold"}}
_FUNDS = {"file": "fund_table.csv", "keys": ["fund_set", "sub_id"]}
_RATES = {"file": "rate_scenario.csv", "keys": ["scenario_id", "month"], **_HELD}
_EXTRAS = {"file": "transaction_table.csv", "keys": ["txn_id", "month"], "rename": {"t": "month"}}
_AGES = {"rename": {"gawa_grid": "glwb_option", "age_from": "age"}, "between": "hold"}
_YEARS = {"rename": {"completed_years": "duration"}}
VARIABLE_ANNUITY = {
    "allocation": _FUNDS | {"column": "alloc"},
    "fund_expense": _FUNDS | {"column": "fund_expense"},
    "fund_return": {"file": "return_scenario.csv", **_HELD},
    "vix_sq": _RATES | {"column": "vix_sq"},
    "cmt10": _RATES | {"column": "cmt10"},
    "top_up": _EXTRAS | {"column": "prem_amount", "missing": 0},
    "extra_withdrawal": _EXTRAS | {"column": "wd_amount", "missing": 0},
    "rate_for_life": {"file": "gawa_pct_table.csv", "beyond": "hold", **_AGES},
    "surrender_charge": {"file": "cdsc_table.csv", "beyond": "hold", **_YEARS},
    "mortality": {"file": "mort_table.csv"},
}
