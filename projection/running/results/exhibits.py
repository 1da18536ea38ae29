"""One point's exhibits as frames."""

from collections.abc import Mapping, Sequence
from html import escape

import polars as pl

from projection.errors import InputError
from projection.language.nodes import Type
from projection.plan import Plan
from projection.plan.exhibits import ExhibitColumn, exhibits_of
from projection.plan.interpreter import BLANK, ErrorCell, Point
from projection.running.execution.point_review import PointReview, select
from projection.running.results.frames import FormattedFrame


class ExhibitFrame(FormattedFrame):
    """An exhibit prints whole, as it stands in the workbook."""

    _MOST_ROWS = 130

    def __str__(self) -> str:
        header, *rows = [self.columns, *self._as_text(self)]
        widths = [max(map(len, cells)) for cells in zip(header, *rows, strict=True)]
        lines = ("  ".join(map(str.rjust, row, widths)) for row in (header, *rows))
        return "\n".join(f"  {line}".rstrip() for line in lines)


class Exhibits(dict[str, pl.DataFrame]):
    """Frames by title, which a notebook shows one under another."""

    def __repr__(self) -> str:
        return "\n\n".join(f"{title}\n{frame}" for title, frame in self.items())

    def _repr_html_(self) -> str:
        return "".join(f"<h4>{escape(t)}</h4>{frame._repr_html_()}" for t, frame in self.items())


def find_point(
    reviews: Sequence[PointReview], point: str | None
) -> tuple[PointReview, pl.DataFrame]:
    """The product that has a point, and the point's row. None stands for the run's first."""
    selected = zip(reviews, select(reviews, [] if point is None else [point]), strict=True)
    found = [(review, points.head(1)) for review, points in selected if points.height]
    if found[1:] and point is not None:
        label = found[0][0].prepared.run.label
        raise InputError(
            f"Several products have a point {point!r}. Choose one, as in --product {label}, "
            f"or result.products[{label!r}]."
        )
    return found[0]


def exhibit_frames(review: PointReview, point: pl.DataFrame) -> Exhibits:
    """A row with no figure is left out, and any other cell without one is null."""
    exhibits = _frames(review.plan(point), point.row(0, named=True), review.steps(point))
    if review.prepared.plan.has_portfolio:
        plan, (own,) = review.portfolio(point)
        for title, frame in _frames(plan, own.fields, own.steps).items():
            exhibits[f"Portfolio: {title}"] = frame
    return exhibits


def _frames(plan: Plan, fields: Mapping[str, object], steps: pl.DataFrame) -> Exhibits:
    interpreter, t = Point(plan, fields), steps["t"]

    def series(column: ExhibitColumn) -> pl.Series:
        d = column.definition
        if d.name in steps.columns:
            found = steps[d.name]
        else:
            cells = (interpreter.cell(d.name, step) for step in t)
            found = pl.Series(
                [None if c is BLANK or isinstance(c, ErrorCell) else c for c in cells]
            )
            found = found.cast(pl.Int64) if d.type is Type.INT else found
        shown = t >= column.first_step
        if column.where:
            shown &= series(column.where).cast(pl.Boolean).fill_null(False)
        blank = found.clear(len(t))
        return found.shift(column.back).zip_with(shown, blank).alias(column.heading)

    exhibits = Exhibits()
    for title, columns in exhibits_of(plan).items():
        frame = pl.DataFrame([t, *{c.heading: series(c) for c in columns}.values()])
        filled = pl.any_horizontal(pl.col(name).is_not_null() for name in frame.columns[1:])
        exhibits[title] = exhibit = ExhibitFrame(frame.filter(filled))
        exhibit._formats = {column.heading: column.definition.format for column in columns}
    return exhibits
