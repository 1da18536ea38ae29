"""What a sweep gives back, and its workbook."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import polars as pl

from projection.analysis.core.base_result import MOST_CHARTS, Answer
from projection.analysis.sensitivity.sweep_cases import BASE, Design
from projection.errors import CalculationError

if TYPE_CHECKING:
    from projection.excel.xlsx.workbook import Book

_MOST_LINES = 8
_MOST_COLUMNS = 60


class Outcome(NamedTuple):
    sums: Mapping[str, float]
    capped: int
    error: str | None


class Sweep(Answer):
    """`table` has a row for each case. `failures` has the message of each that failed, by name."""

    def __init__(
        self,
        design: Design,
        points: Sequence[str],
        outcomes: Sequence[Outcome],
        *,
        cap: bool,
        notes: Sequence[str],
    ) -> None:
        self._design, self._points = design, points
        self._labels = [
            ", ".join(filter(None, [name if len(points) > 1 else "", case.label])) or BASE
            for name in points
            for case in design.cases
        ]
        self.failures = {
            label: o.error for label, o in zip(self._labels, outcomes, strict=True) if o.error
        }
        if all(outcome.error for outcome in outcomes):
            label, error = next(iter(self.failures.items()))
            if len(set(self.failures.values())) == 1:
                raise CalculationError(error)
            raise CalculationError(f"Every case fails. The first is {label}:\n{error}")
        self._values = list(dict.fromkeys(name for outcome in outcomes for name in outcome.sums))
        files = pl.Series("points", [name for name in points for _ in design.cases])
        table = pl.DataFrame([files, *pl.concat([design.inputs] * len(points))]).with_columns(
            pl.Series(name, [outcome.sums.get(name) for outcome in outcomes], pl.Float64)
            for name in self._values
        )
        if design.against_base:
            value = pl.col(self._values)
            which = pl.int_range(pl.len()) // len(design.cases)
            table = table.with_columns((value - value.first()).over(which).name.suffix("_change"))
        if cap:
            table = table.with_columns(pl.Series("capped", [o.capped for o in outcomes]))
            cases = sum(outcome.capped > 0 for outcome in outcomes)
            notes = [
                f"Held at a bound: {table['capped'].sum():,} rates or points, in {cases:,} of "
                f"{len(outcomes):,} cases. The column capped has the count for each.",
                *notes,
            ]
        if self.failures:
            table = table.with_columns(pl.Series("error", [o.error for o in outcomes]))
        self.table, self.notes = table, notes

    def _frames(self) -> dict[str, pl.DataFrame]:
        return {"sweep": self.table}

    def _draw(self, book: "Book") -> None:
        from projection.excel.xlsx.frame_sheet import frame_sheet

        design, table = self._design, self.table
        about = "One row a combination."
        if design.against_base:
            about = "One row a case, with its change from the base."
            table = table.drop(design.inputs.columns[1:])
        formats = dict.fromkeys(design.headings.values(), "General")
        table = table.rename(design.headings, strict=False)
        frame_sheet(book, "Sweep", table, about=about, formats=formats, rest="sweep.parquet")
        moving = [name for name in self._values if table[name].drop_nulls().n_unique() > 1]
        for value in (moving or self._values)[:MOST_CHARTS]:
            (self._tornadoes if design.against_base else self._lines)(book, value)

    def _tornadoes(self, book: "Book", value: str) -> None:
        from projection.analysis.core import charts

        cases = self._design.cases
        for number, points in enumerate(self._points[:MOST_CHARTS]):
            rows = self.table.slice(number * len(cases), len(cases))
            changes = rows.select(
                "case", name=pl.Series([case.group for case in cases]), change=f"{value}_change"
            )
            if (changes := changes.slice(1).drop_nulls()).height:
                label = value if len(self._points) == 1 else f"{value}, {points}"
                charts.tornado(book, label, rows[value][0], changes)

    def _lines(self, book: "Book", value: str) -> None:
        """A line along the longest numeric axis for each choice of the rest, if there are few."""
        from projection.analysis.core import charts

        design = self._design
        table, inputs = (frame.rename(design.headings) for frame in (self.table, design.inputs))
        numeric = [s.name for s in inputs if s.dtype.is_numeric() and s.n_unique() > 1]
        if x := max(numeric, key=lambda name: inputs[name].n_unique(), default=None):
            others = [n for n in ("points", *inputs.columns) if n != x and table[n].n_unique() > 1]
            words = [pl.format(f"{n} {{}}", n) for n in others]
            named = table.with_columns(
                (pl.concat_str(words, separator=", ") if words else pl.lit(value)).alias("#line")
            )
            lines = named.pivot("#line", index=x, values=value, aggregate_function="first").sort(x)
            about = f"The total of {value} in each case."
            if lines.width - 1 > _MOST_LINES:
                about = f"The first {_MOST_LINES} of {lines.width - 1:,} lines. Sweep has them all."
            figures = lines[:, : _MOST_LINES + 1]
            charts.plain(
                book, f"Chart {value}", f"{value} by {x.split()[0]}", about, figures, "scatter"
            )
            return
        figures = table.select(pl.Series("case", self._labels), value).head(_MOST_COLUMNS)
        about = f"The total of {value} in {figures.height:,} of {table.height:,} cases."
        charts.plain(book, f"Chart {value}", f"{value} by case", about, figures, "column")
