"""Splits a product into two ordinary ones: a point, and the portfolio as if it were one point.

Each side reads the other's figures as tables by `t` and `scenario`. So once those figures are
known, any engine, the interpreter and the workbook can project either side as they would any plan.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache, lru_cache
from itertools import count
from typing import NamedTuple

import numpy as np

from projection.language.exhibit import PREVIOUS, Exhibit
from projection.language.nodes import Node, Type, walk
from projection.plan.frontend.checks.dependencies import names_read
from projection.plan.frontend.checks.portfolio_rules import outside_totals
from projection.plan.frontend.checks.row_check import has_row_zero
from projection.plan.ir.plan import MAIN, Definition, Input, Plan, full_name
from projection.tables import Table

PORTFOLIO = "portfolio"
"""The scope of the portfolio's definitions, where both sides stand in one plan."""

LAST_STEP = "the longest point's last step"
"""The input that gives the portfolio its rows. No column of the points can have this name."""

SCENARIO = "scenario"
_OF_THE_PORTFOLIO = " of the portfolio"


class Sides(NamedTuple):
    """`portfolio` has a definition for each total, whose formula is a `portfolio` node.

    `shared` are those of the portfolio's definitions that a point reads. `order` has every name of
    either side, with each total just before the first definition that reads it.
    """

    point: dict[str, Definition]
    portfolio: dict[str, Definition]
    shared: dict[str, Definition]
    order: tuple[str, ...]

    @property
    def totals(self) -> list[Definition]:
        return [d for d in self.portfolio.values() if d.formula.op == "portfolio"]


def sides(plan: Plan) -> Sides:
    return _sides(*plan.definitions.values())


@lru_cache(maxsize=8)
def _sides(*definitions: Definition) -> Sides:
    defined = _with_named_totals({d.full_name: d for d in definitions})
    point = {name: d for name, d in defined.items() if not d.per_portfolio}
    own = [d for d in defined.values() if d.per_portfolio]
    wanted = {"last_step", *(d.full_name for d in own)}
    for d in own:  # which grows by the assumptions, and whatever else is the same for all points
        more = {node.attr for node in outside_totals(d) if node.op == "ref"} - wanted
        more |= {full_name(d.scope, "last_step")} - wanted
        own += [defined[name] for name in more]
        wanted |= more
    last_step = _node("input", LAST_STEP, Type.INT)
    portfolio = {name: d for name, d in defined.items() if name in wanted}
    portfolio["last_step"] = Definition(
        MAIN, "last_step", "field", last_step, defined["last_step"].source, type=Type.INT
    )
    portfolio["last_step"].description = "The last step of the longest point."
    summands = [d.formula for d in portfolio.values() if d.formula.op == "portfolio"]
    read = names_read(*summands, *(root for d in point.values() for root in d.roots))
    shared = {name: d for name, d in defined.items() if d.per_portfolio and name in read}
    return Sides(point, portfolio, shared, tuple(defined))


def _with_named_totals(given: Mapping[str, Definition]) -> dict[str, Definition]:
    """Each `portfolio(...)` that is only part of a formula becomes a definition of its own."""
    defined: dict[str, Definition] = {}
    copies: dict[Node, Node] = {}

    def named(total: Node, within: Definition) -> Node:
        if (operand := total.args[0]).op == "ref" and "/" not in operand.attr:
            name = f"portfolio({operand.attr})"
        else:
            numbered = (f"total {number} in {within.name}" for number in count(1))
            name = next(name for name in numbered if name not in defined)
        opening = total if total.varies and has_row_zero(total, given) else None
        made = Definition(
            MAIN, name, "column" if total.varies else "value", total, total.source, opening=opening
        )
        made.description = "A sum over the points, each counted by its weight."
        made.type, made.varies = total.type or Type.FLOAT, total.varies
        made.per_portfolio = made.internal = True
        # The same figure can be a value in one formula, and go row by row in another.
        if defined.setdefault(name, made).varies != made.varies:
            made.name = name = f"{name} {'by row' if made.varies else 'in all'}"
            defined.setdefault(name, made)
        return _node("ref", name, made.type, varies=total.varies, like=total)

    for name, d in given.items():
        is_total = d.per_portfolio and d.formula.op == "portfolio" and d.closing is None
        is_total = is_total and d.formula.varies == d.varies
        for node in walk(*d.roots):
            if node not in copies:
                copies[node] = node.copy(args=tuple(copies[arg] for arg in node.args))
                if node.op == "portfolio" and not (is_total and node is d.formula):
                    copies[node] = named(copies[node], d)
        defined[name] = _with_roots(d, copies.__getitem__)
        if is_total:  # which keeps the node to itself, even if another formula has it too
            del copies[d.formula]
    return defined


def _node(
    op: str,
    attr: object,
    type: Type,
    *args: Node,
    varies: bool = False,
    like: Node | None = None,
) -> Node:
    node = Node(op, args, attr)
    node.type = type
    node.varies = varies or any(arg.varies for arg in args)
    node.source = like.source if like else node.source
    return node


def _with_roots(d: Definition, change: Callable[[Node], Node]) -> Definition:
    opening, closing = (edge and change(edge) for edge in (d.opening, d.closing))
    return replace(d, formula=change(d.formula), opening=opening, closing=closing)


def joined(plan: Plan) -> Plan:
    """Both sides in one plan. In the point's scope, each shared figure only refers to the other."""
    inputs = {**plan.inputs, LAST_STEP: Input(LAST_STEP, int)}
    definitions, scopes = _joined(*plan.definitions.values()), {**plan.scopes, PORTFOLIO: ()}
    return replace(plan, definitions=definitions, inputs=inputs, scopes=scopes, looped=None)


@lru_cache(maxsize=8)
def _joined(*definitions: Definition) -> dict[str, Definition]:
    found = _sides(*definitions)

    @cache
    def moved(node: Node) -> Node:
        made = node.copy(scope=PORTFOLIO)
        if node.op != "portfolio":
            made.args = tuple(map(moved, node.args))
            made.attr = {"ref": f"{PORTFOLIO}/{node.attr}", "t": PORTFOLIO}.get(node.op, node.attr)
        return made

    defined = dict(found.point)
    for name, d in found.shared.items():
        read = _node("ref", full_name(PORTFOLIO, name), d.type, varies=d.varies, like=d.formula)
        defined[name] = _reading(d, read)
    for name, d in found.portfolio.items():
        defined[full_name(PORTFOLIO, name)] = replace(
            _with_roots(d, moved), scope=PORTFOLIO, name=name
        )
    return defined


def _reading(d: Definition, figure: Node) -> Definition:
    """A definition that takes its figure from the other side."""
    opening = figure if d.varies and d.has_row_zero else None
    return replace(
        d,
        formula=figure,
        opening=opening,
        closing=None,
        balance=d.is_balance,
        summed=False,
        internal=True,
        memoryless=True,
    )


def table_name(name: str) -> str:
    """Of the table that holds one of the portfolio's figures."""
    return name + _OF_THE_PORTFOLIO


def is_figure(node: Node) -> bool:
    """Whether it looks one of those tables up."""
    return node.op == "lookup" and node.attr.endswith(_OF_THE_PORTFOLIO)


def stand_ins(plan: Plan) -> dict[str, Table]:
    """Tables on which to build a plan before the figures are known. They have no row to find."""
    keys = {"t": [-1], SCENARIO: [0]} if SCENARIO in plan.inputs else {"t": [-1]}
    empty = Table.from_grid(keys, np.zeros([1] * len(keys)), name="the portfolio")
    return dict.fromkeys(map(table_name, sides(plan).shared), empty)


def point_plan(plan: Plan, figures: Mapping[str, Table] | None = None) -> Plan:
    """A point, which looks up the figures that it shares with the others, if there are any."""
    if not plan.has_portfolio:
        return plan
    definitions = _point_side(_scenario_type(plan), *plan.definitions.values())
    return _side(
        plan, definitions, stand_ins(plan) if figures is None else figures, is_portfolio=False
    )


@lru_cache(maxsize=8)
def _point_side(scenario: Type | None, *definitions: Definition) -> dict[str, Definition]:
    found = _sides(*definitions)
    shared = {name: _reading(d, _lookup(d, scenario)) for name, d in found.shared.items()}
    defined = found.point | shared
    return {name: defined[name] for name in found.order if name in defined}


def portfolio_plan(plan: Plan, figures: Mapping[str, Table]) -> Plan:
    """The portfolio as one point, which looks up its totals. Its input is `LAST_STEP`."""
    inputs = {name: read for name, read in plan.inputs.items() if name == SCENARIO}
    definitions = _portfolio_side(_scenario_type(plan), *plan.definitions.values())
    scopes = {d.scope for d in definitions.values()}
    return replace(
        _side(plan, definitions, figures, is_portfolio=True),
        scopes={scope: plan.scopes[scope] for scope in (MAIN, *sorted(scopes))},
        inputs={**inputs, LAST_STEP: Input(LAST_STEP, int)},
        weight=None,
        defaulted=(),
    )


@lru_cache(maxsize=8)
def _portfolio_side(scenario: Type | None, *definitions: Definition) -> dict[str, Definition]:
    found = _sides(*definitions)
    defined = dict(found.portfolio)
    for d in found.totals:
        total = _lookup(d, scenario)
        opening = total if d.opening is d.formula else d.opening
        defined[d.full_name] = replace(d, formula=total, opening=opening)
    return defined


def _side(
    plan: Plan,
    definitions: Mapping[str, Definition],
    figures: Mapping[str, Table],
    *,
    is_portfolio: bool,
) -> Plan:
    own = {d.member for d in sides(plan).portfolio.values()}
    known = {d.member for d in plan.definitions.values()}

    def is_of_portfolio(exhibit: Exhibit) -> bool:
        names = {name.removesuffix(PREVIOUS).partition("[")[0] for name in exhibit._columns}
        return names & known <= own

    return replace(
        plan,
        definitions=definitions,
        tables={**plan.tables, **figures},
        exhibits=tuple(each for each in plan.exhibits if is_of_portfolio(each) == is_portfolio),
        looped=None,
        has_portfolio=False,
    )


def _scenario_type(plan: Plan) -> Type | None:
    if SCENARIO not in plan.inputs:
        return None
    return Type.TEXT if plan.inputs[SCENARIO].type is str else Type.FLOAT


def _lookup(d: Definition, scenario: Type | None) -> Node:
    """A value stands in row 0 of its table."""
    keys = [_node("t", MAIN, Type.INT, varies=True) if d.varies else _node("const", 0, Type.INT)]
    keys += [_node("input", SCENARIO, scenario)] if scenario else []
    is_condition = d.type is Type.BOOL
    kind = Type.FLOAT if is_condition else d.type
    found = _node("lookup", table_name(d.full_name), kind, *keys, like=d.formula)
    return _node("eq", None, d.type, found, _node("const", 1, Type.INT)) if is_condition else found
