"""Theorem 21: the law just before the events of a stream."""

from fractions import Fraction

import numpy as np
import pytest
import sympy
from scipy import stats

import rp3


def test_a_failure_sees_the_machines_without_the_one_that_fails():
    seen, fewer = rp3.examples.machines(5).seen_by("failure"), rp3.examples.machines(4).chain().stationary()
    assert [seen[n + 1] for n in range(5)] == pytest.approx(list(fewer))
    assert rp3.compare(seen, rp3.examples.machines(5).simulate(50_000, seed=1).seen_by("failure")).agrees


def test_a_poisson_stream_sees_the_law_itself_at_any_time():
    queue = rp3.examples.mm1()
    assert np.asarray(queue.seen_by("arrival", t=3)) == pytest.approx(np.asarray(queue.distribution(3)))


def test_fractions_and_symbols_stay_exact():
    assert rp3.examples.printers().seen_by([2, 1, 0])[0] == Fraction(6, 7)
    a, b = sympy.symbols("a b", positive=True)
    assert rp3.CTMC.from_rates({(0, 1): a, (1, 0): b}).seen_by({0: a, 1: b})[0] == sympy.Rational(1, 2)
    assert rp3.examples.umbrellas().seen_by(lambda n: n == 0)[0] == 1


def test_discouraged_arrivals_on_an_infinite_chain_match_theorem_23():
    seen = rp3.BirthDeath("3/(n + 1)", "1").seen_by("birth")
    expected = stats.poisson(3).pmf([1, 5, 101]) / (1 - np.exp(-3))
    assert [seen[0], seen[4], seen[100]] == pytest.approx(expected, rel=1e-9, abs=0)
    assert seen.mean() == pytest.approx(3 / (1 - np.exp(-3)) - 1)


@pytest.mark.parametrize(
    ("intensity", "message"),
    [([0, 0, 0], "never has an event"), ([1, -1, 0], "-1 in state 1"), ([1, 2], "each of the 3"), ("n", "no named")],
)
def test_a_bad_stream_is_named(intensity, message):
    with pytest.raises(rp3.ModelError, match=message):
        rp3.examples.printers().seen_by(intensity)
