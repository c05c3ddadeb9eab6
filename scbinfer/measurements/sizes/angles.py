"""From the positions that a clone holds round the crypt to the angle that is measured.

k of n positions, k < n, span 360 (k/n) exp(blur z) degrees, up to 360, with z standard normal. A full crypt
is measured as 360 less an exponential gap.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

BINS = 12
_LOWER, _UPPER = 360 / BINS * (np.arange(BINS) + np.array([[0], [1]]))[..., None]
_FIRST, _LAST = _LOWER == 0, _UPPER == 360
_LEAST = 1e-6  # of blur and gap, which may be fixed at 0


def bin_of(angle: Any) -> Any:
    """From 1. The last bin is closed."""
    return np.minimum(angle // (360 / BINS), BINS - 1).astype(int) + 1


def spans(positions: int) -> NDArray:
    """The logarithm of the true angle of 1, 2, ... positions, over 360."""
    return np.log(np.arange(1, positions + 1) / positions)


def binned(xp: Any, span: Any, blur: Any, gap: Any) -> Any:
    """[bin, size]: the chance that a clone is measured in that bin."""
    blur, gap = (own[..., None] + _LEAST for own in (blur, gap))

    def below(edge: NDArray) -> Any:
        partial = (
            1 + xp.erf((np.log(np.maximum(edge, 1) / 360) - span - _LEAST**0.75) / (blur * 2**0.5))
        ) / 2
        return xp.where(span < 0, partial, xp.exp((edge - 360) / gap))

    return xp.where(_LAST, 1.0, below(_UPPER)) - xp.where(_FIRST, 0.0, below(_LOWER))


def measured(sizes: NDArray, positions: int, blur: float, gap: float, rng: np.random.Generator) -> NDArray:
    """The angles of clones of these sizes, to a tenth of a degree."""
    partial = 360 * sizes / positions * rng.lognormal(0, blur, len(sizes))
    return (
        np.where(sizes < positions, partial, 360 - rng.exponential(gap, len(sizes))).clip(0.1, 360).round(1)
    )
