"""Messages for mistakes in a model, which point at the user's own line."""

import linecache
import sys
import threading
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from projection.errors import ModelError
from projection.language.nodes import Source, is_model_code
from projection.plan.model import Definition


def mistake(source: Source, within: str, message: str) -> ModelError:
    line = linecache.getline(source.file, source.line).strip()
    quoted = f"\n    {line}" if line else ""
    return ModelError(f"{source}, in {within}:{quoted}\n{message}")


def raised_at(error: Exception, otherwise: Source) -> Source:
    """The innermost line of the model that an exception passed through."""
    lines = [
        Source(frame.f_code.co_filename, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if is_model_code(frame.f_code.co_filename)
    ]
    own = [line for line in lines if line.file == otherwise.file]
    return (own or lines or [otherwise])[-1]


def cycle(definitions: Sequence[Definition], remedy: str) -> ModelError:
    names = " -> ".join(d.name for d in (*definitions, definitions[0]))
    places = "".join(f"\n    {d.kind} {d.name}: {d.source}" for d in dict.fromkeys(definitions))
    return ModelError(f"These formulas need one another, in a cycle: {names}{places}\n{remedy}")


_lock = threading.RLock()


@contextmanager
def deep_recursion() -> Iterator[None]:
    """Room to follow a chain of hundreds of formulas. Calls within Python use no C stack."""
    with _lock:
        limit = sys.getrecursionlimit()
        sys.setrecursionlimit(max(limit, 100_000))
        try:
            yield
        finally:
            sys.setrecursionlimit(limit)
