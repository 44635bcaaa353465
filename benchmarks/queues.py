"""Customer-level simulation against Ciw, and Example 11 against a bare matplotlib redraw."""

from collections.abc import Iterator
from typing import Any

import ciw
import numpy as np
from scipy import stats

import rp3
from benchmarks.measure import Row, bare_redraw, costs, met, race, require

OURS, THEIRS = 1_000_000, 20_000


def by_ciw(network: Any) -> float:
    """The mean time for a visit, over a run in which THEIRS customers arrive."""
    ciw.seed(1)
    run = ciw.Simulation(network)
    run.simulate_until_max_customers(THEIRS, method="Arrive")
    return float(np.mean([record.exit_date - record.arrival_date for record in run.get_all_records()]))


def by_rp3(system: Any) -> float:
    """The same for OURS customers, with the error bars of L and W."""
    run = system.simulate(customers=OURS, seed=1)
    return float(np.sum(run.L.value) / np.sum(run.L.value / run.W.value))


def contest(case: str, ours: Any, theirs: Any, aim: float) -> Row:
    require(abs(by_ciw(theirs) / by_rp3(ours) - 1) < 0.2, f"the mean time for a visit in {case}")
    mine, peer = np.array([OURS, THEIRS]) / race(lambda: by_rp3(ours), lambda: by_ciw(theirs))
    speeds = f"{mine:,.0f} customers/s", f"Ciw: {peer:,.0f}"
    return case, *speeds, f"{mine / peer:.0f}× as fast", f"≥ {aim:g}×", met(mine >= aim * peer)


def rows() -> Iterator[Row]:
    exponential = ciw.dists.Exponential
    station = ciw.create_network(
        [exponential(2.4)], number_of_servers=[3], service_distributions=[ciw.dists.Gamma(2, 0.5)]
    )
    yield contest("M/G/3, gamma service", rp3.Queue(2.4, stats.gamma(2, scale=0.5), servers=3), station, 200)
    network = ciw.create_network(
        arrival_distributions=[exponential(2), exponential(1), None],
        service_distributions=[exponential(rate) for rate in (7, 5, 4)],
        routing=rp3.examples.example_17().routing.tolist(),
        number_of_servers=[1, 1, 1],
    )
    yield contest("Example 17's network", rp3.examples.example_17(), network, 100)
    exact, bare = race(lambda: rp3.examples.example_11().exact(), bare_redraw, repeats=15)
    yield costs("Example 11's blocking, exactly", exact, "a bare line plot", bare, 1)
