"""The posterior by PyMC's sequential Monte Carlo, with each whole population evaluated at once.

The particles start from the importance sampler's proposal, and are tempered from there to the posterior. The
proposal is a normalised density, so the marginal likelihood that PyMC accumulates is the evidence.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
from numpy.typing import NDArray
from pymc.smc.kernels import SMC_KERNEL

from scbinfer.inference import importance
from scbinfer.inference.importance import Proposal
from scbinfer.inference.model import Model
from scbinfer.progress import announce

_MOST_STEPS = 30
_UNMOVED = (0.2, 0.02)  # the share of particles that may stay copies: at an earlier stage, and at the last


@dataclass(frozen=True)
class Runs:
    scores: NDArray  # [chain, draw, free parameter]
    statistics: dict[str, NDArray]  # [chain]

    @property
    def log_evidence(self) -> float:
        each = self.statistics["log_marginal_likelihood"]
        return float(importance.log_sum_exp(each) - np.log(len(each)))


def sample(model: Model, proposal: Proposal, draws: int, chains: int, seed: int) -> Runs:
    kernel, scores, statistics = _Bridge(model, proposal, draws), [], []
    for chain, own in enumerate(np.random.SeedSequence(seed).spawn(chains)):
        kernel.begin(np.random.default_rng(own))
        while kernel.beta < 1:
            announce("Sampling", chain + kernel.beta, chains)
            kernel.update_beta_and_weights()
            found = kernel.step()
        scores.append(kernel.tempered_posterior)
        statistics.append(found)
    return Runs(
        np.array(scores), {name: np.array([float(own[name]) for own in statistics]) for name in found}
    )


class _Bridge(SMC_KERNEL):
    """To PyMC the proposal is the prior, and the importance weight the likelihood."""

    def __init__(self, model: Model, proposal: Proposal, draws: int) -> None:
        with pm.Model(model=None) as scores:
            pm.Normal("scores", shape=len(model.free))
        super().__init__(draws, model=scores, compile_kwargs={"mode": pm.pytensorf.Mode("py", None)})
        self._model, self._proposal = model, proposal

    def begin(self, rng: np.random.Generator) -> None:
        self.rng, self.beta, self.iteration, self.log_marginal_likelihood = rng, 0.0, 0, 0.0
        self.tempered_posterior, self.likelihood_logp = self._propose()
        self.prior_logp = np.zeros(self.draws)  # it cancels from every step

    def mutate(self) -> None:
        """Independent Metropolis-Hastings, until nearly every particle has moved."""
        moved, rates = np.zeros(self.draws, bool), list[float]()
        while len(rates) < _MOST_STEPS and 1 - moved.mean() > _UNMOVED[int(self.beta == 1)]:
            scores, logs = self._propose()
            taken = np.log(self.rng.random(self.draws)) < self.beta * (logs - self.likelihood_logp)
            self.tempered_posterior[taken], self.likelihood_logp[taken] = scores[taken], logs[taken]
            moved |= taken
            rates.append(taken.mean())
        self._accept_rate = np.mean(rates)

    def sample_stats(self) -> dict[str, Any]:
        found = {"log_marginal_likelihood": self.log_marginal_likelihood, "beta": self.beta}
        return found | {"accept_rate": self._accept_rate, "stages": self.iteration}

    def sample_settings(self) -> dict[str, Any]:
        return {}

    def _propose(self) -> tuple[NDArray, NDArray]:
        sample = importance.weigh(self._model.log_likelihood, self._proposal, self.draws, self.rng)
        return sample.scores, sample.log_weights
