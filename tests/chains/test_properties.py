"""Identities that hold for every generator, tried on random ones whose rates span twelve orders of magnitude."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rp3 import CTMC

rate = st.floats(-6, 6).map(lambda power: 10**power)


@st.composite
def arrows(draw, irreducible):
    n = draw(st.integers(2, 7))
    pairs = st.tuples(st.integers(0, n - 1), st.integers(0, n - 1)).filter(lambda pair: pair[0] != pair[1])
    ring = {(i, (i + 1) % n): draw(rate) for i in range(n if irreducible else 1)}
    return ring | draw(st.dictionaries(pairs, rate, max_size=12))


def close(value):
    return pytest.approx(np.asarray(value, dtype=float), rel=1e-10, abs=0)


@given(arrows(irreducible=True))
def test_the_stationary_law_balances(rates):
    chain = CTMC.from_rates(rates)
    pi, out = chain.stationary().values, -chain.Q.diagonal()
    assert pi @ (chain.Q + np.diag(out)) == close(pi * out)
    assert chain.flux({0}) == close(chain.flux(lambda state: state != 0))


@given(arrows(irreducible=True))
def test_reversing_twice_changes_nothing(rates):
    chain = CTMC.from_rates(rates)
    assert close(chain.Q) == chain.reversed().reversed().Q
    assert chain.check_reversal(chain.reversed(), chain.stationary())
    assert chain.is_reversible() == chain.detailed_balance().holds


@given(arrows(irreducible=False), rate, rate)
def test_chapman_kolmogorov(rates, s, t):
    first, second, both = CTMC.from_rates(rates).transition_matrix([s, t, s + t])
    assert first @ second == pytest.approx(both, abs=1e-12)
    assert both.min() >= 0


@given(arrows(irreducible=False), rate)
def test_the_unit_of_time_does_not_matter(rates, unit):
    chain, rescaled = CTMC.from_rates(rates), CTMC.from_rates({pair: unit * q for pair, q in rates.items()})
    assert rescaled.limiting().values == close(chain.limiting())
    assert rescaled.hitting_time(1).values * unit == close(chain.hitting_time(1))
    assert rescaled.distribution(1 / unit).values == pytest.approx(chain.distribution(1).values, abs=1e-12)


@given(arrows(irreducible=False))
def test_floats_agree_with_exact_arithmetic(rates):
    chain, exact = CTMC.from_rates(rates), CTMC.from_rates({pair: Fraction(q) for pair, q in rates.items()})
    assert chain.limiting().values == close(exact.limiting())
    assert chain.hitting_probability(1).values == close(exact.hitting_probability(1))
    assert chain.hitting_time(1).values == close(exact.hitting_time(1))
