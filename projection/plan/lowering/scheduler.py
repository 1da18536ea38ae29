"""Orders series, reductions and outputs into the fewest passes over the rows."""

from collections.abc import Iterable, Mapping, Sequence
from graphlib import TopologicalSorter
from typing import NamedTuple

from projection.plan.ir.program import REDUCTIONS, Op, Pass, Series

_MOST_ORDERS = 64  # orders of passes that are kept at each length of the search


class Job(NamedTuple):
    """Work for a pass: a "series", "reduction", "total" or "step", and which one."""

    kind: str
    place: int


Need = tuple[Job, int]  # a series and the offset at which it is read, or a reduction and 0


class Deadlock(Exception):
    """No order of passes can do these jobs. `needs` says what each waits for."""

    def __init__(self, needs: Mapping[Job, frozenset[Need]]) -> None:
        self.needs = needs


class Scheduler:
    def __init__(self, ops: Sequence[Op], series: Sequence[Series]) -> None:
        self._ops = ops
        self._series = series
        self._needs: dict[Job, frozenset[Need]] = {}
        self._lengths: dict[Job, int] = {}
        self._reads: list[frozenset[Need]] = []
        for place, op in enumerate(ops):
            if op.code == "cell":
                self._reads.append(frozenset({(Job("series", op.attr[0]), op.attr[1])}))
            elif op.code in REDUCTIONS:
                self._reads.append(frozenset({(Job("reduction", place), 0)}))
            else:
                self._reads.append(self._all_reads(op.args))

    def _all_reads(self, places: Iterable[int]) -> frozenset[Need]:
        found: frozenset[Need] = frozenset()
        for place in places:
            if more := self._reads[place]:
                found = found | more if found else more
        return found

    def passes(
        self, length: int, values: Iterable[int], totals: Sequence[int], steps: Sequence[int]
    ) -> tuple[Pass, ...]:
        waiting = [job for job, _ in self._all_reads(values)]
        for kind, places in (("total", totals), ("step", steps)):
            for i, place in enumerate(places):
                waiting += self._add(Job(kind, i), length, (place,))
        while waiting:
            job = waiting.pop()
            if job in self._needs:
                continue
            if job.kind == "series":
                series = self._series[job.place]
                waiting += self._add(job, series.length, (series.formula,))
            else:
                args = self._ops[job.place].args
                waiting += self._add(job, args[1], args)
        return self._search()

    def _add(self, job: Job, length: int, places: tuple[int, ...]) -> list[Job]:
        self._lengths[job] = length
        self._needs[job] = self._all_reads((length, *places))
        return [needed for needed, _ in self._needs[job]]

    def _search(self) -> tuple[Pass, ...]:
        """Breadth first. A pass takes all that it can, since doing work early never costs one."""
        orders: dict[frozenset[Job], tuple[Pass, ...]] = {frozenset(self._needs): ()}
        while frozenset() not in orders:
            longer: dict[frozenset[Job], tuple[Pass, ...]] = {}
            for left, passes in orders.items():
                for length in sorted({self._lengths[job] for job in left}):
                    for backward in (False, True):
                        if jobs := self._possible(left, length, backward):
                            made = self._pass(jobs, length, backward)
                            longer.setdefault(left - jobs, (*passes, made))
            if not longer:
                raise Deadlock({job: self._needs[job] for job in min(orders, key=len)})
            orders = dict(sorted(longer.items(), key=lambda order: len(order[0]))[:_MOST_ORDERS])
        return orders[frozenset()]

    def _possible(self, left: frozenset[Job], length: int, backward: bool) -> frozenset[Job]:
        ahead = -1 if backward else 1
        blocked = [job for job in left if self._lengths[job] != length]
        readers: dict[Job, list[Job]] = {job: [] for job in left}
        for job in left:
            for needed, offset in self._needs[job]:
                if needed in left:
                    readers[needed].append(job)
                    if needed.kind == "reduction" or offset * ahead > 0:
                        blocked.append(job)
        jobs = set(left)
        while blocked:
            job = blocked.pop()
            if job in jobs:
                jobs.remove(job)
                blocked += readers[job]
        return frozenset(jobs)

    def _pass(self, jobs: frozenset[Job], length: int, backward: bool) -> Pass:
        def of(kind: str) -> tuple[int, ...]:
            return tuple(sorted(job.place for job in jobs if job.kind == kind))

        same_row = {
            place: sorted(
                needed.place
                for needed, offset in self._needs[Job("series", place)]
                if needed in jobs and not offset
            )
            for place in of("series")
        }
        try:
            series = tuple(TopologicalSorter(same_row).static_order())
        except ValueError as error:
            ring = [Job("series", place) for place in error.args[1]]
            raise Deadlock({job: self._needs[job] for job in ring}) from None
        return Pass(length, backward, series, of("reduction"), of("total"), of("step"))
