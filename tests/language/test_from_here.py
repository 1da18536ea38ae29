"""`from_here` against the plain way: one ordinary run for each outer step."""

import pytest

import projection
from projection import Assumption, Dimension, ModelError, column, value, where
from projection.engines import nesting
from projection.plan import build_plan
from tests.language.bases import (
    BASIS,
    POINTS,
    RATES,
    Cover,
    Funded,
    by_step,
    cells,
    extended,
    project,
)

# Each change as a formula, and as the rate of step t for an outer step.
CHANGES = {
    "for ever": (lambda s, p: p.mortality * 1.15, lambda q, t, outer: q * 1.15),
    "for a year": (
        lambda s, p: p.mortality + where(p.t == s.t + 1, 0.3, 0),
        lambda q, t, outer: q + 0.3 * (t == outer + 1),
    ),
    "frozen": (lambda s, p: s.mortality, lambda q, t, outer: RATES[max(outer, 1) - 1]),
}


def from_zero(formula, **options):
    return column(opening=formula, **options)(formula)


def reading(base, name, change="for ever"):
    def later(self):
        return getattr(self.from_here(mortality=lambda p: CHANGES[change][0](self, p)), name)

    return extended(base, later=from_zero(later, summed=True))


def plainly(base, change):
    """For each outer step, an ordinary run on a table that changes after it."""
    for outer in range(6):
        new = [CHANGES[change][1](q, t, outer) if t > outer else q for t, q in enumerate(RATES, 1)]
        yield outer, project(base, mortality=by_step(new))


def is_one_pass(product):
    plan = build_plan(product, {"mortality": RATES, "interest": 0.03}, POINTS.columns)
    return not plan.is_nested


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("base", [Cover, Funded])
def test_a_column_is_that_of_one_run_for_each_outer_step(base, change, engine):
    result = project(reading(base, "best_estimate", change), engine)
    totals = []
    for outer, plain in plainly(base, change):
        totals.append(0)
        for point, (term, _, count) in zip("123", POINTS.rows(), strict=True):
            if outer <= term:
                expected = cells(plain, "best_estimate", point)[outer]
                assert cells(result, "later", point)[outer] == pytest.approx(expected, abs=1e-10)
                totals[-1] += count * expected
    assert result.totals["later"].to_list() == pytest.approx(totals, abs=1e-9)


@pytest.mark.parametrize("name", ["bel", "all_claims"])
def test_a_value_is_that_of_the_whole_inner_projection(name):
    expected = [plain.values[name][0] for _, plain in plainly(Funded, "for ever")]
    assert cells(project(reading(Funded, name)), "later") == pytest.approx(expected)


def test_it_takes_one_pass_only_where_the_start_cannot_matter():
    assert is_one_pass(reading(Cover, "best_estimate"))
    assert is_one_pass(reading(Funded, "fund"))
    assert not is_one_pass(reading(Funded, "best_estimate"))
    assert not is_one_pass(reading(Cover, "best_estimate", "for a year"))
    assert not is_one_pass(reading(Cover, "bel"))


def test_a_fund_that_looks_ahead_still_carries_on_from_its_own_row():
    charged = extended(
        Cover,
        fund=column(opening=0)(lambda s: s.fund.prev + s.best_estimate.prev),
        final=value(lambda s: s.fund.last),
    )
    own = cells(project(charged), "fund")
    expected = [
        own[outer] + sum(cells(plain, "best_estimate")[outer:-1])
        for outer, plain in plainly(Cover, "for ever")
    ]
    assert cells(project(reading(charged, "final")), "later") == pytest.approx(expected)
    assert cells(project(reading(charged, "fund")), "later") == own


def test_rows_that_a_test_of_t_rules_out_are_not_projected(engine):
    def yearly(self):
        return where(self.t % 2 == 0, self.from_here(interest=0).best_estimate, -1)

    result = project(extended(Funded, later=from_zero(yearly)), engine)
    plain = [project(Funded, interest=by_step([0.03] * t + [0] * (5 - t))) for t in (0, 2, 4)]
    expected = [cells(each, "best_estimate")[2 * n] for n, each in enumerate(plain)]
    assert cells(result, "later")[::2] == pytest.approx(expected)
    assert cells(result, "best_estimate from here")[1::2] == [None] * 3


def test_groups_and_parts_of_a_batch_add_up(monkeypatch, engine):
    product = reading(Funded, "best_estimate")
    whole = project(product).totals["later"].to_list()
    monkeypatch.setattr(nesting, "_PAIRS_AT_ONCE", 7)
    split = projection.run(product, POINTS.reverse(), BASIS, by="age", engine=engine)
    added = split.totals.group_by("t").sum().sort("t")["later"]
    assert added.to_list() == pytest.approx(whole)


def test_it_works_label_by_label(engine):
    fund = Dimension(range(1, 21))
    product = extended(
        Cover,
        fund=fund,
        units=column(over=fund, opening=1)(lambda s: s.units.prev * (1 + s.fund * s.interest)),
        final=value(over=fund)(lambda s: s.units.last),
        later=from_zero(lambda s: s.from_here(interest=0).final.sum_over(s.fund)),
    )
    expected = [sum((1 + 0.03 * n) ** t for n in range(1, 21)) for t in range(6)]
    assert cells(project(product, engine), "later") == pytest.approx(expected)


def test_an_error_in_an_inner_projection_is_traced_to_its_cell(engine):
    product = extended(Funded, later=column(summed=True)(lambda s: s.from_here(interest=-1).bel))
    with pytest.raises(projection.CalculationError, match=r"best_estimate .*another interest"):
        project(product, engine)


def later(self):
    return self.from_here(interest=0)


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"bad": value(lambda s: later(s).bel)}, "reads from_here, which changes by step"),
        ({"bad": column(lambda s: later(s).bad)}, "nested twice"),
        ({"bad": column(lambda s: later(s).with_fields(term=1).bel)}, "cannot be changed again"),
        (
            {"v": value(lambda s: 1 / (1 + s.interest)), "bad": column(lambda s: later(s).v)},
            "changes interest part of the way through",
        ),
        (
            {
                "new": value(lambda s: s.with_fields(term=2).bel),
                "bad": column(lambda s: later(s).new),
            },
            "read through with_fields",
        ),
        (
            {
                "limit": Assumption(default=3),
                "last_step": value(lambda s: s.limit),
                "bad": column(lambda s: s.from_here(limit=2).best_estimate),
            },
            "must have the point's own rows",
        ),
        (
            {
                "one": column(lambda s: later(s).bel),
                "bad": column(lambda s: s.from_here(interest=s.one / 1e9).bel),
            },
            "nested twice",
        ),
    ],
)
def test_what_has_no_clear_meaning_is_rejected(members, message):
    with pytest.raises(ModelError, match=message):
        project(extended(Cover, **members))


def test_explain_follows_a_cell_into_its_inner_projection():
    product = reading(Funded, "best_estimate")
    text = str(projection.explain(product, POINTS, BASIS, column="later", step=2, depth=4))
    assert "from_here(...).best_estimate" in text
    assert "best_estimate (with another mortality after step 2)" in text
    assert f"{0.04 * 1.15:g}" in text
