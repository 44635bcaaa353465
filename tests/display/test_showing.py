import base64
import html
import re
from itertools import combinations

import numpy as np
import pytest
import sympy as sp
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import rp3
from rp3 import CTMC, examples
from rp3.display import layout

SIR, PRINTERS = examples.epidemic(N=10), examples.printers()
NAMED = CTMC([[-1, 1], [2, -2]], ["<up>", "down"])
QUEUE = rp3.BirthDeath("1", "2")

RESULTS = {
    "pmf": lambda: SIR.distribution(1),
    "named pmf": NAMED.stationary,
    "laws": lambda: PRINTERS.distribution([0, 5, 10]),
    "path": lambda: SIR.simulate(2, seed=1),
    "named path": lambda: NAMED.simulate(3, seed=1),
    "occupancy": lambda: PRINTERS.simulate(1e4, seed=1).occupancy(),
    "ensemble": lambda: SIR.ensemble([0, 1], 5, seed=1),
    "named ensemble": lambda: NAMED.ensemble([0, 1], 5, seed=1),
    "estimate": lambda: rp3.Estimate.of_mean([1, 2, 4]),
    "estimates": lambda: SIR.ensemble([0, 1], 50, seed=1).mean("I"),
    "ode": lambda: SIR.mean_field([0, 1]),
    "comparison": lambda: rp3.compare(NAMED.distribution(1), NAMED.ensemble(1, seed=1)),
    "hitting times": lambda: examples.pure_death().chain().hitting_time(2),
    "classes": lambda: examples.pure_death().chain().classes(),
    "endless": lambda: QUEUE.hitting_time(0),
    "endless pmf": QUEUE.stationary,
    "lifetime": examples.example_24,
    "age": lambda: rp3.RenewalProcess(examples.example_28()).age(2),
}


def axes(size=(7, 4)):
    figure = Figure(figsize=size)
    FigureCanvasAgg(figure)
    return figure.subplots()


def numbers(text):
    return re.findall(r"\d[\d.,]*", text)


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_shows_the_same_numbers_in_text_and_html_and_plots(name):
    result, ax = RESULTS[name](), axes()
    shown = numbers(html.unescape(re.sub(r"<[^>]*>", " ", result._repr_html_())))
    assert shown == numbers(repr(result)) != []
    assert result.plot(ax) is ax
    assert ax.lines or ax.collections
    ax.figure.canvas.draw()


def test_labels_are_escaped():
    assert "&lt;up&gt;" in NAMED._repr_html_()


def test_lines_rings_and_grids():
    line = layout.place(["b", "a", "c"], [(1, 0), (0, 2)])
    assert line.tolist() == [[1, 0], [0, 0], [2, 0]]
    ring = layout.place(range(5), [(i, (i + 2) % 5) for i in range(5)])
    assert np.ptp([np.linalg.norm(ring[i] - ring[(i + 2) % 5]) for i in range(5)]) < 1e-12
    assert layout.place([(0, 0), (0, 1), (1, 0)], [(0, 1)]).tolist() == [[0, 0], [0, 1], [1, 0]]


@pytest.mark.parametrize(
    ("chain", "labels"),
    [
        (PRINTERS, 3 + 4),
        (examples.umbrellas(), 3 + 5),
        (examples.shared_buffer().chain(), 13 + 36),
        (examples.tandem(*sp.symbols("lambda mu1 mu2")).chain({"n1": 2, "n2": 2}), 9 + 16),
        (CTMC(np.ones((4, 4)) - 4 * np.eye(4)), 4 + 12),
        (QUEUE, 6 + 10),
    ],
)
def test_every_state_and_rate_is_written_once_with_no_overlap(chain, labels):
    ax = chain.diagram(axes())
    ax.figure.canvas.draw()
    boxes = [text.get_window_extent() for text in ax.texts]
    assert len(boxes) == labels
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


def test_an_explorer_redraws_explains_and_reports():
    seen = []

    def draw(left, right, load=0.5, runs=10):
        seen.append((load, runs))
        right.plot(rp3.BirthDeath(load, 1).stationary().head(5).values / (runs - 100 or {}[0]))

    explorer = rp3.explore(draw, load=(0.1, 1.5), runs=[10, 100])
    first = explorer._repr_mimebundle_()["image/png"]
    assert base64.b64decode(first).startswith(b"\x89PNG")
    explorer.controls["load"].value = 1.5
    assert explorer.error is None
    assert explorer._repr_mimebundle_()["image/png"] != first
    explorer.set(load=0.2, runs=100)
    assert "KeyError" in explorer.widget.children[2].value
    assert seen == [(0.5, 10), (1.5, 10), (0.2, 100)]


@pytest.mark.parametrize(
    ("controls", "message"),
    [({"bta": (0, 1)}, "Did you mean 'beta'"), ({"beta": (5, 9)}, "outside"), ({"beta": 3}, "tuple")],
)
def test_bad_controls(controls, message):
    with pytest.raises(rp3.ModelError, match=message):
        rp3.explore(lambda ax, beta=4: None, **controls)


def test_a_factored_rate_does_not_look_negative():
    lam, alpha = sp.symbols("lambda alpha")
    assert r"\lambda \left(1 - \alpha\right)" in CTMC.from_rates({(0, 1): (1 - alpha) * lam})._repr_html_()


@pytest.mark.parametrize("label", [None, ...])
def test_any_label_is_drawn_as_a_state(label):
    ax = CTMC([[-1, 1], [2, -2]], [label, "a"]).diagram(axes())
    assert (len(ax.patches), ax.texts[0].get_text()) == (2, str(label))
    ax = rp3.OpenNetwork(1, [[0]], 2, nodes=[label]).diagram(axes())
    assert (len(ax.patches), [text.get_text() for text in ax.texts[:3]]) == (1, [str(label), "", ""])


PAIRS = [CTMC([[-1, 1], [2, -2]]), rp3.ClosedNetwork([[0, 1], [1, 0]], 1, 2)]


@pytest.mark.parametrize("pair", PAIRS)
def test_states_placed_close_together_keep_their_direction_and_do_not_touch(pair):
    first, second = pair.diagram(axes(), positions={0: (0, 0), 1: (0, 0.01)}).patches
    across, up = np.subtract(second.center, first.center)
    assert across == 0
    assert up > 2 * first.radius


@pytest.mark.parametrize("pair", PAIRS)
@pytest.mark.parametrize(
    ("positions", "message"),
    [
        ({0: (0, 0)}, "no place for the (state|node) 1"),
        ({0: (1, 0), 1: (1, 0)}, "0 and 1 in the same place"),
        ({0: (0, 0), 1: (1, 0, 0)}, "1 must be a pair"),
        ({0: (0, 0), 1: (np.inf, 0)}, "finite"),
        ([(0, 0), (1, 0)], "must be a dictionary"),
    ],
)
def test_bad_positions_are_named(pair, positions, message):
    with pytest.raises(rp3.ModelError, match=message):
        pair.diagram(positions=positions)
