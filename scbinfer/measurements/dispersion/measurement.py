"""Dispersion: where the cells of each clone lie, some time after labelling."""

from dataclasses import dataclass
from functools import cached_property

from scbinfer.errors import InputError
from scbinfer.measurements.dispersion.settings import PERFECT, UNKNOWN, Imaging, View, on_lattice
from scbinfer.measurements.measurement import Measurement
from scbinfer.measurements.priors import Prior
from scbinfer.measurements.tissue import Parameter

_UNCOUNTED = 100  # clones, where neither the data nor the organ say how many there were
_OWN = {
    "scale": ("true over stated cell diameter", "scale", True),
    "detection": ("share of labelled cells found", "detection", False),
    "jitter": ("error of a position, in diameters", "jitter (cell diameters)", False),
    "time": ("from labelling to fixation", "time since labelling", True),
}


@dataclass(frozen=True, eq=False)
class Dispersion(Measurement):
    schema = Imaging
    reads = ("positions", "distances")
    methods = ("abc",)
    like = "mammary"

    settings: Imaging

    @property
    def has_data(self) -> bool:
        return self.data is not None or self.published

    @property
    def published(self) -> bool:
        """Whether all that is known is a mean distance."""
        return self.data is None and self.settings.mean is not None

    @property
    def weighting(self) -> str:
        return self.settings.weighting[0]

    @cached_property
    def whole(self) -> bool:
        """Whether cells are recorded by their sites on the lattice."""
        return self.settings.view in (None, "flat") and (self.data is None or on_lattice(self.data.table))

    @property
    def view(self) -> View:
        if self.settings.view:
            return self.settings.view
        return "flat" if self.whole else "3d" if self.data and "z" in self.data.table else "projected"

    @property
    def flaws(self) -> dict[str, Prior | float]:
        """Of the microscope. A published mean has only those that the organ gives it."""
        known = PERFECT | {"detection": UNKNOWN["detection"]} if self.whole else UNKNOWN
        stated = {name: own for name in PERFECT if (own := getattr(self.settings, name)) is not None}
        return stated if self.published else {**known, **stated}

    @property
    def parameters(self) -> dict[str, Parameter]:
        time = {"time": self.settings.time} if isinstance(self.settings.time, Prior) else {}
        return {name: Parameter(prior, *_OWN[name]) for name, prior in (self.flaws | time).items()}

    @property
    def clones(self) -> int:
        """Of the data, or else of the experiment that the organ describes."""
        stated = self.tissue.protocol
        return (self.data and self.data.clones) or (stated.clones if stated else _UNCOUNTED)

    def validate(self) -> None:
        if self.mutant:
            raise InputError(
                "Dispersion has no model of mutants. Leave out --control: --by alone fits each group's own "
                "ratio, and compares them."
            )
        if self.data and self.data.kind == "positions" and self.view == "3d" and "z" not in self.data.table:
            raise InputError(
                f"{self.data.name} has no z that varies within a clone, which the view 3d needs. "
                "Name its column with --column z=HEADER, or use --view projected."
            )

    @property
    def any_tube(self) -> bool:
        """Whether to leave the tube's width open, as a projection must. Between several, evidence decides."""
        positions = self.data is not None and self.data.kind == "positions"
        return positions and self.view == "projected" and len(self.tissue.widths) == 1
