"""The [dispersion] table, and what it leaves to the data: the view, and the flaws of the microscope."""

from collections.abc import Mapping
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from scbinfer.errors import InputError
from scbinfer.measurements.priors import Prior, typical
from scbinfer.measurements.settings import Candidates, Chance, Positive, Uncertain, UncertainOrZero
from scbinfer.measurements.source import Source
from scbinfer.measurements.tissue import Tissue

View = Literal["flat", "projected", "3d"]
Weighting = Literal["clone", "cell"]

PERFECT = {"scale": 1.0, "detection": 1.0, "jitter": 0.0}
UNKNOWN = {
    "scale": Prior("LogNormal", {"mu": 0.0, "sigma": 0.15}),
    "detection": Prior("Uniform", {"lower": 0.6, "upper": 1.0}),
    "jitter": Prior("HalfNormal", {"sigma": 0.3}),
}
LEAST_DETECTION = 0.05
VIEWS = {
    "flat": "on the unrolled surface of the tip",
    "projected": "on a tube seen from the side, without depth",
    "3d": "on a tube, in three dimensions",
}


class Imaging(Source):
    flags = ("weighting", "view", "scale", "detection", "jitter")

    time: Uncertain
    weighting: Candidates[Weighting] = ("clone",)
    cell_diameter: Positive | None = None
    mean: Positive | None = None
    error: Positive | None = None
    assumed_error: bool = False
    view: View | None = None
    scale: Uncertain | None = None
    detection: Chance | None = None
    jitter: UncertainOrZero | None = None

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if self.file and self.mean:
            raise InputError("Give either file, or mean and error, but not both.")
        if (self.mean is None) != (self.error is None):
            raise InputError("mean and error go together: give both.")
        found = self.detection.upper if isinstance(self.detection, Prior) else self.detection
        if found is not None and found < LEAST_DETECTION:
            raise InputError(f"detection is the share of cells found: give {LEAST_DETECTION} to 1.")
        return self

    def checked(self, name: str, tables: Mapping[str, Any], tissue: Tissue) -> Self:
        """With a published mean in cell diameters, as the lengths in a data file are."""
        lattice = tissue.lattices[0]
        tissue.check_clock()
        if lattice.noise == "tectonic":
            raise InputError("Tectonic noise never fragments a clone, so dispersion cannot measure it.")
        if self.mean is None or self.error is None:
            return self
        diameter = self.cell_diameter or 1
        if not 0.5 <= (mean := self.mean / diameter) <= max(lattice.rows, *tissue.widths) / 2:
            raise InputError(
                f"{name}.mean: This is {mean:.3g} cell diameters, which the lattice cannot give. "
                "Set cell_diameter, in the unit of mean."
            )
        return self.model_copy(update={"mean": mean, "error": self.error / diameter})

    def for_reader(self, tissue: Tissue) -> dict[str, Any]:
        return {"cell_diameter": self.cell_diameter} if self.cell_diameter else {}

    def for_other_data(self) -> Self:
        gone = {"mean": None, "error": None, "assumed_error": False}
        return super().for_other_data().model_copy(update=gone)

    def starter(self, file: str) -> dict[str, tuple[Any, str]]:
        return {
            "file": (file, "clone, x, y and perhaps z; or clone, distance; or a folder with a file a clone"),
            "time": (typical(self.time), "from labelling to fixation; a prior if it is not known"),
            "weighting": (
                self.weighting[0],
                'of the mean distance: each "clone" counts once, or each "cell"',
            ),
            "#cell_diameter": (8.5, "in the file's unit, if that is not cell diameters"),
            "#view": ("projected", '"flat", "projected" or "3d": how the positions were taken'),
            "#detection": (0.9, "the share of labelled cells that were found, if you know it"),
        }


def on_lattice(cells: pd.DataFrame) -> bool:
    """Whether coordinates are whole numbers, or distances, to two decimals, are those between such points."""
    if "x" in cells:
        points = cells[["x", "y"]].to_numpy()
        return "z" not in cells and bool(np.allclose(points, points.round(), rtol=0, atol=1e-6))
    distance = cells["distance"].to_numpy()
    return bool(np.allclose(distance, np.sqrt((distance**2).round()), rtol=0, atol=0.006))
