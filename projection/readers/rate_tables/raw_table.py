"""A table on its way in: one row a rate, each with the place that it came from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import polars as pl

from projection.errors import InputError, suggest
from projection.tables import Key

RATE, ERROR = "#rate", "#error"
SOURCE, ROW, DETAIL = PLACE = ("#source", "#row", "#detail")
_EXTRAS = {RATE: pl.Float64, ERROR: pl.String, SOURCE: pl.String, ROW: pl.Int64, DETAIL: pl.String}


@dataclass(frozen=True)
class RawTable:
    """`frame` has the keys, the rate, why the rate's cell is unreadable if it is, and the place."""

    name: str
    frame: pl.DataFrame
    notes: tuple[str, ...] = ()
    files: tuple[Path, ...] = ()
    spot: bool = False
    durations_settled: bool = False
    """Whether `duration` is known to be completed years, and `age` the attained age."""
    rate_names: tuple[str, ...] = ()
    """The headers of the columns that the rates came from."""
    holds: str | None = None
    """What the labels say that the figures are, which the option `holds` overrules."""
    doubt: str = ""
    """Why the figures may not be annual probabilities of death, and what to state."""
    skipped_columns: tuple[str, ...] = ()
    """The columns of text that were taken for notes, and so for no keys."""
    log_growth: tuple[tuple[int, float], ...] = ()
    """The rows whose loss is too steep for an annual rate to hold, each with log(1 + rate)."""

    @classmethod
    def of(cls, name: str, frame: pl.DataFrame, **known: Any) -> "RawTable":
        """A raw table from keys and rates, with whatever else is known of each row."""
        keys = [column for column in frame.columns if column not in _EXTRAS]
        extras = [
            (
                pl.col(column)
                if column in frame.columns
                else pl.lit(name if column == SOURCE else None)
            )
            .cast(kind)
            .alias(column)
            for column, kind in _EXTRAS.items()
        ]
        ordered = frame.with_columns(extras)
        return cls(name, ordered[[*keys, *_EXTRAS]], **known)

    @property
    def keys(self) -> list[str]:
        return self.frame.columns[: -len(_EXTRAS)]

    def changed(self, frame: pl.DataFrame, *notes: str) -> "RawTable":
        return replace(self, frame=RawTable.of(self.name, frame).frame, notes=(*self.notes, *notes))

    def need_key(self, key: str, option: str) -> None:
        if key not in self.keys:
            raise InputError(
                f"{self.name}: {option} needs the key {key}, which the table lacks. "
                f"{suggest(key, self.keys)}"
            )

    def numeric_key(self, name: str, option: str) -> Key:
        """A key that an option needs as numbers or bands."""
        self.need_key(name, option)
        cells = self.frame[name]
        key = None if cells.has_nulls() or cells.is_empty() else Key.of(cells)
        if key is None or not key.numeric:
            raise InputError(
                f"{self.name}: {option} needs a number in every cell of the key {name}."
            )
        return key


def stack(frames: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """Frames with the same columns, as one. A key that is text in any becomes text in all."""
    return pl.concat([frame[frames[0].columns] for frame in frames], how="vertical_relaxed")


def labelled(frame: pl.DataFrame, labels: Mapping[str, object]) -> pl.DataFrame:
    return frame.with_columns(pl.lit(label).alias(key) for key, label in labels.items())
