"""Cases MS-1 to MS-21: Markov models."""

import math

import numpy as np
import pytest

from projection.actuarial import (
    STANDARD_SICKNESS_DEATH,
    Claim,
    Interest,
    MarkovChain,
    MarkovModel,
    Payments,
    Policy,
    StateFactors,
    annuity,
    assurance,
    assurance_from_annuity,
    estimate_intensities,
)
from tests.actuarial.figures import check

H, S, D = STATES = ("healthy", "sick", "dead")
DEAD = [0, 0, 1]
CONTINUOUS = {"per_year": "continuous"}


def g1(x):
    return 4e-4 + 3.4674e-6 * np.exp(0.138155 * x)


def g2(x):
    return 5e-4 + 7.5858e-5 * np.exp(0.087498 * x)


DISABILITY = MarkovModel({(H, S): g1, (S, H): lambda x: 0.1 * g1(x), (H, D): g2, (S, D): g2})


def test_ms_1_two_year_term():
    """Source of MS-1: university course notes."""
    life = MarkovChain(STATES, [[0.7, 0.2, 0.1], [0.1, 0.6, 0.3], DEAD]).life()
    check([life.stays().survival(2), life.in_state(H).probability(2)], "0.49; 0.51")
    premiums = [Payments(term=1), Payments()]
    policies = [Policy(life, 0.06, term=2, benefits=Claim(on=D), premiums=p) for p in premiums]
    check([1000 / policy.premium() for policy in policies], "4761.02; 7905.08")


def test_ms_2_two_absorbing_states():
    """Source of MS-2: SOA question 152."""
    matrix = [[0.4, 0.2, 0.3, 0.1], [0.2, 0.5, 0, 0.3], [0, 0, 1, 0], [0, 0, 0, 1]]
    life = MarkovChain(["active", "disabled", "withdrawn", D], matrix).life(state="disabled")
    check(1000 * assurance(life.transition(D), 0.05, term=2), "439.91")


def test_ms_3_matrices_that_vary():
    """Source of MS-3: SOA Exam LTAM, Spring 2019, question 4."""
    matrices = [
        [[0.6, 0.3, 0.1], [0.1, 0.75, 0.15], DEAD],
        [[0.5, 0.3, 0.2], [0.1, 0.65, 0.25], DEAD],
    ]
    dead = MarkovChain(STATES, matrices).life().in_state(D).probability(2)
    check([dead, math.sqrt(100 * dead * (1 - dead))], "0.295; 4.56")


def test_ms_4_avoiding_a_state():
    """Source of MS-4: SOA Exam LTAM, Fall 2018, question 4."""
    chain = MarkovChain(["a", "b", "c"], [[0.2, 0.3, 0.5], [0.1, 0.6, 0.3], [0.9, 0.1, 0]])
    check(chain.absorbing("b").life().in_state("a").probability(3), "0.1880")
    check(
        MarkovChain(STATES, [[0.8, 0.1, 0.1], [0.2, 0.3, 0.5], DEAD]).matrix(time=3)[H][0], "0.5500"
    )


def test_ms_5_income_while_disabled():
    """Recovery cannot matter within two years, so it is taken as 0.

    Source of MS-5: SOA Exam LTAM, Spring 2019, question 9.
    """
    life = MarkovChain(STATES, [[0.92, 0.06, 0.02], [0, 0.4, 0.6], DEAD]).life()
    check(25_000 * annuity(life.in_state(S), 0.10, term=2, timing="arrears"), "3000.00")


def test_ms_6_policy_values_by_state():
    """Source of MS-6: SOA Exam LTAM, Fall 2018, written question 1."""
    matrices = [
        [[0.9 - k, 0.05, 0.05 + k], [0.7 - k, 0.2, 0.1 + k], DEAD] for k in np.arange(10) / 100
    ]
    chain = MarkovChain(STATES, matrices)
    check(chain.matrix(0, 2)[:2, 1:].to_numpy(), "0.8355; 0.0550; 0.1095; 0.7610; 0.0750; 0.1640")
    lives = [chain.life(2, state) for state in (H, S)]
    check([assurance(life.transition(D), 0.06, term=8) for life in lives], "0.46666; 0.49680")
    annuities = [annuity(life.in_state(state), 0.06, term=8) for life in lives for state in (H, S)]
    check(annuities, "4.7328; 0.2533; 3.3340; 1.4060")
    policy = Policy(
        chain.life(),
        0.06,
        term=10,
        benefits=Claim(50_000, on=D),
        expenses=Payments(150, state=[H, S]),
    )
    check(policy.value([2, 0, 3], premium=5000), "416.96; -3209.84; 1787.65")
    check(policy.value([2, 3], state=S, premium=5000), "8881.11; 10196.89")


def test_ms_7_net_premium():
    """Source of MS-7: SOA written sample question 5."""
    matrices = [
        [[0.96968, 0.01399, 0.01633], [0.04196, 0.93300, 0.02504], DEAD],
        [[0.96628, 0.01594, 0.01778], [0.04781, 0.92477, 0.02742], DEAD],
        [[0.96248, 0.01816, 0.01936], [0.05446, 0.91552, 0.03002], DEAD],
    ]
    life = MarkovChain(STATES, matrices).life()
    policy = Policy(life, 0.05, term=3, benefits=Claim(10_000, on=D))
    check(life.probabilities(2).select(H, S).row(0), "0.937651; 0.028394")
    check(annuity(life.in_state(H), 0.05, term=3), "2.773982")
    check([policy.value(premium=0), policy.premium()], "479.56; 172.88")


def test_ms_8_an_intensity_that_rises():
    """Source of MS-8: university course notes."""
    life = MarkovModel({(H, S): 0.01, (H, D): 0.02, (S, D): lambda t: 0.03 + 0.04 * t}).life()
    check([life.in_state(state).probability(10) for state in (H, S)], "0.740818; 0.023706")
    moves = [life.transition(D, source=H), life.transition(S), life.transition(D, source=S)]
    check([move.probability(10) for move in moves], "0.172788; 0.086394; 0.062688")


def test_ms_9_constant_intensities():
    """Source of MS-9: university course notes."""
    life = MarkovModel({(H, S): 0.01, (H, D): 0.02, (S, D): 0.12}).life()
    check(
        [life.in_state(S).probability(10), life.transition(D, source=S).probability(10)],
        "0.048847; 0.037547",
    )
    basis = {"interest": Interest.from_force(0.05), "term": 10, **CONTINUOUS}
    check(assurance(life.transition(D), **basis), "0.165343")
    check([annuity(life.in_state(state), **basis) for state in (H, S)], "6.883388; 0.230627")


def test_ms_10_equal_exit_intensities():
    """Source of MS-10: SOA Exam MLC, November 2013, question 10."""
    life = MarkovModel({(H, S): 0.02, (H, D): 0.03, (S, D): 0.05}).life()
    healthy, sick, alive = (life.in_state(*states).probability(10) for states in ([H], [S], [H, S]))
    check([healthy, sick, healthy / alive], "0.607; 0.121; 0.833333")


def test_ms_11_kolmogorov_by_euler_and_converged():
    """Source of MS-11: DHW, example 8.5."""
    ages, times = np.array([60, 60 + 1 / 12]), [1 / 12, 2 / 12, 10]
    check([g1(ages), g2(ages)], "0.01420; 0.01436; 0.01495; 0.01506")
    euler = DISABILITY.chain(per_year=12, method="euler").life(60).probabilities(times)
    check(
        euler.select(H, S).to_numpy(), "0.997570; 0.001184; 0.995124; 0.002376; 0.587557; 0.202632"
    )
    exact = DISABILITY.life(60).probabilities(times)
    check(
        exact.select(H, S).to_numpy(), "0.997562; 0.001188; 0.995108; 0.002385; 0.586873; 0.202844"
    )
    check(DISABILITY.life(60).stays().survival(10), "0.583953")


@pytest.mark.parametrize(
    ("method", "printed"),
    [
        ({"method": "euler", "step": 1 / 12}, "18083.95; 829731.34; 3815.35; 5796.59"),
        ({"method": "thiele"}, "17964.04; 828361.69; 3634.03; 5782.79"),
        ({"method": "recursion"}, "17964.04; 828361.69; 3634.03; 5782.79"),
    ],
)
def test_ms_12_thiele_by_state(method, printed):
    """Source of MS-12: DHW, example 8.7, with amounts added."""
    policy = Policy(
        DISABILITY.life(40),
        Interest.from_force(0.04),
        term=20,
        benefits=[Payments(100_000, state=S, **CONTINUOUS), Claim(500_000, on=D, **CONTINUOUS)],
        premiums=Payments(**CONTINUOUS),
        **method,
    )
    values = policy.values([10, 0], premium=5500)
    check([values[H][0], values[S][0], values[H][1], policy.premium()], printed)


def test_ms_13_yearly_income_in_a_continuous_model():
    """Source of MS-13: the course STK4500, exercise 4.2."""

    def values(model, times):
        benefits = Payments(12_000, state=S)
        policy = Policy(model.life(45), Interest.from_force(0.03), term=20, benefits=benefits)
        return policy.values(times, premium=0).select(H, S).to_numpy()

    model = MarkovModel({(H, S): g1, (H, D): g2, (S, D): g2})
    check(values(model, [0, 10]), "7187.71; 171774.34; 4543.71; 99673.96")
    check(values(model.chain(per_year=12, method="euler"), [0]), "7161.53; 171807.05")


def test_ms_14_from_given_factors():
    """Source of MS-14: SOA written sample question 14."""
    moves = [(H, H), (H, S), (S, S), (S, H)]
    factors = StateFactors(
        annuities={
            50: dict(zip(moves, [11.9520, 1.3292, 8.9808, 3.2382], strict=True)),
            60: dict(zip(moves, [8.6097, 1.7424, 7.1596, 1.7922], strict=True)),
        },
        assurances={50: {(H, D): 0.34980, (S, D): 0.39971}, 60: {(H, D): 0.49511, (S, D): 0.56316}},
    )
    premium = factors.premium(50, H, income={S: 50_000}, lump_sums={D: 200_000})
    flows = {"income": {S: 50_000, H: -premium}, "lump_sums": {D: 200_000}}
    check(
        [premium, *(factors.value(60, s, **flows) for s in (H, S))], "11413.99; 87870.98; 450155.85"
    )


def test_ms_15_standard_sickness_death_factors():
    """Source of MS-15: the SOA's Standard Sickness-Death model."""
    healthy, sick = (STANDARD_SICKNESS_DEATH.life([50, 60], state) for state in (H, S))
    states = [healthy.in_state(H), healthy.in_state(S), sick.in_state(S), sick.in_state(H)]
    printed = "11.7446; 8.3904; 1.9622; 2.6293; 12.3918; 10.2081; 0.6668; 0.1081"
    check([annuity(state, 0.05, **CONTINUOUS) for state in states], printed)
    moves = [healthy.transition(S), healthy.transition(D), sick.transition(D)]
    printed = "0.24144; 0.36314; 0.33124; 0.46235; 0.36287; 0.49667"
    check([assurance(move, 0.05, **CONTINUOUS) for move in moves], printed)
    check([state.probability(10) for state in states[:2]], "0.83930; 0.59106; 0.06557; 0.19590")


@pytest.mark.parametrize(
    ("per_year", "printed"),
    [("continuous", [6622.40, 44243.82, 162297.48]), (4, [6518.00, 43790.70, 163460.88])],
)
def test_ms_15_whole_life_contract(per_year, printed):
    """Source of MS-15: the SOA's Standard Sickness-Death model."""
    policy = Policy(
        STANDARD_SICKNESS_DEATH.life(55),
        0.05,
        benefits=[
            Claim(100_000, on=D, per_year=per_year),
            Payments(12_000, state=S, per_year=per_year),
        ],
        premiums=Payments(per_year=per_year),
    )
    values = policy.values([10]).select(H, S).row(0)
    assert [policy.premium(), *values] == pytest.approx(printed, abs=0.05)


def critical_illness_assurances(ill, died, died_ill, from_ill):
    return {(H, S): ill, (H, D): died, (H, "died_ill"): died_ill} | {
        (S, S): 0,
        (S, D): 0,
        (S, "died_ill"): from_ill,
    }


CRITICAL_ILLNESS = StateFactors(
    annuities={
        age: {(H, H): a, (S, H): 0} for age, a in [(50, 13.31267), (60, 10.17289), (70, 6.56904)]
    },
    assurances={
        50: critical_illness_assurances(0.22409, 0.12667, 0.14176, 0.34988),
        60: critical_illness_assurances(0.34249, 0.16140, 0.22937, 0.47904),
        70: critical_illness_assurances(0.49594, 0.18317, 0.36019, 0.62237),
    },
    probabilities={
        (50, 70): {(H, H): 0.68222, (H, S): 0.15034, (S, S): 0.66485, (S, H): 0},
        (60, 70): {(H, H): 0.75055, (H, S): 0.13135, (S, S): 0.75283, (S, H): 0},
    },
    interest=0.05,
)


@pytest.mark.parametrize(
    ("age", "printed"),
    [
        (50, "11.62363; 0.09657; 0.07957; 0.01388; 0.19393"),
        (60, "7.14606; 0.11397; 0.07700; 0.01322; 0.19140"),
    ],
)
def test_ms_16_term_factors_from_whole_life_ones(age, printed):
    """Source of MS-16: the LTAM study note, example 2.5."""
    moves = [(H, S), (H, D), (H, "died_ill"), (S, "died_ill")]
    sums = [CRITICAL_ILLNESS.value(age, a, lump_sums={b: 1}, term=70 - age) for a, b in moves]
    check([CRITICAL_ILLNESS.value(age, H, income={H: 1}, term=70 - age), *sums], printed)


@pytest.mark.parametrize(
    ("amounts", "printed"),
    [
        ([20_000, 10_000, 10_000], "246.57; 1419.68; 1913.98"),
        ([20_000, 20_000, 0], "303.08; 1653.65; 0.00"),
        ([20_000, 30_000, 10_000], "383.48; 1981.27; 1913.98"),
    ],
)
def test_ms_17_critical_illness_from_given_factors(amounts, printed):
    """Source of MS-17: the LTAM study note, example 2.5."""
    sums = dict(zip([S, D, "died_ill"], amounts, strict=True))
    premium = CRITICAL_ILLNESS.premium(50, H, lump_sums=sums, term=20)
    values = [
        CRITICAL_ILLNESS.value(60, s, income={H: -premium}, lump_sums=sums, term=10) for s in (H, S)
    ]
    check([premium, *values], printed)


def test_ms_18_critical_illness_from_intensities():
    """Source of MS-18: constructed for these tests."""

    def mortality(x):
        return 5e-4 + 7.58e-5 * np.exp(0.087 * x)

    life = MarkovModel(
        {
            (H, S): lambda x: 4e-4 + 3.47e-6 * np.exp(0.138 * x),
            (H, D): mortality,
            (S, "died_ill"): lambda x: 2.5 * mortality(x),
        }
    ).life(50)
    check(annuity(life.in_state(H), 0.05, term=20, **CONTINUOUS), "10.80073")
    sums = [assurance(life.transition(s), 0.05, term=20, **CONTINUOUS) for s in (S, D, "died_ill")]
    check(sums, "0.14463; 0.14206; 0.03882")
    benefits = [Claim(20_000, on=S, **CONTINUOUS), Claim(10_000, on=[D, "died_ill"], **CONTINUOUS)]
    policy = Policy(life, 0.05, term=20, benefits=benefits, premiums=Payments(**CONTINUOUS))
    check([policy.premium(), policy.values([10]).select(H, S).row(0)], "435.28; 2449.52; 3403.70")


def test_ms_19_long_term_care():
    """Source of MS-19: the LTAM study note, example 2.2, with intensities added."""
    rates = {"01": 0.05, "03": 0.01, "04": 0.02, "10": 0.10, "12": 0.15, "13": 0.03, "14": 0.05}
    rates |= {"21": 0.05, "23": 0.06, "24": 0.20, "34": 0.25}
    model = MarkovModel({tuple(move): rate for move, rate in rates.items()}, states=list("01234"))
    check(model.matrix(time=5).row(2)[1:], "0.020112; 0.053566; 0.232060; 0.081099; 0.613163")
    policy = Policy(
        model.life(),
        Interest.from_force(0.04),
        benefits=[
            Payments(30_000, state="2", **CONTINUOUS),
            Payments(50_000, state="3", **CONTINUOUS),
        ],
        premiums=Payments(state=["0", "1"], **CONTINUOUS),
    )
    check([policy.value(premium=0), policy.premium()], "46815.23; 4325.79")


def test_ms_20_retirement_community_fees():
    """Source of MS-20: the LTAM study note, example 2.6."""
    living = ["independent", "assisted", "nursing"]
    annuities = {65: [11.6416, 0.75373, 0.24118], 70: [10.0554, 0.74720, 0.30944]}
    costs = dict(zip(living, [12 * 3500, 12 * 6000, 12 * 12_000], strict=True))

    def fee(mix, refund, assurances):
        factors = StateFactors(
            annuities={
                age: {(living[0], state): a for state, a in zip(living, row, strict=True)}
                for age, row in annuities.items()
            },
            assurances={age: {(living[0], D): value} for age, value in assurances.items()},
        )

        def mean(**flows):
            return sum(share * factors.value(age, living[0], **flows) for age, share in mix.items())

        outgo = mean(income=costs, lump_sums={D: refund})
        return (outgo - 200_000) / mean(income=dict.fromkeys(living, 12))

    given, mixes = {65: 0.12824, 70: 0.15298}, [{65: 1}, {70: 1}, {65: 0.2, 70: 0.8}]
    check([fee(mix, 0, given) for mix in mixes], "2492.42; 2404.93; 2424.30")
    check([fee(mix, 140_000, given) for mix in mixes], "2610.82; 2565.55; 2575.57")
    consistent = {
        x: assurance_from_annuity(sum(a), 0.05, per_year=12) for x, a in annuities.items()
    }
    check(list(consistent.values()), "0.38471; 0.45894")
    check([fee(mix, 140_000, consistent) for mix in mixes[:2]], "2847.61; 2886.78")


def test_ms_21_estimated_intensities():
    """Source of MS-21: Klugman, Panjer and Willmot, Loss Models, example 12.28."""
    histories = [
        [(S, 0), (D, 0.27)],
        [(H, 0), (S, 0.34), (D, 0.78)],
        [(H, 0), ("surrendered", 0.80)],
        [(H, 0.31)],
        [(H, 0), (S, 0.12), (H, 0.45), (D, 0.91)],
    ]
    rows = estimate_intensities(histories, end=1).rows_by_key(
        ["from", "to"], named=True, unique=True
    )
    check([rows[H, S]["exposure"], rows[S, H]["exposure"]], "2.41; 1.04")
    moves = [(H, S), (H, "surrendered"), (H, D), (S, H), (S, "surrendered"), (S, D)]
    printed = "0.8299; 0.4149; 0.4149; 0.9615; 0.0000; 1.9231"
    check([rows[move]["intensity"] for move in moves], printed)
    check([rows[H, S]["variance"], rows[S, D]["variance"]], "0.3443; 1.8491")
