"""Gather the book's sources. Only the students' copies of the exercises are taken, so no marked answer can get in."""

import html
import json
import re
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from urllib.parse import quote

from book import live, statements

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent


def gather(source: Path, static: Path, frames: Mapping[str, Path | None], hub: str) -> None:
    """`frames` has the folder of each chapter's frames, where there is one. `hub` is a JupyterHub's address, or ""."""
    shutil.copytree(HERE / "pages", source)
    shutil.copytree(HERE / "static", static)
    live.write_player(static)
    for part in ("notebooks", "exercises", "docs"):
        shutil.copytree(ROOT / part, source / part, ignore=shutil.ignore_patterns(".*"))
    for part in ("notebooks", "exercises"):
        shutil.copytree(source / part, static / "download" / part)
    for page in source.glob("docs/*.md"):  # the book's own pages are at its top, not in book/pages
        page.write_text(page.read_text(encoding="utf-8").replace("../book/pages/", "../"), encoding="utf-8")
    chapters = sorted(source.glob("notebooks/*.ipynb"))
    with (source / "theorems.md").open("a", encoding="utf-8") as index:
        index.write(statements.tables(chapters))
    for path in [*chapters, *source.glob("exercises/*/*.ipynb")]:
        notebook = json.loads(path.read_text(encoding="utf-8"))
        cells = notebook["cells"]
        if path in chapters:
            _chapter(cells)
            live.bring_to_life(cells, path.stem, frames.get(path.stem), static)
        else:
            _sheet(cells)
        title, _, rest = "".join(cells[0]["source"]).partition("\n")
        cells[0]["source"] = f"{title}\n\n{_links(path.relative_to(source), cells, hub)}\n{rest}"
        path.write_text(json.dumps(notebook), encoding="utf-8")


def _links(page: Path, cells: list[Any], hub: str) -> str:
    """To download the page as a notebook, with any data that it reads, and to open it on the hub."""
    top = "../" * (len(page.parts) - 1) + "_static/download"
    code = "".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    links = [f'<a href="{top}/{page.as_posix()}" download>Download this notebook</a>']
    for name in re.findall(r'read_log\("([\w/.-]+)"', code):
        if (ROOT / page.parent / name).exists():
            links.append(f'<a href="{top}/{page.parent.as_posix()}/{name}" download>and {name}</a>')
    if hub and page.parts[0] == "notebooks":
        address = f"{hub.rstrip('/')}/hub/user-redirect/lab/tree/rp3-course/{quote(page.as_posix())}"
        links.append(f'<a href="{html.escape(address)}">Open it on the hub</a>')
    return f'<p class="rp3-links">{" · ".join(links)}</p>\n'


def _fold(cell: dict[str, Any], tag: str, what: str) -> None:
    prompts = {"code_prompt_show": f"Show {what}", "code_prompt_hide": f"Hide {what}"}
    cell["metadata"] |= {"tags": [tag], "mystnb": cell["metadata"].get("mystnb", {}) | prompts}


def _sheet(cells: list[Any]) -> None:
    """Nobody can type in a book, so the spaces for prose go, and the checks are folded."""
    for cell in list(cells):
        role = cell["metadata"].get("nbgrader", {})
        if cell["cell_type"] == "markdown" and role.get("solution"):
            cells.remove(cell)
        elif role.get("grade") and not role.get("solution"):
            _fold(cell, "hide-cell", "the check")


def _chapter(cells: list[Any]) -> None:
    """A cell that is folded in JupyterLab is folded here too. Its `alt` describes its figure."""
    for cell in cells:
        metadata = cell["metadata"]
        if cell["cell_type"] == "markdown":
            cell["source"] = statements.with_anchors("".join(cell["source"]))
            continue
        if "alt" in metadata:
            metadata["mystnb"] = {"image": {"alt": metadata["alt"]}}
        if "checks" in metadata.get("tags", []):
            _fold(cell, "hide-cell", "the code that checks this working")
        elif metadata.get("jupyter", {}).get("source_hidden"):
            _fold(cell, "hide-input", "the drawing code" if "alt" in metadata else "the code")
    cells[-1]["source"] = re.sub(r"(^|\n)---\n.*\s*$", "", cells[-1]["source"])  # the theme has its own neighbours
