"""How far the cells of simulated clones lie from their nearest clone mates."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from scbinfer.simulation import forward
from scbinfer.simulation.lattice import Lattice
from scbinfer.simulation.runtime import kernel


def clone_cells(
    lattice: Lattice, ratio: float, time: float, tissues: int, seed: np.random.SeedSequence
) -> Iterator[dict[str, NDArray]]:
    """Every cell of every clone of two or more cells, a block of tissues at a time.

    Each block has the arrays clone (numbered from 0 in each block), row, column and distance. Distances
    go round the periodic columns.
    """
    for block in forward.snapshots(forward.rules_of(lattice, ratio), np.array([float(time)]), tissues, seed):
        grids = np.ascontiguousarray(block[:, 0])
        distances = _nearest_mates(grids)
        tissue, y, x = where = np.nonzero(np.isfinite(distances))
        clone = np.unique(tissue * lattice.sites + grids[where], return_inverse=True)[1]
        yield {"clone": clone, "row": y, "column": x, "distance": distances[where]}


@kernel
def _nearest_mates(grids: NDArray) -> NDArray:
    """Infinite for a cell that has no mate."""
    tissues, rows, width = grids.shape
    out = np.empty(grids.shape)
    for tissue in range(tissues):
        grid = grids[tissue]
        for y in range(rows):
            for x in range(width):
                best = np.inf
                reach = 1
                while reach**2 < best and reach < max(rows, width):  # in ever larger squares
                    for dy in range(max(-reach, -y), min(reach, rows - 1 - y) + 1):
                        for dx in range(-reach, reach + 1, 1 if abs(dy) == reach else 2 * reach):
                            if 2 * abs(dx) <= width and grid[y + dy, (x + dx) % width] == grid[y, x]:
                                best = min(best, dx**2 + dy**2)
                    reach += 1
                out[tissue, y, x] = np.sqrt(best)
    return out
