"""End-point survival and clone sizes, by following the ancestors of the niche backward in time.

A clone is alive at time t exactly if its starting site is among those ancestors, so one run answers for
every starting site and every time. The ancestors of one column are the bits of a 32-bit mask.
For sizes, each part of the niche has a set of ancestors of its own, and a clone's size is the number of
sets that hold its starting site.

`LANES` tissues advance together, in the same column at each event, which lets the compiler vectorise.
They share their columns and their number of events: their mean is unbiased, but they are not
independent tissues.
"""

from functools import reduce
from itertools import product

import numpy as np
from numba import uint32, uint64
from numpy.typing import NDArray
from scipy.special import gammaln

from scbinfer.simulation.lattice import MASK_ROWS, Lattice
from scbinfer.simulation.runtime import aligned, in_threads, kernel, step

LANES = 64  # more would be hardly faster, and the columns that they share would add to the error
_BITS = 26  # of a random word: times the number of rows, the high part is the row and the rest the event
_JOB_EVENTS = 2e7
_UNREACHED = 1e-6  # bounds the error in any survival from leaving out the rows that ancestors hardly reach


def survival(
    lattice: Lattice,
    ratio: float,
    times: NDArray,
    niche_rows: int,
    rows: int,
    tissues: int,
    seed: np.random.SeedSequence,
) -> NDArray:
    """Survival [time, row] of the lowest `rows` starting rows. `times` ascend."""
    height = rows_in_reach(lattice, ratio, times[-1], niche_rows)
    shape, edges = (height, lattice.rows - 2, lattice.width), _event_ends(lattice, ratio)
    batches = max(4, -(-tissues // LANES))
    jobs = _jobs(lattice.event_rate(ratio) * height / lattice.rows * times, batches, 1, seed)
    alive = sum(in_threads(lambda job: _count(*shape, niche_rows, rows, edges, *job), jobs))
    return np.divide(alive, batches * LANES * lattice.width)


def sizes(
    lattice: Lattice,
    ratio: float,
    times: NDArray,
    niche_rows: int,
    cells: bool,
    tissues: int,
    seed: np.random.SeedSequence,
    every_row: bool = False,
) -> NDArray:
    """How many clones from each niche row hold each number of columns, or of `cells` [time, row, size].

    With `every_row`, also those from the rows above, as far as a clone can reach the niche from there.
    """
    height, width = rows_in_reach(lattice, ratio, times[-1], niche_rows), lattice.width
    parts = [1 << row for row in range(niche_rows)] if cells else [(1 << niche_rows) - 1]
    sets, abreast = len(parts) * width, MASK_ROWS // height  # short columns share a word
    start = np.zeros((-(-sets // abreast), width), np.uint32)
    for number, (part, column) in enumerate(product(parts, range(width))):
        start[number // abreast, column] |= part << (number % abreast * height)
    bases = sum(1 << (place * height) for place in range(abreast))
    edges, batches = _event_ends(lattice, ratio), max(2, -(-tissues // LANES))

    def job(work: tuple[NDArray, NDArray]) -> NDArray:
        counts = np.zeros((len(times), height if every_row else niche_rows, sets + 1), np.int64)
        masks = aligned(len(start), (width + 1) * LANES)  # a spare column, for a lattice of one
        room = masks, aligned(7, LANES), aligned(1, width * LANES)[0]
        _count_sizes(height, lattice.rows - 2, bases, start, edges, *work, *room, counts)
        return counts

    jobs = _jobs(lattice.event_rate(ratio) * height / lattice.rows * times, batches, len(start), seed)
    counts = reduce(np.add, in_threads(job, jobs))
    counts[..., 0] = batches * LANES * width - counts.sum(axis=2)
    return counts


def _jobs(
    means: NDArray, batches: int, words: int, seed: np.random.SeedSequence
) -> list[tuple[NDArray, NDArray]]:
    """For each job, the number of events by each time [batch, time], and a seed for each batch."""
    seeds = seed.generate_state(batches, np.uint64)
    # The lanes of a batch share one Poisson number of events; spreading its quantile evenly over the
    # batches removes that noise.
    quantiles = (np.arange(batches) + np.random.default_rng(seed).random(batches)) / batches
    events = np.stack([_poisson_quantile(quantiles, mean) for mean in means], axis=1)
    size = max(1, int(_JOB_EVENTS / (LANES * words * (means[-1] + 50))))
    return [(events[start : start + size], seeds[start : start + size]) for start in range(0, batches, size)]


def rows_in_reach(lattice: Lattice, ratio: float, time: float, niche_rows: int) -> int:
    """How many rows to simulate: an event above every ancestor changes nothing.

    The row of one ancestor is a random walk. Its expected number of steps up from a row, summed over the
    niche's rows, bounds how many ancestors of one column ever pass that row, and so the error in survival.
    """
    rows = lattice.rows
    up = np.full(rows - 1, float(ratio))
    up[[0, -1]] *= lattice.wall_factor
    walk = np.diag(up, 1) + np.diag(up + np.arange(1, rows), -1)
    walk -= np.diag(walk.sum(axis=1))
    # Weighting each moment t by exp(c (1 - t / time)) bounds the time spent in a row, for any c, with one
    # linear solve. A matrix exponential would be exact, but leaves BLAS threads spinning on the other cores.
    starts = np.arange(rows) < niche_rows
    spent = [time * np.exp(c) * np.linalg.solve(c * np.eye(rows) - time * walk.T, starts) for c in (1, 3, 6)]
    passes = up * np.min(spent, axis=0)[:-1]
    return next((row + 1 for row in range(niche_rows - 1, rows - 1) if passes[row] < _UNREACHED), rows)


def _event_ends(lattice: Lattice, ratio: float) -> NDArray:
    """Where each kind of event ends among the random numbers."""
    sideways = lattice.sideways if lattice.width > 1 else 0
    from_left = sideways / 2 if lattice.width > 2 else 0  # two columns have one neighbour between them
    lateral = ratio if lattice.lateral_swaps and lattice.width > 1 else 0
    ends = np.array([1 - sideways, 1 - sideways + from_left, 1, 1 + lateral])
    ends = np.append(ends, ends[-1] + ratio * np.array([1, lattice.wall_factor]))
    return np.round(ends / ends.max() * 2**_BITS).astype(np.uint32)


def _poisson_quantile(quantiles: NDArray, mean: float) -> NDArray:
    """As scipy.stats.poisson.ppf, which would take longer than the simulation."""
    if mean == 0:
        return np.zeros(len(quantiles), np.int64)
    reach = 8 * np.sqrt(mean) + 10
    counts = np.arange(max(0, int(mean - reach)), int(mean + reach))
    cumulative = np.cumsum(np.exp(counts * np.log(mean) - mean - gammaln(counts + 1)))
    return counts[np.searchsorted(cumulative, quantiles * cumulative[-1])]


@kernel
def _count(
    height: int,
    top_pair: int,
    width: int,
    niche_rows: int,
    rows: int,
    edges: NDArray,
    events: NDArray,
    seeds: NDArray,
) -> NDArray:
    counts = np.zeros((events.shape[1], rows), np.int64)
    # Two spare columns stand in for missing neighbours: overlapping arrays would not be vectorised.
    masks = np.empty((width + 2, LANES), np.uint32)
    states, draws = np.empty(LANES, np.uint32), np.empty(LANES, np.uint32)
    for batch in range(len(seeds)):
        shared = seeds[batch]
        masks[:] = (1 << niche_rows) - 1
        for lane in range(LANES):
            shared, word = _splitmix(shared)
            states[lane] = uint32(word)
        done = 0
        for moment in range(events.shape[1]):
            for _ in range(events[batch, moment] - done):
                shared, word = _splitmix(shared)
                column = int(np.int64(((word >> uint64(32)) * uint64(width)) >> uint64(32)))
                left = (column - 1 if column else width - 1) if width > 2 else width
                right = (column + 1 if column < width - 1 else 0) if width > 1 else width + 1
                _draw(states, draws, uint32(height))
                _undo_event(masks, column, left, right, draws, uint32(height), uint32(top_pair), edges)
            done = events[batch, moment]
            for row in range(rows):
                for column in range(width):
                    counts[moment, row] += _bits_set(masks[column], uint32(row))
    return counts


@kernel
def _count_sizes(
    height: int,
    top_pair: int,
    bases: int,
    start: NDArray,
    edges: NDArray,
    events: NDArray,
    seeds: NDArray,
    masks: NDArray,
    lanes: NDArray,
    held: NDArray,
    counts: NDArray,
) -> None:
    """`masks` is [word, column * lane]. A word holds several sets, whose row 0 are the bits of `bases`."""
    words, width = start.shape
    states, draws = lanes[5], lanes[6]
    for batch in range(len(seeds)):
        shared = seeds[batch]
        for word in range(words):
            for place in range(width * LANES):
                masks[word, place] = start[word, place // LANES]
        for lane in range(LANES):
            shared, bits = _splitmix(shared)
            states[lane] = uint32(bits)
        done = 0
        for moment in range(events.shape[1]):
            for _ in range(events[batch, moment] - done):
                shared, bits = _splitmix(shared)
                column = np.int64(((bits >> uint64(32)) * uint64(width)) >> uint64(32))
                left, right = column - 1 if column else width - 1, column + 1 if column < width - 1 else 0
                beside = (left if bits & uint64(1) else right) if width > 1 else 1
                _draw(states, draws, uint32(height))
                _choose_moves(lanes, uint32(height), uint32(top_pair), uint32(bases), edges)
                for word in range(words):
                    _move_ancestors(masks, word, uint64(column * LANES), uint64(beside * LANES), lanes)
            done = events[batch, moment]
            _tally(masks, height, held, counts, moment)


@step
def _choose_moves(lanes: NDArray, height: int, top_pair: int, bases: int, edges: NDArray) -> None:
    """Turn each lane's draw into five masks, which say where the ancestors of every set go."""
    upward_end, division_end, lateral_end = edges[0], edges[2], edges[3]
    inner_end, wall_end = edges[4], edges[5]
    zero, one = uint32(0), uint32(1)
    top = uint32(height - one)
    tops = uint32(bases << top)
    for lane in range(LANES):
        row = uint32(lanes[6, lane] >> uint32(_BITS))
        kind = uint32(lanes[6, lane] & uint32(2**_BITS - 1))
        bit = uint32(bases << uint32(row & uint32(31)))
        divides, upward = kind < division_end, kind < upward_end
        vertical_end = wall_end if (row == zero) | (row == top_pair) else inner_end
        lower = bit if (kind >= lateral_end) & (kind < vertical_end) & (row != top) else zero
        leaving = bit if (kind >= upward_end) & (kind < lateral_end) else zero
        pushed = uint32(tops - bit)  # this row and those above it, but for the top one
        upper = uint32(lower << one)
        replaced = uint32(pushed | tops) if divides else uint32(uint32(lower | upper) | leaving)
        lanes[0, lane] = uint32(uint32(~replaced) | (bit if upward else zero))  # stay
        lanes[1, lane] = pushed if divides else lower  # come from the row above
        lanes[2, lane] = upper  # come from the row below
        lanes[3, lane] = zero if divides else leaving  # come from the next column
        lanes[4, lane] = leaving  # go to the next column


@step
def _move_ancestors(masks: NDArray, word: int, here: int, there: int, moves: NDArray) -> None:
    for number in range(LANES):
        lane, one = uint64(number), uint32(1)
        mask, beside, across = masks[word, here + lane], masks[word, there + lane], moves[3, lane]
        moved = (uint32(mask >> one) & moves[1, lane]) | (uint32(mask << one) & moves[2, lane])
        masks[word, here + lane] = (mask & moves[0, lane]) | moved | (beside & across)
        masks[word, there + lane] = (beside & ~across) | (mask & moves[4, lane])


@step
def _tally(masks: NDArray, height: int, held: NDArray, counts: NDArray, moment: int) -> None:
    """Add every clone of size 1 or more to `counts`."""
    sets, abreast = counts.shape[2] - 1, MASK_ROWS // height
    for row in range(counts.shape[1]):
        for clone in range(len(held)):
            held[clone] = 0
        for number in range(sets):
            word, shift = uint64(number // abreast), uint32((number % abreast * height + row) & 31)
            for clone in range(len(held)):
                held[clone] += uint32(masks[word, clone] >> shift) & uint32(1)
        for size in range(1, sets + 1):
            total = uint32(0)
            for clone in range(len(held)):
                total = uint32(total + uint32(held[clone] == uint32(size)))
            counts[moment, row, size] += total


@step
def _draw(states: NDArray, draws: NDArray, height: int) -> None:
    """A row and a kind of event for each lane. In a loop of its own, the slow multiplications overlap."""
    for lane in range(LANES):
        word = uint32(states[lane] + uint32(0x9E3779B9))
        states[lane] = word
        word = uint32(uint32(word ^ uint32(word >> uint32(16))) * uint32(0x21F0AAAD))
        word = uint32(uint32(word ^ uint32(word >> uint32(15))) * uint32(0x735A2D97))
        draws[lane] = uint32(uint32(word >> uint32(32 - _BITS)) * height)


@step
def _undo_event(
    masks: NDArray,
    column: int,
    on_left: int,
    on_right: int,
    draws: NDArray,
    height: int,
    top_pair: int,
    edges: NDArray,
) -> None:
    """One event in each lane. Each step is cast, or numba would widen it to 64 bits and halve the speed."""
    here, left, right = masks[column], masks[on_left], masks[on_right]
    upward_end, left_end, division_end, lateral_end = edges[0], edges[1], edges[2], edges[3]
    inner_end, wall_end = edges[4], edges[5]
    zero, one = uint32(0), uint32(1)
    top = uint32(height - one)
    for lane in range(LANES):
        row = uint32(draws[lane] >> uint32(_BITS))
        kind = uint32(draws[lane] & uint32(2**_BITS - 1))
        bit = uint32(one << uint32(row & uint32(31)))  # the mask lets LLVM shift in 32 bits
        mask, beside = here[lane], right[lane]

        # A division: the daughter's bit goes to its mother, and the cells that it pushed come back down.
        upward = kind < upward_end
        daughter = uint32(bit << one) if upward else bit
        below = uint32(daughter - one)
        closed = uint32(uint32(mask & below) | uint32(uint32(mask >> one) & uint32(~below)))
        mother = bit if uint32(mask & daughter) != zero else zero
        divided = uint32(closed | (mother if upward else zero))
        to_left = mother if (kind >= upward_end) & (kind < left_end) else zero
        to_right = mother if (kind >= left_end) & (kind < division_end) else zero

        # A swap flips both bits if they differ.
        across = (
            uint32(uint32(mask ^ beside) & bit) if (kind >= division_end) & (kind < lateral_end) else zero
        )
        vertical_end = wall_end if (row == zero) | (row == top_pair) else inner_end
        vertical = (kind >= lateral_end) & (kind < vertical_end) & (row != top)
        lower = uint32(uint32(mask ^ uint32(mask >> one)) & bit) if vertical else zero
        swapped = uint32(mask ^ uint32(across | uint32(lower | uint32(lower << one))))

        here[lane] = divided if kind < division_end else swapped
        left[lane] = uint32(left[lane] | to_left)
        right[lane] = uint32(uint32(beside | to_right) ^ across)


@step
def _bits_set(masks: NDArray, row: int) -> int:
    total = uint32(0)
    for lane in range(LANES):
        total = uint32(total + uint32(uint32(masks[lane] >> row) & uint32(1)))
    return total


@step
def _splitmix(state: int) -> tuple[int, int]:
    state = state + uint64(0x9E3779B97F4A7C15)
    word = (state ^ (state >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    return state, (word ^ (word >> uint64(27))) * uint64(0x94D049BB133111EB)
