"""The shares of partly and of wholly marked crypts against age, for a mutation rate of 1.

Marks are rare, so each is followed as if it were its crypt's only one: the share at an age is the rate at
which marks arise times the time that one has spent in that state, on average, by that age.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.interpolate import CubicSpline
from scipy.linalg import expm

from scbinfer.measurements.belt import Belt
from scbinfer.simulation import backward, mutants

_PILOT = 128  # tissues, which find the time by which every contest has ended


def ring_generator(n: int, bias: ArrayLike) -> NDArray:
    """[..., state, state]: the clone's sizes from 1 to n, then its clocks of partial and of whole time."""
    gain, size = 2 * np.asarray(bias, float)[..., None], np.arange(n - 1)
    rates = np.zeros((*np.shape(bias), n + 2, n + 2))
    rates[..., size, size], rates[..., size, size + 1], rates[..., size[1:], size[:-1]] = -2, gain, 2 - gain
    rates[..., size, n] = rates[..., n - 1, n + 1] = n
    return rates


def on_the_ring(n: int, steps: NDArray, bias: float = 0.5) -> NDArray:
    """[time, partial or whole], exactly, where `steps` is the replacement rate times the age."""
    return expm(ring_generator(n, bias) * steps[:, None, None])[:, 0, n:].clip(0)


def on_the_belt(
    belt: Belt, ratio: float, advantage: float, times: NDArray, tissues: int, seed: np.random.SeedSequence
) -> NDArray:
    """The same at these k_d t, which start near 0 and ascend by a factor of 1.5 at most."""
    pilot, main = seed.spawn(2)
    if belt.mechanism:  # its kernel drops the clones that have ended, so late times cost nothing
        chances = _clones(belt, ratio, advantage, times, tissues, main)
    else:
        end = settled(belt, ratio)
        while end < times[-1] and _clones(belt, ratio, 1, np.array([0.7 * end]), _PILOT, pilot)[0, 0]:
            end *= 1.5
        chances = np.tile([0.0, 1.0], (len(times), 1))  # in the end one site's clone has the whole tissue
        chances[times <= end] = _clones(belt, ratio, 1, times[times <= end], tissues, main)
    logs, weighted = np.log(times), chances * times[:, None]
    return (weighted[0] + CubicSpline(logs, weighted).antiderivative()(logs)).clip(0)


def settled(belt: Belt, ratio: float) -> float:
    """Roughly the k_d t by which one clone has won nearly every tissue."""
    return 15 + 2 * belt.lattice.width**2 * (1 + ratio) ** 0.25


def _clones(
    belt: Belt, ratio: float, advantage: float, times: NDArray, tissues: int, seed: np.random.SeedSequence
) -> NDArray:
    """How many of a tissue's sites have founded a clone that is partial, or whole [time, 2]."""
    lattice, niche = belt.lattice, belt.niche_rows
    if belt.mechanism:
        rules = mutants.rules_of(lattice, ratio, belt.mutation(advantage), niche, times[-1])
        counts = mutants.sizes(rules, times, rules.height, tissues * lattice.width, seed)
    else:
        counts = backward.sizes(lattice, ratio, times, niche, False, tissues, seed, every_row=True)
    sizes = lattice.width * counts.sum(axis=1) / counts[0, 0].sum()
    return np.column_stack([sizes[:, 1:-1].sum(axis=1), sizes[:, -1]])
