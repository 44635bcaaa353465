"""Gather the book's sources. Only the students' copies of the exercises are taken, so no answer can get in."""

import json
import re
import shutil
from pathlib import Path
from typing import Any

from book import statements

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent
_STILL = {"text/html": "<p><em>This is a still. Open the notebook in Jupyter to move its sliders.</em></p>"}


def gather(source: Path) -> None:
    shutil.copytree(HERE / "pages", source)
    for part in ("notebooks", "exercises", "docs"):
        shutil.copytree(ROOT / part, source / part, ignore=shutil.ignore_patterns(".*"))
    chapters = sorted(source.glob("notebooks/*.ipynb"))
    with (source / "theorems.md").open("a", encoding="utf-8") as index:
        index.write(statements.tables(chapters))
    for path in chapters:
        notebook = json.loads(path.read_text(encoding="utf-8"))
        _for_reading(notebook["cells"])
        path.write_text(json.dumps(notebook), encoding="utf-8")


def _for_reading(cells: list[Any]) -> None:
    in_problems = False
    for cell in cells:
        text = "".join(cell["source"])
        if cell["cell_type"] == "markdown":
            in_problems |= "## Problems" in text
            cell["source"] = statements.with_anchors(text)
        elif in_problems:  # the cell that works out the solutions' numbers is folded as they are
            cell["metadata"]["tags"] = ["hide-cell"]
        elif "rp3.explore(" in text:
            cell["outputs"].append({"output_type": "display_data", "data": _STILL, "metadata": {}})
    cells[-1]["source"] = re.sub(
        r"(^|\n)---\n.*\s*$", "", cells[-1]["source"]
    )  # the theme has its own previous and next
