"""The Formulas sheet: what each column and value means, in words, in Python and in Excel."""

import ast
import textwrap

from projection.excel.book import Sheet
from projection.excel.cells import letters
from projection.excel.points import PointSheets
from projection.excel.styles import PROSE, RULE, TEXT_HEADER
from projection.plan.model import Definition, Plan

_WIDTHS = {
    "Name": 12,
    "Kind": 12,
    "Description": 46,
    "In the model": 66,
    "In the workbook": 56,
    "Cell": 8,
}
_CELL = PROSE.but(bottom=1, bottom_color=RULE)
_CODE = _CELL.but(font_name="Consolas", font_size=9)
_LINE_HEIGHT = 14.5
_TALLEST = 409
_TOP = 3


def write_glossary(sheet: Sheet, plan: Plan, example: PointSheets | None) -> None:
    shown = f" The cells are those of {example.sheet.name}." if example else ""
    sheet.heading(sheet.name, f"Each formula of {plan.product}, in the order written.{shown}")
    for column, (heading, width) in enumerate(_WIDTHS.items()):
        sheet.put(_TOP, column, heading, TEXT_HEADER.but(indent=0))
        sheet.widen(column, width)
    kinds = ("column", "value", "check")
    for row, d in enumerate((d for kind in kinds for d in plan.of_kind(kind)), _TOP + 1):
        formula, cell = _example(example, d) if example else ("", "")
        description, code = " ".join(d.description.split()), _without_docstring(d.code)
        sheet.put(row, 0, d.name, _CELL.but(bold=True))
        sheet.put(row, 1, f"summed {d.kind}" if d.summed else d.kind, _CELL)
        for column, (text, style) in enumerate(
            ((description, _CELL), (code, _CODE), (formula, _CODE)), 2
        ):
            sheet.put(row, column, text or None, style, fit=False)
        if example and cell:
            sheet.link(row, 5, example.sheet, cell, cell, bottom=1, bottom_color=RULE)
        else:
            sheet.put(row, 5, None, _CELL)
        lines = max(_lines(description, 46), _lines(code, 64), _lines(formula, 50))
        sheet.heights[row] = min(_TALLEST, _LINE_HEIGHT * lines + 3)
    sheet.freeze(_TOP, 1)


def _lines(text: str, width: int) -> int:
    return sum(len(textwrap.wrap(line, width)) or 1 for line in text.splitlines()) or 1


def _example(point: PointSheets, d: Definition) -> tuple[str, str]:
    """The main formula of a definition, in the first row that has it, and that cell."""
    slot = point.formulas.defined[d.full_name]
    for piece in slot.pieces:
        if piece.node is d.formula:
            (formula,) = point.formulas.references.resolve(slot, piece._replace(last=piece.first))
            cell = f"{letters(slot.column)}{slot.row + piece.first + 1}"
            return formula.replace("_xlfn.", ""), cell
    return "", ""


def _without_docstring(code: str) -> str:
    try:
        function = ast.parse(code).body[0]
    except (SyntaxError, IndexError):  # a lambda in the middle of a statement, or no source
        return code.strip()
    lines = code.splitlines()
    if isinstance(function, ast.FunctionDef) and ast.get_docstring(function):
        del lines[function.body[0].lineno - 1 : function.body[0].end_lineno]
    return "\n".join(lines)
