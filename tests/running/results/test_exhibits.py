"""A point's exhibits from Python and the command line, and what a notebook shows."""

import json

import polars as pl
import pytest
from click.testing import CliRunner

import projection
from projection import Assumption, Exhibit, Field, ModelError, Product, Table, column, value, where
from projection.cli.app import app


class Pension(Product):
    """A fund grows at 10%, and buys an annuity whose price is known only in year 2."""

    growth = Exhibit("Fund", "fund.prev rate fund")
    income = Exhibit("Income", "price annuity", where="retired")
    deposit = Field(float)
    rate = Assumption(format="0.0%")
    price = Assumption()

    @value
    def last_step(self):
        return 2

    @column(opening=lambda self: self.deposit, summed=True, format="#,##0.00")
    def fund(self):
        return self.fund.prev * (1 + self.rate)

    @column
    def retired(self):
        return self.t == 2

    @column
    def annuity(self):
        return where(self.retired, self.price, 1)


@pytest.fixture(scope="module")
def result():
    points = pl.DataFrame({"point_id": ["a", "b"], "deposit": [100.0, 2e6]})
    basis = {"rate": 0.1, "price": Table({"t": [2], "rate": [12.5]})}
    return projection.run(Pension, points, basis, engine="polars")


def test_the_exhibits_of_a_point_are_frames_by_title(result):
    exhibits = result.exhibits()
    assert exhibits["Fund"].to_dict(as_series=False) == {
        "t": [0, 1, 2],
        "fund.prev": [None, 100, pytest.approx(110)],
        "rate": [None, 0.1, 0.1],
        "fund": pytest.approx([100, 110, 121]),
    }
    assert exhibits["Income"].rows() == [(2, 12.5, 12.5)]


def test_they_print_and_display_in_the_models_formats(result):
    exhibits = result.exhibits("b")
    assert "  2  2,200,000.00  10.0%  2,420,000.00" in repr(exhibits).splitlines()
    assert all(text in exhibits._repr_html_() for text in ("Income", ">2,420,000.00<", ">10.0%<"))


def test_a_notebook_shows_totals_and_steps_with_formatted_amounts(result):
    assert ">2,420,121<" in result.totals._repr_html_().replace(".00<", "<")
    assert ">2,200,000" in result.steps("b")._repr_html_()


def test_the_command_prints_the_same_tables():
    printed = CliRunner().invoke(app, ["show", "term", "--point", "1002", "--json"]).output
    exhibits = projection.run("term").exhibits(1002)
    assert json.loads(printed) == {title: frame.to_dicts() for title, frame in exhibits.items()}


def test_a_notebook_shows_a_model_error_without_the_packages_own_lines():
    class Broken(Pension):
        @column
        def annuity(self):
            return self.prize

    with pytest.raises(ModelError) as raised:
        projection.run(Broken, pl.DataFrame({"deposit": [1.0]}), {"rate": 0, "price": 1})
    call, message = raised.value._render_traceback_()
    assert "projection.run(Broken" in call
    assert "return self.prize" in message
