"""Bad input gets an error that names it."""

import pytest

from projection.actuarial import (
    STANDARD_SELECT,
    STANDARD_SERVICE_TABLE,
    STANDARD_SICKNESS_DEATH,
    STANDARD_ULTIMATE,
    Claim,
    Commutation,
    ConstantForce,
    DecrementModel,
    DecrementTable,
    ForceLaw,
    LifeTable,
    LumpSum,
    MarkovChain,
    MarkovModel,
    Payments,
    Policy,
    SelectTable,
    StateFactors,
    SurvivalLaw,
    YieldCurve,
    annuity,
    annuity_certain,
    assurance,
    estimate_intensities,
    last_survivor,
)
from projection.errors import InputError
from projection.tables import Table

OPEN = LifeTable(q=[0.1, 0.2], first_age=60)
SELECT = SelectTable({60: [0.01]}, OPEN)
LIFE = STANDARD_ULTIMATE.life(60)
SICKNESS = STANDARD_SICKNESS_DEATH.life(60)
STEP = [[0.9, 0.1], [0, 1]]
BY_SEX = Table({"sex": ["M", "F"], "age": [60, 60], "q": [0.1, 1.5]}, name="q.csv")


def policy(life=LIFE, **options):
    return Policy(life, 0.05, **{"benefits": Claim(), "term": 10, **options})


REFUSALS = {
    "q at age 61 is 1.2": lambda: LifeTable(q=[0.1, 1.2], first_age=60),
    "q at age 0 is -0.1": lambda: LifeTable(q=[-0.1]),
    "q has a blank": lambda: LifeTable(q=[0.1, None]),
    "nothing for age 61": lambda: LifeTable(q={60: 0.1, 62: 0.2}),
    "from 90 at age 1 to 95": lambda: LifeTable(survivors=[100, 90, 95]),
    "Did you mean 'uniform'": lambda: LifeTable(q=[1], fractional="unifrom"),
    "Age 59 is outside .* from age 60": lambda: OPEN.life([60, 59]),
    "Age 62 is outside": lambda: OPEN.life(62),
    "age must be a number": lambda: OPEN.life("60"),
    "ends at age 61 and does not close": lambda: annuity(OPEN.life(60), 0.05),
    "does not close with q = 1": lambda: OPEN.commutation(0.05),
    "no rate at age 62": lambda: assurance(OPEN.life([60, 61]), 0.05, term=2),
    "does not close": lambda: annuity(last_survivor(OPEN.life(60), LIFE), 0.05),
    "no rate at age 61, duration 0": lambda: SELECT.life(61).survival(),
    "selected at age 60.5": lambda: SELECT.life(60.5).survival(),
    "q.csv is also keyed by sex": lambda: LifeTable.from_table(BY_SEX),
    "q.csv has no rates for sex X": lambda: LifeTable.from_table(BY_SEX, sex="X"),
    "q.csv: q at age 60 is 1.5": lambda: LifeTable.from_table(BY_SEX, sex="F"),
    "negative at age": lambda: ForceLaw(lambda x: 0.1 - x / 100).life(5).survival(10),
    "rises between ages 1 and 2": lambda: SurvivalLaw(lambda x: 1 + x).life(1).survival(),
    "does not converge": lambda: annuity(ConstantForce(0.01).life(0), -0.02),
    "Give a term": lambda: annuity_certain(None, 0),
    "YieldCurve.from_table": lambda: annuity(LIFE, BY_SEX),
    "LifeTable.from_table": lambda: annuity(BY_SEX, 0.05),
    "Write 5% as 0.05": lambda: annuity(LIFE, 5),
    "must be above -1": lambda: annuity(LIFE, -1),
    "curve ends at 2 years": lambda: annuity(LIFE, YieldCurve([0.01, 0.02])),
    "term is -1": lambda: annuity(LIFE, 0.05, term=[3, -1]),
    "term is 2.5, which is not a whole": lambda: annuity(LIFE, 0.05, term=2.5),
    "shapes": lambda: annuity(STANDARD_ULTIMATE.life([1, 2]), 0.05, term=[1, 2, 3]),
    "one entry for each of the 2 lives": lambda: annuity(OPEN.life([60, 61]), 0, amounts=[5, 6]),
    "model.life\\(60\\)": lambda: annuity(STANDARD_ULTIMATE, 0.05),
    "endowment needs a term": lambda: assurance(LIFE, 0.05, endowment=1),
    "decreasing benefit needs a term": lambda: assurance(LIFE, 0.05, amounts="decreasing"),
    "longer than term": lambda: annuity(LIFE, 0.05, term=3, guaranteed=5),
    "Write 1% as 0.01": lambda: OPEN.improved(1, base_year=2020, year=2021).life(60).survival(),
    "before improving": lambda: OPEN.improved(0.01, base_year=2020, born=1960).scaled(2).rated(1),
    "one generation": lambda: OPEN.improved(0.01, base_year=2020, year=2021).table(),
    "row for a sums to 0.9": lambda: MarkovChain(["a", "b"], [[0.8, 0.1], [0, 1]]),
    "from a to a at age 1 is 1.1": lambda: MarkovChain(["a", "b"], [STEP, [[1.1, -0.1], [0, 1]]]),
    "must be 2 by 2": lambda: MarkovChain(["a", "b"], [[0.9, 0.1]]),
    "no rates at age 1": lambda: MarkovChain(["a", "b"], [STEP]).life().probabilities(2),
    "nothing of time 0.5": lambda: MarkovChain(["a", "b"], STEP).life().probabilities(0.5),
    "from a to b is -0.1": lambda: MarkovModel({("a", "b"): -0.1}),
    "Give the ultimate rates": lambda: MarkovModel({("a", "b"): STANDARD_SELECT}),
    "negative probability": lambda: MarkovModel({("a", "b"): 2}).chain(method="euler").matrix(),
    "Did you mean 'sick'": lambda: SICKNESS.in_state("sik"),
    "no transition from dead to sick": lambda: SICKNESS.transition("sick", source="dead"),
    "only once": lambda: assurance(SICKNESS.transition("sick"), 0.05, moment=2),
    "shrink fast enough": lambda: annuity(
        MarkovModel({("a", "b"): 0.1}).life().in_state("a"), -0.1
    ),
    "at age 40 add up to 1.1": lambda: DecrementTable(dependent={"a": 0.5, "b": 0.6}, first_age=40),
    "a at age 0 is 1.5": lambda: DecrementTable(independent={"a": 1.5}),
    "At age 1, 6 leave, but 4": lambda: DecrementTable(exits={"a": [6, 6]}, radix=10),
    "same ages": lambda: DecrementTable(dependent={"a": [0.1], "b": [0.1, 0.1]}),
    "cannot be shared": lambda: DecrementTable(independent={"a": 1, "b": 1}),
    "Age 66 is outside": lambda: STANDARD_SERVICE_TABLE.life(66),
    "exactly age 60": lambda: DecrementModel({}, at_ages={"a": {60: 0.1}, "b": {60: 0.2}}),
    "past the policy's term of 10": lambda: policy().value(11),
    "within the policy": lambda: policy(term=None, benefits=LumpSum()).premium(),
    "each cash flow needs on": lambda: policy(SICKNESS),
    "each cash flow needs state": lambda: policy(SICKNESS, benefits=Payments()),
    "Give an amount as": lambda: policy(premiums=100),
    "none is paid": lambda: policy(premiums=Payments(term=0)).premium(),
    "need a step": lambda: policy(method="euler"),
    "multiple of the step": lambda: policy(method="euler", step=0.5).value(0.2),
    "exact age": lambda: policy(STANDARD_SERVICE_TABLE.life(55), method="thiele").premium(),
    "nobody is alive at time 4": lambda: policy(OPEN.closed(62).life(60)).value(4),
    "no D at age 40": lambda: Commutation({"N": {40: 5000}}).annuity(40),
    "no annuity factor at 50 from a to b": lambda: StateFactors().value(50, "a", income={"b": 1}),
    "History 1 goes back": lambda: estimate_intensities([[("a", 1), ("b", 0)]]),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_bad_input_is_named(message):
    with pytest.raises(InputError, match=message):
        REFUSALS[message]()
