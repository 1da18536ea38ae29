"""On random products with portfolio totals, both engines agree with the interpreter."""

import numpy as np
import polars as pl
import pytest

import projection
from projection.plan import build_plan
from projection.plan.interpreter import BLANK, ErrorCell
from projection.plan.portfolio.interpreter import PortfolioInterpreter
from projection.running.execution.portfolio_run import Solver
from tests.random_portfolios import random_portfolio


def number(cell):
    return np.nan if cell is None or cell is BLANK or isinstance(cell, ErrorCell) else float(cell)


def planned(case, scenarios=False):
    columns = [*case.points.columns, *["scenario"] * scenarios]
    return build_plan(case.product, case.assumptions, columns, steps_per_year=case.steps_per_year)


def assert_close(found, expected, message):
    found = np.where(np.isfinite(found), found, np.nan)
    size = np.nanmax(np.abs(expected), initial=1)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9 * size, err_msg=message)


@pytest.mark.parametrize("seed", range(9))
def test_every_figure_and_every_error_matches_the_interpreter(seed):
    """From 32 points, the native engine has a point in each lane, and below that a scenario."""
    case = random_portfolio(seed, risky=seed % 3 == 1, points=33 if seed % 4 == 0 else 6)
    rates = {"scenario": [1, 2, 3], "rate": [0.05, -0.02, 0.11]}
    plan = planned(
        case._replace(assumptions=case.assumptions | {"rate": projection.Table(rates)}), True
    )
    ids = pl.Series("scenario", [1, 2, 3])
    interpreted = PortfolioInterpreter(plan, case.points.to_dicts(), {"scenario": 2})
    for engine in ("native", "polars"):
        figures = Solver.of(plan, engine).solve(case.points, plan.numbers, plan.tables, ids)
        for name, cells in figures.cells.items():
            expected = [number(interpreted.cell(f"portfolio/{name}", t)) for t in range(len(cells))]
            assert_close(cells[:, 1], expected, f"{name} on {engine}\n{case.source}")


@pytest.mark.parametrize("seed", range(100, 104))
def test_a_run_gives_the_interpreters_results_or_names_an_error(seed, engine):
    case = random_portfolio(seed, risky=seed % 2, members=7)
    plan = planned(case)
    interpreted = PortfolioInterpreter(plan, case.points.to_dicts(), {})
    try:
        result = projection.run(*case[:3], steps_per_year=case.steps_per_year, engine=engine)
    except projection.CalculationError as error:
        assert seed % 2
        assert "no single cell" not in str(error)
        return
    for d in plan.values:
        if d.per_portfolio:
            expected = number(interpreted.cell(f"portfolio/{d.name}"))
            assert_close([result.sums[d.name]], [expected], d.name)
        elif result.values[d.name].dtype.is_float():
            expected = [number(point.cell(d.name)) for point in interpreted.points]
            assert_close(result.values[d.name].to_numpy(), expected, d.name)
    for d in (d for d in plan.columns if d.per_portfolio):
        expected = [number(interpreted.cell(f"portfolio/{d.name}", t)) for t in result.totals["t"]]
        assert_close(result.totals[d.name].to_numpy(), expected, d.name)
