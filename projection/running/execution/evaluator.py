"""Projects a frame of points on one basis, over its scenarios if it has any. It can be pickled."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import reduce

import numpy as np
import polars as pl
from numpy.typing import NDArray

from projection.engines.contract import Batch, Output
from projection.plan.ir.program import MAX_STEPS, Floats
from projection.running.execution.encoding import encode
from projection.running.execution.reducers import Groups, Tally, added
from projection.running.execution.task import Failure, Task, group_count
from projection.running.parallel.engine_selection import load_engine
from projection.running.scenarios.scenario_set import SCENARIO, ScenarioSet
from projection.tables import Table

FAN_SCENARIOS = 1_000
"""The scenarios whose totals are kept step by step, for the fan charts."""

_ROWS = 2**17  # pairs of a point and a scenario in one call of the engine
_CALLS = 32  # calls in one block of scenarios
_DRAWS = 2**21  # returns generated at a time
_USUAL_YEARS = 10
_NO_SCENARIO = pl.Series(SCENARIO, [0])


@dataclass(frozen=True)
class Evaluator:
    """A task with the numbers and tables to run it on. `is_bound` says that it has them already.

    `lengths` finds how many steps of returns the points need, if any returns are generated.
    """

    task: Task
    numbers: Mapping[str, float]
    tables: Mapping[str, Table]
    is_bound: bool
    scenarios: ScenarioSet | None
    lengths: Task | None

    @property
    def summed(self) -> tuple[str, ...]:
        """The values in a tally's `sums`."""
        return self.task.summed

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns in a tally's `totals`."""
        return self.task.lowered.totals

    def require_memory(self, points: int) -> None:
        """Any number of points will do, since they come in chunks."""

    def blocks(self, points: int) -> list[range]:
        """The scenarios by their places, in blocks that can be projected apart."""
        if self.scenarios is None:
            return [range(1)]
        steps = _USUAL_YEARS * self.scenarios.steps_per_year
        size, count = min(_CALLS * max(1, _ROWS // points), _DRAWS // steps), len(self.scenarios)
        fan = min(FAN_SCENARIOS, count) if self.task.lowered.totals else 0
        return [*cut(range(fan), size), *cut(range(fan, count), size)]

    def evaluate(
        self, points: pl.DataFrame, groups: Groups | None, block: range, threads: int
    ) -> Tally:
        """One block of scenarios, as far as the first failure."""
        if self.scenarios is None:
            found = self._bound({}).project(points, threads=threads, groups=groups)
            return Tally(found.values, found.sums, found.totals, error=found.failure)
        count, names = group_count(groups), self.task.summed
        has_paths = bool(self.task.lowered.totals) and block.start < FAN_SCENARIOS
        values = np.zeros((len(self.task.values), points.height))
        parts, totals = np.zeros((len(names), points.height)), np.zeros((0, 0, 0))
        scenario_sums, paths, shown = [], [], self.task.lowered.shown
        for task, scenarios, output in self._calls(points, groups, block, has_paths, threads):
            cells, steps = output.values.reshape(-1, points.height, len(scenarios)), output.totals
            is_valid = cells[task.lowered.is_valid] == 1
            if not (is_valid.all() and np.isfinite(steps).all()):
                point, scenario = np.nonzero(is_valid if is_valid.all() else ~is_valid)
                pairs = points[point].with_columns(scenarios.gather(scenario))
                failure = task.project(pairs, threads=threads).failure
                return Tally(error=failure or Failure(pairs[:1], 1))
            scenario_sums.append(np.empty((len(scenarios), len(names))))
            with np.errstate(over="ignore", invalid="ignore"):
                for row, name in enumerate(task.values):
                    values[row] += _across(cells[shown[name]])
                for row, name in enumerate(names):
                    part = cells[shown[name]]
                    part = part * cells[shown[task.weight]] if task.weight else part
                    scenario_sums[-1][:, row] = part.sum(axis=0)
                    if groups is not None:
                        parts[row] += _across(part)
            if has_paths:
                steps = steps.reshape(count, len(scenarios), *steps.shape[1:])
                paths.append(steps.sum(axis=0))
                steps = steps.sum(axis=1)
            totals = added(totals, steps)
        by_scenario = np.concatenate(scenario_sums)
        sums = by_scenario.sum(axis=0, keepdims=True)
        if groups is not None:
            sums = np.array([np.bincount(groups, part) for part in parts]).reshape(-1, count).T
        frame = pl.DataFrame(list(map(pl.Series, self.task.values, values)))
        return Tally(frame, sums, totals, [by_scenario], paths, len(block))

    def mean(self, points: pl.DataFrame, threads: int = 1) -> Tally:
        """Over all the scenarios."""
        tallies = (self.evaluate(points, None, b, threads) for b in self.blocks(points.height))
        return reduce(Tally.merge, tallies).mean()

    def values(self, points: pl.DataFrame, threads: int = 1) -> pl.DataFrame | Failure:
        """Each point's values as a run gives them, or their means over all the scenarios."""
        tally = self.mean(points, threads)
        return tally.error if isinstance(tally.error, Failure) else tally.values

    def attempt(self, points: pl.DataFrame, threads: int) -> tuple[Floats, NDArray[np.bool_]]:
        """The same by value and point, with NaN for None, and which of the points failed."""
        lowered, count = self.task.lowered, len(self.scenarios or [0])
        values = np.zeros((len(self.task.values), points.height))
        failed = np.zeros(points.height, dtype=np.bool_)
        for _, scenarios, output in self._calls(points, None, range(count), False, threads):
            cells = output.values.reshape(-1, points.height, len(scenarios))
            failed |= (cells[lowered.is_valid] != 1).any(axis=1)
            with np.errstate(over="ignore", invalid="ignore"):
                for row, name in enumerate(self.task.values):
                    values[row] += _across(cells[lowered.shown[name]])
        values[:, failed] = np.nan
        return values / count, failed

    def steps(self, points: pl.DataFrame) -> int:
        """How many steps of returns to generate for these points."""
        if not (self.lengths and self.scenarios and points.height):
            return 1
        lengths = self.lengths.rebound(self.numbers, self.tables)
        return steps_needed(lengths, points.with_columns(**{SCENARIO: self.scenarios.ids[0]}))

    def _calls(
        self, points: pl.DataFrame, groups: Groups | None, block: range, paths: bool, threads: int
    ) -> Iterator[tuple[Task, pl.Series, Output]]:
        """Each call of the engine, with its scenarios. A point's scenarios lie side by side."""
        count, grouped = points.height, group_count(groups)
        for places, generated in self.returns(points, block, threads):
            task = self._bound(generated)
            ids = self.scenarios.ids if self.scenarios else _NO_SCENARIO
            scenarios = ids.slice(places.start, len(places))
            program, strings, width = task.lowered.program, task.strings.copy(), 0
            columns = {name: points[name] for name in program.inputs if name in points.columns}
            columns |= {name: scenarios for name in program.inputs if name not in columns}
            coded = {n: encode(c, strings, text=n in task.text_inputs) for n, c in columns.items()}
            codes = coded.pop(SCENARIO, None) if self.scenarios else None
            for some in cut(range(len(scenarios)), max(1, _ROWS // count)):
                if width != (width := len(some)):
                    inputs = {n: np.repeat(c, width) if width > 1 else c for n, c in coded.items()}
                    split = None if groups is None else np.repeat(groups, width)
                    if paths:
                        each = np.tile(np.arange(width), count)
                        split = each if split is None else split * width + each
                if codes is not None:
                    inputs[SCENARIO] = np.tile(codes[some.start : some.stop], count)
                splits = grouped * (width if paths else 1)
                batch = Batch(count * width, inputs, split, splits, task.lowered.results)
                output = load_engine(task.engine)(program, task.data, batch, threads=threads)
                yield task, scenarios.slice(some.start, width), output

    def returns(
        self, points: pl.DataFrame, block: range, threads: int
    ) -> Iterator[tuple[range, dict[str, Table]]]:
        """Some scenarios with their generated returns, for as many as fit in memory at once."""
        if self.scenarios is None:
            yield block, {}
            return
        steps = self.steps(points)
        for some in cut(block, max(1, _DRAWS // steps)):
            yield some, self.scenarios.part(some.start, len(some)).tables(steps, threads)

    def _bound(self, generated: Mapping[str, Table]) -> Task:
        if self.is_bound and not generated:
            return self.task
        return self.task.rebound(self.numbers, {**self.tables, **generated})


def steps_needed(lengths: Task, points: pl.DataFrame) -> int:
    """The longest of the points' rows, by a task whose values are the `last_step` of each scope."""
    found = lengths.compute(points)[0].values[[0, *lengths.lowered.shown.values()]]
    return int(np.clip(found[np.isfinite(found)].max(initial=1), 1, MAX_STEPS))


def cut(places: range, size: int) -> list[range]:
    return [places[first : first + size] for first in range(0, len(places), size)]


def _across(cells: Floats) -> Floats:
    """Each point's sum over the scenarios of one call."""
    return np.asarray(cells.sum(axis=1) if cells.shape[1] > 1 else cells[:, 0])
