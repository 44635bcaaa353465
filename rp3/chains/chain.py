"""What finite chains share, in continuous and in discrete time: their states, their picture and their simulation."""

from __future__ import annotations

import math
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from scipy import sparse

from rp3 import checks
from rp3.chains import classes as structure
from rp3.chains import closed_form, matrices
from rp3.chains.rates import Rates, common_form, convert_all
from rp3.chains.sampling import Sampler
from rp3.checks import Array
from rp3.display import diagram, layout
from rp3.display.tables import Shown, Table, count, left_out
from rp3.errors import ModelError
from rp3.results.by_state import ByState
from rp3.results.ensemble import Ensemble
from rp3.results.path import Path
from rp3.results.pmf import Evolution, Pmf
from rp3.results.states import State, States, Where
from rp3.simulation import gillespie
from rp3.simulation.streams import Seed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_DRAWN = 64
_MOST_LISTED = 10


class Chain(Shown):
    """A finite Markov chain.

    Wherever a method takes `start`, that is a state, or a law: a Pmf, a dictionary or a list of probabilities.
    The default is the start of the Model that the chain came from, or else state 0, or else the first state.
    """

    _in_steps: ClassVar[bool]
    _symbol: ClassVar[str]

    def _set(self, rates: Rates, space: States, start: int | None = None) -> None:
        self._rates, self._space = rates, space
        self._default = (space.find(0) or 0) if start is None else start

    @classmethod
    def assemble(cls, rates: Rates, space: States, start: int | None = None) -> Self:
        """A chain from parts that have been checked already."""
        chain = cls.__new__(cls)
        chain._set(rates, space, start)
        return chain

    @property
    def states(self) -> tuple[State, ...]:
        """The labels of the states, in the order of the matrix's rows."""
        return self._space.labels

    def __len__(self) -> int:
        return self._rates.n

    @cached_property
    def _diagonal(self) -> Array:
        return -self._rates.out

    def transition_matrix(self, t: Any) -> Any:
        """P(t) as an array, with one more axis in front for several times. A SymPy symbol t gives the closed form."""
        if self._needs_formula(t):
            return self._formula(t)
        matrices = self._matrices(self._times(t))
        return matrices if np.ndim(t) else matrices[0]

    def distribution(self, t: Any, start: Any = None) -> Any:
        """The law at time t, as a Pmf, or at several times, as an Evolution. A SymPy symbol t gives formulas."""
        if self._needs_formula(t):
            return Pmf(closed_form.law(self._formula(t), self._initial(start)[1]), self._space)
        times = self._times(t)
        values, error = self._laws(times, start)
        laws = Evolution(times, values, self._space, error)
        return laws if np.ndim(t) else laws[0]

    def _needs_formula(self, t: Any) -> bool:
        if self._rates.symbolic and not getattr(t, "free_symbols", None):
            self._times(t)
            return np.ndim(t) == 0
        return bool(getattr(t, "free_symbols", None))

    def _times(self, t: Any, name: str = "t", **options: bool) -> Array:
        return checks.times(t, name, **options)

    def _formula(self, t: Any) -> Any:
        raise NotImplementedError

    def _matrices(self, times: Array) -> Array:
        raise NotImplementedError

    def _laws(self, times: Array, start: Any) -> tuple[Array, float]:
        raise NotImplementedError

    def simulate(
        self,
        t_end: float = math.inf,
        start: Any = None,
        *,
        seed: Seed = None,
        until: Where | None = None,
        max_jumps: float | None = None,
    ) -> Path:
        """One path, up to time `t_end` or until it hits a state, a set of states or a predicate."""
        t_end = checks.non_negative(t_end, "the time t_end", infinite=True)
        sampler, _ = self._sampler(self._times(t_end, "t_end", infinite=True), start, until)
        first, times, arrows, t_end, hitting_time = sampler.path(t_end, seed, max_jumps)
        positions = np.append(first, self._moves.indices[arrows])
        return Path(times, self._space.encode(positions), self._space, t_end, hitting_time)

    def ensemble(
        self,
        times: Any,
        runs: int = 1000,
        start: Any = None,
        *,
        seed: Seed = None,
        until: Where | None = None,
        threads: int | None = None,
        executor: Executor | None = None,
        max_jumps: float | None = None,
    ) -> Ensemble:
        """Independent runs, recorded at `times`. With `until`, `times=math.inf` follows each run to its end."""
        times = self._times(times, "times", infinite=True, increasing=True)
        sampler, hopeless = self._sampler(times, start, until)
        batch = sampler.ensemble(times, runs, seed, max_jumps, threads, executor)
        stops = None if until is None else (batch.stops()[0], hopeless[batch.state[:, 0]])
        return Ensemble(times, self._space.encode(batch.out[..., 0]), self._space, batch.jumps, stops)

    @cached_property
    def _moves(self) -> sparse.csr_array:
        """What a simulation chooses among: the arrows, and for a chain in steps the loops too."""
        return self._rates.floats

    def _sampler(self, times: Array, start: Any, until: Where | None) -> tuple[Sampler, Array]:
        """The sampler, and the states from which `until` cannot be reached."""
        target = hopeless = np.zeros(len(self), dtype=bool)
        if until is not None:
            target = self._target(until)
            hopeless = ~structure.leading_to(self._rates, target)
        trap = (hopeless & (times[0] == math.inf)) | ((self._rates.out == 0) & (times[-1] == math.inf))
        dynamics = gillespie.matrix(self._moves, target, trap, in_steps=self._in_steps)
        law = self._initial_floats(start)
        starts = np.flatnonzero(law)
        sampler = Sampler(dynamics, starts[:, None], law[starts], lambda code: f"the state is {self.states[code[0]]}")
        return sampler, hopeless

    def _target(self, where: Where, role: str = "the target") -> Array:
        mask = self._space.select(where)
        if not mask.any():
            raise ModelError(f"{role} holds no state of this chain" + ("" if callable(where) else f": {where!r}"))
        return mask

    def _initial(self, start: Any) -> tuple[Rates, Array]:
        """The rates and the starting law, in one arithmetic."""
        if isinstance(start, ByState) or (isinstance(start, Mapping | list | np.ndarray) and not self._names(start)):
            rates, law = self._by_state(start, "the starting law")
            return rates, Pmf(law, self._space, error_bound=getattr(start, "error_bound", 0.0)).values.copy()
        law = self._rates.filled(0)
        law[self._default if start is None else self._space.index(start)] = self._rates.number(1)
        return self._rates, law

    def _names(self, start: Any) -> bool:
        """Whether a list or a dictionary spells out one state, as [2, 0] or {"S": 2, "I": 0} may."""
        return np.size(start) < 100 and self._space.find(start) is not None

    def _initial_floats(self, start: Any) -> Array:
        law = ByState(self._initial(start)[1], self._space).floats()
        return np.asarray(law / law.sum())

    def _by_state(self, given: Any, name: str) -> tuple[Rates, Array]:
        """The rates, and a value for each state from a list, a dictionary or a function, in one arithmetic."""
        if isinstance(given, ByState | Mapping):
            values: Any = [0] * len(self)
            for state, value in given.items():
                if value != 0:
                    values[self._space.index(state)] = value
        else:
            values = [given(state) for state in self.states] if callable(given) else given
        if np.shape(values) != (len(self),):
            raise ModelError(f"{name} must have one value for each of the {len(self):,} states, not {given!r:.60}")
        whole = np.asarray(values).dtype.kind in "biu"
        values, form = matrices.typed(np.asarray(values), name)
        if values.dtype != object and not np.isfinite(values).all():
            raise ModelError(f"{name} must be finite in every state")
        form = common_form(self._rates.form, "fraction" if whole else form)
        rates = self._rates if form == self._rates.form else self._rates.like(form)
        return rates, convert_all(values.astype(int) if whole else values, form)

    def subs(self, values: Mapping[Any, Any]) -> Self:
        """The chain with numbers, or other expressions, in place of symbols. A key is a symbol or its name."""
        if not isinstance(values, Mapping):
            raise ModelError(f'subs takes a dictionary such as {{"mu": 0.5}}, not {values!r:.60}')
        if not values:
            return self
        rates = self._rates
        symbols = {str(s): s for value in rates.values for s in value.free_symbols} if rates.symbolic else {}
        for name in values:
            if str(name) not in symbols:
                raise checks.unknown("symbol", str(name), symbols)
        replacements = {symbols[str(name)]: value for name, value in values.items()}
        matrix = rates.matrix(self._diagonal).subs(replacements, simultaneous=True)
        floats = not matrix.free_symbols and any(isinstance(value, float) for value in values.values())
        rates = matrices.read(matrix, self.states, self._symbol, int(self._in_steps))[0]
        return self.assemble(rates.like("dense") if floats else rates, self._space, self._default)

    def diagram(
        self,
        ax: Axes | None = None,
        *,
        positions: Mapping[State, tuple[float, float]] | None = None,
        classes: bool = False,
    ) -> Axes:
        """Draw the transition diagram. `positions` places each state by hand, with neighbours about 1 apart.

        With `classes`, each communicating class gets a colour, and transient states get dashed outlines.
        """
        n, rates = len(self), self._rates
        if n > MOST_DRAWN:
            raise ModelError(f"too many states to draw: {n:,}, and the limit is {MOST_DRAWN}. Draw a smaller case")
        arrows = rates.arrows()
        if self._in_steps:
            arrows |= {(i, i): p for i, p in enumerate(self._diagonal) if p != 0}
        if positions is None:
            xy = layout.place(self.states, list(arrows))
        else:
            xy = layout.by_hand(positions, self.states, "state")
        member, closed = structure.partition(rates) if classes else (np.zeros(n, dtype=int), np.ones(1, dtype=bool))
        return diagram.draw(self.states, arrows, xy, member.tolist(), (~closed[member]).tolist(), ax)

    def _table(self) -> Table:
        corner = np.arange(len(self)) < _MOST_LISTED
        rates = self._rates.within(corner)
        entries = np.array(replace(rates, form=rates.form if rates.exact else "dense").matrix(self._diagonal[corner]))
        labels = self._space.subset(np.flatnonzero(corner)).labels
        rows = [(label, *row) for label, row in zip(labels, entries, strict=True)]
        title = f"A {type(self).__name__} on {count(len(self), 'state')}, with {self._symbol} ="
        return Table(["from \\ to", *labels], rows, title, left_out(len(rows), len(self), "state"), digits=4)
