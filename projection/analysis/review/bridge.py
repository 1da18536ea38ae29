"""The totals after each step of an analysis of change, and the tables that follow from them."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import polars as pl

from projection.plan.ir.program import Floats
from projection.running.results.multi_product import PRODUCT, stacked, sums_tables

State = Sequence[pl.DataFrame]
"""For each product, each point's part in each summed value."""


class Bridge:
    """Keeps the first state and the latest, and only the totals of those between."""

    def __init__(self, labels: Sequence[str], by: Sequence[str], values: Sequence[str]) -> None:
        self._labels, self._values, self.causes = labels, values, list[str]()
        self._products = [PRODUCT] * bool(labels[0])
        self._keys = [*self._products, *by]
        self._totals: list[list[float]] = []
        self._groups: list[pl.DataFrame] = []
        self.aside: State = []
        """Amounts that count in every state until they are taken away."""

    def open(self, state: State) -> None:
        self._first = self._last = self._stacked(state)
        self._keep(self._first)

    def add(self, cause: str, state: State, *, if_it_moves: bool = False) -> None:
        self._last = self._stacked(state)
        self._keep(self._last)
        if if_it_moves and self._totals[-1] == self._totals[-2]:
            del self._totals[-1], self._groups[-1:]
        else:
            self.causes.append(cause)

    def ends(self) -> tuple[dict[str, float], dict[str, float]]:
        levels = self._levels()
        return levels.row(0, named=True), levels.row(-1, named=True)

    def tables(self, changed: Sequence[pl.Series], statuses: State = ()) -> dict[str, pl.DataFrame]:
        """`changed` has, for each product, the ids of the points whose data differ.

        `statuses` may instead give a `point_status` for each point of the first state.
        """
        steps = self._levels().select(pl.all().diff()).slice(1)
        tables = {
            "diff": pl.DataFrame([pl.Series("cause", self.causes, pl.String), *steps]),
            "movers": self._movers(
                statuses
                or [ids.to_frame().with_columns(point_status=pl.lit("changed")) for ids in changed]
            ),
        }
        if self._keys:
            by, several = self._keys != self._products, bool(self._products)
            tables |= sums_tables(self._by_group(), self._values, by=by, several=several)
        return tables

    def _stacked(self, state: State) -> pl.DataFrame:
        rows = stacked(self._labels, state, always=bool(self._products))
        names = dict.fromkeys([*self._products, "point_id", *self._keys])
        return rows.select(
            *(pl.col(n) if n in rows.columns else pl.lit(None).alias(n) for n in names),
            *(
                pl.col(n).fill_null(0) if n in rows.columns else pl.lit(0.0).alias(n)
                for n in self._values
            ),
        )

    def _keep(self, rows: pl.DataFrame) -> None:
        """Exact sums, so that a step which moves no point moves no total."""
        rows = (
            pl.concat([rows, self._stacked(self.aside)], how="vertical_relaxed")
            if self.aside
            else rows
        )
        self._totals.append([math.fsum(rows[name].to_numpy().tolist()) for name in self._values])
        if self._keys:
            in_order = rows.group_by(self._keys).agg(pl.col(self._values).sort().cum_sum().last())
            self._groups.append(in_order)

    def _levels(self) -> pl.DataFrame:
        by_value = zip(self._values, zip(*self._totals, strict=True), strict=True)
        return pl.DataFrame({name: _on_one_grid(totals) for name, totals in by_value})

    def _by_group(self) -> pl.DataFrame:
        """Each group's opening total, its change in each step, and its closing total."""
        keys = (
            pl.concat(self._groups, how="vertical_relaxed")
            .select(self._keys)
            .unique()
            .sort(self._keys)
        )
        levels = [
            keys.join(
                group.cast(keys.schema), self._keys, "left", nulls_equal=True, maintain_order="left"
            ).select(pl.col(self._values).fill_null(0))
            for group in self._groups
        ]
        rows = [levels[0], *(after - before for before, after in pairwise(levels)), levels[-1]]
        return pl.concat(
            keys.select(pl.lit(cause).alias("cause"), pl.all()).hstack(amounts)
            for cause, amounts in zip(["opening", *self.causes, "closing"], rows, strict=True)
        )

    def _movers(self, statuses: State) -> pl.DataFrame:
        ids, values = [*self._products, "point_id"], self._values

        def marked(rows: pl.DataFrame, mark: str) -> pl.DataFrame:
            return rows.select(*ids, pl.col(values).name.prefix(mark), pl.lit(True).alias(mark))

        both = marked(self._first, "<").join(
            marked(self._last, ">"), on=ids, how="full", coalesce=True, maintain_order="left_right"
        )
        known = stacked(self._labels, statuses, always=bool(self._products))
        both = both.join(known, on=ids, how="left", maintain_order="left")
        status = pl.coalesce(
            "point_status",
            pl.when(pl.col("<").is_null()).then(pl.lit("added")),
            pl.when(pl.col(">").is_null()).then(pl.lit("removed")),
            pl.lit("same data"),
        )
        moves = {n: pl.col(f">{n}").fill_null(0) - pl.col(f"<{n}").fill_null(0) for n in values}
        return (
            both.select(*ids, status.alias("point_status"), **moves)
            .filter(pl.any_horizontal(pl.col(values) != 0))
            .sort([pl.col(name).abs() for name in values], descending=True, maintain_order=True)
        )


def _on_one_grid(totals: Sequence[float]) -> Floats:
    """The totals to a last place in which their differences, and sums of those, are exact."""
    levels = np.array(totals)
    grain = math.ulp(max(np.abs(levels).max(), np.abs(np.diff(levels)).sum()) * (1 + 1e-9))
    return np.asarray(np.round(levels / grain) * grain + 0.0, dtype=np.float64)
