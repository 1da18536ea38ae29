"""Risk-neutral scenarios of Hull-White interest rates and a correlated equity index.

The short rate is a zero-mean process x, plus a shift that fits the curve. Y is the integral of x,
and Z is the equity's Brownian motion. docs/explanation/markets.md gives the formulas.
"""

import json
import math
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from os import PathLike
from typing import Any, ClassVar

import numpy as np

from projection.actuarial.interest import Interest
from projection.actuarial.markets.yield_curves import YieldCurve
from projection.actuarial.numerics.arrays import FUZZ, Array, number
from projection.errors import InputError

_LIMITS = {
    "mean_reversion": (0, 10),
    "volatility": (0, 0.2),
    "equity_volatility": (0, 1),
    "correlation": (-1, 1),
}


@dataclass(frozen=True, kw_only=True, eq=False)
class HullWhite:
    """A market whose series, such as `equity_return`, are given to a run as assumptions.

    Args:
        curve: Today's yield curve: a level rate, a table of spot rates or a `YieldCurve`.
        mean_reversion: The speed, a year, at which the short rate returns to its expected path.
        volatility: The annual volatility of the short rate.
        equity_volatility: The annual volatility of the equity index.
        correlation: The correlation between the shocks to the short rate and to the equity
            index.
        antithetic: Whether scenario 2k takes the draws of scenario 2k - 1 with their signs
            changed.
    """

    curve: Any
    mean_reversion: float
    volatility: float
    equity_volatility: float = 0
    correlation: float = 0
    antithetic: bool = False

    def __post_init__(self) -> None:
        for name, (low, high) in _LIMITS.items():
            checked = number(getattr(self, name), name)
            if not low <= checked <= high:
                raise InputError(
                    f"{name} is {checked:g}; it must be from {low} to {high}. Write 1% as 0.01."
                )
            object.__setattr__(self, name, checked)
        if not isinstance(self.antithetic, bool):
            raise InputError(f"antithetic is true or false, not {self.antithetic!r}.")
        object.__setattr__(self, "curve", _as_curve(self.curve))

    @property
    def equity_return(self) -> "MarketSeries":
        """The return on the equity index over the step, dividends included."""
        return MarketSeries(self, "equity_return")

    @property
    def cash_return(self) -> "MarketSeries":
        """The return on a deposit for the step, which is known at its start."""
        return MarketSeries(self, "cash_return")

    @property
    def deflator_rate(self) -> "MarketSeries":
        """The rate that discounts over the step, so that a mean present value is a market value."""
        return MarketSeries(self, "deflator_rate")

    def bond_return(self, *, term: float) -> "MarketSeries":
        """The return over the step on a zero-coupon bond with `term` years to run at its start."""
        return MarketSeries(self, "bond_return", number(term, "term", minimum=1e-3))

    def spot_rate(self, *, term: float) -> "MarketSeries":
        """The spot rate for `term` years, at the end of the step."""
        return MarketSeries(self, "spot_rate", number(term, "term", minimum=1e-3))

    @property
    def forward_rate(self) -> "MarketSeries":
        """What every asset earns over the step if there is no volatility."""
        return MarketSeries(self, "forward_rate")

    def forward_spot_rate(self, *, term: float) -> "MarketSeries":
        """What `spot_rate` for this `term` would be with no volatility."""
        return MarketSeries(self, "forward_spot_rate", number(term, "term", minimum=1e-3))

    @cached_property
    def _spec(self) -> dict[str, Any]:
        given = {field.name: getattr(self, field.name) for field in fields(self)}
        return given | {"curve": self.curve._spec}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, HullWhite) and self._spec == other._spec

    def __hash__(self) -> int:
        return hash(json.dumps(self._spec, sort_keys=True))


@dataclass(frozen=True)
class MarketSeries:
    """One of a market's series. A model reads it as an annual effective rate for each step."""

    generates_scenarios: ClassVar[bool] = True
    market: HullWhite
    series: str
    term: float = 0

    @property
    def spec(self) -> dict[str, Any]:
        """How a run file would state it, with its market. A stored run keeps this."""
        term = {"term": self.term} if self.term else {}
        return {"market": self.series, **term, "hull_white": self.market._spec}

    def check_length(self, name: str, steps: int, steps_per_year: int) -> None:
        """Reject a curve that ends before the last bond that the series needs."""
        years, step = steps / steps_per_year, 1 / steps_per_year
        if self.series == "bond_return" and self.term < step - FUZZ:
            raise InputError(
                f"The assumption {name}: a bond of {self.term:g} years matures within a step. "
                "Give a longer term, or use cash_return."
            )
        needed = years + self.term - step * (self.series == "bond_return")
        if needed > (end := self.market.curve._end) + FUZZ:
            bond = f" and the term is {self.term:g}" if self.term else ""
            raise InputError(
                f"The assumption {name} needs the market's curve to {needed:g} years, as the "
                f"projection lasts {years:g}{bond}, but the curve ends at {end:g}. Extend it with "
                'Smith-Wilson, or with beyond = "hold" on its table.'
            )

    def log_returns(self, paths: "MarketPaths") -> Array:
        """The logarithm of the growth at this rate over each step, by step and by scenario."""
        if self.series == "forward_rate":
            return paths.log_forward(paths.step, slice(-1))
        if self.series == "forward_spot_rate":
            return paths.log_forward(self.term, slice(1, None)) * (paths.step / self.term)
        if self.series == "deflator_rate":
            return -np.diff(paths.log_deflator, axis=0)
        if self.series == "equity_return":
            return np.diff(paths.log_deflated_equity - paths.log_deflator, axis=0)
        if self.series == "cash_return":
            return -paths.log_bond(paths.step, slice(-1))
        if self.series == "spot_rate":
            return paths.log_bond(self.term, slice(1, None)) * (-paths.step / self.term)
        sold = paths.log_bond(self.term - paths.step, slice(1, None))
        return np.asarray(sold - paths.log_bond(self.term, slice(-1)))


class MarketPaths:
    """Some scenarios of a market. Each array has a row for each time from 0.

    `normal(k)` gives the standard normal draws z1, z2 or z3, by step and by scenario.
    """

    def __init__(
        self, market: HullWhite, normal: Callable[[int], Array], steps: int, steps_per_year: int
    ) -> None:
        self.market, self._normal, self.step = market, normal, 1 / steps_per_year
        self._times = np.arange(steps + 1)[:, None] / steps_per_year
        a, sigma, root = market.mean_reversion, market.volatility, math.sqrt(self.step)
        b, c, u = map(float, _integrals(a, np.asarray(self.step)))
        first = normal(1)
        self._rate_shocks = root * first
        self._x, self._y = np.zeros((2, steps + 1, first.shape[1]))
        if sigma:
            noise = sigma * (c / root * first + math.sqrt(u - c * c / self.step) * normal(2))
            for row in range(steps):
                gain = b * self._x[row] + noise[row]
                self._x[row + 1] = self._x[row] - a * gain + sigma * self._rate_shocks[row]
                self._y[row + 1] = self._y[row] + gain

    @cached_property
    def log_deflator(self) -> Array:
        """The logarithm of the value at time 0, in this scenario, of 1 paid at each time."""
        variance = self.market.volatility**2 * self._u(self._times)
        return np.asarray(-self.market.curve._log_growth(self._times) - variance / 2 - self._y)

    @cached_property
    def log_deflated_equity(self) -> Array:
        """The logarithm of the deflator times the equity index, which starts at 1."""
        eta, rho = self.market.equity_volatility, self.market.correlation
        shocks = rho * self._rate_shocks + math.sqrt((1 - rho**2) * self.step) * self._normal(3)
        motion = np.zeros(self._x.shape)
        np.cumsum(shocks, axis=0, out=motion[1:])
        return np.asarray(eta * motion - eta**2 * self._times / 2)

    def log_bond(self, term: float, rows: slice | Array) -> Array:
        """The logarithm of the price, at some of the times, of 1 due `term` years later."""
        now, curve = self._times[rows], self.market.curve
        b, _, u = _integrals(self.market.mean_reversion, np.asarray(max(term, 0.0)))
        convexity = self.market.volatility**2 * (u - self._u(now + term) + self._u(now)) / 2
        forward = curve._log_growth(now) - curve._log_growth(now + term)
        return np.asarray(forward + convexity - b * self._x[rows])

    def log_forward(self, term: float, rows: slice) -> Array:
        """The logarithm of the growth on today's curve, over `term` years from some times."""
        now, curve = self._times[rows], self.market.curve
        growth = curve._log_growth(now + term) - curve._log_growth(now)
        return np.asarray(growth + np.zeros(self._x[rows].shape))

    def bond_variance(self, time: float, term: float) -> float:
        """The variance of the logarithm of the deflated price, at `time`, of such a bond."""
        a = self.market.mean_reversion
        (b, later), _, (u, _) = _integrals(a, np.array([time, term]))
        spread = _integrals(2 * a, np.asarray(time))[0]
        return float(self.market.volatility**2 * (u + later**2 * spread + later * b**2))

    def _u(self, time: Array) -> Array:
        return _integrals(self.market.mean_reversion, time)[2]


def _integrals(a: float, time: Array) -> tuple[Array, Array, Array]:
    """B = (1 - exp(-a time)) / a, and the integrals C of B and U of its square.

    Their closed forms lose every digit as a times the time nears 0, so a series is used there.
    """
    j = np.arange(20)
    factorials = np.cumprod(j + 1.0)
    powers = (-np.minimum(a * time, 0.5)[..., None]) ** j / factorials
    b = time * powers.sum(axis=-1)
    c = time**2 * (powers @ (1 / (j + 2)))
    u = time**3 * (powers @ ((2.0 ** (j + 2) - 2) / ((j + 2) * (j + 3))))
    if (far := a * time >= 0.5).any():
        b = np.where(far, -np.expm1(-a * time) / a, b)
        c = np.where(far, (time - b) / a, c)
        u = np.where(far, (c - b**2 / 2) / a, u)
    return b, c, u


def _as_curve(given: Any) -> YieldCurve:
    if isinstance(given, YieldCurve):
        return given
    if isinstance(given, Interest):
        given = given.as_assumption("curve")
    if isinstance(given, int | float | np.number):
        return YieldCurve([number(given, "curve")], beyond="flat_spot")
    if isinstance(given, str | PathLike) or hasattr(given, "columns"):
        from projection.readers import read_table

        given = read_table(given)
    if not hasattr(given, "spot"):
        return YieldCurve(given)
    if not given.spot and not {"maturity", "term", "tenor"} & set(given.keys):
        raise InputError(
            f"The curve {given.name} is keyed by {', '.join(given.keys)}, so may hold each year's "
            "rate. If it holds spot rates, read it with spot = true."
        )
    is_held = any(
        given.key(key).numeric and np.isinf(given.key(key).high).any() for key in given.keys
    )
    return YieldCurve(given, beyond="flat_spot" if is_held else "error")
