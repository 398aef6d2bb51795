from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = Path(__file__).parent.parent / "notebooks"
SHOWS = {
    "rio-infant-deaths": "P209",
    "ohio-daily-surveillance": "alert(s) on 2025-02-05",
    "a-daily-monitor": "alert: growing",
    "florida-from-raw-codes": "results/florida",
    "a-nation-by-age": "clusters become 1\\n",
    "backends-and-scaling-out": "two workers:",
}


@pytest.mark.parametrize("path", sorted(NOTEBOOKS.glob("*.ipynb")), ids=lambda path: path.stem)
def test_the_notebook_runs(path, tmp_path, monkeypatch, request):
    notebook = nbformat.read(path, as_version=4)
    assert not any(cell.get("outputs") for cell in notebook.cells), "outputs would put the data in the repository"
    mirror = request.getfixturevalue("reference") / "data/upstream" if "datasets" in path.read_text() else tmp_path
    monkeypatch.delenv("SCANGPU_REFERENCE_DATA", raising=False)  # a whole nation would take minutes
    monkeypatch.setenv("SCANGPU_DATA_MIRROR", str(mirror))
    monkeypatch.setenv("SCANGPU_CACHE_DIR", str(tmp_path / "cache"))
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    assert SHOWS[path.stem] in str([cell.get("outputs") for cell in notebook.cells])
