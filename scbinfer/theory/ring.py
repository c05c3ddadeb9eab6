"""The ring model (Lopez-Garcia et al. 2010, Snippert et al. 2010): n equal stem cells in a circle.

In a unit of `steps`, which is the replacement rate times the time, a clone gains a cell at rate 2 `bias`
and loses one at rate 2 (1 - `bias`), until it has none or all. That walk is an unbiased one, run for
`mixing` = 4 steps sqrt(bias (1 - bias)) jumps on average, with size k weighted by the odds to the power
(k - 1)/2. So one matrix for each n serves every bias.
"""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

_MOST_GAIN = np.log(1e6)  # by which the weights may magnify the rounding error of the spectral sum
_BLOCK = 2**18  # multiplications at a time: they stay in the cache, and BLAS wakes no threads for so few
_NEGLIGIBLE = -60.0  # exponents stop here, well short of the slow subnormal numbers


def takeover(n: int, bias: ArrayLike) -> NDArray:
    """The chance that a clone of one cell ends up with all `n`."""
    return _takeovers(n, _log_odds(np.asarray(bias, float)))[0][0]


def size_chances(n: int, steps: ArrayLike, bias: ArrayLike) -> NDArray:
    """The chance that a clone begun as one of `n` cells has 1 to `n` of them, given that it is not lost.

    Parameters
    ----------
    steps
        The replacement rate times the time.
    bias
        The chance that the clone wins a replacement at its edge, between 0 and 1. It is broadcast against
        `steps`, and is cheapest if it varies only along the first axis.

    Returns
    -------
    numpy.ndarray
        [..., size], with an absolute error under 1e-7. It is stored with the first axis running fastest.
    """
    shape = np.broadcast_shapes(np.shape(steps), np.shape(bias))
    # With the axes reversed, numpy's inner loops run along the long first axis, and not along the sizes.
    steps = np.minimum(np.atleast_1d(np.broadcast_to(steps, shape)).T, 1e15, order="C", dtype=float)
    bias = np.array(bias, float, ndmin=steps.ndim).T
    sizes = np.arange(1, n).reshape(-1, *[1] * steps.ndim)
    odds, mixing = _log_odds(bias), 4 * np.sqrt(bias * (1 - bias)) * steps
    heaviest = np.maximum(odds, 0) * (n - 2) / 2
    takeovers, wins = _takeovers(n, odds)

    # Logarithms of the slowest mode and of a unit for all chances, which keeps late times from underflow.
    slowest = mixing * np.cos(np.pi / n) - 2 * steps
    unit = np.maximum(slowest, wins)
    gain = heaviest + slowest - unit

    chances = np.empty((n, *steps.shape))
    partial = chances[:-1]
    flat = partial.reshape(n - 1, -1)
    _sum_modes(n, mixing.ravel(), flat)
    if (early := np.flatnonzero(gain > _MOST_GAIN)).size:
        flat[:, early] = _sum_paths(n, mixing.ravel()[early], steps.ravel()[early].max())
    np.maximum(partial, 0, out=partial)
    partial *= np.exp((sizes - 1) * odds / 2 - heaviest)

    # The chance of winning in the end does not change with time, which gives the share that has won.
    scale = np.exp(np.maximum(gain, _NEGLIGIBLE))
    won = np.maximum(np.exp(wins - unit) - scale * np.einsum("k...,k...->...", partial, takeovers), 0)
    alive = won + scale * partial.sum(axis=0)
    partial *= scale / alive
    chances[-1] = won / alive
    return chances.T.reshape(*shape, n)


def _sum_modes(n: int, mixing: NDArray, out: NDArray) -> None:
    """The unbiased walk's chances [size, point], over the decay of its slowest mode, from its spectrum."""
    gaps, shapes = _spectrum(n)
    for points in _blocks(shapes, len(mixing)):
        modes = np.multiply.outer(gaps, mixing[points])
        np.exp(np.maximum(modes, _NEGLIGIBLE, out=modes), out=modes)
        np.matmul(shapes, modes, out=out[:, points])


def _sum_paths(n: int, mixing: NDArray, steps: float) -> NDArray:
    """The same as a sum over the number of jumps, whose terms are positive: tiny chances stay exact."""
    paths = _paths(n)[:, : int(2 * steps + 7 * np.sqrt(2 * steps) + 10)]
    terms = np.empty((paths.shape[1], len(mixing)))
    terms[0] = np.exp(-mixing * np.cos(np.pi / n))
    for jumps in range(1, len(terms)):
        np.multiply(terms[jumps - 1], mixing / jumps, out=terms[jumps])
    return np.hstack([paths @ terms[:, points] for points in _blocks(paths, len(mixing))])


def _blocks(matrix: NDArray, points: int) -> list[slice]:
    size = max(1, _BLOCK // matrix.size)
    return [slice(start, start + size) for start in range(0, points, size)]


@cache
def _spectrum(n: int) -> tuple[NDArray, NDArray]:
    angles = np.pi * np.arange(1, n) / n
    shapes = 2 / n * np.sin(np.outer(np.arange(1, n), angles)) * np.sin(angles)
    return np.cos(angles) - np.cos(angles[0]), shapes


@cache
def _paths(n: int) -> NDArray:
    """Where an unbiased walk from 1 is [size, jumps]. A bias that needs this has ended it by 4 n jumps."""
    paths = np.zeros((n + 1, 4 * n))
    paths[1, 0] = 1
    for jumps in range(1, 4 * n):
        paths[1:-1, jumps] = (paths[:-2, jumps - 1] + paths[2:, jumps - 1]) / 2
    return paths[1:-1]


def _log_odds(bias: NDArray) -> NDArray:
    return np.log(bias) - np.log1p(-bias)


def _takeovers(n: int, log_odds: NDArray) -> tuple[NDArray, NDArray]:
    """The chance of winning from 1 to n - 1 cells, and the logarithm of the first, which may underflow."""
    largest = np.maximum(-log_odds, 0) * (n - 1)
    sums = np.exp(np.multiply.outer(-np.arange(n), log_odds) - largest)
    for size in range(1, n):  # several times as fast as a cumsum along this axis
        sums[size] += sums[size - 1]
    return sums[:-1] / sums[-1], -largest - np.log(sums[-1])
