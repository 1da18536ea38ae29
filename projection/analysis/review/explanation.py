"""What `explain` gives back, and its sheets."""

import textwrap
from collections.abc import Iterator
from html import escape
from typing import TYPE_CHECKING, Any

import polars as pl

from projection.analysis.review.explain_sheet import Line, write_lines
from projection.running.results.base_result import BaseResult
from projection.running.results.display import Chart, Summary

if TYPE_CHECKING:
    from projection.excel.xlsx.workbook import Book

_DEEPEST_INDENT = 24
_TERMS_PRINTED = 24
_WIDTH = 100


class Explanation(BaseResult):
    """A cell, and the cells behind it. Print it, or read `value`.

    `table` has a row for each cell, each followed by those that it reads, one `level` deeper.
    """

    _MAIN = "explain"

    @property
    def value(self) -> Any:
        """The cell's content, which is None for a blank or an error."""
        return self._facts.get("value", self.table["value"][0])

    @property
    def _title(self) -> str:
        return str(self._facts.get("title", f"Point {self._facts['point']}"))

    @property
    def _lines(self) -> list[Line]:
        return [Line(*row) for row in self.table.rows()]

    def _summary(self) -> Summary:
        return [self._title, "", *self._text(), ""]

    def _repr_html_(self) -> str:
        return f"<pre>{escape(repr(self))}</pre>"

    def _text(self) -> Iterator[str]:
        for line, skipped in _abridged(self._lines):
            indent = "  " * min(line.level, _DEEPEST_INDENT)
            if skipped:
                yield f"{indent}... {skipped:,} more"
            step = "" if line.step is None else f" at step {line.step}"
            origin = f"   ({line.origin})" if line.origin else ""
            yield f"{indent}{line.name}{step} = {line.shown}{origin}"
            parts = [line.description] if line.level == 0 else []
            if line.numbers:
                same = line.numbers in (line.formula, line.shown)
                parts += [f"= {line.formula}", "" if same else f"= {line.numbers}"]
            if line.numbers or line.level == 0:
                parts.append(line.source)
            for part in filter(None, parts):
                lead = f"{indent}  | "
                yield from textwrap.wrap(
                    part,
                    max(_WIDTH, len(lead) + 60),
                    initial_indent=lead,
                    subsequent_indent=lead + "  " * part.startswith("="),
                    break_long_words=False,
                    break_on_hyphens=False,
                )

    def _chart(self, name: str | None) -> Chart:
        """The cell's column by step, or else the terms that it adds up, or else what it reads."""
        table, cells = self.table, self._facts.get("column_cells")
        name, terms = table["name"][0], table.filter(level=1).drop_nulls("step")
        if cells is None and terms.height:
            name = terms["name"][0]
            cells = terms.filter(name=name).select("step", "value").rows()
        if len(cells or ()) > 1:
            figures = pl.DataFrame(cells, {"t": pl.Int64, name[:60]: pl.Float64}, orient="row")
            return Chart("column", f"{name[:60]} by step", figures, self._title)
        figures = table.filter(pl.col("level") < 2).select("name", "value").drop_nulls()
        return Chart("column", f"{table['name'][0]} and what it reads", figures, self._title)

    def _draw(self, book: "Book") -> None:
        from projection.analysis import charts

        write_lines(book, self._title, self._lines)
        charts.plain(book, "Chart", self._chart(None))


def _abridged(lines: list[Line]) -> Iterator[tuple[Line, int]]:
    """Of a long run of bare terms, the first few and the last, with the count left out."""
    run = 0
    for line, following in zip(lines, [*lines[1:], None], strict=True):
        if following and not line.numbers and following[:2] == line[:2] and not following.numbers:
            if (run := run + 1) <= _TERMS_PRINTED:
                yield line, 0
        else:
            yield line, max(0, run - _TERMS_PRINTED)
            run = 0
