"""What a diff gives back, and its sheets."""

from functools import cached_property
from typing import TYPE_CHECKING

import polars as pl

from projection.running.results.base_result import MOST_CHARTS, BaseResult, chosen
from projection.running.results.display import Chart, Summary, first_rows

if TYPE_CHECKING:
    from projection.excel.xlsx.workbook import Book

_MOVERS_SHOWN = 100


class Difference(BaseResult):
    """`table` has a row for each step, in order: `cause` and the change in each summed value.

    The steps add up exactly to `end` less `start`.
    """

    _MAIN = "diff"

    @property
    def start(self) -> dict[str, float]:
        """The first run's totals by name. A folder of release 0.1 does not have them."""
        return dict(self._facts.get("start", {}))

    @property
    def end(self) -> dict[str, float]:
        """The second run's."""
        return dict(self._facts.get("end", {}))

    @cached_property
    def movers(self) -> pl.DataFrame:
        """Each point that moved, with its part in each change, the largest first."""
        return self._read("movers")

    @property
    def _names(self) -> tuple[str, str]:
        a, b = self._facts.get("names", ("", ""))
        return (a, b) if a != b else ("run A", "run B")

    def _bridge(self) -> pl.DataFrame:
        """The steps, between the two runs' totals."""
        labels = ("Opening,", "Closing,") if self._facts.get("roll_forward") else ("Total of",) * 2
        ends = [
            pl.DataFrame([{"cause": f"{label} {name}", **totals}])
            for label, name, totals in zip(labels, self._names, (self.start, self.end), strict=True)
        ]
        return pl.concat([ends[0], self.table, ends[1]]) if self.start else self.table

    def _summary(self) -> Summary:
        about = "The steps are in order: each is made on top of those above it."
        movers = ["", "The points that moved most", *first_rows(self.movers, 5)]
        title = "From {} to {}".format(*self._names)
        amounts = pl.col(pl.Float64)
        bridge = self._bridge().with_columns(
            pl.when(amounts.abs().max() >= 100).then(amounts.round(2)).otherwise(amounts)
        )
        return [title, about, "", bridge, *movers * bool(self.movers.height), ""]

    def _chart(self, name: str | None) -> Chart:
        value = chosen(name, self.table.columns[1:])
        return Chart(
            "waterfall" if self.start else "column",
            f"Why {value} moved",
            self._bridge().select("cause", value),
        )

    def _draw(self, book: "Book") -> None:
        from projection.analysis import charts
        from projection.excel.xlsx.frame_sheet import frame_sheet

        table, values = self.table, self.table.columns[1:]
        about = "Each step is made on top of those above it, so the order affects their sizes."
        frame_sheet(book, "Diff", self._bridge(), title=str(self._summary()[0]), about=about)
        self._draw_sums(book, "The totals, and the change in each step")
        labels = [self._names[0], *table["cause"], self._names[1]]
        for name in ([name for name in values if table[name].ne(0).any()] or values)[:MOST_CHARTS]:
            charts.waterfall(book, name, labels, self.start.get(name, 0), table[name].to_list())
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
