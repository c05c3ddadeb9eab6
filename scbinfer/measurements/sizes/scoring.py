"""From the positions that a clone holds round the crypt to the parts that it is scored as."""

from functools import cache

import numpy as np
from numpy.typing import NDArray


@cache
def scoring(positions: int, parts: int) -> NDArray:
    """[k - 1, p - 1]: the chance that k of so many positions are scored as p parts.

    Only a full crypt is scored as full. The partial sizes are spread evenly over the partial scores.
    """
    held, scored = np.linspace(0, 1, positions), np.linspace(0, 1, parts)
    overlap = np.minimum.outer(held[1:], scored[1:]) - np.maximum.outer(held[:-1], scored[:-1])
    chances = np.zeros((positions, parts))
    chances[:-1, :-1], chances[-1, -1] = (positions - 1) * overlap.clip(0), 1
    return chances.clip(0, 1)  # which rounding can pass


def into_bins(chances: NDArray, parts: int, cells: bool) -> NDArray:
    """Chances [..., size] as [..., score]. Cells are counted as they are, up to `parts` of them."""
    positions = chances.shape[-1]
    return chances @ (np.eye(positions, parts) if cells else scoring(positions, parts))
