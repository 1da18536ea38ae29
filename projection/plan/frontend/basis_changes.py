"""What `with_assumptions` and `from_here` ask for, while formulas are being traced.

`from_here` leaves three kinds of node, each with the name of its scope, which `nesting` replaces:

=========  =====================================================================
splice     the first argument after the outer row, and the second up to that row
outer_row  its argument, in the outer row
later      a cell of the inner projection, read in the outer row
=========  =====================================================================
"""

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from types import CellType, FunctionType, MethodType
from typing import Any, NoReturn

from projection.errors import ModelError, suggest
from projection.language.expressions import Expr, as_node
from projection.language.members import Member, Tracer
from projection.language.nodes import Node, walk
from projection.language.product import Product
from projection.plan.frontend.first_row import row_reads


@dataclass(eq=False)
class Changes:
    """One call of `with_assumptions` or `from_here`.

    `kept` are the members that keep their figures. `scopes` names the scope that the call made,
    and then those made from that one.
    """

    given: Mapping[str, Any]
    kept: Collection[str]
    is_nested: bool
    scopes: list[str] = field(default_factory=list)
    _kept_reads: set[Node] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.given = _snapshot(dict(self.given), {})

    def check(self, members: Mapping[str, Member], earlier: Sequence["Changes"]) -> None:
        call = "from_here" if self.is_nested else "with_assumptions"
        if self.is_nested and any(each.is_nested for each in earlier):
            raise ModelError(
                "What from_here reads calls from_here again, so it would be nested twice. Read "
                "something that does not call it, or use with_assumptions for one of the two."
            )
        kinds = {name: member.kind for name, member in members.items()}
        for name in self.kept:
            if not isinstance(name, str) or kinds.get(name) not in ("field", "value", "column"):
                raise ModelError(
                    f"{call} takes the names of any fields, values and columns to keep, and then "
                    f'the changes, as in {call}("premium", mortality=0.01), not {name!r}.'
                )
        known = [name for name, kind in kinds.items() if kind == "assumption"]
        for name, new in self.given.items():
            if name not in known:
                is_field = kinds.get(name) == "field"
                hint = "Change a field with with_fields." if is_field else suggest(name, known)
                raise ModelError(f"{call}: {name!r} is not an assumption. {hint}")
            if new is None:
                raise ModelError(f"{call}: give {name} a number, or a function of the point.")

    def identity(self, shape: Callable[[Node], int]) -> Hashable:
        """Equal for changes that are sure to be the same, as when a method is called twice."""
        changes = [(name, _identity(self.given[name], shape)) for name in sorted(self.given)]
        return self.is_nested, frozenset(self.kept), *changes

    def keep(self, unchanged: Expr) -> Expr:
        """Note that the changed point reads this in its own row, though it is another scope's."""
        self._kept_reads.add(as_node(unchanged))
        return unchanged

    def apply(self, name: str, point: Product, may_vary: Callable[[Node], bool]) -> Node:
        """The changed assumption. The caller sees to it that `point` reads it as it was."""
        new = self.given[name]
        if callable(new) and not isinstance(new, Expr) and (new := new(point)) is None:
            raise ModelError(f"The change to {name} gives nothing back. End it with return.")
        if not self.is_nested:
            return as_node(new)
        after = self._with_outer_rows(as_node(new), may_vary)
        return Node("splice", (after, as_node(getattr(point, name))), self.scopes[0])

    def _with_outer_rows(self, root: Node, may_vary: Callable[[Node], bool]) -> Node:
        """Mark each part that reads `self` row by row, and not the changed point."""
        inner: dict[Node, Node] = {}

        def marked(node: Node) -> Node:
            if node in inner:
                return inner[node]
            varies = any(map(may_vary, row_reads(node)))
            return Node("outer_row", (node,), self.scopes[0]) if varies else node

        for node in walk(root):
            if _scope_of(node) in self.scopes or node in self._kept_reads:
                inner[node] = node
            elif any(arg in inner for arg in node.args):
                inner[node] = Node(node.op, tuple(map(marked, node.args)), node.attr)
                inner[node].source = node.source
        return marked(root)


def _scope_of(leaf: Node) -> str | None:
    if leaf.op == "ref":
        return str(leaf.attr.rpartition("/")[0])
    return leaf.attr if leaf.op == "t" else None


def _snapshot(item: Any, made: dict[int, Any]) -> Any:
    """A change as it stands. It is called later, when a loop may have moved its variables on."""
    if type(item) in (list, tuple):
        return type(item)(_snapshot(each, made) for each in item)
    if type(item) is dict:
        return {key: _snapshot(each, made) for key, each in item.items()}
    if not isinstance(item, FunctionType) or not item.__closure__:
        return item
    if id(item) not in made:
        cells = [CellType() for _ in item.__closure__]
        copy = FunctionType(item.__code__, item.__globals__, None, item.__defaults__, tuple(cells))
        copy.__kwdefaults__, made[id(item)] = item.__kwdefaults__, copy
        for cell, original in zip(cells, item.__closure__, strict=True):
            with suppress(ValueError):  # a variable that has no value yet
                cell.cell_contents = _snapshot(original.cell_contents, made)
    return made[id(item)]


def _identity(item: Any, shape: Callable[[Node], int], within: tuple[int, ...] = ()) -> Hashable:
    if isinstance(item, Expr):
        return shape(as_node(item))
    if isinstance(item, int | float | str | date):
        return repr(item)
    if isinstance(item, MethodType):
        return item.__func__, id(item.__self__)
    if type(item) in (list, tuple, dict):
        parts = list(item.items() if type(item) is dict else item)
    elif isinstance(item, FunctionType) and id(item) not in within:
        held = [cell.cell_contents for cell in item.__closure__ or () if cell != CellType()]
        parts = [item.__code__, item.__defaults__, item.__kwdefaults__, *held]
    else:
        return (id(item),)
    return type(item), *[_identity(part, shape, (*within, id(item))) for part in parts]


class InnerProjection:
    """Answers for what `from_here` gives, whose every member is read in the outer row."""

    def __init__(self, outer: Tracer, inner: Tracer, scope: str) -> None:
        self._inner, self._scope = inner, scope
        self.steps_per_year, self.valuation_date = outer.steps_per_year, outer.valuation_date
        self.step, self.is_given = outer.step, inner.is_given

    def read(self, member: Member) -> Any:
        found = self._inner.read(member)
        if not isinstance(found, Expr) or member.kind == "dimension":
            return found
        return Expr(Node("later", (as_node(found),), self._scope))

    def _not_again(self, *_: object, **__: object) -> NoReturn:
        raise ModelError(
            "What from_here gives cannot be changed again. Call with_fields or with_assumptions "
            "first, and give from_here all its changes at once."
        )

    with_fields = with_assumptions = _not_again
