"""Writes the table in which a block of points keeps what recurs, by phase."""

from collections.abc import Callable

from projection.engines.native.codegen.expressions import LoopScope
from projection.engines.native.llvm.builder import BOOL, FLOAT, POINTER, Code, Value, Variable
from projection.engines.native.optimize.periodic_values import PeriodicValues


class PhaseTable:
    """`is_fast` says whether the fast path held in every phase, when it was filled."""

    def __init__(self, c: Code, recurring: PeriodicValues, has_row: int, parts: int) -> None:
        self.c, self.recurring, self._parts = c, recurring, parts
        self.is_fast = Variable(c.number(False, BOOL))
        self._is_empty = Variable(c.number(True, BOOL))
        self._filled_for = {
            op_id: Variable(c.vector(False, BOOL), parts)
            for op_id in sorted({has_row, *recurring.conditions})
        }
        size = recurring.phase.period * len(recurring.kept) * parts
        self._room = Value(c, POINTER, False, (c.reserve(f"[{size} x {c.type(FLOAT, True)}]"),))

    def is_stale(self, segment: LoopScope) -> Value:
        differs = self.c.vector(False, BOOL)
        for op_id, before in self._filled_for.items():
            differs = differs | (segment.get(op_id) ^ before.get())
        return self._is_empty.get() | self.c.any(differs)

    def fill(self, scope: LoopScope, fails: Callable[[LoopScope], Value]) -> None:
        """`scope` is a new one, inside the segment's."""
        c, phase = self.c, self.recurring.phase
        self._is_empty.set(False)
        self.is_fast.set(True)
        for op_id, before in self._filled_for.items():
            before.set(scope.get(op_id))
        with c.count(0, phase.period) as number:
            scope.known[phase.op_id] = c.vector(number.convert("sitofp", FLOAT))
            for op_id, address in self._kept(number):
                c.store(address, scope.get(op_id), self._parts)
            self.is_fast.set(self.is_fast.get() & ~fails(scope))

    def look_up(self, scope: LoopScope, row: Value) -> None:
        phase = self.recurring.phase
        for op_id, address in self._kept((row + phase.shift) % phase.period):
            scope.known[op_id] = self.c.load_vectors(address, self._parts)

    def _kept(self, phase: Value) -> list[tuple[int, Value]]:
        kept, lanes = self.recurring.kept, self._parts * self.c.width
        first = self._room.at(phase * (len(kept) * lanes))
        return [(op_id, first.at(i * lanes)) for i, op_id in enumerate(kept)]
