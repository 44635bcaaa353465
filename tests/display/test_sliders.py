"""Explorers follow the hand."""

import gc
import io
import weakref

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

import rp3
from tests.deploy.waiting import wait_until


def line(ax, slope=3, curve="straight", seed=1):
    ax.plot([0, 1], [seed, slope])


def test_labels_stops_and_the_grid():
    explorer = rp3.explore(line, slope=(0, 100), curve=["straight", "bent"]).labelled(slope="rise, in m")
    assert explorer.controls["slope"].description == "rise, in m"
    grid = explorer.stopping_at(slope=[37]).grid()
    assert {0, 3, 37, 100} <= set(grid["slope"])
    assert (grid["curve"], grid["seed"]) == (["straight", "bent"], [1, 2, 3])
    with pytest.raises(rp3.ModelError, match="cannot stand at 101"):
        explorer.stopping_at(slope=[101])


def test_a_new_sample_has_the_next_seed():
    explorer = rp3.explore(line, slope=(0, 9))
    first = explorer.render()
    explorer.widget.children[0].children[-1].click()
    assert first != bytes(explorer.widget.children[1].value) == explorer.render(seed=2)


def test_figures_with_long_lines_do_not_pile_up():
    drawn = weakref.WeakSet()

    def long_line(ax, n=0):
        drawn.add(ax)
        ax.plot(np.arange(300_000))

    explorer = rp3.explore(long_line, n=(0, 9))
    gc.disable()  # so that it is not luck
    try:
        for n in range(8):
            explorer.set(n=n)
        assert len(drawn) <= 3
    finally:
        gc.enable()


def test_frames_can_be_dense():
    explorer = rp3.explore(line, curve=["straight"])
    assert Image.open(io.BytesIO(next(explorer.frames(2)))).width == 2 * Image.open(io.BytesIO(explorer.render())).width


def test_a_hub_can_choose_to_redraw_on_release(monkeypatch):
    assert rp3.explore(line, slope=(0, 9)).controls["slope"].continuous_update
    monkeypatch.setenv("RP3_REDRAW", "release")
    assert not rp3.explore(line, slope=(0, 9)).controls["slope"].continuous_update


@pytest.mark.slow
def test_a_drag_redraws_without_queueing_and_ends_sharp_on_the_released_value(jupyter):
    code = """import time, rp3
def draw(ax, n=0):
    time.sleep(0.5)
    with open("drawn.txt", "a") as log:
        print(n, file=log)
    ax.plot([0, n])
rp3.explore(draw, n=(0, 200))"""
    page = jupyter(code)
    log = jupyter.folder / "notebooks" / "drawn.txt"
    page.locator(".noUi-handle").hover()
    box = page.locator(".noUi-base").bounding_box()
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"], steps=40)
    page.wait_for_function("document.querySelector('.widget-readout').textContent > 50")
    wait_until(lambda: len(log.read_text().split()) > 1)  # while the button is still down
    page.mouse.move(box["x"] + box["width"] + 30, box["y"], steps=40)
    page.mouse.up()
    expect(page.locator(".widget-readout")).to_have_text("200")
    wait_until(lambda: log.read_text().split()[-1] == "200")
    page.wait_for_function("document.querySelector('img.widget-image').naturalWidth == 1440")
    drawn = list(map(int, log.read_text().split()))
    assert drawn == sorted(drawn)
    assert drawn[-1] == 200
    assert len(drawn) < 40, "one for each of the 80 moves would be a queue"
