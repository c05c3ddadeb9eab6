"""Lifelong marks: on the ring or the belt, or without a mutation rate as a slope and a share."""

from functools import cached_property
from math import log
from typing import Any

import numpy as np
import pandas as pd

from scbinfer.errors import InputError
from scbinfer.measurements.lifelong import Lifelong
from scbinfer.measurements.marks.settings import MarksSettings
from scbinfer.measurements.priors import Prior, typical
from scbinfer.measurements.tissue import Parameter

_MOST_MARKED = 0.1  # of crypts. The first order then overstates their share by about a twentieth
_WIDEST = 32
_ANY_RATE = Prior("LogNormal", {"mu": log(1e-5), "sigma": 3.0})
_ANY_FOLD = Prior("LogNormal", {"mu": 0.0, "sigma": 2.0})
_SPEEDUP = Prior("LogNormal", {"mu": 0.0, "sigma": 1.5})
_ANY_SHARE = Prior("Uniform", {"lower": 0.0, "upper": 1.0})


class Marks(Lifelong):
    schema = MarksSettings
    reads = ("marks",)
    methods = ("ring", "lattice")
    varies = "mutation_rate"

    def validate(self) -> None:
        super().validate()
        if self.modelled and typical(self.mutation_rate) > _MOST_MARKED:
            raise InputError(
                f"mutation_rate is the chance of a mark in one replacement or division, such as 4.5e-6, and "
                f"cannot be {self.mutation_rate}. In a LogNormal prior, mu is the log of the median."
            )
        if self.mutant and "pace" in self.tissue.mechanisms:
            raise InputError("Marks cannot tell a mutant's pace from its bias. Leave --mechanism out.")
        for lattice in self.tissue.lattices if self.on_lattice else ():
            if not (lattice.fits_masks and lattice.sideways and 2 <= lattice.width <= _WIDEST):
                raise InputError(
                    f'Marks on the belt need noise = "swap", sideways divisions, 2 to {_WIDEST} columns and '
                    f"at most {_WIDEST} rows. Change [lattice], or use --method ring."
                )
        if not (data := self.data):
            return
        if self.mutant and not self.has_partial:
            raise InputError(
                f"{data.name} has no partly marked crypts, which alone tell an advantage from a higher "
                "mutation rate. Add that column, or leave --control out to compare the slopes."
            )
        marked, crypts = data.table.filter(["partial", "whole"]).sum(axis=1), data.table["crypts"]
        beyond_chance = marked - 3 * np.sqrt(marked) > _MOST_MARKED * crypts
        if beyond_chance.any() or marked.sum() > _MOST_MARKED * crypts.sum():
            worst = (marked / crypts + beyond_chance).idxmax()
            raise InputError(
                f"{data.name}: {marked[worst]:,} of the {crypts[worst]:,} crypts of "
                f"{data.table['subject'][worst]!r} are marked. The model gives a crypt one mark at most, "
                f"which fails above {_MOST_MARKED:.0%}. Check that the total counts all crypts, marked "
                "or not; or use a rarer mark, or younger subjects."
            )

    @property
    def mutation_rate(self) -> Any:
        """None if nothing fixes it. On the ring a known N does, through the partial share."""
        given = self.settings.mutation_rate
        return _ANY_RATE if given is None and self.on_ring and self.tissue.priors.n_stem else given

    @property
    def modelled(self) -> bool:
        """Whether the fit is of the niche, and not only of what the counts fix."""
        return self.mutation_rate is not None

    @property
    def has_partial(self) -> bool:
        return self.data is None or "partial" in self.data.table

    @cached_property
    def points(self) -> pd.DataFrame:
        """Each line's count of partly marked crypts, and then each one's count of wholly marked ones."""
        assert self.data is not None
        states = ["partial"] * self.has_partial + ["whole"]
        return self.data.table.melt(["subject", "age", "crypts"], states, "state", "count")

    @property
    def extent(self) -> str:
        assert self.data is not None
        return self.in_subjects(self.data.table["crypts"].sum(), "crypts")

    @property
    def rates(self) -> dict[str, Parameter]:
        if self.modelled:
            return super().rates
        per, own = f"per {self.tissue.unit}", self.settings
        slope = Parameter(own.slope, f"rise in the share of whole crypts {per}", f"slope ({per})")
        share = Parameter(own.partial_share, "share of partly marked crypts", "partial share")
        return {"slope": slope} | ({"partial_share": share} if self.has_partial else {})

    @property
    def parameters(self) -> dict[str, Parameter]:
        if self.modelled:
            event = "replacement" if self.on_ring else "division"
            own = {"mutation_rate": Parameter(self.mutation_rate, f"marks per {event}", "mutation rate")}
        elif self.has_partial:
            meaning = "share of partial crypts that end up whole"
            own = {"winning_share": Parameter(_ANY_SHARE, meaning, "winning share", False)}
        else:
            assert self.data is not None
            prior, unit = Prior("HalfNormal", {"sigma": self.data.table["age"].max() / 4}), self.tissue.unit
            own = {"lag": Parameter(prior, f"time to fill a crypt ({unit})", f"lag ({unit})", False)}
        return own | super().parameters

    @property
    def effects(self) -> dict[str, Parameter]:
        if self.modelled:
            fold = Parameter(_ANY_FOLD, "mutation rate over the control's", "mutation fold", neutral=1)
            return super().effects | {"mutation_fold": fold}
        return {
            "speedup": Parameter(
                _SPEEDUP,
                "factor by which slope over partial share exceeds the control's",
                "speedup",
                neutral=1,
            ),
            "slope_fold": Parameter(_ANY_FOLD, "slope over the control's", "slope fold", neutral=1),
        }

    @property
    def candidates(self) -> dict[str, tuple[Any, ...]]:
        if not self.modelled:
            return {}
        return super().candidates | ({} if self.on_ring else {"niche_rows": self.settings.niche_rows})

    @property
    def on_lattice(self) -> bool:
        return self.modelled and not self.on_ring

    @property
    def tabulated(self) -> bool:
        return self.on_lattice
