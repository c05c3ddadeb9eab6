"""What a fit says of clone sizes."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scbinfer.measurements.account import BATCHES, Account, Panel, Posterior, Warnings
from scbinfer.measurements.check import Check, check_shares
from scbinfer.measurements.measurement import Findings, Values
from scbinfer.measurements.sizes.angles import BINS
from scbinfer.measurements.sizes.measurement import Sizes
from scbinfer.presentation.intervals import interval_of
from scbinfer.presentation.words import either, estimate, number

_CLEAR_FACTOR = 1.15  # from which the lower end of the variance's factor is clearly above 1
_CLEAR_SPREAD = 0.15  # the same for batch_spread: a third of its prior lies above
_FEWEST_POSITIONS = 10  # round a crypt, at about 30° a cell
_UNLIKELY = 0.01  # for the p-value of the data under counting alone


class SizesAccount(Account[Sizes]):
    def gather(self, posterior: Posterior, rng: np.random.Generator) -> Findings:
        from scbinfer.measurements.datasets import of_draws, of_points
        from scbinfer.measurements.scatter import variance_factor

        own, values = self.own, posterior.values
        replicated = posterior.each(lambda term, values: term.replicate(values, rng))
        groups = of_points(own.bins, "count", "bin", replicated, own.fitted)
        if not own.fitted:
            return Findings(groups)

        def monoclonal_time(term: Any, values: Values) -> NDArray:
            return (term.experiment.term if own.simulated else term).monoclonal_time(values)

        def counted(term: Any, values: Values) -> NDArray:
            return term.replicate({name: one for name, one in values.items() if name != "misfit"}, rng)

        details = dict(posterior.term.details) if own.simulated else {}
        details["monoclonal_time"] = interval_of(posterior.each(monoclonal_time))
        if own.on_ring and not own.mutant:
            mean = (posterior.settings["n_stem"] ** 2 - 1) / (6 * values["replacement_rate"])
            details["mean_monoclonal_time"] = interval_of(mean)
        if "batch_spread" in values:
            details["batch_spread"] = interval_of(values["batch_spread"])
        if "misfit" in values:
            clones = own.bins["count"].sum() / (own.bins["size"] == 1).sum()
            details["variance_factor"] = interval_of(variance_factor(values["misfit"], clones))
            groups["predictions"] = of_draws("counting", posterior.each(counted), "counting_bin")
        return Findings(groups, details)

    def _shares(self, counting: bool = False) -> tuple[pd.DataFrame, NDArray]:
        """The bins, pooled over animals, and their shares of the clones [draw, bin], the data first.

        With `counting` the replicates have no misfit, and so show what the model's shape misses.
        """
        own, found = self.own, self.findings.groups
        counts = found["posterior_predictive" if own.fitted else "predictions"]["count"]
        if counting and "variance_factor" in self.findings.details:
            counts = found["predictions"]["counting"]
        groups = own.bins.groupby(["time", "parts", "size"], as_index=False)
        bins = groups["count"].sum()
        bins["total"] = bins.groupby(["time", "parts"])["count"].transform("sum")
        pooling = (groups.ngroup().to_numpy()[:, None] == np.arange(len(bins))) / bins["total"].to_numpy()
        return bins, np.vstack([own.bins["count"], counts.to_numpy().reshape(-1, len(own.bins))]) @ pooling

    def check(self, counting: bool = False) -> Check:
        bins, shares = self._shares(counting)
        labels = [
            f"{self._size(size, parts)} at {self.own.tissue.moment(time)}"
            for time, parts, size in bins[["time", "parts", "size"]].to_numpy()
        ]
        return check_shares(shares, bins["total"].to_numpy(), labels)

    def _size(self, size: float, parts: float) -> str:
        if self.own.angles:
            return f"{360 / BINS * (size - 1):g}-{360 / BINS * size:g}°"
        return f"size {size:g}{'' if self.own.cells else f'/{parts:g}'}"

    def warnings(self) -> Warnings:
        yield from super().warnings()
        own, details = self.own, self.findings.details
        if own.hierarchical and own.bins.groupby("animal")["time"].nunique().max() > 1:
            yield (
                "assumed_reading",
                "Clones with one animal's name on several days were taken to be from one animal. If each "
                "day has its own animals, give each a name of its own.",
            )
        positions = max(own.tissue.ring_sizes if own.on_ring else own.tissue.widths)
        if own.angles and positions < _FEWEST_POSITIONS:
            yield (
                "sensitive",
                "Angles see single cells, and the rates depend on how many lie round the crypt, which was "
                f"set to at most {positions}. Unless you have counted them, try "
                f"{'--n-stem' if own.on_ring else '--width'} 8,10,12,16.",
            )
        if (factor := details.get("variance_factor")) and not own.simulated:
            plain = self.check(counting=True)
            if factor["low"] > _CLEAR_FACTOR or plain.p_value < _UNLIKELY:
                whose = f"{own.group}: " * (own.group is not None)
                yield (
                    "extra_scatter",
                    f"{whose}The sizes show {estimate(factor)} times the variance of counting, and the "
                    f"intervals allow for it. The model misses most: {'; '.join(plain.misses[:2])}."
                    + " A wrong lattice.width would do that too."
                    * (not own.on_ring),
                )
        if (spread := details.get("batch_spread")) and _CLEAR_SPREAD < spread["low"] < spread["high"]:
            yield (
                "extra_scatter",
                f"The days differ in pace by about {spread['median']:.0%}, and the intervals allow for it. "
                "Either their mice differ that much, or the model has the time course wrong.",
            )

    def advice(self) -> str:
        return "survival by starting row as well, or more crypts,"

    def model_in_words(self) -> list[str]:
        own = self.own
        if own.on_ring:
            sizes = own.tissue.ring_sizes
            listed = f"{min(sizes)} to {max(sizes)}" if len(sizes) == np.ptp(sizes) + 1 > 3 else either(sizes)
            said = [
                "Clone sizes were fitted with the ring model (Lopez-Garcia et al. 2010; Snippert et al. "
                f"2010), solved exactly for N = {listed}: a clone gains a cell at the rate 2λP and loses one "
                "at 2λ(1 - P), with λ the replacement rate and P the bias, which is 1/2 for normal clones."
            ]
        else:
            held = "cells" if own.cells else "columns with a cell"
            said = [
                f"A clone began at a random site of the lowest {either(own.settings.niche_rows)} rows, and "
                f"its size was the number of its {held} there, simulated over a grid of rates."
            ]
        said.append("The model ran for the time since induction less a delay, and lost clones were left out.")
        if own.angles:
            said.append(
                "A partial clone's angle had a log-normal error (blur), a full crypt's was 360° less an "
                f"exponential gap, and angles were counted in {BINS} bins."
            )
        elif not own.cells:
            said.append(
                "Only a full crypt was scored as full, and other sizes were spread evenly over the "
                "other scores."
            )
        if "batch_spread" in own.parameters:
            said.append(BATCHES)
        if "misfit" in own.parameters:
            said.append("Counts were Dirichlet-multinomial, with concentrations of chance over misfit².")
        else:
            said.append("Each time was multinomial.")
        return said + (super().model_in_words() if own.simulated else [])

    @property
    def _unit(self) -> str:
        return f" {self.own.tissue.time_unit}s" * bool(self.own.tissue.time_unit)

    def headline(self) -> str | None:
        """Angles fix the time to monoclonality well, and N and the rate only together."""
        if not self.own.angles:
            return None
        time = self.findings.details["monoclonal_time"]
        return (
            f"Half of the crypts with a normal clone are monoclonal after {number(time['median'])}"
            f"{self._unit} (95% interval {number(time['low'])} to {number(time['high'])})."
        )

    def remarks(self) -> list[str | pd.DataFrame]:
        if not self.own.fitted:
            return []
        details = self.findings.details
        said = (
            "Median time to monoclonality, when half of the crypts that still hold a clone are filled by it: "
            f"{estimate(details['monoclonal_time'])}{self._unit}."
        )
        if mean := details.get("mean_monoclonal_time"):
            said += f" The clone that wins takes {estimate(mean)}{self._unit} on average."
        if factor := details.get("variance_factor"):
            said += f" The counts scatter with {estimate(factor)} times the variance of counting."
        return [said]

    def panels(self) -> list[Panel]:
        from scbinfer.measurements.sizes import figure

        wider = self._shares()[1] if "variance_factor" in self.findings.details else None
        return figure.panels(self.own, *self._shares(counting=True), wider)


account = SizesAccount
