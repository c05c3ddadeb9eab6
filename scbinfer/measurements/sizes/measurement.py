"""Clone sizes in fixed tissue, fitted with the conveyor belt or with the ring that the field knows."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from scbinfer.errors import InputError
from scbinfer.measurements.measurement import Measurement
from scbinfer.measurements.priors import Prior, typical
from scbinfer.measurements.sizes import angles
from scbinfer.measurements.sizes.settings import SizesSettings
from scbinfer.measurements.tissue import Parameter, batch_spread

_MOST_BINS = 4000
_ANGLE_WIDTHS = (8, 10, 12, 16)  # angles see single cells, so they need more positions than eighths do


class Sizes(Measurement):
    schema = SizesSettings
    reads = ("sizes",)
    methods = ("lattice", "ring", "abc")
    like = "colon"
    claims = ("ring",)

    def validate(self) -> None:
        if self.mutant and self.method == "abc":
            raise InputError("abc cannot fit a mutant among normal cells. Use --method lattice.")
        if not (data := self.data):
            return
        if typical(self.parameters["delay"].prior) >= self._first:
            raise InputError(
                f"{data.name} has clones at {self.tissue.moment(self._first)}, before the label has acted: "
                f"sizes.delay is {self.settings.delay}. Shorten the delay, or check the unit of time."
            )
        if self.cells and (most := data.table["cells"][data.table["count"] > 0].max()) > self._most_cells:
            remedy = (
                "The ring cannot fit them." if self.on_ring else "Raise lattice.width or sizes.niche_rows."
            )
            raise InputError(
                f"{data.name} has clones of {most} cells, but the niche holds {self._most_cells}. {remedy}"
            )
        if not (self.cells or self.on_ring) and min(self.tissue.widths) < 2:
            raise InputError("In a single column every clone is monoclonal. Set lattice.width to 2 or more.")
        if len(self.bins) > _MOST_BINS:
            raise InputError(
                f"{data.name} has {len(self.bins):,} combinations of time, size and animal, past the limit "
                f"of {_MOST_BINS:,}. Round its times, or score it in fewer parts."
            )

    @property
    def angles(self) -> bool:
        """Whether sizes are measured angles, and not scores."""
        return bool(self.data and "angle" in self.data.table)

    @property
    def usual_widths(self) -> tuple[int, ...]:
        return _ANGLE_WIDTHS if self.angles else ()

    @property
    def cells(self) -> bool:
        """Whether sizes count niche cells, and not parts of the circumference."""
        return bool(self.data and "cells" in self.data.table)

    @property
    def _most_cells(self) -> int:
        if self.on_ring:
            return max(self.tissue.ring_sizes)
        return max(self.tissue.widths) * max(self.settings.niche_rows)

    @cached_property
    def bins(self) -> pd.DataFrame:
        """The count of every size that each cohort could have been scored as."""
        assert self.data is not None
        table = self.data.table[self.data.table["count"] > 0]
        if self.cells:
            table = table.assign(size=table["cells"], parts=self._most_cells)
        elif self.angles:
            table = table.assign(size=angles.bin_of(table["angle"]), parts=angles.BINS)
        keys = [*["animal"] * self.hierarchical, "time", "parts"]
        cohorts = table.groupby(keys)
        bins = cohorts.size().index.to_frame(index=False)
        starts = (bins["parts"].cumsum() - bins["parts"]).to_numpy()
        place = starts[cohorts.ngroup()] + table["size"].to_numpy() - 1
        counts = np.bincount(place, table["count"], bins["parts"].sum()).astype(int)
        bins = bins.loc[bins.index.repeat(bins["parts"])]
        return bins.assign(size=np.arange(len(bins)) - starts[bins.index] + 1, count=counts).reset_index(
            drop=True
        )

    @cached_property
    def _first(self) -> float:
        """The first time of the whole experiment, whose groups share one delay."""
        return self.first_time or float(self.data.table["time"].min() if self.data else self.times[0])

    @property
    def parameters(self) -> dict[str, Parameter]:
        delay, span = self.settings.delay, {"lower": 0.0, "upper": self._first}
        if delay is None:  # the ring's is CryptDriftR's
            delay = (
                Prior("TruncatedNormal", {"mu": 0.0, "sigma": 5.0} | span)
                if self.on_ring
                else Prior("Uniform", span)
            )
        unit = f"{self.tissue.time_unit}s" if self.tissue.time_unit else "time"
        own = self.settings
        found = {"delay": Parameter(delay, f"{unit} until the label acts", f"delay ({unit})", False)}
        found |= {} if self.hierarchical else batch_spread(own.batch_spread)
        found |= (
            {"misfit": Parameter(own.misfit, "error of the shape", "misfit", False)} if own.misfit else {}
        )
        if self.angles:
            found["blur"] = Parameter(own.blur, "s.d. of log angle", "blur", False)
            found["gap"] = Parameter(own.gap, "degrees short of a full crypt", "gap (degrees)", False)
        return found

    @property
    def candidates(self) -> dict[str, tuple[Any, ...]]:
        return super().candidates | ({} if self.on_ring else {"niche_rows": self.settings.niche_rows})

    @property
    def rival(self) -> str | None:
        """With mutants or angles the other model would take longer than the fit itself."""
        return None if self.mutant or self.angles else {"lattice": "ring", "ring": "lattice"}.get(self.method)

    @property
    def takes_animals(self) -> bool:
        return self.method != "abc"
