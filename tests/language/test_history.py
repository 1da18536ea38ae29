"""Reading across rows. Each expected figure is worked out with plain Python lists."""

import pytest

import projection
from projection import Assumption, CalculationError, Field, ModelError, column, total, value, where
from projection.plan import build_plan
from projection.plan.interpreter import Point
from tests.products import Steps, cells, project

PAID = [4.0, 1.0, 7.0, 2.0, 9.0, 3.0, 5.0, 8.0]
BASIS = {"amount": PAID}


class History(Steps):
    back = Field(int, default=2)
    amount = Assumption()

    @column
    def paid(self):
        return self.amount

    @column
    def fixed(self):
        return self.paid.lag(5, before=-1)

    @column
    def by_point(self):
        return (2 * self.paid).lag(self.back, before=0)

    @column
    def at_anniversary(self):
        return self.paid.lag((self.t - 1) % 3 + 1, before=0)

    @column(opening=1)
    def own_past(self):
        return self.own_past.prev + self.own_past.lag(self.back, before=0)

    @column(opening=0)
    def locked(self):
        return where(self.t > self.back, self.locked.at(self.back), self.locked.prev + self.paid)

    @column
    def recent(self):
        return self.paid.rolling_sum(self.back)

    @column
    def spread(self):
        return self.paid.rolling_max(3) - self.paid.rolling_min(self.back)

    @column(closing=0)
    def to_come(self):
        return (self.to_come + self.paid.lag(self.back, before=0)).next

    @value
    def widest(self):
        return self.paid.max() - self.paid.min()


def expected(n, back):
    paid, rows = [None, *PAID], range(1, n + 1)
    own_past = [1]
    for t in rows:
        own_past.append(own_past[-1] + (own_past[t - back] if t >= back else 0))

    def lag(t, rows, before):
        return paid[t - rows] if t > rows else before

    def window(t, rows):
        return paid[max(1, t - rows + 1) : t + 1]

    return {
        "fixed": [lag(t, 5, -1) for t in rows],
        "by_point": [2 * lag(t, back, 0) for t in rows],
        "at_anniversary": [lag(t, (t - 1) % 3 + 1, 0) for t in rows],
        "own_past": own_past[1:],
        "locked": [sum(PAID[: min(t, back)]) for t in rows],
        "recent": [sum(window(t, back)) for t in rows],
        "spread": [max(window(t, 3)) - min(window(t, back)) for t in rows],
        "to_come": [sum(lag(later, back, 0) for later in range(t + 1, n + 1)) for t in rows],
    }


POINTS = [(8, 1), (8, 3), (2, 5), (7, 7), (5, 2), (8, 100), (1, 1), (6, 4), (8, 2)]


def test_each_point_reads_its_own_distance_back(engine):
    n, back = map(list, zip(*POINTS, strict=True))
    result = project(History, BASIS, engine=engine, n=n, back=back)
    for number, point in enumerate(POINTS, 1):
        wanted = expected(*point)
        assert {name: cells(result, name, number)[1:] for name in wanted} == wanted
    assert result.values["widest"].to_list() == [max(PAID[:k]) - min(PAID[:k]) for k in n]


@pytest.mark.parametrize(("n", "back"), POINTS)
def test_the_interpreter_agrees(n, back):
    point = Point(build_plan(History, BASIS, ["n", "back"]), {"n": n, "back": back})
    for name, figures in expected(n, back).items():
        assert [point.cell(name, t) for t in range(1, n + 1)] == figures


def with_column(formula, **options):
    members = {"x": column(**options)(formula), "added": value(lambda s: total(s.x, from_step=1))}
    return type("Made", (History,), members)


def test_an_error_leaves_a_window_when_its_row_does(engine):
    def formula(self):
        return where(self.t >= 4, (1 / (self.t - 2)).rolling_sum(2), 0)

    result = project(with_column(formula), BASIS, engine=engine, n=[5])
    assert cells(result, "x")[4:] == pytest.approx([1 + 1 / 2, 1 / 2 + 1 / 3])
    hidden = with_column(lambda self: where(self.t > 2, (1 / (self.t - 2)).rolling_min(2), 0))
    with pytest.raises(CalculationError, match="1 / 0"):
        project(hidden, BASIS, engine=engine, n=[5])


@pytest.mark.parametrize(
    ("formula", "options", "words"),
    [
        (lambda self: self.paid.lag(0), {}, "whole number of rows, from 1"),
        (lambda self: self.paid.lag(1.5), {}, "cannot be 1.5"),
        (lambda self: self.paid.rolling_sum(-2), {}, "A window is a whole number"),
        (lambda self: self.paid.lag(2), {}, r"before=0"),
        (lambda self: self.paid.lag(2, before="none"), {}, "before is text"),
        (lambda self: self.paid.prev(12), {}, r"\.lag\(n\)"),
        (lambda self: self.paid.at(self.t - 2), {}, r"\.lag\(n\)"),
        (lambda self: self.own_past.max(), {}, r"\.max\(from_step=0\)"),
        (lambda self: self.x.next + self.x.lag(self.back, before=0), {"closing": 0}, "cycle: x"),
    ],
)
def test_a_mistake_gets_its_line_and_the_fix(formula, options, words):
    with pytest.raises(ModelError, match=words) as caught:
        project(with_column(formula, **options), BASIS, n=[5], back=[2])
    assert "test_history.py, line" in str(caught.value)


@pytest.mark.parametrize("rows", [lambda s: s.back - 2, lambda s: s.back * 0.75])
def test_a_points_own_lag_must_be_whole_and_from_one(engine, rows):
    product = with_column(lambda self: self.paid.lag(rows(self), before=0))
    with pytest.raises(CalculationError, match="not a whole number from 1"):
        project(product, BASIS, engine=engine, n=[5], back=[2])


def test_explain_shows_the_rows_that_were_read():
    points = {"n": [8], "back": [3]}
    lag = str(projection.explain(History, points, BASIS, point="1", column="fixed", step=7))
    assert "paid.lag(5, before=-1)" in lag
    window = str(projection.explain(History, points, BASIS, point="1", column="recent", step=5))
    assert "paid.rolling_sum(back)" in window
    assert "rolling_sum(7, 2, 9)" in window
