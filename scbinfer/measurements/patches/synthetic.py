"""Synthetic patches: each founded at a random age, and grown by fission since."""

import numpy as np
import pandas as pd

from scbinfer.errors import InputError
from scbinfer.measurements.lifelong import Cohort, SyntheticCohort
from scbinfer.measurements.patches.measurement import LARGEST, Patches
from scbinfer.measurements.patches.term import PAIRS
from scbinfer.measurements.tissue import Choice
from scbinfer.reading import Observations

_MOST_PATCHES = 10_000_000


class SyntheticPatches(SyntheticCohort[Patches]):
    def plan(self) -> Cohort:
        """Where the crypts were counted too, it is their number that a design sets."""
        if not self.own.data:
            return self.stated("patches")
        lines = self.own.lines.drop(columns="last")
        if "crypts" not in lines:
            return Cohort(lines.rename(columns={"total": "scored"}), "patches")
        each = lines.pop("total") / lines["crypts"]
        return Cohort(lines.rename(columns={"crypts": "scored"}).assign(patches_a_crypt=each), "crypts")

    def perform(
        self, plan: Cohort, truth: dict[str, float], choice: Choice, rng: np.random.Generator
    ) -> Observations:
        lines = plan.lines
        totals = (lines["scored"] * lines.get("patches_a_crypt", 1)).round().clip(1).to_numpy(int)
        if totals.sum() > _MOST_PATCHES:
            raise InputError(
                f"That is {totals.sum():,} patches, past the limit of {_MOST_PATCHES:,}. Score fewer."
            )
        rates = truth["fission_rate"] * truth.get("fission_fold", 1) * self.folds(plan, truth, rng)
        line = np.repeat(np.arange(len(lines)), totals)
        fissions = (rates * lines["age"].to_numpy())[line] * rng.random((2, len(line)))
        sizes = rng.geometric(np.exp(-fissions.clip(0, 30)))  # of a Yule process
        share = lines.get("marked_share", 0 * lines["age"]).to_numpy()[line]
        size = np.minimum(sizes[0] + sizes[1] * (rng.random(len(line)) < PAIRS * share), LARGEST)
        found, count = np.unique(line * (LARGEST + 1) + size, return_counts=True)
        line, size = np.divmod(found, LARGEST + 1)
        table = lines.filter(["subject", "age", "marked_share"]).iloc[line].reset_index(drop=True)
        return Observations(
            "patches", table.assign(size=size, count=count, or_more=size == LARGEST), "synthetic"
        )

    def as_file(self, data: Observations, brief: bool = False) -> pd.DataFrame:
        table = data.table
        sizes = table["size"].astype(str).mask(table["or_more"], f">{LARGEST - 1}")
        return self.with_unit(table[["subject", "age"]].assign(size=sizes, count=table["count"]))


synthetic = SyntheticPatches
