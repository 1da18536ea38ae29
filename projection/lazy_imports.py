"""Imports a package's names on first use, so that a run loads only what it needs."""

from collections.abc import Callable
from functools import cache
from importlib import import_module
from pathlib import Path


def on_first_use(package: str, file: str) -> Callable[[str], object]:
    """The `__getattr__` of a package whose `file` imports its names only for type checkers.

    Those imports are read to find each name's module, so that there is no second list to keep.
    """

    @cache
    def modules() -> dict[str, str]:
        import ast

        body = ast.parse(Path(file).read_bytes()).body
        guarded = (line for block in body if isinstance(block, ast.If) for line in block.body)
        imports = [line for line in guarded if isinstance(line, ast.ImportFrom)]
        return {alias.name: str(line.module) for line in imports for alias in line.names}

    @cache
    def find(name: str) -> object:
        if name not in modules():
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(modules()[name]), name)

    return find
