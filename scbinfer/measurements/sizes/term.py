"""Clone sizes on the belt and on the ring. Lost clones are not seen, and each cohort has its own crypts."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scbinfer.measurements.abc import Abc
from scbinfer.measurements.belt_term import BeltTerm
from scbinfer.measurements.check import anscombe
from scbinfer.measurements.effort import Effort, Simulations
from scbinfer.measurements.grid import Array, interpolate
from scbinfer.measurements.measurement import Values
from scbinfer.measurements.ring_table import ring_nodes, ring_places, ring_takeover
from scbinfer.measurements.scatter import COUNTING, WITH_MISFIT, cohorts, scatter, variance_factor
from scbinfer.measurements.sizes import angles
from scbinfer.measurements.sizes.scoring import into_bins
from scbinfer.measurements.table import Table
from scbinfer.measurements.term import Arrays, Law, Term, log_elapsed, stacked
from scbinfer.measurements.tissue import Choice
from scbinfer.theory import ring

_TINY = 1e-12
_LOOKS = 20  # how often the search for the time to monoclonality may look half as far again
_FOR_MONOCLONALITY = Effort(2, spare=0.01, dear=0.1)  # for 500 clones, it errs by a few percent


def term(groups: list[Any], choices: list[Choice], shared: Simulations) -> Term:
    found = (RingSizes if groups[0].on_ring else BeltSizes)(groups, choices, shared)
    return Abc(found, _Counted(found)) if groups[0].simulated else found


class SizesTerm(Term):
    """Its lines are the cohorts, and its points all the sizes that each could have been scored as."""

    dimension = "bin"

    def positions(self) -> int:
        """The largest size."""
        raise NotImplementedError

    @classmethod
    def sizes(cls, xp: Any, data: Arrays, values: Arrays) -> Array:
        """The chances [line, size from 1], up to a factor."""
        raise NotImplementedError

    def full_share(self, values: Values, time: NDArray, reach: bool) -> NDArray:
        """Of the median animal's clones, at a time [draw] since the label took effect."""
        raise NotImplementedError

    def lay_out(self) -> dict[str, NDArray]:
        own: Any = self.groups[0]
        bins = stacked([one.bins for one in self.groups])  # type: ignore[attr-defined]
        counts, first = bins["count"].to_numpy(), (bins["size"] == 1).to_numpy()
        lines = bins[first]
        found = self.of_lines(lines) | {"observed": counts, "owner": bins["group"].to_numpy()}
        found |= cohorts(counts, first)
        if own.angles:
            return found | {"span": angles.spans(self.positions()), "bin": bins["size"].to_numpy() - 1}
        scores = [into_bins(np.eye(self.positions()), count, own.cells).T for count in lines["parts"]]
        return found | {"scores": np.concatenate(scores)}

    @classmethod
    def expect(cls, xp: Any, data: Arrays, values: Arrays) -> dict[str, Array]:
        sizes, line = cls.sizes(xp, data, values), data["line"]
        if "span" in data:
            scores = angles.binned(xp, data["span"], values["blur"], values["gap"])[..., data["bin"], :]
        else:
            scores = data["scores"]
        chance = (sizes[..., line, :] * scores).sum(axis=-1) / sizes.sum(axis=-1)[..., line]
        return {"chance": chance + _TINY} | scatter(xp, data, values)

    @classmethod
    def law(cls, values: Arrays) -> Law:
        return WITH_MISFIT if "misfit" in values else COUNTING

    def monoclonal_time(self, values: Values) -> NDArray:
        """[draw, 1]: when half of the crypts that still hold a clone are filled by it, from induction."""
        rate = values["k_d"] / 2 if "k_d" in values else values["replacement_rate"]
        low, high = np.zeros(len(rate)), 1 / rate
        for _ in range(_LOOKS):
            early = self.full_share(values, high, reach=True) < 0.5
            if early.mean() < 0.003:
                break
            low, high = np.where(early, high, low), np.where(early, 1.5 * high, high)
        for _ in range(10):
            middle = (low + high) / 2
            early = self.full_share(values, middle, reach=False) < 0.5
            low, high = np.where(early, middle, low), np.where(early, high, middle)
        return (values["delay"] + (low + high) / 2)[:, None]


@dataclass(eq=False)
class BeltSizes(SizesTerm, BeltTerm):
    def positions(self) -> int:
        return self.belt(0).largest(self.groups[0].cells)  # type: ignore[attr-defined]

    def table(self, index: int) -> Table:
        own: Any = self.groups[index]
        return self.belt(index).sizes(own.name, own.cells, self.simulations, plain=own.simulated)

    def clones(self, values: Values) -> float:
        """Precision beyond what the misfit leaves would be wasted."""
        total = self.layout["total"]
        return float(total.sum() / variance_factor(np.quantile(values.get("misfit", 0), 0.1), total.mean()))

    @classmethod
    def sizes(cls, xp: Any, data: Arrays, values: Arrays) -> Array:
        return cls.simulated(xp, data, values)

    def full_share(self, values: Values, time: NDArray, reach: bool) -> NDArray:
        advantage = values["advantage"][:, 0] if "advantage" in values else np.ones(len(time))
        places = values["ratio"], advantage, values["k_d"] * time
        if reach:
            self.table(0).cover(*places, 500, _FOR_MONOCLONALITY)
        chances = self.table(0)(*places)
        return chances[:, -1] / chances.sum(axis=1)


class RingSizes(SizesTerm):
    def positions(self) -> int:
        return self.choices[0]["n_stem"]

    def lay_out(self) -> dict[str, NDArray]:
        found = super().lay_out()
        paced = np.array([own.get("mechanism") == "pace" for own in self.choices], float)[found["group"]]
        table = _ring_table(self.positions(), any(own.mutant for own in self.groups))
        return found | {"table": table, "paced": paced}

    @classmethod
    def sizes(cls, xp: Any, data: Arrays, values: Arrays) -> Array:
        return xp.sin(interpolate(xp, data["table"], *ring_places(xp, data, values))) ** 2

    @classmethod
    def centre(cls, xp: Any, level: str, time: Array, values: Arrays) -> Array:
        return xp.log(values["replacement_rate"]) + log_elapsed(xp, time, values)

    def full_share(self, values: Values, time: NDArray, reach: bool) -> NDArray:
        pace = values["pace"][:, 0] if self.choices[0].get("mechanism") == "pace" else 1
        bias = values["bias"][:, 0].clip(1e-9, 1 - 1e-9) if "bias" in values else 0.5
        return ring.size_chances(self.positions(), values["replacement_rate"] * pace * time, bias)[:, -1]

    def takeover(self, values: Values) -> NDArray:
        return ring_takeover(self.positions(), values)


@lru_cache(64)
def _ring_table(stem_cells: int, mutants: bool) -> NDArray:
    chances = ring.size_chances(stem_cells, *ring_nodes(mutants)).reshape(-1, stem_cells)
    return np.ascontiguousarray(np.arcsin(np.sqrt(chances.clip(0, 1))))


@dataclass(frozen=True)
class _Counted:
    """For ABC, whose simulations draw their own batches."""

    term: SizesTerm

    @property
    def observed(self) -> NDArray:
        return self._even(self.term.layout["observed"])

    def summaries(self, values: Values, rng: np.random.Generator) -> NDArray:
        return self._even(self.replicate(values, rng))

    def replicate(self, values: Values, rng: np.random.Generator) -> NDArray:
        return self.term.replicate_in_others(values, rng)

    def refine(self, values: Values, effort: Effort) -> bool:
        return self.term.refine(self.term.with_fresh_offsets(values, np.random.default_rng(0)), effort)

    def _even(self, counts: NDArray) -> NDArray:
        return anscombe(counts, self.term.layout["total"][self.term.layout["line"]])
