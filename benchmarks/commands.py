"""Whole commands, figures included: time, peak memory, and where the time goes.

Run ``python benchmarks/commands.py [word ...]`` on an idle Linux machine; words choose the rows that have
them. The baseline, measured in the same run, is a fit of one parameter by PyMC's own SMC, with its
convergence checks and no figures. The environment variable ANGLES may name a table of genotype, time and
angle, with a group WT.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter

CACHES = ("NUMBA_CACHE_DIR", "SCBINFER_CACHE", "MPLCONFIGDIR")
BASELINE = """
import pymc as pm
with pm.Model():
    pm.Binomial("survived", 50, pm.Beta("chance", 1, 1), observed=20)
    pm.sample_smc(2000, chains=4, cores=1, random_seed=0, progressbar=False)
"""
ALL, TWICE, ONCE = ["compiling", "store", "warm"], ["compiling", "warm"], ["store"]
# Each command, its runs, and what makes its synthetic data. A row finds the code that earlier ones compiled,
# so those that run once come after a fit of the same kind of model.
ROWS = {
    "fit intestine": (ALL, ""),
    "fit intestine --use all": (TWICE, ""),
    "fit intestine --data 20-mice.csv --method ring": (
        TWICE,
        "simulate intestine --method ring --n-stem 12 --clones 8000 --animals 20 --spread 0.5 "
        "--out 20-mice.csv",
    ),
    "fit intestine --data 80-animals.csv": (
        TWICE,
        "simulate intestine --ratio 2 --clones 8000 --animals 80 --spread 0.4 --out 80-animals.csv",
    ),
    "fit colon --method ring": (["compiling", "store"], ""),
    "fit colon": (ONCE, ""),
    "fit intestine-mutants": (["compiling", "store"], ""),
    "fit colon --by genotype --control WT": (ONCE, ""),
    "fit mammary": (TWICE, ""),
    "calibrate intestine --replicates 400": (ONCE, ""),
    "design intestine --ratio 2": (ONCE, ""),
}


def measure(words: list[str], folder: Path) -> tuple[float, float]:
    """Seconds, and the largest process's megabytes."""
    caches = {name: str(folder / name) for name in CACHES} | {
        "PYTENSOR_FLAGS": f"base_compiledir={folder}/pt"
    }
    start, silent = perf_counter(), {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen([sys.executable, *words], cwd=folder, env=os.environ | caches, **silent)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, words
    return perf_counter() - start, usage.ru_maxrss / 1024


def scbinfer(command: str, folder: Path) -> tuple[float, float]:
    return measure(["-m", "scbinfer", *command.split()], folder)


def main(folder: Path, words: list[str]) -> None:
    baseline, megabytes = min(measure(["-c", BASELINE], folder / "baseline") for _ in range(3))
    print(f"The baseline takes {baseline:.1f} s and {megabytes:.0f} MB. Times are in multiples of it.\n")
    print("| `scbinfer ...` | never compiled | empty store | warm | MB |\n|---|---|---|---|---|")
    for command, (stages, making) in ROWS.items():
        if words and not any(word in command for word in words):
            continue
        if making:
            scbinfer(making, folder)
        runs = {}
        for stage in stages:
            if stage != "warm":
                shutil.rmtree(folder / "SCBINFER_CACHE", ignore_errors=True)
            runs[stage] = scbinfer(command, folder)
        cells = [f"{runs[own][0] / baseline:.1f}" if own in runs else "" for own in ALL]
        print(
            f"| `{command}` | {' | '.join(cells)} | {max(own[1] for own in runs.values()):.0f} |", flush=True
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "baseline").mkdir()
        if angles := os.environ.get("ANGLES"):
            shutil.copy(angles, Path(scratch, "angles.csv"))
            ROWS["fit intestine --data angles.csv --by genotype --control WT"] = ["compiling"], ""
        main(Path(scratch), sys.argv[1:])
