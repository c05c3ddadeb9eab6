"""The simulator as users call it: checked arguments in, labelled arrays out."""

from typing import get_args

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from scbinfer.errors import InputError, check_choice, check_number, check_positive, check_whole
from scbinfer.simulation import backward, forward
from scbinfer.simulation.clones import runs_backward, sizes, survival_by_row
from scbinfer.simulation.dispersion import clone_cells
from scbinfer.simulation.lattice import NEUTRAL, Lattice, Loss, Mutation
from scbinfer.simulation.runtime import check_events

MAX_CELLS = 10**9
MAX_BATCH_TIMES = 10**8  # the backward kernel keeps a count of events for each batch and time


def simulate(
    lattice: Lattice, ratio: float, times: ArrayLike, tissues: int = 1, seed: int = 0
) -> xr.DataArray:
    """Run independent synthetic tissues in which every cell starts a clone.

    Parameters
    ----------
    ratio
        k_r/k_d.
    times
        When to record the tissues, in units of 1/k_d.

    Returns
    -------
    xarray.DataArray
        (tissue, time, row, column): the site at which each cell's ancestor started, numbered
        ``row * width + column``.
    """
    asked, ordered, back = _checked(lattice, ratio, times, tissues, seed)
    _check_size(tissues * len(asked) * lattice.sites)
    blocks = forward.snapshots(
        forward.rules_of(lattice, ratio), ordered, tissues, np.random.SeedSequence(seed)
    )
    return xr.DataArray(
        np.concatenate([block[:, back] for block in blocks]),
        coords={
            "tissue": np.arange(tissues),
            "time": asked,
            "row": np.arange(lattice.rows),
            "column": np.arange(lattice.width),
        },
        name="starting_site",
        attrs={"ratio": ratio, "source": "synthetic"},
    )


def survival(
    lattice: Lattice,
    ratio: float,
    times: ArrayLike,
    niche_rows: int = 4,
    loss: Loss = "endpoint",
    tissues: int = 100_000,
    seed: int = 0,
) -> xr.DataArray:
    """The chance that a clone from one cell is still in the niche, by simulation.

    Parameters
    ----------
    ratio
        k_r/k_d.
    times
        In units of 1/k_d.
    niche_rows
        How many of the lowest rows make up the niche.
    loss
        ``"endpoint"``: a clone has survived if it has a cell in the niche at that time.
        ``"first_exit"``: it is lost for good the first time that it has none.
    tissues
        How many to simulate. To measure the Monte Carlo error, repeat with other seeds.

    Returns
    -------
    xarray.DataArray
        (time, row), for the starting rows inside the niche.
    """
    asked, ordered, back = _checked(lattice, ratio, times, tissues, seed)
    check_whole("niche_rows", niche_rows, 1, lattice.rows)
    check_choice("loss", loss, get_args(Loss))
    if runs_backward(lattice, loss):
        _check_batches(tissues, len(ordered))
    values = survival_by_row(
        lattice, ratio, ordered, int(niche_rows), loss, int(niche_rows), tissues, np.random.SeedSequence(seed)
    )
    return xr.DataArray(
        values[back],
        coords={"time": asked, "row": np.arange(niche_rows)},
        name="survival",
        attrs={"ratio": ratio, "loss": loss, "source": "synthetic"},
    )


def clone_sizes(
    lattice: Lattice,
    ratio: float,
    times: ArrayLike,
    niche_rows: int = 4,
    clones: int = 100_000,
    seed: int = 0,
    division: float = 1.0,
    movement: float = 1.0,
) -> xr.DataArray:
    """The chance that a clone from one cell holds each number of the niche's columns, by simulation.

    A clone holds a column if it has a cell in that column's niche rows. Size 0 is a lost clone.

    Parameters
    ----------
    ratio
        k_r/k_d of the normal tissue.
    times
        In units of 1/k_d.
    niche_rows
        How many of the lowest rows make up the niche.
    clones
        How many to simulate, at least, for each starting row. To measure the Monte Carlo error, repeat
        with other seeds.
    division
        The clone's cells divide at `division` times k_d, among normal cells.
    movement
        The clone's cells swap with the cell below them at `movement` times k_r. A mutant of either kind
        needs swap noise, and at most 32 rows.

    Returns
    -------
    xarray.DataArray
        (time, row, size), for the starting rows inside the niche and the sizes from 0 to the width.
    """
    check_whole("clones", clones, 1)
    check_positive("division", division)
    check_positive("movement", movement)
    mutation = Mutation(float(division), float(movement))
    asked, ordered, back = _checked(lattice, ratio, times, clones, seed, mutation)
    check_whole("niche_rows", niche_rows, 1, lattice.rows)
    _check_batches(clones / lattice.width, len(ordered))
    _check_size(2 * len(asked) * niche_rows * (lattice.width + 1))
    counts = sizes(
        lattice, ratio, ordered, int(niche_rows), int(clones), np.random.SeedSequence(seed), mutation
    )
    return xr.DataArray(
        (counts / counts.sum(axis=2, keepdims=True))[back],
        coords={"time": asked, "row": np.arange(niche_rows), "size": np.arange(lattice.width + 1)},
        name="chance",
        attrs={"ratio": ratio, **mutation._asdict(), "source": "synthetic"},
    )


def dispersion(
    lattice: Lattice, ratio: float, time: float, tissues: int = 100, seed: int = 0
) -> pd.DataFrame:
    """How far each cell of a synthetic clone lies from its nearest clone mate.

    Parameters
    ----------
    ratio
        k_r/k_d.
    time
        In units of 1/k_d.

    Returns
    -------
    pandas.DataFrame
        ``clone, row, column, distance`` for every cell of every clone of two or more cells. Distances are
        in cell diameters, and go round the periodic columns.
    """
    check_number("time", time)
    _checked(lattice, ratio, time, tissues, seed)
    _check_size(tissues * lattice.sites * 10)  # a line of this table takes the room of ten cells
    blocks, clones = [], 0
    for cells in clone_cells(lattice, ratio, time, tissues, np.random.SeedSequence(seed)):
        blocks.append(pd.DataFrame(cells | {"clone": cells["clone"] + clones}))
        clones += cells["clone"].max(initial=-1) + 1
    table = pd.concat(blocks).sort_values("clone", kind="stable", ignore_index=True)
    table.attrs = {"ratio": ratio, "source": "synthetic"}
    return table


def _check_batches(tissues: float, times: int) -> None:
    if tissues / backward.LANES * (times + 4) > MAX_BATCH_TIMES:
        raise InputError(
            "This would be past the limit of 2 GB of memory. Ask for a smaller run or fewer times."
        )


def _check_size(cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError("The result would be past the limit of 4 GB. Ask for fewer tissues or times.")


def _checked(
    lattice: Lattice, ratio: float, times: ArrayLike, tissues: int, seed: int, mutation: Mutation = NEUTRAL
) -> tuple[NDArray, NDArray, NDArray]:
    """The times as asked, the distinct ones in order, and the index from these back to those."""
    if not isinstance(lattice, Lattice):
        raise InputError(f"lattice must be a Lattice, such as Lattice(rows=20, width=5), not {lattice!r}.")
    check_number("ratio", ratio)
    check_whole("tissues", tissues, 1)
    check_whole("seed", seed, 0)
    try:
        asked = np.atleast_1d(np.asarray(times, dtype=float))
    except (TypeError, ValueError):
        asked = np.array([])
    if asked.ndim != 1 or not asked.size or not np.all(np.isfinite(asked) & (asked >= 0)):
        raise InputError(f"times must be one or more numbers, none negative, not {times!r}.")
    check_events(tissues * (lattice.event_rate(ratio, mutation) * asked.max() + lattice.sites))
    ordered, back = np.unique(asked, return_inverse=True)
    return asked, ordered, back
