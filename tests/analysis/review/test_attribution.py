import math

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import projection
from projection import Assumption, Field, InputError, column, value
from tests.analysis.models import (
    AGES,
    BASIS,
    LOGNORMAL,
    RATES,
    Cover,
    Fund,
    mortality,
    npv_by_hand,
    points,
    total_by_hand,
)

POINTS = points()
OLD = POINTS.head(10)
DEARER = pl.when(pl.col("point_id") == "P5").then(2000.0).otherwise("premium").alias("premium")
NEW = POINTS.slice(2).with_columns(DEARER).reverse()


class Taxed(Cover):
    tax = Assumption()

    @column(summed=True)
    def profit(self):
        return super().profit * (1 - self.tax)


def run(frame=OLD, product=Cover, **changes):
    return projection.run(product, frame, BASIS | changes)


CAUSES = ["mortality", "interest", "points added", "points removed", "points changed", "model"]


@settings(max_examples=10)
@given(st.permutations(CAUSES), st.floats(0.5, 0.99), st.floats(-0.02, 0.03), st.floats(0.1, 0.9))
def test_an_attribution_adds_up_exactly_in_any_order(order, scale, interest, tax):
    a, b = run(), run(NEW, Taxed, mortality=mortality(RATES * scale), interest=interest, tax=tax)
    found = projection.diff(a, b, order=order)
    assert found.table["cause"].to_list() == order
    for name in ("npv", "premiums"):
        steps = found.table[name].to_list()
        assert sum(steps) == math.fsum(steps) == found.end[name] - found.start[name]
        ends = (found.start[name], found.end[name])
        assert ends == pytest.approx((a.sums[name], b.sums[name]), rel=1e-14, abs=1e-9)
        assert found.movers[name].sum() == pytest.approx(sum(steps), abs=1e-7)


def test_each_step_is_the_change_that_a_separate_calculation_gives(engine):
    b = run(NEW, Taxed, mortality=mortality(RATES * 1.1), interest=0.03, tax=0.2)
    found = projection.diff(run(), b, engine=engine).table
    basis = {"rates": RATES * 1.1, "interest": 0.03}
    levels = [
        total_by_hand(OLD),
        total_by_hand(OLD, rates=RATES * 1.1),
        *(total_by_hand(frame, **basis) for frame in (OLD, POINTS, POINTS.slice(2), NEW)),
        0.8 * total_by_hand(NEW, **basis),
    ]
    assert found.columns == ["cause", "npv", "premiums"]
    assert found["cause"].to_list() == CAUSES
    assert found["npv"].to_list() == pytest.approx(pl.Series(levels).diff()[1:].to_list())
    assert found["premiums"][-1] == 0


def test_the_points_that_moved_most_come_first():
    movers = projection.diff(run(), run(NEW)).movers
    statuses = {"P0": "removed", "P1": "removed", "P5": "changed", "P10": "added", "P11": "added"}
    assert dict(movers.select("point_id", "point_status").rows()) == statuses
    assert movers["npv"].abs().is_sorted(descending=True)
    first = OLD.row(0, named=True)
    lost = movers.filter(point_id="P0")["npv"][0]
    assert lost == pytest.approx(-first["count"] * npv_by_hand(first))


def test_equal_inputs_in_another_form_make_no_step():
    found = projection.diff(run(), run(OLD.reverse(), mortality=mortality(), timing="END"))
    assert (found.table.height, found.movers.height) == (0, 0)
    assert "same inputs" in found.notes[0]


def test_a_step_that_cannot_be_run_alone_joins_the_next():
    older = pl.concat([OLD, POINTS.tail(1).with_columns(age=88, term=9)], how="vertical_relaxed")
    longer = mortality([*RATES, *[0.1] * 30], [*AGES, *range(91, 121)])
    found = projection.diff(run(), run(older, mortality=longer), order="points")
    assert found.table["cause"].to_list() == ["points added + mortality"]
    assert "has no rate for attained = 91" in found.notes[0]


def test_a_new_model_may_read_a_new_column_and_give_a_new_value():
    class Riders(Cover):
        rider = Field(float)

        @value(summed=True)
        def riders(self):
            return self.rider

    found = projection.diff(run(), run(OLD.with_columns(rider=2.0), Riders))
    assert found.table.filter(cause="model")["riders"].to_list() == [2 * OLD["count"].sum()]
    assert "Only one run has riders" in found.notes[0]


def test_stochastic_runs_differ_by_their_means():
    frame = pl.DataFrame({"years": [3]})
    a, b = (
        projection.run(Fund, frame, {"growth": LOGNORMAL, "fee": fee}, scenarios=30, seed=seed)
        for fee, seed in ((0, 1), (0.01, 2))
    )
    table = projection.diff(a, b).table
    assert table["cause"].to_list() == ["fee", "seed"]
    assert table["final"][0] == pytest.approx(a.sums["final"] * (0.99**3 - 1))
    assert table["final"].sum() == pytest.approx(b.sums["final"] - a.sums["final"])


def test_an_unknown_step_suggests_the_nearest():
    with pytest.raises(InputError, match="Did you mean 'interest'"):
        projection.diff(run(), run(interest=0.03), order=["intrest"])


def test_returns_that_turn_random_make_one_step_with_their_scenarios():
    funds = pl.DataFrame({"years": [2]})
    fixed = projection.run(Fund, funds, {"growth": 0.05})
    steady = {"growth": {"lognormal": {"mean_return": 0.1, "sigma": 0}}, "fee": 0.5}
    random = projection.run(Fund, funds, steady, scenarios=3, seed=4)
    table = projection.diff(fixed, random).table
    assert table["cause"].to_list() == ["growth", "fee"]
    assert table["final"].to_list() == pytest.approx([1.21 - 1.1025, 0.3025 - 1.21])
