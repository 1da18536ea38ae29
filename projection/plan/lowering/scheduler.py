"""Orders series, reductions and outputs into the fewest passes over the rows."""

from collections.abc import Iterable, Mapping, Sequence
from graphlib import TopologicalSorter
from typing import NamedTuple

from projection.plan.ir.program import REDUCTIONS, Op, Pass, Series

_MOST_ORDERS = 64  # orders of passes that are kept at each length of the search


class WorkItem(NamedTuple):
    """Work for a pass: a "series", "reduction", "total" or "step", and its number.

    A reduction's number is its operation's id.
    """

    kind: str
    number: int


Need = tuple[WorkItem, int]  # a series and the offset at which it is read, or a reduction and 0


class Deadlock(Exception):
    """No order of passes can do these items. `needs` says what each waits for."""

    def __init__(self, needs: Mapping[WorkItem, frozenset[Need]]) -> None:
        self.needs = needs


class Scheduler:
    def __init__(self, ops: Sequence[Op], series: Sequence[Series]) -> None:
        self._ops = ops
        self._series = series
        self._needs: dict[WorkItem, frozenset[Need]] = {}
        self._lengths: dict[WorkItem, int] = {}
        self._reads: list[frozenset[Need]] = []
        for op_id, op in enumerate(ops):
            if op.code == "cell":
                self._reads.append(frozenset({(WorkItem("series", op.attr[0]), op.attr[1])}))
            elif op.code in REDUCTIONS:
                self._reads.append(frozenset({(WorkItem("reduction", op_id), 0)}))
            else:
                self._reads.append(self._all_reads(op.args))

    def _all_reads(self, op_ids: Iterable[int]) -> frozenset[Need]:
        found: frozenset[Need] = frozenset()
        for op_id in op_ids:
            if more := self._reads[op_id]:
                found = found | more if found else more
        return found

    def passes(
        self, length: int, values: Iterable[int], totals: Sequence[int], steps: Sequence[int]
    ) -> tuple[Pass, ...]:
        waiting = [item for item, _ in self._all_reads(values)]
        for kind, op_ids in (("total", totals), ("step", steps)):
            for i, op_id in enumerate(op_ids):
                waiting += self._add(WorkItem(kind, i), length, (op_id,))
        while waiting:
            item = waiting.pop()
            if item in self._needs:
                continue
            if item.kind == "series":
                series = self._series[item.number]
                waiting += self._add(item, series.length, (series.formula,))
            else:
                args = self._ops[item.number].args
                waiting += self._add(item, args[1], args)
        return self._search()

    def _add(self, item: WorkItem, length: int, op_ids: tuple[int, ...]) -> list[WorkItem]:
        self._lengths[item] = length
        self._needs[item] = self._all_reads((length, *op_ids))
        return [needed for needed, _ in self._needs[item]]

    def _search(self) -> tuple[Pass, ...]:
        """Breadth first. A pass takes all that it can, since doing work early never costs one."""
        orders: dict[frozenset[WorkItem], tuple[Pass, ...]] = {frozenset(self._needs): ()}
        while frozenset() not in orders:
            longer: dict[frozenset[WorkItem], tuple[Pass, ...]] = {}
            for left, passes in orders.items():
                for length in sorted({self._lengths[item] for item in left}):
                    for backward in (False, True):
                        if items := self._possible(left, length, backward):
                            made = self._pass(items, length, backward)
                            longer.setdefault(left - items, (*passes, made))
            if not longer:
                raise Deadlock({item: self._needs[item] for item in min(orders, key=len)})
            orders = dict(sorted(longer.items(), key=lambda order: len(order[0]))[:_MOST_ORDERS])
        return orders[frozenset()]

    def _possible(
        self, left: frozenset[WorkItem], length: int, backward: bool
    ) -> frozenset[WorkItem]:
        ahead = -1 if backward else 1
        blocked = [item for item in left if self._lengths[item] != length]
        readers: dict[WorkItem, list[WorkItem]] = {item: [] for item in left}
        for item in left:
            for needed, offset in self._needs[item]:
                if needed in left:
                    readers[needed].append(item)
                    if needed.kind == "reduction" or offset * ahead > 0:
                        blocked.append(item)
        items = set(left)
        while blocked:
            item = blocked.pop()
            if item in items:
                items.remove(item)
                blocked += readers[item]
        return frozenset(items)

    def _pass(self, items: frozenset[WorkItem], length: int, backward: bool) -> Pass:
        def of(kind: str) -> tuple[int, ...]:
            return tuple(sorted(item.number for item in items if item.kind == kind))

        same_row = {
            index: sorted(
                needed.number
                for needed, offset in self._needs[WorkItem("series", index)]
                if needed in items and not offset
            )
            for index in of("series")
        }
        try:
            series = tuple(TopologicalSorter(same_row).static_order())
        except ValueError as error:
            stuck = [WorkItem("series", index) for index in error.args[1]]
            raise Deadlock({item: self._needs[item] for item in stuck}) from None
        return Pass(length, backward, series, of("reduction"), of("total"), of("step"))
