"""What portfolio totals mean, and what is rejected before the run."""

import pytest
from pytest import approx

import projection
from projection import (
    Assumption,
    Dimension,
    ModelError,
    Table,
    column,
    irr,
    portfolio,
    total,
    value,
    where,
)
from tests.funds import POINTS, Fund, by_hand


def with_member(member, **assumptions):
    product = type("Changed", (Fund,), member if isinstance(member, dict) else {"extra": member})
    return projection.run(product, POINTS, {"growth": 0.05} | assumptions, engine="polars")


of_portfolio = column(per="portfolio")


@pytest.mark.parametrize(
    ("member", "words"),
    [
        (of_portfolio(lambda s: s.deposit), r"reads the field deposit.*portfolio\(self.deposit\)"),
        (of_portfolio(lambda s: s.guarantee), "reads the field guarantee"),
        (of_portfolio(lambda s: s.account), "the column account, which depends on the field"),
        (value(per="portfolio")(lambda s: s.paid), "reads the value paid"),
        (of_portfolio(lambda s: where(s.t > 1, "a", "b")), "must be a number"),
        ({"declared": of_portfolio(lambda s: portfolio(s.account))}, "cycle: .*declared.*account"),
        ({"declared": of_portfolio(lambda s: portfolio(s.paid))}, "cycle"),
        ({"declared": of_portfolio(lambda s: s.surplus)}, "cycle"),
        ({"last_step": value(lambda s: portfolio(s.years))}, "last_step depends on a portfolio"),
        ({"last_step": value(per="portfolio")(lambda s: 3)}, "Each point has its own last step"),
        (value(lambda s: s.with_fields(deposit=1).paid), "read by a copy of one point"),
    ],
)
def test_what_has_no_meaning_is_rejected_by_name(member, words):
    with pytest.raises(ModelError, match=f"(?s){words}"):
        with_member(member)


def test_an_assumption_of_the_portfolio_has_no_key_of_a_point():
    by_years = Table({"years": [1, 3, 4], "rate": [0.1, 0.2, 0.3]})
    with pytest.raises(
        ModelError, match=r"(?s)assumption growth.*the field years.*no key of a point"
    ):
        with_member({}, growth=by_years)


def test_per_has_two_choices():
    with pytest.raises(ModelError, match='per is "point" or "portfolio"'):
        column(per="fund")(lambda s: 1)


def test_a_table_may_be_keyed_by_a_column_of_the_portfolio():
    members = {"fee": Assumption(), "extra": of_portfolio(lambda s: s.fee)}
    members["is_late"] = of_portfolio(lambda s: portfolio(s.t > 0) < 4)
    fee = Table({"is_late": [0, 1], "rate": [5, 7]})
    assert with_member(members, fee=fee).totals["extra"].to_list() == [None, 5, 5, 5, 7]


@pytest.mark.parametrize("share", [0.25, [0.25]], ids=["number", "list"])
def test_a_total_of_an_assumption_counts_the_points_that_have_the_row(share):
    result = with_member(of_portfolio(lambda s: portfolio(s.share)), share=share)
    assert result.totals["extra"].to_list() == [None, 1.5, 1, 1, 0.25]


def test_a_total_of_a_field_counts_all_the_points():
    result = with_member(of_portfolio(lambda s: portfolio(s.deposit) + s.last_step))
    assert result.totals["extra"].to_list() == [None, *[850 + 4] * 4]


def test_a_point_reads_its_share_of_a_total_of_values():
    paid = by_hand(0.05)[0]
    whole = 2 * paid[0] + paid[1] + 3 * paid[2]
    result = with_member(value(lambda s: s.paid / portfolio(s.paid)))
    assert result.values["extra"].to_list() == approx([each / whole for each in paid])


def test_the_portfolio_has_a_rate_of_return(engine):
    class Returns(Fund):
        @value(per="portfolio")
        def earned(self):
            left = self.assets * (self.t == self.last_step)
            return irr(where(self.t == 0, -self.assets, portfolio(self.payout) + left))

    assert projection.run(Returns, POINTS, {"growth": 0.05}, engine=engine).sums[
        "earned"
    ] == approx(0.05)


def test_another_basis_applies_to_the_whole_portfolio():
    members = {
        "stressed": value(per="portfolio")(lambda s: s.with_assumptions(growth=-0.1).surplus),
        "extra": value(lambda s: s.with_assumptions(growth=0.2).paid),
    }
    result = with_member(members)
    assert result.sums["stressed"] == approx(by_hand(-0.1)[2])
    assert result.values["extra"].to_list() == approx(by_hand(0.2)[0])


def test_a_copy_of_a_point_that_reads_no_total_may_be_added_up(engine):
    class Priced(Fund):
        @value
        def cost(self):
            return total(self.t * self.growth)

        @value(per="portfolio")
        def longer(self):
            return portfolio(self.with_fields(years=self.years + 2).cost)

    growth = Table({"scenario": [1, 2], "rate": [0.1, 0.2]})
    result = projection.run(Priced, POINTS, {"growth": growth}, engine=engine)
    steps = 2 * 6 + 1 * 21 + 3 * 15
    assert result.scenarios["longer"].to_list() == approx([0.1 * steps, 0.2 * steps])


@pytest.mark.parametrize("labels", [2, 20])
def test_totals_may_vary_over_a_dimension(labels):
    band = Dimension(range(1, labels + 1))
    members = {
        "band": band,
        "banded": column(per="portfolio", over=band)(lambda s: portfolio(s.payout * s.band)),
        "extra": value(lambda s: s.banded.at(1).sum_over(s.band)),
    }
    first = 2 * by_hand(0.05)[0][0]
    result = with_member(members)
    assert result.totals["banded[2]"][1] == approx(2 * first)
    assert result.values["extra"][0] == approx(first * labels * (labels + 1) / 2)
