"""Finds a root for each of many points at once, inside brackets.

Secant steps come first, since most targets are nearly straight in the unknown. A point that they
do not bracket is searched outward on both sides. Once it is bracketed, a step that leaves the
bracket or gains too little is replaced by halving, so a kink or a flat stretch only slows it.

Each trial is a projection. SciPy's `bracket_root` and `find_root` take about 12 for a straight
target, where this takes 3, and they give up at a trial that has no value.
"""

from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from projection.plan.ir.program import Floats

Rows: TypeAlias = NDArray[np.intp]
Function: TypeAlias = Callable[[Rows, Floats], Floats]
"""The value for these points at these trials, and NaN where there is none."""

TOLERANCE = 1e-9
_EPSILON = float(np.finfo(np.float64).eps)
_NOISE = 1e-12  # of the size of the value, which is what rounding in a long projection can reach
_SECANT_STEPS = 8
_RUNGS = (*(2.0**k for k in range(-3, 11)), *(4.0**k for k in range(6, 16)))
_HALVINGS = 40
_MOST_STEPS = 300


class Outcome(IntEnum):
    OPEN = 0
    SOLVED = 1
    OUT_OF_REACH = 2  # the value stayed on one side of the target
    NO_VALUE = 3  # no trial gave a value
    JUMP = 4  # the value leaps over the target at `near`
    GAP = 5  # the value crosses the target where it cannot be calculated, at `near`


class Roots(NamedTuple):
    """`root` is NaN unless solved. `nearest` is the value closest to the target, met at `near`."""

    root: Floats
    outcome: NDArray[np.int8]
    near: Floats
    nearest: Floats
    lowest: Floats
    highest: Floats


def find_roots(function: Function, target: float, start: Floats, low: float, high: float) -> Roots:
    """The trial from `low` to `high`, either of which may be infinite, that meets the target."""
    with np.errstate(all="ignore"):
        search = _Search(function, target, np.clip(start, low, high), low, high)
        search.follow_secants()
        search.look_outward()
        search.approach_holes()
        search.close_in()
    root = np.where(search.outcome == Outcome.SOLVED, search.best, np.nan)
    return Roots(
        root, search.outcome, search.best, search.miss + target, search.lowest, search.highest
    )


class _Search:
    def __init__(
        self, function: Function, target: float, start: Floats, low: float, high: float
    ) -> None:
        self.function, self.target = function, target
        self.start, self.low, self.high = start, low, high
        self.unit = np.where(start != 0, np.abs(start), min(1.0, (high - low) / 10))
        self.outcome = np.zeros(len(start), dtype=np.int8)
        self.lowest, self.highest = start.copy(), start.copy()
        # The best trial, the one to draw a secant through, and the latest on each side of 0.
        self.best, self.other, self.under, self.over = np.full((4, len(start)), np.nan)
        self.miss, self.other_miss = np.full((2, len(start)), np.nan)
        self.size = np.full(len(start), abs(float(target)))
        self.holes: list[tuple[Rows, Floats]] = []

    def attempt(self, rows: Rows, trials: Floats) -> Floats:
        """Try these, and keep what is learnt. A bracket only narrows, as trials stay inside it."""
        misses = self.function(rows, trials) - self.target
        at = slice(None) if len(rows) == len(self.start) else rows
        best, miss = self.best[at], self.miss[at]
        found = np.isfinite(misses)
        if not found.all():
            self.holes.append((rows[~found], trials[~found]))
        better = found & ~(np.abs(misses) >= np.abs(miss))
        self.other[at] = np.where(better, best, np.where(found, trials, self.other[at]))
        self.other_miss[at] = np.where(better, miss, np.where(found, misses, self.other_miss[at]))
        self.best[at] = np.where(better, trials, best)
        self.miss[at] = np.where(better, misses, miss)
        self.under[at] = np.where(misses < 0, trials, self.under[at])
        self.over[at] = np.where(misses > 0, trials, self.over[at])
        self.lowest[at] = np.minimum(self.lowest[at], trials)
        self.highest[at] = np.maximum(self.highest[at], trials)
        close = np.minimum(TOLERANCE / 2, _NOISE * self.size[at])
        self.outcome[rows[np.abs(misses) <= close]] = Outcome.SOLVED
        return misses

    def unbracketed(self, rows: Rows) -> Rows:
        lacks_a_side = np.isnan(self.under[rows]) | np.isnan(self.over[rows])
        left: Rows = rows[(self.outcome[rows] == Outcome.OPEN) & lacks_a_side]
        return left

    def secant(self, rows: Rows) -> Floats:
        best, miss = self.best[rows], self.miss[rows]
        trials: Floats = best - miss * (best - self.other[rows]) / (miss - self.other_miss[rows])
        return trials

    def follow_secants(self) -> None:
        rows = np.arange(len(self.start))
        self.attempt(rows, self.start)
        if not (rows := self.unbracketed(rows)).size:
            return
        start, step = self.start[rows], self.unit[rows] / 8
        upward = (start + step <= self.high) | (self.high - start >= start - self.low)
        self.attempt(rows, np.clip(start + np.where(upward, step, -step), self.low, self.high))
        self.size += np.nan_to_num(np.abs(self.miss) + 8 * np.abs(self.miss - self.other_miss))
        reach = np.ones(len(self.start))
        for _ in range(_SECANT_STEPS):
            rows = self.unbracketed(rows)
            best, furthest = self.best[rows], 1e9 * self.unit[rows]
            aim = np.clip(self.secant(rows), self.low, self.high)
            usable = (np.abs(aim - best) < furthest) & (aim != best)
            rows, trials = rows[usable], (best + reach[rows] * (aim - best))[usable]
            if not rows.size:
                return
            self.attempt(rows, trials)
            reach[rows] = np.where(self.best[rows] == trials, 1.0, reach[rows] / 2)

    def look_outward(self) -> None:
        """Climb a ladder on each side of the start, whose rungs crowd toward a finite bound."""
        rows = np.arange(len(self.start))
        for rung in (*_RUNGS, np.inf):
            for sign, bound in ((1, self.high), (-1, self.low)):
                if not (rows := self.unbracketed(rows)).size:
                    return
                distance, room = rung * self.unit[rows], np.abs(bound - self.start[rows])
                if np.isfinite(bound):
                    trials = bound - sign * room * (room / (room + distance))
                elif np.isfinite(rung):
                    trials = self.start[rows] + sign * distance
                else:
                    continue
                if (moves := room > 0).any():
                    self.attempt(rows[moves], np.clip(trials[moves], self.low, self.high))

    def approach_holes(self) -> None:
        """A root can lie between the best trial and the edge of a stretch that has no value."""
        rows, hole = np.arange(len(self.start)), np.full(len(self.start), np.inf)
        for at, trials in self.holes:
            nearer = np.abs(trials - self.best[at]) < np.abs(hole[at] - self.best[at])
            hole[at[nearer]] = trials[nearer]
        near, edge = rows[np.isfinite(hole)], self.best.copy()
        near = near[np.isfinite(edge[near])]
        for _ in range(_HALVINGS):
            if not (near := self.unbracketed(near)).size:
                break
            trials = (edge[near] + hole[near]) / 2
            absent = np.isnan(self.attempt(near, trials))
            hole[near[absent]] = trials[absent]
            edge[near[~absent]] = trials[~absent]
        rows = self.unbracketed(rows)
        self.outcome[rows] = np.where(
            np.isnan(self.miss[rows]), Outcome.NO_VALUE, Outcome.OUT_OF_REACH
        )

    def close_in(self) -> None:
        rows = np.flatnonzero(self.outcome == Outcome.OPEN)
        inside = (self.best - self.under) * (self.best - self.over) < 0
        self.under = np.where(inside & (self.miss < 0), self.best, self.under)
        self.over = np.where(inside & (self.miss > 0), self.best, self.over)
        slow = np.zeros(len(self.start), dtype=np.bool_)
        for _ in range(_MOST_STEPS):
            left = np.minimum(self.under[rows], self.over[rows])
            right = np.maximum(self.under[rows], self.over[rows])
            grain = _EPSILON * np.maximum(np.maximum(-left, right), 1e-9 * self.unit[rows])
            wide = right - left > grain
            self.settle(rows[~wide])
            rows, left, right, grain = rows[wide], left[wide], right[wide], grain[wide]
            if not rows.size:
                return
            aim, best, before = self.secant(rows), self.best[rows], np.abs(self.miss[rows])
            inward = np.where(best <= left, grain, -grain)
            aim = np.where(np.abs(aim - best) < grain, best + inward, aim)
            halve = ~((left < aim) & (aim < right)) | slow[rows]
            trials = np.where(halve, left + (right - left) / 2, aim)
            misses = self.attempt(rows, trials)
            slow[rows] = ~halve & ~(np.abs(misses) < before / 2)
            lost = halve & np.isnan(misses)
            self.outcome[rows[lost]], self.best[rows[lost]] = Outcome.GAP, trials[lost]
            rows = rows[self.outcome[rows] == Outcome.OPEN]
        self.settle(rows)

    def settle(self, rows: Rows) -> None:
        """These brackets hold no other number, so what is left is rounding, or else a jump."""
        met = np.abs(self.miss[rows]) <= np.maximum(TOLERANCE, _NOISE * self.size[rows])
        self.outcome[rows] = np.where(met, Outcome.SOLVED, Outcome.JUMP)
        self.best[rows[~met]] = self.over[rows[~met]]
