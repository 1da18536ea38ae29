"""The dates of a run's steps, and its totals by year."""

from calendar import monthrange
from collections.abc import Sequence
from datetime import date, timedelta

import polars as pl

from projection.errors import InputError
from projection.plan import Definition, Plan

DATE, YEAR = "date", "year"


def months_after(start: date, months: int) -> date:
    """The same day of a later month. The last day of a month gives the last day."""
    year, month = divmod(12 * start.year + start.month - 1 + months, 12)
    last = monthrange(year, month + 1)[1]
    is_month_end = start.day == monthrange(start.year, start.month)[1]
    return date(year, month + 1, last if is_month_end else min(start.day, last))


def end_of_step(start: date, step: int, steps_per_year: int) -> date:
    """Steps that are not whole months share out the days of each year."""
    if 12 % steps_per_year == 0:
        return months_after(start, step * 12 // steps_per_year)
    years, rest = divmod(step, steps_per_year)
    first, last = months_after(start, 12 * years), months_after(start, 12 * years + 12)
    return first + timedelta(round((last - first).days * rest / steps_per_year))


def with_dates(totals: pl.DataFrame, plan: Plan) -> pl.DataFrame:
    """The totals with `date` after `t`, if the run has a valuation date."""
    if (start := plan.valuation_date) is None:
        return totals
    steps = range(totals["t"].n_unique())
    reach = (date.max.year - start.year - 2) * plan.steps_per_year
    dates = [end_of_step(start, t, plan.steps_per_year) if t < reach else None for t in steps]
    column = pl.Series(DATE, dates, pl.Date).gather(totals["t"])
    return totals.clone().insert_column(totals.columns.index("t") + 1, column)


def require_flow_or_balance(columns: Sequence[Definition], product: str) -> None:
    if unsaid := list(dict.fromkeys(d.member for d in columns if d.balance is None)):
        raise InputError(
            f"Yearly totals add up flows and take balances at the year's end, but {product} does "
            f"not say which these are: {', '.join(unsaid)}. Mark each, as in "
            "@column(summed=True, balance=False) for a premium, or balance=True for a reserve."
        )


def by_year(totals: pl.DataFrame, plan: Plan) -> pl.DataFrame:
    """Any `by` columns, `year`, any `date` of the year's last step, and each summed column.

    Without a valuation date, row 0 is year 0. With one, a step counts in the calendar year in which
    most of it lies. A balance is 0 at the end of a year in which the last point has ended.
    """
    start, per_year, place = plan.valuation_date, plan.steps_per_year, totals.columns.index("t")
    steps = range(totals["t"].n_unique() + per_year + 1)
    if start is None:
        calendar = pl.DataFrame({"t": steps, YEAR: [-(-t // per_year) for t in steps]})
    else:
        ends = [end_of_step(start, t, per_year) for t in steps]
        pairs = zip([start, *ends], ends, strict=False)
        numbers = [(end - (end - before) // 2).year for before, end in pairs]
        calendar = pl.DataFrame({"t": steps, YEAR: numbers, DATE: ends})
    last = calendar.select("t", YEAR, pl.exclude(YEAR).last().over(YEAR).name.prefix("#"))
    columns = [plan.definitions[name] for name in totals.columns[place + 1 + bool(start) :]]
    counted = (
        pl.col(d.name).filter(t=pl.col("#t")) if d.balance else pl.col(d.name) for d in columns
    )
    keys = [*totals.columns[:place], YEAR, *[pl.col(f"#{DATE}").alias(DATE)] * bool(start)]
    rows = totals.join(last, on="t", maintain_order="left")
    found = rows.group_by(keys, maintain_order=True).agg(each.sum() for each in counted)
    if by := totals.columns[:place]:  # a figure of the portfolio belongs to no group
        has_no_group = pl.all_horizontal(pl.col(by).is_null())
        own = (pl.when(has_no_group).then(d.name) for d in columns if d.per_portfolio)
        found = found.with_columns(own)
    return found


def yearly_notes(plans: Sequence[Plan]) -> list[str]:
    """What a reader must know where the steps are not the calendar's own."""
    start, per_year, notes = plans[0].valuation_date, plans[0].steps_per_year, []
    if start is None:
        return []
    ends = (end_of_step(start, t, per_year) for t in range(per_year))
    if not any((end.month, end.day) in ((12, 31), (1, 1)) for end in ends):
        notes.append(
            "No step ends on 31 December. In the yearly totals, each step counts in the year in "
            "which most of it lies, and balances are at the date shown."
        )
    if any("first_step_elapsed" in plan.definitions for plan in plans):
        notes.append(
            "A year holds the policy steps that end in it. So a premium or annuity due in advance "
            f"{'in December' if per_year == 12 else 'for a step that spans the year end'} counts "
            "in the next year, and the first year lacks those paid before the valuation date."
        )
        if per_year < 12:
            notes.append(
                "Claims and balances are those at the end of each policy's own step, so the first "
                "year has only part of a year's claims. For calendar years, use monthly steps."
            )
        settings = {plan.settings.get("cash_flow_totals") for plan in plans}
        if "by_date" in settings:
            notes.append("The columns that end in _by_date have each sum in the year it is due.")
        elif "by_step" in settings:
            notes.append("For cash flows by their due dates, add --set cash_flow_totals=by_date.")
    return notes
