"""Writes a definition out once for each of its labels, as `units[equity]` and `units[bond]`.

The result has only ordinary nodes, so the interpreter, the workbook and the analyses need no rule
for dimensions. A part of a formula that does not vary by label is shared by all the copies.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

from projection.language.nodes import OVER_LABELS, Node, Type
from projection.plan.dimensions.inference import Dimensions, dimension_of, too_many
from projection.plan.ir.model_errors import mistake_in
from projection.plan.ir.plan import EVERY_LABEL, Definition, Plan, labelled_name
from projection.plan.operators import OPERATORS
from projection.plan.operators.entry import arguments

_SHORT = 16  # labels, up to which a loop is slower than writing a formula out
_AT_ONCE = 200  # terms of a sum, so that the workbook can split a long one between cells
_SCANNED = 4  # labels, up to which `select` tries each in turn

Positions = Mapping[str, int]  # of the label in hand, in each dimension


def long_dimensions(plan: Plan, found: Dimensions) -> set[str]:
    """Those that engines should loop over. No expression varies by two of them."""
    together = {*found.values(), *[frozenset(d.over) for d in plan.definitions.values()]}
    together |= {found[n] | {dimension_of(n)} for n in found if n.op in OVER_LABELS}
    chosen: set[str] = set()
    for name, labels in sorted(plan.dimensions.items(), key=lambda entry: -len(entry[1])):
        if len(labels) > _SHORT and not any(name in each and each & chosen for each in together):
            chosen.add(name)
    return chosen


def expand(plan: Plan, found: Dimensions, kept: Collection[str] = ()) -> dict[str, Definition]:
    """The plan's definitions, written out over all the dimensions but those that are `kept`."""
    expansion, made = _Expansion(plan, found, kept), {}
    for d in plan.definitions.values():
        names = [name for name in d.over if name not in kept]
        for positions in product(*[range(len(plan.dimensions[name])) for name in names]):
            copy = expansion.definition(d, dict(zip(names, positions, strict=True)))
            made[copy.full_name] = copy
    return made


class _Expansion:
    def __init__(self, plan: Plan, found: Dimensions, kept: Collection[str]) -> None:
        self._plan, self._found, self._kept = plan, found, kept
        self._keys = {each: sorted(each.difference(kept)) for each in set(found.values())}
        self._made: dict[tuple[Any, ...], Node] = {}

    def definition(self, d: Definition, at: Positions) -> Definition:
        self._within = d
        labels = self._labels(d, at)
        return replace(
            d,
            name=labelled_name(d.name, labels),
            labels=labels,
            balance=d.is_balance if labels and d.summed else d.balance,
            formula=self._node(d.formula, at),
            opening=d.opening and self._node(d.opening, at),
            closing=d.closing and self._node(d.closing, at),
        )

    def _labels(self, d: Definition, at: Positions) -> tuple[str | int, ...]:
        known = self._plan.dimensions
        return tuple([EVERY_LABEL if n in self._kept else known[n][at[n]] for n in d.over])

    def _node(self, node: Node, at: Positions) -> Node:
        key = (node, *map(at.__getitem__, self._keys[self._found[node]]))
        if (made := self._made.get(key)) is None:
            made = self._made[key] = self._node_anew(node, at)
        return made

    def _node_anew(self, node: Node, at: Positions) -> Node:
        if node.op == "ref":
            labels = self._labels(self._plan.definitions[node.attr], at)
            return node.copy(attr=labelled_name(node.attr, labels)) if labels else node
        if node.op in OVER_LABELS and dimension_of(node) not in self._kept:
            return self._along(node, dimension_of(node), at)
        if node.op == "where" and self._found[node.args[0]] and not (node.void or node.unit):
            condition = self._node(node.args[0], at)
            if condition.op == "const" and condition.attr is not None:
                return _as_type_of(node, self._node(node.args[1 if condition.attr else 2], at))
        args = tuple([self._node(arg, at) for arg in node.args])
        return node if args == node.args else _with_args(node, node.op, args, node.attr)

    def _along(self, node: Node, name: str, at: Positions) -> Node:
        labels = self._plan.dimensions[name]

        def figure(position: int) -> Node:
            return self._node(node.args[0], {**at, name: position})

        if node.op == "label":
            return _constant(node, labels[at[name]], node.type)
        if node.op == "stack":
            return self._node(node.args[at[name]], at)
        if node.op == "shift_over":
            taken = figure(at[name] - 1) if at[name] else self._node(node.args[1], at)
            return _as_type_of(node, taken)
        if node.op == "over" and labels[1:]:
            joined, *others = map(figure, range(len(labels)))
            for start in range(0, len(others), _AT_ONCE):
                joined = _with_args(node, node.attr[0], (joined, *others[start : start + _AT_ONCE]))
            return joined
        if node.op == "over":
            return _as_type_of(node, figure(0))
        wanted = self._node(node.args[1], at)
        cause = f"select asks for {name} = {{}}, and there is no such label"
        fix = f"The labels of {name} are {self._plan.settings[name]}. Guard the formula with where."
        absent = _with_args(node, "error", (wanted,), (cause, fix))
        if wanted.op == "const" and wanted.attr is not None:
            equal = OPERATORS["eq"].value
            matches = (i for i, label in enumerate(labels) if equal(label, wanted.attr))
            return next(map(figure, matches), absent)
        if problem := too_many(self._found[node], self._plan.dimensions, len(labels)):
            raise mistake_in(self._within, problem, node)
        return _search(node, wanted, sorted((x, figure(i)) for i, x in enumerate(labels)), absent)


def _search(node: Node, wanted: Node, figures: Sequence[tuple[Any, Node]], absent: Node) -> Node:
    """The figure of the label that is wanted. Numbers are found by halving, to nest less deeply."""

    def choose(comparison: str, label: Any, then: Node, otherwise: Node) -> Node:
        sides = (wanted, _constant(node, label, Type.TEXT if type(label) is str else Type.INT))
        condition = _with_args(node.copy(type=Type.BOOL), comparison, sides)
        return _with_args(node, "where", (condition, then, otherwise))

    if len(figures) > _SCANNED and type(figures[0][0]) is int:
        half = len(figures) // 2
        halves = [_search(node, wanted, part, absent) for part in (figures[:half], figures[half:])]
        return choose("lt", figures[half][0], *halves)
    found = absent
    for label, figure in reversed(figures):
        found = choose("eq", label, figure, found)
    return found


def _constant(node: Node, attr: object, type: Type | None) -> Node:
    return node.copy(op="const", args=(), attr=attr, type=type, varies=False)


def _with_args(node: Node, op: str, args: tuple[Node, ...], attr: object = None) -> Node:
    """A node like this one. Whole numbers and conditions that follow from labels are worked out."""
    made = node.copy(op=op, args=args, attr=attr)
    if op in OPERATORS or op in ("where", "is_none", "lookup", *OVER_LABELS):
        made.varies = any([arg.varies for arg in args])  # noqa: C419
    is_exact = op in OPERATORS and node.type in (Type.INT, Type.BOOL)
    if is_exact and all(arg.op == "const" and arg.attr is not None for arg in args):
        given = [float(arg.attr) if type(arg.attr) is int else arg.attr for arg in args]
        try:
            value = OPERATORS[op].value(*arguments(made, given))
            return _constant(node, bool(value) if node.type is Type.BOOL else int(value), node.type)
        except (ArithmeticError, ValueError):
            pass
    return made


def _as_type_of(node: Node, taken: Node) -> Node:
    """True or false that stands in for a number must become 1 or 0."""
    if taken.type is Type.BOOL and node.type is not Type.BOOL:
        return _with_args(node, "sum_of", (taken,))
    return taken
