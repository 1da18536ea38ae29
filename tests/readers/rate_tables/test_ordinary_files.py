"""Tables as statistical offices, central banks and other models publish them."""

import tomllib
from datetime import date

import pytest

from projection.readers import read_table, table_from_spec
from tests.readers.files import read, refusal, save, save_workbook


@pytest.fixture
def faults(shared):
    return shared / "faults"


@pytest.fixture
def table(tmp_path):
    return lambda text, **options: read_table(save(tmp_path, text, "t.csv"), **options)


def entry_in(message):
    return tomllib.loads(f"entry = {message.splitlines()[-1]}")["entry"]


def test_a_named_cell_is_a_number_and_a_named_row_a_list(faults):
    """Case C3."""
    assert read_table(faults / "basis.xlsx", range="interest").rate() == 0.045
    lapse = read_table(faults / "basis.xlsx", range="B2:C2", sheet="1")
    assert [lapse.rate(policy_year=year) for year in (1, 2, 9)] == [0.1, 0.05, 0.05]


def test_a_list_with_a_gap_is_rejected(tmp_path):
    path = save_workbook(tmp_path, [[0.1, None, 0.2], [], [0.3]])
    for area in ("A1:C1", "A1:A3"):
        assert "has a blank cell" in refusal(read_table, path, range=area)


def test_an_error_in_a_row_that_is_left_out_does_not_matter(faults):
    """Case C4."""
    curve = read_table(faults / "boe.xlsx", where={"years": date(2026, 5, 1)}, scale=0.01)
    assert curve.rate(maturity=1) == pytest.approx(0.042)


def test_tenors_are_years_and_a_date_may_be_written_either_way(faults, table):
    """Case C5."""
    for day in ("12/29/2000", "2000-12-29"):
        curve = read_table(faults / "treasury.csv", where={"date": day})
        assert [curve.rate(maturity=years) for years in (0.5, 1)] == [5.70, 5.32]
    assert table("Tenor,rate\n1M,1\n6M,2\n1Y,3\n").rate(tenor=0.5) == 2
    assert table("deferred,rate\n1M,1\n6M,2\n").rate(deferred="6m") == 2


def test_a_first_column_of_0_1_2_with_no_header_is_a_key(faults):
    """Case C6."""
    path = faults / "unheaded_from_zero.csv"
    assert read_table(path, keys="year", column="EUR").rate(year=0) == 0.031
    assert read_table(path, keys="year", across="currency").rate(year=2, currency="USD") == 0.042
    assert "has no header" in refusal(read_table, path, column="GBP")


def test_the_message_gives_an_entry_that_reads_the_file(faults):
    """Case C7."""
    entry = entry_in(refusal(table_from_spec, "destatis.csv", faults))
    assert table_from_spec(entry, faults).rate(age=0) == 0.0034
    female = read_table(faults / "destatis.csv", keys="age", column="weiblich q(x)")
    assert female.rate(age=1) == 0.0002


def test_the_entry_answers_every_question_in_turn(tmp_path):
    save(tmp_path, "Rates per 1000\n\nAge,1,2,Ultimate\n40,1,2,3\n41,4,5,6\n", "t.csv")
    entry = entry_in(refusal(table_from_spec, {"file": "t.csv", "beyond": "hold"}, tmp_path))
    answers = {"scale": 0.001, "select_ages": "issue", "first_duration": 1}
    assert entry == {"file": "t.csv", "beyond": "hold", **answers}
    path = save(tmp_path, "Sum (000s)\n5\n")
    message = refusal(read, path, {"sum": float}, rename={"Sum (000s)": "sum"})
    assert entry_in(message)["scale"] == {"sum": 1000}


@pytest.mark.parametrize(
    "ages",
    [
        ("0\u20131", "1\u20132", "2 and over"),
        ("0 Jahre", "1 Jahr", "2 Jahre und mehr"),
        ("Under 1 year", "1 year", "2 years and over"),
        ("0 an", "1 an", "2 ans ou plus"),
        ("Age 0", "Age 1", "Age 2+"),
    ],
)
def test_ages_in_words_or_as_intervals(table, ages):
    """Cases C7 and C8."""
    read = table("Age,qx\n{},0.0056\n{},0.0004\n{},0.3\n".format(*ages))
    assert [read.rate(age=age) for age in (0, 1, 2, 9)] == [0.0056, 0.0004, 0.3, 0.3]


def test_amounts_that_share_an_end_are_still_ambiguous(table):
    assert "overlaps" in refusal(table, "size,rate\n0-100,1\n100-200,2\n")


@pytest.mark.parametrize(
    "text",
    [
        "sex,age,mort_rate,provenance\nM,40,0.0015,own table\nM,41,0.0016,own table\n",
        "sex,age,rate,origin,checked by\nM,40,0.0015,CMI,\nM,41,0.0016,CMI,me\n",
        "age,M,F,basis\n40,0.0015,0.001,graduated\n41,0.0016,0.001,graduated\n",
        "sex,age,mort_rate,provenance\nM,40,0.0015,\nM,41,0.0016,\n",
        "mort_rate,sex,age\n0.0015,M,40\n0.0016,M,41\n",
        "age,mort_rate,sex\n40,0.0015,M\n41,0.0016,M\n",
    ],
)
def test_text_after_the_rates_is_a_note_unless_it_is_a_key(table, text):
    """Case C9."""
    read = table(text)
    assert (set(read.keys), read.rate(sex="M", age=40)) == ({"sex", "age"}, 0.0015)
