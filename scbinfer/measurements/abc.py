"""Approximate Bayesian computation: simulate the experiment, and keep the rates whose results look like it.

The summaries are projected to one statistic for each free parameter by regression (Fearnhead and Prangle
2012, J. R. Stat. Soc. B 74:419), and scaled by their simulated spread at fixed rates. Epsilon has that unit.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp

from scbinfer.measurements.effort import Effort
from scbinfer.measurements.grid import Array
from scbinfer.measurements.measurement import Values
from scbinfer.measurements.term import Arrays, Term
from scbinfer.measurements.tissue import ERRORS

EPSILON = 0.3  # widens a normal posterior by √(1 + ε²), which is 4%
_PILOT = 10_000
_RIDGE = 0.01  # stops the regression from leaning on small differences between similar summaries
_REPEATS = (2, 6, 24, 64)  # simulations behind each likelihood: for a wide kernel, then by the statistics


@dataclass(frozen=True)
class Simulator:
    """The parts of a `pm.Simulator`, whose outcome is some repeats [repeat, statistic] of the experiment."""

    inputs: Array  # a vector
    simulate: Callable[[NDArray, np.random.Generator], NDArray]  # from its value
    repeats: int
    log_kernel: Callable[[Array, Array], Array]  # from the observed statistics and the repeats


class LikelihoodFree(Term):
    """A term of one group, whose observed variable is a `pm.Simulator`."""

    dimension = "statistic"
    closed_form = False  # whether `expect` and `law` give the same likelihood without simulating
    epsilon = EPSILON

    def simulator(self, xp: Any, data: Arrays, values: Arrays) -> Simulator:
        raise NotImplementedError

    def at_half_epsilon(self, values: Values) -> NDArray:
        """By how much each draw's log likelihood would change."""
        raise NotImplementedError


class Experiment(Protocol):
    @property
    def observed(self) -> NDArray:
        """[summary]."""

    def summaries(self, values: Values, rng: np.random.Generator) -> NDArray:
        """[draw, summary], of one simulated experiment for each draw."""

    def replicate(self, values: Values, rng: np.random.Generator) -> NDArray: ...

    def refine(self, values: Values, effort: Effort) -> bool: ...


class Abc(LikelihoodFree):
    """Its likelihood is noisy but unbiased, which is all that SMC needs."""

    def __init__(self, term: Term, experiment: Experiment) -> None:
        super().__init__(term.groups, term.choices, term.simulations)
        self.experiment, self._rng = experiment, np.random.default_rng(term.simulations.seed)
        self.outside = False
        self._projection = np.zeros((len(experiment.observed), 1))
        self._learnt = (0.0, np.inf)  # the power of that stage, and the spread of its draws

    def data(self) -> dict[str, NDArray]:
        return {"observed": self.experiment.observed @ self._projection}

    def simulator(self, xp: Any, data: Arrays, values: Arrays) -> Simulator:
        names, epsilon = list(values), self.epsilon
        repeats = _REPEATS[min(self._projection.shape[1], len(_REPEATS) - 1) * (epsilon < 1)]

        def simulate(point: NDArray, rng: np.random.Generator) -> NDArray:
            return self._statistics(dict(zip(names, point[:, None].repeat(repeats, 1), strict=True)), rng)

        def log_kernel(observed: Array, simulated: Array) -> Array:
            logs = -0.5 * (((simulated - observed) / epsilon) ** 2).sum(axis=-1)
            return logs.max() + xp.log(xp.exp(logs - logs.max()).mean())

        return Simulator(xp.stack(list(values.values())), simulate, repeats, log_kernel)

    def pointwise(self, values: Values) -> NDArray:
        """The log kernel of one fresh simulation."""
        return -0.5 * ((self._statistics(values, self._rng) - self.data()["observed"]) / self.epsilon) ** 2

    def at_half_epsilon(self, values: Values) -> NDArray:
        logs = np.array([self.pointwise(values).sum(axis=1) for _ in range(2 * _REPEATS[-1])])
        return logsumexp(4 * logs, axis=0) - logsumexp(logs, axis=0)

    def replicate(self, values: Values, rng: np.random.Generator) -> NDArray:
        return self.experiment.replicate(values, rng)

    def refine(self, values: Values, effort: Effort) -> bool:
        """Fit the projection again while the draws are closing in."""
        changed = self.experiment.refine(values, effort)
        if effort.dry:
            return changed
        values = {name: np.resize(own, _PILOT) for name, own in values.items()}
        # The errors show in the scatter, so no statistic is learnt for them.
        varied = [own for name, own in values.items() if np.ptp(own) and name not in ERRORS]
        logs = np.log(np.column_stack(varied or [values["ratio"]]) + 1e-9)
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

    @property
    def details(self) -> dict[str, Any]:
        return {"epsilon": self.epsilon, "outside_model": self.outside}

    def _statistics(self, values: Values, rng: np.random.Generator) -> NDArray:
        return self.experiment.summaries(values, rng) @ self._projection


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
