"""Tells when two plans differ only in their numbers and rates, and so share a program."""

from collections.abc import Hashable
from dataclasses import fields

from projection.language.nodes import Node, walk
from projection.plan.model import Definition, Plan

# Whatever is not named here counts, so that a new field cannot be overlooked.
_OF_DEFINITION = [
    field.name
    for field in fields(Definition)
    if field.name not in ("formula", "opening", "closing", "source", "function")
]
_OF_PLAN = [
    field.name for field in fields(Plan) if field.name not in ("definitions", "numbers", "tables")
]


def shape(plan: Plan) -> Hashable:
    definitions = plan.definitions.values()
    numbers: dict[Node | None, int] = {None: -1}
    nodes = []
    for node in walk(*[root for d in definitions for root in d.roots]):
        numbers[node] = len(numbers)
        args = tuple([numbers[arg] for arg in node.args])
        nodes.append((node.op, args, repr(node.attr), node.type, node.varies, node.scope))
    return (
        tuple(nodes),
        tuple([numbers[root] for d in definitions for root in (d.formula, d.opening, d.closing)]),
        tuple([getattr(d, name) for d in definitions for name in _OF_DEFINITION]),
        repr([getattr(plan, name) for name in _OF_PLAN]),
        tuple(plan.numbers),
        tuple([(name, table.keys) for name, table in plan.tables.items()]),
    )
