import csv
import errno
import hashlib
import json
import os
import shutil
import stat
import sys
from itertools import count
from pathlib import Path

import polars as pl
import pytest

import projection
from projection import CalculationError, InputError, OutputError
from projection.running.config.options import Options
from projection.running.config.run_file import describe
from projection.running.runner import execute
from projection.running.storage.output_folder import output_folder, writing
from tests.running.portfolio import (
    MATURITIES,
    assert_same_to_the_bit,
    contents,
    edit,
    many_points,
)

TABLES = {"values.parquet", "totals.parquet", "steps.parquet", "manifest.json"}


def quick(run_file, out, **options):
    return projection.run(run_file, out=out, **{"excel": False, **options})


def test_the_folder_holds_the_results_and_their_record(run_file, out):
    projection.run(run_file, out=out)
    assert {file.name for file in out.iterdir()} == {*TABLES, "review.xlsx"}
    values = pl.read_parquet(out / "values.parquet")
    assert values["maturity"].to_list() == pytest.approx(MATURITIES)
    manifest = json.loads((out / "manifest.json").read_text(encoding="utf-8"))
    assert (manifest["format"], manifest["points_read"], manifest["points_projected"]) == (1, 3, 3)
    (entry,) = manifest["products"]
    for name, file in {
        "model.py": entry["model"]["file"],
        "points.csv": entry["points"][0]["file"],
        "interest.csv": entry["assumptions"]["interest"]["files"]["interest.csv"],
    }.items():
        assert file["sha256"] == hashlib.sha256(run_file.with_name(name).read_bytes()).hexdigest()
    assert entry["assumptions"]["interest"]["keys"] == {"policy_year": "the column policy_year"}
    assert entry["settings"] == {"rounding": "none"}
    assert (entry["defaulted_fields"], entry["unused_columns"]) == (["policy_count"], ["channel"])
    assert entry["checks"] == {"fund_is_not_overdrawn": "passed"}
    assert entry["point_sums"] == {"deposit": 1300, "years": 6}


def test_streamed_results_equal_those_in_memory(run_file, out, monkeypatch):
    monkeypatch.setattr("projection.running.runner.ROW_LIMIT", 120)
    monkeypatch.setattr("projection.running.execution.point_review.PIECE_CELLS", 2000)
    points = many_points(500)
    options = {"points": points, "by": "channel", "chunk_size": 100}
    streamed, held = (
        quick(run_file, out, steps="all", **options),
        projection.run(run_file, **options),
    )
    assert streamed._outputs[0].review.kept.height == 120
    assert_same_to_the_bit(streamed, held)
    steps = pl.read_parquet(out / "steps.parquet")
    assert steps.height == points["years"].sum() + 500
    assert steps.equals(held.steps())
    assert streamed.steps("P499").equals(held.steps("P499"))


def test_steps_are_saved_for_the_first_five_or_those_reviewed(run_file, out):
    def saved():
        return (
            pl.read_parquet(out / "steps.parquet")["point_id"].unique(maintain_order=True).to_list()
        )

    quick(run_file, out, points=many_points(20), chunk_size=3)
    assert saved() == ["P0", "P1", "P2", "P3", "P4"]
    quick(run_file, out, points=many_points(20), chunk_size=3, review=["P19", "P2"])
    assert saved() == ["P19", "P2"]
    with pytest.raises(InputError, match="no point 'P20'"):
        quick(run_file, out, points=many_points(20), review="P20")


def test_text_that_looks_like_a_formula_stays_text_in_csv(run_file, out):
    ids = ["=1+1", "+1", "-1", "@a", "a=b", "=bad"]
    points = {"point_id": ids, "deposit": [100] * 5 + ["=SUM(A1)"], "years": [1] * 6}
    quick(run_file, out, points=points, assumptions={"fee": -1}, format="csv", skip_bad_points=True)
    with (out / "values.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["point_id"] for row in rows] == ["'=1+1", "'+1", "'-1", "'@a", "a=b"]
    assert float(rows[0]["income"]) == -1
    assert pl.read_parquet(out / "values.parquet")["point_id"].to_list() == ids[:5]
    with (out / "rejected.csv").open(encoding="utf-8-sig", newline="") as file:
        (row,) = csv.DictReader(file)
    assert (row["point_id"], row["deposit"]) == ("'=bad", "'=SUM(A1)")
    assert projection.load(out).rejected["point_id"].to_list() == ["=bad"]


def test_a_new_run_removes_the_last_runs_files_and_no_others(run_file, out):
    quick(run_file, out, format="csv")
    (out / "notes.txt").write_text("mine")
    quick(run_file, out)
    assert {file.name for file in out.iterdir()} == {*TABLES, "notes.txt"}


@pytest.mark.parametrize("name", ["values.parquet", "manifest.json"])
def test_a_file_of_someone_elses_is_never_replaced(run_file, out, name):
    out.mkdir()
    (out / name).write_text('{"mine": 1}')
    with pytest.raises(OutputError, match=f"{name} was not written by"):
        quick(run_file, out)
    assert contents(out) == {name: b'{"mine": 1}'}


def test_a_workbook_that_a_reviewer_has_saved_is_kept(run_file, out):
    projection.run(run_file, out=out)
    (out / "review.xlsx").write_text("with comments")
    for _ in range(2):
        with pytest.warns(UserWarning, match="The new one is .*review-2.xlsx"):
            projection.run(run_file, out=out)
    assert set(contents(out)) == {*TABLES, "review.xlsx", "review-2.xlsx"}
    assert (out / "review.xlsx").read_text() == "with comments"


def test_a_locked_workbook_does_not_cost_the_results(run_file, out, monkeypatch):
    projection.run(run_file, out=out)
    replace = os.replace

    def as_on_windows(source, target):
        if out / "review.xlsx" in (Path(source), Path(target)):
            raise PermissionError(errno.EACCES, "used by another process")
        replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", as_on_windows)
        with pytest.warns(UserWarning, match="review.xlsx is open .*review-2.xlsx"):
            projection.run(run_file, assumptions={"fee": 1}, out=out)
    assert projection.load(out).sums["income"] == 6
    projection.run(run_file, out=out)
    assert set(contents(out)) == {*TABLES, "review.xlsx"}


def test_a_refused_workbook_does_not_cost_the_results(run_file, out, monkeypatch):
    def refuse(path, reports, more):
        raise OutputError("the formula of fund is too long.")

    monkeypatch.setattr("projection.running.results.result.write_review", refuse)
    with pytest.raises(OutputError, match=r"(?s)too long.*other results are in"):
        projection.run(run_file, out=out)
    assert set(contents(out)) == TABLES


def test_a_failed_run_leaves_no_trace(run_file, out):
    with pytest.raises(CalculationError):
        quick(run_file, out / "deep", assumptions={"fee": 150})
    assert not out.exists()
    quick(run_file, out)
    before = contents(out)
    with pytest.raises(CalculationError):
        quick(run_file, out, assumptions={"fee": 150}, chunk_size=1)
    assert contents(out) == before
    assert {file.name for file in out.iterdir()} == TABLES


def test_a_kill_at_any_moment_of_publishing_leaves_one_whole_run(run_file, out, monkeypatch):
    """The folder is copied before each move, just as a kill would leave it."""
    quick(run_file, out)
    old, numbers, copies, replace = contents(out), count(), [], os.replace

    def copying(source, target):
        copies.append(shutil.copytree(out, out.with_name(f"killed-{next(numbers)}")))
        replace(source, target)
        copies.append(shutil.copytree(out, out.with_name(f"killed-{next(numbers)}")))

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", copying)
        quick(run_file, out, assumptions={"fee": 1}, format="csv")
    new = contents(out)
    assert len(copies) > 20
    for copy in copies:
        assert "manifest.json" not in contents(copy) or contents(copy) in (old, new)
        assert projection.load(copy).sums["income"] in (12, 6)
        assert contents(copy) in (old, new)


def test_a_move_that_fails_puts_the_last_results_back(run_file, out, monkeypatch):
    quick(run_file, out)
    before, replace = contents(out), os.replace

    def failing(source, target):
        if Path(source).parts[-2:] == ("new", "values.parquet"):
            raise OSError(errno.EIO, "failed")
        replace(source, target)

    monkeypatch.setattr(os, "replace", failing)
    with pytest.raises(OutputError, match="Could not write"):
        quick(run_file, out, assumptions={"fee": 1})
    assert contents(out) == before


def test_a_second_run_into_the_folder_is_refused(run_file, out):
    with output_folder(out) as first:
        first.file("a.txt").write_text("first")
        with pytest.raises(OutputError, match="Another run is writing"):
            quick(run_file, out)
        assert first.file("a.txt").read_text() == "first"
    assert quick(run_file, out).sums["income"] == 12


@pytest.mark.parametrize(
    ("number", "words"), [(errno.ENOSPC, "disk is full"), (errno.EACCES, "that you may write to")]
)
def test_the_systems_refusal_gets_a_plain_message(run_file, out, monkeypatch, number, words):
    quick(run_file, out)
    before = contents(out)

    def refuse(descriptor):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(os, "fsync", refuse)
    with pytest.raises(OutputError, match=words):
        quick(run_file, out, assumptions={"fee": 1})
    assert contents(out) == before


@pytest.mark.parametrize(
    ("system", "text", "words"),
    [
        ("linux", "No space left on device (os error 28)", r"device\. The disk is full"),
        ("linux", "Broken pipe (os error 32)", "Choose another place"),
        ("win32", "Not enough space on the disk. (os error 112)", r"disk\. The disk is full"),
        ("win32", "Used by another process. (os error 32)", r"process\. Close any program"),
        ("win32", "Access is denied. (os error 5)", "that you may write to"),
        ("win32", "The printer is out of paper. (os error 28)", "Choose another place"),
    ],
)
@pytest.mark.parametrize("kind", [OSError, pl.exceptions.ComputeError])
def test_polars_quotes_the_systems_own_number(out, monkeypatch, system, text, words, kind):
    """Case B9."""
    monkeypatch.setattr(sys, "platform", system)
    with pytest.raises(OutputError, match=words), writing(out):
        raise kind(f"parquet: underlying IO error: {text}")


def deleting_only(may_delete, monkeypatch):
    unlink = os.unlink

    def as_on_windows(path, *, dir_fd=None):
        if not may_delete(Path(path).name, os.stat(path, dir_fd=dir_fd).st_mode):
            raise PermissionError(errno.EACCES, "access is denied")
        unlink(path, dir_fd=dir_fd)

    monkeypatch.setattr(os, "unlink", as_on_windows)


def test_results_marked_read_only_are_replaced(run_file, out, monkeypatch):
    """Case B7."""
    deleting_only(lambda name, mode: mode & stat.S_IWRITE, monkeypatch)
    projection.run(run_file, out=out)
    for file in out.iterdir():
        file.chmod(stat.S_IREAD)
    for fee in (1, 3):
        quick(run_file, out, assumptions={"fee": fee})
        assert projection.load(out).sums["income"] == 6 * fee
    assert {file.name for file in out.iterdir()} == TABLES


def test_an_old_file_that_cannot_be_deleted_stops_no_run(run_file, out, monkeypatch):
    deleting_only(lambda name, mode: name != "values.parquet", monkeypatch)
    for fee in (1, 2, 3):
        quick(run_file, out, assumptions={"fee": fee})
        assert projection.load(out).sums["income"] == 6 * fee


def test_a_change_cut_short_by_the_first_release_is_undone(run_file, out):
    quick(run_file, out)
    before, work = contents(out), out / ".projection"
    for name in ("new", "old"):
        (work / name).mkdir(parents=True)
    (work / "new" / "manifest.json").touch()
    (work / "journal.json").write_text("{}")
    (out / "manifest.json").replace(work / "old" / "manifest.json")
    assert projection.load(out).sums["income"] == 12
    assert contents(out) == before
    assert not work.exists()


def test_tables_are_written_without_pyarrow(run_file, out, monkeypatch):
    """Case B10: it has no wheel for Windows on ARM."""
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    options = {"points": many_points(500), "by": "channel", "chunk_size": 40}
    quick(run_file, out, steps="all", **options)
    held = projection.run(run_file, **options)
    assert_same_to_the_bit(projection.load(out), held)
    assert pl.read_parquet(out / "steps.parquet").equals(held.steps())
    written = {file.name for file in out.iterdir()}
    assert written == {*TABLES, "sums.parquet", "input-points-1.parquet"}


def test_a_file_in_the_folders_place_is_refused(run_file, out):
    out.write_text("mine")
    with pytest.raises(OutputError, match="Could not write"):
        quick(run_file, out)


def test_points_that_change_during_a_run_are_not_misreported(run_file, out):
    def change(done, total):
        if done == 1:
            edit(run_file.with_name("points.csv"), "1000", "10000")

    options = Options(out=out, excel=False, chunk_size=1, progress=change)
    with pytest.raises(InputError, match=r"points\.csv has changed"):
        execute(describe(run_file), options)
    assert not out.exists()


def test_a_table_that_changes_once_read_is_not_misreported(run_file, out):
    runs = describe(run_file)
    edit(run_file.with_name("interest.csv"), "0.1", "0.25")
    with pytest.raises(InputError, match=r"interest\.csv has changed"):
        execute(runs, Options(out=out))


def test_a_result_never_shows_a_later_runs_values(run_file, out, monkeypatch):
    monkeypatch.setattr("projection.running.runner.ROW_LIMIT", 2)
    first = quick(run_file, out)
    loaded = projection.load(out)
    quick(run_file, out, assumptions={"fee": 1})
    assert loaded.values["maturity"].to_list() == pytest.approx(MATURITIES)
    with pytest.raises(OutputError, match="a later run has replaced it"):
        first.values  # noqa: B018
