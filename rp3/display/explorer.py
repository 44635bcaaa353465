"""Sliders over a figure.

The figure is drawn off screen and sent to an Image widget. `ipywidgets.interact` and `Output` are avoided
because they can swallow exceptions, stall nbval and flicker.
"""

from __future__ import annotations

import asyncio
import base64
import gc
import html
import inspect
import math
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import product
from typing import TYPE_CHECKING, Any

from rp3 import validation
from rp3.display import style
from rp3.display.controls import NO_DEFAULT, control
from rp3.display.easel import Easel
from rp3.display.tables import text
from rp3.errors import ModelError, NoEquilibrium

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_PREPARE_AFTER = 0.003  # seconds, to let the picture leave first
_SHARPEN_AFTER = 0.3  # seconds without a move
_MOST_FRAMES = 60


def explore(draw: Callable[..., object], /, **controls: Any) -> Explorer:
    """Put sliders over a figure.

    The figure follows a slider as it is dragged. Where `draw` raises NoEquilibrium, its message takes the figure's
    place. If `draw` has an argument `seed` that is not a control, there is a "New sample" button that changes it.

    Parameters
    ----------
    draw
        A function that draws the figure. It takes the axes first, and then the values, whose defaults are where the
        sliders start: `draw(ax, beta=4)`. With two arguments before the values, as in `draw(left, right, beta=4)`,
        it gets two axes side by side.
    **controls
        A control for each value: a tuple `(low, high)` or `(low, high, step)` for a slider, or a list of choices.

    Returns
    -------
    Explorer
        Leave it as the last line of a cell to show it.

    Examples
    --------
    >>> def draw(ax, lam=1.0):
    ...     rp3.Queue(arrivals=lam, service=2).exact().plot(ax)
    >>> rp3.explore(draw, lam=(0.1, 3.0))
    Explorer(lam=1): run this cell to get the sliders
    """
    return Explorer(draw, controls)


class Explorer:
    """A figure with its controls, as `explore` returns it.

    Attributes
    ----------
    controls
        The widgets, by name.
    widget
        The whole display.
    error
        What went wrong in the last redraw, if anything did.
    """

    def __init__(self, draw: Callable[..., object], controls: Mapping[str, Any]) -> None:
        import ipywidgets as widgets

        defaults = _defaults(draw, controls)
        panels = sum(default is NO_DEFAULT and name not in controls for name, default in defaults.items())
        if panels == 0:
            raise ModelError("the drawing function must take the axes first, as in draw(ax, beta=4)")
        self._draw = draw
        self._easel = Easel(panels)
        self.controls = {name: control(name, spec, defaults.get(name, NO_DEFAULT)) for name, spec in controls.items()}
        self.error: Exception | None = None
        self._stops: dict[str, Sequence[Any]] = {}
        self._sharpening: asyncio.TimerHandle | None = None
        self._collector_is_held = False
        self._seed = (
            {"seed": defaults["seed"]} if isinstance(defaults.get("seed"), int) and "seed" not in controls else {}
        )
        size = {"width": f"{100 * self._easel.width:.0f}px", "max_width": "100%"}
        self._image = widgets.Image(format="png", layout=size)
        self._show(self._figure({}))
        self._message = widgets.HTML()
        for each in self.controls.values():
            each.observe(self._redraw, "value")
        row = list(self.controls.values())
        if self._seed:
            row.append(widgets.Button(description="New sample", layout={"width": "auto"}))
            row[-1].on_click(lambda _button: self.new_sample())
        sliders = widgets.HBox(row, layout={"flex_flow": "row wrap", "max_width": "780px"})
        self.widget = widgets.VBox([sliders, self._image, self._message], layout={"align_items": "flex-start"})

    @property
    def values(self) -> dict[str, Any]:
        """Where each control stands."""
        return {name: each.value for name, each in self.controls.items()}

    def ends(self) -> dict[str, list[Any]]:
        """The extreme positions of the controls.

        Returns
        -------
        dict
            For each control, its slider's lowest and highest value, or all of its choices.
        """
        ends = {}
        for name, each in self.controls.items():
            ends[name] = [value for _, value in each.options] if hasattr(each, "options") else [each.min, each.max]
        return ends

    def labelled(self, **labels: str) -> Explorer:
        """Give the controls readable labels, in place of their names.

        Parameters
        ----------
        **labels
            A few words for each, with its unit, as in `lam="arrivals an hour, λ"`.

        Returns
        -------
        Explorer
            The same explorer.
        """
        self._check_names(labels)
        for name, label in labels.items():
            self.controls[name].description = str(label)
        return self

    def stopping_at(self, **stops: Sequence[Any]) -> Explorer:
        """Name the positions that the text discusses, so that the book has frames for them.

        Parameters
        ----------
        **stops
            A list of values for each of some controls.

        Returns
        -------
        Explorer
            The same explorer.
        """
        self._check_names(stops)
        for name, values in stops.items():
            ends = self.ends()[name]
            for value in values:
                if not (value in ends if hasattr(self.controls[name], "options") else ends[0] <= value <= ends[1]):
                    raise ModelError(f"the control {name} cannot stand at {value!r}")
        self._stops |= stops
        return self

    def grid(self) -> dict[str, list[Any]]:
        """The coarse grid on which the book draws frames: about 60 in all.

        Returns
        -------
        dict
            Some values of each control, in order, with its start and its stops among them.
            "New sample" gets three seeds.
        """
        ends = self.ends()
        needed = {name: {self.values[name], *self._stops.get(name, ())} for name in ends}
        wanted = {name: _spread_out(each) for name, each in self.controls.items()}
        if self._seed:
            needed["seed"], wanted["seed"] = {self._seed["seed"]}, [self._seed["seed"] + k for k in (1, 2)]
        for _ in range(9):  # each control in turn gets one more value, while there is room
            for name, values in needed.items():
                spare = [value for value in wanted[name] if value not in values]
                frames = math.prod(map(len, needed.values())) // len(values) * (len(values) + 1)
                if spare and (frames <= _MOST_FRAMES or len(values) < 2):
                    values.add(spare[0])
        listed = {name: ends[name] for name, each in self.controls.items() if hasattr(each, "options")}
        return {
            name: sorted(values, key=listed[name].index if name in listed else None) for name, values in needed.items()
        }

    def new_sample(self) -> None:
        """Draw again with the next seed, as the button does."""
        self._seed = {name: seed + 1 for name, seed in self._seed.items()}
        self._redraw(None)

    def _check_names(self, names: Iterable[str]) -> None:
        for name in names:
            if name not in self.controls:
                raise validation.unknown("control", name, self.controls)

    def set(self, **values: Any) -> None:
        """Move several controls, and redraw once.

        Parameters
        ----------
        **values
            The new position of each control that is to move.
        """
        self._check_names(values)
        for name, value in values.items():
            self.controls[name].unobserve(self._redraw, "value")
            try:
                self.controls[name].value = value
            finally:
                self.controls[name].observe(self._redraw, "value")
        self._redraw(None)

    def render(self, **values: Any) -> bytes:
        """Draw the figure without showing it.

        Parameters
        ----------
        **values
            Positions to use in place of those where the controls stand.

        Returns
        -------
        bytes
            The figure, as a PNG file's contents.
        """
        return self._easel.png(self._figure(values))

    def frames(self, density: float = 1) -> Iterator[bytes]:
        """Draw the figure at every point of the grid.

        Parameters
        ----------
        density
            How many pixels to draw for each of the page's.

        Returns
        -------
        iterator
            Each frame as a PNG file's contents. The last control changes fastest.
        """
        grid = self.grid()
        positions = (dict(zip(grid, point, strict=True)) for point in product(*grid.values()))
        return (self._easel.png(self._figure(position), density) for position in positions)

    def _figure(self, values: Mapping[str, Any]) -> Figure:
        with style.context():
            figure = self._easel.blank()
            try:
                self._draw(*figure.axes, **(self._seed | self.values | dict(values)))
            except NoEquilibrium as reason:
                figure.clear()
                figure.text(0.5, 0.5, textwrap.fill(str(reason), 70), ha="center", va="center", parse_math=False)
        return figure

    def _show(self, figure: Figure, *, by_a_control: bool = False) -> None:
        """Send a quick picture now, and one with twice the detail once the controls have been still for a moment."""
        in_a_drag = by_a_control and self._sharpening is not None
        self._image.value = self._picture = self._easel.quick_png(figure) if in_a_drag else self._easel.png(figure)
        self._hold_the_collector(in_a_drag)
        if self._sharpening is not None:
            self._sharpening.cancel()

        def sharpen() -> None:
            if self._sharpening is waiting:  # another thread may have drawn since
                self._sharpening = None
                self._hold_the_collector(False)
                self._image.value = self._easel.png(figure, density=2)

        with suppress(RuntimeError):  # outside a notebook there is no event loop, and no screen
            loop = asyncio.get_running_loop()
            self._sharpening = waiting = loop.call_later(_SHARPEN_AFTER, sharpen)
            if in_a_drag:
                loop.call_later(_PREPARE_AFTER, self._easel.prepare)

    def _hold_the_collector(self, hold: bool) -> None:
        """Keep Python's garbage collector to the objects of this drag. A look through all the others takes 0.3 s."""
        if hold and not self._collector_is_held:
            gc.freeze()
        elif self._collector_is_held and not hold:
            gc.unfreeze()
        self._collector_is_held = hold

    def _redraw(self, change: object) -> None:
        try:
            self._show(self._figure({}), by_a_control=change is not None)
            self.error, self._message.value = None, ""
        except Exception as error:  # an exception in a widget's callback would only reach a hidden log
            self.error = error
            self._message.value = f"<b>Not redrawn.</b> {type(error).__name__}: {html.escape(str(error))}"

    def __repr__(self) -> str:
        settings = ", ".join(f"{name}={text(value)}" for name, value in self.values.items())
        return f"Explorer({settings}): run this cell to get the sliders"

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        picture = base64.b64encode(self._picture).decode()
        bundle = self.widget._repr_mimebundle_(**options)
        return {**bundle, "text/plain": repr(self), "image/png": picture}


def _spread_out(each: Any) -> list[Any]:
    """Values of a control, with its ends first, and then its middle, its quarters and so on."""
    shares = (1, 0, 1 / 2, 1 / 4, 3 / 4, 1 / 8, 3 / 8, 5 / 8, 7 / 8)
    if hasattr(each, "options"):
        return [each.options[round(share * (len(each.options) - 1))][1] for share in shares]
    steps = int((each.max - each.min) / each.step + 1e-9)
    return [round(each.min + each.step * round(share * steps), 10) for share in shares]


def _defaults(draw: Callable[..., object], controls: Mapping[str, Any]) -> dict[str, Any]:
    """The default of each named argument of the drawing function, which must take every control."""
    parameters = inspect.signature(draw).parameters.values()
    defaults = {p.name: p.default for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)}
    takes_any_name = any(p.kind == p.VAR_KEYWORD for p in parameters)
    for name in controls:
        if name not in defaults and not takes_any_name:
            raise validation.unknown("argument", name, list(defaults)[1:], " of the drawing function")
    return defaults
