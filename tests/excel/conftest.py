from functools import partial

import pytest

from tests.excel import spreadsheet


@pytest.fixture(scope="session")
def recalculate(libreoffice, tmp_path_factory):
    """Takes the paths of workbooks in one folder, and gives their recalculated sheets."""
    return partial(spreadsheet.recalculate, libreoffice, tmp_path_factory.mktemp("profile"))
