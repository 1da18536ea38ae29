"""Generated returns. A draw depends only on the seed, assumption or market, scenario and step."""

import hashlib
import math
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import MISSING, dataclass, fields
from numbers import Real
from typing import Any, ClassVar, TypeAlias

import numpy as np
from numpy.typing import NDArray

from projection.actuarial.markets.hull_white import HullWhite, MarketPaths, MarketSeries
from projection.errors import InputError, suggest
from projection.plan.ir.program import Floats

_SHOCKS, _REGIMES = 0, 1
_PER_COUNTER = 4  # Philox gives four numbers for each value of its counter
_ONE = np.float64(1).view(np.uint64)
_WORTH_THREADS = 4096  # scenarios


class Draws:
    """The random numbers of one assumption, for some scenarios in ascending order."""

    def __init__(
        self, seed: int, assumption: str, scenarios: NDArray[np.int64], threads: int = 1
    ) -> None:
        digest = hashlib.sha256(f"{seed}/{assumption}".encode()).digest()
        self._key = int.from_bytes(digest[:16], "little")
        self.count, self._threads = len(scenarios), threads
        runs = np.split(scenarios, np.flatnonzero(np.diff(scenarios) != 1) + 1)
        self._runs = [(int(run[0]), len(run)) for run in runs]

    def uniform(self, stream: int, step: int) -> Floats:
        """One number a scenario, strictly between 0 and 1."""
        parts = []
        for first, count in self._runs:
            counter, skipped = divmod(first, _PER_COUNTER)
            bits = np.random.Philox(key=self._key, counter=[counter, step, stream, 0])
            parts.append(bits.random_raw(skipped + count)[skipped:])
        whole = parts[0] if len(parts) == 1 else np.concatenate(parts)
        # 52 random bits under the exponent of 1 make a number from 1 to 2, with no conversion.
        whole >>= np.uint64(12)
        whole |= _ONE
        numbers: Floats = whole.view(np.float64)
        numbers -= 1 - 2.0**-53
        return numbers

    def normal(self, steps: int, stream: int = _SHOCKS) -> Floats:
        """Standard normal shocks, by step from 1 and by scenario."""
        from scipy.special import ndtri

        shocks = np.empty((steps, self.count))

        def fill(row: int) -> None:
            ndtri(self.uniform(stream, row + 1), out=shocks[row])

        if self._threads == 1 or self.count < _WORTH_THREADS:
            for row in range(steps):
                fill(row)
        else:
            with ThreadPoolExecutor(self._threads) as pool:
                list(pool.map(fill, range(steps)))
        return shocks


@dataclass(frozen=True, kw_only=True)
class Lognormal:
    """Independent returns. A year's growth has the mean 1 + `mean_return`, and its logarithm has
    the standard deviation `sigma`."""

    generates_scenarios: ClassVar[bool] = True
    """Giving this as an assumption makes a run stochastic."""
    mean_return: float
    sigma: float

    def __post_init__(self) -> None:
        _check_regime("lognormal", self.mean_return, self.sigma)

    def _log_returns(self, draws: Draws, steps: int, steps_per_year: int) -> Floats:
        logs = draws.normal(steps)
        logs *= self.sigma / math.sqrt(steps_per_year)
        logs += _mu(self.mean_return, self.sigma) / steps_per_year
        return logs


@dataclass(frozen=True, kw_only=True)
class RegimeSwitching:
    """Lognormal returns whose annual `mean_return` and `sigma` follow a Markov chain of regimes.

    The regime can change `periods_per_year` times a year, whatever the steps of the run.
    `transitions[i][j]` is the probability that regime j follows regime i. The first period's
    regime is `start`, counted from 1, or else is drawn from the chain's long-run shares.
    """

    generates_scenarios: ClassVar[bool] = True
    """Giving this as an assumption makes a run stochastic."""
    mean_return: Sequence[float]
    sigma: Sequence[float]
    transitions: Sequence[Sequence[float]]
    periods_per_year: int = 1
    start: int | None = None

    def __post_init__(self) -> None:
        try:
            regimes = list(zip(self.mean_return, self.sigma, strict=True))
            matrix = np.array(self.transitions, dtype=np.float64)
        except (TypeError, ValueError):
            regimes, matrix = [], np.empty(0)
        if not regimes or matrix.shape != (len(regimes), len(regimes)):
            raise InputError(
                "regime_switching: mean_return and sigma are lists with an entry for each regime, "
                "and transitions has a row and a column for each, as in [[0.9, 0.1], [0.4, 0.6]]."
            )
        for number, (regime, row) in enumerate(zip(regimes, matrix, strict=True), 1):
            _check_regime(f"regime_switching, regime {number}", *regime)
            if not (row.min() >= 0 and abs(row.sum() - 1) <= 1e-9):
                raise InputError(
                    f"regime_switching: row {number} of transitions must hold probabilities that "
                    f"add up to 1, not {row.tolist()}."
                )
        if type(self.periods_per_year) is not int or not 1 <= self.periods_per_year <= 366:
            raise InputError("regime_switching: periods_per_year is a whole number from 1 to 366.")
        if self.start is not None and self.start not in range(1, len(regimes) + 1):
            raise InputError(f"regime_switching: start is a regime from 1 to {len(regimes)}.")
        object.__setattr__(self, "mean_return", tuple(map(float, self.mean_return)))
        object.__setattr__(self, "sigma", tuple(map(float, self.sigma)))
        object.__setattr__(self, "transitions", tuple(map(tuple, matrix.tolist())))
        self._opening_shares()

    def _opening_shares(self) -> Floats:
        count = len(self.sigma)
        if self.start is not None:
            return np.array(np.eye(count)[int(self.start) - 1], dtype=np.float64)
        balance = np.vstack([np.array(self.transitions).T - np.eye(count), np.ones(count)])
        shares, _, rank, _ = np.linalg.lstsq(balance, np.append(np.zeros(count), 1.0))
        if rank < count:
            raise InputError(
                "regime_switching: these transitions have no one long-run share for each regime. "
                "Name the first regime, as in start = 1."
            )
        return np.asarray(shares.round(12), dtype=np.float64)

    def _log_returns(self, draws: Draws, steps: int, steps_per_year: int) -> Floats:
        """Given its regimes, a step's log return is normal, so one shock a step is exact."""
        mu = np.array([_mu(*regime) for regime in zip(self.mean_return, self.sigma, strict=True)])
        variance = np.square(self.sigma)
        onward = np.cumsum(self.transitions, axis=1)[:, :-1]
        limits = np.cumsum(self._opening_shares())[None, :-1]
        ticks = math.lcm(steps_per_year, self.periods_per_year)
        step_length, period_length = ticks // steps_per_year, ticks // self.periods_per_year
        mean, spread = np.zeros((2, steps, draws.count))
        for start in range(0, steps * step_length, period_length):
            draw = draws.uniform(_REGIMES, start // period_length + 1)
            regime = (draw[:, None] >= limits).sum(axis=1)
            limits, end = onward[regime], start + period_length
            for row in range(start // step_length, min(-(-end // step_length), steps)):
                years = (min(end, (row + 1) * step_length) - max(start, row * step_length)) / ticks
                mean[row] += mu[regime] * years
                spread[row] += variance[regime] * years
        logs: Floats = mean + np.sqrt(spread) * draws.normal(steps)
        return logs


Generator: TypeAlias = Lognormal | RegimeSwitching | MarketSeries
_KINDS: dict[str, type[Generator]] = {"lognormal": Lognormal, "regime_switching": RegimeSwitching}


def log_returns(
    generators: Mapping[str, Generator],
    seed: int,
    scenarios: NDArray[np.int64],
    steps: int,
    steps_per_year: int,
    threads: int,
) -> Iterator[tuple[str, Floats]]:
    """For each assumption, the logarithm of each step's growth, by step from 1 and by scenario."""
    paths: dict[HullWhite, MarketPaths] = {}
    for name, generator in generators.items():
        if isinstance(generator, MarketSeries):
            generator.check_length(name, steps, steps_per_year)
            if (market := generator.market) not in paths:
                paths[market] = market_paths(
                    market, seed, scenarios, steps, steps_per_year, threads
                )
            yield name, generator.log_returns(paths[market])
        else:
            draws = Draws(seed, name, scenarios, threads)
            yield name, generator._log_returns(draws, steps, steps_per_year)


def market_paths(
    market: HullWhite,
    seed: int,
    scenarios: NDArray[np.int64],
    steps: int,
    steps_per_year: int,
    threads: int = 1,
) -> MarketPaths:
    """The draws are the market's, whichever assumptions its series are given to."""
    drawn = (scenarios + 1) // 2 if market.antithetic else scenarios
    distinct, place = np.unique(drawn, return_inverse=True)
    draws = Draws(seed, "[market]", distinct, threads)

    def normal(stream: int) -> Floats:
        shocks = draws.normal(steps, stream)
        return shocks.take(place, axis=1) * (scenarios % 2 * 2 - 1) if market.antithetic else shocks

    return MarketPaths(market, normal, steps, steps_per_year)


def as_generator(name: str, given: object) -> Generator | None:
    """The generator that an assumption is, or that its entry in a run file describes."""
    if isinstance(given, Generator):
        return given
    if not isinstance(given, Mapping) or not (kinds := [key for key in given if key in _KINDS]):
        return None
    parameters = given[kinds[0]]
    if len(given) > 1 or not isinstance(parameters, Mapping):
        raise InputError(
            f"The assumption {name}: write a generator with its parameters inside it, as in "
            f"{name} = {{ lognormal = {{ mean_return = 0.09, sigma = 0.15 }} }}."
        )
    return _made(name, _KINDS[kinds[0]], parameters)


def with_parameter(name: str, generator: Generator, parameter: str, new: object) -> Generator:
    """The same generator with one parameter replaced."""
    return _made(name, type(generator), {**vars(generator), parameter: new})


def _made(name: str, kind: type[Generator], parameters: Mapping[str, Any]) -> Generator:
    known = {field.name: field.default is MISSING for field in fields(kind)}
    for parameter in parameters:
        if parameter not in known:
            raise InputError(
                f"The assumption {name}: its generator has no parameter {parameter!r}. "
                f"{suggest(parameter, known)}"
            )
    if absent := [p for p, needed in known.items() if needed and p not in parameters]:
        raise InputError(f"The assumption {name}: give its generator {' and '.join(absent)}.")
    try:
        return kind(**parameters)
    except InputError as error:
        raise InputError(f"The assumption {name}, {error}") from None


def _mu(mean_return: float, sigma: float) -> float:
    return math.log1p(mean_return) - sigma**2 / 2


def _check_regime(place: str, mean_return: object, sigma: object) -> None:
    for name, given, low in (("mean_return", mean_return, -0.999), ("sigma", sigma, 0)):
        if isinstance(given, bool) or not isinstance(given, Real) or not low <= float(given) <= 1:
            raise InputError(
                f"{place}: {name} is an annual fraction from {low:g} to 1, such as 0.15 for 15%, "
                f"not {given!r}."
            )
