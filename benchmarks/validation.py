"""Coverage of every method, the rate of false warnings, and what a wrong model does.

Prints the tables of docs/validation.md; name parts to run only those, as in ``validation.py mutants``.
Finished replicates are kept in results/validation.
"""

import re
import sys
from collections import Counter
from pathlib import Path

import numpy as np

import scbinfer as scb
from scbinfer.inference.solving import SIDE, solve
from scbinfer.inference.tables import odds_of
from scbinfer.measurements.effort import Simulations
from scbinfer.organs.preparation import prepare

FOLDER = Path("results/validation")
MODELS = Path(__file__).parent.parent / "models"

PAPER = """
[lattice]
width = 8
lateral_swaps = true
[survival]
niche_rows = 5
loss = "first_exit"
[priors]
k_d = { dist = "LogNormal", mu = -1.204, sigma = 1.0 }
[protocol]
clones = 45
rows = [0, 1, 2, 3, 4]
times = [0.5, 1, 1.5]
"""
LATE = """
[lattice]
width = 5
[survival]
niche_rows = 4
[protocol]
clones = 400
rows = [0, 1, 2, 3]
times = [14]
"""
# Rates as a lab would know them from its normal tissue: under the bundled priors, sizes take too long to
# simulate (docs/performance.md). The priors come last, so that MUTANTS can add one.
KNOWN = """
[lattice]
width = 5
[sizes]
niche_rows = 4
[survival]
niche_rows = 4
[protocol]
clones = 500
rows = [0, 1, 2, 3]
times = [4, 7, 10, 14, 21]
[priors]
ratio = { dist = "LogNormal", mu = 0.693, sigma = 0.7 }
k_d = { dist = "LogNormal", mu = -1.55, sigma = 0.3 }
"""
MUTANTS = f"""{KNOWN}advantage = {{ dist = "LogNormal", mu = 0, sigma = 0.35 }}
[mutants]
by = "genotype"
control = "WT"
"""
WRONG = [
    *("width = 3", "width = 10", "sideways = 0.0", "sideways = 1.0", "lateral_swaps = true"),
    *('noise = "tectonic"', 'noise = "dispersal", dispersal_range = 2'),
]


def written(name: str, text: str) -> Path:
    FOLDER.mkdir(parents=True, exist_ok=True)
    (FOLDER / f"{name}.toml").write_text(text)
    return FOLDER / f"{name}.toml"


def changed(organ: str, change: str) -> Path:
    """The organ's file with these settings in its lattice."""
    text = (MODELS / f"{organ}.toml").read_text()
    for key in ["width", "sideways"] if "tectonic" in change else re.findall(r"(\w+) =", change):
        text = re.sub(rf"(?m)^{key} = .*\n", "", text)
    return written("truth", text.replace("[lattice]", "\n".join(["[lattice]", *change.split(", ")])))


def row(*cells) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def header(*cells) -> None:
    print()
    row(*cells)
    print("|---" * len(cells) + "|")


def calibrated(cases) -> None:
    header(
        "protocol",
        "method",
        "replicates",
        "ratio, 50%",
        "ratio, 90%",
        "k_d, 50%",
        "k_d, 90%",
        "bias",
        "verdict",
    )
    for label, organ, options in cases:
        found = scb.calibrate(organ, out=FOLDER, **{"replicates": 200} | options).to_dict()
        coverage = [found["coverage"].get(name, {}) for name in ("ratio", "k_d")]
        shares = [f"{own[level]:.1%}" if own else "" for own in coverage for level in ("0.5", "0.9")]
        row(
            label,
            found["method"],
            found["replicates"],
            *shares,
            f"{found['bias']['ratio']:.2f}",
            found["verdict"],
        )


def sizes() -> None:
    organ = written("known", KNOWN)
    calibrated(
        [
            ("sizes, narrower priors", organ, {"use": "sizes"}),
            ("survival and sizes, narrower priors", organ, {"use": "survival,sizes", "replicates": 100}),
        ]
    )


def survival() -> None:
    late, misread = written("late", LATE), {"dist": "Uniform", "lower": 0, "upper": 0.3}
    calibrated(
        [
            ("intestine", "intestine", {"replicates": 400}),
            ("kidney", "kidney", {}),
            ("45 histories, first-exit loss", written("paper", PAPER), {}),
            ("intestine, up to 30% of rows misread", "intestine", {"row_error": misread}),
            ("intestine, 800 clones in 8 animals", "intestine", {"animals": 8, "clones": 800}),
            ("intestine", "intestine", {"method": "abc", "replicates": 50}),
            ("intestine, 8 weeks", "intestine", {"method": "fixation"}),
            ("intestine, 8 weeks", "intestine", {"method": "gaussian"}),
            *(
                ("400 counted clones at k_d T = 14", late, {"method": own})
                for own in ("fixation", "gaussian")
            ),
            *(("kidney", "kidney", {"method": own}) for own in ("fixation", "gaussian")),
            ("intestine, days taken as independent", "intestine", {"as_independent": True}),
            (
                "the 8 animals, pooled",
                "intestine",
                {"animals": 8, "clones": 800, "pool": True, "replicates": 100},
            ),
        ]
    )


def mutants() -> None:
    header(
        "data",
        "true advantage",
        "replicates",
        "50% holds it",
        "90% holds it",
        "90%, below 1",
        "called advantaged",
    )
    for use, advantage in (("sizes", None), ("sizes", 1), ("survival", None)):
        options = {"use": use, "advantage": advantage, "replicates": 100, "out": FOLDER}
        table = scb.calibrate(written("mutants", MUTANTS), **options).replicates.query(
            "parameter == 'advantage'"
        )
        off, slower = abs(table["rank"] - 0.5), table["truth"] < 1
        row(
            *(
                use,
                advantage or "from the prior",
                len(table),
                f"{(off <= 0.25).mean():.1%}",
                f"{(off <= 0.45).mean():.1%}",
            ),
            f"{(off[slower] <= 0.45).mean():.1%} of {slower.sum()}" if slower.any() else "",
            f"{(table['low'] > 1).mean():.1%}" if advantage else "",
        )


def mechanisms(replicates: int = 4) -> None:
    """The probability of the true mechanism: its median, and how often it is above 0.95 or below 0.05."""
    organ = written("mutants", MUTANTS)
    header("data", "truth", "median probability", "above 0.95", "below 0.05")
    for use in ("sizes", "all"):
        for mechanism, advantage in (
            ("division", 1.15),
            ("division", 1.45),
            ("movement", 1.5),
            ("movement", 3),
        ):
            world, chances = {"advantage": advantage, "mechanism": mechanism, "use": use}, []
            for seed in range(replicates):
                analysis = prepare(
                    organ,
                    scb.synthetic_data(organ, 2, 0.21, seed=seed, **world),
                    mechanism=["division", "movement"],
                )
                cases = solve(analysis, Simulations(0), SIDE, np.random.default_rng(seed)).cases
                chances.append(
                    sum(p for own, p in odds_of(cases).items() if own.choice["mechanism"] == mechanism)
                )
            counts = (
                f"{int(np.sum(own))} of {replicates}"
                for own in (np.array(chances) > 0.95, np.array(chances) < 0.05)
            )
            row(
                "sizes and survival" if use == "all" else use,
                f"{mechanism}, {advantage}",
                f"{np.median(chances):.2f}",
                *counts,
            )


def warnings(replicates: int = 30) -> None:
    """Whole fits of well-specified synthetic data, on the intestine's protocols and near its rates."""
    codes = [
        "conflict",
        "failed_check",
        "sensitive",
        "approximate_law",
        "poor_fit",
        "extra_scatter",
        "simulation_noise",
        "not_converged",
    ]
    header("fit", "fits", *(f"`{code}`" for code in codes))
    text = (MODELS / "intestine.toml").read_text().replace('where = { genotype = "WT" }', "")
    for name, file in {
        "survival": "intestine",
        "long_term": "8_weeks",
        "sizes": "vermeulen2013_small_intestine",
    }.items():
        text = re.sub(rf'"\.\./data/\w*{file}\.csv"', f'"{name}.csv"', text, count=1)
    organ, counts = written("warnings", text), {"survival": Counter(), "all": Counter()}
    for seed in range(replicates):
        ratio, k_d = np.random.default_rng(seed).lognormal(np.log([2, 0.21]), [0.7, 0.3])
        for name, table in scb.synthetic_data("intestine", ratio, k_d, use="all", seed=seed).items():
            table.to_csv(FOLDER / f"{name}.csv", index=False)
        for use, own in counts.items():
            own.update({warning["code"] for warning in scb.fit(organ, use=use).warnings})
    for use, own in counts.items():
        row(f"`--use {use}`", replicates, *(f"{own[code] / replicates:.0%}" for code in codes))


def bias(organ: str = "intestine", changes: list[str] = WRONG, **world) -> None:
    world = world or {"ratio": 2, "clones": 1000, "replicates": 40}
    header("the tissue really has", "median over truth", "90% intervals that hold it")
    for change in ["", *changes]:
        found = scb.calibrate(organ, truth=changed(organ, change), out=FOLDER, **world).to_dict()
        label = f"`{change}`" if change else "the same lattice"
        row(label, f"{found['bias']['ratio']:.2f}", f"{found['coverage']['ratio']['0.9']:.0%}")


def tips() -> None:
    changes = ["sideways = 0.25", "lateral_swaps = false", WRONG[-1]]
    bias("mammary", changes, view="3d", ratio=3, clones=100, replicates=10)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (survival, sizes, mutants, mechanisms, warnings, bias, tips)}
    for name in sys.argv[1:] or parts:
        parts[name]()
