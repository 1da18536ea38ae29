import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

from projection.errors import InputError
from projection.tables import Table

QUINQUENNIAL = {"age": [20, 25, 20, 30], "sex": ["M", "M", "F", "F"], "q": [1, 2, 10, 20]}


def test_the_last_rate_of_each_group_is_held_but_never_the_first():
    table = Table(QUINQUENNIAL, beyond="hold")
    assert (table.rate(age=27, sex="M"), table.rate(age=99, sex="F")) == (2, 20)
    assert table.find({"age": 27, "sex": "F"}) is None
    assert table.find({"age": 19, "sex": "M"}) is None
    assert Table(QUINQUENNIAL, below="hold").rate(age=0, sex="F") == 10


def test_holding_between_keys_stops_at_the_last():
    table = Table(QUINQUENNIAL, between="hold")
    assert [table.rate(age=age, sex="F") for age in (20, 29.999, 30)] == [10, 10, 20]
    assert table.find({"age": 30.1, "sex": "F"}) is None


def test_interpolation_is_linear_within_each_group():
    table = Table(QUINQUENNIAL, between="interpolate", beyond="hold")
    assert [table.rate(age=age, sex="F") for age in (20, 22.5, 30, 50)] == [10, 12.5, 20, 20]
    lower, upper = table.neighbours()
    assert (lower.rate(age=24, sex="M"), upper.rate(age=24, sex="M")) == (20, 25)
    assert (lower.rate(age=60, sex="M"), upper.rate(age=60, sex="M")) == (25, 25)
    with pytest.raises(InputError, match="no rate for age 31"):
        Table(QUINQUENNIAL, between="interpolate").rate(age=31, sex="F")


def test_a_code_is_not_held_with_the_age():
    rows = {"age": [20, 21, 20, 21], "plan": [1, 1, 2, 2], "q": [1, 2, 3, 4]}
    table = Table(rows, beyond="hold")
    assert table.rate(age=50, plan=2) == 4
    assert table.find({"age": 20, "plan": 3}) is None
    assert Table(rows, beyond={"plan": "hold"}).rate(age=20, plan=3) == 3


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({"between": "hold"}, r'could apply to age or plan.*between = \{ age = "hold" \}'),
        ({"beyond": "hodl"}, "Did you mean 'hold'"),
        ({"beyond": {"agee": "hold"}}, "Did you mean 'age'"),
        ({"between": {"age": "interpolate", "plan": "interpolate"}}, "along one key"),
        ({"between": {"plan": "interpolate"}}, "band '2-3'"),
    ],
)
def test_an_unclear_rule_is_rejected(rules, message):
    with pytest.raises(InputError, match=message):
        Table({"age": [20, 21], "plan": ["1", "2-3"], "q": [1, 2]}, **rules)


@given(st.sets(st.tuples(st.integers(0, 4), st.integers(0, 4)), min_size=1))
def test_holds_on_two_keys_never_overlap_or_move_a_rate(cells):
    cells = sorted(cells)
    rows = {"a": [a for a, _ in cells], "b": [b for _, b in cells], "rate": range(len(cells))}
    hold = {"a": "hold", "b": "hold"}
    table = Table(rows, beyond=hold, between=hold)
    a, b = table.key("a"), table.key("b")

    def inside(key, x):
        return (key.low <= x) & ((x < key.high) | (key.closed & (x == key.high)))

    for x, y in itertools.product([0, 0.5, 1, 2, 3.5, 4, 9], repeat=2):
        matches = (inside(a, x) & inside(b, y)).nonzero()[0].tolist()
        assert len(matches) <= 1
        assert table.find({"a": x, "b": y}) == next(iter(matches), None)
    assert [table.rate(a=x, b=y) for x, y in cells] == list(range(len(cells)))
