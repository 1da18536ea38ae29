"""Turns the traced uses of `with_assumptions` and `from_here` into ordinary definitions."""

from collections.abc import Iterable

from projection.language.nodes import Node
from projection.plan.frontend.bases.nesting import Nesting, outer_step
from projection.plan.frontend.bases.sharing import share_unchanged
from projection.plan.frontend.checks.dependencies import names_read
from projection.plan.frontend.tracer import Scope, Trace
from projection.plan.ir.model_errors import mistake_in
from projection.plan.ir.plan import Basis, Definition, full_name
from projection.traversal import reachable


def resolve_bases(trace: Trace) -> dict[str, Basis]:
    """Rewrite the trace's definitions, and give each scope that is on another basis."""
    scopes = {scope.name: scope for scope in trace.scopes.values()}
    changed = [name for name, scope in scopes.items() if scope.changes]
    if not changed:
        return {}
    defined = trace.definitions
    first = share_unchanged(defined, {n: s.origin.name for n, s in scopes.items()}, changed)
    lengths = {name: defined[first[full_name(name, "last_step")]] for name in scopes}
    step, nested = None, set()
    for scope in (scopes[name] for name in changed if scopes[name].changes[-1].is_nested):
        changes = scope.changes[-1]
        if scope.name != changes.scopes[0]:
            continue
        parent = trace.on_basis(scope.origin, scope.changes[:-1]).name
        if lengths[scope.name] is not lengths[parent]:
            raise mistake_in(lengths[scope.name], _CHANGES_THE_LENGTH)
        columns = [d for d in defined.values() if d.scope == scope.name and d.kind == "column"]
        outer = {d.full_name: first[full_name(parent, d.name)] for d in columns}
        nesting = Nesting(defined, scope.name, outer)
        _reject_other_rows(nesting.changed(), scope, scopes)
        if not nesting.take_one_pass():
            step = step or outer_step(scope.name, lengths[scope.name])
            defined[step.full_name] = step
            nesting.write_for_one_row(parent, lengths[scope.name].scope, step.full_name)
            nested.update(changes.scopes)
    _reject_nested_twice(defined)
    kept = _behind(defined, [d for d in defined.values() if d.scope not in changed])
    used = {d.scope for d in kept}
    kept |= _behind(defined, [lengths[name] for name in changed if name in used])
    trace.definitions = {name: d for name, d in defined.items() if d in kept}
    used = {d.scope for d in kept}
    for name in used.intersection(changed):
        if (length := lengths[name]).scope != name:
            same = Node("ref", attr=length.full_name)
            alias = Definition(name, "last_step", "value", same, length.source, internal=True)
            trace.definitions[alias.full_name] = alias
    trace.scopes = {k: s for k, s in trace.scopes.items() if s.name in used or not s.changes}
    return {name: Basis(lengths[name].scope, name in nested) for name in changed if name in used}


_CHANGES_THE_LENGTH = (
    "This depends on an assumption that from_here changes, but the changed projection must have "
    "the point's own rows. Work out the last step without that assumption."
)


def _reject_other_rows(reached: list[Definition], scope: Scope, scopes: dict[str, Scope]) -> None:
    for d in reached:
        if scopes[d.scope].origin is not scope.origin:
            raise mistake_in(
                d,
                "from_here changes this, but it is read through with_fields, on rows of its own, "
                "where the change has no date. Give what with_fields reads its own assumptions.",
            )


def _reject_nested_twice(defined: dict[str, Definition]) -> None:
    for d in defined.values():
        if d.formula.op == "nested":
            reads = [defined[name] for name in names_read(d.formula)]
            if any(each.formula.op == "nested" for each in _behind(defined, reads)):
                raise mistake_in(
                    d,
                    "This inner projection reads the result of from_here, so it would be nested "
                    "twice. Use with_assumptions for one of the two.",
                )


def _behind(defined: dict[str, Definition], start: Iterable[Definition]) -> set[Definition]:
    """These definitions, and all that they read."""
    return set(reachable(start, lambda d: [defined[name] for name in names_read(*d.roots)]))
