"""Cases PV-1 to PV-13: premiums, policy values and Thiele's equation."""

import pytest

from projection.actuarial import (
    STANDARD_SELECT,
    STANDARD_ULTIMATE,
    Claim,
    DecrementModel,
    DecrementTable,
    ForceLaw,
    Gompertz,
    Interest,
    LifeTable,
    LumpSum,
    Payments,
    Policy,
    annuity,
    assurance,
)
from tests.actuarial.figures import check

A1967_70 = LifeTable(
    q=[
        *(0.00065368, 0.00067101, 0.00069882, 0.00073813, 0.00079004),
        *(0.00085577, 0.00093663, 0.00103409, 0.00114973, 0.00128528),
        *(0.00144267, 0.00162396, 0.00183145, 0.00206763, 0.00233523),
        *(0.00263723, 0.00297691, 0.00335783, 0.00378388, 0.00425932),
        *(0.00478880, 0.00537740, 0.00603064, 0.00675456, 0.00755572),
        *(0.00844128, 0.00941902, 0.01049742, 0.01168566, 0.01299373),
    ],
    first_age=30,
)
AM92 = LifeTable(
    q=[
        *(0.000689, 0.000724, 0.000765, 0.000813, 0.000870),
        *(0.000937, 0.001014, 0.001104, 0.001208, 0.001327),
        *(0.001465, 0.001622, 0.001802, 0.002008, 0.002241),
        *(0.002508, 0.002809, 0.003152, 0.003539, 0.003976),
        *(0.004469, 0.005025, 0.005650, 0.006352, 0.007140),
    ],
    first_age=35,
    fractional="constant_force",
)
CONTINUOUS = {"per_year": "continuous"}


def the_value(time, value):
    return value


def test_pv_1_two_year_term():
    """Source of PV-1: university course notes."""
    life = LifeTable(q={50: 0.01, 51: 0.02}).life(50)
    single = Policy(life, 0.05, term=2, benefits=Claim(10), premiums=Payments(term=1))
    policy = Policy(life, 0.05, term=2, benefits=Claim(10))
    check([single.premium(), policy.premium(), policy.value(1)], "0.274830; 0.141457; 0.049020")
    check(policy.loss([1 / 3, 1.5]), "9.382353; 8.794118")


def test_pv_2_linear_force():
    """Source of PV-2: the course STK4500, exercise 4.1."""
    life = ForceLaw(lambda x: 0.002 + 0.0005 * (x - 50)).life(50)
    interest = Interest.from_force(0.025)
    policy = Policy(life, interest, term=10, benefits=Claim(200_000))
    check(annuity(life, interest, term=10), "8.824066")
    check([policy.value(premium=0), policy.premium()], "7520.29; 852.25")
    printed = "425.28; 762.72; 1010.19; 1165.35; 1225.67; 1188.41; 1050.57; 808.92; 459.99"
    check(policy.values()["value"][1:10].to_numpy(), printed)


def test_pv_3_whole_life():
    """Source of PV-3: constructed for these tests."""
    policy = Policy(STANDARD_ULTIMATE.life(40), 0.05, benefits=Claim(100_000))
    check(policy.premium(), "655.87")
    check(policy.value([1, 10, 20, 40]), "636.28; 7764.87; 19253.06; 53686.65")


RETURN_OF_VALUE = Policy(
    STANDARD_SELECT.life(50),
    0.06,
    benefits=[Claim(1000, term=2, plus=the_value), Claim(20_000, deferred=2)],
)


def test_pv_4_death_benefit_that_includes_the_policy_value():
    """Source of PV-4: DHW, exercise 7.4."""
    check(RETURN_OF_VALUE.premium(), "185.0818")
    check(RETURN_OF_VALUE.value([1, 2, 3]), "195.1534; 401.7849; 593.576")


def test_pv_5_fractional_duration():
    """Source of PV-5: DHW, exercise 7.4."""
    check(
        [RETURN_OF_VALUE.value(2.25, interpolate=rough) for rough in (False, True)],
        "588.9127; 588.544",
    )


def test_pv_6_decreasing_term_has_negative_values():
    """Source of PV-6: Heriot-Watt tutorial, question 3."""
    policy = Policy(A1967_70.life(30), 0.04, term=30, benefits=Claim("decreasing"))
    check(
        [policy.premium(), policy.value([29, 28, 10])], "0.029258; -0.016764; -0.022717; 0.106163"
    )


def test_pv_7_endowment_with_the_value_added_on_death():
    """Source of PV-7: Heriot-Watt tutorial, question 5."""
    benefits = [Claim(1000, plus=the_value), LumpSum(1000)]
    policy = Policy(A1967_70.life(40), 0.04, term=5, benefits=benefits)
    check(policy.value([4, 3, 2, 1], premium=179.3), "784.48; 577.00; 377.27; 185.02")
    check(policy.premium(), "179.2979")


def test_pv_8_endowment_between_anniversaries():
    """Source of PV-8: Heriot-Watt tutorial, question 4."""
    life = AM92.life(35)
    policy = Policy(life, 0.04, term=25, benefits=[Claim(), LumpSum()])
    check(
        [assurance(life, 0.04, term=25, endowment=1), annuity(life, 0.04, term=25)],
        "0.38359; 16.027",
    )
    check([policy.premium(), policy.value([7, 6.5])], "0.023934; 0.19081; 0.18751")


def test_pv_9_pure_endowment_between_anniversaries():
    """Source of PV-9: Heriot-Watt tutorial, question 4."""
    policy = Policy(AM92.life(35), 0.04, term=25, benefits=LumpSum())
    check([policy.premium(), policy.value([16, 16.25])], "0.021969; 0.50602; 0.53356")


def test_pv_10_quarterly_premiums():
    """Source of PV-10: Heriot-Watt tutorial, question 4."""
    quarterly = Payments(per_year=4)
    exact = Policy(AM92.life(35), 0.04, term=25, benefits=[Claim(), LumpSum()], premiums=quarterly)
    check([exact.premium(), exact.value([17, 16.75, 16.5])], "0.024306; 0.56903; 0.55770; 0.54648")

    lives, terms = AM92.life([35, 52]), [25, 8]
    benefits = assurance(lives, 0.04, term=terms, endowment=1)
    premiums = annuity(lives, 0.04, term=terms, per_year=4, method="woolhouse2")
    premium = benefits[0] / premiums[0]
    at_17 = LumpSum(benefits[1] - premium * premiums[1])
    rough = Policy(AM92.life(35), 0.04, term=17, benefits=[Claim(), at_17], premiums=quarterly)
    values = rough.value([17, 16.75, 16.5], premium=premium)
    check([premium, values], "0.024303; 0.56902; 0.55769; 0.54648")


def test_pv_11_forward_recursion_with_two_causes():
    """Only the sixth year's rates matter.

    Source of PV-11: SOA Exam LTAM, Fall 2018, question 16.
    """
    table = DecrementTable(dependent={"accident": [0.0005] * 10, "other": [0.0108] * 10})
    benefits = [Claim(200_000, on="accident"), Claim(100_000, on="other")]
    policy = Policy(table.life(0), 0.04, term=10, benefits=benefits)
    check(policy.roll_forward(2480, start=5, end=6, premium=1500), "2993.02")


@pytest.mark.parametrize(
    ("method", "times", "printed"),
    [
        ({"method": "euler", "step": 0.2}, [9.8, 9.6], "10.90; 20.44"),
        ({"method": "euler_earlier", "step": 0.2}, [9.8, 9.6], "9.57; 17.86"),
        ({"method": "thiele"}, [9.8, 9.6, 5, 0], "10.22; 19.13; -48.84; -441.55"),
        ({"method": "recursion"}, [9.8, 9.6, 5, 0], "10.22; 19.13; -48.84; -441.55"),
    ],
)
def test_pv_12_thiele_with_lapses(method, times, printed):
    """Source of PV-12: SOA written sample question 19."""
    policy = Policy(
        DecrementModel({"death": Gompertz(b=1e-5, c=1.1), "lapse": 0.05}).life(50),
        Interest.from_force(0.04),
        term=10,
        benefits=Claim(100_000, on="death", **CONTINUOUS),
        premiums=Payments(**CONTINUOUS),
        expenses=Payments(50, **CONTINUOUS),
        **method,
    )
    check(policy.value(times, premium=300), printed)


@pytest.mark.parametrize("method", ["thiele", "recursion"])
def test_pv_13_continuous_contracts(method):
    """Source of PV-13: Heriot-Watt tutorial, questions 6 and 7, with numbers added."""

    def policy(*benefits):
        life, premiums = STANDARD_ULTIMATE.life(50), Payments(**CONTINUOUS)
        return Policy(life, 0.05, term=20, benefits=benefits, premiums=premiums, method=method)

    check(policy(Payments(**CONTINUOUS)).value([0, 10], premium=0), "12.514450; 7.743365")
    check(policy(LumpSum()).value([0, 10], premium=0), "0.348238; 0.578643")
    endowment = policy(Claim(10_000, **CONTINUOUS), LumpSum(10_000))
    check([endowment.premium(), endowment.value(10)], "311.1746; 3812.46")
    with_value = policy(Claim(10_000, plus=the_value, **CONTINUOUS), LumpSum(10_000))
    check([with_value.premium(), with_value.value(10)], "328.4478; 3987.58")
