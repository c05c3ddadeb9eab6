"""A synthetic clone-size experiment: when the tissue is fixed, how many crypts are scored, and as what."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scbinfer.errors import InputError, check_whole
from scbinfer.measurements.sizes import angles
from scbinfer.measurements.sizes.measurement import Sizes
from scbinfer.measurements.sizes.scoring import into_bins
from scbinfer.measurements.synthetic import Synthetic
from scbinfer.measurements.tissue import Choice
from scbinfer.presentation.words import some_times
from scbinfer.reading import Observations
from scbinfer.theory.ring import size_chances

_DIVISIONS = (1.5, 3, 6, 12)  # k_d T on the last day, in a design study
_MOST_CLONES = 1_000_000
_USUAL_PARTS = 8
_POOL = 6  # clones simulated for each one of a synthetic experiment, so that few share a tissue
_FEWEST_MICE, _CLONES_A_MOUSE = 3, 100  # on each day of a design, unless the user says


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
        times = np.unique(self.times)
        mice = len(self.times) * max(_FEWEST_MICE, -(-self.clones // len(self.times) // _CLONES_A_MOUSE))
        return {"rows": "all", "time": float(times[-1]), "times": times.tolist(), "mice": min(mice, 200)}

    def __str__(self) -> str:
        return f"scored by size at time {some_times(np.unique(self.times))}"

    def _with(self, counts: NDArray) -> Self:
        return replace(
            self, times=self.times[counts > 0], parts=self.parts[counts > 0], counts=counts[counts > 0]
        )


class SyntheticSizes(Synthetic[Sizes]):
    def plan(self) -> Scoring:
        if self.own.data:
            cohorts = self.own.bins.groupby(["time", "parts"], as_index=False)["count"].sum()
            plan = Scoring(
                cohorts["time"].to_numpy(), cohorts["parts"].to_numpy(), cohorts["count"].to_numpy()
            )
        else:
            stated = self.own.tissue.protocol
            assert stated is not None
            ones = np.ones(len(times := np.unique(stated.times)), int)
            plan = Scoring(times, _USUAL_PARTS * ones, ones).resized(stated.clones)
        if (delay := self.following(plan).synthetic.usual()["delay"]) >= plan.times.min():
            raise InputError(f"sizes.delay is {delay:g}, which is past the first time. Shorten it.")
        return replace(plan, delay=delay)

    def following(self, plan: Scoring) -> Sizes:
        return replace(self.own, first_time=float(plan.times.min()))

    def as_file(self, data: Observations, brief: bool = False) -> pd.DataFrame:
        return data.table if brief else data.table.assign(time=self.own.tissue.as_written(data.table["time"]))

    def perform(
        self, plan: Scoring, truth: dict[str, float], choice: Choice, rng: np.random.Generator
    ) -> Observations:
        own = self.own
        days, batch = np.unique(np.maximum(plan.times - truth["delay"], 1e-9), return_inverse=True)
        if spread := truth.get("batch_spread"):
            days = days * rng.lognormal(0, spread, len(days))
        times, moments = np.unique(days[batch], return_inverse=True)
        if own.on_ring:
            rate = truth["replacement_rate"] * (truth["pace"] if choice.get("mechanism") == "pace" else 1)
            chances = size_chances(choice["n_stem"], rate * times, truth.get("bias", 0.5))
            drawn = rng.multinomial(plan.counts, (chances / chances.sum(axis=1, keepdims=True))[moments])
        else:
            drawn = self._from_the_belt(plan.counts, truth["k_d"] * times, moments, truth, choice, rng)
        cohorts = zip(plan.times, plan.parts, drawn, strict=True)
        tables = [self._seen(time, parts, counts, truth, rng) for time, parts, counts in cohorts]
        table = pd.DataFrame({name: np.concatenate([one[name] for one in tables]) for name in tables[0]})
        return Observations("sizes", table, "synthetic")

    def _seen(
        self, time: float, parts: int, counts: NDArray, truth: dict[str, float], rng: np.random.Generator
    ) -> dict[str, NDArray]:
        """The columns of one cohort, from its number of clones of each size."""
        if self.own.angles:
            sizes = np.arange(1, len(counts) + 1).repeat(counts)
            seen = angles.measured(sizes, len(counts), truth["blur"], truth["gap"], rng)
        else:
            scored = rng.multinomial(counts, into_bins(np.eye(len(counts)), parts, self.own.cells)).sum(
                axis=0
            )
            seen = np.arange(1, parts + 1).repeat(scored)
        if misfit := truth.get("misfit"):
            seen = rng.permutation(seen)[_copied(len(seen), misfit, rng)]
        if self.own.angles:
            return {"time": np.full(len(seen), time), "angle": seen, "count": np.ones(len(seen), int)}
        scores, count = np.arange(1, parts + 1), np.bincount(seen, minlength=parts + 1)[1:]
        labels = {"cells": scores} if self.own.cells else {"size": scores, "parts": np.full(parts, parts)}
        return {"time": np.full(parts, time), **labels, "count": count}

    def _from_the_belt(
        self,
        wanted: NDArray,
        times: NDArray,
        moments: NDArray,
        truth: dict[str, float],
        choice: Choice,
        rng: np.random.Generator,
    ) -> Any:
        """Simulated clones themselves, drawn from a pool without replacement."""
        from scbinfer.measurements.belt import Belt
        from scbinfer.simulation.runtime import check_events

        belt, size = Belt.of(self.own.tissue, choice), _POOL * max(wanted)
        check_events(size * belt.lattice.event_rate(truth["ratio"]) * times[-1])
        run = self.own.cells, truth["ratio"], truth.get("advantage", 1), times, max(size, 1000), times[-1]
        pool = 0
        for _ in range(50):
            pool = pool + belt.count_sizes(*run, np.random.SeedSequence(rng.integers(2**63)))
            if (pool.sum(axis=1)[moments] >= wanted).all():
                return [
                    rng.multivariate_hypergeometric(*pair) for pair in zip(pool[moments], wanted, strict=True)
                ]
        raise InputError(
            "Hardly any of these clones survive to be scored. Try earlier times or a larger advantage."
        )


def _copied(clones: int, misfit: float, rng: np.random.Generator) -> NDArray:
    """Pólya's urn, which makes counts Dirichlet-multinomial: a clone is itself, or copies an earlier one."""
    number = np.arange(clones)
    source = np.where(
        rng.random(clones) * (number + misfit**-2) < number, rng.random(clones) * number, number
    )
    source = source.astype(int)
    while (source != source[source]).any():
        source = source[source]
    return source


synthetic = SyntheticSizes
