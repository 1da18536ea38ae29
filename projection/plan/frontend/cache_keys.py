"""Tells when two plans differ only in their numbers and rates, and so share a program."""

from collections.abc import Collection, Hashable
from dataclasses import fields
from functools import lru_cache
from operator import attrgetter

from projection.language.nodes import Node, walk
from projection.plan.ir.plan import Definition, Plan

# Whatever is not named here counts, so that a new field cannot be overlooked.
_OF_DEFINITION = attrgetter(
    *[
        field.name
        for field in fields(Definition)
        if field.name not in ("formula", "opening", "closing", "source", "function")
    ]
)
_OF_PLAN = attrgetter(
    *[f.name for f in fields(Plan) if f.name not in ("definitions", "looped", "numbers", "tables")]
)


def shape(plan: Plan) -> Hashable:
    """For a plan that has been checked, after which its definitions never change."""
    return _checked_graph(*(plan.looped or plan.definitions).values()), _setting(plan)


def as_written(plan: Plan) -> Hashable:
    """For a plan just traced: its shape, and where each part of it stands in the model's files."""
    definitions = plan.definitions.values()
    nodes = _nodes(definitions)
    lines = (*[node.source for node in nodes], *[(d.source, id(d.function)) for d in definitions])
    return _graph(definitions, nodes), _setting(plan), lines


@lru_cache(maxsize=8)
def _checked_graph(*definitions: Definition) -> Hashable:
    return _graph(definitions, _nodes(definitions))


def _nodes(definitions: Collection[Definition]) -> list[Node]:
    return list(walk(*[root for d in definitions for root in (d.formula, d.opening, d.closing)]))


def _graph(definitions: Collection[Definition], nodes: list[Node]) -> Hashable:
    number = {node: i for i, node in enumerate(nodes)}.get
    return (
        tuple(
            [(n.op, repr(n.attr), n.type, n.varies, n.scope, *map(number, n.args)) for n in nodes]
        ),
        tuple(
            [
                number(r) if r else None
                for d in definitions
                for r in (d.formula, d.opening, d.closing)
            ]
        ),
        tuple(map(_OF_DEFINITION, definitions)),
    )


def _setting(plan: Plan) -> Hashable:
    tables = tuple([(name, table.keys) for name, table in plan.tables.items()])
    defaults = tuple(map(plan.numbers.get, plan.default_assumptions))  # constants of the program
    return repr(_OF_PLAN(plan)), tuple(plan.numbers), tables, defaults
