"""What every result shares: its tables, its folder, a chart, a workbook and a display."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import polars as pl

from projection.errors import InputError, suggest
from projection.running.results.display import Chart, Summary, as_html, as_lines, plot
from projection.running.results.excel_export import save_workbook
from projection.running.results.frames import FormattedFrame, MainTable
from projection.running.storage.stored_folder import StoredFolder

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from projection.excel.xlsx.workbook import Book

MOST_CHARTS = 6


class BaseResult(ABC):
    """A record in the shape of a manifest, and tables by name.

    A result holds nothing else that it needs, so one that is loaded from its folder is the same.
    """

    _MAIN: ClassVar[str]

    def __init__(
        self,
        record: Mapping[str, Any],
        tables: Mapping[str, pl.DataFrame] | None = None,
        store: StoredFolder | None = None,
    ) -> None:
        self._record, self._tables, self._store = record, dict(tables or {}), store
        self.engine: str = record["engine"]
        """The engine that ran: "native" or "polars"."""
        self.warnings: list[str] = []
        """A sentence for each file that could not take its usual name, and the like."""

    @property
    def folder(self) -> Path | None:
        """The output folder, if there is one."""
        return self._store.folder if self._store else None

    @property
    def manifest(self) -> Mapping[str, Any] | None:
        """The content of manifest.json. With no folder it is empty, or for a plain run None."""
        if self._store:
            return self._store.manifest
        return None if self._record["kind"] == "run" else {}

    @property
    def notes(self) -> Sequence[str]:
        """Things that a reader of the result should know."""
        return list(self._facts.get("notes", ()))

    @property
    def table(self) -> MainTable:
        """The main table. `table("name")` is any other, by the name of its Parquet file."""
        return MainTable.of(self._read(self._MAIN), self._read)

    def plot(self, *names: str, ax: "Axes | None" = None) -> "Axes":
        """Draw the result with Matplotlib.

        Args:
            *names: The value to draw. The default is the first.
            ax: The Matplotlib axes to draw on. The default is a new figure.
        """
        return plot(self._chart(*names[:1] or [None]), ax)

    def to_excel(self, path: str | PathLike[str]) -> Path:
        """Write a workbook of the results, with charts.

        Returns where it went, which is another name if the old workbook is open in Excel.

        Args:
            path: Where to write the workbook.
        """
        return save_workbook(Path(path), self._write_workbook)

    @abstractmethod
    def _summary(self) -> Summary:
        """What the command prints, and a notebook shows."""

    @abstractmethod
    def _chart(self, name: str | None) -> Chart: ...

    @abstractmethod
    def _draw(self, book: "Book") -> None:
        """Add the sheets."""

    @property
    def _facts(self) -> Mapping[str, Any]:
        """The part of the record that belongs to this kind of result."""
        facts: Mapping[str, Any] = self._record.get(self._record["kind"], {})
        return facts

    @property
    def _table_names(self) -> list[str]:
        return [*self._tables, *(self._store.table_names if self._store else ())]

    def _scan(self, name: str) -> pl.LazyFrame:
        if name in self._tables:
            return self._tables[name].lazy()
        if self._store is None:
            raise InputError(
                f"This result has no table {name!r}, and no output folder. "
                f"{suggest(name, self._tables)}"
            )
        return self._store.scan(name)

    def _read(self, name: str) -> pl.DataFrame:
        return FormattedFrame(self._scan(name).collect())

    def _draw_sums(self, book: "Book", subject: str) -> None:
        from projection.excel.xlsx.frame_sheet import frame_sheet

        by = self._record.get("options", {}).get("by", ())
        for name, title, keys in (
            ("sums", "Sums", by),
            ("product_sums", "Sums by product", ["product", *by]),
        ):
            if name in self._table_names and (name == "sums" or self._record["products"][1:]):
                about = f"{subject}, by {' and '.join(keys)}."
                frame_sheet(book, title, self._read(name), about=about, rest=f"{name}.parquet")

    def _write_workbook(self, path: Path) -> None:
        from projection.excel.xlsx.workbook import Book

        book = Book(type(self).__name__)
        self._draw(book)
        if self.notes:
            book.add_sheet("Notes").heading("Notes", *self.notes)
        book.save(path)

    def __repr__(self) -> str:
        return "\n".join(as_lines([*self._summary(), *self.notes])).strip()

    def _repr_html_(self) -> str:
        return as_html([*self._summary(), *self.notes])


def chosen(name: str | None, known: Collection[str]) -> str:
    """The value to draw: the one named, or else the first."""
    if name not in (*known, None) or not known:
        raise InputError(f"There is no value {name!r} to draw. {suggest(str(name), known)}")
    return name or next(iter(known))
