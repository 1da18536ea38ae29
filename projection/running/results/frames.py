"""The frames that results give out."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from html import escape
from types import MappingProxyType

import polars as pl

from projection.errors import InputError


class FormattedFrame(pl.DataFrame):
    """A Polars frame that a notebook shows with its amounts formatted, as 1,234,567.89."""

    _MOST_ROWS = 20
    _formats: Mapping[str, str | None] = MappingProxyType({})

    def _as_text(self, rows: pl.DataFrame) -> list[tuple[str, ...]]:
        from projection.excel.xlsx.format_codes import as_shown, excel_format
        from projection.excel.xlsx.number_formats import choose_format

        columns = []
        for series in rows:
            cells = series.to_list()
            code = excel_format(self._formats.get(series.name)) or choose_format(cells)
            columns.append([as_shown(cell, code) for cell in cells])
        return list(zip(*columns, strict=True))

    def _repr_html_(self, **_: object) -> str:
        half, is_long = self._MOST_ROWS // 2, self.height > self._MOST_ROWS
        rows = self._as_text(self.head(half).vstack(self.tail(half)) if is_long else self)
        rows[half:half] = [("…",) * self.width] * is_long

        def line(cells: Iterable[str], tag: str) -> str:
            start = f"<{tag} style='text-align:right'>"
            return f"<tr>{''.join(f'{start}{escape(cell)}</{tag}>' for cell in cells)}</tr>"

        head, body = line(self.columns, "th"), "".join(line(row, "td") for row in rows)
        count = f"<small>{self.height:,} rows</small>" * is_long
        return f"<div><table><thead>{head}</thead><tbody>{body}</tbody></table>{count}</div>"


class MainTable(FormattedFrame):
    """A result's main table. Called with a name, it gives another of the result's tables."""

    _read: Callable[[str], pl.DataFrame]

    @classmethod
    def of(cls, frame: pl.DataFrame, read: Callable[[str], pl.DataFrame]) -> "MainTable":
        table = cls(frame)
        table._read = read
        return table

    def __call__(self, name: str | None = None) -> pl.DataFrame:
        return FormattedFrame(self) if name is None else self._read(name.removesuffix(".parquet"))


def side_by_side(table: str, *parts: pl.DataFrame | pl.Series) -> pl.DataFrame:
    """The framework's columns and the model's as one table, in which no name hides another."""
    columns = [c for part in parts for c in ([part] if isinstance(part, pl.Series) else part)]
    require_distinct(table, [column.name for column in columns])
    return pl.DataFrame(columns)


def require_distinct(table: str, names: Iterable[str]) -> None:
    """The same check alone, to make before any long work."""
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(
            f"The table {table} would have two columns called {twice[0]}. Give another name to the "
            f"model's {twice[0]} or, with the option rename, to that column of the points."
        )
