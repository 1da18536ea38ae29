"""Inputs that exist only in memory are kept with the results, so that the run can be repeated."""

import hashlib
from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from projection.readers.formats.dataframes import frame_sheet
from projection.running.config.run_spec import Run
from projection.running.storage.output_folder import OutputFolder
from projection.tables import Table


def as_frame(source: Any) -> pl.DataFrame:
    """Points in any kind of frame, as the readers see them."""
    sheet = frame_sheet(source, "the points frame")
    assert sheet.header is not None
    names = sheet.header.cells
    cells = sheet.read(0, sheet.height, range(len(names))).frame
    return pl.DataFrame(dict(zip(names, cells, strict=True)))


def frame_digest(frame: pl.DataFrame) -> str:
    digest = hashlib.sha256(repr(frame.schema).encode())
    for rows in frame.with_columns(pl.col(pl.Struct).struct.json_encode()).iter_slices(100_000):
        digest.update(rows.write_csv().encode())
    return digest.hexdigest()


def save_copies(out: OutputFolder, runs: Sequence[Run], entries: Sequence[dict[str, Any]]) -> None:
    """Each entry of the manifest gets the names of its copies."""
    for number, (run, entry) in enumerate(zip(runs, entries, strict=True), 1):
        start = "input" if len(runs) == 1 else f"input-{number}"
        parts = zip(run.points.parts(), entry["points"], strict=True)
        for place, ((source, _), part) in enumerate(parts, 1):
            if "file" not in part:
                part["copy"] = f"{start}-points-{place}.parquet"
                as_frame(source).write_parquet(out.file(part["copy"]))
        for name, recorded in entry["assumptions"].items():
            if "given" in recorded:
                continue
            given: Any = run.assumptions[name]
            given = given.as_assumption(name) if hasattr(given, "as_assumption") else given
            if isinstance(given, Table):
                recorded |= {"copy": f"{start}-{name}.parquet", "rules": given._options()}
                given.frame.write_parquet(out.file(recorded["copy"]))
            elif isinstance(given, int | float):
                recorded["given"] = given


def copied_table(frame: pl.DataFrame, name: str, rules: Mapping[str, Any]) -> Table:
    return Table(frame, name=name, first_duration=0, first_period=1, **rules)
