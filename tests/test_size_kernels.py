"""Clone sizes and mutants against the master equation and a plain simulator."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.random import SeedSequence

import scbinfer as scb
from scbinfer.simulation import clones, forward, mutants
from scbinfer.simulation.lattice import NEUTRAL, Mutation

SETTINGS = ["rows", "width", "sideways", "ratio", "niche_rows", "division", "movement"]
EXACT = [*pd.read_csv(Path(__file__).parent / "reference" / "exact_sizes.csv").groupby(SETTINGS)]
CRYPT = scb.Lattice(rows=20, width=5)
KRAS = Mutation(division=1.45)
TIMES = np.array([0.3, 1.5])
REPEATS = 25
Z = 5  # standard errors: these tests compare some 1,000 numbers


def repeated(run):
    """The mean of independent runs, and its standard error."""
    runs = [run(seed) for seed in SeedSequence(1).spawn(REPEATS)]
    return np.mean(runs, axis=0), np.std(runs, axis=0, ddof=1) / np.sqrt(REPEATS)


def shares(counts):
    return counts / counts.sum(axis=-1, keepdims=True)


def assert_agree(found, error, expected, trials):
    """`expected` is a share of so many independent trials. The floor is for outcomes that it hardly saw."""
    variance = error**2 + found * (1 - found) / trials
    np.testing.assert_array_less(np.abs(found - expected), Z * np.sqrt(variance) + 3 / trials)


def plain(lattice, ratio, times, niche_rows, starts, mutation):
    """Gillespie's algorithm, one clone a tissue, written from the model's table of events.

    Gives the tissues [time, clone, row, column], and whether each clone is in the niche and never left it.
    """
    rng, rows, width = np.random.default_rng(0), lattice.rows, lattice.width
    tissues = np.zeros((len(starts), rows, width), bool)
    tissues[np.arange(len(starts)), starts, 0] = True
    inside, exited, seen, kept = starts < niche_rows, np.zeros(len(starts), bool), [], []
    pairs = np.array([lattice.wall_factor if row in (0, rows - 2) else 1 for row in range(rows - 1)] + [0])
    for span in np.diff(times, prepend=0):
        left, busy = np.full(len(starts), span), np.arange(len(starts))
        while len(busy := busy[tissues[busy].any(axis=(1, 2)) & ~tissues[busy].all(axis=(1, 2))]):
            now = tissues[busy]
            divisions = np.where(now, mutation.division, 1)
            swaps = ratio * pairs[:, None] * np.where(np.roll(now, -1, axis=1), mutation.movement, 1)
            lateral = np.full(now.shape, ratio * lattice.lateral_swaps)
            rates = np.stack([divisions, swaps, lateral], axis=1).reshape(len(busy), -1).cumsum(axis=1)
            left[busy] -= rng.exponential(1 / rates[:, -1])
            chosen = (rates < rng.random((len(busy), 1)) * rates[:, -1:]).sum(axis=1)[left[busy] > 0]
            busy = busy[left[busy] > 0]
            kind, row, column = np.unravel_index(chosen, (3, rows, width))

            i, r, c = busy[kind == 0], row[kind == 0], column[kind == 0]
            half = lattice.sideways / 2
            side = rng.choice([-1, 0, 1], len(i), p=[half, 1 - 2 * half, half])
            target, entry, level = (c + side) % width, (r + (side == 0))[:, None], np.arange(rows)
            old, mother = tissues[i, :, target], tissues[i, r, c][:, None]
            pushed = np.where(level == entry, mother, np.roll(old, 1, axis=1))
            tissues[i, :, target] = np.where(level < entry, old, pushed)

            i, r, c, up = busy[kind > 0], row[kind > 0], column[kind > 0], kind[kind > 0] == 1
            one, other = (i, r, c), (i, r + up, (c + ~up) % width)
            tissues[one], tissues[other] = tissues[other], tissues[one]
            before, inside[busy] = inside[busy], tissues[busy, :niche_rows].any(axis=(1, 2))
            exited[busy] |= before & ~inside[busy]
        seen.append(tissues.copy())
        kept.append(inside & ~exited)
    return np.array(seen), np.array(kept)


@pytest.mark.parametrize(("settings", "table"), EXACT, ids=[str(key[-2:]) for key, _ in EXACT])
def test_sizes_match_the_master_equation(settings, table):
    rows, width, sideways, ratio, niche_rows, division, movement = settings
    exact = table.set_index(["time", "row", "size"]).chance.to_xarray()
    case = scb.Lattice(rows, width, sideways), ratio, exact.time, niche_rows, 40_000
    found, error = repeated(lambda seed: scb.clone_sizes(*case, seed.spawn_key[0], division, movement))
    np.testing.assert_array_less(np.abs(found - exact.to_numpy()), Z * error + 1e-6)


CASES = {
    "lateral swaps": (scb.Lattice(5, 3, lateral_swaps=True), 1.0, 2),
    "fast walls": (scb.Lattice(5, 4, sideways=0.8, wall_factor=2.5), 0.7, 3),
    "two columns, slow walls": (scb.Lattice(4, 2, lateral_swaps=True, wall_factor=0.3), 2.0, 1),
    "one column": (scb.Lattice(6, 1, sideways=0.5), 1.5, 3),
    "rows out of reach": (scb.Lattice(12, 2), 0.05, 2),
}


@pytest.mark.parametrize("mutation", [NEUTRAL, Mutation(1.8, 0.4), Mutation(0.6, 2.0)], ids=str)
@pytest.mark.parametrize("name", CASES)
def test_sizes_and_survival_match_a_plain_simulator(name, mutation):
    lattice, ratio, niche_rows = CASES[name]
    case, rows, trials = (lattice, ratio, TIMES, niche_rows), niche_rows + 1, 3000
    tissues, stayed = plain(*case, np.repeat(np.arange(rows), trials), mutation)
    niche = tissues[:, :, :niche_rows].reshape(len(TIMES), rows, trials, niche_rows, -1)

    for cells, sizes in ((False, niche.any(axis=3).sum(axis=3)), (True, niche.sum(axis=(3, 4)))):
        found, error = repeated(lambda seed, c=cells: shares(clones.sizes(*case, 2000, seed, mutation, c)))
        possible = np.arange(lattice.width * (niche_rows if cells else 1) + 1)
        assert_agree(found, error, (sizes[:, :niche_rows, :, None] == possible).mean(axis=2), trials)

    for loss, alive in (("endpoint", niche.any(axis=(3, 4))), ("first_exit", stayed)):
        found, error = repeated(
            lambda seed, rule=loss: clones.survival(*case, rule, rows, 2000, seed, mutation)
        )
        assert_agree(found, error, alive.reshape(len(TIMES), rows, trials).mean(axis=2), trials)


@pytest.mark.parametrize("mutation", [Mutation(1.8, 0.4), Mutation(0.6, 2.0)], ids=str)
@pytest.mark.parametrize("name", ["lateral swaps", "one column"])
def test_takeover_matches_a_plain_simulator(name, mutation):
    lattice, ratio, niche_rows = CASES[name]
    starts = np.arange(3000) % niche_rows
    tissues, _ = plain(lattice, ratio, [np.inf], niche_rows, starts, mutation)
    found, error = repeated(lambda seed: clones.takeover(lattice, ratio, niche_rows, 2000, seed, mutation))
    assert_agree(found, error, tissues.mean(), len(starts))


def test_neutral_takeover_is_the_exact_law():
    found, error = repeated(lambda seed: clones.takeover(CRYPT, 2, 4, 2000, seed, NEUTRAL))
    assert abs(found - scb.fixation(CRYPT, 2)[:4].mean() / CRYPT.width) < Z * error


def test_no_clone_takes_over_columns_that_do_not_mix():
    assert clones.takeover(scb.Lattice(6, 3, sideways=0), 2, 2, 128, SeedSequence(0), KRAS) == 0


@pytest.mark.parametrize("mutation", [Mutation(5), Mutation(0.3), Mutation(2, 4)], ids=str)
def test_the_rows_that_are_left_out_do_not_change_a_mutant(mutation):
    def sizes(rules):
        return repeated(lambda seed: shares(mutants.sizes(rules, np.array([1, 8.0]), 4, 1000, seed)))

    short, whole = (mutants.rules_of(CRYPT, 0.1, mutation, 4, 8, rows) for rows in (0, CRYPT.rows))
    assert short.height < whole.height
    (one, one_error), (other, other_error) = sizes(short), sizes(whole)
    np.testing.assert_array_less(np.abs(one - other), Z * np.hypot(one_error, other_error) + 1e-4)


@pytest.mark.parametrize("cells", [False, True])
@pytest.mark.parametrize(
    ("lattice", "ratio", "niche_rows"),
    [(CRYPT, 2, 4), (CRYPT, 0, 2), (scb.Lattice(32, 1), 3, 32), (scb.Lattice(2, 9), 1, 1)],
    ids=["crypt", "no noise", "every bit of the mask", "two rows"],
)
def test_the_three_engines_agree_on_neutral_sizes(lattice, ratio, niche_rows, cells):
    rules = forward.rules_of(lattice, ratio)
    lanes = mutants.rules_of(lattice, ratio, NEUTRAL, niche_rows, TIMES[-1], cells=cells)
    found, error = repeated(
        lambda seed: shares(clones.sizes(lattice, ratio, TIMES, niche_rows, 5000, seed, cells=cells))
    )
    for run in (
        lambda seed: forward.sizes(rules, TIMES, niche_rows, cells, 400 // lattice.width, seed),
        lambda seed: mutants.sizes(lanes, TIMES, niche_rows, 400, seed),
    ):
        other, other_error = repeated(lambda seed, run=run: shares(run(seed)))
        assert_agree(found, np.hypot(error, other_error), other, 400 * REPEATS)


@pytest.mark.parametrize(
    "lattice",
    [
        scb.Lattice(12, noise="tectonic"),
        scb.Lattice(12, 3, noise="dispersal", dispersal_range=2),
        scb.Lattice(40, 1),
        scb.Lattice(6, 70),
    ],
    ids=["tectonic", "dispersal", "tall", "wide"],
)
def test_neutral_sizes_on_any_lattice_agree_with_its_survival(lattice):
    counts = clones.sizes(lattice, 1, TIMES, 3, 20_000, SeedSequence(0))
    assert counts.shape == (2, 3, lattice.width + 1)
    found, error = repeated(lambda seed: clones.survival(lattice, 1, TIMES, 3, "endpoint", 3, 2000, seed))
    assert_agree(found, error, 1 - shares(counts)[..., 0], 20_000)


@pytest.mark.parametrize("mutation", [NEUTRAL, KRAS], ids=str)
@pytest.mark.parametrize("ratio", [1e-4, 1e3])
def test_counts_are_whole_at_the_edges_of_a_table(ratio, mutation):
    counts = clones.sizes(
        CRYPT, ratio, np.append(0, np.geomspace(1e-4, 3, 40)), 4, 128, SeedSequence(0), mutation
    )
    assert counts.dtype == np.int64
    assert counts.min() == 0
    assert (counts.sum(axis=2) == counts[0, 0, 1]).all()
    assert counts[0, 0, 1] >= 128


@pytest.mark.parametrize("loss", ["endpoint", "first_exit"])
def test_followed_mutants_survive_as_the_table_says(loss):
    times, trials = np.array([0.3, 0.6, 1.5]), 5000
    alive = clones.follow(CRYPT, 2, np.full(trials, 3.25), times, 4, loss, np.random.default_rng(0), KRAS)
    found, error = repeated(
        lambda seed: clones.survival(CRYPT, 2, times, 4, loss, 5, 2000, seed, KRAS)[:, 3:] @ [0.75, 0.25]
    )
    assert_agree(found, error, alive.mean(axis=0), trials)
    exits = np.cumsum(alive[:, :-1] & ~alive[:, 1:], axis=1)
    assert (alive[:, 1:] & (exits > 0)).any() == (loss == "endpoint")


def test_followed_neutral_clones_are_the_forward_engines():
    starts, rules = np.linspace(0, 5, 200), forward.rules_of(CRYPT, 2, 4, True)
    found = clones.follow(CRYPT, 2, starts, TIMES, 4, "first_exit", np.random.default_rng(0))
    np.testing.assert_array_equal(
        found, forward.follow_clones(rules, starts, TIMES, np.random.default_rng(0))
    )


@pytest.mark.parametrize("division", [1, 1.45])
def test_the_seed_decides_the_sizes_and_the_threads_do_not(division, monkeypatch):
    def run(seed, threads):  # large enough to be split into several jobs
        monkeypatch.setenv("SCBINFER_THREADS", threads)
        return scb.clone_sizes(CRYPT, 2, [10, 0, 10], clones=20_000, seed=seed, division=division)

    one = run(1, "1")
    assert run(1, "2").equals(one)
    assert not run(2, "2").equals(one)
    assert one.dims == ("time", "row", "size")
    assert one.time.values.tolist() == [10, 0, 10]
    assert (one.sel(time=0, size=1) == 1).all()


@pytest.mark.parametrize("mutation", [NEUTRAL, KRAS], ids=str)
@pytest.mark.parametrize("what", ["survival", "sizes", "cells"])
def test_cost_grows_with_the_time_and_the_ratio(what, mutation):
    times = np.geomspace(1e-4, 1e3, 15)
    costs = [clones.cost(CRYPT, ratio, times, 4, mutation=mutation, what=what) for ratio in (1e-4, 1, 1e3)]
    assert (np.diff(costs, axis=0, prepend=0) > 0).all()
    assert (np.diff(costs, axis=1) > 0).all()


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"lattice": "crypt"}, "must be a Lattice"),
        ({"clones": 0}, "clones must be a whole number"),
        ({"division": 0}, "division must be a number above 0"),
        ({"movement": "fast"}, "movement must be a number above 0"),
        ({"niche_rows": 21}, "niche_rows must be a whole number from 1 to 20"),
        ({"division": 1e12}, r"limit of 1e\+13"),
        ({"division": 2, "lattice": scb.Lattice(33, 5)}, "at most 32 rows, not 33"),
        ({"movement": 2, "lattice": scb.Lattice(noise="tectonic")}, 'need noise = "swap", not "tectonic"'),
    ],
)
def test_senseless_sizes_say_why(changes, reason):
    with pytest.raises(scb.InputError, match=reason):
        scb.clone_sizes(**{"lattice": CRYPT, "ratio": 1, "times": 1} | changes)


def test_neutral_sizes_load_no_tables_and_compile_no_mutants():
    script = (
        "import sys, numpy as np; from scbinfer.simulation import clones, lattice, mutants;"
        "clones.sizes(lattice.Lattice(20, 5), 2, [1], 4, 128, np.random.SeedSequence(0));"
        "print({'pandas', 'xarray'} & set(sys.modules), mutants._run.signatures)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set() []"
