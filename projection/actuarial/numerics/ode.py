"""Differential equations over a period in which the rates do not jump."""

from collections.abc import Callable
from itertools import count
from typing import Any

from projection.actuarial.numerics.arrays import Array
from projection.errors import InputError

_EVALUATIONS = 50_000
_STIFF = 30


def solve(
    slope: Callable[[float, Array], Array],
    length: float,
    start: Array,
    *,
    fastest: float,
    tolerance: float,
    place: str,
) -> Any:
    """SciPy's dense solution. `fastest` is the highest intensity, and `tolerance` is absolute."""
    from scipy.integrate import solve_ivp

    calls = count()
    erratic = InputError(f"The rates change too sharply to be followed from {place}.")

    def limited(time: float, values: Array) -> Array:
        if next(calls) > _EVALUATIONS:
            raise erratic
        return slope(time, values)

    # Towards the end of a life table the force grows without limit, and is known to fewer digits.
    method, slack = ("LSODA", 100) if fastest > _STIFF else ("DOP853", 1)
    tolerances = {"rtol": 1e-12 * slack, "atol": tolerance * slack}
    solved = solve_ivp(limited, (0, length), start, method, dense_output=True, **tolerances)
    if not solved.success:
        raise erratic
    return solved
