"""What a formula for the whole portfolio may read, and where such a figure may be read."""

from collections.abc import Iterator

from projection.language.nodes import ACROSS_ROWS, Node, walk
from projection.plan.frontend.first_row import row_reads
from projection.plan.ir.model_errors import mistake_in
from projection.plan.ir.plan import MAIN, Definition, Plan
from projection.traversal import reachable

BY_ROW = "by row"


def mark_totals_by_row(plan: Plan) -> None:
    """Make a total of an assumption go row by row, whether the run gives a number or a table.

    As a value it would count the points that have ended, so the two would give different results.
    """
    for d in plan.definitions.values():
        roots = [node.args[0] for node in walk(*d.roots) if node.op in ACROSS_ROWS]
        for node in walk(*(d.roots if d.kind in ("column", "check") else roots)):
            if node.op == "portfolio":
                read = (leaf.attr for leaf in row_reads(node) if leaf.op == "ref")
                if any(plan.definitions[name].kind == "assumption" for name in read):
                    node.attr = BY_ROW


def outside_totals(d: Definition) -> Iterator[Node]:
    """A definition's nodes, without those that stand inside `portfolio(...)`."""
    return reachable(d.roots, lambda node: () if node.op == "portfolio" else node.args)


def uses_portfolio(d: Definition) -> bool:
    return d.per_portfolio or any(node.op == "portfolio" for node in walk(*d.roots))


def check_portfolio(plan: Plan) -> None:
    for d in plan.definitions.values():
        if not _has_own_rows(plan, d) and uses_portfolio(d):
            raise mistake_in(d, _IN_A_COPY)
        if d.per_portfolio and d.name == "last_step":
            raise mistake_in(d, "Each point has its own last step.")
        for node in outside_totals(d) if d.per_portfolio else ():
            if node.op == "ref" and node.attr != "last_step":
                _require_common(plan, d, node)


def _has_own_rows(plan: Plan, d: Definition) -> bool:
    """Whether it belongs to the point itself, or to the point on another basis throughout."""
    basis = plan.bases.get(d.scope)
    return d.scope == MAIN or (basis is not None and basis.rows == MAIN and not basis.is_nested)


def _require_common(plan: Plan, within: Definition, read: Node) -> None:
    target = plan.definitions[read.attr]
    if (cause := _what_differs(plan, target, set())) is None:
        return
    what = f"the {target.kind} {target.name}"
    if cause is not target:
        what += f", which depends on the {cause.kind} {cause.name}"
    fix = f"Add it up over the points, as in portfolio(self.{target.name})"
    if target.kind == "assumption":
        fix = f"Give {target.name} as a number, or as a table with no key of a point"
    elif cause.kind != "field":
        fix += ', or mark it per="portfolio" too'
    raise mistake_in(
        within,
        f"{within.name} is one figure for the whole portfolio, but it reads {what}, "
        f"and so would differ from point to point. {fix}.",
        read,
    )


def _what_differs(plan: Plan, d: Definition, seen: set[Definition]) -> Definition | None:
    """What makes a definition differ by point: a field, or a use of the point's own last row."""
    if d.per_portfolio or d in seen or (d.formula.op, d.formula.attr) == ("input", "scenario"):
        return None
    seen.add(d)
    nodes = list(outside_totals(d))
    if d.kind == "field" or d.name == "last_step" or d.closing or not _has_own_rows(plan, d):
        return d
    reads = (plan.definitions[node.attr] for node in nodes if node.op == "ref")
    found = next(filter(None, (_what_differs(plan, read, seen) for read in reads)), None)
    return found or (d if any(node.op in ACROSS_ROWS for node in nodes) else None)


_IN_A_COPY = (
    "This is a figure of the whole portfolio, and it is read by a copy of one point, made by "
    "with_fields or from_here. No portfolio holds that copy, so the figure has no meaning there. "
    "Read only what does not depend on the portfolio, or put every point on another basis with "
    "with_assumptions."
)
