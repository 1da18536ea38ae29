"""Four models of lifelib 0.17.6, in our language, against lifelib's own results."""

import numpy as np
import polars as pl
import pytest

import projection
from tests.ports import bases
from tests.ports.income_protection import IncomeProtection
from tests.ports.indexed_ul import IndexedUL
from tests.ports.savings import Savings
from tests.ports.variable_annuity import VariableAnnuity

PORTS = {
    "income_protection": (IncomeProtection, bases.INCOME_PROTECTION, None),
    "indexed_ul": (IndexedUL, bases.INDEXED_UL, "surr_charge_table.csv"),
    "variable_annuity": (VariableAnnuity, bases.VARIABLE_ANNUITY, None),
    "savings": (Savings, bases.SAVINGS, "product_specs.csv"),
}


def run(folder, **options):
    product, tables, specifications = PORTS[folder.name]
    join = {"join": folder / specifications} if specifications else {}
    basis = {name: spec | {"file": str(folder / spec["file"])} for name, spec in tables.items()}
    points = projection.Points(folder / "points.csv", **join)
    return projection.run(product, points, basis, steps_per_year=12, **options)


@pytest.mark.parametrize("port", ["income_protection", "indexed_ul", "variable_annuity"])
def test_each_points_cash_flows_add_up_to_lifelibs(shared, port):
    folder = shared / "ports" / port
    totals = run(folder, by="point_id").totals.drop("t")
    found = totals.group_by(pl.col("point_id").cast(pl.Int64)).sum().sort("point_id")
    expected = pl.read_csv(folder / "expected.csv")
    flows = {n.removeprefix("total_") for n in expected.columns[1:] if expected[n].abs().sum()}
    assert flows - {*found.columns} <= {"fees_glwb", "fees_gmdb", "maint_fees"}  # only in net_cf
    for name in found.columns[1:]:
        np.testing.assert_allclose(
            found[name], expected[f"total_{name}"], 1e-10, 1e-7, err_msg=name
        )


@pytest.mark.parametrize("scenarios", [1, 2, 3])
def test_the_savings_present_values_are_lifelibs(shared, scenarios):
    """A run gives each point's mean, so the first one, two and three pin down each scenario."""
    folder = shared / "ports" / "savings"
    values = run(folder, scenarios=scenarios).values
    values = values.rename(lambda name: name.replace("claims[", "").removesuffix("]"))
    expected = pl.read_csv(folder / "expected.csv").filter(pl.col("scenario") <= scenarios)
    expected = expected.group_by("point_id", maintain_order=True).mean()
    for name in expected.columns[2:]:
        np.testing.assert_allclose(values[name], expected[name], 1e-9, 1e-4, err_msg=name)


def test_the_savings_cash_flows_are_lifelibs_in_every_month(shared):
    folder = shared / "ports" / "savings"
    totals = run(folder, scenarios=1).totals.filter(pl.col("t") > 0)
    claims = pl.sum_horizontal("^claims.*$")
    found = totals.select("premiums", claims, "expenses", "commissions", "net_cf")
    expected = pl.read_csv(folder / "expected_cashflows_scenario1.csv").drop("month")
    np.testing.assert_allclose(found.to_numpy(), expected.to_numpy(), 1e-9, 1e-4)
