"""Finds what stays the same for many rows on end, as a yearly rate does in monthly steps.

A *ramp* is a whole number that moves by a bounded amount each row, such as months since issue.
Dividing one into years, or comparing it, gives a *turn*: a result whose next change can be
foreseen. Whatever reads only turns and the point is *steady*, and is worked out once for each
*stretch* of rows in which no turn changes in any lane. That is the same arithmetic done less
often, so it alters no bit of any result.
"""

import math
from collections.abc import Callable, Collection, Sequence

from projection.engines.native.llvm.builder import Value
from projection.engines.native.llvm.vector_math import floor
from projection.plan.ir.program import BY_POINT, BY_ROW, Op

EXACT_BELOW = 2.0**40  # a ramp built of numbers this small suffers no rounding
_STEEPEST = 1000
_SHORTEST_PERIOD = 3

Slopes = tuple[float, float]  # the least and the most that a ramp gains from one row to the next


class Pace:
    """Sorts `places`, the operations of one pass in order, into steady ones and the rest.

    `periodic` are those that read a division into periods. Without any, stretches would be too
    short to pay, so only a comparison of the row with a constant or one of `lengths` is a turn.
    """

    def __init__(
        self, ops: Sequence[Op], places: Sequence[int], lengths: Collection[int], backward: bool
    ) -> None:
        self._ops = ops
        self._lengths = lengths
        self._direction = -1 if backward else 1
        for has_periods in (True, False):
            self.has_periods = has_periods
            self.steady: set[int] = set()
            self.ramps: dict[int, Slopes] = {}
            self.turns: set[int] = set()
            self.periodic: set[int] = set()
            for place in places:
                if ops[place].level & BY_ROW:
                    self._sort(place)
            if any(ops[place].level & BY_POINT for place in self.steady & self.periodic):
                break

    def holds(self, place: int) -> bool:
        return place in self.steady or not self._ops[place].level & BY_ROW

    def period(self) -> int:
        """Rows between the turns that come at each point's own times, or 1."""
        floors = [self._ops[p] for p in sorted(self.turns) if self._ops[p].code == "floor"]
        divisors = [self._ops[op.args[0]].args[1] for op in floors if op.level & BY_POINT]
        return int(self._ops[divisors[0]].attr) if divisors else 1

    def _sort(self, place: int) -> None:
        op = self._ops[place]
        if any(arg in self.periodic for arg in op.args):
            self.periodic.add(place)
        if op.code == "t":
            self.ramps[place] = (self._direction, self._direction)
        elif op.code == "cell":
            return
        elif all(map(self.holds, op.args)) or (op.code == "finite" and op.args[0] in self.ramps):
            self.steady.add(place)
        elif self._is_turn(op) if self.has_periods else self._is_edge(op):
            self.steady.add(place)
            self.turns.add(place)
            if op.code == "floor":
                self.periodic.add(place)
        elif (slopes := self._ramp(op)) and max(map(abs, slopes)) <= _STEEPEST:
            self.ramps[place] = slopes

    def _is_edge(self, op: Op) -> bool:
        shared = all(not self._ops[arg].level & BY_POINT or arg in self._lengths for arg in op.args)
        return shared and op.boolean and self._is_turn(op)

    def _slopes(self, place: int) -> Slopes | None:
        return (0, 0) if self.holds(place) and self._ops[place].whole else self.ramps.get(place)

    def _ramp(self, op: Op) -> Slopes | None:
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

    def _is_turn(self, op: Op) -> bool:
        if op.code in ("lt", "le", "eq"):
            # Something that happens once a year, such as a premium, would cut each year in two.
            recurs = any(arg in self.ramps and arg in self.periodic for arg in op.args)
            return not recurs and all(self._slopes(arg) for arg in op.args)
        if op.code != "floor" or self._ops[op.args[0]].code != "div":
            return False
        ramp, divisor = self._ops[op.args[0]].args
        period = self._ops[divisor]
        if ramp not in self.ramps or period.code != "const" or not period.whole:
            return False
        return bool(_SHORTEST_PERIOD * max(map(abs, self.ramps[ramp])) <= period.attr < EXACT_BELOW)

    def rows_unchanged(self, turn: int, get: Callable[[int], Value]) -> list[Value]:
        """Bounds on how many more rows a turn keeps its result. NaN is no bound."""
        op = self._ops[turn]
        if op.code == "floor":
            ramp, divisor = self._ops[op.args[0]].args
            period = self._ops[divisor].attr
            into = get(ramp) - get(turn) * period
            low, high = self.ramps[ramp]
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
