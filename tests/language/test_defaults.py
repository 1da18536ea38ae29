"""What a neutral default makes 0 is not worked out."""

import pytest

from projection import Assumption, CalculationError, Field, column, log, total, value
from projection.plan import build_plan, lower
from tests.products import Steps, project, with_value


class Ceded(Steps):
    claim = Field(float, default=100)
    share = Assumption(default=0)
    inflation = Assumption(default=0)
    rate = Assumption()

    @column
    def recovery(self):
        return self.share * self.claim * (1 + self.inflation) ** self.t

    @column(closing=0)
    def ceded_reserve(self):
        return ((self.recovery + self.ceded_reserve) / (1 + self.rate)).next

    @value
    def ceded(self):
        return self.ceded_reserve.at(0) + total(((1 + self.inflation) ** self.t - 1) * self.rate)


def operations(assumptions):
    program = lower(build_plan(Ceded, assumptions, ["n"]), values=["ceded"]).program
    return {op.code for op in program.ops}


def test_a_void_backward_column_costs_no_arithmetic():
    assert not operations({"rate": 0.1}) & {"cell", "param", "pow", "div"}
    assert {"cell", "param", "div"} <= operations({"rate": 0.1, "share": 0.5})


def test_the_same_formulas_give_the_amount_once_the_assumption_is_given(engine):
    assert project(Ceded, {"rate": 1}, engine=engine).values["ceded"][0] == 0
    assert project(Ceded, {"rate": 1, "share": 0.5}, engine=engine).values["ceded"][0] == 43.75


def test_another_default_is_not_served_from_the_first_ones_program(engine):
    def doubled(self):
        return self.share * self.n * 2

    for default in (0, 1, 2):
        product = with_value(doubled, share=Assumption(default=default))
        assert project(product, engine=engine).values["result"][0] == 6 * default


def test_only_a_default_hides_an_error_in_the_other_factor(engine):
    product = with_value(lambda self: self.share * log(-self.n), share=Assumption(default=0))
    assert project(product, engine=engine).values["result"][0] == 0
    with pytest.raises(CalculationError):
        project(product, {"share": 0}, engine=engine)
    with pytest.raises(CalculationError):
        project(with_value(lambda self: 0 * log(-self.n)), engine=engine)


def test_an_index_that_a_default_keeps_at_one_costs_no_pass():
    class Indexed(Steps):
        inflation = Assumption(default=0)

        @column(opening=1)
        def index(self):
            return self.index.prev * (1 + self.inflation)

        @column(closing=0)
        def to_come(self):
            return (self.n * self.index.prev + self.to_come).next

        @value
        def cost(self):
            return self.to_come.at(0)

    def passes(assumptions):
        return len(lower(build_plan(Indexed, assumptions, ["n"]), values=["cost"]).program.passes)

    assert (passes({}), passes({"inflation": 0.5})) == (1, 2)
    assert project(Indexed).values["cost"][0] == 9
    assert project(Indexed, {"inflation": 1}).values["cost"][0] == 21
