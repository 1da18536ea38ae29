"""The example notebook runs from top to bottom in a Jupyter kernel."""

from pathlib import Path

import nbformat
import openpyxl
from nbclient import NotebookClient

NOTEBOOK = Path(__file__).parent.parent / "examples" / "profit_test.ipynb"


def test_the_notebook_shows_its_tables_and_charts_and_writes_the_workbook(tmp_path, monkeypatch):
    """Policy A and its basis, as the notebook states them, are case PT-3, whose NPV is 189.31.

    The source is Dickson, Hardy and Waters, second edition, Table 12.6.
    """
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    # Matplotlib's first use on a machine is the only thing that may write to standard error.
    assert [o.text for o in outputs if o.get("name") == "stderr" and "font" not in o.text] == []
    shown = [output.get("data", {}) for output in outputs]
    assert sum("image/png" in each for each in shown) == 2
    values, profit_test, *_ = (each["text/html"] for each in shown if "text/html" in each)
    assert "189.31" in values
    assert "Profit test" in profit_test
    assert "Point A" in openpyxl.load_workbook(tmp_path / "review.xlsx").sheetnames
