"""Identities that hold on any basis, at zero and negative interest too."""

import math

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.linalg import expm

from projection.actuarial import (
    STANDARD_SELECT,
    STANDARD_SERVICE_TABLE,
    STANDARD_SICKNESS_DEATH,
    STANDARD_ULTIMATE,
    Claim,
    ConstantForce,
    DecrementTable,
    DeMoivre,
    Interest,
    LifeTable,
    LumpSum,
    MarkovModel,
    Payments,
    Policy,
    SurvivalLaw,
    YieldCurve,
    annuity,
    annuity_certain,
    approximate_annuity,
    assurance,
    at_least,
    couple,
    death,
    joint,
    last_survivor,
    pure_endowment,
    variance,
)

few = settings(max_examples=25)
rates = st.sampled_from([0, -0.02, 0.05]) | st.floats(-0.05, 0.2)
frequencies = st.sampled_from([1, 4, "continuous"])
chances = st.floats(0.001, 0.9) | st.just(0.0)
tables = st.builds(
    lambda q, fractional: LifeTable(q=[*q, 1], first_age=60, fractional=fractional),
    st.lists(chances, min_size=4, max_size=10),
    st.sampled_from(["uniform", "constant_force"]),
)
laws = st.sampled_from(
    [STANDARD_ULTIMATE, STANDARD_SELECT, DeMoivre(90.5), STANDARD_ULTIMATE.scaled(1.5)]
)
lives = st.builds(
    lambda model, age: model.life(age), tables | laws, st.sampled_from([60, 61.25, 62.7, 63])
)


def close(expected):
    return pytest.approx(expected, rel=1e-8, abs=1e-9)


@given(lives, rates, frequencies, st.none() | st.integers(0, 12))
def test_assurance_is_one_less_d_times_the_annuity_due(life, rate, per_year, term):
    d = Interest(rate).discount_rate(per_year=per_year)
    value = assurance(life, rate, term=term, per_year=per_year, endowment=int(term is not None))
    assert value == close(1 - d * annuity(life, rate, term=term, per_year=per_year))


@few
@given(lives, lives, rates, frequencies, st.sampled_from([annuity, assurance]), st.integers(0, 3))
def test_last_survivor_is_both_singles_less_the_joint_life(x, y, rate, per_year, benefit, wait):
    statuses = last_survivor(x, y), x, y, joint(x, y)
    last, one, other, both = (benefit(s, rate, per_year=per_year, deferred=wait) for s in statuses)
    assert last == close(one + other - both)


@few
@given(lives, rates, frequencies)
def test_contingent_assurances_add_up(x, rate, per_year):
    y = STANDARD_ULTIMATE.life(85.5)
    events = death(x, before=y), death(y, before=x), death(x, after=y), joint(x, y), x
    first, other, second, both, single = (assurance(e, rate, per_year=per_year) for e in events)
    assert (first + other, first + second) == close((both, single))


@few
@given(lives, lives, lives, rates)
def test_two_of_three_lives_by_inclusion_and_exclusion(x, y, z, rate):
    pairs = sum(annuity(joint(*pair), rate) for pair in [(x, y), (y, z), (x, z)])
    assert annuity(at_least(2, x, y, z), rate) == close(pairs - 2 * annuity(joint(x, y, z), rate))


@few
@given(lives, rates, frequencies, st.integers(0, 8))
def test_whole_life_is_term_plus_deferred(life, rate, per_year, years):
    for benefit in (annuity, assurance):
        parts = benefit(life, rate, per_year=per_year, term=[years, math.inf], deferred=[0, years])
        assert parts.sum() == close(benefit(life, rate, per_year=per_year))


@few
@given(lives, rates, frequencies, st.sampled_from(["advance", "arrears"]), st.integers(0, 15))
def test_a_guarantee_is_certain_then_deferred(life, rate, per_year, timing, years):
    for method in ("exact", "uniform", "woolhouse2"):
        basis = {"per_year": per_year, "timing": timing}
        after = annuity(life, rate, deferred=years, method=method, **basis)
        value = annuity(life, rate, guaranteed=years, method=method, **basis)
        assert value == close(annuity_certain(years, rate, **basis) + after)


@few
@given(lives, st.sampled_from([-0.03, 0.05]), frequencies)
def test_variance_of_an_annuity_follows_from_the_assurance(life, rate, per_year):
    d = Interest(rate).discount_rate(per_year=per_year)
    expected = variance(assurance, life, rate, per_year=per_year) / d**2
    assert variance(annuity, life, rate, per_year=per_year) == pytest.approx(
        expected, rel=1e-6, abs=1e-6
    )


def test_variance_at_zero_interest_is_that_of_the_lifetime():
    life = DeMoivre(100).life(70)
    assert variance(annuity, life, 0, per_year="continuous") == close(30**2 / 12)
    assert variance(annuity, life, 0) == close((30**2 - 1) / 12)
    assert variance(pure_endowment, life, 0, term=10) == close(2 / 9)


@few
@given(lives, rates, st.sampled_from([4, "continuous"]), st.sampled_from(["advance", "arrears"]))
def test_approximations_agree_whether_from_the_life_or_from_factors(life, rate, per_year, timing):
    for method in ("uniform", "woolhouse2"):
        basis = {"per_year": per_year, "timing": timing, "method": method}
        endowment = pure_endowment(life, rate, term=3)
        value = approximate_annuity(
            annuity(life, rate, term=3), interest=rate, pure_endowment=endowment, **basis
        )
        assert value == close(annuity(life, rate, term=3, **basis))


@few
@given(rates, st.integers(0, 40), frequencies)
@example(0, 10, 4)
def test_annuity_certain_has_its_closed_form(rate, term, per_year):
    interest = Interest(rate)
    d = interest.discount_rate(per_year=per_year)
    expected = -math.expm1(-interest.force * term) / d if abs(d) > 1e-12 else term
    assert annuity_certain(term, rate, per_year=per_year) == close(expected)


@pytest.mark.parametrize("per_year", [1, 12, "continuous"])
@pytest.mark.parametrize("benefit", [annuity, assurance])
def test_arrays_give_what_single_numbers_give(benefit, per_year):
    ages, terms, interest = np.array([[40], [55.5], [40]]), [0, 5, 30], [0.03, 0, -0.01]
    options = {"per_year": per_year, "amounts": "decreasing", "deferred": 1.5}
    values = benefit(STANDARD_SELECT.life(ages), interest, term=terms, **options)
    for (row, column), value in np.ndenumerate(values):
        life = STANDARD_SELECT.life(ages[row, 0])
        assert value == close(benefit(life, interest[column], term=terms[column], **options))


def test_many_distinct_ages_keep_their_order():
    random = np.random.default_rng(1)
    ages, terms = random.uniform(20, 60, 30_000), random.integers(0, 41, 30_000)
    years = np.arange(40)
    payments = 1.04**-years * (1 - years / (110 - ages[:, None])) * (years < terms[:, None])
    values = annuity(DeMoivre(110).life(ages), 0.04, term=terms)
    np.testing.assert_allclose(values, payments.sum(axis=1), rtol=1e-12)


def test_no_lives_give_no_values():
    assert annuity(STANDARD_ULTIMATE.life([]), 0.05).shape == (0,)


@pytest.mark.parametrize(
    "life",
    [
        SurvivalLaw(lambda x: (64 - 0.8 * x) ** (1 / 3), limiting_age=80).life(70.3),
        ConstantForce(40).life(0),
        STANDARD_SELECT.life(95.4, duration=0.7),
    ],
)
def test_continuous_values_match_direct_integration(life):
    def paid(time):
        return time * 1.05**-time * life.survival(time)

    expected = quad(paid, 0, 12.5, points=[0.1, 1.3, 9.7], epsabs=1e-12)[0]
    assert annuity(life, 0.05, term=12.5, per_year="continuous", amounts=lambda t: t) == close(
        expected
    )
    level = annuity(life, 0.05, per_year="continuous")
    assert assurance(life, 0.05, per_year="continuous") == close(1 - math.log(1.05) * level)


@few
@given(lives, rates, frequencies, st.sampled_from([0, 1, 2]))
def test_policy_value_is_one_less_the_ratio_of_annuities(life, rate, per_year, time):
    benefits, premiums = Claim(per_year=per_year), Payments(per_year=per_year)
    policy = Policy(life, rate, benefits=benefits, premiums=premiums)
    if endowment := pure_endowment(life, rate, term=time):
        now, later = annuity(life, rate, per_year=per_year, deferred=[0, time])
        if now > 1e-6:
            assert policy.value(time) == close(1 - later / endowment / now)


@pytest.mark.parametrize(
    "rate", [0.05, 0, -0.02, YieldCurve([0.01, 0.04, 0.02], beyond="flat_spot")]
)
def test_gross_premium_by_the_equivalence_principle(rate):
    life = STANDARD_SELECT.life(45)
    policy = Policy(
        life,
        rate,
        term=20,
        benefits=[Claim(100_000, per_year=12), LumpSum(50_000)],
        premiums=Payments(term=15, per_year=12),
        expenses=[LumpSum(400, at=0), Payments(30, timing="arrears"), Claim(200, per_year=12)],
        expense_share=[0.5, 0.04],
    )
    deaths, maturity = (
        assurance(life, rate, term=20, per_year=12),
        pure_endowment(life, rate, term=20),
    )
    first, paying = annuity(life, rate, term=[1, 15], per_year=12)
    costs = 400 + 30 * annuity(life, rate, term=20, timing="arrears") + 200 * deaths
    benefits = 100_000 * deaths + 50_000 * maturity
    assert policy.premium(net=True) == close(benefits / paying)
    assert policy.premium() == close((benefits + costs) / (0.96 * paying - 0.46 * first))
    assert policy.value([0, 20]) == pytest.approx([0, 50_030], abs=1e-7)
    assert policy.roll_forward(0, start=0, end=7.5) == close(policy.value(7.5))


def test_policies_take_arrays_of_ages_and_terms():
    lives, terms = STANDARD_ULTIMATE.life([30, 50, 30]), np.array([10, 20, 25])
    policy = Policy(lives, 0.04, term=terms, benefits=[Claim(), LumpSum()])
    now = annuity(lives, 0.04, term=terms)
    later = annuity(STANDARD_ULTIMATE.life([35, 55, 35]), 0.04, term=terms - 5)
    assert policy.premium() == close(1 / now - 0.04 / 1.04)
    assert policy.value(5) == close(1 - later / now)


def test_the_greater_of_the_sum_and_the_value_obeys_the_recursion():
    claim = Claim(0, plus=lambda time, value: max(600, value))
    policy = Policy(STANDARD_ULTIMATE.life(70), 0.05, term=10, benefits=[claim, LumpSum(1000)])
    values, q = policy.value(np.arange(11)), STANDARD_ULTIMATE.life(np.arange(70, 80)).failure()
    outgo = q * np.maximum(600, values[1:]) + (1 - q) * values[1:]
    assert (values[:-1] + policy.premium()) * 1.05 == close(outgo)
    assert values[0] == pytest.approx(0, abs=1e-8)


def test_the_mean_loss_is_the_policy_value():
    life = STANDARD_ULTIMATE.life(80)
    policy = Policy(life, 0.05, term=5, benefits=[Claim(10), LumpSum(4)], expenses=Payments(0.1))
    chances = [*life.failure(1, deferred=np.arange(5)), life.survival(5)]
    assert policy.loss(np.arange(1, 7), premium=1) @ chances == close(policy.value(premium=1))


@pytest.mark.parametrize(
    ("life", "term", "on"),
    [
        (LifeTable(q=[0.1, 0.3, 0.2, 1], first_age=60).life(60.5), None, None),
        (last_survivor(STANDARD_ULTIMATE.life(80), DeMoivre(88).life(85)), 5, None),
        (couple(STANDARD_SELECT.life(70.5), STANDARD_ULTIMATE.life(80)), 4, "neither"),
        (couple(STANDARD_ULTIMATE.life(80), DeMoivre(88).life(85)), 4, "second"),
        (DecrementTable(dependent={"a": [0.1, 0.2, 0.3], "b": [0.3, 0, 0.7]}).life(0), 3, "b"),
        (STANDARD_SICKNESS_DEATH.life(70.25), 4, "sick"),
    ],
)
def test_thiele_agrees_with_the_recursion(life, term, on):
    benefits = [
        Claim([5, 8], on=on),
        Claim(lambda t: 1 + t, on=on, per_year="continuous", deferred=0.5),
    ]
    values = [
        Policy(
            life, -0.01, term=term, benefits=benefits, premiums=Payments(per_year=2), method=method
        ).value([0, 0.3, 2], premium=1)
        for method in ("recursion", "thiele")
    ]
    assert values[1] == pytest.approx(values[0], abs=1e-7)


@few
@given(
    st.lists(chances, min_size=2, max_size=4),
    st.sampled_from(
        [
            {"fractional": "uniform"},
            {"fractional": "constant_force"},
            {"fractional": "single_uniform"},
            {"fractional": "single_uniform", "instants": {"a": 0.3}},
            {"fractional": "single_uniform", "instants": {"a": 1, "b": 0}},
        ]
    ),
)
@example([1.0, 0.0], {"fractional": "uniform"})
@example([1.0, 0.4], {"fractional": "single_uniform"})
def test_decrement_rates_convert_there_and_back(independent, assumption):
    names = "abcd"[: len(independent)]
    table = DecrementTable(
        independent=dict(zip(names, independent, strict=True)), first_age=40, **assumption
    )
    dependent = table.rates().drop("age").row(0, named=True)
    assert sum(dependent.values()) == close(1 - np.prod(1 - np.array(independent)))
    assert [table.life(40).exit(name).probability(1) for name in names] == close(
        [*dependent.values()]
    )
    back = DecrementTable(dependent=dependent, **assumption).rates(independent=True)
    assert back.drop("age").row(0) == close(independent)


@pytest.mark.parametrize("age", [20, 44.5, 60, 64.75, 65])
def test_everyone_leaves_the_service_table_by_some_cause(age):
    life = STANDARD_SERVICE_TABLE.life(age)
    assert sum(life.exit(cause).probability() for cause in STANDARD_SERVICE_TABLE.causes) == close(
        1
    )
    retiring = ["retirement", "birthday_retirement"]
    policy = Policy(life, 0.05, benefits=Claim(on=retiring, per_year="continuous"))
    assert policy.value(premium=0) == close(
        assurance(life.exit(*retiring), 0.05, per_year="continuous")
    )


@settings(max_examples=10)
@given(st.lists(st.floats(0, 3), min_size=4, max_size=4), st.floats(0, 6))
def test_constant_intensities_give_the_matrix_exponential(mu, time):
    model = MarkovModel(
        dict(zip([("a", "b"), ("a", "c"), ("b", "a"), ("b", "c")], mu, strict=True))
    )
    generator = np.array(
        [[-mu[0] - mu[1], mu[0], mu[1]], [mu[2], -mu[2] - mu[3], mu[3]], [0, 0, 0]]
    )
    assert model.matrix(40.3, time).drop("from").to_numpy() == close(expm(generator * time))


@pytest.mark.parametrize("rate", [0, -0.02, 0.05])
def test_a_markov_life_is_alive_or_dead(rate):
    life = STANDARD_SICKNESS_DEATH.life(80.5, "sick")
    alive = annuity(life.in_state("healthy", "sick"), rate, per_year="continuous")
    assert assurance(life.transition("dead"), rate, per_year="continuous") == close(
        1 - math.log1p(rate) * alive
    )


@pytest.mark.parametrize("fractional", ["uniform", "constant_force"])
def test_a_couple_with_no_dependence_is_independent(fractional):
    x = LifeTable(q=[0.1, 0.3, 0.2, 1], first_age=60, fractional=fractional).life(60.5)
    y = DeMoivre(85).life(80)
    pairs = couple(x, y), couple(x, y, first_alone=x)
    for state in ("both", "first", "second"):
        exact, solved = (annuity(pair.in_state(state), 0.05, per_year=2) for pair in pairs)
        assert solved == pytest.approx(exact, abs=1e-7)


def test_an_exact_chain_keeps_the_probabilities_of_its_model():
    chain = STANDARD_SICKNESS_DEATH.chain()
    assert chain.life(50).in_state("healthy").probability(10) == pytest.approx(0.83930, abs=1e-5)
    assert chain.life(50).stays().survival(1) > STANDARD_SICKNESS_DEATH.life(50).stays().survival(1)
