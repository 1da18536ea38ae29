import numpy as np
import polars as pl
import pytest

import projection
from projection import Assumption, Table, irr, where
from projection.plan.ir.irr import rates_of_return
from projection.plan.ir.program import NO_RATE
from tests.products import with_value


def solved(streams, engine, steps_per_year=1):
    """Each stream's rate, through a run."""
    rows = [(i, t + 1, float(x)) for i, flows in enumerate(streams) for t, x in enumerate(flows)]
    table = Table(pl.DataFrame(rows, schema=["stream", "row", "flow"], orient="row"))
    product = with_value(
        lambda self: irr(
            where(self.t >= 0, self.flow.lookup(stream=self.stream, row=self.t + 1), 0)
        ),
        flow=Assumption(),
        stream=projection.Field(int),
    )
    points = pl.DataFrame({"n": [len(flows) - 1 for flows in streams]}).with_row_index("stream")
    result = projection.run(
        product, points, {"flow": table}, engine=engine, steps_per_year=steps_per_year
    )
    return result.values["result"].to_list()


def test_there_is_a_rate_only_where_there_is_exactly_one(engine):
    streams = {
        (-100, 110): 0.1,
        (100, -100): 0,
        (0, 0, -100, 0, 121, 0): 0.1,
        (-50, -100, 600, 300, -100): None,  # -76.9% and 185.4%
        (-1, 6, -11, 6): None,  # 0%, 100% and 200%
        (-1, 3, -3, 2): 1,  # three changes of sign, one root
        (100, 50): None,
        (0, 0): None,
        (5,): None,
        (-1, 20_000): None,  # above 1,000,000%
        (-1, 1e-5): None,  # below -99.99%
        (-100, 110, -1e-12): 0.1,  # rounding noise is no flow
    }
    assert solved(streams, engine) == pytest.approx(list(streams.values()), abs=1e-12)


def test_a_heavy_loss_over_days(engine):
    found = solved([[-134.09, *[0] * 62, 40.86]], engine, steps_per_year=365)
    assert found == pytest.approx([-0.998977], abs=1e-6)


def test_a_long_monthly_stream(engine):
    monthly = 1.07 ** (1 / 12)
    flows = np.where(np.arange(1201) % 12 == 1, 130.0, -10.0)
    flows[0], flows[-1] = 0, 500
    flows[0] = -(flows / monthly ** np.arange(1201)).sum()
    assert solved([flows], engine, steps_per_year=12) == pytest.approx([0.07], abs=1e-10)


def test_random_streams_match_the_roots_of_their_polynomials(engine):
    chance = np.random.default_rng(1)
    streams = [chance.normal(size=chance.integers(2, 12)) for _ in range(400)]
    expected = []
    for flows in streams:
        growth = np.roots(flows)
        rates = growth[np.abs(growth.imag) < 1e-12].real - 1
        rates = rates[(rates >= -0.9999) & (rates <= 10_000)]
        expected.append(rates[0] if len(rates) == 1 else None)
    assert 50 < expected.count(None) < 350
    found = np.array(solved(streams, engine), dtype=float)
    np.testing.assert_allclose(found, np.array(expected, dtype=float), rtol=1e-9, atol=1e-9)


def test_an_error_among_the_flows_is_an_error():
    found = rates_of_return(np.array([[-1, np.nan], [-1, np.inf], [1, 1]]), 1)
    np.testing.assert_array_equal(found, [np.nan, np.nan, NO_RATE])
