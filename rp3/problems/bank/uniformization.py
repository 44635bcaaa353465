"""Transition probabilities by uniformization, with their error bound (notebook 34)."""

import math

import numpy as np
import scipy
from sympy import Matrix, Rational, exp, eye, factorial, zeros

from rp3.chains.ctmc import CTMC
from rp3.problems.bank._products import products
from rp3.problems.calculation import Calculation
from rp3.problems.dice import Dice
from rp3.problems.problem import Problem, kind
from rp3.problems.writing import bracketed, result, table, tex

_STORIES = [
    ("A radio link is clear (state 0), noisy (state 1) or down (state 2).", "hour"),
    ("A protein is folded (state 0), partly folded (state 1) or unfolded (state 2).", "second"),
    ("A seal is ashore (state 0), at the surface (state 1) or diving (state 2).", "hour"),
]
_SHAPES = [
    [(0, 1), (1, 0), (1, 2), (2, 1)],
    [(0, 1), (1, 0), (1, 2), (2, 0)],
    [(0, 1), (0, 2), (1, 2), (2, 0)],
    [(0, 1), (0, 2), (1, 0), (2, 0), (2, 1)],
    [(0, 1), (1, 0), (1, 2)],
]
_KEPT = 2  # the last term of the partial sum


def _chain(Q: Matrix) -> CTMC:
    return CTMC(np.array(Q, dtype=float))


def _with_ticks_counted(Q: Matrix) -> CTMC:
    """The chain of (state, ticks so far), which stops counting once there are more than the partial sum keeps."""
    chain = _chain(Q)
    tick_rates = chain.uniformization_rate() * np.array(chain.uniformized().P)
    arrows = [(i, j) for i in range(3) for j in range(3) if tick_rates[i, j] > 0]
    rates = {((i, n), (j, n + 1)): tick_rates[i, j] for i, j in arrows for n in range(_KEPT + 1)}
    return CTMC.from_rates(rates, [(i, n) for i in range(3) for n in range(_KEPT + 2)])


def _weights(mean: Rational, last: int) -> list[Rational]:
    """The Poisson probabilities of 0 to `last` ticks, without their factor exp(-mean)."""
    return [mean**n / factorial(n) for n in range(last + 1)]


def _uniformized(Q: Matrix, nu: int) -> Calculation:
    out = [-Q[i, i] for i in range(3)]
    jumps = Matrix(3, 3, lambda i, j: int(i == j) + (Q[i, j] / out[i] if out[i] else 0))
    return Calculation(
        r"Uniformize the chain with the least possible clock rate $\nu$. Find the matrix $\hat P$ of its steps.",
        eye(3) + Q / nu,
        marks=3,
        hints=[
            "The clock must tick at least as fast as any state is left.",
            r"A tick leads from $i$ to $j$ with probability $q_{ij}/\nu$. What is left over is a fictitious jump.",
        ],
        working=rf"""
            The states are left at the total rates ${tex(out)}$. The clock must keep up with the largest, so
            $\nu = {nu}$. Divide each rate by $\nu$, and put the rest of each row on the diagonal, as a fictitious jump:
            $$\hat P = I + \frac{{1}}{{{nu}}} {tex(Q)} = {tex(eye(3) + Q / nu)}.$$
            *Check.* No entry is negative, and each row adds up to 1.
            """,
        slips={
            r"That is the jump chain. Divide every row by the same $\nu$, and allow fictitious jumps.": jumps,
            r"That is $Q/\nu$, whose rows add up to 0. A transition matrix needs more on its diagonal.": Q / nu,
            "That clock is faster than it need be. It has only to keep up with one state at a time.": (
                eye(3) + Q / sum(out)
            ),
        },
        solver=lambda: _chain(Q).uniformized().P,
    )


def _partial_sum(Q: Matrix, nu: int, t: Rational, start: int, end: int, steps: Calculation) -> Calculation:
    mean = nu * t
    weights = _weights(mean, _KEPT)

    def entries(P: Matrix) -> list[Rational]:
        return [(P**n)[start, end] for n in range(_KEPT + 1)]

    def partial_sum(P: Matrix) -> Rational:
        return exp(-mean) * Matrix(weights).dot(entries(P))

    P_hat = Matrix(steps.value)
    chances = entries(P_hat)
    kept = [(end, n) for n in range(_KEPT + 1)]
    return Calculation(
        f"""
        Approximate $P_{{{start}{end}}}({tex(t)})$ by the terms for 0, 1 and 2 ticks in the uniformization series, with
        that clock.
        """,
        partial_sum(P_hat),
        marks=4,
        hints=[
            r"Condition on the number of ticks by time $t$, which is Poisson with mean $\nu t$.",
            rf"You need only the $({start}, {end})$ entries of $I$, $\hat P$ and $\hat P^2$.",
        ],
        working=rf"""
            The number $N$ of ticks is Poisson with mean $\nu t = {nu} \cdot {tex(t)} = {tex(mean)}$. So 0, 1 and 2
            ticks have the probabilities $e^{{-\nu t}} (\nu t)^n/n!$, which are ${tex(exp(-mean))}$ times
            ${tex(weights)}$.

            After $n$ ticks the chain has made $n$ steps of $\hat P$. The $({start}, {end})$ entry of $I$ is
            ${chances[0]}$, and that of $\hat P$ is ${tex(chances[1])}$. For $\hat P^2$, multiply row {start} by column
            {end}: ${products(P_hat[start, :], P_hat[:, end])} = {tex(chances[2])}$.

            Weight each entry by the chance of that many ticks:
            $${tex(exp(-mean))} {bracketed(products(weights, chances))} = {result(partial_sum(P_hat))}.$$
            """,
        slips={
            r"The Poisson probabilities have a factor $e^{-\nu t}$.": partial_sum(P_hat) * exp(mean),
            "The Poisson probability of $n$ ticks has $n!$ in its denominator.": (
                exp(-mean) * sum(mean**n * chance for n, chance in enumerate(chances))
            ),
            r"The mean number of ticks is $\nu t$, not $t$.": exp(-t) * Matrix(_weights(t, _KEPT)).dot(chances),
        },
        after=[steps],
        follow=lambda P: partial_sum(Matrix(P)),
        solver=lambda: _with_ticks_counted(Q).distribution(float(t), (start, 0)).probability(set(kept)),
        simulation=lambda seed: (
            _with_ticks_counted(Q).ensemble(float(t), 10_000, (start, 0), seed=seed).probability(set(kept))
        ),
    )


def _missing(Q: Matrix, t: Rational, mean: Rational, start: int) -> Calculation:
    weights = _weights(mean, _KEPT)
    tail = 1 - exp(-mean) * sum(weights)
    too_many = {(state, _KEPT + 1) for state in range(3)}
    return Calculation(
        f"""
        The same three terms are used for every entry in row {start} of $P({tex(t)})$. Find the total of the errors in
        that row, as a positive number.
        """,
        tail,
        hints=[r"Each row of $\hat P^n$ adds up to 1. So how much does each dropped term add to the row?"],
        working=rf"""
            Each row of $\hat P^n$ adds up to 1, so the term for $n$ ticks adds $\Pr(N = n)$ to the row. No term is
            negative, so the errors do not cancel, and their total is exactly the Poisson tail:
            $$\Pr(N > 2) = 1 - {tex(exp(-mean))} {bracketed(" + ".join(map(tex, weights)))} = {result(tail)}.$$
            So the answer to (b) is too small, but by no more than this.
            """,
        slips={
            "That is only the first term dropped. All the later ones are missing too.": (
                exp(-mean) * _weights(mean, _KEPT + 1)[-1]
            ),
            "The term for two ticks was kept, so it is no part of the error.": tail + exp(-mean) * weights[-1],
        },
        solver=lambda: _with_ticks_counted(Q).distribution(float(t), (start, 0)).probability(too_many),
    )


def _terms_needed(mean: Rational, tolerance: float) -> Calculation:
    tails = [1 - math.exp(-mean) * float(sum(_weights(mean, _KEPT)))]
    rows = []
    last = _KEPT
    while tails[-1] >= tolerance:
        last += 1
        chance = math.exp(-mean) * float(_weights(mean, last)[-1])
        tails.append(tails[-1] - chance)
        rows.append((last, f"{chance:.6f}", f"{tails[-1]:.6f}"))
    header = ["$K$", r"$\Pr(N = K)$", r"$\Pr(N > K)$"]
    return Calculation(
        f"The terms for 0 to $K$ ticks are kept instead. Find the least $K$ for which that total is below {tolerance}.",
        last,
        hints=["Take further Poisson probabilities away from your answer to (c), one at a time."],
        working=rf"""
            The total error is $\Pr(N > K)$, which is {tails[0]:.6f} for $K = 2$. Each further term takes its own
            Poisson probability away from that.
            {table(header, rows)}
            The tail first drops below {tolerance} at $K = {last}$.
            """,
        slips={
            "That is the number of terms. They are numbered from 0.": last + 1,
            r"The error is $\Pr(N > K)$, and for your $K$ it is still too large.": last - 1,
        },
        solver=lambda: scipy.stats.poisson(float(mean)).isf(tolerance),
    )


@kind(34, "Fictitious jumps", "Uniformization and its error bound")
def uniformize_a_chain(dice: Dice) -> Problem:
    story, unit = dice.choice(_STORIES)
    rates = {arrow: dice.randint(1, 4) for arrow in dice.choice(_SHAPES)}
    Q = zeros(3, 3)
    for (i, j), rate in rates.items():
        Q[i, j] += rate
        Q[i, i] -= rate
    nu = max(-Q[i, i] for i in range(3))
    mean = dice.pick(Rational(1, 2), Rational(1), Rational(1), Rational(3, 2))
    t = mean / nu
    start, end = dice.randrange(2), dice.randrange(3)
    dice.require(3 <= nu <= 6)

    steps = _uniformized(Q, nu)
    parts = [
        steps,
        _partial_sum(Q, nu, t, start, end, steps),
        _missing(Q, t, mean, start),
        _terms_needed(mean, dice.pick(0.005, 0.001)),
    ]
    text = f"""
        {story} It changes as a continuous-time Markov chain, with these rates and no others. Its transition function
        is $P(t)$, with $t$ in {unit}s. Take the states in the order 0, 1, 2.
        {table(["from", "to", f"rate per {unit}"], [(i, j, rate) for (i, j), rate in rates.items()])}
        """
    return Problem(text, parts, diagram=lambda ax: CTMC(Q).uniformized().diagram(ax).set_title("uniformized chain"))
