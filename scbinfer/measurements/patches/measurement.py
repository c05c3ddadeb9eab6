"""Patches of wholly marked crypts, whose sizes give the rate at which crypts divide."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from scbinfer.measurements.lifelong import Lifelong
from scbinfer.measurements.measurement import Measurement
from scbinfer.measurements.patches.settings import PatchesSettings
from scbinfer.measurements.priors import Prior
from scbinfer.measurements.tissue import Parameter

LARGEST = 11  # patches of so many crypts or more are one class, so that no giant decides the rate
_FOLD = Prior("LogNormal", {"mu": 0.0, "sigma": 1.0})
_LINE = ["subject", "age"]


class Patches(Lifelong):
    schema = PatchesSettings
    reads = ("patches",)
    methods = ("fission",)
    varies = "fission_rate"

    def beside(self, others: Sequence[Measurement]) -> Self:
        """With each line's `crypts` and `marked_share`, from the counts of the same mark.

        A subject whom those leave out gets the cohort's share at that age.
        """
        counts = [own.data.table for own in others if own.data and own.data.kind == "marks"]
        if not (self.data and counts):
            return self
        marks, table = pd.concat(counts), self.data.table
        own = table[_LINE].join(marks.groupby(_LINE)[["crypts", "whole"]].sum(), on=_LINE)
        usual = table["age"] * marks["whole"].sum() / (marks["crypts"] * marks["age"]).sum()
        table = table.assign(
            crypts=own["crypts"].fillna(marks["crypts"].median()).astype(int),
            marked_share=(own["whole"] / own["crypts"]).fillna(usual),
        )
        return replace(self, data=replace(self.data, table=table))

    @cached_property
    def lines(self) -> pd.DataFrame:
        """For each subject and age with any patch, their `total` and the `last` class, of so many or more."""
        assert self.data is not None
        table = self.data.table
        last = min(table["size"][table["count"] > 0].max() + 1, LARGEST)
        table = table.assign(last=table["size"].where(table["or_more"], last).clip(upper=last))
        lines = table.groupby(_LINE, sort=False)
        found = lines[[name for name in ("last", "crypts", "marked_share") if name in table]].min()
        return found.assign(total=lines["count"].sum()).query("total > 0").reset_index()

    @cached_property
    def bins(self) -> pd.DataFrame:
        """The count of every class on each of those lines."""
        assert self.data is not None
        lines, table = self.lines, self.data.table[self.data.table["count"] > 0]
        last, starts = lines["last"].to_numpy(), (lines["last"].cumsum() - lines["last"]).to_numpy()
        own = pd.MultiIndex.from_frame(lines[_LINE]).get_indexer(pd.MultiIndex.from_frame(table[_LINE]))
        counts = np.bincount(
            starts[own] + np.minimum(table["size"], last[own]) - 1, table["count"], last.sum()
        )
        line = np.repeat(np.arange(len(lines)), last)
        size = np.arange(len(line)) - starts[line] + 1
        bins = lines[_LINE].iloc[line].reset_index(drop=True)
        return bins.assign(size=size, or_more=size == last[line], count=counts.astype(int))

    @property
    def extent(self) -> str:
        return self.in_subjects(self.lines["total"].sum(), "patches")

    @property
    def rates(self) -> dict[str, Parameter]:
        prior, per = self.settings.fission_rate, f"per {self.tissue.unit}"
        return {"fission_rate": Parameter(prior, f"fissions of a crypt {per}", f"fission rate ({per})")}

    @property
    def effects(self) -> dict[str, Parameter]:
        return {
            "fission_fold": Parameter(_FOLD, "fission rate over the control's", "fission fold", neutral=1)
        }

    @property
    def candidates(self) -> dict[str, tuple[Any, ...]]:
        return {}

    @property
    def on_lattice(self) -> bool:
        return False
