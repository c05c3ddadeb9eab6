"""Marked crypts arise evenly through life and divide at a steady rate, so patches follow the log series."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import digamma

from scbinfer.measurements.grid import Array
from scbinfer.measurements.scatter import COUNTING, cohorts, scatter
from scbinfer.measurements.term import Arrays, Law, Term, log_events, stacked

PAIRS = 3  # the share of patches that are two marks side by side, over the share of marked crypts
_TINY = 1e-14


class PatchesTerm(Term):
    """Its lines are the subjects, and its points the classes of size."""

    dimension = "bin"

    def lay_out(self) -> dict[str, NDArray]:
        groups: list[Any] = self.groups
        lines, bins = stacked([own.lines for own in groups]), stacked([own.bins for own in groups])
        size, counts = bins["size"].to_numpy(float), bins["count"].to_numpy()
        found = self.of_lines(lines.rename(columns={"age": "time"})) | cohorts(counts, size == 1)
        line, pairs = found["line"], PAIRS * lines.get("marked_share", 0 * lines["age"]).to_numpy(float)
        return found | {
            "observed": counts,
            "owner": bins["group"].to_numpy(),
            "size": size,
            "or_more": bins["or_more"].to_numpy(float),
            "begins": np.flatnonzero(size == 1)[line],
            "single": (1 - pairs[line]) / size,
            # The sum of two log series is the same power, times twice a harmonic number.
            "paired": pairs[line] * 2 * (digamma(size) - digamma(1)) / size,
        }

    @classmethod
    def expect(cls, xp: Any, data: Arrays, values: Arrays) -> dict[str, Array]:
        fissions = xp.exp(log_events(xp, data, values, "fission_rate"))
        if "fission_fold" in values:
            fissions = fissions * values["fission_fold"][..., data["group"]]
        divided, own = xp.log(-xp.expm1(-fissions))[..., data["line"]], fissions[..., data["line"]]
        exactly = xp.exp(data["size"] * divided) * (data["single"] + data["paired"] / own) / own
        before = xp.cumsum(exactly, axis=-1) - exactly
        larger = xp.maximum(1 - exactly - (before - before[..., data["begins"]]), 0.0)
        return {"chance": exactly + data["or_more"] * larger + _TINY} | scatter(xp, data, values)

    @classmethod
    def law(cls, values: Arrays) -> Law:
        return COUNTING


term = PatchesTerm
