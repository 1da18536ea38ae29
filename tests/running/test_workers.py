import time

import pytest

from projection.running.workers import Done, Workers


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
