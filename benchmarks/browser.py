"""In Chromium: pictures a second while a slider is dragged in JupyterLab, and frames a second while a run plays."""

import html
import json
import os
import shutil
import socket
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from playwright.sync_api import Browser, expect, sync_playwright

import rp3
from benchmarks.measure import Row, met
from benchmarks.notebooks import NOTEBOOKS
from book import live

WITH_EXPLORERS = [chapter for chapter in NOTEBOOKS if b"rp3.explore(" in chapter.read_bytes()]
WARM_UP, TIMED = 2.0, 4.0  # seconds
POSITIONS_A_SECOND = 20
"""The least that the hand passes. Any slower, and a slider with few positions would wait for the hand."""
_FRAMES = "Number(document.querySelector('.rp3-player').dataset.frames)"
_STEPS = """() => {
    const {range, step} = document.querySelector('.noUi-target').noUiSlider.options;
    return (range.max - range.min) / step;
}"""


def frames_a_second(browser: Browser, folder: Path) -> Row:
    live.write_player(folder)
    runs: list[Any] = [
        rp3.examples.mm1(1, 1.2).simulate(900, seed=1),
        rp3.examples.epidemic(infectious=20).simulate(3, seed=1),
        rp3.Queue(2.8, 1, servers=3).simulate(t_end=350, seed=1),
        rp3.examples.example_17().simulate(t_end=100, seed=1),
        rp3.examples.example_14().simulate(t_end=100, seed=1),
        rp3.RenewalProcess(rp3.examples.example_28()).simulate(1900, seed=1),
    ]
    rates = []
    page = browser.new_page()
    for run in runs:
        scene = html.escape(json.dumps(run.play(speed=64).scene))
        (folder / "page.html").write_text(f'<div data-scene="{scene}"></div><script src="player.js"></script>')
        page.goto((folder / "page.html").as_uri())
        page.get_by_role("button", name="Play").click()
        before, began = page.evaluate(_FRAMES), time.perf_counter()
        page.wait_for_timeout(2000)
        rates.append((page.evaluate(_FRAMES) - before) / (time.perf_counter() - began))
    page.close()
    return "Frames a second, in the slowest of six scenes", f"{min(rates):.0f}", "", "", "≥ 50", met(min(rates) >= 50)


def dragged(browser: Browser, folder: Path, address: str, chapter: Path) -> float:
    """New pictures on the page a second, as the first slider of a notebook's first explorer is dragged to and fro."""
    notebook = json.loads(chapter.read_bytes())
    code = ["".join(cell["source"]) for cell in notebook["cells"] if cell["cell_type"] == "code"]
    last = next(k for k, source in enumerate(code) if "rp3.explore(" in source)
    hidden = "\n".join(f"with capture_output():\n    get_ipython().run_cell({source!r})" for source in code[:last])
    source = f"from IPython.utils.capture import capture_output\n{hidden}\n{code[last]}"
    cell = notebook["cells"][1] | {"source": source, "outputs": []}
    (folder / chapter.name).write_text(json.dumps(notebook | {"cells": [cell]}), encoding="utf-8")
    page = browser.new_page(viewport={"width": 1300, "height": 1000})
    page.set_default_timeout(120_000)
    page.goto(f"{address}/lab/tree/{chapter.name}?token=bench&reset")
    expect(page.locator("#jp-main-statusbar")).to_contain_text("| Idle", timeout=120_000)
    page.locator(".jp-Notebook .cm-content:visible").first.click()
    page.keyboard.press("Control+Enter")
    page.locator(".noUi-handle").first.hover()
    box = page.locator(".noUi-base").first.bounding_box()
    assert box is not None
    page.evaluate("window.seen = 0; document.querySelector('img.widget-image').onload = () => window.seen++; 0")
    steps = page.evaluate(_STEPS)
    crossings_a_second = max(1, POSITIONS_A_SECOND / steps)
    page.mouse.down()
    for seconds in (WARM_UP, TIMED):
        before, began = page.evaluate("seen"), time.perf_counter()
        while (passed := time.perf_counter() - began) < seconds:
            across = abs(crossings_a_second * passed % 2 - 1)
            page.mouse.move(box["x"] + box["width"] * across, box["y"])
            time.sleep(1 / 40)  # or the script that plays the hand would take a processor from the kernel
    rate = (page.evaluate("seen") - before) / passed
    for session in page.request.get(f"{address}/api/sessions?token=bench").json():
        page.request.delete(f"{address}/api/sessions/{session['id']}?token=bench")
    page.close()
    return float(rate)


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        chromium = os.environ.get("RP3_CHROMIUM") or shutil.which("chromium")
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu"])
        yield frames_a_second(browser, Path(scratch))
        with socket.create_server(("127.0.0.1", 0)) as free:
            port = free.getsockname()[1]
        options = ["--no-browser", "--allow-root", "--ip=127.0.0.1", f"--port={port}", "--IdentityProvider.token=bench"]
        command = [sys.executable, "-m", "jupyterlab", *options]
        with subprocess.Popen(command, cwd=scratch, stderr=subprocess.PIPE, text=True) as server:
            try:
                next(line for line in server.stderr or () if "is running at" in line)
                threading.Thread(target=list, args=[server.stderr], daemon=True).start()  # a full pipe would stop it
                address = f"http://127.0.0.1:{port}"
                rates = [dragged(browser, Path(scratch), address, chapter) for chapter in WITH_EXPLORERS]
            finally:
                server.terminate()
    middle = statistics.median(rates)
    slowest = WITH_EXPLORERS[rates.index(min(rates))].name[:2]
    summary = f"median {middle:.1f}; least {min(rates):.1f} (notebook {slowest}); most {max(rates):.1f}"
    yield f"Pictures a second during a drag, over {len(rates)} explorers", summary, "", "", "≥ 8", met(middle >= 8)
