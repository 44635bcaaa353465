"""Distribution functions estimated from independent samples."""

import numpy as np
import pytest
from scipy import stats

import rp3


def test_the_shares_are_those_of_scipys_empirical_law_even_at_ties():
    samples, x = np.random.default_rng(1).poisson(3, 500), [-1, 0, 2, 2.5, 40]
    peer = stats.ecdf(samples)
    assert rp3.Estimate.of_cdf(samples, x).value == pytest.approx(peer.cdf.evaluate(x))
    assert rp3.Estimate.of_sf(samples, x).value == pytest.approx(peer.sf.evaluate(x))


def test_a_share_is_looked_up_by_x_and_has_wilsons_interval():
    wilson = stats.binomtest(3, 4).proportion_ci(method="wilson")
    assert rp3.Estimate.of_cdf([1, 2, 2, 5], np.array([0, 2]))[2].interval() == pytest.approx(tuple(wilson))


def test_a_run_that_never_hit_is_above_every_x():
    assert float(rp3.Estimate.of_sf([1, 2, np.inf, np.inf], 1e9)) == 0.5


@pytest.mark.parametrize(
    ("samples", "x", "cause"),
    [([], 1, "flat list"), ([[1, 2]], 1, "flat list"), ([1, np.nan], 1, "samples"), ([1, 2], np.nan, "x")],
)
def test_bad_input_is_named(samples, x, cause):
    with pytest.raises(rp3.ModelError, match=cause):
        rp3.Estimate.of_cdf(samples, x)
