"""Writes the table in which a block of points keeps what recurs, by phase."""

from collections.abc import Callable

from projection.engines.native.codegen.expressions import Scope
from projection.engines.native.llvm.builder import BOOL, FLOAT, POINTER, Code, Value, Variable
from projection.engines.native.optimize.periodic_values import Recurring


class PhaseTable:
    """`is_usual` says whether every phase was usual for the points that then had the row."""

    def __init__(self, c: Code, recurring: Recurring, has_row: int, parts: int) -> None:
        self.c, self.recurring, self._parts = c, recurring, parts
        self.is_usual = Variable(c.number(False, BOOL))
        self._is_empty = Variable(c.number(True, BOOL))
        self._filled_for = {
            place: Variable(c.vector(False, BOOL), parts)
            for place in sorted({has_row, *recurring.conditions})
        }
        size = recurring.phase.period * len(recurring.kept) * parts
        self._room = Value(c, POINTER, False, (c.reserve(f"[{size} x {c.type(FLOAT, True)}]"),))

    def is_stale(self, stretch: Scope) -> Value:
        differs = self.c.vector(False, BOOL)
        for place, before in self._filled_for.items():
            differs = differs | (stretch.get(place) ^ before.get())
        return self._is_empty.get() | self.c.any(differs)

    def fill(self, scope: Scope, fails: Callable[[Scope], Value]) -> None:
        """`scope` is a new one, inside the stretch's."""
        c, phase = self.c, self.recurring.phase
        self._is_empty.set(False)
        self.is_usual.set(True)
        for place, before in self._filled_for.items():
            before.set(scope.get(place))
        with c.count(0, phase.period) as number:
            scope.known[phase.place] = c.vector(number.convert("sitofp", FLOAT))
            for place, address in self._kept(number):
                c.store(address, scope.get(place), self._parts)
            self.is_usual.set(self.is_usual.get() & ~fails(scope))

    def look_up(self, scope: Scope, row: Value) -> None:
        phase = self.recurring.phase
        for place, address in self._kept((row + phase.shift) % phase.period):
            scope.known[place] = self.c.load_vectors(address, self._parts)

    def _kept(self, phase: Value) -> list[tuple[int, Value]]:
        kept, lanes = self.recurring.kept, self._parts * self.c.width
        first = self._room.at(phase * (len(kept) * lanes))
        return [(place, first.at(i * lanes)) for i, place in enumerate(kept)]
