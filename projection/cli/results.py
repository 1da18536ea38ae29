"""What the commands that make a result share: its options going in, and its summary coming out."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from projection.cli.arguments import listed
from projection.cli.printing import heading, print_json, progress_bar, say, warn
from projection.errors import OutputError
from projection.running.config.options import Options
from projection.running.results.base_result import BaseResult
from projection.running.results.display import as_lines
from projection.running.storage.atomic_commit import MANIFEST, read_manifest
from projection.text import counted

AnyResult = TypeVar("AnyResult", bound=BaseResult)
_NOUNS = {"scenarios": "stochastic run", "solve": "goal seek", "explain": "cell's explanation"}


def produce(
    doing: str,
    name: str,
    work: Callable[[Options], AnyResult],
    *,
    out: Path | None,
    format: str,
    no_excel: bool,
    by: Sequence[str] = (),
    quiet: bool = False,
    as_json: bool,
    **options: Any,
) -> AnyResult:
    """Do the work into the folder `out`, or else outputs/`name`, and print what came of it."""
    folder = out or Path("outputs") / name
    before = None if out else _kind_in(folder)
    with progress_bar(doing, quiet=quiet) as progress:
        options |= {"out": folder, "excel": not no_excel, "csv": format == "csv"}
        result = work(Options.given(progress=progress, by=listed(by), **options))
    manifest = result._record
    if as_json:
        print_json({"folder": str(folder), **manifest})
    elif not quiet:
        title, *lines = as_lines([*result._summary(), *result.notes])
        heading(f"{title}, in {manifest['seconds']:.2f} s" if manifest["kind"] == "run" else title)
        if resumed := manifest["chunks_resumed"]:
            lines.append(f"Resumed after {counted(resumed, 'finished chunk')}")
        doubts = (
            f"Warning: {w}" for each in manifest["products"] for w in each.get("warnings", ())
        )
        lines += [d for d in dict.fromkeys(doubts) if not any(line.endswith(d) for line in lines)]
        files = [entry["file"] for entry in manifest["outputs"].values()]
        for line in [*lines, f"Written to {folder}: {', '.join([*files, MANIFEST])}"]:
            if line not in result.warnings:
                say(line)
    if before not in (None, manifest["kind"]):
        old, new = (_NOUNS.get(kind, kind) for kind in (before, manifest["kind"]))
        warn(
            f"This {new} has replaced the results of a {old} in {folder}. To keep both, use --out."
        )
    for warning in result.warnings:
        warn(warning)
    return result


def _kind_in(folder: Path) -> Any:
    with suppress(OSError, OutputError):  # which the run itself reports
        return (read_manifest(folder) or {}).get("kind")
