"""Integrals over many short intervals at once."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from projection.actuarial.numerics.arrays import Array
from projection.errors import InputError

Integrand = Callable[[Array, Array], Array]
"""Takes the numbers of some intervals, and times within them along the last axis."""

INSIDE = 2e-10  # How far within an interval its ends are read, to stay clear of a jump there.
_TOLERANCE = 1e-12
_BATCH = 20_000


def _pieces(start: Array, end: Array, phases: Sequence[Array]) -> tuple[Array, Array, Array]:
    """Intervals of at most a year, cut at times of the year where the integrand may jump."""
    cuts = [np.minimum(start + (phase - start) % 1, end) for phase in phases]
    edges = np.sort(
        [start, end, *(np.where(np.minimum(c - start, end - c) < 1e-9, start, c) for c in cuts)],
        axis=0,
    )
    used = edges[1:] > edges[:-1]
    return np.nonzero(used)[1], edges[:-1][used], edges[1:][used]


def integral(function: Integrand, start: Array, end: Array, phases: Sequence[Array] = ()) -> Array:
    """The integral of a function over each interval."""
    from scipy.integrate import quad_vec

    owner, low, high = _pieces(start, end, phases)
    if not len(owner):
        return np.zeros(len(start))
    width = high - low
    scale = np.maximum.reduce([abs(function(owner, low + s * width)) for s in (0.001, 0.5, 0.999)])
    scale = np.maximum(scale, 1e-3 * scale.max()) if scale.any() else scale + 1
    values, error = quad_vec(
        lambda share: function(owner, low + share * width) / scale,
        0,
        1,
        epsabs=1e-11,
        epsrel=1e-11,
        norm="max",
    )
    if not error < 1e-8 * max(1, abs(values).max()):
        raise InputError("A continuous value does not converge: a rate or amount is too erratic.")
    return np.bincount(owner, values * scale * width, len(start))


@cache
def _rule() -> tuple[Array, Array, Array]:
    """Chebyshev nodes on 0 to 1, their weights, and the matrix that differentiates on them."""
    from numpy.polynomial import chebyshev

    nodes = -np.cos(np.linspace(0, np.pi, 13))
    basis = np.linalg.inv(chebyshev.chebvander(nodes, 12))
    weights = chebyshev.chebval(1, chebyshev.chebint(basis, lbnd=-1)) / 2
    slopes = chebyshev.chebval(nodes, chebyshev.chebder(basis)).T * 2
    return (nodes + 1) / 2, weights, slopes


def stieltjes(
    function: Integrand,
    measure: Integrand | None,
    start: Array,
    end: Array,
    phases: Sequence[Array] = (),
) -> Array:
    """The integral of a function against a distribution function (or time) over each interval.

    SciPy integrates only densities, and exits at an exact age, or in a year with q = 1, have none.
    Integration by parts needs only the distribution function. Each interval is halved on its own
    until the result settles, so a jump at an unknown time costs little.
    """
    total = np.zeros(len(start))
    pieces = _pieces(start, end, phases)
    for first in range(0, len(pieces[0]), _BATCH):
        owner, low, high = (part[first : first + _BATCH] for part in pieces)
        rough, allowed = _estimate(function, measure, owner, low, high)
        while len(owner):
            if len(owner) > 50 * _BATCH:
                raise InputError("An integral does not converge: a rate or amount is too erratic.")
            middle = (low + high) / 2
            left, _ = _estimate(function, measure, owner, low, middle)
            right, _ = _estimate(function, measure, owner, middle, high)
            again = (abs(left + right - rough) > allowed) & (high - low > 20 * INSIDE)
            np.add.at(total, owner[~again], (left + right)[~again])
            owner, allowed = np.tile(owner[again], 2), np.tile(allowed[again], 2)
            low, high = np.r_[low[again], middle[again]], np.r_[middle[again], high[again]]
            rough = np.r_[left[again], right[again]]
    return total


def _estimate(
    function: Integrand, measure: Integrand | None, owner: Array, low: Array, high: Array
) -> tuple[Array, Array]:
    """One application of the rule, and the error that is allowed in it."""
    nodes, weights, slopes = _rule()
    width = high - low
    margin = np.minimum(INSIDE, width / 4)
    times = low + margin + nodes[:, None] * (width - 2 * margin)
    values = np.broadcast_to(function(owner, times), times.shape)
    size = abs(values).max(axis=0)
    if measure is None:
        return width * (weights @ values), _TOLERANCE * size
    levels = measure(owner, np.vstack([low, times, high]))
    rise = levels[1:] - levels[0]
    by_parts = values[-1] * rise[-1] - weights @ (rise[:-1] * (slopes @ (values - values[0])))
    return by_parts, _TOLERANCE * size * abs(levels).max(axis=0) + 1e-300
