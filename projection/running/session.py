"""What every kind of run does around the driver: the workers, the output folder and the record."""

import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

from projection.errors import OutputError
from projection.running.config.options import Options
from projection.running.execution.driver import Driver
from projection.running.parallel.workers import open_workers
from projection.running.preparation.prepared_run import Prepared
from projection.running.results.base_result import BaseResult
from projection.running.storage.input_snapshots import save_copies
from projection.running.storage.manifest import identity, new_manifest, plain, record_inputs
from projection.running.storage.output_folder import OutputFolder, output_folder
from projection.running.storage.stored_folder import StoredFolder
from projection.running.storage.table_writer import TableWriter
from projection.version import exact_version

AnyResult = TypeVar("AnyResult", bound=BaseResult)
_WORKBOOK = "review.xlsx"


class Session:
    """`record` becomes the manifest. `folder` is None if nothing is to be written."""

    def __init__(
        self,
        products: Sequence[Prepared],
        record: dict[str, Any],
        driver: Driver,
        folder: OutputFolder | None,
    ) -> None:
        self.record, self.driver, self.folder = record, driver, folder
        self._runs, self._started = [each.run for each in products], time.perf_counter()

    def add_facts(self, **facts: object) -> None:
        """Add to the part of the record that belongs to this kind of result."""
        self.record.setdefault(self.record["kind"], {}).update(plain(facts))

    def publish(self, result: AnyResult) -> AnyResult:
        """Write the result's tables, its workbook and the manifest, all together or not at all."""
        if (folder := self.folder) is None:
            return result
        for name, frame in result._tables.items():
            if name != "rejected" and not folder.file(f"{name}.parquet").exists():
                folder.write(name, frame)
            elif name == "rejected" and frame.height and not folder.file("rejected.csv").exists():
                with TableWriter(None, folder.file("rejected.csv")) as file:
                    file.add(frame)
        save_copies(folder, self._runs, self.record["products"])
        failure = None
        try:
            if self.driver.options.excel:
                result._write_workbook(folder.file(_WORKBOOK))
        except OutputError as error:  # which does not cost the run its other results
            folder.file(_WORKBOOK).unlink(missing_ok=True)
            failure = error
        self.record["chunks_resumed"] = self.driver.resumed
        self.record["seconds"] = round(time.perf_counter() - self._started, 3)
        folder.commit(self.record)
        if failure:
            raise OutputError(
                f"The workbook could not be written: {failure}\nThe other results are in "
                f"{folder.path}. To run without a workbook, add --no-excel."
            )
        result._store = StoredFolder(folder.path, self.record)
        result.warnings += folder.warnings
        return result


@contextmanager
def open_session(
    kind: str,
    products: Sequence[Prepared],
    engine: str,
    options: Options,
    tables: Sequence[str],
    **question: object,
) -> Iterator[Session]:
    """`kind` names the result in the manifest, and `question` is what else it depends on.

    `tables` are those that it will write, so that a clash with another's file is rejected at once.
    """
    shaping = {name: getattr(options, name) for name in ("by", "outputs", "review", "chunk_size")}
    with ExitStack() as stack:
        folder = checkpoints = None
        entries = [{"label": each.run.label, **each.remarks()} for each in products]
        if options.out:
            expected = [f"{name}.parquet" for name in tables]
            folder = stack.enter_context(
                output_folder(options.out, expected=expected, csv=options.csv)
            )
            entries = [record_inputs(each, options.out) for each in products]
        record = new_manifest(kind, products[0].run.name, engine, entries)
        if folder:
            record["versions"]["build"] = exact_version()
            depends = identity(record, **(shaping | question))
            checkpoints = folder.checkpoints(depends, resume=options.resume)
        workers = stack.enter_context(open_workers(options.threads, options.cluster))
        record["options"] = plain(shaping) | {
            "steps": "all" if options.all_steps else "reviewed",
            "yearly": options.yearly,
            "threads": workers.threads,
            "cluster": workers.address,
        }
        session = Session(products, record, Driver(workers, options, checkpoints), folder)
        if question:
            session.add_facts(**question)
        yield session
