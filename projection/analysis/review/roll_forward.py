"""Carries one product's opening book forward to the closing date, as its own basis expected.

It asks of a product only `bel`, the columns `in_force` and `best_estimate`, and the assumption
`valuation_rate`. docs/explanation/roll-forward.md gives the method.
"""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import Any, NamedTuple

import polars as pl

from projection.analysis.curves import Curves, as_read
from projection.analysis.review.run_pair import RunPair, Side, together
from projection.analysis.sensitivity.changes import Change, Changed
from projection.analysis.sensitivity.shocks import make
from projection.errors import InputError
from projection.language import Assumption, Field, maximum, minimum, value, where
from projection.language.product import Product, members
from projection.plan import Plan
from projection.plan.frontend.checks.dependencies import names_read
from projection.running.config.run_spec import Run
from projection.running.execution.calendar import months_after
from projection.running.execution.cases import Planner
from projection.running.execution.driver import Driver
from projection.tables import Table
from projection.traversal import reachable

VALUE = "bel"
CAUSES = ("expected cash flows", "unwind", "exits", "data changes", "new business")
_NEEDS = {
    VALUE: "value",
    "in_force": "column",
    "best_estimate": "column",
    "valuation_rate": "assumption",
}
_PREFIX = "roll_forward_"
_STEPS_LEFT = "roll_forward_steps_left"
_CLOCK = ("duration_mth", "duration_fraction")
_NOT_AGED = dict.fromkeys(("share", "share_before", "first_share", "discount"), 1.0)
_NOT_AGED |= dict.fromkeys((VALUE, "estimate", "plain_bel", "plain_estimate", "interest"), 0.0)


class Rolled(NamedTuple):
    """The opening state and the state after each of `CAUSES`: each point's `bel`.

    They leave out `unexplained`, the part of the opening `bel` that the cash flows and the unwind
    do not bring to its expected closing figure.
    `pair` leads on to the closing run, and `statuses` says what became of each point.
    """

    states: list[pl.DataFrame]
    pair: RunPair
    unexplained: pl.DataFrame
    statuses: pl.DataFrame


def require_rollable(first: Sequence[Run], second: Sequence[Run]) -> None:
    a, b = first[0], second[0]
    if a.valuation_date is None or b.valuation_date is None:
        raise InputError(
            "A roll-forward goes from one valuation date to another. Give each run its own, as in "
            "valuation_date = 2025-12-31."
        )
    if a.valuation_date >= b.valuation_date:
        raise InputError(
            f"The opening run is valued at {a.valuation_date}, which is not before the closing "
            f"run's {b.valuation_date}. Name the earlier run first."
        )
    if a.steps_per_year != b.steps_per_year:
        raise InputError("A roll-forward needs the same steps_per_year in both runs.")
    for run in (*first, *second):
        known = members(run.product)
        if any(getattr(member, "per_portfolio", False) for member in known.values()):
            raise _reads_totals(run)
        if absent := [
            f"the {k} {n}" for n, k in _NEEDS.items() if getattr(known.get(n), "kind", "") != k
        ]:
            raise InputError(
                f"{run.product.__name__} cannot be rolled forward, since it lacks "
                f"{', '.join(absent)}. Add them, or use diff without --roll-forward."
            )
        if run.is_stochastic:
            raise InputError(
                "A stochastic run has no one expected path, so it cannot be rolled forward."
            )


def _reads_totals(run: Run) -> InputError:
    return InputError(
        f"{run.product.__name__} reads portfolio totals, so its policies cannot be rolled forward "
        "one by one. Use diff without --roll-forward."
    )


def roll(driver: Driver, a: Side, b: Side, closing: date) -> Rolled:
    """`a` and `b` are the product in the opening and the closing run."""
    if a.case.plan.has_portfolio or b.case.plan.has_portfolio:
        raise _reads_totals(b.run)
    if any("point_id" not in side.opened.source.columns for side in (a, b)):
        raise InputError(
            "A roll-forward matches policies by point_id, so both runs need that column."
        )
    for plan in (a.case.plan, b.case.plan):
        if "valuation_rate" not in {*plan.definitions, *plan.numbers, *plan.tables}:
            raise InputError(
                f"To be rolled forward, {plan.product} needs a valuation_rate, and must discount "
                "at it."
            )
    ids = list(dict.fromkeys(("point_id", *driver.options.by)))
    later = b.run if a.is_absent else _basis_at(a, closing)
    on_closing_points = replace(later, points=b.run.points, skip_bad_points=b.run.skip_bad_points)
    moved = b if b.is_absent else b.with_run(on_closing_points)
    actual = _figures(driver, moved, moved.run, moved.points(), only=["first_share"])
    expected = _expected(driver, a, later, closing)
    counts = actual.select("point_id", actual_count="count")
    both = expected.join(counts, "point_id", "left", maintain_order="left")
    is_there, count = pl.col("actual_count").is_not_null(), pl.col("expected_count")
    if actual.height and not (both.filter(is_there).height or both["has_ended"].all()):
        warnings.warn(
            f"No point_id of {a.opened.source.name} is in {b.opened.source.name}, so the book "
            "shows as exits and new business. Check that both files write the ids in the same way.",
            stacklevel=1,
        )
    stayed = pl.when(~is_there).then(0).when(count > 0).then(pl.col("actual_count") / count)
    levels = [
        pl.col(VALUE) - pl.col("unexplained"),
        pl.col("expected") - pl.col("unwind"),
        pl.col("expected"),
        pl.col("expected") * stayed.otherwise(1),
    ]
    status = pl.when(is_there).then(pl.lit("in force")).when("has_ended").then(pl.lit("matured"))
    carried = [n for n, given in later.assumptions.items() if given is not a.run.assumptions.get(n)]
    pair = RunPair(moved, b, uncertain=carried)
    book = together([actual.select(*ids, VALUE).clear(), pair.parts(driver, set())])
    return Rolled(
        [
            *(both.select(*ids, level.alias(VALUE)) for level in levels),
            book.join(expected, "point_id", "semi", maintain_order="left"),
            book,
        ],
        pair,
        both.select(*ids, pl.col("unexplained").alias(VALUE)),
        both.select("point_id", status.otherwise(pl.lit("exited")).alias("point_status")),
    )


def _months(start: date | None, end: date) -> float:
    assert start is not None
    whole = 12 * (end.year - start.year) + end.month - start.month
    whole -= months_after(start, whole) > end
    first, last = months_after(start, whole), months_after(start, whole + 1)
    return whole + (end - first) / (last - first)


def _basis_at(side: Side, closing: date) -> Run:
    """The opening basis as it expected to stand: curves move on, and expenses rise with prices."""
    run, plan, known = side.run, side.case.plan, members(side.run.product)
    steps = _months(run.valuation_date, closing) * run.steps_per_year / 12
    curves = {
        name: Curves.of(name, table, run.steps_per_year).later(steps).table()
        for name, table in plan.tables.items()
        if name in run.assumptions and "t" in table.keys
    }
    later = Changed(replace(run.assuming(curves), valuation_date=closing), ())
    read = {n: m for n, m in known.items() if isinstance(m, Assumption) and n in plan.definitions}
    for name in (n for n, member in read.items() if member.risk == "expense_inflation"):
        rate = as_read(run, plan, name)
        if rate is None or (isinstance(rate, Table) and rate.keys != ("t",)):
            continue
        rise = Curves.of(name, rate, run.steps_per_year).growth(steps)
        inflated = _beside(plan, name)
        # An expense with a maximum is a share of something, and not a sum of money.
        sums = [n for n, m in read.items() if m.risk == "expense" and m.maximum is None]
        for expense in (n for n in sums if n in inflated and rise != 1):
            later = make(Change.of(expense, "scale", rise), later, cap=False, cap_derived=False)
    return later.basis


def _beside(plan: Plan, name: str) -> set[str]:
    """All that is read by a formula which depends on `name`, however indirectly."""
    reads = {own: names_read(*d.roots) for own, d in plan.definitions.items()}
    depending = reachable([name], lambda read: [own for own in reads if read in reads[own]])
    return {each for own in depending for each in reads[own]}


def _expected(driver: Driver, side: Side, later: Run, closing: date) -> pl.DataFrame:
    """Each opening point's `bel`, and what the opening basis expected of it by the closing date.

    The points are also projected from that date (`aged`). The two projections meet at the end of a
    policy's step, where the ratio of their `in_force` is the probability of lasting to the closing
    date. Any gap between their best estimates is what the data was expected to gain, as funds do.
    """
    run, points = side.run, side.points()
    months = 0 if side.is_absent else _months(run.valuation_date, closing)
    steps, is_dated = months * run.steps_per_year / 12, "issue_date" in side.case.plan.inputs
    has_clock = "duration_mth" in members(run.product)
    if not (is_dated and has_clock) and (steps % 1 or (has_clock and months % 1)):
        raise InputError(
            f"From {run.valuation_date} to {closing} is not a whole number of the run's steps. Use "
            "monthly steps between month ends, or give the points an issue_date."
        )
    if has_clock:
        duration = pl.col("duration_mth") if "duration_mth" in points.columns else pl.lit(0)
        aged_points = (
            points.drop(_CLOCK, strict=False)
            if is_dated
            else points.with_columns(duration_mth=duration + int(months))
        )
        aged = _figures(driver, side, later, aged_points).select(pl.all().name.prefix("aged_"))
        points = points.with_columns((aged["aged_last_step"] - aged["aged_row"]).alias(_STEPS_LEFT))
        figures = _figures(driver, side, run, points).hstack(aged)
    else:  # Nothing in the points tells the time, so the opening projection is all there is.
        figures = _figures(driver, side, run, points, row=int(steps)).with_columns(
            **{f"aged_{name}": pl.lit(figure) for name, figure in _NOT_AGED.items()},
            aged_last_step=(pl.col("last_step") - steps).clip(0),
        )
    c = pl.col
    lasting: Any = pl.when(c("aged_share") > 0).then(c("share") / c("aged_share"))
    lasting = lasting.when(c("aged_share_before") > 0).then(
        c("share_before") / c("aged_share_before")
    )
    survival, held = lasting.otherwise(1.0), c("weight") * c("share")
    gain, plain_gain = (held * (c(n) - c(f"aged_{n}")) for n in ("estimate", "plain_estimate"))
    expected = survival * c("aged_bel") + gain * c("aged_discount")
    unwind = c("interest") - survival * c("aged_interest") - gain * (1 - c("aged_discount"))
    cash_flow = survival * c("aged_plain_bel") + plain_gain - c("plain_bel")
    # What bel has and best_estimate lacks is no cash flow. A future sale is not yet in force.
    outside = (c("count") != 0) * (c(VALUE) - c("count") * c("first_estimate"))
    gap = c(VALUE) + cash_flow + outside + unwind - expected
    rounding = 1e-9 * (1 + c(VALUE).abs() + c("plain_bel").abs())
    return figures.with_columns(
        expected=expected,
        expected_count=survival * c("weight") * c("aged_first_share"),
        unwind=unwind,
        has_ended=c("aged_last_step") == 0,
        unexplained=pl.when(gap.abs() > rounding).then(gap).otherwise(0),
    )


def _figures(
    driver: Driver,
    side: Side,
    run: Run,
    points: pl.DataFrame,
    row: int | None = None,
    only: Sequence[str] = (),
) -> pl.DataFrame:
    """For each point, its weighted `bel` and `count`, and the figures of `_with_figures`."""
    product, names = _with_figures(run.product, side.case.plan, row, only)
    planner = Planner(
        side.case.evaluator.task.engine,
        lambda plan: [*names, *filter(None, [plan.weight])],
        checks=False,
    )
    if points.is_empty():
        figures = dict.fromkeys((name.removeprefix(_PREFIX) for name in names), 0.0)
        values, weight = points.with_columns(**figures).clear(), None
    else:
        case = planner.case(replace(run, product=product), points.columns, side.opened.source.name)
        values, weight = side.values(driver, case, points), case.plan.weight
    values = values.rename(lambda name: name.removeprefix(_PREFIX))
    weights = pl.col(weight).cast(pl.Float64) if weight else pl.lit(1.0)
    return values.with_columns(
        pl.col(VALUE, "^(plain_bel|interest)$") * weights,
        weight=weights,
        count=pl.col("first_share") * weights,
    )


def _with_figures(
    product: type[Product], plan: Plan, row: int | None, only: Sequence[str]
) -> tuple[type[Product], list[str]]:
    """The product with values that read it in row 0 and in one later row, and their names.

    That row is `row`, or leaves `_STEPS_LEFT`, or else is the first to end on a step of the policy.
    A plain figure has no discount, so the difference of two is the cash flows between them.
    The interest up to that row is what `bel` gains if those rows alone have no discount.
    """
    has_short_step = "first_step_elapsed" in plan.definitions

    def at(self: Any) -> Any:
        if self.is_given(_STEPS_LEFT):
            return maximum(self.last_step - getattr(self, _STEPS_LEFT), 0)
        first = where(self.first_step_elapsed > 0, 1, 0) if has_short_step else 0
        return minimum(first if row is None else row, self.last_step)

    def plain(self: Any) -> Any:
        return self.with_assumptions(*getattr(self, "contractual", ()), valuation_rate=0)

    def interest(self: Any) -> Any:
        undiscounted = self.with_assumptions(
            *getattr(self, "contractual", ()),
            valuation_rate=lambda point: where(point.t <= at(self), 0, point.valuation_rate),
        )
        return undiscounted.bel - self.bel

    formulas = {
        "interest": interest,
        "row": at,
        "first_share": lambda self: self.in_force.at(0),
        "first_estimate": lambda self: self.best_estimate.at(0),
        "share": lambda self: self.in_force.at(at(self)),
        "share_before": lambda self: self.in_force.at(maximum(at(self) - 1, 0)),
        "estimate": lambda self: self.best_estimate.at(at(self)),
        "discount": lambda self: (
            self.valuation_discount.at(at(self))
            if "valuation_discount" in plan.definitions
            else 1.0
        ),
        "plain_bel": lambda self: plain(self).bel,
        "plain_estimate": lambda self: plain(self).best_estimate.at(at(self)),
    }
    values = {
        _PREFIX + name: value(formula)
        for name, formula in formulas.items()
        if name in (only or formulas)
    }
    body = {"__module__": product.__module__, _STEPS_LEFT: Field(int, default=0), **values}
    return type(product.__name__, (product,), body), [VALUE, "last_step", *values]
