"""Timing, and the rows of the report."""

import io
import json
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np

Row = tuple[str, str, str, str, str, str]

# On Linux, ru_maxrss can be inherited from the parent, so the process's own high-water mark is read instead.
REPORT = """
import json, pathlib, resource, sys
if sys.platform == "linux":
    out["peak"] = 1024 * int(pathlib.Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
else:
    out["peak"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(json.dumps(out))
"""
"""Code that prints the dictionary `out`, with the process's peak memory in bytes."""


def race(*jobs: Callable[[], object], repeats: int = 5) -> list[float]:
    """The median seconds of each job. They take turns, after one untimed round."""

    def seconds(job: Callable[[], object]) -> float:
        began = time.perf_counter()
        job()
        return time.perf_counter() - began

    rounds = [[seconds(job) for job in jobs] for _ in range(repeats + 1)]
    return [statistics.median(column) for column in zip(*rounds[1:], strict=True)]


def fresh(code: str, **options: Any) -> dict[str, float]:
    """Run code in a new process. It fills the dictionary `out`, to which its peak memory in bytes is added."""
    script = f"import time\nout = {{}}\n{code}\n{REPORT}"
    done = subprocess.run([sys.executable, "-c", script], stdout=subprocess.PIPE, text=True, check=True, **options)
    return dict(json.loads(done.stdout.splitlines()[-1]))


def bare_redraw() -> None:
    """The yardstick for anything under a slider: one matplotlib line on a new figure, encoded as a PNG."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    figure, x = Figure(figsize=(7.2, 3.7)), np.linspace(0, 30, 301)
    figure.subplots().plot(x, np.sin(x))
    FigureCanvasAgg(figure).print_png(io.BytesIO())  # type: ignore[no-untyped-call]


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"


def faster(case: str, ours: float, peer: str, theirs: float, aim: float | None = None) -> Row:
    """A row for a job that should be at least `aim` times as fast as the peer."""
    verdict = ("", "") if aim is None else (f"≥ {aim:g}×", met(theirs / ours >= aim))
    return case, duration(ours), f"{peer}: {duration(theirs)}", f"{theirs / ours:,.1f}× as fast", *verdict


def costs(case: str, ours: float, peer: str, theirs: float, aim: float) -> Row:
    """A row for a job that should take at most `aim` times as long as the peer."""
    ratio = ours / theirs
    return (
        case,
        duration(ours),
        f"{peer}: {duration(theirs)}",
        f"{ratio:.2f}× as long",
        f"≤ {aim:g}×",
        met(ratio <= aim),
    )


def met(holds: bool) -> str:
    return "yes" if holds else "**no**"


def require(holds: object, what: str) -> None:
    """A race counts only if both sides computed the same thing."""
    if not holds:
        raise SystemExit(f"the two sides differ: {what}")
