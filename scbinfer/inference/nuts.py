"""Runs of nutpie's NUTS that start apart, in every mode that a search from the prior can find."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import nutpie
from numpy.typing import NDArray
from nutpie.compiled_pyfunc import from_pyfunc
from scipy.optimize import minimize

from scbinfer.errors import InputError
from scbinfer.inference.case import Case
from scbinfer.inference.density import Density, density_of
from scbinfer.inference.evidence import log_evidence
from scbinfer.inference.runs import Run, taken
from scbinfer.measurements.measurement import Values
from scbinfer.priors import Prior

_RIVAL = 8  # a peak this far below the highest, in log density, may still hold part of the posterior
_NEGLIGIBLE = 5  # a mode whose log evidence is this far below the best holds under 1% of the posterior
_MOST_FOR_LOW_RANK = 40  # coordinates. Learning the correlations of more costs more than it saves
_DATA_ALONE = 100  # a power of the likelihood that drowns a prior
_BELOW = 10  # a run starts where its climb came this near to its peak, and so well outside the posterior


@dataclass(frozen=True)
class Tuning:
    warm_up: int
    accept: float
    thin: int = 1
    depth: int = 8


def climb(case: Case, count: int, rng: np.random.Generator) -> tuple[NDArray, Values, Values]:
    """From so many draws of the prior: the height of each peak, the peak, and a place well down its side.

    Every third climb first goes where the data alone would, since a tight prior can hide a mode there.
    """
    plain = replace(case, centring={})  # centred, the density has no top as a spread nears 0
    density = density_of(replace(plain, power=_DATA_ALONE) if count > 2 else plain)
    origins = density.points(case.from_prior(count, rng))
    for number in range(2, count, 3):
        origins[number] = _path(density, origins[number])[1][-1]
    density = density_of(plain) if count > 2 else density
    paths = [_path(density, own) for own in origins]
    heights, peaks = ([path[part][-1] for path in paths] for part in (0, 1))
    sides = [points[np.argmax(own >= own[-1] - _BELOW - origins.shape[1])] for own, points in paths]
    tops, found = density.values(np.array(peaks)), density.values(np.array(sides))
    for name, own in case.latents.items():  # a run that starts at a tiny spread would take long to widen it
        found[name] = tops[name]
        if isinstance(case.priors[own.spread], Prior):
            found[own.spread] = np.sqrt((tops[name] ** 2).mean(axis=1)).clip(0.05) * rng.uniform(1, 2, count)
    return np.array(heights), tops, found


def _path(density: Density, start: NDArray) -> tuple[NDArray, NDArray]:
    """The heights and the points of a climb, which ends at its highest."""
    heights, points = [-np.inf], [start]

    def downhill(point: NDArray) -> tuple[float, NDArray]:
        height, gradient = density(point)
        if not np.isfinite(height + gradient.sum()):
            return 1e30, np.zeros(len(point))
        if height > heights[-1]:
            heights.append(height)
            points.append(point.copy())
        return -height, -gradient

    minimize(downhill, start, jac=True, method="L-BFGS-B", options={"maxfun": 300, "ftol": 1e-6})
    return np.array(heights), np.array(points)


def misses_a_peak(case: Case, values: Values, climbs: int, rng: np.random.Generator) -> bool:
    """Whether the highest peak, or a rival, lies outside all these draws."""
    heights, peaks, _ = climb(case, climbs, rng)
    rivals = taken(peaks, heights > heights.max() - _RIVAL)
    return any(
        ((rivals[name] < values[name].min()) | (rivals[name] > values[name].max())).any()
        for name in case.analysis.free_rates
    )


def starts(case: Case, chains: int, climbs: int, rng: np.random.Generator) -> Values:
    """On the sides of the highest peak and of its rivals, the most distant ones first."""
    heights, peaks, sides = climb(case, max(climbs, chains), rng)
    if not np.isfinite(heights.max()):
        raise InputError(
            "The priors leave no values at which the data are possible. Check them and the units."
        )
    rivals = np.flatnonzero(heights > heights.max() - _RIVAL)
    places = np.log(np.column_stack([peaks[name] for name in case.priors]) + 1e-3)[rivals]
    order = [int(heights[rivals].argmax())]
    while len(order) < len(rivals):
        distance = abs(places[:, None] - places[order]).max(axis=2).min(axis=1)
        distance[order] = -1
        order.append(int(distance.argmax()))
    return taken(sides, np.resize(rivals[order], chains))


def sample(
    density: Density,
    starts: Values,
    draws: int,
    tuning: Tuning,
    weigh: bool,
    rng: np.random.Generator,
    tell: Callable[[float], None] = lambda _: None,
) -> list[Run]:
    """A run from each start. One that is caught where the evidence is negligible starts again."""
    runs, points = [], density.points(starts)
    for number, start in enumerate(points):
        tell(number / len(points))
        runs.append(run(density, start, draws, tuning, rng, weigh))
    best = max(runs, key=lambda own: own.log_evidence - own.evidence_error)
    for number, own in enumerate(runs):
        if own.log_evidence + own.evidence_error < best.log_evidence - best.evidence_error - _NEGLIGIBLE:
            start = density.points(best.values)[rng.integers(draws)]
            runs[number] = run(density, start, draws, tuning, rng, weigh)
    return runs


def run(
    density: Density, start: NDArray, draws: int, tuning: Tuning, rng: np.random.Generator, weigh: bool = True
) -> Run:
    """`weigh` asks for the evidence."""
    points, statistics = _sample(density, start, draws * tuning.thin, tuning, int(rng.integers(2**32)))
    logs, gradients = statistics["logp"], statistics["gradient"]
    evidence = (
        log_evidence(lambda own: density(own)[0], points, logs, gradients, rng) if weigh else (0.0, 0.0)
    )
    values, accepted = density.values(points[:: tuning.thin]), float(statistics["mean_tree_accept"].mean())
    return Run("nuts", values, statistics["diverging"][:: tuning.thin], *evidence, accepted)


def _sample(
    density: Density, start: NDArray, draws: int, tuning: Tuning, seed: int
) -> tuple[NDArray, dict[str, NDArray]]:
    """The one place that leans on nutpie's own layout, which is why its version has an upper bound.

    `nutpie.compile_pymc_model` would compile again in every process.
    """
    model = from_pyfunc(
        *(len(start), lambda: density, lambda *_: lambda point: {"point": point}),
        *([start.dtype], [start.shape], ["point"]),
        make_initial_point_fn=lambda seed: (
            start + 0.01 * np.random.default_rng(seed).standard_normal(len(start))
        ),
    )
    options: dict[str, Any] = {"chains": 1, "cores": 1, "seed": seed, "progress_bar": False}
    options |= {"adaptation": "low_rank" if len(start) <= _MOST_FOR_LOW_RANK else "diag"}
    options |= {"tune": tuning.warm_up, "target_accept": tuning.accept, "maxdepth": tuning.depth}
    options |= {"store_gradient": True, "return_raw_trace": True}
    # In the background, since nutpie would swallow Ctrl-C and return half a trace.
    sampler, trace = nutpie.sample(model, draws=draws, blocking=False, **options), None
    try:
        while trace is None:
            with suppress(TimeoutError):
                trace = sampler.wait(timeout=0.1)
    finally:
        if trace is None:
            with suppress(ValueError, RuntimeError):
                sampler.cancel()
    (points,), (statistics,) = trace.get_arrow_trace()

    def column(table: Any, name: str) -> NDArray:
        return np.array(table.slice(tuning.warm_up).column(name).to_pylist())

    names = "logp", "gradient", "diverging", "mean_tree_accept"
    return column(points, "point"), {name: column(statistics, name) for name in names}
