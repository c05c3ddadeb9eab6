"""The fits that stand beside the main one, by importance sampling: each measurement alone, and the like."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from scbinfer.errors import InputError
from scbinfer.inference import importance
from scbinfer.inference.analysis import Analysis
from scbinfer.inference.importance import Proposal, Sample
from scbinfer.inference.model import Model
from scbinfer.inference.record import Disagreement
from scbinfer.intervals import Interval, interval_of
from scbinfer.measurements.term import QUICK, Values, Workshop
from scbinfer.priors import Prior

_DRAWS = 6000
_PAIRS = 20_000


@dataclass(frozen=True)
class Weighted:
    values: Values
    weights: np.ndarray
    log_evidence: float
    leading: list[str]

    @classmethod
    def of(cls, model: Model, sample: Sample) -> "Weighted":
        return cls(model.values(sample.scores), sample.weights, sample.log_evidence, model.analysis.leading)

    def interval(self, name: str) -> Interval:
        return interval_of(self.values[name], self.weights)

    def intervals(self) -> dict[str, Interval]:
        return {name: self.interval(name) for name in self.leading}

    def rank(self, name: str, value: float) -> float:
        """The posterior probability below `value`."""
        return float(self.weights @ (self.values[name] < value))

    def logs(self, names: list[str], size: int, rng: np.random.Generator) -> np.ndarray:
        """[draw, name], equally weighted and in random order."""
        chosen = rng.permutation(importance.resampled(self.weights, size, rng))
        return np.log(np.column_stack([self.values[name][chosen] for name in names]))


def solved(
    analysis: Analysis, workshop: Workshop, rng: np.random.Generator | None = None, draws: int = _DRAWS
) -> Weighted:
    model, rng = Model(analysis, workshop), rng or np.random.default_rng(workshop.seed)
    return _weighed(model, model.solve(rng, QUICK).proposal, rng, draws)


def under_wider_priors(model: Model, sample: Sample, rng: np.random.Generator) -> Weighted:
    """Log-normal priors on the rates, with the same centre and twice the spread."""
    wider = model.changed({name: prior.widened() for name, prior in model.analysis.free_rates.items()})
    values = model.values(sample.scores)
    scores = np.column_stack([prior.score(values[name]) for name, prior in wider.free.items()])
    return _weighed(wider, wider.explore(Proposal.fitted(scores, sample.weights), rng).proposal, rng)


def at_half_epsilon(model: Model, sample: Sample, rng: np.random.Generator) -> Weighted:
    return _weighed(model.changed(term=lambda own: own.narrowed()), sample.proposal, rng)


def rival_evidence(analysis: Analysis, seed: int) -> dict[str, float]:
    """That of the other model of the same data, where there is one and it can fit them."""
    (method, *others) = {own.rival for own in analysis.fitted}
    if method is None or others:
        return {}
    rival = analysis.of(replace(own, method=method) for own in analysis.fitted)
    try:
        for own in rival.fitted:
            own.validate()
        return {method: solved(rival, Workshop(seed)).log_evidence}
    except InputError:
        return {}


def each_alone(analysis: Analysis, seed: int) -> dict[str, Weighted]:
    if len(analysis.experiments) == 1:
        return {}
    parts = {name: analysis.of(own) for name, own in analysis.experiments.items()}
    return {
        name: solved(own, Workshop(seed))
        for name, own in parts.items()
        if any(isinstance(parameter.prior, Prior) for parameter in own.parameters.values())
    }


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


def _weighed(model: Model, proposal: Proposal, rng: np.random.Generator, draws: int = _DRAWS) -> Weighted:
    return Weighted.of(model, importance.weigh(model.log_likelihood, proposal, draws, rng))
