"""A Pareto time of index a has the moments below a, and an error bar needs the second or the third."""

import math

import pytest
from scipy import stats

import rp3

TANDEM, CYCLE = [[0, 1], [0, 0]], [[0, 1], [1, 0]]


def pareto(index):
    return stats.pareto(index, scale=0.1)


@pytest.mark.parametrize(
    ("network", "heavy"),
    [
        (rp3.OpenNetwork([1, 0], TANDEM, [5, pareto(2.5)]), True),
        (rp3.OpenNetwork([1, 0], TANDEM, [5, pareto(3.5)]), False),
        (rp3.OpenNetwork([1, 0], TANDEM, [5, pareto(2.5)], [1, math.inf]), False),
        (rp3.OpenNetwork([1, 0], TANDEM, [5, pareto(1.5)], [1, math.inf]), True),
        (rp3.OpenNetwork([1, 0], [[0, 0], [0, 0]], [5, pareto(1.5)]), False),
        (rp3.ClosedNetwork(CYCLE, [5, pareto(2.5)], 3), False),
        (rp3.ClosedNetwork(CYCLE, [5, pareto(1.5)], 3), True),
    ],
)
def test_a_network_names_the_node_whose_tail_is_too_heavy(network, heavy):
    run = network.simulate(50, seed=1)
    for estimate in (run.L, run.Lq, run.W, run.Wq[0]):
        assert ("at node 1, the service time's tail" in estimate.doubt) == heavy


@pytest.mark.parametrize(("index", "heavy"), [(2.5, True), (3.5, False)])
def test_the_mean_of_a_series_of_times_carries_the_caution(index, heavy):
    queue = rp3.Queue(1, pareto(index)).simulate(50, seed=1)
    network = rp3.OpenNetwork(1, [[0]], pareto(index)).simulate(50, seed=1)
    for series in (queue.wait, queue.sojourn, network.sojourn):
        assert ("heavy" in series.mean().doubt) == ("heavy" in repr(series)) == heavy


@pytest.mark.parametrize(("index", "heavy"), [(1.5, True), (2.5, False)])
def test_carried_load_needs_a_holding_time_with_a_variance(index, heavy):
    run = rp3.LossNetwork([[1]], 2, 1).simulate(20, seed=1, holding=pareto(index))
    assert ("heavy" in run.carried.doubt) == heavy
