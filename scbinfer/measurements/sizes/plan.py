"""A clone-size experiment's design: on which days the tissue is fixed, and how many crypts are scored."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from scbinfer.errors import InputError, check_whole
from scbinfer.words import some_times

_DIVISIONS = (1.5, 3, 6, 12)  # k_d T on the last day, in a design study
_MOST_CLONES = 1_000_000


@dataclass(frozen=True, eq=False)
class Scoring:
    """Each array has an entry for each cohort."""

    times: NDArray
    parts: NDArray
    counts: NDArray
    delay: float = 0  # a typical one

    @property
    def clones(self) -> int:
        return int(self.counts.sum())

    def resized(self, clones: int) -> Self:
        check_whole("clones", clones, 1, _MOST_CLONES)
        ends = np.round(self.counts.cumsum() * clones / self.clones).astype(int)
        return self._with(np.diff(ends, prepend=0))

    def split(self, animals: int) -> list[Self]:
        """An animal is fixed on one day. Only if there are too few of them do they each give several."""
        check_whole("animals", animals, 1, min(self.clones, 200))
        cohort, fewest = np.arange(len(self.times)), min(animals, len(self.times))
        owned = np.arange(animals)[:, None] % fewest == cohort % fewest
        ends = owned.cumsum(axis=0) * self.counts // owned.sum(axis=0)
        return [self._with(own) for own in np.diff(ends, axis=0, prepend=0) if own.any()]

    def options(self, k_d: float, times: list[float], rows: list[list[float]]) -> list[Self]:
        """Its days since the delay, stretched to end at each time, with as many crypts on each."""
        if rows:
            raise InputError("Clone sizes have no starting rows. Leave rows out.")
        if min(times, default=np.inf) <= self.delay:
            raise InputError(f"The label takes about {self.delay:g} to act. Give later times.")
        ends, since = times or [self.delay + own / k_d for own in _DIVISIONS], self.times - self.delay
        stretched = (self.delay + since / since.max() * (end - self.delay) for end in ends)
        return [replace(self, times=own, counts=np.ones_like(self.counts)) for own in stretched]

    def facts(self) -> dict[str, Any]:
        return {"rows": "all", "time": float(self.times.max()), "times": np.unique(self.times).tolist()}

    def __str__(self) -> str:
        return f"scored by size at time {some_times(np.unique(self.times))}"

    def _with(self, counts: NDArray) -> Self:
        return replace(
            self, times=self.times[counts > 0], parts=self.parts[counts > 0], counts=counts[counts > 0]
        )
