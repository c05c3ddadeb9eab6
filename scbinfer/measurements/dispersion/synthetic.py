"""A synthetic dispersion experiment."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from scbinfer.errors import InputError, check_whole
from scbinfer.measurements.dispersion.measurement import Dispersion
from scbinfer.measurements.dispersion.settings import PERFECT, on_lattice
from scbinfer.measurements.priors import typical
from scbinfer.measurements.synthetic import Synthetic
from scbinfer.measurements.tissue import Choice
from scbinfer.reading import Observations
from scbinfer.reading.distances import nearest_mate

_MOST_CLONES = 20_000


@dataclass(frozen=True)
class Tips:
    """The design of a dispersion experiment: so many clones, each in a tip of its own."""

    clones: int
    time: float

    def resized(self, clones: int) -> Self:
        check_whole("clones", clones, 1, _MOST_CLONES)
        return replace(self, clones=clones)

    def split(self, animals: int) -> Sequence[Self]:
        raise InputError("The model of animals does not cover dispersion. Leave animals out.")

    def options(self, k_d: float, times: list[float], rows: list[list[float]]) -> Sequence[Self]:
        if times or rows:
            raise InputError("For dispersion only the clones vary. Set dispersion.time in the organ file.")
        return [self]

    def facts(self) -> dict[str, Any]:
        return {"rows": "all", "time": self.time}

    def __str__(self) -> str:
        return f"fixed at time {self.time:.4g}"


class SyntheticDispersion(Synthetic[Dispersion]):
    def plan(self) -> Tips:
        stated = self.own.tissue.protocol
        return Tips(stated.clones if stated else self.own.clones, typical(self.own.settings.time))

    def usual(self) -> dict[str, float]:
        """Cells that are recorded by their sites are all found, unless the organ says otherwise."""
        perfect = self.own.whole and self.own.settings.detection is None and not self.own.published
        return super().usual() | ({"detection": 1.0} if perfect else {})

    def following(self, plan: Any) -> Dispersion:
        """With the view and the priors fixed, so that they no longer depend on how the data look."""
        settings = self.own.settings.for_other_data()
        flaws = replace(self.own, settings=settings).flaws
        pinned = {"view": self.own.view, "scale": flaws["scale"], "jitter": flaws["jitter"]}
        return replace(self.own, settings=settings.model_copy(update=pinned))

    def perform(
        self, plan: Any, truth: dict[str, float], choice: Choice, rng: np.random.Generator
    ) -> Observations:
        from scbinfer.simulation.microscope import photograph

        divisions = truth["k_d"] * truth.get("time", plan.time)
        flaws = {name: truth.get(name, perfect) for name, perfect in PERFECT.items()}
        lattice = self.own.tissue.lattice(choice)
        clone, points = photograph(
            lattice, truth["ratio"], divisions, plan.clones, self.own.view, rng, **flaws
        )
        cells = pd.DataFrame({"clone": clone, **dict(zip("xyz", points.T, strict=False))})
        return Observations("positions", cells.assign(distance=nearest_mate(clone, *points.T)), "synthetic")

    def as_recorded(self, data: Observations) -> Observations:
        if self.own.data and self.own.data.kind == "distances":
            return replace(data, kind="distances", table=data.table[["clone", "distance"]])
        return data

    def as_file(self, data: Observations, brief: bool = False) -> pd.DataFrame:
        if data.kind == "distances":
            return data.table.round(3)
        cells = data.table.drop(columns="distance")
        return cells.astype({"x": int, "y": int}) if on_lattice(cells) else cells.round(3)


synthetic = SyntheticDispersion
