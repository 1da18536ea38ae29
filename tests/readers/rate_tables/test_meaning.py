"""A table must hold what its labels say: units, life-table functions, and whose keys are whose."""

import pytest

from projection.readers import open_points, read_table
from tests.readers.files import refusal, save, save_workbook


@pytest.fixture
def table(tmp_path):
    return lambda text, **options: read_table(save(tmp_path, text, "t.csv"), **options)


@pytest.mark.parametrize(
    ("header", "scale"),
    [
        *((h, 0.01) for h in ("qx_pct", "QxPct", "lapse_pc", "qx en pour cent", "qx in Prozent")),
        *((h, 0.01) for h in ("tasa por ciento", "qx (procent)", "qx per 100", "percentage")),
        *((h, 0.001) for h in ("qx in Promille", "qx_permille", "q pour mille", "qx por mil")),
        *((h, 0.001) for h in ("qx_per_mil", "qx o/oo", "je 1.000", "qx1000", "1000qx", "qx_1k")),
        *((h, 0.001) for h in ("per-mille", "qx*10^3", "deaths per thousand", "qx pr. 1 000")),
        *((h, 0.001) for h in ("Storno v.T.", "promile", "qx x 1e3", "qx 10^-3")),
        *((h, 0.01) for h in ("porcentagem", "odsetek (proc.)", "százalék")),
        *((h, 0.00001) for h in ("quotient pour 100 000", "rate_per_100k", "qx*10^5")),
    ],
)
def test_a_unit_in_any_common_spelling_needs_a_scale(table, header, scale):
    text = f"age;{header}\n40;0,15\n41;0,16\n"
    assert f"State scale = {scale:.5f}".rstrip("0") + " if so" in refusal(table, text)
    assert table(text, scale=scale).rate(age=40) == 0.15 * scale


@pytest.mark.parametrize(
    "header", ["withdrawal_pct", "percentile", "CMI 2000", "per million", "A1924"]
)
def test_a_name_that_only_resembles_a_unit_is_read(table, header):
    assert table(f"age,{header}\n40,0.04\n").rate(age=40) == 0.04


@pytest.mark.parametrize("header", ["px", "p(x)", "Survival probability", "Überlebenswahrsch."])
def test_probabilities_of_survival_are_not_taken_for_rates(table, header):
    text = f"age,{header}\n40,0.9985\n41,0.9984\n"
    assert 'holds = "survival_probabilities"' in refusal(table, text)
    assert table(text, holds="survival_probabilities").rate(age=40) == 0.0015
    assert table(text, holds="rates").rate(age=40) == 0.9985


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("age,nqx\n55-59,0.03\n60-64,0.045\n", {}),
        ("age,5qx\n55,0.03\n60,0.045\n65,1\n", {}),
        ("age,n_q_x\n55-60,0.03\n60-65,0.045\n65+,1\n", {}),
        ("age,q\n60-64,0.045\n55-59,0.03\n", {"holds": "interval_probabilities"}),
    ],
)
def test_probabilities_for_five_years_become_annual(table, text, options):
    read = table(text, **options)
    assert read.rate(age=62) == read.rate(age=64) == pytest.approx(1 - 0.955**0.2)
    assert read.find({"age": 65}) is None


def test_an_abridged_table_is_not_filled_in_until_its_rates_are_explained(shared):
    path = shared / "samples/xtbml/t2975.xml"
    assert 'holds = "interval_probabilities"' in refusal(read_table, path, between="hold")
    annual = read_table(path, holds="interval_probabilities")
    assert annual.rate(age=7) == pytest.approx(1 - (1 - 0.01432) ** 0.2)


SIDE_BY_SIDE = [[18, 0.00033, None, 0, 0.00707], [19, 0.00037, None, 1, 0.00041], [20, 0.00041]]


@pytest.mark.parametrize(("second", "key"), [("Age", "age"), ("Issue age", "issue_age")])
def test_each_block_has_its_own_keys(tmp_path, second, key):
    rows = [["Age", "Adult", None, second, "Juvenile"], *SIDE_BY_SIDE]
    text = "\n".join(
        ",".join("" if c is None else str(c) for c in [*r, "", "", ""][:5]) for r in rows
    )
    for path in (save(tmp_path, text), save_workbook(tmp_path, rows)):
        juvenile = read_table(path, column="Juvenile")
        assert (len(juvenile), juvenile.rate(**{key: 0})) == (2, 0.00707)
        assert read_table(path, column="Adult").rate(age=20) == 0.00041
        assert "Adult, Juvenile" in refusal(read_table, path)


def test_blocks_that_touch(table):
    body = "18,0.33,0,0.7\n19,0.37,1,0.4\n"
    assert table(f"Age,Adult,Age,Child\n{body}", column="Child").rate(age=0) == 0.7
    text = f"Age,Adult,x,Child\n{body}"
    assert 'keys = ["x"]' in refusal(table, text, column="Child")
    assert table(text, column="Child", keys="x").rate(x=0) == 0.7
    assert table("Age,M,,Age,F\n18,0.3,,18,0.2\n19,0.5,,19,0.4\n").rate(age=19, sex="F") == 0.4


@pytest.mark.parametrize(
    ("top", "labels", "key"),
    [
        (",Year of birth,\nAge", "1960,1961", "year_of_birth"),
        (",Geburtsjahr,\nAge", "1960,1961", "geburtsjahr"),
        ("Age / Year of birth", "1960,1961", "year_of_birth"),
        (",Calendar year,\nAge", "1960,1961", "year"),
        (",Months in claim,\nAge", "0,1", "months_in_claim"),
        (",Mortality rates,\nAge", "0,1", "duration"),
    ],
)
def test_a_caption_names_the_key_across(table, top, labels, key):
    assert table(f"{top},{labels}\n65,0.3,0.2\n66,0.5,0.4\n").keys == ("age", key)


def test_years_under_a_title_about_cohorts_must_be_named(table):
    text = "Rates by birth cohort\n\nAge,1960,1961\n65,0.3,0.2\n"
    assert 'across = "year_of_birth"' in refusal(table, text)


def test_a_steep_daily_fall_survives_compounding(table):
    text = "t,f\n" + "".join(f"{day},{1 if day < 100 else 0.85}\n" for day in range(1, 253))
    daily = table(text, periods_per_year=252, holds="cumulative_factors")
    assert daily.for_steps(1).rate(t=1) == pytest.approx(-0.15, 1e-12)
    assert (1 + daily.for_steps(12).rate(t=5)) ** (1 / 12) == pytest.approx(0.85, 1e-12)
    assert daily.with_rates(daily.rates).for_steps(1).rate(t=1) == pytest.approx(-0.15)
    assert "row 101, column f: a loss of 15.0%" in refusal(daily.for_steps, 252)


def test_a_carriage_return_in_a_workbook_is_padding(tmp_path):
    path = save_workbook(tmp_path, [["sex", "rate_x000D_"], ["M_x000D_", 0.1]])
    assert read_table(path).rate(sex="M") == 0.1


@pytest.mark.parametrize("end", ["", "\n", "\n2,b\n"])
def test_a_line_past_the_limit_is_rejected(tmp_path, end):
    path = save(tmp_path, "x,note\n" + "1,a\n" * 100_000 + "1," + "a" * 5_000_000 + end)
    assert "the limit is 4,000,000" in refusal(read_table, path)


def test_a_header_past_the_limit_is_named(tmp_path):
    rows = [*([f"Title {n}"] for n in range(101)), ["age", "rate"], ["40", "0.1"]]
    for path in (save(tmp_path, "\n".join(map(",".join, rows))), save_workbook(tmp_path, rows)):
        assert "102 filled rows down to its header, and the limit is 100" in refusal(
            open_points, path
        )


@pytest.mark.parametrize("key", ["age", "issue_age", "policy_year"])
def test_a_key_in_the_last_column_is_not_taken_for_the_rate(table, key):
    assert table(f"q,{key}\n0.0015,40\n0.0016,41\n").frame.rows() == [(40, 0.0015), (41, 0.0016)]
    assert table("plan,retirement_age\nA,65\nB,60\n").rate(plan="B") == 60
