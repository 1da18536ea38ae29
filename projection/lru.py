"""A small cache that threads may share."""

import threading
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

_T = TypeVar("_T")


class Recent(Generic[_T]):
    """The results last used, up to `most` of them. Two threads never make the same one."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._lock = threading.RLock()
        self._kept: dict[Hashable, _T] = {}

    def get(self, key: Hashable, make: Callable[[], _T]) -> _T:
        with self._lock:
            found = self._kept.pop(key, None)
            self._kept[key] = found = make() if found is None else found
            if len(self._kept) > self._most:
                del self._kept[next(iter(self._kept))]
            return found
