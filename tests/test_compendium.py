"""The notebooks, the figures and the docs, as a whole."""

import re
from collections import Counter
from pathlib import Path

import nbformat
import pytest

from critlib.papers import scoreboard

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))


def test_every_figure_and_table_has_a_file_and_a_notebook():
    items = list(scoreboard.items())
    assert Counter(item.kind for item in items) == {"Figure": 47, "Table": 32}
    assert [item.file for item in items if not (ROOT / "figures" / item.file).is_file()] == []
    assert {item.notebook for item in items} <= {path.stem for path in NOTEBOOKS}


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_is_stored_with_outputs_and_has_parameters(path):
    cells = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    assert "parameters" in cells[0].metadata.tags and path.stat().st_size < 2e6
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    pictures = [
        i for i, cell in enumerate(cells) if any("image/png" in output.get("data", {}) for output in cell.outputs)
    ]
    for i, cell in enumerate(cells):
        assert "sliders(" not in cell.source or i - 1 in pictures  # a still picture stands just before each widget


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_a_pages_links_lead_somewhere_and_its_examples_run(page, tmp_path, monkeypatch):
    text = page.read_text("utf-8")
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / link).exists(), link
    monkeypatch.chdir(tmp_path)
    for name, content in re.findall(r"`([\w.]+)`:\n\n```text\n(.*?)```", text, re.S):
        Path(name).write_text(content, "utf-8")
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.S)), {})
