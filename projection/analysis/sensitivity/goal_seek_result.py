"""What a goal seek gives back, and its workbook."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import polars as pl

from projection.analysis.core.base_result import Answer

if TYPE_CHECKING:
    from projection.excel.xlsx.workbook import Book

REASON = "reason"
_MOST_COLUMNS = 30


class Goal(NamedTuple):
    """Find `unknown` such that `value` is `number`."""

    unknown: str
    value: str
    number: float


class Solution(Answer):
    """`values` has `point_id` and every value at the solution.

    After solving for a field it has that field too, and `reason`, which is null unless the point
    has no solution. After solving for an assumption, `number` is that assumption, or its scale.
    """

    def __init__(
        self,
        goal: Goal,
        values: pl.DataFrame,
        notes: Sequence[str],
        *,
        number: float | None = None,
        trials: Sequence[tuple[float, float]] = (),
    ) -> None:
        self._goal, self.values, self.notes, self.number = goal, values, notes, number
        self._trials = pl.DataFrame(trials, [goal.unknown, goal.value], orient="row").fill_nan(None)

    @property
    def unsolved(self) -> pl.DataFrame:
        """`point_id` and `reason` for each point that has no solution."""
        if self.number is not None:
            return pl.DataFrame(schema={"point_id": pl.String, REASON: pl.String})
        return self.values.select("point_id", REASON).drop_nulls(REASON)

    def _frames(self) -> dict[str, pl.DataFrame]:
        if self.number is None:
            return {"values": self.values}
        unknown, value, target = self._goal
        total = self._trials.filter(pl.col(unknown) == self.number)[value][0]
        found = {"unknown": unknown, "solution": self.number, "value": value, "target": target}
        return {"solve": pl.DataFrame([{**found, "total": total}]), "values": self.values}

    def _draw(self, book: "Book") -> None:
        from projection.analysis.core import charts
        from projection.excel.xlsx.frame_sheet import frame_sheet

        unknown, value, target = self._goal
        about = f"{unknown} at which {value} is {target:.12g}"
        if self.number is not None:
            formats = {"solution": "0.0000000000"}
            about = f"The solution is {about} over the portfolio."
            frame_sheet(book, "Solve", self._frames()["solve"], about=about, formats=formats)
            trials = self._trials.drop_nulls().unique(unknown).sort(unknown)
            title = f"{value} by {unknown}"
            charts.plain(book, "Chart", title, "The total at each trial.", trials, "scatter")
            frame_sheet(
                book, "Values", self.values, about="At the solution.", rest="values.parquet"
            )
            return
        about = f"Each point's {about}."
        unsolved, solved = self.unsolved, self.values.drop_nulls(unknown)
        frame_sheet(book, "Solve", self.values.drop(REASON), about=about, rest="values.parquet")
        if unsolved.height:
            frame_sheet(book, "Unsolved", unsolved, about="Why.", rest="values.parquet")
        if solved.height > _MOST_COLUMNS:
            charts.histogram(book, unknown, solved[unknown].to_numpy(), "points", about)
        elif solved.height:
            figures = solved.select("point_id", unknown)
            charts.plain(book, "Chart", f"{unknown} by point", about, figures, "column")
