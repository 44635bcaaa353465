import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

import rp3
from rp3 import BirthDeath


def close(value):
    return pytest.approx(value, rel=1e-10, abs=0)


@pytest.mark.parametrize(
    ("birth", "death", "kind", "explosive"),
    [
        ("1", "2", "positive recurrent", False),
        ("1", "1", "null recurrent", False),
        ("1.000000001", "1", "transient", False),
        ("n + 1", "n", "null recurrent", False),
        ("n + 2", "n", "transient", False),
        ("n + 1", "n + 2", "positive recurrent", False),
        ("1", "1 + 1/n", "null recurrent", False),
        ("1", "1 + 1/sqrt(n)", "positive recurrent", False),
        ("(n + 1)^2", "(n + 1)^2", "positive recurrent", False),
        ("2*(n + 1)^2", "n^2", "transient", True),
        ("(n + 1)^2", "n^2", "transient", False),
        ("2*4^n", "4^n", "transient", True),
        ("1 if n < 100000 else 3", "2", "transient", False),
        ("3", "min(n, 3)", "null recurrent", False),
        ("2^(-n)", "2 * 2^(-n)", "null recurrent", False),
        ("5 - n", "1", "positive recurrent", False),
    ],
)
def test_classification(birth, death, kind, explosive):
    chain = BirthDeath(birth, death)
    assert (chain.recurrence(), chain.is_explosive()) == (kind, explosive)
    if kind != "positive recurrent":
        with pytest.raises(rp3.NoEquilibrium, match=kind):
            chain.stationary()


@pytest.mark.parametrize(("lam", "mu"), [(1, 2), (2, 2), (3, 2), (0.999999, 1)])
def test_the_single_server_queue_from_i_to_0(lam, mu):
    queue = BirthDeath("lam", "mu", {"lam": lam, "mu": mu})
    for i in (1, 7, 500):
        assert queue.hitting_probability(0)[i] == close(min(1, (mu / lam) ** i))
        assert queue.hitting_time(0)[i] == close(i / (mu - lam) if lam < mu else math.inf)


def test_hitting_times_are_infinite_state_by_state():
    times = BirthDeath("4", "4").hitting_time(1)
    assert [times[0], times[1], times[2]] == [0.25, 0, math.inf]
    assert BirthDeath("2", "1").hitting_time("n >= 2")[0] == close(1.25)


def test_the_tail_is_part_of_the_law():
    law = BirthDeath("1", "10").stationary()
    assert (law[300], law.mean(), law.var()) == close((9e-301, 1 / 9, 10 / 81))
    assert BirthDeath("1000", "n").stationary()[900] == close(stats.poisson(1000).pmf(900))
    heavy = BirthDeath("n + 1", "n + 2").stationary()
    assert (heavy[0], heavy[10**5], heavy.mean()) == close((0.5, 1 / (100_001 * 100_002), math.inf))
    assert heavy.error_bound == close(1 / (len(heavy) + 1))


def test_fractions_stay_exact_under_a_geometric_tail():
    law = BirthDeath("lam", "mu*min(n, 3)", {"lam": Fraction(10), "mu": 4}).stationary()
    assert (law[0], law.mean()) == (Fraction(4, 89), Fraction(535, 89))


def test_impatience():
    assert BirthDeath("2", "1 + 0.5*(n - 1)").stationary()[0] == close(0.0746294414551)


def test_a_population_that_can_die_out():
    population = BirthDeath("b*n", "n", {"b": 2})
    assert population.hitting_probability(0)[3] == close(1 / 8)
    assert population.with_params(b=0.5).hitting_time(0)[1] == close(2 * math.log(2))
    assert population.with_params(b=1).limiting(5)[0] == 1
    with pytest.raises(rp3.NoEquilibrium, match=r"probability 0\.875"):
        population.limiting(3)
    with pytest.raises(rp3.ModelError, match="not irreducible"):
        population.recurrence()


def test_simulation_agrees():
    queue = BirthDeath("3", "2*min(n, 2)")
    assert rp3.compare(queue.stationary(), queue.simulate(20_000, seed=1)).agrees
    assert rp3.compare(
        queue.hitting_time(0)[4], queue.ensemble(math.inf, 4000, 4, until=0, seed=1).hitting_time()
    ).agrees
    assert rp3.compare(queue.distribution(1, 2), queue.ensemble(1, 4000, 2, seed=1)).agrees


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: BirthDeath("1 + n % 2", "2").recurrence(), "cannot decide"),
        (lambda: BirthDeath("1 if n < 1e9 else 3", "2").stationary(), "cannot decide"),
        (lambda: BirthDeath("5.5 - n", "2").stationary(), "negative"),
        (lambda: BirthDeath("1", "-1"), "death"),
        (lambda: BirthDeath("lamda", "1", {"lambda": 1}), "Did you mean 'lambda'"),
        (lambda: BirthDeath("1", "2").chain(), "infinitely many"),
        (lambda: np.asarray(BirthDeath("1", "2").hitting_time(0)), "head"),
        (lambda: BirthDeath("1", "2").stationary()[-1], "negative"),
    ],
)
def test_it_says_what_it_cannot_do(call, message):
    with pytest.raises(rp3.ModelError, match=message):
        call()
