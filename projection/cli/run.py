"""`projection run`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import click

from projection.cli import arguments as a
from projection.cli.command import command
from projection.cli.printing import (
    heading,
    print_files,
    print_json,
    print_table,
    progress_bar,
    say,
    warn,
)


@command
@a.run
@a.points
@a.settings
@a.product
@a.out()
@a.option("--review", "ID,ID", "Points to review. The default is the first five.", multiple=True)
@a.option(
    "--steps",
    None,
    "Whose rows to save.",
    type=click.Choice(["reviewed", "all"]),
    default="reviewed",
)
@a.option("--by", "FIELD", "Split the totals by these columns.", multiple=True)
@a.option("--outputs", "NAME,NAME", "Compute only these values and summed columns.", multiple=True)
@a.table_format
@a.no_excel
@a.skip_bad_points
@a.engine
@a.threads
@a.cluster
@a.option("--chunk-size", "N", "Points in a piece of work.", type=a.COUNT)
@a.resume
@a.quiet
@a.as_json
def run(
    run: str,
    points: Sequence[Path],
    changes: Sequence[str],
    product: str | None,
    out: Path | None,
    review: Sequence[str],
    steps: str,
    by: Sequence[str],
    outputs: Sequence[str],
    format: str,
    no_excel: bool,
    skip_bad_points: bool,
    engine: str | None,
    threads: int | None,
    cluster: str | None,
    chunk_size: int | None,
    resume: bool,
    quiet: bool,
    as_json: bool,
) -> None:
    """Project a portfolio, and write its results and workbook.

    \b
    Example:
      projection run term --set earned_rate=0.04 --review 7,12
    """
    from projection.api import carry_out
    from projection.readers import tidy_name
    from projection.running.config.options import CHUNK_SIZE, Options
    from projection.running.config.run_file import describe
    from projection.running.results.result import Result

    given = a.changes(changes)
    runs = describe(run, list(points) or None, given, only=product, skip_bad_points=skip_bad_points)
    folder = a.folder_for(runs[0], out)
    with progress_bar("Projecting", quiet=quiet) as progress:
        options = Options(
            engine=engine,
            threads=threads,
            cluster=cluster,
            chunk_size=chunk_size or CHUNK_SIZE,
            by=tuple(dict.fromkeys(map(tidy_name, a.listed(by)))),
            outputs=a.listed(outputs) or None,
            out=folder,
            resume=resume,
            review=a.listed(review),
            all_steps=steps == "all",
            excel=not no_excel,
            csv=format == "csv",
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
    from projection.running.results.display import all_remarks, headline, sums_table
    from projection.running.results.input_notes import counted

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
