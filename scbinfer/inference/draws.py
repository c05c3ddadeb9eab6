"""A sampled posterior, with all that was summed out drawn back in: the choices and the animals' own rates."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scbinfer.inference import sidelights
from scbinfer.inference.animals import Herd, choose
from scbinfer.inference.model import Model
from scbinfer.intervals import Interval
from scbinfer.measurements.measurement import Measurement
from scbinfer.measurements.term import PREDICTION, Term, Values, Workshop
from scbinfer.measurements.tissue import Choice
from scbinfer.priors import draw

type Ask = Callable[[Any, Values], NDArray]


class Draws:
    """Its arrays are flat: chain after chain."""

    def __init__(
        self, model: Model, scores: NDArray, rng: np.random.Generator, viewers: Iterable[Measurement]
    ) -> None:
        self.model, self.shape, self.scores = model, scores.shape[:2], scores.reshape(-1, scores.shape[2])
        self.values = model.values(self.scores)
        self.odds = model.odds(self.values)
        picked = choose(self.odds, rng)
        self.settings = {
            name: np.array([choice[name] for choice in model.choices])[picked]
            for name in model.analysis.candidates
        }
        self.views = {own: View(self, own, rng) for own in viewers}

    def shaped(self, flat: NDArray) -> NDArray:
        return flat.reshape(*self.shape, *flat.shape[1:])

    def probabilities(self, setting: str) -> dict[Any, NDArray]:
        """Of each value of a setting [draw], given each draw."""
        values = np.array([choice[setting] for choice in self.model.choices])
        return {
            own: self.odds[:, values == own].sum(axis=1) for own in self.model.analysis.candidates[setting]
        }


@dataclass(frozen=True)
class _Share:
    """The draws under one choice of settings."""

    where: NDArray
    term: Term
    values: Values
    rates: Values  # of each animal [draw, animal]


class View:
    """A `Posterior` for one measurement. One that was not fitted draws what is its own from the prior."""

    choice: Choice

    def __init__(self, draws: Draws, measurement: Measurement, rng: np.random.Generator) -> None:
        self._draws, self._measurement = draws, measurement
        model, size = draws.model, len(draws.scores)
        values = model.seen_by(measurement, draws.values)
        values |= {
            name: draw(own.prior, size, rng)
            for name, own in measurement.parameters.items()
            if name not in values
        }
        lists = {
            name: measurement.candidates[local]
            for local, name in model.analysis.lists_of(measurement).items()
        }
        settings = {
            name: draws.settings[name]
            if set(model.analysis.candidates.get(name, ())) == set(own)
            else rng.choice(own, size)
            for name, own in lists.items()
        }
        codes = np.zeros(size, int)
        for name, own in settings.items():
            codes = codes * len(lists[name]) + np.unique(own, return_inverse=True)[1]
        self._shares = []
        for code in np.argsort(np.bincount(codes), kind="stable"):  # the likeliest last
            if not len(where := np.flatnonzero(codes == code)):
                continue
            choice = {name: own[where[0]].item() for name, own in settings.items()}
            self.choice = model.analysis.choice_for(measurement, choice)
            self.term = model.term(measurement, choice)
            seen = {name: own[where] for name, own in values.items()}
            if not measurement.fitted:
                self.term.refine(seen, PREDICTION)
            rates = self.term.own_rates(seen, rng) if isinstance(self.term, Herd) else {}
            self._shares.append(_Share(where, self.term, seen, rates))
        self.values = {name: draws.shaped(own) for name, own in values.items()}

    def each(self, ask: Ask, animals: bool = True) -> NDArray:
        def answer(share: _Share) -> NDArray:
            if not isinstance(share.term, Herd):
                return ask(share.term, share.values)
            if not animals:
                return ask(share.term.term, share.values)
            answers = [
                ask(part, share.values | {name: own[:, animal].copy() for name, own in share.rates.items()})
                for animal, part in enumerate(share.term.parts)
            ]
            return np.concatenate(answers, axis=-1)

        return self._gathered([answer(share) for share in self._shares])

    def animal_rates(self) -> Values:
        """[chain, draw, animal]."""
        return {
            name: self._gathered([own.rates[name] for own in self._shares]) for name in self._shares[0].rates
        }

    def refit(self, measurement: Measurement) -> Interval:
        model = self._draws.model
        others = (measurement if own is self._measurement else own for own in model.analysis.fitted)
        return sidelights.solved(model.analysis.of(others), Workshop(model.workshop.seed)).interval("ratio")

    def _gathered(self, parts: list[NDArray]) -> NDArray:
        if len(parts) == 1:
            return self._draws.shaped(parts[0])
        return self._draws.shaped(
            np.concatenate(parts)[np.argsort(np.concatenate([own.where for own in self._shares]))]
        )
