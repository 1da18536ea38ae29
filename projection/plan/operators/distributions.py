"""The standard normal distribution function."""

import math
from functools import cache
from typing import Any

import numpy as np

from projection.language.nodes import Type
from projection.plan.ir.op_builder import OpBuilder
from projection.plan.operators.entry import Operator, excel_function
from projection.plan.operators.python_syntax import function

_DEGREE = 24
_FARTHEST = 40.0  # standard deviations, beyond which the tail is under the smallest float


@cache
def _tail_series() -> list[float]:
    """The tail beyond x is u * exp(-x^2 / 2) times this Chebyshev series in 2u - 1.

    Here u = 3 / (3 + x), so the series covers every x, and is as accurate far out as near 0.
    """
    from scipy.special import erfcx

    def scaled_tail(y: Any) -> Any:
        u = (y + 1) / 2
        return erfcx((3 / u - 3) / math.sqrt(2)) / (2 * u)

    return [float(each) for each in np.polynomial.chebyshev.chebinterpolate(scaled_tail, _DEGREE)]


def _lower_normal_cdf(o: OpBuilder, x: int) -> int:
    size = o("min", o("abs", x), o.const(_FARTHEST))
    u = o("div", o.const(3), o("add", o.const(3), size))
    y = o("sub", o("mul", u, o.const(2)), o.one)
    twice, later, latest = o("add", y, y), o.zero, o.zero
    first, *others = map(o.const, _tail_series())
    for term in reversed(others):  # Clenshaw's recurrence
        later, latest = o("add", o("sub", o("mul", twice, later), latest), term), later
    series = o("add", o("sub", o("mul", y, later), latest), first)
    density = o("exp", o("mul", o("mul", size, size), o.const(-0.5)))
    tail = o("mul", o("mul", u, series), density)
    return o.only_if(o.finite(x), o("select", o("lt", x, o.zero), tail, o("sub", o.one, tail)))


ENTRIES = (
    Operator(
        "normal_cdf",
        Type.FLOAT,
        value=lambda x: math.erfc(-x / math.sqrt(2)) / 2,
        lowering=_lower_normal_cdf,
        excel=excel_function("NORMSDIST"),
        printed=function("normal_cdf"),
    ),
)
