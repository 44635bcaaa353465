import numpy as np
import pytest
from scipy import stats

import rp3
from rp3 import Deterministic, Exponential, SemiMarkov

P = [[0.2, 0.5, 0.3], [1, 0, 0], [0.5, 0.5, 0]]
SOJOURNS = {"a": stats.uniform(0, 2), ("a", "c"): Deterministic(4), "b": stats.gamma(0.5), "c": Exponential(mean=2)}
PROCESS = SemiMarkov(P, SOJOURNS, ["a", "b", "c"])


def test_occupancy_weights_visits_by_their_length():
    time = np.array([1, 0.65, 0.3]) * [0.7 + 0.3 * 4, 0.5, 2]
    assert PROCESS.occupancy().values == pytest.approx(time / time.sum())
    assert PROCESS.mean_return_time()["a"] == pytest.approx(time.sum())
    assert PROCESS.hitting_time("a")["c"] == pytest.approx(2.25)


def test_simulation_agrees():
    path = PROCESS.simulate(50_000, seed=1)
    assert rp3.compare(PROCESS.occupancy(), path).agrees
    assert rp3.compare(PROCESS.occupancy(), PROCESS.ensemble(60, 5000, seed=1)).agrees
    rewards = {"per_time": {"a": 2, ("a", "c"): -1}, "per_jump": {("c", "b"): 10}}
    assert PROCESS.reward_rate(**rewards) == pytest.approx((1.4 - 1.2 + 1.5) / 2.825)
    assert rp3.compare(PROCESS.reward_rate(**rewards), PROCESS.observed_reward_rate(path, **rewards)).agrees


def test_exponential_sojourns_make_a_ctmc():
    chain = rp3.examples.printers()
    process = SemiMarkov(chain.jump_chain(), {i: Exponential(rate=-chain.Q[i, i]) for i in range(3)})
    assert process.occupancy().values == pytest.approx([0.72, 0.24, 0.04])
    assert rp3.compare(chain.distribution(10, 2), process.ensemble([3, 10], 20_000, 2, seed=1)).agrees


def test_fixed_sojourns_alternate_for_ever():
    process = SemiMarkov([[0, 1], [1, 0]], {0: Deterministic(0.1), 1: Deterministic(0.1)})
    assert process.ensemble([0, 0.05, 0.3, 0.4], 1, seed=1).states.tolist() == [[0, 0, 1, 0]]


@pytest.mark.parametrize(
    ("sojourns", "message"),
    [
        ({0: Deterministic(1)}, "no lifetime for the jump 1 → 0"),
        ({0: Deterministic(0), 1: Deterministic(0)}, "every sojourn is 0"),
        ({0: Deterministic(1), 1: stats.norm()}, "1 → 0.*negative"),
        ({2: Deterministic(1)}, "unknown state 2"),
    ],
)
def test_bad_input(sojourns, message):
    with pytest.raises(rp3.ModelError, match=message):
        SemiMarkov([[0, 1], [1, 0]], sojourns)
