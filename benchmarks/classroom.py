"""Twenty students at once: each has a Jupyter kernel, runs a lecture, and moves its sliders."""

import asyncio
import json
import math
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import psutil
from jupyter_client.manager import start_new_async_kernel

from benchmarks.measure import Row, duration
from benchmarks.notebooks import COLLECT, NOTEBOOKS, as_new_student
from rp3.simulation.cpus import usable_cpus

STUDENTS, MOVES, PAUSE = 20, 8, 10.0
SETTLE = 10.0  # seconds, for the last pictures to be sharpened
MOVE = """
import random
def _move(seed):
    dice = random.Random(seed)
    explorer = dice.choice(_explorers)
    name, ends = dice.choice(list(explorer.ends().items()))
    explorer.controls[name].value = dice.choice([end for end in ends if end != explorer.values[name]])
    assert explorer.error is None
"""


async def timed(client: Any, code: str) -> float:
    """From the request until the kernel has sent everything, new picture included."""
    began = time.perf_counter()
    reply = await client.execute_interactive(code, output_hook=lambda _message: None, timeout=900)
    if reply["content"]["status"] != "ok":
        raise SystemExit(f"a cell failed: {reply['content']}")
    return time.perf_counter() - began


async def attend(client: Any, lecture: int) -> float:
    cells = json.loads(NOTEBOOKS[lecture].read_text(encoding="utf-8"))["cells"]
    sources = [COLLECT + MOVE, *("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")]
    return sum([await timed(client, source) for source in sources])


async def play(client: Any, student: int, pause: float) -> list[float]:
    rng, waits = np.random.default_rng(student), []
    for _ in range(MOVES):
        await asyncio.sleep(rng.exponential(pause))
        waits.append(await timed(client, f"_move({rng.integers(2**31)})"))
    return waits


def memory(pid: int) -> int:
    """A process's own memory, plus its share of what it shares with others where the system reports that."""
    found = psutil.Process(pid).memory_full_info()
    return int(getattr(found, "pss", found.rss))


def server_memory() -> int:
    """Each student has a JupyterLab server too."""
    with tempfile.TemporaryDirectory() as folder, socket.create_server(("127.0.0.1", 0)) as free:
        options = ["--no-browser", "--allow-root", "--ip=127.0.0.1", f"--port={free.getsockname()[1]}"]
        free.close()
        command = [sys.executable, "-m", "jupyterlab", *options]
        with subprocess.Popen(command, cwd=folder, stderr=subprocess.PIPE, text=True) as server:
            next(line for line in server.stderr or () if "is running at" in line)
            time.sleep(3)
            size = int(psutil.Process(server.pid).memory_info().rss)
            server.terminate()
    return size


async def lesson() -> dict[str, Any]:
    """Each student has a cache of their own, as on a hub, and it starts empty."""
    with tempfile.TemporaryDirectory() as homes:
        started = []
        try:
            for k in range(STUDENTS):
                settings = as_new_student(f"{homes}/{k}") | {"CPU_LIMIT": "1", "OPENBLAS_NUM_THREADS": "1"}
                started.append(await start_new_async_kernel(env=settings, stderr=subprocess.DEVNULL))
            clients, lectures = [client for _, client in started], np.linspace(1, 30, STUDENTS).round().astype(int)
            pids = [manager.provisioner.pid for manager, _ in started]  # type: ignore[union-attr]

            def cpu() -> float:
                return float(sum(sum(psutil.Process(pid).cpu_times()[:2]) for pid in pids))

            found: dict[str, Any] = {"run": await asyncio.gather(*map(attend, clients, lectures))}
            await asyncio.sleep(SETTLE)
            before = cpu()
            found["paced"] = await asyncio.gather(*(play(client, k, PAUSE) for k, client in enumerate(clients)))
            await asyncio.sleep(SETTLE)
            found["move"] = (cpu() - before) / (STUDENTS * MOVES)
            found["flat out"] = await asyncio.gather(*(play(client, k, 0.0) for k, client in enumerate(clients)))
            return found | {"memory": list(map(memory, pids))}
        finally:
            for manager, client in started:
                client.stop_channels()
                await manager.shutdown_kernel(now=True)


def rows() -> Iterator[Row]:
    found, server = asyncio.run(lesson()), server_memory()
    for case, name in [
        (f"{STUDENTS} kernels on {usable_cpus()} CPUs: all run a whole lecture at once, with empty caches", "run"),
        (f"Slider latency, each moving one every {PAUSE:g} s on average", "paced"),
        ("Slider latency, all moving them without a pause", "flat out"),
    ]:
        middle, high = np.quantile(found[name], [0.5, 0.95])
        yield case, f"median {duration(middle)}; 95% within {duration(high)}", "", "", "", ""
    yield "CPU time for one move of a slider, with its sharp picture", duration(found["move"]), "", "", "", ""
    kernel = float(np.mean(found["memory"]))
    sizes = f"kernel {kernel / 1e6:.0f} MB (most {max(found['memory']) / 1e6:.0f}); server {server / 1e6:.0f} MB"
    yield "Memory for each student", sizes, "", "", "", ""
    for students in (30, 300, 3000):  # two notebooks open each, and processors at most half busy
        cpus, gigabytes = 2 * students * found["move"] / PAUSE, students * (server + 2 * kernel) / 1e9
        yield f"So {students:,} at once need", f"{math.ceil(cpus):,} CPUs, {math.ceil(gigabytes):,} GB", "", "", "", ""
