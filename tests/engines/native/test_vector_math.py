"""Our vector functions against NumPy, over their whole range."""

import itertools
from functools import cache

import numpy as np
import pytest

from projection.engines import native
from projection.engines.contract import Batch
from projection.plan.ir.program import BY_POINT, Data, Op, Program
from tests.engines.native.harness import TARGETS, target_named

pytestmark = pytest.mark.parametrize("target", TARGETS)

CODES = ("exp", "log", "floor", "pow")
TINY, HUGE = 5e-324, np.finfo(float).max
SIZES = [0, TINY, 1e-310, 2.2250738585072014e-308, 1e-17, 0.5, 1 - 2**-53, 1, 1 + 2**-52, 1.5, 2]
SIZES += [3, 708.4, 709.782712893384, 709.79, 745.13, 745.14, 1023, 1024, 1074, 1075, 1e5]
SIZES += [2**52 - 0.5, 2**52, 2**52 + 1, 2**53, 2**53 + 2, 1e19, 1e300, HUGE]
EDGES = np.array([*SIZES, *(-float(size) for size in SIZES)])


@cache
def program():
    ops = [Op("const", (), 0.0, 0, False, True)]
    ops += [Op("input", (), name, BY_POINT, False, False) for name in "xy"]
    ops += [Op(c, (1, 2) if c == "pow" else (1,), None, BY_POINT, False, False) for c in CODES]
    return Program(tuple(ops), (), (), 0, (0, 3, 4, 5, 6), (), ())


def ours(code, target, x, y=0.0):
    x, y = np.broadcast_arrays(np.asarray(x, dtype=float), np.asarray(y, dtype=float))
    batch, data = Batch(len(x), {"x": x, "y": y}), Data(np.zeros(0), (), ())
    output = native.run(program(), data, batch, threads=1, target=target_named(target))
    return output.values[1 + CODES.index(code)]


def assert_within_one_place(code, target, *args):
    """Where NumPy's result is not finite, ours must be an error cell."""
    with np.errstate(all="ignore"):
        expected = getattr(np, "power" if code == "pow" else code)(*args)
    found, finite = ours(code, target, *args), np.isfinite(expected)
    np.testing.assert_array_equal(np.isfinite(found), finite)
    np.testing.assert_array_max_ulp(found[finite], expected[finite], maxulp=1)


def any_floats(count, seed):
    numbers = np.frombuffer(np.random.default_rng(seed).bytes(8 * count))
    return numbers[np.isfinite(numbers)]


def test_exp(target):
    spread = np.random.default_rng(0).uniform(-750, 712, 100_000)
    assert_within_one_place("exp", target, np.r_[EDGES, spread, spread / 1000, any_floats(9999, 1)])


def test_log(target):
    near_one = 1 + np.random.default_rng(0).uniform(-1, 1, 50_000) ** 9
    x = np.r_[EDGES, np.inf, np.nan, near_one, any_floats(100_000, 2), TINY * np.arange(999)]
    assert_within_one_place("log", target, x)


def test_floor(target):
    x = np.r_[EDGES, np.arange(-9, 9, 0.25), any_floats(9999, 3)]
    np.testing.assert_array_equal(ours("floor", target, x), np.floor(x))


def test_pow_over_all_bases_and_all_results(target):
    chance = np.random.default_rng(4)
    x = np.r_[abs(any_floats(50_000, 5)), chance.uniform(0.5, 2, 50_000), 1 + np.logspace(-15, 0)]
    y = chance.uniform(-750, 712, len(x)) / np.log(x)
    assert_within_one_place("pow", target, x, y)
    assert_within_one_place("pow", target, -x, np.round(y))


def test_pow_at_every_pair_of_edges(target):
    assert_within_one_place(
        "pow", target, *np.array(list(itertools.product(EDGES, EDGES))).T.copy()
    )


def test_exact_results_are_exact(target):
    pairs = [(x, y) for x in range(-30, 31) for y in range(40) if abs(x**y) < 2**53]
    assert ours("pow", target, *np.array(pairs).T).tolist() == [x**y for x, y in pairs]
    roots = np.arange(1.0, 3000)
    np.testing.assert_array_equal(ours("pow", target, roots**2, 0.5), roots)
    x = any_floats(9999, 6)
    np.testing.assert_array_equal(ours("pow", target, x, 1), x)
    assert (ours("exp", target, [0]), ours("log", target, [1])) == (1, 0)
