"""The one way in which a posterior is summed up: its median and its 95% equal-tailed interval."""

from typing import TypedDict

import numpy as np
from numpy.typing import ArrayLike


class Interval(TypedDict):
    median: float
    low: float
    high: float


def interval_of(draws: ArrayLike, weights: ArrayLike | None = None) -> Interval:
    shares, values = [0.5, 0.025, 0.975], np.ravel(draws)
    if weights is None:
        median, low, high = np.quantile(values, shares, method="nearest" if values.dtype == int else "linear")
    else:
        median, low, high = np.quantile(values, shares, weights=np.ravel(weights), method="inverted_cdf")
    return Interval(median=float(median), low=float(low), high=float(high))
