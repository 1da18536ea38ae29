"""What every what-if result shares: frames for Parquet, notes, and a workbook."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import polars as pl

if TYPE_CHECKING:
    from projection.excel.xlsx.workbook import Book

MOST_CHARTS = 6


class Answer(ABC):
    """The answer to a what-if question. `notes` are things that a reader should know of it.

    Once it has been written to a folder, `manifest` records its inputs, and `warnings` names any
    file that could not take its usual name.
    """

    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()
    manifest: Mapping[str, Any] = MappingProxyType({})
    _files: Mapping[str, Path] = MappingProxyType({})

    @abstractmethod
    def _frames(self) -> dict[str, pl.DataFrame]:
        """The frames to save, by file name without its ending. The first is the main one."""

    @abstractmethod
    def _draw(self, book: "Book") -> None:
        """Add the sheets."""

    def to_excel(self, path: str | PathLike[str]) -> Path:
        """Write a workbook of the results, with charts.

        Returns where it went, which is another name if the old workbook is open in Excel.
        """
        from projection.running.results.excel_export import save_workbook

        return save_workbook(Path(path), self._save_book)

    def _save_book(self, path: str | PathLike[str]) -> None:
        from projection.excel.xlsx.workbook import Book

        book = Book(type(self).__name__)
        self._draw(book)
        if self.notes:
            book.add_sheet("Notes").heading("Notes", *self.notes)
        book.save(path)

    def __repr__(self) -> str:
        return "\n".join([repr(next(iter(self._frames().values()))), *self.notes])

    def _repr_html_(self) -> str:
        return next(iter(self._frames().values()))._repr_html_()
