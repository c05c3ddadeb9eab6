"""Clone sizes on the belt and on the ring. Lost clones are not seen, and each time has its own crypts."""

import copy
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import gammaln

from scbinfer.measurements.belt import Belt
from scbinfer.measurements.check import anscombe
from scbinfer.measurements.sizes.scoring import into_bins
from scbinfer.measurements.table import Table
from scbinfer.measurements.term import PREDICTION, Effort, Term, Values, Workshop
from scbinfer.theory import ring

_TINY = 1e-12
_LOOKS = 20  # how often the search for the time to monoclonality may look half as far again


class SizesTerm(Term):
    """`bins` has a line for every size that each cohort could have been scored as."""

    def __init__(self, bins: pd.DataFrame, cells: bool) -> None:
        self._cells = cells
        self._take(bins)

    def _take(self, bins: pd.DataFrame) -> None:
        self._bins, self.observed_counts = bins, bins["count"].to_numpy()
        starts = np.flatnonzero(bins["size"].to_numpy() == 1)
        self._times, moments = np.unique(bins["time"].to_numpy()[starts], return_inverse=True)
        parts, totals = bins["parts"].to_numpy()[starts], np.add.reduceat(self.observed_counts, starts)
        self._cohorts = list(zip(moments, parts.tolist(), totals, strict=True))
        self._total = totals.repeat(parts)
        # Shared out so that the points, each a Poisson count, add up to the multinomial.
        self._constant = ((gammaln(totals + 1) + totals - totals * np.log(totals)) / parts).repeat(parts)

    def sizes(self, values: Values, times: NDArray) -> NDArray:
        """The chances [draw, time, size from 1], at times [draw, time] since the label took effect."""
        raise NotImplementedError

    def chances(self, values: Values) -> NDArray:
        """[draw, bin]."""
        sizes = self.sizes(values, np.maximum(self._times - values["delay"][:, None], 0))
        return np.hstack(
            [into_bins(sizes[:, moment], parts, self._cells) for moment, parts, _ in self._cohorts]
        )

    def outcome(self) -> tuple[str, str, NDArray]:
        return "count", "bin", self.observed_counts

    def pointwise(self, values: Values, outcome: NDArray | None = None) -> NDArray:
        counts = self.observed_counts if outcome is None else outcome
        expected = self._total * (self.chances(values) + _TINY)
        return counts * np.log(expected) - expected + (self._constant - gammaln(counts + 1))

    def replicate(self, values: Values, rng: np.random.Generator) -> NDArray:
        chances = np.split(
            self.chances(values), np.cumsum([parts for _, parts, _ in self._cohorts])[:-1], axis=1
        )
        return np.hstack(
            [
                rng.multinomial(total, own / own.sum(axis=1, keepdims=True))
                for own, (_, _, total) in zip(chances, self._cohorts, strict=True)
            ]
        ).astype(np.int32)

    @property
    def observed(self) -> NDArray:
        """With `summaries`, this makes it an experiment for ABC."""
        return anscombe(self.observed_counts, self._total)

    def summaries(self, values: Values, rng: np.random.Generator) -> NDArray:
        return anscombe(self.replicate(values, rng), self._total)

    def by_animal(self) -> dict[str, Self]:
        terms = {}
        for name, own in self._bins.groupby("animal"):
            terms[str(name)] = copy.copy(self)
            terms[str(name)]._take(own)
        return terms

    def monoclonal_time(self, values: Values) -> NDArray:
        """[draw, 1]: when half of the crypts that still hold a clone are filled by it, from induction."""
        low, high = np.zeros(len(values["delay"])), self._pace(values)
        for _ in range(_LOOKS):
            self._reach(values, high)
            early = self.sizes(values, high[:, None])[:, 0, -1] < 0.5
            if early.mean() < 0.003:
                break
            low, high = np.where(early, high, low), np.where(early, 1.5 * high, high)
        for _ in range(10):
            middle = (low + high) / 2
            early = self.sizes(values, middle[:, None])[:, 0, -1] < 0.5
            low, high = np.where(early, middle, low), np.where(early, high, middle)
        return (values["delay"] + (low + high) / 2)[:, None]

    def _pace(self, values: Values) -> NDArray:
        """A time in which a few cells are replaced."""
        raise NotImplementedError

    def _reach(self, values: Values, time: NDArray) -> None:
        """Prepare to be asked about this time."""


class BeltSizes(SizesTerm):
    def __init__(self, bins: pd.DataFrame, cells: bool, belt: Belt, table: Table, workshop: Workshop) -> None:
        super().__init__(bins, cells)
        self._belt, self._table, self._workshop = belt, table, workshop

    def sizes(self, values: Values, times: NDArray) -> NDArray:
        chances = self._table(values["ratio"], values.get("advantage"), values["k_d"][:, None] * times)
        return chances / (chances @ np.ones(chances.shape[-1]))[..., None]

    def refine(self, values: Values, effort: Effort) -> bool:
        last = values["k_d"] * np.maximum(self._times[-1] - values["delay"], 0)
        return self._table.cover(
            values["ratio"], values.get("advantage"), last, self.observed_counts.sum(), effort
        )

    def shaken(self, number: int) -> Self:
        other = copy.copy(self)
        other._table = self._table.shaken(number)
        return other

    def takeover(self, values: Values) -> NDArray:
        return self._belt.takeover(values, self._workshop)

    def _pace(self, values: Values) -> NDArray:
        return 2 / values["k_d"]

    def _reach(self, values: Values, time: NDArray) -> None:
        self._table.cover(values["ratio"], values.get("advantage"), values["k_d"] * time, 500, PREDICTION)


class RingSizes(SizesTerm):
    def __init__(self, bins: pd.DataFrame, cells: bool, stem_cells: int) -> None:
        super().__init__(bins, cells)
        self._stem_cells = stem_cells

    def sizes(self, values: Values, times: NDArray) -> NDArray:
        bias = values["bias"][:, None].clip(1e-9, 1 - 1e-9) if "bias" in values else 0.5
        return ring.size_chances(self._stem_cells, values["replacement_rate"][:, None] * times, bias)

    def takeover(self, values: Values) -> NDArray:
        chance = ring.takeover(self._stem_cells, values["bias"].clip(1e-9, 1 - 1e-9))
        return np.column_stack([chance, np.full(len(chance), 1 / self._stem_cells)])

    def _pace(self, values: Values) -> NDArray:
        return 1 / values["replacement_rate"]
