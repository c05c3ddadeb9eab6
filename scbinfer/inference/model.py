"""The measurements' terms, added up into one likelihood and averaged over the settings that are lists."""

import copy
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from scbinfer.errors import InputError
from scbinfer.inference import importance
from scbinfer.inference.analysis import Analysis
from scbinfer.inference.animals import Herd
from scbinfer.inference.importance import Proposal, Sample, log_sum_exp
from scbinfer.measurements.measurement import Measurement
from scbinfer.measurements.term import DRAFT, FULL, SKETCH, Effort, Term, Values, Workshop
from scbinfer.measurements.tissue import Choice
from scbinfer.priors import Prior
from scbinfer.progress import announce

_MOST_CHOICES = 200
_HOPELESS = 1e-5  # a choice with less than this under a tempered likelihood is not followed further
_MINOR = 0.05  # a choice with less than this gets rougher simulations
_GUIDES = 1000  # draws that show a term where to be precise
_MOST_ROUNDS = 12
_STRAY_SCORE = 3.72  # leaves 1 in 10,000 of the prior above it


class Model:
    """Its coordinates are the scores of the free parameters, under which every prior is standard normal."""

    def __init__(self, analysis: Analysis, workshop: Workshop) -> None:
        self.analysis, self.workshop = analysis, workshop
        self.priors = {name: own.prior for name, own in analysis.parameters.items()}
        self.free = {name: prior for name, prior in self.priors.items() if isinstance(prior, Prior)}
        lists = analysis.candidates
        self.choices = [dict(zip(lists, own, strict=True)) for own in product(*lists.values())]
        if len(self.choices) > _MOST_CHOICES:
            raise InputError(
                f"The lists make {len(self.choices):,} combinations, past {_MOST_CHOICES}. Shorten one."
            )
        self._log_count = np.log(len(self.choices))
        self._terms: dict[tuple[Measurement, tuple[Any, ...]], Term] = {}

    def term(self, measurement: Measurement, choice: Choice) -> Term:
        own = self.analysis.choice_for(measurement, choice)
        if (key := (measurement, tuple(own.values()))) not in self._terms:
            term = measurement.term(own, self.workshop)
            if measurement.hierarchical:
                rates = list(self.analysis.free_rates)
                names = self.analysis.names_for(measurement)
                shared = {local: self.free[name] for local, name in names.items() if name in self.free}
                term = Herd(term, rates, {name: own for name, own in shared.items() if name not in rates})
            self._terms[key] = term
        return self._terms[key]

    def values(self, scores: NDArray) -> Values:
        """Of every parameter, from scores [draw, free parameter]."""
        columns = dict(zip(self.free, scores.T, strict=True))
        return {
            name: prior.at_score(columns[name]) if isinstance(prior, Prior) else np.full(len(scores), prior)
            for name, prior in self.priors.items()
        }

    def seen_by(self, measurement: Measurement, values: Values) -> Values:
        names = self.analysis.names_for(measurement)
        spreads = self.analysis.spreads if measurement.hierarchical else ()
        return {local: values[name] for local, name in names.items()} | {
            name: values[name] for name in spreads
        }

    def by_choice(self, values: Values) -> NDArray:
        """The log likelihood [draw, choice]."""
        total = np.zeros((len(next(iter(values.values()))), len(self.choices)))
        for measurement in self.analysis.fitted:
            for term, columns in self._uses(measurement):
                total[:, columns] += term.log_likelihood(self.seen_by(measurement, values))[:, None]
        return np.nan_to_num(total, nan=-1e300, neginf=-1e300)

    def odds(self, values: Values, power: float = 1) -> NDArray:
        """The probability [draw, choice] of each choice, given each draw."""
        if len(self.choices) == 1:
            return np.ones((len(next(iter(values.values()))), 1))
        logs = power * self.by_choice(values)
        return np.exp(logs - log_sum_exp(logs)[:, None])

    def averaged(self, values: Values, power: float = 1) -> NDArray:
        return log_sum_exp(power * self.by_choice(values)) - self._log_count

    def log_likelihood(self, scores: NDArray, power: float = 1) -> NDArray:
        return self.averaged(self.values(scores), power)

    def solve(self, rng: np.random.Generator, final: Effort = FULL, start: Sample | None = None) -> Sample:
        """Close in on the posterior, from the prior or from `start`, until its simulations are precise."""
        proposal = Proposal.prior(len(self.free))
        sample = start or Sample(proposal.draw(_GUIDES, rng), np.zeros(_GUIDES), proposal)
        odds = self.odds(self.values(sample.scores)) if start else np.ones((_GUIDES, len(self.choices)))
        for effort in (final,) if self.workshop.closed or start else (SKETCH, DRAFT, final):
            for number in range(_MOST_ROUNDS):
                if not self._refine(sample, odds, effort, rng) and number:
                    break
                announce("Closing in on the posterior")
                sample = self.explore(sample.proposal, rng, effort.power)
                odds = self.odds(self.values(sample.scores), effort.power)
                if effort == SKETCH:  # it only points the way
                    break
            if effort != final:
                hopeful = sample.weights @ odds > _HOPELESS
                self.choices, odds = (
                    [own for own, kept in zip(self.choices, hopeful, strict=True) if kept],
                    odds[:, hopeful],
                )
        return sample

    def explore(self, proposal: Proposal, rng: np.random.Generator, power: float = 1) -> Sample:
        size = (400 if self.workshop.closed else 1000) + 200 * len(self.free)
        parts = 2 if self.workshop.closed or (power < 1 and len(self.choices) == 1) else 6
        return importance.explore(partial(self.log_likelihood, power=power), proposal, size, rng, parts)

    def changed(
        self, priors: dict[str, Prior] | None = None, term: Callable[[Term], Term] | None = None
    ) -> Self:
        """With other priors or altered terms, on the simulations that it has."""
        other = copy.copy(self)
        other.priors, other.free = self.priors | (priors or {}), self.free | (priors or {})
        other._terms = {key: term(own) if term else own for key, own in self._terms.items()}
        return other

    def _uses(self, measurement: Measurement) -> list[tuple[Term, list[int]]]:
        """Each of its distinct terms, with the choices that use it."""
        columns: dict[Term, list[int]] = {}
        for column, choice in enumerate(self.choices):
            columns.setdefault(self.term(measurement, choice), []).append(column)
        return list(columns.items())

    def _refine(self, sample: Sample, odds: NDArray, effort: Effort, rng: np.random.Generator) -> bool:
        values, weights = self.values(sample.scores), sample.weights
        rates = [index for index, name in enumerate(self.free) if name in self.analysis.rates]
        effort = (
            replace(effort, strays=True)
            if effort.power == 1 and (weights @ sample.scores[:, rates] > _STRAY_SCORE).any()
            else effort
        )
        leader, changed = self.choices[int((weights @ odds).argmax())], False
        for measurement in self.analysis.fitted:
            seen, uses = self.seen_by(measurement, values), self._uses(measurement)
            for term, columns in uses:
                logs = sample.log_weights + np.log(odds[:, columns].sum(axis=1) + 1e-300)
                guides = importance.resampled(importance.flattened(logs, 30)[0], _GUIDES, rng)
                minor = effort.power == 1 and weights @ odds[:, columns].sum(axis=1) < _MINOR
                own_effort = replace(effort, precision=effort.precision / 4, spare=0) if minor else effort
                changed |= term.refine({name: own[guides] for name, own in seen.items()}, own_effort)
            for term, _ in uses:
                term.follow(self.term(measurement, leader))
        return changed
