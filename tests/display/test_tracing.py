"""A picture made during a drag, with parts copied from the last, must be the picture that is drawn in full."""

import asyncio
import gc
import io
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import patch

import numpy as np
import pytest
from matplotlib.axis import Tick
from PIL import Image

import rp3
from rp3.display import style
from rp3.display.easel import Easel

CHANGES = {
    "the curve": lambda ax, k: ax.plot([0, 1], [k / 3, 1]),
    "the limits": lambda ax, k: ax.set(xlim=(0, 1 + k / 100), ylim=(k, -k)),
    "a label": lambda ax, k: ax.set_ylabel(f"$P_{k}(t)$"),
    "a label's colour": lambda ax, k: ax.set_xlabel("time", color=f"C{k}"),
    "the ticks' words": lambda ax, k: ax.set_xticks([0, 1], ["off", f"{k} on"]),
    "the ticks' slant": lambda ax, k: ax.set_xticks([0, 1], ["off", "on"], rotation=20 * k),
    "the scale": lambda ax, k: ax.set(ylim=(1, 50), yscale="log" if k == 2 else "linear"),
    "the grid": lambda ax, k: ax.grid(k == 2),
    "the aspect": lambda ax, k: ax.set_aspect(k),
    "a spine": lambda ax, k: ax.spines["bottom"].set_position(("data", k / 4)),
    "a factor under the title": lambda ax, k: ax.set(ylim=(0, 10.0 ** (6 + k))),
    "ticks under the title": lambda ax, k: ax.twiny().set_xlim(0, k),
    "a second scale": lambda ax, k: ax.twinx().set_ylim(0, k),
    "a colour bar": lambda ax, k: ax.figure.colorbar(ax.imshow([[0, k]])),
    "an inset": lambda ax, k: ax.inset_axes((0.5, 0.2, 0.3, 0.3)).plot([0, k]),
    "no axes": lambda ax, k: ax.axis("off" if k == 2 else "on"),
    "no ticks": lambda ax, k: ax.set(xticks=[], yticks=[0.5] * (k - 1)),
    "the legend's place": lambda ax, k: ax.legend(loc=k),
    "the legend's colour": lambda ax, k: ax.legend(ax.plot([0], color=f"C{k}"), ["exact"], loc=1),
    "the legend's marker": lambda ax, k: ax.legend(ax.plot([0], "ko", markersize=3 * k), ["exact"], loc=1),
}


def drawn(easel, change, k):
    with style.context():
        figure = easel.blank()
        (ax,) = figure.axes
        ax.plot([0, 1], [0, 1], label="a line")
        ax.set_title("A title")
        change(ax, k)
    return figure


def distance(one, other):
    """The most by which two pictures differ, in any colour of any pixel, out of 255."""
    first, second = (np.asarray(Image.open(io.BytesIO(png)), dtype=int) for png in (one, other))
    return np.abs(first - second).max()


@pytest.mark.parametrize("change", CHANGES)
def test_a_change_is_seen(change):
    easel = Easel(1)
    easel.quick_png(drawn(easel, CHANGES[change], 1))
    figure = drawn(easel, CHANGES[change], 2)
    quick = easel.quick_png(figure)
    full = easel.png(drawn(easel, CHANGES[change], 2))
    assert distance(quick, full) <= 2, "laying one transparent picture on another rounds twice"
    assert easel.png(figure) == full, "the figure must be left as it was, to be sharpened"


def test_a_prepared_figure_is_used_once_and_gives_the_same_picture():
    easel = Easel(1)
    easel.prepare()
    first, second = (drawn(easel, CHANGES["the curve"], 1) for _ in range(2))
    assert first is not second
    assert easel.png(first) == easel.png(second)


def test_what_has_not_changed_is_not_drawn_again():
    easel = Easel(1)
    easel.quick_png(drawn(easel, CHANGES["the curve"], 1))
    with patch.object(Tick, "draw") as draw:
        easel.quick_png(drawn(easel, CHANGES["the curve"], 2))
        assert draw.call_count == 0
        easel.quick_png(drawn(easel, CHANGES["the limits"], 2))
        assert draw.call_count > 0


def test_a_drag_ends_in_a_full_picture_and_frees_the_collector_even_after_an_error():
    def draw(ax, k=0):
        ax.set_xlabel("time", style="italic" if k == 2 else "normal")  # too subtle for a description
        ax.set_title("$\\no_such_symbol$" if k == 3 else "")

    sharp = list(rp3.explore(draw, k=[0, 1, 2]).frames(2))[2]

    async def drag():
        explorer = rp3.explore(draw, k=[0, 1, 2, 3])
        for k in (1, 2, 3):
            explorer.controls["k"].value = k
        assert isinstance(explorer.error, ValueError)
        assert gc.get_freeze_count() > 0
        await asyncio.sleep(0.5)
        assert gc.get_freeze_count() == 0
        assert bytes(explorer.widget.children[1].value) == sharp

    with ThreadPoolExecutor(1) as pool:  # this thread may have Playwright's event loop
        pool.submit(asyncio.run, drag()).result()
