"""Independent tissues, run forward event by event under any noise and either rule of loss.

A tissue is a flat array, column after column, that holds the starting site of each cell.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numba import uint32, uint64
from numpy.typing import NDArray

from scbinfer.simulation.lattice import Lattice
from scbinfer.simulation.runtime import in_threads, kernel, step

_JOB_EVENTS = 2e6
_BLOCK = 256  # events drawn at a time
_SHORT = 32  # a column of up to this many rows is rewritten whole
_WORD = 2**32 - 1
# Masks from a table: comparisons would compile to masked stores, which are slow on AMD without AVX-512.
_RAMP = np.repeat(np.array([0, _WORD], np.uint32), _SHORT)


class Rules(NamedTuple):
    """A lattice and a ratio as the kernels want them. Each `_end` closes a range of 32-bit random numbers."""

    rows: int
    width: int
    niche_rows: int  # whose cells are counted by clone; 0 for none
    first_exit: bool
    tectonic: bool
    dispersal_range: int
    left_end: int
    right_end: int
    division_end: int
    lateral_end: int
    inner_end: int
    wall_end: int
    rate: float  # of events in the whole tissue


def rules_of(lattice: Lattice, ratio: float, niche_rows: int = 0, first_exit: bool = False) -> Rules:
    tectonic = lattice.noise == "tectonic"
    noise = 2 * ratio / lattice.sites if tectonic else ratio
    lateral = 1 + noise * (lattice.lateral_swaps and lattice.width > 1)
    ends = [lattice.sideways / 2, lattice.sideways, 1, lateral]
    ends += [lateral + noise, lateral + noise * lattice.wall_factor]
    left, right, division, across, inner, wall = (round(end / max(ends) * _WORD) for end in ends)
    tissue = lattice.rows, lattice.width, int(niche_rows), first_exit, tectonic, lattice.dispersal_range
    return Rules(*tissue, left, right, division, across, inner, wall, float(lattice.event_rate(ratio)))


def snapshots(rules: Rules, times: NDArray, tissues: int, seed: np.random.SeedSequence) -> Iterator[NDArray]:
    """Blocks [tissue, time, row, column] of each cell's starting site, numbered row * width + column."""
    sites = np.arange(rules.rows * rules.width, dtype=np.int32).reshape(rules.rows, -1).T.ravel()

    for cells, _ in _in_blocks(rules, times, tissues, seed, len(sites), 0):
        yield sites[cells].reshape(-1, len(times), rules.width, rules.rows).swapaxes(2, 3)


def histories(
    rules: Rules, times: NDArray, rows: int, tissues: int, seed: np.random.SeedSequence
) -> Iterator[NDArray]:
    """Blocks [tissue, time, column, row]: is the clone from this site of the lowest `rows` alive?"""
    return (alive for _, alive in _in_blocks(rules, times, tissues, seed, 0, rows))


def survival(rules: Rules, times: NDArray, rows: int, tissues: int, seed: np.random.SeedSequence) -> NDArray:
    """Survival [time, row], from every clone of every tissue."""
    alive = sum(block.sum(axis=0) for block in histories(rules, times, rows, tissues, seed))
    return np.sum(alive, axis=1) / (tissues * rules.width)


def sizes(
    rules: Rules, times: NDArray, niche_rows: int, cells: bool, tissues: int, seed: np.random.SeedSequence
) -> NDArray:
    """How many clones from each niche row hold each number of columns, or of `cells` [time, row, size]."""
    sites = niche_rows * rules.width
    counts = np.zeros((len(times), niche_rows, 1 + (sites if cells else rules.width)), np.int64)
    bins = np.arange(0, counts.size, counts.shape[2]).reshape(len(times), niche_rows, 1)
    for block in snapshots(rules, times, tissues, seed):
        niche = np.sort(block[:, :, :niche_rows], axis=2)
        counted = (niche < sites) & (cells | (np.diff(niche, axis=2, prepend=-1) > 0))
        clone = niche + np.arange(0, niche.size, sites).reshape(-1, len(times), 1, 1)
        held = np.bincount(clone[counted], minlength=niche.size).reshape(niche.shape)
        counts += np.bincount((bins + held).ravel(), minlength=counts.size).reshape(counts.shape)
    return counts


def follow_clones(rules: Rules, rows: NDArray, times: NDArray, rng: np.random.Generator) -> NDArray:
    """Whether each clone is alive at each time [clone, time]. Every clone has a tissue to itself.

    A clone in a fractional row starts in the row below or above, with chances that give that mean.
    """
    starts = (rows + rng.random(len(rows))).astype(np.int64)
    seed = np.random.SeedSequence(rng.integers(2**63))
    alive = [
        block[:, :, 0].copy() for block in histories(rules, times, int(starts.max()) + 1, len(rows), seed)
    ]
    return np.concatenate(alive)[np.arange(len(rows)), :, starts]


def _in_blocks(
    rules: Rules, times: NDArray, tissues: int, seed: np.random.SeedSequence, sites: int, rows: int
) -> Iterator[tuple[NDArray, NDArray]]:
    """Record the first `sites` cells, and the fate of the clones from the lowest `rows`."""
    size = max(1, int(_JOB_EVENTS / (rules.rate * times[-1] + rules.rows * rules.width * len(times))))

    def job(start: int) -> tuple[NDArray, NDArray]:
        rng = np.random.default_rng(np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, start)))
        events = rng.poisson(rules.rate * np.diff(times, prepend=0), (min(size, tissues - start), len(times)))
        cells = np.empty((*events.shape, sites), np.uint32)
        alive = np.empty((*events.shape, rules.width, rows), bool)
        tissue = _Tissue(
            np.zeros(rules.rows * rules.width + _SHORT, np.uint32),
            np.empty(rules.rows * rules.width, np.int32),
            *np.empty((4, _BLOCK), np.uint32),
        )
        _run(rules, tissue, events, rng.integers(2**64, dtype=np.uint64), cells, alive)
        return cells, alive

    return in_threads(job, range(0, tissues, size))


class _Tissue(NamedTuple):
    cells: NDArray
    in_niche: NDArray  # how many cells each clone has there
    source: NDArray  # the rest hold the next block of events
    target: NDArray
    kind: NDArray
    row: NDArray  # that a daughter enters


_SWAP, _CROSSING, _DIVISION, _SLIDE = range(4)


@kernel
def _run(
    rules: Rules, tissue: _Tissue, events: NDArray, counter: int, cells: NDArray, alive: NDArray
) -> None:
    for number in range(len(events)):
        for column in range(rules.width):
            for row in range(rules.rows):
                tissue.cells[uint64(column * rules.rows + row)] = column * rules.rows + row
                tissue.in_niche[uint64(column * rules.rows + row)] = row < rules.niche_rows
        for moment in range(events.shape[1]):
            for left in range(events[number, moment], 0, -_BLOCK):
                count = min(left, _BLOCK)
                # In whole vectors: the spare events cost less than a scalar tail would.
                _draw(rules, tissue, (count + 7) & ~7, counter)
                _apply(rules, tissue, count, counter + uint64(_BLOCK))
                counter += uint64(2 * _BLOCK)
            for site in range(cells.shape[2]):
                cells[number, moment, site] = tissue.cells[site]
            for column in range(rules.width):
                for row in range(alive.shape[3]):
                    alive[number, moment, column, row] = (
                        tissue.in_niche[uint64(column * rules.rows + row)] > 0
                    )


@step
def _draw(rules: Rules, tissue: _Tissue, count: int, counter: int) -> None:
    """Choose events. They do not depend on the tissue's state, so this loop vectorises."""
    rows, width, one = uint32(rules.rows), uint32(rules.width), uint32(1)
    for event in range(count):
        word = _random(counter + uint64(event))
        chance = np.int64(word & uint64(_WORD))
        scaled = (word >> uint64(32)) * uint64(width)
        column, row = scaled >> uint64(32), ((scaled & uint64(_WORD)) * uint64(rows)) >> uint64(32)
        site = column * rows + row
        left = (site if column else site + uint64(width) * rows) - rows
        right = site + rows if column + one < width else row
        above = site + one if row + one < rows else site

        divides = chance < rules.division_end
        sideways = left if chance < rules.left_end else right
        # The top cell's upward daughter is lost at once, which is the same as no event.
        upward = divides & (chance >= rules.right_end)
        daughter = above if upward else sideways
        lost = upward & (above == site) & (rules.dispersal_range == 0)

        vertical_end = rules.wall_end if (row == 0) | (row + uint64(2) == rows) else rules.inner_end
        partner = right if chance < rules.lateral_end else (above if chance < vertical_end else site)
        crosses = (chance >= rules.lateral_end) & (partner != site) & (row + one == uint64(rules.niche_rows))
        noise = _SLIDE if rules.tectonic else (_CROSSING if crosses else _SWAP)

        tissue.source[event] = site
        tissue.target[event] = daughter if divides else partner
        tissue.kind[event] = (_SWAP if lost else _DIVISION) if divides else noise
        tissue.row[event] = row + uint64(upward)


@step
def _apply(rules: Rules, tissue: _Tissue, count: int, counter: int) -> None:
    cells, rows = tissue.cells, uint64(rules.rows)
    for event in range(count):
        source, target, kind = tissue.source[event], tissue.target[event], tissue.kind[event]
        if kind == _SWAP:
            cells[source], cells[target] = cells[target], cells[source]
        elif kind == _DIVISION:
            row = uint64(tissue.row[event])
            base = uint64(target) - row
            if rules.dispersal_range:
                word = _random(counter + uint64(event))
                row, base = _disperse(rules, np.int64(source), np.int64(target), np.int64(row), word)
                if row >= rows:  # shed at once
                    continue
            daughter = cells[source]
            if row < uint64(rules.niche_rows):
                _exchange(rules, tissue, daughter, cells[base + uint64(rules.niche_rows - 1)])
            _insert(cells, base, row, rows, daughter)
        elif kind == _CROSSING:
            _exchange(rules, tissue, cells[target], cells[source])
            cells[source], cells[target] = cells[target], cells[source]
        else:
            _slide(rules, tissue, 0 if source < rows else rules.rows)


@step
def _insert(cells: NDArray, base: int, row: int, rows: int, daughter: int) -> None:
    """Put the daughter in this row of the column that starts at `base`, and push the cells above it up."""
    if rows > _SHORT:
        for pushed in range(base + row, base + rows):
            cells[pushed], daughter = daughter, cells[pushed]
        return
    # A loop of fixed length becomes a few vector instructions, with no branch to mispredict. It runs past
    # the top of the column, which is why the tissue has spare cells at its end.
    below, first, end = daughter, uint64(_SHORT) - row, uint64(_SHORT) - rows
    for level in range(_SHORT):
        here = uint64(level)
        cell = cells[base + here]
        pushed = uint32(_RAMP[first + here] ^ _RAMP[end + here])
        cells[base + here] = cell ^ uint32(uint32(cell ^ below) & pushed)
        below = cell
    cells[base + row] = daughter


@step
def _exchange(rules: Rules, tissue: _Tissue, entering: int, leaving: int) -> None:
    """One cell enters the niche and another leaves it."""
    tissue.in_niche[entering] += 1
    tissue.in_niche[leaving] -= 1
    # Under first-exit loss a count that reaches zero drops so far that returning cells never lift it.
    tissue.in_niche[leaving] -= (rules.first_exit & (tissue.in_niche[leaving] == 0)) << 30


@step
def _disperse(rules: Rules, mother: int, target: int, row: int, word: int) -> tuple[int, int]:
    """The daughter passes up to the range of cells along and across the columns, mirrored at the base."""
    reach = rules.dispersal_range
    jump = (np.int64(word >> uint64(32)) * (2 * reach + 1) >> 32) - reach
    landing = (row if jump >= 0 else mother % rules.rows) + jump
    column = target // rules.rows + (np.int64(word & uint64(_WORD)) * (2 * reach + 1) >> 32) - reach
    return uint64(max(landing, -1 - landing)), uint64(column % rules.width * rules.rows)


@step
def _slide(rules: Rules, tissue: _Tissue, falling: int) -> None:
    """The arm that starts at site `falling` comes down by one cell, and the other goes up."""
    cells, rows, niche_rows = tissue.cells, rules.rows, rules.niche_rows
    rising = rows - falling
    if 0 < niche_rows < rows:
        _exchange(rules, tissue, cells[falling + niche_rows], cells[rising + niche_rows - 1])
    carried = cells[falling]
    for site in range(rising, rising + rows):
        cells[site], carried = carried, cells[site]
    for site in range(falling + rows - 1, falling - 1, -1):
        cells[site], carried = carried, cells[site]


@step
def _random(counter: int) -> int:
    """SplitMix64. Calling numba's own generators for each event would take most of the time."""
    state = counter * uint64(0x9E3779B97F4A7C15)
    word = (state ^ (state >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> uint64(27))) * uint64(0x94D049BB133111EB)
    return word ^ (word >> uint64(31))
