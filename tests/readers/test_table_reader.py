"""Tables long and wide, and the options that change them."""

import pandas as pd
import polars as pl
import pytest

from projection.readers import read_table, table_from_spec
from projection.tables import Table
from tests.readers.files import refusal, save


@pytest.fixture
def table(tmp_path):
    return lambda text, **options: read_table(save(tmp_path, text, "t.csv"), **options)


def rows_of(table):
    return sorted(
        (*(table.key(k).label(n) for k in table.keys), table.rates[n]) for n in range(len(table))
    )


@pytest.mark.parametrize(
    "text",
    [
        "Age,Sex,qx\n40,M,0.001\n40,F,0.002\n41,M,0.003\n",
        "Age,M,F\n40,0.001,0.002\n41,0.003,\n",
        "Age,qx M,qx F,Notes\n40,0.1%,0.2%,checked\n41,0.3%,,\n",
        "Table A\nSource,ONS\n\nAge;M;F\n40,0;0,001;0,002\n41;0,003;\nTotal;0,004;0,002\n",
        "Mortality,,\nAs at:,2024,\n,,\nAge,M,F\n40,0.001,0.002\n41,0.003,\nSource: ONS,,\n",
        ",age,rate,sex\n0,40,0.001,M\n1,40,0.002,F\n2,41,0.003,M\n",
        'free text "\n!2,AGE,M,F\n*,40,0.001,0.002\n*,41,0.003,\n##END##\n',
    ],
)
def test_long_or_wide_it_is_the_same_table(table, text):
    read = table(text)
    assert read.keys == ("age", "sex")
    assert rows_of(read) == [("40", "F", 0.002), ("40", "M", 0.001), ("41", "M", 0.003)]


@pytest.mark.parametrize(
    ("text", "options", "key", "label"),
    [
        ("Age,0,1+\n40,1,2\n", {}, "duration", 7),
        ("Age,2020,2021\n40,1,2\n", {}, "year", 2021),
        ("Age,Term 10,Term 20\n40,1,2\n", {}, "term", 20),
        ("Age \\ Policy Term,10,20\n40,1,2\n", {}, "policy_term", 20),
        (",Policy year,\nAge,1,2\n40,1,2\n", {}, "policy_year", 2),
        ("Age,Agent,Broker\n40,1,2\n", {"across": "channel"}, "channel", "broker"),
        (",10,20\n40,1,2\n", {"keys": "age", "across": "term"}, "term", 20),
    ],
)
def test_the_key_across(table, text, options, key, label):
    assert table(text, **options).rate(age=40, **{key: label}) == 2


def test_a_header_of_two_rows_saved_as_csv(table):
    read = table(",Male,,Female,\nAge,NS,S,NS,S\n40,1,2,3,4\n41,5,6,7,8\n")
    assert read.rate(age=41, sex="female", smoker="NS") == 7


def test_one_of_several_rate_columns(table):
    text = "age,best,prudent,lives\n40,0.1,0.2,900\n41,0.3,0.4,800\n"
    assert 'best, prudent, lives. Pick one, as in column = "best"' in refusal(table, text)
    assert rows_of(table(text, column="Prudent")) == [("40", 0.2), ("41", 0.4)]


def test_a_select_table_by_issue_age(table):
    text = "Age,1,2,Ultimate\n40,0.1,0.2,0.3\n41,0.4,0.5,0.6\n"
    assert 'select_ages = "issue"' in refusal(table, text, first_duration=1)
    read = table(text, first_duration=1, select_ages="issue")
    assert [read.rate(age=40 + n, duration=n) for n in range(4)] == [0.1, 0.2, 0.3, 0.6]
    assert table(text, first_duration=1, select_ages="attained").rate(age=40, duration=9) == 0.3


def test_bands_of_amounts(table):
    text = 'sum_assured,rate\n"$0 - $99,999",1\n"$100,000+",2\n'
    assert [table(text).rate(sum_assured=amount) for amount in (99_999, 1e6)] == [1, 2]
    ends = table("From,To,rate\n0,4,1\n5,,2\n", bands={"service": ["from", "to"]})
    assert rows_of(ends) == [("0-4", 1), ("5+", 2)]


def test_rename_map_scale_and_rate_ages(table):
    read = table(
        "x,Gender,Rate per 1000\n40,1,1.44\n43,1,2.5\n43,2,-\n",
        rename={"x": "age", "Gender": "sex"},
        values={"sex": {1: "M", 2: "F"}, "rate": {"-": ""}},
        scale=0.001,
        age_rating=3,
        between="interpolate",
    )
    assert rows_of(read) == [("37", "M", pytest.approx(0.00144)), ("40", "M", 0.0025)]
    assert read.interpolated == "age"


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("age,Rate per 1000\n40,1.44\n", {}, "State scale = 0.001 if so"),
        ("Deaths per 1,000 lives\n\nage,M,F\n40,0.9,0.7\n", {}, "State scale = 0.001 if so"),
        ("age,Lapse (%)\n40,0.5\n", {}, "State scale = 0.01 if so"),
        ("age,rate\n40,5%\n", {"scale": 0.01}, "by 100 twice"),
        ("duration,rate\n1,0.1\n2,0.05\n", {}, "first_duration = 1"),
        ("age,10,20\n40,1,2\n", {}, "nothing says what the columns 10, 20 stand for"),
        ("age,rate\n40,0.1\n", {"age_rating": 1, "rename": {"age": "x"}}, "needs the key age"),
        ("age,rate\n40,0.1\n", {"where": {"age": 41}}, "no rates where age is 41"),
        ("age,rate\n40,0.1\n", {"column": "rte"}, "Did you mean 'rate'?"),
        ("age,rate\n40,0.1\n", {"table": 1}, "table does not apply"),
        ("age,rate\n40,0,1\n41,0.2\n42,0.3\n", {}, "row 2: the row has 3 cells"),
        ("age,rate\n#REF!,0.1\n41,0.2\n", {}, "row 2: the cell holds the error #REF!"),
        ("age,rate\n40,\n", {}, "holds no rates"),
        ("<XTbML><Table>", {}, "not well-formed"),
    ],
)
def test_what_is_unclear_or_wrong_is_rejected(table, text, options, message):
    assert message in refusal(table, text, **options)


def test_all_errors_come_together(table):
    lines = refusal(table, "Title\nage,rate\n40,x\n41,0.1\n\n41,0.2\n,0.3\n").splitlines()
    assert [line.split(": ")[0].strip() for line in lines[1:]] == [
        f"t.csv, row {row}, column rate" for row in (3, 6, 7)
    ]


def test_frames_and_a_table_for_each_value():
    male = pd.Series([0.1, 0.2], index=pd.Index([40, 41], name="Age"))
    both = read_table({1: male.to_frame("q"), 2: Table({"age": [40], "q": [0.3]})}, key="plan")
    assert rows_of(both) == [("40", "1", 0.1), ("40", "2", 0.3), ("41", "1", 0.2)]
    assert read_table(male).rate(age=41) == 0.2
    assert read_table({"age": ["40-44", 45], "q": [0.1, "20%"]}).rate(age=45) == 0.2
    assert "NaN" in refusal(read_table, pl.DataFrame({"age": [1], "q": [float("nan")]}))


def test_a_run_files_value(tmp_path):
    save(tmp_path, "age,rate\n40,2\n", "t.csv")
    spec = {"file": {"M": "t.csv", "F": {"file": "t.csv", "age_rating": -4}}, "scale": 0.001}
    assert rows_of(table_from_spec(spec, tmp_path)) == [("40", "M", 0.002), ("44", "F", 0.002)]
    assert "Did you mean 'scale'?" in refusal(
        table_from_spec, {"file": "t.csv", "scal": 1}, tmp_path
    )
    assert "scale = 0.001" in refusal(table_from_spec, {"file": "t.csv", "scale": "x"}, tmp_path)


def test_xtbml_of_another_shape_is_never_forced_into_select_and_ultimate(table):
    part = (
        "<Table><MetaData><TableDescription>By {}</TableDescription><AxisDef><AxisName>Duration"
        '</AxisName></AxisDef></MetaData><Values><Axis><Y t="1">{}</Y></Axis></Values></Table>'
    )
    text = f"<XTbML>{part.format('count', 0.1)}{part.format('amount', 0.2)}</XTbML>"
    assert "2. by duration: By amount" in refusal(table, text)
    assert table(text, table=2).rate(duration=0) == 0.2


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("1,1.1,1.32\n1,0.9,0.9\n", {"scenarios": "rows", "holds": "cumulative_factors"}),
        ("1,1.1,1.2\n1,0.9,1\n", {"scenarios": "rows", "holds": "factors"}),
        ("Scenario,1,2\n1,10%,20%\n2,-10%,0%\n", {"scenarios": "rows", "holds": "returns"}),
        (
            "t,A,B\n0,100,100\n1,110,90\n2,132,90\n",
            {"scenarios": "columns", "holds": "cumulative_factors"},
        ),
        ("0.21,-0.19\n0.44,0\n", {"scenarios": "columns", "holds": "rates"}),
        (
            "scenario,period,f\n1,1,1.1\n1,2,1.32\n2,1,0.9\n2,2,0.9\n",
            {"holds": "cumulative_factors"},
        ),
    ],
)
def test_scenarios_in_any_layout(table, text, options):
    read = table(text, periods_per_year=2, **options)
    assert read.keys == ("scenario", "t")
    rates = [read.rate(scenario=scenario, t=t) for scenario in (1, 2) for t in (1, 2)]
    assert (len(read), rates) == (4, pytest.approx([0.21, 0.44, -0.19, 0]))


def test_a_gap_in_a_grid_with_no_header_is_rejected(table):
    options = {"scenarios": "rows", "holds": "returns", "periods_per_year": 1}
    assert "column 2 is empty" in refusal(table, "0.1,,0.2\n0.1,,0.2\n", **options)
