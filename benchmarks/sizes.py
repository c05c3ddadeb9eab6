"""The clone-size kernels against a plain numba loop that follows one clone a crypt.

Run ``python benchmarks/sizes.py``. The cost of a method is its CPU time on one core, times the mean squared
error, over independent repeats, of what a fit needs: the sizes of the clones that survive, pooled over their
starting rows. The gain is the ratio of those costs, and its ± is one bootstrap standard error. It is given
against the plain loop, and against a thrifty one that drops a crypt once its clone has died out or filled it.
"""

import os
import sys

import numba
import numpy as np
from kernel import NICHE_ROWS, REPEATS, ROWS, WIDTH, repeat, squared_error
from numpy.typing import NDArray

import scbinfer as scb

RATIO = 2.0
EARLY, LATE = (0.6, 1.2, 2.0, 2.7, 4.2), (20.0,)  # days 4 to 21 in the small intestine, and three months
CASES = [  # times, division, movement
    (EARLY, 1.0, 1.0),
    (LATE, 1.0, 1.0),
    (EARLY, 1.45, 1.0),
    (LATE, 1.45, 1.0),
    (EARLY, 0.7, 1.0),
    (EARLY, 1.0, 2.5),
]
CLONES = 20_000  # a row
PLAIN_CLONES = 250


@numba.njit
def plain(times: NDArray, division: float, movement: float, thrifty: bool, seed: int) -> NDArray:
    """Gillespie's algorithm with numba's own generator, and rejection for the slower kind of cell."""
    np.random.seed(seed)  # noqa: NPY002 (numba's generator is the point)
    random, exponential = np.random.random, np.random.exponential
    divisions = max(1, division)
    rate = divisions + RATIO * max(1, movement)
    counts = np.zeros((len(times), WIDTH + 1))
    for clone in range(NICHE_ROWS * PLAIN_CLONES):
        labelled = np.zeros((WIDTH, ROWS), np.int8)
        labelled[0, clone % NICHE_ROWS] = cells = 1
        now = exponential(1 / (rate * ROWS * WIDTH))
        for moment, time in enumerate(times):
            while now < time and (0 < cells < ROWS * WIDTH or not thrifty):
                column, row, kind = int(random() * WIDTH), int(random() * ROWS), random() * rate
                cell = labelled[column, row]
                own = division if cell else 1.0
                if kind < own:
                    if kind < 0.5 * own:
                        row += 1
                    else:
                        column = (column + (1 if kind < 0.75 * own else -1)) % WIDTH
                    if row < ROWS:
                        cells += cell - labelled[column, ROWS - 1]
                        for above in range(ROWS - 1, row, -1):
                            labelled[column, above] = labelled[column, above - 1]
                        labelled[column, row] = cell
                elif kind >= divisions and row < ROWS - 1:
                    upper = labelled[column, row + 1]
                    if kind < divisions + RATIO * (movement if upper else 1.0):
                        labelled[column, row], labelled[column, row + 1] = upper, cell
                now += exponential(1 / (rate * ROWS * WIDTH))
            size = 0
            for column in range(WIDTH):
                size += labelled[column, :NICHE_ROWS].any()
            counts[moment, size] += 1
    return counts


def kernel(times: NDArray, division: float, movement: float, seed: int) -> NDArray:
    crypt = scb.Lattice(ROWS, WIDTH, sideways=0.5)
    return scb.clone_sizes(crypt, RATIO, times, NICHE_ROWS, CLONES, seed, division, movement).values.sum(
        axis=1
    )


def among_survivors(tables: NDArray) -> NDArray:
    return tables[..., 1:] / tables[..., 1:].sum(axis=-1, keepdims=True)


def main() -> None:
    os.environ["SCBINFER_THREADS"] = "1"
    print(
        "| division | movement | k_d t | kernel, µs a clone | plain, µs a clone | target "
        "| gain at equal error | gain over thrifty |\n|---|---|---|---|---|---|---|---|"
    )
    resamples = np.random.default_rng(0).integers(REPEATS, size=(2, 500, REPEATS))
    for times, division, movement in CASES:
        case = np.array(times), division, movement
        fast, fast_seconds = repeat(kernel, *case)
        slow, slow_seconds = repeat(plain, *case, True)
        _, plain_seconds = repeat(plain, *case, False, repeats=3)  # its error is the same
        fast, slow = among_survivors(fast), among_survivors(slow)
        error = np.sqrt((fast.var(axis=0) + slow.var(axis=0)) / REPEATS)
        if np.any(np.abs(slow.mean(axis=0) - fast.mean(axis=0)) > 5 * error + 1e-3):
            sys.exit("The two methods disagree, so their times cannot be compared.")
        precision = squared_error(slow) / squared_error(fast)
        spread = np.std(squared_error(slow[resamples[0]]) / squared_error(fast[resamples[1]]))
        speeds = plain_seconds / fast_seconds, slow_seconds / fast_seconds
        gains = " | ".join(f"{speed * precision:,.0f} ± {speed * spread:,.0f}" for speed in speeds)
        print(
            f"| {division:g} | {movement:g} | {', '.join(f'{time:g}' for time in times)} "
            f"| {fast_seconds / (CLONES * NICHE_ROWS) * 1e6:.3f} "
            f"| {plain_seconds / (PLAIN_CLONES * NICHE_ROWS) * 1e6:.1f} "
            f"| {100 if division == movement == 1 else 10} | {gains} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
