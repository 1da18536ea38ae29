"""Work that no order of passes can finish: unrolls the series in it, or reports the cycle."""

from collections.abc import Mapping

from projection.plan.ir.model_errors import cycle
from projection.plan.lowering.node_lowering import THROUGH_VALUE, NodeLowering
from projection.plan.lowering.scheduler import Need, WorkItem

Needs = Mapping[WorkItem, frozenset[Need]]


def series_to_unroll(needs: Needs, lowering: NodeLowering) -> set[tuple[str, int]]:
    """The series to unroll, where columns read both ways but, all round, only one way."""
    component = _smallest_component(needs)
    reductions = sorted(item for item in component if item.kind == "reduction")
    if reductions:
        path, remedy = _cycle_through(needs, component, reductions[0]), THROUGH_VALUE
    else:
        edges = [
            (item, *need) for item in component for need in needs[item] if need[0] in component
        ]
        for way in (-1, 1):
            if _always_moves(edges, len(component), way):
                return {
                    (lowering.stored[read.number].full_name, -way)
                    for _, read, offset in edges
                    if offset * way < 0
                }
        path = sorted(component)
        remedy = (
            "They need both earlier and later rows of one another, so there is no row to start "
            "from. Work them all forward with .prev or .lag, or all backward with .next."
        )
    named = [
        lowering.stored[item.number] if item.kind == "series" else lowering.owners[item.number]
        for item in path
    ]
    raise cycle(list({d.full_name: d for d in named}.values()), remedy)


def _reached(needs: Needs, start: WorkItem) -> dict[WorkItem, WorkItem]:
    """Each item that `start` waits for, near ones first, with the item that leads to it."""
    reached: dict[WorkItem, WorkItem] = {}
    queue = [start]
    for item in queue:
        for needed, _ in sorted(needs[item]):
            if needed in needs and needed not in reached:
                reached[needed] = item
                queue.append(needed)
    return reached


def _smallest_component(needs: Needs) -> set[WorkItem]:
    """The smallest strongly connected component: items that all wait for one another."""
    reaches = {item: _reached(needs, item) for item in sorted(needs)}
    components = [set(reached) for item, reached in reaches.items() if item in reached]
    return min(components, key=len)


def _cycle_through(needs: Needs, component: set[WorkItem], start: WorkItem) -> list[WorkItem]:
    leads = _reached({item: needs[item] for item in component}, start)
    path = [leads[start]]
    while path[-1] != start:
        path.append(leads[path[-1]])
    return path[::-1]


def _always_moves(edges: list[tuple[WorkItem, WorkItem, int]], size: int, way: int) -> bool:
    """Whether every cycle ends at least a row further that way (Bellman and Ford's test)."""
    distance = {item: 0.0 for item, _, _ in edges}
    for _ in range(size + 1):
        settled = True
        for item, read, offset in edges:
            through = distance[item] + offset * way - 1 / (size + 1)
            if through < distance[read]:
                distance[read], settled = through, False
        if settled:
            return True
    return False
