"""Fixtures for what the tests need from outside the project."""

import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings

# Commands that the tests start keep no kernels in the home folder.
os.environ["PROJECTION_CACHE"] = ""

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def _absent(reason):
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(scope="session")
def shared():
    """The folder of published data that stands beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "basic-term").is_dir():
        _absent("the published data in ../shared is absent")
    return folder


@pytest.fixture(scope="session")
def libreoffice():
    """The path of the LibreOffice program."""
    return shutil.which("soffice") or _absent("LibreOffice is not installed")


@pytest.fixture(params=["polars", "native"])
def engine(request):
    return request.param
