"""Every notebook's run time and memory, and every explorer's redraw against a bare matplotlib redraw."""

import contextlib
import io
import json
import statistics
import time
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.measure import Row, bare_redraw, duration, fresh, met, race

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))


def run(path: Path) -> list[Any]:
    """Run a notebook's cells in this process, drawing their figures. Return its explorers."""
    import matplotlib.pyplot as plt

    import rp3

    explorers, explore = [], rp3.explore

    def collected(*draw: Any, **controls: Any) -> Any:
        explorers.append(explore(*draw, **controls))
        return explorers[-1]

    rp3.explore, names = collected, {"display": repr}
    plt.switch_backend("agg")
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
        for cell in json.loads(path.read_text(encoding="utf-8"))["cells"]:
            if cell["cell_type"] == "code":
                exec("".join(cell["source"]), names)
                for number in plt.get_fignums():
                    plt.figure(number).savefig(io.BytesIO())
                plt.close("all")
    return explorers


def measure(path: Path) -> dict[str, float]:
    """The notebook's seconds, and the cost of each explorer where it starts and at each end of each control."""
    began = time.perf_counter()
    explorers = run(path)
    found = {"seconds": time.perf_counter() - began}
    for k, explorer in enumerate(explorers):
        positions = [{}, *({name: end} for name, ends in explorer.ends().items() for end in (ends[0], ends[-1]))]
        *redraws, bare = race(*(partial(explorer.render, **at) for at in positions), bare_redraw, repeats=3)
        found |= {f"{k} {at}": seconds / bare for at, seconds in zip(positions, redraws, strict=True)}
    return found


def rows() -> Iterator[Row]:
    code = "from benchmarks.notebooks import NOTEBOOKS, measure\nout = measure(NOTEBOOKS[{}])"
    found = {path.name[:2]: fresh(code.format(k)) for k, path in enumerate(NOTEBOOKS)}
    seconds, memory = ({name: each.pop(what) for name, each in found.items()} for what in ("seconds", "peak"))
    redraws = {
        f"{name}, {at[2:].strip('{}') or 'start'}, {at[0]}": x for name, each in found.items() for at, x in each.items()
    }
    for what, values, shown, aim in [
        (f"Run time of {len(found)} notebooks", seconds, duration, 20),
        ("Their peak memory, sliders included", memory, lambda size: f"{size / 1e6:.0f} MB", 500e6),
    ]:
        worst = max(values, key=values.__getitem__)
        summary = f"median {shown(statistics.median(values.values()))}; most {shown(values[worst])} (notebook {worst})"
        yield what, summary, "", "", f"< {shown(aim)}", met(values[worst] < aim)
    worst, middle = max(redraws, key=redraws.__getitem__), statistics.median(redraws.values())
    case = (
        f"Median redraw of {sum(at.split(', ')[1] == 'start' for at in redraws)} explorers, at {len(redraws)} positions"
    )
    yield case, "", "a bare line plot", f"{middle:.2f}× as long", "≤ 3×", met(middle <= 3)
    case = f"The slowest (notebook {worst[:-3]})"
    yield case, "", "a bare line plot", f"{redraws[worst]:.2f}× as long", "≤ 10×", met(redraws[worst] <= 10)
