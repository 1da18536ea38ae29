"""Moves costly functions of one table read, such as a monthly rate, onto the table itself."""

from collections.abc import Iterable, Sequence

from projection.plan.ir.op_builder import COSTLY
from projection.plan.ir.program import ALONG_LABELS, REDUCTIONS, Op


def tabulated(ops: Sequence[Op], live: Iterable[int], roots: Iterable[int]) -> dict[int, int]:
    """The operations worth a table of their own, each with the one `gather` that it depends on.

    `live` is in order. Cheap arithmetic on a tabulated result stays as it is, since a second
    read of a table would cost more.
    """
    source: dict[int, int] = {}
    wanted = set(roots)
    for op_id in live:
        op = ops[op_id]
        sources = {source.get(arg) for arg in op.args if ops[arg].level or ops[arg].labels}
        if op.code == "gather" and op.level and op.attr >= 0:
            source[op_id] = op_id
        elif len(sources) == 1 and (only := sources.pop()) is not None and _is_plain(op):
            source[op_id] = only
        else:
            wanted.update(op.args)
    chosen: dict[int, int] = {}
    costly: set[int] = set()
    for op_id, gather in source.items():
        op = ops[op_id]
        if op.code in COSTLY or any(arg in costly for arg in op.args):
            if op_id in wanted and not op.boolean:
                chosen[op_id] = gather
            else:
                costly.add(op_id)
    return chosen


def _is_plain(op: Op) -> bool:
    return op.code not in ("position", *REDUCTIONS, *ALONG_LABELS)
