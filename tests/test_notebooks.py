import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

FOLDER = Path(__file__).parents[1] / "docs" / "notebooks"
NAMES = ["describing", "updating", "northern_europe", "projecting"]


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def results(notebook):
    """The text of each table, and None for each picture."""
    shown = [output.data for output in outputs(notebook) if "data" in output]
    return [
        None if "image/png" in data else re.findall(r"-?\d[\d.]*", data["text/plain"])
        for data in shown
    ]


def test_every_notebook_is_tested():
    assert {path.stem for path in FOLDER.glob("*.ipynb")} == set(NAMES)


@pytest.mark.parametrize("name", NAMES)
def test_a_notebook_runs_without_warnings_and_gives_its_stored_results(name, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    stored, notebook = (nbformat.read(FOLDER / f"{name}.ipynb", 4) for _ in range(2))
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    assert [each.text for each in outputs(notebook) if "Warning" in each.get("text", "")] == []
    assert results(notebook) == results(stored)
    assert None in results(notebook)


@pytest.mark.parametrize("name", NAMES)
def test_stored_outputs_are_small_and_show_no_path(name):
    path = FOLDER / f"{name}.ipynb"
    assert path.stat().st_size < 250_000
    for output in outputs(nbformat.read(path, 4)):
        text = output.get("text") or output.data["text/plain"]
        assert not re.search(r"/\w+/\w+|\w:\\", text)
