"""One cell's formula in words and in numbers, and the cells that it reads."""

from typing import Any, NamedTuple

from projection.language.nodes import ACROSS_ROWS, HISTORY, Node
from projection.plan import Definition
from projection.plan.interpreter import BLANK, ErrorCell, Point, show
from projection.plan.ir.plan import MAIN, OUTER_STEP
from projection.plan.operators import OPERATORS
from projection.plan.operators.entry import arguments
from projection.plan.operators.python_syntax import ATOM, Printed, atom, attribute, function

_SPECIAL = {"where": function("where"), "is_none": attribute("is_none()")}
_LONGEST = 2_000  # characters; shared parts, written out in full, can double at every level
_TERMS = 6


class CellRef(NamedTuple):
    """A definition's cell or, with `node`, a piece of its formula: a lookup or one row's term.

    In an inner projection, `outer_step` is the row after which the changes begin.
    """

    definition: Definition
    step: int | None
    node: Node | None = None
    outer_step: int | None = None


def shown(cell: Any) -> str:
    """A cell as a formula would write it."""
    if isinstance(cell, ErrorCell):
        return "error"
    if cell is BLANK:
        return "blank"
    return (
        repr(cell) if isinstance(cell, str) else show(cell + 0.0 if type(cell) is float else cell)
    )


def _name(node: Node) -> str:
    """What a model calls an operation that reads several rows."""
    if node.op == "window":
        return f"rolling_{node.attr}"
    return {"least": "min", "greatest": "max"}.get(node.op, node.op)


class Working:
    """Writes one formula in one row. `reads` lists what the branches that were taken read."""

    def __init__(self, point: Point, definition: Definition, node: Node, step: int | None) -> None:
        self._point, self._definition = point, definition
        self._known: dict[tuple[Node, int | None, bool], Printed] = {}
        self.reads: dict[CellRef, None] = {}
        self.formula = self._write(node, 0, numbers=False).text
        if node.op == "lookup":
            for key in node.args:
                self._write(key, step, numbers=True)
        self.numbers = "" if node.op == "lookup" else self._write(node, step, numbers=True).text

    def _write(self, node: Node, row: int | None, *, numbers: bool) -> Printed:
        """The text, and how tightly it binds. In words, `row` is only an offset."""
        key = (node, row, numbers)
        if key not in self._known:
            special = self._in_numbers(node, row) if numbers else self._in_words(node, row or 0)
            text, binding = special or self._operation(node, row, numbers)
            self._known[key] = Printed(text if len(text) <= _LONGEST else "(...)", binding)
        return self._known[key]

    def _in_words(self, node: Node, offset: int) -> Printed | None:
        op = node.op
        moved = (".next" * offset or ".prev" * -offset) if node.varies else ""
        if op == "ref":
            read = self._point.plan.definitions[node.attr]
            return Printed(f"{self._variant(read.scope)}{read.name}{moved}")
        if op == "outer":
            return Printed(OUTER_STEP)
        if op == "nested":
            cell = node.args[0]
            return self._write(cell.args[0] if cell.op == "at" else cell, 0, numbers=False)
        if op in ("t", "input", "number"):
            return Printed(f"{'t' if op == 't' else node.attr}{moved}")
        if op == "lookup":
            names = self._point.plan.tables[node.attr].keys
            keys = [self._write(arg, offset, numbers=False).text for arg in node.args]
            pairs = [k if k == n else f"{n}={k}" for n, k in zip(names, keys, strict=True)]
            return Printed(f"{node.attr}[{', '.join(pairs)}]")
        if op in ("at", "last"):
            step = f"({self._write(node.args[1], 0, numbers=False)})" if op == "at" else ""
            return Printed(f"{self._write(node.args[0], 0, numbers=False).within(ATOM)}.{op}{step}")
        if op in (*HISTORY, "least", "greatest"):
            operand, *others = (self._write(arg, 0, numbers=False) for arg in node.args)
            options = [f"{key}{text}" for key, text in zip(("", "before="), others, strict=False)]
            options += ["from_step=0"] if op in ACROSS_ROWS and node.attr == 0 else []
            return Printed(f"{operand.within(ATOM)}.{_name(node)}({', '.join(options)}){moved}")
        if op in ACROSS_ROWS:
            since = ", from_step=0" if op == "total" and node.attr == 0 else ""
            return Printed(f"{op}({self._write(node.args[0], 0, numbers=False)}{since})")
        return None

    def _variant(self, scope: str) -> str:
        """How a formula reaches another scope's definition."""
        plan, own = self._point.plan, self._definition.scope
        if scope in (MAIN, own) or (scope not in plan.bases and scope == plan.rows_of(own)):
            return ""
        if scope not in plan.bases:
            return "with_fields(...)."
        return "from_here(...)." if plan.bases[scope].is_nested else "with_assumptions(...)."

    def _in_numbers(self, node: Node, t: int | None) -> Printed | None:
        op, point, within = node.op, self._point, self._definition
        if op == "ref":
            read = point.plan.definitions[node.attr]
            self.reads[CellRef(read, t if read.varies else None)] = None
        elif op == "lookup":
            self.reads[CellRef(within, t if node.varies else None, node)] = None
        elif op == "shift":
            return None if self._has_row(node, (t or 0) + node.attr) else Printed("error")
        elif op == "where":
            return self._choice(node, t)
        elif op in HISTORY:
            return self._history(node, t or 0)
        elif op in ACROSS_ROWS:
            return self._across_rows(node)
        elif op == "nested":
            inner = Working(point.changed_after(t or 0), within, node.args[0], None)
            cells = [term for term in inner.reads if term.definition.name != OUTER_STEP]
            self.reads |= {term._replace(outer_step=t): None for term in cells}
        elif op not in ("t", "input", "number", "outer"):
            return None
        return atom(shown(point.evaluate(node, within, t)))

    def _has_row(self, node: Node, row: Any) -> bool:
        last = self._point.last_step(node.scope)
        return isinstance(last, int) and isinstance(row, int | float) and row in range(last + 1)

    def _choice(self, node: Node, t: int | None) -> Printed:
        holds = self._point.evaluate(node.args[0], self._definition, t)
        taken = 0 if holds is None or isinstance(holds, ErrorCell) else 1 if holds else 2
        parts = [
            self._write(arg, t, numbers=True).text if i in (0, taken) else "..."
            for i, arg in enumerate(node.args)
        ]
        return Printed(f"where({', '.join(parts)})")

    def _history(self, node: Node, t: int) -> Printed:
        self._write(node.args[1], t, numbers=True)
        rows = self._point.evaluate(node.args[1], self._definition, t)
        if not isinstance(rows, int | float) or rows < 1 or rows % 1:
            return Printed("error")
        if node.op == "window":
            return self._terms(node, range(max(t - int(rows), 0) + 1, t + 1))
        if t - rows >= node.attr:
            return self._write(node.args[0], t - int(rows), numbers=True)
        return self._write(node.args[2], t, numbers=True) if node.args[2:] else Printed("error")

    def _across_rows(self, node: Node) -> Printed:
        point, within, operand = self._point, self._definition, node.args[0]
        row = last = point.last_step(node.scope)
        if node.op == "at":
            self._write(node.args[1], None, numbers=True)
            row = point.evaluate(node.args[1], within)
        if not self._has_row(node, row):
            return atom(shown(point.evaluate(node, within)))
        assert isinstance(last, int) and isinstance(row, int | float)
        if node.op in ("at", "last"):
            return self._write(operand, int(row), numbers=True)
        return self._terms(node, range(node.attr, last + 1))

    def _terms(self, node: Node, rows: range) -> Printed:
        point, within, operand = self._point, self._definition, node.args[0]
        for t in rows:
            if operand.op == "ref":
                self._write(operand, t, numbers=True)
            else:
                self.reads[CellRef(within, t, operand)] = None
        terms = [shown(point.evaluate(operand, within, t)) for t in rows]
        if len(terms) > _TERMS:
            terms[_TERMS - 2 : -1] = ["..."]
        return Printed(f"{_name(node)}({', '.join(terms)})")

    def _operation(self, node: Node, row: int | None, numbers: bool) -> Printed:
        if node.op == "const":
            return atom(shown(node.attr))
        if node.op == "shift":
            return self._write(node.args[0], (row or 0) + node.attr, numbers=numbers)
        parts = [self._write(arg, row, numbers=numbers) for arg in node.args]
        if node.op in _SPECIAL:
            return _SPECIAL[node.op](*parts)
        return OPERATORS[node.op].printed(*arguments(node, parts))
