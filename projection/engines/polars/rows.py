"""Works out one row of a pass, for the points that have it."""

from collections.abc import Callable, Sequence

import polars as pl

from projection.engines.graph import reached
from projection.engines.polars.columns import Calculator, Column
from projection.engines.polars.profiles import Profiles, shared
from projection.plan.ir.program import BY_POINT, BY_ROW, Op


class OpSequence:
    """Works out `targets` from the operations that are given, which it lists as `leaves`."""

    def __init__(
        self, ops: Sequence[Op], targets: Sequence[int], is_given: Callable[[int], bool]
    ) -> None:
        order = reached(ops, targets, lambda op_id: not is_given(op_id))
        self.leaves = list(filter(is_given, order))
        # A column is dropped after its last use, so that the next takes its place in the cache.
        needed, self._steps = set(targets), []
        for op_id in reversed([op_id for op_id in order if not is_given(op_id)]):
            self._steps.append((op_id, ops[op_id], set(ops[op_id].args) - needed))
            needed.update(ops[op_id].args)
        self._steps.reverse()

    def apply(
        self, calculate: Calculator, known: dict[int, Column], count: int
    ) -> dict[int, Column]:
        for op_id, op, finished in self._steps:
            known[op_id] = calculate(op, [known[arg] for arg in op.args], count)
            for arg in finished:
                del known[arg]
        return known


class RowEvaluator:
    """`leaves` are what it reads: cells, and what is the same in every row or for every point."""

    def __init__(self, ops: Sequence[Op], targets: Sequence[int]) -> None:
        self._ops, self._targets = ops, targets
        self._own = OpSequence(ops, targets, self._is_leaf)
        self.leaves = self._own.leaves
        self._profiles: Profiles | None = None

    def _is_leaf(self, op_id: int) -> bool:
        return self._ops[op_id].code == "cell" or self._ops[op_id].level != BY_POINT | BY_ROW

    def share_among(self, points: pl.DataFrame) -> None:
        """`points` has a column for each leaf that is the same in every row, named by its id."""
        self._keys, self._results = shared(self._ops, self._targets)
        self._profiles = Profiles.of(points.select(map(str, self._keys))) if self._keys else None
        if self._profiles:
            self._shared = OpSequence(self._ops, self._results, self._is_leaf)
            self._own = OpSequence(
                self._ops, self._targets, lambda p: p in self._results or self._is_leaf(p)
            )

    def apply(
        self, calculate: Calculator, known: dict[int, Column], count: int
    ) -> dict[int, Column]:
        if self._profiles:
            frame, indices, met = self._profiles
            few, indices = int(met[count - 1]), indices.head(count)
            found = known | dict(zip(self._keys, frame.head(few), strict=True))
            found = self._shared.apply(calculate, found, few)
            for op_id in self._results:
                each = found[op_id]
                known[op_id] = each[indices] if isinstance(each, pl.Series) else each
        return self._own.apply(calculate, known, count)
