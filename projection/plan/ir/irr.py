"""The internal rate of return of many streams at once, where there is exactly one.

With s the force of interest for a step, the flows are worth P(s) - N(s): what comes in less what
goes out. Both log P and log N are convex in s, so tangents and chords bound their difference g,
and the slopes at an interval's ends bound its slope. The range of rates is halved until each piece
is known either to hold no root or to be monotone, which counts the roots without missing any.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from projection.errors import InputError
from projection.plan.ir.program import NO_RATE, Floats

LOWEST_RATE = -0.9999
HIGHEST_RATE = 10_000.0
NEGLIGIBLE = 1e-9  # of the largest flow
NARROWEST = 1e-9  # of an annual force: roots closer than this cannot be told apart
_MOST_PIECES = 256  # left undecided for one stream, as near a repeated root
_REPEATED = 1e-5  # of an annual force: rounding scatters a repeated root this far
_CELLS_AT_ONCE = 500_000


def rates_of_return(flows: Floats, steps_per_year: int) -> Floats:
    """Each row's annual effective rate, or `NO_RATE`, or NaN if one of its flows is an error."""
    rates = np.where(np.isfinite(flows).all(axis=1), NO_RATE, np.nan)
    at_once = max(1, _CELLS_AT_ONCE // max(1, flows.shape[1]))
    with np.errstate(all="ignore"):
        for start in range(0, len(flows) if flows.size else 0, at_once):
            part = flows[start : start + at_once]
            part = part / np.abs(part).max(axis=1, keepdims=True)
            part = np.where(np.abs(part) >= NEGLIGIBLE, part, 0.0)
            mixed = np.flatnonzero((part > 0).any(axis=1) & (part < 0).any(axis=1))
            if mixed.size:
                rates[start + mixed] = _solve(part[mixed], steps_per_year)
    return rates


def irr_roots(flows: Iterable[float], /, *, steps_per_year: int = 1) -> list[float]:
    """Every annual effective rate, from -99.99% to 1,000,000%, at which the flows are worth 0.

    The flows are plain numbers, a step apart. This shows why `irr` gives None: there is no such
    rate, or there are several. A repeated root is listed once.

    Args:
        flows: The cash flows, from time 0.
        steps_per_year: The number of steps in a year.
    """
    try:
        given = np.array(list(flows), dtype=np.float64)
    except (TypeError, ValueError):
        given = np.array([np.nan])
    if given.ndim != 1 or not np.isfinite(given).all():
        raise InputError("irr_roots takes a list of amounts, one for each step, with no blanks.")
    given = np.where(np.abs(given) >= NEGLIGIBLE * np.abs(given).max(initial=0), given, 0.0)
    if not (given > 0).any() or not (given < 0).any():
        return []
    streams, forces = _Streams(given[None]), []
    a, b = np.log1p([[LOWEST_RATE], [HIGHEST_RATE]]) / steps_per_year
    with np.errstate(all="ignore"):
        while a.size:
            rows = np.zeros(a.size, dtype=np.int64)
            left, right = streams.at(rows, a), streams.at(rows, b)
            _, one, undecided = _classify(left, right, b - a)
            forces += [
                *_refine(streams, rows[one], a[one], b[one], np.sign(left[0] - left[2])[one])
            ]
            a, b = a[undecided], b[undecided]
            if a.size > _MOST_PIECES or ((b - a) * steps_per_year < NARROWEST).any():
                forces += [*a]
                break
            a, b = np.append(a, (a + b) / 2), np.append((a + b) / 2, b)
    found = np.sort(forces) * steps_per_year
    clusters = np.split(found, np.flatnonzero(np.diff(found) > _REPEATED) + 1)
    return [float(np.expm1(cluster.mean())) for cluster in clusters if cluster.size]


class _Streams:
    def __init__(self, flows: Floats) -> None:
        self._times = np.arange(flows.shape[1], dtype=np.float64)
        self._sides = [np.maximum(flows, 0), np.maximum(-flows, 0)]
        last = flows.shape[1] - 1
        self._spans = [
            ((side > 0).argmax(axis=1), last - (side[:, ::-1] > 0).argmax(axis=1))
            for side in self._sides
        ]

    def at(self, rows: Any, force: Floats) -> Floats:
        """log P, its slope, log N and its slope. Running sums keep a row apart from its padding."""
        found = []
        for side, (first, last) in zip(self._sides, self._spans, strict=True):
            origin = np.where(force >= 0, first[rows], last[rows])
            power = np.minimum(0, (origin[:, None] - self._times) * force[:, None])
            worth = side[rows] * np.exp(power)
            value = worth.cumsum(axis=1)[:, -1]
            mean_time = (worth * self._times).cumsum(axis=1)[:, -1] / value
            found += [np.log(value) - origin * force, -mean_time]
        return np.array(found)


def _solve(flows: Floats, steps_per_year: int) -> Floats:
    streams, count = _Streams(flows), len(flows)
    roots = np.zeros(count, dtype=np.int64)
    bracket = np.zeros((3, count))  # the ends, and the sign of g at the lower
    rows = np.arange(count)
    a = np.full(count, np.log1p(LOWEST_RATE) / steps_per_year)
    b = np.full(count, np.log1p(HIGHEST_RATE) / steps_per_year)
    left, right = streams.at(rows, a), streams.at(rows, b)
    while rows.size:
        crosses, single, undecided = _classify(left, right, b - a)
        np.add.at(roots, rows[single], 1)
        bracket[:, rows[single]] = a[single], b[single], np.sign(left[0] - left[2])[single]
        roots[rows[undecided & ((b - a) * steps_per_year < NARROWEST)]] += 2
        roots[np.bincount(rows[undecided], minlength=count) > _MOST_PIECES] += 2
        known = roots + np.bincount(rows[undecided & crosses], minlength=count)
        keep = undecided & (known[rows] < 2)
        roots[known >= 2] = 2
        rows, a, b, left, right = rows[keep], a[keep], b[keep], left[:, keep], right[:, keep]
        middle = (a + b) / 2
        halfway = streams.at(rows, middle)
        rows, a, b = np.tile(rows, 2), np.append(a, middle), np.append(middle, b)
        left, right = np.hstack([left, halfway]), np.hstack([halfway, right])
    rates = np.full(count, NO_RATE)
    rows = np.flatnonzero(roots == 1)
    rates[rows] = np.expm1(_refine(streams, rows, *bracket[:, rows]) * steps_per_year)
    return rates


def _classify(left: Floats, right: Floats, width: Floats) -> tuple[Any, Any, Any]:
    """Which intervals cross 0, which hold exactly one root, and which must be halved to tell."""
    crosses = (left[0] > left[2]) != (right[0] > right[2])
    monotone = (right[1] < left[3]) | (left[1] > right[3])
    apart = _stays_above(left, right, width, 0, 2) | _stays_above(left, right, width, 2, 0)
    return crosses, crosses & monotone, ~(monotone | (apart & ~crosses))


def _stays_above(left: Floats, right: Floats, width: Floats, upper: int, lower: int) -> Any:
    """Whether one side's two tangents clear the other side's chord all along an interval."""
    rise, slope, next_slope = right[upper] - left[upper], left[upper + 1], right[upper + 1]
    meet = np.clip(np.nan_to_num((rise - next_slope * width) / (slope - next_slope)), 0, width)
    tangent = np.minimum(left[upper] + slope * meet, right[upper] - next_slope * (width - meet))
    chord = left[lower] + (right[lower] - left[lower]) * meet / width
    return (left[upper] > left[lower]) & (right[upper] > right[lower]) & (tangent > chord + 1e-13)


def _refine(streams: _Streams, rows: Any, low: Floats, high: Floats, sign: Floats) -> Floats:
    """Newton's method on g, kept inside a bracket."""
    force: Floats = np.clip(0.0, low, high)
    busy = np.arange(len(rows))
    for _ in range(200):
        if not busy.size:
            break
        now = force[busy]
        incoming, slope_in, outgoing, slope_out = streams.at(rows[busy], now)
        before_root = (incoming > outgoing) == (sign[busy] > 0)
        low[busy] = np.where(before_root, now, low[busy])
        high[busy] = np.where(before_root, high[busy], now)
        step = now - (incoming - outgoing) / (slope_in - slope_out)
        inside = (step >= low[busy]) & (step <= high[busy])
        force[busy] = np.where(inside, step, (low[busy] + high[busy]) / 2)
        busy = busy[np.abs(force[busy] - now) > 1e-14 * np.maximum(np.abs(now), 0.1)]
    return force
