"""A path of returns meets the same bounds, whether it is generated or read from a table."""

import pytest

import projection
from projection import Assumption, InputError, Lognormal, column, value
from projection.running.config.run_file import describe
from projection.running.scenarios.scenario_set import scenarios_of
from tests.products import Steps


class Fund(Steps):
    growth = Assumption(minimum=-0.5, maximum=1)

    @column(opening=1)
    def fund(self):
        return self.fund.prev * (1 + self.growth) ** (1 / 12)

    @value(summed=True)
    def maturity(self):
        return self.fund.last


@pytest.mark.parametrize("sigma", [0.2, 0.4])
def test_a_generated_path_is_also_accepted_as_a_table(sigma):
    """Annualised, many of these months pass both bounds, though none halves the fund."""

    def given(growth, use=projection.run):
        return use(Fund, {"n": [12]}, {"growth": growth}, steps_per_year=12, scenarios=20)

    generator = Lognormal(mean_return=0.05, sigma=sigma)
    table = scenarios_of(given(generator, describe)[0]).tables(12)["growth"]
    assert table.rates.min() < -0.5 < 1 < table.rates.max()
    assert given(table).sums == given(generator).sums
    with pytest.raises(InputError, match="below its minimum"):
        given(table.with_rates(table.rates * 0 + 0.4**12 - 1))
