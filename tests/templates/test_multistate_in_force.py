"""A policy with states that is in force, or sold later, has the rows that it had from issue."""

import numpy as np
import polars as pl
import pytest
from projection.templates.annuity import Annuity
from projection.templates.ccrc import Ccrc
from projection.templates.critical_illness import CriticalIllness
from projection.templates.disability_income import DisabilityIncome
from projection.templates.long_term_care import LongTermCare

import projection
from projection import Assumption, Field, Table, column
from projection.actuarial import STANDARD_SELECT
from projection.actuarial.products import Exit, Multistate, State, Transition
from tests.templates.insurance_bases import by_step, project

SIZE = 24
COMMON = {
    "lapse_rate": [0.12, 0.07, 0.03],
    "surrender_fraction": [0.5, 0.8],
    "earned_rate": [0.03, 0.06, -0.01, 0.04],
    "reserve_rate": [0.02, 0.03],
    "risk_discount_rate": 0.09,
    "initial_expense": 250,
    "initial_expense_share": 0.2,
    "expense_share": [0.1, 0.02],
    "expense_fixed": 40,
}
GIVEN = {"healthy_reserve_per_unit": [0.01, 0.03], "ill_reserve_per_unit": [0.5, 0.4, 0.3]}
CASES = {
    "annuity": (
        Annuity,
        {"mortality": STANDARD_SELECT.scaled(3), "reserve_mortality": STANDARD_SELECT},
    ),
    "disability_income": (
        DisabilityIncome,
        {"transition_rates": "intensities", "indexation": 0.03},
    ),
    "zeroized": (DisabilityIncome, {"reserve_method": "zeroized", "benefit_timing": "end"}),
    "critical_illness": (CriticalIllness, GIVEN | {"reserve_method": "given"}),
    "long_term_care": (LongTermCare, {"reserve_method": "gross_premium", "move_timing": "spread"}),
    "ccrc": (Ccrc, {"independent_cost": 4e4, "assisted_cost": 7e4, "nursing_cost": 1e5}),
}


def transitions(product, random):
    """A rate for each move, by attained age and time since issue."""
    if product is Annuity:
        return {}
    keys = {"age": ["0-59", "60+"] * 2, "duration": ["0", "0", "1+", "1+"]}
    moves = [f"{source}_to_{target}" for source, target in product.scheme.moves]
    return {move: Table(keys | {"rate": random.uniform(0.01, 0.2, 4)}) for move in moves}


def new_policies(product, steps_per_year, random):
    term, size = random.integers(3, 6, SIZE), random.uniform(5e3, 2e5, SIZE)
    points = {"age_at_entry": random.integers(55, 63, SIZE), "policy_term": term}
    frequencies = [n for n in (1, 4, 12) if n <= steps_per_year]
    if product is Ccrc:
        return pl.DataFrame(points | {"entry_fee": size / 4, "refund_share": random.random(SIZE)})
    points |= {
        "annual_premium": size * random.uniform(0, 0.1, SIZE) * (random.random(SIZE) < 0.7),
        "single_premium": size * random.random(SIZE) * (random.random(SIZE) < 0.4),
        "premium_term": random.integers(1, term + 1),
        "premiums_per_year": random.choice(frequencies, SIZE),
    }
    if product is CriticalIllness:
        kind = random.choice(["additional", "accelerated"], SIZE)
        return pl.DataFrame(
            points | {"sum_assured": size, "illness_benefit": size / 2, "illness_type": kind}
        )
    if product is Annuity:
        kind = random.choice(["single", "joint", "last_survivor", "reversionary"], SIZE)
        points |= {
            "annuity_type": kind,
            "second_age_at_entry": random.integers(50, 90, SIZE),
            "deferred_years": random.integers(0, 2, SIZE),
            "guaranteed_years": random.integers(0, 3, SIZE) * (kind != "reversionary"),
            "payments_per_year": random.choice(frequencies, SIZE),
            "payment_timing": random.choice(["advance", "arrears"], SIZE),
            "escalation": random.uniform(0, 0.05, SIZE),
        }
    return pl.DataFrame(points | {"annual_benefit": size})


def same(found, expected):
    np.testing.assert_allclose(np.asarray(found), np.asarray(expected), rtol=1e-9, atol=1e-6)


@pytest.mark.parametrize(("steps_per_year", "seed"), [(1, 1), (12, 2)])
@pytest.mark.parametrize("case", CASES)
def test_a_policy_has_the_rows_that_it_would_have_from_issue(case, steps_per_year, seed):
    """Weighted by the chance of each state, the policies in force add up to the one from issue."""
    product, terms = CASES[case]
    random = np.random.default_rng(seed)
    basis = COMMON | transitions(product, random) | terms
    points = new_policies(product, steps_per_year, random)
    new = projection.run(product, points, basis, steps_per_year=steps_per_year)
    from_issue = new.steps().partition_by("point_id")

    elapsed = random.integers(-steps_per_year - 1, points["policy_term"] * steps_per_year).tolist()
    assert min(elapsed) < 0 < max(elapsed)
    cases = [
        (index, n, state, chance)
        for index, n in enumerate(elapsed)
        for state in product.scheme.states
        if (chance := from_issue[index][f"in_{state}"][max(0, n)]) > 0
    ]
    indices, steps, states, _ = zip(*cases, strict=True)
    held = points[list(indices)].with_columns(
        duration_mth=np.array(steps) * 12 // steps_per_year, opening_state=pl.Series(states)
    )
    moved = projection.run(product, held, basis, steps_per_year=steps_per_year)
    same(moved.values["net_premium"], new.values["net_premium"].gather(indices))

    flows = pl.col("^(signature|in_force|expected_.*)$").fill_null(0)
    remaining = {index: 0 for index, n in enumerate(elapsed) if n > 0}
    for (index, n, state, chance), rows in zip(
        cases, moved.steps().partition_by("point_id"), strict=True
    ):
        whole = from_issue[index]
        if n > 0:
            same(rows[f"{state}_profit"], [0, *whole[f"{state}_profit"][n + 1 :]])
            same(rows[f"{state}_reserve"], whole[f"{state}_reserve"][n:])
            remaining[index] += chance * rows.select(flows)[1:].to_numpy()
        else:
            same(rows.select(flows)[:-n], 0)
            same(rows.select(flows)[-n:], whole.select(flows))
    for index, rows in remaining.items():
        same(rows, from_issue[index].select(flows)[elapsed[index] + 1 :])


def test_resident_s_costs_and_fee_are_at_today_s_prices(engine):
    basis = (
        COMMON
        | transitions(Ccrc, np.random.default_rng(3))
        | CASES["ccrc"][1]
        | {"indexation": 0.1}
    )
    points = pl.DataFrame(
        {"age_at_entry": 60, "policy_term": 6, "entry_fee": 0, "duration_mth": [0, 36]}
    )
    result = projection.run(Ccrc, points, basis, engine=engine)
    entrant, resident = result.values["required_monthly_fee"]
    assert resident == pytest.approx(entrant)
    assert result.steps("2")["independent_income"][1:].to_list() == pytest.approx(
        [4e4, 4.4e4, 4.84e4]
    )


def test_a_basis_keyed_by_step_cannot_fix_the_net_premium_of_a_policy_in_force():
    curve = Table({"year": [1, 2], "rate": [0.02, 0.05]}, spot=True, beyond="hold")
    points = {"age_at_entry": [60, 60], "policy_term": [2, 2], "duration_mth": [0, 12]}
    points |= {"annual_benefit": [1000, 1000], "annual_premium": [100, 100]}
    basis = {"earned_rate": curve, "risk_discount_rate": 0.1, "transition_rates": "probabilities"}
    basis |= dict.fromkeys(["healthy_to_dead", "disabled_to_dead", "disabled_to_healthy"], 0)
    basis |= {"healthy_to_disabled": 0.1, "benefit_timing": "end"}
    with pytest.raises(projection.CalculationError, match="known_from_issue fails for point 2"):
        projection.run(DisabilityIncome, points, basis)

    zeroized = projection.run(DisabilityIncome, points, basis | {"reserve_method": "zeroized"})
    premium = (100 / 1.02 + 190 / 1.05**2) / (1 + 0.9 / 1.02)
    assert zeroized.values["net_premium"].to_list() == [pytest.approx(premium), None]


class Relapsing(Multistate):
    annual_benefit = Field(float)
    claims_handling = Assumption(default=0)

    healthy = State("Well.", premium_share=1)
    relapsed = State("Ill again.", income=lambda self: self.annual_benefit)
    healthy_to_relapsed = Transition()

    @column
    def relapsed_expenses(self):
        return self.claims_handling


RELAPSING = {"age_at_entry": 60, "policy_term": 3, "duration_mth": 12, "annual_benefit": 1000}
RELAPSE_BASIS = {"earned_rate": 0, "risk_discount_rate": 0, "healthy_to_relapsed": 0.1}


def test_a18_a_transition_by_step_is_rejected_whatever_its_name():
    with pytest.raises(projection.CalculationError, match="basis_is_known_from_issue"):
        project(Relapsing, RELAPSING, RELAPSE_BASIS | {"healthy_to_relapsed": by_step(0.1, 0.2)})


def test_an_assumption_by_step_that_the_net_premium_does_not_read_is_accepted():
    values, _ = project(Relapsing, RELAPSING, RELAPSE_BASIS | {"claims_handling": by_step(1, 2)})
    same(values["net_premium"], (100 + 190) / (1 + 0.9 + 0.81))


@pytest.mark.parametrize("name", ["lapsed", "premium", "reserve", "growth"])
def test_b12_a_state_cannot_take_a_name_that_the_policy_uses(name):
    with pytest.raises(projection.ModelError, match=f"cannot have a state named {name}"):
        type("Clash", (Relapsing,), {name: Exit("Gone.")})


def test_two_states_cannot_make_the_same_column():
    with pytest.raises(projection.ModelError, match="each make a healthy_gross_policy_value"):
        type("Clash", (Relapsing,), {"healthy_gross": State("Another.")})


def test_an_assumption_does_not_replace_a_state_s_column_in_silence():
    with pytest.warns(UserWarning, match="the assumption healthy_expenses replaces the column"):
        type("Clash", (Relapsing,), {"healthy_expenses": Assumption()})
