"""A synthetic cohort: how old its subjects are, and how many crypts are scored in each."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scbinfer.measurements.belt import Belt
from scbinfer.measurements.lifelong import Cohort, SyntheticCohort
from scbinfer.measurements.marks import curves
from scbinfer.measurements.marks.measurement import Marks
from scbinfer.measurements.marks.term import plain_shares
from scbinfer.measurements.tissue import Choice
from scbinfer.reading import Observations

_TISSUES = 8000  # which give the belt's curves to about 1%


class SyntheticMarks(SyntheticCohort[Marks]):
    def plan(self) -> Cohort:
        if not (data := self.own.data):
            return self.stated("crypts")
        return Cohort(data.table[["subject", "age"]].assign(scored=data.table["crypts"]), "crypts")

    def perform(
        self, plan: Cohort, truth: dict[str, float], choice: Choice, rng: np.random.Generator
    ) -> Observations:
        table = plan.lines.rename(columns={"scored": "crypts"})
        shares = self._shares(table["age"].to_numpy(float), truth, choice, rng)
        partial, whole = np.tanh(shares * self.folds(plan, truth, rng)[:, None]).T
        counts = rng.binomial(table["crypts"], whole)
        if self.own.has_partial:
            chance = (partial / (1 - whole).clip(1e-12)).clip(0, 1)
            table = table.assign(partial=rng.binomial(table["crypts"] - counts, chance))
        return Observations("marks", table.assign(whole=counts), "synthetic")

    def as_file(self, data: Observations, brief: bool = False) -> pd.DataFrame:
        return self.with_unit(data.table)

    def _shares(
        self, ages: NDArray, truth: dict[str, float], choice: Choice, rng: np.random.Generator
    ) -> NDArray:
        """[line, partial or whole], in the median subject."""
        own = self.own
        if not own.modelled:
            return plain_shares(ages, truth)
        rate = truth["mutation_rate"] * truth.get("mutation_fold", 1)
        if own.on_ring:
            steps = truth["replacement_rate"] * ages
            return rate * curves.on_the_ring(choice["n_stem"], steps, truth.get("bias", 0.5))
        belt = Belt.of(own.tissue, choice)
        wanted, seed = truth["k_d"] * ages, np.random.SeedSequence(rng.integers(2**63))
        times = np.geomspace(min(wanted.min(), 1) / 100, wanted.max(), 100)
        found = curves.on_the_belt(belt, truth["ratio"], truth.get("advantage", 1), times, _TISSUES, seed)
        return rate * np.column_stack([np.interp(wanted, times, curve) for curve in found.T])


synthetic = SyntheticMarks
