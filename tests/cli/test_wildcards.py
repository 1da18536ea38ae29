"""Windows shells hand wildcards over as they were typed."""

import os

import polars as pl
import pytest

from projection.cli.app import expand_wildcards
from tests.cli.calling import spawn
from tests.running.portfolio import write_project


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("RATE", "surprise")
    for name in ("a.xlsx", "b.xlsx", "~$a.xlsx", "data[1].csv", "data1.csv"):
        (tmp_path / name).touch()


def test_excels_owner_file_is_no_match(folder):
    assert expand_wildcards(["table", "*.xlsx"]) == ["table", "a.xlsx", "b.xlsx"]


@pytest.mark.parametrize(
    "arguments",
    [
        ["--points", "*.xlsx"],
        ["table", "data[1].csv"],
        ["table", "none*.csv"],
        ["--set", "lapse=[0.1,0.2]", "--set", "name=$RATE%RATE%"],
    ],
)
def test_other_arguments_stay_as_typed(folder, arguments):
    assert expand_wildcards(arguments) == arguments


def test_the_home_folder_is_expanded():
    assert expand_wildcards(["~/a.csv"]) == [os.path.expanduser("~/a.csv")]  # noqa: PTH111


def test_a_sweep_skips_excels_owner_file(tmp_path):
    """Case B8."""
    run_file = write_project(tmp_path / "saver")
    run_file.with_name("~$points.csv").write_bytes(b"\x05owner")
    pattern, out = run_file.with_name("*points.csv"), tmp_path / "out"
    done = spawn("sweep", run_file, "--points", pattern, "--out", out, "--no-excel", "--quiet")
    assert (done.returncode, done.stderr) == (0, b"")
    assert pl.read_parquet(out / "sweep.parquet")["income"].to_list() == [12]
