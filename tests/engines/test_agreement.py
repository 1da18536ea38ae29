"""The engines and the cell-by-cell interpreter agree on random products."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import projection
from projection.plan import build_plan
from projection.plan.interpreter import BLANK, ErrorCell, Point
from projection.running.execution.task import Task
from tests.random_products import random_case

SEEDS = range(24)


def as_number(cell, strings):
    if cell is BLANK or isinstance(cell, ErrorCell):
        return np.nan
    if isinstance(cell, str):
        return strings.code(cell)
    return (cell - date(1970, 1, 1)).days if isinstance(cell, date) else float(cell)


def assert_matches_interpreter(case, engine):
    plan = build_plan(
        case.product, case.assumptions, case.points.columns, steps_per_year=case.steps_per_year
    )
    values, columns = [d.name for d in plan.values], [d.name for d in plan.columns]
    summed = [d.name for d in plan.columns if d.summed]
    task = Task.of(plan, engine, values=values, totals=summed, steps=columns)
    output, strings = task.compute(case.points, reasons=True)
    totals, start = np.zeros_like(output.totals[0]), 0
    for i, fields in enumerate(case.points.to_dicts()):
        point = Point(plan, fields)
        rows = range(point.last_step() + 1)
        cells = {name: [point.cell(name, t) for t in rows] for name in columns}
        expected = np.array([[as_number(cell, strings) for cell in cells[c]] for c in columns])
        tolerance = 1e-10 * np.nanmax(np.abs(expected), initial=1)
        found = output.steps[:, start : start + len(rows)]
        start += len(rows)
        found = np.where(np.isfinite(found), found, np.nan)
        np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance, err_msg=case.source)

        for name, (place, none) in task.lowered.values.items():
            cell, number = point.cell(name), output.values[place, i]
            assert np.isfinite(number) != isinstance(cell, ErrorCell), name
            if not isinstance(cell, ErrorCell):
                assert (none is not None and output.values[none, i] == 1) == (cell is None), name
                wanted = as_number(cell or 0, strings)
                assert number == pytest.approx(wanted, rel=1e-10, abs=tolerance), name
                shown = output.values[task.lowered.shown[name], i]
                assert np.isnan(shown) if cell is None else shown == number, name
        for name, place in task.lowered.checks.items():
            steps = rows[1:] if plan.definitions[name].varies else [0]
            holds = [point.cell(name, t) for t in steps]
            if any(isinstance(cell, ErrorCell) for cell in holds):
                assert not np.isfinite(output.values[place, i]), name
            else:
                first = next((t for t, cell in zip(steps, holds, strict=True) if not cell), -1)
                assert output.values[place, i] == first, name
        shown = [point.cell(name) for name in values]
        is_valid = not any(isinstance(cell, ErrorCell) for cell in shown)
        is_valid &= all(point.cell(d.name) is not None for d in plan.values if d.summed)
        is_valid &= all(output.values[place, i] == -1 for place in task.lowered.checks.values())
        assert output.values[task.lowered.is_valid, i] == is_valid
        for j, name in enumerate(summed):
            numbers = [0 if cell is BLANK else as_number(cell, strings) for cell in cells[name]]
            totals[j, : len(rows)] += np.array(numbers) * point.cell("count")
    found = np.where(np.isfinite(output.totals[0]), output.totals[0], np.nan)
    np.testing.assert_allclose(found, totals, atol=1e-10 * np.nanmax(np.abs(totals), initial=1))


@pytest.mark.parametrize("seed", SEEDS)
def test_every_cell_and_every_error_matches_the_interpreter(seed, engine):
    assert_matches_interpreter(random_case(seed, risky=seed % 3 > 0), engine)


@pytest.mark.parametrize("seed", range(300, 308))
def test_products_with_dimensions_match_the_interpreter(seed, engine):
    labels = 17 if seed % 4 else 3  # engines loop over the first, and write the second out
    case = random_case(seed, risky=seed % 3 > 0, points=5, members=7, labels=labels)
    assert_matches_interpreter(case, engine)


@pytest.mark.parametrize("seed", range(8))
def test_other_bases_and_inner_projections_match_the_interpreter(seed, engine):
    case = random_case(seed, risky=seed % 2, points=5, members=7, nested=3)
    assert_matches_interpreter(case, engine)


def run(case, points=None, **options):
    points = case.points if points is None else points
    return projection.run(
        case.product, points, case.assumptions, steps_per_year=case.steps_per_year, **options
    )


def outcome(case, engine):
    try:
        return run(case, engine=engine).values
    except projection.CalculationError as error:
        return str(error)


@pytest.mark.parametrize("seed", range(100, 112))
def test_a_run_gives_the_same_values_or_the_same_message_on_both_engines(seed):
    case = random_case(seed, risky=True)
    native, polars = outcome(case, "native"), outcome(case, "polars")
    if isinstance(polars, str):
        assert native == polars
        assert "no single cell" not in polars
    else:
        assert_frame_equal(native, polars, rel_tol=1e-10, abs_tol=1e-10)


@pytest.mark.parametrize("seed", range(200, 204))
def test_results_do_not_depend_on_row_order_chunk_size_or_threads(seed, engine):
    case = random_case(seed, points=70)
    base = run(case, engine=engine, threads=1)
    threaded = run(case, engine=engine, threads=3)
    assert_frame_equal(threaded.values, base.values, check_exact=True)
    assert_frame_equal(threaded.totals, base.totals, check_exact=True)
    shuffled = case.points.sample(fraction=1, shuffle=True, seed=seed)
    chunked = run(case, shuffled, engine=engine, chunk_size=23)
    assert_frame_equal(chunked.values.sort(pl.col("point_id")), base.values, check_exact=True)
    assert_frame_equal(chunked.totals, base.totals, rel_tol=1e-12, abs_tol=1e-12)
