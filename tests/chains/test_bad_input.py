import math

import numpy as np
import pytest
import sympy as sp
from scipy import sparse

import rp3
from rp3 import CTMC, DTMC, Model, examples

SIR, PRINTERS = examples.epidemic(), examples.printers()


def one(rate, change=1, start=1, **params):
    return Model({"n": start}, params, {"step": (rate, {"n": change})})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: CTMC([[-1, 2], [1, -2]]), "row 0 sums to 1. Its columns do: is it transposed"),
        (lambda: CTMC(sparse.csr_array([[-1, 2], [1, -2]])), "transposed"),
        (lambda: CTMC([[-1, 1, 0], [1, -1, 0]]), r"square.*\(2, 3\)"),
        (lambda: CTMC([[-1, 1], [0]]), "lengths 2, 1"),
        (lambda: CTMC([[1, -1], [1, -1]]), "from state 0 to state 1 is -1.*negative"),
        (lambda: CTMC([[-1, math.nan], [1, -1]]), "NaN"),
        (lambda: CTMC([[0.5, 0.5], [0.5, 0.5]]), "DTMC"),
        (lambda: CTMC([[-1e-12, 2e-12], [1, -1]]), "row 0"),
        (lambda: CTMC([["-1", "1"], ["1", "-1"]]), "real number"),
        (lambda: CTMC([[0, 0], [0, 0]], ["a", "a"]), "twice"),
        (lambda: CTMC.from_rates({(0, 1): -sp.Symbol("a")}), "negative"),
        (lambda: CTMC.from_rates({(0, 0): 1}), "itself"),
        (lambda: DTMC([[0.5, 0.3], [0.5, 0.7]]), "transposed"),
        (lambda: examples.umbrellas().distribution(1.5), "whole steps"),
        (lambda: PRINTERS.distribution(1, start=3), "unknown state 3"),
        (lambda: PRINTERS.distribution(1)[-1], "unknown state -1"),
        (lambda: CTMC([[0]], ["broken"]).simulate(1, "brokn"), "Did you mean 'broken'"),
        (lambda: PRINTERS.distribution(1, start=[0.5, 0.2, 0.2]), "sum to 0.9"),
        (lambda: PRINTERS.transition_matrix(-1), "negative"),
        (lambda: SIR.simulate(-1), "negative"),
        (lambda: SIR.ensemble([2, 1]), "1 comes after 2"),
        (lambda: SIR.ensemble([1], runs=0), "at least 1"),
        (lambda: SIR.ensemble(range(1000), runs=1e8), "GB"),
        (lambda: SIR.simulate(1, seed=1.5), "seed"),
        (lambda: SIR.with_params(betta=1), "Did you mean 'beta'"),
        (lambda: SIR.with_params(beta=-1), "rate of 'infection'.*is -0.999 when S = 999, I = 1"),
        (lambda: SIR.with_params(beta=math.nan), "'beta' must be a finite number"),
        (lambda: SIR.simulate(1)["i"], "Did you mean 'I'"),
        (lambda: SIR.simulate(1).at(2), "only up to time 1"),
        (lambda: SIR.simulate(1, until="I = 0"), "=="),
        (lambda: SIR.simulate(1, until="I"), "true or false"),
        (lambda: SIR.chain({"s": 5}), "Did you mean 'S'"),
        (lambda: SIR.chain({"S": 5}), "above its limit"),
        (lambda: SIR.chain(max_states=5000), "too many states"),
        (lambda: SIR.distribution(5, max_states=5000), "too many states"),
        (lambda: one("gama*n", gamma=1), "Did you mean 'gamma'"),
        (lambda: one("2n"), r"\* or a bracket"),
        (lambda: one("1", -1, 3).simulate(100, seed=1), "'step' takes n below 0 when n = 0"),
        (lambda: one("1", -1, 3).distribution(1), "'step' takes n below 0"),
        (lambda: one("3.5 - n").ensemble(100, seed=1), "is -0.5 when n = 4"),
        (lambda: one("1/(3 - n)").simulate(100, seed=1), "is inf when n = 3"),
        (lambda: one("sqrt(2.5 - n)").simulate(100, seed=1), "is nan when n = 3"),
        (lambda: one("1").simulate(1e9, max_jumps=1000), "limit of 1,000 jumps"),
        (lambda: examples.quadratic_birth().simulate(50, seed=1), "explode"),
        (lambda: examples.quadratic_birth().ensemble(1, 100, seed=1), "explode"),
        (lambda: examples.quadratic_birth().distribution(1), "explode"),
        (lambda: examples.quadratic_birth().mean_field([2]), "blows up"),
        (lambda: examples.mm1(capacity=3000).chain().transition_matrix(1), "too many states"),
        (lambda: examples.printers(sp.Symbol("a")).simulate(1), "subs"),
        (lambda: examples.printers().subs(3), "takes a dictionary"),
        (lambda: rp3.Model({"n": 0}, {}, {"leap": ("1", {"n": 1e30})}), "made by 'leap', 1e.30, is too large"),
    ],
)
def test_the_error_names_the_cause(call, message):
    with pytest.raises(rp3.ModelError, match=message):
        call()


def test_an_empty_substitution_and_a_vast_limit_change_nothing():
    assert CTMC([[-1, 1], [3, -3]]).subs({}).stationary()[0] == pytest.approx(0.75)
    assert examples.mm1(capacity=2).chain({"n": 1e30}).states == (0, 1, 2)


def test_rounding_error_in_a_row_is_accepted():
    assert CTMC([[-0.3, 0.1, 0.2], [0, 0, 0], [0, 0, 0]]).limiting(0)[2] == pytest.approx(2 / 3)


@pytest.mark.parametrize("text", ["n.real", "[n][0]", "print(n)", "'a'", "n | 1", "(n := 2)", "min(*n)", "n in n"])
def test_only_the_allow_list_is_read(text):
    with pytest.raises(rp3.ModelError):
        one(text)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("lambda * n^2", 18),
        ("λ*E + I - gamma", 19),
        ("-n^2 + 2^n^2", 503),
        ("n.^2 .* (n > 2 && n ~= 4)", 9),
        ("max(1, n, 2) + min(n, 1) + abs(-n) + sqrt(3*n) + log(exp(n))", 13),
        ("5 if 1 < n <= 3 and not n == 2 else 7", 5),
        ("n % 2 + n // 2", 2),
    ],
)
def test_what_students_type_means_the_same_to_the_solver_and_the_simulator(text, value):
    model = one(f"({text}) if n == 3 else 0", start=3, **{"lambda": 2, "λ": 4, "E": 5, "I": 6, "gamma": 7})
    assert model.chain().Q[0, 1] == pytest.approx(value)
    unit_wait = one("1", start=3).simulate(seed=1, until="n == 4").hitting_time
    assert model.simulate(seed=1, until="n == 4").hitting_time == pytest.approx(unit_wait / value)


def test_objects_cannot_be_changed():
    Q = np.array([[-1.0, 1.0], [2.0, -2.0]])
    chain = CTMC(Q)
    Q[0] = 0
    assert chain.Q[0, 1] == 1
    with pytest.raises(ValueError, match="read-only"):
        chain.Q[0, 1] = 5
    with pytest.raises(AttributeError):
        chain.Q = Q
    with pytest.raises(TypeError):
        SIR.params["beta"] = 2
