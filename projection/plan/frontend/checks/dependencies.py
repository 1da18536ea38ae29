"""Which definitions each formula reads, and in which row."""

from collections.abc import Iterator

from projection.language.nodes import ACROSS_ROWS, Node, walk
from projection.plan.ir.model_errors import cycle
from projection.plan.ir.plan import Definition, Plan

SAME_ROW = "If one of them means the row before, write .prev there."


def reads(root: Node) -> Iterator[tuple[str, int, bool]]:
    """Each definition read, its offset in rows, and whether that is inside a total or the like."""
    stack, seen = [(root, 0, False)], set()
    while stack:
        node, offset, across = read = stack.pop()
        if read not in seen:
            seen.add(read)
            if node.op == "ref":
                yield node.attr, offset, across
            elif node.op in ACROSS_ROWS:
                offset, across = 0, True
            elif node.op == "shift":
                offset += node.attr
            elif node.op == "lag":
                back = node.args[1].attr if node.args[1].op == "const" else 1
                stack += [(arg, offset, across) for arg in node.args[1:]]
                stack.append((node.args[0], offset - back, across))
                continue
            stack += [(arg, offset, across) for arg in reversed(node.args)]


def shifted_reads(plan: Plan) -> set[str]:
    """The columns and assumptions that some formula reads in another row."""
    return {
        name
        for d in plan.definitions.values()
        for name, offset, _ in reads(d.formula)
        if offset and plan.definitions[name].varies
    }


def reject_same_row_cycles(plan: Plan) -> None:
    done: set[Definition] = set()
    path: dict[Definition, None] = {}

    def visit(d: Definition) -> None:
        if d in path:
            raise cycle(list(path)[list(path).index(d) :], SAME_ROW if d.varies else "")
        if d not in done:
            path[d] = None
            for name, offset, across in reads(d.formula):
                read = plan.definitions[name]
                if not across and not (offset and read.varies):
                    visit(read)
            del path[d]
            done.add(d)

    for d in plan.definitions.values():
        visit(d)


def names_read(*roots: Node) -> list[str]:
    """The full name of each definition that these expressions read, once each."""
    return list(dict.fromkeys([node.attr for node in walk(*roots) if node.op == "ref"]))
