import math

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rp3


@pytest.mark.parametrize(
    ("servers", "load", "expected"),
    [
        (200, 100, 4.71697060279e-19),
        (200, 180, 0.010324995205),
        (100_000, 99_000, 8.2257755985e-6),
        (0, 3, 1),
        (3, 0, 0),
    ],
)
def test_erlang_b_matches_the_reference_values(servers, load, expected):
    assert rp3.erlang_b(servers, load) == pytest.approx(expected, rel=1e-10, abs=0)


@pytest.mark.parametrize("load", [995_000, 1_000_000, 1_010_000])
def test_a_million_servers_match_high_precision(load):
    with mpmath.workdps(30):
        total, term, k = 0, mpmath.mpf(1), 10**6
        while term > total * mpmath.mpf(10) ** -20:
            total, term, k = total + term, term * k / load, k - 1
    assert rp3.erlang_b(10**6, load) == pytest.approx(float(1 / total), rel=1e-11, abs=0)


def test_erlang_c_matches_the_reference_value_and_needs_an_equilibrium():
    assert rp3.erlang_c(200, 180) == pytest.approx(0.0944712181776, rel=1e-11)
    with pytest.raises(rp3.NoEquilibrium, match="not below"):
        rp3.erlang_c(2, 2)


def test_arrays_broadcast():
    assert rp3.erlang_b([1, 2], [[1], [2]]) == pytest.approx(np.array([[1 / 2, 1 / 5], [2 / 3, 2 / 5]]))


@given(st.floats(0.01, 3000), st.floats(1e-6, 0.9))
def test_the_servers_needed_are_the_fewest_that_will_do(load, target):
    N = rp3.servers_needed(load, blocking=target)
    assert rp3.erlang_b(N, load) <= target < rp3.erlang_b(N - 1, load)
    N = rp3.servers_needed(load, waiting=target, longer_than=0.1)
    assert rp3.Queue(load, 1, N).exact().wait.sf(0.1) <= target * (1 + 1e-9)
    assert load * (1 + 1e-9) >= N - 1 or rp3.Queue(load, 1, N - 1).exact().wait.sf(0.1) > target * (1 - 1e-9)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rp3.erlang_b(2.5, 1), "whole number"),
        (lambda: rp3.erlang_b(2, -1), "load cannot be negative"),
        (lambda: rp3.erlang_b(2, math.nan), "NaN"),
        (lambda: rp3.erlang_b(1e12, 1), "too many servers"),
        (lambda: rp3.servers_needed(3), "one target"),
        (lambda: rp3.servers_needed(3, blocking=0), "strictly between"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(rp3.ModelError, match=message):
        call()
