"""The published sample files, against the figures that can be read off them."""

import math
from datetime import date

import pytest

import projection
from projection.readers import Points, open_points, read_table, table_from_spec
from projection.readers.formats.detection import open_sheet
from projection.readers.parsing.options import FileOptions
from tests.readers.files import read, refusal

EIOPA = "eiopa/EIOPA_RFR_20240331_Term_Structures.xlsx"


@pytest.fixture
def samples(shared):
    return shared / "samples"


def select(table, issue_age, policy_year):
    return table.rate(age=issue_age + policy_year - 1, duration=policy_year - 1)


@pytest.mark.parametrize(("name", "columns"), [("C123456.PRO", 17), ("C123456.rpt", 16)])
def test_prophet_points(samples, name, columns):
    path = samples / "prophet-mpf" / name
    assert len(open_points(path).columns) == columns
    assert read(path, {"sum_assured": float})["sum_assured"].to_list() == [540000, 250000.5, 480000]


def test_prophet_dates_follow_their_type_code(samples):
    dates = read(samples / "prophet-mpf/C123456.PRO", {"paid_to_date": date})
    assert dates["paid_to_date"][0] == date(2022, 3, 11)


@pytest.mark.parametrize(
    ("name", "column", "kind", "expected"),
    [
        ("prophet-mpf/footer.rpt", "age", int, [30, 25]),
        ("prophet-mpf/crlf.rpt", "name", str, ["Alice", "Bob"]),
        ("prophet-mpf/crlf.rpt", "score", float, [98.5, 72]),
        ("prophet-mpf/header_variation.rpt", "name", str, ["Alice", "Bob"]),
        ("prophet-mpf/header_variation.rpt", "score", float, [98.5, 72]),
        ("prophet-mpf/leading_metadata.rpt", "weight_kg", int, [8000, 56000, 15]),
        ("prophet-mpf/no_variable_types.rpt", "dob", date, [date(1990, 1, 15), date(1995, 6, 20)]),
        ("prophet-fac/schema.fac", "count", int, [7, 3]),
    ],
)
def test_prophet_variations(samples, name, column, kind, expected):
    assert read(samples / name, {column: kind})[column].to_list() == expected


def test_a_prophet_file_with_no_header(samples):
    assert "has no header" in refusal(open_points, samples / "prophet-mpf/no_columns.rpt")


def test_prophet_table(samples):
    table = read_table(samples / "prophet-fac/my_table.fac")
    assert (table.keys, len(table)) == (("age", "sex"), 20)
    assert (table.rate(age=5, sex="M"), table.rate(age=10, sex="F")) == (0.1, 0.11)


@pytest.mark.parametrize(
    ("name", "ages", "rates"),
    [
        ("t17", (0, 100), {40: 0.00144, 100: 1}),
        ("t887", (5, 115), {65: 0.00994}),
        ("t897", (0, 119), {119: 0.922097}),
        ("t1586", (0, 116), {0: 0.002}),
        ("t2718", (1, 84), {1: 1000, 2: 855, 84: 20}),
        ("t2975", (0, 80), {0: 0.0836, 1: 0.04053, 5: 0.01432, 80: 1}),
        ("t3587", (18, 80), {80: 0.01912}),
    ],
)
def test_xtbml_by_age(samples, name, ages, rates):
    table = read_table(samples / f"xtbml/{name}.xml")
    assert (table.key("age").low.min(), table.key("age").high.max()) == ages
    assert {age: table.rate(age=age) for age in rates} == rates


@pytest.mark.parametrize(
    ("name", "issue_age", "rates"),
    [
        ("t1076", 15, {2: 0.00036}),
        ("t1152", 40, {1: 0.00026, 25: 0.00888, 26: 0.00966}),
        ("t1152", 100, {21: 0.897}),
        ("t1447", 40, {1: 0.00059, 15: 0.00645, 16: 0.00734}),
        ("t2319", 40, {1: 0.000626, 2: 0.000873, 3: 0.000944}),
        ("t2360", 40, {1: 0.000788, 2: 0.000962, 3: 0.001104}),
    ],
)
def test_xtbml_select_rates_join_the_ultimate(samples, name, issue_age, rates):
    table = read_table(samples / f"xtbml/{name}.xml")
    assert {year: select(table, issue_age, year) for year in rates} == rates


def test_xtbml_blanks_are_no_rates(samples):
    assert read_table(samples / "xtbml/t1076.xml").find({"age": 15, "duration": 0}) is None
    assert read_table(samples / "xtbml/t1152.xml").find({"age": 121, "duration": 21}) is None


def test_am92_is_by_attained_age(samples):
    """A[40] at 4% is 0.23041, and 0.23036 if the rows are taken for issue ages."""

    def assurance(table):
        rates = [select(table, 40, year) for year in range(1, 82)]
        alive = [math.prod(1 - q for q in rates[:year]) for year in range(len(rates))]
        return sum(
            p * q / 1.04**year for year, (p, q) in enumerate(zip(alive, rates, strict=True), 1)
        )

    path = samples / "xtbml/t2360.xml"
    assert assurance(read_table(path)) == pytest.approx(0.23041, abs=5e-6)
    assert assurance(read_table(path, select_ages="issue")) == pytest.approx(0.23036, abs=5e-6)


def test_only_the_ultimate_rates_and_survivors_as_probabilities(samples):
    assert read_table(samples / "xtbml/t1152.xml", ultimate=True).rate(age=65) == 0.00966
    halley = read_table(samples / "xtbml/t2718.xml", holds="survivors")
    assert halley.rate(age=1) == pytest.approx(1 - 855 / 1000)
    assert halley.find({"age": 84}) is None


def test_one_file_for_each_sex(samples):
    table = table_from_spec({"file": {"F": "t1152.xml", "M": "t887.xml"}}, samples / "xtbml")
    assert table.rate(age=40, duration=0, sex="f") == 0.00026
    assert table.rate(age=65, duration=3, sex="m") == 0.00994
    assert [file.name for file in table.files] == ["t1152.xml", "t887.xml"]


@pytest.mark.parametrize("name", ["t17", "t1152"])
def test_the_soa_export_equals_its_xtbml_twin(samples, name):
    export, twin = (
        read_table(samples / f"soa-csv/{name}.csv"),
        read_table(samples / f"xtbml/{name}.xml"),
    )
    assert sorted(export.frame.rows()) == sorted(twin.frame.rows())


def test_the_soa_export_is_windows_text(samples):
    table = read_table(samples / "soa-csv/t17.csv")
    assert "1980 CSO Basic Table \u2013 Female, ANB" in table.notes[0]
    assert (table.rate(age=0), table.rate(age=40)) == (0.00245, 0.00144)
    both = read_table(samples / "soa-csv/t1152.csv", table=1).frame
    assert (both["age_at_entry"].max(), both["duration"].n_unique()) == (100, 25)
    ultimate = read_table(samples / "soa-csv/t1152.csv", table=2).frame["age"]
    assert (ultimate.min(), ultimate.max()) == (25, 120)


@pytest.mark.parametrize(
    ("sheet", "curve", "rates", "note"),
    [
        (
            "RFR_spot_no_VA",
            "Euro",
            {1: 0.03514, 10: 0.0247, 150: 0.03121},
            "LLP 20 years, UFR 3.3%",
        ),
        ("RFR_spot_no_VA", "united kingdom", {10: 0.03644}, "United Kingdom"),
        ("RFR_spot_with_VA", "Euro", {1: 0.03684}, "VA 17 basis points"),
        ("Spot_NO_VA_shock_UP", "Euro", {1: 0.05974}, "Euro"),
        ("Spot_NO_VA_shock_DOWN", "Euro", {1: 0.00879}, "Euro"),
    ],
)
def test_eiopa(samples, sheet, curve, rates, note):
    table = read_table(samples / EIOPA, sheet=sheet, column=curve)
    assert (table.spot, len(table)) == (True, 150)
    assert {year: table.rate(maturity=year) for year in rates} == pytest.approx(rates, abs=1e-12)
    assert note in table.notes[0]


def test_eiopa_asks_for_the_curve(samples):
    message = refusal(read_table, samples / EIOPA, sheet="RFR_spot_no_VA")
    assert 'holds 53 curves. Pick one, as in column = "Euro"' in message


def test_hmd_life_table(samples, tmp_path):
    path = samples / "hmd/fltper_1x1.txt"
    table = read_table(path)
    assert len(table) == 333
    assert [table.rate(year=2018, age=age) for age in (65, 110, 115)] == [0.00828, 1, 1]
    assert table.rate(year=1922, age=108) == 0.53349
    assert read_table(path, column="ex", where={"year": 2018}).rate(age=0) == 82.95
    assert read_table(path, column="lx").rate(year=1922, age=108) == 0
    cut = tmp_path / "cut.txt"
    cut.write_bytes(path.read_bytes().split(b"\n", 2)[2])
    assert read_table(cut).digest == table.digest


def test_hmd_death_rates(samples):
    path = samples / "hmd/Mx_1x1.txt"
    table = read_table(path)
    assert table.frame.select("year", "age").n_unique() == 222
    assert [table.rate(year=1908, age=age, sex="M") for age in (0, 107)] == [0.18925, 6]
    assert table.find({"year": 1908, "age": 108, "sex": "M"}) is None
    assert 'holds = "central_rates"' in refusal(read_table, path, where={"year": 1908})
    converted = read_table(path, where={"year": 1908}, holds="central_rates")
    assert converted.rate(age=107, sex="M") == pytest.approx(1 - math.exp(-6))


def test_academy_fund_scenarios(samples):
    path = samples / "scenarios/US.csv"
    assert "State periods_per_year" in refusal(read_table, path, scenarios="rows")
    table = read_table(path, scenarios="rows", periods_per_year=12, holds="cumulative_factors")
    assert table.frame["scenario"].n_unique() == 20
    growth = [(1 + table.rate(scenario=1, t=t)) ** (1 / 12) for t in range(1, 361)]
    for month, factor in {1: 0.98402, 12: 1.12535, 360: 9.07708}.items():
        assert math.prod(growth[:month]) == pytest.approx(factor, rel=1e-12)
    assert table.for_steps(1).rate(scenario=1, t=1) == pytest.approx(0.12535)


def test_academy_yields(samples):
    path = samples / "scenarios/academy_sample_scenario.csv"
    options = {"scenarios": "columns", "column": 8, "periods_per_year": 12}
    assert "first_period" in refusal(read_table, path, holds="rates", **options)
    table = read_table(path, holds="rates", first_period=0, **options)
    assert (len(table), table.rate(t=1), table.rate(t=13)) == (361, 0.0192, 0.0237276)
    effective = read_table(path, holds="semiannual_rates", first_period=0, **options)
    assert effective.rate(t=1) == pytest.approx(1.0096**2 - 1)


def test_lifelib_tables(samples):
    premiums = read_table(samples / "workbooks/premium_table.xlsx")
    assert len(premiums) == 120
    assert premiums.rate(age_at_entry=20, policy_term=15) == 5.201420694840453e-05
    mortality = read_table(samples / "workbooks/mort_table.xlsx")
    assert (len(mortality), mortality.rate(age=40, duration=0)) == (103 * 6, 0.0004616601473642979)
    spots = read_table(samples / "workbooks/disc_rate_ann.xlsx")
    assert (len(spots), spots.rate(year=0), spots.rate(year=10)) == (151, 0, 0.01188)


def test_lifelib_points(samples):
    types = {"sum_assured": float, "policy_count": int, "duration_mth": int}
    points = read(samples / "workbooks/model_point_table.xlsx", types)
    assert (points.height, points["sum_assured"].sum()) == (10_000, 5_060_517_000)
    assert ((points["policy_count"] == 0).sum(), (points["duration_mth"] < 0).sum()) == (45, 1730)


def test_defined_names_and_a_header_of_two_rows(samples):
    path = samples / "workbooks/input.xlsx"
    assert "has several sheets: PolicyData, Mortality" in refusal(open_points, path)
    named = read(path, {"issue_age": int}, range="PolicyData", rename={"Policy": "point_id"})
    assert named.height == 300
    assert open_sheet(path, FileOptions(range="PolicyData"), "").head[0].number == 7
    assert read(path, {"issue_age": int}, sheet="PolicyData", range="B7:O307").equals(named)
    assert 'keys = ["age"]' in refusal(read_table, path, range="MortalityTables")
    mortality = read_table(path, range="MortalityTables", keys=["age"])
    assert mortality.rate(table_id=1, sex="M", age=40) == 0.00128
    assert read_table(path, range="Mortality!E4:Q137").digest == mortality.digest


def test_lifelib_workbooks_unchanged_give_its_published_results(shared):
    from projection.templates.basic_term import BasicTerm

    folder = shared / "basic-term/original"
    result = projection.run(
        BasicTerm,
        Points(folder / "model_point_table.xlsx", rename={"policy_id": "point_id"}),
        {
            "mortality": folder / "mort_table.xlsx",
            "spot_rate": folder / "disc_rate_ann.xlsx",
            "premium_rate": folder / "premium_table.xlsx",
            "premium_method": "table",
        },
        steps_per_year=12,
    )
    names = ["pv_premiums", "pv_claims", "pv_expenses", "pv_commissions", "pv_net_cashflow"]
    published = read(folder.parent / "expected_values_in_force.csv", dict.fromkeys(names, float))
    assert result.values["point_id"].to_list() == published["point_id"].to_list()
    for name in names:
        assert result.values[name].to_numpy() == pytest.approx(
            published[name].to_numpy(), 1e-9, 1e-4
        )
