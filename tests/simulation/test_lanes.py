"""Runs that are stepped together must be the runs that are made one at a time."""

import numpy as np
import pytest

import rp3
from rp3.simulation import batch, compiler

TIMES = np.array([0, 0.001, 0.002, 1, 2.5, 6])


@pytest.fixture
def both_ways(monkeypatch):
    """Makes an ensemble one run at a time, and then in lanes."""
    monkeypatch.setattr(compiler, "ALLOWANCE", 0.0)
    used = []
    finish = batch.Batch.finish
    monkeypatch.setattr(batch.Batch, "finish", lambda self, *rest: used.append(self.lanes) or finish(self, *rest))

    def make(job):
        found = []
        for fewest in (10**9, 128):
            monkeypatch.setattr(batch, "_FEWEST_IN_LANES", fewest)
            try:
                found.append(job())
            except rp3.ModelError as error:
                found.append(str(error))
            assert (used[-1] is not None) == (fewest == 128)
        return found

    return make


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("until", [None, "I == 0 or I > 420"])
def test_the_runs_are_the_same(both_ways, until, threads):
    model = rp3.examples.epidemic(infectious=2)
    single, together = both_ways(lambda: model.ensemble(TIMES, runs=803, seed=3, until=until, threads=threads))
    assert np.array_equal(single.states, together.states)
    if until:
        assert 0 < single.hit.sum() < 803
        assert together.hitting_times == pytest.approx(single.hitting_times, rel=1e-13)


def test_runs_that_are_trapped(both_ways):
    model = rp3.examples.pure_death(N=400)
    single, together = both_ways(lambda: model.ensemble(TIMES, runs=300, seed=1))
    assert np.array_equal(single.states, together.states)
    assert 0 < np.count_nonzero(single.states[:, -1]) < 300


@pytest.mark.parametrize(
    ("down", "options", "words"),
    [
        ("100", {}, "'down' takes n below 0"),
        ("100 if n > 0 else -1", {}, "the rate of 'down'"),
        ("100 if n > 0 else 100 / n", {}, "the rate of 'down'"),
        ("100 if n > 0 else sqrt(n - 1)", {}, "the rate of 'down'"),
        ("100 if n > 0 else 0", {"max_jumps": 1290}, "passed the limit of 1,290 jumps"),
    ],
)
def test_a_rare_fault_is_reported_in_the_same_words(both_ways, down, options, words):
    model = rp3.Model({"n": 100}, {}, {"up": ("100", {"n": 1}), "down": (down, {"n": -1})})
    single, together = both_ways(lambda: model.ensemble(6, runs=2000, seed=1, threads=1, **options))
    assert words in single
    assert single == together


def test_a_time_without_end(both_ways):
    model = rp3.examples.pure_death(N=400)
    single, together = both_ways(lambda: model.ensemble(np.inf, runs=300, seed=1, until="n == 3"))
    assert together.hit.all()
    assert together.hitting_times == pytest.approx(single.hitting_times, rel=1e-13)


def test_a_first_small_job_does_not_compile_them(tmp_path, monkeypatch):
    monkeypatch.setenv("RP3_CACHE_DIR", str(tmp_path))
    model = rp3.Model({"n": 0}, {}, {"up": ("731.5", {"n": 1})})
    assert model.ensemble(1, runs=2000, seed=1).mean().value == pytest.approx(731.5, rel=0.01)
    assert ["LANES" in path.read_text() for path in tmp_path.glob("*.py")] == [False]
