"""The present value of plain cash flows, and how it responds to a change in spot rates."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from projection.actuarial.interest import Rate, discounting
from projection.actuarial.numerics.arrays import Array, common_shape, frame, numbers
from projection.actuarial.numerics.labels import MATURITY, by_label
from projection.errors import InputError

if TYPE_CHECKING:
    import polars as pl

CashFlows: TypeAlias = Mapping[float, float] | Sequence[float] | Array


def present_value(
    cash_flows: CashFlows, interest: Rate, *, times: ArrayLike | None = None
) -> float:
    """The value of some cash flows at time 0.

    Args:
        cash_flows: Amounts by time in years, or a list of amounts.
        interest: An annual effective rate, an `Interest` or a `YieldCurve`.
        times: The time of each amount in a list. The default is 0, 1, 2 and so on.
    """
    return float(_discounted(cash_flows, interest, times)[1].sum())


def duration(
    cash_flows: CashFlows,
    interest: Rate,
    *,
    times: ArrayLike | None = None,
    macaulay: bool = False,
) -> float:
    """Modified duration: the share of the present value lost for a unit rise in all spot rates.

    With `macaulay`, it is the mean time of payment, weighted by present value.

    Args:
        cash_flows: Amounts by time in years, or a list of amounts.
        interest: An annual effective rate, an `Interest` or a `YieldCurve`.
        times: The time of each amount in a list. The default is 0, 1, 2 and so on.
    """
    when, shares, growth = _shares(cash_flows, interest, times)
    return float(shares @ (when if macaulay else when / growth))


def convexity(cash_flows: CashFlows, interest: Rate, *, times: ArrayLike | None = None) -> float:
    """The second derivative of the present value for a rise in all spot rates, over that value.

    Args:
        cash_flows: Amounts by time in years, or a list of amounts.
        interest: An annual effective rate, an `Interest` or a `YieldCurve`.
        times: The time of each amount in a list. The default is 0, 1, 2 and so on.
    """
    when, shares, growth = _shares(cash_flows, interest, times)
    return float(shares @ (when * (when + 1) / growth**2))


def key_rate_durations(
    cash_flows: CashFlows, interest: Rate, *, keys: ArrayLike, times: ArrayLike | None = None
) -> "pl.DataFrame":
    """The columns `key` and `duration`, which adds up to the modified duration.

    A key's rise in spot rates is full at its maturity and falls to 0 at the keys beside it. Before
    the first key and after the last it stays full.

    Args:
        cash_flows: Amounts by time in years, or a list of amounts.
        interest: An annual effective rate, an `Interest` or a `YieldCurve`.
        keys: The key maturities, in years.
        times: The time of each amount in a list. The default is 0, 1, 2 and so on.
    """
    maturities = np.atleast_1d(numbers(keys, "keys", minimum=0))
    if maturities.ndim > 1 or not len(maturities) or (np.diff(maturities) <= 0).any():
        raise InputError("keys are maturities in years, in ascending order, such as [1, 5, 10].")
    when, shares, growth = _shares(cash_flows, interest, times)
    rises = np.array([np.interp(when, maturities, key) for key in np.eye(len(maturities))])
    return frame({"key": np.asarray(maturities), "duration": rises @ (shares * when / growth)})


def _discounted(
    cash_flows: CashFlows, interest: Rate, times: ArrayLike | None
) -> tuple[Array, Array, Array]:
    """Each payment's time, its present value, and 1 plus the spot rate for that time."""
    if times is None:
        cash_flows = by_label(cash_flows, "cash_flows", "time", MATURITY, rates=False)
    if isinstance(cash_flows, Mapping):
        if times is not None:
            raise InputError("cash_flows has its own times. Leave times out, or give a list.")
        times, cash_flows = list(cash_flows), list(cash_flows.values())
    amounts = np.atleast_1d(numbers(cash_flows, "cash_flows"))
    when = np.arange(len(amounts)) if times is None else numbers(times, "times", minimum=0)
    rate = discounting(interest)
    if amounts.ndim > 1 or when.shape != amounts.shape:
        raise InputError("Give one list of cash flows, and one time for each.")
    if rate._shape():
        raise InputError("Give one rate of interest, or a YieldCurve for rates by maturity.")
    common_shape(amounts, when)
    logs = rate._log_growth(when)
    return when, amounts * np.exp(-logs), np.exp(logs / np.where(when > 0, when, 1))


def _shares(
    cash_flows: CashFlows, interest: Rate, times: ArrayLike | None
) -> tuple[Array, Array, Array]:
    """The same, with each present value as a share of their sum."""
    when, values, growth = _discounted(cash_flows, interest, times)
    if abs(values.sum()) <= 1e-12 * abs(values).sum():
        raise InputError(
            "The present value is 0, so it has no duration. Take income and outgo separately."
        )
    return when, values / values.sum(), growth
