"""Do the intervals survive mice that differ, and are pooled?

``python benchmarks/pooled_mice.py [sizes] [survival]`` prints the tables of docs/validation.md. The synthetic
experiments are made mouse by mouse, each mouse with a rate of its own, and not by the model of batches.
"""

import sys
import tempfile
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd

import scbinfer as scb
from scbinfer.inference.solving import SIDE, solve
from scbinfer.measurements.effort import Simulations
from scbinfer.organs.preparation import prepare

sys.path.append(str(Path(__file__).parent.parent / "tests"))
quadrature = import_module("quadrature")

RATE, RATIO, K_D, MICE = 0.1, 2, 0.3, 3
SCORES = quadrature.ring_scores(5)
SURVIVAL = """
[lattice]
width = 5
[priors]
k_d = {{ dist = "LogNormal", mu = -1.204, sigma = 1.0 }}
[survival]
niche_rows = 4
same_clones = {}
[protocol]
clones = {}
rows = [0, 1, 2, 3]
times = {}
"""


def intervals(seed: int, *arguments, **settings) -> dict:
    return (
        solve(prepare(*arguments, **settings), Simulations(0), SIDE, np.random.default_rng(seed))
        .weighted()
        .intervals()
    )


def crypts(rng: np.random.Generator, spread: float, genotype: str) -> pd.DataFrame:
    """A ring of five: on each of five days, three mice of 100 clones."""
    counts = [
        sum(
            quadrature.scored(rng, SCORES, np.log(RATE * (time - 1)) + own, 100)
            for own in rng.normal(0, spread, MICE)
        )
        for time in quadrature.TIMES
    ]
    return quadrature.sizes_table(quadrature.TIMES, counts).assign(genotype=genotype, synthetic=True)


def held(found: list[dict], name: str, truth: float) -> list[str]:
    own = pd.DataFrame([one[name] for one in found])
    share = ((own["low"] < truth) & (truth < own["high"])).mean()
    return [f"{share:.1%}", f"{(own['high'] / own['low']).median():.2f}"]


def sizes() -> None:
    print(
        "| mice differ by | model | experiments | rate held | fold | neutral called mutant |\n"
        + "|---" * 6
        + "|"
    )
    for spread, count in ((0.25, 200), (0, 30)):
        for model, errors in (("batches and misfit", {}), ("counting", {"batch_spread": 0, "misfit": 0})):
            alone, paired = [], []
            for seed in range(count):
                rng, settings = np.random.default_rng(seed), {"n_stem": 5, **errors}
                normal, other = crypts(rng, spread, "WT"), crypts(rng, spread, "same")
                alone.append(
                    intervals(seed, "intestine", normal.drop(columns="genotype"), "ring", **settings)
                )
                groups = {"by": "genotype", "control": "WT"}
                paired.append(
                    intervals(seed, "intestine", pd.concat([normal, other]), "ring", **groups, **settings)
                )
            called = np.mean(
                [not own["bias[same]"]["low"] < 0.5 < own["bias[same]"]["high"] for own in paired]
            )
            cells = (
                f"{spread:.0%}",
                model,
                str(count),
                *held(alone, "replacement_rate", RATE),
                f"{called:.1%}",
            )
            print(f"| {' | '.join(cells)} |", flush=True)


def survival(count: int = 40) -> None:
    """900 clones on days 2, 4 and 8, from mice whose ratio and k_d both differ by 25%."""
    print("| mice | model | experiments | ratio held | fold | k_d held | fold |\n" + "|---" * 7 + "|")
    days = [2, 4, 8]
    with tempfile.TemporaryDirectory() as folder:

        def organ(same: bool, clones: int, times: list[int]) -> Path:
            (path := Path(folder, f"{same}{times}.toml")).write_text(
                SURVIVAL.format(str(same).lower(), clones, times)
            )
            return path

        def table(seed: int, same: bool) -> pd.DataFrame:
            rng, mice = np.random.default_rng(seed), [days] * MICE if same else [[own] for own in days] * MICE
            each = [
                scb.synthetic_data(
                    organ(same, 900 // len(mice), times),
                    *rng.lognormal(np.log([RATIO, K_D]), 0.25),
                    seed=rng.integers(2**31),
                )
                for times in mice
            ]
            looks = pd.concat(each).groupby(["row", "time"], as_index=False)["survived"]
            return looks.agg(survived="sum", total="size").assign(synthetic=True)

        for label, same, model, settings in (
            ("three, each followed", True, "pooled", {}),
            ("three on each day", False, "batches", {}),
            ("three on each day", False, "counting", {"batch_spread": 0}),
        ):
            found = [
                intervals(seed, organ(same, 900, days), table(seed, same), **settings)
                for seed in range(count)
            ]
            cells = label, model, str(count), *held(found, "ratio", RATIO), *held(found, "k_d", K_D)
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    parts = {"sizes": sizes, "survival": survival}
    for name in sys.argv[1:] or parts:
        parts[name]()
