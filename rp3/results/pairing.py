"""Line up an exact result with a simulated one, row by row, whatever forms the two come in."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from rp3 import checks
from rp3.checks import Array
from rp3.errors import ModelError
from rp3.results.by_state import ByState
from rp3.results.endless import Endless
from rp3.results.ensemble import Ensemble
from rp3.results.estimate import Estimate
from rp3.results.measures import Measures, SimulatedMeasures
from rp3.results.path import Path
from rp3.results.pmf import Pmf
from rp3.results.sampled import SampledPmf
from rp3.results.series import Series
from rp3.results.states import State, States, plain


@dataclass(frozen=True)
class Rows:
    """Exact values and their estimates. `kind` is "law" or "values"; `slack` is the exact side's own error.

    A distribution function comes with its `curve`, so that it can be drawn between the rows.
    """

    labels: list[State]
    exact: Array
    estimate: Estimate
    kind: str = "values"
    heading: str = ""
    slack: float = 0.0
    curve: Callable[[float], Any] | None = None


def pair(exact: Any, simulated: Any) -> list[Rows]:
    """The rows to compare, in one group for each named quantity."""
    if isinstance(exact, Estimate | SampledPmf | Ensemble | Path | Series | SimulatedMeasures):
        raise ModelError("compare takes the exact result first and the simulated one second")
    if isinstance(simulated, SimulatedMeasures):
        exact, simulated = _shared(exact, simulated)
    if isinstance(simulated, Series):
        if hasattr(exact, "cdf") or callable(exact):
            return [_cdf(getattr(exact, "cdf", exact), simulated.values, simulated.cdf)]
        simulated = simulated.mean()
    if isinstance(simulated, Mapping):
        return _named(_by_name(exact, simulated), simulated)
    if isinstance(exact, Mapping) and _is_one_quantity(simulated):
        return _named(exact, dict.fromkeys(exact, simulated))
    if isinstance(simulated, Ensemble):
        if not _is_law(exact):
            raise ModelError("say what to compare from these runs: .mean(), .var(), .probability() or .distribution()")
        simulated = simulated.distribution()
    if isinstance(simulated, Path):
        simulated = simulated.occupancy()
    if isinstance(simulated, ByState | Endless | Measures) and not isinstance(simulated, SampledPmf):
        raise ModelError("the second argument of compare must be simulated, but this is an exact result")
    if isinstance(simulated, SampledPmf):
        return [_laws(exact, simulated)]
    if isinstance(simulated, Estimate):
        return [_values(exact, simulated)]
    if np.ndim(simulated) == 0:
        raise ModelError("a bare number has no error bar: pass the samples themselves, or an Estimate")
    return [_samples(exact, simulated)]


def _by_name(exact: Any, simulated: Mapping[Any, Any]) -> Any:
    """The exact side, to be looked up by the simulated side's names."""
    if isinstance(exact, Mapping | ByState | Endless):
        return exact
    listed = isinstance(exact, list | tuple | np.ndarray) and np.ndim(exact) == 1 and len(exact) > 1
    if not listed or not all(map(_is_one_quantity, simulated.values())):
        return dict.fromkeys(simulated, exact)
    if len(exact) != len(simulated):
        raise ModelError(f"the exact result has {len(exact)} values, but the simulated one has {len(simulated)}")
    return dict(zip(simulated, exact, strict=True))


def _is_one_quantity(simulated: Any) -> bool:
    if isinstance(simulated, Estimate):
        return simulated.labels is None
    return isinstance(simulated, Series) or (isinstance(simulated, list | np.ndarray) and np.ndim(simulated) == 1)


def _is_law(exact: Any) -> bool:
    return isinstance(exact, Pmf) or (hasattr(exact, "pmf") and hasattr(exact, "ppf"))


def _shared(exact: Any, run: SimulatedMeasures) -> tuple[dict[str, Any], dict[str, Any]]:
    """The measures that both sides have."""
    if not isinstance(exact, Measures):
        raise ModelError(f"say what to compare from this run: one of {', '.join(run.names)}")
    names = [name for name in run.names if name in exact.names]
    if not names:
        raise ModelError("these two results have no measure in common: are they of the same kind of system?")
    return {name: getattr(exact, name) for name in names}, {name: getattr(run, name) for name in names}


def _named(exact: Any, simulated: Mapping[Any, Any]) -> list[Rows]:
    if not simulated:
        raise ModelError("there is nothing to compare: the dictionary is empty")
    groups = []
    for name, estimate in simulated.items():
        if isinstance(exact, Mapping) and name not in exact:
            raise checks.unknown("quantity", name, exact, " on the exact side")
        for rows in pair(exact[name], estimate):
            labels = [name] if rows.estimate.labels is None else [f"{name}, {label}" for label in rows.labels]
            heading = exact.space.heading if isinstance(exact, ByState) else ""
            groups.append(Rows(labels, rows.exact, rows.estimate, heading=heading, slack=rows.slack))
    if isinstance(exact, Mapping) and (missing := [name for name in exact if name not in simulated]):
        raise checks.unknown("quantity", missing[0], simulated, " on the simulated side")
    return groups


def _values(exact: Any, estimate: Estimate) -> Rows:
    labels = list(estimate.labels or [""])
    if estimate.labels is not None and isinstance(exact, ByState | Endless | Mapping):
        exact = [exact[label] for label in labels]
    elif estimate.labels is not None and callable(exact):
        exact = [exact(label) for label in labels]
    values = np.atleast_1d(checks.numbers(exact, "the exact result"))
    if values.shape != (len(labels),) and np.ndim(exact):
        raise ModelError(f"the exact result has {values.size} values, but the simulated one has {len(labels)}")
    heading = estimate.heading if estimate.labels else ""
    return Rows(labels, np.broadcast_to(values, len(labels)), estimate, heading=heading)


def _laws(exact: Any, simulated: SampledPmf) -> Rows:
    seen = [state for state, share in simulated.items() if share > 0]
    if _is_law(exact) and not isinstance(exact, Pmf):  # a discrete distribution from scipy.stats
        support = range(int(exact.ppf(1e-12)), int(exact.ppf(1 - 1e-12)) + 1)
        states: list[Any] = sorted({*support, *simulated.space.numbers()[simulated.values > 0].tolist()})
        return Rows(states, exact.pmf(states), simulated.estimates(states), "law", simulated.space.heading)
    if not isinstance(exact, Pmf):
        if not isinstance(exact, Mapping | ByState) and np.shape(exact) != (len(simulated),):
            raise ModelError("to compare with a simulated law, give the exact one as a Pmf, which names its states")
        exact = Pmf(dict(exact.items())) if hasattr(exact, "items") else Pmf(exact, simulated.space)
    if len({len(state) if isinstance(state, tuple) else 0 for state in (exact.states[0], seen[0])}) > 1:
        raise ModelError(
            f"the exact law is over states like {exact.states[0]!r} and the simulated one over states like "
            f"{seen[0]!r}. Take the same .marginal() of both?"
        )
    extra = [state for state in seen if state not in exact]
    states = [*exact.states, *extra]
    beyond = [float(exact[state]) if exact.space.could_hold(state) else 0.0 for state in extra]
    heading = exact.space.heading if exact.space.variables else simulated.space.heading
    values = np.concatenate([exact.floats(), beyond])
    return Rows(states, values, simulated.estimates(states), "law", heading, exact.entry_error)


def _samples(exact: Any, samples: Any) -> Rows:
    if _is_law(exact):
        labels = [plain(sample) for sample in samples]
        if not labels:
            raise ModelError("there are no samples to compare")
        space = States(dict.fromkeys(labels))
        return _laws(exact, SampledPmf.of(np.array([space.index(label) for label in labels]), space))
    if hasattr(exact, "cdf") or callable(exact):
        return _cdf(getattr(exact, "cdf", exact), checks.numbers(samples, "the samples"))
    estimator = Estimate.of_proportion if np.asarray(samples).dtype == bool else Estimate.of_mean
    return _values(exact, estimator(samples))


def _cdf(cdf: Any, samples: Array, estimator: Callable[[Array], Estimate] | None = None) -> Rows:
    """Compare P(X <= x) at round numbers near the sample's quantiles. Correlated samples bring their `estimator`."""
    if samples.ndim != 1 or not np.isfinite(samples).any():
        raise ModelError("to compare with a distribution function, give a flat list of samples")
    finite = samples[np.isfinite(samples)]
    quantiles = np.quantile(finite, [0.05, *np.linspace(0.1, 0.9, 9), 0.95, 0.99])
    width = np.ptp(quantiles)
    digits = 2 + (int(np.log10(np.abs(quantiles).max() / width) + 1) if width > 0.0 else 0) * (width < quantiles[0])
    # Just above each round number, so that an atom which sits on it is counted whatever its rounding error.
    points = sorted({float(f"{q:.{min(digits, 9)}g}") for q in quantiles})
    above = np.array(points) + 1e-11 * np.abs(points)
    estimate = Estimate.of_cdf(samples, above) if estimator is None else estimator(above)
    values = checks.numbers([cdf(x) for x in above], "the distribution function")
    return Rows(list(points), values, estimate.by(points, "x"), heading="P(X ≤ x) at x", curve=cdf)
