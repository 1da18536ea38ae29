"""The multistate templates beside projection.actuarial, and states that a user adds."""

import numpy as np
import polars as pl
import pytest
from projection.templates.ccrc import Ccrc
from projection.templates.critical_illness import CriticalIllness
from projection.templates.disability_income import DisabilityIncome
from projection.templates.long_term_care import LongTermCare

import projection
from projection import Expr, InputError, ModelError, column
from projection.actuarial import (
    STANDARD_SICKNESS_DEATH,
    Claim,
    MarkovModel,
    Payments,
    Policy,
    annuity,
    assurance,
)
from projection.actuarial.products import Exit, State, Transition
from tests.templates.pension_bases import by_age, project, values_of

RATES = {"earned_rate": 0.05, "risk_discount_rate": 0.05}
POLICY = {"age_at_entry": 50, "policy_term": 10, "annual_benefit": 12_000, "sum_assured": 100_000}


def markov(**intensities):
    return MarkovModel({tuple(name.split("_to_", 1)): rate for name, rate in intensities.items()})


def basis_of(product, model, kind="intensities"):
    moves = [f"{source}_to_{target}" for source, target in product.scheme.moves]
    return RATES | dict.fromkeys(moves, model) | {"transition_rates": kind}


def rising(rate, growth, last=60):
    return by_age({age: rate * growth ** (age - 50) for age in range(50, last)})


SICKNESS = markov(
    healthy_to_disabled=0.02, healthy_to_dead=0.005, disabled_to_healthy=0.5, disabled_to_dead=0.05
)


@pytest.mark.parametrize(
    ("kind", "per_year", "bound"),
    [
        ("intensities", 1, 1e-3),
        ("intensities", 12, 1e-5),
        ("probabilities", 1, 1e-10),
        ("probabilities", 12, 1e-10),
    ],
)
def test_accuracy_that_the_docs_state(kind, per_year, bound):
    """The greatest error in a state's probability over ten years, from either state."""
    model = SICKNESS if kind == "intensities" else SICKNESS.chain()
    points = pl.DataFrame([POLICY | {"opening_state": state} for state in ("healthy", "disabled")])
    basis = basis_of(DisabilityIncome, model, kind)
    steps = projection.run(DisabilityIncome, points, basis, steps_per_year=per_year).steps()
    found = steps.filter(pl.col("t") % per_year == 0)["in_healthy", "in_disabled", "in_dead"]
    lives = [SICKNESS.life(50, state) for state in ("healthy", "disabled")]
    exact = pl.concat(life.probabilities(range(11)) for life in lives)[
        "healthy", "disabled", "dead"
    ]
    assert abs(found.to_numpy() - exact.to_numpy()).max() < bound


def test_spread_probabilities_are_those_of_the_first_move(engine):
    """They keep the chance of never leaving a state, and so match the forces that they imply."""
    exits = {
        "healthy": {"disabled": 0.02, "dead": 0.005},
        "disabled": {"healthy": 0.5, "dead": 0.05},
    }
    basis = RATES | {"move_timing": "spread"}
    for source, forces in exits.items():
        force = sum(forces.values())
        basis |= {f"{source}_to_{to}": f / force * (1 - np.exp(-force)) for to, f in forces.items()}
    _, steps = project(DisabilityIncome, POLICY, basis, engine, steps_per_year=12)
    assert steps["healthy_to_healthy_probability"][1] ** 12 == pytest.approx(np.exp(-0.025))
    exact = SICKNESS.life(50).probabilities(np.arange(121) / 12)
    for state in SICKNESS.states:
        assert steps[f"in_{state}"].to_numpy() == pytest.approx(exact[state].to_numpy(), abs=1e-3)


def test_disability_income_values_on_a_chain(engine):
    chain = SICKNESS.chain()
    benefits = [Payments(12_000, state="disabled"), Claim(100_000, on="dead")]
    policy = Policy(chain.life(50), 0.05, term=10, benefits=benefits)
    basis = basis_of(DisabilityIncome, chain, "probabilities")
    values, steps = project(DisabilityIncome, POLICY, basis, engine)
    assert values["net_premium"] == pytest.approx(policy.premium(), rel=1e-9)
    for state in ("healthy", "disabled"):
        expected = policy.value(np.arange(1, 10), state=state)
        assert steps[f"{state}_policy_value"][1:10].to_numpy() == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("per_year", [1, 12])
def test_critical_illness_is_exact_on_intensities(engine, per_year):
    """The three contracts of MS-17. No life can move more than twice, so nothing is left out.

    Source of MS-17: the LTAM study note, example 2.5.
    """
    model = markov(
        healthy_to_ill=rising(0.01, 1.1),
        healthy_to_dead=rising(0.004, 1.09),
        ill_to_dead_after_illness=rising(0.4, 1.03),
    )
    contracts = [
        ("additional", 10_000, 10_000),
        ("accelerated", 20_000, 0),
        ("accelerated", 30_000, 10_000),
    ]
    shared = {
        "age_at_entry": 50,
        "policy_term": 10,
        "illness_benefit": 20_000,
        "premiums_per_year": per_year,
    }
    points = pl.DataFrame(
        [shared | {"illness_type": kind, "sum_assured": sum_} for kind, sum_, _ in contracts]
    )
    basis = basis_of(CriticalIllness, model)
    result = projection.run(CriticalIllness, points, basis, steps_per_year=per_year, engine=engine)
    life, terms = model.life(50), {"term": 10, "per_year": per_year}
    ill, dead, later = (
        assurance(life.transition(state), 0.05, **terms)
        for state in ("ill", "dead", "dead_after_illness")
    )
    premiums = annuity(life.in_state("healthy"), 0.05, **terms)
    expected = [
        (20_000 * ill + early * dead + late * later) / premiums for _, early, late in contracts
    ]
    assert result.values["net_premium"].to_list() == pytest.approx(expected, rel=1e-8)


def test_long_term_care_for_life(engine):
    deaths = {"active": 0.02, "mild": 0.05, "severe": 0.2, "cognitive": 0.25}
    model = markov(
        active_to_mild=0.05,
        active_to_cognitive=0.01,
        mild_to_active=0.1,
        mild_to_severe=0.15,
        mild_to_cognitive=0.03,
        severe_to_mild=0.05,
        severe_to_cognitive=0.06,
        **{f"{s}_to_dead": by_age({"50-69": rate, "70+": 3}) for s, rate in deaths.items()},
    ).chain()
    life = model.life(60)
    value = {s: annuity(life.in_state(s), 0.05, term=30) for s in ("active", "mild")}
    value |= {
        s: annuity(life.in_state(s), 0.05, term=30, growth=0.03) for s in ("severe", "cognitive")
    }
    terms = {"limiting_age": 90, "indexation": 0.03, "severe_benefit_share": 0.6}
    basis = basis_of(LongTermCare, model, "probabilities") | terms
    values = values_of(LongTermCare, {"age_at_entry": 60, "annual_benefit": 50_000}, basis, engine)
    benefits = 30_000 * value["severe"] + 50_000 * value["cognitive"]
    assert values["benefit_epv"] == pytest.approx(benefits, rel=1e-9)
    assert values["net_premium"] == pytest.approx(
        benefits / (value["active"] + value["mild"]), rel=1e-9
    )


def test_retirement_community_fee(engine):
    """The equation of MS-20, with its costs, entry fee and refund, on intensities of our own.

    Source of MS-20: the LTAM study note, example 2.6.
    """
    model = markov(
        independent_to_assisted=0.1,
        assisted_to_nursing=0.3,
        nursing_to_assisted=0.1,
        **{
            f"{state}_to_dead": by_age({"70-89": rate, "90+": 9})
            for state, rate in {"independent": 0.03, "assisted": 0.1, "nursing": 0.4}.items()
        },
    )
    life, terms = model.life(80), {"term": 12, "per_year": 12}
    costs = {"independent": 42_000, "assisted": 72_000, "nursing": 144_000}
    stays = {state: annuity(life.in_state(state), 0.05, growth=0.02, **terms) for state in costs}
    outgo = sum(costs[state] * stays[state] for state in costs)
    outgo += 140_000 * assurance(life.transition("dead"), 0.05, **terms)
    basis = basis_of(Ccrc, model) | {f"{state}_cost": cost for state, cost in costs.items()}
    basis |= {"limiting_age": 92, "indexation": 0.02}
    resident = {"age_at_entry": 80, "entry_fee": 200_000, "refund_share": 0.7}
    values = values_of(Ccrc, resident, basis, engine, steps_per_year=12)
    fee = (outgo - 200_000) / (12 * sum(stays.values()))
    assert values["required_monthly_fee"] == pytest.approx(fee, rel=1e-4)
    assert values["npv"] == pytest.approx(0, abs=1e-6)


def test_huge_intensities_stay_probabilities(engine):
    basis = RATES | {
        "transition_rates": "intensities",
        "healthy_to_disabled": [1e4, 0, 1e-9],
        "healthy_to_dead": [0.01, 0, 0],
        "disabled_to_healthy": [900, 0, 1e-9],
        "disabled_to_dead": [0, 0, 1e-7],
    }
    _, steps = project(DisabilityIncome, POLICY, basis, engine)
    chances = steps.select(pl.col("^.*_probability$"))[1:].to_numpy()
    assert chances.min() >= 0
    assert chances.max() <= 1


def test_model_of_the_other_kind_is_refused():
    basis = basis_of(DisabilityIncome, 0.01, "probabilities") | {
        "healthy_to_dead": STANDARD_SICKNESS_DEATH
    }
    with pytest.raises(InputError, match="reads healthy_to_dead as a probability"):
        values_of(DisabilityIncome, POLICY, basis, "polars")


class WithPartial(DisabilityIncome):
    partial = State("Working part time.", income=lambda self: self.annual_benefit / 2)
    disabled_to_partial = Transition(lump_sum=lambda self: 1_000)
    partial_to_healthy = Transition()
    partial_to_dead = Transition()
    disabled_to_healthy = None


def test_user_adds_a_state_and_removes_a_move(engine):
    moves = {
        "healthy_to_disabled": 0.05,
        "healthy_to_dead": 0.01,
        "disabled_to_partial": 0.4,
        "disabled_to_dead": 0.1,
        "partial_to_healthy": 0.5,
        "partial_to_dead": 0.02,
    }
    matrix = [[0.94, 0.05, 0, 0.01], [0, 0.5, 0.4, 0.1], [0.5, 0, 0.48, 0.02], [0, 0, 0, 1]]
    life = projection.actuarial.MarkovChain(
        ["healthy", "disabled", "partial", "dead"], matrix
    ).life(50)
    benefits = [
        Payments(12_000, state="disabled"),
        Payments(6_000, state="partial"),
        Claim(1_000, on="partial"),
        Claim(100_000, on="dead"),
    ]
    policy = Policy(life, 0.05, term=10, benefits=benefits)
    point = POLICY | {"duration_mth": 36, "opening_state": "partial"}
    values = values_of(WithPartial, point, RATES | moves, engine)
    assert values["net_premium"] == pytest.approx(policy.premium(), rel=1e-9)
    assert values["opening_reserve"] == pytest.approx(policy.value(3, state="partial"), rel=1e-9)
    assert "partial" not in DisabilityIncome.scheme.states


def test_user_s_own_column_survives_further_subclasses():
    class Capped(DisabilityIncome):
        @column
        def disabled_income(self) -> Expr:
            return 0.25 * super().disabled_income

    class Further(Capped):
        emigrated = Exit("Abroad.")
        healthy_to_emigrated = Transition(default=0.1)

    basis = basis_of(DisabilityIncome, 0.01, "probabilities")
    _, steps = project(Further, POLICY, basis, "polars")
    assert steps["disabled_income", "in_emigrated"].row(1) == pytest.approx((3_000, 0.1))


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"healthy_to_disabeld": Transition()}, "healthy_to_disabled"),
        ({"dead_to_healthy": Transition()}, "from a State"),
        ({"initial": State("Clashes with initial_expense.")}, "second initial_expense"),
    ],
)
def test_mistakes_in_a_declaration_are_named(members, message):
    with pytest.raises(ModelError, match=message):
        type("Wrong", (DisabilityIncome,), members)
