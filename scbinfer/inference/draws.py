"""A posterior's draws, each with its own values of the lists, and as each measurement sees them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scbinfer.inference.posterior import Posterior, mixed
from scbinfer.inference.runs import joined, taken
from scbinfer.inference.solving import SIDE, solve
from scbinfer.measurements.effort import PREDICTION, Simulations
from scbinfer.measurements.measurement import Measurement, Values
from scbinfer.measurements.priors import draw
from scbinfer.measurements.term import Term
from scbinfer.measurements.tissue import Choice
from scbinfer.presentation.intervals import Interval


class Draws:
    """Its arrays are flat: chain after chain."""

    def __init__(
        self, posterior: Posterior, size: int, shared: Simulations, rng: np.random.Generator
    ) -> None:
        self.posterior, self.shared, self.shape = posterior, shared, (len(posterior.shares), size)
        self.cases, self.analysis = list(posterior.runs), posterior.cases[0].analysis
        self.values, self.picked, self.diverging = mixed(posterior, size, rng)
        self.settings = {
            name: np.array([own.choice[name] for own in self.cases])[self.picked]
            for name in self.analysis.candidates
        }
        self.named = self.analysis.named(self.values, self.settings)
        self.views = {own: View(self, own, rng) for own in self.analysis.measurements}

    def shaped(self, flat: NDArray) -> NDArray:
        return flat.reshape(*self.shape, *flat.shape[1:])


@dataclass(frozen=True)
class _Share:
    """The draws under one choice of settings."""

    where: NDArray
    term: Term
    values: Values
    choice: Choice


class View:
    """An account's `Posterior`. A measurement that was not fitted draws what is its own from the prior."""

    def __init__(self, draws: Draws, own: Measurement, rng: np.random.Generator) -> None:
        self._draws, self._measurement = draws, own
        self._shares = self._fitted() if own.fitted else self._predicted(rng)
        self._order = np.argsort(np.concatenate([share.where for share in self._shares]))
        self.term = max(self._shares, key=lambda share: len(share.where)).term
        self.values = taken(joined(share.values for share in self._shares), self._order)
        settings = (
            {name: np.full(len(own.where), one) for name, one in own.choice.items()} for own in self._shares
        )
        self.settings = taken(joined(settings), self._order)

    def each(self, ask: Callable[[Any, Values], NDArray]) -> NDArray:
        answers = np.concatenate([ask(share.term, share.values) for share in self._shares])
        return self._draws.shaped(answers[self._order])

    def refit(self, measurement: Measurement) -> Interval:
        analysis, seed = self._draws.analysis, self._draws.shared.seed
        others = analysis.of(measurement if own is self._measurement else own for own in analysis.fitted)
        return (
            solve(others, Simulations(seed), SIDE, np.random.default_rng(seed)).weighted().interval("ratio")
        )

    def _fitted(self) -> list[_Share]:
        draws, own, shares = self._draws, self._measurement, []
        index = draws.analysis.experiments[own.name].index(own)
        for number, case in enumerate(draws.cases):
            if len(where := np.flatnonzero(draws.picked == number)):
                term, seen = case.terms[own.name], case.seen_by(own.name, taken(draws.values, where))
                shares.append(
                    _Share(where, term.part(index), term.values_of(index, seen), term.choices[index])
                )
        return shares

    def _predicted(self, rng: np.random.Generator) -> list[_Share]:
        draws, own, size = self._draws, self._measurement, len(self._draws.picked)
        values = {name: draws.values[name] for name in own.rates}
        values |= {name: draw(one.prior, size, rng) for name, one in own.parameters.items()}
        settings = {
            name: draws.settings[name]
            if set(draws.analysis.candidates.get(name, ())) == set(one)
            else rng.choice(one, size)
            for name, one in own.candidates.items()
        }
        codes = np.zeros(size, int)
        for name, one in settings.items():
            codes = codes * len(own.candidates[name]) + np.unique(one, return_inverse=True)[1]
        shares = []
        for where in (np.flatnonzero(codes == code) for code in np.unique(codes)):
            choice = {name: one[where[0]].item() for name, one in settings.items()}
            term = own.term([own], [choice], draws.shared)
            seen = term.with_fresh_offsets(taken(values, where), rng)
            term.refine(seen, PREDICTION)
            shares.append(_Share(where, term, seen, choice))
        return shares
