"""Finds what comes round again in every period, such as whether an instalment is due this month.

A *phase* is the row's place in a period that all points share, as in `(t - 1) % 12`. Whatever reads
only that, the point and some steady conditions is worked out once for each phase, and usual rows
look it up. That is done again when a condition changes, as when the premiums end.
"""

from collections.abc import Sequence
from typing import NamedTuple

from projection.engines.graph import reached
from projection.engines.native.optimize.loop_invariants import Pace
from projection.plan.ir.program import BY_POINT, BY_ROW, Op

_LONGEST_PERIOD = 12
_MOST_KEPT = 8  # results for each phase, which stand on the stack
_COSTLY = frozenset({"div", "sqrt", "exp", "log", "pow", "gather"})


class Phase(NamedTuple):
    """`ops[place]` is `(t + shift) % period`."""

    place: int
    shift: int
    period: int


class Recurring(NamedTuple):
    """`places` change only with the phase and `conditions`. A row reads those that are `kept`."""

    phase: Phase
    places: set[int]
    kept: list[int]
    conditions: list[int]


def recurring(
    ops: Sequence[Op], roots: Sequence[int], tested: Sequence[int], pace: Pace
) -> Recurring | None:
    """What is worth keeping, in a row that gives `roots` and only makes sure of `tested`."""

    def moves(place: int) -> bool:
        return bool(ops[place].level & BY_POINT) and not pace.holds(place)

    def is_condition(place: int) -> bool:
        """One that all points share will not do, since a stretch need not end where it changes."""
        return place in pace.steady and ops[place].boolean and bool(ops[place].level & BY_POINT)

    row = reached(ops, [*roots, *tested], moves)
    for phase in filter(None, (_phase(ops, place) for place in row)):
        places: set[int] = set()
        read = set(roots)
        for place in filter(moves, row):
            args = ops[place].args
            moving = {arg for arg in args if ops[arg].level & BY_ROW and not is_condition(arg)}
            if args and moving - {phase.place} <= places:
                places.add(place)
            else:
                read.update(args)
        # A condition takes no longer to work out again than to look up.
        read = set(reached(ops, places & read, lambda p: p in places and ops[p].boolean))  # noqa: B023
        kept = sorted(place for place in places & read if not ops[place].boolean)
        if len(kept) <= _MOST_KEPT and any(ops[place].code in _COSTLY for place in places):
            conditions = {arg for place in places for arg in ops[place].args if is_condition(arg)}
            return Recurring(phase, places, kept, sorted(conditions))
    return None


def _phase(ops: Sequence[Op], place: int) -> Phase | None:
    """It is spelt `moved - period * floor(moved / period)`."""
    if ops[place].code != "sub" or ops[ops[place].args[1]].code != "mul":
        return None
    moved, product = ops[place].args
    period, count = sorted(ops[product].args, key=lambda arg: ops[arg].level)
    if ops[count].code != "floor" or ops[ops[count].args[0]][:2] != ("div", (moved, period)):
        return None
    size, shift = _small_whole(ops[period]), _shift(ops, moved)
    if size is None or shift is None or not 1 < size <= _LONGEST_PERIOD:
        return None
    return Phase(place, shift % size, size)


def _shift(ops: Sequence[Op], place: int) -> int | None:
    """The constant by which an operation exceeds the row, if it is such a sum."""
    op = ops[place]
    if op.code != "add":
        return 0 if op.code == "t" else None
    amount, t = sorted((ops[arg] for arg in op.args), key=lambda arg: arg.level)
    return _small_whole(amount) if t.code == "t" else None


def _small_whole(op: Op) -> int | None:
    return int(op.attr) if op.code == "const" and op.whole and abs(op.attr) < 2**30 else None
