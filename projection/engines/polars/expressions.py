"""A program's operations as Polars expressions."""

import operator
from collections import Counter
from collections.abc import Callable, Collection, Sequence

import numpy as np
import polars as pl

from projection.plan.program import Data, Intervals, Op

_DEEPEST = 24  # operations nested in one expression

_FUNCTIONS: dict[str, Callable[..., pl.Expr]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "neg": operator.neg,
    "lt": operator.lt,
    "le": operator.le,
    "eq": operator.eq,
    "and": operator.and_,
    "or": operator.or_,
    "not": operator.invert,
    "abs": pl.Expr.abs,
    "floor": pl.Expr.floor,
    "sqrt": pl.Expr.sqrt,
    "exp": pl.Expr.exp,
    "log": pl.Expr.log,
    "pow": pl.Expr.pow,
    "finite": pl.Expr.is_finite,
    # Polars divides by a constant by multiplying by its inverse, so floor(49 / 49) would be 0.
    "div": lambda a, b: a / (b + pl.col("zero")),
    "min": lambda a, b: pl.when(a < b).then(a).otherwise(b),
    "max": lambda a, b: pl.when(a > b).then(a).otherwise(b),
    "select": lambda condition, a, b: pl.when(condition).then(a).otherwise(b),
}


def name(place: int) -> str:
    return f"op{place}"


class Stages:
    """The `with_columns` calls that work out `targets` from the operations that are `given`.

    An operation that is read twice gets a column, so that it is worked out once. `leaves` are the
    given operations that the frame must hold, beside a column `zero`.
    """

    def __init__(
        self, ops: Sequence[Op], data: Data, targets: Collection[int], given: Callable[[int], bool]
    ) -> None:
        uses = Counter([*targets, *targets])
        stack = list(set(targets))
        while stack:
            place = stack.pop()
            op = ops[place]
            for arg in () if given(place) else op.args:
                if arg not in uses:
                    stack.append(arg)
                uses[arg] += 2 if op.code in ("min", "max", "position") else 1
        self.leaves = [place for place in sorted(uses) if given(place)]
        self.stages: list[list[pl.Expr]] = []
        made = {place: (pl.col(name(place)), 0, 0) for place in self.leaves}
        for place in sorted(uses.keys() - made.keys()):
            args = [made[arg] for arg in ops[place].args]
            expr = _expression(ops[place], [arg[0] for arg in args], data)
            stage, depth = max(arg[1] for arg in args), max(arg[2] for arg in args) + 1
            if uses[place] > 1 or depth > _DEEPEST:
                self.stages += [[] for _ in range(stage + 1 - len(self.stages))]
                self.stages[stage].append(expr.alias(name(place)))
                expr, stage, depth = pl.col(name(place)), stage + 1, 0
            made[place] = (expr, stage, depth)

    def apply(self, frame: pl.DataFrame) -> pl.DataFrame:
        for stage in self.stages:
            frame = frame.with_columns(stage)
        return frame


def _expression(op: Op, args: list[pl.Expr], data: Data) -> pl.Expr:
    if op.code == "position":
        return _position(data.axes[op.attr], args[0])
    if op.code == "gather":
        shape, rates = data.tables[op.attr]
        index = args[0]
        for size, position in zip(shape[1:], args[1:], strict=True):
            index = index * size + position
        return pl.lit(pl.Series(rates)).gather(index.fill_null(len(rates) - 1))
    return _FUNCTIONS[op.code](*args)


def _position(axis: Intervals, key: pl.Expr) -> pl.Expr:
    """Null is a miss."""
    low, high = axis
    found = pl.lit(pl.Series(low)).search_sorted(key, side="right").cast(pl.Int64)
    ends = pl.lit(pl.Series(np.append(-np.inf, high))).gather(found)
    return pl.when(key.is_finite() & (key <= ends)).then(found - 1)
