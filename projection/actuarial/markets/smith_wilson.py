"""The Smith-Wilson method, as EIOPA uses it to extend a curve to the ultimate forward rate."""

import math
from dataclasses import dataclass

import numpy as np

from projection.actuarial.numerics.arrays import Array
from projection.errors import InputError

_LEAST_ALPHA, _MOST_ALPHA = 0.05, 1.0
_GAP = 0.0001
"""How near the forward force of interest must be to the ultimate one at the convergence point."""


@dataclass(frozen=True)
class SmithWilson:
    """The discount factor is exp(-omega t) (1 + the sum of H(t, u) z over the payment times u)."""

    omega: float
    alpha: float
    times: Array
    weights: Array

    @classmethod
    def fit(
        cls, times: Array, cash_flows: Array, prices: Array, omega: float, alpha: float
    ) -> "SmithWilson":
        """The curve that gives each instrument, a row of `cash_flows`, its price."""
        discounted = cash_flows * np.exp(-omega * times)
        system = discounted @ _wilson(alpha, times[:, None], times) @ discounted.T
        weights = discounted.T @ np.linalg.solve(system, prices - discounted.sum(axis=1))
        return cls(omega, alpha, times, weights)

    @classmethod
    def converging(
        cls, times: Array, cash_flows: Array, prices: Array, omega: float, convergence: float
    ) -> "SmithWilson":
        """The fit with the least alpha, to six decimals, that converges by the given time."""
        from scipy.optimize import brentq

        def excess(alpha: float) -> float:
            curve = cls.fit(times, cash_flows, prices, omega, alpha)
            return abs(float(curve.force(np.asarray(convergence))) - omega) - _GAP

        alpha = _LEAST_ALPHA
        while not excess(alpha) <= 0:
            alpha += 0.01
            if alpha > _MOST_ALPHA:
                raise InputError(
                    f"No alpha up to {_MOST_ALPHA:g} brings the forward rate to the ufr by "
                    f"{convergence:g} years. Give a later convergence, or state alpha."
                )
        if alpha > _LEAST_ALPHA:
            alpha = math.ceil(1e6 * brentq(excess, alpha - 0.01, alpha, xtol=1e-12)) / 1e6
        return cls.fit(times, cash_flows, prices, omega, alpha)

    def log_growth(self, time: Array) -> Array:
        """Minus the logarithm of the discount factor."""
        level = self._level(time)
        if (level <= 0).any():
            raise InputError(
                f"The Smith-Wilson curve has no positive discount factor at "
                f"{time[level <= 0].min():g} years. Check the rates, or give a higher alpha."
            )
        return np.asarray(self.omega * time - np.log(level))

    def force(self, time: Array) -> Array:
        """The forward force of interest."""
        at, alpha = time[..., None], self.alpha
        near, far = np.exp(-alpha * abs(at - self.times)), np.exp(-alpha * (at + self.times))
        slopes = alpha * np.where(at < self.times, 1 - (near + far) / 2, (near - far) / 2)
        return np.asarray(self.omega - slopes @ self.weights / self._level(time))

    def _level(self, time: Array) -> Array:
        return np.asarray(1 + _wilson(self.alpha, time[..., None], self.times) @ self.weights)


def _wilson(alpha: float, s: Array, t: Array) -> Array:
    """H(s, t), with its hyperbolic sine written so that it cannot overflow."""
    decay = np.exp(-alpha * abs(s - t)) - np.exp(-alpha * (s + t))
    return np.asarray(alpha * np.minimum(s, t) - decay / 2)
