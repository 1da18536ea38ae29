"""The cells and columns that one point needs, and the steps that each must fill."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from projection.excel.formulas.assumptions import AssumptionSheets
from projection.excel.formulas.cell_references import References, Slot
from projection.excel.formulas.none_values import MISSING
from projection.excel.formulas.row_ranges import RowRange, first_step
from projection.language.nodes import Node, Type
from projection.plan.ir.plan import Definition, full_name
from projection.plan.operators.entry import as_number
from projection.plan.operators.excel_syntax import (
    Text,
    call,
)


class IrrSearch(NamedTuple):
    """The flows of an IRR, and the cells that are to count its roots and hold the rate."""

    node: Node
    flows: Slot
    roots: Slot
    rate: Slot


class PointSlots(ABC):
    """Reading a slot extends it, and it then waits to be given formulas for its new steps."""

    def __init__(self, basis: AssumptionSheets, ends: Mapping[str, int]) -> None:
        self.basis, self.graph, self.plan = basis, basis.graph, basis.plan
        self.ends = ends
        self.references = References()
        self.searches: dict[Node, IrrSearch] = {}
        self.defined = {
            name: Slot(d.scope, d.name, d.kind, d, d.varies, strict=d.kind != "value")
            for name, d in self.plan.definitions.items()
            if d.formula.op != "number"
        }
        self.steps = {
            scope: Slot(scope, "t", "step", self.last_step(scope).definition, True, first=0)
            for scope in self.plan.scopes
        }
        self._workings: dict[tuple[Node, str, bool, bool], Slot] = {}
        self._parts: Counter[Definition] = Counter()
        for slot in self.defined.values():
            if slot.varies and slot.scope in ends:
                slot.first = 1 if slot.role == "assumption" else first_step(slot.definition)
                slot.last = ends[slot.scope]
        self._waiting = dict.fromkeys(self.defined.values())

    @abstractmethod
    def write(self, node: Node, rows: RowRange) -> Text:
        """An expression as part of a formula."""

    def holding(self, kind: Type | None, node: Node, rows: RowRange) -> Text:
        """An expression for a place that holds this type, where true or false may mean 1 or 0."""
        text = self.write(node, rows)
        if kind is Type.BOOL or node.type is not Type.BOOL:
            return text
        if node in self.graph.nullable and not rows.strict:
            return call("IFERROR", as_number(node, text), text)
        return as_number(node, text)

    def slots(self, scope: str) -> list[Slot]:
        return [s for s in (*self.defined.values(), *self._workings.values()) if s.scope == scope]

    def last_step(self, scope: str) -> Slot:
        return self.defined[full_name(scope, "last_step")]

    def working(self, node: Node, scope: str, varies: bool, strict: bool) -> Slot:
        key = (node, scope, varies, strict or node not in self.graph.nullable)
        if key not in self._workings:
            owner = self.graph.owner[node]
            self._parts[owner] += 1
            label = f"{owner.name} (part {self._parts[owner]})"
            self._workings[key] = Slot(scope, label, "working", owner, varies, node, key[3])
            self._waiting[self._workings[key]] = None
        return self._workings[key]

    def need(self, slot: Slot, first: int, last: int) -> None:
        """A working, and row 0 of an assumption, are filled only where something reads them."""
        if slot.first <= slot.last:
            first, last = min(first, slot.first), max(last, slot.last)
        if (first, last) != (slot.first, slot.last) and slot.role != "step":
            slot.first, slot.last = first, last
            self._waiting[slot] = None

    def cell(self, slot: Slot, rows: RowRange) -> Text:
        if not slot.varies:
            return Text(self.references.fixed(slot))
        first, last = rows.first + rows.offset, rows.last + rows.offset
        if not rows.is_empty:
            self.need(slot, first, last)
        elif rows.form != "relative":
            return MISSING
        if rows.form == "relative":
            return Text(self.references.relative(slot, rows.offset))
        return Text(self.references.fixed(slot, first, last if rows.form == "range" else None))

    def column(self, node: Node, rows: RowRange) -> Slot:
        """A column that holds an expression in all the steps of a range."""
        if node.op == "t":
            return self.steps[rows.scope]
        if node.op == "ref" and node.varies:
            slot = self.defined[node.attr]
            if first_step(slot.definition) <= rows.first:
                return slot
        return self.working(node, rows.scope, True, True)

    def sheet_of(self, node: Node) -> str:
        """A scope with the node's rows: its own definition's, if that has them."""
        own = self.graph.owner[node].scope
        return own if self.plan.rows_of(own) == node.scope else node.scope
