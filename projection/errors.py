"""The faults a user can cause. Each message names the place, the cause and the fix."""

from collections.abc import Iterable

_NOT_THE_USERS = ("projection", "IPython", "contextlib", "functools", "concurrent")


class ProjectionError(Exception):
    """A fault in the user's model, data or request. Commands print it with no traceback."""

    def _render_traceback_(self) -> list[str]:
        """What IPython and Jupyter show: the user's own lines, and none of this package's."""
        from traceback import StackSummary, walk_tb

        own = [
            (frame, line)
            for frame, line in walk_tb(self.__traceback__)
            if frame.f_globals.get("__name__", "").partition(".")[0] not in _NOT_THE_USERS
        ]
        lines = [line.rstrip() for line in StackSummary.extract(iter(own)).format()]
        return [*lines, f"\x1b[31m{type(self).__name__}\x1b[0m: {self}"]


class ModelError(ProjectionError):
    """A mistake in a product's definition."""


class InputError(ProjectionError):
    """A fault in the points, a table, an assumption, a run file or an argument."""


class CalculationError(ProjectionError):
    """An error cell reached a result, or a check failed."""


class OutputError(ProjectionError):
    """Results could not be written, or a stored run could not be opened."""


class PlausibilityWarning(UserWarning):
    """An assumption is allowed, but is unlikely to be what was meant."""


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or failing that lists them."""
    from difflib import get_close_matches

    names = {option.casefold(): option for option in known}
    if nearest := get_close_matches(name.casefold(), names, n=1):
        return f"Did you mean {names[nearest[0]]!r}?"
    if not names:
        return "There are none to choose from."
    shown = list(names.values())
    return f"Choose from: {', '.join(shown[:30])}{', ...' if len(shown) > 30 else '.'}"
