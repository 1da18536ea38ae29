"""What a run gives back."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import polars as pl

from projection.errors import InputError, suggest
from projection.excel import ROW_LIMIT, write_review
from projection.running.config.run_spec import Run
from projection.running.execution.calendar import YEAR, by_year, yearly_notes
from projection.running.execution.point_review import PointReview, select
from projection.running.execution.product_output import ProductOutput
from projection.running.execution.reducers import joined
from projection.running.parallel.engine_selection import choose_engine
from projection.running.parallel.workers import open_workers
from projection.running.results.base_result import BaseResult
from projection.running.results.display import Chart, Summary, first_rows, plot, remarks
from projection.running.results.excel_export import save_workbook
from projection.running.results.exhibits import exhibit_frames, find_point
from projection.running.results.frames import FormattedFrame
from projection.running.results.multi_product import overall, overall_sums, rows_of, stacked
from projection.running.results.replay import restored
from projection.running.results.workbook_data import report, require_few_reviewed
from projection.running.storage.manifest import record_inputs
from projection.running.storage.stored_folder import StoredFolder
from projection.text import counted, table_lines

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from projection.excel.xlsx.workbook import Book

PointIds = str | int | Iterable[str | int]
Tables = dict[str, pl.DataFrame]


def point_ids(*given: PointIds) -> tuple[str, ...]:
    each = (
        ids if isinstance(ids, Iterable) and not isinstance(ids, str) else [ids] for ids in given
    )
    return tuple(dict.fromkeys(str(name).strip() for ids in each for name in ids))


class Result(BaseResult):
    """A finished run, from `projection.run` or `projection.load`.

    In a run of several products, `values`, `steps` and `rejected` start with a column `product`,
    and `totals` and `sums` are overall.
    """

    _MAIN = "totals"
    _KIND = "run"

    def __init__(
        self,
        record: Mapping[str, Any],
        tables: Tables | None = None,
        store: StoredFolder | None = None,
        outputs: Sequence[ProductOutput] = (),
    ) -> None:
        super().__init__(record, tables, store)
        self._entries: Sequence[Mapping[str, Any]] = record["products"]
        self._held = outputs

    @classmethod
    def _of(cls, record: dict[str, Any], outputs: Sequence[ProductOutput]) -> Self:
        """The result of a run that has just ended. Its tables are added to `record`."""

        def added_up(some: Sequence[ProductOutput]) -> Tables:
            return cls._added_up(some, outputs) | _asked_for(some, record["options"])

        tables = added_up(outputs)
        own = [added_up([each]) for each in outputs] if outputs[1:] else [{}]
        for entry, output, found in zip(record["products"], outputs, own, strict=True):
            entry |= output.record
            entry["columns"] |= {name: frame.columns for name, frame in found.items()}
        labels = [output.label for output in outputs]
        tables |= {f"product_{n}": stacked(labels, [each[n] for each in own]) for n in own[0]}
        for name, count in (("values", "points_projected"), ("rejected", "points_rejected")):
            if all(getattr(each, name).height == each.record[count] for each in outputs):
                tables[name] = stacked(labels, [getattr(each, name) for each in outputs])
        if record["options"]["yearly"]:
            plans = [output.review.prepared.plan for output in outputs]
            record.setdefault(cls._KIND, {})["notes"] = yearly_notes(plans)
        return cls(record, tables, None, outputs)

    @classmethod
    def _added_up(cls, outputs: Sequence[ProductOutput], run: Sequence[ProductOutput]) -> Tables:
        """The tables in which these products, among all those of the `run`, are taken together."""
        return {"totals": overall([output.totals for output in outputs], "t")}

    @cached_property
    def values(self) -> pl.DataFrame:
        """`point_id`, any `by` fields and every value, in the order of the input."""
        return self._read("values")

    @cached_property
    def totals(self) -> pl.DataFrame:
        """Any `by` fields, `t`, any `date` and every summed column, over the portfolio."""
        return self._read("totals")

    @cached_property
    def sums(self) -> dict[str, float]:
        """Every summed value, over the portfolio."""
        return overall_sums([entry["sums"] for entry in self._entries])

    @cached_property
    def rejected(self) -> pl.DataFrame:
        """The points that `skip_bad_points` left out, with the reasons."""
        return self._read("rejected")

    @cached_property
    def products(self) -> Mapping[str, Self]:
        """Each product's own result, in a run of several."""
        options = {**self._record.get("options", {}), "review": ()}
        return {
            entry["label"]: type(self)(
                {**self._record, "name": entry["label"], "products": [entry], "options": options},
                self._tables,
                self._store,
                self._held[place : place + 1],
            )
            for place, entry in enumerate(self._entries)
            if entry["label"]
        }

    def steps(self, *points: PointIds) -> pl.DataFrame:
        """`point_id`, `t` and every column, for these `points`, or for all if none is named."""
        ids = point_ids(*points)
        if points and not ids:
            raise InputError("The list of points is empty. For every point, call steps().")
        if not self._held and (stored := self._stored_steps(ids)) is not None:
            return FormattedFrame(stored)
        if ids:
            return FormattedFrame(self._steps_of(ids, None))
        with open_workers() as workers:
            frames = [joined(list(each.review.all_steps(workers))) for each in self._outputs]
        return FormattedFrame(stacked([each.label for each in self._outputs], frames))

    def exhibits(self, point: str | int | None = None) -> Mapping[str, pl.DataFrame]:
        """One point's tables by title, such as its profit test. `point` defaults to the first."""
        reviews = [output.review for output in self._outputs]
        return exhibit_frames(*find_point(reviews, None if point is None else point_ids(point)[0]))

    def to_excel(self, path: str | PathLike[str], *, review: PointIds | None = None) -> Path:
        """Write the review workbook, with live sheets for the points in `review`.

        Returns where it went, which is another name if the old workbook is open in Excel.

        Args:
            path: Where to write the workbook.
        """
        ids = None if review is None else point_ids(review)
        return save_workbook(Path(path), lambda draft: self._write_workbook(draft, ids))

    def plot(
        self, *columns: str, point: str | int | None = None, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw columns by step.

        Args:
            *columns: The columns to draw. The default is the signature.
            point: One point's id. Without it, the portfolio's summed columns are drawn.
            ax: The Matplotlib axes to draw on. The default is a new figure.
        """
        if point is None:
            return plot(self._chart(*columns), ax)
        return plot(
            _by_step(self.steps(point), columns, f"{self._record['name']}, point {point}"), ax
        )

    def _chart(self, *columns: Any) -> Chart:
        return _by_step(self.totals, columns, self._record["name"])

    @cached_property
    def _outputs(self) -> Sequence[ProductOutput]:
        """A loaded run's model and points are opened again, once they prove to be the same."""
        if self._held or self._store is None:
            return self._held
        engine, outputs = choose_engine("polars" if self.engine == "polars" else None), []
        for entry in self._entries:
            own = self.products[entry["label"]] if self._entries[1:] else self
            review = PointReview(restored(self._store, entry), engine)
            values, rejected = (
                own._scan(n).head(ROW_LIMIT).collect() for n in ("values", "rejected")
            )
            outputs.append(ProductOutput(review, dict(entry), values, rejected, own.totals))
        return outputs

    def _runs(self) -> list[Run]:
        """The runs, to carry out again."""
        for output in self._outputs:
            output.review.prepared.require_unchanged()
        return [output.review.prepared.run for output in self._outputs]

    def _scan(self, name: str) -> pl.LazyFrame:
        if self._entries[1:] or not self._entries[0]["label"]:
            return super()._scan(name)
        by_product = f"product_{name}" if f"product_{name}" in self._table_names else name
        return rows_of(super()._scan(by_product), self._entries[0], name)

    def _steps_of(self, ids: Sequence[str], scenario: int | str | None) -> pl.DataFrame:
        reviews = [output.review for output in self._outputs]
        found = {
            review.prepared.run.label: review.steps(points)
            for review, points in zip(reviews, select(reviews, ids, scenario), strict=True)
            if points.height
        }
        return stacked(list(found), list(found.values()), always=len(reviews) > 1)

    def _stored_steps(self, ids: Sequence[str]) -> pl.DataFrame | None:
        """The rows from the folder, if it has them all."""
        rows, wanted = self._scan("steps"), pl.col("point_id").is_in(ids)
        if not ids:
            return rows.collect() if self._record["options"]["steps"] == "all" else None
        found, points = rows.filter(wanted).collect(), self._scan("values").filter(wanted).collect()
        if (found["t"] == 0).sum() < points.height or points["point_id"].n_unique() < len(ids):
            return None
        order = pl.col("point_id").replace_strict(ids, range(len(ids)))
        return found.sort(order, maintain_order=True)

    def _write_workbook(self, path: Path, review: Sequence[str] | None = None) -> None:
        ids = self._record.get("options", {}).get("review", ()) if review is None else review
        require_few_reviewed(ids)
        selected, reports = select([output.review for output in self._outputs], ids), []
        for output, points, entry in zip(self._outputs, selected, self._entries, strict=True):
            inputs = entry if "model" in entry else record_inputs(output.review.prepared, None)
            reports.append(report(output, points, inputs, in_folder="model" in entry))
        write_review(path, reports, more=self._draw)

    def _draw(self, book: "Book") -> None:
        """The sheets that follow the summary."""
        from projection.excel.xlsx.frame_sheet import frame_sheet

        self._draw_sums(book, "Each summed value")
        about = " ".join(
            ["Flows are added over each year, and balances are at its end.", *self.notes]
        )
        for name, title in (("yearly", "Yearly"), ("product_yearly", "Yearly by product")):
            if name in self._table_names and (name == "yearly" or self._entries[1:]):
                rows = self._read(name)
                options: Any = {
                    "formats": {YEAR: "0"},
                    "frozen_columns": rows.columns.index(YEAR) + 1,
                }
                frame_sheet(book, title, rows, about=about, rest=f"{name}.parquet", **options)

    def _headline(self, after_points: str = "") -> str:
        points = counted(sum(entry["points_projected"] for entry in self._entries), "point")
        of = f" of {len(self._entries)} products" if self._entries[1:] else ""
        return f"{self._record['name']}: {points}{of}{after_points} on the {self.engine} engine"

    def _groups(self) -> Summary:
        return ["", *first_rows(self._read("sums"))] if "sums" in self._table_names else []

    def _summary(self) -> Summary:
        own = [(entry["label"], entry["sums"]) for entry in self._entries] * bool(self._entries[1:])
        columns = [*own, ("total", self.sums)]
        rows = [(name, *(sums.get(name) for _, sums in columns)) for name in self.sums]
        header = [
            "value",
            *(f"{label} " if label in ("value", "total") else label for label, _ in own),
        ]
        table: Summary = ["", pl.DataFrame(rows, [*header, "total"], orient="row")] if rows else []
        checks = sum(len(entry["checks"]) for entry in self._entries)
        passed = [f"Checks passed: {checks}"] * bool(checks)
        return [self._headline(), *table, *self._groups(), "", *passed, *remarks(self._entries)]

    def __repr__(self) -> str:
        lines = [
            self._headline(),
            *table_lines(self.sums.items()),
            *remarks(self._entries),
            *self.notes,
        ]
        if self._store:
            files = (entry["file"] for entry in self._store.manifest["outputs"].values())
            lines.append(f"In {self.folder}: {', '.join(files)}")
        return "\n".join(lines)


def _asked_for(outputs: Sequence[ProductOutput], options: Mapping[str, Any]) -> Tables:
    """The tables that `by` and `yearly` add."""
    tables = {}
    if by := options["by"]:
        groups = [each.sums.by_group(each.group_keys) for each in outputs if each.sums]
        tables["sums"] = overall(groups, by[-1])
    if options["yearly"]:
        years = [by_year(each.totals, each.review.prepared.plan) for each in outputs]
        tables["yearly"] = overall(years, YEAR)
    return tables


def _by_step(frame: pl.DataFrame, columns: Sequence[str], title: str) -> Chart:
    """The columns before `t` name the groups, each of which gets its own line."""
    place = frame.columns.index("t")
    known = [name for name in frame.columns[place + 1 :] if frame.schema[name].is_numeric()]
    for name in columns:
        if name not in known:
            raise InputError(
                f"There is no column {name!r} to draw. {suggest(name, known)} "
                "A column that is not summed can be drawn for one point, with point=."
            )
    if not known:
        raise InputError("No column is summed. Draw one point's, as in plot('fund', point=1).")
    keys = [name for name in frame.columns[:place] if frame[name].n_unique() > 1]
    figures = frame.select(pl.col("t").unique().sort())
    for key, rows in (frame.partition_by(keys, as_dict=True) if keys else {(): frame}).items():
        group = "".join(f", {name} {label}" for name, label in zip(keys, key, strict=True))
        drawn = columns or (["signature"] if "signature" in known else known[:1])
        lines = rows.select("t", *(pl.col(name).alias(name + group) for name in drawn))
        figures = figures.join(lines, "t", how="left", maintain_order="left")
    return Chart("line", title, figures)
