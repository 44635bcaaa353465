"""Where an explorer's figures are set up and turned into pictures."""

from __future__ import annotations

import gc
import io
import struct
import threading
import zlib
from typing import TYPE_CHECKING

import numpy as np

from rp3.arrays import Array
from rp3.display import style

if TYPE_CHECKING:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    from rp3.display.tracing import TracingPaper

_POINTS_BETWEEN_COLLECTIONS = 500_000
"""About 30 MB of lines. Only the garbage collector can free a figure, and by itself it waits for dozens of them."""


class Easel:
    """Figures with so many panels side by side. Every picture starts from a new one, so that none affects the next."""

    def __init__(self, panels: int) -> None:
        self.panels = panels
        self.width = 7.2 if panels == 1 else 8.8  # inches
        self._spare: Figure | None = None
        self._points_drawn = 0
        self._canvases: dict[float, FigureCanvasAgg] = {}
        self._paper: TracingPaper | None = None
        self._lock = threading.Lock()  # JupyterLab runs widgets' callbacks and cells on different threads

    def blank(self) -> Figure:
        """A figure with its empty axes."""
        if self._points_drawn > _POINTS_BETWEEN_COLLECTIONS:
            gc.collect()
            self._points_drawn = 0
        with self._lock:
            spare, self._spare = self._spare, None
        return spare or self._new_figure()

    def prepare(self) -> None:
        """Make the next blank figure now. That is a fifth of a redraw, and need not wait for the slider's value."""
        self._spare = self._spare or self._new_figure()

    def png(self, figure: Figure, density: float = 1) -> bytes:
        """A figure as a PNG file's contents, with so many pixels for each of the page's."""
        content = io.BytesIO()
        with self._lock, style.context():
            canvas = self._mount(figure, density)
            canvas.print_png(content, pil_kwargs={"compress_level": 1})  # type: ignore[no-untyped-call]
        return content.getvalue()

    def quick_png(self, figure: Figure) -> bytes:
        """The same at density 1, with what has not changed since the last quick picture copied from it."""
        from rp3.display.tracing import TracingPaper

        with self._lock, style.context():
            canvas = self._mount(figure, 1)
            self._paper = self._paper or TracingPaper(*canvas.get_width_height(), figure.dpi)
            with self._paper.over(figure):
                canvas.draw()  # type: ignore[no-untyped-call]
            return _unfiltered_png(np.asarray(canvas.buffer_rgba()))  # type: ignore[no-untyped-call]

    def _new_figure(self) -> Figure:
        """Fixed margins take half the time of a layout engine, and the axes stay still as a slider moves."""
        from matplotlib.figure import Figure

        with style.context():
            figure = Figure(figsize=(self.width, 3.7), layout="none")  # type: ignore[arg-type]
            figure.subplots_adjust(left=0.85 / self.width, right=0.975, bottom=0.15, top=0.9, wspace=0.14 * self.panels)
            figure.subplots(1, self.panels)
        return figure

    def _mount(self, figure: Figure, density: float) -> FigureCanvasAgg:
        """A canvas is kept for the next figure, as it remembers the size of each label and each typeset formula."""
        from matplotlib.backends.backend_agg import FigureCanvasAgg

        self._points_drawn += sum(np.size(line.get_xdata()) for ax in figure.axes for line in ax.lines)
        figure.set_dpi(100 * density)
        if density not in self._canvases:
            self._canvases[density] = FigureCanvasAgg(figure)
        canvas = self._canvases[density]
        canvas.figure = figure
        figure.set_canvas(canvas)
        return canvas


def _unfiltered_png(pixels: Array) -> bytes:
    """Pillow tries several filters on each row of a PNG, with no way to stop it. That takes three times as long."""

    def chunk(kind: bytes, content: bytes) -> bytes:
        return struct.pack(">I", len(content)) + kind + content + struct.pack(">I", zlib.crc32(kind + content))

    height, width, _ = pixels.shape
    header = struct.pack(">IIBBBBB", width, height, 8, 6, 0, 0, 0)  # 8 bits each of red, green, blue and alpha
    rows = np.pad(pixels.reshape(height, -1), ((0, 0), (1, 0)))  # a row starts with its filter, and 0 is none
    chunks = [chunk(b"IHDR", header), chunk(b"IDAT", zlib.compress(rows.tobytes(), 1)), chunk(b"IEND", b"")]
    return b"\x89PNG\r\n\x1a\n" + b"".join(chunks)
