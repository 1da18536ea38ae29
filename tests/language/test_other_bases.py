"""`with_assumptions` gives what an ordinary run on the other basis gives."""

import pytest

import projection
from projection import Assumption, Dimension, ModelError, Product, column, value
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

HEAVIER = by_step([rate * 1.15 for rate in RATES])


def heavier(self):
    return self.with_assumptions(mortality=lambda point: point.mortality * 1.15)


def found(formula, base=Cover, **changes):
    return project(extended(base, result=value(formula)), **changes).values["result"].to_list()


def bel(base=Cover, **changes):
    return pytest.approx(project(base, **changes).values["bel"].to_list())


@pytest.mark.parametrize("base", [Cover, Funded])
def test_values_and_columns_are_those_of_an_ordinary_run(base, engine):
    product = extended(
        base,
        other_bel=value(lambda self: heavier(self).bel),
        rise=column(lambda self: heavier(self).best_estimate.prev - self.best_estimate.prev),
    )
    result, other = project(product, engine), project(base, mortality=HEAVIER)
    assert result.values["other_bel"].to_list() == pytest.approx(other.values["bel"].to_list())
    pairs = zip(cells(other, "best_estimate"), cells(result, "best_estimate"), strict=True)
    assert cells(result, "rise")[1:] == pytest.approx([new - old for new, old in pairs][:-1])


def test_a_change_may_be_a_constant_an_expression_or_made_twice():
    assert found(lambda s: s.with_assumptions(interest=0).bel) == bel(interest=0)
    assert found(lambda s: s.with_assumptions(mortality=s.mortality * 1.15).bel) == bel(
        mortality=HEAVIER
    )
    twice = by_step([rate * 1.15**2 for rate in RATES])
    assert found(lambda s: heavier(heavier(s)).bel) == bel(mortality=twice)


def test_a_change_made_in_a_loop_keeps_its_own_factor():
    def gap(self):
        bases = [self.with_assumptions(mortality=lambda p: p.mortality * k) for k in (1.15, 1)]  # noqa: B023
        return bases[0].bel - bases[1].bel + self.bel

    assert found(gap) == bel(mortality=HEAVIER)


def test_a_basis_whose_default_is_the_assumption_replaced_makes_no_cycle():
    def reserve(self):
        return self.with_assumptions(mortality=lambda point: point.reserve_mortality).bel

    assert found(reserve) == bel()
    assert found(reserve, reserve_mortality=HEAVIER) == bel(mortality=HEAVIER)


def test_the_change_reaches_a_lookup_at_other_keys_and_a_copy_with_other_fields():
    product = extended(Cover, third=value(lambda self: self.mortality.lookup(t=3)))
    assert found(lambda s: heavier(s).third, product) == pytest.approx([0.04 * 1.15] * 3)
    five_years = project(Cover, mortality=HEAVIER).values["bel"][0]
    assert found(lambda s: heavier(s).with_fields(term=5).bel) == pytest.approx([five_years] * 3)
    assert found(lambda s: heavier(s.with_fields(term=5)).bel) == pytest.approx([five_years] * 3)


def test_a_member_that_is_kept_is_not_worked_out_again():
    priced = extended(
        Cover, price=value(lambda s: s.all_claims), gain=value(lambda s: s.price - s.all_claims)
    )
    base, other = (
        project(Cover, mortality=q).values["all_claims"] for q in (BASIS["mortality"], 0.5)
    )
    assert found(lambda s: s.with_assumptions(mortality=0.5).gain, priced) == [0, 0, 0]
    kept = found(lambda s: s.with_assumptions("price", mortality=0.5).gain, priced)
    assert kept == pytest.approx((base - other).to_list())


def test_only_what_the_change_reaches_is_projected_again():
    def cheaper(self):
        return self.with_assumptions(interest=lambda point: point.interest + 0.01)

    product = extended(
        Cover, one=value(lambda s: cheaper(s).bel), two=value(lambda s: cheaper(s).all_claims)
    )
    plan = build_plan(product, {"mortality": RATES, "interest": 0.03}, POINTS.columns)
    again = {d.name for d in plan.definitions.values() if d.scope}
    assert (len(plan.scopes), again) == (2, {"interest", "best_estimate", "bel", "last_step"})


def test_a_basis_that_changes_the_last_step_has_rows_of_its_own():
    limited = extended(Cover, limit=Assumption(default=5), last_step=value(lambda s: s.limit))
    assert found(lambda s: s.with_assumptions(limit=2).bel, limited) == bel(limited, limit=2)
    with pytest.raises(ModelError, match="cannot be read row by row"):
        project(extended(limited, bad=column(lambda s: s.with_assumptions(limit=2).in_force)))


def test_it_works_label_by_label():
    fund = Dimension("equity", "bond")
    product = extended(
        Cover,
        fund=fund,
        growth=Assumption(),
        units=column(over=fund, opening=1)(lambda s: s.units.prev * (1 + s.growth)),
    )

    def doubled(self):
        other = self.with_assumptions(growth=lambda point: 2 * point.growth)
        return other.units.sum_over(self.fund).last

    growth = {"fund": ["equity", "bond"], "rate": [0.1, 0.02]}
    assert found(doubled, product, growth=growth) == pytest.approx(
        [1.2**n + 1.04**n for n in (5, 3, 0)]
    )


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        (lambda s: s.with_assumptions(mortalty=0).bel, "Did you mean 'mortality'"),
        (lambda s: s.with_assumptions(term=1).bel, "Change a field with with_fields"),
        (lambda s: s.with_assumptions(mortality=[0.1]).bel, "cannot compute with a list"),
        (lambda s: s.with_assumptions(mortality=lambda p: None).bel, "gives nothing back"),
        (lambda s: s.with_assumptions("price", interest=0).bel, "to keep.*not 'price'"),
        (lambda s: heavier(s).result, "with_assumptions is in a cycle"),
    ],
)
def test_a_mistake_is_named(formula, message):
    with pytest.raises(ModelError, match=message):
        found(formula)


def test_a_change_brings_in_the_columns_that_exist_only_if_it_is_given():
    class Loaded(Product):
        loading = Assumption(default=0)
        last_step = value(lambda self: 2)

        @column(only_if=lambda self: self.is_given("loading"))
        def charge(self):
            return 100 * self.loading * self.t

        @value
        def if_loaded(self):
            return self.with_assumptions(loading=0.1).charge.last

    result = projection.run(Loaded, [{"point_id": "a"}], {})
    assert result.values["if_loaded"].item() == pytest.approx(20)
    assert "charge" not in result.steps("a").columns
