"""Simulation-based calibration: do intervals hold the truth as often as they claim?"""

import copy
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scbinfer.errors import InputError, check_positive, check_whole
from scbinfer.inference.analysis import Analysis, Source, prepare_study
from scbinfer.inference.likelihood import Likelihood, likelihood_of
from scbinfer.organ import Organ, load_organ, locate
from scbinfer.priors import draw
from scbinfer.reading import Observations
from scbinfer.studies.protocol import Protocol, protocol_of
from scbinfer.studies.replicates import run_replicates
from scbinfer.studies.synthetic import as_counts, blank, perform

LEVELS = (0.5, 0.9)
_ALARM = 0.003  # for each of a parameter's three tests


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """The result of `calibrate`.

    Attributes
    ----------
    replicates
        For each replicate and parameter: the truth, its rank in the posterior, and the median and interval.
    """

    replicates: pd.DataFrame
    _record: dict[str, Any]

    def summary(self) -> pd.DataFrame:
        """Each parameter's coverage with its binomial error, its bias and its verdict."""
        record = self._record
        rows = {
            name: {f"coverage_{level}": share for level, share in coverage.items()}
            | {f"error_{level}": error for level, error in record["error"][name].items()}
            | {"bias": record["bias"][name], "verdict": record["verdicts"][name]}
            for name, coverage in record["coverage"].items()
        }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("parameter")

    def to_dict(self) -> dict[str, Any]:
        """What ``summary.json`` holds."""
        return copy.deepcopy(self._record)

    def __repr__(self) -> str:
        title = f"{self._record['replicates']} synthetic experiments, each of {self._record['protocol']}"
        return f"{title}\n{self.summary().to_string(float_format='{:.3f}'.format)}"


def calibrate(
    organ: str | Path,
    data: Source | None = None,
    method: str = "auto",
    *,
    replicates: int = 200,
    clones: int | None = None,
    animals: int | None = None,
    truth: str | Path | None = None,
    ratio: float | None = None,
    as_independent: bool = False,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    client: Any = None,
    **settings: Any,
) -> Calibration:
    """Draw rates from the prior, simulate the experiment, fit it, and count how often intervals hold them.

    Parameters
    ----------
    organ, data, method, **settings
        As for `fit`. Only the design of the data is used.
    clones, animals
        Change the size of the experiment, or share it between animals that differ.
    truth
        Another organ, whose lattice makes the data: what happens when the model is wrong?
    ratio
        Simulate at this one ratio instead. That measures bias; coverage is exact only over the prior.
    as_independent
        Fit as if each time had its own clones, which shows what the same-clones correction is worth.
    out
        A folder that keeps finished replicates, so that the same call resumes.
    client
        A Dask client or a scheduler's address. The default is the local cores.
    """
    analysis = prepare_study(organ, data, method, **settings)
    check_whole("replicates", replicates, 2, 10**6)
    check_whole("seed", seed, 0)
    world = analysis.organ
    if truth is not None:
        world = world.model_copy(update={"lattice": load_organ(locate(truth)).lattice})
        if world.lattice.rows < analysis.organ.lattice.rows:
            raise InputError(
                f"The lattice of {truth} needs at least the organ's {analysis.organ.lattice.rows} rows."
            )
    if ratio is not None:
        check_positive("ratio", ratio)
        ratio = float(ratio)
        world = world.with_priors({"ratio": ratio})
    protocol = protocol_of(analysis, clones, animals)
    if as_independent:
        if not (world.survival and protocol.same_clones and len(protocol.times) > 1):
            raise InputError("as_independent applies where the same clones are seen at several times.")
        analysis = replace(analysis, organ=analysis.organ.with_same_clones(False))
    kind = "counts" if as_independent else analysis.data.kind if analysis.data else "histories"
    study = _Study(analysis, world, protocol, kind, int(seed))

    results = run_replicates(study.ready, replicates, study.settings(), out, client)
    table = pd.DataFrame(
        [(number, name, *own) for number, result in enumerate(results) for name, own in result.items()],
        columns=["replicate", "parameter", "truth", "rank", "median", "low", "high"],
    )
    record = {
        "format": 1,
        "organ": analysis.organ_name,
        "method": analysis.method,
        "synthetic": True,
        "seed": int(seed),
        "protocol": str(protocol),
        "truth": None if truth is None else Path(truth).stem,
        "ratio": ratio,
        "as_independent": bool(as_independent),
        "replicates": int(replicates),
    }
    return Calibration(table, record | _findings(table))


@dataclass(frozen=True)
class _Study:
    analysis: Analysis
    world: Organ  # that makes the data
    protocol: Protocol
    kind: str  # of table that the fit is given
    seed: int
    likelihood: Likelihood | None = None

    def settings(self) -> tuple[object, ...]:
        analysis = self.analysis
        return (
            "calibrate",
            analysis.organ,
            analysis.method,
            analysis.pool,
            self.world,
            self.protocol.digest(),
            self.kind,
            self.seed,
        )

    def ready(self) -> "_Study":
        design = self._analysis_of(blank(self.protocol))
        return replace(self, likelihood=likelihood_of(design, self.seed, reach=[design]))

    def __call__(self, number: int) -> dict[str, list[float]]:
        assert self.likelihood is not None
        rng = np.random.default_rng([self.seed, number])
        priors = dict(self.world.rates)
        if self.protocol.animal is not None:
            priors |= self.analysis.spreads
        truth = {name: float(draw(prior, 1, rng)[0]) for name, prior in priors.items()}
        analysis = self._analysis_of(perform(self.world, self.protocol, truth, rng))
        marginals = self.likelihood.marginals(analysis, analysis.rates, int(rng.integers(2**63)))
        return {
            name: [
                float(f"{value:.6g}")
                for value in (truth[name], own.rank(truth[name]), *own.interval().values())
            ]
            for name, own in marginals.items()
        }

    def _analysis_of(self, data: Observations) -> Analysis:
        if self.kind in ("counts", "fractions"):
            data = as_counts(data)
        if self.kind == "fractions":
            table = data.table.assign(fraction=data.table["survived"] / data.table["total"])
            data = replace(data, kind="fractions", table=table.drop(columns=["survived", "total"]))
        return replace(self.analysis, data=data, long_term=None)


def _findings(table: pd.DataFrame) -> dict[str, Any]:
    from scipy.stats import binomtest, kstest

    found: dict[str, Any] = {name: {} for name in ("coverage", "error", "bias", "uniform_p", "verdicts")}
    for name, own in table.groupby("parameter", sort=False):
        held = {level: int((abs(own["rank"] - 0.5) <= level / 2).sum()) for level in LEVELS}
        shares = {str(level): count / len(own) for level, count in held.items()}
        off = [
            count / len(own) - level
            for level, count in held.items()
            if binomtest(count, len(own), level).pvalue < _ALARM
        ]
        uniform = float(kstest(own["rank"], "uniform").pvalue)
        found["coverage"][name] = shares
        found["error"][name] = {level: float(np.sqrt(p * (1 - p) / len(own))) for level, p in shares.items()}
        found["bias"][name] = float((own["median"] / own["truth"]).median())
        found["uniform_p"][name] = uniform
        if off:
            found["verdicts"][name] = "overconfident" if min(off) < 0 else "conservative"
        else:
            found["verdicts"][name] = "biased" if uniform < _ALARM else "calibrated"
    order = ["overconfident", "biased", "conservative", "calibrated"]
    return found | {"verdict": min(found["verdicts"].values(), key=order.index)}
