"""What a sampler gives back, and the tests of whether several runs tell the same story."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from arviz_stats.base import array_stats
from numpy.typing import NDArray

from scbinfer.measurements.measurement import Values

MOST_DIVERGING = 0.0025  # of the draws
_LEAST_GAP = 0.7  # between log evidences that differ


@dataclass(frozen=True)
class Run:
    sampler: str
    values: Values
    diverging: NDArray  # [draw]
    log_evidence: float
    evidence_error: float  # 0 where the sampler does not say
    accept_rate: float
    stages: int = 0  # of tempering
    missed_a_peak: bool = False


def joined(parts: Iterable[Values]) -> Values:
    parts = list(parts)
    return {name: np.concatenate([own[name] for own in parts]) for name in parts[0]}


def taken(values: Values, index: NDArray | slice) -> Values:
    return {name: own[index] for name, own in values.items()}


def evidences_differ(logs: NDArray, errors: NDArray) -> bool:
    """By more than their errors explain. Runs in different modes may, even where R-hat looks at neither."""
    return bool(np.ptp(logs) > _LEAST_GAP + 4 * np.median(errors))


def diagnose(runs: Sequence[Values], names: Iterable[str]) -> tuple[float, float]:
    """The worst R-hat, and the least share of the draws that are effective, of these parameters."""
    draws = np.concatenate([np.atleast_3d([own[name] for own in runs]) for name in names], axis=2)
    draws = np.moveaxis(draws[..., np.ptp(draws, axis=(0, 1)) > 0], 2, 0)
    if not draws.size:
        return np.inf, 0
    with np.errstate(all="ignore"):
        r_hat = np.nan_to_num(array_stats.rhat(draws), nan=np.inf).max() if len(runs) > 1 else 1
        return float(r_hat), float(array_stats.ess(draws).min() / draws[0].size)
