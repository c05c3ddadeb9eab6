"""Approximate Bayesian computation: simulate the experiment, and keep the rates whose results look like it.

The summaries are projected to one statistic for each free parameter by regression (Fearnhead and Prangle
2012, J. R. Stat. Soc. B 74:419), and scaled by their simulated spread at fixed rates. Epsilon has that unit.
"""

import copy
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp

from scbinfer.measurements.term import Effort, Term, Values

EPSILON = 0.3  # widens a normal posterior by √(1 + ε²), which is 4%
_PILOT = 10_000
_RIDGE = 0.01  # stops the regression from leaning on small differences between similar summaries
_REPEATS = (2, 4, 12, 48)  # simulations behind each likelihood: for a wide kernel, then by the statistics


class Experiment(Protocol):
    @property
    def observed(self) -> NDArray:
        """[summary]."""

    def summaries(self, values: Values, rng: np.random.Generator) -> NDArray:
        """[draw, summary], of one simulated experiment for each draw."""

    def replicate(self, values: Values, rng: np.random.Generator) -> NDArray: ...

    def refine(self, values: Values, effort: Effort) -> bool: ...


class Abc(Term):
    """Its likelihood is noisy but unbiased, which is all that the samplers need."""

    def __init__(self, experiment: Experiment, seed: int) -> None:
        self.experiment, self._rng = experiment, np.random.default_rng(seed)
        self.epsilon, self.outside = EPSILON, False
        self._projection = np.zeros((len(experiment.observed), 1))
        self._learnt = (0.0, np.inf)  # the power of that stage, and the spread of its draws

    def statistics(self, values: Values, rng: np.random.Generator) -> NDArray:
        return self.experiment.summaries(values, rng) @ self._projection

    def outcome(self) -> tuple[str, str, NDArray]:
        return "statistics", "statistic", self.experiment.observed @ self._projection

    def pointwise(self, values: Values, outcome: NDArray | None = None) -> NDArray:
        """The log kernel of one fresh simulation."""
        return -0.5 * ((self.statistics(values, self._rng) - self.outcome()[2]) / self.epsilon) ** 2

    def log_likelihood(self, values: Values) -> NDArray:
        repeats = _REPEATS[min(self._projection.shape[1], len(_REPEATS) - 1) * (self.epsilon < 1)]
        kernels = self.pointwise({name: own.repeat(repeats) for name, own in values.items()}).sum(axis=1)
        return logsumexp(kernels.reshape(-1, repeats), axis=1) - np.log(repeats)

    def replicate(self, values: Values, rng: np.random.Generator) -> NDArray:
        return self.experiment.replicate(values, rng)

    def refine(self, values: Values, effort: Effort) -> bool:
        """Fit the projection again while the draws are closing in."""
        changed = self.experiment.refine(values, effort)
        values = {name: np.resize(own, _PILOT) for name, own in values.items()}
        logs = np.log(
            np.column_stack([own for own in values.values() if np.ptp(own)] or [values["ratio"]]) + 1e-9
        )
        power, spread = self._learnt
        if power == effort.power and logs.std(axis=0).prod() > 0.4 * spread and not changed:
            return False
        self._learnt = effort.power, logs.std(axis=0).prod()
        simulated, repeated = (self.experiment.summaries(values, self._rng) for _ in range(2))
        self._projection = _project(logs, simulated, repeated)
        gaps = simulated - self.experiment.observed
        self.outside = bool(((gaps.min(axis=0) > 1e-9) | (gaps.max(axis=0) < -1e-9)).any())
        # Wider only in the early stages, and where the model hardly ever comes near the data.
        nearest = np.sqrt(np.quantile(((gaps @ self._projection) ** 2).sum(axis=1), 0.001))
        self.epsilon = float(max(EPSILON if effort.power == 1 else 1, nearest))
        return True

    def narrowed(self) -> Self:
        other = copy.copy(self)
        other.epsilon = self.epsilon / 2
        return other

    def observe(self, model: Any) -> None:
        model.simulated(self, self.statistics, self.epsilon)

    @property
    def details(self) -> dict[str, Any]:
        return {"epsilon": self.epsilon, "outside_model": self.outside}


def _project(logs: NDArray, simulated: NDArray, repeated: NDArray) -> NDArray:
    scale = simulated.std(axis=0)
    scale[scale < 1e-9] = np.inf
    standard = (simulated - simulated.mean(axis=0)) / scale
    gram = standard.T @ standard / len(logs) + _RIDGE * np.eye(len(scale))
    slopes = np.linalg.solve(gram, standard.T @ logs / len(logs)) / scale[:, None]
    scatter = (simulated - repeated) @ slopes
    variances, directions = np.linalg.eigh(scatter.T @ scatter / (2 * len(logs)))
    informative = variances > 1e-9 * variances.max()
    return slopes @ directions / np.sqrt(np.where(informative, variances, np.inf))
