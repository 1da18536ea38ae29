"""What a product offers to the stresses: its policies in force, and the risks that it marks."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

from projection.errors import ModelError
from projection.language.members import Assumption, Setting
from projection.language.nodes import walk
from projection.language.product import Product, members
from projection.plan import Plan
from projection.plan.frontend.tracer import Trace
from projection.running.config.run_spec import Run

_LIFE_RISKS = "mortality, lapse, expense, expense_inflation, inception, recovery or revision"


class Holding(NamedTuple):
    """The names of the members for lives that are tested together, as those in one state are."""

    in_force: str
    best_estimate: str
    surrender_value: str | None


class Exposure(NamedTuple):
    """`marked` gives each assumption to stress with its risk, and `forces` those that are forces.

    `kept` are the members that no stress moves. `read` are the assumptions, and `repriced` the
    fields and values under stress, that the best estimate is seen to read.
    """

    holdings: list[Holding]
    names: set[str]
    kept: list[str]
    marked: dict[str, str]
    forces: set[str]
    read: set[str]
    repriced: list[str]


def exposure_of(run: Run, plan: Plan, columns: Collection[str]) -> Exposure:
    """`plan` is that of the plain run, on points with these columns."""
    declared = members(run.product)
    settings = {n: x for n, x in run.assumptions.items() if isinstance(declared.get(n), Setting)}
    # On a trace with a number in place of each table, a default can be followed to its sources.
    trace = Trace(run.product, settings, columns, run.steps_per_year, run.valuation_date)
    trace.assumptions |= dict.fromkeys(run.assumptions.keys() - settings, 0.0)
    names = {name for name in declared if trace.has(name)}
    holdings = _holdings(run.product, plan, names)
    listed = (name for base in run.product.__mro__ for name in vars(base).get("contractual", ()))
    kept = [name for name in dict.fromkeys(listed) if name not in declared.keys() - names]
    marked, forces = {}, set()
    for name, member in declared.items():
        if isinstance(member, Assumption) and member.risk and _is_source(trace, name, member):
            marked[name], is_force = str(member.risk), member.intensity
            if trace.main.call(is_force, member, name) if callable(is_force) else is_force:
                forces.add(name)
    behind = _behind(plan, [each.best_estimate for each in holdings], kept)
    at_risk = {name for name, risk in marked.items() if risk != "interest"}
    if not at_risk & behind:
        raise ModelError(
            f"{plan.product} has no marked risk in its best estimate, so no stress would move it. "
            f'Mark each assumption at risk, as in mortality = Assumption(risk="mortality"). The '
            f"risks are {_LIFE_RISKS}."
        )
    fixed = [d.name for d in plan.definitions.values() if d.kind in ("field", "value")]
    repriced = [
        n for n in dict.fromkeys(fixed) if n in behind and at_risk & _behind(plan, [n], kept)
    ]
    return Exposure(holdings, names, kept, marked, forces, behind & marked.keys(), repriced)


def _holdings(product: type[Product], plan: Plan, names: Collection[str]) -> list[Holding]:
    holdings = [
        Holding(f"in_{state}", f"{state}_best_estimate", f"{state}_surrender_value")
        for state in getattr(product, "capital_states", ())
    ] or [Holding("in_force", "best_estimate", "surrender_value")]
    columns = {d.name: d for d in plan.columns}
    for holding in holdings:
        for name, meaning, edge in (
            (
                holding.best_estimate,
                "outgo to come less premiums, per policy in force",
                "closing=0",
            ),
            (holding.in_force, "the probability of being in force", "opening=1"),
        ):
            if name not in columns or not columns[name].has_row_zero:
                raise ModelError(
                    f"For capital, {plan.product} needs a column {name} that has a row 0: "
                    f"{meaning}, at the end of each step. Write it under @column({edge})."
                )
    holdings = [
        h if h.surrender_value in names else h._replace(surrender_value=None) for h in holdings
    ]
    can_lapse = any(getattr(m, "risk", None) == "lapse" for m in members(product).values())
    if can_lapse and holdings[0].in_force == "in_force" and not holdings[0].surrender_value:
        raise ModelError(
            f"{plan.product} can lapse, so the mass lapse stress needs a column surrender_value "
            "that has a row 0. If a lapse pays nothing, give it opening=0 and return 0."
        )
    return holdings


def _is_source(trace: Trace, name: str, member: Assumption) -> bool:
    """Whether to stress an assumption itself. A default that reads a stressed one follows that."""
    if name in trace.assumptions:
        return True
    if not callable(member.default):
        return bool(member.default) or (member.default == 0 and member.risk == "expense_inflation")
    waiting, seen = [name], {name}
    while waiting:
        nodes = walk(*trace.main.define(waiting.pop()).roots)
        more = {node.attr for node in nodes if node.op == "ref"} & trace.members.keys() - seen
        if any(getattr(trace.members[each], "risk", None) == member.risk for each in more):
            return False
        waiting += more
        seen |= more
    return True


def _behind(plan: Plan, start: Iterable[str], kept: Collection[str]) -> set[str]:
    """The names of all that some definitions read, other than through those that are kept."""
    found, seen = set[str](), set[str]()
    waiting = [name for name in start if name in plan.definitions]
    while waiting:
        for node in walk(*plan.definitions[waiting.pop()].roots):
            if node.op in ("lookup", "number"):
                found.add(node.attr.partition(":")[0])
            elif node.op == "ref" and node.attr not in seen:
                seen.add(node.attr)
                if (name := plan.definitions[node.attr].member) not in kept:
                    found.add(name)
                    waiting.append(node.attr)
    return found
