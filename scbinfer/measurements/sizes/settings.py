"""The [sizes] table."""

from collections.abc import Mapping
from math import log
from typing import Any, Self

from scbinfer.errors import InputError
from scbinfer.measurements.priors import Prior
from scbinfer.measurements.settings import Candidates, Count, UncertainOrZero
from scbinfer.measurements.source import Source
from scbinfer.measurements.tissue import BATCH_SPREAD, Tissue


class SizesSettings(Source):
    flags = ("batch_spread", "misfit", "blur", "gap")

    niche_rows: Candidates[Count]
    delay: UncertainOrZero | None = None
    batch_spread: UncertainOrZero = BATCH_SPREAD
    misfit: UncertainOrZero = Prior("HalfNormal", {"sigma": 0.05})
    blur: UncertainOrZero = Prior("HalfNormal", {"sigma": 0.3})
    gap: UncertainOrZero = Prior("LogNormal", {"mu": log(20), "sigma": 0.7})

    def checked(self, name: str, tables: Mapping[str, Any], tissue: Tissue) -> Self:
        tissue.check_niche(name, self.niche_rows)
        if tissue.protocol and not tissue.protocol.times:
            raise InputError("[protocol] needs times, when the tissue is fixed.")
        return self

    def starter(self, file: str) -> dict[str, tuple[Any, str]]:
        return {
            "file": (file, "time, size, parts, count; or time, angle; time, cells; time, monoclonal, total"),
            "niche_rows": (self.niche_rows, "a clone's size is the columns that it holds in so many rows"),
            "# " * (self.delay is None) + "delay": (
                1 if self.delay is None else self.delay,
                "until the label acts. Without it, anything up to the first time",
            ),
        }
