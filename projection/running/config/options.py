"""How a run is carried out, and what it writes."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from projection.errors import InputError
from projection.readers import tidy_name

CHUNK_SIZE = 131_072
Progress = Callable[[int, int | None], None]
"""Told how much is done, and of how much if that is known."""


def no_progress(done: int, total: int | None) -> None:
    pass


@dataclass(frozen=True, kw_only=True)
class Options:
    """Nothing is written without `out`. No `review` means the first five points."""

    engine: str | None = None
    threads: int | None = None
    cluster: Any = None
    chunk_size: int = CHUNK_SIZE
    by: tuple[str, ...] = ()
    yearly: bool = False
    outputs: tuple[str, ...] | None = None
    out: Path | None = None
    resume: bool = False
    review: tuple[str, ...] = ()
    all_steps: bool = False
    excel: bool = True
    csv: bool = False
    progress: Progress = no_progress

    @classmethod
    def given(
        cls, *, by: str | Iterable[str] = (), out: str | PathLike[str] | None = None, **others: Any
    ) -> "Options":
        """From a user's arguments. `by` is spelt as the readers spell the columns of the points."""
        names = dict.fromkeys(map(tidy_name, [by] if isinstance(by, str) else by))
        return cls(by=tuple(names), out=None if out is None else Path(out).expanduser(), **others)

    def __post_init__(self) -> None:
        if not isinstance(self.chunk_size, int) or self.chunk_size < 1:
            raise InputError(f"chunk_size is a whole number from 1, not {self.chunk_size!r}.")
        if self.out is None and (self.resume or self.csv):
            asked = "resume" if self.resume else "format"
            raise InputError(f'{asked} needs an output folder. Add out="outputs/my_run".')
