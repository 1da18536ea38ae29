"""Finds what comes round again in every period, such as whether an instalment is due this month.

A *phase* is the row's place in a period that all points share, as in `(t - 1) % 12`. Whatever reads
only that and the point is worked out once for each phase, and usual rows look it up.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from projection.engines.graph import reached
from projection.plan.program import BY_POINT, BY_ROW, Op

_LONGEST_PERIOD = 12
_MOST_KEPT = 8  # results for each phase, which stand on the stack
_COSTLY = frozenset({"div", "sqrt", "exp", "log", "pow", "gather"})


class Phase(NamedTuple):
    """`ops[place]` is `(t + shift) % period`."""

    place: int
    shift: int
    period: int


class Recurring(NamedTuple):
    """`places` read only the phase and the point. The rest of a row reads those that are `kept`."""

    phase: Phase
    places: set[int]
    kept: list[int]


def recurring(
    ops: Sequence[Op], roots: Sequence[int], tested: Sequence[int], holds: Callable[[int], bool]
) -> Recurring | None:
    """What is worth keeping, in a row that gives `roots` and only makes sure of `tested`.

    What `holds` is already worked out seldom enough.
    """

    def moves(place: int) -> bool:
        return bool(ops[place].level & BY_POINT) and not holds(place)

    row = reached(ops, [*roots, *tested], moves)
    for phase in filter(None, (_phase(ops, place) for place in row)):
        places: set[int] = set()
        read = set(roots)
        for place in filter(moves, row):
            op = ops[place]
            moving = {arg for arg in op.args if ops[arg].level & BY_ROW} - {phase.place}
            if op.args and not op.boolean and moving <= places:
                places.add(place)
            else:
                read.update(op.args)
        kept = sorted(places & read)
        if len(kept) <= _MOST_KEPT and any(ops[place].code in _COSTLY for place in places):
            return Recurring(phase, places, kept)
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
