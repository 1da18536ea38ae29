"""Adds up the chunks' results, always in the same order, so that the sums repeat to the bit."""

import math
from collections.abc import Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from projection.errors import CalculationError
from projection.plan import Plan
from projection.plan.ir.program import Floats


def grouped(points: pl.DataFrame, by: Sequence[str]) -> tuple[pl.DataFrame, NDArray[np.int64]]:
    """The distinct combinations of the columns, and each point's place among them."""
    keys = points.select(by).unique(maintain_order=True)
    numbered = keys.with_row_index("__group")
    joined = points.select(by).join(numbered, on=by, nulls_equal=True, maintain_order="left")
    return keys, joined["__group"].cast(pl.Int64).to_numpy()


class Totals:
    """The summed values, and the summed columns by group and step."""

    def __init__(self, plan: Plan, columns: Sequence[str]) -> None:
        self._columns = [plan.definitions[name] for name in columns]
        self._sums: dict[str, list[float]] = {}
        self._keys: list[pl.DataFrame] = []
        self._groups: dict[tuple[object, ...], Floats] = {}

    @property
    def group_count(self) -> int:
        return len(self._groups)

    def add(self, sums: dict[str, Floats], totals: Floats, keys: pl.DataFrame | None) -> None:
        for name, by_group in sums.items():
            self._sums.setdefault(name, []).append(float(by_group.sum()))
        for i, key in enumerate([()] if keys is None else keys.rows()):
            if key not in self._groups and keys is not None:
                self._keys.append(keys.slice(i, 1))
            before = self._groups.get(key, totals[i, :, :0])
            shorter, longer = sorted((before, totals[i]), key=lambda cells: cells.shape[1])
            self._groups[key] = longer = longer.copy()
            longer[:, : shorter.shape[1]] += shorter

    def sums(self) -> dict[str, float]:
        for name, parts in self._sums.items():
            if not math.isfinite(sum(parts)):
                raise CalculationError(f"The portfolio's total of {name} is too large to hold.")
        return {name: math.fsum(parts) for name, parts in self._sums.items()}

    def frame(self) -> pl.DataFrame:
        """The `by` columns, `t` and the summed columns. A blank row 0 stays blank."""
        rows = max(cells.shape[1] for cells in self._groups.values())
        cells = np.zeros((len(self._columns), len(self._groups), rows))
        for i, group in enumerate(self._groups.values()):
            cells[:, i, : group.shape[1]] = group
        if not np.isfinite(cells).all():
            raise CalculationError("The portfolio's total of a column is too large to hold.")
        cells[[not d.has_row_zero for d in self._columns], :, 0] = np.nan
        frame = pl.DataFrame(
            [
                pl.Series("t", np.tile(np.arange(rows), len(self._groups))),
                *(
                    pl.Series(d.name, column.ravel(), nan_to_null=True)
                    for d, column in zip(self._columns, cells, strict=True)
                ),
            ]
        )
        if not self._keys:
            return frame
        keys = pl.concat(self._keys, how="vertical_relaxed")
        each_row = keys[np.repeat(np.arange(keys.height), rows)]
        return each_row.hstack(frame).sort([*keys.columns, "t"])
