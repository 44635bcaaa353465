"""How compare lines up its two sides, and draws a distribution function."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import rp3

ROLLS = np.random.default_rng(1).integers(1, 7, 5000)


def test_a_list_is_paired_in_order_with_single_quantities():
    seen = {"mean": ROLLS, "six": rp3.Series(ROLLS == 6), "variance": rp3.Estimate.of_variance(ROLLS)}
    check = rp3.compare([7 / 2, 1 / 6, 35 / 12], seen)
    assert check.labels == ("mean", "six", "variance")
    assert check.agrees
    assert rp3.compare([1 / 6, 7 / 2, 35 / 12], seen).agrees is False
    with pytest.raises(rp3.ModelError, match="has 2 values, but the simulated one has 3"):
        rp3.compare([7 / 2, 1 / 6], seen)


def test_a_list_is_held_against_each_estimate_that_has_rows_of_its_own():
    shares = rp3.Estimate.of_cdf(ROLLS, [2, 3])
    assert rp3.compare([1 / 3, 1 / 2], {"a": shares, "b": shares}).exact.tolist() == [1 / 3, 1 / 2] * 2


def test_values_on_infinitely_many_states_are_looked_up_by_state():
    f = rp3.BirthDeath(birth="3", death="2").hitting_probability(0)
    by_name = {i: rp3.Estimate(0.5, 0.1) for i in (1, 40)}
    by_label = rp3.Estimate([0.5, 0.5], 0.1, labels=[1, 40])
    for seen in (by_name, by_label):
        assert rp3.compare(f, seen).exact == pytest.approx([2 / 3, (2 / 3) ** 40])
    with pytest.raises(rp3.ModelError, match="this is an exact result"):
        rp3.compare(0.5, f)


def test_a_distribution_function_is_drawn_true_between_the_rows_and_at_an_atom():
    def cdf(x):
        return 1.0 if x >= 2 else stats.expon.cdf(x)

    samples = np.minimum(np.random.default_rng(1).exponential(size=5000), 2)
    x, y = rp3.compare(cdf, samples).plot(Figure().subplots()).lines[0].get_data()
    between = np.linspace(x[0], 1.999, 500)
    assert np.interp(between, x, y) == pytest.approx(1 - np.exp(-between), abs=1e-3)
    assert (x[-1], y[-1]) == (2, 1)
