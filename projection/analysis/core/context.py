"""One what-if question's dealings with a run: its points, its workers and its output folder."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import polars as pl

from projection.analysis.core.base_result import Answer
from projection.analysis.core.chunk_references import Piece, stored
from projection.analysis.core.evaluator import Projector
from projection.analysis.core.plan_cache import Basis
from projection.errors import InputError, suggest
from projection.plan import Plan
from projection.readers import ColumnSpec, PointSource, open_points
from projection.readers.formats.detection import as_path
from projection.running.config.file_hashes import InputFile
from projection.running.config.options import Options
from projection.running.config.run_spec import Run
from projection.running.execution.point_columns import column_specs, unused_columns
from projection.running.execution.prepared_run import Prepared
from projection.running.parallel.checkpoints import Checkpoints
from projection.running.parallel.engine_selection import choose_engine
from projection.running.parallel.executor import Workers, open_workers
from projection.running.results.input_notes import counted
from projection.running.storage.input_snapshots import save_copies
from projection.running.storage.manifest import Entry, identity, new_manifest, plain, record_inputs
from projection.running.storage.output_folder import OutputFolder, output_folder
from projection.running.storage.table_writer import TableWriter

MOST_PROJECTIONS = 10**10
MOST_ON_A_CLUSTER = 10**12
WORKBOOK = "review.xlsx"
_A = TypeVar("_A", bound=Answer)


class Opened(NamedTuple):
    """A run with its points opened, and their files as they then stood."""

    run: Run
    source: PointSource
    files: tuple[InputFile, ...]

    @classmethod
    def of(cls, run: Run) -> "Opened":
        paths = (as_path(source) for source, _ in run.points.parts())
        files = tuple(InputFile.at(path) for path in paths if path)
        return cls(run, open_points(run.points), files)

    def reading(self, plans: Sequence[Plan], by: Sequence[str] = ()) -> Prepared:
        """One reading of the points that serves all these plans."""
        source, specs = self.source, dict[str, ColumnSpec]()
        distinct = list({id(plan.definitions): plan for plan in plans}.values())
        for spec in (spec for plan in distinct for spec in column_specs(plan, source, by)):
            if spec.name in source.columns and specs.setdefault(spec.name, spec).type != spec.type:
                raise InputError(
                    f"One table matches the column {spec.name} of {source.name} as text, and "
                    "another as a number. Write that key in the same way in both."
                )
        unused = unused_columns(self.run.product, plans[0], source, specs)
        idle = [n for n in plans[0].unused_assumptions if not any(_reads(p, n) for p in distinct)]
        plan = replace(plans[0], unused_assumptions=tuple(idle))
        return Prepared(self.run, source, plan, tuple(specs.values()), unused, self.files)


def _reads(plan: Plan, assumption: str) -> bool:
    return assumption in plan.numbers or assumption in plan.tables


def basis_of(run: Run) -> Basis:
    return Basis(
        run.product,
        run.assumptions,
        run.steps_per_year,
        run.valuation_date,
        run.scenarios,
        run.seed,
    )


class Study:
    """`kind` is the command, as the manifest names it."""

    def __init__(self, kind: str, run: Run, options: Options) -> None:
        self.kind, self.run, self.options = kind, run, options
        self.basis = basis_of(run)
        self.engine = choose_engine(options.engine)
        self.manifest: Entry = {}
        self.folder: OutputFolder | None = None
        self._runs: list[Run] = []
        self._rejected: dict[int, list[pl.DataFrame]] = {}

    def workers(self) -> AbstractContextManager[Workers]:
        return open_workers(self.options.threads, self.options.cluster)

    def frames(self, reading: Prepared) -> Iterator[pl.DataFrame]:
        rejected, count = [], 0
        for chunk in reading.chunks(self.options.chunk_size):
            if chunk.rejected.height:
                rejected.append(chunk.rejected)
            if chunk.frame.height:
                count += chunk.frame.height
                yield chunk.frame
        if not count:
            file, row, reason = rejected[0].select("file", "row", "reason").row(0)
            raise InputError(
                f"Every point of {reading.source.name} was rejected. "
                f"The first is {file}, row {row}, {reason}"
            )
        self._rejected[id(reading.source)] = rejected

    def pieces(self, reading: Prepared, workers: Workers) -> Iterable[Piece]:
        """The same chunks as `frames`, left in their files if the workers can read those."""
        return stored(reading, workers, self.options.chunk_size) or self.frames(reading)

    @property
    def rejected(self) -> pl.DataFrame | None:
        """The points that were skipped, in all the sets that have been read."""
        frames = [frame for each in self._rejected.values() for frame in each]
        return pl.concat(frames, how="diagonal_relaxed") if frames else None

    def point(self, reading: Prepared, point_id: str | int | None) -> dict[str, Any]:
        """The fields of one point, by default the first."""
        found, seen = None, list[str]()
        for points in self.frames(reading):
            ids = points["point_id"].cast(pl.String)
            row = 0 if point_id is None else ids.index_of(str(point_id).strip())
            if found is None and row is not None:
                found = points.row(row, named=True)
            seen = seen or ids.head(1000).to_list()
        if found is None:
            advice = suggest(str(point_id), seen)
            raise InputError(f"{reading.source.name} has no point {str(point_id)!r}. {advice}")
        return found

    def refuse_large(self, work: Sequence[tuple[PointSource, Projector]]) -> None:
        size = sum((source.count_hint or 1) * len(each.market or [0]) for source, each in work)
        limit = MOST_PROJECTIONS if self.options.cluster is None else MOST_ON_A_CLUSTER
        if size > limit:
            cluster = ", or use --cluster" if limit < size <= MOST_ON_A_CLUSTER else ""
            raise InputError(
                f"This is about {size:,} projections of a point, and the limit is {limit:,}. "
                f"Take fewer points, cases or scenarios{cluster}."
            )

    @contextmanager
    def recording(
        self, readings: Sequence[Prepared], main: str, **choices: object
    ) -> Iterator[Checkpoints | None]:
        """Hold the output folder, if there is one. `choices` are what the question consists of."""
        out = self.options.out
        if out is None:
            yield None
            return
        with output_folder(out, expected=[f"{main}.parquet"], csv=self.options.csv) as self.folder:
            inputs = [record_inputs(reading, out) for reading in readings]
            self.manifest = new_manifest(self.kind, self.run.name, self.engine, inputs)
            self.manifest[self.kind] = plain(choices)
            self._runs = [reading.run for reading in readings]
            if self.kind not in ("sweep", "scenarios"):
                yield None
                return
            # The sets of points in a sweep share one label, so each is named here by its place.
            apart = [{**entry, "label": f"set {n}" * (n > 1)} for n, entry in enumerate(inputs, 1)]
            same = {"chunk_size": self.options.chunk_size, **choices}
            depends = identity({**self.manifest, "products": apart}, **same)
            yield self.folder.checkpoints(depends, resume=self.options.resume)

    def publish(self, answer: _A, **facts: object) -> _A:
        """Write the answer's files together. Call it while `recording`."""
        if (rejected := self.rejected) is not None:
            left_out = f"Rejected, and in no result: {counted(rejected.height, 'point')}."
            answer.warnings = [*answer.warnings, left_out]
            answer.notes = [*answer.notes, left_out] if self.kind != "scenarios" else answer.notes
        if (folder := self.folder) is None:
            return answer
        if rejected is not None:
            with TableWriter(None, folder.file("rejected.csv")) as file:
                file.add(rejected)
        self.manifest[self.kind] |= {**facts, "notes": list(answer.notes)}
        answer.manifest = self.manifest
        for name, frame in answer._frames().items():
            folder.write(name, frame)
        if self.options.excel:
            answer._save_book(folder.file(WORKBOOK))
        save_copies(folder, self._runs, self.manifest["products"])
        answer._files = folder.commit(self.manifest)
        answer.warnings = [*answer.warnings, *folder.warnings]
        return answer
