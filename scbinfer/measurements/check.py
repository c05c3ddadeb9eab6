"""The predictive check: do the data look like what the fitted model would produce?"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray


@dataclass(frozen=True)
class Check:
    p_value: float
    misses: list[str]  # the worst points, in words


def check(values: NDArray, even: NDArray, least: ArrayLike, labels: list[str]) -> Check:
    """Compare the largest and the summed squared deviation of the data with those of the replicates.

    `values` [draw, point] hold the data first. `even` is the same on a scale where the scatter is about
    normal, and `least` the smallest scatter to believe there.
    """
    squares = ((even - even[1:].mean(axis=0)) / np.maximum(even[1:].std(axis=0), least)) ** 2
    shares = [
        (statistic[1:] >= statistic[0]).mean() for statistic in (squares.max(axis=1), squares.sum(axis=1))
    ]
    worst = np.argsort(-squares[0], kind="stable")[: np.clip((squares[0] > 4).sum(), 1, 4)]
    misses = [f"{labels[k]} ({values[0, k]:.3f} seen, {values[1:, k].mean():.3f} expected)" for k in worst]
    return Check(float(min(shares)), misses)


def check_shares(shares: NDArray, total: NDArray, labels: list[str]) -> Check:
    """The same for shares of `total` clones."""
    return check(shares, anscombe(shares * total, total), 0.5 / np.sqrt(4 * total + 2), labels)


def anscombe(count: NDArray, total: NDArray) -> NDArray:
    """Counts on a scale where their spread, 1/√(4 total + 2), hardly depends on their chance."""
    return np.arcsin(np.sqrt((count + 3 / 8) / (total + 3 / 4)))
