"""Works out one row of a pass, for the points that have it."""

from collections.abc import Callable, Sequence

import polars as pl

from projection.engines.graph import reached
from projection.engines.polars.columns import Calculator, Column
from projection.engines.polars.profiles import Profiles, shared
from projection.plan.ir.program import BY_POINT, BY_ROW, Op


class Formulas:
    """Works out `targets` from the operations that are given, which it lists as `leaves`."""

    def __init__(
        self, ops: Sequence[Op], targets: Sequence[int], is_given: Callable[[int], bool]
    ) -> None:
        order = reached(ops, targets, lambda place: not is_given(place))
        self.leaves = list(filter(is_given, order))
        # A column is dropped after its last use, so that the next takes its place in the cache.
        needed, self._steps = set(targets), []
        for place in reversed([place for place in order if not is_given(place)]):
            self._steps.append((place, ops[place], set(ops[place].args) - needed))
            needed.update(ops[place].args)
        self._steps.reverse()

    def apply(
        self, calculate: Calculator, known: dict[int, Column], count: int
    ) -> dict[int, Column]:
        for place, op, finished in self._steps:
            known[place] = calculate(op, [known[arg] for arg in op.args], count)
            for arg in finished:
                del known[arg]
        return known


class Row:
    """`leaves` are what it reads: cells, and what is the same in every row or for every point."""

    def __init__(self, ops: Sequence[Op], targets: Sequence[int]) -> None:
        self._ops, self._targets = ops, targets
        self._own = Formulas(ops, targets, self._is_leaf)
        self.leaves = self._own.leaves
        self._profiles: Profiles | None = None

    def _is_leaf(self, place: int) -> bool:
        return self._ops[place].code == "cell" or self._ops[place].level != BY_POINT | BY_ROW

    def share_among(self, points: pl.DataFrame) -> None:
        """`points` has a column for each leaf that is the same in every row, named by its place."""
        self._keys, self._results = shared(self._ops, self._targets)
        self._profiles = Profiles.of(points.select(map(str, self._keys))) if self._keys else None
        if self._profiles:
            self._shared = Formulas(self._ops, self._results, self._is_leaf)
            self._own = Formulas(
                self._ops, self._targets, lambda p: p in self._results or self._is_leaf(p)
            )

    def apply(
        self, calculate: Calculator, known: dict[int, Column], count: int
    ) -> dict[int, Column]:
        if self._profiles:
            frame, places, met = self._profiles
            few, places = int(met[count - 1]), places.head(count)
            found = known | dict(zip(self._keys, frame.head(few), strict=True))
            found = self._shared.apply(calculate, found, few)
            for place in self._results:
                each = found[place]
                known[place] = each[places] if isinstance(each, pl.Series) else each
        return self._own.apply(calculate, known, count)
