"""How an assumption's bounds apply to a path of returns, whether generated or read from a table.

A model reads each step's return as an annual rate, and one wild month, annualised, passes any
bound. So for a rate that may be negative, the minimum limits the return over the step itself.
The maximum is there to catch 5 typed for 5%, and so limits only the typical return.
"""

import math

import numpy as np

from projection.tables import Table


def bounds_of_returns(low: float, high: float, periods_per_year: int) -> tuple[float, float]:
    """The least and the greatest annual rate that one period may have."""
    if low >= 0:
        return low, high
    return (1 + low) ** periods_per_year - 1 if low > -1 and periods_per_year > 1 else low, math.inf


def bounds_of_table(
    table: Table, low: float, high: float, steps_per_year: int
) -> tuple[float, float]:
    """The least and the greatest rate that a row of this table may have."""
    periods = (table.periods_per_year or steps_per_year) if "t" in table.keys else 1
    least, greatest = bounds_of_returns(low, high, periods)
    is_path = "scenario" in table.keys or (table.periods_per_year or 1) > 1
    if is_path and greatest > high and table.rates.max() > high >= np.median(table.rates):
        return least, greatest
    return least, high
