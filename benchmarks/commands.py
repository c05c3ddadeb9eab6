"""Whole commands, figures included: time, peak memory, and where the time goes.

Run ``python benchmarks/commands.py`` on an idle Linux machine. The baseline, measured in the same run, is
a fit of one parameter by PyMC's own SMC, with its convergence checks and no figures. Name a checkout of
another version, as in ``commands.py ../old``, to time its fits too.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from operator import itemgetter
from pathlib import Path
from time import perf_counter

CACHES = ("NUMBA_CACHE_DIR", "SCBINFER_CACHE", "MPLCONFIGDIR")
BASELINE = """
import pymc as pm
with pm.Model():
    pm.Binomial("survived", 50, pm.Beta("chance", 1, 1), observed=20)
    pm.sample_smc(2000, chains=4, cores=1, random_seed=0, progressbar=False)
"""


def measure(words: list[str], folder: Path, **settings: str) -> tuple[float, float, Counter[str]]:
    """Seconds, the largest process's megabytes, and the seconds of each announced step."""
    caches = {name: str(folder / name) for name in CACHES} | {
        "PYTENSOR_FLAGS": f"base_compiledir={folder}/pt"
    }
    start = since = perf_counter()
    process = subprocess.Popen(
        [sys.executable, *words],
        cwd=folder,
        env=os.environ | caches | settings,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
    )
    step, steps = "Starting", Counter[str]()
    for line in process.stderr:
        if line[:1].isupper() and not line.startswith("Warning"):
            steps[step] += perf_counter() - since
            step, since = line.split(":")[0].strip(), perf_counter()
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, words
    steps[step] += perf_counter() - since
    return perf_counter() - start, usage.ru_maxrss / 1024, steps


def scbinfer(command: str, folder: Path, **settings: str) -> tuple[float, float, Counter[str]]:
    return measure(["-m", "scbinfer", *command.split()], folder, **settings)


def many_mutants(path: Path, count: int) -> None:
    """Synthetic sizes of a control and so many mutants, with advantages from 0.9 to 1.5."""
    script = f"""
import numpy as np, pandas as pd, scbinfer as scb
tables = [
    scb.synthetic_data("intestine", 2, 0.21, clones=1000, use="sizes", advantage=own, seed=number)
    .replace({{"mutant": f"m{{number}}"}}).query(f"genotype != 'WT' or {{number}} == 0")
    for number, own in enumerate(np.linspace(0.9, 1.5, {count}))
]
pd.concat(tables).to_csv({path.name!r}, index=False)
"""
    measure(["-c", script], path.parent)


def main(folder: Path, other: str | None) -> None:
    print("| `scbinfer ...` | first, s | again, s | times the baseline | MB |\n|---|---|---|---|---|")
    first = measure(["-c", BASELINE], folder / "baseline")[0]
    baseline, megabytes, _ = min(
        (measure(["-c", BASELINE], folder / "baseline") for _ in range(3)), key=itemgetter(0)
    )
    print(f"| (baseline) | {first:.1f} | {baseline:.1f} | 1 | {megabytes:.0f} |")

    def row(
        command: str, note: str = "", again: int = 1, where: Path = folder, **settings: str
    ) -> Counter[str]:
        """The first run starts with an empty store."""
        shutil.rmtree(where / "SCBINFER_CACHE", ignore_errors=True)
        runs = [scbinfer(command, where, **settings) for _ in range(1 + again)]
        seconds, _, steps = min(runs[1:] or runs, key=itemgetter(0))
        cells = f"{seconds:.1f} | {seconds / baseline:.2f}" if again else f" | {seconds / baseline:.2f}"
        print(
            f"| `{command}` {note} | {runs[0][0]:.1f} | {cells} | {max(own[1] for own in runs):.0f} |",
            flush=True,
        )
        return steps

    steps = row("fit intestine", "(first: nothing compiled)", again=3)
    row("fit intestine --use all", again=2)
    for organ in ("intestine-mutants", "colon", "kidney", "mammary", "intestine --method abc"):
        row(f"fit {organ}")
    for count in (3, 10):
        many_mutants(folder / f"{count}-mutants.csv", count)
        row(f"fit intestine-mutants --data {count}-mutants.csv")
    for count in (100, 1000):
        scbinfer(f"simulate mammary --ratio 3 --view 3d --clones {count} --out {count}-tips.csv", folder)
        row(f"fit mammary --data {count}-tips.csv")
    for count in (8, 80):
        world = f"--ratio 2 --clones {100 * count} --animals {count} --spread 0.4"
        scbinfer(f"simulate intestine {world} --out {count}-animals.csv", folder)
        row(f"fit intestine --data {count}-animals.csv")
    row("calibrate intestine", again=0)
    row("design intestine --ratio 2", again=0)
    if other:
        (where := folder / "other").mkdir()
        settings = {"where": where, "PYTHONPATH": str(Path(other).resolve())}
        row("fit intestine", "(the other version)", again=2, **settings)
        row("fit intestine --data ../80-animals.csv", "(the other version)", again=0, **settings)

    print("\n| step of a warm `fit intestine` | s |\n|---|---|")
    for step, seconds in steps.items():
        print(f"| {step} | {seconds:.1f} |")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "baseline").mkdir()
        main(Path(scratch), *sys.argv[1:] or [None])
