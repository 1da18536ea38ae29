"""One cell's formula in words and in numbers, and the cells that it reads."""

from typing import Any, NamedTuple

from projection.language.nodes import ACROSS_ROWS, Node
from projection.plan import Definition
from projection.plan.interpreter import BLANK, ErrorCell, Point, show

_INFIX = {
    **{op: (sign, 1) for op, sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">="}.items()},
    **{"eq": ("==", 1), "ne": ("!=", 1), "or": ("|", 2), "and": ("&", 3)},
    **{"add": ("+", 4), "sub": ("-", 4), "mul": ("*", 5), "div": ("/", 5)},
    **{"floordiv": ("//", 5), "mod": ("%", 5), "pow": ("**", 7)},
}
_SIGNED, _ATOM = 6, 8
_CALLS = {"min": "minimum", "max": "maximum"}
_LONGEST = 2_000  # characters; shared parts, written out in full, can double at every level
_TERMS = 6


class Part(NamedTuple):
    """A definition's cell or, with `node`, a piece of its formula: a lookup or one row's term."""

    definition: Definition
    step: int | None
    node: Node | None = None


def shown(cell: Any) -> str:
    """A cell as a formula would write it."""
    if isinstance(cell, ErrorCell):
        return "error"
    if cell is BLANK:
        return "blank"
    return (
        repr(cell) if isinstance(cell, str) else show(cell + 0.0 if type(cell) is float else cell)
    )


class Working:
    """Writes one formula in one row. `reads` lists what the branches that were taken read."""

    def __init__(self, point: Point, definition: Definition, node: Node, step: int | None) -> None:
        self._point, self._definition = point, definition
        self._known: dict[tuple[Node, int | None, bool], tuple[str, int]] = {}
        self.reads: dict[Part, None] = {}
        self.formula = self._write(node, 0, numbers=False)[0]
        if node.op == "lookup":
            for key in node.args:
                self._write(key, step, numbers=True)
        self.numbers = "" if node.op == "lookup" else self._write(node, step, numbers=True)[0]

    def _write(self, node: Node, row: int | None, *, numbers: bool) -> tuple[str, int]:
        """The text, and how tightly it binds. In words, `row` is only an offset."""
        key = (node, row, numbers)
        if key not in self._known:
            special = self._in_numbers(node, row) if numbers else self._in_words(node, row or 0)
            text, binding = special or self._operation(node, row, numbers)
            self._known[key] = (text if len(text) <= _LONGEST else "(...)", binding)
        return self._known[key]

    def _in_words(self, node: Node, offset: int) -> tuple[str, int] | None:
        op = node.op
        moved = (".next" * offset or ".prev" * -offset) if node.varies else ""
        if op == "ref":
            read = self._point.plan.definitions[node.attr]
            other = read.scope not in ("", self._definition.scope)
            return f"{'with_fields(...).' * other}{read.name}{moved}", _ATOM
        if op in ("t", "input", "number"):
            return f"{'t' if op == 't' else node.attr}{moved}", _ATOM
        if op == "lookup":
            names = self._point.plan.tables[node.attr].keys
            keys = [self._write(arg, offset, numbers=False)[0] for arg in node.args]
            pairs = [k if k == n else f"{n}={k}" for n, k in zip(names, keys, strict=True)]
            return f"{node.attr}[{', '.join(pairs)}]", _ATOM
        if op in ("at", "last"):
            step = f"({self._write(node.args[1], 0, numbers=False)[0]})" if op == "at" else ""
            return f"{self._inside(node.args[0], 0, False, _ATOM)}.{op}{step}", _ATOM
        if op in ACROSS_ROWS:
            since = ", from_step=0" if op == "total" and node.attr == 0 else ""
            return f"{op}({self._write(node.args[0], 0, numbers=False)[0]}{since})", _ATOM
        return None

    def _in_numbers(self, node: Node, t: int | None) -> tuple[str, int] | None:
        op, point, within = node.op, self._point, self._definition
        if op == "ref":
            read = point.plan.definitions[node.attr]
            self.reads[Part(read, t if read.varies else None)] = None
        elif op == "lookup":
            self.reads[Part(within, t if node.varies else None, node)] = None
        elif op == "shift":
            return None if self._has_row(node, (t or 0) + node.attr) else ("error", _ATOM)
        elif op == "where":
            return self._choice(node, t)
        elif op in ACROSS_ROWS:
            return self._across_rows(node)
        elif op not in ("t", "input", "number"):
            return None
        return _atom(point.evaluate(node, within, t))

    def _has_row(self, node: Node, row: Any) -> bool:
        last = self._point.last_step(node.scope)
        return isinstance(last, int) and isinstance(row, int | float) and row in range(last + 1)

    def _choice(self, node: Node, t: int | None) -> tuple[str, int]:
        holds = self._point.evaluate(node.args[0], self._definition, t)
        taken = 0 if holds is None or isinstance(holds, ErrorCell) else 1 if holds else 2
        parts = [
            self._write(arg, t, numbers=True)[0] if place in (0, taken) else "..."
            for place, arg in enumerate(node.args)
        ]
        return f"where({', '.join(parts)})", _ATOM

    def _across_rows(self, node: Node) -> tuple[str, int]:
        point, within, operand = self._point, self._definition, node.args[0]
        row = last = point.last_step(node.scope)
        if node.op == "at":
            self._write(node.args[1], None, numbers=True)
            row = point.evaluate(node.args[1], within)
        if not self._has_row(node, row):
            return _atom(point.evaluate(node, within))
        assert isinstance(last, int) and isinstance(row, int | float)
        if node.op in ("at", "last"):
            return self._write(operand, int(row), numbers=True)
        rows = range(node.attr, last + 1)
        for t in rows:
            if operand.op == "ref":
                self._write(operand, t, numbers=True)
            else:
                self.reads[Part(within, t, operand)] = None
        terms = [shown(point.evaluate(operand, within, t)) for t in rows]
        if len(terms) > _TERMS:
            terms[_TERMS - 2 : -1] = ["..."]
        return f"{node.op}({', '.join(terms)})", _ATOM

    def _operation(self, node: Node, row: int | None, numbers: bool) -> tuple[str, int]:
        op, args = node.op, node.args
        if op == "const":
            return _atom(node.attr)
        if op == "shift":
            return self._write(args[0], (row or 0) + node.attr, numbers=numbers)
        if op in _INFIX:
            sign, binding = _INFIX[op]
            left = self._inside(args[0], row, numbers, binding + (op == "pow" or binding == 1))
            right = self._inside(args[1], row, numbers, binding + 1)
            return f"{left} {sign} {f'({right})' if right[0] == '-' else right}", binding
        if op in ("neg", "not"):
            return "-~"[op == "not"] + self._inside(args[0], row, numbers, _SIGNED + 1), _SIGNED
        if op in ("year", "month", "day", "is_none"):
            return f"{self._inside(args[0], row, numbers, _ATOM)}.{op}{'()' * ('_' in op)}", _ATOM
        parts = [self._write(arg, row, numbers=numbers)[0] for arg in args]
        digits = f", {node.attr}" if op == "round" else ""
        return f"{_CALLS.get(op, op)}({', '.join(parts)}{digits})", _ATOM

    def _inside(self, node: Node, row: int | None, numbers: bool, least: int) -> str:
        text, binding = self._write(node, row, numbers=numbers)
        return text if binding >= least else f"({text})"


def _atom(cell: Any) -> tuple[str, int]:
    text = shown(cell)
    return text, _SIGNED if text.startswith("-") else _ATOM
