"""Every way of finding a key gives the table's own rate, or a miss."""

import numpy as np
import pytest

from projection import Assumption, Field, Product, Table, total, value
from tests.engines.native.harness import Case

KEYS = np.r_[np.arange(-3, 130, 0.5), 1e300, -1e300, 2.0**31, 2.0**32 + 20, 2.0**52, 2.0**64]
AXES = {
    "in ones": list(range(18, 90)),
    "one key": [7],
    "open at the end": [0, 1, 2, "3+"],
    "a band at the end": [0, 1, "2-9"],
    "few bands": ["0-17", "18-64", "70+"],
    "gaps": list(range(0, 120, 3)),
    "a band at each end": ["0-40", 41, 42, "43+"],
    "fractional ends": [0.5, 2, 3.5],
    "halves": [key / 2 for key in range(100)],
}


class Reader(Product):
    x = Field(float)
    y = Field(int)
    rate = Assumption()

    @value
    def last_step(self):
        return 1

    @value
    def by_point(self):
        return self.rate.lookup(first=self.x, second=self.y)

    @value
    def by_row(self):
        return total(self.rate.lookup(first=self.x * self.t, second=self.y * self.t))

    @value
    def of_an_error(self):
        return self.rate.lookup(first=abs(self.x) * 1e308 * 1e308, second=self.y)


class WholeReader(Reader):
    x = Field(int)
    of_an_error = None


@pytest.mark.parametrize("axis", AXES)
def test_a_key_finds_its_own_row_or_none(axis, engine):
    rows = [(str(key), second) for key in AXES[axis] for second in (1, 2)]
    first, second = zip(*rows, strict=True)
    table = Table({"first": first, "second": second, "rate": np.arange(len(rows), dtype=float)})
    x, y = (grid.ravel() for grid in np.meshgrid(KEYS, [0, 1, 2, 3]))
    found = [table.find({"first": a, "second": b}) for a, b in zip(x, y, strict=True)]
    expected = [np.nan if row is None else table.rates[row] for row in found]
    assert np.isfinite(expected).any()

    case = Case(Reader, {"x": x, "y": y}, {"rate": table})
    values = getattr(case, engine)().values
    by_point, by_row, of_an_error = (
        values[case.lowered.values[name][0]] for name in ("by_point", "by_row", "of_an_error")
    )
    np.testing.assert_array_equal(by_point, expected)
    np.testing.assert_array_equal(by_row, expected)
    assert np.isnan(of_an_error[x != 0]).all()

    is_whole = (x % 1 == 0) & (abs(x) < 2**60)
    case = Case(WholeReader, {"x": x[is_whole].astype(int), "y": y[is_whole]}, {"rate": table})
    by_row = getattr(case, engine)().values[case.lowered.values["by_row"][0]]
    np.testing.assert_array_equal(by_row, np.array(expected)[is_whole])
