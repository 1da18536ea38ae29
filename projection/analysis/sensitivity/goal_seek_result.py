"""What a goal seek gives back, and its sheets."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import polars as pl

from projection.analysis.sensitivity.grid import rate_table, rate_table_sheet
from projection.running.results.base_result import BaseResult, chosen
from projection.running.results.display import Chart, Summary, first_rows, remarks
from projection.running.results.multi_product import PRODUCT

if TYPE_CHECKING:
    from projection.excel.xlsx.workbook import Book

REASON = "reason"
_MOST_COLUMNS = 30
_MOST_LINES = 8


class Goal(NamedTuple):
    """Find `unknown` such that `value` is `number`."""

    unknown: str
    value: str
    number: float

    def shown(self, how: str | None) -> "Goal":
        """The goal in words. A table is solved for by its scale."""
        return self._replace(unknown=f"the scale on {self.unknown}") if how == "scale" else self


class Solution(BaseResult):
    """A finished goal seek."""

    _MAIN = "values"

    @cached_property
    def values(self) -> pl.DataFrame:
        """`point_id`, every value at the solution, and the points' fields.

        After solving for a field it has that field too, and `reason`, which is null unless the
        point has no solution.
        """
        return self._read("values")

    @property
    def number(self) -> float | None:
        """After solving for an assumption, that assumption or its scale."""
        solved: float | None = self._facts.get("solved")
        return solved

    @property
    def unsolved(self) -> pl.DataFrame:
        """`point_id` and `reason` for each point that has no solution."""
        if self.number is not None:
            return pl.DataFrame(schema=dict.fromkeys([*self._ids, REASON], pl.String))
        return self.values.select(*self._ids, REASON).drop_nulls(REASON)

    @property
    def _ids(self) -> list[str]:
        return [PRODUCT, "point_id"] if self._record["products"][0]["label"] else ["point_id"]

    @cached_property
    def _rates(self) -> list[pl.DataFrame]:
        """The columns of the rate table, if the points came from a grid."""
        grid = self._facts.get("grid")
        return rate_table(self.values, grid, self._goal.unknown) if grid else []

    def _side_by_side(self, most: int) -> pl.DataFrame:
        """The rate table's first columns, each named by its fields."""
        columns = [
            each[:, -1].alias(
                ", ".join(f"{c.name} {c[0]}" for c in each[:, 1:-1]) or each.columns[-1]
            )
            for each in self._rates[:most]
        ]
        return pl.DataFrame([self._rates[0][:, 0], *columns])

    @property
    def _goal(self) -> Goal:
        return Goal(*(self._facts[n] for n in Goal._fields)).shown(self._facts.get("changed_by"))

    def _summary(self) -> Summary:
        (unknown, value, target), values = self._goal, self.values
        title = f"Goal seek on {self._record['name']}"
        ending = ["", *remarks(self._record["products"])]
        if self.number is not None:
            found = f"The total of {value} is {target:,.12g} when {unknown} is {self.number:.12g}."
            return [title, found, *ending]
        solved = f"{values.height - self.unsolved.height:,} of {values.height:,} points solved"
        shown = values.select(
            name for name in (*self._ids, unknown, value) if name in values.columns
        )
        rows = first_rows(shown.with_columns(shown[:, -1].cast(float).round(9)), 10)
        if self._rates:
            rows = first_rows(self._side_by_side(4), 10)
        return [f"{title}: {unknown} for {value} = {target:,.12g}, {solved}", "", *rows, *ending]

    def _chart(self, name: str | None) -> Chart:
        unknown, value, target = self._goal
        if self.number is not None and name is None:
            trials = self._facts.get("trials", [(self.number, target)])
            figures = (
                pl.DataFrame(trials, [unknown, value], orient="row").unique(unknown).sort(unknown)
            )
            return Chart("scatter", f"{value} by {unknown}", figures, "The total at each trial.")
        if self._rates and name in (None, unknown):
            figures = self._side_by_side(_MOST_LINES)
            kind: Any = "scatter" if figures.dtypes[0].is_numeric() else "column"
            about = f"{figures.width - 1} of the {len(self._rates):,} columns of the rate table."
            return Chart(kind, f"{unknown} by {figures.columns[0]}", figures, about)
        name = chosen(name, self.values.select(pl.col(pl.Float64)).columns)
        figures = self.values.select(
            pl.concat_str(self._ids, separator=" ").alias("point_id"), name
        ).drop_nulls()
        about = f"Each point's {name} at which {value} is {target:.12g}."
        if figures.height > _MOST_COLUMNS:
            return Chart("histogram", f"The spread of {name}", figures.select(name), about)
        return Chart("column", f"{name} by point", figures, about)

    def _draw(self, book: "Book") -> None:
        from projection.analysis import charts
        from projection.excel.xlsx.frame_sheet import frame_sheet

        unknown, value, target = self._goal
        about, rest = f"{unknown} at which {value} is {target:.12g}", "values.parquet"
        shown = self._facts.get("formats")
        if self.number is not None:
            about = f"The solution is {about} over the portfolio."
            formats = {"solution": "0.0000000000"}
            frame_sheet(book, "Solve", self._read("solve"), about=about, formats=formats)
            charts.plain(book, "Chart", self._chart(None))
            frame_sheet(
                book, "Values", self.values, about="At the solution.", rest=rest, formats=shown
            )
            return
        if self._rates:
            rate_table_sheet(book, self._rates, " ".join([f"The {about}.", *self.notes[-1:]]))
        frame_sheet(
            book,
            "Solve",
            self.values.drop(REASON),
            about=f"Each point's {about}.",
            rest=rest,
            formats=shown,
        )
        if self.unsolved.height:
            frame_sheet(book, "Unsolved", self.unsolved, about="Why.", rest=rest)
        if (chart := self._chart(unknown)).kind == "histogram":
            charts.histogram(
                book, unknown, chart.figures[unknown].to_numpy(), "points", chart.about
            )
        elif chart.figures.height:
            charts.plain(book, "Chart", chart)
