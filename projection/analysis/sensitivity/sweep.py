"""Runs the cases of a sweep. Each chunk of points is read once, and serves every case."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from projection.analysis.sensitivity.changes import Change, Changed, FieldShock
from projection.analysis.sensitivity.shocks import amount_in, check_name, for_product, make
from projection.analysis.sensitivity.sweep_cases import BASE, HOWS, Design, SweepCase
from projection.analysis.sensitivity.sweep_result import Sweep
from projection.errors import CalculationError, InputError, ProjectionError
from projection.running.config.file_hashes import relative
from projection.running.config.options import Options
from projection.running.config.run_spec import Run
from projection.running.config.toml import read_value
from projection.running.execution.cases import Case, Planner, summed_values
from projection.running.execution.driver import Driver, require_within_limit
from projection.running.execution.evaluator import Evaluator
from projection.running.execution.reducers import Groups, Tally
from projection.running.parallel.engine_selection import choose_engine
from projection.running.preparation.prepared_run import OpenRun, Prepared
from projection.running.results.frames import require_distinct, side_by_side
from projection.running.results.multi_product import overall_sums, stacked, sums_tables
from projection.running.results.verification import Finding, Recheck
from projection.running.session import open_session
from projection.running.storage.manifest import plain

_MOST_CASES_RECHECKED = 10


class _OnChangedPoints(NamedTuple):
    """`strict` is the same case with no cap on a derived default, to count the points capped."""

    evaluator: Evaluator
    edits: tuple[FieldShock, ...]
    strict: Evaluator | None

    def blocks(self, points: int) -> Sequence[range]:
        return self.evaluator.blocks(points)

    def evaluate(
        self, points: pl.DataFrame, groups: Groups | None, block: range, threads: int
    ) -> Tally:
        capped = 0
        try:
            for edit in self.edits:
                points, count = edit.apply(points)
                capped += count
            tally = self.evaluator.evaluate(points, groups, block, threads)
            if self.strict and not (block.start or tally.error):
                capped += int(self.strict.attempt(points, threads)[1].sum())
        except InputError as error:
            return Tally(error=str(error))
        return tally._replace(capped=0 if block.start else capped)


@dataclass
class _Cell:
    """One case of one product on one set of points: first as planned, and then as projected."""

    case: Case | None = None
    changes: Sequence[Change] = ()
    notes: Sequence[str] = ()
    capped: int = 0
    error: str = ""
    sums: Mapping[str, float] = field(default_factory=dict)
    by_group: pl.DataFrame = field(default_factory=pl.DataFrame)


def run_sweep(
    sets: Sequence[Sequence[Run]], design: Design, options: Options, *, cap: bool, folder: Path
) -> Sweep:
    """Every case on each set of points. A set has a run for each product.

    Paths in the changes start from `folder`.
    """
    engine, opened = choose_engine(options.engine), [list(map(OpenRun.of, runs)) for runs in sets]
    changes = _changes_by_product(opened, design, folder)
    planner, work = Planner(engine, summed_values), []
    for book in opened:
        for each, own in zip(book, changes, strict=True):
            cells = [_plan(planner, each, case, own, cap) for case in design.cases]
            work.append((_prepare(each, cells, options.by), cells))
    live = [(p, cell.case) for p, cells in work for cell in cells if p and cell.case]
    values = list(dict.fromkeys(name for _, case in live for name in case.evaluator.summed))
    if live and not values:
        raise InputError(
            f"{sets[0][0].product.__name__} has no summed value for a sweep to compare. "
            "Mark one with @value(summed=True)."
        )
    moves = [f"{name}_change" for name in values if design.against_base]
    require_distinct("sweep", ["points", *design.inputs.columns, *values, *moves])
    require_distinct("sums", ["points", *design.inputs.columns, *options.by, *values])
    require_within_limit(live, options)
    names = _set_names(opened)
    labels = [
        ", ".join(filter(None, [name if names[1:] else "", case.label])) or BASE
        for name in names
        for case in design.cases
    ]
    size, products = len(changes), [run.label for run in sets[0]]
    rows = [
        cells
        for first in range(0, len(work), size)
        for cells in zip(*(cells for _, cells in work[first : first + size]), strict=True)
    ]
    _failures(labels, products, rows)
    records = {
        case.label: [_record(change, changes) for change in case.changes] for case in design.cases
    }
    usable = [prepared for prepared, _ in work if prepared]
    question = {"cases": records, "cap": cap}
    with open_session("sweep", usable, engine, options, ["sweep"], **question) as session:
        for prepared, cells in work:
            if prepared:
                _project(session.driver, prepared, [cell for cell in cells if cell.case])
        failures = _failures(labels, products, rows)
        inputs = side_by_side(
            "sweep",
            pl.Series("points", [name for name in names for _ in design.cases]),
            pl.concat([design.inputs] * len(names)),
        )
        tables = {"sweep": _table(inputs, products, rows, values, design, cap)}
        if options.by or products[1:]:
            split = _split(inputs, products, rows)
            found = sums_tables(split, values, by=bool(options.by), several=bool(products[1:]))
            tables |= {name: frame.drop("#case") for name, frame in found.items()}
        session.add_facts(
            failures=failures,
            notes=_notes(rows, cap),
            values=values,
            headings=design.headings,
            folder=relative(folder.resolve(), (options.out or Path()).resolve())
            or folder.resolve(),
        )
        return session.publish(Sweep(session.record, tables))


def _changes_by_product(
    opened: Sequence[Sequence[OpenRun]], design: Design, folder: Path
) -> list[dict[Change, Change]]:
    """For each product, the changes that reach it, with their tables read."""
    runs = [each.run for each in opened[0]]
    columns = [
        [n for each in own for n in each.source.columns] for own in zip(*opened, strict=True)
    ]
    found: list[dict[Change, Change]] = [{} for _ in runs]
    for change in dict.fromkeys(change for case in design.cases for change in case.changes):
        for place, name in for_product(change.name, runs, columns).items():
            own = replace(change, name=name)
            check_name(runs[place], columns[place], own)
            if own.how == "set":
                changed = runs[place].assuming({name: own.amount}, folder)
                own = replace(own, amount=amount_in(changed, name))
            found[place][change] = own
    return found


def _plan(
    planner: Planner, opened: OpenRun, asked: SweepCase, own: Mapping[Change, Change], cap: bool
) -> _Cell:
    changes = [own[change] for change in asked.changes if change in own]

    def with_changes(*, cap_derived: bool) -> tuple[Changed, Case]:
        changed = Changed(opened.run, opened.source.columns)
        for change in changes:
            changed = make(change, changed, cap=cap, cap_derived=cap_derived)
        return changed, planner.case(changed.basis, changed.columns, opened.source.name)

    try:
        changed, case = with_changes(cap_derived=cap)
        strict = with_changes(cap_derived=False)[1].evaluator if cap and changed.derived else None
        read = case.plan.inputs
        edits = [e.as_read(read[e.spec.name].type) for e in changed.edits if e.spec.name in read]
    except ProjectionError as error:
        return _Cell(error=str(error))
    calculation = _OnChangedPoints(case.evaluator, tuple(edits), strict)
    return _Cell(case._replace(calculation=calculation), changes, changed.notes, changed.capped)


def _prepare(opened: OpenRun, cells: Sequence[_Cell], by: Sequence[str]) -> Prepared | None:
    plans = [cell.case.plan for cell in cells if cell.case]
    try:
        return opened.prepare(plans, by) if plans else None
    except InputError as error:
        for cell in cells:
            cell.error = str(error)
        return None


def _project(driver: Driver, prepared: Prepared, cells: Sequence[_Cell]) -> None:
    try:
        keys, totals = driver.totals(prepared, [cell.case for cell in cells if cell.case])
    except InputError as error:
        for cell in cells:
            cell.error = str(error)
        return
    for cell, found in zip(cells, totals, strict=True):
        cell.error, cell.capped = found.error, cell.capped + found.capped
        try:
            if not found.error:
                cell.sums = found.sums()
                cell.by_group = found.by_group(keys) if keys.width or prepared.run.label else keys
        except CalculationError as error:
            cell.error = str(error)


def _error(products: Sequence[str], cells: Sequence[_Cell]) -> str | None:
    pairs = zip(products, cells, strict=True)
    return next(
        (f"{p}: {cell.error}" if p else cell.error for p, cell in pairs if cell.error), None
    )


def _failures(
    labels: Sequence[str], products: Sequence[str], rows: Sequence[Sequence[_Cell]]
) -> dict[str, str]:
    """The message of each case that has failed. It is an error if they all have."""
    errors = [_error(products, cells) for cells in rows]
    if all(errors):
        first = "" if len(set(errors)) == 1 else f"Every case fails. The first is {labels[0]}:\n"
        raise CalculationError(f"{first}{errors[0]}")
    return {label: error for label, error in zip(labels, errors, strict=True) if error}


def _table(
    inputs: pl.DataFrame,
    products: Sequence[str],
    rows: Sequence[Sequence[_Cell]],
    values: Sequence[str],
    design: Design,
    cap: bool,
) -> pl.DataFrame:
    errors = [_error(products, cells) for cells in rows]
    good = [() if error else cells for cells, error in zip(rows, errors, strict=True)]
    sums = [overall_sums([cell.sums for cell in cells]) for cells in good]
    totals = pl.DataFrame(
        [pl.Series(n, [each.get(n) for each in sums], pl.Float64) for n in values]
    )
    parts: list[pl.DataFrame | pl.Series] = [inputs, totals]
    if design.against_base:
        move = (pl.all() - pl.all().first()).over(pl.int_range(pl.len()) // len(design.cases))
        parts.append(totals.select(move.name.suffix("_change")))
    if cap:
        parts.append(pl.Series("capped", [sum(cell.capped for cell in cells) for cells in good]))
    if any(errors):
        parts.append(pl.Series("error", errors))
    return side_by_side("sweep", *parts)


def _split(
    inputs: pl.DataFrame, products: Sequence[str], rows: Sequence[Sequence[_Cell]]
) -> pl.DataFrame:
    """Each case that did not fail, by product and by group."""
    found = []
    for number, cells in enumerate(rows):
        if not any(cell.error for cell in cells):
            own = stacked(products, [cell.by_group for cell in cells])
            case = inputs.with_row_index("#case")[[number] * own.height]
            found.append(side_by_side("sums", case, own))
    return pl.concat(found, how="diagonal_relaxed")


def _notes(rows: Sequence[Sequence[_Cell]], cap: bool) -> list[str]:
    cells = [cell for cells in rows for cell in cells]
    cases = [cell.case for cell in cells if cell.case]
    plans = {id(case.plan.definitions): case.plan for case in cases}.values()
    read = {
        n
        for p in plans
        for n in (*p.settings, *p.tables, *p.inputs, *(d.member for d in p.definitions.values()))
    }
    changed = {change.name.partition(".")[0] for cell in cells for change in cell.changes}
    if any(case.evaluator.scenarios and case.evaluator.scenarios.series for case in cases):
        read.add("market")
    capped = [
        sum(cell.capped for cell in cells) for cells in rows if not any(c.error for c in cells)
    ]
    held = (
        f"Held at a bound: {sum(capped):,} rates or points, in {sum(map(bool, capped)):,} of "
        f"{len(rows):,} cases. The column capped has the count for each."
    )
    sizes = [len(case.evaluator.scenarios) for case in cases if case.evaluator.scenarios]
    return [
        *[held] * cap,
        *(f"Each figure is the mean over {size:,} scenarios." for size in sizes[:1]),
        *(
            f"The model does not read {n} in this run, so changing it does nothing."
            for n in sorted(changed - read)
        ),
        *dict.fromkeys(note for cell in cells for note in cell.notes),
    ]


def _set_names(opened: Sequence[Sequence[OpenRun]]) -> list[str]:
    names = [" + ".join(dict.fromkeys(each.source.name for each in book)) for book in opened]
    if len(set(names)) == len(names):
        return names
    sources = enumerate((book[0].source for book in opened), 1)
    return [str(source.files[0]) if source.files else f"points {n}" for n, source in sources]


def _record(change: Change, by_product: Sequence[Mapping[Change, Change]]) -> dict[str, object]:
    read = next(own[change] for own in by_product if change in own)
    given = (
        {"given": plain(change.amount)} if isinstance(change.amount, list | tuple | dict) else {}
    )
    return read.record | {"name": change.name} | given


def recheck_sweep(check: Recheck) -> Iterator[Finding]:
    """A sweep stores only totals, so some cases are run again on all the points."""
    stored, several = Sweep(check.store.manifest, None, check.store), bool(check.runs[0].label)
    table, facts = stored.table, stored._facts
    sets = [check.runs] if several else [[run] for run in check.runs]
    opened = [list(map(OpenRun.of, runs)) for runs in sets]
    folder, count = check.store.folder / facts.get("folder", "../.."), len(facts["cases"])
    names = table["points"].unique(maintain_order=True).to_list()
    again = names if len(names) == len(sets) else _set_names(opened)
    size = check.projections()
    if not (most := min(check.affordable(size), _MOST_CASES_RECHECKED)):
        yield check.too_large(size)
        return
    chosen: dict[int, SweepCase] = {}
    listed = list(enumerate(facts["cases"].items())) if table.height == count * len(names) else []
    for place, (label, records) in listed[:: -(-count // most)]:
        case = SweepCase(label, tuple(map(_change_of, records)))
        with suppress(InputError):
            own = _changes_by_product(opened, Design([case], pl.DataFrame(), False, {}), folder)
            if [_record(c, own).get("sha256") for c in case.changes] == [
                r.get("sha256") for r in records
            ]:
                chosen[place] = case
    rows = [names.index(name) * count + place for name in again for place in chosen]
    if table[rows][stored._values[0]].is_null().all():
        yield Finding(
            "skipped", "sample", "the tables that its cases set are not found as they were"
        )
        return
    design = Design(list(chosen.values()), pl.DataFrame({"case": list(chosen)}), False, {})
    repeated = run_sweep(
        sets, design, Options(engine=check.engine), cap=facts["cap"], folder=folder
    )
    values = [name for name in stored._values if table[rows][name].count()]
    yield check.compare(table[rows].select(values), repeated.table, "case")


def _change_of(record: Mapping[str, Any]) -> Change:
    how = next(how for how in HOWS if how in record)
    shown = record[how]
    amount = record.get("given", read_value(shown) if isinstance(shown, str) else shown)
    return Change.of(record["name"], how, amount)
