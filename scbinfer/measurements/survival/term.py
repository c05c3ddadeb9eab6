"""How observed survival scatters about what the lattice, or a long-time law, expects.

Counts are binomial. A fraction without a count has a normal error on arcsin √p, with an inferred `scale`.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scbinfer.measurements.abc import Abc
from scbinfer.measurements.belt_term import BeltTerm
from scbinfer.measurements.effort import Effort, Simulations
from scbinfer.measurements.grid import Array, Axis, interpolate
from scbinfer.measurements.measurement import Values
from scbinfer.measurements.survival import same_clones
from scbinfer.measurements.survival.bank import BankedSurvival
from scbinfer.measurements.survival.cohorts import outcome
from scbinfer.measurements.table import Table
from scbinfer.measurements.term import Arrays, Law, Term, log_ways, stacked
from scbinfer.measurements.tissue import Choice
from scbinfer.simulation.lattice import Lattice
from scbinfer.theory.ancestry import relative_fixation

_TINY = 1e-9
_LEAST_LOSS = 1e-4  # between two looks: a table's noise must not make a loss impossible
_CLONES_BEHIND_A_FRACTION = 80  # sets the table's precision only, never the likelihood
# The exact law is tabulated from one limit to the other: only the base wins, and every row is as likely.
_LOG_RATIOS = Axis(-15, 0.025, 1201)


def term(groups: list[Any], choices: list[Choice], shared: Simulations) -> Term:
    first = groups[0]
    highest = max(int(np.ceil(own.cohorts["row"].max())) for own in groups)
    rows = min(highest + 1 + bool(first.settings.row_error), first.tissue.lattices[0].rows)
    if choices[0].get("loss") == "first_exit":
        rows = min(rows, choices[0]["niche_rows"])
    kind = {"gaussian": GaussianLaw, "fixation": FixationLaw}.get(first.method, LatticeSurvival)
    found = kind(groups, choices, shared, rows=rows)
    if isinstance(found, LatticeSurvival) and first.simulated:
        loss = choices[0]["loss"]
        return Abc(found, BankedSurvival(first.cohorts, found.belt(0), loss, rows, first.same_clones))
    return found


def _binomial(xp: Any, seen: Array, expected: Arrays) -> Array:
    chance, total = expected["chance"], expected["total"]
    return log_ways(xp, total, seen) + seen * xp.log(chance) + (total - seen) * xp.log1p(-chance)


def _counts(rng: np.random.Generator, expected: Arrays) -> NDArray:
    return rng.binomial(expected["total"].astype(int), expected["chance"]).astype(np.int32)


def _normal(xp: Any, seen: Array, expected: Arrays) -> Array:
    miss = xp.arcsin(xp.sqrt(seen)) - xp.arcsin(xp.sqrt(expected["chance"]))
    return -0.5 * (miss / expected["scale"]) ** 2 - xp.log(expected["scale"] * np.sqrt(2 * np.pi))


def _fractions(rng: np.random.Generator, expected: Arrays) -> NDArray:
    angle = rng.normal(np.arcsin(np.sqrt(expected["chance"])), expected["scale"])
    return np.sin(np.clip(angle, 0, np.pi / 2)) ** 2


@dataclass(eq=False)
class SurvivalTerm(Term):
    dimension = "cohort"

    rows: int = 0  # from the base, whose survival it needs

    @cached_property
    def cohorts(self) -> pd.DataFrame:
        return stacked([own.cohorts for own in self.groups])  # type: ignore[attr-defined]

    def lay_out(self) -> dict[str, NDArray]:
        """A fractional row lies between two, and a misread one is one up or one down."""
        cohorts, moves = self.cohorts, np.eye(self.rows, k=1) + np.eye(self.rows, k=-1)
        true = np.maximum(1 - abs(cohorts["row"].to_numpy()[:, None] - np.arange(self.rows)), 0)
        return {
            "observed": cohorts[outcome(cohorts)].to_numpy(),
            "owner": cohorts["group"].to_numpy(),
            "true": true,
            "misread": true @ (moves + np.diag(2 - moves.sum(axis=0))) / 2 - true,
        } | ({"total": cohorts["total"].to_numpy(float)} if "total" in cohorts else {})

    @classmethod
    def survival(cls, xp: Any, data: Arrays, values: Arrays) -> Array:
        """Of each cohort."""
        raise NotImplementedError

    @classmethod
    def expect(cls, xp: Any, data: Arrays, values: Arrays) -> dict[str, Array]:
        chance = xp.clip(cls.survival(xp, data, values), _TINY, 1 - _TINY)
        if "total" in data:
            return {"chance": chance, "total": data["total"]}
        return {"chance": chance, "scale": values["scale"] * xp.ones_like(chance)}

    @classmethod
    def law(cls, values: Arrays) -> Law:
        return (
            Law("fraction", _normal, _fractions) if "scale" in values else Law("survived", _binomial, _counts)
        )


def _of_cohorts(by_row: Array, data: Arrays, values: Arrays) -> Array:
    shares = data["true"]
    if "row_error" in values:
        shares = shares + values["row_error"][..., None] * data["misread"]
    return (by_row * shares).sum(axis=-1)


@dataclass(eq=False)
class LatticeSurvival(SurvivalTerm, BeltTerm):
    """Survival at any time, as the simulator gives it. Its lines are the looks at each animal."""

    def lay_out(self) -> dict[str, NDArray]:
        cohorts, later = self.cohorts, self.cohorts["since"] > 0
        ends = pd.concat([cohorts, cohorts.assign(time=cohorts["since"].where(later, cohorts["time"]))])
        looks = ends.groupby([key for key in ("group", "animal", "time") if key in ends], dropna=False)
        look, before = looks.ngroup().to_numpy().reshape(2, -1)
        found = super().lay_out() | self.of_lines(looks.size().index.to_frame(index=False)) | {"look": look}
        return found | ({"before": before, "later": later.to_numpy(float)} if later.any() else {})

    @classmethod
    def survival(cls, xp: Any, data: Arrays, values: Arrays) -> Array:
        by_row = cls.simulated(xp, data, values)
        survival = _of_cohorts(by_row[..., data["look"], :], data, values)
        if "later" not in data:
            return survival
        onward = survival / (_of_cohorts(by_row[..., data["before"], :], data, values) + _TINY)
        return xp.where(data["later"] > 0, xp.minimum(onward, 1 - _LEAST_LOSS), survival)

    def table(self, index: int) -> Table:
        name, loss = self.groups[index].name, self.choices[index]["loss"]
        return self.belt(index).survival(name, loss, self.rows, self.simulations)

    def clones(self, values: Values) -> float:
        if "total" not in (cohorts := self.cohorts):
            return _CLONES_BEHIND_A_FRACTION
        place = np.unique([cohorts["row"].round(), cohorts["time"]], axis=1, return_inverse=True)[1].ravel()
        return max(np.bincount(place, cohorts["total"]).max(), 20)

    def refine_group(self, values: Values, effort: Effort) -> bool:
        """The weight is of the likelihood, but not of the tables, so a dry run leaves it out."""
        changed, own = super().refine_group(values, effort), self.groups[0]
        repeated = own.same_clones and len(own.times) > 1  # type: ignore[attr-defined]
        if repeated and own.fitted and "later" not in self.layout and not effort.dry:
            weight = same_clones.weight(self.cohorts, lambda own: self.expected(own)["chance"], values)
            changed |= abs(weight - self.weights.get(own.group, 1)) > 0.03
            self.weights[own.group] = weight
        return changed


class FixationLaw(SurvivalTerm):
    """An amplitude times the exact chance of fixation from row n: ∏ r/(r+j) over j = 1..n for plain swaps."""

    def lay_out(self) -> dict[str, NDArray]:
        table = _fixation(self.groups[0].tissue.lattice(self.choices[0]))[:, : self.rows]
        return super().lay_out() | {"table": table}

    @classmethod
    def survival(cls, xp: Any, data: Arrays, values: Arrays) -> Array:
        by_row = interpolate(xp, data["table"], (_LOG_RATIOS, xp.log(values["ratio"])))
        return values["amplitude"] * _of_cohorts(by_row, data, values)


@cache
def _fixation(lattice: Lattice) -> NDArray:
    return relative_fixation(lattice, np.exp(_LOG_RATIOS.nodes))


class GaussianLaw(SurvivalTerm):
    """An amplitude times exp(-n²/2r), from Corominas-Murtra et al. 2020."""

    def lay_out(self) -> dict[str, NDArray]:
        return super().lay_out() | {"row": self.cohorts["row"].to_numpy(float)}

    @classmethod
    def survival(cls, xp: Any, data: Arrays, values: Arrays) -> Array:
        down, law, up = (
            xp.exp(-(xp.maximum(data["row"] + step, 0) ** 2) / (2 * values["ratio"])) for step in (-1, 0, 1)
        )
        if "row_error" in values:
            law = law + values["row_error"] * ((down + up) / 2 - law)
        return values["amplitude"] * law
