"""Explains one cell or value of one point, and the cells behind it to any depth."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import polars as pl

from projection.analysis.review.explain_sheet import Line
from projection.analysis.review.explanation import Explanation
from projection.analysis.review.formula_text import CellRef, Working, shown
from projection.errors import InputError, suggest
from projection.language.nodes import Node
from projection.plan import Definition, Plan
from projection.plan.interpreter import BLANK, ErrorCell, Point, show
from projection.plan.portfolio.split import LAST_STEP, sides
from projection.running.config.options import Options
from projection.running.config.run_spec import Run
from projection.running.execution.diagnostics import describe
from projection.running.execution.point_review import PointReview, select
from projection.running.preparation.prepared_run import prepare
from projection.running.results.verification import Finding, Recheck
from projection.running.scenarios.scenario_set import SCENARIO
from projection.running.session import open_session
from projection.tables import fold_label

_SCHEMA = dict.fromkeys(Line._fields, pl.String) | {
    "level": pl.Int64,
    "step": pl.Int64,
    "value": pl.Float64,
}


class _Interpreters(NamedTuple):
    """A point and, if it reads portfolio totals, the portfolio. `totals` has their formulas."""

    point: Point
    portfolio: Point | None = None
    totals: Mapping[str, Definition] = {}

    def owner(self, d: Definition, reader: Point) -> tuple[Point, Definition]:
        """Where a definition is worked out, which for a figure of the portfolio is there."""
        if self.portfolio and d.per_portfolio:
            return self.portfolio, self.portfolio.plan.definitions[d.full_name]
        return reader, d

    def total(self, line: Line, d: Definition) -> Line:
        """A total is not worked through, since it has a term for every point."""
        whole = self.totals[d.full_name]
        term = Working(self.point, whole, whole.formula.args[0], 0).formula
        over = "the points that have this row" if d.varies else "all the points"
        origin = f"the weighted sum over {over}"
        return line._replace(formula=f"portfolio({term})", numbers="", origin=origin)


def _lines(cells: _Interpreters, point: Point, root: CellRef, depth: int | None) -> Iterator[Line]:
    """Depth first. A cell that has been worked through is not worked through again."""
    worked: dict[CellRef, float] = {}
    waiting = [(point, root, 0)]
    while waiting:
        point, part, level = waiting.pop()
        point, d = cells.owner(part.definition, point)
        part = part._replace(definition=d)
        left = float("inf") if depth is None else depth - level
        line, reads = _line(point, part, level)
        if d.full_name in cells.totals and _formula_of(point, d, part.step)[0] is d.formula:
            line = cells.total(line, d)
        elif left <= 0:
            line = line._replace(numbers="")
        elif worked.get(part, 0) >= left:
            line = line._replace(numbers="", origin=line.origin or "see above")
        else:
            worked[part] = left
            waiting += [(point, read, level + 1) for read in reversed(reads)]
        yield line


def _line(point: Point, part: CellRef, level: int) -> tuple[Line, list[CellRef]]:
    d, t, node, outer = part
    point = point if outer is None else point.changed_after(outer)
    plan, row, origin = point.plan, t, ""
    cell = point.evaluate(node, d, t) if node else point.cell(d.full_name, t)
    content = cell if type(cell) is float else None, shown(cell)
    if node is None:
        node, row, origin = _formula_of(point, d, t)
    if node is None:
        return Line(level, d.name, d.kind, t, *content, "", "", origin, _place(d.source), ""), []
    working = Working(point, d, node, row)
    numbers, source = working.numbers, d.source if d.function is None else node.source
    if node.op == "lookup":
        origin = _table_row(point, d, node, row)
    elif node.op in ("input", "number", "const", "outer"):
        numbers = ""
    if part.node is not None:
        kind = "lookup" if node.op == "lookup" else "term"
        name, description = node.attr if node.op == "lookup" else working.formula, ""
    else:
        since = f" after step {outer}" if outer is not None else ""
        replaced = f" (with another {', '.join(plan.scopes[d.scope])}{since})" if d.scope else ""
        name, kind, description = d.name + replaced, str(d.kind), " ".join(d.description.split())
    if d.function is not None and source.file != d.source.file:
        source = d.source
    line = Line(
        level,
        name,
        kind,
        t,
        *content,
        working.formula,
        numbers,
        origin,
        _place(source),
        description,
    )
    return line, [_within(read, outer) for read in working.reads]


def _within(read: CellRef, outer_step: int | None) -> CellRef:
    """What an inner projection reads belongs to it, unless it is the point's own."""
    is_own = read.outer_step is not None or not read.definition.scope
    return read if is_own else read._replace(outer_step=outer_step)


def _formula_of(point: Point, d: Definition, t: int | None) -> tuple[Node | None, int | None, str]:
    """The formula that fills a cell, the row in which it is read, and where it is from."""
    plan = point.plan
    if d.formula.op == "outer":
        return d.formula, t, "the row in which from_here is read"
    if d.kind == "assumption" and d.name in plan.scopes.get(d.scope, ()):
        return d.formula, 1 if t == 0 else t, "changed assumption"
    if d.kind == "field":
        if d.member in plan.scopes.get(d.scope, ()):
            return d.formula, t, "replaced by with_fields"
        if d.formula.attr == LAST_STEP:
            return d.formula, t, "the last step of the longest point"
        return d.formula, t, "model point" if d.formula.op == "input" else "the field's default"
    if d.kind == "assumption":
        origin = "assumption, by default" if d.member in plan.default_assumptions else "assumption"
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
    run: Run,
    options: Options,
    *,
    point: str | int | None,
    column: str,
    step: int | None,
    scenario: int | str | None,
    depth: int | None,
) -> Explanation:
    if depth is not None and (type(depth) is not int or depth < 1):
        raise InputError(f"depth is a whole number from 1, not {depth!r}.")
    review = PointReview(prepare(run), "polars")
    d = _definition(review.prepared.plan, column)
    points = select([review], [] if point is None else [str(point).strip()], scenario)[0].head(1)
    fields, both = points.row(0, named=True), _cells(review, points)
    cells, d = both.owner(d, both.point)
    d = cells.plan.definitions[d.name]
    plan, whose = cells.plan, "The portfolio" if d.per_portfolio else f"Point {fields['point_id']}"
    scenario = fields[SCENARIO] if review.prepared.scenarios else None
    title = f"{whose} of {plan.product}" + f", scenario {scenario}" * (scenario is not None)
    root = _root(cells, d, step)
    table = pl.DataFrame(_lines(both, cells, root, depth), _SCHEMA, orient="row")
    cell = cells.cell(root.definition.full_name, root.step)
    asked = {"point": fields["point_id"], "column": column, "step": step, "depth": depth}
    with open_session(
        "explain", [review.prepared], "polars", options, ["explain"], **asked
    ) as session:
        notes = f"The error begins at {describe(cell, plan)}" if isinstance(cell, ErrorCell) else ""
        session.add_facts(scenario=scenario, title=title, notes=notes.splitlines())
        session.record["explain"]["value"] = None if cell is BLANK or notes else cell
        if root.step is not None and isinstance(last := cells.last_step(), int):
            rows = enumerate(cells.cell(d.name, t) for t in range(last + 1))
            numbers = [(t, float(c) if isinstance(c, float | bool) else None) for t, c in rows]
            session.add_facts(column_cells=numbers)
        return session.publish(Explanation(session.record, {"explain": table}))


def _cells(review: PointReview, points: pl.DataFrame) -> _Interpreters:
    point, whole = Point(review.plan(points), points.row(0, named=True)), review.prepared.plan
    if not whole.has_portfolio:
        return _Interpreters(point)
    plan, (own,) = review.portfolio(points)
    return _Interpreters(
        point, Point(plan, own.fields), {d.full_name: d for d in sides(whole).totals}
    )


def recheck_explain(check: Recheck) -> Iterator[Finding]:
    facts, stored = check.store.manifest["explain"], check.store.scan("explain").collect()
    asked = {name: facts[name] for name in ("point", "column", "step", "scenario")}
    again = explain_cell(check.runs[0], Options(), depth=1, **asked).table
    found = check.compare(stored.select("name", "value").head(1), again.head(1), "cell")
    yield (
        found._replace(detail="the cell is worked out the same") if found.status == "ok" else found
    )


def _root(point: Point, d: Definition, step: int | None) -> CellRef:
    if not d.varies:
        return CellRef(d, None)
    if isinstance(last := point.last_step(), ErrorCell):
        return CellRef(point.plan.definitions["last_step"], None)
    first = int(d.kind == "check")
    if type(step) is not int or not first <= step <= last:
        asked = f"{d.name} changes by step" if step is None else f"There is no step {step!r}"
        raise InputError(f"{asked}. Name a step from {first} to {last}, as in --step {last}.")
    return CellRef(d, step)


def _definition(plan: Plan, name: str) -> Definition:
    known = {d.name: d for d in plan.definitions.values() if not d.scope}
    name = ",".join(part.strip() for part in name.split(","))
    if labelled := [d for d in known.values() if d.labels and d.member == name]:
        over = " and ".join(labelled[0].over)
        raise InputError(f"{name} varies by {over}. Name one figure, as in '{labelled[0].name}'.")
    if name not in known:
        raise InputError(
            f"This run of {plan.product} has no column or value {name!r}. {suggest(name, known)}"
        )
    return known[name]
