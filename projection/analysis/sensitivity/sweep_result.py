"""What a sweep gives back, and its sheets."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING

import polars as pl

from projection.analysis.sensitivity.sweep_cases import BASE, HEADINGS
from projection.running.results.base_result import MOST_CHARTS, BaseResult, chosen
from projection.running.results.display import Chart, Summary, first_rows, remarks
from projection.text import counted

if TYPE_CHECKING:
    from projection.excel.xlsx.workbook import Book

_MOST_LINES = 8
_MOST_COLUMNS = 60


class Sweep(BaseResult):
    """`table` has a row for each case."""

    _MAIN = "sweep"

    @property
    def failures(self) -> dict[str, str]:
        """The message of each case that failed, by its name."""
        return dict(self._facts["failures"])

    @cached_property
    def _headings(self) -> Mapping[str, str]:
        """Each column of inputs, with a title that says how it is changed."""
        if "headings" in self._facts:
            return dict(self._facts["headings"])
        known = {  # release 0.1 recorded only the changes
            column: change["name"] + sign
            for changes in self._facts["cases"].values()
            for change in changes
            for how, sign in HEADINGS.items()
            for column in (change["name"], f"{change['name']}_{how}")
            if how in change
        }
        return {name: known[name] for name in self.table.columns if name in known}

    @cached_property
    def _values(self) -> list[str]:
        amounts = [
            n for n in self.table.select(pl.col(pl.Float64)).columns if n not in self._headings
        ]
        in_release_0_1 = [n for n in amounts if n.removesuffix("_change") not in {*amounts} - {n}]
        return list(self._facts.get("values", in_release_0_1))

    @property
    def _against_base(self) -> bool:
        change = f"{self._values[0]}_change"
        return change in self.table.columns and change not in self._values

    def _summary(self) -> Summary:
        table, lines = self.table.drop("error" if self.failures else [], strict=False), []
        table = table.with_columns(pl.col(list(self._headings)).cast(pl.String))
        if table["points"].n_unique() == 1 and table.columns[1] not in self._values:
            table = table.drop("points")
        if self._against_base:
            lines = ["The base, and each case's change from it."]
            table = table.with_columns(
                pl.when(case=BASE).then(name).otherwise(f"{name}_change").alias(name)
                for name in self._values
            ).drop(*self._headings, *(f"{name}_change" for name in self._values))
        return [
            f"Sweep of {self._record['name']}: {counted(table.height, 'case')}",
            *lines,
            "",
            *first_rows(table.rename(self._headings, strict=False)),
            "",
            *remarks(self._record["products"]),
        ]

    def _draw(self, book: "Book") -> None:
        from projection.analysis import charts
        from projection.excel.xlsx.frame_sheet import frame_sheet

        table, about = self.table.rename(self._headings), "One row a combination."
        if self._against_base:
            table = self.table.drop(self._headings)
            about = "One row a case, with its change from the base."
        formats = dict.fromkeys(self._headings.values(), "General")
        frame_sheet(book, "Sweep", table, about=about, formats=formats, rest="sweep.parquet")
        self._draw_sums(book, "Each case")
        moving = [name for name in self._values if table[name].drop_nulls().n_unique() > 1]
        for value in (moving or self._values)[:MOST_CHARTS]:
            if not self._against_base:
                charts.plain(book, f"Chart {value}", self._chart(value))
                continue
            for rows in (sets := self.table.partition_by("points"))[:MOST_CHARTS]:
                # A named case has a bar of its own, and the other cases one for each name.
                names = [
                    pl.when(pl.col(c).is_not_null()).then(pl.lit(h.split()[0]))
                    for c, h in self._headings.items()
                ]
                changes = rows.select(
                    "case", name=pl.coalesce(*names, "case"), change=f"{value}_change"
                )
                if (changes := changes.slice(1).drop_nulls()).height:
                    label = f"{value}, {rows['points'][0]}" if sets[1:] else value
                    charts.tornado(book, label, rows[value][0], changes)

    def _chart(self, name: str | None) -> Chart:
        """A line along the longest numeric axis for each choice of the rest, or else columns."""
        value, table = chosen(name, self._values), self.table.rename(self._headings)
        inputs = [s for s in table[:, : table.columns.index(self._values[0])] if s.n_unique() > 1]
        if self._against_base:
            inputs, value = [s for s in inputs if s.name in ("points", "case")], f"{value}_change"
        x = max((s for s in inputs if s.dtype.is_numeric()), key=pl.Series.n_unique, default=None)
        words = [
            pl.format("{}" if s.name == "case" else f"{s.name} {{}}", s)
            for s in inputs
            if s is not x
        ]
        label = pl.concat_str(words, separator=", ") if words else pl.lit(value)
        if x is None:
            figures = table.select(label.alias("case"), value).head(_MOST_COLUMNS)
            about = f"The total of {value} in {figures.height:,} of {table.height:,} cases."
            return Chart("column", f"{value} by case", figures, about)
        named = table.with_columns(label.alias("#line"))
        lines = named.pivot("#line", index=x.name, values=value, aggregate_function="first")
        about = f"The total of {value} in each case."
        if lines.width - 1 > _MOST_LINES:
            about = f"The first {_MOST_LINES} of {lines.width - 1:,} lines. Sweep has them all."
        figures = lines.sort(x.name)[:, : _MOST_LINES + 1]
        return Chart("scatter", f"{value} by {x.name.split()[0]}", figures, about)
