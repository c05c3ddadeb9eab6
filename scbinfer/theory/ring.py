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
_NEGLIGIBLE = -60.0  # exponents stop here, well short of the slow subnormal numbers


def takeover(n: int, bias: ArrayLike) -> NDArray:
    """The chance that a clone of one cell ends up with all `n`."""
    return np.exp(_log_takeover(n, 1, _log_odds(np.asarray(bias, float))))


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
    wins = _log_takeover(n, 1, odds)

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
    partial *= np.exp(np.maximum(gain, _NEGLIGIBLE))

    # The chance of winning in the end does not change with time, which gives the share that has won.
    to_win = np.einsum("k...,k...->...", partial, np.exp(_log_takeover(n, sizes, odds)))
    chances[-1] = np.maximum(np.exp(wins - unit) - to_win, 0)
    chances *= 1 / chances.sum(axis=0)
    return chances.T.reshape(*shape, n)


def _sum_modes(n: int, mixing: NDArray, out: NDArray) -> None:
    """The unbiased walk's chances [size, point], over the decay of its slowest mode, from its spectrum."""
    gaps, shapes = _spectrum(n)
    modes = np.multiply.outer(gaps, mixing)
    np.exp(np.maximum(modes, _NEGLIGIBLE, out=modes), out=modes)
    np.matmul(shapes, modes, out=out)


def _sum_paths(n: int, mixing: NDArray, steps: float) -> NDArray:
    """The same as a sum over the number of jumps, whose terms are positive: tiny chances stay exact."""
    paths = _paths(n)[:, : int(2 * steps + 7 * np.sqrt(2 * steps) + 10)]
    terms = np.empty((paths.shape[1], len(mixing)))
    terms[0] = np.exp(-mixing * np.cos(np.pi / n))
    for jumps in range(1, len(terms)):
        np.multiply(terms[jumps - 1], mixing / jumps, out=terms[jumps])
    return paths @ terms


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


def _log_takeover(n: int, size: NDArray | int, log_odds: NDArray) -> NDArray:
    """The gambler's ruin, in a form that neither overflows nor divides by zero."""
    slope = np.maximum(np.abs(log_odds), 1e-100)
    return np.log(np.expm1(-slope * size) / np.expm1(-slope * n)) + np.minimum(log_odds, 0) * (n - size)
