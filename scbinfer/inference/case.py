"""The measurements' terms under one value of each list, and all the numbers that their model needs."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scbinfer.errors import InputError
from scbinfer.measurements.effort import Simulations
from scbinfer.measurements.grid import NUMPY, Array
from scbinfer.measurements.measurement import Values
from scbinfer.measurements.priors import Prior, draw
from scbinfer.measurements.term import Arrays, Term, as_columns
from scbinfer.measurements.tissue import Choice
from scbinfer.organs.analysis import Analysis

_MOST_CASES = 200
_CENTRINGS = np.linspace(0, 1, 11)[:, None, None]


@dataclass(frozen=True)
class Latent:
    """The offsets of an experiment's animals or batches.

    The model's variable u is normal about c·centre with s.d. spread^c, and the offset is
    (u - c·centre)·spread^(1 - c). The posterior is the same for every centring c. NUTS does best with 1 where
    a unit's own data pin it down, and with 0 where they do not (Gorinova, Moore and Hoffman 2020, ICML).
    """

    experiment: str
    level: str
    spread: str


@dataclass(eq=False)
class Case:
    analysis: Analysis
    choice: Choice
    terms: dict[str, Term]  # by experiment
    priors: dict[str, Prior | float]  # with one for all mutants' effects of a name
    power: float = 1  # of the likelihood
    centring: dict[str, NDArray] = field(default_factory=dict)  # of each latent's units; 0 where it is absent
    guides: Values = field(default_factory=dict)  # draws that show the simulations where to be precise
    log_evidence: float = 0  # as far as it is known

    @cached_property
    def latents(self) -> dict[str, Latent]:
        """By their names in the model. ABC's simulations draw their own."""
        names = self.analysis.names_for
        return {
            f"{own.name}_{name}": Latent(own.name, name, names(own).get(level.spread, level.spread))
            for own in self.analysis.fitted
            for name, level in own.levels.items()
            if not own.simulated
        }

    @property
    def has_gradient(self) -> bool:
        return all(getattr(term, "closed_form", True) for term in self.terms.values())

    def units(self, name: str) -> NDArray:
        """The mean time of each unit of a latent."""
        own = self.latents[name]
        return self.terms[own.experiment].layout[f"{own.level}_time"]

    def data(self) -> dict[str, dict[str, NDArray]]:
        """By experiment, by parameter for its prior or its fixed value, and under "centring"."""
        found = {"centring": {name: self.centring.get(name, 0 * self.units(name)) for name in self.latents}}
        for name, prior in self.priors.items():
            numbers = (
                prior.parameters if isinstance(prior, Prior) else {"fixed": np.full(self.shape(name), prior)}
            )
            found[name] = {key: np.asarray(own, float) for key, own in numbers.items()}
        for name, term in self.terms.items():
            found[name] = term.data() | {"mutant": self._mutants(name)}
            found[name] |= {"weight": self.power * found[name]["weight"]} if self.has_gradient else {}
        return found

    def shape(self, name: str) -> tuple[int, ...]:
        if name in self.latents:
            return self.units(name).shape
        return (len(self.analysis.effects),) * (name in self.analysis.effect_parameters)

    def seen_by(
        self, experiment: str, values: Arrays, xp: Any = NUMPY, mutant: Array = None
    ) -> dict[str, Array]:
        """The values under the names that a term knows, with an effect for each of its groups."""
        analysis, groups = self.analysis, self.analysis.experiments[experiment]
        found = {local: values[name] for local, name in analysis.names_in(experiment).items()}
        mutant = self._mutants(experiment) if mutant is None else mutant
        for name, own in analysis.effect_parameters.items() if any(own.mutant for own in groups) else ():
            found[name] = xp.where(mutant < 0, own.neutral, values[name][..., mutant])
        latents = {name: own for name, own in self.latents.items() if own.experiment == experiment}
        return found | {own.level: values[name] for name, own in latents.items() if name in values}

    def from_prior(self, size: int, rng: np.random.Generator) -> Values:
        values = {name: draw(own, (size, *self.shape(name)), rng) for name, own in self.priors.items()}
        return values | {
            name: values[own.spread][:, None] * rng.standard_normal((size, *self.shape(name)))
            for name, own in self.latents.items()
        }

    def values_of(self, variables: Values) -> Values:
        """Of every parameter and offset, from draws of the model's free variables."""
        size = len(next(iter(variables.values())))
        values = {
            name: variables[name] if isinstance(own, Prior) else np.full((size, *self.shape(name)), own)
            for name, own in self.priors.items()
        }
        for name in self.latents:
            centring, centre, spread = self.centring.get(name, 0), *self._frame(name, values)
            values[name] = (variables[name] - centring * centre) * spread ** (1 - centring)
        return values

    def variables_of(self, values: Values) -> Values:
        """The reverse."""
        found = dict(values)
        for name in self.latents:
            centring, centre, spread = self.centring.get(name, 0), *self._frame(name, values)
            found[name] = values[name] * spread ** (centring - 1) + centring * centre
        return found

    def recentre(self, values: Values) -> None:
        """Choose the centring under which each unit's draws are nearest to a normal of their own."""
        for name in self.latents:
            centre, spread = self._frame(name, values)
            variable = values[name] * spread ** (_CENTRINGS - 1) + _CENTRINGS * centre
            distance = np.log(variable.std(axis=1) + 1e-300) - _CENTRINGS[:, 0] * np.log(spread).mean()
            self.centring = self.centring | {name: _CENTRINGS.ravel()[distance.argmin(axis=0)]}

    def _frame(self, name: str, values: Values) -> tuple[NDArray, NDArray]:
        own = self.latents[name]
        seen = as_columns(self.seen_by(own.experiment, values))
        centre = self.terms[own.experiment].centre(NUMPY, own.level, self.units(name), seen)
        return centre, np.maximum(values[own.spread][:, None], 1e-300)

    def _mutants(self, experiment: str) -> NDArray:
        """Each group's number among the mutants, or -1."""
        mutants, groups = list(self.analysis.effects), self.analysis.experiments[experiment]
        return np.array([mutants.index(str(own.group)) if own.mutant else -1 for own in groups])


def cases_of(analysis: Analysis, shared: Simulations) -> list[Case]:
    lists = analysis.candidates
    if (count := np.prod([len(own) for own in lists.values()], dtype=float)) > _MOST_CASES:
        raise InputError(f"The lists make {count:,.0f} combinations, past {_MOST_CASES}. Shorten one.")
    priors = {name.partition("[")[0]: own.prior for name, own in analysis.parameters.items()}
    cases = []
    for choice in (dict(zip(lists, own, strict=True)) for own in product(*lists.values())):
        terms = {
            name: groups[0].term(groups, [analysis.choice_for(own, choice) for own in groups], shared)
            for name, groups in analysis.experiments.items()
        }
        cases.append(Case(analysis, choice, terms, priors))
    return cases
