"""Events, sample paths and Gillespie's algorithm (Lectures 1 and 4)."""

import math
from collections.abc import Sequence
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
import scipy
from sympy import Rational, log

from rp3.chains.ctmc import CTMC
from rp3.models.model import Event, Model
from rp3.problems.calculation import Calculation
from rp3.problems.choices import AllThatApply, StepsInOrder
from rp3.problems.dice import Dice
from rp3.problems.problem import Problem, kind
from rp3.problems.writing import lines, listed, power, result, table, tex

_CERTAIN_TAKE_OFF = 80  # with this many cases, the chance of a fade-out is below one in a billion


class _Disease(NamedTuple):
    """What happens besides infection. A case ends at the rate `removal`, and `rates` has the other events."""

    text: str
    susceptible: int
    removal: int
    removal_as_a_sum: str
    rates: list[tuple[str, str, Rational]]
    events: dict[str, Event]


def _disease(dice: Dice, N: int, I: int) -> _Disease:
    S = dice.pick(N // 2, 2 * N // 5, 3 * N // 5)
    gamma, other = dice.pick(2, 3, 4), dice.pick(1, 2)
    slow = dice.pick(10, 5)
    recover = f"Each infectious person recovers at rate {gamma} a month"
    recovery: dict[str, Event] = {"recovery": (f"{gamma} * I", {"I": -1})}
    immune = rf"\frac{{1}}{{{slow}}} \cdot ({N} - {S} - {I})"
    return dice.pick(
        _Disease(
            f"{recover}, and is then susceptible again.",
            N - I,
            gamma,
            f"{gamma}",
            [],
            {"recovery": (f"{gamma} * I", {"S": 1, "I": -1})},
        ),
        _Disease(
            f"{recover}, and is then immune. Each immune person becomes susceptible again at rate $1/{slow}$ a month.",
            S,
            gamma,
            f"{gamma}",
            [("loss of immunity", immune, Rational(N - S - I, slow))],
            recovery | {"waning": (f"({N} - S - I) / {slow}", {"S": 1})},
        ),
        _Disease(
            f"""{recover}, and is then immune for life. Each is also found and isolated at rate {other} a month, and
            then stops counting as infectious. Each susceptible is vaccinated, and so made immune, at rate $1/{slow}$ a
            month.""",
            S,
            gamma + other,
            f"({gamma} + {other})",
            [("vaccination", rf"\frac{{1}}{{{slow}}} \cdot {S}", Rational(S, slow))],
            recovery | {"isolation": (f"{other} * I", {"I": -1}), "vaccination": (f"S / {slow}", {"S": -1})},
        ),
    )


def _initial_fade_out(dice: Dice, beta: int, removal: int) -> Calculation:
    cases = dice.pick(1, 2, 3)
    susceptible = dice.pick(1, 1, Rational(1, 2), Rational(3, 4))
    birth = beta * susceptible
    dice.require(birth == int(birth) and 4 * removal <= 3 * birth)
    q = Rational(removal, birth)
    share = "everyone else is" if susceptible == 1 else f"a share ${tex(susceptible)}$ of people are"
    arrive = "one case arrives" if cases == 1 else f"{cases} cases arrive"
    slips = {
        "That is the larger root. The chance of dying out is the smaller one.": 1,
        "That is the chance that no case infects anyone. A line can also die out later.": (
            Rational(removal, removal + birth) ** cases
        ),
    }
    ending = "There is one line, so that is the answer."
    if cases > 1:
        every = "Both" if cases == 2 else f"All {cases}"
        slips[f"That is for one case. {every} lines of infection must die out."] = q
        ending = (
            f"{every} lines must die out, independently, so the answer is ${power(q, cases)} = {result(q**cases)}$."
        )
    if susceptible != 1:
        slips["Only a contact with a susceptible makes a new case."] = Rational(removal, beta) ** cases

    def early_cases() -> CTMC:
        rates = {(n, n + 1): float(birth * n) for n in range(1, _CERTAIN_TAKE_OFF)}
        return CTMC.from_rates(rates | {(n, n - 1): removal * n for n in range(1, _CERTAIN_TAKE_OFF)})

    return Calculation(
        f"""
        Now {arrive} in a very large city, with the same rates per person. There, {share} susceptible, and you may
        take that share to stay fixed. Find the probability of an initial fade-out, in which the infection dies out
        without taking off.
        """,
        q**cases,
        marks=3,
        hints=[
            "Let $q$ be the chance that one case's line of infection dies out. Condition on that case's first event.",
            "If the case infects someone, there are two independent lines, and both must die out.",
        ],
        working=f"""
            A case infects others at rate {birth}, which is {beta} times the share that is susceptible, and stops being
            infectious at rate {removal}. Let $q$ be the chance that its line dies out. If it infects someone first
            there are two lines, and both must die out. So
            {
            lines(
                f"q = {tex(Rational(removal, removal + birth))} + {tex(Rational(birth, removal + birth))} q^2",
                f"0 = {birth} q^2 - {birth + removal} q + {removal}",
                f"0 = (q - 1)({birth} q - {removal}).",
            )
        }
            The chance of dying out is the smaller root, $q = {tex(q)}$. {ending}

            *Check.* A case infects $R_0 = {tex(1 / q)}$ others on average, and $q = 1/R_0$.
            """,
        slips=slips,
        solver=lambda: early_cases().hitting_probability(0)[cases],
        simulation=lambda seed: (
            early_cases().ensemble(math.inf, 1000, cases, until={0, _CERTAIN_TAKE_OFF}, seed=seed).probability(0)
        ),
    )


def _two_kinds_of_model(dice: Dice) -> AllThatApply:
    true = [
        "In the deterministic model, $I(t)$ never reaches 0 if it starts above 0.",
        "The stochastic model can give different outcomes from the same inputs.",
        "Chance matters most when there are few cases.",
    ]
    false = {
        "The deterministic $I(t)$ is exactly the mean of the stochastic one.": (
            r"The mean rate of infection involves $\mathbb{E}[SI]$, which is not $\mathbb{E}[S]\,\mathbb{E}[I]$."
        ),
        "An initial fade-out becomes very unlikely as the population grows.": (
            "The size of the population does not enter the early rates. Only the number of cases does."
        ),
        "If each case infects more than one other on average, an epidemic is certain.": (
            "The first few cases may all recover before they infect anyone."
        ),
    }
    return AllThatApply(
        dice,
        "Which of these are true of the two models?",
        dice.sample(true, 2),
        dict(dice.sample(list(false.items()), 2)),
        hints=["One model has whole numbers and chance. The other has neither. When does that matter?"],
        working="""
            The inputs fix one outcome of the deterministic model, but only the probabilities of the stochastic one's
            outcomes. In the differential equation $dI/dt$ is a bounded multiple of $I$, so $I$ can shrink but never
            reaches 0. The chain moves in whole steps, and when there are few cases a short run of luck can end them.
            """,
    )


@kind(1, "A model with many outcomes", "The events of an epidemic, and fade-out")
def epidemic_events_and_fade_out(dice: Dice) -> Problem:
    place = dice.pick("A village", "A barracks", "An island", "A research station")
    N, I, beta = dice.pick(40, 50, 100), dice.pick(5, 10), dice.pick(6, 8, 10, 12)
    disease = _disease(dice, N, I)
    S = disease.susceptible
    infection, removal = Rational(beta * S * I, N), disease.removal * I
    others = sum(rate for _, _, rate in disease.rates)
    total = infection + removal + others
    dice.require(total.is_Integer and infection != removal)
    model = Model({"S": S, "I": I}, events={"infection": (f"{beta}*S*I/{N}", {"S": -1, "I": 1}), **disease.events})

    def next_event(infection: Rational, removal: int, others: Rational) -> list[Rational]:
        return [Rational(1, infection + removal + others), Rational(infection, infection + removal + others)]

    def first_event() -> list[Any]:
        chain = model.chain()
        return [chain.hitting_time(f"S != {S} or I != {I}")[S, I], chain.jump_chain().distribution(1)[S - 1, I + 1]]

    def simulated(seed: int) -> list[Any]:
        runs = model.ensemble(math.inf, 3000, until=f"S != {S} or I != {I}", seed=seed)
        return [runs.hitting_time(), runs.probability(f"I > {I}")]

    rates = [
        ("infection", rf"{beta} \cdot {I} \cdot {S}/{N}", infection),
        ("a case ends", rf"{disease.removal_as_a_sum} \cdot {I}", removal),
        *disease.rates,
    ]
    rows = [(name, f"${product} = {tex(rate)}$") for name, product, rate in rates]
    slips = {
        "Only a share $S/N$ of contacts are with a susceptible.": next_event(beta * I, removal, others),
        "Each infectious person has a clock, so multiply by $I$.": next_event(infection, disease.removal, others),
        "You have given the total rate. The mean wait is one over it.": [total, infection / total],
    }
    if others:
        slips["An event that changes only $S$ is still an event."] = next_event(infection, removal, 0)
    first = Calculation(
        """
        In the stochastic model, find the mean time until the next event, in months, and the probability that this
        event is an infection. An event is anything that changes $S$ or $I$.
        """,
        next_event(infection, removal, others),
        marks=3,
        hints=[
            "Make a table of the events, with the rate of each in the present state.",
            "The wait is exponential with the total rate. Each event is chosen in proportion to its own rate.",
        ],
        working=f"""
            Multiply each rate per person by the number of people to whom it applies. A contact infects only if it is
            with a susceptible.
            {table(["event", "rate per month"], rows)}
            The total is ${" + ".join(tex(rate) for _, _, rate in rates)} = {total}$. So the mean wait is
            ${result(1 / total)}$ months, and the event is an infection with probability ${tex(infection)}/{total}$,
            which is ${result(infection / total)}$.
            """,
        slips=slips,
        solver=first_event,
        simulation=simulated,
    )

    slope = Calculation(
        "The deterministic model lets each event flow at its rate. Find its $dI/dt$ in this state, per month.",
        infection - removal,
        marks=1,
        hints=["Which events raise $I$, and which lower it?"],
        working=f"""
            Infections raise $I$, and the ends of cases lower it. So $dI/dt = {tex(infection)} - {removal} =
            {tex(infection - removal)}$. The deterministic $I$ is sure to {"rise" if infection > removal else "fall"}
            just now, while the stochastic one may go either way.
            """,
        slips={
            "That is the flow into $I$. Take away the flow out.": infection,
            "The end of a case lowers $I$, so its rate has a minus sign.": infection + removal,
        },
        solver=lambda: model.chain().drift(lambda state: state[1])[S, I],
    )

    text = f"""
        {place} has $N = {N}$ people, of whom $S = {S}$ are susceptible and $I = {I}$ are infectious.
        {"The rest are immune." if disease.rates else ""} Each infectious person makes contacts at rate {beta} a month.
        A share $S/N$ of contacts are with a susceptible, who is then infected. {disease.text} All these times are
        independent and exponential, and nobody is born or dies.
        """
    return Problem(text, [first, slope, _initial_fade_out(dice, beta, disease.removal), _two_kinds_of_model(dice)])


def _sample_path_proof(dice: Dice) -> StepsInOrder:
    clocks = r"For each $k \ne i$, let $T_k$ be an exponential time with rate $q_{ik}$, all of them independent."
    if dice.pick(True, False):
        claim = "Theorem 2: a stay in state $i$ is exponential with rate $q_i = -q_{ii}$"
        steps = [
            clocks,
            "The stay $H$ ends when the first of these times does, so $H > t$ just when every $T_k > t$.",
            r"By independence, the probability of that event is $\prod_{k \ne i} e^{-q_{ik} t}$.",
            r"This product is $e^{-q_i t}$, as the row sums to 0. That is the tail of the exponential law claimed.",
        ]
        false = {
            r"The stay is $\sum_{k \ne i} T_k$, so its mean is $\sum_{k \ne i} 1/q_{ik}$.": (
                "The clocks run side by side, and not one after another."
            )
        }
        idea = "Set up the clocks, write the event in terms of them, use independence, and then recognise the law."
    else:
        claim = "Theorem 1: the chain leaves $i$ for $j$ with probability $q_{ij}/q_i$, however long it has stayed"
        steps = [
            clocks,
            "It leaves for $j$ after time $t$ just when $T_j = s$ for some $s > t$, and the other times exceed $s$.",
            r"That event has probability $\int_t^\infty q_{ij} e^{-q_{ij} s} \prod_{k \ne i, j} e^{-q_{ik} s}\, ds$.",
            r"The exponents add up to $-q_i s$, so the integral is $(q_{ij}/q_i)\, e^{-q_i t}$.",
            "This is a factor in $j$ times a factor in $t$, so the destination has the law claimed, whatever the time.",
        ]
        false = {
            r"The events $T_j < T_k$ are independent, so we multiply $q_{ij}/(q_{ij} + q_{ik})$ over $k$.": (
                "Those events all involve $T_j$, so they are not independent."
            )
        }
        idea = (
            "Set up the clocks, write the event in terms of them, integrate, and then see that the answer factorises."
        )
    return StepsInOrder(
        dice,
        f"The algorithm rests on {claim}. Put the steps of its proof in order, leaving out the false one.",
        steps,
        false,
        marks=3,
        hints=["Picture an alarm clock on each arrow out of $i$. A step can only use what has been set up before it."],
        working=idea,
    )


def _landing(rates: Sequence[int], u: Rational) -> int:
    """The piece in which the share u of the way along falls, when these rates are laid end to end."""
    return next(j for j, end in enumerate(accumulate(rates)) if u * sum(rates) < end)


def _visits(rates: Sequence[Sequence[int]], start: int, draws: Sequence[Rational]) -> list[int]:
    """The states after each jump."""
    return list(accumulate(draws, lambda state, u: _landing(rates[state], u), initial=start))[1:]


def _decimal(value: Any) -> str:
    return f"{float(value):.4g}"


def _where_it_goes(rates: list[list[int]], start: int, V: list[Rational], chain: CTMC) -> Calculation:
    visits = _visits(rates, start, V)
    rows = []
    for state, v, target in zip([start, *visits], V, visits, strict=False):
        row, total = rates[state], sum(rates[state])
        ends = list(accumulate(row))
        pieces = listed(f"({end - row[j]}, {end}) for state {j}" for j, end in enumerate(ends) if row[j])
        rows.append((state, pieces, rf"${total} \cdot {_decimal(v)} = {_decimal(total * v)}$", target))

    def from_the_jump_chain() -> list[int]:
        ends = np.cumsum(chain.jump_chain().P, axis=1)
        return list(accumulate(V, lambda i, v: int(np.searchsorted(ends[i], float(v))), initial=start))[1:]

    return Calculation(
        "Find the states that the chain enters at its first, second and third jumps.",
        visits,
        marks=3,
        hints=[
            f"Start with the row of state {start}. Lay its positive entries along a ruler, from left to right.",
            "Multiply $V$ by the ruler's length. After the jump, make a new ruler from the new state's row.",
        ],
        working=f"""
            Each piece of the ruler is as long as its rate, so it is chosen with probability $q_{{ij}}/q_i$, as Theorem
            1 requires. Each jump needs a new ruler, from the row of the state that the chain is now in.
            {table(["from", "pieces of the ruler", "$q_i V$", "to"], rows)}
            So the chain enters {listed(visits)}, in that order.
            """,
        slips={
            "The pieces are not of equal length. Each is as long as its rate.": _visits(
                [[min(rate, 1) for rate in row] for row in rates], start, V
            ),
            "You have kept the first ruler. Make a new one after each jump.": [_landing(rates[start], v) for v in V],
        },
        solver=from_the_jump_chain,
    )


@kind(4, "Gillespie's algorithm", "Gillespie's algorithm by hand, and why it is right")
def gillespie_by_hand(dice: Dice) -> Problem:
    subject, unit = dice.pick(("a router", "second"), ("an ion channel", "millisecond"), ("a crane", "hour"))
    size = dice.pick(3, 4)
    rates = [[0] * size for _ in range(size)]
    for i in range(size):
        for j in dice.sample([j for j in range(size) if j != i], dice.pick(2, size - 1)):
            rates[i][j] = dice.randint(1, 4)
    totals = [sum(row) for row in rates]
    Q = [[-totals[i] if i == j else rates[i][j] for j in range(size)] for i in range(size)]
    chain = CTMC(Q)
    start = dice.randrange(size)
    U = [Rational(k, 10) for k in dice.sample(range(2, 10), 3)]
    V = [Rational(k, 100) for k in dice.sample([k for k in range(3, 98) if math.gcd(k, 10) == 1], 3)]
    visits = _visits(rates, start, V)
    held = [start, *visits[:2]]
    states = _where_it_goes(rates, start, V, chain)

    def stays(rates_out: Sequence[Any]) -> list[Any]:
        return [log(1 / (1 - u)) / rate for u, rate in zip(U, rates_out, strict=True)]

    def jump_times(rates_out: Sequence[Any]) -> list[Any]:
        return list(accumulate(stays(rates_out)))

    def by_inversion() -> Any:
        return np.cumsum(scipy.stats.expon.ppf(np.array(U, dtype=float), scale=-1 / np.diag(chain.Q)[held]))

    out = [totals[state] for state in held]
    times = jump_times(out)
    rows = [
        (state, rf"$-\ln({_decimal(1 - u)})/{rate} \approx {_decimal(stay)}$", f"${_decimal(time)}$")
        for state, u, rate, stay, time in zip(held, U, out, stays(out), times, strict=True)
    ]
    when = Calculation(
        f"Find the times of the first, second and third jumps, in {unit}s from the start.",
        times,
        marks=3,
        hints=[
            "Each stay uses the total rate out of the state that the chain is about to leave.",
            "The time of a jump is the sum of the stays so far.",
        ],
        working=f"""
            A stay in state $i$ is exponential with rate $q_i$ (Theorem 2). The chain waits in the states
            {listed(held)}, whose total rates are {listed(out)}. Each jump's time is the last one's plus the stay.
            {table(["state", "stay", "time of the jump"], rows)}
            """,
        slips={
            "Those are the lengths of the stays. Add them up to get the times of the jumps.": stays(out),
            "You have kept the first total rate. Find it afresh after each jump.": jump_times([out[0]] * 3),
            "A stay uses the rate of the state that is left, not of the one that is entered.": jump_times(
                [totals[state] for state in visits]
            ),
        },
        after=[states],
        follow=lambda visits: jump_times([totals[state] for state in [start, *visits[:2]]]),
        solver=by_inversion,
    )

    made = dice.pick(1, 2)
    before, after = float(times[made - 1]), float(times[made])
    T = round((before + after) / 2, 2)
    dice.require(after - before > 0.06)
    state_at_the_end = Calculation(
        f"The run ends at time $T = {T}$. Which state should it report as $X(T)$?",
        held[made],
        marks=1,
        hints=["Which jumps have happened by then?"],
        working=f"""
            Jump {made} comes at {_decimal(before)}, which is before $T$, and jump {made + 1} at {_decimal(after)},
            which is after it. So at time $T$ the chain is still in state {held[made]}, which it entered at jump {made}.
            """,
        slips={"That state is entered after $T$. A jump that overshoots the end must be thrown away.": visits[made]},
        after=[states, when],
        follow=lambda visits, times: [start, *visits][sum(bool(time <= T) for time in times)],
        solver=lambda: held[np.searchsorted(by_inversion(), T)],
    )

    draws = table(["jump", "$U$", "$V$"], [(k + 1, _decimal(U[k]), _decimal(V[k])) for k in range(3)])
    text = rf"""
        The state of {subject} is a Markov chain on the states {listed(range(size))}. Its generator, per {unit}, is
        $$Q = {tex(Q)}.$$
        Simulate it by Gillespie's algorithm, from state {start} at time 0, with these uniform random numbers.
        {draws}
        In state $i$, with total rate out $q_i$, stay for the time $-\ln(1 - U)/q_i$. To choose the next state, lay the
        rates out of $i$ end to end from 0, in increasing order of destination, and take the piece that holds $q_i V$.
        """
    return Problem(text, [states, when, state_at_the_end, _sample_path_proof(dice)], diagram=chain.diagram)
