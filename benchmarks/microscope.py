"""Dispersion under the microscope: coverage in each view, the choice of summaries, and what each flaw does.

Prints the tables of docs/validation.md: ``python benchmarks/microscope.py [coverage] [summaries] [flaws]``.
The last two use the tests' microscope, which shares no code with the package's own. Finished replicates of
the first are kept in results/microscope.
"""

import sys
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

import scbinfer as scb
from scbinfer.inference.draws import Draws
from scbinfer.inference.posterior import Posterior
from scbinfer.inference.solving import SIDE, solve
from scbinfer.measurements.dispersion import summaries
from scbinfer.measurements.dispersion.measurement import Dispersion
from scbinfer.measurements.dispersion.settings import UNKNOWN
from scbinfer.measurements.effort import Simulations
from scbinfer.measurements.priors import draw
from scbinfer.organs.preparation import prepare

ROOT, FOLDER = Path(__file__).parent.parent, Path("results/microscope")
sys.path.append(str(ROOT / "tests"))
tips = import_module("tips").tips

RATIO = 3
FLAT = """
[lattice]
width = 31
lateral_swaps = true
[dispersion]
time = 20
view = "flat"
scale = { dist = "LogNormal", mu = 0, sigma = 0.15 }
jitter = { dist = "HalfNormal", sigma = 0.3 }
[protocol]
clones = 100
"""
COARSE = ["size", "distance", *summaries.EXTENTS]
SETS: dict[str, Callable[[str], bool]] = {
    "distances": lambda name: name in ("distance", "spacing", "farthest"),
    "and size": lambda name: name in ("distance", "spacing", "farthest", "size"),
    "mean distance, size and extents": lambda name: name in COARSE,
    "all, and how they change with size": lambda name: "gap" not in name and "squared" not in name,
}
FLAWS: dict[str, dict[str, Any]] = {
    "none but those in the priors": {},
    "every cell found": {"detection": 1},
    "cells 20% larger than stated, a quarter missed": {"scale": 1.2, "detection": 0.75},
    "30% of clones are two of one colour": {"pairs": 0.3},
    "14 divisions, not 20": {"time": 14},
    "a tube of 22 columns, not 31": {"width": 22},
    "a tube of 35 columns": {"width": 35},
}


def coverage(replicates: int = 150) -> Iterator[list[str]]:
    FOLDER.mkdir(parents=True, exist_ok=True)
    (FOLDER / "flat.toml").write_text(FLAT)
    yield ["view", "50% intervals held", "90% intervals held", "median over truth", "fold"]
    for label, organ, view in (
        ("3d", "mammary", "3d"),
        ("projected", "mammary", "projected"),
        ("flat", FOLDER / "flat.toml", None),
        ("flat, whole numbers", "mammary", None),
    ):
        study = scb.calibrate(organ, replicates=replicates, view=view, out=FOLDER / label)
        record, ratios = study.to_dict(), study.replicates.query("parameter == 'ratio'")
        shares = [f"{record['coverage']['ratio'][level]:.1%}" for level in ("0.5", "0.9")]
        fold = (ratios["high"] / ratios["low"]).median()
        yield [label, *shares, f"{record['bias']['ratio']:.2f}", f"{fold:.2f}"]


def choice_of_summaries(replicates: int = 3) -> Iterator[list[str]]:
    views = ("3d", "projected", "flat")
    data = {view: [experiment(view, seed) for seed in range(replicates)] for view in views}

    def fold(view: str) -> str:
        fits = [solved(own, view, 0).weighted() for own in data[view]]
        return (
            f"{np.median([own.interval('ratio')['high'] / own.interval('ratio')['low'] for own in fits]):.2f}"
        )

    yield ["summaries", *views]
    for label, used in SETS.items():
        with (
            patch.object(summaries, "fitted", lambda names, used=used: list(filter(used, names))),
            patch.object(Dispersion, "any_tube", False),
        ):
            yield [label, *map(fold, views)]


def flaws(replicates: int = 10) -> Iterator[list[str]]:
    def line(label: str, view: str, make: Callable[..., pd.DataFrame]) -> list[str]:
        fits = pd.DataFrame([judged(make(seed=seed), view, seed) for seed in range(replicates)])
        held, warned = (fits["low"] < RATIO) & (fits["high"] > RATIO), fits["warned"]
        folds = [f"{own.median():.2f}" for own in (fits["median"] / RATIO, fits["high"] / fits["low"])]
        return [label, view, *folds, *(f"{own.mean():.0%}" for own in (held, warned, held | warned))]

    yield ["what happened", "view", "median over truth", "fold", "truth held", "warned", "either"]
    for label, flaw in FLAWS.items():
        for view in ("3d", "projected"):
            yield line(label, view, partial(experiment, view, **flaw))
    yield line("a projection, stated to be flat", "flat", partial(experiment, "projected"))
    yield line("whole numbers, every cell found", "flat", partial(scb.synthetic_data, "mammary", RATIO))


def experiment(view: str, seed: int, **flaw: Any) -> pd.DataFrame:
    """100 clones, with whatever `flaw` leaves open drawn from its prior."""
    rng = np.random.default_rng([seed, 1])
    return tips(
        RATIO, view, seed=seed, **{name: draw(prior, 1, rng)[0] for name, prior in UNKNOWN.items()} | flaw
    )


def solved(cells: pd.DataFrame, view: str, seed: int) -> Posterior:
    """On the likelihood's closed form, as `calibrate` does."""
    return solve(prepare("mammary", cells, view=view), Simulations(seed), SIDE, np.random.default_rng(seed))


def judged(cells: pd.DataFrame, view: str, seed: int) -> dict[str, Any]:
    """The ratio, and whether poor_fit or outside_model is raised."""
    rng, posterior = np.random.default_rng(seed), solved(cells, view, seed)
    ((own, seen),) = Draws(posterior, SIDE.draws, Simulations(seed), rng).views.items()
    findings = own.account().gather(seen, rng)
    warned = own.account(findings).check().p_value < 0.01 or findings.details["outside_model"]
    return {**posterior.weighted().interval("ratio"), "warned": warned}


def show(lines: Iterable[list[str]]) -> None:
    for number, cells in enumerate(lines):
        print(f"| {' | '.join(cells)} |" + (f"\n{'|---' * len(cells)}|" if number == 0 else ""), flush=True)
    print()


if __name__ == "__main__":
    tables = {"coverage": coverage, "summaries": choice_of_summaries, "flaws": flaws}
    for table in sys.argv[1:] or tables:
        show(tables[table]())
