"""The likelihood of dispersion: ABC, with its kernel widened by the known law of the summaries.

Means over clones are nearly normal about a regression on the parameters (the synthetic likelihood of Wood
2010, Nature 466:1102). A plain kernel would accept almost nothing in a dozen dimensions. So the simulator
gives two experiments with opposite errors, and the kernel, which has the spread of one experiment, is centred
between them. That costs the same for any number of clones, and has a closed form, which guides the
simulations.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln

from scbinfer.measurements.abc import LikelihoodFree, Simulator
from scbinfer.measurements.dispersion import summaries
from scbinfer.measurements.dispersion.box import AXES, basis_from
from scbinfer.measurements.dispersion.emulator import Regression, Study
from scbinfer.measurements.effort import DRAFT, Effort, Simulations
from scbinfer.measurements.grid import NUMPY, Array
from scbinfer.measurements.measurement import Values
from scbinfer.measurements.priors import typical
from scbinfer.measurements.term import Arrays
from scbinfer.measurements.tissue import Choice

_ROUGH, _MOST = 3000, 150_000  # simulated clones
_FOR_EACH = 5  # times an effort's precision, since a regression has many slopes to find
_PER_SECOND = 800_000  # of an effort's spare time
# The t distribution's degrees of freedom and dimensions together. Its tails allow for skew, and widen the
# posterior of a poor fit.
_FREEDOM = 30
_RIDGE = 1e-4  # of each variance: stops the fit from leaning on tiny differences between like summaries
_DISTORTED = 8  # simulated clones for each one that is also seen in a wider tube
_LEEWAY = 4  # the standard deviation along that tube's shift, in units of it
_OUTSIDE = 4.5  # standard deviations
_BEYOND = 0.005  # the share of a posterior that may lie past the highest ratio that is simulated


def term(groups: list[Any], choices: list[Choice], shared: Simulations) -> "Emulated":
    return (ClonesTerm if groups[0].data else MeanTerm)(groups, choices, shared)


class Emulated(LikelihoodFree):
    """Summaries whose means are learnt by regression, wherever the posterior goes."""

    closed_form = True
    observed: NDArray
    clones: float

    def __init__(self, groups: list[Any], choices: list[Choice], shared: Simulations) -> None:
        super().__init__(groups, choices, shared)
        own = groups[0]
        self.study = Study(own.tissue.lattice(choices[0]), own.view, typical(own.settings.time), shared.seed)
        self._regression: Regression | None = None
        self._leeway: NDArray | float = 0  # added to the summaries' covariance
        self._simulated = self._rounds = 0

    def _learn(self, draws: Values, clones: int, rng: np.random.Generator) -> Regression:
        raise NotImplementedError

    def _covariance(self, regression: Regression, epsilon: float) -> NDArray:
        raise NotImplementedError

    @staticmethod
    def _log_density(xp: Any, misses: Array, data: Arrays) -> Array:
        """Of each summary given those before it, from their whitened misses, but for the whitening itself."""
        raise NotImplementedError

    @staticmethod
    def _errors(shape: tuple[int, ...], rng: np.random.Generator) -> NDArray:
        """Whitened misses [draw, summary]."""
        raise NotImplementedError

    def refine(self, values: Values, effort: Effort) -> bool:
        if self._regression and effort.precision < DRAFT.precision:
            return False
        draws = self.study.draws(values)
        wanted = max(_FOR_EACH * effort.precision * self.clones, _PER_SECOND * effort.spare)
        clones = int(np.clip(wanted, _ROUGH, _MOST)) if self._regression else _ROUGH
        if self._regression and clones <= self._simulated and self._regression.box.suits(draws):
            return False
        if not effort.dry:
            self._simulated, self._rounds = clones, self._rounds + 1
            self._regression = self._learn(
                draws, clones, np.random.default_rng([self.study.seed, self._rounds])
            )
        return True

    def data(self, epsilon: float | None = None) -> dict[str, NDArray]:
        assert self._regression is not None
        whiten = np.linalg.inv(self._root(epsilon or self.epsilon))
        found = {
            "observed": self.observed,
            "slopes": self._regression.slopes,
            "time": np.array(self.study.time),
        }
        found |= {"whiten": whiten, "constant": np.log(whiten.diagonal()), "weight": np.ones(len(whiten))}
        return found | self._regression.box.as_data()

    @classmethod
    def expect(cls, xp: Any, data: Arrays, values: Arrays) -> dict[str, Array]:
        draws = dict(values) | {"divisions": values["k_d"] * values.get("time", data["time"])}
        return {"mean": (basis_from(xp, data, draws)[..., None] * data["slopes"]).sum(axis=-2)}

    @classmethod
    def log_kernel(cls, xp: Any, data: Arrays, observed: Array, mean: Array) -> Array:
        misses = ((observed - mean)[..., None, :] * data["whiten"]).sum(axis=-1)
        return cls._log_density(xp, misses, data) + data["constant"]

    @classmethod
    def log_likelihood(cls, xp: Any, data: Arrays, values: Arrays) -> Array:
        return data["weight"] * cls.log_kernel(
            xp, data, data["observed"], cls.expect(xp, data, values)["mean"]
        )

    def simulator(self, xp: Any, data: Arrays, values: Arrays) -> Simulator:
        root, errors = self._root(self.epsilon), self._errors

        def simulate(mean: NDArray, rng: np.random.Generator) -> NDArray:
            return mean + np.array([[1], [-1]]) * (errors((1, len(mean)), rng) @ root.T)

        def log_kernel(observed: Array, simulated: Array) -> Array:
            return self.log_kernel(xp, data, observed, simulated.mean(axis=0)).sum()

        return Simulator(self.expect(xp, data, values)["mean"], simulate, 2, log_kernel)

    def pointwise(self, values: Values, epsilon: float | None = None) -> NDArray:
        return self.log_kernel(NUMPY, self.data(epsilon), self.observed, self.expected(values)["mean"])

    def at_half_epsilon(self, values: Values) -> NDArray:
        return (self.pointwise(values, self.epsilon / 2) - self.pointwise(values)).sum(axis=1)

    def replicate(self, values: Values, rng: np.random.Generator) -> NDArray:
        mean = self._mean(values)
        return mean + self._errors(mean.shape, rng) @ self._root(self.epsilon).T

    def outside(self, values: Values) -> bool:
        """Whether no draw comes near all the summaries, or the posterior runs off the end of the bank."""
        assert self._regression is not None
        spread = np.sqrt(self._covariance(self._regression, self.epsilon).diagonal())
        misses = np.abs(self.observed - self._mean(values)) / spread
        past = np.mean(values["ratio"] > AXES["ratio"].highest)
        return bool(misses.max(axis=1).min() > _OUTSIDE or past > _BEYOND)

    def _mean(self, values: Values) -> NDArray:
        assert self._regression is not None
        return self._regression.mean(self.study.draws(values))

    def _root(self, epsilon: float) -> NDArray:
        """The Cholesky factor of the summaries' covariance."""
        assert self._regression is not None
        return np.linalg.cholesky(self._covariance(self._regression, epsilon) + self._leeway)


class MeanTerm(Emulated):
    """A published mean distance to the nearest clone mate, with a normal error."""

    def __init__(self, groups: list[Any], choices: list[Choice], shared: Simulations) -> None:
        super().__init__(groups, choices, shared)
        own = groups[0]
        self.observed, self.error, self._weighting = (
            np.array([own.settings.mean]),
            own.settings.error,
            own.weighting,
        )
        # Clones differ by about half their mean distance, so this many would have given that error.
        self.clones = (own.settings.mean / 2 / self.error) ** 2

    def _learn(self, draws: Values, clones: int, rng: np.random.Generator) -> Regression:
        sample = self.study.sample(draws, clones, rng)
        return Regression(sample, sample.measures["distance"][:, None], self._weighting)

    def _covariance(self, regression: Regression, epsilon: float) -> NDArray:
        return (1 + epsilon**2) * self.error**2 + regression.error * regression.scatter

    @staticmethod
    def _log_density(xp: Any, misses: Array, data: Arrays) -> Array:
        return -0.5 * (misses**2 + np.log(2 * np.pi))

    @staticmethod
    def _errors(shape: tuple[int, ...], rng: np.random.Generator) -> NDArray:
        return rng.standard_normal(shape)


class ClonesTerm(Emulated):
    """The means of the clones' summaries, with a multivariate t distribution.

    With `any_tube` it is all but flat along the shift that a wider tube gives to those means, so that the
    tube's width cannot pass for a scale, and through that for a ratio.
    """

    def __init__(self, groups: list[Any], choices: list[Choice], shared: Simulations) -> None:
        super().__init__(groups, choices, shared)
        self.measures, self._any_tube = (
            summaries.of_table(groups[0].data.table, groups[0].view),
            groups[0].any_tube,
        )
        self.summaries = summaries.of_measures(self.measures)
        self._names = summaries.fitted(self.summaries.columns)
        self.observed, self.clones = self.summaries[self._names].mean().to_numpy(), len(self.summaries)

    def _learn(self, draws: Values, clones: int, rng: np.random.Generator) -> Regression:
        sample = self.study.sample(draws, clones, rng)
        if self._any_tube:
            shift = _LEEWAY * self.study.shift(draws, clones // _DISTORTED, "tube", rng)[self._names]
            self._leeway = np.outer(shift, shift)
        return Regression(sample, summaries.of_measures(sample.measures)[self._names].to_numpy())

    def _covariance(self, regression: Regression, epsilon: float) -> NDArray:
        scatter = regression.scatter + np.diag(_RIDGE * regression.scatter.diagonal() + 1e-8)
        return scatter * ((1 + epsilon**2) / self.clones + regression.error)

    def data(self, epsilon: float | None = None) -> dict[str, NDArray]:
        found, freedom = super().data(epsilon), _FREEDOM + np.arange(-len(self.observed), 0.0)
        constant = found["constant"] + gammaln((freedom + 1) / 2) - gammaln(freedom / 2)
        return found | {"freedom": freedom, "constant": constant}

    @staticmethod
    def _log_density(xp: Any, misses: Array, data: Arrays) -> Array:
        squares, freedom = misses**2, data["freedom"]
        before = freedom[0] + xp.cumsum(squares, axis=-1) - squares
        return -0.5 * (xp.log(np.pi * before) + (freedom + 1) * xp.log1p(squares / before))

    @staticmethod
    def _errors(shape: tuple[int, ...], rng: np.random.Generator) -> NDArray:
        freedom = _FREEDOM - shape[1]
        return np.sqrt(freedom / rng.chisquare(freedom, (shape[0], 1))) * rng.standard_normal(shape)

    def by_clone(self, values: Values, clones: NDArray) -> NDArray:
        """The normal log density [draw, clone] of single clones: what each adds to the likelihood's slope."""
        mean, root = self._mean(values), self._root(self.epsilon)
        whiten = np.linalg.inv(np.sqrt(self.clones) * root).T
        own, mean = (
            (self.summaries[self._names].to_numpy()[clones] - self.observed) @ whiten,
            (mean - self.observed) @ whiten,
        )
        squares = (own**2).sum(axis=1) - 2 * mean @ own.T + (mean**2).sum(axis=1)[:, None]
        return np.log(whiten.diagonal() / np.sqrt(2 * np.pi)).sum() - squares / 2
