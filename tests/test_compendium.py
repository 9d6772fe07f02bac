"""The notebooks, the figures and the docs, as a whole."""

import re
from collections import Counter
from itertools import pairwise
from pathlib import Path

import nbformat
import pytest
from PIL import Image

from critlib.papers import scoreboard

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
FOLDS = {"hide-input", "hide-cell"}
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))


def tags(cell):
    return set(cell.metadata.get("tags", []))


def has_picture(cell):
    return any("image/png" in output.get("data", {}) for output in cell.get("outputs", []))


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
    for cell in cells:
        assert "sliders(" not in cell.source or has_picture(cell)
        assert cell.source.count("\n") <= 35
        assert cell.metadata.get("jupyter", {}).get("source_hidden", False) == bool(FOLDS & tags(cell))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_lesson_has_captions_exercises_and_links_that_lead_somewhere(path):
    cells = nbformat.read(path, 4).cells
    text = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    assert [cell.source for cell, after in pairwise(cells) if has_picture(cell) and "caption" not in tags(after)] == []
    assert [
        link for link in re.findall(r"\]\((?!http)([\w./]+\.\w+)[)#]", text) if not (path.parent / link).exists()
    ] == []
    if path.stem not in ("00_start_here", "10_your_own_fluid"):
        assert len(re.findall(r"^### Exercise \d", text, re.M)) == text.count("<summary>Answer") >= 3
        assert "\n## References" in text and "](assignments/" in text


def test_each_erratum_names_a_cell_that_shows_it():
    rows = [
        line
        for line in (ROOT / "docs" / "errata.md").read_text("utf-8").splitlines()
        if re.match(r"\| (?!Where)", line)
    ]
    assert len(rows) > 30
    for row in rows:
        notebook, tag = re.search(r"\(\.\./(notebooks/\w+\.ipynb)\) `(erratum-[\w-]+)`", row).groups()
        cells = [cell for cell in nbformat.read(ROOT / notebook, 4).cells if tag in tags(cell)]
        assert any(cell.outputs or "assert " in cell.source for cell in cells), tag


def test_every_figure_is_fit_for_print():
    for path in ROOT.glob("figures/*/*.png"):
        with Image.open(path) as image:
            assert image.width >= 1000 and image.info["dpi"][0] > 199.9, path


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_a_pages_links_lead_somewhere_and_its_examples_run(page, tmp_path, monkeypatch):
    text = page.read_text("utf-8")
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / link).exists(), link
    monkeypatch.chdir(tmp_path)
    for name, content in re.findall(r"`([\w.]+)`:\n\n```text\n(.*?)```", text, re.S):
        Path(name).write_text(content, "utf-8")
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.S)), {})


def test_no_folder_has_more_than_twelve_modules():
    for package in ROOT.glob("critlib/**/__init__.py"):
        assert len(list(package.parent.glob("[!_]*.py"))) <= 12, package.parent
