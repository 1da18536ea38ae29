import pytest

from projection import Assumption, Exhibit, ModelError, Product, Setting, column, value, where
from projection.plan import build_plan
from projection.plan.exhibits import exhibits_of


class Savings(Product):
    account = Exhibit("Account", "t fund.prev, interest fund bonus fee")
    rate = Assumption(default=0.1)
    kind = Setting("plain", "bonus")

    @value
    def last_step(self):
        return 2

    @column(summed=True)
    def interest(self):
        return self.fund.prev * self.rate

    @column(opening=100, summed=True)
    def fund(self):
        return self.fund.prev + self.interest

    @column(only_if=lambda self: self.kind == "bonus", balance=True)
    def bonus(self):
        return self.fund / 100

    @column
    def fee(self):
        return 0


def headings(product, **assumptions):
    found = exhibits_of(build_plan(product, assumptions, []))
    return {title: [column.heading for column in columns] for title, columns in found.items()}


def test_columns_that_the_run_lacks_or_that_are_always_zero_are_left_out():
    assert headings(Savings) == {"Account": ["fund.prev", "interest", "fund"]}
    assert headings(Savings, kind="bonus")["Account"][-1] == "bonus"


def test_a_subclass_adds_replaces_or_removes_an_exhibit():
    class More(Savings):
        rates = Exhibit("Rates", ["rate"])
        account = Exhibit("Fund", "fund")

    class Plain(Savings):
        account = None

    assert list(headings(More).items()) == [("Fund", ["fund"]), ("Rates", ["rate"])]
    assert headings(Plain) == {"Projection": ["policy_year", "interest", "fund", "fee"]}


def test_the_default_for_a_large_product_is_its_summed_columns_and_those_nearest_them():
    chain = {"last_step": value(lambda self: 1), "x0": column(lambda self: self.t)}
    for n in range(1, 40):
        chain[f"x{n}"] = column(lambda self, n=n: getattr(self, f"x{n - 1}") + 1, summed=n == 39)
    assert headings(type("Chain", (Product,), chain)) == {
        "Projection": [f"x{n}" for n in range(25, 39)],
        "Summed columns": ["x39"],
    }


def test_a_mistake_names_its_line():
    class Misspelt(Savings):
        account = Exhibit("Account", "intrest")

    with pytest.raises(ModelError, match=r"test_exhibits.py, line \d+: .* mean 'interest'"):
        headings(Misspelt)
    with pytest.raises(ModelError, match="names of its columns, as text"):
        Exhibit("Account", [Savings.fund])
    with pytest.raises(ModelError, match="'fnd', which is not in this exhibit"):
        Exhibit("Account", "fund", where={"fnd": "interest"})


def test_a_table_is_not_blanked_by_text():
    class Worded(Savings):
        account = Exhibit("Account", "fund", where="stage")
        stage = column(lambda self: where(self.t > 1, "late", "early"))

    with pytest.raises(ModelError, match="where names stage, which is text"):
        headings(Worded)


def test_a_balance_is_declared_or_reads_its_own_past():
    plan = build_plan(Savings, {"kind": "bonus"}, [])
    assert [d.name for d in plan.columns if d.is_balance] == ["fund", "bonus"]
