"""Writes the loops over a long dimension's labels.

An operation that has a figure for each label is worked out inside a loop, and is stored only if
something outside that loop reads it. All the work that is ready at once shares one loop.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, Self

from projection.engines.graph import reached
from projection.engines.native.codegen.abi import Argument, MemoryLayout
from projection.engines.native.codegen.expressions import LoopScope
from projection.engines.native.llvm.builder import Code, Value, Variable
from projection.engines.native.optimize.label_runs import LabelRun
from projection.plan.ir.program import READS_BACK, Op

_EMPTY = {"sum": 0.0, "min": float("inf"), "max": float("-inf")}


class Label(NamedTuple):
    """The label in hand: its position, and the operations' figures for it."""

    position: Value
    get: Callable[[int], Value]


class LabelWork(NamedTuple):
    """What to do for `each` label, given the operations that it `reads`, and what `afterward`."""

    labels: int
    reads: Sequence[int]
    each: Callable[[Label], None]
    afterward: Callable[[], None] = lambda: None


def outputs(run: LabelRun, give: Callable[[Value, Value], None]) -> LabelWork:
    """`give` takes each output's number and its figure."""
    return LabelWork(
        run.labels,
        run.reads,
        lambda label: give(label.position * run.stride + run.number, label.get(run.reads[0])),
    )


class Arrays:
    """Memory for figures by label and lane. A condition is stored as -1 or 0."""

    def __init__(
        self,
        layout: MemoryLayout,
        arguments: Callable[[Argument], Value],
        column: Callable[[Value], Value],
    ) -> None:
        """`column` gives the address of an input for the points in hand, from its number."""
        self._layout, self._arguments, self.column = layout, arguments, column
        self.c: Code = arguments(Argument.SCRATCH).code
        self.parts = layout.lanes // self.c.width

    def reserve(self, labels: int) -> Value:
        self._layout.scratch += labels * self._layout.lanes
        return self._arguments(Argument.SCRATCH).at(
            self._layout.scratch - labels * self._layout.lanes
        )

    def load(self, array: Value, position: Value | int) -> Value:
        return self.c.load_vectors(array.at(position * self._layout.lanes), self.parts)

    def store(self, array: Value, position: Value | int, figure: Value) -> None:
        self.c.store(array.at(position * self._layout.lanes), figure, self.parts)

    def uniform(self, op_id: int, op: Op) -> Value:
        """The address of one float a label, for what is the same in every point and row."""
        known = self._layout.by_label
        start = known.setdefault(
            op_id, range(end := sum(map(len, known.values())), end + op.labels)
        )
        return self._arguments(Argument.BY_LABEL).at(start.start)


class LabelScope(LoopScope):
    """For an operation with labels, `get` gives the address of all its figures."""

    arrays: Arrays

    def inner(self, ops: Sequence[Op], leaf: Callable[..., Value], row: Value | None) -> Self:
        made = super().inner(ops, leaf, row)
        made.arrays = self.arrays
        return made

    def get(self, op_id: int) -> Value:
        if op_id not in self.known:
            self.prepare([op_id])
        return super().get(op_id)

    def prepare(self, roots: Iterable[int], work: Sequence[LabelWork] = ()) -> None:
        """Do this work, and the loops that it and the roots need first, in the fewest loops."""
        ops, roots = self._ops, list(roots)
        order = reached(ops, [*roots, *(p for each in work for p in each.reads)], self._is_new)
        order = list(filter(self._is_new, order))
        stored = {*roots, *(ops[p].args[0] for p in order if ops[p].code == "element")}
        ready: dict[int, int] = defaultdict(int)  # after so many rounds of loops
        loops: dict[tuple[int, int], list[LabelWork]] = defaultdict(list)
        for op_id in order:
            op = ops[op_id]
            turn = max((ready[arg] for arg in op.args), default=0)
            ready[op_id] = turn + (op.code in ("over", "element"))
            if op.code == "over":
                loops[turn, op.attr[1]].append(self._combine(op_id))
            elif op_id in stored and self._is_in_loop(op_id):
                loops[turn, op.labels].append(self._keep(op_id))
        for each in work:
            loops[max(ready[p] for p in each.reads), each.labels].append(each)
        for turn, labels in sorted(loops):
            self._loop(labels, loops[turn, labels])

    def _is_in_loop(self, op_id: int) -> bool:
        op = self._ops[op_id]
        return bool(op.labels) and op.code not in ("cell", "stack") and self._is_new(op_id)

    def _combine(self, op_id: int) -> LabelWork:
        c, op = self.c, self._ops[op_id]
        (how, labels), (figure,) = op.attr, op.args
        found = Variable(c.vector(_EMPTY[how]), self.arrays.parts)
        join = {"sum": Value.__add__, "min": c.least, "max": c.greatest}[how]
        return LabelWork(
            labels,
            op.args,
            lambda label: found.set(join(found.get(), label.get(figure))),
            lambda: self.known.update({op_id: found.get()}),
        )

    def _keep(self, op_id: int) -> LabelWork:
        op = self._ops[op_id]
        array = self.arrays.reserve(op.labels)

        def store(label: Label) -> None:
            figure = label.get(op_id)
            figure = self.c.select(figure, -1.0, 0.0) if op.boolean else figure
            self.arrays.store(array, label.position, figure)

        return LabelWork(op.labels, [op_id], store, lambda: self.known.update({op_id: array}))

    def _loop(self, labels: int, work: Sequence[LabelWork]) -> None:
        c, ops = self.c, self._ops
        order = reached(ops, [p for each in work for p in each.reads], self._is_in_loop)
        outside = {p: LoopScope.get(self, p) for p in order if not self._is_in_loop(p)}
        before = {
            p: Variable(outside[ops[p].args[1]], self.arrays.parts)
            for p in order
            if ops[p].code == "shifted" and p not in outside
        }
        with c.count(0, labels) as position:
            figures: dict[int, Value] = {}
            for op_id in order:
                op = ops[op_id]
                if op_id in outside:
                    figures[op_id] = self._figure(op, outside[op_id], position)
                elif op_id in before:
                    figures[op_id] = before[op_id].get()
                    before[op_id].set(figures[op.args[0]])
                elif op.code in READS_BACK:
                    figures[op_id] = self._leaf(op, *map(figures.get, op.args), label=position)
                else:
                    figures[op_id] = self._calculate(op, [figures[arg] for arg in op.args])
            for each in work:
                each.each(Label(position, figures.__getitem__))
        for each in work:
            each.afterward()

    def _figure(self, op: Op, given: Value, position: Value | int) -> Value:
        if not op.labels:
            return given
        c = self.c
        if op.level:
            figure = self.arrays.load(given, position)
        else:
            figure = c.vector(c.load(given.at(position)))
        return figure.as_bits() < 0 if op.boolean else figure

    def _calculate(self, op: Op, args: list[Value]) -> Value:
        if op.code == "element":
            return self._figure(self._ops[op.args[0]], args[0], op.attr)
        if op.code != "stack":
            return super()._calculate(op, args)
        array = self.arrays.reserve(op.labels)
        inputs = self._layout.inputs
        names = [self._ops[arg].attr for arg in op.args if self._ops[arg].code == "input"]
        first = inputs.index(names[0]) if names else 0
        if len(names) == op.labels and names == inputs[first : first + op.labels]:
            with self.c.count(0, op.labels) as at:
                figure = self.c.load_vectors(self.arrays.column(at + first), self.arrays.parts)
                self.arrays.store(array, at, figure)
        else:
            for position, figure in enumerate(args):
                self.arrays.store(array, position, figure)
        return array

    def _common(self, op_id: int) -> Value:
        op = self._ops[op_id]
        return self.arrays.uniform(op_id, op) if op.labels else super()._common(op_id)
