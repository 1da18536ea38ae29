import calendar
from datetime import date, timedelta

import numpy as np
import pytest
from scipy.special import ndtr

from projection import Field, InputError, ModelError, add_months, ceil, irr_roots, normal_cdf
from tests.products import project, with_value


def results(formula, engine, **fields):
    declared = {name: Field(type(cells[0])) for name, cells in fields.items()}
    return project(with_value(formula, **declared), engine=engine, **fields).values["result"]


def test_normal_cdf_matches_scipy_far_into_the_tails(engine):
    x = [*np.linspace(-37, 9, 921).tolist(), -1e300, 1e300]
    found = results(lambda self: normal_cdf(self.x), engine, x=x).to_numpy()
    np.testing.assert_allclose(found, ndtr(x), rtol=1e-12, atol=0)


def test_ceil(engine):
    found = results(lambda self: ceil(self.x), engine, x=[-1.5, -0.5, 0.0, 0.1, 2.0])
    assert found.to_list() == [-1, 0, 0, 1, 2]


def test_is_in_takes_text_without_regard_to_case(engine):
    found = results(lambda self: self.x.is_in(["a", "B"]), engine, x=["A", "b", "c"])
    assert found.to_list() == [True, True, False]
    with pytest.raises(ModelError, match="takes a list"):
        results(lambda self: self.x.is_in("AB"), engine, x=["A"])


def test_add_months_keeps_the_day_or_takes_the_months_last(engine):
    starts = [date(1999, 11, 25) + timedelta(days) for days in range(130)] * 3
    months = [n for n in (-1201, 1, 1203) for _ in range(130)]
    wanted = []
    for start, count in zip(starts, months, strict=True):
        year, month = start.year + (start.month - 1 + count) // 12, (start.month - 1 + count) % 12
        wanted.append(
            date(year, month + 1, min(start.day, calendar.monthrange(year, month + 1)[1]))
        )
    found = results(lambda self: add_months(self.x, self.k), engine, x=starts, k=months)
    assert found.to_list() == wanted


def test_irr_roots_lists_every_rate():
    """Each stream is a polynomial in 1 + i, built from its roots."""
    assert irr_roots(np.poly([1.1, 1.2, 0.5])) == pytest.approx([-0.5, 0.1, 0.2], abs=1e-9)
    assert irr_roots(np.poly([1.01]), steps_per_year=12) == pytest.approx([1.01**12 - 1])
    assert irr_roots(np.poly([1.1, 1.1])) == pytest.approx([0.1], abs=1e-4)
    assert irr_roots([-1, 1, -1]) == irr_roots([5, 5]) == irr_roots([]) == []
    with pytest.raises(InputError, match="no blanks"):
        irr_roots([None, -1, 2])
