import pytest

from tests.running.portfolio import write_project


@pytest.fixture
def run_file(tmp_path, monkeypatch):
    """The run file of a small project, from a working folder that is not the project's."""
    monkeypatch.chdir(tmp_path)
    return write_project(tmp_path / "saver")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "results"
