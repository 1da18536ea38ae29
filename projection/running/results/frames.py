"""The frames that results give out."""

from collections import Counter
from collections.abc import Callable, Iterable

import polars as pl

from projection.errors import InputError


class MainTable(pl.DataFrame):
    """A result's main table. Called with a name, it gives another of the result's tables."""

    _read: Callable[[str], pl.DataFrame]

    @classmethod
    def of(cls, frame: pl.DataFrame, read: Callable[[str], pl.DataFrame]) -> "MainTable":
        table = cls(frame)
        table._read = read
        return table

    def __call__(self, name: str | None = None) -> pl.DataFrame:
        return pl.DataFrame(self) if name is None else self._read(name.removesuffix(".parquet"))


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
