"""The labels of a pandas object are used or rejected by every entry point (fault A6)."""

import pandas as pd
import pytest

from projection import InputError
from projection.actuarial import (
    STANDARD_ULTIMATE,
    Commutation,
    DecrementModel,
    DecrementTable,
    Interest,
    LifeTable,
    MarkovChain,
    SelectTable,
    StateFactors,
    YieldCurve,
    annuity,
    annuity_certain,
    joint,
)

Q = pd.Series([age / 10_000 for age in range(20, 101)], index=range(20, 101))
LIFE = STANDARD_ULTIMATE.life(60)


@pytest.mark.parametrize("q", [Q, Q[::-1], Q.rename_axis("Age"), Q.to_frame("qx")])
def test_rates_are_by_the_ages_of_the_index(q):
    assert LifeTable(q=q).life(60).failure(1) == pytest.approx(0.006)
    table = DecrementTable(dependent={"death": q})
    assert table.life(60).exit("death").probability(1) == pytest.approx(0.006)


def test_a_frame_of_decrements_has_a_column_for_each_cause():
    table = DecrementTable(dependent=pd.DataFrame({"death": Q, "lapse": 2 * Q}))
    assert table.life(60).exit("lapse").probability(1) == pytest.approx(0.012)
    assert DecrementModel(pd.Series({"death": 0.1, "lapse": 0.2})).causes == ("death", "lapse")


def test_survivors_are_by_age_and_a_plain_series_is_a_list():
    lives = pd.Series([100, 80, 0], index=[60, 61, 62], name="per 1000 born")
    assert LifeTable(survivors=lives).life(60).failure() == pytest.approx(0.2)
    assert LifeTable(q=pd.Series([0.1, 0.2]), first_age=60).life(61).failure() == pytest.approx(0.2)


def test_a_curve_is_by_the_maturities_of_the_index():
    assert YieldCurve(pd.Series({10: 0.03, 5: 0.02})).discount(10) == pytest.approx(1.03**-10)
    assert YieldCurve(pd.DataFrame({"spot": {5: 0.02}})).spot(5) == pytest.approx(0.02)
    forwards = pd.Series({2: 0.1, 1: 0.02}).rename_axis("year")
    assert YieldCurve.from_forwards(forwards).discount(1) == pytest.approx(1 / 1.02)


def test_amounts_and_select_rates_are_by_the_years_of_the_index():
    assert annuity_certain(2, 1.0, amounts=pd.Series({2: 20, 1: 1})) == pytest.approx(11)
    row = pd.Series({1: 0.2, 0: 0.1}).rename_axis("duration")
    assert SelectTable({40: row}, STANDARD_ULTIMATE).life(40).failure() == pytest.approx(0.1)


def test_a_matrix_is_put_in_the_order_of_the_states():
    frame = pd.DataFrame([[0.6, 0.4], [0.1, 0.9]], index=["sick", "well"], columns=["sick", "well"])
    for given in (frame, [frame], frame.T.rename_axis(index="to", columns="from")):
        life = MarkovChain(["well", "sick"], given).life(0)
        assert life.in_state("sick").probability(1) == pytest.approx(0.1)


def test_tabulated_factors_are_by_age():
    columns = pd.DataFrame({"D": [5200], "N": [83_200]}, index=[50])
    for given in (columns, columns.rename_axis("age").reset_index(), dict(columns.items())):
        assert Commutation(given).annuity(50) == 16
    factors = StateFactors(annuities=pd.DataFrame({("well", "sick"): [1.5]}, index=[50]))
    assert factors.value(50, "well", income=pd.Series({"sick": 100})) == 150


def test_columns_of_one_frame_go_together():
    lives = pd.DataFrame({"age": [60, 40], "term": [10, 20], "rate": 0.05}, index=[7, 3])
    found = annuity(STANDARD_ULTIMATE.life(lives.age), lives.rate, term=lives.term)
    assert found == pytest.approx([7.9555, 12.9935], abs=1e-4)  # Case LC-7.


AGES = pd.Series({"a": 40, "b": 60})
LIVES = STANDARD_ULTIMATE.life(AGES)
SHUFFLED = pd.Series({"b": 0.02, "a": 0.01})
IN_PER_MILLE = Q.copy()
IN_PER_MILLE.attrs["units"] = "promille"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: LifeTable(q=Q, first_age=0), "starts at age 20"),
        (lambda: LifeTable(q=Q.rename_axis("policy_year")), "index is called policy_year"),
        (lambda: LifeTable(q=pd.concat({"M": Q, "F": Q})), "other level"),
        (lambda: LifeTable(q=pd.concat([Q, Q])), "20.* twice"),
        (lambda: LifeTable(q=Q.rename("q per 1000")), "plain fractions"),
        (lambda: LifeTable(q=IN_PER_MILLE), "plain fractions"),
        (lambda: YieldCurve(Q.rename_axis("months")), "index is called months"),
        (lambda: YieldCurve(pd.DataFrame({"maturity": [1], "spot": [0.1]})), "one column"),
        (lambda: YieldCurve.from_forwards(Q), "from 1 and with no gaps"),
        (lambda: annuity(LIFE, 0.05, amounts=Q), "from 1 and with no gaps"),
        (lambda: annuity(LIFE, Q.rename_axis("maturity")), "YieldCurve"),
        (lambda: MarkovChain(["a", "b"], pd.DataFrame({"x": [1, 0], "y": [0, 1]})), "labelled x"),
        (lambda: Commutation(pd.DataFrame({"D": [1.0]})), "named age"),
        (lambda: annuity(LIVES, 0.05, term=AGES[::-1]), "different indexes"),
        (lambda: annuity(LIVES, SHUFFLED), "different indexes"),
        (lambda: annuity(LIVES, Interest.from_force(SHUFFLED)), "different indexes"),
        (lambda: annuity(LIVES, 0, term=5, guaranteed=AGES[::-1] // 20), "different indexes"),
        (lambda: LIVES.survival(AGES[::-1]), "different indexes"),
        (lambda: joint(LIVES, STANDARD_ULTIMATE.life(AGES[::-1])), "different indexes"),
    ],
)
def test_labels_that_cannot_be_used_are_rejected(call, message):
    with pytest.raises(InputError, match=message):
        call()
