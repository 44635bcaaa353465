import math

import numpy as np
import pytest
from scipy import stats

import rp3
from rp3 import Deterministic, Exponential, RenewalProcess, examples

pytestmark = pytest.mark.filterwarnings("error::rp3.AccuracyWarning")


def test_a_poisson_process_at_a_finite_time():
    process, x, t = RenewalProcess(Exponential(rate=2)), np.array([0, 0.2, 1, 1.5, 3]), 1.5
    assert process.residual_life(t).sf(x) == pytest.approx(np.exp(-2 * x), rel=1e-6)
    assert process.age(t).sf(x) == pytest.approx(np.exp(-2 * x) * (x < t), rel=1e-6)
    assert process.spread(t).sf(x) == pytest.approx((1 + 2 * np.minimum(x, t)) * np.exp(-2 * x), rel=1e-6)
    assert process.age(t).mean() == pytest.approx((1 - math.exp(-3)) / 2, rel=1e-6)
    assert process.residual_life(t).var() == pytest.approx(0.25, rel=1e-5)


def test_a_lattice_process_knows_exactly_where_it_is():
    process = RenewalProcess(Deterministic(0.1))
    assert process.age(0.33).cdf([0.029, 0.03]) == pytest.approx([0, 1])
    assert process.residual_life(0.33).cdf([0.069, 0.07]) == pytest.approx([0, 1])
    assert process.residual_life(0.3).mean() == pytest.approx(0.1)
    assert process.age(0.3).cdf(0) == pytest.approx(1)


@pytest.mark.parametrize("lifetime", [stats.gamma(0.5), stats.uniform(1, 2), examples.example_24()])
def test_finite_times_approach_equilibrium_and_the_bus_paradox(lifetime):
    process, mean = RenewalProcess(lifetime), lifetime.mean()
    x, paradox = mean * np.array([0.3, 1.1]), (mean**2 + lifetime.var()) / (2 * mean)
    assert process.residual_life().mean() == pytest.approx(paradox, rel=1e-9)
    assert process.spread().mean() == pytest.approx(2 * paradox, rel=1e-9)
    assert process.residual_life(2000 * mean).mean() == pytest.approx(paradox, rel=1e-6)
    for law in (process.age, process.residual_life, process.spread):
        assert law(200 * mean).cdf(x) == pytest.approx(law().cdf(x), abs=1e-6)


def test_an_infinite_variance_makes_the_mean_wait_infinite():
    assert RenewalProcess(stats.pareto(1.5)).residual_life().mean() == math.inf
    assert RenewalProcess(stats.pareto(0.5)).residual_life(3).mean() == math.inf


@pytest.mark.parametrize("lifetime", [stats.weibull_min(0.7), examples.example_24(), examples.example_30()])
@pytest.mark.parametrize("first", [None, Exponential(mean=2)])
def test_laws_and_rewards_agree_with_simulation(lifetime, first):
    process, t = RenewalProcess(lifetime, first), 2.5
    runs = process.ensemble(t, 20_000, seed=2, reward=np.sqrt)
    for name in ("age", "residual_life", "spread"):
        law, samples = getattr(process, name)(t), getattr(runs, name)()
        assert rp3.compare({"law": law, "mean": law.mean()}, {"law": samples, "mean": samples}).agrees is not False
    assert rp3.compare(process.expected_reward(np.sqrt, t), runs.reward()).agrees


def test_the_equilibrium_excess_is_a_lifetime_in_its_own_right():
    excess = RenewalProcess(stats.uniform(0, 2)).residual_life()
    assert excess.cdf(1) == pytest.approx(0.75, rel=1e-9)
    assert rp3.compare(stats.triang(0, scale=2), excess.rvs(5000, seed=1)).agrees
    assert rp3.lst(RenewalProcess(Exponential(rate=2)).age(), 1) == pytest.approx(2 / 3, rel=1e-9)


def test_reward_rates():
    process = RenewalProcess(stats.uniform(0, 2))
    assert process.reward_rate(lambda x: x**2) == pytest.approx(4 / 3, rel=1e-9)
    assert process.reward_rate(stats.norm(-3, 1)) == pytest.approx(-3)
    gaps = process.simulate(20_000, seed=1).holding_times()
    assert rp3.compare(4 / 3, rp3.Estimate.of_ratio(gaps**2, gaps)).agrees
