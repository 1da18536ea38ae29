"""`projection run`."""

from collections.abc import Mapping
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from projection.cli import arguments as a
from projection.cli.printing import (
    heading,
    print_files,
    print_json,
    print_table,
    progress_bar,
    say,
    warn,
)


class Steps(StrEnum):
    reviewed = "reviewed"
    all = "all"


Review = Annotated[
    list[str] | None,
    Option("--review", metavar="ID,ID", help="Points to review. The default is the first five."),
]
By = Annotated[
    list[str] | None, Option("--by", metavar="FIELD", help="Split the totals by these columns.")
]
Outputs = Annotated[
    list[str] | None,
    Option("--outputs", metavar="NAME,NAME", help="Compute only these values and summed columns."),
]
ChunkSize = Annotated[
    int | None, Option("--chunk-size", min=1, metavar="N", help="Points in a piece of work.")
]


def run(
    run: a.RunName,
    points: a.PointFiles = None,
    changes: a.Changes = None,
    product: a.ProductLabel = None,
    out: a.Out = None,
    review: Review = None,
    steps: Annotated[Steps, Option(help="Whose rows to save.")] = Steps.reviewed,
    by: By = None,
    outputs: Outputs = None,
    format: a.Format = a.FormatName.parquet,
    no_excel: a.NoExcel = False,
    skip_bad_points: a.SkipBadPoints = False,
    engine: a.Engine = None,
    threads: a.Threads = None,
    cluster: a.Cluster = None,
    chunk_size: ChunkSize = None,
    resume: a.Resume = False,
    quiet: a.Quiet = False,
    as_json: a.AsJson = False,
) -> None:
    """Project a portfolio, and write its results and workbook.

    \b
    Example:
      projection run term --set earned_rate=0.04 --review 7,12
    """
    from projection.api import carry_out
    from projection.readers import tidy_name
    from projection.running.options import Options
    from projection.running.prepared import CHUNK_SIZE
    from projection.running.result import Result
    from projection.running.run_file import describe

    given = a.changes(changes)
    runs = describe(run, points or None, given, only=product, skip_bad_points=skip_bad_points)
    folder = a.folder_for(runs[0], out)
    with progress_bar("Projecting", quiet=quiet) as progress:
        options = Options(
            engine=engine and engine.value,
            threads=threads,
            cluster=cluster,
            chunk_size=chunk_size or CHUNK_SIZE,
            by=tuple(dict.fromkeys(map(tidy_name, a.listed(by)))),
            outputs=a.listed(outputs) or None,
            out=folder,
            resume=resume,
            review=a.listed(review),
            all_steps=steps is Steps.all,
            excel=not no_excel,
            csv=format is a.FormatName.csv,
            progress=progress,
        )
        result = carry_out(runs, options)
    assert result.manifest is not None
    if isinstance(result, Result) and (rejected := result.manifest["points_rejected"]):
        file = folder / result.manifest["outputs"]["rejected.csv"]["file"]
        warn(f"The totals leave out {rejected:,} of the points. {file} says why.")
    if as_json:
        print_json({"folder": str(folder), **result.manifest})
    elif quiet:
        return
    elif isinstance(result, Result):
        _print_summary(result.manifest, folder)
    else:
        from projection.cli.simulation import print_simulation

        print_simulation(result)


def _print_summary(manifest: Mapping[str, Any], folder: Path) -> None:
    from projection.running.display import all_remarks, headline, sums_table
    from projection.running.remarks import counted

    products = manifest["products"]
    what = headline(manifest["name"], manifest["engine"], products)
    heading(f"{what}, in {manifest['seconds']:.2f} s")
    header, rows = sums_table(products)
    if rows:
        say()
        print_table(rows, header)
    say()
    if checks := sum(len(each["checks"]) for each in products):
        say(f"Checks passed: {checks}")
    for line in all_remarks(products):
        say(line)
    if resumed := manifest["chunks_resumed"]:
        say(f"Resumed after {counted(resumed, 'finished chunk')}")
    print_files(folder, {name: folder / each["file"] for name, each in manifest["outputs"].items()})
