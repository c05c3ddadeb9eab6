"""The fits that stand beside the main one: under wider priors, at half of epsilon, and by the other model."""

from dataclasses import replace

import numpy as np
from arviz_stats.base import array_stats
from numpy.typing import NDArray

from scbinfer.errors import InputError
from scbinfer.inference.case import Case
from scbinfer.inference.posterior import Posterior, Weighted
from scbinfer.inference.runs import joined
from scbinfer.inference.solving import SIDE, sample, solve
from scbinfer.measurements.abc import LikelihoodFree
from scbinfer.measurements.effort import QUICK, Simulations
from scbinfer.measurements.measurement import Values
from scbinfer.organs.analysis import Analysis

_MOST_PARETO_K = 0.5  # of weights that can stand in for a fit
# The costly tail of a posterior hardly changes its evidence.
_FOR_EVIDENCE = replace(SIDE, draws=300, effort=replace(QUICK, left_out=0.1))


def under_wider_priors(posterior: Posterior, rng: np.random.Generator) -> Weighted:
    """Log-normal priors on the rates, with the same centre and twice the spread.

    The draws are weighted anew where ArviZ finds that safe, and where no prior ends short of the wider one.
    """
    narrow = posterior.cases[0].analysis.free_rates
    wider = {name: prior.widened() for name, prior in narrow.items()}

    def log_weight(_: Case | None, values: Values) -> NDArray:
        logs = [
            wider[name].log_density(values[name]) - narrow[name].log_density(values[name]) for name in narrow
        ]
        return np.sum(logs, axis=0)

    if not narrow:
        return posterior.weighted()
    if all(prior.law.support() == (0, np.inf) for prior in narrow.values()):
        weighted = posterior.weighted(log_weight)
        pareto_k = array_stats.psislw(-log_weight(None, joined(posterior.draws.values())))[1]
        if pareto_k < _MOST_PARETO_K:
            return weighted
    cases = [replace(own, priors=own.priors | wider) for own in posterior.runs]
    return sample(cases, SIDE, rng).checked()


def at_half_epsilon(posterior: Posterior) -> Weighted:
    def log_weight(case: Case, values: Values) -> NDArray:
        terms = {name: own for name, own in case.terms.items() if isinstance(own, LikelihoodFree)}
        return np.sum(
            [own.at_half_epsilon(case.seen_by(name, values)) for name, own in terms.items()], axis=0
        )

    return posterior.weighted(log_weight)


def rival_evidence(analysis: Analysis, seed: int) -> dict[str, float]:
    """That of the other model of the same data, if there is one and it converges. With animals it is dear."""
    (method, *others) = {own.rival for own in analysis.fitted}
    if method is None or others or analysis.hierarchical:
        return {}
    rival = analysis.of(replace(own, method=method) for own in analysis.fitted)
    try:
        for own in rival.fitted:
            own.validate()
        found = solve(rival, Simulations(seed), _FOR_EVIDENCE, np.random.default_rng(seed))
    except InputError:
        return {}
    return {} if found.checked().astray else {method: found.log_evidence}
