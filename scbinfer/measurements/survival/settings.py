"""The [survival] and [long_term] tables."""

from collections.abc import Mapping
from typing import Any, Self

from scbinfer.errors import InputError
from scbinfer.measurements.settings import Candidates, Chance, Count, UncertainOrZero
from scbinfer.measurements.source import Source
from scbinfer.measurements.tissue import BATCH_SPREAD, Tissue
from scbinfer.simulation.lattice import Loss


class SurvivalSettings(Source):
    flags = ("row_error", "batch_spread")

    niche_rows: Candidates[Count]
    loss: Candidates[Loss] = ("endpoint",)
    same_clones: bool = True
    row_error: Chance = 0.0
    batch_spread: UncertainOrZero = BATCH_SPREAD  # where each time has its own clones

    def checked(self, name: str, tables: Mapping[str, Any], tissue: Tissue) -> Self:
        if self.niche_rows:
            tissue.check_niche(name, self.niche_rows)
        if stated := tissue.protocol:
            if not (stated.rows and stated.times):
                raise InputError("[protocol] needs rows and times.")
            if max(stated.rows) > (highest := self.max_row(tissue)):
                raise InputError(f"protocol.rows must lie from 0 to {highest}.")
        return self

    def max_row(self, tissue: Tissue) -> int:
        """The highest row that a clone can start in. Under first-exit loss, one outside the niche is lost."""
        return (min(self.niche_rows) if "first_exit" in self.loss else tissue.lattices[0].rows) - 1

    def for_reader(self, tissue: Tissue) -> dict[str, Any]:
        return {"max_row": self.max_row(tissue)}

    def starter(self, file: str) -> dict[str, tuple[Any, str]]:
        return {
            "file": (
                file,
                "row, time, survived, total; or clone, row, time, survived; or row, time, fraction",
            ),
            "niche_rows": (
                self.niche_rows,
                "a clone survives while it has a cell in the lowest so many rows",
            ),
            "loss": (self.loss, '"endpoint" lets a clone come back; with "first_exit" it is lost for good'),
            "same_clones": (self.same_clones, "whether the times follow the same clones"),
            "# " * (not self.row_error) + "row_error": (
                self.row_error or 0.1,
                "the chance that a starting row was misread by one",
            ),
        }


class LongTermSettings(Source):
    """It has the niche of [survival], and without one only a law can fit it."""

    optional = True

    file: str

    def checked(self, name: str, tables: Mapping[str, Any], tissue: Tissue) -> Self:
        self.completed(tables).checked(name, tables, tissue)
        return self

    def completed(self, tables: Mapping[str, Any]) -> SurvivalSettings:
        shared = tables.get("survival") or SurvivalSettings.model_construct(niche_rows=(), same_clones=False)
        return shared.model_copy(update=dict(self))

    def for_other_data(self) -> Self:
        return super().for_other_data().model_copy(update={"file": ""})

    def starter(self, file: str) -> dict[str, tuple[Any, str]]:
        return {"file": (file, "survival at a late time, with the columns of [survival]")}
