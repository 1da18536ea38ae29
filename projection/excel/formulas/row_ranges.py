"""The rows in which part of a formula is worked out, so that only a doubtful read is guarded."""

from functools import reduce
from typing import Any, Literal, NamedTuple

import numpy as np

from projection.language.nodes import HISTORY, Node
from projection.plan.ir.plan import Definition, Plan, full_name
from projection.plan.operators.conditions import COMPARISONS


class RowRange(NamedTuple):
    """The formula stands in steps `first` to `last` of a scope with steps 0 to `end`.

    This part of it reads `offset` rows away. `form` says whether it refers to its neighbours,
    to one fixed step, or to all its steps at once. Where `strict`, None is an error.
    """

    scope: str
    end: int
    first: int = 0
    last: int = 0
    offset: int = 0
    form: Literal["relative", "fixed", "range"] = "relative"
    strict: bool = True

    @property
    def is_empty(self) -> bool:
        return self.first > self.last

    def where(self, condition: Node, holds: bool) -> "RowRange":
        """Without the steps, at either end, in which a condition is sure to go the other way."""
        steps = np.arange(self.first, self.last + 1)
        truth = np.broadcast_to(self._truth(condition, steps + self.offset), steps.shape)
        possible = steps[truth != (not holds)].tolist() or [
            max(self.first, self.last + 1),
            self.last,
        ]
        return self._replace(first=possible[0], last=possible[-1])

    def _truth(self, node: Node, t: Any, depth: int = 3) -> Any:
        """In each step: 1 if it is sure to hold, 0 if it is sure not to, and otherwise a half."""
        if node.op in COMPARISONS:
            left, right = (self._number(arg, t) for arg in node.args)
            if left is not None and right is not None:
                return 1.0 * COMPARISONS[node.op](left, right)
        elif node.op in ("and", "or", "not") and depth:
            found = [self._truth(arg, t, depth - 1) for arg in node.args]
            if node.op == "not":
                return 1 - found[0]
            return reduce(np.maximum if node.op == "or" else np.minimum, found)
        return 0.5

    def _number(self, node: Node, t: Any) -> Any:
        if node.op == "t":
            return t
        if node.op == "ref" and node.attr == full_name(self.scope, "last_step"):
            return self.end
        return node.attr if node.op == "const" and isinstance(node.attr, int | float) else None


def first_step(d: Definition) -> int:
    """The first row that a definition can be read in."""
    return 0 if d.kind == "assumption" or d.opening or d.closing else 1


def is_missing(node: Node, step: int, end: int, plan: Plan) -> bool:
    """Whether an expression reads a blank, or a row that does not exist, on every path."""
    waiting, seen = [(node, step)], set()
    while waiting:
        node, step = read = waiting.pop()
        if not node.varies or read in seen or node.op in HISTORY:
            continue
        seen.add(read)
        step += node.attr if node.op == "shift" else 0
        lowest = first_step(plan.definitions[node.attr]) if node.op == "ref" else 0
        if not lowest <= step <= end:
            return True
        waiting += [(arg, step) for arg in node.args[: 1 if node.op == "where" else None]]
    return False
