import pytest

from projection import (
    Assumption,
    CalculationError,
    Field,
    Setting,
    check,
    column,
    first_true,
    total,
    value,
    where,
)
from tests.products import Steps, cells, project, with_value


class Loan(Steps):
    payment = Field(float, default=100)
    count = Field(float, default=1, weight=True)
    rate = Assumption(default=0)

    @column(opening=1)
    def discount(self):
        return self.discount.prev / (1 + self.rate)

    @column(summed=True)
    def paid(self):
        return self.payment

    @column(closing=0, summed=True)
    def owed(self):
        return ((self.paid + self.owed) / (1 + self.rate)).next

    @value(summed=True)
    def worth(self):
        return total(self.paid * self.discount)


def test_varying_rates_compound_period_by_period_in_both_directions(engine):
    result = project(Loan, {"rate": [0.02, 0.10]}, engine=engine, n=[2])
    assert result.values["worth"][0] == pytest.approx(187.165775, abs=1e-6)
    assert cells(result, "owed") == pytest.approx([187.165775, 100 / 1.1, 0], abs=1e-6)
    assert cells(result, "paid") == [None, 100, 100]


def test_each_point_runs_to_its_own_end_and_counts_by_its_weight(engine):
    result = project(Loan, engine=engine, n=[0, 3, 1], count=[5.0, 2.0, 10.0])
    assert result.values["worth"].to_list() == [0, 300, 100]
    assert result.sums == {"worth": 1600}
    assert result.totals["paid"].to_list() == [None, 1200, 200, 200]
    assert result.totals["owed"].to_list() == [1600, 400, 200, 0]
    assert cells(result, "owed") == [0]


def test_a_column_reads_a_value_that_sums_another_column(engine):
    class Level(Loan):
        @column
        def share(self):
            return self.paid * self.discount / self.worth

    result = project(Level, {"rate": 1}, engine=engine)
    assert cells(result, "share")[1:] == pytest.approx([4 / 7, 2 / 7, 1 / 7])


def test_single_cells_and_the_first_step_that_holds(engine):
    class Picks(Loan):
        @value
        def second(self):
            return where(self.n >= 2, self.owed.at(2), None)

        @value
        def final(self):
            return self.discount.last

        @value
        def small(self):
            return first_true(self.discount < 0.3)

        @value
        def owed_then(self):
            return self.owed.at(self.small) + 1

    found = project(Picks, {"rate": 1}, engine=engine, n=[3, 1]).values
    assert found.select("second", "final", "small", "owed_then").rows() == [
        (50, 0.125, 2, 51),
        (None, 0.5, None, None),
    ]


def test_with_fields_projects_the_point_again_on_rows_of_its_own(engine):
    class Extended(Loan):
        longest = Field(int, default=lambda self: self.n + 1)

        @value
        def doubled(self):
            return self.with_fields(n=2 * self.n, payment=1).worth

        @value
        def follows(self):
            other = self.with_fields(n=10)
            return other.longest + other.owed.at(7)

        @column
        def relative(self):
            return self.paid / self.doubled

    result = project(Extended, engine=engine, n=[1, 4])
    assert result.values.select("worth", "doubled", "follows").rows() == [
        (100, 2, 311),
        (400, 8, 311),
    ]
    assert cells(result, "relative") == [None, 50]


def test_columns_may_read_both_ways_if_each_cycle_goes_one_way(engine):
    class Skewed(Steps):
        @column(opening=1)
        def a(self):
            return where(self.t < self.n, self.b.next, 0) + 1

        @column(opening=0)
        def b(self):
            return self.b.prev + where(self.t >= 2, self.a.prev.prev, 0)

    result = project(Skewed, engine=engine, n=[4])
    assert cells(result, "a") == [1, 2, 4, 8, 1]
    assert cells(result, "b") == [0, 0, 1, 3, 7]


def test_a_subclass_overrides_and_reaches_the_original_through_super(engine):
    class Loaded(Loan):
        timing = Setting("level", "double")

        @column
        def fee(self):
            return 5

        @column(summed=True)
        def paid(self):
            return super().paid * (2 if self.timing == "double" else 1) + self.fee

        @value(only_if=lambda self: self.timing == "level")
        def level(self):
            return 1

    result = project(Loaded, {"timing": " Double"}, engine=engine)
    assert result.values.columns == ["point_id", "last_step", "worth"]
    assert result.sums["worth"] == 615
    assert result.steps("1").columns[2:] == ["policy_year", "discount", "fee", "paid", "owed"]


def test_an_error_that_reaches_no_output_is_null_in_the_steps(engine):
    class Ratio(Steps):
        @column
        def ratio(self):
            return 6 / (2 - self.t)

    assert cells(project(Ratio, engine=engine), "ratio") == [None, 6, None, -6]


def test_an_error_in_a_summed_column_names_where_it_began(engine):
    class Ratio(Steps):
        @column
        def ratio(self):
            return 6 / (4 - self.t)

        @column(opening=0, summed=True)
        def running(self):
            return self.running.prev + self.ratio

    with pytest.raises(CalculationError, match=r"Point 3, step 4, column ratio: 6 / 0") as caught:
        project(Ratio, engine=engine, n=[1, 2, 6, 3, 2])
    assert "reaches the column running" in str(caught.value)
    assert "return 6 / (4 - self.t)" in str(caught.value)


def test_none_is_an_error_in_a_column_and_in_a_sum(engine):
    class Maybe(Steps):
        @value
        def maybe(self):
            return where(self.n > 1, 1, None)

    class InColumn(Maybe):
        @column(summed=True)
        def reader(self):
            return self.maybe

    class InSum(Maybe):
        @value(summed=True)
        def reader(self):
            return self.maybe + 1

    with pytest.raises(CalculationError, match=r"Point 2, step 1, column reader: .* None"):
        project(InColumn, engine=engine, n=[2, 1])
    with pytest.raises(CalculationError, match=r"Point 2: the value reader .* is None"):
        project(InSum, engine=engine, n=[2, 1])


def test_a_failed_check_names_the_points_and_steps(engine):
    class Checked(Loan):
        @check
        def little_owed(self):
            """No more than 250 is ever owed."""
            return self.owed <= 250

    with pytest.raises(CalculationError) as caught:
        project(Checked, engine=engine, n=[3, 4, 5])
    assert "little_owed fails for point 2 at step 1, point 3 at step 1" in str(caught.value)
    assert "No more than 250 is ever owed." in str(caught.value)
    assert "owed = 300" in str(caught.value)


@pytest.mark.parametrize("last", [-1, 2.5, 1e9])
def test_an_unusable_last_step_stops_the_run(last, engine):
    product = with_value(lambda self: 1, n=Field(float))
    with pytest.raises(CalculationError, match=r"Point 2, value last_step: .* not a whole number"):
        project(product, engine=engine, n=[1.0, float(last)])


def test_a_long_chain_of_columns_and_rows_is_followed_to_its_error():
    members = {"c0": column(opening=1)(lambda self: self.c0.prev + 1 / (1200 - self.t))}
    for i in range(1, 300):
        members[f"c{i}"] = column(lambda self, i=i: getattr(self, f"c{i - 1}") + 1)
    product = with_value(lambda self: self.c299.last, **members)
    assert project(product, n=[1]).values["result"][0] == pytest.approx(300 + 1 / 1199)
    with pytest.raises(CalculationError, match="step 1200, column c0"):
        project(product, n=[1500])
