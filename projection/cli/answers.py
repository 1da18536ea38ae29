"""What the what-if commands share: lists of amounts in, and the end of a summary out."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from projection.cli.printing import print_files, print_json, print_table, say, warn

if TYPE_CHECKING:
    import polars as pl

    from projection.analysis.core.base_result import Answer
    from projection.running.config.options import Options, Progress

_MOST_ROWS = 30


def amounts(text: str, option: str) -> list[object]:
    """The values between commas. A comma inside brackets belongs to its list or table."""
    from projection.running.config.toml import read_value

    parts, depth = [""], 0
    for character in text:
        depth += (character in "[{") - (character in "]}")
        if character == "," and not depth:
            parts.append("")
        else:
            parts[-1] += character
    if not all(part.strip() for part in parts):
        raise click.BadParameter(f"a value is missing in {text!r}.", param_hint=option)
    return [read_value(part) for part in parts]


def options(
    engine: str | None,
    threads: int | None,
    cluster: str | None,
    out: Path,
    format: str,
    no_excel: bool,
    progress: "Progress",
    *,
    resume: bool = False,
) -> "Options":
    from projection.running.config.options import Options

    return Options(
        engine=engine,
        threads=threads,
        cluster=cluster,
        out=out,
        resume=resume,
        excel=not no_excel,
        csv=format == "csv",
        progress=progress,
    )


def print_frame(frame: "pl.DataFrame", most: int = _MOST_ROWS) -> None:
    print_table(frame.head(most).rows(), frame.columns)
    if frame.height > most:
        say(f"  ... and {frame.height - most:,} more")


def finish(answer: "Answer", folder: Path, *, quiet: bool, as_json: bool) -> None:
    """The notes and the files, or else the manifest; and the warnings in any case."""
    from projection.running.results.input_notes import remarks

    if as_json:
        print_json(answer.manifest)
    elif not quiet:
        say()
        if answer.manifest["kind"] in ("sweep", "solve"):
            for line in dict.fromkeys(
                x for each in answer.manifest["products"] for x in remarks(each)
            ):
                say(line)
        for note in answer.notes:
            if note not in answer.warnings:
                say(note)
        print_files(folder, answer._files)
    for warning in answer.warnings:
        warn(warning)
