"""Time and peak memory of reading large synthetic files, against plain ``pandas.read_csv``.

The aims: about 10 s and under 1 GB at full size, time in proportion to size, and refusals within seconds.

Run ``python benchmarks/reading.py`` on Linux or macOS. Each measurement has a process of its own, so that
peak memory is its own; times leave out imports, and memory includes them.
"""

import gzip
import resource
import tempfile
import time
import zipfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from sys import platform
from typing import Any

import numpy as np
import pandas as pd
import scipy.spatial  # noqa: F401 (read imports it on first use)

from scbinfer.errors import InputError
from scbinfer.reading import read


def write_histories(path: Path, clones: int) -> None:
    rng, days = np.random.default_rng(0), 5
    clone, day = np.repeat(np.arange(clones), days), np.tile(np.arange(1, days + 1), clones)
    survived = day < rng.exponential(5, clones)[clone]
    table = {"clone": clone, "row": clone % 4, "time": day, "survived": survived.astype(int)}
    pd.DataFrame(table).to_csv(path, index=False)


def write_sizes(path: Path, clones: int) -> None:
    """A line for each clone, with columns that the audit must account for."""
    rng = np.random.default_rng(0)
    table = {"Lfd": np.arange(clones), "Day": np.sort(rng.choice([4, 7, 14], clones))}
    table |= {"Size": [f"{k}/8" for k in rng.integers(1, 9, clones)], "Area": rng.random(clones).round(5)}
    pd.DataFrame(table).to_csv(path, index=False)


def write_positions(path: Path, cells: int) -> None:
    x, y = np.random.default_rng(0).normal(500, 3, (2, cells)).round(3)
    pd.DataFrame({"clone": np.arange(cells) // 10, "x": x, "y": y}).to_csv(path, index=False)


def write_refused(folder: Path) -> None:
    (folder / "large.csv").write_bytes(
        b"x,y\n" + b"1.0000000000000000000000000,2.00000000000000000000000\n" * 1_900_000
    )
    (folder / "long.csv").write_bytes(b"x,y\n" + b"1,2\n" * 2_000_000)
    (folder / "gigabyte.csv.gz").write_bytes(gzip.compress(b" " * 1_000_000) * 1000)
    entities = "".join(f'<!ENTITY e{i + 1} "{f"&e{i};" * 10}">' for i in range(9))
    (folder / "entities.xml").write_text(f'<!DOCTYPE a [<!ENTITY e0 "e">{entities}]><a>&e9;</a>')
    with (
        zipfile.ZipFile(folder / "gigabytes.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("xl/workbook.xml", "w") as part,
    ):
        for _ in range(2000):
            part.write(b" " * 1_000_000)


def load(path: Path) -> None:
    read(path, max_row=3, time_unit="day")


def refuse(path: Path) -> str:
    try:
        load(path)
    except InputError as error:
        return str(error).partition(". ")[0]
    raise AssertionError(f"{path.name} was accepted")


def measure(job: Callable[..., Any], *arguments: object) -> tuple[float, float, str]:
    start = time.perf_counter()
    said = job(*arguments)
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if platform == "darwin" else 1e3)
    return seconds, peak, said if isinstance(said, str) else ""


def apart(job: Callable[..., Any], *arguments: object) -> tuple[float, float, str]:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(measure, job, *arguments).result()


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "synthetic.csv"
        print("| input | time (s) | peak (MB) | read_csv (s) | outcome |\n|---|--:|--:|--:|---|")
        for what, write, size in [
            ("clone histories of 5 days", write_histories, 10**5),
            ("clone sizes", write_sizes, 5 * 10**5),
            ("cell positions", write_positions, 10**6),
        ]:
            times = []
            for count in (size // 10, size):
                apart(write, path, count)
                (seconds, peak, _), (plain, _, _) = apart(load, path), apart(pd.read_csv, path)
                times.append(seconds)
                scaling = f", in {seconds / times[0]:.1f} times the time of a tenth" * (count == size)
                print(f"| {count:,} {what} | {seconds:.2f} | {peak:.0f} | {plain:.2f} | read{scaling} |")
        path.unlink()
        apart(write_refused, Path(scratch))
        for path in sorted(Path(scratch).iterdir()):
            seconds, peak, message = apart(refuse, path)
            print(f"| {path.name} | {seconds:.2f} | {peak:.0f} | | {message.removeprefix(path.name + ' ')} |")


if __name__ == "__main__":
    main()
