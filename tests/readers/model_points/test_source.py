"""Chunks, rejected points and repeated ids, with blocks made small enough to cross."""

import pickle
import subprocess
import sys

import numpy as np
import polars as pl
import pytest

from projection.readers import ColumnSpec, open_points
from projection.readers.formats import dataframes, encodings
from projection.readers.model_points import duplicate_ids, prefetch
from tests.readers.files import read, refusal, save

SPECS = [ColumnSpec("age", int, minimum=0)]
COUNT = 600


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(encodings, "HEAD_BYTES", 1024)
    monkeypatch.setattr(encodings, "BLOCK_BYTES", 1024)
    monkeypatch.setattr(encodings, "WHOLE_BYTES", 0)
    monkeypatch.setattr(dataframes, "BATCH_ROWS", 64)
    monkeypatch.setattr(prefetch, "_WORTH_A_THREAD", 1)
    monkeypatch.setattr(duplicate_ids, "HELD_IDS", 100)


def write(folder, frame, suffix, name="points"):
    path = folder / f"{name}.{suffix}"
    (frame.write_csv if suffix == "csv" else frame.write_parquet)(path)
    return path


def ids_of(kind):
    shuffled = np.random.default_rng(1).permutation(COUNT).tolist()
    return {
        "rising": list(range(COUNT)),
        "shuffled": shuffled,
        "sparse": [n * 10**12 for n in shuffled],
        "rising text": [f"P{n:04}" for n in range(COUNT)],
        "text": [f"P{n}" for n in shuffled],
    }[kind]


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
@pytest.mark.parametrize("kind", ["rising", "shuffled", "sparse", "rising text", "text"])
def test_a_repeat_is_found_however_far_from_its_twin(tmp_path, suffix, kind):
    ids = ids_of(kind)
    frame = pl.DataFrame({"point_id": ids, "age": range(COUNT)})
    assert read(write(tmp_path, frame, suffix), {"age": int})["age"].to_list() == list(range(COUNT))
    header = suffix == "csv"
    for first, second in ((3, 590), (127, 128)):
        repeated = pl.Series("point_id", [*ids[:second], ids[first], *ids[second + 1 :]])
        message = refusal(read, write(tmp_path, frame.with_columns(repeated), suffix), {"age": int})
        assert message.startswith(f"points.{suffix}, row {second + 1 + header}, column point_id")
        assert f"repeated from row {first + 1 + header}" in message


def test_ids_that_differ_only_in_leading_zeros_are_different(tmp_path):
    assert read(save(tmp_path, "point_id,age\n7,1\n07,1\n"), {"age": int}).height == 2


@pytest.mark.parametrize("whole", [0, 1 << 20])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("note", ["plain", '"two\r\nlines, \u00e9"'])
def test_rows_keep_their_numbers_across_blocks(tmp_path, monkeypatch, whole, encoding, note):
    monkeypatch.setattr(encodings, "WHOLE_BYTES", whole)
    rows = [f"{n},{-1 if n == 555 else n},{note}" if n % 50 else "" for n in range(3, COUNT)]
    path = save(tmp_path, "\r\n".join(["Title", "point_id,age,note", *rows]), encoding=encoding)
    assert refusal(read, path, {"age": SPECS[0]}).startswith("points.csv, row 555, column age")
    assert read(path, {"age": int}).height == len(list(filter(None, rows)))


def test_a_late_decimal_comma_cannot_contradict_chunks_already_read(tmp_path):
    path = save(tmp_path, "x,y\n" + "1.234,1\n" * COUNT + '"1.234,5",1\n')
    assert f"row {COUNT + 2}, column x" in refusal(read, path, {"x": float})


def test_an_unlabelled_total_is_known_by_the_sum_of_every_block(tmp_path):
    text = "point_id,x\n" + "".join(f"{n},{n}\n" for n in range(COUNT)) + f",{sum(range(COUNT))}\n"
    assert read(save(tmp_path, text), {"x": int}).height == COUNT


@pytest.mark.parametrize("size", [1, 128, 250, 600, 601])
def test_chunks_have_the_size_asked_for(tmp_path, size):
    path = write(tmp_path, pl.DataFrame({"age": range(COUNT), "x": 1}), "csv")
    chunks = list(open_points(path).chunks(SPECS, size=size))
    assert [(chunk.index, chunk.start) for chunk in chunks] == list(
        enumerate(range(0, COUNT, size))
    )
    assert all(chunk.frame.row(0) == (chunk.start + 1, chunk.start) for chunk in chunks)
    assert sum(chunk.frame.height for chunk in chunks) == COUNT


def test_bad_points_are_set_aside_with_their_reasons(tmp_path):
    path = save(tmp_path, "point_id,age\nA,1\nB,old\nC,3\nA,4\nD,5\n")
    chunks = list(open_points(path).chunks(SPECS, size=2, skip_bad=True))
    assert [chunk.frame["point_id"].to_list() for chunk in chunks] == [[], ["C"], ["D"]]
    rejected = pl.concat([chunk.rejected for chunk in chunks])
    assert rejected.drop("reason").rows() == [
        ("points.csv", 2, "A", "1"),
        ("points.csv", 3, "B", "old"),
        ("points.csv", 5, "A", "4"),
    ]
    assert rejected["reason"][0].startswith("point_id: more than one row has this id")
    assert rejected["reason"][1].startswith("age: 'old' is not a number")


def test_a_worker_reads_the_same_chunks_and_faults(tmp_path):
    ages = [-1 if n in (5, 400) else n for n in range(COUNT)]
    frame = pl.DataFrame({"point_id": [*range(COUNT - 1), 9], "age": ages})
    paths = [
        write(tmp_path, frame[:333], "parquet", "a"),
        write(tmp_path, frame[333:], "parquet", "b"),
    ]
    source = open_points(paths)
    references = pickle.loads(pickle.dumps(source.references(SPECS, size=250, skip_bad=True)))
    for reference, chunk in zip(
        references, source.chunks(SPECS, size=250, skip_bad=True), strict=True
    ):
        alone = reference.read()
        assert (alone.index, alone.start) == (chunk.index, chunk.start)
        assert alone.frame.equals(chunk.frame)
        assert alone.rejected.equals(chunk.rejected)
    assert refusal(source.references, SPECS, size=250) == refusal(read, paths, {"age": SPECS[0]})
    reference = open_points(paths[0]).references(SPECS, size=250)[0]
    assert refusal(reference.read) == refusal(read, paths[0], {"age": SPECS[0]})
    assert open_points(frame).references(SPECS, size=250) is None


def test_a_clean_csv_imports_nothing_heavy(tmp_path):
    script = (
        "import sys; from projection.readers import *\n"
        "list(open_points(sys.argv[1]).chunks([ColumnSpec('age', int)], size=9))\n"
        "read_table(sys.argv[1])\n"
        "print({'openpyxl', 'pyarrow', 'pandas', 'scipy', 'defusedxml'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script, save(tmp_path, "age,rate\n1,0.5\n")]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout == "set()\n"


def test_parquet_damaged_part_of_the_way_through_is_rejected(tmp_path):
    path = tmp_path / "points.parquet"
    frame = pl.DataFrame({"age": np.random.default_rng(1).integers(0, 2**40, COUNT)})
    frame.write_parquet(path, row_group_size=100)
    data = path.read_bytes()
    path.write_bytes(data[: len(data) // 3] + b"\xff" * 900 + data[len(data) // 3 + 900 :])
    assert "points.parquet is a damaged Parquet file" in refusal(read, path, {"age": int})
