"""Dispersion: where the cells of each clone lie, some time after labelling."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from scbinfer.errors import InputError, check_whole
from scbinfer.intervals import interval_of
from scbinfer.measurements.check import Check
from scbinfer.measurements.dispersion.imaging import PERFECT, UNKNOWN, VIEWS, Imaging, View, on_lattice
from scbinfer.measurements.measurement import Findings, Measurement, Panel, Posterior, Source
from scbinfer.measurements.term import Term, Workshop
from scbinfer.measurements.tissue import Choice, Parameter, Tissue
from scbinfer.priors import Prior, typical
from scbinfer.reading import Observations
from scbinfer.reading.distances import nearest_mate
from scbinfer.words import estimate, number

_UNCOUNTED = 100  # clones, where neither the data nor the organ say how many there were
_MOST_CLONES = 20_000  # of a synthetic experiment
_OWN = {
    "scale": ("true over stated cell diameter", "scale", True),
    "detection": ("share of labelled cells found", "detection", False),
    "jitter": ("error of a position, in diameters", "jitter (cell diameters)", False),
    "time": ("from labelling to fixation", "time since labelling", True),
}


@dataclass(frozen=True)
class Tips:
    """The design of a dispersion experiment: so many clones, each in a tip of its own."""

    clones: int
    time: float

    def resized(self, clones: int) -> Self:
        check_whole("clones", clones, 1, _MOST_CLONES)
        return replace(self, clones=clones)

    def split(self, animals: int) -> Sequence[Self]:
        raise InputError("The model of animals does not cover dispersion. Leave animals out.")

    def options(self, k_d: float, times: list[float], rows: list[list[float]]) -> Sequence[Self]:
        if times or rows:
            raise InputError("For dispersion only the clones vary. Set dispersion.time in the organ file.")
        return [self]

    def facts(self) -> dict[str, Any]:
        return {"rows": "all", "time": self.time}

    def __str__(self) -> str:
        return f"fixed at time {self.time:.4g}"


@dataclass(frozen=True, eq=False)
class Dispersion(Measurement):
    schema = Imaging
    reads = ("positions", "distances")
    methods = ("abc",)
    like = "mammary"
    flags = ("weighting", "view", "scale", "detection", "jitter")

    settings: Imaging

    # The organ file

    @classmethod
    def checked(cls, tables: Mapping[str, Any], table: str, tissue: Tissue) -> Source:
        """With a published mean in cell diameters, as the lengths in a data file are."""
        own, lattice = tables[table], tissue.lattices[0]
        tissue.check_clock()
        if lattice.noise == "tectonic":
            raise InputError("Tectonic noise never fragments a clone, so dispersion cannot measure it.")
        if own.mean is None:
            return own
        diameter = own.cell_diameter or 1
        if not 0.5 <= (mean := own.mean / diameter) <= max(lattice.rows, *tissue.widths) / 2:
            raise InputError(
                f"{table}.mean: This is {mean:.3g} cell diameters, which the lattice cannot give. "
                "Set cell_diameter, in the unit of mean."
            )
        return own.model_copy(update={"mean": mean, "error": own.error / diameter})

    @classmethod
    def reader_settings(cls, settings: Any, tissue: Tissue) -> dict[str, Any]:
        return {"cell_diameter": settings.cell_diameter} if settings.cell_diameter else {}

    @classmethod
    def for_other_data(cls, settings: Any) -> Any:
        gone = {"mean": None, "error": None, "assumed_error": False}
        return super().for_other_data(settings).model_copy(update=gone)

    @property
    def has_data(self) -> bool:
        return self.data is not None or self.published

    def starter(self, file: str) -> dict[str, tuple[Any, str]]:
        return {
            "file": (file, "clone, x, y and perhaps z; or clone, distance; or a folder with a file a clone"),
            "time": (typical(self.settings.time), "from labelling to fixation; a prior if it is not known"),
            "weighting": (self.weighting, 'of the mean distance: each "clone" counts once, or each "cell"'),
            "#cell_diameter": (8.5, "in the file's unit, if that is not cell diameters"),
            "#view": ("projected", '"flat", "projected" or "3d": how the positions were taken'),
            "#detection": (0.9, "the share of labelled cells that were found, if you know it"),
        }

    # The model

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

    def term(self, choice: Choice, workshop: Workshop) -> Term:
        from scbinfer.measurements.dispersion import summaries
        from scbinfer.measurements.dispersion.emulator import Study
        from scbinfer.measurements.dispersion.term import ClonesTerm, MeanTerm

        study = Study(self.tissue.lattice(choice), self.view, typical(self.settings.time), workshop.seed)
        if self.data:
            return ClonesTerm(study, summaries.of_table(self.data.table, self.view), self.any_tube)
        assert self.settings.mean is not None
        assert self.settings.error is not None
        return MeanTerm(study, self.settings.mean, self.settings.error, self.weighting)

    # The result

    def findings(self, posterior: Posterior, rng: np.random.Generator) -> Findings:
        from scbinfer.measurements.dispersion import predictive

        groups = predictive.groups(posterior, self.clones, self.weighting, self.fitted, rng)
        seen = float(predictive.sides(groups)[0]["mean_distance"])
        details = {"weighting": self.weighting, "view": self.view, "mean_distance": seen}
        if not self.fitted:
            return Findings(groups, details)
        alternatives = [
            {
                "setting": setting,
                "value": value,
                "ratio": posterior.refit(replace(self, settings=self.settings.changed(**{setting: value}))),
            }
            for setting, value in self._other_readings().items()
        ]
        # The fit of a table uses clones of every size apart, so no weighting enters it.
        other = alternatives[0]["ratio"] if alternatives else interval_of(posterior.values["ratio"])
        return Findings(
            groups,
            {
                **details,
                "epsilon": posterior.term.epsilon,
                "outside_model": posterior.term.outside(posterior.values),
                "other_weighting": {"ratio": other},
                **({"alternatives": alternatives} if alternatives else {}),
            },
        )

    def _other_readings(self) -> dict[str, str]:
        if not self.published:
            return {}
        return {"weighting": self._other_weighting, "view": "projected" if self.view == "flat" else "flat"}

    @property
    def _other_weighting(self) -> str:
        return "cell" if self.weighting == "clone" else "clone"

    def check(self, findings: Findings) -> Check:
        from scbinfer.measurements.dispersion import predictive

        return predictive.check(findings.groups)

    def doubts(self, findings: Findings) -> Iterator[tuple[str, str]]:
        if self.published and self.settings.assumed_error:
            yield (
                "assumed_error",
                f"The error of {self.settings.error:g} on the mean distance is assumed, not measured. "
                "The intervals are as wide as that assumption makes them.",
            )
        if self.data and self.settings.view is None and self.view == "projected":
            yield (
                "assumed_reading",
                f"The cells of {self.data.name} were taken to lie {VIEWS['projected']}. The ratio depends "
                "on that several-fold: confirm it with --view projected, or give --view flat or --view 3d.",
            )
        if findings.details.get("outside_model"):
            yield (
                "outside_model",
                "The data lie at or beyond the edge of everything that the model can produce, so the ratio "
                "is only the nearest it can come. Check the cell diameter, the view and the lattice.",
            )

    @property
    def conventions(self) -> dict[str, object]:
        return {"weighting": self.weighting} if self.published else {}

    def data_in_words(self) -> list[str]:
        own = self.settings
        lines = [f"The organ file puts these clones at {self._age} after labelling."]
        if self.published:
            mean = f"{own.mean:g} ± {own.error:g}"
            return [f"A mean distance to the nearest clone mate of {mean} cell diameters.", *lines]
        if self.data and "z" in self.data.table and self.view != "3d":
            lines.append(f"z was left out, as the view is {self.view}.")
        return lines

    @property
    def _age(self) -> str:
        time, k_d = self.settings.time, self.tissue.rates["k_d"].prior
        if isinstance(time, Prior):
            return f"about {self.tissue.moment(typical(time))}"
        return self.tissue.moment(time) if isinstance(k_d, Prior) else f"k_d T = {time * k_d:g}"

    def model_in_words(self, findings: Findings) -> list[str]:
        epsilon = findings.details.get("epsilon", 0)
        distances = (
            f"Distances from each cell to its nearest clone mate were simulated at {self._age}, "
            f"with each {self.weighting} counted once."
        )
        if "view" not in findings.details:  # saved before the microscope was simulated
            return [
                distances,
                "The likelihood was approximated by simulation (ABC), with summaries projected by regression "
                f"(Fearnhead and Prangle 2012, J. R. Stat. Soc. B 74:419) and a normal kernel of "
                f"{epsilon:.2g} times their simulated spread.",
            ]
        seen = f"Simulated cells were placed {VIEWS[self.view]}."
        if self.published:
            return [distances, seen, "The published mean had a normal error around the simulated one."]
        shape = ", and of its extents along its principal axes" * bool(self.data and "x" in self.data.table)
        blind = " The shift that a tube of another width would give them had no weight." * self.any_tube
        return [
            f"Clones were simulated to {self._age}.",
            seen,
            "Each cell was found with the same chance (detection) and displaced by a normal error (jitter), "
            "and all lengths were multiplied by one factor (scale).",
            f"Each clone was summarised by the logarithms of its size and of the distances between nearest "
            f"mates{shape}.",
            "The likelihood of the means of these summaries was approximated by simulation (ABC), as a "
            "multivariate t around their regression on the parameters (after Wood 2010, Nature 466:1102), "
            f"with a kernel of {epsilon:.2g} times their simulated spread.{blind}",
        ][: None if self.fitted else -1]

    def remarks(self, findings: Findings) -> list[str | pd.DataFrame]:
        from scbinfer.measurements.dispersion import predictive

        seen, predicted = predictive.sides(findings.groups)
        said = (
            f"With each {self.weighting} counted once, the mean distance to the nearest clone mate is "
            f"{number(float(seen['mean_distance']))} cell diameters; the model predicts "
            f"{estimate(interval_of(predicted['mean_distance']))}."
        )
        if "view" not in findings.details:  # saved before the microscope was simulated
            other = estimate(findings.details["other_weighting"]["ratio"])
            return [f"{said} Counting each {self._other_weighting} once would give a ratio of {other}."]
        if self.published:
            return [said]
        return [f"{said} The ratio does not depend on that weighting.", f"The cells lie {VIEWS[self.view]}."]

    def panels(self, findings: Findings) -> list[Panel]:
        from scbinfer.measurements.dispersion import panels

        return panels.of(findings.groups, self.tissue, self.weighting, self.fitted)

    # Synthetic experiments

    def plan(self) -> Tips:
        stated = self.tissue.protocol
        return Tips(stated.clones if stated else self.clones, typical(self.settings.time))

    @property
    def usual(self) -> dict[str, float]:
        """Cells that are recorded by their sites are all found, unless the organ says otherwise."""
        perfect = self.whole and self.settings.detection is None and not self.published
        return super().usual | ({"detection": 1.0} if perfect else {})

    def following(self, plan: Any) -> Self:
        """With the view and the priors fixed, so that they no longer depend on how the data look."""
        settings = self.for_other_data(self.settings)
        flaws = replace(self, settings=settings).flaws
        pinned = {"view": self.view, "scale": flaws["scale"], "jitter": flaws["jitter"]}
        return replace(self, settings=settings.model_copy(update=pinned))

    def perform(
        self, plan: Any, truth: dict[str, float], choice: Choice, rng: np.random.Generator
    ) -> Observations:
        from scbinfer.simulation.microscope import photograph

        divisions = truth["k_d"] * truth.get("time", plan.time)
        flaws = {name: truth.get(name, perfect) for name, perfect in PERFECT.items()}
        lattice = self.tissue.lattice(choice)
        clone, points = photograph(lattice, truth["ratio"], divisions, plan.clones, self.view, rng, **flaws)
        cells = pd.DataFrame({"clone": clone, **dict(zip("xyz", points.T, strict=False))})
        return Observations("positions", cells.assign(distance=nearest_mate(clone, *points.T)), "synthetic")

    def as_recorded(self, data: Observations) -> Observations:
        if self.data and self.data.kind == "distances":
            return replace(data, kind="distances", table=data.table[["clone", "distance"]])
        return data

    def as_file(self, data: Observations, brief: bool = False) -> pd.DataFrame:
        if data.kind == "distances":
            return data.table.round(3)
        cells = data.table.drop(columns="distance")
        return cells.astype({"x": int, "y": int}) if on_lattice(cells) else cells.round(3)
