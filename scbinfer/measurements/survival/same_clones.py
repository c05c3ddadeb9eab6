"""The weight that keeps intervals honest when several times follow the same clones."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scbinfer.measurements.measurement import Values

_STEP = 0.15  # in the log of a rate: long enough to average over a table's noise


def weight(cohorts: pd.DataFrame, chances: Callable[[Values], NDArray], draws: Values) -> float:
    """w = d / trace(H⁻¹J) at the centre of the draws, kept within [1 / number of times, 1].

    H is the Fisher information of independent binomials about the d free rates, and J the true variance of
    their score.
    """
    free = [name for name in ("ratio", "k_d", "advantage") if name in draws and np.ptp(draws[name])]
    steps = _STEP * np.vstack([np.zeros(len(free)), np.eye(len(free)), -np.eye(len(free))])
    points = {name: np.median(own, axis=0)[None].repeat(len(steps), axis=0) for name, own in draws.items()}
    found = chances(
        points | {name: (points[name].T * np.exp(own)).T for name, own in zip(free, steps.T, strict=True)}
    )
    chance, (up, down) = found[0].clip(1e-6, 1 - 1e-6), np.split(found[1:], 2)
    scores = (up - down).T / (2 * _STEP * chance * (1 - chance))[:, None]
    total = cohorts["total"].to_numpy() if "total" in cohorts else np.ones(len(cohorts))  # w is scale-free

    # Lines that repeat a row and a time, from other animals or as separate fractions, are other clones.
    repeat = 0 * total
    if "animal" in cohorts:
        repeat = pd.factorize(cohorts["animal"])[0] * len(cohorts)
    if "fraction" in cohorts:
        repeat = repeat + cohorts.groupby([repeat, "row", "time"]).cumcount().to_numpy()
    row = cohorts["row"].to_numpy()
    shared = np.minimum.outer(total, total) * (row[:, None] == row) * (repeat[:, None] == repeat)
    covariance = shared * (np.minimum.outer(chance, chance) - np.outer(chance, chance))
    information = scores.T @ (np.diag(covariance)[:, None] * scores)
    inflation = np.trace(np.linalg.pinv(information, hermitian=True) @ scores.T @ covariance @ scores)
    if inflation <= 0:
        return 1.0
    return float(np.clip(np.linalg.matrix_rank(information) / inflation, 1 / cohorts["time"].nunique(), 1))
