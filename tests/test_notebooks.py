from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

ANALYSES = Path(__file__).parent.parent / "analyses"
ROUGH = f"""
import sys, pytest
sys.path.append({str(Path(__file__).parent)!r})
from helpers import roughen
roughen(pytest.MonkeyPatch())
"""


def figures(notebook):
    return sum(
        "image/png" in output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])
    )


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(ANALYSES.glob("*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook_runs_on_rough_fits_and_is_stored_with_its_figures(path):
    notebook = nbformat.read(path, as_version=4)
    notebook.cells.insert(0, nbformat.v4.new_code_cell(ROUGH))
    stored = figures(notebook)
    NotebookClient(notebook, timeout=1800, resources={"metadata": {"path": ANALYSES}}).execute()
    assert figures(notebook) == stored > 0
