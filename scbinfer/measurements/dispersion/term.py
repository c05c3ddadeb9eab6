"""The likelihood of dispersion: ABC, with its normal kernel integrated over the law of the summaries.

Means over clones are nearly normal, so that integral is known (the synthetic likelihood of Wood 2010, Nature
466:1102). It is smooth, and costs the same for any number of clones.
"""

from copy import copy
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln

from scbinfer.measurements.dispersion import summaries
from scbinfer.measurements.dispersion.box import AXES
from scbinfer.measurements.dispersion.emulator import Regression, Study
from scbinfer.measurements.dispersion.summaries import Measures
from scbinfer.measurements.term import DRAFT, Effort, Term, Values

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


class Emulated(Term):
    """Summaries whose means are learnt by regression, wherever the posterior goes."""

    epsilon = 0.3  # in units of the summaries' spread. It widens a normal posterior by √(1 + ε²), or 4%

    def __init__(self, study: Study, observed: NDArray, clones: float) -> None:
        self.study, self.observed, self.clones = study, observed, clones
        self._regression: Regression | None = None
        self._leeway: NDArray | float = 0  # added to the summaries' covariance
        self._simulated = self._rounds = 0

    def _learn(self, draws: Values, clones: int, rng: np.random.Generator) -> Regression:
        raise NotImplementedError

    def _covariance(self, regression: Regression) -> NDArray:
        raise NotImplementedError

    def refine(self, values: Values, effort: Effort) -> bool:
        if effort.precision < DRAFT.precision:
            return False
        draws = self.study.draws(values)
        wanted = max(_FOR_EACH * effort.precision * self.clones, _PER_SECOND * effort.spare)
        clones = int(np.clip(wanted, _ROUGH, _MOST)) if self._regression else _ROUGH
        if self._regression and clones <= self._simulated and self._regression.box.suits(draws):
            return False
        self._simulated, self._rounds = clones, self._rounds + 1
        rng = np.random.default_rng([self.study.seed, self._rounds])
        self._regression = self._learn(draws, clones, rng)
        return True

    def log_likelihood(self, values: Values) -> NDArray:
        return super().log_likelihood(values) if self._regression else np.zeros(np.shape(values["ratio"]))

    def outcome(self) -> tuple[str, str, NDArray]:
        return "statistics", "statistic", self.observed

    def narrowed(self) -> Self:
        narrowed = copy(self)
        narrowed.epsilon = self.epsilon / 2
        return narrowed

    def outside(self, values: Values) -> bool:
        """Whether no draw comes near all the summaries, or the posterior runs off the end of the bank."""
        assert self._regression is not None
        spread = np.sqrt(self._covariance(self._regression).diagonal())
        misses = np.abs(self.observed - self._law(values)[0]) / spread
        past = np.mean(values["ratio"] > AXES["ratio"].highest)
        return bool(misses.max(axis=1).min() > _OUTSIDE or past > _BEYOND)

    def _law(self, values: Values) -> tuple[NDArray, NDArray]:
        """The summaries' means [draw, summary], and the Cholesky factor of their covariance."""
        assert self._regression is not None
        root = np.linalg.cholesky(self._covariance(self._regression) + self._leeway)
        return self._regression.mean(self.study.draws(values)), root


class MeanTerm(Emulated):
    """A published mean distance to the nearest clone mate, with a normal error."""

    def __init__(self, study: Study, mean: float, error: float, weighting: str) -> None:
        # Clones differ by about half their mean distance, so this many would have given that error.
        super().__init__(study, np.array([mean]), (mean / 2 / error) ** 2)
        self.error, self._weighting = error, weighting

    def _learn(self, draws: Values, clones: int, rng: np.random.Generator) -> Regression:
        sample = self.study.sample(draws, clones, rng)
        return Regression(sample, sample.measures["distance"][:, None], self._weighting)

    def _covariance(self, regression: Regression) -> NDArray:
        return (1 + self.epsilon**2) * self.error**2 + regression.error * regression.scatter

    def pointwise(self, values: Values, outcome: NDArray | None = None) -> NDArray:
        mean, root = self._law(values)
        miss = ((self.observed if outcome is None else outcome) - mean) / root[0]
        return -0.5 * miss**2 - np.log(np.sqrt(2 * np.pi) * root[0])

    def replicate(self, values: Values, rng: np.random.Generator) -> NDArray:
        mean, root = self._law(values)
        return rng.normal(mean, root[0])


class ClonesTerm(Emulated):
    """The means of the clones' summaries, with a multivariate t distribution.

    With `any_tube` it is all but flat along the shift that a wider tube gives to those means, so that the
    tube's width cannot pass for a scale, and through that for a ratio.
    """

    def __init__(self, study: Study, measures: Measures, any_tube: bool) -> None:
        self.measures, self.summaries, self._any_tube = measures, summaries.of_measures(measures), any_tube
        self._names = summaries.fitted(self.summaries.columns)
        super().__init__(study, self.summaries[self._names].mean().to_numpy(), len(self.summaries))

    def _learn(self, draws: Values, clones: int, rng: np.random.Generator) -> Regression:
        sample = self.study.sample(draws, clones, rng)
        if self._any_tube:
            shift = _LEEWAY * self.study.shift(draws, clones // _DISTORTED, "tube", rng)[self._names]
            self._leeway = np.outer(shift, shift)
        return Regression(sample, summaries.of_measures(sample.measures)[self._names].to_numpy())

    def _covariance(self, regression: Regression) -> NDArray:
        scatter = regression.scatter + np.diag(_RIDGE * regression.scatter.diagonal() + 1e-8)
        return scatter * ((1 + self.epsilon**2) / self.clones + regression.error)

    def pointwise(self, values: Values, outcome: NDArray | None = None) -> NDArray:
        """Of each summary, given those before it."""
        mean, root = self._law(values)
        squares = (((self.observed if outcome is None else outcome) - mean) @ np.linalg.inv(root).T) ** 2
        freedom = _FREEDOM + np.arange(-len(root), 0)
        before = freedom[0] + squares.cumsum(axis=-1) - squares
        constant = gammaln((freedom + 1) / 2) - gammaln(freedom / 2) - np.log(root.diagonal())
        return constant - 0.5 * (np.log(np.pi * before) + (freedom + 1) * np.log1p(squares / before))

    def replicate(self, values: Values, rng: np.random.Generator) -> NDArray:
        mean, root = self._law(values)
        freedom = _FREEDOM - len(root)
        spread = np.sqrt(freedom / rng.chisquare(freedom, (len(mean), 1)))
        return mean + spread * (rng.standard_normal(mean.shape) @ root.T)

    def by_clone(self, values: Values, clones: NDArray) -> NDArray:
        """The normal log density [draw, clone] of single clones: what each adds to the likelihood's slope."""
        mean, root = self._law(values)
        whiten = np.linalg.inv(np.sqrt(self.clones) * root).T
        own, mean = (
            (self.summaries[self._names].to_numpy()[clones] - self.observed) @ whiten,
            (mean - self.observed) @ whiten,
        )
        squares = (own**2).sum(axis=1) - 2 * mean @ own.T + (mean**2).sum(axis=1)[:, None]
        return np.log(whiten.diagonal() / np.sqrt(2 * np.pi)).sum() - squares / 2
