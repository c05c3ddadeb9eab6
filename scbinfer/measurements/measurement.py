"""One experiment on one group of clones: its data, and what a fit of them infers.

Each kind has a folder, with a file of the same name for each of its parts: `settings`, this `measurement`,
its `term` of the model, its `synthetic` experiment and its `account`. Nothing above this package asks which
kind it has. The first two load neither numba nor PyMC nor matplotlib, so bad input is refused at once.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from importlib import import_module
from typing import TYPE_CHECKING, Any, ClassVar, Self

from numpy.typing import NDArray

from scbinfer.measurements.effort import Simulations
from scbinfer.measurements.priors import Prior
from scbinfer.measurements.source import Source
from scbinfer.measurements.tissue import Choice, Level, Parameter, Tissue
from scbinfer.reading import Observations

if TYPE_CHECKING:
    from xarray import Dataset

type Values = dict[str, NDArray]  # of each parameter [draw], or [draw, entry] for one with several

MIN_ANIMALS = 3


@dataclass(frozen=True)
class Findings:
    """What a fit says of one measurement. It is saved, and the report is made from it."""

    groups: Mapping[str, "Dataset"] = field(default_factory=dict)  # its part of the ArviZ object
    details: Mapping[str, Any] = field(default_factory=dict)  # its part of summary.json


@dataclass(frozen=True, eq=False)
class Measurement:
    schema: ClassVar[type[Source]]  # of its table in the organ file
    reads: ClassVar[tuple[str, ...]]  # the reader's kinds of table
    methods: ClassVar[tuple[str, ...]]
    like: ClassVar[str]  # a bundled organ that has it
    claims: ClassVar[tuple[str, ...]] = ()  # methods that fit it unless the user says what to use

    table: str  # the name of that table
    name: str  # the same, with a number from the second experiment of a kind on
    settings: Any
    tissue: Tissue
    data: Observations | None
    method: str = ""
    group: str | None = None  # with a control, the clones' genotype
    mutant: bool = False
    pool: bool = False  # whether to ignore differences between animals
    fitted: bool = True
    first_time: float | None = None  # of the whole experiment, where this is one group of it

    # What a kind may say

    @property
    def has_data(self) -> bool:
        return self.data is not None

    def default_method(self, alone: bool) -> str:
        return self.methods[0]

    def validate(self) -> None:
        """Refuse data that the method cannot fit."""

    def beside(self, others: Sequence["Measurement"]) -> Self:
        """With what it takes from the data of the fit's other measurements of the same group."""
        return self

    @property
    def extent(self) -> str | None:
        """How much its data hold, in words, where that is not a number of clones."""
        return None

    @property
    def parameters(self) -> dict[str, Parameter]:
        """Its own. A fixed one is reported too."""
        return {}

    @property
    def rates(self) -> dict[str, Parameter]:
        """The one or two parameters that it shares with other measurements, and in which animals differ."""
        return self.tissue.ring_rates if self.on_ring else self.tissue.rates

    @property
    def candidates(self) -> dict[str, tuple[Any, ...]]:
        """The settings that its term depends on, with the values that each may have."""
        tissue = self.tissue
        found = {"n_stem": tissue.ring_sizes} if self.on_ring else {"width": tissue.widths}
        return found | ({"mechanism": self.mechanisms} if self.mutant else {})

    @property
    def usual_widths(self) -> tuple[int, ...]:
        """Of the lattice, where its data need others than a bundled organ has."""
        return ()

    @property
    def takes_animals(self) -> bool:
        return False

    @property
    def rival(self) -> str | None:
        """A method with another model of the same data, whose evidence is reported too."""
        return None

    @property
    def on_lattice(self) -> bool:
        """Whether its ratio is that of swaps on the lattice, beside which there may be other noise."""
        return not self.on_ring

    @property
    def levels(self) -> dict[str, Level]:
        """By the name of their offsets: each free rate's animals, or else the batches."""
        if self.hierarchical:
            rates = (name for name, rate in self.rates.items() if isinstance(rate.prior, Prior))
            return {f"{name}_offset": Level(f"{name}_spread", "animal", (*self.animals,)) for name in rates}
        if self.data and "batch_spread" in self.parameters:
            return {"batch_offset": Level("batch_spread", "time", (*self.times,))}
        return {}

    # What follows from that

    @property
    def label(self) -> str:
        return self.name if self.group is None else f"{self.name}, {self.group}"

    @property
    def on_ring(self) -> bool:
        return self.method == "ring"

    @property
    def simulated(self) -> bool:
        """Whether its likelihood is of summaries of the data, and so gives no evidence."""
        return self.method == "abc"

    @property
    def tabulated(self) -> bool:
        """Whether its likelihood rests on a simulated table."""
        return self.method == "lattice"

    @property
    def mechanisms(self) -> tuple[str, ...]:
        """Those of the organ's that belong to its model, or else that model's usual one."""
        known = ("bias", "pace") if self.on_ring else ("division", "movement")
        return tuple(own for own in self.tissue.mechanisms if own in known) or known[:1]

    @property
    def effects(self) -> dict[str, Parameter]:
        """The parameters by which a mutant differs, the main one first."""
        priors = self.tissue.priors
        if not self.on_ring:
            return {"advantage": Parameter(priors.advantage, "advantage", "advantage", neutral=1)}
        pace = {"pace": Parameter(priors.pace, "pace", "pace", neutral=1)}
        bias = {"bias": Parameter(priors.bias, "bias", "bias", logarithmic=False, neutral=0.5)}
        return bias | (pace if "pace" in self.mechanisms else {})

    @property
    def counted(self) -> dict[str, Parameter]:
        """Those of the candidates that are results in their own right, and are listed as parameters."""
        sizes = self.candidates.get("n_stem", ())
        if not sizes:
            return {}
        prior = Prior("Uniform", {"lower": min(sizes), "upper": max(sizes)}) if len(sizes) > 1 else sizes[0]
        return {"n_stem": Parameter(prior, "cells in the ring", "N (cells in the ring)", False)}

    @cached_property
    def animals(self) -> list[str]:
        return sorted(self.data.table["animal"].unique()) if self.data and "animal" in self.data.table else []

    @cached_property
    def times(self) -> list[float]:
        """At which clones were seen, or will be."""
        if self.data is None:
            return sorted(set(self.tissue.protocol.times)) if self.tissue.protocol else []
        if "time" not in (table := self.data.table):
            return []
        return sorted((table["time"][table["count"] > 0] if "count" in table else table["time"]).unique())

    @property
    def hierarchical(self) -> bool:
        free = any(isinstance(rate.prior, Prior) for rate in self.rates.values())
        return (
            free and self.takes_animals and self.fitted and not self.pool and len(self.animals) >= MIN_ANIMALS
        )

    # Its other parts, loaded when they are needed

    def term(self, groups: Sequence["Measurement"], choices: Sequence[Choice], shared: Simulations) -> Any:
        """The `Term` of the experiment whose groups these are."""
        return self._part("term").term(list(groups), list(choices), shared)

    @property
    def synthetic(self) -> Any:
        """Its `Synthetic`."""
        return self._part("synthetic").synthetic(self)

    def account(self, findings: Findings | None = None) -> Any:
        """Its `Account`."""
        return self._part("account").account(self, findings or Findings())

    def _part(self, name: str) -> Any:
        return import_module(f"..{name}", type(self).__module__)
