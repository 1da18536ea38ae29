"""Columns that read one another's rows, worked out many times faster than by the interpreter.

NaN marks a cell that is not plain arithmetic on numbers, which the interpreter must decide.
"""

import math
from collections import Counter
from collections.abc import Callable, Collection
from functools import cache, lru_cache

from projection.language.nodes import Node, Type, walk
from projection.plan.ir.model_errors import deep_recursion
from projection.plan.ir.plan import Definition, Plan
from projection.plan.operators import OPERATORS
from projection.plan.operators.entry import arguments
from projection.traversal import reachable

ByStep = Callable[[int], float]


def cycle_of(plan: Plan, column: Definition) -> list[Definition]:
    """A column, and those that both read it and are read by it."""
    others = _columns_read(plan, column) - {column}
    return [column, *(other for other in others if column in _columns_read(plan, other))]


@lru_cache(maxsize=512)
def _columns_read(plan: Plan, column: Definition) -> set[Definition]:
    """All that changes by step and that a column rests on, other than through a value."""

    def behind(node: Node) -> list[Node]:
        operands = plan.definitions[node.attr].roots if node.op == "ref" else node.args
        return list(operands) if node.varies else []

    nodes = reachable(column.roots, behind)
    return {plan.definitions[node.attr] for node in nodes if node.op == "ref" and node.varies}


def solve(
    cycle: Collection[Definition], height: int, known: Callable[[Node], list[float]]
) -> dict[Definition, list[float]]:
    """Rows 0 onward of each column. `known` gives an expression that reads none of them."""
    columns = {d.full_name: d for d in cycle}
    cells: dict[str, dict[int, float]] = {name: {} for name in columns}
    formulas: dict[str, list[ByStep]] = {}
    uses = Counter(arg for d in cycle for node in walk(*d.roots) for arg in node.args)

    @cache
    def reads_cycle(node: Node) -> bool:
        is_member = node.op == "ref" and node.attr in columns
        return node.varies and (is_member or any(map(reads_cycle, node.args)))

    def reader(name: str) -> ByStep:
        found = cells[name]

        def read(t: int) -> float:
            if t not in found:
                number = formulas[name][t](t)
                found[t] = number if math.isfinite(number) else math.nan
            return found[t]

        return read

    @cache
    def compiled(node: Node) -> ByStep:
        if not reads_cycle(node):
            return known(node).__getitem__
        if node.op == "ref":
            return reader(node.attr)
        found = _operation(node, [compiled(arg) for arg in node.args], height)
        return cache(found) if uses[node] > 1 else found

    def at_once(d: Definition) -> list[float]:
        """A column that does not read its own rows."""
        found, row, edge = known(d.formula), -1 if d.closing else 0, d.closing or d.opening
        found[row] = known(edge)[row] if edge else math.nan
        return found

    with deep_recursion():
        if not any(reads_cycle(root) for d in cycle for root in d.roots):
            return {d: at_once(d) for d in cycle}
        for name, d in columns.items():
            rows = [compiled(d.formula)] * height
            if d.closing:
                rows[-1] = compiled(d.closing)
            else:
                rows[0] = compiled(d.opening) if d.opening else _undecided
            formulas[name] = rows if d.kind == "column" else [_undecided] * height
        return {d: list(map(reader(name), range(height))) for name, d in columns.items()}


def _undecided(t: int) -> float:
    return math.nan


def _operation(node: Node, args: list[ByStep], height: int) -> ByStep:
    a, b = args[0], args[-1]
    if node.void:
        return lambda t: 0.0
    if node.op == "shift":
        return lambda t: a(t + node.attr) if 0 <= t + node.attr < height else math.nan
    if node.op == "where":
        return lambda t: math.nan if math.isnan(test := a(t)) else args[1](t) if test else b(t)
    if node.op == "add":
        return lambda t: a(t) + b(t)
    if node.op == "mul":
        return lambda t: a(t) * b(t)
    if node.op not in OPERATORS or node.type in (Type.DATE, Type.TEXT):
        return _undecided
    value = OPERATORS[node.op].value

    def apply(t: int) -> float:
        numbers = [arg(t) for arg in args]
        try:
            return (
                float(value(*arguments(node, numbers))) if math.isfinite(sum(numbers)) else math.nan
            )
        except (ArithmeticError, ValueError, TypeError):
            return math.nan

    return apply
