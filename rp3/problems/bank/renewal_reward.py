"""Long-run rates by renewal reward, and semi-Markov processes (notebook 36)."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy
from scipy.optimize import minimize_scalar
from sympy import Matrix, Rational, Symbol

from rp3.chains.dtmc import DTMC
from rp3.lifetimes.lifetime import Lifetime
from rp3.lifetimes.scipy_adapter import as_lifetime
from rp3.lifetimes.standard import Deterministic, Erlang, Exponential
from rp3.problems.bank._exact import normalised
from rp3.problems.bank._products import products
from rp3.problems.calculation import Calculation
from rp3.problems.dice import Dice
from rp3.problems.problem import Problem, kind
from rp3.problems.writing import bracketed, factor, linear, lines, result, table, tex
from rp3.renewal.process import RenewalProcess
from rp3.renewal.semi_markov import SemiMarkov
from rp3.results.estimate import Estimate
from rp3.symbolic.sympy_values import Formula

_AGE = Symbol("a", positive=True)


class _Component(NamedTuple):
    """Its life is uniform from `low` to `high`. A change costs `planned` before a failure, and `failed` after one."""

    low: int
    high: int
    planned: int
    failed: int

    @property
    def width(self) -> int:
        return self.high - self.low

    @property
    def mean_life(self) -> Rational:
        return Rational(self.low + self.high, 2)

    @property
    def ages(self) -> dict[Formula, tuple[float, float]]:
        return {_AGE: (self.low + 0.1, self.high)}

    def cdf(self, age: Formula) -> Formula:
        return (age - self.low) * Rational(1, self.width)

    def mean_cycle(self, age: Formula) -> Formula:
        return age - (age - self.low) ** 2 * Rational(1, 2 * self.width)

    def mean_cost(self, age: Formula) -> Formula:
        return self.planned + (self.failed - self.planned) * self.cdf(age)

    def cost_rate(self, age: Formula) -> Formula:
        return self.mean_cost(age) / self.mean_cycle(age)

    def since_low(self, letter: str) -> str:
        return f"({letter} - {self.low})" if self.low else letter

    def life(self) -> Lifetime:
        return as_lifetime(scipy.stats.uniform(self.low, self.width))

    def cost_rate_by_solver(self, a: float) -> float:
        policy = RenewalProcess(self.life().capped(a))
        return policy.reward_rate(lambda length: np.where(length < a, self.failed, self.planned))

    def cheapest(self, cost_rate: Callable[[float], float]) -> list[float]:
        """The best age and its cost, by a numerical search."""
        found = minimize_scalar(cost_rate, bounds=(self.low, self.high), method="bounded", options={"xatol": 1e-8})
        return [float(found.x), float(found.fun)]


def _mean_cycle(item: _Component) -> Calculation:
    a, width = _AGE, item.width
    whole = f"{item.low} + " if item.low else ""
    certain = f"1 up to age {item.low}, and then " if item.low else ""
    return Calculation(
        "Find the mean time from one change to the next, as a formula in $a$.",
        item.mean_cycle(a),
        over=item.ages,
        hints=[r"With life $L$, a cycle lasts $\min(L, a)$.", "Its mean is the area under the tail of $L$, up to $a$."],
        working=rf"""
            With life $L$, a cycle lasts $X = \min(L, a)$. Its mean is the area under the tail $\Pr(L > u)$ from 0 to
            $a$. That tail is {certain}$1 - {item.since_low("u")}/{width}$, so
            $$\mathbb{{E}}[X] = {whole}\int_{{{item.low}}}^a \left(1 - \frac{{{item.since_low("u")}}}{{{width}}}\right)
            du = a - \frac{{{item.since_low("a")}^2}}{{{2 * width}}}.$$
            *Check.* At $a = {item.high}$ this is ${tex(item.mean_life)}$, the mean life.
            """,
        slips={
            "Some cycles end before age $a$, with a failure.": a,
            "That counts only the cycles that end in a failure. The others last $a$ each.": (
                (a**2 - item.low**2) / (2 * width)
            ),
            "That counts only the cycles that reach age $a$. Those that fail take time too.": a * (1 - item.cdf(a)),
        },
        solver=lambda a: item.life().capped(a).mean(),
    )


def _cost_rate(item: _Component, unit: str, cycle: Calculation) -> Calculation:
    a = _AGE
    cost, length = item.mean_cost(a), item.mean_cycle(a)
    middle = float(item.mean_life)

    def simulation(seed: int) -> Estimate:
        lives = item.life().rvs(20_000, seed=seed)
        return Estimate.of_ratio(np.where(lives < middle, item.failed, item.planned), np.minimum(lives, middle))

    return Calculation(
        f"Find the long-run cost $c(a)$, in pounds per {unit}, as a formula in $a$.",
        item.cost_rate(a),
        marks=3,
        over=item.ages,
        hints=["Each change is a renewal. What does one cycle cost, on average?", "Divide one mean by another."],
        working=rf"""
            A cycle ends in a failure with probability $F(a) = {item.since_low("a")}/{item.width}$. So its mean cost is
            $$\mathbb{{E}}[R] = {item.failed} F(a) + {item.planned} (1 - F(a)) = {tex(cost)}.$$
            Each change is a renewal. By the renewal reward theorem, the long-run cost is the ratio of the means:
            $$c(a) = \frac{{\mathbb{{E}}[R]}}{{\mathbb{{E}}[X]}} = \frac{{{tex(cost)}}}{{{tex(length.expand())}}}.$$
            """,
        slips={
            "Divide by the mean length of a cycle, which is less than $a$.": cost / a,
            "Divide by the mean length of a cycle, which is less than the mean life.": cost / item.mean_life,
            "A cycle ends with a failure or with a planned change, and never pays for both.": (
                (item.planned + item.failed * item.cdf(a)) / length
            ),
        },
        after=[cycle],
        follow=lambda mean_length: cost / mean_length,
        solver=item.cost_rate_by_solver,
        at={a: middle},
        simulation=simulation,
    )


def _best_age(item: _Component, best: int, rate: Calculation) -> Calculation:
    a = _AGE
    cost, length = item.mean_cost(a), item.mean_cycle(a).expand()
    first, second = (cost.diff(a) * length).expand(), (cost * length.diff(a)).expand()
    leading, middle, _ = (first - second).as_poly(a).all_coeffs()
    other_root = -middle / leading - best
    least, never = item.cost_rate(best), item.cost_rate(item.high)
    return Calculation(
        "Find the age $a$ that makes $c(a)$ least, and then that least cost.",
        [best, least],
        marks=4,
        hints=["Differentiate with the quotient rule. Only its numerator matters.", "That numerator is a quadratic."],
        working=rf"""
            By the quotient rule, $c'(a)$ has the sign of
            {
            lines(
                f"& {factor(cost.diff(a))} {factor(length)} - {factor(cost)} {factor(length.diff(a))}",
                f"= {factor(first)} - {bracketed(tex(second))}",
                f"= {tex(first - second)}",
                f"= {linear((leading, factor(a - best) + factor(a - other_root)))}.",
            )
        }
            Between {item.low} and {item.high} this is negative below $a = {
            best
        }$ and positive above it. So the best age
            is {best}, and $c({best}) = {tex(item.mean_cost(best))} \div {tex(item.mean_cycle(best))} = {
            result(least)
        }$.

            *Check.* Waiting for every failure costs more: $c({item.high}) = {result(never)}$.
            """,
        slips={
            "That waits for every failure. Look for a point where the derivative is 0.": [item.high, never],
            "The age is right, but that is the cost of a cycle. Divide by its mean length.": [
                best,
                item.mean_cost(best),
            ],
        },
        after=[rate],
        follow=lambda formula: item.cheapest(lambda age: float(formula.subs(a, age))),
        solver=lambda: item.cheapest(item.cost_rate_by_solver),
    )


def _share_near_failure(item: _Component, name: str, unit: str, within: int, cycle: Calculation) -> Calculation:
    earned = item.mean_cycle(within)
    return Calculation(
        f"""
        Suppose instead that each {name} runs until it fails. For what long-run share of the time is the one in use
        within {within} {unit}s of failing?
        """,
        earned / item.mean_life,
        hints=[
            "Invent a reward: pay at rate 1 while this is true. How much does a life of length $L$ earn?",
            rf"It earns $\min(L, {within})$, and part (a) gives the mean of that.",
        ],
        working=rf"""
            Pay at rate 1 while this is true. A life $L$ earns during its last {within} {unit}s, or throughout if it is
            shorter, so $R = \min(L, {within})$. Its mean is the formula of (a) at $a = {within}$, which is
            ${within} - {(within - item.low) ** 2}/{2 * item.width} = {tex(earned)}$. A cycle is now a whole life, with
            mean ${tex(item.mean_life)}$. So the share, which is the excess distribution $F_e({within})$, is
            $${tex(earned)} \div {tex(item.mean_life)} = {result(earned / item.mean_life)}.$$
            """,
        slips={
            "That is the chance that a *new* one fails so soon. The one in use is partly worn.": item.cdf(within),
            f"A life that is shorter than {within} {unit}s cannot earn for that long.": within / item.mean_life,
        },
        after=[cycle],
        follow=lambda mean_length: mean_length.subs(_AGE, within) / item.mean_life,
        solver=lambda: RenewalProcess(item.life()).residual_life().cdf(within),
    )


@kind(36, "When to change the belt", "The best age for a replacement, by renewal reward")
def best_age_to_replace(dice: Dice) -> Problem:
    owner, name, unit = dice.pick(
        ("A sawmill", "blade", "week"),
        ("A cinema", "projector lamp", "month"),
        ("A dairy", "pump seal", "month"),
        ("A ski lift", "cable", "year"),
    )
    low, width = dice.pick(0, 0, 1, 2), dice.pick(4, 5, 6, 8, 10, 12)
    beyond = dice.randint(1, width - 1)
    # Choose the best age first, and then the costs for which the derivative is 0 there.
    extra = Rational(2 * width * (width - beyond), beyond**2 + 2 * width * low)
    dice.require(extra >= 1 and extra.p <= 24 and extra.q <= 5)
    scale = dice.pick(1, 2, 5) * width * (10 if width < 10 else 1)
    item = _Component(low, low + width, scale * extra.q, scale * (extra.q + extra.p))

    cycle = _mean_cycle(item)
    rate = _cost_rate(item, unit, cycle)
    share = _share_near_failure(item, name, unit, low + dice.randint(2, width // 2), cycle)
    text = rf"""
        {owner} uses one {name} at a time. Their lives are independent, and uniform between {item.low} and {item.high}
        {unit}s. A {name} is changed when it fails, at a cost of £{item.failed} in all, or when it reaches the age of
        $a$ {unit}s without failing, at a cost of £{item.planned}. A change takes no time, and
        ${item.low} < a \le {item.high}$.
        """
    return Problem(text, [cycle, rate, _best_age(item, low + beyond, rate), share])


class _Stay(NamedTuple):
    words: str
    mean: Rational
    law: Callable[[], Any]


def _fixed(length: int) -> _Stay:
    return _Stay(f"exactly {length}", Rational(length), lambda: Deterministic(length))


def _uniform(low: int, high: int) -> _Stay:
    return _Stay(f"uniform from {low} to {high}", Rational(low + high, 2), lambda: scipy.stats.uniform(low, high - low))


def _exponential(mean: int) -> _Stay:
    return _Stay(f"exponential with rate $1/{mean}$", Rational(mean), lambda: Exponential(mean=mean))


def _two_stages(mean: int) -> _Stay:
    words = f"two independent exponential stages, each with mean {mean}"
    return _Stay(words, Rational(2 * mean), lambda: Erlang(2, rate=1 / mean))


class _Process(NamedTuple):
    """A stay in state 0 has one law for each destination. The stays in 1 and 2 have one law each."""

    P: Matrix
    before_1: _Stay
    before_2: _Stay
    in_1: _Stay
    in_2: _Stay

    def stay(self, i: int, j: int) -> _Stay:
        return [self.before_1 if j == 1 else self.before_2, self.in_1, self.in_2][i]

    @property
    def jumps(self) -> list[tuple[int, int]]:
        return [(i, j) for i in range(3) for j in range(3) if self.P[i, j] != 0]

    def model(self) -> SemiMarkov:
        return SemiMarkov(np.array(self.P, dtype=float), {jump: self.stay(*jump).law() for jump in self.jumps})


def _shares_of_visits(process: _Process) -> Calculation:
    P = process.P
    first, second = (2, 1) if P[2, 1] != 0 else (1, 2)  # the first is entered only from state 0
    weights = [Rational(1), P[0, 1], P[0, 2]]
    weights[second] += weights[first] * P[first, second]
    nu = normalised(weights)
    names = [rf"\nu_{i}" for i in range(3)]
    equations = [f"{names[j]} = {linear(*zip(P[:, j], names, strict=True))}" for j in (first, second)]
    if P[first, second] != 0:
        equations[1] += f" = {linear((weights[second], names[0]))}"
    return Calculation(
        r"Find the stationary law $\nu_0, \nu_1, \nu_2$ of the jump chain.",
        nu,
        marks=3,
        hints=[
            r"Solve $\nu = \nu P$. The lengths of the stays play no part.",
            r"Write each entry in terms of $\nu_0$.",
        ],
        working=rf"""
            Each visit to a state is a jump from another, so $\nu = \nu P$. For states {first} and {second} that says
            {lines(*equations)}
            So $\nu$ is in proportion to ${tex(weights)}$, which add up to ${tex(sum(weights))}$. Dividing by that,
            $\nu = {tex(nu)}$.

            *Check.* The equation for state 0 needs ${products(nu, P[:, 0])} = {tex(nu[0])}$, which holds.
            """,
        slips={
            "Those are the visits for each visit to state 0. Scale them so that they add up to 1.": weights,
            "The states are not visited equally often. Balance the jumps into each.": [Rational(1, 3)] * 3,
        },
        solver=lambda: process.model().jump_chain().stationary().values,
    )


def _mean_stays(process: _Process) -> Calculation:
    P, before_1, before_2, in_1, in_2 = process
    means = [P[0, 1] * before_1.mean + P[0, 2] * before_2.mean, in_1.mean, in_2.mean]
    return Calculation(
        r"Find the mean lengths $\mu_0, \mu_1, \mu_2$ of a stay in each state.",
        means,
        hints=["For state 0, condition on where the stay ends."],
        working=rf"""
            A stay in 0 has the mean ${tex(before_1.mean)}$ if it leads to state 1, and ${tex(before_2.mean)}$ if it
            leads to state 2. Weight these by their chances:
            $$\mu_0 = {products([P[0, 1], P[0, 2]], [before_1.mean, before_2.mean])} = {tex(means[0])}.$$
            A stay in 1 is {in_1.words}, so $\mu_1 = {tex(in_1.mean)}$. A stay in 2 is {in_2.words}, so
            $\mu_2 = {tex(in_2.mean)}$.
            """,
        slips={
            "The two ways out of state 0 are not equally likely, so weight their means.": [
                (before_1.mean + before_2.mean) / 2,
                *means[1:],
            ],
            "A stay in state 0 ends in one way or the other. Average the two means, and do not add them.": [
                before_1.mean + before_2.mean,
                *means[1:],
            ],
        },
        solver=lambda: process.model().mean_sojourn().values,
    )


def _shares_of_time(process: _Process, visits: Calculation, stays: Calculation) -> Calculation:
    def shares(nu: Sequence[Rational], mu: Sequence[Rational]) -> list[Rational]:
        return normalised([share * mean for share, mean in zip(nu, mu, strict=True)])

    nu, mu = list(visits.value), list(stays.value)
    times = [rf"\nu_{j} \mu_{j} = {products([nu[j]], [mu[j]])} = {tex(nu[j] * mu[j])}" for j in range(3)]

    def simulation(seed: int) -> list[Estimate]:
        seen = process.model().simulate(100_000, 0, seed=seed).occupancy().estimates([0, 1, 2])
        return [seen.row(state) for state in range(3)]

    return Calculation(
        "Find the long-run shares of time in the states 0, 1 and 2, in that order.",
        shares(nu, mu),
        hints=["The time in a state depends on how often it is visited, and on how long a visit lasts."],
        working=rf"""
            The share of time is in proportion to $\nu_j \mu_j$: how often we come, times how long we stay.
            {lines(*times)}
            These add up to ${tex(Matrix(nu).dot(mu))}$, the mean time between jumps. Dividing by that, the shares are
            ${tex(shares(nu, mu))}$.
            """,
        slips={
            "Those are the shares of the visits. Long stays count for more of the time.": nu,
            "You have used only the lengths of the stays. Some states are visited more often.": normalised(mu),
            r"Multiply by each mean stay. Dividing would be right for a rate, but $\mu_j$ is a mean.": shares(
                nu, [1 / mean for mean in mu]
            ),
        },
        after=[visits, stays],
        follow=shares,
        solver=lambda: process.model().occupancy().values,
        simulation=simulation,
    )


def _earnings(dice: Dice, process: _Process, unit: str, visits: Calculation, stays: Calculation) -> Calculation:
    income, fee = dice.pick(200, 300, 400, 500), dice.pick(300, 600, 900, 1200)

    def net(nu: Sequence[Rational], mu: Sequence[Rational]) -> Rational:
        return (nu[0] * income * mu[0] - nu[2] * fee) / Matrix(nu).dot(mu)

    nu, mu = list(visits.value), list(stays.value)
    time = Matrix(nu).dot(mu)
    gross = income * nu[0] * mu[0] / time
    dice.require(net(nu, mu) > 0 and (nu[0] * mu[0] / time).q <= 100)
    per_time, per_jump = {0: income}, {2: -fee}

    def simulation(seed: int) -> Estimate:
        model = process.model()
        return model.observed_reward_rate(model.simulate(100_000, 0, seed=seed), per_time, per_jump)

    return Calculation(
        f"""
        It earns £{income} per {unit} while it is in state 0, and each visit to state 2 costs £{fee}, however long it
        lasts. Find the long-run net earnings, in pounds per {unit}.
        """,
        net(nu, mu),
        marks=3,
        hints=[
            "Find the mean reward $r_i$ of one visit to each state.",
            r"Divide the mean reward of a visit, $\sum_i \nu_i r_i$, by the mean length of a visit.",
        ],
        working=rf"""
            A visit to state 0 earns $r_0 = {income} \cdot {tex(mu[0])} = {tex(income * mu[0])}$ on average. The others
            earn $r_1 = 0$ and $r_2 = -{fee}$. By the Markov renewal reward theorem the rate is
            $\sum_i \nu_i r_i \big/ \sum_i \nu_i \mu_i$, and part (c) found the divisor:
            $${bracketed(products(nu, [income * mu[0], 0, -fee]))} \div {tex(time)} = {result(net(nu, mu))}.$$
            *Check.* It is less than the ${result(gross)}$ that comes in before the cost is paid.
            """,
        slips={
            f"That is the mean reward of a visit. Turn it into a reward per {unit}.": net(nu, mu) * time,
            f"The cost is paid once for each visit, not for each {unit} of it.": gross - fee * nu[2] * mu[2] / time,
        },
        after=[visits, stays],
        follow=net,
        solver=lambda: process.model().reward_rate(per_time, per_jump),
        simulation=simulation,
    )


@kind(36, "Shares of time, and earnings", "Shares of time and earnings of a semi-Markov process")
def semi_markov_earnings(dice: Dice) -> Problem:
    story, unit = dice.pick(
        ("A fishing boat is at sea (state 0), in harbour (state 1) or in dry dock (state 2).", "day"),
        ("A kiln is firing (state 0), being cleaned (state 1) or being relined (state 2).", "day"),
        ("A scanner is in use (state 0), being calibrated (state 1) or being repaired (state 2).", "hour"),
    )
    trouble = Rational(1, dice.pick(3, 4, 5))
    P = Matrix([[0, 1 - trouble, trouble], [1, 0, 0], [1, 0, 0]])
    for i, j in dice.pick([], [(1, 2)], [(1, 2)], [(2, 1)], [(2, 1)]):  # there may be a way between states 1 and 2
        P[i, j] = Rational(1, dice.pick(2, 3, 4))
        P[i, 0] = 1 - P[i, j]
    run = 2 * trouble.q * dice.randint(1, 3)
    in_1 = dice.pick(_fixed(dice.randint(2, 4)), _uniform(1, dice.pick(3, 5)), _exponential(dice.randint(2, 4)))
    in_2 = dice.pick(_two_stages(dice.randint(2, 4)), _uniform(2, dice.pick(6, 10)), _exponential(dice.randint(4, 8)))
    process = _Process(P, _fixed(run), _uniform(0, run), in_1, in_2)

    visits, stays = _shares_of_visits(process), _mean_stays(process)
    parts = [visits, stays, _shares_of_time(process, visits, stays), _earnings(dice, process, unit, visits, stays)]
    rows = [(i, j, P[i, j], process.stay(i, j).words) for i, j in process.jumps]
    text = f"""
        {story} It moves as a semi-Markov process. The table gives the probability of each jump, and the law of a stay
        that ends with that jump.
        {table(["from", "to", "probability", f"stay, in {unit}s"], rows)}
        """
    return Problem(text, parts, diagram=lambda ax: DTMC(P).diagram(ax))
