import pytest

from projection import (
    Assumption,
    CalculationError,
    Field,
    InputError,
    ModelError,
    Table,
    column,
    total,
    where,
)
from tests.products import Steps, cells, project, with_value


class Cover(Steps):
    entry_age = Field(int, default=40)
    mortality = Assumption(minimum=0, maximum=1)
    reserve_mortality = Assumption(default=lambda self: 2 * self.mortality)

    @column
    def age(self):
        return self.entry_age + self.policy_year - 1

    @column(opening=lambda self: self.mortality, summed=True)
    def q(self):
        return self.mortality


BY_AGE_AND_SEX = Table(
    {"age": [40, 41, 40, 41], "sex": ["M", "M", "F", "F"], "q": [0.1, 0.2, 0.3, 0.4]}, name="q.csv"
)


def test_a_list_goes_by_policy_year_and_row_0_reads_row_1(engine):
    result = project(Cover, {"mortality": [0.1, 0.2]}, engine=engine, steps_per_year=2, n=[5, 0])
    assert cells(result, "q") == [0.1, 0.1, 0.1, 0.2, 0.2, 0.2]
    assert cells(result, "q", point=2) == [0.1]


def test_a_key_binds_to_a_column_of_the_points_that_is_no_field(engine):
    result = project(Cover, {"mortality": BY_AGE_AND_SEX}, engine=engine, n=[2, 2], sex=["f", "M"])
    assert cells(result, "q")[1:] == [0.3, 0.4]
    assert cells(result, "q", point=2)[1:] == [0.1, 0.2]


def test_bands_include_both_ends(engine):
    table = Table({"age": ["30-40", "41-42", "43+"], "q": [0.1, 0.2, 0.3]})
    result = project(Cover, {"mortality": table}, engine=engine, n=[5])
    assert cells(result, "q")[1:] == [0.1, 0.2, 0.2, 0.3, 0.3]


def test_interpolation_is_linear(engine):
    table = Table({"age": [40, 44], "q": [0.1, 0.5]}, between="interpolate")
    result = project(Cover, {"mortality": table}, engine=engine, n=[5])
    assert cells(result, "q")[1:] == pytest.approx([0.1, 0.2, 0.3, 0.4, 0.5])


@pytest.mark.parametrize(("age", "sex"), [(2, "F"), (42, "M"), (40, "X")])
def test_a_miss_never_lands_in_another_row(age, sex, engine):
    points = {"n": [1, 1], "entry_age": [40, age], "sex": ["M", sex]}
    missed = rf"Point 2, step 1, .* \(q.csv\) has no rate for age = {age}, sex = {sex}"
    with pytest.raises(CalculationError, match=missed):
        project(Cover, {"mortality": BY_AGE_AND_SEX}, engine=engine, **points)


def test_a_lookup_whose_result_is_not_used_does_not_fail(engine):
    class Deferred(Cover):
        @column(summed=True)
        def q(self):
            return where(self.age >= 40, 1 - (1 - self.mortality) ** 0.5, 0)

    basis = {"mortality": Table({"age": [40], "q": [0.19]})}
    result = project(Deferred, basis, engine=engine, entry_age=[38])
    assert cells(result, "q")[1:] == pytest.approx([0, 0, 0.1])


def test_explicit_keys_reach_the_table_through_a_default(engine):
    class Couple(Cover):
        @column
        def spouse(self):
            return self.reserve_mortality.lookup(age=41, sex="F")

        @column
        def older(self):
            return self.mortality.with_keys(age=self.age + 1)

    result = project(Couple, {"mortality": BY_AGE_AND_SEX}, engine=engine, n=[1], sex=["M"])
    assert result.steps("1").select("q", "spouse", "older").row(1) == (0.1, 0.8, 0.2)


def test_an_explicit_lookup_allows_no_other_key():
    class Couple(Cover):
        @column
        def spouse(self):
            return self.mortality.lookup(age=41)

    with pytest.raises(InputError, match=r"q.csv has the key 'sex', but .* by age alone"):
        project(Couple, {"mortality": BY_AGE_AND_SEX}, sex=["M"])


@pytest.mark.parametrize("rate", [0.5, [0.5]])
def test_the_shape_of_an_assumption_does_not_change_whose_rows_are_summed(rate):
    product = with_value(lambda self: total(self.with_fields(n=10).rate), rate=Assumption())
    assert project(product, {"rate": rate}).values["result"][0] == 5


@pytest.mark.parametrize(
    ("assumptions", "message"),
    [
        ({}, "needs the assumption mortality"),
        ({"mortalty": 0.1}, "Did you mean 'mortality'"),
        ({"mortality": 5}, "write 5% as 0.05"),
        ({"mortality": [0.1, -0.2]}, r"\(entry 2\): -0.2 is below its minimum of 0"),
        ({"mortality": []}, "is empty"),
        ({"mortality": float("nan")}, "not a finite number"),
        ({"mortality": 0.1, "entry_age": 3}, "is a field of Cover"),
        ({"mortality": Table({"agee": [1], "q": [0.1]})}, "key 'agee'.*Did you mean 'age'"),
        ({"mortality": Table({"age": [1, 2], "q": [0.1, 1.5]}, name="q.csv")}, r"q.csv, row \d"),
    ],
)
def test_a_faulty_basis_is_refused_by_name(assumptions, message):
    with pytest.raises(InputError, match=message):
        project(Cover, assumptions)


def test_a_column_that_looks_meant_for_something_with_a_default_is_refused():
    product = with_value(
        lambda self: self.policy_count * self.lapse_rate,
        policy_count=Field(int, default=1),
        lapse_rate=Assumption(default=0),
    )
    with pytest.raises(InputError, match=r'rename = \{ count = "policy_count" \}'):
        project(product, count=[2])
    with pytest.raises(InputError, match="lapse_rate is an assumption"):
        project(product, lapse_rate=[0.1])


def test_a_text_key_that_looks_like_a_number_matches_however_it_was_saved(engine):
    product = with_value(lambda self: self.rate, plan=Field(str), rate=Assumption())
    table = Table({"plan": ["1", "2.0", "007"], "rate": [1.0, 2.0, 7.0]})
    result = project(product, {"rate": table}, engine=engine, plan=["1", "1.0", "2", "2.0", "007"])
    assert result.values["result"].to_list() == [1, 1, 2, 2, 7]


def test_a_default_that_gives_none_makes_the_column_required():
    age = Field(int, default=lambda self: 1 if self.is_given("n") else None)
    product = with_value(lambda self: self.age, age=age)
    assert project(product, n=[1]).values["result"][0] == 1
    with pytest.raises(InputError, match="has no column 'age'"):
        project(product, other=[1])


def test_a_label_that_the_table_lacks_is_shown_beside_those_that_it_has():
    table = Table({"sex": ["Male", "Female"], "q": [0.1, 0.2]})
    with pytest.raises(CalculationError, match=r"sex is one of: Male, Female.* values = "):
        project(Cover, {"mortality": table}, sex=["M"])


def test_an_unknown_risk_is_rejected_with_the_choices():
    assert Assumption(risk="lapse").risk == "lapse"
    with pytest.raises(ModelError, match=r"risk cannot be 'deaths'. Choose from: 'mortality'"):
        Assumption(risk="deaths")
