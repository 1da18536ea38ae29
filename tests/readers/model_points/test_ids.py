"""Text ids, read through their bytes, and the screen for repeats."""

import random
from itertools import pairwise

import polars as pl
import pytest

from projection.readers.model_points import string_views
from projection.readers.model_points.duplicate_fast_path import UniquenessCheck, prove_distinct
from projection.readers.model_points.ids import read_ids
from tests.readers.files import read, save


def in_chunks(texts, chance):
    """A column whose chunks are slices of longer ones, as a reader's may be."""
    cuts = sorted([0, len(texts), *(chance.randrange(len(texts)) for _ in range(3))])
    whole = pl.Series(["before", *texts])
    return pl.concat([whole[a + 1 : b + 1] for a, b in pairwise(cuts)])


@pytest.mark.parametrize("seed", range(30))
def test_an_id_has_one_serial_number_whatever_its_neighbours(seed, monkeypatch):
    monkeypatch.setattr(string_views, "_RUN", 7)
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
    screen = UniquenessCheck()
    return all(screen.passes(prove_distinct(read_ids(pl.Series(batch)))) for batch in batches)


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


@pytest.mark.parametrize(
    ("texts", "forms"),
    [
        (["POL001", "POL092"], {"POL0  "}),
        (["A1-7", "A2-7"], {"A -7"}),
        (["2024-0000001", "2024-0000002"], {"2024-000000 "}),
        (["A1-00001", "A1 Total"], None),
        (["P0001", "Total"], None),
        (["P1", "P1234"], None),
    ],
)
def test_ids_have_a_form_only_if_nothing_but_digits_varies(texts, forms):
    assert read_ids(pl.Series(texts)).forms == forms


@pytest.mark.parametrize("count", [30, 1500])
@pytest.mark.parametrize("label", ["A1 Total", "A1 subtotal 2024", "Total"])
def test_a_subtotal_that_is_spelt_like_the_ids_around_it_is_no_point(tmp_path, label, count):
    first, second = ([f"A{group}-{n:05},40,{100 + n}" for n in range(count)] for group in (1, 2))
    subtotal = f"{label},{40 * count},{sum(range(100, 100 + count))}"
    path = save(tmp_path, "\n".join(["point_id,age,amount", *first, subtotal, *second]))
    assert read(path, {"age": int, "amount": float})["age"].to_list() == [40] * 2 * count
