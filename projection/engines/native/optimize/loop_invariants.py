"""Finds what stays the same for many rows on end, as a yearly rate does in monthly steps.

An *induction variable* is a whole number that moves by a bounded amount each row, such as months
since issue. Dividing one into years, or comparing it, gives a *change point*: a result whose next
change can be foreseen. Whatever reads only change points and the point is *invariant*, and is
worked out once for each *segment* of rows in which no change point changes in any lane. That is
the same arithmetic done less often, so it alters no bit of any result.
"""

import math
from collections.abc import Callable, Collection, Sequence

from projection.engines.native.llvm.builder import Value
from projection.engines.native.llvm.vector_math import floor
from projection.plan.ir.program import BY_POINT, BY_ROW, Op

EXACT_BELOW = 2.0**40  # an induction variable built of numbers this small suffers no rounding
_STEEPEST = 1000
_SHORTEST_PERIOD = 3

Slopes = tuple[float, float]  # the least and the most that an induction variable gains a row


class Invariance:
    """Sorts `op_ids`, the operations of one pass in order, into invariant ones and the rest.

    `periodic` are those that read a division into periods. Without any, segments would be too
    short to pay, so the only change points compare the row with a constant or one of `lengths`.
    """

    def __init__(
        self, ops: Sequence[Op], op_ids: Sequence[int], lengths: Collection[int], backward: bool
    ) -> None:
        self._ops = ops
        self._lengths = lengths
        self._direction = -1 if backward else 1
        for has_periods in (True, False):
            self.has_periods = has_periods
            self.invariant: set[int] = set()
            self.inductions: dict[int, Slopes] = {}
            self.change_points: set[int] = set()
            self.periodic: set[int] = set()
            for op_id in op_ids:
                if ops[op_id].level & BY_ROW:
                    self._sort(op_id)
            if any(ops[op_id].level & BY_POINT for op_id in self.invariant & self.periodic):
                break

    def holds(self, op_id: int) -> bool:
        return op_id in self.invariant or not self._ops[op_id].level & BY_ROW

    def period(self) -> int:
        """Rows between the change points that come at each point's own times, or 1."""
        floors = [self._ops[p] for p in sorted(self.change_points) if self._ops[p].code == "floor"]
        divisors = [self._ops[op.args[0]].args[1] for op in floors if op.level & BY_POINT]
        return int(self._ops[divisors[0]].attr) if divisors else 1

    def _sort(self, op_id: int) -> None:
        op = self._ops[op_id]
        if any(arg in self.periodic for arg in op.args):
            self.periodic.add(op_id)
        if op.code == "t":
            self.inductions[op_id] = (self._direction, self._direction)
        elif op.code == "cell":
            return
        elif all(map(self.holds, op.args)) or (
            op.code == "finite" and op.args[0] in self.inductions
        ):
            self.invariant.add(op_id)
        elif op.labels:
            return
        elif self._is_change_point(op) if self.has_periods else self._is_edge(op):
            self.invariant.add(op_id)
            self.change_points.add(op_id)
            if op.code == "floor":
                self.periodic.add(op_id)
        elif (slopes := self._induction(op)) and max(map(abs, slopes)) <= _STEEPEST:
            self.inductions[op_id] = slopes

    def _is_edge(self, op: Op) -> bool:
        shared = all(not self._ops[arg].level & BY_POINT or arg in self._lengths for arg in op.args)
        return shared and op.boolean and self._is_change_point(op)

    def _slopes(self, op_id: int) -> Slopes | None:
        return (
            (0, 0) if self.holds(op_id) and self._ops[op_id].whole else self.inductions.get(op_id)
        )

    def _induction(self, op: Op) -> Slopes | None:
        if not op.whole or (op.code == "select" and not self.holds(op.args[0])):
            return None
        args = op.args[op.code == "select" :]
        a, b = self._slopes(args[0]), self._slopes(args[-1])
        if a is None or b is None:
            return None
        if op.code == "add":
            return a[0] + b[0], a[1] + b[1]
        if op.code == "sub":
            return a[0] - b[1], a[1] - b[0]
        if op.code == "neg":
            return -a[1], -a[0]
        if op.code in ("min", "max", "select"):
            return min(a[0], b[0]), max(a[1], b[1])
        if op.code == "mul":
            for factor, (low, high) in ((self._ops[args[0]], b), (self._ops[args[1]], a)):
                if factor.code == "const":
                    low, high = sorted((low * factor.attr, high * factor.attr))
                    return low, high
        return None

    def _is_change_point(self, op: Op) -> bool:
        if op.code in ("lt", "le", "eq"):
            # Something that happens once a year, such as a premium, would cut each year in two.
            recurs = any(arg in self.inductions and arg in self.periodic for arg in op.args)
            return not recurs and all(self._slopes(arg) for arg in op.args)
        if op.code != "floor" or self._ops[op.args[0]].code != "div":
            return False
        induction, divisor = self._ops[op.args[0]].args
        period = self._ops[divisor]
        if induction not in self.inductions or period.code != "const" or not period.whole:
            return False
        return bool(
            _SHORTEST_PERIOD * max(map(abs, self.inductions[induction]))
            <= period.attr
            < EXACT_BELOW
        )

    def rows_unchanged(self, change_point: int, get: Callable[[int], Value]) -> list[Value]:
        """Bounds on how many more rows a change point keeps its result. NaN is no bound."""
        op = self._ops[change_point]
        if op.code == "floor":
            induction, divisor = self._ops[op.args[0]].args
            period = self._ops[divisor].attr
            into = get(induction) - get(change_point) * period
            low, high = self.inductions[induction]
            return [
                _over(room, speed)
                for room, speed in ((period - 1 - into, high), (into, -low))
                if speed > 0
            ]
        a, b = (self._slopes(arg) or (0, 0) for arg in op.args)
        rise, fall = a[1] - b[0], b[1] - a[0]
        gap = get(op.args[0]) - get(op.args[1])
        c = gap.code
        if op.code == "eq":
            rooms = [
                (gap <= 0, c.greatest(-1 - gap, 0.0), rise),
                (gap >= 0, c.greatest(gap - 1, 0.0), fall),
            ]
        else:
            edge = -1 if op.code == "lt" else 0  # the greatest gap at which it holds
            rooms = [(gap <= edge, edge - gap, rise), (gap > edge, gap - (edge + 1), fall)]
        return [
            c.select(side, _over(room, speed), math.inf) for side, room, speed in rooms if speed > 0
        ]


def _over(room: Value, speed: float) -> Value:
    return room if speed == 1 else floor(room / speed)
