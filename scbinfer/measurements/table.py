"""Simulated chances over log ratio, log advantage and log k_d t, precise only where a posterior needs them.

One run gives all times at one node of ratio and advantage. Runs depend on the lattice and the seed, not on
the data, and are kept in the store. Each comes in two halves, whose difference measures its error.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solveh_banded

from scbinfer.errors import InputError
from scbinfer.measurements.effort import Effort, Simulations
from scbinfer.measurements.grid import NUMPY, Axis, interpolate, stencil
from scbinfer.simulation.runtime import check_events, in_threads
from scbinfer.system import store
from scbinfer.system.progress import announce

# Ratios and times have the same nodes, from 1e-4, where they have reached their limit at zero, to 1e5.
RATES = Axis(np.log(1e-4), 0.35, 60)
GAINS = Axis(-3.5, 0.25, 29)  # logs of advantages
_NODES = RATES.nodes
_ROUGHNESS = 0.004  # of the fourth differences of angles along the ratio: twice those of a logistic curve
_FEWEST = 256  # clones in a run
_MOST_PRECISION = 2500  # spare time is not spent beyond a fiftieth of the data's standard error
_UNKNOWN = 10  # how much more a borrowed node counts than a rough one: it may be hiding a ridge
_CHEAP_SECONDS = 0.003
_SHORT_SECONDS = 0.3  # a longer run shares the cores out itself, and so stays open to Ctrl-C
_STRAY_SECONDS = 10

# From ratio, advantage, times, clones and a seed: for each time, the count in each column and their total.
type Run = Callable[[float, float, NDArray, int, np.random.SeedSequence], NDArray]
type Cost = Callable[[float, float, NDArray], NDArray]  # nanoseconds a clone, to reach each time


class _Order(NamedTuple):
    """For one run."""

    node: int
    gain: int
    last: int  # of the times
    size: int
    seconds: float


class Table:
    def __init__(
        self, key: tuple[object, ...], run: Run, cost: Cost, columns: int, mutant: bool, shared: Simulations
    ) -> None:
        self._key, self._run, self._cost, self._shared = key, run, cost, shared
        self._gains = GAINS.nodes if mutant else np.zeros(1)
        shape = len(_NODES), len(self._gains), len(_NODES)
        self._clones = np.zeros(shape, np.int64)
        self._counts = np.zeros((*shape, 2, columns + 1), np.float32)
        self._costs: dict[tuple[int, int], NDArray] = {}
        self._angles: dict[int | None, NDArray] = {}

    def __call__(self, ratio: NDArray, advantage: NDArray, time: NDArray) -> NDArray:
        """The chances [draw, column], from ratios, advantages and k_d t [draw]."""
        return np.sin(interpolate(NUMPY, self.angles(), *self._places(ratio, advantage, time))) ** 2

    def angles(self, shake: int | None = None) -> NDArray:
        """arcsin √chance [node, column], by advantage, then ratio, then time.

        With `shake`, a seed, they differ from the plain ones as those do from the truth.
        """
        if shake not in self._angles:
            error: NDArray | float = 0
            if shake is not None:
                signs = np.random.default_rng(shake).choice([-0.5, 0.5], self._clones.shape[:2])
                first, second = np.moveaxis(_angles_of(self._counts[self._clones > 0]), 1, 0)
                error = signs[self._clones.nonzero()[:2]][:, None] * (first - second)
            self._angles = {key: own for key, own in self._angles.items() if key is None}
            self._angles[shake] = self._completed(error)
        return self._angles[shake]

    def cover(self, ratio: NDArray, advantage: NDArray, time: NDArray, clones: float, effort: Effort) -> bool:
        """Refine the nodes around these draws, up to their `time`, for data of so many clones.

        A node's precision is in proportion to its weight in the draws' cubics, down to a sixteenth.
        """
        if self._shared.closed:
            return False
        if len(self._gains) > 1:  # a mutant's posterior spreads over several times as many nodes
            effort = replace(effort, most=effort.most / 2, spare=effort.spare / 4, dear=effort.dear / 4)
        reach = (1 + ratio) * (1 + time)
        bulk = np.flatnonzero(reach <= np.quantile(reach, 1 - effort.left_out))
        if effort.power == 1 and max(ratio[bulk].max(), time[bulk].max()) >= np.exp(_NODES[-2]):
            raise _too_far(ratio[bulk], time[bulk])
        number, weight = stencil(NUMPY, *self._places(ratio[bulk], advantage[bulk], time[bulk]))
        weights = np.bincount(number.ravel(), abs(weight).ravel(), self._clones.size)
        weights = weights.reshape(len(self._gains), RATES.size, RATES.size).swapaxes(0, 1)
        weights = np.flip(np.flip(weights, 2).cumsum(axis=2), 2)  # data at earlier times use all before
        shares = weights / weights.max()
        tiers = np.select([shares > 0.2, shares > 0.03, shares > 1e-9], [1, 1 / 4, 1 / 16])
        runs, lacking, total = [], 0.0, weights[..., 0].sum()
        for node, gain in np.argwhere(tiers[..., 0]).tolist():
            own, done = self._runs_at(node, gain, tiers[node, gain], clones, effort)
            runs += own
            had, asked = self._clones[node, gain], effort.precision * clones * tiers[node, gain]
            shortfall = np.where(had, 4 * had < np.minimum(done, asked), _UNKNOWN * (done > 0))
            lacking += (weights[node, gain] * shortfall).max() / total
        if runs and not effort.dry:
            if effort.strays and sum(own.seconds for own in runs) > _STRAY_SECONDS:
                raise _too_far(ratio[bulk], time[bulk])
            self._simulate(runs)
        return bool(lacking > effort.left_out)

    def _places(self, ratio: NDArray, advantage: NDArray, time: NDArray) -> list[tuple[Axis, NDArray]]:
        places = zip((GAINS, RATES, RATES), (advantage, ratio, time), strict=True)
        return [(axis, np.log(np.maximum(own, 1e-9))) for axis, own in places][len(self._gains) == 1 :]

    def _runs_at(
        self, node: int, gain: int, tiers: NDArray, clones: float, effort: Effort
    ) -> tuple[list[_Order], NDArray]:
        """The runs that a node lacks, and its clones after them."""
        seconds, done, runs = self._seconds(node, gain), self._clones[node, gain].copy(), []
        for tier in np.unique(tiers[tiers > 0])[::-1]:
            last = max(np.flatnonzero(tiers >= tier)[-1], 3)
            # With fewer clones than the data a node fits worse than it should, and fences the draws in.
            asked, fewest = effort.precision * clones, max(min(effort.precision / 4, 1) * clones, _FEWEST)
            least = _rounded_up(max(tier * min(effort.dear / seconds[last] / 2, asked), fewest))
            if seconds[last] * least < _CHEAP_SECONDS:  # fewer distinct runs for the store
                last = min(last | 1, len(_NODES) - 1)
            last = int(min(last, np.searchsorted(seconds * least, effort.most) - 1))
            spare = tier * min(effort.spare / seconds[last], _MOST_PRECISION * clones)
            size = max(least, _rounded_up(max(spare, 1)) // 2)
            if last >= 3 and done[last] < max(least, size // 4):
                runs.append(_Order(node, gain, last, size, size * seconds[last]))
                done[: last + 1] = np.maximum(done[: last + 1], size)
        return runs, done

    def _seconds(self, node: int, gain: int) -> NDArray:
        if (node, gain) not in self._costs:
            nanoseconds = self._cost(np.exp(_NODES[node]), np.exp(self._gains[gain]), np.exp(_NODES))
            self._costs[node, gain] = 1e-9 * np.maximum.accumulate(nanoseconds)
        return self._costs[node, gain]

    def _simulate(self, runs: list[_Order]) -> None:
        total, done = sum(own.seconds for own in runs), 0.0
        check_events(1e9 * total)  # an event takes about a nanosecond
        short = [own for own in runs if own.seconds < _SHORT_SECONDS]
        long = [own for own in runs if own.seconds >= _SHORT_SECONDS]
        announce("Simulating the tissue", done, total)
        results = chain(in_threads(self._counted, short), map(self._counted, long))
        for (node, gain, last, size, seconds), counts in zip(short + long, results, strict=True):
            better = np.flatnonzero(self._clones[node, gain, : last + 1] <= size)
            self._counts[node, gain, better], self._clones[node, gain, better] = counts[better], size
            announce("Simulating the tissue", done := done + seconds, total)
        self._angles = {}

    def _counted(self, order: _Order) -> NDArray:
        """[time, half, column]."""
        node, gain, last, size, _ = order
        rates = float(np.exp(_NODES[node])), float(np.exp(self._gains[gain]))
        entropy = self._shared.seed, node, gain, size

        def halves() -> NDArray:
            times, seeds = np.exp(_NODES[: last + 1]), np.random.SeedSequence(entropy).spawn(2)
            return np.stack([self._run(*rates, times, size // 2, seed) for seed in seeds], axis=1)

        key = *self._key, *(round(rate, 9) for rate in rates), round(float(_NODES[last]), 9), entropy
        return store.kept(key, halves)

    def _completed(self, error: NDArray | float) -> NDArray:
        """The angles of all nodes. Those that were never simulated borrow from the nearest limit.

        Large ratios have mixed the tissue, and long times have reached fixation.
        """
        counts = self._counts[self._clones > 0].sum(axis=1)
        known = _smoothed(_angles_of(counts) + error, counts[:, -1] + 1.0, self._clones > 0)
        source = np.where(self._clones > 0, np.cumsum(self._clones > 0).reshape(self._clones.shape) - 1, -1)
        early = np.exp(_NODES) < 10
        source[..., early] = _carried(source[..., early], 0)
        for axis in (2, 0, 1):
            source = np.flip(_carried(np.flip(_carried(source, axis), axis), axis), axis)
        return known[source.swapaxes(0, 1).ravel()]


def _smoothed(angles: NDArray, clones: NDArray, known: NDArray) -> NDArray:
    """Whittaker's smoother along the ratio, which leaves an angle alone as far as its clones pin it down.

    Each node has its own random numbers. Where data hardly depend on the ratio, their jitter from node to
    node would otherwise shape the posterior.
    """
    node, gain, time = known.nonzero()
    line = np.unique(gain * known.shape[2] + time, return_inverse=True)[1]
    size = max(int(np.ptp(node)) + 1, 5)
    place, differences = line * size + node - node.min(), np.diff(np.eye(size), 4, axis=0) / _ROUGHNESS
    penalty = differences.T @ differences
    bands = np.tile([np.append(np.diag(penalty, -k), np.zeros(k)) for k in range(5)], line.max() + 1)
    bands[0] += 1e-3  # for lines with too few nodes to fix a cubic
    bands[0, place] += 4 * clones  # an angle's variance is 1 / (4 clones)
    weighted = np.zeros((bands.shape[1], angles.shape[1]))
    weighted[place] = 4 * clones[:, None] * angles
    floor = 0.5 / np.sqrt(np.bincount(line, clones))[line, None]
    return solveh_banded(bands, weighted, lower=True, check_finite=False)[place].clip(
        floor, np.pi / 2 - floor
    )


def _carried(source: NDArray, axis: int) -> NDArray:
    """Each gap, which is negative, filled with the last value before it."""
    steps = np.arange(source.shape[axis]).reshape([-1 if own == axis else 1 for own in range(3)])
    return np.take_along_axis(source, np.maximum.accumulate(steps * (source >= 0), axis), axis)


def _angles_of(counts: NDArray) -> NDArray:
    """On the arcsine scale noise is even. Half a clone keeps what was never seen from being impossible."""
    return np.arcsin(np.sqrt((counts[..., :-1].astype(float) + 0.5) / (counts[..., -1:] + 1.0)))


def _rounded_up(clones: float) -> int:
    return 2 ** int(np.ceil(np.log2(clones)))


def _too_far(ratio: NDArray, time: NDArray) -> InputError:
    return InputError(
        f"The fit reaches a ratio of {ratio.max():,.0f} and k_d t = {time.max():,.0f}, too far to simulate. "
        "Check that the data count survivors, that their unit of time is the organ's, and that the priors "
        "suit them."
    )
