"""Projects one frame of validated points. A task can be pickled, and holds no user's code."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from projection.engines.contract import Batch, Output
from projection.language.nodes import Type
from projection.plan import Lowered, Plan, lower
from projection.plan.ir.program import NO_STEP, Data, Floats
from projection.plan.ir.string_codes import Words
from projection.running.execution.encoding import decode, encode
from projection.running.parallel.engine_selection import load_engine
from projection.tables import Table


class Failure(NamedTuple):
    """Points at which a run must stop. `diagnose` says why."""

    points: pl.DataFrame  # the first few, with their fields
    size: int  # how many were found
    check: str | None = None  # the check that they fail, if it is no error cell
    steps: tuple[int, ...] = ()  # where each first fails it


class Projected(NamedTuple):
    """The results for a frame of points. Nothing here may be used if there is a `failure`.

    `values` has no `point_id`. `sums` holds each summed value's weighted sum for each group, and
    `totals` goes by group, summed column and step. `steps` starts with `point_id` and `t`.
    """

    values: pl.DataFrame
    sums: dict[str, Floats]
    totals: Floats
    steps: pl.DataFrame | None
    failure: Failure | None


_SHOWN = 5


@dataclass(frozen=True)
class Task:
    """A lowered plan with its assumptions."""

    lowered: Lowered
    data: Data
    words: Words
    engine: str
    types: Mapping[str, Type]
    text_inputs: frozenset[str]
    values: tuple[str, ...]
    summed: tuple[str, ...]
    weight: str | None
    point_checks: frozenset[str]

    @classmethod
    def of(
        cls,
        plan: Plan,
        engine: str,
        *,
        values: Sequence[str] = (),
        totals: Sequence[str] = (),
        steps: Sequence[str] = (),
        checks: bool = True,
    ) -> "Task":
        summed = tuple(name for name in values if plan.definitions[name].summed)
        weight = plan.weight if summed else None
        asked = [*values, *([weight] if weight else [])]
        lowered = lower(plan, values=asked, totals=totals, steps=steps, checks=checks)
        return cls(
            lowered,
            *lowered.recipe.bind(plan.numbers, plan.tables),
            engine=engine,
            types={name: plan.definitions[name].type for name in (*values, *steps)},
            text_inputs=frozenset(name for name, read in plan.inputs.items() if read.type is str),
            values=tuple(values),
            summed=summed,
            weight=weight,
            point_checks=frozenset(d.name for d in plan.checks if not d.varies),
        )

    def rebound(self, numbers: Mapping[str, float], tables: Mapping[str, Table]) -> "Task":
        """The same program on other numbers and tables, named and keyed as the plan's are."""
        data, words = self.lowered.recipe.bind(numbers, tables)
        return replace(self, data=data, words=words)

    def compute(
        self,
        points: pl.DataFrame,
        *,
        threads: int = 1,
        groups: NDArray[np.int64] | None = None,
        group_count: int = 1,
        reasons: bool = False,
    ) -> tuple[Output, Words]:
        """The engine's own output, errors and all, and the codes of the texts in it.

        `reasons` adds the values that say why a point is not sound.
        """
        program = self.lowered.program
        words = self.words.copy() if self.text_inputs else self.words
        inputs = {
            name: encode(points[name], words, text=name in self.text_inputs)
            for name in program.inputs
        }
        wanted = None if reasons else self.lowered.results
        batch = Batch(points.height, inputs, groups, group_count, wanted)
        return load_engine(self.engine)(program, self.data, batch, threads=threads), words

    def project(
        self,
        points: pl.DataFrame,
        *,
        threads: int = 1,
        groups: NDArray[np.int64] | None = None,
        group_count: int = 1,
    ) -> Projected:
        """`points` has at least one row, `point_id`, and the plan's inputs."""
        output, words = self.compute(
            points, threads=threads, groups=groups, group_count=group_count
        )
        if output.values[self.lowered.is_sound].min() != 1 or not np.isfinite(output.totals).all():
            failure = self._failure(points, output.totals, threads)
            return Projected(pl.DataFrame(), {}, output.totals, None, failure)
        found = {name: output.values[place] for name, place in self.lowered.shown.items()}
        sums = {}
        with np.errstate(over="ignore", invalid="ignore"):
            for name in self.summed:
                weighted = found[name] * found[self.weight] if self.weight else found[name]
                sums[name] = (
                    weighted.sum(keepdims=True)
                    if groups is None
                    else np.bincount(groups, weighted, group_count).astype(np.float64)
                )
        values = self._values(output, words, are_sound=True)
        steps = self._steps(points, output, words) if self.lowered.steps else None
        return Projected(values, sums, output.totals, steps, None)

    def shown(self, points: pl.DataFrame, *, threads: int = 1) -> tuple[pl.DataFrame, pl.DataFrame]:
        """Values and steps with null for an error, for points whose `last_step` is usable."""
        output, words = self.compute(points, threads=threads)
        steps = self._steps(points, output, words) if self.lowered.steps else pl.DataFrame()
        return self._values(output, words, are_sound=False), steps

    def _values(self, output: Output, words: Words, *, are_sound: bool) -> pl.DataFrame:
        columns = []
        for name in self.values:
            found = output.values[self.lowered.shown[name]]
            is_full = are_sound and self.lowered.values[name][1] is None
            blank = None if is_full else ~np.isfinite(found)
            columns.append(decode(name, found, blank, self.types[name], words))
        return pl.DataFrame(columns)

    def _steps(self, points: pl.DataFrame, output: Output, words: Words) -> pl.DataFrame:
        rows = output.values[0].astype(np.int64) + 1
        point = np.repeat(np.arange(points.height), rows)
        return pl.DataFrame(
            [
                points["point_id"].cast(pl.String).gather(point),
                pl.Series("t", np.arange(len(point)) - (np.cumsum(rows) - rows)[point]),
                *(
                    decode(name, cells, ~np.isfinite(cells), self.types[name], words)
                    for name, cells in zip(self.lowered.steps, output.steps, strict=True)
                ),
            ]
        )

    def _failure(self, points: pl.DataFrame, totals: Floats, threads: int) -> Failure:
        """An impossible point comes first, then error cells, then the checks on rows."""
        lowered = self.lowered
        values = self.compute(points, threads=threads, reasons=True)[0].values
        failed_checks = [
            self._failed_check(points, name, values[place])
            for name, place in lowered.checks.items()
        ]
        for failure in failed_checks:
            if failure and failure.check in self.point_checks:
                return failure
        numbers = [*(place for place, _ in lowered.values.values()), *lowered.checks.values()]
        sound = (values[lowered.has_rows] == 1) & np.isfinite(values[numbers]).all(axis=0)
        for name in self.summed:
            if (none := lowered.values[name][1]) is not None:
                sound &= values[none] == 0
        if not sound.all():
            rows = np.flatnonzero(~sound)
            return Failure(points[rows[:_SHOWN]], len(rows))
        if not np.isfinite(totals).all():
            return Failure(self._first_in_totals(points, threads), 1)
        return next(failure for failure in failed_checks if failure)

    def _failed_check(self, points: pl.DataFrame, name: str, steps: Any) -> Failure | None:
        rows = np.flatnonzero(np.isfinite(steps) & (steps != NO_STEP))
        first = rows[:_SHOWN]
        shown = tuple(int(step) for step in steps[first])
        return Failure(points[first], len(rows), name, shown) if rows.size else None

    def _first_in_totals(self, points: pl.DataFrame, threads: int) -> pl.DataFrame:
        """Totals do not say whose cell was an error, so halve the points until one is left."""
        while points.height > 1:
            half = points.head(points.height // 2)
            sound = np.isfinite(self.compute(half, threads=threads)[0].totals).all()
            points = points.slice(half.height) if sound else half
        return points
