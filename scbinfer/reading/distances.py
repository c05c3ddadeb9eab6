"""How far each cell lies from the rest of its clone."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

Weighting = Literal["clone", "cell"]

# Each lies in a gap between a lattice's distances, so that real cells near one count as that one does.
THRESHOLDS = (1.7, 2.5, 3.4, 4.7, 6.5)


def nearest_mate(
    clone: ArrayLike, x: ArrayLike, y: ArrayLike, z: ArrayLike | None = None
) -> NDArray[np.float64]:
    """The distance from each cell to the nearest other cell of its clone; infinite for a lone cell."""
    from scipy.spatial import KDTree

    plane = np.column_stack([x, y] if z is None else [x, y, z]).astype(float)
    if len(plane) == 0:
        return np.empty(0)
    # One tree serves all clones: each lies on its own floor, and floors are further apart than any two cells.
    reach = 2 * np.ptp(plane, axis=0).sum() + 1
    points = np.column_stack([plane, 2 * reach * np.unique(clone, return_inverse=True)[1]])
    tree = KDTree(points, balanced_tree=False)
    return tree.query(points, k=[2], distance_upper_bound=reach)[0][:, 0]


def clone_sums(clone: NDArray, distance: NDArray) -> NDArray:
    """For each clone: its cells, their total distance, and how many lie beyond each threshold."""
    clone = np.unique(clone, return_inverse=True)[1]
    terms = [np.ones(len(distance)), distance, *(distance > threshold for threshold in THRESHOLDS)]
    return np.column_stack([np.bincount(clone, term) for term in terms])


def weighted(sums: NDArray, weighting: Weighting) -> NDArray:
    """Clones' sums, scaled so that each clone or each cell counts once."""
    return sums / sums[:, :1] if weighting == "clone" else sums


def summaries(total: NDArray) -> NDArray:
    """The mean distance and the share beyond each threshold, from the total of clones' weighted sums."""
    return total[..., 1:] / total[..., :1]
