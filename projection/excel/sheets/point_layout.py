"""Where each cell and column stands on a point's sheet.

The sheet opens on the product's exhibits, side by side, under panels of values, fields and status.
All else is in one collapsed group of columns to their right.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import count, pairwise
from math import ceil
from typing import NamedTuple

from projection.excel.formulas.cell_references import Slot
from projection.excel.formulas.translator import Translator
from projection.excel.xlsx.workbook import Worksheet

PANEL_ROW = 2
MOST_IN_VIEW = 36
_STATUS_LINES = 3
_PANEL_WIDTH = 3  # a name may spill into the first column, from the second; the figure is third
_PANELS_ON_SCREEN = 4
_TALLEST_PANEL = 10  # the panels stay on the screen with the header, so they must leave room


class Panel(NamedTuple):
    """A heading over single cells, each with its name to its left, in the column `column`."""

    heading: str
    column: int
    slots: Sequence[Slot]


class PointLayout:
    """`tables` has the columns under each title, the product's `exhibits` first.

    The columns before `in_view` are visible, and those from `width` on are free.
    """

    def __init__(
        self,
        formulas: Translator,
        scope: str,
        sheet: Worksheet,
        exhibits: Mapping[str, Sequence[Slot]],
    ) -> None:
        self.scope, self.sheet = scope, sheet
        self.tables: list[tuple[str, Sequence[Slot]]] = []
        self.panels: list[Panel] = []
        self.width = 1
        waiting = list(exhibits.items())
        while waiting and (not self.tables or self.width + len(waiting[0][1]) <= MOST_IN_VIEW):
            self._add_table(*waiting.pop(0))

        slots = formulas.slots(scope)
        single = [slot for slot in slots if not slot.varies]
        values = [s for s in single if s.role == "value" and (scope or not s.definition.internal)]
        fields = [slot for slot in single if slot.role == "field"]
        places = self._panel_places()
        self.height = _height(len(values), len(fields), len(places))
        free = iter(places)
        self._add_panels("Values", values, free)
        if _has_room_for_status(len(values), self.height):
            self.status_at = (self.panels[-1].slots[-1].row + 2, self.panels[-1].column)
        else:
            self.status_at = (PANEL_ROW, next(free))
        self._add_panels("Fields", fields, free)
        last_panel = max([self.status_at[1], *(panel.column for panel in self.panels)])
        self.in_view = self.width = max(self.width - 1, last_panel + 2)

        self.width += 1
        free = count(self.width + 1, _PANEL_WIDTH)
        checks = [slot for slot in single if slot.role == "check"]
        self._add_panels("Checks", checks, free)
        others = {*values, *fields, *checks}
        self._add_panels("Workings", [slot for slot in single if slot not in others], free)
        shown = {slot for table in exhibits.values() for slot in table}
        rest = [s for s in _in_order(formulas, [s for s in slots if s.varies]) if s not in shown]
        waiting.append(("Checks", [slot for slot in rest if slot.role == "check"]))
        waiting.insert(-1, ("Workings", [slot for slot in rest if slot.role != "check"]))
        for title, table in waiting:
            if table:
                self._add_table(title, table)
        self.width = max(self.width, next(free) - 1)

        self.header_row = PANEL_ROW + self.height + 3
        self.columns = [formulas.steps[scope], *(s for _, table in self.tables for s in table)]
        for slot in self.columns:
            slot.sheet, slot.row = sheet, self.header_row + 1

    def _add_table(self, title: str, slots: Sequence[Slot]) -> None:
        for column, slot in enumerate(slots, self.width):
            slot.column = column
        self.sheet.grouped |= {b.column for a, b in pairwise(slots) if _family(a) == _family(b)}
        self.tables.append((title, slots))
        self.width += len(slots) + 1

    def _panel_places(self) -> list[int]:
        """No panel spans two tables, which may be printed on different pages."""
        starts = [table[0].column for _, table in self.tables] or [1]
        ends = [*(start - 1 for start in starts[1:]), MOST_IN_VIEW]
        spans = zip(starts, ends, strict=True)
        places = [at for start, end in spans for at in range(start + 1, end - 1, _PANEL_WIDTH)]
        return places if places[2:] else list(range(2, MOST_IN_VIEW - 1, _PANEL_WIDTH))

    def _add_panels(self, heading: str, slots: Sequence[Slot], free: Iterator[int]) -> None:
        for start in range(0, len(slots), self.height):
            panel = Panel(heading, next(free), slots[start : start + self.height])
            for row, slot in enumerate(panel.slots, PANEL_ROW + 1):
                slot.sheet, slot.row, slot.column = self.sheet, row, panel.column + 1
            self.panels.append(panel)


def _has_room_for_status(values: int, height: int) -> bool:
    """Whether the status fits under the last of the values, after a blank line and its heading."""
    return 0 < values % height <= height - _STATUS_LINES - 2


def _height(values: int, fields: int, places: int) -> int:
    """The fewest lines with which the panels fit on the screen, or failing that in view."""
    for height in count(_STATUS_LINES):
        panels = ceil(values / height) + ceil(fields / height)
        room = min(places, _PANELS_ON_SCREEN) if height < _TALLEST_PANEL else places
        if panels + (not _has_room_for_status(values, height)) <= room:
            break
    return height


def _in_order(formulas: Translator, slots: Sequence[Slot]) -> list[Slot]:
    """Columns as written, each assumption before its first reader, then checks and workings."""
    placed: dict[Slot, None] = {}
    seen: set[Slot] = set()
    wanted = set(slots)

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
            elif read not in seen and read in wanted and read.role in ("assumption", "working"):
                seen.add(read)
                path.append((read, read_by(read)))
    for role in ("assumption", "check", "working"):
        placed |= dict.fromkeys(slot for slot in slots if slot.role == role)
    together: dict[object, list[Slot]] = {}
    for slot in placed:
        together.setdefault(_family(slot), []).append(slot)
    order = {slot: number for number, slot in enumerate(slots)}
    return [slot for family in together.values() for slot in sorted(family, key=order.__getitem__)]


def _family(slot: Slot) -> object:
    """The same for the columns that differ only in their labels."""
    d = slot.definition
    return (d.member, slot.label.removeprefix(d.name)) if d.labels else slot
