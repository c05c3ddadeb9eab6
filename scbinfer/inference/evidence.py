"""The marginal likelihood from one run of NUTS, by bridge sampling (Meng and Wong 1996, Stat. Sin. 6:831).

Plain importance sampling from a fitted proposal fails with many animals. A bridge needs only some overlap.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq
from scipy.special import expit

_AUTOCORRELATION = 3  # draws of NUTS that count as one, for the error


def log_evidence(
    log_density: Callable[[NDArray], float],
    points: NDArray,
    logs: NDArray,
    gradients: NDArray,
    rng: np.random.Generator,
) -> tuple[float, float]:
    """With its standard error. The first half of the run shapes a normal, and the second half meets it."""
    half = len(points) // 2
    centre, root = _normal(points[:half], gradients[:half])
    constant = np.linalg.slogdet(root)[1] + len(centre) / 2 * np.log(2 * np.pi)
    own = np.linalg.solve(root, (points[half:] - centre).T).T
    fresh = rng.standard_normal(own.shape)
    at_fresh = np.fmax([log_density(point) for point in centre + fresh @ root.T], -1e300)
    theirs, ours = (
        at_fresh + np.square(fresh).sum(axis=1) / 2 + constant,
        logs[half:] + (own**2).sum(axis=1) / 2 + constant,
    )
    low, high = min(ours.min(), theirs.max()) - 50, max(ours.max(), theirs.max()) + 50
    found = brentq(lambda z: np.sum(expit(theirs - z) - expit(z - ours)).item(), low, high, maxiter=2000)
    first, second = (
        (own.var() / own.mean() ** 2) for own in (expit(theirs - found) + 1e-99, expit(found - ours) + 1e-99)
    )
    return float(found), float(np.sqrt((first + _AUTOCORRELATION * second) / len(ours)))


def _normal(points: NDArray, gradients: NDArray) -> tuple[NDArray, NDArray]:
    """Its mean and a root of its covariance S, which solves S cov(gradients) S = cov(points).

    For a normal posterior that is exact from as few draws as there are dimensions.
    """
    scale = np.sqrt((points.std(axis=0) + 1e-12) / (gradients.std(axis=0) + 1e-12))
    ridge = 1e-4 * np.eye(len(scale))
    of_points, of_gradients = (
        np.atleast_2d(np.cov(own.T)) + ridge for own in (points / scale, gradients * scale)
    )
    outer = _power(of_gradients, -0.5)
    inner = _power(of_gradients, 0.5)
    root = scale[:, None] * _power(outer @ _power(inner @ of_points @ inner, 0.5) @ outer, 0.5)
    return points.mean(axis=0), root


def _power(matrix: NDArray, power: float) -> NDArray:
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.maximum(values, 1e-14 * values.max()) ** power @ vectors.T
