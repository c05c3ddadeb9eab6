"""What becomes of clones, neutral or mutant, from the fastest engine that can tell.

Arguments are not checked. `times` ascend, in units of 1/k_d, and `clones` counts for each starting row.
"""

from typing import Literal

import numpy as np
from numpy.random import SeedSequence
from numpy.typing import ArrayLike, NDArray

from scbinfer.simulation import backward, forward, mutants
from scbinfer.simulation.lattice import MASK_ROWS, NEUTRAL, Lattice, Loss, Mutation

_MOST_SETS = 64  # of ancestors: with more, the forward engine is the faster


def survival(
    lattice: Lattice,
    ratio: float,
    times: NDArray,
    niche_rows: int,
    loss: Loss,
    rows: int,
    clones: int,
    seed: SeedSequence,
    mutation: Mutation = NEUTRAL,
) -> NDArray:
    """The chance of survival [time, row] from each of the lowest `rows`, which may reach above the niche."""
    times = np.asarray(times, float)
    if mutation == NEUTRAL:
        tissues = -(-clones // lattice.width)
        return survival_by_row(lattice, ratio, times, niche_rows, loss, rows, tissues, seed)
    rules = mutants.rules_of(lattice, ratio, mutation, niche_rows, times[-1], rows, loss == "first_exit")
    return 1 - mutants.sizes(rules, times, rows, clones, seed)[..., 0] / clones


def sizes(
    lattice: Lattice,
    ratio: float,
    times: NDArray,
    niche_rows: int,
    clones: int,
    seed: SeedSequence,
    mutation: Mutation = NEUTRAL,
    cells: bool = False,
) -> NDArray:
    """Counts [time, row, size] of clones from each niche row, by the niche columns or `cells` they hold.

    Every time and row has the same total, of at least `clones`.
    """
    times = np.asarray(times, float)
    if mutation != NEUTRAL:
        rules = mutants.rules_of(lattice, ratio, mutation, niche_rows, times[-1], cells=cells)
        return mutants.sizes(rules, times, niche_rows, clones, seed)
    tissues = -(-clones // lattice.width)
    if _sizes_run_backward(lattice, niche_rows, cells):
        return backward.sizes(lattice, ratio, times, niche_rows, cells, tissues, seed)
    return forward.sizes(forward.rules_of(lattice, ratio), times, niche_rows, cells, tissues, seed)


def takeover(
    lattice: Lattice, ratio: float, niche_rows: int, clones: int, seed: SeedSequence, mutation: Mutation
) -> float:
    """The chance that one cell, at a uniformly chosen niche site, ends up with the whole tissue."""
    rules = mutants.rules_of(lattice, ratio, mutation, niche_rows)
    if lattice.width > 1 and not lattice.sideways and not (lattice.lateral_swaps and ratio):
        return 0.0  # no clone ever leaves its column
    return mutants.takeover(rules, clones, seed)


def follow(
    lattice: Lattice,
    ratio: float,
    starts: NDArray,
    times: NDArray,
    niche_rows: int,
    loss: Loss,
    rng: np.random.Generator,
    mutation: Mutation = NEUTRAL,
) -> NDArray:
    """Whether each of these independent clones is alive at each time [clone, time].

    A clone in a fractional row starts in the row below or above, with chances that give that mean.
    """
    times, first_exit = np.asarray(times, float), loss == "first_exit"
    if mutation == NEUTRAL:
        rules = forward.rules_of(lattice, ratio, niche_rows, first_exit)
        return forward.follow_clones(rules, starts, times, rng)
    rows = (starts + rng.random(len(starts))).astype(np.int64)
    own = mutants.rules_of(lattice, ratio, mutation, niche_rows, times[-1], rows.max() + 1, first_exit)
    return mutants.follow(own, rows, times, rng)


def cost(
    lattice: Lattice,
    ratio: float,
    time: ArrayLike,
    niche_rows: int,
    *,
    loss: Loss = "endpoint",
    mutation: Mutation = NEUTRAL,
    what: Literal["survival", "sizes", "cells"] = "survival",
) -> NDArray:
    """Roughly how many nanoseconds of one core a run up to `time` takes, for each unit of `clones`.

    Each formula is a charge for recording about ten times, and one for each event.
    """
    time, width, cells = np.asarray(time, float), lattice.width, what == "cells"
    events = lattice.event_rate(ratio, mutation) * time
    height = np.minimum(niche_rows + 1.5 + 6.5 * np.sqrt(ratio * time / (time + 0.5)), lattice.rows)
    in_reach = events * height / lattice.rows
    if mutation != NEUTRAL:
        return niche_rows * (80 + in_reach / (1 + time / 8))  # fewer clones are left as time passes
    if what == "survival":
        tissue = 30 + 0.7 * in_reach if runs_backward(lattice, loss) else 8 * (lattice.sites + events)
    elif _sizes_run_backward(lattice, niche_rows, cells):
        sets = width * (niche_rows if cells else 1)
        tissue = 5 * sets * width + (0.6 + 0.35 * sets / (MASK_ROWS // height)) * in_reach
    else:
        tissue = 80 * lattice.sites + 8 * events
    return tissue / width


def survival_by_row(
    lattice: Lattice,
    ratio: float,
    times: NDArray,
    niche_rows: int,
    loss: Loss,
    rows: int,
    tissues: int,
    seed: SeedSequence,
) -> NDArray:
    """Neutral survival [time, row], from every clone of so many `tissues`."""
    if runs_backward(lattice, loss):
        return backward.survival(lattice, ratio, times, niche_rows, rows, tissues, seed)
    rules = forward.rules_of(lattice, ratio, niche_rows, loss == "first_exit")
    return forward.survival(rules, times, rows, tissues, seed)


def runs_backward(lattice: Lattice, loss: Loss) -> bool:
    return loss == "endpoint" and lattice.fits_masks


def _sizes_run_backward(lattice: Lattice, niche_rows: int, cells: bool) -> bool:
    return lattice.fits_masks and lattice.width * (niche_rows if cells else 1) <= _MOST_SETS
