"""Plain text for the terminal. Colour and progress go only to a terminal."""

import json
import math
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import click

from projection.text import table_lines

_PATIENCE = 0.5


def heading(text: str) -> None:
    click.secho(text, bold=True)


def say(text: str = "") -> None:
    click.echo(text)


def warn(text: str) -> None:
    click.echo(f"{click.style('Warning', fg='yellow', bold=True)}: {text}", err=True)


def print_table(rows: Iterable[Sequence[object]]) -> None:
    for line in table_lines(rows):
        say(line)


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
