"""A measurement's synthetic experiment, for `simulate`, `design`, `calibrate` and `init`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol, Self

import numpy as np
import pandas as pd

from scbinfer.errors import InputError
from scbinfer.measurements.measurement import Measurement
from scbinfer.measurements.priors import Prior, typical
from scbinfer.measurements.tissue import ERRORS, Choice
from scbinfer.reading import Observations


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
        """For a design study: `rows` in words, the last `time`, and the `mice` that it usually takes.

        One with `subjects` says what its `clones` really `counts`, and the sizes and subjects to be `tried`.
        """

    def __str__(self) -> str:
        """All but the number of clones, as in "from rows 0-3, seen at time 1, 2"."""


@dataclass(frozen=True)
class Synthetic[M: Measurement]:
    # Whether its data name their own subjects. A plan's `split` then gives one plan, with so many of them.
    has_subjects: ClassVar[bool] = False

    own: M

    def plan(self) -> Any:
        """A `Plan`: the organ's [protocol], or else the design that the data show."""
        raise NotImplementedError

    def perform(
        self, plan: Any, truth: dict[str, float], choice: Choice, rng: np.random.Generator
    ) -> Observations:
        """Run the experiment. `truth` has the rates, its own parameters and a mutant's effects."""
        raise NotImplementedError

    def usual(self) -> dict[str, float]:
        """Its own parameters in an experiment that does not draw them. Unless they are set, it is ideal."""
        return {
            name: 0.0 if name in ERRORS and isinstance(own.prior, Prior) else typical(own.prior)
            for name, own in self.own.parameters.items()
        }

    def following(self, plan: Any) -> M:
        """The measurement before an experiment of this design, on which its own priors may depend."""
        return self.own

    def as_recorded(self, data: Observations) -> Observations:
        """In the form that the measurement's own data have."""
        return data

    def as_file(self, data: Observations, brief: bool = False) -> pd.DataFrame:
        """As a table that the reader takes; `brief` for one that a user will edit."""
        return data.table

    def as_independent(self) -> M:
        """The measurement, to be fitted as if each time had its own clones."""
        raise InputError("as_independent applies where the same clones are seen at several times.")
