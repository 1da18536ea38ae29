"""A run with its points opened and its plan built."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from projection.errors import PlausibilityWarning
from projection.language.members import Assumption
from projection.language.product import members
from projection.plan import Plan, build_plan
from projection.readers import Chunk, ColumnSpec, PointSource, open_points
from projection.readers.formats.detection import as_path
from projection.running.config.file_hashes import InputFile
from projection.running.config.options import CHUNK_SIZE
from projection.running.config.run_spec import Run
from projection.running.execution.point_columns import column_specs, unused_columns
from projection.tables.mortality import implausibility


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

    def chunks(self, size: int = CHUNK_SIZE) -> Iterator[Chunk]:
        """The points. Results count for nothing until the last has been read without a fault."""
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


def prepare(run: Run, *, by: Sequence[str] = (), supplied: Sequence[str] = ()) -> Prepared:
    """`by` names more columns to read. `supplied` those that the caller adds to each chunk."""
    paths = (as_path(source) for source, _ in run.points.parts())
    files = tuple(InputFile.at(path) for path in paths if path)
    source = open_points(run.points)
    plan = build_plan(
        run.product,
        run.assumptions,
        (*source.columns, *supplied),
        steps_per_year=run.steps_per_year,
        valuation_date=run.valuation_date,
        points_name=source.name,
    )
    specs = tuple(spec for spec in column_specs(plan, source, by) if spec.name not in supplied)
    unused = unused_columns(run.product, plan, source, [*(s.name for s in specs), *supplied])
    doubts = tuple(_implausible_mortality(run, plan))
    for doubt in doubts:
        warnings.warn(doubt, PlausibilityWarning, stacklevel=1)
    return Prepared(run, source, plan, specs, unused, files, doubts)


def _implausible_mortality(run: Run, plan: Plan) -> Iterator[str]:
    for name, member in members(run.product).items():
        given = plan.tables.get(name, plan.numbers.get(name))
        is_mortality = isinstance(member, Assumption) and member.risk == "mortality"
        if is_mortality and given is not None and (why := implausibility(given)):
            yield f"{name} is implausible as annual mortality: {why}"
