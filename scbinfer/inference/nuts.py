"""Runs of nutpie's NUTS."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import nutpie
from numpy.typing import NDArray
from nutpie.compiled_pyfunc import from_pyfunc

from scbinfer.inference.density import Density
from scbinfer.inference.evidence import log_evidence
from scbinfer.inference.runs import Run
from scbinfer.measurements.measurement import Values

_NEGLIGIBLE = 5  # a mode whose log evidence is this far below the best holds under 1% of the posterior
_MOST_FOR_LOW_RANK = 40  # coordinates. Learning the correlations of more costs more than it saves


@dataclass(frozen=True)
class Tuning:
    warm_up: int
    accept: float
    thin: int = 1
    depth: int = 8


def sample(
    density: Density,
    starts: Values,
    chains: int,
    draws: int,
    tuning: Tuning,
    weigh: bool,
    rng: np.random.Generator,
    tell: Callable[[float], None] = lambda _: None,
) -> list[Run]:
    """Runs from the starts in turn. One that is caught where the evidence is negligible starts again."""
    runs, points = [], density.points(starts)
    points = points[np.arange(chains) % len(points)]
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
