"""A stored notebook as a page of the book."""

import re
from collections.abc import Iterator

from nbformat import NotebookNode

from critlib.papers.items import Item, items

_HEADING = re.compile(r"^#{1,3} ", re.M)


def label_of(item: Item) -> str:
    return f"{item.paper}-{item.kind}-{item.number}".lower().replace(".", "-")


def maker(notebook: NotebookNode, item: Item) -> int:
    """The index of the cell that shows a paper's figure or table."""
    stem = item.file.partition("/")[2].removesuffix(".png")
    mark = re.compile(
        rf"<figure {stem}>" if item.kind == "Figure" else rf"^Table {re.escape(item.number)}(?!\d|\.\d)", re.M
    )
    for index, cell in enumerate(notebook.cells):
        if any(mark.search(text) for text in _texts(cell)):
            return index
    raise SystemExit(f"No cell of {item.notebook} shows {item.name}.")


def caption_after(notebook: NotebookNode, index: int) -> str:
    """As plain text, for a reader who cannot see the picture."""
    cell = next((cell for cell in notebook.cells[index + 1 :] if "caption" in cell.metadata.get("tags", [])), None)
    if cell is None:
        raise SystemExit(f"The picture of cell {index} has no caption after it: {notebook.cells[0].source[:40]}")
    text = re.sub(r"\[([^]]*)\]\([^)]*\)", r"\1", cell.source.partition("\n\n")[0]).replace(r"\times", "×")
    text = re.sub(r"\\(text|mathrm|mathbf|mathcal|rm|left|right|[,;! ])", "", text)
    return " ".join(re.sub(r"[*$`{}]", "", text).replace("\\", " ").split())


def title_of(notebook: NotebookNode, item: Item) -> str:
    """What the lesson calls a paper's table, after its number."""
    text = "\n".join(_texts(notebook.cells[maker(notebook, item)]))
    title = re.search(rf"^Table {re.escape(item.number)}\. (.*)", text, re.M)
    return title[1] if title else "The table"


def with_prose_marked(table: str) -> str:
    """A column of phrases or sentences may wrap and is set to the left, where one of numbers is not."""
    rows = [re.findall(r"<td>(.*?)</td>", row) for row in table.split("<tr>") if "<td>" in row]
    longest = [
        max((len(entry) for entry in column if re.search("[a-z]{2} [a-z]{2}", entry)), default=0)
        for column in zip(*rows, strict=False)
    ]
    marks = [' class="prose"' if length >= 45 else ' class="phrase"' if length >= 25 else "" for length in longest]

    def marked(row: re.Match) -> str:
        remaining = iter(marks)
        return re.sub(r"<(t[dh])>", lambda tag: f"<{tag[1]}{next(remaining, '')}>", row[0])

    return re.sub(r"<tr>.*?</tr>", marked, table)


def lesson(notebook: NotebookNode, name: str, download: str) -> NotebookNode:
    labels = [(maker(notebook, item), label_of(item)) for item in items() if item.notebook == name]
    for index, cell in enumerate(notebook.cells):
        tags = cell.metadata.get("tags", [])
        labels += [(index, tag) for tag in tags if tag.startswith("erratum-")]
        if cell.cell_type == "code":
            _prepare(notebook, index)
        else:  # a notebook only names these files, since a copy of it may lie anywhere
            cell.source = re.sub(r"(?<!\[)`(docs/\w+\.md|figures/\S+\.csv)`", r"[`\1`](../\1)", cell.source)
    for index, label in labels:
        _label_section(notebook, index, label)
    link = f"```{{container}} download-notebook\n{{download}}`Download this notebook <{download}>`\n```"
    first = notebook.cells[0]
    first.source = re.sub(r"^# .*", lambda title: f"{title[0]}\n\n{link}\n", first.source, count=1, flags=re.M)
    notebook.metadata["language_info"] = {"name": "python", "pygments_lexer": "ipython3", "file_extension": ".py"}
    return notebook


def _prepare(notebook: NotebookNode, index: int) -> None:
    cell = notebook.cells[index]
    tags, options = cell.metadata.get("tags", []), {}
    if "answer" in tags:
        options |= {"code_prompt_show": "Show the answer's code", "code_prompt_hide": "Hide the answer's code"}
    elif {"hide-input", "hide-cell"} & set(tags) and (comment := re.match(r"# (.+)", cell.source)):
        prompt = f"{'Listing' if 'hide-cell' in tags else 'Code'}: {comment[1]}"
        options |= dict.fromkeys(("code_prompt_show", "code_prompt_hide"), prompt)
    for data in (output.get("data", {}) for output in cell.outputs):
        if "image/png" in data:
            options["image"] = {"alt": caption_after(notebook, index)}
        if "text/html" in data:
            data["text/html"] = with_prose_marked(data["text/html"])
    cell.metadata["mystnb"] = options


def _label_section(notebook: NotebookNode, index: int, label: str) -> None:
    """Make the section that holds a cell a target for links."""
    cell = next(c for c in reversed(notebook.cells[:index]) if c.cell_type == "markdown" and _HEADING.search(c.source))
    start = list(_HEADING.finditer(cell.source))[-1].start()
    cell.source = f"{cell.source[:start]}({label})=\n{cell.source[start:]}"


def _texts(cell: NotebookNode) -> Iterator[str]:
    for output in cell.get("outputs", []):
        yield output.get("text") or output.get("data", {}).get("text/plain", "")
