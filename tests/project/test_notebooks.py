"""The example notebooks run without a display, and show their pictures and tables."""

import os
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.mark.parametrize("name", ["hopper", "rubble-pile"])
def test_a_notebook_runs(name, tmp_path):
    notebook = nbformat.read(EXAMPLES / f"{name}.ipynb", 4)
    environment = {k: v for k, v in os.environ.items() if k not in ("DISPLAY", "MPLBACKEND")}
    client = NotebookClient(notebook, timeout=280, resources={"metadata": {"path": tmp_path}})
    client.execute(env=environment)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    for cell in cells:
        kinds = {kind for output in cell.outputs for kind in output.get("data", ())}
        assert kinds & {"image/png", "text/html"}, cell.source
    assert any("100%" in output.get("text", "") for cell in cells for output in cell.outputs)
