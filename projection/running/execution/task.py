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
from projection.plan.ir.string_codes import StringCodes
from projection.running.execution.encoding import decode, encode
from projection.running.parallel.engine_selection import load_engine
from projection.tables import Table

_SHOWN = 5


def group_count(groups: NDArray[np.int64] | None) -> int:
    return 1 if groups is None else int(groups.max()) + 1


class Failure(NamedTuple):
    """Points at which a run must stop. `diagnose` says why."""

    points: pl.DataFrame  # the first few, with their fields
    size: int  # how many were found
    check: str | None = None  # the check that they fail, if it is no error cell
    steps: tuple[int, ...] = ()  # where each first fails it
    portfolio: pl.DataFrame | None = None  # all the points, if they read one another's totals


class Projected(NamedTuple):
    """The results for a frame of points. Nothing here may be used if there is a `failure`.

    `values` has no `point_id`. `sums` has the weighted sums by group and summed value, and
    `totals` goes by group, summed column and step.
    """

    values: pl.DataFrame
    sums: Floats
    totals: Floats
    failure: Failure | None


@dataclass(frozen=True)
class Task:
    """A lowered plan with its assumptions."""

    lowered: Lowered
    data: Data
    strings: StringCodes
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
            *lowered.binding.bind(plan.numbers, plan.tables),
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
        data, strings = self.lowered.binding.bind(numbers, tables)
        return replace(self, data=data, strings=strings)

    def compute(
        self,
        points: pl.DataFrame,
        *,
        threads: int = 1,
        groups: NDArray[np.int64] | None = None,
        reasons: bool = False,
    ) -> tuple[Output, StringCodes]:
        """The engine's own output, errors and all, and the codes of the texts in it.

        `reasons` adds the values that say why a point is not valid.
        """
        program = self.lowered.program
        strings = self.strings.copy() if self.text_inputs else self.strings
        inputs = {
            name: encode(points[name], strings, text=name in self.text_inputs)
            for name in program.inputs
        }
        wanted = None if reasons else self.lowered.results
        batch = Batch(points.height, inputs, groups, group_count(groups), wanted)
        return load_engine(self.engine)(program, self.data, batch, threads=threads), strings

    def project(
        self, points: pl.DataFrame, *, threads: int = 1, groups: NDArray[np.int64] | None = None
    ) -> Projected:
        """`points` has at least one row, `point_id`, and the plan's inputs."""
        output, strings = self.compute(points, threads=threads, groups=groups)
        if output.values[self.lowered.is_valid].min() != 1 or not np.isfinite(output.totals).all():
            failure = self._failure(points, output.totals, threads)
            return Projected(pl.DataFrame(), np.zeros((0, 0)), output.totals, failure)
        found = {name: output.values[place] for name, place in self.lowered.shown.items()}
        sums = np.zeros((len(self.summed), group_count(groups)))
        with np.errstate(over="ignore", invalid="ignore"):
            for row, name in enumerate(self.summed):
                weighted = found[name] * found[self.weight] if self.weight else found[name]
                sums[row] = weighted.sum() if groups is None else np.bincount(groups, weighted)
        return Projected(self._values(output, strings, are_valid=True), sums.T, output.totals, None)

    def shown(self, points: pl.DataFrame, *, threads: int = 1) -> tuple[pl.DataFrame, pl.DataFrame]:
        """Values and steps with null for an error, for points whose `last_step` is usable."""
        output, strings = self.compute(points, threads=threads)
        steps = self._steps(points, output, strings) if self.lowered.steps else pl.DataFrame()
        return self._values(output, strings, are_valid=False), steps

    def _values(self, output: Output, strings: StringCodes, *, are_valid: bool) -> pl.DataFrame:
        columns = []
        for name in self.values:
            found = output.values[self.lowered.shown[name]]
            is_full = are_valid and self.lowered.values[name][1] is None
            blank = None if is_full else ~np.isfinite(found)
            columns.append(decode(name, found, blank, self.types[name], strings))
        return pl.DataFrame(columns)

    def _steps(self, points: pl.DataFrame, output: Output, strings: StringCodes) -> pl.DataFrame:
        rows = output.values[0].astype(np.int64) + 1
        point = np.repeat(np.arange(points.height), rows)
        return pl.DataFrame(
            [
                points["point_id"].cast(pl.String).gather(point),
                pl.Series("t", np.arange(len(point)) - (np.cumsum(rows) - rows)[point]),
                *(
                    decode(name, cells, ~np.isfinite(cells), self.types[name], strings)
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
        valid = (values[lowered.has_rows] == 1) & np.isfinite(values[numbers]).all(axis=0)
        for name in self.summed:
            if (none := lowered.values[name][1]) is not None:
                valid &= values[none] == 0
        if not valid.all():
            rows = np.flatnonzero(~valid)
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
            valid = np.isfinite(self.compute(half, threads=threads)[0].totals).all()
            points = points.slice(half.height) if valid else half
        return points
