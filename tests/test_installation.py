"""Case B10: the package installs and runs where a dependency has no wheel."""

import subprocess
import sys
import tomllib
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from packaging.requirements import Requirement

import projection
from tests.running.portfolio import write_project


@pytest.mark.parametrize(
    ("system", "machine", "python", "left_out"),
    [
        ("linux", "x86_64", "3.11", set()),
        ("linux", "aarch64", "3.11", set()),
        ("win32", "AMD64", "3.11", set()),
        ("darwin", "arm64", "3.11", set()),
        ("darwin", "x86_64", "3.13", {"llvmlite"}),
        ("win32", "ARM64", "3.11", {"llvmlite", "pyarrow"}),
        ("win32", "ARM64", "3.12", {"pyarrow"}),
    ],
)
def test_only_what_has_a_wheel_is_required(system, machine, python, left_out):
    text = (Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8")
    wanted = map(Requirement, tomllib.loads(text)["project"]["dependencies"])
    where = {"sys_platform": system, "platform_machine": machine, "python_version": python}
    assert {r.name for r in wanted if r.marker and not r.marker.evaluate(where)} == left_out


def test_a_run_is_made_and_verified_without_them(tmp_path):
    run_file, out = str(write_project(tmp_path / "saver")), str(tmp_path / "out")
    script = (
        "import sys; sys.modules['llvmlite'] = sys.modules['pyarrow'] = None\n"
        "import projection\n"
        f"result = projection.run({run_file!r}, out={out!r}, chunk_size=1)\n"
        f"print(result.manifest['engine'], result.sums['income'], projection.verify({out!r}).ok)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.split() == ["polars", "12.0", "True"], done.stderr
    assert "the slower Polars engine is used" in done.stderr


def test_what_only_pyarrow_reads_is_rejected_by_name(tmp_path, monkeypatch):
    times = pa.array([0], pa.timestamp("s", "+05:30"))
    pq.write_table(pa.table({"deposit": [1], "years": [1], "sold": times}), tmp_path / "p.parquet")
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(projection.InputError, match="offset from UTC needs pyarrow"):
        projection.run(write_project(tmp_path / "saver"), tmp_path / "p.parquet")
