"""Whole months between dates, as expressions."""

from datetime import date, timedelta

from projection.language import Expr, where


def months_between(start: Expr, end: Expr | date) -> Expr:
    """Completed months, negative if `end` comes first.

    A month is complete on the same day of a later month, or on the last day of a month too short
    to have that day. So 29 February has its anniversary on 28 February in other years.
    """
    following = end + timedelta(days=1) if isinstance(end, date) else end + 1
    complete = (start.day <= end.day) | (following.day == 1)
    return 12 * (end.year - start.year) + end.month - start.month - where(complete, 0, 1)
