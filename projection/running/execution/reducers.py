"""Adds up results: over the scenarios of one chunk, and then over the chunks.

Both go in a fixed order, so the sums are the same to the bit on any threads or cluster.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from projection.errors import CalculationError, InputError
from projection.plan import Plan
from projection.plan.ir.program import Floats
from projection.running.execution.task import Failure

MAX_GROUPS = 10_000
Groups = NDArray[np.int64]


class Tally(NamedTuple):
    """One case's results for one chunk of points, added over some of its scenarios.

    `values` has a row for each point. `sums` goes by group and summed value, and `totals` by group,
    summed column and step. `scenario_sums` and `paths` are the same by scenario in place of group,
    with an array for each block of scenarios. `capped` counts the points held at a bound.
    """

    values: pl.DataFrame = pl.DataFrame()
    sums: Floats = np.zeros((0, 0))
    totals: Floats = np.zeros((0, 0, 0))
    scenario_sums: Sequence[Floats] = ()
    paths: Sequence[Floats] = ()
    scenarios: int = 0
    capped: int = 0
    error: Failure | str | None = None

    def merge(self, later: "Tally") -> "Tally":
        if self.error or later.error:
            return self if self.error else later
        return Tally(
            self.values + later.values if self.values.width else self.values,
            added(self.sums, later.sums),
            added(self.totals, later.totals),
            (*self.scenario_sums, *later.scenario_sums),
            (*self.paths, *later.paths),
            self.scenarios + later.scenarios,
            self.capped + later.capped,
        )

    def mean(self) -> "Tally":
        """The mean over the scenarios, if there are any. A value that was ever None is null."""
        if not (count := self.scenarios):
            return self
        means = [pl.Series(s.name, s.to_numpy() / count, nan_to_null=True) for s in self.values]
        values = pl.DataFrame(means)
        return self._replace(values=values, sums=self.sums / count, totals=self.totals / count)


class CaseTotals:
    """One case's results over all the chunks so far. The arrays are as in a `Tally`."""

    def __init__(self, plan: Plan, summed: Sequence[str], columns: Sequence[str]) -> None:
        self.summed, self.columns = summed, [plan.definitions[name] for name in columns]
        self.group_sums, self.scenario_sums = np.zeros((2, 0, 0))
        self.totals, self.paths = np.zeros((2, 0, 0, 0))
        self.capped, self.error = 0, ""
        self._whole = [name for name in (*summed, *columns) if plan.definitions[name].per_portfolio]
        self._chunk_sums: list[list[float]] = []

    def add(self, tally: Tally, groups: Groups) -> None:
        """`groups` gives the number that each of the chunk's groups has in the whole run."""
        if self.error or tally.error:
            self.error = self.error or str(tally.error)
            return
        self.capped += tally.capped
        self._chunk_sums.append([float(by_group.sum()) for by_group in tally.sums.T])
        self.group_sums = added(self.group_sums, tally.sums, groups)
        self.totals = added(self.totals, tally.totals, groups)
        if tally.scenario_sums:
            self.scenario_sums = added(self.scenario_sums, np.concatenate(tally.scenario_sums))
        first = 0
        for block in tally.paths:
            self.paths = added(self.paths, block, np.arange(first, first := first + len(block)))

    def sums(self) -> dict[str, float]:
        by_name = dict(zip(self.summed, zip(*self._chunk_sums, strict=True), strict=True))
        for name, parts in by_name.items():
            if not math.isfinite(sum(parts)):
                raise CalculationError(f"The portfolio's total of {name} is too large to hold.")
        return {name: math.fsum(parts) for name, parts in by_name.items()}

    def by_group(self, keys: pl.DataFrame) -> pl.DataFrame:
        """The `by` columns and the summed values. `keys` has a row for each group, or no column."""
        frame = pl.DataFrame([*keys, *map(pl.Series, self.summed, self.group_sums.T)])
        return self._sorted(frame, keys, 1) if keys.width else frame

    def by_step(self, keys: pl.DataFrame) -> pl.DataFrame:
        """The `by` columns, `t` and the summed columns. A blank row 0 stays blank."""
        if not np.isfinite(self.totals).all():
            raise CalculationError("The portfolio's total of a column is too large to hold.")
        cells, (groups, _, rows) = self.totals.copy(), self.totals.shape
        cells[:, [not d.has_row_zero for d in self.columns], 0] = np.nan
        frame = pl.DataFrame(
            [
                *(key.gather(np.repeat(np.arange(groups), rows)) for key in keys),
                pl.Series("t", np.tile(np.arange(rows), groups)),
                *(
                    pl.Series(d.name, cells[:, place].ravel(), nan_to_null=True)
                    for place, d in enumerate(self.columns)
                ),
            ]
        )
        return self._sorted(frame, keys, rows, "t") if keys.width else frame

    def _sorted(
        self, frame: pl.DataFrame, keys: pl.DataFrame, rows: int, *then: str
    ) -> pl.DataFrame:
        """The portfolio's own figures move from the first group's `rows` to rows with no group."""
        order = [*keys.columns, *then]
        if own := [name for name in self._whole if name in frame.columns]:
            whole = frame.head(rows).select(*keys.clear(rows), *then, *own)
            frame = frame.drop(own).join(whole, order, "full", nulls_equal=True, coalesce=True)
        return frame.sort(order)


def added(total: Floats, more: Floats, rows: Groups | None = None) -> Floats:
    """The sum of two arrays, the smaller filled out with zeros. `more` goes into these `rows`."""
    if not len(more):
        return total
    height = len(more) if rows is None else rows.max() + 1
    found = np.zeros(np.maximum(total.shape, (height, *more.shape[1:])))
    found[tuple(map(slice, total.shape))] = total
    place: Any = (slice(height) if rows is None else rows, *map(slice, more.shape[1:]))
    with np.errstate(over="ignore", invalid="ignore"):
        found[place] += more
    return found


def grouped(points: pl.DataFrame, by: Sequence[str]) -> tuple[pl.DataFrame, Groups]:
    """The distinct combinations of the columns, and each point's place among them."""
    keys = points.select(by).unique(maintain_order=True)
    if keys.height > MAX_GROUPS:
        raise InputError(
            f"Splitting the totals by {', '.join(by)} gives more than {MAX_GROUPS:,} groups. "
            "Split by a column with fewer values, or ask for every point's steps."
        )
    numbered = keys.with_row_index("__group")
    joined = points.select(by).join(numbered, on=by, nulls_equal=True, maintain_order="left")
    return keys, joined["__group"].cast(pl.Int64).to_numpy()


class FirstRows:
    """The first rows of a stream of frames, with no gap, and the count of them all."""

    def __init__(self, limit: int | None) -> None:
        self.count, self._kept, self._limit = 0, 0, limit
        self._frames: list[pl.DataFrame] = []

    def add(self, frame: pl.DataFrame, of: int | None = None) -> None:
        """`frame` is the start of `of` rows."""
        has_room = self._limit is None or self._kept < self._limit
        if not self._frames or (has_room and self._kept == self.count and frame.height):
            self._frames.append(frame.slice(0, self._limit and self._limit - self._kept))
            self._kept += self._frames[-1].height
        self.count += frame.height if of is None else of

    def frame(self) -> pl.DataFrame:
        return joined([frame for frame in self._frames if frame.height] or self._frames)


def joined(frames: Sequence[pl.DataFrame]) -> pl.DataFrame:
    are_alike = all(frame.dtypes == frames[0].dtypes for frame in frames)
    return pl.concat(frames, how="vertical" if are_alike else "vertical_relaxed")
