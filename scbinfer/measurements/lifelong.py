"""What the measurements of lifelong marks share: subjects of many ages, who differ in one rate."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scbinfer.errors import InputError, check_whole
from scbinfer.measurements.measurement import Measurement
from scbinfer.measurements.priors import Prior
from scbinfer.measurements.synthetic import Synthetic
from scbinfer.measurements.tissue import Level, Parameter
from scbinfer.reading.sheet import plural

SPREAD = Prior("HalfNormal", {"sigma": 0.5})
_OLDEST = 125  # years
_MOST_SUBJECTS = 5000
_TRIED = {"crypts": (3000, 20_000, 100_000), "patches": (5, 20, 80)}  # a subject, in a design study
_TRIED_SUBJECTS = (10, 40)


class Lifelong(Measurement):
    like = "human-colon"
    varies: ClassVar[str]  # the rate in which subjects differ

    def validate(self) -> None:
        if not (data := self.data):
            return
        if self.tissue.time_unit == "year" and (age := data.table["age"].max()) > _OLDEST:
            raise InputError(
                f"{data.name} has an age of {age:g} years. If the ages are in days or weeks, say so in their "
                "header or with --time-unit."
            )
        if len(self.subjects) > _MOST_SUBJECTS:
            raise InputError(
                f"{data.name} has {len(self.subjects):,} subjects, past the limit of {_MOST_SUBJECTS:,}. "
                "Check which column names them, with --column subject=HEADER."
            )

    @property
    def subjects(self) -> tuple[str, ...]:
        return tuple(self.data.table["subject"].unique()) if self.data else ()

    @property
    def parameters(self) -> dict[str, Parameter]:
        name = f"{self.varies}_spread"
        prior, label = getattr(self.settings, name), name.replace("_", " ")
        return {name: Parameter(prior, "s.d. of log, between subjects", label, False)} if prior else {}

    @property
    def levels(self) -> dict[str, Level]:
        spread = f"{self.varies}_spread"
        level = Level(spread, "subject", self.subjects)
        return {f"{self.varies}_offset": level} if spread in self.parameters else {}

    def in_subjects(self, count: int, noun: str) -> str:
        return f"{count:,} {noun} in {plural(len(self.subjects), 'subject')}"


@dataclass(frozen=True, eq=False)
class Cohort:
    """A `Plan`. Its lines have a `subject`, an `age`, and how many crypts or patches are `scored`."""

    lines: pd.DataFrame
    counts: str  # "crypts" or "patches"

    @property
    def clones(self) -> int:
        """What is scored in the average subject."""
        return round(self.lines["scored"].mean())

    def resized(self, clones: int) -> Self:
        check_whole(self.counts, clones, 1, 10**8)
        return replace(self, lines=self.lines.assign(scored=clones))

    def split(self, animals: int) -> list[Self]:
        """One cohort of so many subjects, spread over the same ages."""
        check_whole("subjects", animals, 1, _MOST_SUBJECTS)
        chosen = np.linspace(len(self.lines) - 1, 0, animals).round().astype(int)[::-1]
        lines = self.lines.sort_values("age", kind="stable").iloc[chosen].reset_index(drop=True)
        return [replace(self, lines=lines.assign(subject=_names(animals)))]

    def options(self, k_d: float, times: list[float], rows: list[list[float]]) -> list[Self]:
        """Its ages, stretched to end at each time."""
        if rows:
            raise InputError("Lifelong marks have no starting rows. Leave rows out.")
        ages = self.lines["age"]
        return [replace(self, lines=self.lines.assign(age=ages * end / ages.max())) for end in times] or [
            self
        ]

    def facts(self) -> dict[str, Any]:
        ages = self.lines["age"]
        return {
            "rows": "all",
            "time": float(ages.max()),
            "times": sorted({float(ages.min()), float(ages.max())}),
            "subjects": self.lines["subject"].nunique(),
            "counts": f"{self.counts} a subject",
            "tried": (_TRIED[self.counts], _TRIED_SUBJECTS),
        }

    def __str__(self) -> str:
        ages = self.lines["age"]
        return f"in {plural(self.facts()['subjects'], 'subject')} aged {ages.min():g} to {ages.max():g}"


class SyntheticCohort[M: Lifelong](Synthetic[M]):
    has_subjects = True

    def stated(self, counts: str) -> Cohort:
        """By the organ's [protocol], whose times are the subjects' ages."""
        protocol = self.own.tissue.protocol
        if protocol is None or not protocol.times:
            raise InputError("[protocol] needs times: the age of each subject.")
        lines = {"subject": _names(len(protocol.times)), "age": protocol.times, "scored": protocol.clones}
        return Cohort(pd.DataFrame(lines), counts)

    def folds(self, plan: Cohort, truth: dict[str, float], rng: np.random.Generator) -> NDArray:
        """Each line's rate, over that of the median subject."""
        subject, names = pd.factorize(plan.lines["subject"])
        return rng.lognormal(0, truth.get(f"{self.own.varies}_spread", 0), len(names))[subject]

    def with_unit(self, table: pd.DataFrame) -> pd.DataFrame:
        """The header names it, so that no organ can read years as days."""
        unit = self.own.tissue.time_unit
        return table.rename(columns={"age": f"age ({unit}s)"}) if unit else table


def _names(count: int) -> list[str]:
    return [f"subject {number:0{len(str(count))}}" for number in range(1, count + 1)]
