"""The Polars engine works out once what like points share, which changes no bit."""

import numpy as np
import pytest

from projection.engines import polars
from projection.engines.polars import profiles
from tests.engines.native.clocks import clockwork
from tests.engines.native.harness import Case
from tests.random_products import random_case


def assert_sharing_changes_nothing(case, monkeypatch):
    """Gives whether any pass shared."""
    batch = case.batch(np.random.default_rng(1).permutation(5 * case.size) % case.size)
    made, make = [], profiles.Profiles.of
    monkeypatch.setattr(
        profiles.Profiles, "of", lambda points: made.append(make(points)) or made[-1]
    )
    found = polars.run(case.program, case.data, batch, threads=1)
    monkeypatch.setattr(profiles.Profiles, "of", lambda _: None)
    for mine, plain in zip(
        found, polars.run(case.program, case.data, batch, threads=1), strict=True
    ):
        np.testing.assert_array_equal(mine, plain)
    return any(made)


@pytest.mark.parametrize("seed", range(4))
def test_monthly_products(seed, monkeypatch):
    assert assert_sharing_changes_nothing(clockwork(seed, points=12), monkeypatch)


@pytest.mark.parametrize("seed", range(400, 412))
def test_random_products(seed, monkeypatch):
    made = random_case(seed, risky=seed % 2 == 0)
    case = Case(
        made.product, made.points, made.assumptions, steps_per_year=made.steps_per_year, steps=True
    )
    assert_sharing_changes_nothing(case, monkeypatch)
