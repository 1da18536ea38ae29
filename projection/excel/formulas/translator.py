"""One point's definitions as Excel formulas."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from projection.excel.formulas.assumptions import Basis
from projection.excel.formulas.cell_references import Piece, References, Slot
from projection.excel.formulas.row_ranges import Reach, first_step, is_missing
from projection.language.nodes import ACROSS_ROWS, Node, Type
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

NONE = "(none)"
NO_IRR = "no IRR, or several"
_SEARCHED = ("IRR search: roots", "IRR search: annual rate")
_MISSING = Text(NOT_AVAILABLE)


class Search(NamedTuple):
    """The flows of an IRR, and the cells that are to count its roots and hold the rate."""

    node: Node
    flows: Slot
    roots: Slot
    rate: Slot


class Formulas:
    """The slots of one point, each with its formulas.

    `ends` has the last step of each scope that has rows, and `fields` the point's own entries.
    """

    def __init__(self, basis: Basis, ends: Mapping[str, int], fields: Mapping[str, object]) -> None:
        self.basis, self.graph, self.plan = basis, basis.graph, basis.plan
        self.ends = ends
        self.references = References()
        self.searches: dict[Node, Search] = {}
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
            slot.pieces = list(self._pieces(slot))
        for scope, step in self.steps.items():
            step.last = max([ends.get(scope, -1), *(s.last for s in self.slots(scope) if s.varies)])

    def slots(self, scope: str) -> list[Slot]:
        return [s for s in (*self.defined.values(), *self._workings.values()) if s.scope == scope]

    def _last_step(self, scope: str) -> Slot:
        return self.defined[full_name(scope, "last_step")]

    def _pieces(self, slot: Slot) -> Iterator[Piece]:
        d, end = slot.definition, self.ends.get(slot.scope, 0)

        def piece(node: Node, first: int, last: int) -> Piece:
            reach = Reach(slot.scope, end, first, last, strict=slot.strict)
            if slot.node:
                return Piece(first, last, self._operation(node, reach).text, node)
            return Piece(first, last, self._holding(d.type, node, reach).text, node)

        if not slot.varies:
            if slot.node or not is_input(d):
                yield self._unless_overwritten(slot, piece(slot.node or d.formula, 0, 0))
        elif slot.first > slot.last:
            return
        elif slot.node:
            yield piece(slot.node, slot.first, slot.last)
        elif d.closing:
            if end:
                yield piece(d.formula, 0, end - 1)
            yield piece(d.closing, end, end)
        else:
            if slot.first == 0 and d.opening:
                yield piece(d.opening, 0, 0)
            elif slot.first == 0:
                row_1 = (
                    self._cell(slot, Reach(slot.scope, end, offset=1))
                    if end or d.memoryless
                    else _MISSING
                )
                yield Piece(0, 0, row_1.text)
            if slot.last:
                yield piece(d.formula, 1, slot.last)

    def _unless_overwritten(self, slot: Slot, piece: Piece) -> Piece:
        """A number typed over a field's default serves in every scope, as a column would."""
        d = slot.definition
        original = self.defined.get(d.name)
        if (
            slot.role != "field"
            or not d.scope
            or d.name in self.plan.scopes[d.scope]
            or not original
        ):
            return piece
        cell = self.references.fixed(original)
        if is_input(original.definition):
            return piece._replace(text=cell)
        return piece._replace(text=f"IF(_xlfn.ISFORMULA({cell}),{piece.text},{cell})")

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

    def _cell(self, slot: Slot, reach: Reach) -> Text:
        if not slot.varies:
            return Text(self.references.fixed(slot))
        first, last = reach.first + reach.offset, reach.last + reach.offset
        if not reach.is_empty:
            self._need(slot, first, last)
        elif reach.form != "relative":
            return _MISSING
        if reach.form == "relative":
            return Text(self.references.relative(slot, reach.offset))
        return Text(self.references.fixed(slot, first, last if reach.form == "range" else None))

    def _holding(self, kind: Type | None, node: Node, reach: Reach) -> Text:
        """An expression for a place that holds this type, where true or false may mean 1 or 0."""
        text = self._write(node, reach)
        if kind is Type.BOOL or node.type is not Type.BOOL:
            return text
        if node in self.graph.nullable and not reach.strict:
            return call("IFERROR", as_number(node, text), text)
        return as_number(node, text)

    def _write(self, node: Node, reach: Reach) -> Text:
        if node not in self.graph.apart:
            return self._operation(node, reach)
        if node.varies and reach.is_empty:
            return _MISSING
        scope = node.scope if node.varies else self.graph.owner[node].scope
        return self._cell(self._working(node, scope, node.varies, reach.strict), reach)

    def _operation(self, node: Node, reach: Reach) -> Text:
        op = node.op
        if op == "const":
            return self._none(reach) if node.attr is None else constant(node.attr)
        if op == "t":
            return self._cell(self.steps[reach.scope], reach)
        if op == "ref":
            return self._reference(node, reach)
        if op == "shift":
            moved = reach._replace(offset=reach.offset + node.attr)
            return self._in_rows(moved, 0, lambda inside: self._write(node.args[0], inside))
        if op == "is_none":
            return self._is_none(node.args[0], reach._replace(strict=False))
        if op in ACROSS_ROWS:
            result = self._across_rows(node, reach)
        elif op == "where":
            condition, then, otherwise = node.args
            result = call(
                "IF",
                self._write(condition, reach),
                self._holding(node.type, then, reach.where(condition, True)),
                self._holding(node.type, otherwise, reach.where(condition, False)),
            )
        elif op == "lookup":
            keys = [comparable(arg, self._write(arg, reach)) for arg in node.args]
            result = self.basis.look_up(node, keys, self._texts)
        else:
            operands = self._operands(node)
            texts = [self._write(operand, reach) for operand in operands]
            result = OPERATORS[op].excel(ExcelOperands(node, operands, texts, self.plan))
        return result if reach.strict else self._unless_none(node, reach, result)

    def _operands(self, node: Node) -> list[Node]:
        """`a & b & c` is one AND."""
        found, associative = [], OPERATORS[node.op].associative
        for arg in node.args:
            joins = associative and arg.op == node.op and arg not in self.graph.apart
            found += self._operands(arg) if joins else [arg]
        return found

    def _reference(self, node: Node, reach: Reach) -> Text:
        read = self.plan.definitions[node.attr]
        if read.formula.op == "number":
            return Text(self.basis.numbers[read.formula.attr])
        slot = self.defined[node.attr]
        if read.varies and first_step(read):
            return self._in_rows(reach, 1, lambda inside: self._cell(slot, inside), capped=False)
        cell = self._cell(slot, reach)
        if reach.strict and node in self.graph.nullable:
            return call("IF", _test_none(node, cell), _MISSING, cell)
        return cell

    def _in_rows(
        self, reach: Reach, lowest: int, write: Callable[[Reach], Text], *, capped: bool = True
    ) -> Text:
        """Excel reads a blank cell as 0, so a row that may be blank or absent is tested for."""
        first = max(reach.first, lowest - reach.offset)
        last = min(reach.last, reach.end - reach.offset) if capped else reach.last
        if reach.is_empty or (first, last) == (reach.first, reach.last):
            return write(reach)
        if first > last:
            return _MISSING
        t = self._cell(self.steps[reach.scope], reach._replace(offset=0))
        tests = [f"{t}>={first}"] if first > reach.first else []
        if last < reach.last:
            end = self.references.fixed(self._last_step(reach.scope))
            tests.append(f"{t}<{end}" if reach.offset == 1 else f"{t}+{reach.offset}<={end}")
        test = tests[0] if len(tests) == 1 else gather("AND", tests)
        return call("IF", test, write(reach._replace(first=first, last=last)), _MISSING)

    def _none(self, reach: Reach, words: str = NONE) -> Text:
        return _MISSING if reach.strict else constant(words)

    def _is_none(self, node: Node, reach: Reach) -> Text:
        text = self._write(node, reach)
        test = _test_none(node, text) if node in self.graph.nullable else constant(False)
        return call("IF", call("ISERROR", text), _MISSING, test)

    def _unless_none(self, node: Node, reach: Reach, result: Text) -> Text:
        """None spreads through an operation, unless another operand is an error."""
        tested = self.graph.tested_for_none(node)
        if not tested:
            return result
        tests = [_test_none(arg, self._write(arg, reach)) for arg in tested]
        outcome = constant(NONE)
        if node.op != "where" and node.op not in ACROSS_ROWS:
            others = [arg for arg in node.args if arg.op != "const" and [arg] != tested]
            if errors := [call("ISERROR", self._write(arg, reach)) for arg in others]:
                outcome = call("IF", _any(errors), _MISSING, outcome)
        return call("IF", _any(tests), outcome, result)

    def _across_rows(self, node: Node, outer: Reach) -> Text:
        if node.scope not in self.ends:
            return _MISSING
        operand, end = node.args[0], self.ends[node.scope]
        if node.op in ("at", "last"):
            return self._one_step(node, outer)
        reach = Reach(node.scope, end, node.attr, end, form="range")
        if reach.is_empty:
            words = NO_IRR if node.op == "irr" else NONE
            return constant(0) if node.op == "total" else self._none(outer, words)
        if node.op == "total" and (terms := self._sum_of_products(operand, reach)):
            return terms
        column = self._column(operand, reach)
        cells = self._cell(column, reach)
        if node.op == "total":
            is_count = operand.type is Type.BOOL
            return call("SUMPRODUCT", as_number(operand, cells)) if is_count else call("SUM", cells)
        if node.op == "first_true":
            step = call(
                "INDEX", self._cell(self.steps[node.scope], reach), f"MATCH(TRUE,{cells},0)"
            )
            return call("IF", call("OR", cells), step, self._none(outer))
        if node not in self.searches:
            owner = self.graph.owner[node]
            roots, rate = (Slot(MAIN, label, "working", owner, False) for label in _SEARCHED)
            self.searches[node] = Search(node, column, roots, rate)
        roots_at, rate_at = map(self.references.fixed, self.searches[node][2:])
        return call("IF", f"{roots_at}=1", rate_at, self._none(outer, NO_IRR))

    def _column(self, node: Node, reach: Reach) -> Slot:
        """A column that holds an expression in all the steps of a range."""
        if node.op == "t":
            return self.steps[reach.scope]
        if node.op == "ref" and node.varies:
            slot = self.defined[node.attr]
            if first_step(slot.definition) <= reach.first:
                return slot
        return self._working(node, reach.scope, True, True)

    def _one_step(self, node: Node, outer: Reach) -> Text:
        operand, step, end = node.args[0], node.args[-1], self.ends[node.scope]
        if node.op == "last" or (step.op == "const" and step.attr is not None):
            row = end if node.op == "last" else int(step.attr)
            exists = node.op == "last" or (0 <= row <= end and row == step.attr)
            fixed = Reach(node.scope, end, row, row, form="fixed")
            return self._write(operand, fixed) if exists else _MISSING
        first = int(is_missing(operand, 0, end, self.plan))
        reach = Reach(node.scope, end, first, end, form="range")
        if reach.is_empty:
            return _MISSING
        wanted = as_number(step, self._write(step, outer))
        place = call("MATCH", wanted, self._cell(self.steps[node.scope], reach), 0)
        return call("INDEX", self._cell(self._column(operand, reach), reach), place)

    def _sum_of_products(self, node: Node, reach: Reach) -> Text | None:
        """Plain arithmetic on columns is summed where it stands, with no column of its own."""
        if not (node.args and node.varies) or node in self.graph.apart:
            return None
        if not self._is_arithmetic(node) or any(
            is_missing(node, step, reach.end, self.plan) for step in (reach.first, reach.last)
        ):
            return None
        if node.op == "mul" and all(n.varies and n.type is not Type.BOOL for n in node.args):
            return call("SUMPRODUCT", *[self._write(arg, reach) for arg in node.args])
        return call("SUMPRODUCT", as_number(node, self._write(node, reach)))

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
    return d.kind == "field" and d.scope == MAIN and d.formula.op in ("input", "const")


def _test_none(node: Node, text: Text) -> Text:
    return infix(text, "=", constant(NONE)) if node.type is Type.TEXT else call("ISTEXT", text)


def _any(tests: list[Text]) -> Text:
    return tests[0] if len(tests) == 1 else gather("OR", tests)
