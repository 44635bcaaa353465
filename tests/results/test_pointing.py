"""The ways to point at states and at their variables."""

import math

import numpy as np
import pytest

import rp3

LAW = rp3.Pmf([0.5, 0.3, 0.2])
NAMED = rp3.Pmf([0.5, 0.5], ["up", "down"])


@pytest.mark.parametrize("form", [list, np.array])
def test_a_mask_picks_by_position_and_is_not_the_states_0_and_1(form):
    assert LAW.probability(form([False, False, True])) == 0.2
    assert rp3.examples.printers().hitting_time(form([True, False, False]))[1] == pytest.approx(35 / 3)


def test_a_mask_covers_the_listed_states_of_an_infinite_law():
    geometric = rp3.Queue(1, 2).exact().number
    assert geometric.probability(np.array(geometric.states) >= 3) == pytest.approx(1 / 8)
    joint = rp3.OpenNetwork([1, 0], [[0, 1], [0, 0]], 10).exact().number
    assert joint.probability(np.array(joint.states)[:, 0] == 0) == pytest.approx(0.9)


def test_true_and_false_are_labels_where_the_states_are():
    assert LAW.marginal(lambda n: n == 2).probability([True]) == 0.2


def test_a_marginal_may_mix_names_and_numbers():
    assert dict(LAW.marginal(lambda n: "many" if n else 0).items()) == {0: 0.5, "many": 0.5}


def test_an_infinite_value_counts_only_where_it_can_occur():
    def cost(state):
        return math.inf if state else 3.0

    laws = rp3.CTMC([[-1, 1], [0, 0]]).distribution([0, 1])
    assert (laws.mean(cost).tolist(), laws.var(cost).tolist()) == ([3, math.inf], [0, math.inf])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: LAW.probability([True, False]), "each of the 3 states"),
        (lambda: rp3.BirthDeath(1, 2).hitting_time([False, True]), "infinitely many"),
        (lambda: rp3.BirthDeath(1, 2).stationary().probability(None), "must be a number"),
        (lambda: NAMED.mean({"up": 1, "down": 0}), "one variable"),
        (lambda: NAMED.mean(lambda state: state), "in state 'up' it gives 'up'"),
        (lambda: NAMED.mean({"up": 1}.get), "in state 'down' it gives None"),
        (lambda: rp3.examples.printers().simulate(9, seed=1).occupancy().estimates(1), "list of one or more"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(rp3.ModelError, match=message):
        call()
