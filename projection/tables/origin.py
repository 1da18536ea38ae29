"""Where a table's rows came from, for messages and the manifest."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from projection.errors import InputError

ERRORS_SHOWN = 20


class AmbiguityError(InputError):
    """A file can be read in several ways. `answer` holds the options that choose the first."""

    def __init__(self, message: str, **answer: object) -> None:
        super().__init__(message)
        self.answer = answer
        self.file: Path | None = None

    def about(self, file: Path | None) -> "AmbiguityError":
        """The error, marked with the file that its answer is for."""
        self.file = file
        return self


@dataclass(frozen=True, eq=False)
class Origin:
    """The files behind a table, and what their reader understood."""

    files: tuple[Path, ...] = ()
    places: pl.DataFrame | None = None
    """For each row: `source`, then `row` and `detail`, either of which may be null."""
    notes: tuple[str, ...] = ()
    errors: pl.Series | None = None
    """For each row, why its rate could not be read, or null. They are raised with any others."""
    doubt: str = ""
    """Why the figures may not be annual probabilities of death, and what to state."""
    skipped_columns: tuple[str, ...] = ()
    """The columns of text that were taken for notes, and so for no keys."""
    curve_end: str = ""
    """For the forward rates of a spot curve: why they end, and how to continue them."""


def place_of(source: str, row: int | None = None, detail: str | None = None) -> str:
    """A place as the user sees it, such as "mortality.csv, row 18, column M"."""
    return ", ".join(filter(None, [source, None if row is None else f"row {row}", detail]))


def combined_error(name: str, errors: Sequence[str], count: int, advice: str = "") -> InputError:
    """One error for all the errors of a file, of which the first few are given in full."""
    lines = list(errors[:ERRORS_SHOWN])
    if count > 1:
        lines = [f"{name} has {count:,} errors:", *(f"  {line}" for line in lines)]
    if count > ERRORS_SHOWN:
        lines.append(f"  ... and {count - ERRORS_SHOWN:,} more.")
    return InputError("\n".join([*lines, advice] if advice else lines))
