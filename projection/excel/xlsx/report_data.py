"""What a run hands to the workbook. Plain data, one `Report` a product."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from projection.plan.ir.plan import Plan

Bounds = tuple[float | None, float | None]

POINT_FIELD = "A point's fields come from its file: change them there"

ROW_LIMIT = 10_000
"""The most rows of values, or of model points, that a workbook shows."""

TABLE_LIMIT = 20_000
"""A table with more rows shows only those that the reviewed points read."""

CELL_LIMIT = 150_000
"""The most cells of either that it shows, so that a wide file is as quick as a narrow one."""


@dataclass(frozen=True)
class InputRecord:
    """One input: what it was for ("model", "points" or an assumption), where from, and its hash."""

    role: str
    origin: str
    digest: str = ""


@dataclass(frozen=True)
class Excerpt:
    """The first rows of a table, up to `ROW_LIMIT`, with its full count of rows.

    `rest` says where all of them are, such as "values.parquet" or "result.values".
    """

    frame: pl.DataFrame
    rows: int
    rest: str


@dataclass(frozen=True)
class ReviewedPoint:
    """A point that gets a sheet of live formulas, with the engine's results to compare.

    `fields` has an entry for each of `plan.inputs`, the scenario included where there is one.
    `values` has each of `plan.values`. `steps` has `t` and each of `plan.columns`, in rows 0
    onward, with null for a blank or an error.
    """

    id: str
    fields: Mapping[str, object]
    values: Mapping[str, object]
    steps: pl.DataFrame
    scenario: int | str | None = None


@dataclass(frozen=True)
class ReviewedPortfolio:
    """The portfolio's own formulas, as a `plan` with one "point" for each reviewed scenario.

    `whole` is the plan of the product, with both the points' formulas and these.
    """

    plan: Plan
    whole: Plan
    scenarios: Sequence[ReviewedPoint]


@dataclass(frozen=True, kw_only=True)
class InputCells:
    """Cells down a column that hold an input as it was written, so that an edit can be found.

    `problem` says why a new run could not follow an edit. If it is empty, the cells are figures of
    the assumption `name`, from `first_place` on.
    """

    name: str
    sheet: str
    row: int
    column: int
    values: Sequence[object]
    product: str = ""
    defined: str = ""
    problem: str = ""
    first_place: int = 0
    is_table_column: bool = False


@dataclass(frozen=True, kw_only=True)
class Report:
    """One product's run.

    `product` is its label in a run of several, and the plan's own name if left empty.
    `facts` are further lines for the summary, such as {"Seed": 1}. `point_sums` has the sum of each
    numeric field over the points read. `checks` has the number of points that failed each check.
    `sums` has each summed value. `totals` has any grouping fields, `t` and each summed column.
    `bounds` has the least and greatest that each assumption may be, where it says.
    `rejected` lists the points that were left out.
    `record` is what is needed to repeat the run, with copies of the `tables` that are shown whole.
    """

    plan: Plan
    name: str
    engine: str
    points_read: int
    sums: Mapping[str, float]
    totals: pl.DataFrame
    values: Excerpt
    points: Excerpt
    reviewed: Sequence[ReviewedPoint]
    portfolio: ReviewedPortfolio | None = None
    product: str = ""
    sources: Sequence[InputRecord] = ()
    bounds: Mapping[str, Bounds] = field(default_factory=dict)
    facts: Mapping[str, object] = field(default_factory=dict)
    point_sums: Mapping[str, float] = field(default_factory=dict)
    unused_columns: Sequence[str] = ()
    checks: Mapping[str, int] = field(default_factory=dict)
    rejected: Excerpt | None = None
    notes: Sequence[str] = ()
    record: dict[str, Any] = field(default_factory=dict)

    @property
    def plans(self) -> list[Plan]:
        """Those that describe the results: a point's, and any portfolio's."""
        return [self.plan, *([self.portfolio.plan] if self.portfolio else [])]

    @property
    def label(self) -> str:
        return self.product or self.plan.product
