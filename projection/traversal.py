"""Following the links of any graph: of formulas, of operations or of names."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

_T = TypeVar("_T")


def reachable(start: Iterable[_T], following: Callable[[_T], Iterable[_T]]) -> Iterator[_T]:
    """Each of `start` and all that follows from them, however indirectly, once each."""
    waiting = list(dict.fromkeys(start))
    seen = set(waiting)
    while waiting:
        yield (item := waiting.pop())
        for each in following(item):
            if each not in seen:
                seen.add(each)
                waiting.append(each)
