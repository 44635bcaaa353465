"""Run each notebook, then drive each of its explorers through its widgets, as a student would."""

from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[2] / "notebooks").glob("*.ipynb"))

COLLECT = """
import rp3 as _rp3
_explorers, _explore = [], _rp3.explore
def _collect(draw, **controls):
    _explorers.append(_explore(draw, **controls))
    return _explorers[-1]
_rp3.explore = _collect
"""

DRIVE = """
def _drive():
    import warnings
    warnings.simplefilter("error")
    assert _explorers, "the notebook has no explorer"
    for explorer in _explorers:
        start, ends, image = explorer.values, explorer.ends(), explorer.widget.children[1]

        def move(values):
            explorer.set(**values)
            if explorer.error is not None:
                raise AssertionError(f"{explorer!r} failed") from explorer.error
            return bytes(image.value)

        for name, values in ends.items():
            pictures = {move(start | {name: value}) for value in values}
            assert len(pictures) > 1, f"{name} changes nothing in {explorer!r}"
        for side in (0, -1):
            move({name: values[side] for name, values in ends.items()})
            move({name: values[(side + k) % 2 - 1] for k, (name, values) in enumerate(ends.items())})
_drive()
"""


def drive(notebook):
    notebook.cells = [nbformat.v4.new_code_cell(COLLECT), *notebook.cells, nbformat.v4.new_code_cell(DRIVE)]
    NotebookClient(notebook, timeout=180, kernel_name="python3").execute()


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_every_explorer_draws_at_the_ends_of_its_sliders(path):
    drive(nbformat.read(path, as_version=4))


def test_an_explorer_that_fails_at_one_end_is_caught():
    cell = "import rp3\nrp3.explore(lambda ax, n=1: ax.plot([0, 1 / n]), n=(0, 3))"
    with pytest.raises(Exception, match="ZeroDivisionError"):
        drive(nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell)]))
