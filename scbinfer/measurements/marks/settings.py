"""The [marks] table."""

from collections.abc import Mapping
from math import log
from typing import Any, Self

from scbinfer.measurements.lifelong import SPREAD
from scbinfer.measurements.priors import Prior
from scbinfer.measurements.settings import Candidates, Count, Uncertain, UncertainOrZero
from scbinfer.measurements.source import Source
from scbinfer.measurements.tissue import Tissue


class MarksSettings(Source):
    flags = ("mutation_rate",)

    mutation_rate: Uncertain | None = None
    mutation_rate_spread: UncertainOrZero = SPREAD
    niche_rows: Candidates[Count] = (1,)
    slope: Uncertain = Prior("LogNormal", {"mu": log(1e-5), "sigma": 2.0})
    partial_share: Uncertain = Prior("LogNormal", {"mu": log(1e-4), "sigma": 2.0})

    def checked(self, name: str, tables: Mapping[str, Any], tissue: Tissue) -> Self:
        tissue.check_niche(name, self.niche_rows)
        return self

    def starter(self, file: str) -> dict[str, tuple[Any, str]]:
        return {
            "file": (file, "subject, age, crypts, partial, whole"),
            "# " * (self.mutation_rate is None) + "mutation_rate": (
                self.mutation_rate or 4.5e-6,
                "your mark's own, a number or a prior. Without it there is no N",
            ),
            "niche_rows": (self.niche_rows, "on the belt, a crypt is scored by so many rows"),
        }
