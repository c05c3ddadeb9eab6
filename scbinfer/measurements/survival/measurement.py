"""Clone survival by starting row, as counts, clone histories or fractions."""

from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import pandas as pd

from scbinfer.errors import InputError
from scbinfer.measurements.measurement import Measurement
from scbinfer.measurements.priors import Prior, typical
from scbinfer.measurements.source import Source
from scbinfer.measurements.survival.cohorts import at_latest_time, cohorts_of
from scbinfer.measurements.survival.histories import ends_only, with_earlier_looks
from scbinfer.measurements.survival.settings import LongTermSettings, SurvivalSettings
from scbinfer.measurements.tissue import Parameter, batch_spread
from scbinfer.reading import Observations

LAWS = ("gaussian", "fixation")
LONG_TIME = 3  # k_d T from which those laws hold
_MOST_ABC_CLONES = 5000
_AMPLITUDE = Parameter(Prior("Uniform", {"lower": 0.0, "upper": 1.0}), "survival at base", "amplitude", False)
_SCALE = Parameter(Prior("HalfNormal", {"sigma": 0.1}), "error of fractions", "error of fractions", False)


class Survival(Measurement):
    schema: ClassVar[type[Source]] = SurvivalSettings
    reads = ("counts", "histories", "fractions")
    methods = ("lattice", *LAWS, "abc")
    like = "intestine"

    def default_method(self, alone: bool) -> str:
        late = (
            self.data is not None and self.data.kind == "fractions" and self.data.table["time"].nunique() == 1
        )
        return (
            "fixation" if not self.settings.niche_rows or (alone and late and not self.short) else "lattice"
        )

    def validate(self) -> None:
        method, data = self.method, self.data
        if method not in LAWS and not self.settings.niche_rows:
            raise InputError(f"{method} needs a [survival] table with niche_rows. Add one to the organ.")
        if self.mutant and method != "lattice":
            raise InputError(f"{method} cannot fit a mutant among normal cells. Use --method lattice.")
        if data is None:
            return
        if method == "abc" and data.kind == "fractions":
            raise InputError(f"{data.name} has no counts, so abc cannot simulate it. Use --method lattice.")
        if method == "abc" and self.cohorts.groupby("time")["total"].sum().max() > _MOST_ABC_CLONES:
            raise InputError(
                f"{data.name} has more than {_MOST_ABC_CLONES:,} clones, too many for abc's bank. "
                "Use --method lattice."
            )
        if method in LAWS and self.cohorts["row"].nunique() < 2:
            raise InputError(
                f"{data.name}: {method} needs two starting rows at the latest time. Use --method lattice."
            )

    @cached_property
    def ends_only(self) -> bool:
        return bool(self.data and self.data.kind == "histories" and ends_only(self.data.table))

    @property
    def looks(self) -> Observations:
        assert self.data is not None
        return replace(self.data, table=with_earlier_looks(self.data.table)) if self.ends_only else self.data

    @cached_property
    def cohorts(self) -> pd.DataFrame:
        """The data that the likelihood sees. Evidence compares two rules of loss only on the same counts."""
        exact = self.settings.loss == ("first_exit",) and self.method == "lattice" and self.fitted
        cohorts = cohorts_of(self.looks, exact, self.hierarchical)
        return at_latest_time(cohorts) if self.method in LAWS else cohorts

    @property
    def same_clones(self) -> bool:
        if self.data and self.data.kind == "histories":
            return self.ends_only or not self.data.table["clone"].is_unique
        return self.settings.same_clones

    @property
    def short(self) -> float | None:
        """k_d T at the latest time, by the prior's median, if that is known and too short for a law."""
        assert self.data is not None
        divisions = typical(self.tissue.rates["k_d"].prior) * float(self.data.table["time"].max())
        unknown = self.tissue.time_unit and self.tissue.priors.k_d is None
        return None if unknown or divisions >= LONG_TIME else divisions

    @property
    def rates(self) -> dict[str, Parameter]:
        return {"ratio": self.tissue.rates["ratio"]} if self.method in LAWS else self.tissue.rates

    @property
    def parameters(self) -> dict[str, Parameter]:
        own = {"amplitude": _AMPLITUDE} if self.method in LAWS else {}
        own |= {"scale": _SCALE} if self.data and self.data.kind == "fractions" else {}
        error = Parameter(self.settings.row_error, "misread rows", "chance of a misread row", False)
        own |= {"row_error": error} if error.prior else {}
        return own | (batch_spread(self.settings.batch_spread) if self.in_batches else {})

    @property
    def in_batches(self) -> bool:
        """Whether the times have their own clones, and so their own mice, whose pace the counts can show."""
        counted = self.data is None or self.data.kind != "fractions"
        return (
            counted and self.tabulated and not (self.same_clones or self.hierarchical or len(self.times) < 2)
        )

    @property
    def candidates(self) -> dict[str, tuple[Any, ...]]:
        if self.method in LAWS:
            return {}
        return super().candidates | {"niche_rows": self.settings.niche_rows, "loss": self.settings.loss}

    @property
    def on_lattice(self) -> bool:
        return self.method != "gaussian"

    @property
    def takes_animals(self) -> bool:
        return self.method == "lattice"


class LongTerm(Survival):
    """Survival at a late time."""

    schema = LongTermSettings
    claims = LAWS

    def default_method(self, alone: bool) -> str:
        return "fixation" if alone else super().default_method(alone)
