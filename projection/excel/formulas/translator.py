"""One point's definitions as Excel formulas."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from projection.excel.formulas.assumptions import AssumptionSheets
from projection.excel.formulas.cell_references import References, Segment, Slot
from projection.excel.formulas.row_ranges import RowRange, first_step, is_missing
from projection.language.nodes import ACROSS_ROWS, HISTORY, Node, Type
from projection.plan.ir.plan import MAIN, Definition, full_name
from projection.plan.operators import OPERATORS
from projection.plan.operators.entry import ExcelOperands, as_number, comparable
from projection.plan.operators.excel_syntax import (
    NOT_AVAILABLE,
    Text,
    call,
    constant,
    gather,
    infix,
)
from projection.plan.portfolio.split import is_figure

NONE = "(none)"
NO_IRR = "no IRR, or several"
_SEARCHED = ("IRR search: roots", "IRR search: annual rate")
_MISSING = Text(NOT_AVAILABLE)


class IrrSearch(NamedTuple):
    """The flows of an IRR, and the cells that are to count its roots and hold the rate."""

    node: Node
    flows: Slot
    roots: Slot
    rate: Slot


class Translator:
    """The slots of one point, each with its formulas.

    `ends` has the last step of each scope that has rows, and `fields` the point's own entries.
    `portfolio` has the slots of the portfolio whose figures the point reads.
    """

    def __init__(
        self,
        basis: AssumptionSheets,
        ends: Mapping[str, int],
        fields: Mapping[str, object],
        portfolio: "Translator | None" = None,
    ) -> None:
        self.basis, self.graph, self.plan = basis, basis.graph, basis.plan
        self.ends, self._portfolio = ends, portfolio
        self.references = References()
        self.searches: dict[Node, IrrSearch] = {}
        self.defined = {
            name: Slot(d.scope, d.name, d.kind, d, d.varies, strict=d.kind != "value")
            for name, d in self.plan.definitions.items()
            if d.formula.op != "number"
        }
        self.steps = {
            scope: Slot(scope, "t", "step", self._last_step(scope).definition, True, first=0)
            for scope in self.plan.scopes
        }
        self._texts = [entry for entry in fields.values() if isinstance(entry, str)]
        self._workings: dict[tuple[Node, str, bool, bool], Slot] = {}
        self._parts: Counter[Definition] = Counter()
        for slot in self.defined.values():
            if slot.varies and slot.scope in ends:
                slot.first = 1 if slot.role == "assumption" else first_step(slot.definition)
                slot.last = ends[slot.scope]
        self._waiting = dict.fromkeys(self.defined.values())
        while self._waiting:
            slot = next(iter(self._waiting))
            del self._waiting[slot]
            slot.segments = list(self._segments(slot))
        for scope, step in self.steps.items():
            step.last = max([ends.get(scope, -1), *(s.last for s in self.slots(scope) if s.varies)])

    def slots(self, scope: str) -> list[Slot]:
        return [s for s in (*self.defined.values(), *self._workings.values()) if s.scope == scope]

    def _last_step(self, scope: str) -> Slot:
        return self.defined[full_name(scope, "last_step")]

    def _segments(self, slot: Slot) -> Iterator[Segment]:
        d, end = slot.definition, self.ends.get(slot.scope, 0)

        def segment(node: Node, first: int, last: int) -> Segment:
            rows = RowRange(slot.scope, end, first, last, strict=slot.strict)
            if slot.node:
                return Segment(first, last, self._operation(node, rows).text, node)
            if d.per_portfolio and self._portfolio:
                figure, marks = self._portfolio.defined[d.full_name], self.references
                text = marks.relative(figure, 0) if d.varies else marks.fixed(figure)
                return Segment(first, last, text, node)
            if is_figure(node):  # a total over all the points, which is stored and has no formula
                return Segment(first, last, "", node)
            return Segment(first, last, self._holding(d.type, node, rows).text, node)

        if not slot.varies:
            if slot.node or not is_input(d):
                yield self._unless_overwritten(slot, segment(slot.node or d.formula, 0, 0))
        elif slot.first > slot.last:
            return
        elif slot.is_stored:
            yield Segment(slot.first, slot.last, "", slot.node)
        elif slot.node:
            yield segment(slot.node, slot.first, slot.last)
        elif d.closing:
            if end:
                yield segment(d.formula, 0, end - 1)
            yield segment(d.closing, end, end)
        else:
            if slot.first == 0 and d.opening:
                yield segment(d.opening, 0, 0)
            elif slot.first == 0:
                row_1 = (
                    self._cell(slot, RowRange(slot.scope, end, offset=1))
                    if end or d.memoryless
                    else _MISSING
                )
                yield Segment(0, 0, row_1.text)
            if slot.last:
                yield segment(d.formula, 1, slot.last)

    def _unless_overwritten(self, slot: Slot, segment: Segment) -> Segment:
        """A number typed over a field's default serves in every scope, as a column would."""
        d = slot.definition
        original = self.defined.get(d.name)
        if (
            slot.role != "field"
            or not d.scope
            or d.member in self.plan.scopes[d.scope]
            or not original
        ):
            return segment
        cell = self.references.fixed(original)
        if is_input(original.definition):
            return segment._replace(text=cell)
        return segment._replace(text=f"IF(_xlfn.ISFORMULA({cell}),{segment.text},{cell})")

    def _working(self, node: Node, scope: str, varies: bool, strict: bool) -> Slot:
        key = (node, scope, varies, strict or node not in self.graph.nullable)
        if key not in self._workings:
            owner = self.graph.owner[node]
            self._parts[owner] += 1
            label = f"{owner.name} (part {self._parts[owner]})"
            self._workings[key] = Slot(scope, label, "working", owner, varies, node, key[3])
            self._waiting[self._workings[key]] = None
        return self._workings[key]

    def _need(self, slot: Slot, first: int, last: int) -> None:
        """A working, and row 0 of an assumption, are filled only where something reads them."""
        if slot.first <= slot.last:
            first, last = min(first, slot.first), max(last, slot.last)
        if (first, last) != (slot.first, slot.last) and slot.role != "step":
            slot.first, slot.last = first, last
            self._waiting[slot] = None

    def _cell(self, slot: Slot, rows: RowRange) -> Text:
        if not slot.varies:
            return Text(self.references.fixed(slot))
        first, last = rows.first + rows.offset, rows.last + rows.offset
        if not rows.is_empty:
            self._need(slot, first, last)
        elif rows.form != "relative":
            return _MISSING
        if rows.form == "relative":
            return Text(self.references.relative(slot, rows.offset))
        return Text(self.references.fixed(slot, first, last if rows.form == "range" else None))

    def _holding(self, kind: Type | None, node: Node, rows: RowRange) -> Text:
        """An expression for a place that holds this type, where true or false may mean 1 or 0."""
        text = self._write(node, rows)
        if kind is Type.BOOL or node.type is not Type.BOOL:
            return text
        if node in self.graph.nullable and not rows.strict:
            return call("IFERROR", as_number(node, text), text)
        return as_number(node, text)

    def _write(self, node: Node, rows: RowRange) -> Text:
        if node not in self.graph.apart:
            return self._operation(node, rows)
        if node.varies and rows.is_empty:
            return _MISSING
        scope = self._sheet_of(node) if node.varies else self.graph.owner[node].scope
        return self._cell(self._working(node, scope, node.varies, rows.strict), rows)

    def _sheet_of(self, node: Node) -> str:
        """A scope with the node's rows: its own definition's, if that has them."""
        own = self.graph.owner[node].scope
        return own if self.plan.rows_of(own) == node.scope else node.scope

    def _nested(self, node: Node, rows: RowRange) -> Text:
        """Live in the outer step that the reviewer picks, and the engine's figure in the rest."""
        cell, wanted = node.args
        key, owner = (node, rows.scope, True, False), self.graph.owner[node]
        stored = Slot(rows.scope, f"{owner.name} (stored)", "working", owner, True, node)
        picked = next(s for s in self.defined.values() if s.definition.formula.op == "outer")
        is_live = infix(self._cell(self.steps[rows.scope], rows), "=", self._cell(picked, rows))
        if wanted.op != "const":
            is_live = call("AND", is_live, self._write(wanted, rows))
        others = self._cell(self._workings.setdefault(key, stored), rows)
        return call("IF", is_live, self._write(cell, rows), others)

    def _operation(self, node: Node, rows: RowRange) -> Text:
        op = node.op
        if op == "const":
            return self._none(rows) if node.attr is None else constant(node.attr)
        if op == "t":
            return self._cell(self.steps[rows.scope], rows)
        if op == "ref":
            return self._reference(node, rows)
        if op == "number":
            return Text(self.basis.numbers[node.attr])
        if op == "nested":
            return self._nested(node, rows)
        if op == "shift":
            moved = rows._replace(offset=rows.offset + node.attr)
            return self._in_rows(moved, 0, lambda inside: self._write(node.args[0], inside))
        if op in HISTORY:
            return self._history(node, rows._replace(strict=True))
        if op == "is_none":
            return self._is_none(node.args[0], rows._replace(strict=False))
        if op in ACROSS_ROWS:
            result = self._across_rows(node, rows)
        elif op == "where":
            condition, then, otherwise = node.args
            result = call(
                "IF",
                self._write(condition, rows),
                self._holding(node.type, then, rows.where(condition, True)),
                self._holding(node.type, otherwise, rows.where(condition, False)),
            )
        elif op == "lookup":
            keys = [comparable(arg, self._write(arg, rows)) for arg in node.args]
            result = self.basis.look_up(node, keys, self._texts)
        else:
            operands = self._operands(node)
            texts = [self._write(operand, rows) for operand in operands]
            result = OPERATORS[op].excel(ExcelOperands(node, operands, texts, self.plan))
        return result if rows.strict else self._unless_none(node, rows, result)

    def _operands(self, node: Node) -> list[Node]:
        """`a & b & c` is one AND."""
        found, associative = [], OPERATORS[node.op].associative
        for arg in node.args:
            joins = associative and arg.op == node.op and arg not in self.graph.apart
            found += self._operands(arg) if joins else [arg]
        return found

    def _reference(self, node: Node, rows: RowRange) -> Text:
        read = self.plan.definitions[node.attr]
        if read.formula.op == "number":
            return Text(self.basis.numbers[read.formula.attr])
        slot = self.defined[node.attr]
        if read.varies and first_step(read):
            return self._in_rows(rows, 1, lambda inside: self._cell(slot, inside), capped=False)
        cell = self._cell(slot, rows)
        if rows.strict and node in self.graph.nullable:
            return call("IF", _test_none(node, cell), _MISSING, cell)
        return cell

    def _in_rows(
        self, rows: RowRange, lowest: int, write: Callable[[RowRange], Text], *, capped: bool = True
    ) -> Text:
        """Excel reads a blank cell as 0, so a row that may be blank or absent is tested for."""
        first = max(rows.first, lowest - rows.offset)
        last = min(rows.last, rows.end - rows.offset) if capped else rows.last
        if rows.is_empty or (first, last) == (rows.first, rows.last):
            return write(rows)
        if first > last:
            return _MISSING
        t = self._cell(self.steps[rows.scope], rows._replace(offset=0))
        tests = [f"{t}>={first}"] if first > rows.first else []
        if last < rows.last:
            end = self.references.fixed(self._last_step(rows.scope))
            tests.append(f"{t}<{end}" if rows.offset == 1 else f"{t}+{rows.offset}<={end}")
        test = tests[0] if len(tests) == 1 else gather("AND", tests)
        return call("IF", test, write(rows._replace(first=first, last=last)), _MISSING)

    def _history(self, node: Node, rows: RowRange) -> Text:
        """A lag or a window. Its range starts at the header, so it never holds a later row."""
        if rows.is_empty:
            return _MISSING
        if node.op == "lag" and node.args[1].op == "const":
            return self._fixed_lag(node, rows)
        if rows.offset or rows.form != "relative":
            return self._cell(self._working(node, rows.scope, True, True), rows)
        operand, t = node.args[0], self._cell(self.steps[rows.scope], rows)
        count = as_number(node.args[1], self._write(node.args[1], rows))
        is_lag = node.op == "lag"
        read = rows._replace(first=node.attr if is_lag else 1, last=rows.last - is_lag)
        column = self._column(operand, read)
        if not read.is_empty:
            self._need(column, read.first, read.last)
        newest = self.references.relative(column, -is_lag)
        cells = f"{self.references.fixed(column, -1)}:{newest}"
        back = infix(t, "-", count)
        if is_lag:
            found = call("INDEX", cells, f"{back}+2")
            if node.type is not Type.BOOL:
                found = as_number(operand, found)
            found = call("IF", f"{back}>={node.attr}", found, self._before(node, rows))
        else:
            window = Text(f"INDEX({cells},MAX({back},0)+3):{newest}")
            function = "SUMPRODUCT" if operand.type is Type.BOOL else node.attr.upper()
            found = call(function, as_number(operand, window))
            if rows.first == 0:
                found = call("IF", f"{t}=0", 0 if node.attr == "sum" else _MISSING, found)
        if node.args[1].op == "const":
            return found
        is_whole = infix(count, "=", call("INT", count))
        return call("IF", call("AND", infix(count, ">=", constant(1)), is_whole), found, _MISSING)

    def _fixed_lag(self, node: Node, rows: RowRange) -> Text:
        back = int(node.args[1].attr)
        start = node.attr + back - rows.offset
        if start > rows.last:
            return self._before(node, rows)
        moved = rows._replace(first=max(start, rows.first), offset=rows.offset - back)
        found = self._holding(node.type, node.args[0], moved)
        if start <= rows.first:
            return found
        t = self._cell(self.steps[rows.scope], rows._replace(offset=0))
        return call("IF", f"{t}>={start}", found, self._before(node, rows._replace(last=start - 1)))

    def _before(self, lag: Node, rows: RowRange) -> Text:
        return self._holding(lag.type, lag.args[2], rows) if lag.args[2:] else _MISSING

    def _none(self, rows: RowRange, words: str = NONE) -> Text:
        return _MISSING if rows.strict else constant(words)

    def _is_none(self, node: Node, rows: RowRange) -> Text:
        text = self._write(node, rows)
        test = _test_none(node, text) if node in self.graph.nullable else constant(False)
        return call("IF", call("ISERROR", text), _MISSING, test)

    def _unless_none(self, node: Node, rows: RowRange, result: Text) -> Text:
        """None spreads through an operation, unless another operand is an error."""
        tested = self.graph.tested_for_none(node)
        if not tested:
            return result
        tests = [_test_none(arg, self._write(arg, rows)) for arg in tested]
        outcome = constant(NONE)
        if node.op != "where" and node.op not in ACROSS_ROWS:
            others = [arg for arg in node.args if arg.op != "const" and [arg] != tested]
            if errors := [call("ISERROR", self._write(arg, rows)) for arg in others]:
                outcome = call("IF", _any(errors), _MISSING, outcome)
        return call("IF", _any(tests), outcome, result)

    def _across_rows(self, node: Node, outer: RowRange) -> Text:
        if node.scope not in self.ends:
            return _MISSING
        operand, end = node.args[0], self.ends[node.scope]
        if node.op in ("at", "last"):
            return self._one_step(node, outer)
        rows = RowRange(self._sheet_of(node), end, node.attr, end, form="range")
        if rows.is_empty:
            if node.op in ("least", "greatest"):
                return _MISSING
            words = NO_IRR if node.op == "irr" else NONE
            return constant(0) if node.op == "total" else self._none(outer, words)
        if node.op == "total" and (terms := self._sum_of_products(operand, rows)):
            return terms
        column = self._column(operand, rows)
        cells = self._cell(column, rows)
        if node.op == "total":
            is_count = operand.type is Type.BOOL
            return call("SUMPRODUCT", as_number(operand, cells)) if is_count else call("SUM", cells)
        if node.op in ("least", "greatest"):
            return call("MIN" if node.op == "least" else "MAX", cells)
        if node.op == "first_true":
            step = call("INDEX", self._cell(self.steps[node.scope], rows), f"MATCH(TRUE,{cells},0)")
            return call("IF", call("OR", cells), step, self._none(outer))
        if node not in self.searches:
            owner = self.graph.owner[node]
            roots, rate = (Slot(MAIN, label, "working", owner, False) for label in _SEARCHED)
            self.searches[node] = IrrSearch(node, column, roots, rate)
        roots_at, rate_at = map(self.references.fixed, self.searches[node][2:])
        return call("IF", f"{roots_at}=1", rate_at, self._none(outer, NO_IRR))

    def _column(self, node: Node, rows: RowRange) -> Slot:
        """A column that holds an expression in all the steps of a range."""
        if node.op == "t":
            return self.steps[rows.scope]
        if node.op == "ref" and node.varies:
            slot = self.defined[node.attr]
            if first_step(slot.definition) <= rows.first:
                return slot
        return self._working(node, rows.scope, True, True)

    def _one_step(self, node: Node, outer: RowRange) -> Text:
        operand, step, end = node.args[0], node.args[-1], self.ends[node.scope]
        if node.op == "last" or (step.op == "const" and step.attr is not None):
            row = end if node.op == "last" else int(step.attr)
            exists = node.op == "last" or (0 <= row <= end and row == step.attr)
            fixed = RowRange(node.scope, end, row, row, form="fixed")
            return self._write(operand, fixed) if exists else _MISSING
        first = int(is_missing(operand, 0, end, self.plan))
        rows = RowRange(self._sheet_of(node), end, first, end, form="range")
        if rows.is_empty:
            return _MISSING
        wanted = as_number(step, self._write(step, outer))
        place = call("MATCH", wanted, self._cell(self.steps[node.scope], rows), 0)
        return call("INDEX", self._cell(self._column(operand, rows), rows), place)

    def _sum_of_products(self, node: Node, rows: RowRange) -> Text | None:
        """Plain arithmetic on columns is summed where it stands, with no column of its own."""
        if not (node.args and node.varies) or node in self.graph.apart:
            return None
        if not self._is_arithmetic(node) or any(
            is_missing(node, step, rows.end, self.plan) for step in (rows.first, rows.last)
        ):
            return None
        if node.op == "mul" and all(n.varies and n.type is not Type.BOOL for n in node.args):
            return call("SUMPRODUCT", *[self._write(arg, rows) for arg in node.args])
        return call("SUMPRODUCT", as_number(node, self._write(node, rows)))

    def _is_arithmetic(self, node: Node) -> bool:
        if node in self.graph.nullable:
            return False
        if not node.args or node in self.graph.apart:
            return True
        if node.op == "shift" and not node.args[0].varies:
            return False
        plain = node.op in ("add", "sub", "mul", "div", "neg", "shift")
        return plain and all(map(self._is_arithmetic, node.args))


def is_input(d: Definition) -> bool:
    """Whether a definition is a cell to type in, with no formula."""
    is_own = d.kind == "field" and d.scope == MAIN and d.formula.op in ("input", "const")
    return is_own or d.formula.op == "outer"


def _test_none(node: Node, text: Text) -> Text:
    return infix(text, "=", constant(NONE)) if node.type is Type.TEXT else call("ISTEXT", text)


def _any(tests: list[Text]) -> Text:
    return tests[0] if len(tests) == 1 else gather("OR", tests)
