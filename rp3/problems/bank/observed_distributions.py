"""What a stream of events sees, and the waits that follow from it (Lectures 22 and 23)."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy
from scipy import integrate, optimize
from sympy import Rational, Symbol, exp, log

from rp3.birth_death.process import BirthDeath
from rp3.problems.bank._exact import birth_death_weights, normalised
from rp3.problems.calculation import Calculation
from rp3.problems.choices import AllThatApply, StepsInOrder
from rp3.problems.dice import Dice
from rp3.problems.problem import Problem, kind
from rp3.problems.writing import bracketed, lines, power, result, tex
from rp3.queues.station.queue import Queue
from rp3.results.estimate import Estimate

_STATES = range(4)
_Tail = Callable[[float], float]


class _System(NamedTuple):
    """A birth-death chain on 0 to 3. `poisson` names a stream in the story whose rate is the same in every state."""

    text: str
    up: list[Rational]
    down: list[Rational]
    births: str
    deaths: str
    poisson: list[str]
    process: BirthDeath


def _system(dice: Dice) -> _System:
    lam, mu, servers = dice.randint(1, 6), dice.randint(1, 6), dice.randint(1, 2)
    down = [Rational(mu * min(n, servers)) for n in _STATES]
    death = f"{mu}*min(n, {servers})"
    variant = dice.pick("finite source", "balking", "finite room")
    if variant == "finite source":
        text = f"""
            A mill has three looms. Each running loom jams at rate {lam} an hour. There
            {"is one fitter, who clears" if servers == 1 else "are two fitters, and each clears"} one jam at a time, at
            rate {mu} an hour. All times are exponential and independent. The state is the number of jammed looms.
            """
        up = [Rational(lam * (3 - n)) for n in _STATES]
        process = BirthDeath(f"{lam}*(3 - n)", death, capacity=3)
        return _System(text, up, down, "the jams", "the completed repairs", [], process)

    if variant == "balking":
        rule = "One who finds $n < 3$ there joins them with probability $1/(n + 1)$, and one who finds 3 walks on."
        up = [Rational(lam, n + 1) for n in range(3)]
    else:
        rule = "They join unless they find 3 there already, in which case they walk on."
        up = [Rational(lam)] * 3
    place = dice.pick("a key cutter's stall", "a coffee cart", "a barber's shop")
    staff = "is one server, who works" if servers == 1 else "are two servers, each working"
    text = f"""
        People come to {place} as a Poisson process of rate {lam} an hour. {rule} There {staff} at rate {mu} an hour,
        and service times are exponential and independent. The state is the number of customers there, counting any in
        service.
        """
    process = BirthDeath(f"{lam}/(n + 1)" if variant == "balking" else lam, death, capacity=3)
    everyone = ["all the arrivals, whether or not they join"]
    return _System(text, [*up, Rational(0)], down, "the arrivals who join", "the completed services", everyone, process)


def _weighted(law: Sequence[Rational], intensity: Sequence[Rational]) -> list[Rational]:
    return [p * rate for p, rate in zip(law, intensity, strict=True)]


def _who_sees_time_averages(dice: Dice, system: _System, other: str) -> AllThatApply:
    rate = dice.randint(2, 5)
    inspector = f"an inspector's visits, which form an independent Poisson process of rate {rate} an hour"
    lamp = f"a lamp's flashes, which come at rate ${rate}(n + 1)$ an hour in state $n$"
    bell = f"a bell's rings, which come at rate {rate} an hour except in state 0, when there are none"
    intensities = {
        inspector: [rate] * 4,
        lamp: [rate * (n + 1) for n in _STATES],
        bell: [0, rate, rate, rate],
        other: system.up if other == system.births else system.down,
    } | {stream: [system.up[0]] * 4 for stream in system.poisson}

    def by_solver() -> list[str]:
        law = system.process.stationary()
        seen = {stream: law.seen_by([float(x) for x in rates]) for stream, rates in intensities.items()}
        return [stream for stream in seen if np.allclose(seen[stream], law)]

    return AllThatApply(
        dice,
        r"Which of these other streams see the distribution $\pi$ itself?",
        [inspector, *system.poisson],
        {
            lamp: "It leaves the state alone, but it samples the high states more often than the low ones.",
            bell: "Its rate must be the same in *every* state. This stream never sees state 0.",
            other: "There is a state in which these cannot happen, so they never see it.",
        },
        hints=["Write down each stream's rate in each of the four states."],
        working=r"""
            The weights $\gamma_j \pi_j$ are in proportion to $\pi_j$ just when the intensity $\gamma_j$ is the same in
            every state. That is PASTA (Theorem 22). It does not matter whether the events change the state.
            """,
        solver=by_solver,
    )


def _proof_of_what_is_seen(dice: Dice, *, of_pasta: bool) -> StepsInOrder:
    if of_pasta:
        claim = "PASTA"
        last_step = r"In that limit put every $\gamma_k = \lambda$, which cancels, and use $\sum_k \pi_k = 1$."
    else:
        claim = r"the law $\pi^{(A)}$ that the births see in a birth-death process with rates $\lambda_j$ and $\mu_j$"
        last_step = r"""In that limit put $\gamma_k = \lambda_k$, and use detailed balance to get
            $\pi^{(A)}_j / \pi^{(A)}_{j-1} = \lambda_j/\mu_j$."""
    false = {
        r"Whatever the rates $\gamma_j$, an event is independent of the state, so we may drop the condition.": (
            "If the rates differ, an event is evidence for the states in which events are frequent."
        ),
        "Divide the probability of state $j$ and an event at exactly $t$ by that of an event at exactly $t$.": (
            "Both are 0. That is why the proof uses a short interval."
        ),
    }
    return StepsInOrder(
        dice,
        rf"""
        In a finite chain in equilibrium, events happen at rate $\gamma_j$ in state $j$. These steps derive {claim}.
        Put them in order, leaving out the one that is false.
        """,
        [
            r"The chance of state $j$ at time $t$, and then an event in $(t, t + h)$, is $\pi_j (\gamma_j h + o(h))$.",
            r"Summing this over $j$, the chance of an event in $(t, t + h)$ is $\sum_k \pi_k (\gamma_k h + o(h))$.",
            r"The ratio of those two chances is the probability of state $j$, given an event in $(t, t + h)$.",
            r"Divide the top and the bottom of that ratio by $h$, and take the limit as $h \to 0$.",
            last_step,
        ],
        dict([dice.choice(list(false.items()))]),
        marks=3,
        hints=["We want the probability of a state, given an event. Use Bayes' rule on a short interval."],
        working=r"""
            A conditional probability is a joint probability divided by the probability of the condition, so we find
            those two first. In the limit the $o(h)$ terms vanish, and leave $\gamma_j \pi_j / \sum_k \gamma_k \pi_k$,
            which is Theorem 21. Only then do we put in the rates of the particular stream.
            """,
    )


@kind(22, "What a stream of events sees", "What an event stream sees, and PASTA")
def what_an_event_stream_sees(dice: Dice) -> Problem:
    system = _system(dice)
    up, down, process = system.up, system.down, system.process
    weights = birth_death_weights(up[:-1], down[1:])
    pi = normalised(weights)
    dice.require(max(p.q for p in pi) <= 100 and min(pi) > 0.01)

    balance = [
        rf"\pi_{n + 1} = ({tex(up[n])} \div {down[n + 1]})\, \pi_{n} = {tex(weights[n + 1])} \cdot \pi_0"
        for n in range(3)
    ]
    equilibrium = Calculation(
        r"Find the equilibrium distribution $\pi_0, \pi_1, \pi_2, \pi_3$.",
        pi,
        marks=3,
        hints=[
            "This is a birth-death process. Write down its rates up and down in each state.",
            r"Detailed balance gives $\pi_{n+1} = \pi_n \lambda_n / \mu_{n+1}$.",
        ],
        working=rf"""
            The rates up from states 0, 1 and 2 are ${tex(up[:3])}$, and the rates down from states 1, 2 and 3 are
            ${tex(down[1:])}$. By detailed balance,
            {lines(*balance)}
            The four must add up to 1, so ${tex(sum(weights))} \cdot \pi_0 = 1$, and $\pi = {tex(pi)}$.
            """,
        slips={
            "Those are the weights. Divide them by their sum.": weights,
            "Each ratio is upside down. It is the rate up divided by the rate down.": (
                normalised([1 / weight for weight in weights])
            ),
        },
        solver=lambda: process.chain().stationary().values,
    )

    of_births = dice.pick(True, True, False)
    event, intensity = ("birth", up) if of_births else ("death", down)
    stream, other = (system.births, system.deaths) if of_births else (system.deaths, system.births)
    rates = _weighted(pi, intensity)
    seen = normalised(rates)
    opposite = _weighted(pi, down if of_births else up)

    def simulated(seed: int) -> list[Estimate]:
        found = process.simulate(float(10_000 / sum(rates)), seed=seed).seen_by(event)
        return [found.estimate(n) for n in _STATES]

    observed = Calculation(
        f"Take the stream of {stream.removeprefix('the ')}. What shares of them find the states 0, 1, 2 and 3?",
        seen,
        marks=3,
        hints=[
            r"Write down the stream's rate $\gamma_j$ in each state $j$. Is it the same in all of them?",
            r"In a long time $T$, about $\gamma_j \pi_j T$ of the events happen in state $j$ (Theorem 21).",
        ],
        working=rf"""
            *Step 1: the intensities.* In states 0 to 3 these events happen at the rates $\gamma = {tex(intensity)}$.
            They are not all equal, so PASTA does not apply.

            *Step 2: weight the time averages* (Theorem 21). The products $\gamma_j \pi_j$ are ${tex(rates)}$, and
            add up to ${tex(sum(rates))}$ events an hour.

            *Step 3: divide by that total.* $$\pi^{{(E)}} = {tex(seen)}.$$

            *Check.* Steps up and steps down must be equally frequent, and {other} also come at the overall rate
            ${" + ".join(tex(rate) for rate in opposite if rate > 0)} = {tex(sum(opposite))}$.
            """,
        slips={
            "You have assumed PASTA, but this stream's rate depends on the state.": pi,
            "That is the state just after the event. An event sees the state just before it.": normalised(opposite),
            "You have weighted the states by the stream's rates alone. The time spent in each matters too.": (
                normalised(intensity)
            ),
        },
        after=[equilibrium],
        follow=lambda pi: normalised(_weighted(pi, intensity)),
        solver=lambda: [process.model().seen_by(event)[n] for n in _STATES],
        simulation=simulated,
    )

    text = f"{system.text}\nIt is in equilibrium. An event finds, or sees, the state just before it happens."
    if dice.pick(True, False):
        theory = [_who_sees_time_averages(dice, system, other), _proof_of_what_is_seen(dice, of_pasta=False)]
    else:  # the proof of PASTA would give away which streams see time averages
        theory = [_proof_of_what_is_seen(dice, of_pasta=True)]
    return Problem(text, [equilibrium, observed, *theory], diagram=process.diagram)


def _tail_by_summing(lam: float, mu: float, N: int) -> _Tail:
    """P(wait > t), from the chain's equilibrium: one who finds N + k waits until k + 1 services have ended."""
    law = BirthDeath(lam, f"{mu}*min(n, {N})", capacity=N + 150).chain().stationary().values
    return lambda t: float(law[N:] @ scipy.stats.poisson.cdf(np.arange(151), N * mu * t))


def _erlang_c(a: Rational, N: int, queue: Queue, load_found: str) -> Calculation:
    rho = a / N
    weights = [a**j / math.factorial(j) for j in range(N + 1)]
    free, busy = sum(weights[:N]), weights[N] / (1 - rho)
    C = busy / (free + busy)
    B = weights[N] / sum(weights)
    return Calculation(
        "Find the probability that an arrival has to wait.",
        C,
        marks=4,
        hints=[
            f"By PASTA it is the share of time for which {N} or more are present.",
            rf"With $a = \lambda/\mu$, the weights are $a^j/j!$ up to $j = {N}$, and then fall by the ratio $a/{N}$.",
        ],
        working=rf"""
            *Step 1: the load.* {load_found} So $a = \lambda/\mu = {tex(a)}$, and $\rho = a/{N} = {tex(rho)}$, which
            is below 1.

            *Step 2: the states with a free server.* Their weights $a^j/j!$ add up to
            ${" + ".join(map(tex, weights[:N]))} = {tex(free)}$.

            *Step 3: the states with none.* State {N} has the weight ${power(a, N)}/{N}! = {tex(weights[N])}$, and each
            further customer multiplies it by $\rho$. This geometric series adds up to
            ${tex(weights[N])} \div {bracketed(f"1 - {tex(rho)}")} = {tex(busy)}$.

            *Step 4: PASTA.* Arrivals see time averages, so the probability of waiting is Erlang's
            $$C = {tex(busy)} \div {bracketed(f"{tex(free)} + {tex(busy)}")} = {result(C)}.$$
            *Check.* It should lie above Erlang's $B = {result(B)}$, since those who wait keep the servers busier, and
            below $\rho$, the chance that one given server is busy.
            """,
        slips={
            "That is Erlang B, for a system with no waiting room. Here the states go on beyond the last server.": B,
            "That is the chance that one given server is busy. A wait needs all of them to be.": rho,
            f"That is the chance of finding exactly {N}. Those who find more must wait too.": weights[N]
            / (free + busy),
        },
        solver=lambda: 1 - sum(queue.exact().number[j] for j in range(N)),
        simulation=lambda seed: queue.simulate(100_000, seed=seed).wait.sf(0),
    )


@kind(23, "Example 21: the M/M/N queue", "Erlang C and the law of the wait")
def waiting_for_one_of_several_servers(dice: Dice) -> Problem:
    place, staff, customers = dice.pick(
        ("A helpline", "advisers", "Callers"),
        ("A bank", "cashiers", "Customers"),
        ("A tyre centre", "fitters", "Drivers"),
        ("A pharmacy", "pharmacists", "Patients"),
    )
    N = dice.randint(2, 4)
    rho = dice.pick(Rational(1, 2), Rational(2, 3), Rational(3, 4), Rational(3, 5), Rational(2, 5))
    minutes = dice.pick(3, 4, 5, 6, 10, 12, 15)
    a, mu = N * rho, Rational(1, minutes)
    lam = a * mu
    spare = N * mu - lam
    dice.require((60 * lam).q == 1 and a != 1)
    queue = Queue(float(lam), float(mu), servers=N)

    rates = rf"Per minute, $\lambda = {60 * lam}/60 = {tex(lam)}$ and $\mu = {tex(mu)}$."
    waits = _erlang_c(a, N, queue, rates)
    C = waits.value.item()
    dice.require(C.q <= 120)

    def tail() -> _Tail:
        return _tail_by_summing(float(lam), float(mu), N)

    t = Symbol("t", positive=True)
    erlang = rf"{tex(N * mu)} \cdot \frac{{{power(N * mu * t, 'k')}}}{{k!}} {tex(exp(-N * mu * t))}"
    density = lines(
        rf"f(t) = \sum_{{k \ge 0}} {tex(1 - rho)} {power(rho, 'k')} \cdot {erlang}",
        rf"= {tex(spare)} {tex(exp(-N * mu * t))} \sum_{{k \ge 0}} \frac{{{power(lam * t, 'k')}}}{{k!}}",
        f"= {tex(spare)} {tex(exp(-spare * t))}.",
    )
    law = Calculation(
        r"Find $\Pr(W_Q > t)$, as a formula in $t \ge 0$, which is in minutes.",
        C * exp(-spare * t),
        marks=3,
        over={t: (0.2 * minutes, 2.0 * minutes)},
        hints=[
            f"One who finds $k$ others waiting needs $k + 1$ services to end. At what rate do {N} busy servers finish?",
            "Given that there is a wait, $k$ is geometric, and a geometric sum of exponential times is exponential.",
            rf"Its rate is the spare capacity, $N\mu - \lambda$, with $N = {N}$ servers. Not everyone has to wait.",
        ],
        working=rf"""
            *Step 1: follow one arrival.* Given that she waits, she finds $k$ others waiting with the probability
            $(1 - \rho)\rho^k = {tex(1 - rho)} {power(rho, "k")}$. She then needs $k + 1$ services to end, and they end
            at the rate $N\mu = {tex(N * mu)}$ a minute, where $N = {N}$. So her wait has an Erlang density.

            *Step 2: average over $k$.* Since $\rho N\mu = \lambda = {tex(lam)}$, the sum is an exponential series. For
            those who wait, the density is
            {density}
            *Step 3: multiply its tail by the chance of waiting.*
            $$\Pr(W_Q > t) = {tex(C)} {tex(exp(-spare * t))}.$$
            *Check.* At $t = 0$ this gives the answer to (a).
            """,
        slips={
            "That is the tail for those who have to wait. Some do not wait at all.": exp(-spare * t),
            "That is the time until one service ends. There may be others ahead in the line.": C * exp(-N * mu * t),
            "Your rate is per hour, but $t$ is in minutes.": C * exp(-60 * spare * t),
        },
        after=[waits],
        follow=lambda C: C * exp(-spare * t),
        solver=lambda t: tail()(t),
        at={t: minutes / 2},
        simulation=lambda seed: queue.simulate(100_000, seed=seed).wait.sf(minutes / 2),
    )

    def means_by_quadrature() -> list[float]:
        longer_than = tail()
        mean = integrate.quad(longer_than, 0, math.inf)[0]
        return [mean, mean / longer_than(0)]

    means = Calculation(
        "Find the mean wait of all arrivals, and then the mean wait of those who have to wait, in minutes.",
        [C / spare, 1 / spare],
        hints=["The mean of a non-negative variable is the integral of its tail."],
        working=rf"""
            Those who wait do so for an exponential time of rate ${tex(spare)}$, whose mean is ${result(1 / spare)}$
            minutes. The others wait for no time, so the mean over everyone is
            ${tex(C)} \cdot {tex(1 / spare)} = {result(C / spare)}$ minutes.
            """,
        slips={
            "They are the wrong way round. Counting those who do not wait must lower the mean.": [1 / spare, C / spare],
            "You have included the service. A wait ends when the service begins.": [
                C / spare + minutes,
                1 / spare + minutes,
            ],
        },
        after=[waits],
        follow=lambda C: [C / spare, 1 / spare],
        solver=means_by_quadrature,
    )

    one_in = dice.pick(10, 20, 50, 100)
    dice.require(C * one_in > 1.5)

    def time_by_root_finding() -> float:
        longer_than = tail()
        return float(optimize.brentq(lambda t: longer_than(t) - 1 / one_in, 0, 50 * minutes))

    percentile = log(one_in * C) / spare
    promise = Calculation(
        f"What wait, in minutes, is exceeded by just one arrival in {one_in}?",
        percentile,
        hints=[f"Set your formula from (b) equal to $1/{one_in}$, and take logarithms."],
        working=f"""
            Set the tail equal to $1/{one_in}$, rearrange, and take logarithms.
            {
            lines(
                f"{tex(C)} {tex(exp(-spare * t))} = {tex(Rational(1, one_in))}",
                f"{tex(exp(spare * t))} = {tex(one_in * C)}",
                f"t = {result(percentile)}.",
            )
        }
            """,
        slips={
            f"That is exceeded by one in {one_in} of those who wait. The question counts all arrivals.": (
                log(one_in) / spare
            ),
            "The exponent's rate is the spare capacity, and not the whole rate of service.": log(one_in * C) / (N * mu),
        },
        after=[waits],
        follow=lambda C: log(one_in * C) / spare,
        solver=time_by_root_finding,
    )

    text = f"""
        {place} has {N} {staff}. {customers} arrive as a Poisson process at {60 * lam} an hour, and are served in order
        of arrival from one line, which has unlimited room. Services take independent exponential times with a mean of
        {minutes} minutes, and nobody gives up. The system is in equilibrium. The wait $W_Q$ does not include the
        service.
        """
    process = BirthDeath(int(60 * lam), f"{60 * mu}*min(n, {N})")
    return Problem(text, [waits, law, means, promise], diagram=lambda ax: process.diagram(ax, states=N + 2))
