"""The Monte Carlo error of a fit's tables: measured, and brought down where it would matter."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scbinfer.inference.draws import Draws
from scbinfer.inference.importance import Sample, resampled
from scbinfer.inference.model import Model
from scbinfer.measurements.term import FULL

_SHAKES = 12
_DRAWS = 600
_AIMS = (0.25, 0.45)  # errors above which the simulations are made four times as large, and again


def solved_precisely(model: Model, rng: np.random.Generator) -> tuple[Sample, float | None]:
    """The posterior, and the error that is left."""
    effort, sample = FULL, model.solve(rng, FULL)
    error = _error(model, sample, rng)
    for aim in _AIMS:
        if error is not None and error > aim:
            effort = replace(
                effort, precision=4 * effort.precision, spare=2 * effort.spare, dear=4 * effort.dear
            )
            sample = model.solve(rng, effort, sample)
            error = _error(model, sample, rng)
    return sample, error


def _error(model: Model, sample: Sample, rng: np.random.Generator) -> float | None:
    """How far the tables' error moves the ends of a leading parameter's interval, in posterior s.d..

    Draws are weighted anew under tables that are shaken by that error. None if the fit has no table.
    """
    analysis = model.analysis
    if not (tabulated := [own for own in analysis.fitted if own.tabulated]):
        return None
    few = Draws(model, sample.scores[None, resampled(sample.weights, _DRAWS, rng)], rng, tabulated)

    def log_likelihood(number: int | None) -> NDArray:
        def ask(term: Any, values: Any) -> NDArray:
            return (term if number is None else term.shaken(number)).log_likelihood(values)[:, None]

        return np.sum([view.each(ask)[0].sum(axis=-1) for view in few.views.values()], axis=0)

    scores = few.scores[:, [list(model.free).index(name) for name in analysis.leading]]
    standard, plain = (scores - scores.mean(axis=0)) / (scores.std(axis=0) + 1e-12), log_likelihood(None)
    # To first order, which stays steady where the weights themselves would rest on a few draws.
    moments = np.stack([standard, (standard**2 - 1) / 2], axis=1)
    shifts = [
        np.tensordot(log_likelihood(number) - plain, moments, 1) / len(plain) for number in range(_SHAKES)
    ]
    centre, width = np.mean(np.square(shifts), axis=0)
    return float(np.sqrt(centre + 1.96**2 * width).max())
