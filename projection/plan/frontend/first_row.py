"""Rewrites the formulas of a column or a check that starts in a later row than 0.

The result is plain `where`, so no engine and no workbook needs a rule of its own.
"""

from projection.language.nodes import ACROSS_ROWS, Node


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
        found = Node("where", (has_begun, then, otherwise or self._before or Node("zero")))
        found.source = then.source
        return found


def row_reads(formula: Node) -> list[Node]:
    """The leaves that a formula reads row by row, and so not through `total` or the like."""
    leaves, waiting, seen = [], [formula], {formula}
    while waiting:
        node = waiting.pop()
        if not node.args:
            leaves.append(node)
        elif node.op not in ACROSS_ROWS:
            waiting += [arg for arg in node.args if arg not in seen]
            seen.update(node.args)
    return leaves
