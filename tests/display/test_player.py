"""The animations, in a real browser: what they show at a time is the path's state then."""

import html
import json
import math

import numpy as np
import pytest
from playwright.sync_api import expect

import rp3
from book import live
from rp3.display.player.widget import MOST_PLAYED

MARKUP = "<img src=x onerror=alert(1)>"


def present(run, t):
    return np.atleast_1d(run.path.at(t))


def chain():
    path = rp3.examples.printers().simulate(1500, seed=1)
    return path, lambda t: f"state {path.at(t)}"


def counts():
    path = rp3.examples.epidemic(N=200, infectious=5).simulate(8, seed=1)
    return path, lambda t: "S = {}, I = {}".format(*path.at(t))


def queue():
    run = rp3.Queue(3, 1, servers=2, capacity=6, patience=0.3).simulate(t_end=40, seed=1)
    return run, lambda t: f"{run.path.at(t)} present"


def network(system=None):
    system = system or rp3.examples.example_17()
    run = system.simulate(t_end=25, seed=1)
    names = run.play().scene["names"]
    return run, lambda t: ", ".join(f"{n} at {name}" for n, name in zip(present(run, t), names, strict=True))


def closed():
    return network(rp3.ClosedNetwork(customers=6, routing=[[0, 1], [1, 0]], service=[2, 3], nodes=["cpu", "disk"]))


def loss():
    routes = ["AB", "BC", "AC"]
    run = rp3.LossNetwork([[1, 0, 1], [0, 1, 1]], [4, 3], [2, 1.5, 1], routes=routes).simulate(t_end=30, seed=1)
    return run, lambda t: ", ".join(f"{n} on {name}" for n, name in zip(present(run, t), routes, strict=True))


def renewal():
    path = rp3.RenewalProcess(rp3.Erlang(2, mean=1)).simulate(60, seed=1)
    return path, lambda t: f"N = {path.at(t)}"


SCENES = [chain, counts, queue, network, closed, loss, renewal]


@pytest.fixture
def show(browser, tmp_path):
    """Opens a page with one player at its top, as the book does, and fails on any error in its script."""
    errors = []

    def opened(player, **screen):
        live.write_player(tmp_path)
        scene = html.escape(json.dumps(player.scene))
        body = f'<div data-scene="{scene}"></div><div style="height:5000px"></div><script src="player.js"></script>'
        (tmp_path / "page.html").write_text(f'<!doctype html><meta charset="utf-8"><body>{body}', encoding="utf-8")
        page = browser.new_context(offline=True, **screen).new_page()
        page.on("pageerror", lambda error: errors.append(error))
        page.goto((tmp_path / "page.html").as_uri())
        return page

    yield opened
    assert not errors


def scrub(page, t):
    page.get_by_label("Time", exact=True).evaluate(
        "(bar, t) => (bar.value = t, bar.dispatchEvent(new Event('input')))", t
    )


def now(page):
    return float(page.get_by_label("Time", exact=True).input_value())


def frames_drawn_in_the_next(page, count):
    """How many pictures the player draws while the browser offers it this many."""
    script = """async (count) => {
        const drawn = () => Number(document.querySelector(".rp3-player").dataset.frames), before = drawn();
        for (let k = 0; k < count; k++) await new Promise(requestAnimationFrame);
        return drawn() - before;
    }"""
    return page.evaluate(script, count)


def test_a_long_path_is_cut_with_a_notice():
    player = rp3.examples.mm1().simulate(5000, seed=1).play()
    assert len(player.scene["times"]) == MOST_PLAYED + 1
    assert "Only the first 2,000 of the" in repr(player)


def test_a_saved_notebook_keeps_a_still_and_no_address():
    first, second = (chain()[0].play()._repr_mimebundle_() for _ in range(2))
    assert first["image/png"]
    assert [kind for kind in first if first[kind] != second[kind]] == ["application/vnd.jupyter.widget-view+json"]


@pytest.mark.slow
@pytest.mark.parametrize("scene", SCENES)
def test_the_state_shown_is_the_state_of_the_path(show, scene):
    played, state_at = scene()
    page = show(played.play())
    times = np.random.default_rng(1).uniform(0, played.play().scene["end"], 16).tolist()
    for k, t in enumerate(times):
        if k == 8:
            page.get_by_role("button", name="Reverse").click()
        scrub(page, t)
        assert page.get_by_role("status").text_content().split(": ", 1)[1] == state_at(t)
    assert len(set(map(state_at, times))) > 1


@pytest.mark.slow
def test_the_names_of_lines_that_meet_are_kept_apart(show):
    run, _ = network()
    page = show(run.play())
    page.evaluate("""() => {
        window.heights = {};
        CanvasRenderingContext2D.prototype.fillText = function (words, x, y) {
            if (this.textAlign === "left") heights[words] = y;
        };
    }""")
    scrub(page, run.path.times[1] / 2)  # every node is still empty
    frames_drawn_in_the_next(page, 2)
    heights = page.evaluate("heights")
    assert np.diff(sorted(heights[name] for name in run.play().scene["names"])).min() >= 12


@pytest.mark.slow
def test_it_works_from_the_keyboard_and_runs_backwards(show):
    path, _ = chain()
    page = show(path.play())
    page.keyboard.press("Tab")
    for key, k in [("ArrowRight", 1), ("ArrowRight", 2), ("ArrowRight", 3), ("ArrowLeft", 2)]:
        page.keyboard.press(key)
        assert now(page) == pytest.approx(path.times[k], rel=1e-6)
    scrub(page, 700)
    for keys, sign in [(["Space"], 1), (["r"], -1)]:
        page.keyboard.press(*keys)
        before = now(page)
        frames_drawn_in_the_next(page, 5)
        assert math.copysign(1, now(page) - before) == sign
        assert now(page) != before
    page.keyboard.press("Space")
    before = now(page)
    frames_drawn_in_the_next(page, 5)
    assert now(page) == before


@pytest.mark.slow
def test_it_stops_off_screen_and_does_not_glide_if_motion_is_reduced(show):
    page = show(chain()[0].play(), reduced_motion="reduce")
    page.get_by_role("button", name="Next event").click()
    frames_drawn_in_the_next(page, 5)
    assert frames_drawn_in_the_next(page, 10) == 0
    page.get_by_role("button", name="Play").click()
    assert frames_drawn_in_the_next(page, 10) >= 9
    page.evaluate("scrollTo(0, 3000)")
    frames_drawn_in_the_next(page, 10)
    assert frames_drawn_in_the_next(page, 10) == 0


@pytest.mark.slow
def test_in_jupyter_it_plays_while_the_kernel_is_busy_and_labels_stay_text(jupyter):
    code = f"""import time, rp3
display(rp3.CTMC([[-1, 1], [1, -1]], states=[{MARKUP!r}, "b"]).simulate(50, seed=1).play())
time.sleep(600)"""
    page = jupyter(code)
    player = page.locator(".rp3-player")
    expect(player.get_by_role("status")).to_contain_text(MARKUP)
    player.locator("canvas").press("Space")
    expect(player.get_by_role("status")).to_contain_text("state b")
    assert page.locator("img[src=x]").count() == 0
