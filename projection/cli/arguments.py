"""The arguments that commands share. Nothing heavy is imported until a command runs."""

from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

if TYPE_CHECKING:
    from projection.running.description import Run


class EngineName(StrEnum):
    native = "native"
    polars = "polars"


class FormatName(StrEnum):
    parquet = "parquet"
    csv = "csv"


RunName = Annotated[
    str, Argument(metavar="RUN", help="A run file, or a template's name for its sample run.")
]
PointFiles = Annotated[
    list[Path] | None,
    Option("--points", metavar="FILE", help="Model points in place of the run file's."),
]
Changes = Annotated[
    list[str] | None,
    Option("--set", metavar="NAME=VALUE", help="Change an assumption or setting. Repeat for more."),
]
ProductLabel = Annotated[
    str | None, Option("--product", metavar="NAME", help="One of a run file's several products.")
]
Engine = Annotated[
    EngineName | None, Option("--engine", help="The default is native.", case_sensitive=False)
]
Threads = Annotated[
    int | None, Option("--threads", min=1, metavar="N", help="The default is every core.")
]
Cluster = Annotated[
    str | None,
    Option("--cluster", metavar="ADDRESS", help="local:N, or a Dask scheduler's tcp://host:port."),
]
Out = Annotated[
    Path | None, Option("--out", metavar="DIR", help="The default is outputs/<run name>.")
]
Format = Annotated[
    FormatName, Option("--format", help="csv writes the tables as CSV too.", case_sensitive=False)
]
NoExcel = Annotated[bool, Option("--no-excel", help="Write no workbook.")]
Resume = Annotated[bool, Option("--resume", help="Carry on from where a stopped run got to.")]
SkipBadPoints = Annotated[
    bool, Option("--skip-bad-points", help="Leave out unreadable points, and list them.")
]
Quiet = Annotated[bool, Option("--quiet", "-q", help="Print only warnings and errors.")]
AsJson = Annotated[bool, Option("--json", help="Print the summary as JSON.")]


def pairs(texts: Sequence[str] | None, option: str) -> dict[str, str]:
    """Each `name=value` of a repeated option."""
    found: dict[str, str] = {}
    for text in texts or ():
        name, _, value = (part.strip() for part in text.partition("="))
        if not name or not value:
            raise typer.BadParameter(f"write name=value, not {text!r}.", param_hint=option)
        if name in found:
            raise typer.BadParameter(f"{name} is given twice.", param_hint=option)
        found[name] = value
    return found


def changes(texts: Sequence[str] | None) -> dict[str, object]:
    """The values of `--set`."""
    from projection.running.toml_text import read_value

    return {name: read_value(text) for name, text in pairs(texts, "--set").items()}


def listed(texts: Sequence[str] | None) -> tuple[str, ...]:
    """The names of an option that is repeated, or has commas, or both."""
    names = (name.strip() for text in texts or () for name in text.split(","))
    return tuple(dict.fromkeys(filter(None, names)))


def folder_for(run: "Run", out: Path | None) -> Path:
    return out or Path("outputs") / run.name
