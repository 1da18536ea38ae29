"""Cuts a batch into tasks, and orders the points of one."""

from itertools import pairwise

import numpy as np

from projection.engines.native.uniforms import Integers
from projection.plan.ir.program import MAX_STEPS, Floats

_LARGEST = 16_384  # points: a column of them stays in the cache while it is reordered
_SMALL = 1_024
_WANTED = 8
_MOST_WORK = 2_000_000_000  # operations in a task, so that an interrupt is soon answered
_LAST_WORK = 300_000_000
_LARGE_GROUP = 64  # points, from which it pays to keep a group together in a block


def cut(points: int, lanes: int, work: int) -> list[range]:
    """`work` is the operations for one point. Tasks dwindle, so that threads finish together."""
    size = min(_LARGEST, max(_SMALL, points // _WANTED), max(lanes, _MOST_WORK // work))
    count = -(-points // size)
    starts = [*range(0, points, -(-points // (count * lanes)) * lanes)]
    while (left := points - starts[-1]) > max(_SMALL, _LAST_WORK // work):
        starts.append(starts[-1] + left // (2 * lanes) * lanes)
    return [range(*ends) for ends in pairwise([*starts, points])]


def ranks(lengths: Floats, groups: Integers, period: int) -> Integers:
    """As the kernel would rank them; but within each group, if large. `groups` rise from 0."""
    rows = lengths.astype(np.uint16)
    order = np.argsort(rows, kind="stable")
    if 1 < period <= MAX_STEPS:
        order = order[np.argsort(rows[order] % period, kind="stable")]
    if len(groups) >= _LARGE_GROUP * (groups[-1] + 1):
        order = order[np.argsort(groups[order].astype(np.uint16), kind="stable")]
    found = np.empty(len(order), dtype=np.int64)
    found[order] = np.arange(len(order))
    return found
