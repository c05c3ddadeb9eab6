"""How observed survival scatters about what the lattice, or a long-time law, expects.

Counts are binomial. A fraction without a count has a normal error on arcsin √p, with an inferred `scale`.
"""

import copy
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import gammaln

from scbinfer.measurements.belt import Belt
from scbinfer.measurements.survival import same_clones
from scbinfer.measurements.survival.cohorts import outcome
from scbinfer.measurements.table import Table
from scbinfer.measurements.term import Effort, Term, Values, Workshop
from scbinfer.simulation.lattice import Lattice
from scbinfer.theory.ancestry import relative_fixation

_TINY = 1e-9
_LEAST_LOSS = 1e-4  # between two looks: a table's noise must not make a loss impossible
_CLONES_BEHIND_A_FRACTION = 80  # sets the table's precision only, never the likelihood
# The exact law is tabulated from one limit to the other: only the base wins, and every row is as likely.
_LOG_RATIOS = np.linspace(-15, 15, 1201)


class SurvivalTerm(Term):
    def __init__(self, cohorts: pd.DataFrame, rows: int) -> None:
        self.cohorts, self._name = cohorts, outcome(cohorts)
        self._observed = cohorts[self._name].to_numpy()
        self._total = cohorts["total"].to_numpy() if "total" in cohorts else None
        # [row, cohort]: a fractional row lies between two, and a misread one is one up or one down.
        self._true = np.maximum(1 - abs(np.arange(rows)[:, None] - cohorts["row"].to_numpy()), 0)
        moves = np.eye(rows, k=1) + np.eye(rows, k=-1)
        self._misread = (moves + np.diag(2 - moves.sum(axis=0))) / 2 @ self._true

    def chances(self, values: Values) -> NDArray:
        """Each cohort's expected survival [draw, cohort]."""
        raise NotImplementedError

    def _of_cohorts(self, by_row: NDArray, values: Values, moment: NDArray | int = 0) -> NDArray:
        """[draw, cohort], from survival [draw, moment, row] and each cohort's moment."""
        chosen = np.arange(by_row.shape[1])[:, None, None] == moment
        flat, shape = by_row.reshape(len(by_row), -1), (-1, len(self._observed))
        chances = flat @ (chosen * self._true).reshape(shape)
        if "row_error" in values:
            chances += values["row_error"][:, None] * (
                flat @ (chosen * self._misread).reshape(shape) - chances
            )
        return chances

    def outcome(self) -> tuple[str, str, NDArray]:
        return self._name, "cohort", self._observed

    def pointwise(self, values: Values, outcome: NDArray | None = None) -> NDArray:
        seen = self._observed if outcome is None else outcome
        chance, total = self.chances(values).clip(_TINY, 1 - _TINY), self._total
        if total is None:
            miss, scale = np.arcsin(np.sqrt(seen)) - np.arcsin(np.sqrt(chance)), values["scale"][:, None]
            return -0.5 * (miss / scale) ** 2 - np.log(scale * np.sqrt(2 * np.pi))
        ways = gammaln(total + 1) - gammaln(seen + 1) - gammaln(total - seen + 1)
        return ways + seen * np.log(chance) + (total - seen) * np.log(1 - chance)

    def replicate(self, values: Values, rng: np.random.Generator) -> NDArray:
        chance = self.chances(values).clip(0, 1)
        if self._total is not None:
            return rng.binomial(self._total, chance).astype(np.int32)
        angle = rng.normal(np.arcsin(np.sqrt(chance)), values["scale"][:, None])
        return np.sin(angle.clip(0, np.pi / 2)) ** 2


class LatticeSurvival(SurvivalTerm):
    """Survival at any time, as the simulator gives it."""

    def __init__(
        self, cohorts: pd.DataFrame, rows: int, belt: Belt, table: Table, repeated: bool, workshop: Workshop
    ) -> None:
        super().__init__(cohorts, rows)
        self._belt, self._table, self._repeated, self._workshop = belt, table, repeated, workshop
        since, time = cohorts["since"].to_numpy(), cohorts["time"].to_numpy()
        self._times, moments = np.unique([time, np.where(since > 0, since, time)], return_inverse=True)
        (self._moment, self._before), self._later = moments.reshape(2, -1), since > 0
        self._clones, self._own_weight = _CLONES_BEHIND_A_FRACTION, 1.0
        if self._total is not None:
            place = np.unique([cohorts["row"].round(), time], axis=1, return_inverse=True)[1].ravel()
            self._clones = max(np.bincount(place, self._total).max(), 20)

    def chances(self, values: Values) -> NDArray:
        by_row = self._table(values["ratio"], values.get("advantage"), values["k_d"][:, None] * self._times)
        survival = self._of_cohorts(by_row, values, self._moment)
        if not self._later.any():
            return survival
        onward = survival / (self._of_cohorts(by_row, values, self._before) + _TINY)
        return np.where(self._later, np.minimum(onward, 1 - _LEAST_LOSS), survival)

    def refine(self, values: Values, effort: Effort) -> bool:
        last = values["k_d"] * self._times[-1]
        changed = self._table.cover(values["ratio"], values.get("advantage"), last, self._clones, effort)
        if self._repeated and len(self._times) > 1 and not self._later.any():
            weight = same_clones.weight(self.cohorts, self.chances, values)
            changed |= abs(weight - self._own_weight) > 0.03
            self.weight = self._own_weight = weight
        return changed

    def shaken(self, number: int) -> Self:
        other = copy.copy(self)
        other._table = self._table.shaken(number)
        return other

    def by_animal(self) -> dict[str, Self]:
        shared = len(self._true), self._belt, self._table, self._repeated, self._workshop
        return {str(name): type(self)(own, *shared) for name, own in self.cohorts.groupby("animal")}

    def takeover(self, values: Values) -> NDArray:
        return self._belt.takeover(values, self._workshop)


class LongTimeLaw(SurvivalTerm):
    """Survival from row n is an amplitude times a law that depends on the ratio alone.

    Without a lattice that is exp(-n²/2r), from Corominas-Murtra et al. 2020. With one it is the exact chance
    of fixation, ∏ r/(r+j) over j = 1..n under plain swaps.
    """

    def __init__(self, cohorts: pd.DataFrame, rows: int, lattice: Lattice | None) -> None:
        super().__init__(cohorts, rows)
        self._fixation = relative_fixation(lattice, np.exp(_LOG_RATIOS))[:, :rows] if lattice else None

    def chances(self, values: Values) -> NDArray:
        ratio, amplitude = values["ratio"], values["amplitude"][:, None]
        if self._fixation is not None:
            by_row = np.column_stack([np.interp(np.log(ratio), _LOG_RATIOS, own) for own in self._fixation.T])
            return amplitude * self._of_cohorts(by_row[:, None], values)
        rows, error = self.cohorts["row"].to_numpy(), values.get("row_error", np.zeros(1))[:, None]
        down, law, up = (
            np.exp(-(np.maximum(rows + step, 0) ** 2) / (2 * ratio[:, None])) for step in (-1, 0, 1)
        )
        return amplitude * (law + error * ((down + up) / 2 - law))
