"""One point's definitions as Excel formulas."""

from collections.abc import Callable, Iterator, Mapping

from projection.excel.formulas.across_rows import across_rows
from projection.excel.formulas.assumptions import AssumptionSheets
from projection.excel.formulas.cell_references import Segment, Slot
from projection.excel.formulas.earlier_rows import earlier_rows
from projection.excel.formulas.none_values import MISSING, NONE, is_none, none
from projection.excel.formulas.point_slots import PointSlots
from projection.excel.formulas.row_ranges import RowRange, first_step
from projection.language.nodes import ACROSS_ROWS, HISTORY, Node
from projection.plan.ir.plan import MAIN, Definition
from projection.plan.operators import OPERATORS
from projection.plan.operators.entry import ExcelOperands, comparable
from projection.plan.operators.excel_syntax import (
    Text,
    call,
    constant,
    gather,
    infix,
)
from projection.plan.portfolio.split import is_figure


class Translator(PointSlots):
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
        super().__init__(basis, ends)
        self._portfolio = portfolio
        self._texts = [entry for entry in fields.values() if isinstance(entry, str)]
        while self._waiting:
            slot = next(iter(self._waiting))
            del self._waiting[slot]
            slot.segments = list(self._segments(slot))
        for scope, step in self.steps.items():
            step.last = max([ends.get(scope, -1), *(s.last for s in self.slots(scope) if s.varies)])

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
            return Segment(first, last, self.holding(d.type, node, rows).text, node)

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
                    self.cell(slot, RowRange(slot.scope, end, offset=1))
                    if end or d.memoryless
                    else MISSING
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

    def write(self, node: Node, rows: RowRange) -> Text:
        if node not in self.graph.apart:
            return self._operation(node, rows)
        if node.varies and rows.is_empty:
            return MISSING
        scope = self.sheet_of(node) if node.varies else self.graph.owner[node].scope
        return self.cell(self.working(node, scope, node.varies, rows.strict), rows)

    def _nested(self, node: Node, rows: RowRange) -> Text:
        """Live in the outer step that the reviewer picks, and the engine's figure in the rest."""
        cell, wanted = node.args
        key, owner = (node, rows.scope, True, False), self.graph.owner[node]
        stored = Slot(rows.scope, f"{owner.name} (stored)", "working", owner, True, node)
        picked = next(s for s in self.defined.values() if s.definition.formula.op == "outer")
        is_live = infix(self.cell(self.steps[rows.scope], rows), "=", self.cell(picked, rows))
        if wanted.op != "const":
            is_live = call("AND", is_live, self.write(wanted, rows))
        others = self.cell(self._workings.setdefault(key, stored), rows)
        return call("IF", is_live, self.write(cell, rows), others)

    def _operation(self, node: Node, rows: RowRange) -> Text:
        op = node.op
        if op == "const":
            return none(rows) if node.attr is None else constant(node.attr)
        if op == "t":
            return self.cell(self.steps[rows.scope], rows)
        if op == "ref":
            return self._reference(node, rows)
        if op == "number":
            return Text(self.basis.numbers[node.attr])
        if op == "nested":
            return self._nested(node, rows)
        if op == "shift":
            moved = rows._replace(offset=rows.offset + node.attr)
            return self._in_rows(moved, 0, lambda inside: self.write(node.args[0], inside))
        if op in HISTORY:
            return earlier_rows(self, node, rows._replace(strict=True))
        if op == "is_none":
            return self._is_none(node.args[0], rows._replace(strict=False))
        if op in ACROSS_ROWS:
            result = across_rows(self, node, rows)
        elif op == "where":
            condition, then, otherwise = node.args
            result = call(
                "IF",
                self.write(condition, rows),
                self.holding(node.type, then, rows.where(condition, True)),
                self.holding(node.type, otherwise, rows.where(condition, False)),
            )
        elif op == "lookup":
            keys = [comparable(arg, self.write(arg, rows)) for arg in node.args]
            result = self.basis.look_up(node, keys, self._texts)
        else:
            operands = self._operands(node)
            texts = [self.write(operand, rows) for operand in operands]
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
            return self._in_rows(rows, 1, lambda inside: self.cell(slot, inside), capped=False)
        cell = self.cell(slot, rows)
        if rows.strict and node in self.graph.nullable:
            return call("IF", is_none(node, cell), MISSING, cell)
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
            return MISSING
        t = self.cell(self.steps[rows.scope], rows._replace(offset=0))
        tests = [f"{t}>={first}"] if first > rows.first else []
        if last < rows.last:
            end = self.references.fixed(self.last_step(rows.scope))
            tests.append(f"{t}<{end}" if rows.offset == 1 else f"{t}+{rows.offset}<={end}")
        test = tests[0] if len(tests) == 1 else gather("AND", tests)
        return call("IF", test, write(rows._replace(first=first, last=last)), MISSING)

    def _is_none(self, node: Node, rows: RowRange) -> Text:
        text = self.write(node, rows)
        test = is_none(node, text) if node in self.graph.nullable else constant(False)
        return call("IF", call("ISERROR", text), MISSING, test)

    def _unless_none(self, node: Node, rows: RowRange, result: Text) -> Text:
        """None spreads through an operation, unless another operand is an error."""
        tested = self.graph.tested_for_none(node)
        if not tested:
            return result
        tests = [is_none(arg, self.write(arg, rows)) for arg in tested]
        outcome = constant(NONE)
        if node.op != "where" and node.op not in ACROSS_ROWS:
            others = [arg for arg in node.args if arg.op != "const" and [arg] != tested]
            if errors := [call("ISERROR", self.write(arg, rows)) for arg in others]:
                outcome = call("IF", _any(errors), MISSING, outcome)
        return call("IF", _any(tests), outcome, result)


def is_input(d: Definition) -> bool:
    """Whether a definition is a cell to type in, with no formula."""
    is_own = d.kind == "field" and d.scope == MAIN and d.formula.op in ("input", "const")
    return is_own or d.formula.op == "outer"


def _any(tests: list[Text]) -> Text:
    return tests[0] if len(tests) == 1 else gather("OR", tests)
