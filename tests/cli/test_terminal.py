"""What only a process of its own can show."""

import io
import signal
import subprocess
import sys
import time

import pytest

import projection
from projection.cli import printing
from projection.cli.app import COMMANDS
from tests.cli.calling import COMMAND, spawn
from tests.running.portfolio import contents, edit, many_points, write_project


def after(arguments, expression):
    """The value of an expression once a command has run."""
    code = (
        "import sys\nfrom projection.cli.app import app\n"
        f"app({list(map(str, arguments))}, standalone_mode=False)\nprint({expression})"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    return done.stdout.splitlines()[-1]


def test_run_keeps_its_kernels_and_check_does_not(tmp_path):
    run_file, cache = write_project(tmp_path), tmp_path / "cache"
    assert spawn("check", run_file, PROJECTION_CACHE=str(cache)).returncode == 0
    assert not cache.exists()
    spawn("run", run_file, "--out", tmp_path / "o", "--no-excel", PROJECTION_CACHE=str(cache))
    assert any(cache.rglob("*.kernel"))


def test_python_m_gives_the_version():
    assert spawn("--version").stdout.decode().split() == ["projection", projection.__version__]


def test_help_imports_nothing_heavy():
    assert (
        after(["--help"], "{'polars', 'numpy', 'rich', 'llvmlite'} & set(sys.modules)") == "set()"
    )


def test_only_the_command_that_is_called_is_imported():
    seen = f"[name for name in {set(COMMANDS.values())} if 'projection.cli.' + name in sys.modules]"
    assert after(["templates"], seen) == "['starting']"


def test_a_small_run_imports_only_what_it_needs_and_threads_bound_polars(tmp_path):
    arguments = ["run", write_project(tmp_path), "--out", tmp_path / "o", "--no-excel"]
    heavy = {"pyarrow", "rich", "xlsxwriter", "openpyxl", "dask", "scipy", "pandas"}
    seen = f"{heavy} & set(sys.modules), sys.modules['polars'].thread_pool_size()"
    assert after([*arguments, "--threads", "1"], seen) == "set() 1"


def test_a_legacy_code_page_does_not_crash(tmp_path):
    run_file = write_project(tmp_path / "\u0141\u00f3d\u017a")
    edit(run_file.with_name("points.csv"), "channel", "\u6e20\u9053")
    done = spawn("run", run_file, "--out", tmp_path / "o", "--no-excel", PYTHONIOENCODING="cp437")
    assert (done.returncode, done.stderr) == (0, b"")
    assert "\\u0141\u00f3d\\u017a: 3 points" in done.stdout.decode("cp437")


@pytest.mark.skipif(sys.platform == "win32", reason="Ctrl-C cannot be sent to one process there")
def test_ctrl_c_stops_the_run_and_keeps_its_chunks(tmp_path):
    run_file, out = write_project(tmp_path), tmp_path / "o"
    many_points(20_000).write_csv(tmp_path / "points.csv")
    with subprocess.Popen(
        [*COMMAND, "run", run_file, "--out", out, "--chunk-size", "5"],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while not any(out.glob(".projection/chunks/*/*.part")):
            assert process.poll() is None
            time.sleep(0.01)
        process.send_signal(signal.SIGINT)
        message = process.communicate(timeout=60)[1].decode()
    assert process.returncode == 130
    assert message == "Stopped, with no new results. Add --resume to carry on.\n"
    assert contents(out) == {}
    assert any(out.rglob("*.part"))


@pytest.mark.parametrize(
    ("is_terminal", "quiet", "is_shown"),
    [(True, False, True), (True, True, False), (False, False, False)],
)
def test_progress_goes_only_to_a_terminal(monkeypatch, is_terminal, quiet, is_shown):
    stream = io.StringIO()
    stream.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(printing, "_PATIENCE", -1)
    monkeypatch.setenv("TERM", "xterm")
    with printing.progress_bar("Projecting", quiet=quiet) as progress:
        progress(5, 10)
    assert ("Projecting" in stream.getvalue()) is is_shown
