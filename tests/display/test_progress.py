"""The progress bar, in a terminal and in a kernel."""

import subprocess
import sys

import nbformat
import pytest
from nbclient import NotebookClient

JOB = """
from rp3.display import progress
with progress.Progress("quick") as bar:
    bar.advance(0.5)
progress.QUIET_SECONDS = 0
with progress.Progress("slow") as bar:
    bar.advance(0.25)
    bar.advance(0.25)
"""


@pytest.fixture(autouse=True)
def bars_allowed(monkeypatch):
    monkeypatch.delenv("TQDM_DISABLE")


def test_only_a_slow_job_shows_a_bar_and_it_stays_out_of_a_scripts_output():
    done = subprocess.run([sys.executable, "-c", JOB], capture_output=True, text=True, check=True)
    assert "slow  25%" in done.stderr
    assert "quick" not in done.stderr
    assert not done.stdout


def test_in_a_notebook_the_bar_is_not_shown_as_an_error():
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(JOB)])
    outputs = NotebookClient(notebook, kernel_name="python3").execute().cells[0].outputs
    assert {output.name for output in outputs} == {"stdout"}
    assert "slow  25%" in "".join(output.text for output in outputs)
