"""What will be fitted: a list of measurements, and the parameters that follow from it."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from scbinfer.errors import InputError
from scbinfer.measurements.measurement import Measurement, Values
from scbinfer.measurements.priors import Prior
from scbinfer.measurements.tissue import Choice, Parameter
from scbinfer.organs.organ import Organ


@dataclass(frozen=True, eq=False)
class Analysis:
    organ: Organ
    organ_name: str
    name: str  # the organ's, with the data's and the method's where they are not the defaults
    measurements: tuple[Measurement, ...]  # the fitted ones first; with a control, one for each group
    arguments: tuple[str, ...] = ()  # of the command that repeats it

    def of(self, measurements: Iterable[Measurement]) -> Self:
        return replace(self, measurements=tuple(measurements))

    @cached_property
    def fitted(self) -> list[Measurement]:
        return [own for own in self.measurements if own.fitted]

    @cached_property
    def experiments(self) -> dict[str, list[Measurement]]:
        """The fitted measurements by name, each with its groups."""
        return {own.name: [one for one in self.fitted if one.name == own.name] for own in self.fitted}

    @property
    def method(self) -> str:
        return "+".join(dict.fromkeys(own.method for own in self.fitted))

    @property
    def simulated(self) -> bool:
        return any(own.simulated for own in self.fitted)

    @property
    def synthetic(self) -> bool:
        return self.organ.synthetic or any(own.data and own.data.synthetic for own in self.measurements)

    def credit(self, measurement: Measurement) -> tuple[str, tuple[str, ...]]:
        """Where its data come from, and their caveats."""
        own = measurement.settings
        return (
            (own.source, own.caveats) if own.source else (self.organ.source, self.organ.caveats + own.caveats)
        )

    @cached_property
    def rates(self) -> dict[str, Parameter]:
        return {name: rate for own in self.fitted for name, rate in own.rates.items()}

    @cached_property
    def free_rates(self) -> dict[str, Prior]:
        return {name: rate.prior for name, rate in self.rates.items() if isinstance(rate.prior, Prior)}

    @property
    def reports_k_d(self) -> bool:
        """Where time has no unit, k_d is no result."""
        return "k_d" in self.rates and self.organ.priors.k_d is not None

    @property
    def hierarchical(self) -> bool:
        return any(own.hierarchical for own in self.fitted)

    @cached_property
    def spreads(self) -> dict[str, Parameter]:
        """Of the free rates' logarithms between animals."""
        return {
            f"{name}_spread": Parameter(
                getattr(self.organ.priors, f"{name}_spread"),
                "s.d. of log",
                f"s.d. of ln {self.rates[name].label.split(' (')[0]} between animals",
                logarithmic=False,
            )
            for name in self.animal_rates
        }

    @property
    def animal_rates(self) -> list[str]:
        """The free rates in which animals may differ."""
        return [name for name in self.free_rates if hasattr(self.organ.priors, f"{name}_spread")]

    @cached_property
    def effects(self) -> dict[str, str]:
        """The name of each mutant's parameter, such as "advantage[Kras]", by its group."""
        return {str(own.group): f"{self.effect[0]}[{own.group}]" for own in self.fitted if own.mutant}

    @property
    def effect(self) -> tuple[str, Parameter]:
        """The main one by which a mutant would differ."""
        return next(iter(next((own for own in self.fitted if own.mutant), self.fitted[0]).effects.items()))

    @cached_property
    def effect_parameters(self) -> dict[str, Parameter]:
        """All by which its mutants do."""
        return {name: effect for own in self.fitted if own.mutant for name, effect in own.effects.items()}

    @cached_property
    def _own_parameters(self) -> dict[str, dict[str, Parameter]]:
        return {
            experiment: {name: one for own in groups for name, one in own.parameters.items()}
            for experiment, groups in self.experiments.items()
        }

    @cached_property
    def own_names(self) -> dict[str, dict[str, str]]:
        """By experiment, its own parameters' names in the fit. A name that is taken gets the experiment's.

        A file of mutants alone belongs with the control's file, and shares its parameters.
        """
        names: dict[str, dict[str, str]] = {}
        for first in sorted((groups[0] for groups in self.experiments.values()), key=lambda own: own.mutant):
            controls = [own for own in self.fitted if own.table == first.table and not own.mutant]
            lent = names[controls[0].name] if first.mutant and controls else {}
            taken = {name for own in names.values() for name in own.values()}
            names[first.name] = {
                name: lent.get(name, f"{first.name}_" * (name in taken) + name)
                for name in self._own_parameters[first.name]
            }
        return names

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        """All of them, fixed ones too."""
        own: dict[str, Parameter] = {}
        for experiment, names in self.own_names.items():
            for local, name in names.items():
                own.setdefault(name, self._own_parameters[experiment][local])
        effects = {
            f"{name}[{group}]": one for name, one in self.effect_parameters.items() for group in self.effects
        }
        return self.rates | effects | own | (self.spreads if self.hierarchical else {})

    @property
    def leading(self) -> list[str]:
        """The free parameters that the fit is about."""
        names = [*self.free_rates, *self.effects.values()]
        return [name for name in names if isinstance(self.parameters[name].prior, Prior)]

    def names_in(self, experiment: str) -> dict[str, str]:
        """From the names that an experiment knows to those of the fit, but for the mutants' effects."""
        groups = self.experiments[experiment]
        spreads = self.spreads if any(own.hierarchical for own in groups) else {}
        return {name: name for name in (*groups[0].rates, *spreads)} | self.own_names[experiment]

    def names_for(self, measurement: Measurement) -> dict[str, str]:
        """The same for one of its groups, with its effects."""
        effects = measurement.effects if measurement.mutant else {}
        return self.names_in(measurement.name) | {name: f"{name}[{measurement.group}]" for name in effects}

    def lists_of(self, measurement: Measurement) -> dict[str, str]:
        """The same for its settings that are lists, or results. Each mutant has its own mechanism."""
        suffix = f"[{measurement.group}]" * (len(self.effects) > 1)
        lists = (
            name
            for name, own in measurement.candidates.items()
            if len(own) > 1 or name in measurement.counted
        )
        return {name: name + suffix * (name == "mechanism") for name in lists}

    def named(self, values: Values, choice: Choice | None = None) -> Values:
        """The parameters [draw] under names such as "advantage[Kras]".

        An effect that has the name of a mechanism, other than the main one, is neutral under any other.
        """
        found = {name: own for name, own in values.items() if own.ndim == 1}
        for name, effect in self.effect_parameters.items():
            for group, draws in zip(self.effects, values[name].T, strict=True):
                lists = choice or {}
                mechanism = lists.get(f"mechanism[{group}]", lists.get("mechanism", name))
                always = name == self.effect[0] or name not in self.organ.mutants.mechanism
                used = always or mechanism == name
                found[f"{name}[{group}]"] = np.where(used, draws, effect.neutral or 0)
        return found

    def choice_for(self, measurement: Measurement, choice: Choice) -> dict[str, Any]:
        """Its own part of a choice of settings, under the names that it knows."""
        names = self.lists_of(measurement)
        return {
            name: choice[names[name]] if name in names else own[0]
            for name, own in measurement.candidates.items()
        }

    @cached_property
    def candidates(self) -> dict[str, tuple[Any, ...]]:
        """The settings that have several values."""
        found: dict[str, tuple[Any, ...]] = {}
        pairs = (
            (name, own.candidates[local]) for own in self.fitted for local, name in self.lists_of(own).items()
        )
        for name, values in pairs:
            if set(found.setdefault(name, values)) != set(values):
                raise InputError(f"The measurements have different lists for {name}. Give them the same one.")
        return found

    @property
    def counted(self) -> dict[str, Parameter]:
        return self.fitted[0].counted

    def animal_names(self, measurement: Measurement) -> list[str]:
        """Each measurement and group has its own animals, whatever their names."""
        herds = [own for own in self.fitted if own.hierarchical]
        if len({animal for own in herds for animal in own.animals}) == sum(len(own.animals) for own in herds):
            return measurement.animals
        return [f"{measurement.label}: {animal}" for animal in measurement.animals]

    @cached_property
    def prefixes(self) -> dict[Measurement, str]:
        """Of each one's ArviZ variables. The first that is fitted, and the first that is not, have none."""
        prefixes: dict[Measurement, str] = {}
        for own in self.measurements:
            prefix = re.sub(r"\W+", "_", own.label, flags=re.ASCII) + "_"
            while prefix in prefixes.values():
                prefix += "_"
            prefixes[own] = prefix if any(one.fitted == own.fitted for one in prefixes) else ""
        return prefixes
