"""What every kind of measurement gives to the fit, the studies and the report.

Nothing above this package asks which kind it has. This file, and each kind's own `measurement.py`, load
neither numba nor PyMC nor matplotlib, so that bad input is refused at once.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Protocol, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scbinfer.errors import InputError
from scbinfer.intervals import Interval
from scbinfer.measurements.check import Check
from scbinfer.measurements.term import Term, Values, Workshop
from scbinfer.measurements.tissue import Choice, Parameter, Tissue
from scbinfer.priors import Prior, typical
from scbinfer.reading import Observations
from scbinfer.settings import Settings, Several

if TYPE_CHECKING:
    from xarray import Dataset

MIN_ANIMALS = 3

type Panel = Callable[[Any], None]  # draws on one matplotlib Axes


class Source(Settings):
    """What every measurement's table has."""

    file: str | None = None
    source: str = ""  # with `caveats`, in place of the organ's
    caveats: Several[str] = ()
    where: dict[str, str] = {}  # keeps the lines with this value in a column


@dataclass(frozen=True)
class Findings:
    """What a fit says of one measurement. It is saved, and the report is made from it."""

    groups: Mapping[str, "Dataset"]  # its part of the ArviZ object
    details: Mapping[str, Any] = field(default_factory=dict)  # its part of summary.json


class Posterior(Protocol):
    """The draws of a fit, as one measurement sees them."""

    values: Values  # of its rates and its own parameters [chain, draw]
    term: Any  # under the likeliest choice of settings
    choice: Choice  # that choice

    def each(self, ask: Callable[[Any, Values], NDArray], animals: bool = True) -> NDArray:
        """`ask(term, values)` [chain, draw, ...], with each draw under its own choice of settings.

        Animals answer one after another, along the last axis; without `animals`, the median one does.
        """

    def refit(self, measurement: "Measurement") -> Interval:
        """The ratio, if the fit had this measurement in place of the one that asks."""


class Plan(Protocol):
    """The design of an experiment, without its outcome."""

    @property
    def clones(self) -> int: ...

    def resized(self, clones: int) -> Self: ...

    def split(self, animals: int) -> Sequence[Self]:
        """Its clones, shared between animals."""

    def options(self, k_d: float, times: list[float], rows: list[list[float]]) -> Sequence[Self]:
        """The designs to compare: for these follow-up times and sets of rows, or else for typical ones."""

    def facts(self) -> dict[str, Any]:
        """For a design study: `rows` in words, and the last `time`."""

    def __str__(self) -> str:
        """All but the number of clones, as in "from rows 0-3, seen at time 1, 2"."""


@dataclass(frozen=True, eq=False)
class Measurement:
    """One experiment on one group of clones."""

    schema: ClassVar[type[Source]]  # of its table in the organ file
    reads: ClassVar[tuple[str, ...]]  # the reader's kinds of table
    methods: ClassVar[tuple[str, ...]]
    like: ClassVar[str]  # a bundled organ that has it
    flags: ClassVar[tuple[str, ...]] = ()  # settings that are also keywords of `fit`
    claims: ClassVar[tuple[str, ...]] = ()  # methods that fit it unless the user says what to use
    optional: ClassVar[bool] = False  # checked, not fitted, if the organ has other measurements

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

    # The organ file

    @classmethod
    def checked(cls, tables: Mapping[str, Any], table: str, tissue: Tissue) -> Source:
        """Its table as just read, once it is known to suit the tissue and the organ's other tables."""
        return tables[table]

    @classmethod
    def settings_in(cls, tables: Mapping[str, Any], table: str) -> Any:
        return tables[table]

    @classmethod
    def reader_settings(cls, settings: Any, tissue: Tissue) -> dict[str, Any]:
        """What the reader needs to know of the organ: `max_row`, or fields of `Reading`."""
        return {}

    @classmethod
    def for_other_data(cls, settings: Any) -> Source:
        """Its table, without what described the organ's own data."""
        return settings.model_copy(update={"file": None, "where": {}, "source": "", "caveats": ()})

    @property
    def has_data(self) -> bool:
        return self.data is not None

    def starter(self, file: str) -> dict[str, tuple[Any, str]]:
        """Its table in a new organ file: each key's value and comment. A key with # before it is unset."""
        raise NotImplementedError

    # The model

    def default_method(self, alone: bool) -> str:
        return self.methods[0]

    def validate(self) -> None:
        """Refuse data that the method cannot fit."""

    @property
    def label(self) -> str:
        return self.name if self.group is None else f"{self.name}, {self.group}"

    @property
    def simulated(self) -> bool:
        """Whether its likelihood is of summaries of the data, and so gives no evidence."""
        return self.method == "abc"

    @property
    def tabulated(self) -> bool:
        """Whether its likelihood rests on a simulated table."""
        return self.method == "lattice"

    @property
    def on_lattice(self) -> bool:
        """Whether its ratio is that of swaps on the lattice, beside which there may be other noise."""
        return True

    @property
    def exclusive(self) -> bool:
        """Whether its terms under different settings cannot be weighed against each other."""
        return self.simulated and len(self.methods) > 1

    @property
    def rates(self) -> dict[str, Parameter]:
        """The one or two parameters that it shares with other measurements, and in which animals differ."""
        return self.tissue.rates

    @property
    def effect(self) -> tuple[str, Parameter]:
        """The parameter by which a mutant differs."""
        return "advantage", Parameter(self.tissue.priors.advantage, "advantage", "advantage", neutral=1)

    @property
    def parameters(self) -> dict[str, Parameter]:
        """Its own. A fixed one is reported too."""
        return {}

    @property
    def candidates(self) -> dict[str, tuple[Any, ...]]:
        """The settings that its term depends on, with the values that each may have."""
        return {"width": self.tissue.widths} | ({"mechanism": self.tissue.mechanisms} if self.mutant else {})

    @property
    def counted(self) -> dict[str, Parameter]:
        """Those of the candidates that are results in their own right, and are listed as parameters."""
        return {}

    @property
    def rival(self) -> str | None:
        """A method with another model of the same data, whose evidence is reported too."""
        return None

    @cached_property
    def animals(self) -> list[str]:
        return sorted(self.data.table["animal"].unique()) if self.data and "animal" in self.data.table else []

    @property
    def takes_animals(self) -> bool:
        """Whether its term can be split `by_animal`."""
        return False

    @property
    def hierarchical(self) -> bool:
        free = any(isinstance(rate.prior, Prior) for rate in self.rates.values())
        return (
            free and self.takes_animals and self.fitted and not self.pool and len(self.animals) >= MIN_ANIMALS
        )

    def term(self, choice: Choice, workshop: Workshop) -> Term:
        raise NotImplementedError

    # The result

    def findings(self, posterior: Posterior, rng: np.random.Generator) -> Findings:
        raise NotImplementedError

    def check(self, findings: Findings) -> Check:
        raise NotImplementedError

    def doubts(self, findings: Findings) -> Iterator[tuple[str, str]]:
        """The code and message of each warning that is its own."""
        if findings.details.get("outside_model"):
            yield (
                "outside_model",
                "The data lie at or beyond the edge of everything that the model can produce, so the ratio "
                "is only the nearest it can come. Check the units and the lattice.",
            )

    @property
    def advice(self) -> str:
        """What would narrow its posterior."""
        return "more clones"

    @property
    def conventions(self) -> dict[str, object]:
        """The settings that change what a ratio means."""
        return {}

    def headline(self, findings: Findings) -> str | None:
        """The sentence that leads the result, where the rates and N are not what its data measure."""
        return None

    def data_in_words(self) -> list[str]:
        """What to add to the reader's account of the data."""
        return []

    def model_in_words(self, findings: Findings) -> list[str]:
        """Its sentences of the methods paragraph. These are for `abc.Abc`."""
        return [
            "The likelihood was approximated by simulation (ABC), with summaries projected by regression "
            "(Fearnhead and Prangle 2012, J. R. Stat. Soc. B 74:419) and a normal kernel of "
            f"{findings.details['epsilon']:.2g} times their simulated spread."
        ]

    def remarks(self, findings: Findings) -> list[str | pd.DataFrame]:
        """What to say beside its predictive check. A table holds text."""
        return []

    def panels(self, findings: Findings) -> list[Panel]:
        raise NotImplementedError

    # Synthetic experiments

    def plan(self) -> Any:
        """A `Plan`: the organ's [protocol], or else the design that the data show."""
        raise NotImplementedError

    @property
    def usual(self) -> dict[str, float]:
        """Its own parameters in a synthetic experiment that does not draw them."""
        return {name: typical(own.prior) for name, own in self.parameters.items()}

    def following(self, plan: Any) -> Self:
        """As it stands before an experiment of this design: its own parameters' priors may depend on that."""
        return self

    def perform(
        self, plan: Any, truth: dict[str, float], choice: Choice, rng: np.random.Generator
    ) -> Observations:
        """Run the experiment. `truth` has the rates, its own parameters and a mutant's effect."""
        raise NotImplementedError

    def as_recorded(self, data: Observations) -> Observations:
        """A synthetic experiment, in the form that this measurement's own data have."""
        return data

    def as_file(self, data: Observations, brief: bool = False) -> pd.DataFrame:
        """A synthetic experiment as a table that the reader takes; `brief` for one that a user will edit."""
        return data.table

    def as_independent(self) -> Self:
        """To be fitted as if each time had its own clones."""
        raise InputError("as_independent applies where the same clones are seen at several times.")
