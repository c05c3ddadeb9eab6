"""What a fit says of survival."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scbinfer.measurements.account import BATCHES, Account, Panel, Posterior, Warnings
from scbinfer.measurements.check import Check, check, check_shares
from scbinfer.measurements.measurement import Findings
from scbinfer.measurements.survival.cohorts import from_start, outcome, pooled, row_bins
from scbinfer.measurements.survival.measurement import LAWS, LONG_TIME, Survival
from scbinfer.presentation.words import either


class SurvivalAccount(Account[Survival]):
    def gather(self, posterior: Posterior, rng: np.random.Generator) -> Findings:
        from scbinfer.measurements.datasets import of_draws, of_points

        cohorts, name = self.own.cohorts, outcome(self.own.cohorts)
        replicated = posterior.each(lambda term, values: term.replicate(values, rng))
        groups = of_points(cohorts, name, "cohort", replicated, self.own.fitted)
        if self.own.method == "abc":
            return Findings(groups, posterior.term.details)
        if self.own.method in LAWS:
            return Findings(groups)
        if self.own.fitted:
            return Findings(groups, {"same_clones_weight": posterior.term.weights.get(self.own.group, 1.0)})
        expected = posterior.each(lambda term, values: term.expected(values)["chance"])
        groups["predictions"] = of_draws("fraction", expected, "cohort").assign(
            replicated=groups["predictions"][name]
        )
        low, median, high = np.quantile(expected, [0.025, 0.5, 0.975], axis=(0, 1))
        seen = cohorts[name] / cohorts.get("total", 1)
        table = cohorts[["row", "time"]].assign(observed=seen, median=median, low=low, high=high)
        return Findings(groups, {self.own.table: table.to_dict("records")})

    def _draws(self) -> tuple[pd.DataFrame, NDArray]:
        """Pooled cohorts and their surviving fractions [draw, cohort]. The first draw is the data."""
        cohorts, name = self.own.cohorts, outcome(self.own.cohorts)
        group, variable = ("posterior_predictive", name) if self.own.fitted else ("predictions", "replicated")
        replicated = self.findings.groups[group][variable].to_numpy().reshape(-1, len(cohorts))
        return pooled(cohorts, np.vstack([cohorts[name], replicated]), row_bins(cohorts))

    def check(self) -> Check:
        cohorts, shares = self._draws()
        labels = [
            f"row {row:.3g} at {self.own.tissue.moment(time)}"
            for row, time in cohorts[["row", "time"]].to_numpy()
        ]
        if "total" in self.own.cohorts:
            return check_shares(shares, cohorts["total"].to_numpy(), labels)
        return check(shares, np.arcsin(np.sqrt(shares.clip(0, 1))), 0.01, labels)

    def warnings(self) -> Warnings:
        yield from super().warnings()
        if self.own.ends_only:
            yield (
                "assumed_reading",
                "Each clone has one line, and the early ones are losses, so each time was read as when the "
                "clone was found lost or last seen, after a look at every earlier time. A line for each "
                "look decides it.",
            )
        if self.own.method not in LAWS:
            return
        if divisions := self.own.short:
            yield (
                "short_time",
                f"{self.own.method} is a long-time law, but these data reach only k_d T ≈ {divisions:.2g}, "
                f"not {LONG_TIME}. The ratio is biased: use --method lattice.",
            )
        if self.own.method == "gaussian":
            yield (
                "approximate_law",
                "The Gaussian law only approximates that of --method fixation, and its intervals are too "
                "narrow. Use it to repeat the paper's analysis.",
            )
        elif divisions or "fraction" in self.own.cohorts:
            where = "at so short a time" if divisions else "from fractions without counts"
            yield (
                "approximate_law",
                f"On synthetic data, fixation gives a biased ratio {where}. `scbinfer calibrate` with "
                "--method fixation measures by how much for this experiment.",
            )

    def advice(self) -> str:
        return "more clones" + ", followed for more divisions," * bool(self.own.short)

    def limits(self) -> list[str]:
        own = self.own
        if own.hierarchical or own.in_batches or own.animals or not own.data or own.data.synthetic:
            return []
        return [
            "Pooled survival cannot show how mice differ: the intervals describe these mice, and are too "
            "narrow for others. An animal column mends that."
        ]

    def data_in_words(self) -> list[str]:
        if self.own.method not in LAWS:
            return []
        return [f"Fitted at the latest time alone: {self.own.tissue.moment(self.own.cohorts['time'].max())}."]

    def model_in_words(self) -> list[str]:
        own, said = self.own.settings, []
        if self.own.method not in LAWS:
            rules = either(
                {"endpoint": "at that time", "first_exit": "without a break"}[one] for one in own.loss
            )
            said.append(
                f"A clone survived if it had a cell in the lowest {either(own.niche_rows)} rows {rules}."
            )
        if own.row_error:
            said.append("With the chance row_error, a clone began one row above or below the recorded one.")
        if self.own.method == "abc":
            return said + super().model_in_words()
        said.append(
            {
                "lattice": "Survival was simulated over a grid of rates and interpolated in the likelihood.",
                "gaussian": "Long-time survival from row n was A exp(-n²/2r), with r = k_r/k_d and A free.",
                "fixation": "Long-time survival was a free amplitude times the exact chance of fixation.",
            }[self.own.method]
        )
        said.append(
            "Fractions had a normal error on the arcsine scale, whose size was inferred."
            if "fraction" in self.own.cohorts
            else "Each clone contributed the chance of the interval in which it was lost or last seen."
            if self.own.cohorts["since"].any()
            else "Counts were binomial."
        )
        if "batch_spread" in self.own.parameters:
            said.append(BATCHES)
        if (weight := self.findings.details.get("same_clones_weight", 1)) < 1:
            said.append(
                f"As the times follow the same clones, the log likelihood was weighted by {weight:.2f}."
            )
        return said

    def remarks(self) -> list[str | pd.DataFrame]:
        if self.own.fitted:
            return []
        points = self.findings.details[self.own.table]
        above = sum(own["observed"] > own["high"] for own in points)
        below = sum(own["observed"] < own["low"] for own in points)
        rows = [
            [
                *(self.own.tissue.moment(own["time"]), f"{own['row']:g}", f"{own['observed']:.3f}"),
                "{median:.3f} ({low:.3f} to {high:.3f})".format(**own),
            ]
            for own in points[:24]
        ]
        return [
            f"Of its {len(points)} points, the 95% interval of the expected survival falls short of {above} "
            f"and overshoots {below}. That interval leaves out their own error, which the check allows for"
            + (
                ": without counts it has only its prior, so the check is lenient."
                if "fraction" in self.own.cohorts
                else "."
            ),
            pd.DataFrame(rows, columns=["time", "row", "measured", "expected"]),
        ]

    def panels(self) -> list[Panel]:
        from scbinfer.measurements.survival import figure

        if self.own.fitted:
            return figure.fitted(*from_start(*self._draws()), self.own.tissue)
        return figure.expected(pd.DataFrame(self.findings.details[self.own.table]), self.own.tissue)


account = SurvivalAccount
