"""Binds each key of a table to the step, a member of the product or a column of the points."""

from collections.abc import Callable, Collection, Mapping

from projection.errors import InputError, ModelError, suggest
from projection.language.expressions import Operand, as_node
from projection.language.nodes import Node
from projection.language.product import Product, members
from projection.plan.frontend.interpolation import is_text_key, lookup
from projection.plan.ir.plan import MAIN, Definition, Input
from projection.tables import Table
from projection.tables.checks import PERIOD_KEYS

ReadKey = Callable[[str], Node | None]
"""Gives `t` or a member by name, or None for a member that the run does not have."""


class TableKeys:
    """`tables` are those that the formulas read, and `bindings` says what gave each key.

    A key that is read straight from the points is added to `inputs` and `definitions`.
    """

    def __init__(
        self,
        product: type[Product],
        assumptions: Mapping[str, object],
        steps_per_year: int,
        columns: Collection[str],
        inputs: dict[str, Input],
        definitions: dict[str, Definition],
    ) -> None:
        self.tables: dict[str, Table] = {}
        self.bindings: dict[str, dict[str, str]] = {}
        self._product, self._members = product.__name__, members(product)
        self._assumptions, self._steps_per_year = assumptions, steps_per_year
        self._columns, self._inputs, self._definitions = columns, inputs, definitions
        self._by_step: dict[str, Table] = {}

    def of(self, assumption: str) -> tuple[str, ...]:
        """The keys of an assumption. It has none unless it is given as a table."""
        is_table = isinstance(self._assumptions.get(assumption), Table)
        return self._for_steps(assumption).keys if is_table else ()

    def look_up(self, name: str, keys: Mapping[str, Operand], only: bool, read: ReadKey) -> Node:
        """The table's rate at `keys`. Its other keys are bound, unless it may have `only` those."""
        explicit = {key.lower(): given for key, given in keys.items()}
        for key in sorted({*PERIOD_KEYS} - {*explicit}):
            # A model's own policy_year may count from 0.
            formula = getattr(self._members.get(key), "function", Product)
            if formula.__module__.startswith(("projection.language.", "projection.actuarial.")):
                self._given(name)._require_first_period(key)
        table = self.tables[name] = self._for_steps(name)
        bound = self.bindings.setdefault(name, {})
        nodes = []
        for key in table.keys:
            if key in explicit:
                nodes.append(as_node(explicit[key]))
                bound.setdefault(key, "given by a formula")
            elif only and key != "scenario":
                raise InputError(
                    f"{table.name or name} has the key {key!r}, but the model looks {name} up by "
                    f"{', '.join(keys) or 'no key'} alone. Rename that column or take it out."
                )
            else:
                node, bound[key] = self._bind(name, table, key, read)
                nodes.append(node)
        return lookup(name, nodes, self.tables, self._members[name])

    def _given(self, name: str) -> Table:
        table = self._assumptions.get(name, getattr(self._members[name], "default", None))
        assert isinstance(table, Table)
        return table

    def _for_steps(self, name: str) -> Table:
        if name not in self._by_step:
            self._by_step[name] = self._given(name).for_steps(self._steps_per_year)
        return self._by_step[name]

    def _bind(self, name: str, table: Table, key: str, read: ReadKey) -> tuple[Node, str]:
        if key == "t" and (step := read(key)):
            return step, "the step"
        alike = [n for n in self._members if n.lower() == key and n != name]
        if len(alike) > 1 and key not in alike:
            raise ModelError(
                f"The key {key!r} of {table.name or name} could mean {' or '.join(alike)}, since "
                "a table's keys have no case. Rename one of them."
            )
        if alike and (node := read(own := key if key in alike else alike[0])):
            return node, f"the {self._members[own].kind} {key}"
        if key in self._columns or key == "point_id":
            return self._from_points(name, table, key), f"the model-point column {key}"
        problem = f"{table.name or 'The table'}, given for {name}, has the key {key!r}, which"
        if alike:
            raise InputError(
                f"{problem} this run does not have.\n    {key}: {self._members[own].description}"
            )
        kinds = ("field", "column", "value")
        usable = [n.lower() for n, member in self._members.items() if member.kind in kinds]
        advice = suggest(key, ["t", *usable, *self._columns])
        if key in ("maturity", "tenor"):
            advice = "If the table is a curve of spot rates, give it the option spot = true."
        raise InputError(
            f"{problem} is not t, a column, value or field of {self._product}, or a column of the "
            f"model points. {advice}"
        )

    def _from_points(self, name: str, table: Table, key: str) -> Node:
        if key == "point_id" or is_text_key(table, key):
            self._inputs[key] = Input(key, str)
        self._inputs.setdefault(key, Input(key, float))
        if key not in self._definitions:
            read, source = Node("input", attr=key), self._members[name].source
            self._definitions[key] = Definition(MAIN, key, "field", read, source, "A table's key.")
        return Node("ref", attr=key)
