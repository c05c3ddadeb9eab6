"""The fits that stand beside the main one, by importance sampling: under wider priors, and the like."""

from dataclasses import dataclass, replace

import numpy as np

from scbinfer.errors import InputError
from scbinfer.inference import importance
from scbinfer.inference.analysis import Analysis
from scbinfer.inference.importance import Proposal, Sample
from scbinfer.inference.model import Model
from scbinfer.intervals import Interval, interval_of
from scbinfer.measurements.term import QUICK, Values, Workshop

_DRAWS = 6000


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
    return weighed(model, model.solve(rng, QUICK).proposal, rng, draws)


def under_wider_priors(model: Model, sample: Sample, rng: np.random.Generator) -> Weighted:
    """Log-normal priors on the rates, with the same centre and twice the spread."""
    wider = model.changed({name: prior.widened() for name, prior in model.analysis.free_rates.items()})
    values = model.values(sample.scores)
    scores = np.column_stack([prior.score(values[name]) for name, prior in wider.free.items()])
    return weighed(wider, wider.explore(Proposal.fitted(scores, sample.weights), rng).proposal, rng)


def at_half_epsilon(model: Model, sample: Sample, rng: np.random.Generator) -> Weighted:
    return weighed(model.changed(term=lambda own: own.narrowed()), sample.proposal, rng)


def rival_evidence(analysis: Analysis, seed: int) -> dict[str, float]:
    """That of the other model of the same data, where there is one. With animals it is too dear."""
    (method, *others) = {own.rival for own in analysis.fitted}
    if method is None or others or analysis.hierarchical:
        return {}
    rival = analysis.of(replace(own, method=method) for own in analysis.fitted)
    try:
        for own in rival.fitted:
            own.validate()
        return {method: solved(rival, Workshop(seed)).log_evidence}
    except InputError:
        return {}


def weighed(model: Model, proposal: Proposal, rng: np.random.Generator, draws: int = _DRAWS) -> Weighted:
    return Weighted.of(model, importance.weigh(model.log_likelihood, proposal, draws, rng))
