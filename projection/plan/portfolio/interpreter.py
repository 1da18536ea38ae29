"""The interpreter for a whole portfolio: each total is added up from the points' own cells."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from projection.language.nodes import Node
from projection.plan.interpreter import ErrorCell, Point
from projection.plan.ir.plan import MAIN, Definition, Plan
from projection.plan.portfolio.split import LAST_STEP, PORTFOLIO, joined


class PortfolioInterpreter(Point):
    """Its own figures are named `portfolio/NAME`. `fields` has the scenario, if there is one."""

    def __init__(
        self, plan: Plan, points: Sequence[Mapping[str, object]], fields: Mapping[str, object]
    ) -> None:
        self._given = dict(fields)
        super().__init__(joined(plan), self._given)
        self.points = [self.point(each) for each in points]
        if LAST_STEP not in fields:
            lengths = (point.last_step() for point in self.points)
            self._given[LAST_STEP] = max((n for n in lengths if isinstance(n, int)), default=0)

    def point(self, fields: Mapping[str, object]) -> Point:
        return _Member(self, {**self.fields, **fields})

    def terms(self, total: Node, t: int) -> Iterable[Point]:
        """The points to add up."""
        return self.points

    def _operation(self, node: Node, d: Definition, t: int | None) -> Any:
        if node.op != "portfolio":
            return super()._operation(node, d, t)
        found, weight, own = 0.0, self.plan.weight, replace(d, scope=MAIN)
        for point in self.terms(node, t or 0):
            if isinstance(last := point.last_step(), ErrorCell):
                return last
            if (t or 0) <= last:
                cell = self._strict(point.evaluate(node.args[0], own, t), node, own, t)
                count = point.cell(weight) if weight else 1
                if errors := [each for each in (cell, count) if isinstance(each, ErrorCell)]:
                    return errors[0]
                found += count * cell
        if math.isfinite(found):
            return found
        return ErrorCell("number", "the total is too large to hold", d, t, node.source)


class _Member(Point):
    def __init__(self, portfolio: PortfolioInterpreter, fields: Mapping[str, object]) -> None:
        super().__init__(portfolio.plan, fields)
        self._portfolio = portfolio

    def _cell(self, d: Definition, t: int | None) -> Any:
        if d.scope == PORTFOLIO:
            return self._portfolio.cell(d.full_name, t)
        return super()._cell(d, t)
