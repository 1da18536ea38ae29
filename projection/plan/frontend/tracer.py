"""Calls each formula once with symbolic arguments, and collects the definitions."""

from collections import deque
from collections.abc import Callable, Collection, Hashable, Mapping
from datetime import date
from functools import partial
from typing import Any

from projection.errors import InputError, ModelError, suggest
from projection.language.dimensions import Dimension, read_labels
from projection.language.expressions import Expr, LabelExpr, Operand, as_node
from projection.language.members import (
    Assumption,
    AssumptionExpr,
    Field,
    Formula,
    Member,
    Setting,
)
from projection.language.nodes import Node, caller, walk
from projection.language.product import Product, members
from projection.plan.frontend.assumption_checks import read_basis
from projection.plan.frontend.basis_changes import Changes, InnerProjection
from projection.plan.frontend.field_columns import FieldColumns
from projection.plan.frontend.first_row import FirstRow, row_reads
from projection.plan.frontend.interpolation import reject_misspelt_keys
from projection.plan.frontend.table_keys import TableKeys
from projection.plan.ir.model_errors import advice, mistake, raised_at
from projection.plan.ir.plan import MAIN, Definition, full_name
from projection.tables import Table

_DEEPEST_SCOPE = 8


def _evaluate(formula: object, product: Product) -> Node:
    result = formula(product) if callable(formula) else formula
    if result is None:
        raise ModelError("The formula gives nothing back. End it with return.")
    return as_node(result)


class Trace:
    """One product's definitions, in every scope that its formulas reach."""

    def __init__(
        self,
        product: type[Product],
        supplied: Mapping[str, object],
        columns: Collection[str],
        steps_per_year: int,
        valuation_date: date | None,
    ) -> None:
        self.product = product
        self.members = members(product)
        self.columns = columns
        self.steps_per_year = steps_per_year
        self.valuation_date = valuation_date
        self.settings, self.assumptions = read_basis(
            product.__name__, self.members, supplied, steps_per_year
        )
        self.definitions: dict[str, Definition] = {}
        self.dimensions = {
            name: read_labels(self.settings[name])
            for name, member in self.members.items()
            if isinstance(member, Dimension)
        }
        self.fields = FieldColumns(columns, self.dimensions)
        self.inputs = self.fields.inputs
        self.numbers: dict[str, float] = {}
        self.table_keys = TableKeys(
            product, self.assumptions, steps_per_year, columns, self.inputs, self.definitions
        )
        self.missing: dict[str, Member] = {}  # assumptions
        self.found_absent: dict[str, None] = {}
        self.main = Scope(self, MAIN, {}, 0)
        self.scopes: dict[Hashable, Scope] = {(): self.main}
        self._names = {id(member): name for name, member in self.members.items()}
        self._asked: set[str] = set()
        self._waiting: deque[tuple[Scope, str]] = deque()
        self._shapes: dict[Hashable, int] = {}

    def run(self) -> None:
        for name, member in self.members.items():
            if self.has(name) and (isinstance(member, Formula) or self._always_read(name, member)):
                self.refer(self.main, name)
        while self._waiting:
            scope, name = self._waiting.popleft()
            self.definitions[full_name(scope.name, name)] = scope.define(name)

    def _always_read(self, name: str, member: Member) -> bool:
        return isinstance(member, Field) and (member.weight or self.in_file(name))

    def in_file(self, name: str) -> bool:
        field = self.members[name]
        return isinstance(field, Field) and self.fields.has(name, field)

    def has(self, name: str, scope: "Scope | None" = None) -> bool:
        """Whether the product has this member under the run's settings, or on a scope's basis."""
        member = self.members[name]
        if not isinstance(member, Formula) or member.only_if is None:
            return True
        test = member.only_if
        return bool((scope or self.main).call(lambda product: bool(test(product)), member, name))

    def name_of(self, member: Member) -> str | None:
        return self._names.get(id(member))

    def refer(self, scope: "Scope", name: str) -> Node:
        target = full_name(scope.name, name)
        if target not in self._asked:
            self._asked.add(target)
            self._waiting.append((scope, name))
        return Node("ref", attr=target)

    def scope_with(self, replaced: Mapping[str, Node], depth: int) -> "Scope":
        """The scope with these replacements. Equal replacements share their rows."""
        key = tuple(sorted((name, self._shape(node)) for name, node in replaced.items()))
        if key not in self.scopes:
            if depth > _DEEPEST_SCOPE:
                raise ModelError(
                    "with_fields is in a cycle: the value that it reads calls with_fields again, "
                    "with other fields each time. Read a value that does not call it."
                )
            self.scopes[key] = Scope(self, f"with_{len(self.scopes)}", replaced, depth)
            self.refer(self.scopes[key], "last_step")
        return self.scopes[key]

    def on_basis(self, origin: "Scope", changes: tuple[Changes, ...]) -> "Scope":
        """The scope that is `origin` under these changes. Equal changes share one."""
        if not changes:
            return origin
        key = (origin.name, *[each.identity(self._shape) for each in changes])
        if key not in self.scopes:
            if len(changes) > _DEEPEST_SCOPE:
                raise ModelError(
                    "with_assumptions is in a cycle: what it reads calls with_assumptions again. "
                    "Read something that does not call it."
                )
            name = f"with_{len(self.scopes)}"
            self.scopes[key] = Scope(self, name, origin.replaced, origin.depth, origin, changes)
            self.refer(self.scopes[key], "last_step")
        return self.scopes[key]

    def _shape(self, root: Node) -> int:
        found: dict[Node, int] = {}
        for node in walk(root):
            shape = (node.op, repr(node.attr), *[found[arg] for arg in node.args])
            found[node] = self._shapes.setdefault(shape, len(self._shapes))
        return found[root]


class Scope:
    """Answers for `self` on one set of rows and one basis.

    `origin` is the scope that has the same fields, without the `changes` to its assumptions.
    """

    def __init__(
        self,
        trace: Trace,
        name: str,
        replaced: Mapping[str, Node],
        depth: int,
        origin: "Scope | None" = None,
        changes: tuple[Changes, ...] = (),
    ) -> None:
        self.origin, self.changes = origin or self, changes
        self.changed = dict.fromkeys(assumption for each in changes for assumption in each.given)
        for each in changes:
            each.scopes.append(name)
        self.trace = trace
        self.name = name
        self.replaced = replaced
        self.depth = depth
        self.steps_per_year = trace.steps_per_year
        self.valuation_date = trace.valuation_date
        self.instance = object.__new__(trace.product)
        self.instance._tracer = self
        self._first_rows: dict[str, Member | None] = {}  # None, if it is certain to be row 0
        self._lookups: list[tuple[str, Mapping[str, Operand], bool]] = []

    def step(self) -> Expr:
        return Expr(Node("t", attr=self.name))

    def read(self, member: Member) -> Any:
        trace = self.trace
        name = trace.name_of(member)
        if name is None:
            if isinstance(member, Formula):
                return Expr(self._rows(member, lambda given: _evaluate(given, self.instance))[0])
            raise ModelError(
                f"super() cannot read an overridden {member.kind}. Give the new one its own name."
            )
        if isinstance(member, Dimension):
            return LabelExpr(Node("label", attr=name))
        if isinstance(member, Setting):
            return self.trace.settings[name]
        # with_assumptions may give what a member needs in order to exist.
        is_other_basis = self.changes and not any(each.is_nested for each in self.changes)
        if not (trace.has(name) or (is_other_basis and trace.has(name, self))):
            raise ModelError(f"The {member.kind} {name} does not exist under the run's settings.")
        if isinstance(member, Assumption):
            # An assumption's default that reads another assumption passes explicit keys on to it.
            passed, source = self._lookups[-1][1:] if self._lookups else None, caller()

            def plain() -> Node:
                node = as_node(self._look_up(name, *passed)) if passed else trace.refer(self, name)
                node.source = source
                return node

            return AssumptionExpr(trace.table_keys.of(name), plain, partial(self._look_up, name))
        for position, changes in enumerate(self.changes):
            if name in changes.kept:
                return changes.keep(
                    trace.on_basis(self.origin, self.changes[:position]).read(member)
                )
        shared = (
            isinstance(member, Field)
            and name not in self.replaced
            and (self.trace.in_file(name) or not callable(member.default))
        )
        return Expr(self.trace.refer(self.trace.main if shared else self, name))

    def is_given(self, name: str) -> bool:
        member = self.trace.members.get(name)
        if isinstance(member, Field | Assumption):
            given = name in self.trace.assumptions or name in self.replaced or name in self.changed
            if given or (isinstance(member, Field) and self.trace.in_file(name)):
                return True
            self.trace.found_absent[name] = None
            return False
        known = [n for n, m in self.trace.members.items() if isinstance(m, Field | Assumption)]
        raise ModelError(f"{name!r} is not a field or an assumption. {suggest(name, known)}")

    def with_fields(self, fields: Mapping[str, Operand]) -> Product:
        known = [n for n, m in self.trace.members.items() if isinstance(m, Field)]
        for name in fields:
            if name not in known:
                raise ModelError(f"with_fields: {name!r} is not a field. {suggest(name, known)}")
        replaced = {**self.replaced, **{name: as_node(new) for name, new in fields.items()}}
        origin = self.trace.scope_with(replaced, self.depth + 1)
        return self.trace.on_basis(origin, self.changes).instance

    def with_assumptions(
        self, given: Mapping[str, Any], kept: Collection[str], *, from_here: bool
    ) -> Product:
        changes = Changes(given, kept, from_here)
        changes.check(self.trace.members, self.changes)
        scope = self.trace.on_basis(self.origin, (*self.changes, changes))
        if not from_here:
            return scope.instance
        later = object.__new__(self.trace.product)
        later._tracer = InnerProjection(self, scope, scope.name)
        return later

    def define(self, name: str) -> Definition:
        member = self.trace.members[name]
        assert not isinstance(member, Setting)
        made = Definition(
            self.name, name, member.kind, Node("const"), member.source, member.description
        )
        made.format, made.over = member.format, self.trace.fields.over(member)
        if isinstance(member, Field):
            made.formula = self._field(name, member)
        elif isinstance(member, Assumption):
            read = partial(self._assumption, name, member)
            if name in self.changed:
                read = partial(self._with_keys, name, {}, False)
            made.formula = self.call(lambda _: read(), member, name)
        elif isinstance(member, Formula):
            trace_one = partial(self._formula, member=member, name=name)
            made.formula, made.opening, made.closing = self._rows(member, trace_one, edges=True)
            made.summed, made.internal = member.summed, member.internal
            made.function, made.balance = member.function, member.balance
            made.per_portfolio = member.per_portfolio
            if member.kind == "column" and self.changes and self.changes[-1].is_nested:
                self.trace.refer(self.trace.on_basis(self.origin, self.changes[:-1]), name)
        return made

    def _rows(
        self, member: Formula, trace_one: Callable[[object], Node], *, edges: bool = False
    ) -> tuple[Node, Node | None, Node | None]:
        """A formula and, if they are asked for or it needs them, its opening and its closing."""
        formula, first = trace_one(member.function), self._first_row(member)
        opening, closing = (
            trace_one(edge) if edge is not None and (edges or first) else None
            for edge in (member.opening, member.closing)
        )
        if first is None:
            return formula, opening, closing
        if member.kind == "check":
            varies = any(map(self._may_vary, row_reads(formula)))
            return first.check(formula) if varies else formula, None, None
        if closing:
            return first.at_or_after(formula), None, first.at_or_after(closing)
        return first.forward(formula, opening), opening and first.at_or_after(opening), None

    def _first_row(self, member: Formula) -> FirstRow | None:
        if not (name := member.first_row):
            return None
        if name not in self._first_rows:
            known = {n: m for n, m in self.trace.members.items() if m.kind in ("value", "field")}
            if (named := known.get(name)) is None:
                raise ModelError(
                    f"{member.source}: first_row is the name of a value or a field, and there is "
                    f"none called {name!r}. {suggest(str(name), known)}"
                )
            step = (
                self._formula(named.function, named, name) if isinstance(named, Formula) else None
            )
            is_zero = step is not None and (step.op, step.attr) == ("const", 0)
            self._first_rows[name] = None if is_zero else named
        if (named := self._first_rows[name]) is None:
            return None
        before = None if member.before is None else as_node(member.before)
        return FirstRow(as_node(self.step()), as_node(self.read(named)), before)

    def _may_vary(self, leaf: Node) -> bool:
        if leaf.op != "ref":
            return leaf.op == "t"
        name = leaf.attr.rpartition("/")[2]
        member = self.trace.members.get(name)
        if isinstance(member, Assumption):
            is_changed = any(name in scope.changed for scope in self.trace.scopes.values())
            given = self.trace.assumptions.get(name, member.default)
            return not isinstance(given, int | float) or (is_changed and "/" in leaf.attr)
        return member is not None and member.kind in ("column", "check")

    def _field(self, name: str, field: Field) -> Node:
        if name in self.replaced:
            return self.replaced[name]

        def default() -> Node | None:
            given = field.default
            given = self.call(given, field, name) if callable(given) else given
            return None if given is None else self._formula(lambda _: given, field, name)

        return self.trace.fields.read(name, field, default)

    def _assumption(self, name: str, assumption: Assumption) -> Node:
        given = self.trace.assumptions.get(name, assumption.default)
        if isinstance(given, Table):
            return self._from_table(name, {}, only=False)
        if given is None:
            self.trace.missing[name] = assumption
            return Node("const")
        if callable(given):
            return as_node(given(self.instance))
        self.trace.numbers[name] = float(given)
        return Node("number", attr=name)

    def _look_up(self, name: str, keys: Mapping[str, Operand], only: bool) -> Expr:
        trace = self.trace
        if not only:
            known = ["t", *trace.members, *trace.columns]
            reject_misspelt_keys(keys, trace.table_keys.of(name), known)
        return Expr(self._with_keys(name, keys, only))

    def _with_keys(self, name: str, keys: Mapping[str, Operand], only: bool) -> Node:
        """An assumption at these keys, as changed. Within a change, it is as it was before."""
        label, opened = f"the change to {name}", [each[0] for each in self._lookups]
        changes = [each for each in self.changes if name in each.given]
        assumption = self.trace.members[name]
        assert isinstance(assumption, Assumption)
        given = self.trace.assumptions.get(name, assumption.default)
        if left := changes[: len(changes) - opened.count(label)]:
            read = partial(left[-1].apply, name, self.instance, self._may_vary)
        elif isinstance(given, Table):
            return self._from_table(name, keys, only)
        elif not callable(given):
            return self._assumption(name, assumption) if changes else self.trace.refer(self, name)
        elif name in opened:
            raise ModelError(f"The default of {name} reads {name}, in a cycle.")
        else:
            label, read = name, partial(self._assumption, name, assumption)
        self._lookups.append((label, keys, only))
        try:
            return read()
        finally:
            self._lookups.pop()

    def _from_table(self, name: str, keys: Mapping[str, Operand], only: bool) -> Node:
        return self.trace.table_keys.look_up(name, keys, only, self._as_key)

    def _as_key(self, name: str) -> Node | None:
        """`t` or a member, as a table's key. It is None if the run does not have that member."""
        if name == "t":
            return as_node(self.step())
        if not self.trace.has(name):
            return None
        outer, self._lookups = self._lookups, []
        try:
            return as_node(self.read(self.trace.members[name]))
        finally:
            self._lookups = outer

    def _formula(self, formula: object, member: Member, name: str) -> Node:
        node: Node = self.call(partial(_evaluate, formula), member, name)
        return node

    def call(self, function: Any, member: Member, name: str) -> Any:
        """Run a piece of the model, and turn whatever goes wrong into a message with its line."""
        try:
            return function(self.instance)
        except InputError:
            raise
        except Exception as error:
            source = raised_at(error, member.source)
            raise mistake(
                source, f"the {member.kind} {name}", advice(error, self.trace.product)
            ) from None
