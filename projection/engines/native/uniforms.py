"""Works out, once for a batch, all that is the same for every point."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from projection.engines.graph import reached
from projection.engines.native.codegen import lookups
from projection.engines.native.codegen.abi import MemoryLayout
from projection.plan.ir.program import BY_ROW, Data, Floats, Intervals, Op, Rates
from projection.plan.lowering.data_binding import compute

Integers = NDArray[np.int64]


class Uniforms:
    """`words` describes the tables and then, from `constants` on, holds the constants."""

    def __init__(self, ops: Sequence[Op], layout: MemoryLayout, data: Data) -> None:
        self._ops = ops
        self._layout = layout
        self._data = data = Data(
            data.params,
            tuple(Intervals(*map(floats, axis)) for axis in data.axes),
            tuple(Rates(table.shape, floats(table.rates)) for table in data.tables),
        )
        self._known: dict[int, Any] = {}
        described = [word for table in data.tables[::-1] for word in lookups.describe_table(table)]
        described += [
            w for axis in data.axes[: layout.axes][::-1] for w in lookups.describe_axis(axis)
        ]
        constants = np.array(self._floats(layout.constants), dtype=np.float64)
        self.by_label = np.empty(sum(map(len, layout.by_label.values())))
        for at, figures in zip(
            layout.by_label.values(), self._floats(layout.by_label), strict=True
        ):
            self.by_label[at.start : at.stop] = np.ravel(figures)
        self.words = np.concatenate([np.array(described, dtype=np.int64), constants.view(np.int64)])
        self.constants: int = self.words.ctypes.data + 8 * len(described)

    def _floats(self, op_ids: Iterable[int], rows: int = 0) -> list[Any]:
        ops, known = self._ops, self._known
        op_ids = list(op_ids)
        with np.errstate(all="ignore"):
            for op_id in reached(ops, op_ids, lambda p: p not in known):
                if op_id not in known:
                    op = ops[op_id]
                    args = [known[arg] for arg in op.args]
                    known[op_id] = (
                        np.arange(rows, dtype=np.float64)
                        if op.code == "t"
                        else compute(op, args, self._data)
                    )
        return [_as_floats(ops[op_id].code, ops[op_id].boolean, known[op_id]) for op_id in op_ids]

    def by_row(self, rows: int) -> tuple[Floats, Integers]:
        """What is the same for every point in a row, and how long the watched results then last."""
        ops, layout = self._ops, self._layout
        self._known = {p: x for p, x in self._known.items() if not ops[p].level & BY_ROW}
        table = np.empty((rows, len(layout.by_row)))
        for i, column in enumerate(self._floats(layout.by_row, rows)):
            table[:, i] = column
        to_go = np.empty((len(layout.watched), rows), dtype=np.int64)
        every = np.arange(rows)
        for number, (op_ids, way) in enumerate(layout.watched):
            is_last = every == rows - 1
            for column in self._floats(op_ids, rows):
                bits = column[::way].view(np.int64)
                is_last[:-1] |= bits[1:] != bits[:-1]
            ends = np.flatnonzero(is_last)
            to_go[number, ::way] = ends[np.searchsorted(ends, every)] - every
        return table, to_go


def floats(numbers: Any) -> Floats:
    return np.ascontiguousarray(numbers, dtype=np.float64)


def _as_floats(code: str, boolean: bool, found: Any) -> Any:
    if boolean:
        return np.where(found, -1.0, 0.0)
    return np.where(found < 0, np.nan, found) if code == "position" else found
