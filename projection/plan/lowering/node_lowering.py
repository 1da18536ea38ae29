"""Turns the plan's formulas into operations, row by row.

Most columns are written out wherever they are read. One that is read in another row, and is not a
plain function of t, becomes a series: the only thing that an engine carries or stores.
"""

from collections.abc import Callable, Collection, Hashable
from dataclasses import replace
from datetime import date
from functools import cache, partial
from typing import NamedTuple, TypeVar

from projection.language.nodes import ACROSS_ROWS, HISTORY, OVER_LABELS, Node, Type, walk
from projection.plan.frontend.checks.dependencies import SAME_ROW, shifted_reads
from projection.plan.ir.model_errors import cycle
from projection.plan.ir.op_builder import OpBuilder
from projection.plan.ir.plan import Definition, Plan, full_name
from projection.plan.ir.program import LARGEST, MAX_STEPS, NO_RATE, NO_STEP, OUTER, POINT, Series
from projection.plan.ir.string_codes import StringCodes
from projection.plan.lowering.label_loops import CannotLoop, along_labels, label_count
from projection.plan.operators import OPERATORS
from projection.plan.operators.entry import arguments

EPOCH = date(1970, 1, 1)
_T = TypeVar("_T")


class RowRef(NamedTuple):
    """Row `base + offset` of a scope, known to be at least `least` and `spare` before the last."""

    base: int
    offset: int
    least: int
    spare: int


class Maybe(NamedTuple):
    """A number, and whether it stands for None. It is then 0, unless it is also an error."""

    number: int
    none: int


class NodeLowering:
    """The operations for any cell of a plan.

    `unrolled` names series, each with a direction, whose formula is written out again when it is
    read in that direction.
    """

    def __init__(self, plan: Plan, unrolled: Collection[tuple[str, int]]) -> None:
        self.plan = plan
        self.o = OpBuilder()
        self.strings = StringCodes()
        self.params: dict[str, int] = {}
        self.tables: dict[tuple[str, frozenset[str]], int] = {}
        self.axes: dict[tuple[int, int], int] = {}
        self.series: list[Series] = []
        self.stored: list[Definition] = []
        self.owners: dict[int, Definition] = {}
        self.nested: dict[Node, tuple[int, int]] = {}  # each inner cell, and when it is wanted
        self._unrolled = unrolled
        self._carried = {
            name
            for name in shifted_reads(plan)
            if not (d := plan.definitions[name]).memoryless and not d.formula.void
        }
        self._parts: dict[Node, Definition] = {}  # parts of formulas that are stored as series
        self._label_count = cache(partial(label_count, plan=plan))
        self._known: dict[Hashable, object] = {}
        self._open: dict[Hashable, Definition] = {}
        self._nowhere = RowRef(self.o.zero, 0, 0, 0)

    def finish(self) -> None:
        """Write the formula of every series that has been read."""
        while len(self.series) < len(self.stored):
            d = self.stored[len(self.series)]
            if self._parts.get(d.formula) is d:
                every = partial(self._lower, d.formula, RowRef(self.o.t, 0, 0, 0))
                formula = self._strict(self._once((d, "part"), d, every))
            else:
                formula = self._body(d, self.o.t, 0)
            self.series.append(Series(formula, self.length(d.scope)))

    def scalar(self, d: Definition) -> Maybe:
        """A definition that is the same in every row."""
        found = self._once((d, "scalar"), d, lambda: self._lower(d.formula, self._nowhere))
        return found if d.kind == "value" else Maybe(self._strict(found), self.o.false)

    def length(self, scope: str) -> int:
        return self.o("select", self.has_rows(scope), self._last_step(scope), self.o.zero)

    def has_rows(self, scope: str) -> int:
        """Whether `last_step` is a whole number within the limit."""
        o, last = self.o, self._last_step(scope)
        inside = o.all(o.finite(last), o("le", o.zero, last), o("le", last, o.const(MAX_STEPS)))
        return inside if o.ops[last].whole else o("and", inside, o("eq", o("floor", last), last))

    def every_row(self, d: Definition) -> int:
        """A column or an assumption in rows 0 onward."""
        return self._read(d, RowRef(self.o.t, 0, 0, 0))

    def formula_rows(self, d: Definition) -> int:
        """A column or a check in rows 1 onward."""
        return self._read(d, RowRef(self.o.t, 0, 1, 0))

    def _last_step(self, scope: str) -> int:
        return self._strict(self.scalar(self.plan.definitions[full_name(scope, "last_step")]))

    def _once(self, key: Hashable, d: Definition, make: Callable[[], _T]) -> _T:
        if key not in self._known:
            if key in self._open:
                path = list(self._open.values())[list(self._open).index(key) :]
                raise cycle(path, SAME_ROW if all(step.varies for step in path) else THROUGH_VALUE)
            self._open[key] = d
            self._known[key] = make()
            del self._open[key]
        return self._known[key]  # type: ignore[return-value]

    def _strict(self, maybe: Maybe) -> int:
        return self.o.only_if(self.o("not", maybe.none), maybe.number)

    def _index(self, row: RowRef) -> int:
        return self.o("add", row.base, self.o.const(row.offset))

    def _choose(self, condition: int, then: Callable[[], int], other: Callable[[], int]) -> int:
        """A branch that cannot be taken is not followed, so it makes no false cycle."""
        if (known := self.o.constant(condition)) is not None:
            return then() if known else other()
        return self.o("select", condition, then(), other())

    def _read(self, d: Definition, row: RowRef) -> int:
        o = self.o
        if not d.varies:
            return self._strict(self.scalar(d))
        at_edge = o.false
        if d.closing is None and row.least == 0:
            at_edge = o("eq", row.base, o.const(-row.offset))
        elif d.closing is not None and row.spare == 0:
            last = self.length(d.scope)
            exact = (row.base, row.offset) == (last, 0)
            at_edge = o.true if exact else o("eq", self._index(row), last)
        edge = partial(self._once, (d, "edge"), d, partial(self._edge, d))
        return self._choose(at_edge, edge, partial(self._inner, d, row.base, row.offset))

    def _edge(self, d: Definition) -> int:
        o = self.o
        if d.closing is not None:
            return self._strict(self._lower(d.closing, RowRef(self.length(d.scope), 0, 0, 0)))
        if d.opening is not None:
            return self._strict(self._lower(d.opening, self._nowhere))
        if d.kind != "assumption":
            return o.error
        exists = o.true if d.memoryless else o("le", o.one, self.length(d.scope))
        return o.only_if(exists, self._body(d, o.zero, 1))

    def _inner(self, d: Definition, base: int, offset: int) -> int:
        """A cell that the column's own formula fills."""
        o = self.o
        direction = (offset > 0) - (offset < 0)
        if d.full_name not in self._carried or (
            base == o.t and (d.full_name, direction) in self._unrolled
        ):
            return self._body(d, base, offset)
        if (base, offset) == (o.zero, 0) and not any(n.op == "shift" for n in walk(d.formula)):
            return self._body(d, base, offset)  # picking it from a series would cost a pass
        return self._stored_cell(d, base, offset)

    def _stored_cell(self, d: Definition, base: int, offset: int) -> int:
        o = self.o
        if d not in self.stored:
            self.stored.append(d)
        whole = d.type in (Type.BOOL, Type.INT, Type.DATE)
        read = (self.stored.index(d), offset if base == o.t else 0)
        cell = o.add("cell", (), read, whole=whole, labels=self._label_count(d.formula))
        if base == o.t:
            return cell
        step = o("add", base, o.const(offset))
        return self._reduction("pick", (cell, self.length(d.scope), step), None, whole)

    def _body(self, d: Definition, base: int, offset: int) -> int:
        row = RowRef(base, offset, 0, 1) if d.closing is not None else RowRef(base, offset, 1, 0)
        return self._once((d, row), d, lambda: self._strict(self._lower(d.formula, row)))

    def _reduction(self, code: str, args: tuple[int, ...], attr: object, whole: bool) -> int:
        op_id = self.o.add(code, args, attr, whole=whole)
        if self._open:
            self.owners.setdefault(op_id, next(reversed(self._open.values())))
        return op_id

    def _lower(self, node: Node, row: RowRef) -> Maybe:
        key = (node, row) if node.varies else node
        if key not in self._known:
            self._known[key] = self._lower_anew(node, row)
        return self._known[key]  # type: ignore[return-value]

    def _lower_anew(self, node: Node, row: RowRef) -> Maybe:
        o, op = self.o, node.op
        if node.void or node.unit:
            return Maybe(o.one if node.unit else o.zero, o.false)
        if op == "ref":
            d = self.plan.definitions[node.attr]
            return Maybe(self._read(d, row), o.false) if d.varies else self.scalar(d)
        if op == "const" and node.attr is None:
            return Maybe(o.zero, o.true)
        if op in ("const", "t", "input", "number", "outer"):
            return Maybe(self._leaf(node, row), o.false)
        if op == "shift":
            return self._shift(node, row)
        if op == "nested":
            return Maybe(self._nested(node, row), o.false)
        if op in HISTORY:
            return Maybe(self._history(node, row), o.false)
        if op in ACROSS_ROWS:
            number, none = self._across_rows(node)
            return Maybe(o.only_if(self.has_rows(node.scope), number), none)
        given = [self._lower(arg, row) for arg in node.args]
        numbers = [maybe.number for maybe in given]
        if op in OVER_LABELS:
            if any(maybe.none != o.false for maybe in given):
                raise CannotLoop
            return Maybe(along_labels(o, node, numbers, self.plan, self.strings), o.false)
        if op == "is_none":
            return Maybe(o.from_truth(given[0].none, o.finite(numbers[0])), o.false)
        if op == "where":
            truth = o.truth(numbers[0])
            number = o.only_if(o.finite(numbers[0]), o("select", truth, *numbers[1:]))
            none = o("select", truth, given[1].none, given[2].none)
            return self._spread_none(Maybe(number, none), given[:1])
        numbers = [
            o("floor", number) if arg.type is Type.TEXT else number
            for arg, number in zip(node.args, numbers, strict=True)
        ]
        if op == "lookup":
            number = self._lookup(node, numbers)
        else:
            number = OPERATORS[op].lowering(o, *arguments(node, numbers))
        return self._spread_none(Maybe(number, o.false), given)

    def _spread_none(self, result: Maybe, given: list[Maybe]) -> Maybe:
        o = self.o
        none = o.false
        for maybe in given:
            none = o("or", none, maybe.none)
        if none == o.false:
            return result
        blank = o.only_if(o.finite(*[maybe.number for maybe in given]), o.zero)
        return Maybe(o("select", none, blank, result.number), o("or", none, result.none))

    def _leaf(self, node: Node, row: RowRef) -> int:
        o, attr = self.o, node.attr
        if node.op == "t":
            return self._index(row)
        if node.op == "outer":
            return o.add("input", (), OUTER, whole=True, size=MAX_STEPS)
        if node.op == "number" and attr in self.plan.default_assumptions:
            return o.const(self.plan.numbers[attr])
        if node.op == "number":
            return o.add("param", (), self.params.setdefault(attr, len(self.params)), size=LARGEST)
        if node.op == "input":
            whole = node.type in (Type.BOOL, Type.INT, Type.DATE)
            return o.add("input", (), attr, whole=whole, size=2.0**64 if whole else LARGEST)
        if isinstance(attr, str):
            return o.const(self.strings.code(attr))
        return o.const((attr - EPOCH).days if isinstance(attr, date) else attr)

    def _nested(self, node: Node, row: RowRef) -> int:
        """A read of the table by point and row that the inner program fills."""
        o, (cell, wanted) = self.o, node.args
        if node not in self.nested:
            when = o.truth(self._lower(wanted, RowRef(o.t, 0, 0, 0)).number)
            self.nested[node] = self._strict(self._lower(cell, self._nowhere)), when
        keys = (o.add("input", (), POINT, whole=True, size=2.0**64), self._index(row))
        positions = tuple([o.add("position", (key,), -1 - i) for i, key in enumerate(keys)])
        found = o.add("gather", positions, -1 - list(self.nested).index(node))
        return o.only_if(o.truth(self._lower(wanted, row).number), found)

    def _shift(self, node: Node, row: RowRef) -> Maybe:
        o, by = self.o, node.attr
        least, spare = row.least + by, row.spare - by
        moved = RowRef(row.base, row.offset + by, max(least, 0), max(spare, 0))
        exists = o.true
        if least < 0:
            exists = o("le", o.const(-moved.offset), moved.base)
        elif spare < 0:
            last = self.length(node.scope)
            past = moved.base == last and moved.offset > 0
            exists = o.false if past else o("le", self._index(moved), last)
        if exists == o.false:
            return Maybe(o.error, o.false)
        number, none = self._lower(node.args[0], moved)
        return Maybe(o.only_if(exists, number), none)

    def _history(self, node: Node, row: RowRef) -> int:
        o, operand = self.o, node.args[0]
        rows = self._strict(self._lower(node.args[1], row))
        is_valid = o.all(o.finite(rows), o("le", o.one, rows), o("eq", o("floor", rows), rows))
        fixed = o.constant(rows) if node.op == "lag" and is_valid == o.true else None
        if fixed is None and (row.base, row.offset) != (o.t, 0):
            return self._stored_cell(self._part(node, node.scope), row.base, row.offset)
        rows = o("select", is_valid, rows, o.one)

        def read_back(code: str, *more: int) -> int:
            previous = self._stored_cell(self._part(operand, node.scope), o.t, -1)
            attr = node.attr if code == "window" else None
            return o.add(code, (previous, rows, *more), attr, whole=o.ops[previous].whole)

        if node.op == "window":
            newest = self._strict(self._lower(operand, RowRef(o.t, 0, 1, 0)))
            found = o.only_if(o.finite(newest), read_back("window", newest))
            empty = o.zero if node.attr == "sum" else o.error
            return o.only_if(is_valid, o("select", o("eq", o.t, o.zero), empty, found))

        def earlier() -> int:
            if fixed is None:
                return read_back("lagged")
            moved = RowRef(row.base, row.offset - int(fixed), node.attr, row.spare + int(fixed))
            return self._strict(self._lower(operand, moved))

        def before() -> int:
            return self._strict(self._lower(node.args[2], row)) if node.args[2:] else o.error

        is_filled = o("le", o("add", rows, o.const(node.attr)), self._index(row))
        return o.only_if(is_valid, self._choose(is_filled, earlier, before))

    def _part(self, node: Node, scope: str) -> Definition:
        """A column for part of the formula in hand, which bears its name in any message."""
        if node not in self._parts:
            owner = next(reversed(self._open.values()))
            kind = node.type or Type.FLOAT
            self._parts[node] = replace(owner, scope=scope, formula=node, type=kind)
        return self._parts[node]

    def _across_rows(self, node: Node) -> Maybe:
        o, operand = self.o, node.args[0]
        last = self.length(node.scope)
        if node.op == "last":
            return Maybe(self._strict(self._lower(operand, RowRef(last, 0, 0, 0))), o.false)
        if node.op == "at":
            return self._at(operand, self._lower(node.args[1], self._nowhere), last)
        args = (self._strict(self._lower(operand, RowRef(o.t, 0, node.attr, 0))), last)
        if node.op == "total":
            return Maybe(self._reduction("sum", args, node.attr, o.ops[args[0]].whole), o.false)
        if node.op in ("least", "greatest"):
            signed = (lambda x: x) if node.op == "least" else partial(o, "neg")
            whole = o.ops[args[0]].whole
            least = self._reduction("least", (signed(args[0]), last), node.attr, whole)
            return Maybe(signed(least), o.false)
        if node.op == "first_true":
            found, absent = self._reduction("first", args, node.attr, True), NO_STEP
        else:
            timing = (node.attr, self.plan.steps_per_year)
            found, absent = self._reduction("irr", args, timing, False), NO_RATE
        none = o("and", o.finite(found), o("eq", found, o.const(absent)))
        return Maybe(o("select", none, o.zero, found), none)

    def _at(self, operand: Node, step: Maybe, last: int) -> Maybe:
        o, at = self.o, step.number
        whole = o("eq", o("floor", at), at)
        exists = o.all(o.finite(at), whole, o("le", o.zero, at), o("le", at, last))
        fixed = o.constant(at)
        row = RowRef(o("select", exists, o("floor", at), o.zero), 0, 0, 0)
        if fixed is not None and 0 <= fixed <= MAX_STEPS:
            row = RowRef(o.zero, int(fixed), int(fixed), 0)
        number = o.only_if(exists, self._strict(self._lower(operand, row)))
        return self._spread_none(Maybe(number, o.false), [step])

    def _lookup(self, node: Node, keys: list[int]) -> int:
        names = self.plan.tables[node.attr].keys
        text = frozenset(
            n for n, arg in zip(names, node.args, strict=True) if arg.type is Type.TEXT
        )
        table = self.tables.setdefault((node.attr, text), len(self.tables))
        positions = [
            self.o.add("position", (key,), self.axes.setdefault((table, i), len(self.axes)))
            for i, key in enumerate(keys)
        ]
        return self.o.add("gather", tuple(positions), table)


THROUGH_VALUE = (
    "A value is known only when all that it reads is. To break the cycle, solve for the value by "
    "algebra, or work it out on a copy of the point made by with_fields."
)
