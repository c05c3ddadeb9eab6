"""Adaptive importance sampling, on scores whose prior is standard normal.

It finds where simulations must be precise, gives SMC its start, and stands in for SMC where many fits are
needed. Each round flattens its weights until enough draws count, and fits the next proposal to them (Korba
and Portier 2022, AISTATS).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln

_FREEDOM = 6  # of the proposal's t distributions, whose tails must be heavier than the posterior's
_FROM_PRIOR = 0.03  # the share of proposals that keeps every weight bounded
_LEAST_SHARE = 0.15  # of a round's draws that must count
_GOOD_SHARE = 0.5
_MOST_PARTS = 6
_MOST_ROUNDS = 40


def log_sum_exp(logs: NDArray, axis: int = -1) -> NDArray:
    """As scipy's, which takes longer over its checks than a small fit takes over its likelihood."""
    top = logs.max(axis=axis, keepdims=True)
    return np.log(np.exp(logs - top).sum(axis=axis)) + top.squeeze(axis)


def shares_of(log_weights: NDArray) -> NDArray:
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def flattened(log_weights: NDArray, count: float) -> tuple[NDArray, float]:
    """The weights to the highest power, up to 1, at which they amount to so many draws; and that power."""
    power = 1.0
    while 1 / ((weights := shares_of(power * log_weights)) @ weights) < count and power > 1e-12:
        power *= 0.7
    return weights, power


def resampled(weights: NDArray, size: int, rng: np.random.Generator) -> NDArray:
    """Indices, in proportion to the weights."""
    places = (np.arange(size) + rng.random()) / size
    return np.minimum(np.searchsorted(weights.cumsum(), places), len(weights) - 1)


def log_prior(scores: NDArray) -> NDArray:
    return -0.5 * (np.einsum("ij,ij->i", scores, scores) + scores.shape[1] * np.log(2 * np.pi))


@dataclass(frozen=True)
class Proposal:
    """A mixture of t distributions, with a little of the prior. Without parts it is the prior."""

    shares: NDArray  # [part]
    centres: NDArray  # [part, score]
    roots: NDArray  # [part, score, score], of the scale matrices

    @classmethod
    def prior(cls, dimensions: int) -> Self:
        return cls(np.empty(0), np.empty((0, dimensions)), np.empty((0, dimensions, dimensions)))

    @classmethod
    def fitted(cls, scores: NDArray, weights: NDArray, most_parts: int = _MOST_PARTS) -> Self:
        """By a few steps of expectation maximisation, with as many parts as the draws can support."""
        scores, weights = scores[weights > 1e-3 / len(weights)], weights[weights > 1e-3 / len(weights)]
        count, dimensions = 1 / (weights @ weights), scores.shape[1]
        whole = np.atleast_2d(np.cov(scores.T, aweights=weights, ddof=0)) + 1e-12 * np.eye(dimensions)
        parts = int(np.clip(count / (5 * (dimensions + 2) * np.sqrt(dimensions)), 1, most_parts))
        # The parts start as slabs across the two least normal scores: there lie modes, bends and funnels.
        standard = (scores - weights @ scores) / np.sqrt(np.diag(whole))
        squares = standard * standard
        oddest = np.argsort(-abs(weights @ (squares * standard)) - abs(weights @ (squares * squares) - 3))
        counts = [parts] if parts < 5 or dimensions == 1 else [parts - 2, 2]
        members = np.hstack(
            [_slabs(scores[:, own], weights, n) for own, n in zip(oddest, counts, strict=False)]
        )
        for _ in range(6 if parts > 1 else 1):
            owned = members / members.sum(axis=1, keepdims=True) * weights[:, None]
            shares = owned.sum(axis=0) + 1e-300
            centres = owned.T @ scores / shares[:, None]
            scatter = np.array(
                [
                    (own[:, None] * (gaps := scores - centre)).T @ gaps
                    for own, centre in zip(owned.T, centres, strict=True)
                ]
            )
            pull = (dimensions + 2) / count  # toward the whole, so that no part shrinks onto a few draws
            scales = (scatter + 0.5 * pull * whole) / (shares + pull)[:, None, None]
            proposal = cls((shares + 0.01) / (shares + 0.01).sum(), centres, np.linalg.cholesky(0.9 * scales))
            logs = proposal._log_parts(scores)
            members = np.exp(logs - logs.max(axis=0)).T
        return proposal

    def draw(self, size: int, rng: np.random.Generator) -> NDArray:
        scores = rng.standard_normal((size, self.centres.shape[1]))
        if len(self.shares):
            part = np.searchsorted(((1 - _FROM_PRIOR) * self.shares).cumsum(), rng.random(size))
            stretch = np.sqrt(_FREEDOM / rng.chisquare(_FREEDOM, (size, 1)))
            for number, (centre, root) in enumerate(zip(self.centres, self.roots, strict=True)):
                own = part == number
                scores[own] = centre + stretch[own] * (scores[own] @ root.T)
        return scores

    def log_density(self, scores: NDArray) -> NDArray:
        if not len(self.shares):
            return log_prior(scores)
        parts = self._log_parts(scores) + np.log1p(-_FROM_PRIOR)
        return log_sum_exp(np.vstack([parts, log_prior(scores) + np.log(_FROM_PRIOR)]), axis=0)

    def _log_parts(self, scores: NDArray) -> NDArray:
        half = (_FREEDOM + scores.shape[1]) / 2
        constant = gammaln(half) - gammaln(_FREEDOM / 2) - scores.shape[1] / 2 * np.log(_FREEDOM * np.pi)
        standard = np.linalg.inv(self.roots) @ (scores.T - self.centres[..., None])
        sizes = np.log(np.diagonal(self.roots, axis1=1, axis2=2)).sum(axis=1)
        squares = np.einsum("pij,pij->pj", standard, standard)
        return (constant + np.log(self.shares) - sizes)[:, None] - half * np.log1p(squares / _FREEDOM)


def _slabs(line: NDArray, weights: NDArray, count: int) -> NDArray:
    """[draw, slab]: which of so many slabs of equal weight each draw is in."""
    order, slab = np.argsort(line), np.empty(len(line), int)
    slab[order] = np.minimum((weights[order].cumsum() - weights[order] / 2) * count, count - 1)
    return (slab[:, None] == np.arange(count)).astype(float)


@dataclass(frozen=True)
class Sample:
    scores: NDArray  # [draw, score]
    log_weights: NDArray
    proposal: Proposal  # fitted to them

    @property
    def weights(self) -> NDArray:
        return shares_of(self.log_weights)

    @property
    def log_evidence(self) -> float:
        return float(log_sum_exp(self.log_weights) - np.log(len(self.log_weights)))


def explore(
    log_likelihood: Callable[[NDArray], NDArray],
    proposal: Proposal,
    size: int,
    rng: np.random.Generator,
    most_parts: int = _MOST_PARTS,
) -> Sample:
    """Weighted draws from the posterior, from a proposal that has stopped improving."""
    before = 0.0
    for _ in range(_MOST_ROUNDS):
        sample = weigh(log_likelihood, proposal, size, rng)
        weights, power = flattened(sample.log_weights, _LEAST_SHARE * size)
        share = (power == 1) / (size * weights @ weights)
        proposal = Proposal.fitted(sample.scores, weights, most_parts)
        if share > _GOOD_SHARE or (share and share < 1.2 * before):
            break
        before = share
    return Sample(sample.scores, sample.log_weights, proposal)


def weigh(
    log_likelihood: Callable[[NDArray], NDArray], proposal: Proposal, size: int, rng: np.random.Generator
) -> Sample:
    scores = proposal.draw(size, rng)
    return Sample(scores, log_likelihood(scores) + log_prior(scores) - proposal.log_density(scores), proposal)
