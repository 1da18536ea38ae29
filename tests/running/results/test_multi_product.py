import openpyxl
import polars as pl
import pytest

import projection
from projection import CalculationError, InputError
from projection.running.config.run_file import describe, only_run
from tests.running.portfolio import FUND_TOTALS, MATURITIES, assert_same_to_the_bit, edit

LOAN = """\
from projection import Assumption, Field, Product, column, total, value


class Loan(Product):
    amount = Field(float)
    interest = Assumption()

    @value
    def last_step(self):
        return 4

    @column(summed=True)
    def fees(self):
        return self.amount * self.interest

    @value(summed=True)
    def income(self):
        return total(self.fees)

    @value
    def is_large(self):
        return self.amount > 50
"""

BOOK = """\
[assumptions]
interest = "interest.csv"
fee = 2

[products.savings]
product = "model.py"
points = "points.csv"

[products.loans]
product = "loan.py"
points = "loans.csv"
assumptions = { interest = 0.2 }
"""


@pytest.fixture
def book(run_file):
    run_file.with_name("loan.py").write_text(LOAN)
    run_file.with_name("loans.csv").write_text("point_id,amount,channel\nb,100,bank\nz,10,agent\n")
    run_file.write_text(BOOK)
    return run_file


def test_totals_are_given_by_product_and_overall(book):
    result = projection.run(book)
    assert result.sums == pytest.approx({"maturity": sum(MATURITIES), "income": 12 + 88})
    assert result.totals["fees"].to_list() == pytest.approx([None, 28, 26, 24, 22])
    assert result.totals["fund"].to_list()[:4] == pytest.approx(FUND_TOTALS)
    assert result.products["loans"].sums == pytest.approx({"income": 88})
    assert result.values["product"].to_list() == ["savings"] * 3 + ["loans"] * 2
    assert result.values["is_large"].to_list() == [None, None, None, True, False]
    assert result.steps("b")["product"].to_list() == ["savings"] * 2 + ["loans"] * 5


def test_overall_totals_may_be_split_too(book):
    first_year = projection.run(book, by="channel").totals.filter(t=1)
    assert dict(first_year.select("channel", "fees").rows()) == {
        "agent": 6,
        "bank": 20,
        "direct": 2,
    }


def test_one_folder_and_one_workbook_hold_them_all(book, out):
    result = projection.run(book, out=out, review=["c", "z"])
    assert_same_to_the_bit(result, projection.run(book))
    assert_same_to_the_bit(projection.load(out), result)
    assert pl.read_parquet(out / "values.parquet").equals(result.values)
    assert pl.read_parquet(out / "totals.parquet").equals(result.totals)
    by_product = pl.read_parquet(out / "product_totals.parquet")
    assert by_product.filter(product="loans")["fees"].to_list() == [None, 22, 22, 22, 22]
    sheets = openpyxl.load_workbook(out / "review.xlsx", read_only=True).sheetnames
    assert len([name for name in sheets if "Point " in name]) == 2
    assert projection.verify(out)


def test_a_change_goes_to_every_product_or_to_the_one_named(book):
    everywhere = projection.run(book, assumptions={"interest": 0})
    assert everywhere.sums == {"maturity": 1300 - 12, "income": 12}
    one = projection.run(book, assumptions={"loans.interest": 0})
    assert one.sums == pytest.approx({"maturity": sum(MATURITIES), "income": 12})


def test_a_fault_names_its_product(book):
    with pytest.raises(CalculationError, match=r"^savings: The check"):
        projection.run(book, assumptions={"fee": 150})


def test_work_on_one_product_needs_it_chosen(book):
    with pytest.raises(InputError, match="--product savings"):
        only_run(describe(book))
    with pytest.raises(InputError, match="each with its own points"):
        projection.run(book, "points.csv")
    assert only_run(describe(book, only="loans")).assumptions == {"interest": 0.2}


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("fee = 2", "fea = 2", "None of the products .* 'fea'. Did you mean 'fee'"),
        ('"loans.csv"', '"loans.csv"\nsteps_per_year = 12', "the same for all the products"),
        ("[assumptions]", 'points = "a.csv"\n[assumptions]', "belongs in each one's section"),
        ("{ interest = 0.2 }", "{ fee = 1 }", "loans: Loan has no assumption or setting 'fee'"),
    ],
)
def test_mistakes_are_named(book, old, new, words):
    edit(book, old, new)
    with pytest.raises(InputError, match=words):
        projection.run(book)
