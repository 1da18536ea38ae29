"""Explains one cell or value of one point, and the cells behind it to any depth."""

import textwrap
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import polars as pl

from projection.analysis.core.base_result import Answer
from projection.analysis.core.context import Opened, Study
from projection.analysis.core.plan_cache import on_path
from projection.analysis.core.scenario_set import SCENARIO
from projection.analysis.review.formula_text import Part, Working, shown
from projection.errors import InputError, suggest
from projection.language.nodes import Node
from projection.plan import Definition, Plan
from projection.plan.interpreter import BLANK, ErrorCell, Point, show
from projection.running.execution.diagnostics import describe
from projection.tables import fold_label

if TYPE_CHECKING:
    from projection.excel.xlsx.workbook import Book

_DEEPEST_INDENT = 24
_TERMS_PRINTED = 24
_WIDTH = 100


class Line(NamedTuple):
    """One cell of an explanation. `level` is 0 for the cell asked about, 1 for what it reads."""

    level: int
    name: str
    kind: str
    step: int | None
    cell: Any
    formula: str
    numbers: str
    origin: str
    source: str
    description: str


class Explanation(Answer):
    """A cell, and the cells behind it. Print it, or read `value` and the frame `table`."""

    def __init__(self, title: str, point: Point, root: Part, depth: int | None) -> None:
        self._title, self._point, self._root, self._depth = title, point, root, depth
        self._lines = list(_lines(point, root, depth))
        cell = self._lines[0].cell
        if isinstance(cell, ErrorCell):
            self.notes = f"The error begins at {describe(cell, point.plan)}".splitlines()

    @property
    def value(self) -> Any:
        """The cell's content, which is None for a blank or an error."""
        cell = self._lines[0].cell
        return None if cell is BLANK or isinstance(cell, ErrorCell) else cell

    @property
    def table(self) -> pl.DataFrame:
        """A row for each cell, each followed by those that it reads, one `level` deeper."""
        rows = [
            (*line[:4], cell if type(cell := line.cell) is float else None, shown(cell), *line[5:])
            for line in self._lines
        ]
        texts = dict.fromkeys(("shown", *Line._fields[5:]), pl.String)
        head = {"level": pl.Int64, "name": pl.String, "kind": pl.String, "step": pl.Int64}
        return pl.DataFrame(rows, {**head, "value": pl.Float64, **texts}, orient="row")

    def __repr__(self) -> str:
        return "\n".join([self._title, "", *self._text(), *([""] * bool(self.notes)), *self.notes])

    def _repr_html_(self) -> str:
        from html import escape

        return f"<pre>{escape(repr(self))}</pre>"

    def _text(self) -> Iterator[str]:
        for line, skipped in _abridged(self._lines):
            indent = "  " * min(line.level, _DEEPEST_INDENT)
            if skipped:
                yield f"{indent}... {skipped:,} more"
            step = "" if line.step is None else f" at step {line.step}"
            origin = f"   ({line.origin})" if line.origin else ""
            yield f"{indent}{line.name}{step} = {shown(line.cell)}{origin}"
            parts = [line.description] if line.level == 0 else []
            if line.numbers:
                same = line.numbers in (line.formula, shown(line.cell))
                parts += [f"= {line.formula}", "" if same else f"= {line.numbers}"]
            if line.numbers or line.level == 0:
                parts.append(line.source)
            for part in filter(None, parts):
                lead = f"{indent}  | "
                yield from textwrap.wrap(
                    part,
                    max(_WIDTH, len(lead) + 60),
                    initial_indent=lead,
                    subsequent_indent=lead + "  " * part.startswith("="),
                    break_long_words=False,
                    break_on_hyphens=False,
                )

    def _frames(self) -> dict[str, pl.DataFrame]:
        return {"explain": self.table}

    def _draw(self, book: "Book") -> None:
        from projection.analysis.core import charts
        from projection.analysis.review.explain_sheet import write_lines

        write_lines(book, self._title, self._lines)
        first = self._lines[0]
        d = self._root.definition
        if d.varies and isinstance(last := self._point.last_step(), int):
            name, cells = d.name, {t: self._point.cell(d.name, t) for t in range(last + 1)}
        else:
            terms = [line for line in self._lines if line.level == 1 and line.step is not None]
            name = terms[0].name if terms else ""
            cells = {line.step or 0: line.cell for line in terms if line.name == name}
        numbers = [
            float(cell) if isinstance(cell, float | bool) else None for cell in cells.values()
        ]
        figures = pl.DataFrame({"t": list(cells), name[:60]: pl.Series(numbers, dtype=pl.Float64)})
        title = f"{name[:60]} by step"
        if len(cells) < 2:
            inputs = [line for line in self._lines if line.level < 2 and type(line.cell) is float]
            figures = pl.DataFrame(
                {"name": [i.name for i in inputs], "value": [i.cell for i in inputs]}
            )
            title = f"{first.name} and what it reads"
        charts.plain(book, "Chart", title, self._title, figures, "column")


def _abridged(lines: list[Line]) -> Iterator[tuple[Line, int]]:
    """Of a long run of bare terms, the first few and the last, with the count left out."""
    run = 0
    for line, following in zip(lines, [*lines[1:], None], strict=True):
        if following and not line.numbers and following[:2] == line[:2] and not following.numbers:
            if (run := run + 1) <= _TERMS_PRINTED:
                yield line, 0
        else:
            yield line, max(0, run - _TERMS_PRINTED)
            run = 0


def _lines(point: Point, root: Part, depth: int | None) -> Iterator[Line]:
    """Depth first. A cell that has been worked through is not worked through again."""
    worked: dict[Part, float] = {}
    waiting = [(root, 0)]
    while waiting:
        part, level = waiting.pop()
        left = float("inf") if depth is None else depth - level
        line, reads = _line(point, part, level)
        if left <= 0:
            line = line._replace(numbers="")
        elif worked.get(part, 0) >= left:
            line = line._replace(numbers="", origin=line.origin or "see above")
        else:
            worked[part] = left
            waiting += [(read, level + 1) for read in reversed(reads)]
        yield line


def _line(point: Point, part: Part, level: int) -> tuple[Line, list[Part]]:
    d, t, node = part
    plan, row, origin = point.plan, t, ""
    cell = point.evaluate(node, d, t) if node else point.cell(d.full_name, t)
    if node is None:
        node, row, origin = _formula_of(point, d, t)
    if node is None:
        return Line(level, d.name, d.kind, t, cell, "", "", origin, _place(d.source), ""), []
    working = Working(point, d, node, row)
    numbers, source = working.numbers, d.source if d.function is None else node.source
    if node.op == "lookup":
        origin = _table_row(point, d, node, row)
    elif node.op in ("input", "number", "const"):
        numbers = ""
    if part.node is not None:
        kind = "lookup" if node.op == "lookup" else "term"
        name, description = node.attr if node.op == "lookup" else working.formula, ""
    else:
        replaced = f" (with another {', '.join(plan.scopes[d.scope])})" if d.scope else ""
        name, kind, description = d.name + replaced, str(d.kind), " ".join(d.description.split())
    if d.function is not None and source.file != d.source.file:
        source = d.source
    line = Line(
        level, name, kind, t, cell, working.formula, numbers, origin, _place(source), description
    )
    return line, list(working.reads)


def _formula_of(point: Point, d: Definition, t: int | None) -> tuple[Node | None, int | None, str]:
    """The formula that fills a cell, the row in which it is read, and where it is from."""
    plan = point.plan
    if d.kind == "field":
        if d.name in plan.scopes.get(d.scope, ()):
            return d.formula, t, "replaced by with_fields"
        return d.formula, t, "model point" if d.formula.op == "input" else "the field's default"
    if d.kind == "assumption":
        origin = "assumption, by default" if d.name in plan.default_assumptions else "assumption"
        return d.formula, 1 if t == 0 else t, origin
    if t == 0 and d.closing is None:
        return d.opening, t, "opening" if d.opening else "the column has no opening"
    if d.closing is not None and t == point.last_step(d.scope):
        return d.closing, t, "closing"
    return d.formula, t, ""


def _table_row(point: Point, d: Definition, node: Node, t: int | None) -> str:
    table = point.plan.tables[node.attr]
    keys = [point.evaluate(key, d, t) for key in node.args]
    wanted = ", ".join(f"{n} = {shown(key)}" for n, key in zip(table.keys, keys, strict=True))
    unusable = any(key is None or isinstance(key, ErrorCell) for key in keys)
    if unusable or (row := point.table_row(node, keys)) is None:
        instead = "" if unusable or table.missing is None else ", so the option missing applies"
        return f"{table.name or 'the table'} has no row for {wanted}{instead}"
    if table.name == "generated":
        return f"generated for {wanted}"
    cells = []
    for name, key in zip(table.keys, keys, strict=True):
        label = table.key(name).cell_labels[table.key(name).codes[row]]
        exact = fold_label(label) == fold_label(show(key))
        cells.append(f"{name} {label}" if exact else f"{name} {show(key)} in {label}")
    return f"{table.place(row)}: {', '.join(cells)}"


def _place(source: tuple[str, int]) -> str:
    """A source line, by a path that is short where it can be."""
    path = Path(source[0])
    if path.is_relative_to(Path.cwd()):
        path = path.relative_to(Path.cwd())
    return f"{path}, line {source[1]}"


def explain_cell(
    study: Study,
    *,
    point: str | int | None,
    name: str,
    step: int | None,
    scenario: int | str | None,
    depth: int | None,
) -> Explanation:
    if depth is not None and (type(depth) is not int or depth < 1):
        raise InputError(f"depth is a whole number from 1, not {depth!r}.")
    opened = Opened.of(study.run)
    plan, market = study.basis.plan(opened.source.columns, opened.source.name)
    d, reading = _definition(plan, name), opened.reading([plan])
    fields = study.point(reading, point)
    title = f"Point {fields['point_id']} of {plan.product}"
    if market is None and scenario is not None:
        raise InputError("The run has no scenarios: no assumption is generated or keyed by one.")
    if market is not None:
        chosen = market.scenarios[0] if scenario is None else market.only(scenario).scenarios[0]
        fields[SCENARIO] = chosen
        plan = on_path(plan, market, fields)
        title += f", scenario {chosen}"
    explanation = _explained(title, plan, fields, d, step, depth)
    asked = {"point": str(fields["point_id"]), "column": name, "step": step, "depth": depth}
    with study.recording([reading], "explain", **asked, scenario=fields.get(SCENARIO)):
        return study.publish(explanation)


def _explained(
    title: str,
    plan: Plan,
    fields: Mapping[str, object],
    d: Definition,
    step: int | None,
    depth: int | None,
) -> Explanation:
    point = Point(plan, fields)
    if not d.varies:
        return Explanation(title, point, Part(d, None), depth)
    if isinstance(last := point.last_step(), ErrorCell):
        return Explanation(title, point, Part(plan.definitions["last_step"], None), depth)
    first = int(d.kind == "check")
    if type(step) is not int or not first <= step <= last:
        asked = f"{d.name} changes by step" if step is None else f"There is no step {step!r}"
        raise InputError(f"{asked}. Name a step from {first} to {last}, as in --step {last}.")
    return Explanation(title, point, Part(d, step), depth)


def _definition(plan: Plan, name: str) -> Definition:
    known = {d.name: d for d in plan.definitions.values() if not d.scope}
    if name not in known:
        raise InputError(
            f"This run of {plan.product} has no column or value {name!r}. {suggest(name, known)}"
        )
    return known[name]
