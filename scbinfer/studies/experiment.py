"""A whole synthetic experiment: a plan for each measurement and animal, run at known rates."""

import hashlib
import pickle
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from scbinfer.errors import InputError, check_number, check_positive
from scbinfer.measurements.measurement import Measurement
from scbinfer.measurements.priors import Prior, draw, typical
from scbinfer.measurements.synthetic import Plan
from scbinfer.measurements.tissue import Choice, Priors
from scbinfer.organs.analysis import Analysis
from scbinfer.organs.groups import with_one_mutant
from scbinfer.presentation.words import both
from scbinfer.reading import Observations

USUAL_RING = 5


@dataclass(frozen=True, eq=False)
class Experiment:
    analysis: Analysis
    plans: list[Plan]  # of each measurement
    animals: list[Sequence[Plan]]  # the same, shared between animals; empty if they are not told apart

    @classmethod
    def of(cls, analysis: Analysis, clones: int | None = None, animals: int | None = None) -> Self:
        """On the organ's [protocol], or else on the design that its data show."""
        plans, herds = [], list[Sequence[Plan]]()
        for own in analysis.fitted:
            plans.append(own.synthetic.plan() if clones is None else own.synthetic.plan().resized(clones))
            takes = own.takes_animals or not any(one.takes_animals for one in analysis.fitted)
            if own.synthetic.has_subjects:
                plans[-1:] = plans[-1:] if animals is None else plans[-1].split(animals)
                herds.append([])
            elif animals is not None and takes:
                herds.append(plans[-1].split(animals))
            elif not (own.hierarchical and own.data):
                herds.append([])
            elif clones is not None:
                herds.append(plans[-1].split(len(own.animals)))
            else:
                tables = own.data.table.groupby("animal")
                herds.append(
                    [
                        replace(own, data=replace(own.data, table=table)).synthetic.plan()
                        for _, table in tables
                    ]
                )
        return cls.planned(analysis, plans, herds)

    @classmethod
    def planned(
        cls, analysis: Analysis, plans: list[Plan], herds: list[Sequence[Plan]] | None = None
    ) -> Self:
        ready = [own.synthetic.following(plan) for own, plan in zip(analysis.fitted, plans, strict=True)]
        firsts = {
            own.name: min(one.first_time or 0 for one in ready if one.name == own.name) for own in ready
        }
        ready = [replace(own, first_time=firsts[own.name] or None) for own in ready]
        return cls(analysis.of(ready), plans, herds or [[] for _ in plans])

    @property
    def priors(self) -> dict[str, Prior | float]:
        """Of all that makes the data, which is more than a long-time law infers."""
        analysis = self.analysis
        every = (
            (analysis.organ.tissue.rates if "ratio" in analysis.rates else {})
            | analysis.parameters
            | (analysis.spreads if any(self.animals) else {})
        )
        return {name: own.prior for name, own in every.items()}

    @property
    def spreads(self) -> list[str]:
        """The parameters by which its animals, or its subjects, differ."""
        analysis = self.analysis
        return [*(analysis.spreads if any(self.animals) else ())] + [
            analysis.names_for(own)[level.spread]
            for own in analysis.fitted
            for level in own.levels.values()
            if own.synthetic.has_subjects
        ]

    def drawn(self, rng: np.random.Generator) -> tuple[dict[str, float], Choice]:
        """A truth and a choice of settings from their priors."""
        truth = {name: float(draw(prior, 1, rng)[0]) for name, prior in self.priors.items()}
        return truth, {name: own[rng.integers(len(own))] for name, own in self.analysis.candidates.items()}

    def usual(self) -> tuple[dict[str, float], Choice]:
        """The priors' medians, and the first value of each list. The ring has its own N and rate."""
        truth = {name: typical(prior) for name, prior in self.priors.items()}
        for own in reversed(self.analysis.fitted):
            truth |= {
                self.analysis.names_for(own)[name]: value for name, value in own.synthetic.usual().items()
            }
        choice = {name: own[0] for name, own in self.analysis.candidates.items()}
        if self.analysis.counted:
            tissue = self.analysis.organ.tissue
            choice["n_stem"] = tissue.priors.n_stem[0] if tissue.priors.n_stem else USUAL_RING
            if tissue.priors.replacement_rate == Priors().replacement_rate:
                # That prior's median would fill every crypt at once. At this rate the plan gets halfway.
                last = max(plan.facts()["time"] for plan in self.plans)
                truth["replacement_rate"] = float(f"{(choice['n_stem'] ** 2 - 1) / (12 * last):.2g}")
        return truth, choice

    def perform(
        self, truth: dict[str, float], choice: Choice, rng: np.random.Generator
    ) -> list[Observations]:
        """The data of each measurement. `truth` may have each rate's spread between animals."""
        found = []
        for own, plan, herd in zip(self.analysis.fitted, self.plans, self.animals, strict=True):
            seen = truth | {local: truth[name] for local, name in self.analysis.names_for(own).items()}
            seen |= {"batch_spread": 0} if herd else {}  # the animals themselves differ
            parts = []
            for part in herd or [plan]:
                spreads = {name: truth.get(f"{name}_spread", 0) * bool(herd) for name in own.rates}
                rates = {name: seen[name] * rng.lognormal(0, spread) for name, spread in spreads.items()}
                parts.append(
                    own.synthetic.perform(part, seen | rates, self.analysis.choice_for(own, choice), rng)
                )
            found.append(_of_animals(parts) if herd else parts[0])
        return found

    def to_fit(self, data: list[Observations]) -> Analysis:
        pairs = zip(self.analysis.fitted, data, strict=True)
        return self.analysis.of(replace(own, data=own.synthetic.as_recorded(table)) for own, table in pairs)

    def changed(self, change: Any) -> Self:
        """With `change` applied to each measurement."""
        measurements: list[Measurement] = list(map(change, self.analysis.fitted))
        return replace(self, analysis=self.analysis.of(measurements))

    def digest(self) -> str:
        """Of all that its results depend on."""
        measurements = [
            (own.label, own.method, own.settings, own.pool, own.data and own.data.kind)
            for own in self.analysis.fitted
        ]
        said = repr((self.analysis.organ, measurements, [own.tissue for own in self.analysis.fitted]))
        return hashlib.sha256(said.encode() + pickle.dumps((self.plans, self.animals))).hexdigest()

    def __str__(self) -> str:
        parts = [
            " ".join(
                filter(
                    None,
                    [
                        f"{plan.clones:,}",
                        own.group,
                        plan.facts().get("counts", "clones"),
                        f"in {len(herd)} animals" * bool(herd),
                        str(plan),
                    ],
                )
            )
            for own, plan, herd in zip(self.analysis.fitted, self.plans, self.animals, strict=True)
        ]
        return "; and ".join(dict.fromkeys(parts))


def _of_animals(parts: list[Observations]) -> Observations:
    tables, clones = [], 0
    for number, own in enumerate(parts, 1):
        tables.append(own.table.assign(animal=f"animal {number:0{len(str(len(parts)))}}"))
        if "clone" in own.table:
            tables[-1]["clone"] += clones
            clones = tables[-1]["clone"].max() + 1
    return replace(parts[0], table=pd.concat(tables, ignore_index=True))


def with_mutants(analysis: Analysis, advantage: float | None) -> Analysis:
    """With a mutant, if the organ or the caller asks for one and the data have none."""
    if advantage is not None:
        check_positive("advantage", advantage)
        if (prior := analysis.effect[1].prior) and isinstance(prior, Prior):
            check_number(analysis.effect[0], advantage, 0, prior.upper)
    wanted = advantage is not None or analysis.organ.mutants.control is not None
    return with_one_mutant(analysis) if wanted and not analysis.effects else analysis


def stated(
    analysis: Analysis,
    ratio: float | None,
    k_d: float | None,
    advantage: float | None,
    replacement_rate: float | None = None,
) -> dict[str, float]:
    """The part of the truth that the caller gives."""
    if ratio is not None:
        check_number("ratio", ratio)
    if k_d is not None:
        check_positive("k_d", k_d)
        if analysis.organ.priors.k_d is None:
            raise InputError("This organ has no k_d: its times are in units of 1/k_d. Leave k_d out.")
    if replacement_rate is not None:
        check_positive("replacement_rate", replacement_rate)
        if "replacement_rate" not in analysis.rates:
            raise InputError(
                f"replacement_rate is the ring's, and this model has {both(analysis.rates)}. "
                "Add --method ring (and for marks --mutation-rate), or leave it out."
            )
    if (ratio is not None or k_d is not None) and "ratio" not in analysis.rates:
        raise InputError(
            f"{analysis.method} has no ratio and no k_d. Leave them out, or give --replacement-rate."
        )
    given = {"ratio": ratio, "k_d": k_d, "replacement_rate": replacement_rate}
    given |= dict.fromkeys(analysis.effects.values(), advantage)
    return {name: float(value) for name, value in given.items() if value is not None}


def usual_ratio(analysis: Analysis, ratio: float | None) -> float | None:
    """The caller's, or else its prior's median. The ring has none."""
    if ratio is None and "ratio" in analysis.rates:
        return float(f"{typical(analysis.rates['ratio'].prior):.3g}")
    return ratio
