"""Cases JL-1 to JL-12: joint lives, independent and dependent."""

import pytest

from projection.actuarial import (
    STANDARD_ULTIMATE,
    Claim,
    ConstantForce,
    Interest,
    LifeTable,
    Payments,
    Policy,
    StateFactors,
    annuity,
    assurance,
    assurance_from_annuity,
    couple,
    death,
    joint,
    last_survivor,
    pure_endowment,
)
from tests.actuarial.figures import check

life = STANDARD_ULTIMATE.life
ANYONE = ["both", "first", "second"]


def test_jl_1_standard_joint_life_table():
    """Source of JL-1: the SOA's Standard Ultimate Life Table."""
    both = joint(life([30, 40, 50, 50, 60, 70]), life([30, 50, 50, 60, 70, 80]))
    check(annuity(both, 0.05), "18.8224; 16.5558; 15.8195; 14.2699; 11.2220; 7.7208")
    check(assurance(both, 0.05), "0.10369; 0.21163; 0.24669; 0.32048; 0.46562; 0.63234")
    check(assurance(both, 0.05, moment=2), "0.01917; 0.06275; 0.08187; 0.12929; 0.24895; 0.42760")
    check(annuity(both, 0.05, term=10), "8.0844; 8.0337; 8.0027; 7.9044; 7.5110; 6.4497")


def test_jl_2_last_survivor():
    """Source of JL-2: university course notes."""
    either = last_survivor(life(50), life(60))
    check(
        [100_000 * annuity(either, 0.05), 100_000 * assurance(either, 0.05)], "1765867.56; 15911.07"
    )


def test_jl_3_joint_term_and_deferred_benefits():
    """Source of JL-3: university course notes."""
    both = joint(life(50), life(60))
    check(pure_endowment(both, 0.05, term=[10, 20]), "0.56724; 0.27264")
    check(100_000 * annuity(both, 0.05, deferred=10), "636557.27")
    check(100_000 * assurance(both, 0.05, term=20), "14807.50")
    check(
        assurance(joint(life(50), life(50)), 0.05, term=20, endowment=[0, 1]), "0.077800; 0.399564"
    )


def test_jl_4_reversionary_annuities():
    """Source of JL-4: university course notes."""
    widowed = couple(life([50, 30, 60]), life([60, 40, 50])).in_state("second")
    check(annuity(widowed, 0.05) * [100_000, 1000, 20_000], "63414.06; 336.59; 55092.03")


def test_jl_5_deferred_last_survivor_annuity():
    """Source of JL-5: university course notes."""

    def policy(*benefits):
        pair = couple(life(50), life(60))
        return Policy(pair, 0.05, benefits=benefits, premiums=Payments(term=10))

    level = policy(Payments(50_000, deferred=10, state=ANYONE))
    check(50_000 * annuity(last_survivor(life(50), life(60)), 0.05, deferred=10), "477624.25")
    check([level.value(premium=0), level.premium()], "477624.25; 60425.41")
    check([level.value(5, state=state) for state in ANYONE], "341456.92; 576653.77; 453045.35")
    reducing = policy(
        Payments(80_000, deferred=10, state="both"),
        Payments(50_000, deferred=10, state=["first", "second"]),
    )
    check(reducing.premium(), "84585.13")


def test_jl_6_second_death_with_premiums_while_both_live():
    """Source of JL-6: university course notes."""
    policy = Policy(couple(life(30), life(30)), 0.05, benefits=Claim(1000, on="neither"))
    check(
        [policy.premium(), policy.value(6), policy.value(6, state="first")],
        "2.6708; 18.6954; 101.01",
    )


def test_jl_7_second_death_with_premiums_while_either_lives():
    """Source of JL-7: SOA Exam LTAM, Spring 2019, written question 4(a)."""
    either = last_survivor(life(40), life(40))
    policy = Policy(either, 0.05, benefits=Claim(100_000), premiums=Payments(term=20))
    check([annuity(joint(life(40), life(40)), 0.05, term=20), policy.premium()], "12.9028; 623.38")


def test_jl_8_contingent_assurances():
    """Source of JL-8: constructed for these tests."""
    x, y = life(50), life(60)
    events = [death(x, before=y), death(y, before=x), death(x, after=y)]
    check(
        [assurance(e, 0.05, per_year="continuous") for e in events], "0.079434; 0.248945; 0.114534"
    )
    check(events[0].probability(), "0.239944")


def test_jl_9_from_given_factors():
    """Source of JL-9: SOA Exam MLC, Spring 2018, question 3."""
    single, both, interest = 9.8969, 7.8552, Interest(0.06)
    annuities = {("both", "both"): both, ("both", "one"): 2 * (single - both)}
    either = StateFactors(annuities={65: annuities}).value(65, "both", income={"both": 1, "one": 1})
    check(100_000 * 0.65623**2 / interest.discount(5) / either, "4827.12")


def test_jl_10_short_tables():
    """Source of JL-10: Parmenter, exercises 8-13, 8-14, 9-9 and 9-10."""
    x = LifeTable(survivors=[1, 0.9, 0.6, 0.3, 0]).life(0)
    y = LifeTable(survivors=[1, 1, 0.75, 0.5, 0.25, 0]).life(0)
    statuses = joint(x, y), last_survivor(x, y)
    check(
        [1000 * annuity(status, 0.07, timing="arrears") for status in statuses], "1356.61; 2441.99"
    )
    check([100_000 * assurance(status, 0.07) for status in statuses], "84582.90; 77482.30")


@pytest.mark.parametrize(
    ("shock", "printed"), [(0, "5357.14; 6.2500; 2.6786"), (0.01, "5630.25; 5.8824; 2.5210")]
)
def test_jl_11_bereavement_and_common_shock(shock, printed):
    """Source of JL-11: SOA question 194."""
    married, widowed = ConstantForce(0.06).life(0), ConstantForce(0.10).life(0)
    pair = couple(married, married, first_alone=widowed, second_alone=widowed, common_shock=shock)
    basis = {"interest": Interest.from_force(0.04), "per_year": "continuous"}
    annuities = [annuity(pair.in_state(state), **basis) for state in ("both", "second")]
    check([10_000 * assurance(pair.transition("neither"), **basis), *annuities], printed)


def test_jl_12_dependent_lives_from_given_factors():
    """Source of JL-12: SOA Exam LTAM, Spring 2019, written question 4(c) to (e)."""
    first_death = assurance_from_annuity(12.9254 + 0.35912 * 13.2497, 0.05)
    endowment = 0.9866 * Interest(0.05).discount(10)
    joint_50 = (12.9254 - 8.0703) / endowment
    check([first_death, endowment, joint_50], "0.15792; 0.60569; 8.0159")
    factors = StateFactors(
        annuities={
            40: {("both", "alive"): 2 * 12.9935 - 12.9254},
            50: {("both", "alive"): 2 * 8.0550 - joint_50, ("one", "alive"): 8.0550},
        },
        assurances={
            40: {("both", "dead"): 2 * 0.12106 - first_death},
            50: {("both", "dead"): 0.13441, ("one", "dead"): 0.18931},
        },
    )
    cover = {"lump_sums": {"dead": 100_000}}
    premium = factors.premium(40, "both", paid_in=["alive"], **cover)
    one, both = (factors.value(50, s, income={"alive": -premium}, **cover) for s in ("one", "both"))
    someone = (0.9866 * both + (0.9980 - 0.9866) * one) / 0.9980
    check([premium, one, both, someone], "644.62; 13738.58; 8223.35; 8286.35")
