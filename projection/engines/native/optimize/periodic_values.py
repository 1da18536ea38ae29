"""Finds what comes round again in every period, such as whether an instalment is due this month.

A *phase* is the row's place in a period that all points share, as in `(t - 1) % 12`. Whatever reads
only that, the point and some invariant conditions is worked out once for each phase, and the fast
path looks it up. That is done again when a condition changes, as when the premiums end.
"""

from collections.abc import Sequence
from typing import NamedTuple

from projection.engines.graph import reached
from projection.engines.native.optimize.loop_invariants import Invariance
from projection.plan.ir.program import BY_POINT, BY_ROW, Op

_LONGEST_PERIOD = 12
_MOST_KEPT = 8  # results for each phase, which stand on the stack
_COSTLY = frozenset({"div", "sqrt", "exp", "log", "pow", "gather"})


class Phase(NamedTuple):
    """`ops[op_id]` is `(t + shift) % period`."""

    op_id: int
    shift: int
    period: int


class PeriodicValues(NamedTuple):
    """`op_ids` change only with the phase and `conditions`. A row reads those that are `kept`."""

    phase: Phase
    op_ids: set[int]
    kept: list[int]
    conditions: list[int]


def recurring(
    ops: Sequence[Op], roots: Sequence[int], tested: Sequence[int], invariance: Invariance
) -> PeriodicValues | None:
    """What is worth keeping, in a row that gives `roots` and only makes sure of `tested`."""

    def moves(op_id: int) -> bool:
        return bool(ops[op_id].level & BY_POINT) and not invariance.holds(op_id)

    def is_condition(op_id: int) -> bool:
        """One that all points share will not do, since a segment need not end where it changes."""
        return (
            op_id in invariance.invariant
            and ops[op_id].boolean
            and bool(ops[op_id].level & BY_POINT)
        )

    row = reached(ops, [*roots, *tested], moves)
    for phase in filter(None, (_phase(ops, op_id) for op_id in row)):
        op_ids: set[int] = set()
        read = set(roots)
        for op_id in filter(moves, row):
            args = ops[op_id].args
            moving = {arg for arg in args if ops[arg].level & BY_ROW and not is_condition(arg)}
            if args and not ops[op_id].labels and moving - {phase.op_id} <= op_ids:
                op_ids.add(op_id)
            else:
                read.update(args)
        # A condition takes no longer to work out again than to look up.
        read = set(reached(ops, op_ids & read, lambda p: p in op_ids and ops[p].boolean))  # noqa: B023
        kept = sorted(op_id for op_id in op_ids & read if not ops[op_id].boolean)
        if len(kept) <= _MOST_KEPT and any(ops[op_id].code in _COSTLY for op_id in op_ids):
            conditions = {arg for op_id in op_ids for arg in ops[op_id].args if is_condition(arg)}
            return PeriodicValues(phase, op_ids, kept, sorted(conditions))
    return None


def _phase(ops: Sequence[Op], op_id: int) -> Phase | None:
    """It is spelt `moved - period * floor(moved / period)`."""
    if ops[op_id].code != "sub" or ops[ops[op_id].args[1]].code != "mul":
        return None
    moved, product = ops[op_id].args
    period, count = sorted(ops[product].args, key=lambda arg: ops[arg].level)
    if ops[count].code != "floor" or ops[ops[count].args[0]][:2] != ("div", (moved, period)):
        return None
    size, shift = _small_whole(ops[period]), _shift(ops, moved)
    if size is None or shift is None or not 1 < size <= _LONGEST_PERIOD:
        return None
    return Phase(op_id, shift % size, size)


def _shift(ops: Sequence[Op], op_id: int) -> int | None:
    """The constant by which an operation exceeds the row, if it is such a sum."""
    op = ops[op_id]
    if op.code != "add":
        return 0 if op.code == "t" else None
    amount, t = sorted((ops[arg] for arg in op.args), key=lambda arg: arg.level)
    return _small_whole(amount) if t.code == "t" else None


def _small_whole(op: Op) -> int | None:
    return int(op.attr) if op.code == "const" and op.whole and abs(op.attr) < 2**30 else None
