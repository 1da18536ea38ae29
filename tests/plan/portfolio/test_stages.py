"""The stages of a step, and the rows that are kept."""

from pytest import approx

import projection
from projection import column, portfolio, value
from projection.plan import build_plan
from projection.running.execution.portfolio_run import Solver
from tests.funds import POINTS, Fund, by_hand


def program_of(product):
    return Solver.of(build_plan(product, {"growth": 0.05}, list(POINTS)), "polars").lowered.program


def rows_kept(program):
    return [register.rows for register in program.registers if register.per_point]


def most_visits(program):
    """How often the points are gone through in one row."""
    return max(sum(stage.per_point for stage in loop.stages) for loop in program.loops)


def test_a_forward_fund_keeps_two_rows_and_visits_each_point_once_a_step():
    program = program_of(Fund)
    assert (rows_kept(program), most_visits(program)) == ([2], 1)


def test_a_total_of_the_same_row_makes_another_stage(engine):
    class Shares(Fund):
        @column(per="portfolio")
        def concentration(self):
            return portfolio((self.account / portfolio(self.account)) ** 2)

    assert most_visits(program_of(Shares)) == 2
    accounts = [100 * 1.025, 500 * 1.025, 50 * 1.04]
    whole = sum(n * account for n, account in zip(POINTS["count"], accounts, strict=True))
    expected = sum(n * (x / whole) ** 2 for n, x in zip(POINTS["count"], accounts, strict=True))
    totals = projection.run(Shares, POINTS, {"growth": 0.05}, engine=engine).totals
    assert totals["concentration"][1] == approx(expected)


def test_a_later_forward_pass_works_a_column_out_again():
    class Twice(Fund):
        @value(per="portfolio")
        def scaled(self):
            return portfolio(self.account.last * self.surplus + self.account.at(self.surplus > 0))

    assert None not in rows_kept(program_of(Twice))


def test_a_backward_column_keeps_the_rows_of_what_it_reads(engine):
    class Reserved(Fund):
        @column(closing=0)
        def reserve(self):
            return self.reserve.next + self.payout.next

        @column(per="portfolio", opening=lambda self: portfolio(self.reserve))
        def reserves(self):
            return portfolio(self.reserve)

    assert rows_kept(program_of(Reserved)).count(None) == 1
    a, b, c = by_hand(0.05)[0]
    totals = projection.run(Reserved, POINTS, {"growth": 0.05}, engine=engine).totals
    assert totals["reserves"].to_list() == approx([2 * a + b + 3 * c, b + 3 * c, b + 3 * c, b, 0])
