"""The columns of a point's exhibits, as slots."""

from collections.abc import Mapping, Sequence

from projection.excel.formulas.cell_references import Segment, Slot
from projection.excel.formulas.translator import Translator
from projection.excel.sheets.point_layout import MOST_IN_VIEW
from projection.excel.xlsx.cell_xml import Error
from projection.plan.exhibits import ExhibitColumn, exhibits_of
from projection.plan.ir.plan import MAIN


class ExhibitSlots:
    """An exhibit holds a column's own formulas where it can, and otherwise a live copy.

    `results` has each slot's stored results, and gains those of the copies.
    """

    def __init__(self, formulas: Translator, results: dict[Slot, list[object]]) -> None:
        self.formulas, self.results = formulas, results
        self._placed: set[Slot] = set()

    def of(self, scope: str) -> Mapping[str, Sequence[Slot]]:
        plan = self.formulas.plan
        if scope == MAIN:
            exhibits = exhibits_of(plan)
        else:
            columns = [ExhibitColumn(d) for d in plan.of_kind("column", scope)]
            exhibits = {"Projection": columns[: MOST_IN_VIEW - 1]} if columns else {}
        return {title: [self._slot(c) for c in columns] for title, columns in exhibits.items()}

    def _slot(self, column: ExhibitColumn) -> Slot:
        own = self.formulas.defined.get(column.definition.full_name)
        is_plain = own and own.varies and not column.back and not column.where
        if own and is_plain and own not in self._placed and not _has_error(self.results[own]):
            self._placed.add(own)
            return own
        return self._copy(column)

    def _copy(self, column: ExhibitColumn) -> Slot:
        """An error in a valid point is in a cell that no result reads, so it is left blank."""
        d = column.definition
        steps = range(column.first_step, self.formulas.ends.get(d.scope, -1) + 1)
        text, found = self._read(column, steps)
        if column.where:
            test, holds = self._read(column.where, steps)
            text = f'IF({test},{text},"")'
            found = [
                h if type(h) is Error else x if h else "" for x, h in zip(found, holds, strict=True)
            ]
        if _has_error(found):
            text, found = f'IFERROR({text},"")', ["" if type(x) is Error else x for x in found]
        slot = Slot(
            d.scope, column.heading, "copy", d, True, first=steps.start, last=steps.stop - 1
        )
        slot.segments = [Segment(slot.first, slot.last, text)] if steps else []
        self.results[slot] = found
        return slot

    def _read(self, column: ExhibitColumn, steps: range) -> tuple[str, list[object]]:
        """The reference to a column from these steps, and what it finds."""
        d, references = column.definition, self.formulas.references
        if d.formula.op == "number":
            name = d.formula.attr
            return self.formulas.basis.numbers[name], [self.formulas.plan.numbers[name]] * len(
                steps
            )
        slot = self.formulas.defined[d.full_name]
        if not slot.varies:
            return references.fixed(slot), self.results[slot] * len(steps)
        start = steps.start - column.back - slot.first
        found = self.results[slot][start : start + len(steps)]
        return references.relative(slot, -column.back), found


def _has_error(results: Sequence[object]) -> bool:
    return Error in map(type, results)
