"""Yield curves: from spot, forward or par rates, and extended by Smith-Wilson."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from projection.actuarial.interest import Discounting, forces_of, fractions
from projection.actuarial.markets.smith_wilson import SmithWilson
from projection.actuarial.numerics.arrays import (
    FUZZ,
    Array,
    Values,
    choice,
    common_shape,
    number,
    numbers,
    result,
)
from projection.actuarial.numerics.labels import MATURITY, by_label, by_year
from projection.errors import InputError

if TYPE_CHECKING:
    from projection.tables import Table

Beyond: TypeAlias = Literal["error", "flat_spot", "flat_forward"]
ByMaturity: TypeAlias = "Mapping[float, float] | Sequence[float] | Array | Table"

_LONGEST = 150  # The years of rates that a run gets from a curve with no end.


class YieldCurve(Discounting):
    """A yield curve, whose forward rate is level between maturities.

    Args:
        spot: Annual effective spot rates by maturity in years, or a list for maturities 1, 2 and
            so on.
        beyond: What happens past the last maturity: `"error"`, `"flat_spot"` to hold the last
            spot rate, or `"flat_forward"` to hold the last forward rate.
    """

    alpha: float | None = None
    """The speed at which a Smith-Wilson curve converges."""

    def __init__(self, spot: ByMaturity, *, beyond: Beyond = "error") -> None:
        choice(beyond, "beyond", ["error", "flat_spot", "flat_forward"])
        maturities, rates = _by_maturity(spot, "A spot rate")
        forces = forces_of(rates, "A spot rate")
        self._times, self._logs = np.r_[0.0, maturities], np.r_[0.0, maturities * forces]
        forwards = np.diff(self._logs) / np.diff(self._times)
        self._forwards = np.r_[forwards, forces[-1] if beyond == "flat_spot" else forwards[-1]]
        self._end = float(maturities[-1]) if beyond == "error" else math.inf
        # How a run file would state this curve, which is how a stored run keeps it.
        self._spec: dict[str, Any] = {"model": "yield_curve", "beyond": beyond}
        self._spec["spot"] = _written(maturities, rates)

    @classmethod
    def from_forwards(cls, rates: ArrayLike, *, beyond: Beyond = "error") -> Self:
        """From `rates`, each year's effective rate in turn. `beyond` is as in `YieldCurve`."""
        yearly = fractions(_listed(by_year(rates, "The curve")), "A forward rate")
        logs = np.cumsum(forces_of(yearly, "A forward rate"))
        return cls(np.expm1(logs / np.arange(1, len(logs) + 1)), beyond=beyond)

    @classmethod
    def from_table(cls, table: "Table", /, *, beyond: Beyond = "error", **keys: object) -> Self:
        """From a `table` of spot rates by maturity.

        `keys` choose a value for any further key, and `beyond` is as in `YieldCurve`.
        """
        from projection.actuarial.numerics.table_input import rates_by_maturity

        return cls(rates_by_maturity(table, keys), beyond=beyond)

    @classmethod
    def from_par(cls, par: ByMaturity, *, beyond: Beyond = "error") -> Self:
        """From the coupons of bonds, or the rates of swaps, that pay yearly and are priced at par.

        Maturities may be left out: the forward rate is level from each one given to the next.

        Args:
            par: The par rates, by maturity in years.
            beyond: What happens past the last maturity: `"error"`, `"flat_spot"` to hold the
                last spot rate, or `"flat_forward"` to hold the last forward rate.
        """
        from scipy.optimize import brentq

        maturities, coupons = _par_rates(par)
        discounts = np.ones(1)
        for maturity, coupon in zip(maturities, coupons, strict=True):
            years = np.arange(1, maturity + 2 - len(discounts))

            def excess(factor: float, known: Array, years: Array, coupon: float) -> float:
                later = known[-1] * factor**years
                return float(coupon * (known[1:].sum() + later.sum()) + later[-1] - 1)

            bond = (discounts, years, coupon)
            if not excess(0, *bond) < 0 < excess(2, *bond):
                raise InputError(
                    f"No discount factor gives a par rate of {coupon:g} at {maturity} years, after "
                    "the shorter ones. Check the rates."
                )
            factor = brentq(excess, 0, 2, args=bond, xtol=1e-16, rtol=1e-15)
            discounts = np.r_[discounts, discounts[-1] * factor**years]
        spots = discounts[maturities] ** (-1 / maturities) - 1
        return cls(dict(zip(maturities, spots, strict=True)), beyond=beyond)

    @staticmethod
    def smith_wilson(
        *,
        par: "ByMaturity | None" = None,
        spot: "ByMaturity | None" = None,
        ufr: float,
        convergence: float | None = None,
        credit_adjustment: float = 0,
        volatility_adjustment: float = 0,
        alpha: float | None = None,
    ) -> "YieldCurve":
        """The curve through `par` or `spot` rates whose forward rate tends to `ufr`.

        `credit_adjustment` is taken off the rates. `convergence` is the maturity by which the
        forward rate is within a basis point of the ufr: by default 40 years after the last rate,
        and at least 60. It sets `alpha`, unless that is given. `volatility_adjustment` is added to
        the fitted spot rates up to the last maturity, and the curve is then fitted again.
        """
        if (par is None) == (spot is None):
            raise InputError("A Smith-Wilson curve takes either par or spot rates.")
        maturities, given = _par_rates(par) if spot is None else _by_maturity(spot, "A spot rate")
        last = float(maturities[-1])
        point = max(last + 40, 60) if convergence is None else number(convergence, "convergence")
        if point <= last:
            raise InputError(
                f"convergence is {point:g}, but the rates run to {last:g} years. Give only the "
                "liquid rates, and the maturity at which the curve converges, such as 60."
            )
        settings = {
            "ufr": _small_rate(ufr, "ufr", 0.5, "3.3% as 0.033"),
            "credit_adjustment": _small_rate(credit_adjustment, "credit_adjustment"),
            "volatility_adjustment": _small_rate(volatility_adjustment, "volatility_adjustment"),
            "convergence": point,
        }
        if alpha is not None:
            settings["alpha"] = number(alpha, "alpha", minimum=1e-4, maximum=10)

        def fitted(maturities: Array, rates: Array, *, at_par: bool) -> SmithWilson:
            if at_par:
                times = np.arange(1.0, last + 1)
                flows = rates[:, None] * (times <= maturities[:, None])
                bonds = times, flows + (times == maturities[:, None]), np.ones(len(rates))
            else:
                prices = np.exp(-maturities * forces_of(rates, "A spot rate"))
                bonds = maturities, np.eye(len(rates)), prices
            if alpha is None:
                return SmithWilson.converging(*bonds, math.log1p(ufr), point)
            return SmithWilson.fit(*bonds, math.log1p(ufr), alpha)

        fit = fitted(maturities, given - credit_adjustment, at_par=spot is None)
        if volatility_adjustment:
            liquid = np.union1d(np.arange(1.0, last), last)
            spots = np.expm1(fit.log_growth(liquid) / liquid)
            fit = fitted(liquid, spots + volatility_adjustment, at_par=False)
        rates = {"par" if spot is None else "spot": _written(maturities, given)}
        return _SmithWilsonCurve(fit, {"model": "smith_wilson", **rates, **settings})

    def spot(self, time: ArrayLike) -> Values:
        """The annual effective rate from now to `time`."""
        return self.forward(0, time)

    def forward(self, start: ArrayLike, end: ArrayLike) -> Values:
        """The annual effective rate from time `start` to time `end`."""
        first, last = numbers(start, "start", minimum=0), numbers(end, "end", minimum=0)
        common_shape(first, last)
        if (last <= first).any():
            raise InputError("A rate needs a period that ends after it starts.")
        return result(np.expm1((self._log_growth(last) - self._log_growth(first)) / (last - first)))

    def as_assumption(self, name: str) -> "Table":
        """The spot rates that a run takes for the assumption `name`.

        They are at the curve's own maturities and at whole years, up to 150 if it is extended.
        """
        from projection.tables import Table

        maturities = self._maturities()
        return Table({"maturity": maturities, "rate": self.spot(maturities)}, name=name, spot=True)

    def _maturities(self) -> Array:
        last = self._end if self._end < math.inf else max(self._times[-1], _LONGEST)
        whole = np.arange(1, int(last) + 1)
        return np.union1d(whole, self._times[1:]) if (self._times % 1).any() else whole

    def _span(self, time: Array) -> Array:
        if np.any(time > self._end + FUZZ):
            raise InputError(
                f"The yield curve ends at {self._end:g} years, and a rate is needed after "
                'that. Give a shorter term, or beyond="flat_spot" or "flat_forward".'
            )
        return np.asarray(np.searchsorted(self._times, time, side="right") - 1)

    def _log_growth(self, time: Array) -> Array:
        span = self._span(time)
        return np.asarray(self._logs[span] + self._forwards[span] * (time - self._times[span]))

    def _force(self, time: Array) -> Array:
        return np.asarray(self._forwards[self._span(time)])

    def __repr__(self) -> str:
        if self.alpha is not None:
            return f"<YieldCurve: Smith-Wilson, ufr {self._spec['ufr']:g}, alpha {self.alpha:g}>"
        return f"<YieldCurve: rates to {self._times[-1]:g} years>"


class _SmithWilsonCurve(YieldCurve):
    """It is smooth, so a run gets its rate at every month."""

    def __init__(self, fit: SmithWilson, spec: dict[str, Any]) -> None:
        self._fit, self._spec, self.alpha = fit, spec, fit.alpha
        self._times, self._end = np.arange(12 * _LONGEST + 1) / 12, math.inf

    def _log_growth(self, time: Array) -> Array:
        return self._fit.log_growth(np.asarray(time))

    def _force(self, time: Array) -> Array:
        return self._fit.force(np.asarray(time))


def _by_maturity(given: Any, name: str) -> tuple[Array, Array]:
    """Maturities above 0 in ascending order, and their rates."""
    if hasattr(type(given), "spot"):
        from projection.actuarial.numerics.table_input import rates_by_maturity

        given = rates_by_maturity(given, {})
    given = by_label(given, "The curve", "maturity", MATURITY)
    by_maturity = given if isinstance(given, Mapping) else dict(enumerate(_listed(given), 1))
    maturities = numbers(list(by_maturity), "maturity", minimum=0)
    rates = fractions(list(by_maturity.values()), name)
    order = [row for row in np.argsort(maturities) if maturities[row] > 0]
    if not order:
        raise InputError("A yield curve needs at least one maturity above 0.")
    return maturities[order].astype(float), rates[order].astype(float)


def _par_rates(given: Any) -> tuple[Array, Array]:
    if getattr(given, "spot", False) is True:
        raise InputError(f"{given.name or 'The table'} holds spot rates. Give it as spot, not par.")
    maturities, rates = _by_maturity(given, "A par rate")
    for broken in maturities[(maturities % 1 > 0) | (maturities > 1000)][:1]:
        raise InputError(f"Par rates are for whole years up to 1,000, not for {broken:g}.")
    return maturities.astype(np.int64), rates


def _listed(rates: object) -> Array:
    listed = np.atleast_1d(numbers(rates, "The curve"))
    if listed.ndim > 1:
        raise InputError("A curve has one rate for each year. Give one row or column of them.")
    return listed


def _small_rate(
    given: float, name: str, most: float = 0.05, example: str = "10 basis points as 0.001"
) -> float:
    if abs(rate := number(given, name)) > most:
        raise InputError(f"{name} is {rate:g}, which is {rate:.0%}. Write {example}.")
    return rate


def _written(maturities: Array, rates: Array) -> dict[str, float]:
    return dict(zip(map(repr, maturities.tolist()), rates.tolist(), strict=True))
