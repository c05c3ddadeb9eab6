"""A posterior: the runs of every case that the data allow, weighed by their evidence.

The values of a list have modes of their own, between which no gradient leads. So each is sampled apart.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp, softmax

from scbinfer.inference.case import Case
from scbinfer.inference.runs import Run, diagnose, joined, taken
from scbinfer.measurements.measurement import Values
from scbinfer.presentation.intervals import Interval, interval_of

_MOST_SIDE_R_HAT = 1.1  # for short runs, whose numbers are only compared
_MOST_ASTRAY = 0.2  # of such a fit may lie in cases whose runs fail


@dataclass(frozen=True)
class Weighted:
    """Draws of the parameters, under their names in the fit."""

    values: Values
    weights: NDArray
    leading: list[str]
    astray: bool = False  # whether the runs of a fit beside the main one disagree, or missed a peak

    def interval(self, name: str) -> Interval:
        return interval_of(self.values[name], self.weights)

    def intervals(self) -> dict[str, Interval]:
        return {name: self.interval(name) for name in self.leading}

    def rank(self, name: str, value: float) -> float:
        """The posterior probability below `value`."""
        return float(self.weights @ (self.values[name] < value))

    def logs(self, names: list[str], size: int, rng: np.random.Generator) -> NDArray:
        """[draw, name], equally weighted and in random order."""
        chosen = rng.choice(len(self.weights), size, p=self.weights)
        return np.log(np.column_stack([self.values[name][chosen] for name in names]))


@dataclass(frozen=True)
class Posterior:
    cases: list[Case]  # that the data have not ruled out
    runs: dict[Case, list[Run]]  # of the likelier ones
    simulation_error: float | None = None
    rough: bool = False  # whether draws still lean on simulations that are too rough, or on none

    @cached_property
    def draws(self) -> dict[Case, Values]:
        return {case: joined(own.values for own in runs) for case, runs in self.runs.items()}

    @cached_property
    def shares(self) -> NDArray:
        """[chain, sampled case], each chain by its own evidence."""
        return softmax(self._each("log_evidence"), axis=1)

    @property
    def log_evidences(self) -> NDArray:
        """[chain]."""
        count = np.prod([len(own) for own in self.cases[0].analysis.candidates.values()])
        return logsumexp(self._each("log_evidence"), axis=1) - np.log(count)

    @property
    def log_evidence(self) -> float:
        return float(logsumexp(self.log_evidences) - np.log(len(self.shares)))

    @property
    def log_evidence_error(self) -> float:
        """The larger of what the runs claim and what their scatter shows."""
        logs = self.log_evidences
        return float(max(self.averaged("evidence_error").mean(), logs.std()) / np.sqrt(len(logs)))

    def averaged(self, statistic: str) -> NDArray:
        """[chain], over the cases."""
        return (self.shares * self._each(statistic)).sum(axis=1)

    def weighted(self, log_weight: Callable[[Case, Values], NDArray | float] = lambda *_: 0) -> Weighted:
        """All the draws, perhaps with a further weight."""
        analysis = self.cases[0].analysis
        sizes = {case: sum(len(own.diverging) for own in runs) for case, runs in self.runs.items()}
        logs = [
            np.full(sizes[case], case.log_evidence - np.log(sizes[case])) + log_weight(case, own)
            for case, own in self.draws.items()
        ]
        values = joined(analysis.named(own, case.choice) for case, own in self.draws.items())
        return Weighted(values, softmax(np.concatenate(logs)), analysis.leading)

    def checked(self) -> Weighted:
        """The draws of a fit beside the main one, which gets no diagnostics of its own."""
        rates = self.cases[0].analysis.free_rates
        failing = [
            any(own.missed_a_peak for own in runs)
            or (bool(rates) and diagnose([own.values for own in runs], rates)[0] > _MOST_SIDE_R_HAT)
            for runs in self.runs.values()
        ]
        return replace(self.weighted(), astray=bool(self.shares.mean(axis=0) @ failing > _MOST_ASTRAY))

    def _each(self, statistic: str) -> NDArray:
        return np.array([[getattr(own, statistic) for own in runs] for runs in self.runs.values()]).T


def mixed(posterior: Posterior, draws: int, rng: np.random.Generator) -> tuple[Values, NDArray, NDArray]:
    """So many draws for each chain, one chain after another; each one's case, and whether it diverged."""
    parts, picks = [], []
    for chain, shares in enumerate(posterior.shares):
        places = (np.arange(draws) + rng.random()) / draws
        picked = rng.permutation(np.searchsorted(shares.cumsum()[:-1], places))
        runs = [own[chain] for own in posterior.runs.values()]
        each = [
            taken(own.values | {"": own.diverging}, np.arange((picked == index).sum()) % len(own.diverging))
            for index, own in enumerate(runs)
        ]
        parts.append(taken(joined(each), picked.argsort(kind="stable").argsort()))
        picks.append(picked)
    values = joined(parts)
    diverging = values.pop("")
    return values, np.concatenate(picks), diverging
