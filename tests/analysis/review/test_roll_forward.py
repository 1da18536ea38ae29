"""The analysis of change between two valuation dates, against sums worked out here."""

from datetime import date

import polars as pl
import pytest
from projection.templates.endowment import Endowment
from projection.templates.term import Term

import projection
from projection import Assumption, Field, InputError, Product, Table, column, value

OPENING, CLOSING = date(2025, 12, 31), date(2026, 3, 31)
CAUSES = ["expected cash flows", "unwind", "exits", "data changes", "new business"]


def steps(a, b, **options):
    found = projection.diff(a, b, roll_forward=True, engine="polars", **options)
    assert found.start["bel"] == pytest.approx(a.sums["bel"])
    assert found.end["bel"] == pytest.approx(b.sums["bel"])
    return dict(found.table.rows()), found


def valued(product, points, basis, day, steps_per_year=12):
    options = {"valuation_date": day, "steps_per_year": steps_per_year, "outputs": "bel"}
    return projection.run(product, points, basis, engine="polars", **options)


class Pension(Product):
    """A payment at the end of each step. It shares nothing with the templates."""

    payments = Field(int)
    amount = Field(float)
    lives = Field(float, weight=True)
    leaving = Assumption()
    valuation_rate = Assumption()
    last_step = value(lambda self: self.payments)

    @column(opening=1)
    def in_force(self):
        return self.in_force.prev * (1 - self.leaving)

    @column(closing=0)
    def best_estimate(self):
        later = (1 - self.leaving) * (self.amount + self.best_estimate) / (1 + self.valuation_rate)
        return later.next

    @value(summed=True)
    def bel(self):
        return self.best_estimate.at(0)


def annuity(payments, leaving=0.1, rate=0.05):
    return sum(((1 - leaving) / (1 + rate)) ** t for t in range(1, payments + 1))


def pensions(*rows):
    return pl.DataFrame(rows, ["point_id", "payments", "amount", "lives"], orient="row")


def test_each_step_of_a_year_with_everything_in_it():
    before = pensions(("stays", 5, 100, 10), ("dies", 4, 50, 1), ("ends", 1, 70, 2))
    after = pensions(("stays", 4, 110, 8), ("new", 3, 30, 1))
    a = valued(Pension, before, {"leaving": 0.1, "valuation_rate": 0.05}, OPENING, 1)
    b = valued(Pension, after, {"leaving": 0.2, "valuation_rate": 0.04}, date(2026, 12, 31), 1)
    found, result = steps(a, b)

    def book(*basis):
        return 880 * annuity(4, *basis) + 30 * annuity(3, *basis)

    expected = {
        "expected cash flows": -0.9 * (1000 + 50 + 140),
        "unwind": 0.05 * (1000 * annuity(5) + 50 * annuity(4) + 140 * annuity(1)),
        "exits": (8 - 9) * 100 * annuity(4) + (0 - 0.9) * 50 * annuity(3),
        "data changes": 8 * 10 * annuity(4),
        "new business": 30 * annuity(3),
        "leaving": book(0.2, 0.05) - book(0.1, 0.05),
        "valuation_rate": book(0.2, 0.04) - book(0.2, 0.05),
        "unexplained": 0,
    }
    assert list(found) == list(expected) and found == pytest.approx(expected, abs=1e-9)
    statuses = {"stays": "in force", "dies": "exited", "ends": "matured", "new": "added"}
    assert dict(result.movers.select("point_id", "point_status").rows()) == statuses


def test_ids_that_never_match_get_a_warning():
    basis = {"leaving": 0.1, "valuation_rate": 0.05}
    a = valued(Pension, pensions(("007", 5, 100, 10)), basis, OPENING, 1)
    b = valued(Pension, pensions(("7", 4, 100, 9)), basis, date(2026, 12, 31), 1)
    with pytest.warns(UserWarning, match="the book shows as exits and new business"):
        steps(a, b)


def test_a_bel_that_best_estimate_does_not_give_is_unexplained():
    class Padded(Pension):
        bel = value(summed=True)(lambda self: self.best_estimate.at(0) + 7)

    basis = {"leaving": 0, "valuation_rate": 0}
    a = valued(Padded, pensions(("p", 2, 100, 1)), basis, OPENING, 4)
    found, result = steps(a, valued(Padded, pensions(("p", 1, 100, 1)), basis, CLOSING, 4))
    assert (found["expected cash flows"], found["unwind"], found["unexplained"]) == (-100, 0, -7)
    assert "gap between bel and best_estimate" in result.notes[0]


def test_the_unwind_is_not_a_balancing_item():
    class Indexed(Pension):
        """Its one payment, in two years, grows at valuation_rate. So it is always worth 100."""

        @column(opening=100)
        def fund(self):
            return self.fund.prev * (1 + self.valuation_rate)

        @column(closing=lambda self: self.fund)
        def best_estimate(self):
            return (self.best_estimate / (1 + self.valuation_rate)).next

    basis = {"leaving": 0, "valuation_rate": 0.05}
    a = valued(Indexed, pensions(("p", 2, 0, 1)), basis, OPENING, 1)
    b = valued(Indexed, pensions(("p", 1, 0, 1)), basis, date(2026, 12, 31), 1)
    found, _ = steps(a, b)
    assert (found["unwind"], found["unexplained"]) == pytest.approx((0, 5), abs=1e-9)


BASIS = {"mortality": 0.02, "lapse_rate": 0.06, "earned_rate": 0.04, "risk_discount_rate": 0.08}
BASIS |= {
    "expense_fixed": 60,
    "initial_expense": 200,
    "reserve_rate": 0.03,
    "reserve_mortality": 0.02,
}
QUARTER = (0.98 * 0.94) ** 0.25
POLICY = {"age_at_entry": 40, "policy_term": 10, "sum_assured": 50_000, "annual_premium": 1500}
ISSUES = [date(2020, 12, 31), date(2021, 2, 10), date(2019, 7, 23), date(2016, 2, 15)]


def assert_only_time_has_passed(found):
    assert list(found)[:5] == CAUSES and list(found)[-1] == "unexplained"
    assert abs(found.pop("expected cash flows")) > 1 and abs(found.pop("unwind")) > 1
    assert list(found.values()) == pytest.approx([0] * len(found), abs=1e-6)


@pytest.mark.parametrize("product", [Term, Endowment])
def test_if_all_goes_as_expected_only_the_cash_flows_and_the_unwind_move(product):
    """Issued at a month's end and within months. The last policy matures in the quarter."""
    points = pl.DataFrame({"point_id": list("abcd"), "issue_date": ISSUES, **POLICY})
    later = points.head(3).with_columns(policy_count=QUARTER)
    found, result = steps(
        valued(product, points, BASIS, OPENING), valued(product, later, BASIS, CLOSING)
    )
    assert_only_time_has_passed(found)
    assert result.movers.filter(point_id="d")["point_status"].item() == "matured"


def test_the_same_with_durations_a_curve_inflation_and_a_future_sale():
    forwards = [0.02 + 0.0002 * t for t in range(130)]

    def basis(skipped):
        curve = Table({"t": range(1, 131 - skipped), "rate": forwards[skipped:]})
        money = {"expense_fixed": 60 * 1.03 ** (skipped / 12)}
        return BASIS | money | {"valuation_rate": curve, "expense_inflation": 0.03}

    points = pl.DataFrame({"point_id": list("abc"), "duration_mth": [0, 34, -1], **POLICY})
    counts = pl.Series([QUARTER, QUARTER, QUARTER ** (2 / 3)])
    later = points.with_columns(pl.col("duration_mth") + 3, policy_count=counts)
    a, b = valued(Term, points, basis(0), OPENING), valued(Term, later, basis(3), CLOSING)
    assert_only_time_has_passed(steps(a, b)[0])


def test_the_cash_flows_are_those_due_between_the_dates():
    """A premium on 10 February, and a month's expense on each 10th. Nobody leaves."""
    basis = BASIS | {"mortality": 0, "lapse_rate": 0}
    points = pl.DataFrame({"point_id": ["a"], "issue_date": [date(2021, 2, 10)], **POLICY})
    found, _ = steps(valued(Term, points, basis, OPENING), valued(Term, points, basis, CLOSING))
    assert found["expected cash flows"] == pytest.approx(1500 - 3 * 5)


def test_yearly_steps_roll_forward_by_a_quarter_if_the_points_have_dates():
    basis = BASIS | {"mortality": 0, "lapse_rate": 0}
    points = pl.DataFrame({"point_id": ["a"], "issue_date": [date(2021, 2, 10)], **POLICY})
    found, _ = steps(
        valued(Term, points, basis, OPENING, 1), valued(Term, points, basis, CLOSING, 1)
    )
    assert found["expected cash flows"] == pytest.approx(1500 - 60)
    assert_only_time_has_passed(found)


def test_products_may_come_and_go_and_the_folder_verifies(tmp_path):
    (tmp_path / "model.py").write_text(f"from {__name__} import Pension\n")
    pensions(("p", 2, 100, 1)).write_csv(tmp_path / "2025.csv")
    pensions(("p", 1, 100, 1)).write_csv(tmp_path / "2026.csv")
    for year, labels in ((2025, ("kept", "sold")), (2026, ("kept", "bought"))):
        text = f"valuation_date = {year}-12-31\n[assumptions]\nleaving = 0\nvaluation_rate = 0\n"
        text += "".join(
            f'[products.{n}]\nproduct = "model.py"\npoints = "{year}.csv"\n' for n in labels
        )
        (tmp_path / f"{year}.toml").write_text(text)
    files, out = (tmp_path / "2025.toml", tmp_path / "2026.toml"), tmp_path / "out"
    found = projection.diff(*files, roll_forward=True, engine="polars", out=out)
    moved = found.table("product_sums").filter(pl.col("bel") != 0, pl.col("cause").is_in(CAUSES))
    assert moved.rows() == [
        ("expected cash flows", "kept", -100),
        ("expected cash flows", "sold", -100),
        ("exits", "sold", -100),
        ("new business", "bought", 100),
    ]
    assert projection.verify(out).findings[-1].status == "ok"


class Plain(Product):
    last_step = value(lambda self: 1)
    bel = value(summed=True)(lambda self: 1)


@pytest.mark.parametrize(
    ("product", "days", "ids", "message"),
    [
        (Pension, (CLOSING, OPENING), True, "2026-03-31, which is not before"),
        (Pension, (OPENING, None), True, "Give each run its own"),
        (Pension, (OPENING, CLOSING), True, "not a whole number of the run's steps"),
        (Pension, (OPENING, date(2026, 12, 31)), False, "matches policies by point_id"),
        (Plain, (OPENING, CLOSING), True, "lacks the column in_force, the column best_estimate"),
    ],
)
def test_what_cannot_be_rolled_forward_is_rejected(product, days, ids, message):
    points = pensions(("p", 2, 100, 1)).drop([] if ids else "point_id")
    basis = {"leaving": 0, "valuation_rate": 0} if product is Pension else {}
    with pytest.raises(InputError, match=message):
        steps(*(valued(product, points, basis, day, 1) for day in days))
