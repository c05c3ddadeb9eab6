"""A survival experiment's design: which clones are labelled, and when each is looked at."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scbinfer.errors import check_number, check_whole
from scbinfer.reading import Observations
from scbinfer.reading.limits import LIMITS
from scbinfer.words import some_times

_UNCOUNTED = 100  # clones to simulate, in each row, where the data do not say how many there were
_DIVISIONS = (0.5, 1.5, 4, 8)  # k_d T at the last look, in a design study


@dataclass(frozen=True, eq=False)
class Following:
    rows: NDArray  # [clone], where each starts
    times: NDArray
    seen: NDArray  # [clone, time]
    same_clones: bool
    max_row: int

    @classmethod
    def even(cls, rows: Any, times: Any, clones: int, same_clones: bool, max_row: int) -> Self:
        """Clones dealt to `rows` in turn."""
        check_whole("clones", clones, 1, LIMITS["lines"][0] // len(times))
        number = np.arange(clones)
        seen = same_clones | (number[:, None] // len(rows) % len(times) == np.arange(len(times)))
        starts = np.asarray(rows, float)[number % len(rows)]
        return cls(starts, np.asarray(times, float), seen, same_clones, max_row)

    @classmethod
    def shown_by(cls, cohorts: pd.DataFrame, same_clones: bool, max_row: int) -> Self:
        cohorts = cohorts if "total" in cohorts else cohorts.assign(total=_UNCOUNTED)
        totals, seen = cohorts.pivot_table("total", "row", "time", "sum", 0), []
        for own in totals.to_numpy(int):
            starts = 0 * own if same_clones else own.cumsum() - own
            number = np.arange((starts + own).max())[:, None]
            seen.append((starts <= number) & (number < starts + own))
        rows = totals.index.repeat([len(own) for own in seen]).to_numpy(float)
        return cls(rows, totals.columns.to_numpy(float), np.vstack(seen), same_clones, max_row)

    @property
    def clones(self) -> int:
        return len(self.rows)

    def resized(self, clones: int) -> Self:
        """Shared between the rows as these are, with none dropping out."""
        resized = self.even([0], self.times, clones, self.same_clones, self.max_row)
        rows = np.sort(self.rows)[((np.arange(clones) + 0.5) * self.clones / clones).astype(int)]
        return replace(resized, rows=rows)

    def split(self, animals: int) -> list[Self]:
        check_whole("animals", animals, 1, min(self.clones, 200))
        place = np.lexsort((self.seen.argmax(axis=1), self.rows)).argsort()  # deals out each row and time
        owned = (place % animals == animal for animal in range(animals))
        return [replace(self, rows=self.rows[own], seen=self.seen[own]) for own in owned]

    def options(self, k_d: float, times: list[float], rows: list[list[float]]) -> list[Self]:
        """Its looks, stretched to end at each time; from all its rows, the lower half and the upper."""
        for row in (row for own in rows for row in own or [np.nan]):
            check_number("A starting row", row, 0, self.max_row)
        looks = self.times if len(self.times) <= 10 else np.arange(1, 11)
        labelled = np.unique(self.rows.round() if np.unique(self.rows).size > 30 else self.rows)
        halves = np.array_split(labelled, 2) if len(labelled) > 1 else []
        return [
            self.even(own, looks / looks[-1] * end, len(own), self.same_clones, self.max_row)
            for own in ([np.unique(own) for own in rows] or [labelled, *halves])
            for end in times or [divisions / k_d for divisions in _DIVISIONS]
        ]

    def facts(self) -> dict[str, Any]:
        rows = np.unique(self.rows)
        span = len(rows) > 6 or (len(rows) > 1 and (np.diff(rows) == 1).all())
        said = f"{rows[0]:g}-{rows[-1]:g}" if span else ", ".join(f"{row:g}" for row in rows)
        return {"rows": said, "time": float(self.times[-1]), "times": self.times.tolist()}

    def __str__(self) -> str:
        return f"from rows {self.facts()['rows']}, seen at time {some_times(self.times)}"

    def histories(self, alive: NDArray) -> Observations:
        clone, moment = np.nonzero(self.seen)
        columns = {"clone": clone, "row": self.rows[clone], "time": self.times[moment]}
        return Observations(
            "histories", pd.DataFrame(columns | {"survived": alive[clone, moment]}), "synthetic"
        )
