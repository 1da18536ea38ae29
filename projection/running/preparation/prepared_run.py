"""A run with its points opened and its plan built."""

import warnings
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, NamedTuple

from projection.errors import InputError, PlausibilityWarning
from projection.plan import Plan, build_plan
from projection.readers import Chunk, ColumnSpec, PointSource, open_points
from projection.readers.formats.detection import as_path
from projection.readers.model_points.row_labels import NAME_THE_INDEX
from projection.running.config.file_hashes import InputFile
from projection.running.config.options import CHUNK_SIZE
from projection.running.config.run_spec import Run
from projection.running.preparation.plausibility import doubts
from projection.running.preparation.point_columns import column_specs, unused_columns
from projection.running.scenarios.scenario_set import SCENARIO, ScenarioSet, scenarios_of

_SAMPLED, _SAMPLED_FROM = 20, 1000


@dataclass(frozen=True, eq=False)
class Prepared:
    """`specs` are the columns to read, and `files` the points' files as they stood when opened."""

    run: Run
    source: PointSource
    plan: Plan
    specs: tuple[ColumnSpec, ...]
    unused_columns: tuple[str, ...]
    files: tuple[InputFile, ...]
    warnings: tuple[str, ...] = ()
    has_portfolio: bool = False  # whether any plan that it serves reads portfolio totals

    @cached_property
    def scenarios(self) -> ScenarioSet | None:
        return scenarios_of(self.run)

    def chunk_size(self, asked: int) -> int:
        """Points that read one another's totals must all be in one chunk."""
        return 2**31 - 1 if self.has_portfolio else asked

    def chunks(self, size: int = CHUNK_SIZE) -> Iterator[Chunk]:
        """The points. Results count for nothing until the last has been read without an error."""
        try:
            yield from self.source.chunks(self.specs, size=size, skip_bad=self.run.skip_bad_points)
        except Exception:
            self.require_unchanged()
            raise
        self.require_unchanged()

    def remarks(self) -> dict[str, list[str]]:
        """What went unused and what was defaulted, as a manifest lists it."""
        return {
            "defaulted_fields": list(self.plan.defaulted),
            "default_assumptions": list(self.plan.default_assumptions),
            "unused_columns": list(self.unused_columns),
            "unused_assumptions": list(self.plan.unused_assumptions),
            **({"warnings": list(self.warnings)} if self.warnings else {}),
        }

    def require_unchanged(self) -> None:
        for file in self.files:
            file.require_unchanged()


class OpenRun(NamedTuple):
    """A run with its points opened, before any plan has said which columns to read."""

    run: Run
    source: PointSource
    files: tuple[InputFile, ...]

    @classmethod
    def of(cls, run: Run) -> "OpenRun":
        paths = (as_path(source) for source, _ in run.points.parts())
        files = tuple(InputFile.at(path) for path in paths if path)
        return cls(run, open_points(run.points), files)

    def prepare(self, plans: Sequence[Plan], by: Sequence[str] = ()) -> Prepared:
        """One reading of the points that serves all these plans, and has the columns `by`."""
        source, specs = self.source, dict[str, ColumnSpec]()
        distinct = list({id(plan.definitions): plan for plan in plans}.values())
        for spec in (spec for plan in distinct for spec in column_specs(plan, source, by)):
            if spec.name in source.columns and specs.setdefault(spec.name, spec).type != spec.type:
                raise InputError(
                    f"One table matches the column {spec.name} of {source.name} as text, and "
                    "another as a number. Write that key in the same way in both."
                )
        unused = unused_columns(self.run.product, plans[0], source, specs)
        read = {name for plan in distinct for name in (*plan.numbers, *plan.tables)}
        idle = tuple(name for name in plans[0].unused_assumptions if name not in read)
        plan = replace(plans[0], unused_assumptions=idle)
        if source.unused_index and any("point_id" in each.inputs for each in distinct):
            raise InputError(
                f"The run looks rates up by point_id, but {source.unused_index} has an unnamed "
                f"index and no such column. {NAME_THE_INDEX}. To number the points from 1, use "
                ".reset_index(drop=True)."
            )
        sample = cache(lambda: self._sample(tuple(specs.values())))
        found = tuple(doubts(self.run.product, plans, sample))
        for doubt in found:
            warnings.warn(doubt, PlausibilityWarning, stacklevel=1)
        is_joint = any(each.has_portfolio for each in distinct)
        return Prepared(
            self.run, source, plan, tuple(specs.values()), unused, self.files, found, is_joint
        )

    def _sample(self, specs: Sequence[ColumnSpec]) -> list[dict[str, Any]]:
        """A few points from the start of the file. Its errors are for the run itself to report."""
        with suppress(InputError):
            skip_bad = self.run.skip_bad_points
            points = next(self.source.chunks(specs, size=_SAMPLED_FROM, skip_bad=skip_bad)).frame
            return points.gather_every(points.height // _SAMPLED + 1).to_dicts()
        return []


def plan_of(
    run: Run, scenarios: ScenarioSet | None, columns: Collection[str], points_name: str
) -> Plan:
    """In a stochastic run, the plan reads the scenario as one more column of the points."""
    if scenarios and SCENARIO in columns:
        raise InputError(
            f"{points_name} has a column {SCENARIO!r}, but a stochastic run projects every "
            f'point in every scenario. Add ignore = ["{SCENARIO}"] to points, or rename it.'
        )
    return build_plan(
        run.product,
        {**run.assumptions, **(scenarios.stand_ins() if scenarios else {})},
        [*columns, SCENARIO] if scenarios else columns,
        steps_per_year=run.steps_per_year,
        valuation_date=run.valuation_date,
        points_name=points_name,
    )


def prepare(run: Run, *, by: Sequence[str] = (), supplied: Sequence[str] = ()) -> Prepared:
    """`by` names more columns to read. `supplied` those that the caller adds to each chunk."""
    opened = OpenRun.of(run)
    columns = tuple(dict.fromkeys((*opened.source.columns, *supplied)))
    return opened.prepare([plan_of(run, scenarios_of(run), columns, opened.source.name)], by)
