"""Bounds, formats and declarations that the templates repeat."""

import sys
from collections.abc import Callable
from typing import Any

from projection.language import Assumption, Expr, column
from projection.language.members import Condition, Formula, OfSelf, Risk
from projection.language.nodes import Source

MONEY = "#,##0.00"
"""The Excel number format for a sum of money."""
FACTOR = "0.000000"
"""The Excel number format for a probability or a factor."""
PERCENT = "0.00%"
"""The Excel number format for a rate shown as a percentage."""


def _assumption(**options: Any) -> Assumption:
    """Messages point to the model's own line, and not to the shorthand."""
    declared, frame = Assumption(**options), sys._getframe(2)
    declared.source = Source(frame.f_code.co_filename, frame.f_lineno)
    return declared


def interest_rate(
    description: str, *, default: float | OfSelf | None = None, risk: Risk | None = None
) -> Assumption:
    """An annual effective rate, with bounds that catch 5 typed for 5%.

    Args:
        description: What it is, for the workbook and for messages.
        default: A neutral number or a function of `self`, used when the run gives nothing.
        risk: What it measures, as in `Assumption`.
    """
    return _assumption(
        default=default, minimum=-0.5, maximum=1, risk=risk, description=description, format=PERCENT
    )


def fraction(
    description: str, *, default: float | OfSelf | None = None, risk: Risk | None = None
) -> Assumption:
    """A probability or a share, from 0 to 1.

    Args:
        description: What it is, for the workbook and for messages.
        default: A neutral number or a function of `self`, used when the run gives nothing.
        risk: What it measures, as in `Assumption`.
    """
    return _assumption(
        default=default, minimum=0, maximum=1, risk=risk, description=description, format=FACTOR
    )


def amount(description: str, *, risk: Risk | None = None) -> Assumption:
    """A sum of money, which is 0 unless the run gives it.

    Args:
        description: What it is, for the workbook and for messages.
        risk: What it measures, as in `Assumption`.
    """
    return _assumption(default=0, minimum=0, risk=risk, description=description, format=MONEY)


def column_from_zero(
    *,
    summed: bool = False,
    balance: bool | None = None,
    only_if: Condition | None = None,
    format: str | None = None,
) -> Callable[[OfSelf], Formula]:
    """Mark a column whose formula fills row 0 as well.

    `summed`, `balance`, `only_if` and `format` are as in `column`.
    """
    return lambda formula: column(
        opening=formula, summed=summed, balance=balance, only_if=only_if, format=format
    )(formula)


def balances(left: Expr, right: Expr, *, scale: Expr | float = 0) -> Expr:
    """Whether `left` equals `right` but for rounding. `scale` is the size of what cancels."""
    return abs(left - right) <= 1e-9 * (1 + abs(left) + scale)
