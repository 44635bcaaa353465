"""Symbols in, a formula out, with the condition under which it holds."""

import math
import pickle

import pytest
import sympy

import rp3
from rp3 import BirthDeath, ModelError, OpenNetwork, Queue

lam, mu, nu, p = sympy.symbols("lam mu nu p")
n = sympy.Symbol("n", integer=True, nonnegative=True)
AT = {lam: 0.7, mu: 1.1, nu: 0.4, p: 0.2}


def same(first, second):
    return sympy.simplify(first - second) == 0


def test_textbook_formulas():
    exact = Queue(lam, mu).exact()
    assert (exact.L, exact.W, exact.condition) == (lam / (mu - lam), 1 / (mu - lam), lam < mu)
    assert same(exact.number[n], (1 - lam / mu) * (lam / mu) ** n)
    assert "This holds if lam < mu" in repr(exact)
    assert same(Queue(lam, mu, servers=2).exact().W, 4 * mu / (4 * mu**2 - lam**2))
    assert same(Queue(lam, rp3.Deterministic(nu)).exact().Wq, lam * nu**2 / (2 * (1 - lam * nu)))
    assert same(
        Queue(lam, mu, servers=math.inf).exact().number[n], sympy.exp(-lam / mu) * (lam / mu) ** n / sympy.factorial(n)
    )


@pytest.mark.parametrize(
    "make",
    [
        lambda a, b, c: Queue(a, b, servers=3),
        lambda a, b, c: Queue(a, 2, servers=2, capacity=5),
        lambda a, b, c: Queue(a, b, servers=math.inf),
        lambda a, b, c: Queue(a, b, servers=2, population=5),
        lambda a, b, c: Queue(a, b, population=5, capacity=3, patience=c),
        lambda a, b, c: Queue(a, rp3.Erlang(3, mean=c)),
        lambda a, b, c: Queue(a, rp3.Mixture([c, 1 - c], [rp3.Deterministic(1), rp3.Exponential(rate=b)])),
        lambda a, b, c: Queue(a, rp3.Deterministic(c), discipline="PS"),
    ],
)
def test_a_queues_formulas_give_its_numbers(make):
    formulas, numbers = make(lam, mu, nu).exact(), make(0.7, 1.1, 0.4).exact()
    assert formulas.condition.subs(AT)
    for name in numbers.names:
        assert float(getattr(formulas, name).subs(AT)) == pytest.approx(getattr(numbers, name)), name


@pytest.mark.parametrize(
    ("birth", "death"),
    [
        ("a", "b"),
        ("a", "b*n"),
        ("a", "b*min(n, 3)"),
        ("a/(n + 1)", "b"),
        ("a*n + c", "b*n"),
        ("a", "b if n == 1 else 3*b"),
    ],
)
def test_a_birth_death_chains_formulas_give_its_numbers(birth, death):
    symbolic = BirthDeath(birth, death, {"a": lam, "b": mu, "c": nu})
    numeric = symbolic.with_params(a=0.7, b=1.1, c=0.4)
    law, numbers = pickle.loads(pickle.dumps(symbolic.stationary())), numeric.stationary()
    found = [law[0], law[5], law[n].subs(n, 1), law[n].subs(n, 6), law.mean(), law.var(), symbolic.hitting_time(4)[1]]
    wanted = [numbers[0], numbers[5], numbers[1], numbers[6], numbers.mean(), numbers.var(), numeric.hitting_time(4)[1]]
    assert law.condition.subs(AT)
    assert [float(formula.subs(AT)) for formula in found] == pytest.approx(wanted)


@pytest.mark.parametrize(("birth", "death"), [("a", "b"), ("a*n", "b*n"), ("a", "b*min(n, 2)"), ("a", "b*n")])
def test_hitting_from_above(birth, death):
    symbolic = BirthDeath(birth, death, {"a": lam, "b": mu})
    times = symbolic.hitting_time(0)
    assert float(times[3].subs(AT)) == pytest.approx(symbolic.with_params(a=0.7, b=1.1).hitting_time(0)[3])
    for a in (0.7, 5):
        chance = symbolic.hitting_probability(0)[3].subs({lam: a, mu: 1.1})
        assert float(chance) == pytest.approx(symbolic.with_params(a=a, b=1.1).hitting_probability(0)[3])


def test_from_a_general_state():
    walk = BirthDeath("a", "b", {"a": lam, "b": mu})
    assert same(walk.hitting_time(0)[n], n / (mu - lam))
    assert walk.hitting_time(0).condition == (lam < mu)
    assert walk.hitting_probability(0)[n] == sympy.Piecewise(((mu / lam) ** n, mu < lam), (1, True))


def test_where_there_is_no_formula_it_says_so():
    for death in ("b*sqrt(n)", "b + n % 2", "b if n < a else 1"):
        with pytest.raises(ModelError, match="no formula was found"):
            BirthDeath("a", death, {"a": lam, "b": mu}).stationary()
    with pytest.raises(rp3.NoEquilibrium, match="whatever the symbols"):
        BirthDeath("a*(n + 1)", "1", {"a": lam}).stationary()
    with pytest.raises(ModelError, match="no formula is known"):
        Queue(lam, rp3.Deterministic(1), servers=2).exact()
    with pytest.raises(ModelError, match="needs numbers"):
        Queue(lam, mu).simulate(10)


def test_a_network():
    def shop(a, back, b, c):
        return OpenNetwork([a, 0], [[0, 1], [back, 0]], [b, c], servers=[1, 3], nodes=["lathe", "test"])

    network = shop(lam, p, mu, nu)
    formulas, numbers = network.exact(), shop(0.7, 0.2, 1.1, 0.4).exact()
    assert network.traffic["test"] == lam / (1 - p)
    assert formulas.condition.subs(AT)
    assert not formulas.condition.subs(AT | {nu: 0.25})
    for name in ("L", "Lq", "W", "Wq", "utilisation"):
        assert [float(x.subs(AT)) for x in getattr(formulas, name)] == pytest.approx(list(getattr(numbers, name)))
    assert float(formulas.sojourn.subs(AT)) == pytest.approx(numbers.sojourn)
    assert "holds if" in repr(formulas)
    assert "to lathe" in repr(network)
    assert network.diagram().texts
    with pytest.raises(ModelError, match="needs numbers"):
        network.simulate(t_end=1)


def test_a_birth_death_chain_takes_its_rates_as_sympy_formulas():
    assert same(BirthDeath(lam, mu).stationary()[0], 1 - lam / mu)
    assert str(BirthDeath(lam, mu).stationary().mean()) == "lam/(-lam + mu)", "and not -lam/(lam - mu)"
    assert same(BirthDeath(lam, mu * n).stationary().mean(), lam / mu)
    assert str(BirthDeath(lam, mu * sympy.Min(n, 2)).stationary()[0]) == "(-lam + 2*mu)/(lam + 2*mu)"
    two_servers = BirthDeath(lam, mu * sympy.Min(n, 2)).with_params(lam=1, mu=1)
    assert two_servers.stationary()[0] == pytest.approx(1 / 3)
