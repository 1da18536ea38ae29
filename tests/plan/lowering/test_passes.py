from projection import Assumption, Table, column, maximum, total, value
from projection.plan import build_plan, lower
from tests.products import Steps


class Reserved(Steps):
    rate = Assumption()

    @column(opening=1)
    def in_force(self):
        return self.in_force.prev * (1 - self.rate) ** (1 / 12)

    @column(closing=0)
    def reserve(self):
        return maximum(0, (self.reserve + self.rate).next)

    @value
    def exposure(self):
        return total(self.in_force.prev)

    @value
    def held(self):
        return total(self.in_force * self.reserve, from_step=1)

    @value
    def spread(self):
        return total(self.reserve * self.exposure, from_step=0)


def program(values, rate=0.1):
    return lower(build_plan(Reserved, {"rate": rate}, ["n"]), values=values).program


def directions(*values):
    return ["backward" if walk.backward else "forward" for walk in program(values).passes]


def test_only_the_passes_that_the_outputs_need_are_made():
    assert directions("last_step") == []
    assert directions("exposure") == ["forward"]
    assert len(directions("held")) == 2
    assert directions("exposure", "held", "spread") == ["forward", "backward"]


def test_other_numbers_and_rates_give_the_same_program():
    assert program(["held"], 0.1) == program(["held"], 0.2)
    assert program(["held"], [0.1, 0.2]) == program(["held"], [0.3, 0.2, 0.1])


def test_a_power_of_one_table_read_is_tabulated():
    table = Table({"t": [1, 2, 3], "rate": [0.1, 0.2, 0.3]})
    assert "pow" not in [op.code for op in program(["exposure"], table).ops]
