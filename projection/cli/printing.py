"""Plain text for the terminal. Colour and progress go only to a terminal."""

import json
import math
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import click

_PATIENCE = 0.5


def number(value: object) -> str:
    """An amount to the cent, or a small number to six figures."""
    if value is None:
        return "-"
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    if isinstance(value, int):
        return f"{value:,}"
    return f"{value:,.2f}" if abs(value) >= 10 else f"{value + 0.0:.6g}"


def heading(text: str) -> None:
    click.secho(text, bold=True)


def say(text: str = "") -> None:
    click.echo(text)


def warn(text: str) -> None:
    click.echo(f"{click.style('Warning', fg='yellow', bold=True)}: {text}", err=True)


def print_table(rows: Iterable[Sequence[object]], header: Sequence[str] = ()) -> None:
    """Columns of text to the left, and of numbers to the right."""
    body = [list(row) for row in rows]
    lines = [[number(cell) for cell in row] for row in [*([header] if header else []), *body]]
    widths = [max(map(len, cells)) for cells in zip(*lines, strict=True)]
    right = [any(isinstance(row[i], int | float) for row in body) for i in range(len(widths))]
    for index, line in enumerate(lines):
        cells = zip(line, widths, right, strict=True)
        text = "  ".join(c.rjust(width) if r else c.ljust(width) for c, width, r in cells)
        click.secho(f"  {text}".rstrip(), bold=(bool(header) and index == 0) or None)


def print_files(folder: Path, files: Mapping[str, Path]) -> None:
    names = [*(file.name for file in files.values()), "manifest.json"]
    say(f"Written to {folder}: {', '.join(names)}")


def print_json(data: object) -> None:
    say(json.dumps(_finite(data), indent=2, default=str))


def _finite(data: Any) -> Any:
    if isinstance(data, Mapping):
        return {key: _finite(part) for key, part in data.items()}
    if isinstance(data, list | tuple):
        return [_finite(part) for part in data]
    return None if isinstance(data, float) and not math.isfinite(data) else data


@contextmanager
def progress_bar(label: str, *, quiet: bool) -> Iterator[Callable[[int, int | None], None]]:
    """A function to tell of progress. The bar appears only once the work has proved long."""
    started, shown = time.monotonic(), not quiet and sys.stderr.isatty()
    bar: Any = None

    def update(done: int, total: int | None) -> None:
        nonlocal bar
        if bar is None and shown and time.monotonic() - started > _PATIENCE:
            from rich.console import Console
            from rich.progress import Progress

            bar = stack.enter_context(Progress(console=Console(stderr=True), transient=True))
            bar.add_task(label)
        if bar is not None:
            bar.update(bar.task_ids[0], completed=done, total=total and max(total, done))

    with ExitStack() as stack:
        yield update
