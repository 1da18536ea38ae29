"""What a diff gives back, and its workbook."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from projection.analysis.core.base_result import MOST_CHARTS, Answer
from projection.plan.ir.program import Floats

if TYPE_CHECKING:
    from projection.excel.xlsx.workbook import Book

_MOVERS_SHOWN = 100


class Difference(Answer):
    """`table` has a row for each step, in order: `cause` and the change in each summed value.

    The steps add up exactly to `end` less `start`, which are the two runs' totals by name.
    `movers` has each point that moved, with its part in each change, the largest first.
    """

    def __init__(
        self,
        names: tuple[str, str],
        start: Mapping[str, float],
        steps: Sequence[tuple[str, Mapping[str, float]]],
        first: pl.DataFrame,
        last: pl.DataFrame,
        changed: pl.Series,
        notes: Sequence[str],
    ) -> None:
        self._names = names if names[0] != names[1] else ("run A", "run B")
        self._values = list(dict.fromkeys([*first.columns[1:], *last.columns[1:]]))
        states = [start, *(totals for _, totals in steps)]
        levels = {n: _on_one_grid([state.get(n, 0.0) for state in states]) for n in self._values}
        self.start = {name: float(level[0]) for name, level in levels.items()}
        self.end = {name: float(level[-1]) for name, level in levels.items()}
        causes = pl.Series("cause", [cause for cause, _ in steps], pl.String)
        self.table = pl.DataFrame([causes, *(pl.Series(n, np.diff(v)) for n, v in levels.items())])
        self.movers = _movers(first, last, changed, self._values)
        self.notes = notes if steps else ["The two runs have the same inputs.", *notes]

    def _frames(self) -> dict[str, pl.DataFrame]:
        return {"diff": self.table, "movers": self.movers}

    def _bridge(self) -> pl.DataFrame:
        """The steps, between the two runs' totals."""
        ends = [
            pl.DataFrame([{"cause": f"Total of {name}", **totals}])
            for name, totals in zip(self._names, (self.start, self.end), strict=True)
        ]
        return pl.concat([ends[0], self.table, ends[1]])

    def _draw(self, book: "Book") -> None:
        from projection.analysis.core import charts
        from projection.excel.xlsx.frame_sheet import frame_sheet

        title = f"From {self._names[0]} to {self._names[1]}"
        about = "Each step is made on top of those above it, so the order affects their sizes."
        frame_sheet(book, "Diff", self._bridge(), title=title, about=about)
        labels = [self._names[0], *self.table["cause"], self._names[1]]
        moving = [name for name in self._values if self.table[name].ne(0).any()]
        for name in (moving or self._values)[:MOST_CHARTS]:
            charts.waterfall(book, name, labels, self.start[name], self.table[name].to_list())
        if self.movers.height:
            frame_sheet(
                book,
                "Movers",
                self.movers.head(_MOVERS_SHOWN),
                title="The points that moved most",
                about="Each point's part in the whole change.",
                rows=self.movers.height,
                rest="movers.parquet",
            )


def _on_one_grid(totals: Sequence[float]) -> Floats:
    """The totals to a last place in which their differences, and sums of those, are exact."""
    levels = np.array(totals)
    grain = math.ulp(max(np.abs(levels).max(), np.abs(np.diff(levels)).sum()) * (1 + 1e-9))
    return np.asarray(np.round(levels / grain) * grain + 0.0, dtype=np.float64)


def _movers(
    first: pl.DataFrame, last: pl.DataFrame, changed: pl.Series, values: Sequence[str]
) -> pl.DataFrame:
    def side(parts: pl.DataFrame, mark: str) -> pl.DataFrame:
        cells = {f"{mark}{n}": pl.col(n) if n in parts.columns else pl.lit(0.0) for n in values}
        return parts.select("point_id", pl.lit(True).alias(mark), **cells)

    both = side(first, "<").join(
        side(last, ">"), on="point_id", how="full", coalesce=True, maintain_order="left_right"
    )
    status = (
        pl.when(pl.col("<").is_null())
        .then(pl.lit("added"))
        .when(pl.col(">").is_null())
        .then(pl.lit("removed"))
        .when(pl.col("point_id").is_in(changed.implode()))
        .then(pl.lit("changed"))
        .otherwise(pl.lit("same data"))
    )
    moves = {n: pl.col(f">{n}").fill_null(0) - pl.col(f"<{n}").fill_null(0) for n in values}
    return (
        both.select("point_id", status.alias("point_status"), **moves)
        .filter(pl.any_horizontal(pl.col(values) != 0))
        .sort([pl.col(name).abs() for name in values], descending=True, maintain_order=True)
    )
