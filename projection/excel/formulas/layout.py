"""Where each cell and column stands on a point's sheet."""

from collections.abc import Iterator, Sequence
from math import ceil
from typing import NamedTuple

from projection.excel.formulas.cell_references import Slot
from projection.excel.formulas.translator import Translator
from projection.excel.xlsx.workbook import Worksheet
from projection.plan.ir.plan import MAIN

PANEL_ROW = 2
STATUS_LINES = 3
_TALLEST_PANEL = 10  # the panels stay on the screen with the header, so they must leave room


class Panel(NamedTuple):
    """A heading over single cells, each with its name to its left, in the column `column`."""

    headings: tuple[str, ...]
    column: int
    slots: Sequence[Slot]


class PointLayout:
    """Panels of single cells across the top, and the table of steps under them."""

    def __init__(self, formulas: Translator, scope: str, sheet: Worksheet) -> None:
        self.scope, self.sheet = scope, sheet
        slots = formulas.slots(scope)
        single = [slot for slot in slots if not slot.varies]
        values = [s for s in single if s.role == "value" and not s.definition.internal]
        fields = [slot for slot in single if slot.role == "field"]
        checks = [slot for slot in single if slot.role == "check"]
        workings = [slot for slot in single if slot not in {*values, *fields, *checks}]
        self.height = max(STATUS_LINES, _even_height(len(values)), _even_height(len(fields)))
        self.panels: list[Panel] = []
        self.width = 1
        self._add(values, "Values", *(("live", "engine", "difference") if scope == MAIN else ("",)))
        self._add(fields, "Fields", "")
        self.status_column = self.width
        self.width += 2 * (scope == MAIN)
        self._add(checks, "Checks", "")
        self._add(workings, "Workings", "")
        self.header_row = PANEL_ROW + self.height + 2
        self.columns = [formulas.steps[scope], *_in_order(formulas, [s for s in slots if s.varies])]
        for column, slot in enumerate(self.columns):
            slot.sheet, slot.row, slot.column = sheet, self.header_row + 1, column
        self.width = max(self.width, len(self.columns))

    def _add(self, slots: Sequence[Slot], *headings: str) -> None:
        for start in range(0, len(slots), self.height):
            panel = Panel(headings, self.width, slots[start : start + self.height])
            for row, slot in enumerate(panel.slots, PANEL_ROW + 1):
                slot.sheet, slot.row, slot.column = self.sheet, row, panel.column + 1
            self.panels.append(panel)
            self.width += len(headings)


def _even_height(count: int) -> int:
    return ceil(count / ceil(count / _TALLEST_PANEL)) if count else 0


def _in_order(formulas: Translator, slots: Sequence[Slot]) -> list[Slot]:
    """Columns as written, each assumption before its first reader, then checks and workings."""
    placed: dict[Slot, None] = {}
    seen: set[Slot] = set()

    def read_by(slot: Slot) -> Iterator[Slot]:
        for segment in slot.segments:
            yield from formulas.references.slots_in(segment.text)

    for column in (slot for slot in slots if slot.role == "column"):
        path = [(column, read_by(column))]
        while path:
            read = next(path[-1][1], None)
            if read is None:
                done = path.pop()[0]
                if done.role != "working":
                    placed[done] = None
            elif read not in seen and read in slots and read.role in ("assumption", "working"):
                seen.add(read)
                path.append((read, read_by(read)))
    for role in ("assumption", "check", "working"):
        placed |= dict.fromkeys(slot for slot in slots if slot.role == role)
    return list(placed)
