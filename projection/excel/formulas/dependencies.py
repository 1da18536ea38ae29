"""What the workbook needs to know about a plan's expressions before it writes any."""

from collections import Counter
from collections.abc import Iterable

from projection.language.nodes import ACROSS_ROWS, HISTORY, OVER_ALL_ROWS, Node, walk
from projection.plan.ir.plan import Definition, Plan
from projection.plan.operators import OPERATORS
from projection.plan.operators.entry import ExcelOperands
from projection.plan.operators.excel_syntax import Text
from projection.traversal import reachable

_LONG = 900  # estimated characters, beyond which part of a formula moves to a cell of its own
_MANY = 12  # operands, as in a sum over labels, of which all or none move
_LONG_LIST = 2_500
_WORTH_SHARING = 110
_DEEP = 16  # Excel nests 64 functions, and one operation may take three
_REFERENCE = 9
_OPERAND = "\0"


class Dependencies:
    """`nullable` nodes may be None. `apart` are the nodes that get a cell or column of their own.

    Those keep each formula short however much its parts are shared. `owner` has the first
    definition that holds each node.
    """

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.owner: dict[Node, Definition] = {}
        seen: set[Node] = set()
        for d in plan.definitions.values():
            self.owner |= dict.fromkeys(walk(*d.roots, seen=seen), d)
        self.lookups = [node for node in self.owner if node.op == "lookup"]
        self.nullable: set[Node] = set()
        while found := [n for n in self.owner if n not in self.nullable and self._may_be_none(n)]:
            self.nullable.update(found)
        self.apart: set[Node] = set()
        self._set_apart()

    def _may_be_none(self, node: Node) -> bool:
        if node.op == "const":
            return node.attr is None
        if node.op == "ref":
            read = self.plan.definitions[node.attr]
            return read.kind == "value" and read.formula in self.nullable
        if node.op in ("first_true", "irr"):
            return True
        if node.op == "is_none" or node.op in HISTORY:
            return False
        return not self.nullable.isdisjoint(node.args[node.op in ACROSS_ROWS :])

    def tested_for_none(self, node: Node) -> list[Node]:
        """The arguments that make this operation None, or that it asks about, if they are None."""
        if node.op == "shift" or node.op in HISTORY:
            return []
        args = node.args[:1] if node.op == "where" else node.args[node.op in ACROSS_ROWS :]
        return [arg for arg in args if arg in self.nullable]

    def _set_apart(self) -> None:
        uses = Counter(arg for node in self.owner for arg in node.args)
        size: dict[Node, int] = {}
        depth: dict[Node, int] = {}

        def set_apart(nodes: Iterable[Node]) -> None:
            for node in nodes:
                if node.args:
                    self.apart.add(node)
                    size[node], depth[node] = _REFERENCE, 0

        for node in self.owner:
            tested = self.tested_for_none(node)
            set_apart(tested)
            if node.varies:
                set_apart(arg for arg in node.args if arg.op in OVER_ALL_ROWS)
            outline = _outline(node, self.plan)
            copies = 3 if tested or outline.count(_OPERAND) > len(node.args) else 1
            is_list = len(node.args) >= _MANY
            if is_list and sum(map(size.__getitem__, node.args)) > _LONG_LIST:
                set_apart(node.args)
            for arg in () if is_list else sorted(node.args, key=size.__getitem__, reverse=True):
                length = copies * sum(map(size.__getitem__, node.args))
                if size[arg] > 3 * _REFERENCE and length > _LONG:
                    set_apart([arg])
            set_apart(arg for arg in node.args if depth[arg] >= _DEEP)
            size[node] = len(outline) + copies * sum(size[arg] for arg in node.args)
            nests = bool(tested) or "(" in outline
            depth[node] = max((depth[arg] + nests for arg in node.args), default=0)
            if uses[node] > 1 and size[node] > _WORTH_SHARING:
                set_apart([node])

    def sources(self, roots: Iterable[Node]) -> set[str]:
        """The names of all the definitions and tables that these expressions rest on."""
        defined = self.plan.definitions
        nodes = list(reachable(roots, lambda n: defined[n.attr].roots if n.op == "ref" else n.args))
        read = [defined[node.attr] for node in nodes if node.op == "ref"]
        tables = {node.attr.partition(":")[0] for node in nodes if node.op == "lookup"}
        return tables | {d.name for d in read if not (d.scope and d.kind == "field")}


def _outline(node: Node, plan: Plan) -> str:
    """About what a node's formula looks like, with a mark in place of each operand."""
    if node.op in OPERATORS:
        marks = [Text(_OPERAND)] * len(node.args)
        return OPERATORS[node.op].excel(ExcelOperands(node, node.args, marks, plan)).text
    if node.op == "lookup":
        return "(".ljust(50 + 35 * len(node.args)) + _OPERAND * 3 * len(node.args)
    return str(node.attr) if node.op == "const" else "(".ljust(_REFERENCE)
