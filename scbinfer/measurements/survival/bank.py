"""For ABC: the data's own rows, times and counts, following the same clones if they did.

Experiments are drawn in microseconds from a bank of clone histories at a ladder of ratios. A clone comes from
the node below or above its ratio, with chances that interpolate, so the ladder leaves no steps in a
posterior. The bank has its own seeds.
"""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scbinfer.measurements.belt import Belt
from scbinfer.measurements.check import anscombe
from scbinfer.measurements.effort import Effort
from scbinfer.measurements.measurement import Values
from scbinfer.simulation import forward
from scbinfer.simulation.lattice import Loss
from scbinfer.simulation.runtime import check_events, kernel, step
from scbinfer.system import store
from scbinfer.system.progress import announce

_OFFSET = 0.1  # nodes are even in log(ratio + offset), so that the first is at a ratio of 0
_STEP = 0.25
_HIGHEST = 3000  # ratio
_BEYOND = 0.005  # the share of a posterior that may lie past the bank's top
_NODE_EVENTS = 2e8
_FEWEST_TISSUES = 24
_CLONES_PER_ROW = 40_000  # at one node
_MOMENTS_PER_DOUBLING = 4  # a history is 64 bits, at times that are even in log k_d t
_MOST_TIMES = 8  # that the summaries keep apart


class BankedSurvival:
    def __init__(self, cohorts: pd.DataFrame, belt: Belt, loss: Loss, rows: int, same_clones: bool) -> None:
        self._belt, self._loss, self._rows = belt, loss, rows
        self._reach = (0, -np.inf, 0.0)  # the bank's nodes, the doublings of its last time, and its size
        looks = self._looks = cohorts.sort_values(["row", "total"], ascending=[True, False])
        self._ends = np.cumsum(looks.groupby("row").size().to_numpy() if same_clones else [1] * len(looks))
        times = looks["time"]
        period = (times.rank(method="dense") - 1) * _MOST_TIMES // max(times.nunique(), _MOST_TIMES)
        self._summary = looks.groupby([looks["row"].round(), period]).ngroup().to_numpy(copy=True)
        self._totals = np.bincount(self._summary, looks["total"])
        self.observed = anscombe(np.bincount(self._summary, looks["survived"]), self._totals)

    def summaries(self, values: Values, rng: np.random.Generator) -> NDArray:
        return anscombe(self._count(values, self._summary, rng), self._totals)

    def replicate(self, values: Values, rng: np.random.Generator) -> NDArray:
        return self._count(values, self._looks.index.to_numpy(copy=True), rng).astype(int)

    def refine(self, values: Values, effort: Effort) -> bool:
        """A small bank guides the early stages, and the full one reaches as far as the posterior does."""
        ratio, k_d = (np.quantile(values[name], 1 - _BEYOND) for name in ("ratio", "k_d"))
        nodes = int(np.log1p(min(ratio, _HIGHEST) / _OFFSET) / _STEP) + 2
        doublings = np.ceil(np.log2(k_d * self._looks["time"].max()))
        size = 1 if effort.power == 1 else 1 / 32
        if size == self._reach[2]:
            if nodes <= self._reach[0] and doublings <= self._reach[1]:
                return False
            nodes, doublings = max(nodes, self._reach[0]), max(doublings, self._reach[1])
        if effort.dry:
            return True
        self._reach = nodes, doublings, size
        lattice, last = self._belt.lattice, float(2**doublings)
        ratios = _OFFSET * np.expm1(_STEP * np.arange(nodes))
        events = np.array([lattice.event_rate(ratio) * last for ratio in ratios])
        most = max(size * _CLONES_PER_ROW // lattice.width, 1)
        tissues = np.clip(size * _NODE_EVENTS / events, min(_FEWEST_TISSUES, most), most).astype(int)
        spent = np.cumsum([0, *(events * tissues)])
        check_events(spent[-1])
        found = []
        for node, ratio in enumerate(ratios):
            announce("Simulating a bank of clones", spent[node], spent[-1])
            run = node, round(float(ratio), 9), last, int(tissues[node])
            key = "histories", self._belt, self._loss, self._rows, _MOMENTS_PER_DOUBLING, *run
            found.append(store.kept(key, partial(self._simulate, *run)))
        self._histories, self._starts = np.concatenate(found), np.cumsum([0, *map(len, found)])
        moments = 63 + (np.log2(self._looks["time"]) - doublings) * _MOMENTS_PER_DOUBLING
        self._schedule = np.column_stack([self._looks["row"], moments, self._looks["total"]])
        return True

    def _simulate(self, node: int, ratio: float, last: float, tissues: int) -> NDArray:
        times = last * 2 ** (np.arange(-63, 1) / _MOMENTS_PER_DOUBLING)
        rules = forward.rules_of(self._belt.lattice, ratio, self._belt.niche_rows, self._loss == "first_exit")
        blocks = forward.histories(rules, times, self._rows, tissues, np.random.SeedSequence(node))
        packed = [np.packbits(np.moveaxis(alive, 1, -1), axis=-1, bitorder="little") for alive in blocks]
        return np.ascontiguousarray(np.concatenate(packed)).view("<u8").reshape(-1, self._rows)

    def _count(self, values: Values, slots: NDArray, rng: np.random.Generator) -> NDArray:
        positions = np.minimum(np.log1p(values["ratio"] / _OFFSET) / _STEP, len(self._starts) - 2.000001)
        shifts = np.log2(values["k_d"]) * _MOMENTS_PER_DOUBLING
        errors = values.get("row_error", 0) + 0 * shifts
        experiment = self._schedule, self._ends, slots, errors, int(rng.random() * 2**53)
        return _survivors(self._histories, self._starts, positions, shifts, *experiment)


@kernel
def _survivors(
    histories: NDArray,
    starts: NDArray,
    positions: NDArray,
    shifts: NDArray,
    looks: NDArray,
    ends: NDArray,
    slots: NDArray,
    errors: NDArray,
    seed: int,
) -> NDArray:
    """How many clones survive [position, slot].

    Each line of `looks` is (starting row, moment, clones), and is counted in its slot. Lines up to each of
    `ends` follow the same clones, the largest first. Bit `moment + shift` of a history says whether the
    clone is alive; like nodes, fractional rows and moments are rounded at random. `errors` are the
    chances that a row was misread.
    """
    state = np.uint64(seed)
    survivors = np.zeros((len(positions), slots.max() + 1))
    drawn, delays = np.empty(int(looks[:, 2].max()), np.uint64), np.empty(int(looks[:, 2].max()))
    for draw in range(len(positions)):
        first = 0
        for end in ends:
            for clone in range(int(looks[first, 2])):
                state, picked = _pick(state, starts, positions[draw])
                state, part = _uniform(state)
                row = int(np.int64(looks[first, 0] + part))
                if errors[draw]:
                    state, part = _uniform(state)
                    row += int(part > 1 - errors[draw] / 2) - int(part < errors[draw] / 2)
                drawn[clone] = histories[picked, np.uint64(min(max(row, 0), histories.shape[1] - 1))]
                state, delays[clone] = _uniform(state)
            for look in range(first, end):
                moment, alive = min(max(looks[look, 1] + shifts[draw], 0.0), 63.0), np.uint64(0)
                for clone in range(int(looks[look, 2])):
                    alive += drawn[clone] >> np.uint64(np.int64(moment + delays[clone])) & np.uint64(1)
                survivors[draw, slots[look]] += alive
            first = end
    return survivors


@step
def _pick(state: Any, starts: NDArray, position: float) -> tuple[Any, Any]:
    state, part = _uniform(state)
    node = np.uint64(np.int64(position + part))
    state, part = _uniform(state)
    return state, np.uint64(starts[node] + np.int64(part * (starts[node + np.uint64(1)] - starts[node])))


@step
def _uniform(state: Any) -> tuple[Any, float]:
    """The high half of Knuth's 64-bit congruential generator."""
    state = state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return state, np.int64(state >> np.uint64(32)) * 2.0**-32
