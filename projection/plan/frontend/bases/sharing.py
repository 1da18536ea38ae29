"""Lets a point on another basis share every definition that the change does not reach."""

from collections.abc import Collection, Hashable, Mapping

from projection.language.nodes import Node, walk
from projection.plan.ir.plan import Definition, full_name


def outline(d: Definition) -> tuple[Hashable, list[str]]:
    """A definition apart from its scope, and the full names of what it reads."""
    nodes = list(walk(*d.roots))
    number = {node: i for i, node in enumerate(nodes)}
    shape = [
        (node.op, "" if node.op in ("ref", "t") else repr(node.attr), *map(number.get, node.args))
        for node in nodes
    ]
    roots = [root and number[root] for root in (d.formula, d.opening, d.closing)]
    return (d.name, *roots, *shape), [node.attr for node in nodes if node.op == "ref"]


def share_unchanged(
    definitions: dict[str, Definition], origins: Mapping[str, str], changed: Collection[str]
) -> dict[str, str]:
    """Drop each definition of the `changed` scopes that equals one of an earlier scope.

    `origins` gives each scope, in order, with the one that it is but for its assumptions.
    The result gives each full name with that of the definition that stands for it.
    """
    place = {scope: i for i, scope in enumerate(origins)}
    ordered = sorted(definitions.values(), key=lambda d: place[d.scope])
    reads, shapes = {}, {}
    for d in ordered:
        shape, names = outline(d)
        # Two columns are equal only if they have the same rows.
        reads[d.full_name] = [full_name(d.scope, "last_step"), *names]
        shapes[d.full_name] = (origins[d.scope], shape)
    # All of one shape are taken to be equal, until they are seen to read different things.
    first = _first_alike(shapes)
    while first != (
        finer := _first_alike({n: (first[n], *[first[r] for r in reads[n]]) for n in reads})
    ):
        first = finer
    for d in ordered:
        if d.scope in changed and first[d.full_name] != d.full_name:
            del definitions[d.full_name]
    rows = {scope: definitions[first[full_name(scope, "last_step")]].scope for scope in origins}
    for node in walk(*[root for d in definitions.values() for root in d.roots]):
        _redirect(node, first, rows)
    return first


def _first_alike(kinds: Mapping[str, Hashable]) -> dict[str, str]:
    first: dict[Hashable, str] = {}
    return {name: first.setdefault(kind, name) for name, kind in kinds.items()}


def _redirect(node: Node, first: Mapping[str, str], rows: Mapping[str, str]) -> None:
    if node.op == "ref":
        node.attr = first[node.attr]
    elif node.op == "t":
        node.attr = rows[node.attr]
