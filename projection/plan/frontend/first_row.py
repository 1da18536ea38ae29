"""Rewrites the formulas of a column or a check that starts in a later row than 0.

The result is plain `where`, so no engine and no workbook needs a rule of its own.
"""

from collections.abc import Iterator

from projection.language.nodes import ACROSS_ROWS, Node, walk
from projection.plan.ir.plan import Plan
from projection.traversal import reachable

_GUARD = "first row"  # the `attr` of a `where` that stands for this rule
_NOT_THE_POINTS_ROW = ACROSS_ROWS | {"portfolio", "nested"}


class FirstRow:
    """`before` stands in the earlier rows. If it is None, that is 0, or False for a condition."""

    def __init__(self, t: Node, first: Node, before: Node | None) -> None:
        self._t, self._first, self._before = t, first, before

    def forward(self, formula: Node, opening: Node | None) -> Node:
        at_first = None if opening is None else self._from_first_row("eq", opening)
        return self._from_first_row("gt", formula, at_first)

    def at_or_after(self, cell: Node) -> Node:
        """For an opening, a closing, or the formula of a column that is worked backward."""
        return self._from_first_row("ge", cell)

    def check(self, holds: Node) -> Node:
        return self._from_first_row("gt", holds, Node("const", attr=True))

    def _from_first_row(self, comparison: str, then: Node, otherwise: Node | None = None) -> Node:
        has_begun = Node(comparison, (self._t, self._first))
        found = Node("where", (has_begun, then, otherwise or self._before or Node("zero")), _GUARD)
        found.source = then.source
        return found


def skip_earlier_rows(plan: Plan) -> bool:
    """Keep lags, windows, `min` and `max` from reading the rows before their columns start.

    A point that starts later then has the same figures as one that starts in row 0. The first row
    that each lag or `min` counts must be settled. Returns whether any formula has changed.
    """
    changed = False
    for node in list(walk(*[root for d in plan.definitions.values() for root in d.roots])):
        if node.op not in ("window", "least", "greatest") and (node.op, len(node.args)) != (
            "lag",
            3,
        ):
            continue
        if not (starts := _starts(node.args[0], plan)):
            continue
        changed, (t, first), operand = True, starts[0].args, node.args[0]

        def make(op: str, *args: Node | int, like: Node = node) -> Node:
            made = Node(
                op, tuple(a if isinstance(a, Node) else Node("const", attr=a) for a in args)
            )
            made.source = like.source
            return made

        for other in starts[1:]:
            first = make("max", first, other.args[1])
        if node.op == "window" and node.attr == "sum":
            node.args = make("where", make("gt", t, first), operand, 0), node.args[1]
        elif node.op == "window":
            node.args = operand, make("min", node.args[1], make("max", 1, make("sub", t, first)))
        else:
            first = make("add", first, node.attr) if node.attr else first
            if node.op == "lag":
                is_filled = make("ge", make("sub", t, node.args[1]), first)
                node.args = is_filled, node.copy(), node.args[2]
                node.op, node.attr = "where", None
            else:
                filler = make("at", operand, first)
                node.args = (make("where", make("ge", t, first), operand, filler),)
    return changed


def _starts(operand: Node, plan: Plan) -> list[Node]:
    """A comparison of `t` with each first row that the columns in an expression have."""
    formulas = [plan.definitions[n.attr].formula for n in _in_row(operand) if n.op == "ref"]
    guards = (n for root in (operand, *formulas) for n in _in_row(root) if n.op == "where")
    tests = [guard.args[0] for guard in guards if guard.attr == _GUARD]
    return list({test.args[1].attr: test for test in tests}.values())


def _in_row(formula: Node, apart: frozenset[str] = _NOT_THE_POINTS_ROW) -> Iterator[Node]:
    return reachable([formula], lambda node: () if node.op in apart else node.args)


def row_reads(formula: Node) -> list[Node]:
    """The leaves that a formula reads row by row, and so not through `total` or the like."""
    return [node for node in _in_row(formula, ACROSS_ROWS) if not node.args]
