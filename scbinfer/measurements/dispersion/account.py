"""What a fit says of dispersion."""

from dataclasses import replace

import numpy as np
import pandas as pd

from scbinfer.measurements.account import Account, Panel, Posterior, Warnings
from scbinfer.measurements.check import Check
from scbinfer.measurements.dispersion.measurement import Dispersion
from scbinfer.measurements.dispersion.settings import VIEWS
from scbinfer.measurements.measurement import Findings
from scbinfer.measurements.priors import Prior, typical
from scbinfer.presentation.intervals import interval_of
from scbinfer.presentation.words import estimate, number


class DispersionAccount(Account[Dispersion]):
    def gather(self, posterior: Posterior, rng: np.random.Generator) -> Findings:
        from scbinfer.measurements.dispersion import predictive

        groups = predictive.groups(posterior, self.own.clones, self.own.weighting, self.own.fitted, rng)
        seen = float(predictive.sides(groups)[0]["mean_distance"])
        details = {"weighting": self.own.weighting, "view": self.own.view, "mean_distance": seen}
        if not self.own.fitted:
            return Findings(groups, details)
        alternatives = [
            {
                "setting": setting,
                "value": value,
                "ratio": posterior.refit(
                    replace(self.own, settings=self.own.settings.changed(**{setting: value}))
                ),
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
        if not self.own.published:
            return {}
        return {
            "weighting": self._other_weighting,
            "view": "projected" if self.own.view == "flat" else "flat",
        }

    @property
    def _other_weighting(self) -> str:
        return "cell" if self.own.weighting == "clone" else "clone"

    def check(self) -> Check:
        from scbinfer.measurements.dispersion import predictive

        return predictive.check(self.findings.groups)

    def warnings(self) -> Warnings:
        if self.own.published and self.own.settings.assumed_error:
            yield (
                "assumed_error",
                f"The error of {self.own.settings.error:g} on the mean distance is assumed, not measured. "
                "The intervals are as wide as that assumption makes them.",
            )
        if self.own.data and self.own.settings.view is None and self.own.view == "projected":
            yield (
                "assumed_reading",
                f"The cells of {self.own.data.name} were taken to lie {VIEWS['projected']}. The ratio "
                "depends on that several-fold: confirm it with --view projected, or give "
                "--view flat or --view 3d.",
            )
        if self.findings.details.get("outside_model"):
            yield (
                "outside_model",
                "The data lie at or beyond the edge of everything that the model can produce, so the ratio "
                "is only the nearest it can come. Check the cell diameter, the view and the lattice.",
            )

    def conventions(self) -> dict[str, object]:
        return {"weighting": self.own.weighting} if self.own.published else {}

    def data_in_words(self) -> list[str]:
        own = self.own.settings
        lines = [f"The organ file puts these clones at {self._age} after labelling."]
        if self.own.published:
            mean = f"{own.mean:g} ± {own.error:g}"
            return [f"A mean distance to the nearest clone mate of {mean} cell diameters.", *lines]
        if self.own.data and "z" in self.own.data.table and self.own.view != "3d":
            lines.append(f"z was left out, as the view is {self.own.view}.")
        return lines

    @property
    def _age(self) -> str:
        time, k_d = self.own.settings.time, self.own.tissue.rates["k_d"].prior
        if isinstance(time, Prior):
            return f"about {self.own.tissue.moment(typical(time))}"
        return self.own.tissue.moment(time) if isinstance(k_d, Prior) else f"k_d T = {time * k_d:g}"

    def model_in_words(self) -> list[str]:
        epsilon = self.findings.details.get("epsilon", 0)
        distances = (
            f"Distances from each cell to its nearest clone mate were simulated at {self._age}, "
            f"with each {self.own.weighting} counted once."
        )
        if "view" not in self.findings.details:  # saved before the microscope was simulated
            return [distances, *super().model_in_words()]
        seen = f"Simulated cells were placed {VIEWS[self.own.view]}."
        if self.own.published:
            return [distances, seen, "The published mean had a normal error around the simulated one."]
        shape = ", and of its extents along its principal axes" * bool(
            self.own.data and "x" in self.own.data.table
        )
        blind = " The shift that a tube of another width would give them had no weight." * self.own.any_tube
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
        ][: None if self.own.fitted else -1]

    def remarks(self) -> list[str | pd.DataFrame]:
        from scbinfer.measurements.dispersion import predictive

        seen, predicted = predictive.sides(self.findings.groups)
        said = (
            f"With each {self.own.weighting} counted once, the mean distance to the nearest clone mate is "
            f"{number(float(seen['mean_distance']))} cell diameters; the model predicts "
            f"{estimate(interval_of(predicted['mean_distance']))}."
        )
        if "view" not in self.findings.details:  # saved before the microscope was simulated
            other = estimate(self.findings.details["other_weighting"]["ratio"])
            return [f"{said} Counting each {self._other_weighting} once would give a ratio of {other}."]
        if self.own.published:
            return [said]
        return [
            f"{said} The ratio does not depend on that weighting.",
            f"The cells lie {VIEWS[self.own.view]}.",
        ]

    def panels(self) -> list[Panel]:
        from scbinfer.measurements.dispersion import panels

        return panels.of(self.findings.groups, self.own.tissue, self.own.weighting, self.own.fitted)


account = DispersionAccount
