"""An experiment's design: which clones are labelled, and when each is looked at."""

import hashlib
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scbinfer.errors import InputError, check_whole
from scbinfer.inference.analysis import Analysis
from scbinfer.inference.cohorts import cohorts_of
from scbinfer.reading.limits import LIMITS

_UNCOUNTED = 100  # clones to simulate, in each row, where the data do not say how many there were


@dataclass(frozen=True, eq=False)
class Protocol:
    """For dispersion only the number of clones matters, and there are no times."""

    rows: NDArray  # [clone], where each starts
    times: NDArray
    seen: NDArray  # [clone, time]
    same_clones: bool = True
    animal: NDArray | None = None  # [clone], numbered from 0

    @classmethod
    def even(cls, rows: NDArray, times: NDArray, clones: int, same_clones: bool = True) -> "Protocol":
        """Clones dealt to `rows` in turn, so that the first so many are always a smaller version."""
        check_whole("clones", clones, 1, LIMITS["lines"][0] // (len(times) or 50))
        number = np.arange(clones)
        turn = number // len(rows) % max(len(times), 1)
        seen = same_clones | (turn[:, None] == np.arange(len(times)))
        return cls(np.asarray(rows, float)[number % len(rows)], np.asarray(times, float), seen, same_clones)

    def resized(self, clones: int) -> "Protocol":
        """So many clones in all, shared between the rows as these are, with none dropping out."""
        check_whole("clones", clones, 1)
        rows = np.sort(self.rows)[
            ((np.arange(min(clones, 10**6)) + 0.5) * len(self.rows) / clones).astype(int)
        ]
        resized = Protocol.even(rows[:1], self.times, clones, self.same_clones)
        return replace(resized, rows=np.resize(rows, clones))

    def with_animals(self, animals: int) -> "Protocol":
        check_whole("animals", animals, 1, min(len(self.rows), 200))
        return replace(self, animal=np.arange(len(self.rows)) // self._run % animals)

    @property
    def _run(self) -> int:
        """Neighbouring clones that belong together, because between them they cover the times."""
        return 1 if self.same_clones else len(self.times)

    def digest(self) -> str:
        arrays = (self.rows, self.times, self.seen, np.empty(0) if self.animal is None else self.animal)
        return hashlib.sha256(b"|".join(np.asarray(own, float).tobytes() for own in arrays)).hexdigest()

    def __str__(self) -> str:
        animals = "" if self.animal is None else f" in {self.animal.max() + 1} animals"
        if not len(self.times):
            return f"{len(self.rows):,} clones{animals}"
        times = ", ".join(f"{time:.4g}" for time in self.times[:6]) + ", ..." * (len(self.times) > 6)
        return f"{len(self.rows):,} clones{animals} from rows {span_of(self.rows)}, seen at time {times}"


def span_of(rows: NDArray) -> str:
    rows = np.unique(rows)
    if len(rows) > 6 or (len(rows) > 1 and (np.diff(rows) == 1).all()):
        return f"{rows[0]:g}-{rows[-1]:g}"
    return ", ".join(f"{row:g}" for row in rows)


def protocol_of(analysis: Analysis, clones: int | None = None, animals: int | None = None) -> Protocol:
    """The organ's [protocol], or else the design that its data show."""
    stated, data = analysis.organ.protocol, analysis.data
    if analysis.organ.dispersion:
        if animals is not None:
            raise InputError("The model of animals is for survival data. Leave animals out for dispersion.")
        count = stated.clones if stated else (data and data.clones) or _UNCOUNTED
        protocol = Protocol.even(np.zeros(1), np.empty(0), count)
    elif not analysis.organ.survival:
        raise InputError("A simulation needs to know the niche: add a [survival] table with niche_rows.")
    elif stated:
        protocol = Protocol.even(
            np.array(stated.rows), np.array(stated.times), stated.clones, analysis.same_clones
        )
    else:
        protocol = _shown_by(analysis)
    if clones is not None:
        protocol = protocol.resized(clones)
    if animals is None and analysis.hierarchical and protocol.animal is None:
        animals = len(analysis.animals)
    return protocol if animals is None else protocol.with_animals(animals)


def _shown_by(analysis: Analysis) -> Protocol:
    assert analysis.data is not None
    cohorts = cohorts_of(analysis.data, exact=False, by_animal=analysis.hierarchical)
    cohorts = cohorts if "total" in cohorts else cohorts.assign(total=_UNCOUNTED)
    animal = pd.factorize(cohorts["animal"], sort=True)[0] if analysis.hierarchical else 0
    totals = cohorts.assign(animal=animal).pivot_table("total", ["animal", "row"], "time", "sum", 0)
    counts, seen = totals.to_numpy(int), []
    for own in counts:
        starts = 0 * own if analysis.same_clones else own.cumsum() - own
        number = np.arange((starts + own).max())[:, None]
        seen.append((starts <= number) & (number < starts + own))
    keys = totals.index.repeat([len(own) for own in seen])
    return Protocol(
        rows=keys.get_level_values("row").to_numpy(float),
        times=totals.columns.to_numpy(float),
        seen=np.vstack(seen),
        same_clones=analysis.same_clones,
        animal=keys.get_level_values("animal").to_numpy() if analysis.hierarchical else None,
    )
