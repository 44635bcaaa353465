"""Copy the parts of a figure that have not changed since the last one, in place of drawing them again.

Laying out ticks and lettering takes over half of a redraw, and a slider seldom moves an axis or a legend. So while a
slider is dragged, each of those is hidden, and a stand-in shows the pixels that it had last time, if a description of
it is the same as last time. The description covers position, words and colour. Anything subtler is put right when the
slider rests, because that picture is drawn in full.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.figure import Figure
from matplotlib.legend import Legend

from rp3.arrays import Array


class _Pixels(NamedTuple):
    left: int
    bottom: int
    rows: Array  # from the bottom up


class TracingPaper:
    """The axes and legends of the last figure, as pixels. All of its figures must have the same size."""

    def __init__(self, width: int, height: int, dpi: float) -> None:
        self._sheet: Any = RendererAgg(width, height, dpi)  # type: ignore[no-untyped-call]
        self._earlier: dict[str, _Pixels] = {}
        self._latest: dict[str, _Pixels] = {}

    @contextmanager
    def over(self, figure: Figure) -> Iterator[None]:
        """Inside this block, the figure's axes and legends are copied where they can be."""
        self._earlier, self._latest = self._latest, {}
        stand_ins = []
        try:
            for ax in figure.axes:
                for part, description in self._parts(ax):
                    stand_ins.append(_StandIn(part, description, self))
                    ax.add_artist(stand_ins[-1])
                    part.set_visible(False)
            yield
        finally:
            for stand_in in stand_ins:
                stand_in.remove()
                stand_in.part.set_visible(True)

    def pixels(self, part: Artist, description: str) -> _Pixels:
        """How a part looks: as it did last time, or else as it is drawn now."""
        found = self._earlier.get(description) or self._draw(part)
        self._latest[description] = found
        return found

    def _draw(self, part: Artist) -> _Pixels:
        self._sheet.clear()
        part.set_visible(True)
        part.draw(self._sheet)
        part.set_visible(False)
        page = np.asarray(self._sheet.buffer_rgba())[::-1]
        inked = page[:, :, 3]
        rows, columns = np.flatnonzero(inked.any(axis=1)), np.flatnonzero(inked.any(axis=0))
        if len(rows) == 0:
            return _Pixels(0, 0, page[:1, :1].copy())
        return _Pixels(int(columns[0]), int(rows[0]), page[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1].copy())

    def _parts(self, ax: Axes) -> list[tuple[Artist, str]]:
        """The parts of a panel that can be copied, each with its description."""
        if ax.name != "rectilinear" or ax.get_axes_locator() is not None:  # such as a colour bar, which is placed late
            return []
        ax.apply_aspect()
        parts: list[tuple[Artist, str]] = []
        for axis in (ax.xaxis, ax.yaxis):
            if ax.axison and axis.get_visible():
                description = _describe_axis(axis)  # which also makes the formatter choose its factor
                if not _moves_the_title(axis):
                    parts.append((axis, description))
        legend = ax.get_legend()
        if legend is not None and legend.get_visible():
            parts.append((legend, _describe_legend(legend, self._sheet)))
        return parts


class _StandIn(Artist):
    def __init__(self, part: Artist, description: str, paper: TracingPaper) -> None:
        super().__init__()
        self.part, self._description, self._paper = part, description, paper
        self.set_zorder(part.get_zorder())

    def draw(self, renderer: Any) -> None:
        renderer.draw_image(renderer.new_gc(), *self._paper.pixels(self.part, self._description))


def _describe_axis(axis: Axis) -> str:
    ax = axis.axes
    assert ax is not None
    facts: list[object] = [ax.bbox.bounds, axis.get_scale(), list(axis.get_view_interval()), axis.get_tick_params()]
    if axis is ax.xaxis:  # where its spine is, which may be through the middle
        facts += ["x", ax.get_xaxis_transform("tick1").transform((1, 0))[1]]
    else:
        facts += ["y", ax.get_yaxis_transform("tick1").transform((0, 1))[0]]
    facts += [axis.label.get_text(), axis.label.get_color(), axis.get_label_position()]
    for places, formatter in [
        (axis.get_majorticklocs(), axis.get_major_formatter()),
        (axis.get_minorticklocs(), axis.get_minor_formatter()),
    ]:
        facts += [list(places), formatter.format_ticks(list(places))]
    facts += [(tick.label1.get_color(), tick.label1.get_rotation()) for tick in axis.majorTicks]
    return repr(facts)


def _moves_the_title(axis: Axis) -> bool:
    """matplotlib lifts a title over ticks at the top, or over a factor such as 1e6, but only if they are visible."""
    at_the_top = isinstance(axis, XAxis) and (axis.get_ticks_position(), axis.get_label_position()) != ("bottom",) * 2
    return at_the_top or bool(axis.get_major_formatter().get_offset())


def _describe_legend(legend: Legend, renderer: Any) -> str:
    facts: list[object] = [legend.get_window_extent(renderer).bounds, legend.get_title().get_text()]
    facts += [text.get_text() for text in legend.get_texts()]
    for handle in legend.legend_handles:
        looks = ("get_color", "get_facecolor", "get_linestyle", "get_linewidth", "get_marker", "get_markersize")
        facts += [getattr(handle, look)() for look in looks if hasattr(handle, look)]
    return repr(facts)
