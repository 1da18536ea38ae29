"""Objects that stand for a whole array of lives or rates."""

from collections.abc import Callable
from copy import copy
from typing import ClassVar, Self

from projection.actuarial.numerics.arrays import Array, common_shape


class Vectorised:
    """Holds arrays, such as ages, that broadcast together and can be narrowed to some rows."""

    _varying: ClassVar[tuple[str, ...]] = ()
    """The attributes that vary by row: arrays, other such objects, or tuples of those."""

    def _map(self, change: Callable[[Array], Array]) -> Self:
        changed = copy(self)
        for name in self._varying:
            held = getattr(self, name)
            if isinstance(held, tuple):
                held = tuple(part._map(change) for part in held)
            else:
                held = held._map(change) if isinstance(held, Vectorised) else change(held)
            setattr(changed, name, held)
        return changed

    def _keys(self) -> list[Array]:
        found: list[Array] = []

        def collect(key: Array) -> Array:
            found.append(key)
            return key

        self._map(collect)
        return found

    def _shape(self) -> tuple[int, ...]:
        return common_shape(*self._keys())

    def _with_keys(self, keys: list[Array]) -> Self:
        remaining = iter(keys)
        return self._map(lambda _: next(remaining))

    def _take(self, rows: Array | slice) -> Self:
        """Some rows of an object whose arrays are flat or single numbers."""
        return self._map(lambda key: key[rows] if key.ndim else key)
