"""The scenarios of a stochastic run: which there are, and the tables of any block of them."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from projection.actuarial.markets.hull_white import MarketSeries
from projection.errors import InputError
from projection.language.product import members
from projection.plan.frontend.return_bounds import bounds_of_returns
from projection.running.config.run_spec import Run
from projection.running.scenarios.generators import Generator, as_generator, log_returns
from projection.tables import Table, fold_label

SCENARIO = "scenario"
MOST_SCENARIOS = 10_000_000
DEFAULT_SEED = 1


def bounds(member: object) -> tuple[float, float]:
    """The least and the greatest number that a field or an assumption may hold."""
    low, high = getattr(member, "minimum", None), getattr(member, "maximum", None)
    return -math.inf if low is None else low, math.inf if high is None else high


@dataclass(frozen=True)
class ScenarioSet:
    """`ids` holds their numbers in ascending order, or else their names."""

    ids: pl.Series
    generated: Mapping[str, tuple[Generator, float, float]]  # each with its bounds
    seed: int
    steps_per_year: int

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def series(self) -> dict[str, MarketSeries]:
        """The assumptions that come from a market."""
        return {n: g for n, (g, *_) in self.generated.items() if isinstance(g, MarketSeries)}

    @property
    def is_antithetic(self) -> bool:
        """Whether scenarios 2k - 1 and 2k are a pair."""
        return any(each.market.antithetic for each in self.series.values())

    def part(self, first: int, count: int) -> "ScenarioSet":
        return replace(self, ids=self.ids.slice(first, count))

    def find(self, scenario: object) -> Any:
        """The id of the scenario that a user names, or of the first."""
        if scenario is None:
            return self.ids[0]
        if (place := _labels(self.ids).index_of(fold_label(str(scenario)))) is None:
            raise InputError(
                f"The run has no scenario {scenario}. Its {len(self):,} scenarios go from "
                f"{self.ids[0]} to {self.ids[-1]}."
            )
        return self.ids[place]

    def stand_ins(self) -> dict[str, Table]:
        """Tables of one cell on which to build a plan, in place of the generated ones."""
        keys = {"t": np.array([1]), SCENARIO: self.ids[:1].to_numpy()}
        return {
            name: Table.from_grid(keys, [[min(max(0.0, low), high)]], name="generated")
            for name, (_, low, high) in self.generated.items()
        }

    def tables(self, steps: int, threads: int = 1) -> dict[str, Table]:
        """Each generated assumption in steps 1 to `steps`, as annual effective rates."""
        tables, numbers = {}, self.ids.to_numpy()
        generators = {name: generator for name, (generator, *_) in self.generated.items()}
        made = log_returns(generators, self.seed, numbers, steps, self.steps_per_year, threads)
        for name, rates in made:
            rates *= self.steps_per_year
            np.expm1(rates, out=rates)
            low, high = bounds_of_returns(*self.generated[name][1:], self.steps_per_year)
            if rates.min() < low or rates.max() > high:
                place, row = np.argwhere(((rates < low) | (rates > high)).T)[0]
                raise InputError(
                    f"The assumption {name}, scenario {numbers[place]}, step {row + 1}: the "
                    f"generated annual rate of {rates[row, place]:.6g} is outside its bounds "
                    f"of {low:g} to {high:g}. Lower the volatility, or widen the bounds."
                )
            # With the step first, the scenarios that share a vector lie side by side in memory.
            keys = {"t": np.arange(1, steps + 1), SCENARIO: numbers}
            tables[name] = Table.from_grid(keys, rates, name="generated")
        return tables


def scenarios_of(run: Run) -> ScenarioSet | None:
    """The scenarios that the assumptions call for, if any."""
    assumptions, count, seed = run.assumptions, run.scenarios, run.seed
    generated = {
        name: (generator, *bounds(members(run.product).get(name)))
        for name, given in assumptions.items()
        if (generator := as_generator(name, given))
    }
    for name, (generator, low, high) in generated.items():
        for mean in np.atleast_1d(getattr(generator, "mean_return", ())):
            if not low <= mean <= high:
                raise InputError(
                    f"The assumption {name}: its mean_return of {mean:g} is outside its bounds of "
                    f"{low:g} to {high:g}. Rates are fractions, so 5% is 0.05."
                )
    files = {n: t for n, t in assumptions.items() if isinstance(t, Table) and SCENARIO in t.keys}
    if not generated and not files:
        return None
    _check_name(run, is_generated=bool(generated))
    if count is not None and (type(count) is not int or count < 1):
        raise InputError(f"scenarios is a whole number from 1, not {count!r}.")
    if seed is not None and type(seed) is not int:
        raise InputError(f"seed is a whole number, not {seed!r}.")
    if count and count > MOST_SCENARIOS:
        raise InputError(f"{count:,} scenarios are more than the limit of {MOST_SCENARIOS:,}.")
    if files:
        scenarios = _shared_scenarios(files, count)
    elif count is None:
        raise InputError(
            f"{next(iter(generated))} is generated, so the run must say how many scenarios it "
            "wants. Add scenarios = 1000, at the top of the run file or to the call."
        )
    else:
        scenarios = pl.int_range(1, count + 1, eager=True)
    if generated and not (scenarios.dtype.is_integer() and scenarios[0] >= 0):
        raise InputError(
            f"{next(iter(generated))} is generated by scenario number, so the scenarios of "
            f"{next(iter(files))} must be numbered too: 1, 2, 3 and so on."
        )
    chosen = DEFAULT_SEED if seed is None else seed
    found = ScenarioSet(scenarios.alias(SCENARIO), generated, chosen, run.steps_per_year)
    if found.is_antithetic and not scenarios[1::2].equals((scenarios[::2] + 1) // 2 * 2):
        raise InputError(
            f"Antithetic scenarios come in pairs, 1 with 2, 3 with 4 and so on, but the run has "
            f"{len(scenarios):,}, from {scenarios[0]}. Ask for an even number."
        )
    return found


def _check_name(run: Run, *, is_generated: bool) -> None:
    """A table's key binds to the product's own member first. A field reads the run's scenario."""
    for name, member in members(run.product).items():
        if name.lower() == SCENARIO and member.kind != "field":
            clash = (
                f"{run.product.__name__} has its own {member.kind} called {name}, which picks the "
                "path, so every scenario of the run is the same. To take each in turn, rename it."
            )
            if is_generated:
                raise InputError(clash)
            warnings.warn(clash, stacklevel=1)


def require_same_scenarios(by_product: Mapping[str, ScenarioSet | None]) -> None:
    sets = [(label, each.ids) for label, each in by_product.items() if each]
    for label, ids in sets[1:]:
        if not ids.equals(sets[0][1]):
            raise InputError(
                f"{label} has other scenarios than {sets[0][0]}, so their results cannot be added "
                "up. Give both the same, in the same order, or take fewer with scenarios = N."
            )


def _labels(scenarios: pl.Series) -> pl.Series:
    return scenarios.cast(pl.String).str.strip_chars().str.to_lowercase()


def _shared_scenarios(files: Mapping[str, Table], count: int | None) -> pl.Series:
    first: tuple[str, pl.Series] | None = None
    for name, table in files.items():
        label, found = f"{table.name or 'The table'}, given for {name},", _scenarios_of(table)
        if count and len(found) < count:
            raise InputError(
                f"{label} holds {len(found):,} scenarios, but the run asks for {count:,}. "
                "Ask for fewer, or leave scenarios out to use them all."
            )
        found = found.head(count or len(found))
        first = first or (name, found)
        if found is not first[1] and not _labels(found).sort().equals(_labels(first[1]).sort()):
            raise InputError(
                f"{label} holds other scenarios than the table for {first[0]}: {len(found):,} "
                f"from {found[0]} to {found[-1]}, against {len(first[1]):,} from {first[1][0]} to "
                f"{first[1][-1]}. Give both the same, or take the first few with scenarios = N."
            )
    assert first is not None
    return first[1]


def _scenarios_of(table: Table) -> pl.Series:
    key = table.key(SCENARIO)
    if not key.numeric:
        return pl.Series(list({fold_label(label): label for label in key.cell_labels}.values()))
    low, high = key.numbers.low, key.numbers.high
    if (low != high).any() or (low % 1).any():
        raise InputError(
            f"{table.name or 'A table'}: each scenario is one whole number or one name. It takes "
            'no band, and no rule: write a rule for one key alone, as in beyond = { t = "hold" }.'
        )
    return pl.Series((low if (np.diff(low) > 0).all() else np.unique(low)).astype(np.int64))
