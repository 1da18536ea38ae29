"""The engine's own results on a point's sheet, and how far the formulas are from them."""

from collections.abc import Sequence
from datetime import date

from projection.excel.formulas.cell_references import Slot
from projection.excel.formulas.none_values import NO_IRR, NONE
from projection.excel.xlsx.cell_xml import Error, address
from projection.excel.xlsx.input_cells import all_hold
from projection.excel.xlsx.number_formats import largest
from projection.excel.xlsx.styles import ENGINE, GREY, HEADER, WARNING
from projection.excel.xlsx.workbook import Worksheet
from projection.language.nodes import Type
from projection.plan.operators.excel_syntax import constant, serial

TOLERANCE = 1e-9
"""Of the largest amount in a point's projection, or of 1 for a rate."""

_NOT_LIVE = "The engine's results, not live. Above each is its largest difference."
_DIFFERENCE = ENGINE.showing("0.0E+00;-0.0E+00;0")
_ENGINE_HEADER = HEADER.but(bg_color=GREY)


class EngineComparison:
    """Writes the engine's cells, and gathers the test of whether all agree."""

    def __init__(self, sheet: Worksheet, largest_amount: float) -> None:
        self.sheet = sheet
        self.agrees = True
        self._tolerance = float(f"{TOLERANCE * max(1.0, largest_amount):.1e}")
        self._values: list[tuple[int, int, int, float]] = []  # column, rows and tolerance
        self._columns: list[tuple[int, int]] = []

    @property
    def test(self) -> str:
        tests = [
            f"SUMPRODUCT(MAX(ABS({address(first, column, last)})))<={constant(tolerance)}"
            for column, first, last, tolerance in self._values
        ]
        if self._columns:
            area = f"{address(*self._columns[0])}:{address(*self._columns[-1])}"
            tests.append(f"MAX({area})<={constant(self._tolerance)}")
        return all_hold(tests or ["TRUE"])

    def add_value(
        self, slot: Slot, at: tuple[int, int], result: object, engine: object, number_format: str
    ) -> None:
        """The engine's figure for a value, and to its right the difference."""
        row, column = at
        live, theirs = slot.area(self.sheet), address(row, column)
        difference, formula = _difference(result, engine), f"{live}-{theirs}"
        if engine is None:
            engine = result if result == NO_IRR else NONE
            difference = 0.0 if result == engine else 1.0
        if isinstance(engine, str) or (not slot.strict and isinstance(result, str)):
            formula = f"IF({live}={theirs},0,1)"
        self.sheet.put(row, column, engine, ENGINE.showing(number_format))
        self.sheet.put(row, column + 1, difference, _DIFFERENCE, formula=formula)
        tolerance = TOLERANCE if "%" in number_format else self._tolerance
        within = f"ABS({address(row, column + 1)})<={constant(tolerance)}"
        self.sheet.highlight(address(row, column + 1), f"NOT({all_hold([within])})", WARNING)
        # Cells that stand one under another are tested as a range, to keep the formula short.
        above = self._values[-1] if self._values else None
        follows = above and above == (column + 1, above[1], row - 1, tolerance)
        self._values.append((column + 1, self._values.pop()[1] if follows else row, row, tolerance))
        self.agrees &= isinstance(difference, float) and abs(difference) <= tolerance

    def add_column(
        self,
        slot: Slot,
        column: int,
        results: Sequence[object],
        engine: Sequence[object],
        number_format: str,
    ) -> None:
        """The engine's steps from 0, under the greatest difference from the live column."""
        sheet, header = self.sheet, slot.row - 1
        self._columns.append((header - 1, column))
        sheet.put(header, column, f"engine: {slot.label}", _ENGINE_HEADER)
        if len(self._columns) == 1:
            sheet.describe(header, column, _NOT_LIVE)
        engine = engine[slot.first :]
        if not engine:
            return
        first, last = slot.row + slot.first, slot.row + slot.first + len(engine) - 1
        sheet.fill(first, column, engine, ENGINE.showing(number_format))
        live, theirs = address(first, slot.column, last), address(first, column, last)
        gap = (
            f"1*({live}<>{theirs})"
            if slot.definition.type is Type.TEXT
            else f"ABS({live}-{theirs})"
        )
        formula = f"SUMPRODUCT(MAX({gap}))"
        if None in engine:
            formula = f"{{MAX(IF(ISBLANK({theirs}),IF(ISERROR({live}),0,NA()),{gap}))}}"
        pairs = zip(results, engine, strict=False)
        gaps = [_difference(a, b) for a, b in pairs if a != b]
        worst = Error.NOT_AVAILABLE if Error.NOT_AVAILABLE in gaps else largest(gaps)
        sheet.put(header - 1, column, worst, _DIFFERENCE, formula=formula)
        within = f"{address(header - 1, column)}<={constant(self._tolerance)}"
        sheet.highlight(address(header - 1, column), f"NOT({all_hold([within])})", WARNING)
        self.agrees &= isinstance(worst, float) and worst <= self._tolerance


def _difference(live: object, engine: object) -> float | Error:
    if isinstance(live, int | float) and isinstance(engine, int | float):
        return float(live - engine)
    if isinstance(live, Error) or engine is None:
        return 0.0 if isinstance(live, Error) and engine is None else Error.NOT_AVAILABLE
    if isinstance(live, date) and isinstance(engine, date):
        return float(serial(live) - serial(engine))
    return float(str(live).strip().lower() != str(engine).strip().lower())
