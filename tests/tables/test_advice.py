"""How a run reads a table at its edges, and what it advises where there is no rate."""

import pytest

from projection import Assumption, CalculationError, InputError, Table, column, read_table
from tests.products import Steps, cells, project


class Paid(Steps):
    amount = Assumption()

    @column(summed=True)
    def paid(self):
        return self.amount


@pytest.mark.parametrize("key", ["t", "policy_year"])
@pytest.mark.parametrize("make", [Table, read_table])
def test_a_period_0_is_rejected_until_the_run_says_how_periods_count(key, make):
    rows = {key: [0, 1, 2, 3], "rate": [0.5, 0.1, 0, 0]}
    with pytest.raises(InputError, match="first_period = 0"):
        project(Paid, {"amount": make(rows)})
    for first, paid in ((0, [0.5, 0.1, 0]), (1, [0.1, 0, 0])):
        assert cells(project(Paid, {"amount": make(rows, first_period=first)}), "paid")[1:] == paid


def test_a_column_taken_for_notes_must_not_be_a_key_of_the_points():
    table = read_table({"t": ["1+"], "fee": [5], "channel": ["Broker"]})
    assert cells(project(Paid, {"amount": table}), "paid")[1] == 5
    with pytest.raises(InputError, match="channel that was taken for notes"):
        project(Paid, {"amount": table}, channel=["Direct"])


def test_a_curve_that_is_not_marked_as_spot_rates_is_told_how():
    with pytest.raises(InputError, match="give it the option spot = true"):
        project(Paid, {"amount": Table({"maturity": [1, 2, 3], "rate": [0.02, 0.03, 0.04]})})


def test_a_formula_may_read_period_0():
    class Early(Paid):
        @column
        def paid(self):
            return self.amount.lookup(t=self.t - 1)

    table = Table({"t": [0, 1, 2], "rate": [0.5, 0.1, 0]})
    assert cells(project(Early, {"amount": table}), "paid")[1:] == [0.5, 0.1, 0]


def test_the_first_rate_holds_below_a_table_that_is_interpolated(engine):
    table = Table({"t": [2, 4], "rate": [1, 2]}, between="interpolate", below="hold")
    assert cells(project(Paid, {"amount": table}, engine=engine), "paid")[1:] == [1, 1, 1.5]


@pytest.mark.parametrize(
    ("steps", "rule"), [([1, 3], "between"), ([1, 2], "beyond"), ([2, 3], "below")]
)
def test_the_advice_tells_one_off_amounts_from_rates_that_continue(steps, rule):
    with pytest.raises(CalculationError, match=f'one-off.*missing = 0.*: {rule} = "hold" repeats'):
        project(Paid, {"amount": Table({"t": steps, "rate": [100, 50]})})


@pytest.mark.parametrize(
    ("maturities", "advice"),
    [([1, 5], "no rate between the maturities 1 and 5"), ([1, 2], "ends at the maturity 2")],
)
def test_the_advice_for_a_spot_curve_is_in_maturities(maturities, advice):
    curve = Table({"maturity": maturities, "rate": [0.01, 0.02]}, spot=True)
    with pytest.raises(CalculationError, match=advice):
        project(Paid, {"amount": curve})
