"""What a fit says of lifelong marks, and how much of that rests on their mutation rate."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scbinfer.measurements.account import Account, Panel, Posterior, Warnings
from scbinfer.measurements.check import Check, anscombe, check
from scbinfer.measurements.marks.measurement import Marks
from scbinfer.measurements.measurement import Findings, Values
from scbinfer.measurements.priors import Prior
from scbinfer.presentation.intervals import interval_of
from scbinfer.presentation.words import either, estimate, number, span

_STATES = {"partial": "partly marked", "whole": "wholly marked"}
_PER = 100_000  # crypts, in the figure and the check
_AGES, _AGE_GROUPS = 24, 4


class MarksAccount(Account[Marks]):
    @property
    def _ages(self) -> NDArray:
        """Of the figure's curves, closer together where those bend."""
        return self.own.points["age"].max() * np.linspace(0.05, 1, _AGES) ** 1.5

    def gather(self, posterior: Posterior, rng: np.random.Generator) -> Findings:
        import xarray as xr

        from scbinfer.measurements.datasets import of_draws, of_points

        own, values, ages = self.own, posterior.values, self._ages
        replicated = posterior.each(lambda term, values: term.replicate(values, rng))
        groups = of_points(own.points, "count", "point", replicated, own.fitted)

        def in_others(term: Any, values: Values) -> NDArray:
            return term.replicate_in_others(values, rng) @ self._age_groups()[1]

        shares = posterior.each(lambda term, values: term.shares(values, ages))
        spread = np.resize(values.get("mutation_rate_spread", 0.0), (*shares.shape[:2], 1, 1))
        crypts, chances = int(own.points["crypts"].median()), shares * rng.lognormal(0, spread)
        counts = rng.binomial(crypts, np.tanh(chances))
        counts = counts + (counts > 0) * rng.uniform(-0.5, 0.5, counts.shape)  # or the bands would be jagged
        curves = {"median_subject": shares, "new_subject": counts / crypts}
        predictions = [
            *(of_draws(name, one.reshape(*one.shape[:2], -1), "curve") for name, one in curves.items()),
            of_draws("new_cohort", posterior.each(in_others), "age_group"),
            groups.get("predictions", xr.Dataset()),
        ]
        groups["predictions"] = xr.merge(predictions, join="exact", compat="no_conflicts")
        return Findings(groups, self._details(values, shares) if own.fitted else {})

    def _details(self, values: Values, shares: NDArray) -> dict[str, Any]:
        own, ages = self.own, self._ages
        late = {"slope": np.diff(shares[..., 1, -2:]) / np.diff(ages[-2:])}
        late |= {"partial_share": shares[..., 0, -1]} if own.has_partial else {}
        details: dict[str, Any] = {
            name: interval_of(values[name] if name in values and not own.mutant else draws)
            for name, draws in late.items()
        }
        if isinstance(prior := own.mutation_rate, Prior) and not own.mutant:
            rate, marking = values["replacement_rate" if own.on_ring else "k_d"], values["mutation_rate"]
            tied = np.corrcoef(np.log([rate, marking]))[0, 1] ** 2 if np.ptp(rate) else 0
            details["from_mutation_rate"] = {"explained": float(tied), "kept": prior.kept_variance(marking)}
        return details

    def _age_groups(self) -> tuple[list[str], NDArray]:
        """Their labels, and which of them holds each point [point, group]."""
        points = self.own.points
        rank = (points["age"].rank(method="min") - 1) * _AGE_GROUPS // len(points)
        groups = points.groupby([points["state"], rank])
        labels = [f"{key[0]} at ages {own['age'].min():g} to {own['age'].max():g}" for key, own in groups]
        return labels, np.eye(len(labels), dtype=int)[groups.ngroup()]

    def check(self) -> Check:
        """Subject by subject; and by age in new subjects, since the fitted ones can absorb a wrong trend."""
        points, found = self.own.points, self.findings.groups
        seen, crypts = points["count"].to_numpy(), points["crypts"].to_numpy()

        def of(seen: NDArray, replicated: Any, crypts: NDArray, labels: list[str]) -> Check:
            counts = np.vstack([seen, replicated.to_numpy().reshape(-1, len(seen))])
            labels = [f"{label}, per {_PER:,} crypts" for label in labels]
            return check(_PER * counts / crypts, anscombe(counts, crypts), 0.25 / np.sqrt(crypts), labels)

        each = found["posterior_predictive" if self.own.fitted else "predictions"]["count"]
        labels, pooling = self._age_groups()
        checks = (
            of(seen, each, crypts, list(points["state"] + " in " + points["subject"])),
            of(seen @ pooling, found["predictions"]["new_cohort"], crypts @ pooling, labels),
        )
        return min(checks, key=lambda own: own.p_value)

    def warnings(self) -> Warnings:
        own = self.own
        if not (own.fitted and own.modelled) or own.mutant:
            return
        what, rate = ("N", "the replacement rate") if own.on_ring else ("The ratio", "k_d")
        if own.settings.mutation_rate is None:
            said = "The replacement rate and the mutation rate rest on the N that you gave."
        elif share := self.findings.details.get("from_mutation_rate"):
            said = (
                f"{what} and {rate} rest on the prior of the mutation rate, which keeps "
                f"{min(share['kept'], 1):.0%} of its variance and accounts for {share['explained']:.0%} of "
                f"the variance of {rate}, on a log scale. More subjects would hardly shrink that part."
            )
        else:
            said = (
                f"{what} and {rate} hold only if the mutation rate is exactly {own.mutation_rate:g}. Twice "
                f"that would halve {rate}{' and take about 30% off N' * own.on_ring}. Give --mutation-rate a "
                "prior to carry its uncertainty."
            )
        yield "assumed_rate", said

    def headline(self) -> str | None:
        if self.own.modelled:
            return None
        slope, share = (self.findings.details.get(name) for name in ("slope", "partial_share"))
        assert slope is not None
        return (
            f"The share of wholly marked crypts rises by {number(slope['median'])} per "
            f"{self.own.tissue.unit} (95% interval {span(slope)})"
            + (f", and that of partly marked ones settles at {estimate(share)}." if share else ".")
        )

    def limits(self) -> list[str]:
        if self.own.modelled:
            return []
        return [
            "There is no N and no rate of replacement: many stem cells that are seldom marked give the same "
            "counts as a few that often are. For those, give this mark's --mutation-rate."
        ]

    def remarks(self) -> list[str | pd.DataFrame]:
        details, said = self.findings.details, list[str | pd.DataFrame]()
        if "slope" in details:
            share = details.get("partial_share")
            said.append(
                f"Late in life the median subject's slope is {estimate(details['slope'])} per "
                f"{self.own.tissue.unit}" + (f", and its partial share {estimate(share)}." if share else ".")
            )
        crypts = int(self.own.points["crypts"].median())
        return [*said, f"The figure's bands are for a new subject with {crypts:,} crypts, the median here."]

    def advice(self) -> str:
        return "a better known mutation rate" if self.own.modelled else "more subjects and crypts"

    def conventions(self) -> dict[str, object]:
        return {"mutation rate": str(self.own.mutation_rate)} if self.own.modelled else {}

    def model_in_words(self) -> list[str]:
        own = self.own
        if not own.modelled:
            said = (
                "With no mutation rate, the share of partly marked crypts rose to a plateau, and that of "
                "wholly marked ones approached a line that lagged by the mean time to fill a crypt. Both "
                "curves had the shape of a ring of seven stem cells, stretched to that lag."
            )
        elif own.on_ring:
            said = (
                "Marks arose all through life in a ring of N stem cells, at the mutation rate per "
                "replacement (Kozar et al. 2013; Nicholson et al. 2018). The shares of partly and wholly "
                "marked crypts were solved exactly to first order in that rate."
            )
        else:
            said = (
                "Every cell gained the mark at the mutation rate times k_d, all through life. A crypt was "
                "wholly marked if every column had a marked cell in the niche (its lowest rows: "
                f"{either(own.settings.niche_rows)}), and partly if some had. Their shares were simulated to "
                "first order in the mutation rate."
            )
        varied = ", and each subject's mutation rate was log-normal about the median's" * bool(own.levels)
        return [said, f"Counts of marked crypts were binomial{varied}."]

    def panels(self) -> list[Panel]:
        return [partial(self._panel, state) for state in self.own.points["state"].unique()]

    def _panel(self, state: str, axes: Any) -> None:
        from scbinfer.presentation import style

        own, points = self.own, self.own.points[self.own.points["state"] == state]
        median, new = (
            _PER
            * self.findings.groups["predictions"][name]
            .to_numpy()
            .reshape(-1, 2, _AGES)[:, int(state == "whole")]
            for name in ("median_subject", "new_subject")
        )
        style.bands(axes, self._ages, new, own.fitted, line=np.median(median, axis=0))
        style.observed(axes, points["age"], _PER * points["count"] / points["crypts"], size=2.5)
        unit = f"age ({own.tissue.unit}s)" if own.tissue.time_unit else "age"
        axes.set(title=_STATES[state], xlabel=style.plain(unit), ylabel=f"per {_PER:,} crypts")
        axes.set(xlim=(0, None), ylim=(0, None))


account = MarksAccount
