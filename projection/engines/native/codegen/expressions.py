"""Writes a program's operations, each in the outermost loop that it can stand in."""

import math
import operator
from collections.abc import Callable, Iterable, Sequence
from typing import Self

from projection.engines.graph import reached
from projection.engines.native.codegen import lookups
from projection.engines.native.codegen.abi import MemoryLayout
from projection.engines.native.llvm import vector_math
from projection.engines.native.llvm.builder import BOOL, INT, Code, Value
from projection.plan.ir.program import BY_POINT, BY_ROW, READS_BACK, Op

_PLAIN: dict[str, Callable[..., Value]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
    "abs": operator.abs,
    "lt": operator.lt,
    "le": operator.le,
    "eq": Value.equals,
    "and": operator.and_,
    "or": operator.or_,
    "not": operator.invert,
    "finite": Value.finite,
    "floor": vector_math.floor,
    "exp": vector_math.exp,
    "log": vector_math.log,
    "pow": vector_math.power,
    "sqrt": lambda x: x.code.intrinsic("sqrt", x),
    "min": lambda a, b: a.code.least(a, b),
    "max": lambda a, b: a.code.greatest(a, b),
    "select": lambda condition, a, b: a.code.select(condition, a, b),
}


class LoopScope:
    """The results known in one loop: over blocks of points, over segments, or over rows.

    What is the same for every point is not worked out here, but read from `constants` and `row`.
    `leaf` gives the operations that read memory, from the operation and its arguments.
    """

    def __init__(
        self,
        ops: Sequence[Op],
        layout: MemoryLayout,
        constants: Value,
        leaf: Callable[..., Value],
        outer: "LoopScope | None" = None,
        row: Value | None = None,
    ) -> None:
        self.c: Code = constants.code
        self._ops = ops
        self._layout = layout
        self._constants = constants
        self._leaf = leaf
        self._outer = outer
        self._row = row
        self.known: dict[int, Value] = {}
        self._offered: dict[int, Value] = {}

    def inner(self, ops: Sequence[Op], leaf: Callable[..., Value], row: Value | None) -> Self:
        return type(self)(ops, self._layout, self._constants, leaf, self, row)

    def offer(self, op_ids: Iterable[int]) -> None:
        """Work these out now, for inner loops to read."""
        for op_id in op_ids:
            value = self.get(op_id)
            # Without mask registers, LLVM would narrow a condition and widen it in every row.
            is_widened = value.kind == BOOL and self.c.width < 8
            self._offered[op_id] = value.convert("sext", INT) if is_widened else value

    def _inherited(self, op_id: int) -> Value | None:
        outer = self._outer
        while outer and op_id not in outer._offered:
            outer = outer._outer
        return outer._offered[op_id] if outer else None

    def _is_new(self, op_id: int) -> bool:
        by_point = self._ops[op_id].level & BY_POINT
        return bool(by_point) and op_id not in self.known and self._inherited(op_id) is None

    def get(self, op_id: int) -> Value:
        if op_id not in self.known:
            for each in reached(self._ops, [op_id], self._is_new):
                if each not in self.known:
                    self.known[each] = self._write(each)
        return self.known[op_id]

    def _write(self, op_id: int) -> Value:
        op = self._ops[op_id]
        if (given := self._inherited(op_id)) is not None:
            return given < 0 if given.kind == INT else given
        if not op.level & BY_POINT:
            return self._common(op_id)
        return self._calculate(op, [self.known[arg] for arg in op.args])

    def _calculate(self, op: Op, args: list[Value]) -> Value:
        if not args or op.code in READS_BACK:
            return self._leaf(op, *args)
        if op.code == "position":
            return lookups.position(self._axis(op), args[0], whole=self._ops[op.args[0]].whole)
        if op.code == "gather":
            table = self._constants.at(-lookups.TABLE_WORDS * (op.attr + 1) - self._axes_size())
            axes = [self._axis(self._ops[arg]) for arg in op.args]
            # A point's scenarios lie side by side in a batch.
            last_key = self._ops[self._ops[op.args[-1]].args[0]]
            return lookups.read(table, axes, args, may_adjoin=last_key.attr == "scenario")
        return _PLAIN[op.code](*args)

    def _axes_size(self) -> int:
        return lookups.AXIS_WORDS * self._layout.axes

    def _axis(self, position: Op) -> Value:
        return self._constants.at(-lookups.AXIS_WORDS * (position.attr + 1))

    def _common(self, op_id: int) -> Value:
        c, op, layout = self.c, self._ops[op_id], self._layout
        if op.code in ("const", "nan"):
            return c.vector(op.attr if op.code == "const" else math.nan)
        if op.code in ("true", "false"):
            return c.vector(op.code == "true", BOOL)
        base, numbers = self._constants, layout.constants
        if op.level & BY_ROW:
            assert self._row is not None
            base, numbers = self._row, layout.by_row
        value = c.vector(c.load(base.at(numbers.setdefault(op_id, len(numbers)))))
        return value.as_bits() < 0 if op.boolean else value
