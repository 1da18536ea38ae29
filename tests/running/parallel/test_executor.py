import threading
import time
import weakref

import pytest

from projection.engines.thread_pool import run_in_parallel
from projection.running.parallel.executor import Done, Workers


def scaled(factor, item, threads):
    time.sleep(0.002 * (item % 3))
    return factor * item


@pytest.mark.parametrize("threads", [1, 3])
def test_answers_keep_their_order_with_few_items_in_hand(threads):
    taken = []

    def items():
        for number in range(20):
            taken.append(number)
            yield Done(10 * number) if number % 5 == 0 else number

    for place, answer in enumerate(Workers(threads).map(scaled, 10, items())):
        assert answer == 10 * place
        assert len(taken) <= place + threads + 1
    assert place == 19


@pytest.mark.parametrize("threads", [1, 3])
def test_a_fault_in_the_items_waits_its_turn(threads):
    def items():
        yield from (1, 2)
        raise ValueError("third")

    answers = Workers(threads).map(scaled, 10, items())
    assert [next(answers), next(answers)] == [10, 20]
    with pytest.raises(ValueError, match="third"):
        next(answers)


def helped(meeting, item, threads):
    """The threads that took part. They all wait until the meeting is full."""
    found = []
    run_in_parallel(
        lambda: found.append((meeting.wait(30), threading.current_thread())[1]), threads, most=9
    )
    return set(found)


def test_idle_threads_help_an_engine_and_serve_the_next_run():
    (first,), (second,) = (Workers(3).map(helped, threading.Barrier(3), [0]) for _ in range(2))
    assert len(first) == 3
    assert second == first


def test_an_engine_does_not_wait_for_threads_that_have_work_of_their_own():
    first_is_done = threading.Event()

    def work(_, item, threads):
        if item == "second":
            return first_is_done.wait(30)
        run_in_parallel(lambda: None, threads, most=2)
        return first_is_done.set()

    assert list(Workers(2).map(work, None, ["first", "second"])) == [None, True]


def test_work_left_by_a_stopped_run_does_not_hold_up_the_next():
    release = threading.Event()
    stopped = Workers(2).map(lambda _, item, __: item and release.wait(30), None, [0, 1, 1, 1])
    next(stopped)
    stopped.close()
    (found,) = Workers(2).map(helped, threading.Barrier(2), [0])
    release.set()
    assert len(found) == 2


def test_help_that_never_came_keeps_nothing_alive():
    first_is_done = threading.Event()

    def work(_, item, threads):
        if item == "second":
            return first_is_done.wait(30)
        held = threading.Event()
        run_in_parallel(held.set, threads, most=2)
        reference = weakref.ref(held)
        del held
        is_freed = reference() is None
        first_is_done.set()
        return is_freed

    assert list(Workers(2).map(work, None, ["second", "first"])) == [True, True]
