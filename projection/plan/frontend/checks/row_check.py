"""Which rows an expression has: refuses certain reads of a blank, and settles where sums start."""

from collections.abc import Mapping
from itertools import count

from projection.language.nodes import ACROSS_ROWS, HISTORY, OVER_ALL_ROWS, Node, walk
from projection.plan.ir.model_errors import mistake_in
from projection.plan.ir.plan import Definition, Plan
from projection.plan.operators.conditions import COMPARISONS


def check_rows(plan: Plan) -> None:
    for d in plan.definitions.values():
        for node in walk(*d.roots):
            if node.op in OVER_ALL_ROWS and node.attr is None:
                node.attr = _first_step(node, d, plan)
            elif node.op == "lag":
                node.attr = next(
                    row for row in count() if _has_row(node.args[0], row, plan.definitions, {})
                )
        backward = d.closing is not None
        _Reads(d, plan).check(d.formula, 0 if backward else 1, 1 if backward else 0)
        if d.opening:
            _Reads(d, plan).check(d.opening, 0, None)
        if d.closing:
            _Reads(d, plan).check(d.closing, None, 0)


class _Reads:
    """Follows all that a formula reads outside the branches of `where`."""

    def __init__(self, within: Definition, plan: Plan) -> None:
        self.within = within
        self.plan = plan
        self.seen: set[tuple[Node, int | None, int | None]] = set()

    def check(self, node: Node, first: int | None, spare: int | None) -> None:
        """`node` is surely read in row `first`, and in the row `spare` before the last."""
        if (node, first, spare) in self.seen:
            return
        self.seen.add((node, first, spare))
        if node.op == "shift":
            first = None if first is None else first + node.attr
            spare = None if spare is None else spare - node.attr
            if first is not None and first < 0:
                self.reject(node, _BEFORE_THE_START)
            if spare is not None and spare < 0:
                self.reject(node, _PAST_THE_END)
        elif node.op in HISTORY:
            if node.op == "window":
                self.check(node.args[0], None if first is None else max(first, 1), spare)
            elif len(node.args) == 2 and first is not None and first - _least_lag(node) < node.attr:
                self.reject(node, _LAG_BEFORE_THE_START)
            return self.check(node.args[1], first, spare)
        elif node.op in ACROSS_ROWS:
            first, spare = self._rows_of(node)
            for step in node.args[1:]:
                self.check(step, None, None)
        elif node.op == "ref" and first == 0:
            read = self.plan.definitions[node.attr]
            if not read.has_row_zero:
                self.reject(node, self._blank(read.name))
        one = node.op == "where" or node.op in ACROSS_ROWS
        for arg in node.args[:1] if one else node.args:
            self.check(arg, first, spare)

    def _rows_of(self, node: Node) -> tuple[int | None, int | None]:
        if node.op == "last":
            return None, 0
        if node.op != "at":
            return node.attr, 0
        step = node.args[1].attr if node.args[1].op == "const" else None
        if step is not None and (step < 0 or step != int(step)):
            self.reject(node, f"There is no row {step}. For the last row, write .last.")
        return None if step is None else int(step), None

    def _blank(self, name: str) -> str:
        fix = f"Give {name} an opening, as in @column(opening=0)"
        if self.within.closing is not None:
            fix = (
                "A column with a closing fills rows 0 onward, so it reads the step that follows "
                f"as self.{name}.next. Or give {name} an opening"
            )
        return f"This reads {name} in row 0, where it is blank. {fix}, or guard it with where."

    def reject(self, node: Node, message: str) -> None:
        raise mistake_in(self.within, message, node)


_BEFORE_THE_START = (
    ".prev reaches before row 0 here. Say what stands there, as in x.lag(2, before=0)."
)
_LAG_BEFORE_THE_START = (
    "In the early rows, this reads a row before the first that is filled. Say what stands there, "
    "as in x.lag(12, before=0), or guard it with where."
)
_PAST_THE_END = (
    ".next reaches past the last row here. Work the column backward with @column(closing=0), "
    "or guard it with where(self.t < self.last_step, x.next, 0)."
)


def _least_lag(node: Node) -> int:
    rows = node.args[1]
    return int(rows.attr) if rows.op == "const" and rows.attr else 1


def _first_step(node: Node, within: Definition, plan: Plan) -> int:
    operand = node.args[0]
    if not has_row_zero(operand, plan.definitions):
        return 1
    if node.op in ("first_true", "irr"):
        return 0
    opening = operand
    while opening.op == "where" and (taken := _branch(opening, 0)):
        opening = taken
    reads_a_column = any(
        n.op == "ref" and plan.definitions[n.attr].kind == "column" for n in walk(operand)
    )
    if reads_a_column and node.op != "total":
        call = {"least": "min", "greatest": "max"}[node.op]
        raise mistake_in(
            within,
            f"This has a row 0. Say whether it counts: .{call}(from_step=0) includes it, and "
            f".{call}(from_step=1) leaves it out.",
            node,
        )
    if reads_a_column and not (opening.op == "const" and opening.attr == 0):
        raise mistake_in(
            within,
            "What is added up here has a row 0. Say whether it counts: "
            "total(..., from_step=0) includes it, and total(..., from_step=1) leaves it out.",
            node,
        )
    return 1


def has_row_zero(node: Node, definitions: Mapping[str, Definition]) -> bool:
    return _has_row(node, 0, definitions, {})


def _has_row(
    node: Node, row: int, defined: Mapping[str, Definition], known: dict[tuple[Node, int], bool]
) -> bool:
    if row < 0 or not node.varies:
        return row >= 0
    if node.op == "ref":
        return row > 0 or defined[node.attr].has_row_zero
    if node.op in HISTORY:
        return (row > 0 or len(node.args) == 3) and _has_row(node.args[0], row, defined, known)
    if (node, row) not in known:
        taken = _branch(node, row) if node.op == "where" else None
        at = row + node.attr if node.op == "shift" else row
        found = [_has_row(arg, at, defined, known) for arg in ([taken] if taken else node.args)]
        known[node, row] = all(found)
    return known[node, row]


def _branch(where: Node, row: int) -> Node | None:
    """The branch taken in a row, where the condition compares t with a constant."""
    condition = where.args[0]
    if condition.op not in COMPARISONS or any(a.op not in ("t", "const") for a in condition.args):
        return None
    sides = [row if arg.op == "t" else arg.attr for arg in condition.args]
    return where.args[1 if COMPARISONS[condition.op](*sides) else 2]
