"""Walks over a program's operations, for both engines."""

from collections.abc import Callable, Iterable, Sequence

from projection.plan.ir.program import Op, Pass, Program


def reached(ops: Sequence[Op], roots: Iterable[int], enter: Callable[[int], bool]) -> list[int]:
    """The roots and all that they read, each after its arguments, going only where `enter` lets."""
    order: list[int] = []
    seen: set[int] = set()
    stack = [(root, False) for root in roots][::-1]
    while stack:
        place, is_ready = stack.pop()
        if is_ready:
            order.append(place)
        elif place not in seen:
            seen.add(place)
            stack.append((place, True))
            if enter(place):
                stack += [(arg, False) for arg in reversed(ops[place].args)]
    return order


def same_row_reads(program: Program, walk: Pass) -> dict[int, int]:
    """Each `cell` that reads one of a pass's series in its own row, with the formula that it is."""
    formulas = {(series, 0): program.series[series].formula for series in walk.series}
    reads = {
        place: formulas[op.attr]
        for place, op in enumerate(program.ops)
        if op.code == "cell" and op.attr in formulas
    }
    for place in reads:
        while reads[place] in reads:
            reads[place] = reads[reads[place]]
    return reads


def redirected(ops: Sequence[Op], instead: dict[int, int]) -> list[Op]:
    return [
        op._replace(args=tuple([instead.get(arg, arg) for arg in op.args]))
        if any(arg in instead for arg in op.args)
        else op
        for op in ops
    ]
