"""How far each cell lies from the rest of its clone."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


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
