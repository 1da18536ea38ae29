"""One product, projected: its record, its tables, and its points as far as they were kept."""

from typing import Any, NamedTuple

import polars as pl

from projection.running.execution.calendar import with_dates
from projection.running.execution.point_review import PointReview
from projection.running.execution.reducers import CaseTotals, FirstRows


class ProductOutput(NamedTuple):
    """`record` has the keys that a product's results have in a manifest.

    `values` and `rejected` are only the first rows, if the run streamed them to a folder. `sums` is
    the reducer that `totals` came from, which an output rebuilt from a folder lacks.
    """

    review: PointReview
    record: dict[str, Any]
    values: pl.DataFrame
    rejected: pl.DataFrame
    totals: pl.DataFrame
    sums: CaseTotals | None = None
    group_keys: pl.DataFrame = pl.DataFrame()

    @classmethod
    def of(
        cls,
        review: PointReview,
        keys: pl.DataFrame,
        sums: CaseTotals,
        values: FirstRows,
        rejected: FirstRows,
        field_sums: dict[str, float],
    ) -> "ProductOutput":
        prepared, first = review.prepared, values.frame()
        totals = with_dates(sums.by_step(keys), prepared.plan)
        scenario = ["scenario"] if prepared.scenarios else []
        record = {
            "label": prepared.run.label,
            **prepared.remarks(),
            "points_read": values.count + rejected.count,
            "points_projected": values.count,
            "points_rejected": rejected.count,
            "rows_passed_over": list(prepared.source.notes),
            "point_sums": field_sums,
            "checks": {d.name: "passed" for d in prepared.plan.checks},
            "sums": sums.sums(),
            "columns": {
                "values": first.columns,
                "totals": totals.columns,
                "steps": ["point_id", *scenario, "t", *(d.name for d in review.point_plan.columns)],
            },
        }
        return cls(review, record, first, rejected.frame(), totals, sums, keys)

    @property
    def label(self) -> str:
        return self.review.prepared.run.label
