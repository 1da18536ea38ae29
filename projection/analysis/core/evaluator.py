"""Projects a frame of points on one basis, over its scenarios if it has any. It can be pickled."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from projection.analysis.core.scenario_set import SCENARIO, Market
from projection.engines.contract import Batch, Output
from projection.plan.ir.program import MAX_STEPS, Floats
from projection.running.execution.encoding import encode
from projection.running.execution.task import Failure, Task
from projection.running.parallel.engine_selection import load_engine
from projection.tables import Table

_ROWS = 2**17  # pairs of a point and a scenario in one call of the engine
_CALLS = 32  # calls in one block of scenarios
_DRAWS = 2**21  # returns generated for one block


class Measured(NamedTuple):
    """Results for some points, added over some scenarios.

    `values` goes by name and point, and is NaN for None and for a point that failed. `sums` goes by
    summed value and scenario. `totals` goes by group, summed column and step, and `paths` by
    scenario, summed column and step.
    """

    values: Floats
    sums: Floats
    totals: Floats
    paths: Floats | None
    failed: NDArray[np.bool_]
    failure: Failure | None


@dataclass(frozen=True)
class Projector:
    """A task with the numbers and tables to run it on. `bound` says that it holds them already.

    `names` are the values to give. The task's other values are the lengths of other sets of rows.
    """

    task: Task
    names: tuple[str, ...]
    numbers: Mapping[str, float]
    tables: Mapping[str, Table]
    bound: bool
    market: Market | None

    def steps(self, points: pl.DataFrame, threads: int) -> int:
        """How many steps of returns to generate for these points."""
        if self.market is None or not self.market.generated:
            return 1
        task = self._task({})
        one = points.with_columns(self.market.scenarios.gather(np.zeros(points.height, np.int64)))
        found = task.compute(one, threads=threads)[0].values
        others = [task.lowered.shown[n] for n in task.values if n not in self.names]
        lengths = found[[0, *others]]
        return int(np.clip(lengths[np.isfinite(lengths)].max(initial=1), 1, MAX_STEPS))

    def blocks(self, points: int, steps: int, apart: int = 0) -> Iterator[tuple[int, int]]:
        """The place of the first scenario in each block, and how many the block holds.

        No block holds both one of the first `apart` scenarios and a later one.
        """
        assert self.market is not None
        size = max(1, min(_CALLS * max(1, _ROWS // points), _DRAWS // steps))
        apart = min(apart, len(self.market))
        for start, stop in ((0, apart), (apart, len(self.market))):
            for first in range(start, stop, size):
                yield first, min(size, stop - first)

    def part(self, first: int, size: int) -> "Projector":
        assert self.market is not None
        return replace(self, market=self.market.part(first, size))

    def values(self, points: pl.DataFrame, threads: int) -> pl.DataFrame | Failure:
        """Each point's values as a run gives them, or their means over the scenarios."""
        if self.market is None:
            projected = self._task({}).project(points, threads=threads)
            return projected.failure or projected.values
        found = self.mean(points, threads)
        return found.failure or as_frame(self.names, found.values)

    def mean(self, points: pl.DataFrame, threads: int, *, stop: bool = True) -> Measured:
        """The mean over all the scenarios, with no totals of columns."""
        if self.market is None:
            return self.measure(points, threads, stop=stop)
        steps, failed = self.steps(points, threads), np.zeros(points.height, dtype=np.bool_)
        values = np.zeros((len(self.names), points.height))
        sums = np.zeros((len(self.task.summed), 1))
        for block in self.blocks(points.height, steps):
            part = self.part(*block).measure(points, threads, steps=steps, stop=stop)
            if part.failure:
                return part
            failed |= part.failed
            values += part.values
            sums += part.sums.sum(axis=1, keepdims=True)
        count = len(self.market)
        return Measured(values / count, sums / count, np.empty((1, 0, 0)), None, failed, None)

    def measure(
        self,
        points: pl.DataFrame,
        threads: int,
        *,
        steps: int = 1,
        groups: NDArray[np.int64] | None = None,
        paths: bool = False,
        stop: bool = True,
    ) -> Measured:
        """One block. With `stop` it ends at the first failure; without, it marks all that fail."""
        market, count = self.market, points.height
        task = self._task(market.tables(steps, threads) if market else {})
        program, strings = task.lowered.program, task.strings.copy()
        scenarios = market.scenarios if market else pl.Series(SCENARIO, [0])
        coded = {
            name: encode(
                scenarios if market and name == SCENARIO else points[name],
                strings,
                text=name in task.text_inputs,
            )
            for name in program.inputs
        }
        codes = coded.pop(SCENARIO, None) if market else None
        group_count = 1 if groups is None else int(groups.max()) + 1
        values = np.zeros((len(self.names), count))
        sums = np.empty((len(task.summed), len(scenarios)))
        totals, by_scenario, failure, width = np.zeros((group_count, 0, 0)), [], None, 0
        marks = np.zeros(count, dtype=np.bool_)
        for first in range(0, len(scenarios), most := max(1, _ROWS // count)):
            if width != (width := min(most, len(scenarios) - first)):
                inputs = {n: np.repeat(c, width) if width > 1 else c for n, c in coded.items()}
                split = None if groups is None else np.repeat(groups, width)
                if paths:
                    each = np.tile(np.arange(width), count)
                    split = each if split is None else split * width + each
            if codes is not None:
                inputs[SCENARIO] = np.tile(codes[first : first + width], count)
            splits = group_count * (width if paths else 1)
            batch = Batch(count * width, inputs, split, splits, task.lowered.results)
            output = load_engine(task.engine)(program, task.data, batch, threads=threads)
            failed = self._add(output, values, sums[:, first : first + width])
            if failed is not None:
                marks[failed // width] = True
            if stop and (failed is not None or not np.isfinite(output.totals).all()):
                rows = np.arange(count * width) if failed is None else failed
                pairs = points[rows // width]
                if market:
                    pairs = pairs.with_columns(scenarios.gather(first + rows % width))
                failure = task.project(pairs, threads=threads).failure or Failure(pairs[:1], 1)
                break
            found = output.totals
            if paths:
                found = found.reshape(group_count, width, *found.shape[1:])
                by_scenario.append(found.sum(axis=0))
                found = found.sum(axis=1)
            totals = added(totals, found)
        return Measured(
            values, sums, totals, stacked(by_scenario) if by_scenario else None, marks, failure
        )

    def _task(self, generated: Mapping[str, Table]) -> Task:
        if self.bound and not generated:
            return self.task
        return self.task.rebound(self.numbers, {**self.tables, **generated})

    def _add(self, output: Output, values: Floats, sums: Floats) -> NDArray[np.intp] | None:
        """Put one call's results in their places, and give the rows that failed, if any."""
        task, cells = self.task, output.values
        lowered, shape = task.lowered, (values.shape[1], sums.shape[1])
        sound = cells[lowered.is_valid] == 1
        failed = None if sound.all() else np.flatnonzero(~sound)
        weight = cells[lowered.shown[task.weight]].reshape(shape) if task.weight else None
        with np.errstate(over="ignore", invalid="ignore"):
            for row, name in enumerate(self.names):
                found = cells[lowered.shown[name]]
                found = (found if failed is None else np.where(sound, found, np.nan)).reshape(shape)
                values[row] += found.sum(axis=1) if shape[1] > 1 else found[:, 0]
                if name in task.summed:
                    weighted = found if weight is None else found * weight
                    sums[task.summed.index(name)] = weighted.sum(axis=0)
        return failed


def as_frame(names: Sequence[str], rows: Floats) -> pl.DataFrame:
    return pl.DataFrame(
        [pl.Series(name, row, nan_to_null=True) for name, row in zip(names, rows, strict=True)]
    )


def added(first: Floats, second: Floats) -> Floats:
    """The sum of two arrays of totals, whose last dimension, the step, may differ in length."""
    shorter, longer = sorted((first, second), key=lambda cells: (cells.shape[-1], cells.ndim))
    longer = longer.copy()
    if shorter.size:
        longer[..., : shorter.shape[-1]] += shorter
    return longer


def stacked(parts: list[Floats]) -> Floats:
    """Totals by scenario, one array after another, all to the greatest length."""
    rows = max(part.shape[-1] for part in parts)
    return np.concatenate([added(np.zeros((*part.shape[:2], rows)), part) for part in parts])
