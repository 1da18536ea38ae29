"""Tables with units, working columns, blank keys and limits, as people lay them out."""

import pytest

from projection.readers import read_table
from tests.readers.files import refusal, save


@pytest.mark.parametrize(
    ("text", "scale"),
    [
        ("age,qx\nyears,per 1000\n{}", 0.001),
        ("age,qx\n,(%)\n{}", 0.01),
        ("Lapse rates in %\n\nage,rate\n{}", 0.01),
        ("Mortality x 1000\n\nage,rate\n{}", 0.001),
        ("1000qx\n\nage,rate\n{}", 0.001),
        ("age,qx\n{}\nRates are per 1000\n", 0.001),
    ],
)
def test_units_anywhere_around_a_table_need_a_scale(tmp_path, text, scale):
    path = save(tmp_path, text.format("40,0.5\n41,0.75\n"))
    assert f"State scale = {scale} if so" in refusal(read_table, path)
    assert read_table(path, scale=scale).frame.rows() == [(40, 0.5 * scale), (41, 0.75 * scale)]


@pytest.mark.parametrize(
    "text",
    [
        "age,qx\nyears,probability\n40,0.01\n41,0.02\n",
        "90% of AM92, at 4 per cent\n\nage,qx\n40,0.01\n41,0.02\n",
        "age,lx,dx,qx,ex\n40,1000,10,0.01,40.1\n41,990,20,0.02,39.2\n",
        "age,exposure,deaths,rate\n40,200,2,0.01\n41,300,6,0.02\n",
        "Age,40,41\nMortality,1%,2%\n",
    ],
)
def test_a_table_as_kept_reads_as_a_tidy_one(tmp_path, text):
    table = read_table(save(tmp_path, text))
    assert (table.keys, table.rate(age=40), table.rate(age=41)) == (("age",), 0.01, 0.02)


def test_one_row_is_picked_from_a_table_that_runs_sideways(tmp_path):
    path = save(tmp_path, "Policy year,1,2,3+\nLapse,10%,8%,5%\nCommission,50%,2%,2%\n")
    assert read_table(path, where={"row": "lapse"}).rate(policy_year=7) == 0.05


def test_a_class_called_average_is_kept(tmp_path):
    path = save(tmp_path, "health,M,F\nGood,0.1,0.1\nAverage,0.2,\nPoor,0.3,0.3\n")
    assert read_table(path).rate(health="Average", sex="M") == 0.2


def test_a_blank_key_may_repeat_the_one_above(tmp_path):
    path = save(tmp_path, "sex,age,rate\nM,40,0.1\n,41,0.2\nF,40,0.3\n,41,0.4\n")
    assert 'blank_keys = "above"' in refusal(read_table, path)
    assert read_table(path, blank_keys="above").rate(sex="F", age=41) == 0.4


def test_a_blank_key_may_mean_any_and_the_most_exact_row_wins(tmp_path):
    path = save(tmp_path, "plan,term,rate\n,,0.1\nTerm,,0.2\nterm,10,0.3\nWL,15-20,0.4\nUL,,\n")
    table = read_table(path, blank_keys="any")
    rates = {("UL", 10): 0.1, ("Term", 10): 0.3, ("Term", 12): 0.2, ("Term", 17): 0.2}
    rates |= {("WL", 17): 0.4, ("WL", 99): 0.1, ("WL", 1): 0.1}
    assert {key: table.rate(plan=key[0], term=key[1]) for key in rates} == rates
    assert "no rate for plan ULL" in refusal(table.rate, plan="ULL", term=10)


def test_rows_that_are_equally_exact_and_differ_are_rejected(tmp_path):
    path = save(tmp_path, "plan,sex,rate\nTerm,,0.1\n,F,0.2\n")
    assert "plan Term, sex F is repeated" in refusal(read_table, path, blank_keys="any")


def test_limits_need_not_be_in_order_or_end_in_a_blank(tmp_path):
    path = save(tmp_path, "sex,size,rate\nM,200,0.2\nM,100,0.1\nF,150,0.3\n")
    table = read_table(path, less_than="size")
    assert [table.rate(sex="M", size=size) for size in (99.9, 100, 199.9)] == [0.1, 0.2, 0.2]
    assert "no rate" in refusal(table.rate, sex="M", size=200)
    assert "no rate" in refusal(table.rate, sex="F", size=150)


def test_the_blank_keys_and_limits_of_a_real_workbook(shared):
    path = shared / "samples/workbooks/input.xlsx"
    options = {"keys": ["Product", "PolType", "Gen"], "blank_keys": "any"}
    commission = read_table(path, range="AssumptionTable", column="CommInitPrem", **options)
    assert commission.frame.rows() == [("TERM", 0.2), ("WL", 0.5), ("ENDW", 0.5)]
    interest = read_table(path, range="ProductSpecTable", column="IntRatePrem", **options)
    assert interest.rate(product="TERM", gen=2) == 0.02
    discount = read_table(path, range="OtherParams!C6:D9", less_than="SumAssured")
    sizes = (9_999_999.5, 10_000_000, 29_999_999, 30_000_000, 1e9)
    assert [discount.rate(sum_assured=size) for size in sizes] == [0, 0.05, 0.05, 0.1, 0.1]
