"""Find lettering that is cut off by the edge of a figure, or printed over other lettering.

The check listens while a figure is made into a PNG, so it costs no second drawing and sees what the reader sees:
only the ticks that are shown, after any layout engine has run, and within the edges of the finished picture.
"""

import copy
from contextlib import contextmanager
from functools import wraps
from itertools import combinations
from typing import NamedTuple
from unittest.mock import patch

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.legend import Legend
from matplotlib.path import Path
from matplotlib.text import Text
from matplotlib.transforms import Affine2D, Bbox

SLACK = 0.5  # pixels taken off each side of a box, since letters are placed on whole pixels


class Piece(NamedTuple):
    """A text or a whole legend, with the upright box around it and its own outline, which may be tilted."""

    name: str
    box: Bbox
    outline: Path


@contextmanager
def watch(report):
    """Call `report` with a sentence for each fault of each figure that is made into a PNG inside the block."""
    print_png = FigureCanvasAgg.print_png
    drawn = {}  # used as an ordered set: a layout engine draws things more than once

    def noting(draw):
        def noted(artist, renderer):
            draw(artist, renderer)
            drawn[artist] = None

        return noted

    @wraps(print_png)  # savefig reads the signature
    def checked(canvas, *args, **options):
        drawn.clear()
        print_png(canvas, *args, **options)
        for fault in _faults(_pieces(list(drawn), canvas.get_renderer()), canvas.figure.bbox):
            report(fault)

    with (
        patch.object(FigureCanvasAgg, "print_png", checked),
        patch.object(Text, "draw", noting(Text.draw)),
        patch.object(Legend, "draw", noting(Legend.draw)),
    ):
        yield


def _faults(pieces, page):
    for name, box, _ in pieces:
        if (beyond := max(*(page.min - box.min), *(box.max - page.max))) > 0:
            yield f"{name} leaves the figure by {beyond + SLACK:.0f} px"
    corners = [piece.box.extents.tolist() for piece in pieces]
    for (one, a), (other, b) in combinations(zip(pieces, corners, strict=True), 2):
        near = a[0] < b[2] and b[0] < a[2] and a[1] < b[3] and b[1] < a[3]
        if near and one.outline.intersects_path(other.outline):
            yield f"{one.name} overlaps {other.name}"


def _pieces(artists, renderer):
    shown = [artist for artist in artists if artist.get_visible()]
    legends = [artist for artist in shown if isinstance(artist, Legend)]
    entries = {text for legend in legends for text in legend.findobj(Text)}
    texts = [text for text in shown if isinstance(text, Text) and text not in entries and text.get_text().strip()]
    return [*(_text(text, renderer) for text in texts), *(_legend(legend, renderer) for legend in legends)]


def _text(text, renderer):
    box = level = Text.get_window_extent(text, renderer)  # an annotation's own method would include its arrow
    angle = text.get_rotation() % 90 and text.get_rotation()
    if angle:
        twin = copy.copy(text)
        twin.set_rotation(0)
        level = Text.get_window_extent(twin, renderer)
    return _piece(repr(text.get_text()), box, level.size, angle)


def _legend(legend, renderer):
    box = legend.get_frame().get_window_extent(renderer)  # asking the legend would repeat its search for a place
    return _piece(f"the legend {[text.get_text() for text in legend.get_texts()]}", box, box.size, 0)


def _piece(name, box, size, angle):
    place = Affine2D().translate(-0.5, -0.5).scale(*(size - 2 * SLACK)).rotate_deg(angle)
    outline = place.translate(*(box.min + box.max) / 2).transform_path(Path.unit_rectangle())
    return Piece(name, box.padded(-SLACK), outline)
