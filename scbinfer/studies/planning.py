"""Experimental design: how precisely each of many possible experiments would measure the ratio."""

import copy
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scbinfer.errors import InputError, check_number, check_positive, check_whole
from scbinfer.inference.analysis import Analysis, Source, prepare_study
from scbinfer.inference.likelihood import Likelihood, likelihood_of
from scbinfer.inference.quadrature import Marginal
from scbinfer.priors import Prior
from scbinfer.reading import Observations
from scbinfer.studies.protocol import Protocol, protocol_of, span_of
from scbinfer.studies.replicates import run_replicates
from scbinfer.studies.synthetic import blank, fates, histories_of, perform, true_k_d

_CLONES = (45, 100, 200, 400, 800, 1600)
_DIVISIONS = (0.5, 1.5, 4, 8)  # k_d T at the last look
_CONFIDENT = 0.975  # the 95% interval of the fold difference leaves out 1
_SHARES = (np.arange(200) + 0.5) / 200


@dataclass(frozen=True, eq=False, repr=False)
class Design:
    """The result of `design`."""

    _record: dict[str, Any]

    def summary(self) -> pd.DataFrame:
        """Each experiment's `power`, and the median `width` (high over low) of the ratio's interval."""
        return pd.DataFrame(self._record["designs"])

    def to_dict(self) -> dict[str, Any]:
        """What ``summary.json`` holds."""
        return copy.deepcopy(self._record)

    def __repr__(self) -> str:
        table = self.summary().to_string(float_format="{:.3g}".format)
        return f"Synthetic experiments at a ratio of {self._record['ratio']:g}\n{table}"


def design(
    organ: str | Path,
    ratio: float,
    k_d: float | None = None,
    *,
    precision: float = 4.0,
    fold: float = 2.0,
    clones: Sequence[int] | None = None,
    times: Sequence[float] | None = None,
    rows: Sequence[Sequence[float]] | None = None,
    replicates: int = 40,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    client: Any = None,
    data: Source | None = None,
    **settings: Any,
) -> Design:
    """Simulate and fit experiments of many sizes at a plausible ratio.

    Parameters
    ----------
    ratio, k_d
        The truth to simulate. k_d is in the organ's unit of time; the default is its prior's median.
    precision
        The goal: the upper end of the ratio's 95% interval is at most this many times the lower.
    fold
        The power is that of telling `ratio` from `fold` times it, with so many clones in each condition.
    clones, times, rows
        What to try: numbers of clones in all, follow-up times, and sets of starting rows. The protocol's
        own looks are stretched to end at each time. For dispersion only the clones vary.
    out, client
        As for `calibrate`.
    data, **settings
        A table whose design takes the place of the organ's, and how to read it, as for `fit`.
    """
    analysis = replace(prepare_study(organ, data, **settings), pool=True, long_term=None)
    if "ratio" not in analysis.free_rates:
        raise InputError(f"The ratio of {analysis.organ_name} is fixed. Give it a prior to plan for it.")
    for name, value in (("ratio", ratio), ("precision", precision), ("fold", fold)):
        check_positive(name, value)
    if precision <= 1 or fold == 1:
        raise InputError("precision and fold are factors: 3 means threefold. Give a number above 1.")
    check_whole("replicates", replicates, 2, 10**6)
    check_whole("seed", seed, 0)
    k_d = true_k_d(analysis.organ, k_d)
    if analysis.organ.survival:
        analysis = replace(
            analysis, method="lattice", organ=analysis.organ.with_same_clones(analysis.same_clones)
        )
    study = _Study(
        analysis, *_options(analysis, k_d, clones, times, rows), (ratio, ratio * fold), k_d, int(seed)
    )

    dispersion = analysis.organ.dispersion
    results = np.array(run_replicates(study.ready, replicates, study.settings(), out, client))
    designs: list[dict[str, Any]] = [
        {
            "rows": "all" if dispersion else span_of(protocol.rows),
            "time": time,
            "divisions": round(k_d * time, 6),
            "clones": len(protocol.rows),
            "width": float(np.median(results[:, index, 0])),
            "power": float(results[:, index, 1].mean()),
        }
        for index, protocol in enumerate(study.protocols())
        for time in [dispersion.time if dispersion else float(protocol.times[-1])]
    ]
    enough = [own for own in designs if own["width"] <= precision]
    record = {
        "format": 1,
        "organ": analysis.organ_name,
        "method": analysis.method,
        "synthetic": True,
        "seed": int(seed),
        "replicates": int(replicates),
        "ratio": float(ratio),
        "k_d": k_d if analysis.reports_k_d else None,
        "time_unit": analysis.organ.time_unit,
        "precision": float(precision),
        "fold": float(fold),
        "prior_width": float(np.exp(np.ptp(analysis.free_rates["ratio"].log_span(0.025)))),
        "designs": designs,
        "smallest": min(enough, key=lambda own: (own["clones"], own["time"], own["width"]), default=None),
    }
    return Design(record)


def _options(
    analysis: Analysis,
    k_d: float,
    clones: Sequence[int] | None,
    times: Sequence[float] | None,
    rows: Sequence[Sequence[float]] | None,
) -> tuple[list[int], list[NDArray], list[NDArray]]:
    """The numbers of clones, the schedules and the sets of rows to try."""
    clones, times, rows = _listed("clones", clones), _listed("times", times), _listed("rows", rows)
    rows = [_listed("Each set of rows", own) for own in rows]
    for count in clones:
        check_whole("clones", count, 1, 100_000)
    counts = sorted(set(clones or _CLONES))
    if analysis.organ.dispersion:
        if times or rows:
            raise InputError("For dispersion only the clones vary. Set dispersion.time in the organ file.")
        return counts, [np.empty(0)], [np.zeros(1)]
    for time in times:
        check_positive("A follow-up time", time)
    for own in rows:
        for row in own or [None]:
            check_number("A starting row", row, 0, analysis.organ.max_row)
    usual = protocol_of(analysis)
    ends = sorted(set(times or [divisions / k_d for divisions in _DIVISIONS]))
    looks = usual.times if len(usual.times) <= 10 else np.arange(1, 11)
    labelled = np.unique(usual.rows.round() if np.unique(usual.rows).size > 30 else usual.rows)
    halves = np.array_split(labelled, 2) if len(labelled) > 1 else []
    sets = [np.unique(np.array(own, float)) for own in rows] if rows else [labelled, *halves]
    return counts, [looks / looks[-1] * end for end in ends], sets


def _listed(name: str, values: Any) -> list[Any]:
    if values is not None and (isinstance(values, str) or not np.iterable(values)):
        raise InputError(f"{name} must be a list, not {values!r}.")
    return [] if values is None else list(values)


@dataclass(frozen=True)
class _Study:
    analysis: Analysis
    clones: list[int]
    schedules: list[NDArray]
    row_sets: list[NDArray]
    ratios: tuple[float, float]  # of the two conditions
    k_d: float
    seed: int
    likelihood: Likelihood | None = None

    def protocols(self, row_sets: list[NDArray] | None = None) -> list[Protocol]:
        options = product(row_sets or self.row_sets, self.schedules, self.clones)
        return [Protocol.even(rows, times, n, self.analysis.same_clones) for rows, times, n in options]

    def settings(self) -> tuple[object, ...]:
        return (
            "design",
            self.analysis.organ,
            [own.digest() for own in self.protocols()],
            self.ratios,
            self.k_d,
            self.seed,
        )

    def ready(self) -> "_Study":
        """Prepare the likelihood for the largest experiments, where their posteriors can lie."""
        largest = [
            replace(self.analysis, data=blank(own))
            for own in self.protocols()[len(self.clones) - 1 :: len(self.clones)]
        ]
        centres = {"ratio": np.mean(np.log(self.ratios)), "k_d": np.log(self.k_d)}
        spreads = {"ratio": 0.8 + np.ptp(np.log(self.ratios)) / 6, "k_d": 0.25}
        near = {
            name: Prior("LogNormal", {"mu": centres[name], "sigma": spreads[name]})
            for name in self.analysis.free_rates
        }
        organ = self.analysis.organ.with_priors(near)
        reach = [replace(own, organ=organ) for own in largest]
        return replace(self, likelihood=likelihood_of(reach[0], self.seed, reach))

    def __call__(self, number: int) -> list[tuple[float, bool]]:
        """For each protocol, the width in the first condition, and whether the second was told from it."""
        rng = np.random.default_rng([self.seed, number])
        results = []
        for rows in self.row_sets:
            first, second = (
                [self._fit(data, rng) for data in self._experiments(rows, r, rng)] for r in self.ratios
            )
            for one, other in zip(first, second, strict=True):
                low, high = one.quantile([0.025, 0.975])
                greater = one.rank(other.quantile(_SHARES)).mean()
                found = (greater if self.ratios[1] > self.ratios[0] else 1 - greater) > _CONFIDENT
                results.append((float(f"{high / low:.6g}"), bool(found)))
        return results

    def _experiments(self, rows: NDArray, ratio: float, rng: np.random.Generator) -> list[Observations]:
        """Each is a part of one large experiment, which is quicker and makes their differences clearer."""
        organ, truth, protocols = (
            self.analysis.organ,
            {"ratio": ratio, "k_d": self.k_d},
            self.protocols([rows]),
        )
        whole = Protocol.even(rows, np.unique(np.concatenate(self.schedules)), self.clones[-1])
        if organ.dispersion:
            cells = perform(organ, whole, truth, rng)
            return [replace(cells, table=cells.table[cells.table["clone"] < count]) for count in self.clones]
        alive = fates(organ, whole, truth, rng)
        return [histories_of(own, alive[:, np.searchsorted(whole.times, own.times)]) for own in protocols]

    def _fit(self, data: Observations, rng: np.random.Generator) -> Marginal:
        assert self.likelihood is not None
        if (survival := self.analysis.organ.survival) and survival.loss == "endpoint":
            data = replace(data, kind="counts", table=data.table.assign(total=1))  # the same fit, but sooner
        analysis = replace(self.analysis, data=data)
        return self.likelihood.marginals(analysis, analysis.rates, int(rng.integers(2**63)))["ratio"]
