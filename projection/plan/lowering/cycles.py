"""What to do about jobs that no order of passes can finish: untie them, or name the cycle."""

from collections.abc import Mapping

from projection.plan.ir.model_errors import cycle
from projection.plan.lowering.node_lowering import THROUGH_VALUE, Cells
from projection.plan.lowering.scheduler import Job, Need

Needs = Mapping[Job, frozenset[Need]]


def untie(needs: Needs, cells: Cells) -> set[tuple[str, int]]:
    """The series to unroll, where columns read both ways but, all round, only one way."""
    knot = _innermost(needs)
    reductions = sorted(job for job in knot if job.kind == "reduction")
    if reductions:
        ring, remedy = _ring(needs, knot, reductions[0]), THROUGH_VALUE
    else:
        edges = [(job, *need) for job in knot for need in needs[job] if need[0] in knot]
        for way in (-1, 1):
            if _always_moves(edges, len(knot), way):
                return {
                    (cells.stored[read.place].full_name, -way)
                    for _, read, offset in edges
                    if offset * way < 0
                }
        ring = sorted(knot)
        remedy = (
            "They need both earlier and later rows of one another, so there is no row to start "
            "from. Work them all forward with .prev, or all backward with .next."
        )
    named = [
        cells.stored[job.place] if job.kind == "series" else cells.owners[job.place] for job in ring
    ]
    raise cycle(list(dict.fromkeys(named)), remedy)


def _reached(needs: Needs, start: Job) -> dict[Job, Job]:
    """Each job that `start` waits for, near ones first, with the job that leads to it."""
    reached: dict[Job, Job] = {}
    queue = [start]
    for job in queue:
        for needed, _ in sorted(needs[job]):
            if needed in needs and needed not in reached:
                reached[needed] = job
                queue.append(needed)
    return reached


def _innermost(needs: Needs) -> set[Job]:
    """Jobs that all wait for one another, and for nothing else that is stuck."""
    reaches = {job: _reached(needs, job) for job in sorted(needs)}
    knots = [set(reached) for job, reached in reaches.items() if job in reached]
    return min(knots, key=len)


def _ring(needs: Needs, knot: set[Job], start: Job) -> list[Job]:
    leads = _reached({job: needs[job] for job in knot}, start)
    ring = [leads[start]]
    while ring[-1] != start:
        ring.append(leads[ring[-1]])
    return ring[::-1]


def _always_moves(edges: list[tuple[Job, Job, int]], size: int, way: int) -> bool:
    """Whether every cycle ends at least a row further that way (Bellman and Ford's test)."""
    distance = {job: 0.0 for job, _, _ in edges}
    for _ in range(size + 1):
        settled = True
        for job, read, offset in edges:
            through = distance[job] + offset * way - 1 / (size + 1)
            if through < distance[read]:
                distance[read], settled = through, False
        if settled:
            return True
    return False
