"""Simulation-based calibration: do intervals hold the truth as often as they claim?"""

import copy
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scbinfer.errors import InputError, check_positive, check_whole
from scbinfer.measurements.effort import Simulations
from scbinfer.organs.organ import load_organ, locate
from scbinfer.organs.preparation import prepare_study
from scbinfer.organs.sources import Data
from scbinfer.studies.experiment import Experiment, stated, with_mutants
from scbinfer.studies.replicates import run_replicates
from scbinfer.system.progress import listening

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
    data: Data | None = None,
    method: str = "auto",
    *,
    replicates: int = 200,
    clones: int | None = None,
    animals: int | None = None,
    truth: str | Path | None = None,
    ratio: float | None = None,
    advantage: float | None = None,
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
    ratio, advantage
        Simulate at this one value instead. That measures bias; coverage is exact only over the prior.
    as_independent
        Fit as if each time had its own clones, which shows what the same-clones correction is worth.
    out
        A folder that keeps finished replicates, so that the same call resumes.
    client
        A Dask client or a scheduler's address. The default is the local cores.
    """
    analysis = with_mutants(prepare_study(organ, data, method, **settings), advantage)
    check_whole("replicates", replicates, 2, 10**6)
    check_whole("seed", seed, 0)
    if ratio is not None:
        check_positive("ratio", ratio)
    world = fitted = Experiment.of(analysis, clones, animals)
    if truth is not None:
        lattices, rows = load_organ(locate(truth)).lattice, analysis.organ.lattice[0].rows
        if lattices[0].rows < rows:
            raise InputError(f"The lattice of {truth} needs at least the organ's {rows} rows.")
        world = world.changed(lambda own: replace(own, tissue=replace(own.tissue, lattices=lattices)))
    if as_independent:
        fitted = fitted.changed(lambda own: own.synthetic.as_independent())
    study = _Study(world, fitted, stated(analysis, ratio, None, advantage), int(seed))

    key = "calibrate", world.digest(), fitted.digest(), study.given, study.seed
    results = run_replicates(lambda: study, replicates, key, out, client)
    table = pd.DataFrame(
        [(number, *own) for number, result in enumerate(results) for own in result],
        columns=["replicate", "parameter", "truth", "rank", "median", "low", "high"],
    )
    record = {
        "format": 1,
        "organ": analysis.organ_name,
        "method": analysis.method,
        "synthetic": True,
        "seed": int(seed),
        "protocol": str(world),
        "truth": None if truth is None else Path(truth).stem,
        "ratio": study.given.get("ratio"),
        "advantage": None if advantage is None else float(advantage),
        "as_independent": bool(as_independent),
        "replicates": int(replicates),
    }
    return Calibration(table, record | _findings(table))


@dataclass(frozen=True)
class _Study:
    world: Experiment  # that makes the data
    fitted: Experiment
    given: dict[str, float]
    seed: int

    def __call__(self, number: int) -> list[list[Any]]:
        """For each parameter, its truth, rank and interval. All mutants go under one name."""
        from scbinfer.inference.solving import SIDE, solve

        rng = np.random.default_rng([self.seed, number])
        truth, choice = self.world.drawn(rng)
        truth |= self.given
        with listening(None):
            analysis = self.fitted.to_fit(self.world.perform(truth, choice, rng))
            budget = replace(SIDE, sampler=analysis.organ.sampler)
            found = solve(analysis, Simulations(self.seed), budget, rng).weighted()
        return [
            [name.partition("[")[0], *(float(f"{value:.6g}") for value in numbers)]
            for name, own in found.intervals().items()
            for numbers in [
                (truth[name], found.rank(name, truth[name]), own["median"], own["low"], own["high"])
            ]
        ]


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
