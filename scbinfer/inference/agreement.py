"""What each measurement of a joint fit says alone, and whether they agree."""

from itertools import combinations

import numpy as np

from scbinfer.inference.posterior import Weighted
from scbinfer.inference.record import Disagreement
from scbinfer.inference.solving import Budget, solve
from scbinfer.measurements.effort import Simulations
from scbinfer.organs.analysis import Analysis

_ALONE = Budget(1000, 2)
_PAIRS = 20_000


def each_alone(analysis: Analysis, seed: int) -> dict[str, Weighted]:
    """Of those that share a rate with another. The rest say alone what they say in the fit."""
    found = {}
    for name, own in analysis.experiments.items():
        alone = analysis.of(own)
        shares = any(one.name != name and one.rates.keys() & alone.rates.keys() for one in analysis.fitted)
        if shares and alone.leading and not own[0].mutant:  # mutants alone cannot be told from their tissue
            found[name] = solve(alone, Simulations(seed), _ALONE, np.random.default_rng(seed)).checked()
    return found


def disagreements(alone: dict[str, Weighted], rng: np.random.Generator) -> list[Disagreement]:
    """For each pair, how far out zero lies among the differences of their log rates.

    Distances are Mahalanobis', so that a difference across a ridge counts; their law is the draws' own.
    """
    found = []
    for (a, first), (b, second) in combinations(alone.items(), 2):
        if not (names := [name for name in first.leading if name in second.leading]):
            continue
        gaps = first.logs(names, _PAIRS, rng) - second.logs(names, _PAIRS, rng)
        centred = np.vstack([np.zeros(len(names)), gaps]) - gaps.mean(axis=0)
        distances = (centred @ np.linalg.pinv(np.atleast_2d(np.cov(gaps.T))) * centred).sum(axis=1)
        above = (gaps > 0).mean(axis=0)
        apart = [name for name, own in zip(names, above, strict=True) if not 0.025 < own < 0.975]
        found.append(
            Disagreement(a=a, b=b, p_value=float((distances[1:] >= distances[0]).mean()), on=apart or names)
        )
    return found
