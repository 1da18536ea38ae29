"""The capital workbook: live formulas from the engine's totals to the risk margin."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from projection.analysis.capital.rules import LAPSES, RISKS, CapitalRules, by_risk
from projection.excel.xlsx.cell_xml import address, letters
from projection.excel.xlsx.charts import Drawing
from projection.excel.xlsx.frame_sheet import SheetColumns, frame_sheet
from projection.excel.xlsx.input_cells import put_input
from projection.excel.xlsx.styles import HEADER, NAVY, RIGHT, SECTION, TEXT
from projection.excel.xlsx.workbook import Book, Worksheet

_MONEY, _FACTOR = "#,##0.00", "0.000000"
_TOP = 4  # the row of each table's header
_MARGIN = ("cost_of_capital", "taper", "taper_floor")

ByYear = Callable[[int], str]


def _cell(table: SheetColumns, name: str, year: int, seen_from: Worksheet) -> str:
    prefix = "" if table.sheet is seen_from else table.sheet.prefix
    return f"{prefix}{letters(table.columns[name])}{table.first_row + year + 1}"


class _LiveTable:
    """A sheet with a row for each year, to which columns of formulas are added."""

    def __init__(self, sheet: Worksheet, years: int, *lines: str) -> None:
        self.sheet, self._years = sheet, range(years)
        self._columns: dict[str, int] = {}
        self._values: dict[str, Sequence[object]] = {}
        self.data = SheetColumns(sheet, _TOP + 1, self._columns, self._values)
        sheet.heading(sheet.name, *lines)
        self.add("year", list(self._years), None, "0")
        sheet.freeze(_TOP, 1)

    def add(self, name: str, values: Any, formula: ByYear | None, shown: str = _MONEY) -> None:
        column = self._columns[name] = len(self._columns)
        self._values[name] = figures = np.asarray(values).tolist()
        self.sheet.put(_TOP, column, name, HEADER)
        formulas = map(formula, self._years) if formula else None
        self.sheet.fill(_TOP + 1, column, figures, RIGHT.showing(shown), formulas=formulas)

    def cell(self, name: str, year: int) -> str:
        return _cell(self.data, name, year, self.sheet)

    def whole(self, name: str) -> str:
        return self.sheet.prefix + address(_TOP + 1, self._columns[name], _TOP + len(self._years))


class CapitalSheets:
    """`totals` are the engine's, and `by_year` what the formulas come to."""

    def __init__(
        self, book: Book, rules: CapitalRules, totals: pl.DataFrame, by_year: pl.DataFrame
    ) -> None:
        self._book, self._rules, self._by_year = book, rules, by_year
        self._summary = book.add_sheet("Capital", colour=NAVY)
        about = (
            "The best estimate, and its rise under each stress, for the policies expected in force "
            "at the end of each year t. Disability, expense and revision count every policy; the "
            "other stresses count only those whose best estimate rises."
        )
        formats = dict.fromkeys(totals.columns[1:], _MONEY)
        self._totals = frame_sheet(book, "Stresses", totals, about=about, formats=formats)
        self._capital = _LiveTable(
            book.add_sheet("Aggregation", colour=NAVY),
            by_year.height,
            "Live formulas. Each capital is at least 0, and lapse is the worst of its stresses.",
            "life is the square root of the sum of correlation x capital x capital.",
        )

    def write(
        self,
        compared: Mapping[str, Any],
        discount: Sequence[float] | None,
        interest: pl.DataFrame | None,
    ) -> None:
        costs = self._book.add_sheet("Risk margin", colour=NAVY) if discount else None
        margins = self._write_rules(compared)
        self._write_aggregation()
        sheet = self._summary
        sheet.heading(f"Capital under the rules {self._rules.name}", self._rules["source"])
        lines = [("bel", self._by_year["bel"][0], _cell(self._totals, "bel", 0, sheet))]
        for name in list(self._capital.data.columns)[1:]:
            figure = self._capital.data.values[name][0]
            lines.append((name, figure, _cell(self._capital.data, name, 0, sheet)))
        row = self._section(3, "At the start", lines)
        if costs and discount:
            row = self._section(
                row, "Risk margin", self._write_costs(costs, compared, margins, discount)
            )
        if interest is not None:
            shocked = [(f"rates {curve}", bel, None) for curve, bel, _ in interest.rows()[1:]]
            changes = [
                (f"rates {curve}", change, f"{address(row + n, 1)}-{address(4, 1)}")
                for n, (curve, _, change) in enumerate(interest.rows()[1:], 1)
            ]
            row = self._section(row, "Shocked bel, from the engine", shocked)
            self._section(row, "Change in the bel", changes)
        drawn = [name for name in ("life", *RISKS) if any(self._capital.data.values[name])]
        title = "The run-off of the capital"
        Drawing(sheet, (3, 3), (720, 400), title, self._capital.data).plot("year", drawn, "line")

    def _section(self, top: int, title: str, lines: Sequence[tuple[str, Any, str | None]]) -> int:
        self._summary.put(top, 0, title, SECTION)
        self._summary.put(top, 1, None, SECTION)
        for row, (name, figure, formula) in enumerate(lines, top + 1):
            is_main = name in ("life", "scr", self._rules.name)
            self._summary.put(row, 0, name, TEXT.but(bold=is_main))
            style = RIGHT.but(bold=is_main).showing(_MONEY)
            self._summary.put(row, 1, figure, style, formula=formula)
        return top + len(lines) + 2

    def _write_rules(self, compared: Mapping[str, Any]) -> dict[str, list[str]]:
        """The inputs. It gives the cells of each set of rules' risk margin."""
        sheet = self._book.add_sheet("Rules", colour="#E0B000")
        note = "The sizes of the stresses are in the totals, so changing those takes a new run."
        sheet.heading("Rules", "Change a yellow cell, and the capital recalculates.", note)

        def grid(top: int, title: str, columns: Sequence[str], rows: Mapping[str, Any]) -> int:
            for column, heading in enumerate((title, *columns)):
                sheet.put(top, column, heading, SECTION.but(align="right" if column else "left"))
            for row, (name, entries) in enumerate(rows.items(), top + 1):
                sheet.put(row, 0, name, TEXT)
                for column, entry in enumerate(entries, 1):
                    put_input(sheet, row, column, entry, "General")
            return top + len(rows) + 2

        top = grid(_TOP, "Correlation", RISKS, {r: self._rules["correlation"][r] for r in RISKS})
        for row, risk in enumerate(RISKS, _TOP + 1):
            sheet.define(f"with_{risk}", f"{address(row, 1)}:{address(row, len(RISKS))}")
        margins = {n: [each["risk_margin"][key] for key in _MARGIN] for n, each in compared.items()}
        cells = {
            name: [sheet.prefix + address(row, column) for column in (1, 2, 3)]
            for row, name in enumerate(margins, top + 1)
        }
        top = grid(top, "Risk margin", _MARGIN, margins)
        if "operational" in self._by_year:
            shares = self._rules["operational"]
            grid(top, "Operational risk", [""], {name: [share] for name, share in shares.items()})
            for row, name in enumerate(shares, top + 1):
                sheet.define(name, address(row, 1))
        return cells

    def _write_aggregation(self) -> None:
        table, by_year = self._capital, self._by_year

        def total(name: str, year: int) -> str:
            return _cell(self._totals, name, year, table.sheet)

        def worst(names: Sequence[str]) -> ByYear:
            return lambda year: f"MAX(0,{','.join(total(name, year) for name in names)})"

        def life(year: int) -> str:
            capitals = f"{table.cell(RISKS[0], year)}:{table.cell(RISKS[-1], year)}"
            terms = [
                f"{table.cell(risk, year)}*SUMPRODUCT(with_{risk},{capitals})" for risk in RISKS
            ]
            return f"SQRT(MAX(0,{'+'.join(terms)}))"

        def operational(year: int) -> str:
            earned, earlier = total("premiums", year), total("premiums", max(year - 1, 0))
            premiums = f"premium_share*({earned}+MAX(0,{earned}-premium_growth*{earlier}))"
            provisions = f"provision_share*MAX(0,{total('bel', year)})"
            return f"MIN(limit*{table.cell('life', year)},MAX({premiums},{provisions}))"

        for risk in by_risk(by_year):
            table.add(risk.name, risk, worst(LAPSES if risk.name == "lapse" else [risk.name]))
        table.add("life", by_year["life"], life)
        if "operational" in by_year:
            table.add("operational", by_year["operational"], operational)
            parts = ("life", "operational")
            table.add("scr", by_year["scr"], lambda y: "+".join(table.cell(n, y) for n in parts))

    def _write_costs(
        self,
        sheet: Worksheet,
        compared: Mapping[str, Any],
        cells: Mapping[str, Sequence[str]],
        discount: Sequence[float],
    ) -> list[tuple[str, Any, str | None]]:
        """The cost of each year's capital. It gives each risk margin, with its formula."""
        held = self._by_year[:, -1]
        table = _LiveTable(
            sheet,
            len(held),
            "Live formulas. A risk margin is the sum of its column.",
            "Each term is cost_of_capital x max(taper ^ year, taper_floor) x capital x discount.",
        )
        table.add("capital", held, lambda year: _cell(self._capital.data, held.name, year, sheet))
        table.add("discount", discount, None, _FACTOR)
        sheet.describe(_TOP, 2, "From the run's curve: the value of 1 at the end of the next year.")

        def cost(rate: str, taper: str, floor: str) -> ByYear:
            def formula(year: int) -> str:
                t, capital, factor = (table.cell(n, year) for n in ("year", "capital", "discount"))
                return f"{rate}*MAX({taper}^{t},{floor})*{capital}*{factor}"

            return formula

        lines: list[tuple[str, Any, str | None]] = []
        for name, parameters in compared.items():
            terms = CapitalRules(name, parameters).yearly_costs(held.to_numpy(), np.array(discount))
            table.add(f"cost under {name}", terms, cost(*cells[name]))
            lines.append((name, float(terms.sum()), f"SUM({table.whole(f'cost under {name}')})"))
        return lines
