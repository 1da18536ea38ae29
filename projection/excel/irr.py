"""The search for an IRR, as cells.

Excel's own IRR gives whichever root it meets first. These cells value the flows at trial rates
over the whole range, count the changes of sign, and close in on the root by halving.
"""

import math
from collections.abc import Sequence

import numpy as np

from projection.excel.book import Sheet
from projection.excel.cells import Error, address, letters
from projection.excel.formats import choose_format
from projection.excel.formulas import Search
from projection.excel.inputs import put_input
from projection.excel.styles import HEADER, PLAIN, RIGHT, SECTION
from projection.plan.irr import HIGHEST_RATE, LOWEST_RATE, NEGLIGIBLE

_TRIALS = 120
_CLOSEST_WITHIN = 0.1  # trial forces are evenly spaced out to about here, and then spread out
_HALVINGS = 48
_WIDTH = 9
_TOP = 12
_FORCE = RIGHT.showing("0.0000000000")
_WORTH = RIGHT.showing("0.000E+00")
_SUMMARY = ("largest flow", "first step", "last step", "roots", "annual rate", "roots not seen")


class IrrSheet:
    """The searches of one product's points, side by side."""

    def __init__(self, sheet: Sheet, steps_per_year: int) -> None:
        self.sheet, self.steps_per_year = sheet, steps_per_year
        self._left = 0
        sheet.heading(
            sheet.name,
            "Live formulas. The flows are valued at trial rates from -99.99% to 1,000,000% a year. "
            "Each change of sign is a root.",
            "Where there is exactly one, halving closes in on it. A force is the log of 1 + the "
            "annual rate, and each value is scaled to stay finite.",
        )
        ends = np.arcsinh(np.log1p([LOWEST_RATE, HIGHEST_RATE]) / _CLOSEST_WITHIN)
        self._forces: list[float] = (
            np.sinh(np.linspace(*ends, _TRIALS)) * _CLOSEST_WITHIN
        ).tolist()

    def add(self, search: Search, title: str, flows: Sequence[object], engine_rate: object) -> None:
        """`flows` are those from the first step that counts."""
        sheet, left = self.sheet, self._left
        self._left += _WIDTH
        sheet.pages_across = self._left // _WIDTH
        steps = range(search.node.attr, search.node.attr + len(flows))
        stream = _Stream(flows, steps, self.steps_per_year)
        cell = {name: address(5 + n, left + 1) for n, name in enumerate(_SUMMARY)}
        t, flow = (address(_TOP + 1, left + n, _TOP + len(flows)) for n in range(2))

        def worth_at(force: str) -> str:
            origin = f"IF({force}<0,{cell['last step']},{cell['first step']})"
            power = f"-ABS({force}*({t}-{origin}))/{self.steps_per_year}"
            return f"SUMPRODUCT({flow},EXP({power}))"

        def column(n: int, heading: str, values: Sequence[object], texts: list[str] | None) -> None:
            sheet.put(_TOP, left + n, heading, HEADER)
            style = (
                RIGHT.showing(choose_format(values))
                if n < 2
                else _WORTH
                if "value" in heading
                else _FORCE
            )
            sheet.fill(_TOP + 1, left + n, values, style, formulas=texts)

        sources = [search.flows.area(sheet, step) for step in steps]
        least = f"{NEGLIGIBLE:.0E}*{cell['largest flow']}"
        column(0, "t", list(steps), None)
        column(1, "flow", stream.shown, [f"IF(ABS({s})<{least},0,1*{s})" for s in sources])

        trials = [f"{letters(left + 2)}{_TOP + 2 + n}" for n in range(_TRIALS)]
        worths = [stream.worth(force) for force in self._forces]
        column(2, "trial force", self._forces, None)
        column(3, "value", stream.stored(worths), [worth_at(trial) for trial in trials])
        crossings = [n for n in range(_TRIALS - 1) if (worths[n] > 0) != (worths[n + 1] > 0)]
        lower, upper = (address(_TOP + 1 + n, left + 3, _TOP + _TRIALS - 1 + n) for n in range(2))
        changes = f"1*(({lower}>0)<>({upper}>0))"

        forces = address(_TOP + 1, left + 2, _TOP + _TRIALS)
        place = f"IF({cell['roots']}=0,1,MATCH(1,INDEX({changes},0),0))"
        start = crossings[0] if crossings else 0
        low, high = [self._forces[start]], [self._forces[start + 1]]
        lows, highs = [f"INDEX({forces},{place})"], [f"INDEX({forces},{place}+1)"]
        middles, middle_texts = [], []
        for n in range(_HALVINGS):
            a, b, between, value = (f"{letters(left + 4 + k)}{_TOP + 2 + n}" for k in range(4))
            middles.append((low[-1] + high[-1]) / 2)
            middle_texts.append((f"({a}+{b})/2", worth_at(between)))
            same_side = f"({value}>0)=({address(_TOP + 1, left + 3)}>0)"
            lows.append(f"IF({same_side},{between},{a})")
            highs.append(f"IF({same_side},{b},{between})")
            before_root = (stream.worth(middles[-1]) > 0) == (worths[0] > 0)
            low.append(middles[-1] if before_root else low[-1])
            high.append(high[-1] if before_root else middles[-1])
        column(4, "force from", stream.stored(low[:-1]), lows[:-1])
        column(5, "force to", stream.stored(high[:-1]), highs[:-1])
        column(6, "halfway", stream.stored(middles), [texts[0] for texts in middle_texts])
        halfway = stream.stored([stream.worth(force) for force in middles])
        column(7, "value halfway", halfway, [texts[1] for texts in middle_texts])

        unseen = 2 if len(crossings) == 1 and engine_rate is None else 0
        roots = f"SUMPRODUCT({changes})"
        everything = search.flows.area(sheet, steps[0], steps[-1])
        summary: dict[str, tuple[object, str]] = {
            "largest flow": (stream.largest, f"SUMPRODUCT(MAX(ABS({everything})))"),
            "first step": (
                stream.first,
                f"{steps[-1]}-SUMPRODUCT(MAX(({flow}<>0)*({steps[-1]}-{t})))",
            ),
            "last step": (stream.last, f"SUMPRODUCT(MAX(({flow}<>0)*{t}))"),
            "roots": (len(crossings) + unseen, roots + f"+{cell['roots not seen']}" * bool(unseen)),
            "annual rate": (
                math.expm1(middles[-1]) if len(crossings) + unseen == 1 else "",
                f'IF({cell["roots"]}=1,EXP({address(_TOP + _HALVINGS, left + 6)})-1,"")',
            ),
        }
        sheet.put(4, left, title, SECTION, fit=False)
        for n in range(1, _WIDTH - 1):
            sheet.put(4, left + n, None, SECTION)
        for row, (label, (result, formula)) in enumerate(summary.items(), 5):
            shown = "0.0000%" if label == "annual rate" else choose_format([result])
            sheet.put(row, left, label, PLAIN)
            sheet.put(
                row, left + 1, stream.stored([result])[0], RIGHT.showing(shown), formula=formula
            )
        if unseen:
            sheet.put(10, left, "roots not seen")
            caution = (
                "The run found roots too close for the trial rates to part. Run the model again."
            )
            put_input(sheet, 10, left + 1, unseen, caution=caution)
        sheet.widen(left + _WIDTH - 1, 3)
        for slot, row in ((search.roots, 8), (search.rate, 9)):
            slot.sheet, slot.row, slot.column = sheet, row, left + 1


class _Stream:
    """The results that the cells of one search store."""

    def __init__(self, flows: Sequence[object], steps: range, steps_per_year: int) -> None:
        self._is_sound = all(isinstance(flow, int | float) for flow in flows)
        given = np.array(flows if self._is_sound else [0] * len(flows), dtype=np.float64)
        self.largest = float(np.abs(given).max())
        self.flows = np.where(np.abs(given) < NEGLIGIBLE * self.largest, 0.0, given)
        self.shown = self.stored(self.flows.tolist())
        self._steps, self._steps_per_year = np.array(steps), steps_per_year
        paid = self._steps[self.flows != 0].tolist()
        self.first, self.last = min(paid, default=steps[-1]), max(paid, default=0)

    def worth(self, force: float) -> float:
        distance = self._steps - (self.last if force < 0 else self.first)
        return float(self.flows @ np.exp(-np.abs(force * distance) / self._steps_per_year))

    def stored(self, results: Sequence[object]) -> Sequence[object]:
        return results if self._is_sound else [Error.NOT_AVAILABLE] * len(results)
