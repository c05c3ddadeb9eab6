"""Clone sizes in fixed tissue, fitted with the conveyor belt or with the ring that the field knows."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scbinfer.errors import InputError
from scbinfer.intervals import interval_of
from scbinfer.measurements.check import Check, check_shares
from scbinfer.measurements.measurement import Findings, Measurement, Panel, Posterior, Source
from scbinfer.measurements.sizes.plan import Scoring
from scbinfer.measurements.sizes.scoring import into_bins
from scbinfer.measurements.term import Term, Workshop
from scbinfer.measurements.tissue import Choice, Parameter, Tissue
from scbinfer.priors import Prior, typical
from scbinfer.reading import Observations
from scbinfer.settings import Candidates, Count, UncertainOrZero
from scbinfer.words import either, estimate

_RING = range(2, 31)  # its numbers of stem cells
_USUAL_PARTS = 8
_MOST_BINS = 4000
_POOL = 6  # clones simulated for each one of a synthetic experiment, so that few share a tissue


class SizesSettings(Source):
    niche_rows: Candidates[Count]
    delay: UncertainOrZero | None = None


class Sizes(Measurement):
    schema = SizesSettings
    reads = ("sizes",)
    methods = ("lattice", "ring", "abc")
    like = "colon"
    claims = ("ring",)

    @classmethod
    def checked(cls, tables: Mapping[str, Any], table: str, tissue: Tissue) -> Source:
        tissue.check_niche(table, tables[table].niche_rows)
        if tissue.protocol and not tissue.protocol.times:
            raise InputError("[protocol] needs times, when the tissue is fixed.")
        return tables[table]

    def starter(self, file: str) -> dict[str, tuple[Any, str]]:
        delay = self.settings.delay
        return {
            "file": (file, "time, size, parts, count; or time, angle; time, cells; time, monoclonal, total"),
            "niche_rows": (
                self.settings.niche_rows,
                "a clone's size is the columns that it holds in so many rows",
            ),
            "# " * (delay is None) + "delay": (
                1 if delay is None else delay,
                "until the label acts. Without it, anything up to the first time",
            ),
        }

    def validate(self) -> None:
        if self.mutant and self.method == "abc":
            raise InputError("abc cannot fit a mutant among normal cells. Use --method lattice.")
        if not (data := self.data):
            return
        if typical(self.parameters["delay"].prior) >= self._first:
            raise InputError(
                f"{data.name} has clones at {self.tissue.moment(self._first)}, before the label has acted: "
                f"sizes.delay is {self.settings.delay}. Shorten the delay, or check the unit of time."
            )
        if self.cells and (most := data.table["cells"][data.table["count"] > 0].max()) > self._most_cells:
            remedy = "The ring cannot fit them." if self._ring else "Raise lattice.width or sizes.niche_rows."
            raise InputError(
                f"{data.name} has clones of {most} cells, but the niche holds {self._most_cells}. {remedy}"
            )
        if not (self.cells or self._ring) and min(self.tissue.widths) < 2:
            raise InputError("In a single column every clone is monoclonal. Set lattice.width to 2 or more.")
        if len(self.bins) > _MOST_BINS:
            raise InputError(
                f"{data.name} has {len(self.bins):,} combinations of time, size and animal, past the limit "
                f"of {_MOST_BINS:,}. Round its times, or score it in fewer parts."
            )

    @property
    def _ring(self) -> bool:
        return self.method == "ring"

    @property
    def cells(self) -> bool:
        """Whether sizes count niche cells, and not parts of the circumference."""
        return bool(self.data and "cells" in self.data.table)

    @property
    def _most_cells(self) -> int:
        return _RING[-1] if self._ring else max(self.tissue.widths) * max(self.settings.niche_rows)

    @cached_property
    def bins(self) -> pd.DataFrame:
        """The count of every size that each cohort could have been scored as."""
        assert self.data is not None
        table = self.data.table[self.data.table["count"] > 0]
        if self.cells:
            table = table.assign(size=table["cells"], parts=self._most_cells)
        keys = [*["animal"] * self.hierarchical, "time", "parts"]
        cohorts = table.groupby(keys)
        bins = cohorts.size().index.to_frame(index=False)
        starts = (bins["parts"].cumsum() - bins["parts"]).to_numpy()
        place = starts[cohorts.ngroup()] + table["size"].to_numpy() - 1
        counts = np.bincount(place, table["count"], bins["parts"].sum()).astype(int)
        bins = bins.loc[bins.index.repeat(bins["parts"])]
        return bins.assign(size=np.arange(len(bins)) - starts[bins.index] + 1, count=counts).reset_index(
            drop=True
        )

    @cached_property
    def _first(self) -> float:
        """The first time of the whole experiment, whose groups share one delay."""
        return self.first_time or float((self.data.table["time"] if self.data else self.plan().times).min())

    @property
    def rates(self) -> dict[str, Parameter]:
        if not self._ring:
            return self.tissue.rates
        prior, per = self.tissue.priors.replacement_rate, f"per {self.tissue.unit}"
        return {"replacement_rate": Parameter(prior, f"replacements {per}", f"replacement rate ({per})")}

    @property
    def effect(self) -> tuple[str, Parameter]:
        bias = Parameter(self.tissue.priors.bias, "bias", "bias", logarithmic=False, neutral=0.5)
        return ("bias", bias) if self._ring else super().effect

    @property
    def parameters(self) -> dict[str, Parameter]:
        delay, span = self.settings.delay, {"lower": 0.0, "upper": self._first}
        if delay is None:  # the ring's is CryptDriftR's
            delay = (
                Prior("TruncatedNormal", {"mu": 0.0, "sigma": 5.0} | span)
                if self._ring
                else Prior("Uniform", span)
            )
        unit = f"{self.tissue.time_unit}s" if self.tissue.time_unit else "time"
        return {"delay": Parameter(delay, f"{unit} until the label acts", f"delay ({unit})", False)}

    @property
    def candidates(self) -> dict[str, tuple[Any, ...]]:
        if self._ring:
            return {"n_stem": tuple(_RING)}
        return super().candidates | {"niche_rows": self.settings.niche_rows}

    @property
    def counted(self) -> dict[str, Parameter]:
        prior = Prior("Uniform", {"lower": _RING[0], "upper": _RING[-1]})
        return (
            {"n_stem": Parameter(prior, "cells in the ring", "N (cells in the ring)", False)}
            if self._ring
            else {}
        )

    @property
    def rival(self) -> str | None:
        """With mutants the other model would take longer than the fit itself."""
        return None if self.mutant else {"lattice": "ring", "ring": "lattice"}.get(self.method)

    @property
    def on_lattice(self) -> bool:
        return not self._ring

    @property
    def takes_animals(self) -> bool:
        return self.method != "abc"

    def term(self, choice: Choice, workshop: Workshop) -> Term:
        from scbinfer.measurements.abc import Abc
        from scbinfer.measurements.belt import Belt
        from scbinfer.measurements.sizes.likelihood import BeltSizes, RingSizes

        if self._ring:
            return RingSizes(self.bins, self.cells, choice["n_stem"])
        belt = Belt(self.tissue.lattice(choice), choice["niche_rows"], choice.get("mechanism"))
        table = belt.sizes(self.label, self.cells, workshop, plain=self.simulated)
        term = BeltSizes(self.bins, self.cells, belt, table, workshop)
        return Abc(term, workshop.seed) if self.simulated else term

    def findings(self, posterior: Posterior, rng: np.random.Generator) -> Findings:
        from scbinfer.measurements.datasets import of_points

        replicated = posterior.each(lambda term, values: term.replicate(values, rng))
        groups = of_points(self.bins, "count", "bin", replicated, self.fitted)
        if not self.fitted:
            return Findings(groups)
        times = posterior.each(
            lambda term, values: (term.experiment if self.simulated else term).monoclonal_time(values),
            animals=False,
        )
        details = posterior.term.details if self.simulated else {}
        return Findings(groups, details | {"monoclonal_time": interval_of(times)})

    def _shares(self, findings: Findings) -> tuple[pd.DataFrame, NDArray]:
        """The bins, pooled over animals, and their shares of the clones [draw, bin], the data first."""
        counts = findings.groups["posterior_predictive" if self.fitted else "predictions"]["count"].to_numpy()
        groups = self.bins.groupby(["time", "parts", "size"], as_index=False)
        bins = groups["count"].sum()
        bins["total"] = bins.groupby(["time", "parts"])["count"].transform("sum")
        pooling = (groups.ngroup().to_numpy()[:, None] == np.arange(len(bins))) / bins["total"].to_numpy()
        return bins, np.vstack([self.bins["count"], counts.reshape(-1, len(self.bins))]) @ pooling

    def check(self, findings: Findings) -> Check:
        bins, shares = self._shares(findings)
        labels = [
            f"size {size:g}{'' if self.cells else f'/{parts:g}'} at {self.tissue.moment(time)}"
            for time, parts, size in bins[["time", "parts", "size"]].to_numpy()
        ]
        return check_shares(shares, bins["total"].to_numpy(), labels)

    def doubts(self, findings: Findings) -> Iterator[tuple[str, str]]:
        yield from super().doubts(findings)
        if self.hierarchical and self.bins.groupby("animal")["time"].nunique().max() > 1:
            yield (
                "assumed_reading",
                "Clones with one animal's name on several days were taken to be from one animal. If each "
                "day has its own animals, give each a name of its own.",
            )

    @property
    def advice(self) -> str:
        return "survival by starting row as well, or more crypts,"

    def model_in_words(self, findings: Findings) -> list[str]:
        if self._ring:
            said = [
                "Clone sizes were fitted with the ring model (Lopez-Garcia et al. 2010; Snippert et al. "
                f"2010), solved exactly and summed over N from {_RING[0]} to {_RING[-1]}: a clone gains a "
                "cell at the rate 2λP and loses one at 2λ(1 - P), with λ the replacement rate and P the "
                "bias, which is 1/2 for normal clones."
            ]
        else:
            held = "cells" if self.cells else "columns with a cell"
            said = [
                f"A clone began at a random site of the lowest {either(self.settings.niche_rows)} rows, and "
                f"its size was the number of its {held} there, simulated over a grid of rates."
            ]
        said.append("The model ran for the time since induction less a delay, and lost clones were left out.")
        if not self.cells:
            said.append(
                "Only a full crypt was scored as full, and other sizes were spread evenly over the "
                "other scores."
            )
        return said + (super().model_in_words(findings) if self.simulated else ["Each time was multinomial."])

    def remarks(self, findings: Findings) -> list[str | pd.DataFrame]:
        if not self.fitted:
            return []
        unit = f" {self.tissue.time_unit}s" * bool(self.tissue.time_unit)
        return [
            "Median time to monoclonality, when half of the crypts that still hold a clone are filled by it: "
            f"{estimate(findings.details['monoclonal_time'])}{unit}."
        ]

    def panels(self, findings: Findings) -> list[Panel]:
        from scbinfer.measurements.sizes import figure

        return figure.panels(*self._shares(findings), self.cells, self.tissue, self.fitted)

    def plan(self) -> Scoring:
        if self.data:
            cohorts = self.bins.groupby(["time", "parts"], as_index=False)["count"].sum()
            plan = Scoring(
                cohorts["time"].to_numpy(), cohorts["parts"].to_numpy(), cohorts["count"].to_numpy()
            )
        else:
            stated = self.tissue.protocol
            assert stated is not None
            ones = np.ones(len(times := np.unique(stated.times)), int)
            plan = Scoring(times, _USUAL_PARTS * ones, ones).resized(stated.clones)
        if (delay := self.following(plan).usual["delay"]) >= plan.times.min():
            raise InputError(f"sizes.delay is {delay:g}, which is past the first time. Shorten it.")
        return replace(plan, delay=delay)

    def following(self, plan: Scoring) -> Self:
        return replace(self, first_time=float(plan.times.min()))

    def as_file(self, data: Observations, brief: bool = False) -> pd.DataFrame:
        return data.table if brief else data.table.assign(time=self.tissue.as_written(data.table["time"]))

    def perform(
        self, plan: Scoring, truth: dict[str, float], choice: Choice, rng: np.random.Generator
    ) -> Observations:
        times, moments = np.unique(np.maximum(plan.times - truth["delay"], 1e-9), return_inverse=True)
        if self._ring:
            from scbinfer.theory.ring import size_chances

            chances = size_chances(
                choice["n_stem"], truth["replacement_rate"] * times, truth.get("bias", 0.5)
            )
            drawn = rng.multinomial(plan.counts, (chances / chances.sum(axis=1, keepdims=True))[moments])
        else:
            drawn = self._from_the_belt(plan.counts, truth["k_d"] * times, moments, truth, choice, rng)
        lines = [
            (time, size, parts, count)
            for time, parts, counts in zip(plan.times, plan.parts, drawn, strict=True)
            for scored in [
                rng.multinomial(counts, into_bins(np.eye(len(counts)), parts, self.cells)).sum(axis=0)
            ]
            for size, count in enumerate(scored, 1)
        ]
        table = pd.DataFrame(lines, columns=["time", "size", "parts", "count"])
        if self.cells:
            table = table.drop(columns="parts").rename(columns={"size": "cells"})
        return Observations("sizes", table, "synthetic")

    def _from_the_belt(
        self,
        wanted: NDArray,
        times: NDArray,
        moments: NDArray,
        truth: dict[str, float],
        choice: Choice,
        rng: np.random.Generator,
    ) -> Any:
        """Simulated clones themselves, drawn from a pool without replacement."""
        from scbinfer.measurements.belt import Belt
        from scbinfer.simulation.runtime import check_events

        belt, size = (
            Belt(self.tissue.lattice(choice), choice["niche_rows"], choice.get("mechanism")),
            _POOL * max(wanted),
        )
        check_events(size * belt.lattice.event_rate(truth["ratio"]) * times[-1])
        run = self.cells, truth["ratio"], truth.get("advantage", 1), times, max(size, 1000), times[-1]
        pool = 0
        for _ in range(50):
            pool = pool + belt.count_sizes(*run, np.random.SeedSequence(rng.integers(2**63)))
            if (pool.sum(axis=1)[moments] >= wanted).all():
                return [
                    rng.multivariate_hypergeometric(*pair) for pair in zip(pool[moments], wanted, strict=True)
                ]
        raise InputError(
            "Hardly any of these clones survive to be scored. Try earlier times or a larger advantage."
        )
