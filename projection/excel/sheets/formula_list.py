"""The Formulas sheet: what each column and value means, in words, in Excel and in Python."""

import ast
import inspect
import linecache
import textwrap
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import CodeType

from projection.excel.formulas.cell_references import Slot
from projection.excel.sheets.point import PointSheets
from projection.excel.xlsx.cell_xml import letters
from projection.excel.xlsx.styles import PROSE, RULE, TEXT_HEADER
from projection.excel.xlsx.workbook import Worksheet
from projection.language.members import Kind
from projection.plan.exhibits import is_among_first_or_last
from projection.plan.ir.plan import MAIN, Definition, Plan

_CELL = PROSE.but(indent=1, bottom=1, bottom_color=RULE)
_CODE = _CELL.but(font_name="Consolas", font_size=9)
_WIDTHS = {"Name": 12, "Kind": 12, "Cell": 7, "Description": 44, "Formula": 64, "In the model": 96}
_CODE_SHARE = 0.9  # characters of code to one unit of a column's width
_TALLEST = 409
_TOP = 4
_EDITED = "Not shown: the model's file has been edited since this formula was read from it."


def write_formula_list(sheet: Worksheet, plan: Plan, example: PointSheets | None) -> None:
    sheet.heading(
        sheet.name,
        f"Each formula of {plan.product}, in the order written."
        + " A long dimension is shown by its first labels and its last." * bool(plan.dimensions),
        f"The formulas are those of {example.sheet.name}, with names in place of cells: "
        "x[t-1] is x in the row before."
        if example
        else "No point was reviewed.",
    )
    for column, (heading, width) in enumerate(_WIDTHS.items()):
        sheet.put(_TOP, column, heading, TEXT_HEADER)
        sheet.widen(column, width)
    compiled = cache(_functions_in)
    widths = list(_WIDTHS.values())
    kinds: tuple[Kind, ...] = ("column", "value", "check", "assumption")
    shown = [d for kind in kinds for d in plan.of_kind(kind) if d.formula.op != "number"]
    shown = [d for d in shown if is_among_first_or_last(d, plan)]
    for row, d in enumerate(shown, _TOP + 1):
        slot = example.formulas.defined[d.full_name] if example else None
        sheet.put(row, 0, d.name, _CELL.but(bold=True))
        sheet.put(row, 1, f"summed {d.kind}" if d.summed else d.kind, _CELL)
        if example and slot:
            cell = f"{letters(slot.column)}{slot.row + slot.varies + 1}"
            sheet.link(row, 2, example.sheet, cell, cell, bottom=1, bottom_color=RULE)
        else:
            sheet.put(row, 2, None, _CELL)
        formula = _in_words(example, slot) if example and slot else ""
        texts = (" ".join(d.description.split()), formula, _as_written(d, compiled))
        heights = []
        for column, (text, style) in enumerate(zip(texts, (_CELL, _CODE, _CODE), strict=True), 3):
            sheet.put(row, column, text or None, style, fit=False)
            share, line_height = (1, 15) if style is _CELL else (_CODE_SHARE, 12)
            heights.append(line_height * _lines(text, int(widths[column] * share)))
        sheet.heights[row] = min(_TALLEST, max(heights) + 4)
    sheet.freeze(_TOP, 1)
    sheet.page_starts.append(0)


def _lines(text: str, width: int) -> int:
    return sum(len(textwrap.wrap(line, width)) or 1 for line in text.splitlines()) or 1


def _in_words(point: PointSheets, slot: Slot) -> str:
    """A definition's formula, then its first or last row, then its parts."""
    d, in_words = slot.definition, point.formulas.references.in_words
    lines = [in_words(segment.text) for segment in slot.segments if segment.node is d.formula][:1]
    for edge, label, segment in (
        (d.opening, "Row 0", slot.segments[:1]),
        (d.closing, "Last row", slot.segments[-1:]),
    ):
        if edge and in_words(segment[0].text) in lines:
            lines.append(f"{label}: the same")
        elif edge:
            lines.append(f"{label}: {in_words(segment[0].text)}")
    for part in point.formulas.slots(MAIN):
        if part.node and part.definition is d:
            lines += [f"{{{part.label}}}: {in_words(segment.text)}" for segment in part.segments]
    return "\n".join(lines)


def _as_written(d: Definition, compiled: Callable[[str], list[CodeType] | None]) -> str:
    """Python shows a function's text as its file has it now, which may not be what ran."""
    ran = getattr(inspect.unwrap(d.function), "__code__", None) if d.function else None
    now = compiled(ran.co_filename) if ran else None
    return _EDITED if now is not None and ran not in now else _without_docstring(d.code)


def _functions_in(file: str) -> list[CodeType] | None:
    """None where there is no such file, as for a notebook's cell."""
    linecache.checkcache(file)
    try:
        with warnings.catch_warnings(action="ignore"):
            found = [compile(Path(file).read_bytes(), file, "exec", dont_inherit=True)]
    except OSError:
        return None
    except (SyntaxError, ValueError):
        return []
    for code in found:
        found.extend(part for part in code.co_consts if isinstance(part, CodeType))
    return found


def _without_docstring(code: str) -> str:
    try:
        function = ast.parse(code).body[0]
    except (SyntaxError, IndexError):  # a lambda in the middle of a statement, or no source
        return code.strip()
    lines = code.splitlines()
    if isinstance(function, ast.FunctionDef) and ast.get_docstring(function):
        del lines[function.body[0].lineno - 1 : function.body[0].end_lineno]
    return "\n".join(lines)
