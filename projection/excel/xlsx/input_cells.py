"""Cells to type in, and the checks that watch those which a sheet cannot follow."""

import math
import re
from collections.abc import Sequence
from datetime import date

from projection.excel.xlsx.cell_xml import address
from projection.excel.xlsx.format_codes import excel_format
from projection.excel.xlsx.number_formats import input_format
from projection.excel.xlsx.report_data import Bounds
from projection.excel.xlsx.styles import BAD, FIXED_INPUT, GOOD, INPUT, PLAIN
from projection.excel.xlsx.workbook import Worksheet
from projection.plan.ir.plan import Input
from projection.plan.operators.excel_syntax import Text, constant, gather, infix, serial

SETS_ROWS = (
    "Helps to set the number of rows, which the sheet cannot change. "
    "If a new entry alters that number, the check turns red: run the model again."
)
FEEDS_TOTALS = (
    "The portfolio's totals depend on this. They are stored figures, which do not follow a change, "
    "so run the model again to see its whole effect."
)
SHAPES_FORMULAS = (
    "The formulas were written for this entry, so they cannot follow another. "
    "If it is changed, the check turns red: run the model again."
)
PICKS_TABLE_ROWS = (
    "Picks rows of a table that is too large to show in full. "
    "If it is changed, the check turns red: run the model again."
)
STOP = (
    "STOP: an input is empty or out of bounds, or has a change that the formulas cannot follow. "
    "Put it back, or run the model again."
)
_LONGEST_LIST = 255
_NO_LIMIT = 1e15


def put_input(
    sheet: Worksheet,
    row: int,
    column: int,
    entry: object,
    number_format: str | None = None,
    *,
    caution: str = "",
    formula: str | None = None,
) -> None:
    """An input. One with a `caution` has a colour of its own, and a note that gives it."""
    number_format = excel_format(number_format) or input_format([entry])
    style = (FIXED_INPUT if caution else INPUT).showing(number_format)
    if isinstance(entry, str) and not formula:
        style = style.showing("@")  # so that 007 stays text when it is typed
    sheet.put(row, column, entry, style, formula=formula)
    sheet.describe(row, column, caution)


def unchanged(cell: str, entry: object) -> str:
    return infix(Text(cell), "=", constant(entry)).text


def within_bounds(cells: str, entries: Sequence[float], bounds: Bounds | None) -> list[str]:
    """The tests that a run would make. Rates that were restated may be outside from the start."""
    low, high = bounds or (None, None)
    tests = []
    if low is not None and -1e300 < low <= min(entries):
        tests.append(f"MIN({cells})>={constant(low)}")
    if high is not None and max(entries) <= high < 1e300:
        tests.append(f"MAX({cells})<={constant(high)}")
    return tests


def all_hold(tests: Sequence[str]) -> str:
    return f"IFERROR({gather('AND', tests)},FALSE)"


def check_cell(sheet: Worksheet, row: int, tests: Sequence[str], meaning: str) -> str:
    """A line that turns red unless all the tests hold. Gives the test of it for other sheets."""
    passed, cell = f"Check: {meaning}.", address(row, 0)
    formula = f"IF({all_hold(tests)},{constant(passed)},{constant(STOP)})"
    sheet.put(row, 0, passed, PLAIN, formula=formula, fit=False)
    stopped = f'LEFT({cell},4)="STOP"'
    sheet.highlight(f"{cell}:$H${row + 1}", stopped, BAD)
    sheet.highlight(f"{cell}:$C${row + 1}", f"NOT({stopped})", GOOD)
    return f'LEFT({sheet.prefix}{cell},4)<>"STOP"'


def restrict(sheet: Worksheet, row: int, column: int, field: Input) -> None:
    """Have Excel reject what a run would reject, where it can state the rule."""
    rule: dict[str, object]
    if field.choices:
        choices = [str(choice) for choice in field.choices]
        joined = ",".join(choices)
        is_plain = all(re.fullmatch(r'[^,"]+', c) and c.isprintable() for c in choices)
        if len(joined.encode()) > _LONGEST_LIST or not is_plain or "_x" in joined:
            return
        rule = {"validate": "list", "source": choices}
    elif field.type in (int, float, date):
        low, high = _limit(field.minimum, -_NO_LIMIT), _limit(field.maximum, _NO_LIMIT)
        if field.type is not float:
            low, high = math.ceil(low), math.floor(high)
        if not -_NO_LIMIT <= low <= high <= _NO_LIMIT:
            return
        kind = "decimal" if field.type is float else "integer"
        rule = {"validate": kind, "criteria": "between", "minimum": low, "maximum": high}
    elif field.type is bool:
        rule = {"validate": "custom", "value": f"=ISLOGICAL({address(row, column)})"}
    else:
        return
    message = "A run would reject this entry: it is not of the field's type, or not in its bounds."
    sheet.worksheet.data_validation(row, column, row, column, rule | {"error_message": message})


def _limit(bound: float | date | None, otherwise: float) -> float:
    if isinstance(bound, date):
        return serial(bound)
    return bound if bound is not None and abs(bound) < 1e300 else otherwise
