"""Messages for mistakes in a model, which point at the user's own line."""

import linecache
import sys
import threading
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from projection.errors import ModelError, suggest
from projection.language import __all__ as LANGUAGE
from projection.language.expressions import Expr, unknown_attribute
from projection.language.nodes import Node, Source, is_model_code
from projection.language.product import Product, members
from projection.plan.ir.plan import Definition


def mistake_in(within: Definition, message: str, at: Node | None = None) -> ModelError:
    """A mistake in a definition, at one node's line or else at its own."""
    return mistake((at or within).source, f"the {within.kind} {within.name}", message)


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


def advice(error: Exception, product: type[Product]) -> str:
    """What to tell the user about an exception that a formula raised."""
    if isinstance(error, ModelError):
        return str(error)
    if isinstance(error, AttributeError) and error.name:
        if isinstance(error.obj, Expr):
            return unknown_attribute(error.name)
        if isinstance(error.obj, Product):
            known = [name for name in dir(product) if not name.startswith("_")]
            return f"{product.__name__} has no {error.name!r}. {suggest(error.name, known)}"
    hint = ""
    if isinstance(error, NameError):
        if error.name in members(product) or error.name == "t":
            hint = f" Write self.{error.name}."
        elif error.name in LANGUAGE:
            hint = f" At the top of the file, write: from projection import {error.name}"
    elif "ufunc" in str(error):
        hint = " Use exp, log, sqrt, minimum and maximum from projection, not from NumPy."
    elif "'function' object" in str(error) or "'method'" in str(error):
        hint = " Is @column or @value missing above a formula that this line reads?"
    return f"{type(error).__name__}: {str(error).rstrip('.')}.{hint}"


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
