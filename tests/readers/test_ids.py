"""Text ids, read through their bytes, and the screen for repeats."""

import random
from itertools import pairwise

import polars as pl
import pytest

from projection.readers import views
from projection.readers.ids import read_ids
from projection.readers.screening import Screen, spread_of


def in_chunks(texts, chance):
    """A column whose chunks are slices of longer ones, as a reader's may be."""
    cuts = sorted([0, len(texts), *(chance.randrange(len(texts)) for _ in range(3))])
    whole = pl.Series(["before", *texts])
    return pl.concat([whole[a + 1 : b + 1] for a, b in pairwise(cuts)])


@pytest.mark.parametrize("seed", range(30))
def test_an_id_has_one_serial_number_whatever_its_neighbours(seed, monkeypatch):
    monkeypatch.setattr(views, "_RUN", 7)
    chance = random.Random(seed)
    lengths = chance.choice([range(1, 13), range(1, 30), [chance.randrange(1, 20)]])
    texts = [
        "P" + "".join(chance.choices("0123456789-AZz", k=chance.choice(lengths) - 1))
        for _ in range(40)
    ]
    serials = read_ids(in_chunks(texts, chance)).serials.tolist()
    assert serials == [read_ids(pl.Series([text])).serials[0] for text in texts]
    for text, serial in zip(texts, serials, strict=True):
        if len(text) >= 7:
            assert serial == sum(ord(c) % 16 * 10**i for i, c in enumerate(text[::-1][:7]))


@pytest.mark.parametrize("stem", ["P", "POLICY", "A-VERY-LONG-POLICY-"])
@pytest.mark.parametrize(
    ("written", "meant"),
    [(" {}", "{}"), ("{} ", "{}"), ("{}\u00a0", "{}"), ('="{}"', "{}"), ("", None), ("#N/A", None)],
)
def test_one_id_far_down_a_clean_column_is_cleaned(stem, written, meant):
    texts = [f"{stem}{number:03}" for number in range(500)]
    found = read_ids(pl.Series([*texts[:400], written.format(texts[400]), *texts[401:]]))
    assert found.cells.to_list() == [*texts[:400], meant and meant.format(texts[400]), *texts[401:]]


def screened(*batches):
    screen = Screen()
    return all(screen.passes(spread_of(read_ids(pl.Series(batch)))) for batch in batches)


def test_the_screen_passes_policy_numbers_in_any_order():
    assert screened(["P0003", "P0001"], ["P0002", "P0900"])
    assert screened([3, 1], [2, 900])


@pytest.mark.parametrize(
    "batches",
    [
        (["P3", "P1"], ["P2", "P3"]),
        (["P3", "P1", "P3"],),
        (["P3", "P1"], [" P3"]),
        (["123456789", "123456781"], ["P1", "123456789"]),
        (["P1", "123456789"], ["123456789"]),
        (["P1", "P2"], ["P3", "P1"]),
    ],
)
def test_the_screen_never_passes_a_repeat(batches):
    assert not screened(*batches)


def test_the_screen_follows_numbers_in_both_directions():
    batches = [[10**15 + 5, 10**15], [10**15 - 9], [10**15 + 10**6]]
    assert screened(*batches)
    assert not screened(*batches, [10**15 + 5])
    assert not screened([2**63 - 1, -(2**63)])


@pytest.mark.parametrize("label", ["Total", "Sum 2024", "* total 1"])
def test_a_label_among_policy_numbers_is_not_taken_for_one(label):
    assert read_ids(pl.Series(["P0001", "P0002"])).are_codes
    assert not read_ids(pl.Series(["P0001", label, "P0002"])).are_codes
