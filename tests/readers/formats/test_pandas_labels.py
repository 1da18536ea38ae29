"""What pandas keeps in an index, its column labels or attrs is used or rejected."""

from datetime import date

import pandas as pd
import pyarrow as pa
import pytest

import projection
from projection import Assumption, Field, InputError, Points, Product, column, read_table, value

AGES = range(20, 101)
Q = pd.Series([age / 10_000 for age in AGES], index=AGES)
BY_SEX = pd.DataFrame({"M": Q, "F": Q / 2})


class Risk(Product):
    age = Field(int)
    policy_count = Field(float, default=1)
    issued = Field(date, default=date(2000, 1, 1))
    mortality = Assumption(default=0)

    @value
    def last_step(self):
        return 1

    @column
    def deaths(self):
        return self.policy_count * self.mortality

    @value
    def claims(self):
        return self.deaths.at(1)

    @value
    def new_year(self):
        return self.issued == date(2021, 1, 1)


@pytest.fixture(params=["pandas", "arrow", "parquet"])
def kept(request, tmp_path):
    """The frame itself, as an Arrow table, or as a Parquet file."""

    def keep(frame):
        if request.param == "pandas":
            return frame
        frame = frame.to_frame(frame.name or "q") if frame.ndim == 1 else frame
        if request.param == "arrow":
            return pa.Table.from_pandas(frame)
        frame.to_parquet(tmp_path / "kept.parquet")
        return tmp_path / "kept.parquet"

    return keep


def run(points, mortality=1):
    return projection.run(Risk, points, {"mortality": mortality}, engine="polars")


def test_a_named_range_index_is_a_key(kept):
    assert read_table(kept(Q.rename_axis("age"))).rate(age=60) == 0.006
    assert read_table(kept(Q.rename_axis("age")[::-5])).rate(age=60) == 0.006


def test_an_unnamed_index_is_rejected_until_keys_names_it(kept):
    for frame, more in ((Q, {}), (BY_SEX, {"sex": "M"})):
        with pytest.raises(InputError, match=r"index \(20, 21, 22, ...\) has no name"):
            read_table(kept(frame))
        assert read_table(kept(frame), keys="age").rate(age=60, **more) == 0.006
    from_birth = BY_SEX.reset_index(drop=True)
    assert read_table(kept(from_birth), keys="age").rate(age=40, sex="M") == 0.006


@pytest.mark.parametrize("series", [Q, Q.reset_index(drop=True)[::-1], Q.rename(str)])
def test_a_series_with_an_unnamed_index_is_no_list(series):
    """Fault A7."""
    with pytest.raises(InputError, match="has no name"):
        run({"age": [60]}, series)


def test_the_row_numbers_that_filtering_leaves_are_no_key(kept):
    rows = Q.rename_axis("age").reset_index(name="q")
    table = read_table(kept(rows[rows.age % 3 == 0]))
    assert table.keys == ("age",)
    assert table.rate(age=60) == 0.006


def test_the_name_of_the_columns_is_the_key_across(kept):
    wide = pd.DataFrame({1: Q, 2: 2 * Q}).rename_axis(index="age", columns="policy_term")
    for frame in (wide, wide.reset_index()):
        assert read_table(kept(frame.rename(columns=str))).rate(age=60, policy_term=2) == 0.012
    products = pd.concat({10: wide, 20: 3 * wide}, names=["band"]).set_axis(["A", "B"], axis=1)
    table = read_table(kept(products.rename_axis(columns="plan")))
    assert table.rate(band=20, age=60, plan="B") == pytest.approx(0.036)


def test_each_level_of_the_columns_is_a_key(kept):
    wide = pd.concat({"S": 2 * BY_SEX, "N": BY_SEX}, axis=1, names=["smoker", "sex"])
    wide = wide.rename_axis("age")
    for frame in (wide, wide.reset_index(), pd.concat({"q": wide}, axis=1)):
        table = read_table(kept(frame))
        assert table.keys == ("age", "smoker", "sex")
        assert table.rate(age=60, smoker="S", sex="F") == 0.006
    unnamed = wide.rename(columns={"S": "a", "N": "b"}).rename_axis(columns=[None, "sex"])
    with pytest.raises(InputError, match="nothing says what the columns a, b stand for"):
        read_table(kept(unnamed))
    assert read_table(kept(unnamed), across="plan").rate(age=60, plan="b", sex="M") == 0.006


def test_series_in_a_dict_keep_their_index():
    by_age = Q.rename_axis("age")
    assert read_table({"M": by_age, "F": by_age / 2}).rate(age=60, sex="F") == 0.003
    with pytest.raises(InputError, match="different indexes"):
        read_table({"age": pd.Series(AGES), "rate": Q})
    with pytest.raises(InputError, match="different indexes"):
        projection.Table({"age": pd.Series(AGES), "rate": Q})


@pytest.mark.parametrize("attrs", [{"units": "whatever"}, {"title": "Deaths per 1000"}])
def test_attrs_that_give_units_need_a_scale(kept, attrs):
    frame = (1000 * Q).rename_axis("age").to_frame("q")
    frame.attrs = attrs
    with pytest.raises(InputError, match="scale"):
        read_table(kept(frame))
    table = read_table(kept(frame), scale=0.001)
    assert table.rate(age=60) == pytest.approx(0.006)
    assert any("attrs" in note for note in table.notes)


def test_an_index_and_a_column_of_one_name_must_agree(kept):
    points = pd.DataFrame({"age": [40, 45, 60]}).set_index("age", drop=False)
    assert run(kept(points), Q.rename_axis("age")).values["claims"][2] == 0.006
    with pytest.raises(InputError, match="both called age"):
        run(kept(points.assign(age=points.age + 1)))


def test_the_index_of_points_gives_fields_and_ids(kept):
    points = pd.DataFrame({"age": [40, 50, 60]})
    counted = points.set_axis(pd.RangeIndex(2, 8, 2, name="policy_count"))
    assert run(kept(counted)).values["claims"].to_list() == [2, 4, 6]
    numbered = points.set_axis(pd.RangeIndex(101, 104, name="point_id"))
    assert run(kept(numbered)).values["point_id"].to_list() == ["101", "102", "103"]
    assert run(kept(points.set_axis(list("abc")))).values["point_id"].to_list() == list("abc")


def test_filtered_points_are_numbered_afresh_and_the_run_says_so(kept):
    points = pd.DataFrame({"age": [40, 50, 60, 70]}).iloc[[0, 1, 3]]
    result = run(kept(points))
    assert result.values["point_id"].to_list() == ["1", "2", "3"]
    assert "unnamed index" in repr(result)
    renamed = Points(kept(points), rename={"index_level_0": "point_id"})
    assert run(renamed).values["point_id"].to_list() == ["0", "1", "3"]


def test_points_under_grouped_headers(kept):
    points = pd.DataFrame({("policy", "age"): [40], ("policy", "policy_count"): [7]})
    assert run(kept(points)).values["claims"][0] == 7
    points = pd.DataFrame({("age", "mean"): [40], ("policy_count", "sum"): [7]})
    with pytest.raises(InputError, match="several levels"):
        run(kept(points))


@pytest.mark.parametrize("moment", ["2021-01-01T00:00+05:30", "2021-01-01T23:30-03:30"])
def test_a_timestamp_at_any_offset_keeps_its_own_date(kept, moment):
    """Fault B4."""
    points = pd.DataFrame({"age": [40], "issued": pd.to_datetime([moment])})
    assert run(kept(points.assign(unused=points.issued))).values["new_year"][0]


def test_periods_are_not_taken_for_the_numbers_that_store_them(kept):
    points = pd.DataFrame(
        {"age": [40], "policy_count": pd.period_range("2020", periods=1, freq="Y")}
    )
    try:
        assert run(kept(points)).values["claims"][0] == 2020
    except InputError as error:
        assert "policy_count" in str(error)


def test_an_unnamed_index_that_looks_like_ids_is_not_dropped_in_silence(kept):
    points = pd.DataFrame({"age": [40, 50]}, index=[1001, 1007])
    with pytest.warns(UserWarning, match="starts at 1001, and is not used"):
        run(kept(points))
    ids = run(kept(points.set_axis([31_000_001, 31_000_007]))).values["point_id"]
    assert ids.to_list() == ["31000001", "31000007"]
    by_id = projection.Table({"point_id": [1, 2], "rate": [0.001, 0.002]})
    with pytest.raises(InputError, match="looks rates up by point_id"):
        run(kept(points.set_axis([2, 1])), by_id)


@pytest.mark.parametrize("gap", ["", ","])
def test_a_table_beside_another_keeps_all_its_own_keys(tmp_path, gap):
    """Fault A13, where the first key is the same in both, and after pandas has renamed them."""
    rows = ["sex,age,Adult,{}sex,age,Juvenile", "M,18,0.1,{}M,0,0.7", "F,19,0.2,{}F,1,0.4"]
    (path := tmp_path / "t.csv").write_text("\n".join(row.format(gap) for row in rows))
    for source in (path, pd.read_csv(path)):
        assert read_table(source, column="Juvenile").frame.rows() == [("M", 0, 0.7), ("F", 1, 0.4)]
