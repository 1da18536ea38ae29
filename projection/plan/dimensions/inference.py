"""Works out which dimensions each expression varies by, and rejects any that was not declared."""

import math
from collections.abc import Collection, Mapping

from projection.errors import ModelError, suggest
from projection.language.dimensions import Labels
from projection.language.nodes import OVER_LABELS, Node, Type, walk
from projection.plan.ir.model_errors import mistake_in
from projection.plan.ir.plan import Definition, Plan
from projection.plan.operators import OPERATORS
from projection.plan.operators.entry import alike
from projection.text import fold

MOST_FIGURES = 10_000  # of one expression in one row, over all its dimensions

Dimensions = Mapping[Node, frozenset[str]]


def infer_dimensions(plan: Plan) -> Dimensions:
    """An assumption or a check declares none, so its `over` is filled in here."""
    nodes = {d: list(walk(*d.roots)) for d in plan.definitions.values()}
    found: dict[Node, frozenset[str]] = {}
    if not plan.dimensions and not any(n.op in OVER_LABELS for own in nodes.values() for n in own):
        return found
    changed = True
    while changed:
        changed = False
        for d, own in nodes.items():
            for node in own:
                found[node] = _varies_by(node, found, plan)
            if d.kind in ("assumption", "check") and found[d.formula] - set(d.over):
                d.over = tuple(name for name in plan.dimensions if name in found[d.formula])
                changed = True
    for d, own in nodes.items():
        for node in own:
            if problem := _problem(node, plan) or too_many(found[node], plan.dimensions):
                raise mistake_in(d, problem, node)
        if d.over and d.name == "last_step":
            raise mistake_in(d, "All labels have the same rows, so it cannot take over=.")
        for root in d.roots:
            if undeclared := sorted(found[root] - set(d.over)):
                raise _undeclared(d, root, undeclared[0], found, plan)
    return found


def dimension_of(node: Node) -> str:
    """The dimension that one of `OVER_LABELS` works along."""
    return str(node.attr[1] if node.op == "over" else node.attr)


def _varies_by(node: Node, found: Dimensions, plan: Plan) -> frozenset[str]:
    if node.op == "ref":
        return frozenset(plan.definitions[node.attr].over)
    given = [found[arg] for arg in node.args]
    if node.op in ("over", "select"):
        given[0] -= {dimension_of(node)}
    elif node.op in OVER_LABELS:
        given.append(frozenset({node.attr}))
    return frozenset().union(*given)


def too_many(
    dimensions: Collection[str], labels: Mapping[str, Labels], times: int = 1
) -> str | None:
    figures = times * math.prod(len(labels[name]) for name in dimensions)
    if figures <= MOST_FIGURES:
        return None
    return (
        f"This needs {figures:,} figures in each row, over {' and '.join(sorted(dimensions))}, "
        f"and the limit is {MOST_FIGURES:,}. Use fewer labels, or add up over one dimension first."
    )


def _problem(node: Node, plan: Plan) -> str | None:
    if node.op in ("eq", "ne"):
        for read, text in (node.args, node.args[::-1]):
            if read.op == "label" and (problem := _misspelt(text, read.attr, plan)):
                return problem
    if node.op not in OVER_LABELS:
        return None
    name, given = dimension_of(node), node.operand_types
    if name not in plan.dimensions:
        return f"{plan.product} has no dimension {name!r}. {suggest(name, plan.dimensions)}"
    if node.op == "over":
        return OPERATORS[node.attr[0]].problem(node, plan)
    if node.op == "shift_over" and not alike(given):
        return f"This is {given[0]}, but its first label is given {given[1]}."
    holds = Type.TEXT if isinstance(plan.dimensions[name][0], str) else Type.INT
    if node.op == "select" and not alike([given[1], holds]):
        return f"A label of {name} is {holds}, but this is {given[1]}."
    return None


def _misspelt(text: Node, dimension: str, plan: Plan) -> str | None:
    """Another run may have a label that this one lacks, so only a near miss is rejected."""
    labels = [fold(str(label)) for label in plan.dimensions[dimension]]
    if text.op != "const" or not isinstance(text.attr, str) or fold(text.attr) in labels:
        return None
    from difflib import get_close_matches

    near = get_close_matches(fold(text.attr), labels, n=1, cutoff=0.85)
    is_typing_error = near and not any(map(str.isdigit, text.attr))
    return (
        f"{dimension} is never {text.attr!r}. Did you mean {near[0]!r}?"
        if is_typing_error
        else None
    )


def _undeclared(d: Definition, node: Node, name: str, found: Dimensions, plan: Plan) -> ModelError:
    while reads := [arg for arg in node.args[node.op == "select" :] if name in found[arg]]:
        node = reads[0]
    what = f"self.{name}" if node.op == "label" else "shift_over"
    if node.op == "ref":
        read = plan.definitions[node.attr]
        what = f"the {read.kind} {read.name}"
    over = f"({', '.join((*d.over, name))})" if d.over else name
    declare = f"For a figure for each {name}, declare it with over={over}. For one figure, write"
    if d.name in plan.scopes[d.scope] or d.name == "last_step":
        declare = "It must be one figure, so write"
    return mistake_in(
        d,
        f"{d.name} varies by the dimension {name}, because it reads {what}, but it does not "
        f"declare that. {declare} x.sum_over(self.{name}) or x.select({name}=...).",
        node,
    )
