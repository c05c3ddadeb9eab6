"""What a fit says of the sizes of patches."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from scbinfer.measurements.account import Account, Panel, Posterior
from scbinfer.measurements.check import Check, check_shares
from scbinfer.measurements.measurement import Findings, Values
from scbinfer.measurements.patches.measurement import Patches
from scbinfer.presentation.intervals import interval_of
from scbinfer.presentation.words import number, span

_AGE_GROUPS = 5


class PatchesAccount(Account[Patches]):
    def gather(self, posterior: Posterior, rng: np.random.Generator) -> Findings:
        from scbinfer.measurements.datasets import of_draws, of_points

        def in_others(term: Any, values: Values) -> NDArray:
            return term.replicate_in_others(values, rng) @ self._pooling()[0]

        own, values = self.own, posterior.values
        replicated = posterior.each(lambda term, values: term.replicate(values, rng))
        groups = of_points(own.bins, "count", "bin", replicated, own.fitted)
        others = of_draws("new_cohort", posterior.each(in_others), "summary")
        groups["predictions"] = others.assign(groups.get("predictions", {}))
        rate = values["fission_rate"] * (values["fission_fold"][:, 0] if own.mutant else 1)
        return Findings(groups, {"fission_rate": interval_of(rate)} if own.fitted else {})

    def _pooling(self) -> tuple[NDArray, NDArray, NDArray]:
        """[bin, summary]: the patches of each size, then those of two crypts or more at each age.

        With it come the patches that each summary is a share of, and the mean ages.
        """
        bins = self.own.bins
        counts, last = bins["count"].to_numpy(), bins["size"][bins["or_more"]].min()
        rank = (bins["age"].rank(method="min") - 1) * _AGE_GROUPS // len(bins)
        by_size = np.eye(last)[bins["size"].clip(upper=last) - 1]
        by_age = rank.to_numpy()[:, None] == np.unique(rank)
        totals = counts @ by_age
        pooling = np.hstack([by_size, by_age * (bins[["size"]].to_numpy() > 1)])
        ages = (counts * bins["age"].to_numpy()) @ by_age / totals
        return pooling, np.append(np.full(last, counts.sum()), totals), ages

    def _shares(self) -> tuple[NDArray, NDArray, NDArray]:
        """[draw, summary] in new subjects, the data first; and the rest of `_pooling`."""
        pooling, totals, ages = self._pooling()
        others = self.findings.groups["predictions"]["new_cohort"].to_numpy().reshape(-1, len(totals))
        return np.vstack([self.own.bins["count"].to_numpy() @ pooling, others]) / totals, totals, ages

    def check(self) -> Check:
        shares, totals, ages = self._shares()
        last = len(totals) - len(ages)
        labels = [f"patches of {size}{' or more' * (size == last)}" for size in range(1, last + 1)]
        return check_shares(
            shares, totals, labels + [f"patches of 2 or more near age {own:.3g}" for own in ages]
        )

    def headline(self) -> str | None:
        rate = self.findings.details["fission_rate"]
        known = f"95% interval {span(rate)}" if rate["low"] < rate["high"] else "assumed"
        per = f"{number(rate['median'])} per {self.own.tissue.unit}"
        return f"A marked crypt divides at a rate of {per} ({known})."

    def limits(self) -> list[str]:
        late = (
            "The fission rate counts from birth, so it is low by about a crypt's time to fill over the age."
        )
        if "marked_share" in self.own.lines:
            return [late]
        return [
            late,
            "Two marks that are neighbours by chance were taken for a fission, which overstates its rate if "
            "more than about 1 crypt in 500 is marked. Fit the counts of marked crypts too, to allow for it.",
        ]

    def advice(self) -> str:
        return "more patches, from older subjects,"

    def model_in_words(self) -> list[str]:
        own = self.own
        return [
            "Wholly marked crypts arose evenly through life and divided at the fission rate ρ, so that a "
            "patch had k crypts at age T with chance (1 - exp(-ρT))^k / (kρT), and sizes were multinomial.",
            "Where a share f of crypts was marked, 3f of the patches were two marks side by side."
            * ("marked_share" in own.lines),
            "Each subject's fission rate was log-normal about the median's." * bool(own.levels),
        ]

    def panels(self) -> list[Panel]:
        from scbinfer.presentation import style

        (shares, totals, ages), tissue = self._shares(), self.own.tissue
        sizes = np.arange(1, len(totals) - len(ages) + 1)

        def draw(axes: Any, x: NDArray, shares: NDArray) -> None:
            style.bands(axes, x, shares[1:], self.own.fitted)
            style.observed(axes, x, shares[0])
            axes.set_ylabel("share of patches")

        def by_size(axes: Any) -> None:
            draw(axes, sizes, shares[:, : len(sizes)])
            axes.set_yscale("symlog", linthresh=10 ** np.floor(-np.log10(totals[0])), linscale=0.3)
            axes.set(title="patch sizes", xlabel="crypts in the patch", ylim=(0, 1))
            shown = sizes[:: -(1 + len(sizes) // 8)]
            axes.set_xticks(shown, [f"{size}{'+' * (size == len(sizes))}" for size in shown.tolist()])

        def by_age(axes: Any) -> None:
            draw(axes, ages, shares[:, len(sizes) :])
            unit = f"age ({tissue.unit}s)" if tissue.time_unit else "age"
            axes.set(title="two crypts or more", xlabel=style.plain(unit), xlim=(0, None), ylim=(0, None))

        return [by_size, by_age]


account = PatchesAccount
