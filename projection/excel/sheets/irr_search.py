"""The search for an IRR, as cells.

Excel's own IRR gives whichever root it meets first. These cells value the flows at trial rates
over the whole range, count the changes of sign, and close in on the root by halving.
"""

import math
from collections.abc import Sequence

import numpy as np

from projection.excel.formulas.cell_references import Slot
from projection.excel.formulas.point_slots import IrrSearch
from projection.excel.xlsx.cell_xml import Error, address
from projection.excel.xlsx.input_cells import put_input
from projection.excel.xlsx.number_formats import choose_format
from projection.excel.xlsx.styles import HEADER, RIGHT, SECTION
from projection.excel.xlsx.workbook import Worksheet
from projection.plan.ir.irr import HIGHEST_RATE, LOWEST_RATE, NEGLIGIBLE

_TRIALS = 120
_EVEN_WITHIN = 0.1  # trial forces are evenly spaced out to about here, and then spread out
_HALVINGS = 48
_TITLE_ROW, _HEADER_ROW = 4, 12
_SUMMARY = ("largest flow", "first step", "last step", "roots", "annual rate", "roots not seen")
_FORCE, _WORTH = "0.0000000000", "0.000E+00"
_COLUMNS = {
    "t": "0",
    "flow": "",
    "trial force": _FORCE,
    "value": _WORTH,
    "force from": _FORCE,
    "force to": _FORCE,
    "halfway": _FORCE,
    "value halfway": _WORTH,
}
_TOO_CLOSE = "The run found roots too close for the trial rates to part. Run the model again."


def _trial_forces() -> list[float]:
    low, high = (math.asinh(math.log1p(r) / _EVEN_WITHIN) for r in (LOWEST_RATE, HIGHEST_RATE))
    return [_EVEN_WITHIN * math.sinh(x) for x in np.linspace(low, high, _TRIALS)]


class IrrSheet:
    """The searches of one product's points, side by side."""

    def __init__(self, sheet: Worksheet, steps_per_year: int) -> None:
        self.sheet, self.steps_per_year = sheet, steps_per_year
        self._count, sheet.is_model = 0, True
        sheet.heading(
            sheet.name,
            "Live formulas. The flows are valued at trial rates from -99.99% to 1,000,000% a year. "
            "Each change of sign is a root.",
            "Where there is exactly one, halving closes in on it. A force is the log of 1 + the "
            "annual rate, and each value is scaled to stay finite.",
        )

    def add(self, search: IrrSearch, title: str, flows: Sequence[object], run_rate: object) -> None:
        """`flows` are those from the first step that counts."""
        left = self._count * (len(_COLUMNS) + 1)
        self._count += 1
        self.sheet.page_starts.append(left)
        for n in range(len(_COLUMNS)):
            self.sheet.put(_TITLE_ROW, left + n, None if n else title, SECTION, fit=False)
        self.sheet.widen(left + len(_COLUMNS), 3)
        steps = range(search.node.attr, search.node.attr + len(flows))
        cells = _Cells(self.sheet, left, _Flows(flows, steps, self.steps_per_year))
        cells.write_flows(search.flows)
        crossings = cells.write_trials()
        force = cells.write_halvings(crossings[0] if crossings else 0)
        cells.write_answer(force, len(crossings), 2 * (len(crossings) == 1 and run_rate is None))
        for slot, label in ((search.roots, "roots"), (search.rate, "annual rate")):
            slot.sheet, slot.row, slot.column = self.sheet, _summary_row(label), left + 1


def _summary_row(label: str) -> int:
    return _TITLE_ROW + 1 + _SUMMARY.index(label)


class _Cells:
    """The cells of one search, from the column `left`."""

    def __init__(self, sheet: Worksheet, left: int, stream: "_Flows") -> None:
        self.sheet, self.left, self.stream = sheet, left, stream
        self.forces = _trial_forces()
        self.t, self.flow = (self._area(name, 0, len(stream.steps) - 1) for name in ("t", "flow"))
        lower, upper = (self._area("value", n, _TRIALS - 2 + n) for n in range(2))
        self.changes = f"1*(({lower}>0)<>({upper}>0))"

    def _place(self, heading: str) -> int:
        return self.left + list(_COLUMNS).index(heading)

    def _area(self, heading: str, first: int, last: int | None = None) -> str:
        end = None if last is None else _HEADER_ROW + 1 + last
        return address(_HEADER_ROW + 1 + first, self._place(heading), end)

    def _neighbour(self, heading: str, row: int) -> str:
        return self._area(heading, row).replace("$", "")

    def _named(self, label: str) -> str:
        return address(_summary_row(label), self.left + 1)

    def _column(
        self, heading: str, values: Sequence[object], texts: list[str] | None = None
    ) -> None:
        style = RIGHT.showing(_COLUMNS[heading] or choose_format(values))
        stored = self.stream.stored(values) if texts else values
        self.sheet.put(_HEADER_ROW, self._place(heading), heading, HEADER)
        self.sheet.fill(_HEADER_ROW + 1, self._place(heading), stored, style, formulas=texts)

    def _line(self, label: str, result: object, formula: str, number_format: str = "") -> None:
        style = RIGHT.showing(number_format or choose_format([result]))
        (stored,) = self.stream.stored([result])
        self.sheet.put(_summary_row(label), self.left, label)
        self.sheet.put(_summary_row(label), self.left + 1, stored, style, formula=formula)

    def _worth_at(self, force: str) -> str:
        origin = f"IF({force}<0,{self._named('last step')},{self._named('first step')})"
        power = f"-ABS({force}*({self.t}-{origin}))/{self.stream.steps_per_year}"
        return f"SUMPRODUCT({self.flow},EXP({power}))"

    def write_flows(self, source: Slot) -> None:
        stream, end = self.stream, self.stream.steps[-1]
        least = f"{NEGLIGIBLE:.0E}*{self._named('largest flow')}"
        cells = [source.area(self.sheet, step) for step in stream.steps]
        self._column("t", list(stream.steps))
        self._column(
            "flow", stream.flows.tolist(), [f"IF(ABS({c})<{least},0,1*{c})" for c in cells]
        )
        everything, paid = source.area(self.sheet, stream.steps[0], end), f"({self.flow}<>0)"
        self._line("largest flow", stream.largest, f"SUMPRODUCT(MAX(ABS({everything})))")
        self._line("first step", stream.first, f"{end}-SUMPRODUCT(MAX({paid}*({end}-{self.t})))")
        self._line("last step", stream.last, f"SUMPRODUCT(MAX({paid}*{self.t}))")

    def write_trials(self) -> list[int]:
        """Gives the trials after which the value changes sign."""
        worths = [self.stream.worth(force) for force in self.forces]
        texts = [self._worth_at(self._neighbour("trial force", n)) for n in range(_TRIALS)]
        self._column("trial force", self.forces)
        self._column("value", worths, texts)
        return [n for n in range(_TRIALS - 1) if (worths[n] > 0) != (worths[n + 1] > 0)]

    def write_halvings(self, trial: int) -> float:
        """Close in from one trial and the next. Gives the force at the end."""
        worth, starts_above = self.stream.worth, self.stream.worth(self.forces[0]) > 0
        forces = self._area("trial force", 0, _TRIALS - 1)
        place = f"IF({self._named('roots')}=0,1,MATCH(1,INDEX({self.changes},0),0))"
        low, high = self.forces[trial : trial + 2]
        ends = (f"INDEX({forces},{place})", f"INDEX({forces},{place}+1)")
        headings, results, texts = list(_COLUMNS)[-4:], [], []
        for row in range(_HALVINGS):
            a, b, between, value = (self._neighbour(heading, row) for heading in headings)
            middle = (low + high) / 2
            results.append((low, high, middle, worth(middle)))
            texts.append((*ends, f"({a}+{b})/2", self._worth_at(between)))
            before_root = f"({value}>0)=({self._area('value', 0)}>0)"
            ends = (f"IF({before_root},{between},{a})", f"IF({before_root},{b},{between})")
            low, high = (middle, high) if (results[-1][3] > 0) == starts_above else (low, middle)
        for n, heading in enumerate(headings):
            self._column(heading, [row[n] for row in results], [row[n] for row in texts])
        return middle

    def write_answer(self, force: float, seen: int, unseen: int) -> None:
        roots = f"SUMPRODUCT({self.changes})"
        if unseen:
            row = _summary_row("roots not seen")
            self.sheet.put(row, self.left, "roots not seen")
            put_input(self.sheet, row, self.left + 1, unseen, caution=_TOO_CLOSE)
            roots += f"+{self._named('roots not seen')}"
        self._line("roots", seen + unseen, roots)
        rate = f'IF({self._named("roots")}=1,EXP({self._area("halfway", _HALVINGS - 1)})-1,"")'
        self._line("annual rate", math.expm1(force) if seen + unseen == 1 else "", rate, "0.0000%")


class _Flows:
    """The results that the cells of one search store."""

    def __init__(self, flows: Sequence[object], steps: range, steps_per_year: int) -> None:
        self._is_valid = all(isinstance(flow, int | float) for flow in flows)
        given = np.array(flows if self._is_valid else [0] * len(flows), dtype=np.float64)
        self.largest = float(np.abs(given).max())
        self.flows = np.where(np.abs(given) < NEGLIGIBLE * self.largest, 0.0, given)
        self.steps, self.steps_per_year = steps, steps_per_year
        self._steps = np.array(steps)
        paid = self._steps[self.flows != 0].tolist()
        self.first, self.last = min(paid, default=steps[-1]), max(paid, default=0)

    def worth(self, force: float) -> float:
        distance = self._steps - (self.last if force < 0 else self.first)
        return float(self.flows @ np.exp(-np.abs(force * distance) / self.steps_per_year))

    def stored(self, results: Sequence[object]) -> Sequence[object]:
        return results if self._is_valid else [Error.NOT_AVAILABLE] * len(results)
