"""Finds the products that a default makes 0, such as the claims ceded under no reinsurance.

The engines and the interpreter skip them, so a formula need not ask `is_given` to be fast. This is
constant propagation: each definition is taken to be a constant until its formula shows otherwise,
so that a column which only carries its own 0 from row to row is found too.
"""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any, Final

from projection.language.nodes import Node, Type, walk
from projection.plan.frontend.checks.type_check import is_memoryless
from projection.plan.ir.plan import Definition, Plan
from projection.plan.operators import OPERATORS
from projection.plan.operators.entry import arguments
from projection.traversal import reachable

_UNSEEN: Final = "any constant, as far as is yet known"
_VARIES: Final = "not a constant"


def mark_void_terms(plan: Plan) -> None:
    """Set `void` on each product, quotient or column's formula that a default makes 0.

    Set `unit` on each factor that a default makes 1, such as a price index with no inflation.
    """
    nodes = {d: list(walk(*d.roots)) for d in plan.definitions.values()}
    readers: dict[Definition, list[Definition]] = defaultdict(list)
    for d, own in nodes.items():
        for name in {node.attr for node in own if node.op == "ref"}:
            readers[plan.definitions[name]].append(d)
    names = {*plan.defaulted, *plan.default_assumptions}
    defaults = [d for d in nodes if d.name in names and not d.formula.args]
    by_default = set(reachable(defaults, readers.__getitem__))

    constants: dict[str, Any] = dict.fromkeys(plan.definitions, _UNSEEN)
    found: dict[Node, Any] = {}
    tied: set[Node] = set()  # those that read a default
    waiting = dict.fromkeys(reversed(nodes))
    while waiting:
        d, _ = waiting.popitem()
        for node in nodes[d]:
            is_ref = node.op == "ref"
            if plan.definitions[node.attr] in by_default if is_ref else tied & set(node.args):
                tied.add(node)
            found[node] = constants[node.attr] if is_ref else _constant(node, found, tied, plan)
        both = _either(constants[d.full_name], *[found[root] for root in d.roots])
        if both != constants[d.full_name]:
            constants[d.full_name] = both
            waiting |= dict.fromkeys(readers[d])
    columns = {d.formula for d in nodes if d.kind == "column" and d.type is not Type.BOOL}
    for node in tied:
        node.void = found[node] == 0 and (node.op in ("mul", "div") or node in columns)
        for factor in node.args if node.op == "mul" else ():
            factor.unit = factor in tied and found[factor] == 1 and factor.op in ("ref", "shift")
    # A column whose only tie to other rows was such a factor need not be stored.
    stored = {d for d in nodes if d.kind == "column" and d.closing is None and not d.memoryless}
    while freed := {d for d in stored if is_memoryless(d.formula, plan)}:
        stored -= freed
        for d in freed:
            d.memoryless = True


def _either(*constants: Any) -> Any:
    distinct = set(constants) - {_UNSEEN}
    return _VARIES if len(distinct) > 1 else distinct.pop() if distinct else _UNSEEN


def _constant(node: Node, found: Mapping[Node, Any], tied: set[Node], plan: Plan) -> Any:
    op, given = node.op, [found[arg] for arg in node.args]
    if node.type not in (Type.BOOL, Type.INT, Type.FLOAT):
        return _VARIES
    if op == "const":
        return node.attr
    if op == "number":
        return plan.numbers[node.attr] if node.attr in plan.default_assumptions else _VARIES
    if op in ("shift", "last"):
        return given[0]
    if op == "total":
        return given[0] if given[0] in (0, _UNSEEN) else _VARIES
    if op == "where":
        if given[0] is _VARIES:
            return _either(*given[1:])
        return _UNSEEN if given[0] is _UNSEEN else given[1 if given[0] else 2]
    if op not in OPERATORS:
        return _VARIES
    if _UNSEEN in given:
        return _UNSEEN
    if _VARIES in given:
        known = [each if arg in tied else None for arg, each in zip(node.args, given, strict=True)]
        if (op == "mul" and 0 in known) or (op == "div" and known[0] == 0):
            return 0
        return 1 if op == "pow" and known[0] == 1 else _VARIES
    try:
        return OPERATORS[op].value(*arguments(node, given))
    except (ArithmeticError, ValueError):
        return _VARIES
