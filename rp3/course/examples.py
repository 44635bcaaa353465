"""The course's named examples, each defined once. The defaults are the lectures' numbers where they give any."""

from fractions import Fraction
from typing import Any

from rp3 import checks
from rp3.chains.ctmc import CTMC
from rp3.chains.dtmc import DTMC
from rp3.chains.model import Model
from rp3.queues.loss import LossNetwork
from rp3.queues.open_network import OpenNetwork
from rp3.renewal.combined import Mixture
from rp3.renewal.standard import Deterministic, Erlang, Exponential


def epidemic(N: int = 1000, beta: float = 4, gamma: float = 1, mu: float = 0.05, infectious: int = 1) -> Model:
    """Lecture 1: an SIR epidemic with births and deaths, in a population of about N."""
    return Model(
        start={"S": checks.whole(N, "N", least=infectious) - infectious, "I": infectious},
        params={"mu": mu, "beta": beta, "gamma": gamma, "N": N},
        events={
            "birth": ("mu*N", {"S": +1}),
            "death": ("mu*S", {"S": -1}),
            "infection": ("beta*S*I/N", {"S": -1, "I": +1}),
            "removal": ("(gamma + mu)*I", {"I": -1}),
        },
    )


def printers(failure: Any = Fraction(1, 60), repair: Any = Fraction(1, 10)) -> CTMC:
    """Example 1: two printers and one repairer, with rates per day. The state is the number that are broken."""
    return CTMC.from_rates({(0, 1): 2 * failure, (1, 2): failure, (1, 0): repair, (2, 1): repair})


def poisson_process(lam: Any = 1) -> Model:
    """Example 2: the number n of arrivals so far."""
    return Model({"n": 0}, {"lam": lam}, {"arrival": ("lam", {"n": +1})})


def mm1(lam: Any = 1, mu: Any = 2, capacity: int | None = None, start: int = 0) -> Model:
    """Example 3: the number n at a single-server queue. With a `capacity`, it is Example 7's finite queue."""
    params = {"lam": lam, "mu": mu} | ({} if capacity is None else {"capacity": checks.whole(capacity, "capacity")})
    arrival = "lam" if capacity is None else "lam if n < capacity else 0"
    return Model({"n": start}, params, {"arrival": (arrival, {"n": +1}), "service": ("mu if n > 0 else 0", {"n": -1})})


def machines(N: int = 5, lam: Any = 1, mu: Any = 0.25) -> Model:
    """Example 4: the number n of N machines that work. Each fails at rate mu, and one repairer mends at rate lam."""
    events = {"repair": ("lam if n < N else 0", {"n": +1}), "failure": ("mu*n", {"n": -1})}
    return Model({"n": N}, {"lam": lam, "mu": mu, "N": N}, events)


def quadratic_birth(lam: Any = 1) -> Model:
    """Example 5: births at rate lam n², from n = 1. It explodes."""
    return Model({"n": 1}, {"lam": lam}, {"birth": ("lam*n^2", {"n": +1})})


def pure_death(N: int = 5, mu: Any = 1) -> Model:
    """Example 6: N individuals, each of which dies at rate mu."""
    return Model({"n": N}, {"mu": mu}, {"death": ("mu*n", {"n": -1})})


def tandem(lam: Any = 1, mu1: Any = 2, mu2: Any = 1.5) -> Model:
    """Two single-server queues in series, holding n1 and n2 customers."""
    events = {
        "arrival": ("lam", {"n1": +1}),
        "transfer": ("mu1 if n1 > 0 else 0", {"n1": -1, "n2": +1}),
        "departure": ("mu2 if n2 > 0 else 0", {"n2": -1}),
    }
    return Model({"n1": 0, "n2": 0}, {"lam": lam, "mu1": mu1, "mu2": mu2}, events)


def shared_buffer(lam1: Any = 0.5, lam2: Any = 0.8, mu1: Any = 1, mu2: Any = 1, R: int = 2) -> Model:
    """Example 9: two single-server queues, holding n1 and n2 customers, that share R waiting places."""
    room = "max(n1 - 1, 0) + max(n2 - 1, 0) < R"
    events = {
        "arrival 1": (f"lam1 if n1 == 0 or {room} else 0", {"n1": +1}),
        "arrival 2": (f"lam2 if n2 == 0 or {room} else 0", {"n2": +1}),
        "service 1": ("mu1 if n1 > 0 else 0", {"n1": -1}),
        "service 2": ("mu2 if n2 > 0 else 0", {"n2": -1}),
    }
    return Model({"n1": 0, "n2": 0}, {"lam1": lam1, "lam2": lam2, "mu1": mu1, "mu2": mu2, "R": R}, events)


def umbrellas(p: Any = Fraction(1, 10)) -> DTMC:
    """Two umbrellas, two places, and rain on each trip with probability p. The state is the number at hand."""
    return DTMC([[0, 0, 1], [0, 1 - p, p], [1 - p, p, 0]])


def example_24() -> Mixture:
    """Examples 24 and 25: the lifetime with F(t) = (1 - exp(-t)) / 2 before t = 1, and an atom that ends it there."""
    return Mixture([0.5, 0.5], [Exponential(rate=1).capped(1), Deterministic(1)])


def example_28() -> Erlang:
    """Example 28: the lifetime with F(t) = 1 - exp(-2t) (1 + 2t)."""
    return Erlang(2, rate=2)


def example_30() -> Mixture:
    """Example 30: a lifetime of 0 or 2, each with probability 1/2."""
    return Mixture([0.5, 0.5], [Deterministic(0), Deterministic(2)])


def example_11() -> LossNetwork:
    """Example 11: four routes between two origins and two destinations, over eight links."""
    links = [[1, 4, 7], [1, 5, 8], [2, 3, 4, 7], [2, 6, 8]]
    A = [[link in route for route in links] for link in range(1, 9)]
    return LossNetwork(A, [200, *[100] * 6, 200], [60, 70, 50, 80], routes=range(1, 5), links=range(1, 9))


def example_14() -> LossNetwork:
    """Example 14: two links of one circuit, A to B and B to C, with a route on each and one over both."""
    return LossNetwork([[1, 0, 1], [0, 1, 1]], [1, 1], [0.5, 0.6, 0.3], routes=["AB", "BC", "AC"], links=[1, 2])


def example_17(lam: float = 1, service: Any = (7, 5, 4)) -> OpenNetwork:
    """Example 17: three single-server queues with feedback. The lecture leaves the service rates open."""
    routing = [[0, 1 / 2, 1 / 4], [1 / 2, 0, 1 / 2], [1 / 2, 0, 0]]
    return OpenNetwork([2 * lam, lam, 0], routing, service, nodes=[1, 2, 3])
