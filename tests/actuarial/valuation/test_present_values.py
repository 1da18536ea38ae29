"""Cases LC-1 to LC-24: survival models, annuities and assurances."""

import math

import numpy as np
import pytest

from projection.actuarial import (
    STANDARD_SELECT,
    STANDARD_ULTIMATE,
    Commutation,
    ConstantForce,
    DeMoivre,
    ForceLaw,
    Interest,
    LifeTable,
    SelectTable,
    SurvivalLaw,
    YieldCurve,
    annuity,
    annuity_certain,
    approximate_annuity,
    assurance,
    assurance_from_annuity,
    pure_endowment,
    variance,
)
from tests.actuarial.figures import check

INFANTS = LifeTable(survivors=[1_000_000, 998_420, 997_740, 997_255])


def constant_p(p):
    return ConstantForce(-math.log(p))


def test_lc_1_table_from_survivors():
    """Source of LC-1: Parmenter, example 7.1."""
    newborn = INFANTS.life(0)
    check([newborn.survival(3), newborn.failure(2, deferred=1)], "0.997255; 0.001165")
    check(1000 * INFANTS.life(1).failure(), "0.68")


def test_lc_2_table_from_rates():
    """Source of LC-2: Parmenter, example 7.4."""
    table = LifeTable(q=[0.4, 0.2, 0.3, 0.7, 1], radix=100)
    check(table.table()["l"][1:].to_numpy(), "60.00; 48.00; 33.60; 10.08")
    life = table.life(0)
    check([life.expectation(), life.expectation(complete=True)], "1.5168; 2.0168")


def test_lc_3_uniform_deaths():
    """Source of LC-3: Parmenter, example 7.7."""
    check(INFANTS.life(1).survival(4 / 3), "0.999157")
    check(INFANTS.life(0).failure(1 / 6, deferred=1), "0.00011333")


@pytest.mark.parametrize(
    ("fractional", "printed"),
    [
        ("uniform", "0.009184; 97100.00; 0.022657"),
        ("constant_force", "0.009284; 97090.19; 0.022563"),
    ],
)
def test_lc_4_across_a_birthday(fractional, printed):
    """Source of LC-4: university course notes."""
    table = LifeTable(
        survivors=[100_000, 98_000, 95_000, 94_000], first_age=60, fractional=fractional
    )
    check(
        [table.life(61).failure(0.3), table.survivors(61.3), table.life(61.3).failure(0.8)], printed
    )


def test_lc_5_de_moivre():
    """Source of LC-5: Parmenter, example 7.8."""
    life = DeMoivre(105).life
    check(
        [life(20).failure(), life(35).survival(15), life(25).failure(15)],
        "0.01176; 0.78571; 0.1875",
    )
    check([life(30).failure(5, deferred=25), life(30).survival(40)], "0.0667; 0.4667")


def test_lc_6_any_survival_function_or_force():
    """Source of LC-6: Parmenter, exercise 7-22."""
    law = SurvivalLaw(lambda x: 250 * (64 - 0.8 * x) ** (1 / 3), limiting_age=80)
    check([law.life(0).survival(70), law.life(70).force()], "0.500000; 0.033333")
    check(ForceLaw(lambda x: 1 / (3 + x)).life(0).failure(3, deferred=4), "0.128571")


@pytest.mark.parametrize(
    ("age", "printed"),
    [
        (
            30,
            "99727.3; 0.000315; 19.3834; 0.07698; 0.01109; "
            "8.0961; 13.0410; 0.61447; 0.37900; 0.78219; 0.61152; 0.37254",
        ),
        (
            40,
            "99338.3; 0.000527; 18.4578; 0.12106; 0.02347; "
            "8.0863; 12.9935; 0.61494; 0.38126; 0.78113; 0.60920; 0.36663",
        ),
        (
            50,
            "98576.4; 0.001209; 17.0245; 0.18931; 0.05108; "
            "8.0550; 12.8428; 0.61643; 0.38844; 0.77772; 0.60182; 0.34824",
        ),
        (
            60,
            "96634.1; 0.003398; 14.9041; 0.29028; 0.10834; "
            "7.9555; 12.3816; 0.62116; 0.41040; 0.76687; 0.57864; 0.29508",
        ),
        (
            70,
            "91082.4; 0.010413; 12.0083; 0.42818; 0.21467; "
            "7.6491; 11.1109; 0.63576; 0.47091; 0.73295; 0.50994; 0.17313",
        ),
    ],
)
def test_lc_7_standard_ultimate_life_table(age, printed):
    """Source of LC-7: the SOA's Standard Ultimate Life Table."""
    life = STANDARD_ULTIMATE.life(age)
    values = [
        STANDARD_ULTIMATE.survivors(age),
        life.failure(),
        annuity(life, 0.05),
        assurance(life, 0.05),
        assurance(life, 0.05, moment=2),
        annuity(life, 0.05, term=[10, 20]),
        assurance(life, 0.05, term=[10, 20], endowment=1),
        pure_endowment(life, 0.05, term=[5, 10, 20]),
    ]
    check(values, printed)


def test_lc_8_standard_select():
    """Source of LC-8: DHW, exercise 7.4."""
    life = STANDARD_SELECT.life
    check([life(50).failure(), life(51, duration=1).failure()], "0.001033293; 0.001264444")
    check(life(52.25, duration=2.25).survival(0.75), "0.9988847")
    lives = life([52, 53, 50], duration=[2, 3, 0])
    check(annuity(lives, 0.06), "14.87918; 14.73357; 15.15442")
    check(assurance(lives, 0.06), "0.1577825; 0.1660246; 0.1422024")
    check(STANDARD_SELECT.survivors(50, duration=0), "98552.51")


def test_lc_9_pure_endowment():
    """Only l at 38 and 65 matter, so the ages between are filled in evenly.

    Source of LC-9: Parmenter, example 8.1.
    """
    table = LifeTable(survivors=np.linspace(8327, 5411, 28), first_age=38)
    values = [50_000 * pure_endowment(m.life(38), 0.12, term=27) for m in (table, DeMoivre(105))]
    check(values, "1523.60; 1399.81")


def test_lc_10_annuity_in_arrears():
    """Source of LC-10: Parmenter, example 8.3."""
    lives = [model.life(27) for model in (constant_p(0.95), DeMoivre(105))]
    check([10_000 * annuity(x, 0.09, timing="arrears") for x in lives], "67857.14; 93879.59")


def test_lc_11_deferred_temporary_annuity():
    """Source of LC-11: Parmenter, exercise 8-10."""
    check(annuity(DeMoivre(120).life(60), 0.07, deferred=10, term=20, amounts=1000), "4099.37")


@pytest.mark.parametrize(
    ("life", "amount", "interest", "printed"),
    [
        (constant_p(0.94).life(38), 50_000, 0.12, "16666.67; 16579.74; 16840.52; 86.92"),
        (DeMoivre(105).life(50), 100_000, 0.08, "22397.48; 20468.70; 24985.85; 1928.78"),
    ],
)
def test_lc_12_assurances(life, amount, interest, printed):
    """Source of LC-12: Parmenter, examples 9.1 to 9.4."""
    kinds = [{}, {"term": 30}, {"term": 30, "endowment": 1}, {"deferred": 30}]
    check([amount * assurance(life, interest, **kind) for kind in kinds], printed)


def whole_life_and_endowment(life, interest):
    kinds = [{}, {"term": 20, "endowment": 1}]
    return [100_000 * assurance(life, interest, per_year="continuous", **kind) for kind in kinds]


def test_lc_13_paid_at_death_with_constant_force():
    """Source of LC-13: Parmenter, examples 9.9 and 9.10."""
    check(whole_life_and_endowment(constant_p(0.98).life(0), 0.06), "25745.24; 41202.36")


def test_lc_14_paid_at_death_under_de_moivre():
    """Source of LC-14: Parmenter, example 9.11."""
    values = whole_life_and_endowment(DeMoivre(105).life(30), Interest.from_force(0.06))
    check(values, "21975.36; 37616.59")


def test_lc_15_a_force_that_jumps():
    """Source of LC-15: university course notes."""
    life = ForceLaw(lambda x: np.where(x < 3, 0.03, 0.04)).life(0)
    basis = {"interest": Interest.from_force(0.05), "per_year": "continuous"}
    check(
        [life.survival(4), assurance(life, **basis), annuity(life, **basis)],
        "0.878095; 0.429627; 11.407461",
    )
    check(
        [assurance(life, deferred=3, **basis), assurance(life, moment=2, **basis)],
        "0.349612; 0.267970",
    )
    check(variance(annuity, life, **basis), "33.3563")


def test_lc_16_forces_of_mortality_and_interest_that_jump():
    """Source of LC-16: SOA question 2."""
    life = ForceLaw(lambda x: np.where(x < 10, 0.06, 0.07)).life(0)
    curve = YieldCurve.from_forwards(np.expm1([0.04] * 10 + [0.05]), beyond="flat_forward")
    check(1000 * assurance(life, curve, per_year="continuous"), "593.87")


def test_lc_17_percentile_of_the_present_value():
    """Source of LC-17: Parmenter, exercise 9-38."""
    life, interest = ConstantForce(0.02).life(0), Interest.from_force(0.05)
    check(100_000 * assurance(life, interest, per_year="continuous"), "28571.43")
    check(100_000 * interest.discount(life.quantile(1 - 0.8)), "57243.34")


def test_lc_18_assurance_from_the_column_n():
    """Source of LC-18: Parmenter, example 9.8."""
    due = Commutation({"N": {40: 5000, 41: 4500}}).annuity(40)
    check(50_000 * assurance_from_annuity(due, 0.08), "12962.96")


def test_lc_19_increasing_assurance_from_commutation_columns():
    """Source of LC-19: Parmenter, exercises 9-40 to 9-42."""
    columns = Commutation({"D": {50: 500}, "M": {50: 220, 70: 60}, "R": {50: 2300, 70: 400}})

    def rising(**term):
        level, rises = (columns.assurance(50, increasing=up, **term) for up in (False, True))
        return 15_000 * level + 5000 * rises

    capped = rising(term=20) + 120_000 * columns.assurance(50, deferred=20)
    check([rising(), rising(term=20), capped], "29600.00; 11800.00; 26200.00")


def test_lc_20_select_annuity():
    """Any ultimate table with these factors will do. This one is at 0%, and level from age 26.

    Source of LC-20: Parmenter, exercise 8-22.
    """
    later = Commutation({"D": {25: 2000, 26: 1800}, "N": {25: 17 * 2000, 26: 16 * 2000}})
    p25, p26 = later.pure_endowment(25, term=1), 1 - 1 / later.annuity(26)
    ultimate = ForceLaw(lambda x: -np.log(np.where(x < 26, p25, p26)), first_age=25)
    select = SelectTable({25: [1 - p25 / 3, 1 - p26 / 2]}, ultimate)
    check(annuity(ultimate.life(25), 0), "17.000000")
    check(annuity(select.life(25), 0, timing="arrears"), "2.816667")


def test_lc_21_woolhouse_from_a_given_annuity():
    """Source of LC-21: Parmenter, exercise 8-24."""
    values = [
        4800 * approximate_annuity(16.5 + 1, per_year=m, timing=timing, method="woolhouse2")
        for m, timing in [(12, "arrears"), (4, "arrears"), (12, "advance")]
    ]
    check(values, "81400.00; 81000.00; 81800.00")


def test_lc_22_guaranteed_monthly_annuity():
    """Source of LC-22: Parmenter, exercises 8-29 and 8-30."""
    columns = Commutation({"D": {50: 5200, 55: 4100}, "N": {50: 83_500, 55: 60_000}})
    at_50, at_55 = approximate_annuity(columns.annuity([50, 55]), per_year=12, method="woolhouse2")
    guaranteed = annuity_certain(5, 0.07, per_year=12) + columns.pure_endowment(50, term=5) * at_55
    check([50_000 / 12 / guaranteed, 50_000 / 12 / at_50], "270.02; 267.10")


@pytest.mark.parametrize(
    ("benefit", "per_year", "printed"),
    [
        (annuity, 12, "14.441437; 14.440503; 14.445741; 14.441437"),
        (annuity, "continuous", "14.399740; 14.398799; 14.404074; 14.399740"),
        (assurance, 12, "0.296830; 0.296876"),
        (assurance, "continuous", "0.297434; 0.297480"),
    ],
)
def test_lc_23_approximations(benefit, per_year, printed):
    """Source of LC-23: constructed for these tests."""
    methods = ["exact", "uniform", "woolhouse2", "woolhouse3"][: 4 if benefit is annuity else 2]
    life = STANDARD_ULTIMATE.life(60)
    check([benefit(life, 0.05, per_year=per_year, method=method) for method in methods], printed)


def test_lc_24_varying_benefits_and_commutation_columns():
    """Source of LC-24: constructed for these tests."""
    life = STANDARD_ULTIMATE.life(50)
    check(assurance(life, 0.05, term=[math.inf, 20], amounts="increasing"), "5.825500; 0.495383")
    check(assurance(life, 0.05, term=20, amounts="decreasing"), "0.348834")
    check(annuity(life, 0.05, term=20, amounts="increasing"), "113.035718")
    check(annuity(life, 0.05, growth=0.03), "26.230690")
    check(annuity(life, 0.05, deferred=[15, 0], guaranteed=[0, 10]), "6.253431; 17.077353")
    columns = STANDARD_ULTIMATE.commutation(0.05).filter(age=50).drop("age").row(0)
    check(columns, "8596.227; 146346.764; 2021658.393; 9.894; 1627.333; 50077.316")
