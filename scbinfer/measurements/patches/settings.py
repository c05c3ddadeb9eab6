"""The [patches] table."""

from typing import Any

from scbinfer.measurements.lifelong import SPREAD
from scbinfer.measurements.priors import Prior
from scbinfer.measurements.settings import Uncertain, UncertainOrZero
from scbinfer.measurements.source import Source


class PatchesSettings(Source):
    flags = ("fission_rate",)

    fission_rate: Uncertain = Prior("LogNormal", {"mu": -4.6, "sigma": 1.5})  # median 0.01
    fission_rate_spread: UncertainOrZero = SPREAD

    def starter(self, file: str) -> dict[str, tuple[Any, str]]:
        return {
            "file": (file, "subject, age, size, count. The last size may be written as >10"),
            "fission_rate": (self.fission_rate, "divisions of a crypt in a unit of time"),
        }
