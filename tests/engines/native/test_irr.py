"""The kernel's rate of return, against known roots and the NumPy method."""

import numpy as np
import pytest

from projection import Assumption, Field, Product, Table, column, irr, value
from projection.plan.ir.irr import rates_of_return
from projection.plan.ir.program import NO_RATE
from tests.engines.native.harness import Case, assert_same_bits


class Stream(Product):
    stream = Field(int)
    length = Field(int)
    flows = Assumption()

    @value
    def last_step(self):
        return self.length

    @column(opening=lambda self: self.flows.lookup(stream=self.stream, row=0))
    def flow(self):
        return self.flows.lookup(stream=self.stream, row=self.t)

    @value
    def rate(self):
        return irr(self.flow)


def rates(streams, steps_per_year=1, rows=None):
    lengths = [len(stream) for stream in streams]
    table = {
        "stream": np.repeat(np.arange(len(streams)), lengths),
        "row": np.concatenate([np.arange(length) for length in lengths]),
        "rate": np.concatenate(streams).astype(float),
    }
    points = {"stream": np.arange(len(streams)), "length": np.array(lengths) - 1}
    case = Case(Stream, points, {"flows": Table(table)}, steps_per_year=steps_per_year)
    number, none = case.native(rows).values[list(case.lowered.values["rate"])]
    return np.where(none == 1, NO_RATE, number)


def test_streams_with_known_roots():
    cases = [
        ([-100, 110], 0.1),
        ([0, 0, 100, 0, -121], 0.1),
        ([-100, 50, 50], 0),
        ([-1, *[0] * 1999, 1.001**2000], 0.001),
        ([-100, 1e-3], NO_RATE),  # a root of -99.999%
        ([-1, 9], 8),
        ([-1, 20_001], NO_RATE),  # a root of 2,000,000%
        ([-1e-320, 2e-320], 1),
        ([-1e308, 1.5e308], 0.5),
        ([-50, -100, 600, 300, -100], NO_RATE),  # two roots
        ([-1, 2.2, -1.21], NO_RATE),  # a double root
        ([1, -1, 1], NO_RATE),
        ([5, 5], NO_RATE),
        ([0], NO_RATE),
        ([-100, 110, -1e-8], 0.1),  # the last flow is negligible
    ]
    streams, expected = zip(*cases, strict=True)
    np.testing.assert_allclose(rates(streams), expected, rtol=0, atol=1e-12)


def random_streams(count, longest, seed):
    chance = np.random.default_rng(seed)
    streams = []
    for i in range(count):
        flows = chance.normal(chance.uniform(0, 2), 1, chance.integers(1, longest))
        flows[chance.random(len(flows)) < (i % 4) / 4] = 0
        flows[0] -= chance.uniform(0, len(flows)) * (i % 3 > 0)
        streams.append(flows * 10.0 ** chance.integers(-8, 12))
    return streams


def streams_that_turn_once(count, longest, seed):
    """Investments and loans, with gaps, whose roots lie both within the range and beyond it."""
    chance = np.random.default_rng(seed)
    streams = []
    for i in range(count):
        flows = chance.lognormal(0, i % 5, chance.integers(2, longest))
        flows[chance.random(len(flows)) < (i % 4) / 4] = 0
        flows[: chance.integers(1, len(flows))] *= -(10 ** chance.uniform(-7, 7))
        streams.append(flows * chance.choice([-1, 1]))
    return streams


@pytest.mark.parametrize("make", [random_streams, streams_that_turn_once])
@pytest.mark.parametrize(("longest", "steps_per_year"), [(8, 1), (40, 1), (400, 12)])
def test_random_streams_agree_with_numpy_whatever_their_neighbours(make, longest, steps_per_year):
    streams = make(300, longest, longest)
    padded = np.array([np.pad(stream, (0, longest - len(stream))) for stream in streams])
    expected, found = rates_of_return(padded, steps_per_year), rates(streams, steps_per_year)
    assert 50 < np.count_nonzero(expected != NO_RATE) < 290
    np.testing.assert_allclose(found, expected, rtol=1e-12, atol=1e-9)
    assert_same_bits(rates(streams, steps_per_year, rows=range(0, 300, 7)), found[::7])
