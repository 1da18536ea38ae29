"""What a run gives back."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from projection.errors import InputError
from projection.running.config.run_spec import Run
from projection.running.results.multi_product import overall_sums, overall_totals, stacked
from projection.running.results.product_result import Share

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from projection.running.results.stored_result import Store

PointIds = str | int | Iterable[str | int]


def point_ids(*given: PointIds) -> tuple[str, ...]:
    each = (
        ids if isinstance(ids, Iterable) and not isinstance(ids, str) else [ids] for ids in given
    )
    return tuple(dict.fromkeys(str(name).strip() for ids in each for name in ids))


class Result:
    """A finished run, from `projection.run` or `projection.load`.

    In a run of several products, `values`, `steps` and `rejected` start with a column `product`,
    and `totals` and `sums` are overall.
    """

    def __init__(
        self,
        name: str,
        engine: str,
        shares: Sequence[Share],
        *,
        review: tuple[str, ...] = (),
        store: "Store | None" = None,
    ) -> None:
        self._name, self._shares, self._review, self._store = name, shares, review, store
        self.engine = engine
        """The engine that ran: "native" or "polars"."""

    @cached_property
    def values(self) -> pl.DataFrame:
        """`point_id` and every value, in the order of the input."""
        return self._of_all(lambda share: share.values())

    @cached_property
    def totals(self) -> pl.DataFrame:
        """Any `by` fields, `t` and every summed column, over the portfolio."""
        if len(self._shares) == 1:
            return self._shares[0].totals()
        return overall_totals({share.facts["label"]: share.totals() for share in self._shares})

    @cached_property
    def sums(self) -> dict[str, float]:
        """Every summed value, over the portfolio."""
        return overall_sums([share.facts.get("sums", {}) for share in self._shares])

    @cached_property
    def rejected(self) -> pl.DataFrame:
        """The points that `skip_bad_points` left out, with the reasons."""
        return self._of_all(lambda share: share.rejected())

    @cached_property
    def products(self) -> Mapping[str, "Result"]:
        """Each product's own result, in a run of several."""
        return {
            share.facts["label"]: Result(share.facts["label"], self.engine, [share])
            for share in self._shares
            if share.facts["label"]
        }

    @property
    def folder(self) -> Path | None:
        """The output folder, if the run has one."""
        return self._store.folder if self._store else None

    @property
    def manifest(self) -> Mapping[str, Any] | None:
        """The content of manifest.json, if the run has an output folder."""
        return self._store.manifest if self._store else None

    def steps(self, *points: PointIds) -> pl.DataFrame:
        """`point_id`, `t` and every column, for these points, or for all if none is named."""
        from projection.running.results.workbook_data import require_found

        ids = point_ids(*points)
        if points and not ids:
            raise InputError("The list of points is empty. For every point, call steps().")
        each = {share.facts["label"]: share.steps(ids) for share in self._shares}
        found = {label: frame for label, frame in each.items() if frame is not None}
        rejected = any(share.facts.get("points_rejected") for share in self._shares)
        require_found(ids, list(found.values()), rejected=rejected)
        return stacked(found) if len(self._shares) > 1 else next(iter(found.values()))

    def table(self, name: str) -> pl.DataFrame:
        """A table of the output folder by its name, such as "sweep" for sweep.parquet."""
        if self._store is None:
            raise InputError('This run has no output folder. Give it one with out="outputs/a".')
        return self._store.table(name)

    def to_excel(self, path: str | PathLike[str], *, review: PointIds | None = None) -> Path:
        """Write the review workbook, with live sheets for the points in `review`.

        Returns where it went, which is another name if the old workbook is open in Excel.
        """
        from projection.running.results.excel_export import export

        return export(
            Path(path), self._shares, self._review if review is None else point_ids(review)
        )

    def plot(
        self, *columns: str, point: str | int | None = None, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw summed columns by step, the signature by default, or any columns of one `point`."""
        from projection.running.results.display import plot

        frame = self.totals if point is None else self.steps(point)
        title = self._name if point is None else f"{self._name}, point {point}"
        return plot(frame, columns, title, ax)

    @property
    def _files(self) -> list[str]:
        return [each["file"] for each in self.manifest["outputs"].values()] if self.manifest else []

    def _runs(self) -> tuple[Run, ...]:
        return tuple(share.run() for share in self._shares)

    def _of_all(self, table: Callable[[Share], pl.DataFrame]) -> pl.DataFrame:
        if len(self._shares) == 1:
            return table(self._shares[0])
        return stacked({share.facts["label"]: table(share) for share in self._shares})

    def __repr__(self) -> str:
        from projection.running.results.display import as_text

        text = as_text(self._name, self.engine, [share.facts for share in self._shares])
        return f"{text}\nIn {self.folder}: {', '.join(self._files)}" if self._files else text

    def _repr_html_(self) -> str:
        from projection.running.results.display import as_html

        return as_html(self._name, self.engine, [share.facts for share in self._shares])
