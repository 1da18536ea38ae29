"""Dimensions, against figures that are worked out here."""

from datetime import date

import polars as pl
import pytest

import projection
from projection import (
    Assumption,
    CalculationError,
    Dimension,
    Field,
    InputError,
    ModelError,
    Table,
    check,
    column,
    total,
    value,
    where,
)
from projection.plan import build_plan
from tests.products import Steps, cells, project, with_value


class Savings(Steps):
    fund = Dimension("equity", "bond")
    deposit = Field(float)
    allocation = Field(float, over=fund)
    fund_return = Assumption()

    @column(over=fund, opening=lambda self: self.deposit * self.allocation, summed=True)
    def units(self):
        return self.units.prev * (1 + self.fund_return)

    @column
    def account(self):
        return self.units.sum_over(self.fund)

    @value(over=fund, summed=True)
    def final_units(self):
        return self.units.last


RETURNS = Table({"fund": ["Bond", "equity", "cash"], "rate": [0.02, 0.1, 0.01]})
POINT = {"deposit": [100.0], "allocation_equity": [0.6], "allocation_bond": [0.4]}


def saved(product=Savings, engine="polars", labels=None, **fields):
    basis = {"fund_return": RETURNS} | ({"fund": labels} if labels else {})
    return project(product, basis, engine=engine, **POINT | fields)


def savings_value(formula, **fields):
    product = type("Made", (Savings,), {"result": value(formula)})
    return saved(product, **fields).values["result"][0]


def test_each_label_has_its_own_field_rate_and_results(engine):
    result = saved(engine=engine)
    assert cells(result, "units[equity]") == pytest.approx([60, 66, 72.6, 79.86])
    assert cells(result, "account")[1:3] == pytest.approx([66 + 40.8, 72.6 + 41.616])
    assert result.totals["units[bond]"][1] == pytest.approx(40.8)
    assert result.values["final_units[bond]"][0] == pytest.approx(40 * 1.02**3)


@pytest.mark.parametrize("labels", [["cash", "equity"], ("cash", "equity"), "cash, equity"])
def test_the_run_may_give_other_labels(labels):
    result = saved(labels=labels, allocation_cash=[0.4])
    assert result.totals.columns == ["t", "units[cash]", "units[equity]"]
    assert cells(result, "account")[1] == pytest.approx(66 + 40.4)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        (lambda self: self.allocation.min_over(self.fund), 0.4),
        (lambda self: self.allocation.max_over(self.fund), 0.6),
        (lambda self: self.deposit.sum_over(self.fund), 200),
        (lambda self: (self.fund == "BOND").sum_over(self.fund), 1),
        (lambda self: self.allocation.select(fund="bond"), 0.4),
        (lambda self: self.allocation.select(fund=where(self.n > 2, "Equity", "cash")), 0.6),
        (lambda self: self.fund.shift_over(self.fund, first="none").select(fund="bond"), "equity"),
        (lambda self: where(self.n > 9, self.allocation.select(fund="cash"), 1), 1),
        (lambda self: self.fund_return.with_keys(fund="cash"), 0.01),
        (lambda self: self.with_fields(allocation=0.5).account.at(1), 55 + 51),
        (lambda self: total(self.units, from_step=0).select(fund="equity"), 278.46),
    ],
)
def test_one_figure_from_the_labels(formula, expected):
    assert savings_value(formula) == pytest.approx(expected)


@pytest.mark.parametrize(
    "label", [lambda _: "cash", lambda self: where(self.n > 2, "cash", "bond")]
)
def test_selecting_a_label_that_does_not_exist_is_an_error_cell(label):
    with pytest.raises(CalculationError, match=r"(?s)fund = 'cash'.*test_dimensions.*equity, bond"):
        savings_value(lambda self: self.allocation.select(fund=label(self)))


@pytest.mark.parametrize("size", [5, 40])
def test_cohorts_age_one_label_a_step(engine, size):
    class Claims(Steps):
        month = Dimension(range(1, size + 1))

        @column(over=month, opening=0, summed=True)
        def sick(self):
            stay = self.sick.prev / (1 + self.month)
            return stay.shift_over(self.month, first=self.t)

        @value
        def third(self):
            return self.sick.last.select(month=self.n - 1)

    result = project(Claims, engine=engine, n=[4])
    assert result.totals.row(4)[1:6] == pytest.approx([4, 3 / 2, 2 / 6, 1 / 24, 0])
    assert result.values["third"][0] == pytest.approx(2 / 6)


@pytest.mark.parametrize("size", [4, 20])
def test_a_formula_may_read_its_own_earlier_labels(engine, size):
    class Running(Steps):
        k = Dimension(range(1, size + 1))

        @value(over=k)
        def triangle(self):
            return self.triangle.shift_over(self.k, first=0) + self.k * self.n

    assert project(Running, engine=engine).values[f"triangle[{size}]"][0] == 1.5 * size * (size + 1)


@pytest.mark.parametrize("size", [3, 18])
def test_two_dimensions(engine, size):
    class Grid(Steps):
        year = Dimension(range(1, size + 1))
        side = Dimension("left", "Far right")
        amount = Field(float, over=(side, year), default=1)

        @value(over=(year, side))
        def cell(self):
            return self.amount * self.year

        @value(over=side)
        def by_side(self):
            return self.cell.sum_over(self.year)

    values = project(Grid, engine=engine, amount_far_right_2=[10.0]).values.row(0, named=True)
    assert values["cell[2,Far right]"] == 20
    assert values["by_side[left]"] == size * (size + 1) / 2
    assert values["by_side[Far right]"] == size * (size + 1) / 2 + 18


def test_a_field_over_a_long_dimension(engine):
    size = {"k": Dimension(range(20)), "size": Field(int, over="k")}
    product = with_value(lambda self: (self.size * self.k).sum_over(self.k), **size)
    sizes = {f"size_{k}": [k, 1] for k in reversed(range(20))}
    assert project(product, engine=engine, **sizes).values["result"].to_list() == [2470, 190]


def test_labels_may_hold_dates_and_a_subclass_may_change_them():
    class Dated(Savings):
        fund = Dimension("cash")
        bought = Field(date, over="fund")

        @value
        def first_bought(self):
            return self.bought.min_over(self.fund)

    result = saved(Dated, allocation_cash=[1.0], bought_cash=[date(2020, 1, 2)])
    assert result.values.row(0, named=True)["first_bought"] == date(2020, 1, 2)
    assert cells(result, "account")[1] == pytest.approx(101)


def test_outputs_may_name_all_the_labels_or_one():
    outputs = {"outputs": ["units", "final_units[bond]"], "engine": "polars"}
    result = projection.run(Savings, pl.DataFrame(POINT), {"fund_return": RETURNS}, **outputs)
    assert result.totals.columns == ["t", "units[equity]", "units[bond]"]
    assert result.values.columns == ["point_id", "final_units[bond]"]


def test_a_check_must_hold_for_every_label():
    product = type("Made", (Savings,), {"is_large": check(lambda self: self.units > 50)})
    with pytest.raises(CalculationError, match=r"is_large\[bond\] fails for point 1 at step 1"):
        saved(product)


def test_a_missing_column_is_named_with_the_fields_line():
    points = pl.DataFrame(POINT).rename({"allocation_bond": "allocation_bonds"})
    pattern = r"(?s)no column 'allocation_bond'.*rename.*test_dimensions.py, line \d+: allocation"
    with pytest.raises(InputError, match=pattern):
        projection.run(Savings, points, {"fund_return": 0})


@pytest.mark.parametrize(
    ("member", "message"),
    [
        (column(lambda self: self.units * 2), "dimension fund, because it reads the column units"),
        (value(lambda self: self.fund_return), "over=fund.*x.sum_over\\(self.fund\\)"),
        (column(opening=lambda self: self.allocation)(lambda _: 1), "the field allocation"),
        (value(lambda self: self.with_fields(deposit=self.allocation).account.last), "one figure"),
        (value(over="fnd")(lambda _: 1), "'fnd' is not one.*Did you mean 'fund'"),
        (value(over=Dimension(1, 2))(lambda _: 1), "Declare it in the class"),
        (value(over=("fund", "fund"))(lambda _: 1), "twice"),
        (value(lambda self: self.allocation.sum_over("fund")), "x.sum_over\\(self.fund\\)"),
        (value(lambda self: self.allocation.select(fnd="bond")), "no dimension 'fnd'"),
        (value(lambda self: self.allocation.select("bond")), 'select\\(fund="bond"\\)'),
        (value(lambda self: self.allocation.select(fund=1)), "A label of fund is text"),
        (value(lambda self: self.fund.sum_over(self.fund)), "Text can only be compared"),
        (value(over="fund")(lambda self: self.fund == "equty"), "Did you mean 'equity'"),
        (column(lambda self: (self.units + self.wrong).sum_over(self.fund)), "in a cycle"),
    ],
)
def test_a_mistake_gets_the_users_line_and_the_fix(member, message):
    with pytest.raises(ModelError, match=f"(?s){message}") as caught:
        saved(type("Made", (Savings,), {"wrong": member}))
    assert "test_dimensions.py, line" in str(caught.value)


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (range(10**12), "from 1 to 2,000 labels"),
        ([], "from 1 to 2,000 labels, not 0"),
        (["a", 1], "all text"),
        ([0.5, 1.5], "all whole numbers"),
        (["a", "A"], "given twice"),
        (360, r"range\(1, 360 \+ 1\)"),
        (["a[1]"], "square bracket"),
    ],
)
def test_labels_are_checked_in_the_model_and_in_the_run(labels, message):
    with pytest.raises(ModelError, match=message):
        Dimension(labels)
    with pytest.raises(InputError, match=f"The dimension fund: .*{message}"):
        build_plan(Savings, {"fund": labels}, [])


def test_two_long_dimensions_together_are_limited():
    long = {"a": Dimension(range(200)), "b": Dimension(range(200))}
    product = with_value(lambda self: (self.a * self.b).sum_over(self.a).sum_over(self.b), **long)
    with pytest.raises(ModelError, match=r"40,000 figures.*limit is 10,000"):
        project(product)
