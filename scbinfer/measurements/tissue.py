"""What all measurements of one organ share: its lattice, its rates and their priors."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any

from pydantic import Field

from scbinfer.errors import InputError
from scbinfer.measurements.priors import Prior
from scbinfer.measurements.settings import Candidates, Chance, Count, Positive, Settings, Several, Uncertain
from scbinfer.reading import Reading
from scbinfer.reading.units import SECONDS, canonical
from scbinfer.simulation.lattice import Lattice

type Choice = Mapping[str, Any]  # one value for each setting that has candidates

RING = tuple(range(2, 31))  # its numbers of stem cells, unless the organ lists them
BATCH_SPREAD = Prior("HalfNormal", {"sigma": 0.15})
ERRORS = ("batch_spread", "misfit")  # by which data scatter more than counting does
_SPREAD = Prior("HalfNormal", {"sigma": 0.5})


@dataclass(frozen=True)
class Parameter:
    prior: Prior | float
    meaning: str  # for a table
    label: str  # for an axis
    logarithmic: bool = True  # whether its axis is
    neutral: float | None = None  # of a mutant's effect: the value at which it has none


@dataclass(frozen=True)
class Level:
    """Units, such as animals or batches, between which a logarithm varies normally."""

    spread: str  # the parameter that is its standard deviation
    column: str  # of the data, which names each line's unit
    units: tuple[Any, ...]


class Priors(Settings):
    ratio: Uncertain = Prior("LogNormal", {"mu": math.log(2), "sigma": 1.5})
    k_d: Uncertain | None = None
    advantage: Uncertain = Prior("LogNormal", {"mu": 0.0, "sigma": 0.7})
    replacement_rate: Uncertain = Prior("HalfNormal", {"sigma": 5.0})
    bias: Chance = Prior("Uniform", {"lower": 0.0, "upper": 1.0})
    pace: Uncertain = Prior("LogNormal", {"mu": 0.0, "sigma": 1.0})
    n_stem: Candidates[Annotated[int, Field(ge=2, le=RING[-1], strict=True)]] | None = None
    ratio_spread: Uncertain = _SPREAD
    k_d_spread: Uncertain = _SPREAD
    replacement_rate_spread: Uncertain = _SPREAD


class Protocol(Settings):
    """The experiment to simulate, where the organ's data do not show it."""

    clones: Count
    rows: Several[Annotated[float, Field(ge=0, strict=True)]] = ()
    times: Several[Positive] = ()


@dataclass(frozen=True)
class Tissue:
    lattices: tuple[Lattice, ...]  # one for each candidate width
    priors: Priors
    time_unit: str | None
    protocol: Protocol | None = None
    mechanisms: tuple[str, ...] = ("division",)  # by which a mutant may win
    reading: Reading = field(default_factory=Reading)  # of the organ's files

    @property
    def widths(self) -> tuple[int, ...]:
        return tuple(lattice.width for lattice in self.lattices)

    def lattice(self, choice: Choice) -> Lattice:
        return self.lattices[self.widths.index(choice.get("width", self.widths[0]))]

    @property
    def unit(self) -> str:
        return self.time_unit or "unit of time"

    @property
    def rates(self) -> dict[str, Parameter]:
        """The conveyor belt's. Without a k_d, times are in units of 1/k_d."""
        return {
            "ratio": Parameter(self.priors.ratio, "k_r/k_d", "k_r/k_d"),
            "k_d": Parameter(self.priors.k_d or 1.0, f"divisions per {self.unit}", f"k_d (per {self.unit})"),
        }

    @property
    def ring_rates(self) -> dict[str, Parameter]:
        prior, per = self.priors.replacement_rate, f"per {self.unit}"
        return {"replacement_rate": Parameter(prior, f"replacements {per}", f"replacement rate ({per})")}

    @property
    def ring_sizes(self) -> tuple[int, ...]:
        return self.priors.n_stem or RING

    def check_niche(self, table: str, niche_rows: tuple[int, ...]) -> None:
        if max(niche_rows) > (rows := self.lattices[0].rows):
            raise InputError(f"{table}.niche_rows cannot be more than the lattice's {rows} rows.")
        self.check_clock()

    def check_clock(self) -> None:
        if self.time_unit and self.priors.k_d is None:
            raise InputError("Times with a time_unit need priors.k_d, the division rate in that unit.")

    def as_written(self, times: Any) -> Any:
        """In the unit of the organ's files."""
        own, written = (
            SECONDS.get(unit or "") for unit in (self.time_unit, canonical(self.reading.time_unit))
        )
        return times * own / written if own and written else times

    def moment(self, time: float) -> str:
        """A time in words."""
        if self.time_unit:
            return f"{self.time_unit} {time:.4g}"
        return f"time {time:.4g}" if self.priors.k_d else f"k_d t = {time:.4g}"


def batch_spread(prior: Prior | float) -> dict[str, Parameter]:
    """The parameter, unless it is 0."""
    return {"batch_spread": Parameter(prior, "s.d. of log pace", "batch spread", False)} if prior else {}
