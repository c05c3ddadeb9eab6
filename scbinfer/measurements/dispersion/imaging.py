"""The [dispersion] table, and what it leaves to the data: the view, and the flaws of the microscope."""

from typing import Literal, Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from scbinfer.errors import InputError
from scbinfer.measurements.measurement import Source
from scbinfer.priors import Prior
from scbinfer.settings import Candidates, Chance, Positive, Uncertain, UncertainOrZero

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


def on_lattice(cells: pd.DataFrame) -> bool:
    """Whether coordinates are whole numbers, or distances, to two decimals, are those between such points."""
    if "x" in cells:
        points = cells[["x", "y"]].to_numpy()
        return "z" not in cells and bool(np.allclose(points, points.round(), rtol=0, atol=1e-6))
    distance = cells["distance"].to_numpy()
    return bool(np.allclose(distance, np.sqrt((distance**2).round()), rtol=0, atol=0.006))
