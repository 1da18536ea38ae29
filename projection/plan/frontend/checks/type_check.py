"""Works out what each expression holds and whether it changes by step, and refuses nonsense."""

from collections.abc import Mapping
from datetime import date

from projection.errors import InputError, ModelError
from projection.language.members import Field, Member
from projection.language.nodes import ACROSS_ROWS, HISTORY, Node, Type, walk
from projection.plan.ir.model_errors import mistake_in
from projection.plan.ir.plan import Definition, Plan
from projection.plan.operators import OPERATORS
from projection.plan.operators.entry import NUMBERS, alike, join, numbers_only, widest

_OF_PYTHON = {bool: Type.BOOL, int: Type.INT, float: Type.FLOAT, date: Type.DATE, str: Type.TEXT}
_BY_ROW = HISTORY | {"t", "shift", "nested"}
_OF_NUMBERS = ("total", "irr", "window", "portfolio")
_ALWAYS: dict[str, Type | None] = {
    "is_none": Type.BOOL,
    "zero": None,
    **dict.fromkeys(("t", "outer", "first_true"), Type.INT),
    **dict.fromkeys(("number", "lookup", "irr", "portfolio"), Type.FLOAT),
}


def check_types(plan: Plan, members: Mapping[str, Member]) -> None:
    """Fill in `type`, `varies`, `scope` and `memoryless` throughout the plan."""
    nodes = {d: list(walk(*d.roots)) for d in plan.definitions.values()}
    ordered = _readers_last(plan, nodes)
    types: dict[str, Type | None] = dict.fromkeys(plan.definitions)
    changed = True
    while changed:
        changed = False
        for d in ordered:
            for node in nodes[d]:
                _infer(node, plan, types)
            found = join([types[d.full_name], *(root.type for root in d.roots)])
            member = members.get(d.name)
            if isinstance(member, Field) and member.type is float:
                found = join([found, Type.FLOAT])
            varies = d.kind == "column" or (d.kind in ("assumption", "check") and d.formula.varies)
            if (found, varies) != (types[d.full_name], d.varies):
                types[d.full_name], d.varies, changed = found, varies, True
    for d in ordered:
        d.type = types[d.full_name] or Type.FLOAT
        d.memoryless = d.closing is None and is_memoryless(d.formula, plan)
    for d in plan.definitions.values():
        for node in nodes[d]:
            if node.op == "where" and node.args[2].op == "zero":
                _settle_zero(node, d)
            if problem := _problem(node, plan) or _settle_scope(node, d, plan):
                raise mistake_in(d, problem, node)
        _check_definition(d, plan, members.get(d.name))


def _readers_last(plan: Plan, nodes: Mapping[Definition, list[Node]]) -> list[Definition]:
    ordered: dict[Definition, None] = {}
    seen: set[Definition] = set()

    def visit(d: Definition) -> None:
        seen.add(d)
        for node in nodes[d]:
            if node.op == "ref" and plan.definitions[node.attr] not in seen:
                visit(plan.definitions[node.attr])
        ordered[d] = None

    for d in plan.definitions.values():
        if d not in seen:
            visit(d)
    return list(ordered)


def _infer(node: Node, plan: Plan, types: Mapping[str, Type | None]) -> None:
    op, given = node.op, node.operand_types
    if op == "ref":
        node.type, node.varies = types[node.attr], plan.definitions[node.attr].varies
        return
    node.varies = op in _BY_ROW or (
        op not in ACROSS_ROWS and any([arg.varies for arg in node.args])  # noqa: C419
    )
    node.varies |= op == "portfolio" and bool(node.attr)
    if op in OPERATORS:
        rule = OPERATORS[op].type
        node.type = rule if isinstance(rule, Type) else rule(node)
    elif op in _ALWAYS:
        node.type = _ALWAYS[op]
    elif op == "const":
        node.type = next((t for kind, t in _OF_PYTHON.items() if isinstance(node.attr, kind)), None)
    elif op == "input":
        node.type = _OF_PYTHON[plan.inputs[node.attr].type]
    elif op in ("shift", "at", "last", "select", "nested"):
        node.type = given[0]
    elif op == "label":
        node.type = _OF_PYTHON[type(plan.dimensions[node.attr][0])]
    elif op in ("stack", "shift_over"):
        node.type = join(given)
    elif op == "lag":
        node.type = join(given[::2])
    elif op == "window":
        node.type = join([given[0], Type.INT])
    elif op == "where":
        node.type = join(given[1:])
    else:
        node.type = widest(node)


def is_memoryless(node: Node, plan: Plan) -> bool:
    stack, seen = [node], set()
    while stack:
        node = stack.pop()
        if node.varies and not node.unit and node not in seen:
            seen.add(node)
            if node.op == "shift" or node.op in HISTORY:
                return False
            if node.op == "ref" and not plan.definitions[node.attr].memoryless:
                return False
            stack += node.args
    return True


def _problem(node: Node, plan: Plan) -> str | None:
    op, given = node.op, node.operand_types
    if op in OPERATORS:
        return OPERATORS[op].problem(node, plan)
    if op == "lookup":
        _check_keys(node, plan)
    if op in ("where", "first_true"):
        if given[0] not in (None, Type.BOOL):
            return f"{op} needs a condition, such as x > 0, but this is {given[0]}."
        return None if alike(given[1:]) else f"One branch is {given[1]} and the other {given[2]}."
    if op == "at":
        if node.args[1].varies:
            return (
                "The step in .at() must be the same in every row. For n rows back, write .lag(n)."
            )
        return None if given[1] in NUMBERS else f"The step in .at() is {given[1]}."
    if op in HISTORY and given[1] not in NUMBERS:
        return f"The number of rows is {given[1]}."
    if op == "lag":
        return None if alike(given[::2]) else f"This is {given[0]}, but before is {given[2]}."
    is_extreme = op in ("least", "greatest") or (op == "window" and node.attr != "sum")
    if is_extreme and given[0] is Type.BOOL:
        return "A condition has no least or greatest. Count its rows with total or rolling_sum."
    return numbers_only(node, plan) if is_extreme or op in _OF_NUMBERS else None


def _settle_zero(where: Node, within: Definition) -> None:
    """What a column holds before its first row."""
    if where.type not in NUMBERS:
        raise mistake_in(
            within,
            f"This is {where.type}, so it cannot be 0 before its first row. Say what it holds "
            "there with before=..., or start it in row 0 with first_row=0.",
        )
    zero = where.args[2]
    zero.op = "const"
    zero.attr, zero.type = (False, Type.BOOL) if where.type is Type.BOOL else (0, Type.INT)


def _check_keys(node: Node, plan: Plan) -> None:
    table = plan.tables[node.attr]
    for key, arg in zip(table.keys, node.args, strict=True):
        if arg.type is Type.DATE:
            raise InputError(
                f"{table.name or node.attr} has the key {key!r}, which is a date. "
                "Key the table by a column that holds the date's year or a count of months."
            )


def _settle_scope(node: Node, within: Definition, plan: Plan) -> str | None:
    """Decide whose rows a node stands on."""
    own = plan.rows_of(within.scope)
    if node.op in ("t", "nested"):
        node.scope = node.attr
    elif node.op == "ref":
        target = plan.definitions[node.attr]
        node.scope = plan.rows_of(target.scope) if target.kind in ("column", "assumption") else own
    else:
        args = node.args[:1] if node.op in ACROSS_ROWS else node.args
        varying = {arg.scope for arg in args if arg.varies}
        if len(varying) > 1:
            return _OTHER_ROWS
        # A number follows the rows that it would have as a table.
        others = {arg.scope for arg in args if arg.op not in ACROSS_ROWS} - {own}
        node.scope = min(varying or others or {own})
    return None


_OTHER_ROWS = (
    "A point made by with_fields has rows of its own, as has one whose last step another basis "
    "changes. So its columns cannot be read row by row here. Read one of its values, or a "
    "cell with .at(step)."
)


def _check_definition(d: Definition, plan: Plan, member: Member | None) -> None:
    if d.kind in ("value", "field") and d.formula.varies:
        raise _changes_by_step(d, plan)
    if any(root.varies and root.scope != plan.rows_of(d.scope) for root in d.roots):
        raise mistake_in(d, _OTHER_ROWS)
    if not alike(root.type for root in d.roots):
        edge = "opening" if d.opening else "closing"
        raise mistake_in(
            d, f"The formula is {d.formula.type}, but its {edge} is {d.roots[1].type}."
        )
    if isinstance(member, Field) and not alike([d.type, _OF_PYTHON[member.type]]):
        raise mistake_in(d, f"The field holds {_OF_PYTHON[member.type]}, but is given {d.type}.")
    if d.kind == "check" and d.type is not Type.BOOL:
        raise mistake_in(d, "A check is a condition, such as abs(a - b) < 1e-6.")
    is_number = d.summed or d.per_portfolio or d.kind == "assumption" or d.name == "last_step"
    if is_number and d.type not in NUMBERS:
        raise mistake_in(d, f"This must be a number, but it is {d.type}.")


def _changes_by_step(d: Definition, plan: Plan) -> ModelError:
    node = d.formula
    while node.op not in ("ref", *_BY_ROW):
        node = next(arg for arg in node.args if arg.varies)
    what, fix = "self.t" if node.op == "t" else "another row", ""
    if node.op == "ref":
        read = plan.definitions[node.attr]
        what = "from_here" if read.formula.op == "nested" else f"the {read.kind} {read.name}"
        if read.kind == "assumption":
            fix = f", or give {read.name} as a number or as a table whose keys are fields"
    return mistake_in(
        d,
        f"A {d.kind} is one number a point, but this reads {what}, which changes by step. "
        f"Read it through total(...), .at(step) or .last{fix}.",
        node,
    )
