"""Months between dates, as expressions."""

from calendar import monthrange
from datetime import date, timedelta

from projection.language import Expr, minimum, where


def months_between(start: Expr, end: Expr | date) -> Expr:
    """Completed months from `start` to `end`, negative if `end` comes first.

    A month is complete on the same day of a later month, or on the last day of a month too short
    to have that day. So 29 February has its anniversary on 28 February in other years.
    """
    following = end + timedelta(days=1) if isinstance(end, date) else end + 1
    complete = (start.day <= end.day) | (following.day == 1)
    return 12 * (end.year - start.year) + end.month - start.month - where(complete, 0, 1)


def part_month(start: Expr, end: date) -> Expr:
    """What `months_between` leaves over, as a share of the days in the month that is running."""
    first = end.replace(day=1)
    before = (first - timedelta(days=1)).day
    during = monthrange(end.year, end.month)[1]
    after = monthrange(end.year + end.month // 12, end.month % 12 + 1)[1]
    # The three nearest monthly anniversaries of `start`, as days of the month of `end`.
    earlier = minimum(start.day, before) - before
    current = minimum(start.day, during)
    later = minimum(start.day, after) + during
    return where(
        current <= end.day,
        (end.day - current) / (later - current),
        (end.day - earlier) / (current - earlier),
    )
