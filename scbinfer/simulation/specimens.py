"""Clones of two or more cells as they lie in fixed tissue, every one equally likely."""

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scbinfer.errors import InputError
from scbinfer.simulation import forward
from scbinfer.simulation.lattice import Lattice
from scbinfer.simulation.runtime import check_events, kernel, step
from scbinfer.system.store import kept

_SPARE = 4  # clones simulated for each one kept, so that few share a tissue
_MOST_SPARE = 4000
_FIRST_SITES, _FIRST_EVENTS = 10_000, 2e7  # the most in the first tier of the bank
_TIERS = (1, 1, 2, 4, *[8] * 60)  # the size of each, in first tiers


class Clones(NamedTuple):
    points: NDArray  # [axis, cell], clone after clone
    sizes: NDArray  # [clone]

    @property
    def starts(self) -> NDArray:
        return self.sizes.cumsum() - self.sizes

    def picked(self, order: NDArray) -> "Clones":
        sizes = self.sizes[order]
        cells = np.arange(sizes.sum()) + np.repeat(self.starts[order] - (sizes.cumsum() - sizes), sizes)
        return Clones(self.points[:, cells], sizes)


def fresh(lattice: Lattice, ratio: float, time: float, count: int, rng: np.random.Generator) -> Clones:
    """So many new clones. Their points are columns and rows."""
    wanted = count + min(_SPARE * count, _MOST_SPARE)
    blocks, found, tissues, simulated = [], 0, 4, 0
    while found < wanted:
        blocks.append(_simulate(lattice, ratio, time, tissues, np.random.SeedSequence(rng.integers(2**63))))
        found, simulated = found + int((blocks[-1] < 0).sum()), simulated + tissues
        if not found and simulated > 1000:
            raise _too_early(time)
        tissues = min((wanted - found) * simulated // (found + 1) + 1, 10 * simulated)
    return _unpacked(blocks, lattice, found).picked(rng.choice(found, count, replace=False))


def banked(lattice: Lattice, ratio: float, time: float, count: int, events: float) -> Clones:
    """The bank's first `count` clones, or as many as so many events make.

    The bank has its own seeds and grows in tiers, so the answer does not depend on what is stored already.
    """
    cost = lattice.event_rate(ratio) * time
    unit = max(1, int(min(_FIRST_SITES / lattice.sites, _FIRST_EVENTS / cost)))
    blocks, found = [], 0
    for tier, units in enumerate(_TIERS):
        seed = np.random.SeedSequence([tier, *np.array([ratio, time], np.float32).view(np.uint32).tolist()])
        make = partial(_simulate, lattice, ratio, time, unit * units, seed)
        blocks.append(kept(("clones", lattice, ratio, time, tier), make))
        found, events = found + int((blocks[-1] < 0).sum()), events - unit * units * cost
        if not found:
            raise _too_early(time)
        if found >= count or events <= 0:
            break
    return _unpacked(blocks, lattice, min(found, count))


def paired(clones: Clones, width: int, rng: np.random.Generator) -> Clones:
    """Each clone with the one before it, at a random place round the tip: two clones of one colour."""
    count, height = len(clones.sizes), int(clones.points[1].max()) + 1
    own = np.arange(count).repeat(clones.sizes)
    columns, rows = clones.points
    turned = (columns + rng.integers(width, size=count)[own]) % width
    sites = np.r_[
        (own * height + rows) * width + columns, ((own + 1) % count * height + rows) * width + turned
    ]
    pair, rows, columns = np.unravel_index(np.unique(sites), (count, height, width))
    pairs = Clones(np.array([columns, rows]), np.bincount(pair))
    _cut_open(pairs.points[0], pairs.points[1], pairs.sizes, width)
    return pairs


def _too_early(time: float) -> InputError:
    return InputError(f"By k_d T = {time:g} hardly any cell has divided. Check dispersion.time.")


def _simulate(
    lattice: Lattice, ratio: float, time: float, tissues: int, seed: np.random.SeedSequence
) -> NDArray:
    """The sites of clone after clone, in random order. The first of each is stored as its complement."""
    check_events(tissues * lattice.event_rate(ratio) * time)
    sites, sizes = [], []
    for block in forward.snapshots(forward.rules_of(lattice, ratio), np.array([float(time)]), tissues, seed):
        clone = (block.reshape(len(block), -1) + lattice.sites * np.arange(len(block))[:, None]).ravel()
        cells, counts = np.argsort(clone, kind="stable"), np.bincount(clone)
        sites.append(cells[counts[clone[cells]] > 1] % lattice.sites)
        sizes.append(counts[counts > 1])
    rows, columns = np.divmod(np.concatenate(sites), lattice.width)
    clones = Clones(np.array([columns, rows]), np.concatenate(sizes))
    _cut_open(clones.points[0], clones.points[1], clones.sizes, lattice.width)
    clones = clones.picked(np.random.default_rng(seed).permutation(len(clones.sizes)))
    packed = clones.points[1] * lattice.width + clones.points[0]
    packed[clones.starts] ^= -1
    return packed.astype(np.min_scalar_type(-lattice.sites))


def _unpacked(blocks: Iterable[NDArray], lattice: Lattice, count: int) -> Clones:
    sites = np.concatenate([*blocks, [-1]], dtype=np.int32)
    edges = np.flatnonzero(sites < 0)[: count + 1]
    sites[edges] ^= -1
    rows, columns = np.divmod(sites[: edges[-1]], lattice.width)
    return Clones(np.array([columns, rows]), np.diff(edges))


@kernel
def _cut_open(columns: NDArray, rows: NDArray, sizes: NDArray, width: int) -> None:
    """Number each clone's columns from where a cut parts the fewest nearest mates, the widest gap first."""
    end = 0
    for size in sizes:
        end += size
        x, y = columns[end - size : end], rows[end - size : end].astype(np.float32)
        held = np.unique(x)
        gaps = (held - np.roll(held, 1) - 1) % width + 1
        nearest = np.empty(size, np.float32)
        uncut = _total_distance(x.astype(np.float32), y, width, nearest)
        best, least = 0, np.inf
        for cut in held[np.argsort(-gaps, kind="mergesort")]:
            total = _total_distance(((x - cut) % width).astype(np.float32), y, np.inf, nearest)
            if total < least:
                best, least = cut, total
            if total <= uncut:
                break
        x[:] = (x - best) % width


@step
def _total_distance(x: NDArray, y: NDArray, period: float, nearest: NDArray) -> float:
    nearest[:] = np.inf
    for cell in range(len(x)):
        own, column, row = nearest[cell], x[cell], y[cell]
        for mate in range(len(x)):
            across, rise = abs(x[mate] - column), y[mate] - row
            across = min(across, np.float32(period) - across)
            nearest[mate] = min(nearest[mate], across * across + rise * rise)
        nearest[cell] = own
    total = 0.0
    for square in nearest:
        total += np.sqrt(square)
    return total
