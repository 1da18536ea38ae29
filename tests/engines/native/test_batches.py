"""Tasks, threads, groups and lengths."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from projection import Field, Product, column, first_true, total, value, where
from projection.engines import native
from projection.engines.native import partition
from projection.plan.ir.program import MAX_STEPS
from tests.engines.native.harness import TARGETS, Case, assert_same_bits


class Saver(Product):
    years = Field(int)
    amount = Field(float)

    @value
    def last_step(self):
        return self.years

    @column(opening=0, summed=True)
    def fund(self):
        return self.fund.prev + self.amount

    @column(closing=0, summed=True)
    def to_come(self):
        return self.to_come.next + self.amount

    @value
    def both(self):
        return total(self.fund + self.to_come, from_step=0)


def savers(count, **options):
    chance = np.random.default_rng(count)
    points = {"years": chance.integers(0, 30, count), "amount": chance.uniform(1, 9, count)}
    return Case(Saver, points, **options), points["years"], points["amount"]


@pytest.mark.parametrize("count", [1, 2, 7, 8, 15, 16, 17, 33, 2500])
def test_a_batch_of_any_size_gives_each_point_its_own_rows(count):
    case, years, amount = savers(count, steps=True)
    np.testing.assert_allclose(case.value("both"), amount * years * (years + 1))
    funds = np.concatenate([each * np.arange(n + 1) for n, each in zip(years, amount, strict=True)])
    np.testing.assert_allclose(case.native().steps[case.lowered.steps.index("fund")], funds)


COUNT = 5000
GROUPS = {
    "none": None,
    "one": np.zeros(COUNT, dtype=np.int64),
    "few, mixed": np.arange(COUNT) % 3,
    "large, in order": np.arange(COUNT) // 700,
    "small, with gaps": np.arange(COUNT) % 1000 * 3,
    "one for each point": np.arange(COUNT)[::-1],
}


@pytest.mark.parametrize("steps", [False, True])
@pytest.mark.parametrize("grouping", GROUPS)
def test_totals_are_right_and_the_same_to_the_bit_on_any_threads(grouping, steps):
    (case, years, amount), groups = savers(COUNT, steps=steps), GROUPS[grouping]
    found, t = case.native(groups=groups), np.arange(30)
    expected = np.zeros((len(found.totals), 30))
    funds = np.where(t <= years[:, None], t * amount[:, None], 0)
    np.add.at(expected, np.zeros(COUNT, int) if groups is None else groups, funds)
    np.testing.assert_allclose(found.totals[:, 0], expected, rtol=1e-12)
    ungrouped = case.native()
    assert_same_bits(found.values, ungrouped.values)
    assert_same_bits(found.steps, ungrouped.steps)
    for threads in (2, 5):
        for part, same in zip(case.native(groups=groups, threads=threads), found, strict=True):
            assert_same_bits(part, same)


@pytest.mark.parametrize("grouping", ["none", "large, in order"])
def test_many_tasks_are_taken_in_rounds(grouping, monkeypatch):
    case, groups = savers(COUNT)[0], GROUPS[grouping]
    monkeypatch.setattr(partition, "_LARGEST", 48)
    case.assert_engines_agree(groups, threads=3)


@pytest.mark.parametrize("work", [1, 10**5, 10**9])
@pytest.mark.parametrize("points", [1, 17, 1025, 16_385, 131_072])
def test_tasks_cover_the_points_once(points, work):
    cut = partition.cut(points, 16, work)
    assert all(cut)
    assert [point for task in cut for point in task] == list(range(points))


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("count", [3, 37])
def test_integers_are_read_as_the_nearest_floats(count, target):
    amounts = np.resize([-3, 2**53 + 1, -(2**62) - 1], count)
    case = Case(Saver, {"years": np.ones(count, dtype=np.int64), "amount": amounts})
    assert case.value("both", target=target).tolist() == [2 * float(each) for each in amounts]


def test_calls_from_several_threads_do_not_disturb_one_another():
    cases = [savers(count)[0] for count in range(3000, 3008)]
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda case: case.native(threads=2).totals, cases))
    for case, totals in zip(cases, found, strict=True):
        assert_same_bits(totals, case.native().totals)


def test_the_longest_point_beside_the_shortest_and_an_impossible_one():
    case = Case(Saver, {"years": [0, MAX_STEPS, MAX_STEPS + 1, -1], "amount": [1.0] * 4})
    np.testing.assert_array_equal(
        case.value("both"), [0, MAX_STEPS * (MAX_STEPS + 1), np.nan, np.nan]
    )


class Target(Saver):
    """Finds when a longer copy's fund reaches 100, and projects another copy to then."""

    @value
    def reached(self):
        return first_true(self.fund >= 100)

    @value
    def wait(self):
        return self.with_fields(years=1000 * self.years).reached

    @value
    def then(self):
        return self.with_fields(years=self.wait).both

    @column(opening=1, summed=True)
    def fifth(self):
        return where(self.t > 5, self.fifth.prev.prev.prev.prev.prev, 0) + 1


def test_copies_may_be_longer_than_the_point_and_take_their_length_from_a_pass():
    case = Case(Target, {"years": [1, 20, 12], "amount": [1.0, 2**-7, 50.0]})
    assert case.value("wait").tolist() == [100, 12_800, 2]
    assert case.value("then").tolist() == [100 * 101, 100 * 12_801, 50 * 2 * 3]
    fifth = case.native([1]).totals[0, case.lowered.totals.index("fifth")]
    assert fifth.tolist() == [1] + [1] * 5 + [2] * 5 + [3] * 5 + [4] * 5


class UntilEmpty(Product):
    """Its own length comes from a pass over a copy."""

    amount = Field(float)
    limit = Field(int, default=lambda self: self.with_fields(limit=100).empty)

    @value
    def last_step(self):
        return self.limit

    @column(opening=lambda self: self.amount, summed=True)
    def fund(self):
        return self.fund.prev - 1

    @value
    def empty(self):
        return first_true(self.fund <= 0)


def test_a_point_may_take_its_own_length_from_a_pass():
    output = Case(UntilEmpty, {"amount": [3.0, 1.5]}, steps=True).native()
    assert output.values[0].tolist() == [3, 2]
    assert output.totals.tolist() == [[[4.5, 2.5, 0.5, 0]]]


def test_a_fault_in_one_task_stops_the_others_and_is_raised(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    case = savers(COUNT)[0]
    monkeypatch.setattr(partition, "ranks", interrupt)
    with pytest.raises(KeyboardInterrupt):
        case.native(groups=GROUPS["one"], threads=3)


def test_a_batch_that_does_not_fit_its_arrays_is_refused():
    case = savers(9)[0]
    batch = case.batch(groups=np.arange(9))
    for wrong in (batch._replace(size=10), batch._replace(group_count=8)):
        with pytest.raises(ValueError, match="point"):
            native.run(case.program, case.data, wrong, threads=1)
