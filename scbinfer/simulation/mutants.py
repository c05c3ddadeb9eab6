"""Mutant clones among normal cells, run forward: their fate depends on their own cells' rates.

A tissue holds one clone, as one bit mask a column. `LANES` tissues make a block, and advance together as
in the backward kernel, sharing their columns and their number of events. Events are drawn at the faster of
the mutant and the normal rate, and the cell's own bit decides whether they happen.

Most clones soon vanish or fill their tissue. Time passes in stages, and after each one the last clones of
the pool move into the lanes of those that have ended.
"""

from collections.abc import Callable, Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np
from numba import uint32, uint64
from numpy.typing import NDArray

from scbinfer.simulation.backward import rows_in_reach
from scbinfer.simulation.lattice import Lattice, Mutation
from scbinfer.simulation.runtime import aligned, in_threads, kernel, step

LANES = 64
_BITS = 26  # of a random word: times the number of rows, the high part is the row and the rest the event
_JOB_EVENTS = 2e7
_POOL = 16 * LANES, 256 * LANES  # clones: a small pool ends in a half-empty block, a large one out of cache
_LONG = 1000.0  # a time by which hardly any contest is still open


class Rules(NamedTuple):
    """A lattice, a ratio and a mutation as the kernel wants them."""

    height: int  # the rows that are simulated
    top_pair: int
    width: int
    niche_rows: int
    first_exit: bool
    cells: bool  # whether a size counts niche cells, and not columns
    ends: NDArray  # [normal or mutant, kind]: where each kind of event ends among the random numbers
    rate: float  # of events in the simulated rows

    @property
    def largest(self) -> int:
        return self.width * (self.niche_rows if self.cells else 1)


def rules_of(
    lattice: Lattice,
    ratio: float,
    mutation: Mutation,
    niche_rows: int,
    time: float = _LONG,
    rows: int = 0,
    first_exit: bool = False,
    cells: bool = False,
) -> Rules:
    """Rules that hold up to `time`, for clones from the niche or from the lowest `rows`."""
    lattice.check_mutants()
    division, movement = mutation
    # A mutant gets down to the niche more easily if it moves faster, has more daughters to try, or is
    # pushed less by its own kind. Allow for all of these as for a larger ratio.
    boost = max(1, movement) * max(division, 1 / division)
    height = max(rows, rows_in_reach(lattice, ratio * boost, time, niche_rows))
    upward = 1 - lattice.sideways if lattice.width > 1 else 1
    swaps = max(1, division)
    vertical = swaps + ratio * (lattice.lateral_swaps and lattice.width > 1)
    ends = [
        [a * upward, a, swaps, vertical, vertical + m * ratio, vertical + m * ratio * lattice.wall_factor]
        for a, m in ((1, 1), mutation)
    ]
    rate = lattice.event_rate(ratio, mutation)
    scaled = np.round(np.array(ends) * (lattice.sites / rate * 2**_BITS)).astype(np.uint32)
    tissue = int(height), lattice.rows - 2, lattice.width, int(niche_rows), bool(first_exit), bool(cells)
    return Rules(*tissue, scaled, float(rate * height / lattice.rows))


def sizes(rules: Rules, times: NDArray, rows: int, clones: int, seed: np.random.SeedSequence) -> NDArray:
    """How many of `clones` from each of the lowest `rows` have each size [time, row, size]."""

    def job(starts: NDArray, rng: np.random.Generator) -> NDArray:
        return _Pool(rules, starts, starts, LANES).sizes(times, rng)

    counts = reduce(np.add, _in_pools(job, rules.rate * times[-1], rows, clones, seed))
    counts[..., 0] = clones - counts[..., 1:].sum(axis=2)
    return counts


def takeover(rules: Rules, clones: int, seed: np.random.SeedSequence) -> float:
    """The share of `clones` from each niche row that fill the tissue. Its columns must mix."""

    def job(starts: NDArray, rng: np.random.Generator) -> int:
        pool = _Pool(rules, starts, starts, LANES)
        while pool.live:
            pool.sizes(np.array([20.0]), rng)
        return pool.won.sum()

    won = sum(_in_pools(job, rules.rate * 20, rules.niche_rows, clones, seed))
    return float(won / (clones * rules.niche_rows))


def follow(rules: Rules, starts: NDArray, times: NDArray, rng: np.random.Generator) -> NDArray:
    """Whether each clone is alive at each time [clone, time]. A block to each makes them independent."""
    parts = np.array_split(starts, -(-len(starts) // _POOL[0]))
    counts = (_Pool(rules, part, np.arange(len(part)), 1).sizes(times, rng) for part in parts)
    return np.concatenate([part[..., 1:].any(axis=2).T for part in counts])


def _in_pools[R](
    work: Callable[[NDArray, np.random.Generator], R],
    events: float,
    rows: int,
    clones: int,
    seed: np.random.SeedSequence,
) -> Iterator[R]:
    """Share out `clones` for each row, of up to so many `events` each. `work` gets their starting rows."""
    pools = -(-clones * rows // int(np.clip(_JOB_EVENTS / (events + 1), *_POOL)))

    def job(number: int) -> R:
        rng = np.random.default_rng(np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, number)))
        first, last = (clones * rows * edge // pools for edge in (number, number + 1))
        return work(np.arange(first, last) % rows, rng)

    return in_threads(job, range(pools))


class _Pool:
    """Clones that start in the rows `starts`, `abreast` to a block, and are counted by their `groups`."""

    def __init__(self, rules: Rules, starts: NDArray, groups: NDArray, abreast: int) -> None:
        self.rules, self.abreast, self.live = rules, abreast, len(starts)
        self.groups = groups.astype(np.int64)
        self.won = np.zeros(groups.max() + 1, np.int64)
        # A spare column is the neighbour in a lattice of one: overlapping arrays would not be vectorised.
        self.masks = aligned(-(-self.live // abreast), rules.width + 1, LANES)
        _plant(self.masks, starts.astype(np.int64), abreast, len(self.won))

    def sizes(self, times: NDArray, rng: np.random.Generator) -> NDArray:
        """Run on for these further times, and give counts [time, group, size] for sizes of 1 or more."""
        # Stages last 0.5/k_d at first, and lengthen as the clones that remain grow safer.
        pauses = 2.5 * (1.2 ** np.arange(1, np.log1p(times[-1] / 2.5) / np.log(1.2)) - 1)
        stops = np.concatenate([times, pauses[pauses < times[-1]]])
        order = np.argsort(stops, kind="stable")
        means = self.rules.rate * np.diff(stops[order], prepend=0)
        events = rng.poisson(means[:, None], (len(stops), -(-self.live // self.abreast)))
        counts = np.zeros((len(stops), len(self.won), self.rules.largest + 1), np.int64)
        clones = self.masks, self.groups, self.live, self.abreast
        seed = rng.integers(2**64, dtype=np.uint64)
        self.live = _run(self.rules, *clones, events, seed, aligned(5, LANES), self.won, counts)
        return counts[np.argsort(order)[: len(times)]]


@kernel
def _plant(masks: NDArray, starts: NDArray, abreast: int, groups: int) -> None:
    """Each group takes the columns in turn, which evens out the luck of a block's shared columns."""
    width = masks.shape[1] - 1
    for clone in range(len(starts)):
        masks[clone // abreast, clone // groups % width, clone % abreast] = 1 << starts[clone]


_DRAW, _INSIDE, _STAYED, _SIZE, _FATE = range(5)  # the rows of `lanes`, the kernel's working space
_OPEN, _LOST, _WON = range(3)


@kernel
def _run(
    rules: Rules,
    masks: NDArray,
    groups: NDArray,
    live: int,
    abreast: int,
    events: NDArray,
    state: int,
    lanes: NDArray,
    won: NDArray,
    counts: NDArray,
) -> int:
    """Apply `events` [stage, block] to the first `live` clones, and return how many are then left."""
    width = rules.width
    for stage in range(len(events)):
        for group in range(len(won)):
            counts[stage, group, -1] = won[group]
        # From the last block down, so that a clone that fills a gap has already had this stage.
        for block in range((live + abreast - 1) // abreast - 1, -1, -1):
            tissues = masks[block]
            for lane in range(LANES):
                lanes[_INSIDE, lane], lanes[_STAYED, lane] = 0, 1
            _watch_niche(rules, tissues, lanes)
            for _ in range(events[stage, block]):
                state, word = _splitmix(state)
                column = int(np.int64(((word >> uint64(33)) * uint64(width)) >> uint64(31)))
                left, right = column - 1 if column else width - 1, column + 1 if column < width - 1 else 0
                beside = (left if word & uint64(2**32) else right) if width > 1 else 1
                _draw(lanes, uint32(word), uint32(rules.height))
                _apply(rules, tissues, uint64(column), uint64(beside), lanes)
                if rules.first_exit:
                    _watch_niche(rules, tissues, lanes)
            _measure(rules, tissues, lanes)
            first = block * abreast
            for lane in range(min(abreast, live - first) - 1, -1, -1):
                group, fate = groups[first + lane], lanes[_FATE, lane]
                counts[stage, uint64(group), lanes[_SIZE, lane]] += 1
                if fate != _OPEN:
                    won[group] += fate == _WON
                    live -= 1
                    groups[first + lane] = groups[live]
                    for column in range(width):
                        tissues[column, lane] = masks[live // abreast, column, live % abreast]
    return live


@step
def _draw(lanes: NDArray, key: int, height: int) -> None:
    """A row and a kind of event for each lane. In a loop of its own, the slow multiplications overlap."""
    for lane in range(LANES):
        word = uint32(key + uint32(uint32(lane) * uint32(0x9E3779B9)))
        word = uint32(uint32(word ^ uint32(word >> uint32(16))) * uint32(0x21F0AAAD))
        word = uint32(uint32(word ^ uint32(word >> uint32(15))) * uint32(0x735A2D97))
        lanes[_DRAW, lane] = uint32(uint32(word >> uint32(32 - _BITS)) * height)


@step
def _apply(rules: Rules, tissues: NDArray, here: int, there: int, lanes: NDArray) -> None:
    """One event in each lane. Each step is cast, or numba would widen it to 64 bits and halve the speed.

    Bits that are pushed past the top row stay in the word, but nothing brings them back.
    """
    ends, zero, one = rules.ends, uint32(0), uint32(1)
    upward_end, division_end, inner_end, wall_end = ends[0, 0], ends[0, 1], ends[0, 4], ends[0, 5]
    own_upward_end, own_division_end = ends[1, 0], ends[1, 1]
    own_inner_end, own_wall_end = ends[1, 4], ends[1, 5]
    lateral_start, vertical_start = ends[0, 2], ends[0, 3]
    top, top_pair = uint32(rules.height - 1), uint32(rules.top_pair)
    for lane in range(LANES):
        row = uint32(lanes[_DRAW, lane] >> uint32(_BITS))
        kind = uint32(lanes[_DRAW, lane] & uint32(2**_BITS - 1))
        bit = uint32(one << uint32(row & uint32(31)))  # the mask lets LLVM shift in 32 bits
        mask, beside = tissues[here, lane], tissues[there, lane]
        cell, onward = uint32(mask & bit), uint32(zero - bit)
        mutant = cell != zero

        # Adding the bits from a row onward to their mask moves them up by one, and frees that row.
        upward = kind < (own_upward_end if mutant else upward_end)
        divides = kind < (own_division_end if mutant else division_end)
        grown = uint32(uint32(mask + uint32(mask & onward)) | cell)
        invaded = uint32(uint32(beside + uint32(beside & onward)) | cell)

        # A swap flips both bits if they differ, and then the upper cell is the mutant if this one is not.
        lateral = (kind >= lateral_start) & (kind < vertical_start)
        across = uint32(uint32(mask ^ beside) & bit) if lateral else zero
        at_wall = (row == zero) | (row == top_pair)
        rising_end = wall_end if at_wall else inner_end
        sinking_end = own_wall_end if at_wall else own_inner_end
        vertical = (kind >= vertical_start) & (kind < (rising_end if mutant else sinking_end)) & (row != top)
        lower = uint32(uint32(mask ^ uint32(mask >> one)) & bit) if vertical else zero
        swapped = uint32(mask ^ uint32(across | uint32(lower | uint32(lower << one))))

        tissues[here, lane] = grown if upward else swapped
        tissues[there, lane] = invaded if divides & (not upward) else uint32(beside ^ across)


@step
def _watch_niche(rules: Rules, tissues: NDArray, lanes: NDArray) -> None:
    """Mark the clones that have just left the niche. One that starts above it must enter it first."""
    niche = uint32((1 << rules.niche_rows) - 1)
    for lane in range(LANES):
        lanes[_SIZE, lane] = 0
    for column in range(rules.width):
        for lane in range(LANES):
            lanes[_SIZE, lane] |= tissues[column, lane]
    for lane in range(LANES):
        inside = uint32(uint32(lanes[_SIZE, lane] & niche) != uint32(0))
        lanes[_STAYED, lane] &= inside | ~lanes[_INSIDE, lane]
        lanes[_INSIDE, lane] = inside


@step
def _measure(rules: Rules, tissues: NDArray, lanes: NDArray) -> None:
    """The size and the fate of each lane's clone."""
    zero, whole = uint32(0), uint32((1 << rules.height) - 1)
    for lane in range(LANES):
        lanes[_SIZE, lane], lanes[_DRAW, lane], lanes[_FATE, lane] = zero, zero, whole
    for column in range(rules.width):
        for lane in range(LANES):
            lanes[_DRAW, lane] |= tissues[column, lane]  # the rows that the clone is in
            lanes[_FATE, lane] &= tissues[column, lane]  # and those that it fills
        for row in range(rules.niche_rows if rules.cells else 1):
            part = uint32(1 << row if rules.cells else (1 << rules.niche_rows) - 1)
            for lane in range(LANES):
                lanes[_SIZE, lane] += uint32(uint32(tissues[column, lane] & part) != zero)
    for lane in range(LANES):
        lost = (uint32(lanes[_DRAW, lane] & whole) == zero) | (lanes[_STAYED, lane] == zero)
        lanes[_FATE, lane] = _LOST if lost else (_WON if lanes[_FATE, lane] == whole else _OPEN)
        lanes[_SIZE, lane] *= lanes[_STAYED, lane]


@step
def _splitmix(state: int) -> tuple[int, int]:
    state = state + uint64(0x9E3779B97F4A7C15)
    word = (state ^ (state >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> uint64(27))) * uint64(0x94D049BB133111EB)
    return state, word ^ (word >> uint64(31))
