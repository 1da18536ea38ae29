"""The cells and columns of a point's sheets, and the references between them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Literal, NamedTuple

from projection.errors import OutputError
from projection.excel.xlsx.cell_xml import FilledDown, address, letters
from projection.excel.xlsx.workbook import LONGEST_FORMULA, Worksheet
from projection.language.members import Kind
from projection.language.nodes import Node
from projection.plan.ir.plan import Definition
from projection.plan.operators.excel_syntax import NOT_AVAILABLE

_MARK = "\0"
_LISTS = re.compile(r"\b(?:SUM|MIN|MAX)\(((?:\0\d+\0,){2,}\0\d+\0)\)")


class Segment(NamedTuple):
    """One formula, and the rows that it runs down."""

    first: int
    last: int
    text: str
    node: Node | None = None


@dataclass(eq=False)
class Slot:
    """One cell or, if it `varies`, the steps `first` to `last` of a column.

    A working holds `node`, which is part of the formula of `definition`, and a copy shows
    `definition` again in an exhibit. Once the slot is placed, `row` is the cell's row on the sheet,
    or that of a column's step 0.
    """

    scope: str
    label: str
    role: Kind | Literal["step", "working", "copy"]
    definition: Definition
    varies: bool
    node: Node | None = None
    strict: bool = True
    first: int = 1
    last: int = 0
    segments: list[Segment] = field(default_factory=list)
    sheet: Worksheet | None = None
    row: int = 0
    column: int = 0
    name: str = ""

    @property
    def is_stored(self) -> bool:
        """Whether it has no formulas, but the engine's figures for an inner projection."""
        return self.node is not None and self.node.op == "nested"

    def area(self, seen_from: Worksheet | None, first: int = 0, last: int | None = None) -> str:
        """How a formula on some sheet refers to this cell, or to fixed steps of this column."""
        assert self.sheet is not None
        if self.name and seen_from is self.sheet:
            return self.name
        prefix = "" if seen_from is self.sheet else self.sheet.prefix
        end = None if last is None else self.row + last
        return prefix + address(self.row + first, self.column, end)


class References:
    """Marks that stand for references in a formula until every slot has its place."""

    def __init__(self) -> None:
        self._targets: list[tuple[Slot, int, int | None, bool]] = []

    def _mark(self, slot: Slot, first: int, last: int | None, relative: bool) -> str:
        self._targets.append((slot, first, last, relative))
        return f"{_MARK}{len(self._targets) - 1}{_MARK}"

    def fixed(self, slot: Slot, first: int = 0, last: int | None = None) -> str:
        return self._mark(slot, first, last, False)

    def relative(self, slot: Slot, offset: int) -> str:
        return self._mark(slot, offset, None, True)

    def slots_in(self, text: str) -> list[Slot]:
        return [self._targets[int(mark)][0] for mark in text.split(_MARK)[1::2]]

    def _with_ranges(self, text: str) -> str:
        """In a sum over labels, the cells of columns that stand side by side become one range."""

        def place(numbered: tuple[int, str]) -> object:
            slot, offset, _, relative = self._targets[int(numbered[1].strip(_MARK))]
            is_labelled = relative and slot.definition.labels
            return (slot.column - numbered[0], offset) if is_labelled else numbered

        def shorten(found: re.Match[str]) -> str:
            runs = [
                [m for _, m in run] for _, run in groupby(enumerate(found[1].split(",")), place)
            ]
            ranges = [f"{run[0]}:{run[-1]}" if run[2:] else ",".join(run) for run in runs]
            return found[0].replace(found[1], ",".join(ranges))

        return _LISTS.sub(shorten, text)

    def in_words(self, text: str) -> str:
        """A formula with each column's name in place of its cells."""
        parts = self._with_ranges(text).replace("_xlfn.", "").split(_MARK)
        for position in range(1, len(parts), 2):
            slot, first, last, relative = self._targets[int(parts[position])]
            if relative:
                steps = f"[t{first:+}]" if first else ""
            else:
                steps = f"[{first}]" if last is None else f"[{first}:{last}]"
            name = f"{{{slot.label}}}" if slot.role == "working" else slot.label
            parts[position] = ("variant." if slot.scope else "") + name + steps * slot.varies
        return "".join(parts)

    def resolve(self, within: Slot, segment: Segment) -> Sequence[str]:
        """The formula in each row of a segment."""
        parts = self._with_ranges(segment.text).split(_MARK)
        offsets = [target[1] for mark in parts[1::2] if (target := self._targets[int(mark)])[3]]
        early = range(segment.first, min(-1 - min(offsets, default=0), segment.last + 1))
        rest = range(segment.first + len(early), segment.last + 1)
        formulas: Sequence[str] = self._filled(within, parts, rest)
        if early:
            formulas = [
                *(self._filled(within, parts, range(t, t + 1))[0] for t in early),
                *formulas,
            ]
        length = len(formulas[-1]) + 1
        if length > LONGEST_FORMULA:
            d = within.definition
            raise OutputError(
                f"{d.source}: the {d.kind} {d.name} needs a formula of {length:,} characters, and "
                f"Excel's limit is {LONGEST_FORMULA:,}. Split it in two, or run with --no-excel."
            )
        return formulas

    def _filled(self, within: Slot, parts: Sequence[str], steps: range) -> FilledDown:
        """A row above the header is read only in a branch that is never taken."""
        texts, rows = [parts[0]], []
        for mark, text in zip(parts[1::2], parts[2::2], strict=True):
            slot, first, last, relative = self._targets[int(mark)]
            assert slot.sheet is not None
            if not relative:
                texts[-1] += slot.area(within.sheet, first, last) + text
            elif steps.start + first < -1:
                texts[-1] += NOT_AVAILABLE + text
            else:
                texts[-1] += "" if slot.sheet is within.sheet else slot.sheet.prefix
                texts[-1] += ("$" if slot.role == "step" else "") + letters(slot.column)
                texts.append(text)
                rows.append(slot.row + steps.start + first + 1)
        return FilledDown(texts, rows, len(steps))
