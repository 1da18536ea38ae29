import pickle

import numpy as np
import polars as pl
import pytest

from projection.errors import InputError
from projection.tables import Table, grid

BY_AGE_AND_SEX = {"age": [18, 19, 18, 19], "sex": ["M", "M", "F", "F"], "q": [0.1, 0.2, 0.3, 0.4]}


def test_a_lookup_matches_text_whatever_its_case_and_outer_spaces():
    assert Table(BY_AGE_AND_SEX).rate(age=19, sex=" f ") == 0.4


@pytest.mark.parametrize("keys", [(2, "F"), (20, "M"), (18.5, "M"), (18, "X"), (np.nan, "M")])
def test_a_miss_never_lands_in_another_row(keys):
    table = Table(BY_AGE_AND_SEX, name="m.csv")
    assert table.find(dict(zip(table.keys, keys, strict=True))) is None
    with pytest.raises(InputError, match=r"m\.csv has no rate for age"):
        table.rate(age=keys[0], sex=keys[1])


@pytest.mark.parametrize(
    ("age", "rate"), [(-5, 0), (59.99, 0), (60, 1), (64, 1), (64.5, None), (65, 2), (1e9, 2)]
)
def test_bands_include_both_ends(age, rate):
    assert Table({"age": ["<60", "60 - 64", "65+"], "q": [0, 1, 2]}).find({"age": age}) == rate


def test_whole_numbers_match_as_text_but_codes_keep_their_zeros():
    table = Table({"plan": ["1.0", "007", "07"], "rate": [1, 2, 3]})
    assert [table.find({"plan": plan}) for plan in ("1", "007", "07", "7")] == [0, 1, 2, None]


def test_yes_and_no_are_one_and_zero():
    table = Table({"smoker": ["Yes", "no"], "rate": [2, 1]})
    assert (table.rate(smoker=True), table.rate(smoker=0), table.rate(smoker="yes")) == (2, 1, 2)


def test_bands_that_differ_between_groups_are_split_in_the_grid():
    table = Table({"age": ["20-29", "20-24", "25+"], "sex": ["M", "F", "F"], "q": [1, 2, 3]})
    dense = table.grid(frozenset({"sex"}))
    ages, sexes = dense.axes
    assert sexes.labels == ("m", "f")
    assert (ages.low[1:] > ages.high[:-1]).all()
    np.testing.assert_array_equal(dense.rates, [[1, 2], [1, np.nan], [1, 3], [np.nan, 3]])


def test_text_under_a_numeric_key_is_named():
    with pytest.raises(InputError, match="column age: 'old' is not a number or a band"):
        Table({"age": ["20", "old"], "q": [1, 2]}).grid(frozenset())


def test_all_errors_come_together_with_their_rows():
    rows = {"age": ["20-30", "30", None, "40", "40.0", "50"], "q": [1, 2, 3, 4, 5, np.inf]}
    with pytest.raises(InputError) as caught:
        Table(rows, name="t")
    assert str(caught.value).splitlines() == [
        "t has 4 errors:",
        "  t, row 2: age 30 overlaps age 20-30 in row 1. A band includes both its ends.",
        "  t, row 3: the key age is blank. Give every rate all its keys.",
        "  t, row 5: the key age 40.0 is repeated from row 4. Keep one rate.",
        "  t, row 6: the rate inf is not a finite number.",
    ]


def test_a_blank_rate_is_no_row():
    table = Table({"age": [1, 2, 3], "q": [0.1, None, 0.3]}, name="t")
    assert table.find({"age": 2}) is None
    assert table.place(table.find({"age": 3})) == "t, row 3"


def test_a_duration_from_one_must_be_explained():
    rows = {"duration": ["1", "2", "3+"], "rate": [0.3, 0.2, 0.1]}
    with pytest.raises(InputError, match="first_duration = 1"):
        Table(rows)
    assert Table(rows, first_duration=1).frame["duration"].to_list() == ["0", "1", "2+"]
    assert Table(rows, first_duration=0).find({"duration": 0}) is None


def test_other_rates_leave_the_table_as_it_was():
    table = Table(BY_AGE_AND_SEX, beyond="hold")
    table.grid(frozenset({"sex"}))
    doubled = table.with_rates(table.rates * 2)
    assert (doubled.rate(age=90, sex="M"), table.rate(age=90, sex="M")) == (0.4, 0.2)
    assert doubled.grid(frozenset({"sex"})).rates[0, 0] == 0.2
    with pytest.raises(ValueError, match="read-only"):
        table.rates[0] = 1


def test_the_digest_follows_content_and_rules_but_not_the_name():
    table = Table(BY_AGE_AND_SEX)
    as_text = Table(BY_AGE_AND_SEX | {"age": ["18", "19", "18", "19"]}, name="other")
    assert table.digest == as_text.digest == pickle.loads(pickle.dumps(table)).digest
    others = [
        Table(BY_AGE_AND_SEX, beyond="hold"),
        table.with_rates(table.rates[::-1]),
        Table(BY_AGE_AND_SEX | {"sex": ["F", "F", "M", "M"]}),
    ]
    assert len({table.digest, *(other.digest for other in others)}) == 4


def test_a_dense_table_equals_its_rows():
    rates = np.arange(6.0).reshape(2, 3)
    dense = Table.from_grid({"scenario": [1, 2], "t": [1, 2, 3]}, rates)
    assert dense.frame.row(4) == (2, 2, 4.0)
    assert dense.digest == Table(dense.frame).digest
    np.testing.assert_array_equal(dense.grid(frozenset()).rates, rates)
    assert Table.from_grid({"age": [2, 1]}, [np.nan, 0.5]).frame.rows() == [(1, 0.5)]


def test_a_sparse_table_is_rejected_before_its_grid_is_built():
    keys = np.arange(10_000)
    assert len(keys) ** 2 > grid.MAX_CELLS
    with pytest.raises(InputError, match="100,000,000 combinations"):
        Table(pl.DataFrame({"a": keys, "b": keys, "rate": keys})).grid(frozenset())


def test_it_shows_itself():
    table = Table(BY_AGE_AND_SEX, name="<m>")
    assert repr(table) == "Table('<m>', 4 rates by age, sex)"
    assert "&lt;m&gt;" in table._repr_html_()
