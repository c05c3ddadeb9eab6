"""The forward and backward engines against exact answers, a published simulator and each other."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

import scbinfer as scb
from scbinfer.simulation import backward, forward
from scbinfer.simulation.experiments import runs_backward

REFERENCE = Path(__file__).parent / "reference"
SETTINGS = ["rows", "width", "sideways", "lateral_swaps", "wall_factor", "ratio", "niche_rows", "loss"]
EXACT = [
    pytest.param(engine, table, id="-".join(map(str, (engine, *settings))))
    for settings, table in pd.read_csv(REFERENCE / "exact_survival.csv").groupby(SETTINGS)
    for engine in (["forward", "backward"] if settings[-1] == "endpoint" else ["forward"])
]
CRYPT = scb.Lattice(rows=20, width=5)
PAPER = scb.Lattice(rows=20, width=8, lateral_swaps=True)
REPEATS = 25
Z = 5  # standard errors: these tests compare some 500 numbers


def estimate(engine, lattice, ratio, times, niche_rows, loss="endpoint", tissues=100_000):
    """Survival [time, row], and its standard error from independent repeats."""
    each = tissues // REPEATS
    if engine == "forward" and runs_backward(lattice, loss):
        rules = forward.rules_of(lattice, ratio, niche_rows)
        seeds = np.random.SeedSequence(1).spawn(REPEATS)
        runs = [forward.survival(rules, np.array(times), niche_rows, each, seed) for seed in seeds]
    else:
        assert runs_backward(lattice, loss) == (engine == "backward")
        runs = [scb.survival(lattice, ratio, times, niche_rows, loss, each, seed) for seed in range(REPEATS)]
    # The floor is one clone, for outcomes so rare that no repeat saw them.
    error = np.maximum(np.std(runs, axis=0, ddof=1) / np.sqrt(REPEATS), 1 / (tissues * lattice.width))
    return np.mean(runs, axis=0), error


def assert_within(found, expected, tolerance):
    np.testing.assert_array_less(np.abs(found - np.asarray(expected)), tolerance)


@pytest.mark.parametrize(("engine", "table"), EXACT)
def test_survival_matches_the_master_equation(engine, table):
    *lattice, ratio, niche_rows, loss = (table[name].tolist()[0] for name in SETTINGS)
    exact = table.pivot(index="time", columns="row", values="survival")
    tissues = 1_000_000 if engine == "backward" else 100_000
    found, error = estimate(engine, scb.Lattice(*lattice), ratio, exact.index, niche_rows, loss, tissues)
    assert_within(found, exact, Z * error)


@pytest.mark.parametrize("engine", ["forward", "backward"])
def test_survival_matches_the_2022_authors_simulator(engine):
    table = pd.read_csv(REFERENCE / "azkanaz2022_simulated.csv")
    theirs = table.pivot(index="time", columns="row", values="survival")
    crypt = scb.Lattice(rows=20, width=5, wall_factor=1.5)
    early, _ = estimate(engine, crypt, 0.25, theirs.index[:3], 4, tissues=200_000)
    late, _ = estimate(engine, crypt, 0.25, theirs.index[3:], 4, tissues=10_000)
    assert_within(np.vstack([early, late]), theirs, 0.008)


@pytest.mark.parametrize(
    ("lattice", "ratio", "niche_rows"),
    [
        (scb.Lattice(rows=2, width=2, wall_factor=2), 1, 1),
        (scb.Lattice(rows=6, width=2, lateral_swaps=True), 2, 3),
        (scb.Lattice(rows=8, width=1, sideways=0.5, wall_factor=0.3), 3, 3),
        (scb.Lattice(rows=20, width=3, sideways=1, wall_factor=3), 0.1, 4),
        (scb.Lattice(rows=32, width=3), 4, 32),
    ],
    ids=["two rows", "two columns", "slow walls", "few rows in reach", "every bit of the mask"],
)
def test_the_engines_agree_at_the_edges_of_their_range(lattice, ratio, niche_rows):
    one, one_error = estimate("backward", lattice, ratio, [0.3, 1.5], niche_rows)
    other, other_error = estimate("forward", lattice, ratio, [0.3, 1.5], niche_rows, tissues=20_000)
    assert_within(one, other, Z * np.hypot(one_error, other_error))


@pytest.mark.parametrize("ratio", [0, 0.01, 0.25, 2, 10])
@pytest.mark.parametrize("time", [0.05, 0.6, 28])
def test_the_kernel_leaves_out_only_rows_that_ancestors_do_not_reach(ratio, time):
    height = backward.rows_in_reach(scb.Lattice(rows=32, width=5), ratio, time, 4)
    assert 4 <= height < 32
    # The exact chance of passing that height, from a walk that is absorbed there.
    walk = np.diag(np.full(height, float(ratio)), 1) + np.diag([*(ratio + np.arange(1, height)), 0], -1)
    assert expm((walk - np.diag(walk.sum(axis=1))) * time)[:4, -1].sum() < 1e-6


@pytest.mark.parametrize("rows", [33, 70])
def test_taller_lattices_give_the_same_niche(rows):
    tall, tall_error = estimate("forward", scb.Lattice(rows, 3), 2, [0.5, 2], 4, tissues=10_000)
    short, short_error = estimate("backward", scb.Lattice(20, 3), 2, [0.5, 2], 4)
    assert_within(tall, short, Z * np.hypot(tall_error, short_error))


def test_a_niche_above_row_32_follows_the_exact_law_without_noise():
    # Without noise a clone is lost when the cells below it have grown to fill the niche: a Yule process.
    found, error = estimate("forward", scb.Lattice(rows=50), 0, [0.2, 1], 40, tissues=25_000)
    growth = np.diag(np.arange(39.0), 1) - np.diag(np.arange(40.0))
    assert_within(found, [expm(growth * time).sum(axis=1) for time in (0.2, 1)], Z * error)


def test_the_kidney_protocol():
    expected = [[0.573, 0.546, 0.499, 0.438, 0.366, 0.292, 0.226, 0.166, 0.118, 0.079, 0.052]]
    found, error = estimate("backward", PAPER, 16, [2], 11, tissues=50_000)
    assert_within(found, expected, 0.003 + Z * error)  # the expected values are good to 0.003


@pytest.mark.parametrize(
    ("ratio", "expected"), [(0.25, [0.996, 0.95, 0.78, 0.45, 0.14]), (1, [0.988, 0.93, 0.75, 0.46, 0.19])]
)
def test_the_intestine_protocol_hardly_depends_on_the_ratio(ratio, expected):
    found, error = estimate("backward", PAPER, ratio, [0.5], 5)
    assert_within(found, [expected], np.array([0.0005, *[0.005] * 4]) + Z * error)  # half the last digit


def test_first_exit_loss_is_final_and_end_point_loss_is_not():
    times, rows = np.linspace(0.2, 2, 10), np.full(2000, 3.0)
    returns = {}
    for first_exit in (True, False):
        rules = forward.rules_of(CRYPT, 5, 4, first_exit)
        alive = forward.follow_clones(rules, rows, times, np.random.default_rng(0))
        returns[first_exit] = (alive[:, 1:] & ~alive[:, :-1]).sum()
    assert returns[True] == 0 < returns[False]


def test_fractional_starting_rows_interpolate():
    clones, rules = 20_000, forward.rules_of(CRYPT, 1, 4)
    alive = forward.follow_clones(rules, np.full(clones, 1.25), np.array([1.0]), np.random.default_rng(0))
    expected = scb.survival(CRYPT, 1, 1).interp(row=1.25).item()
    assert abs(alive.mean() - expected) < Z * np.sqrt(expected * (1 - expected) / clones)


RUNS = {  # each large enough to be split into several jobs
    "backward": lambda seed: scb.survival(CRYPT, 2, [1, 3], tissues=100_000, seed=seed),
    "first exit": lambda seed: scb.survival(CRYPT, 2, [1, 3], loss="first_exit", tissues=7000, seed=seed),
    "simulate": lambda seed: scb.simulate(CRYPT, 2, [1, 20], tissues=1000, seed=seed),
    "dispersion": lambda seed: scb.dispersion(CRYPT, 2, 20, tissues=1000, seed=seed),
}


@pytest.mark.parametrize("name", RUNS)
def test_the_seed_decides_the_numbers_and_the_threads_do_not(name, monkeypatch):
    monkeypatch.setenv("SCBINFER_THREADS", "1")
    one = RUNS[name](1)
    monkeypatch.setenv("SCBINFER_THREADS", "2")
    assert RUNS[name](1).equals(one)
    assert not RUNS[name](2).equals(one)


def test_times_come_back_as_asked():
    tissues = scb.simulate(CRYPT, 1, [2, 0, 2], tissues=3)
    assert tissues.dims == ("tissue", "time", "row", "column")
    assert tissues.time.values.tolist() == [2, 0, 2]
    assert (tissues[:, 1] == np.arange(100).reshape(20, 5)).all()
    np.testing.assert_array_equal(tissues[:, 0], tissues[:, 2])
    late, start = scb.survival(CRYPT, 1, [2, 0], tissues=1000)
    assert (start == 1).all()
    assert (late < 1).all()


def test_nearest_mates_match_a_search_of_every_pair():
    lattice = scb.Lattice(rows=10, width=6, lateral_swaps=True)
    table = scb.dispersion(lattice, 10, 2, tissues=5)
    assert table.clone.nunique() > 20
    for _, cells in table.groupby("clone"):
        rise, run = (np.abs(x[:, None] - x) for x in (cells.row.to_numpy(), cells.column.to_numpy()))
        pairs = np.hypot(rise, np.minimum(run, lattice.width - run))
        np.fill_diagonal(pairs, np.inf)
        np.testing.assert_allclose(cells.distance, pairs.min(axis=1))


@pytest.mark.parametrize(
    ("width", "ratio", "by_clone", "by_cell"),
    [
        (31, 0.3, 1.17, 1.06),
        (31, 1, 1.34, 1.14),
        (31, 3, 1.72, 1.30),
        (31, 6, 2.03, 1.46),
        (31, 12, 2.43, 1.66),
        (31, 24, 2.90, 1.88),
        (13, 3, 1.49, None),
        (13, 6, 1.63, None),
    ],
)
def test_mean_nearest_mate_distance(width, ratio, by_clone, by_cell):
    table = scb.dispersion(scb.Lattice(20, width, lateral_swaps=True), ratio, 20, tissues=300)
    clones = table.groupby("clone").distance.agg(["mean", "size"])
    for weights, expected in ((np.ones(len(clones)), by_clone), (clones["size"], by_cell)):
        if expected:
            mean = np.average(clones["mean"], weights=weights)
            error = np.linalg.norm(weights * (clones["mean"] - mean)) / weights.sum()
            # The expected values are from 300 tissues too, so they carry the same error, and are rounded.
            assert abs(mean - expected) < 4 * np.sqrt(2) * error + 0.005


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"rows": 1}, "rows must be a whole number of at least 2"),
        ({"rows": 20.5}, "rows must be a whole number"),
        ({"width": 0}, "width must be a whole number of at least 1"),
        ({"sideways": 1.5}, "sideways must be a number from 0 to 1"),
        ({"lateral_swaps": "no"}, "true or false"),
        ({"wall_factor": 0}, "wall_factor must be a number above 0"),
        ({"noise": "tektonic"}, "Did you mean 'tectonic'"),
        ({"noise": "tectonic", "width": 5}, "one line of cells.*width must be 2, not 5"),
        ({"noise": "tectonic", "sideways": 0.5}, "sideways must be 0"),
        ({"noise": "tectonic", "lateral_swaps": True}, "lateral_swaps must be false"),
        ({"noise": "tectonic", "wall_factor": 1.5}, "wall_factor must be 1"),
        ({"noise": "dispersal"}, "needs dispersal_range"),
        ({"noise": "dispersal", "dispersal_range": 20}, "from 0 to 19"),
        ({"dispersal_range": 2}, "no effect without"),
        ({"rows": 1000, "width": 101}, "limit of 100,000 sites"),
    ],
)
def test_a_senseless_lattice_says_why(settings, reason):
    with pytest.raises(scb.InputError, match=reason):
        scb.Lattice(**settings)


@pytest.mark.parametrize(
    ("name", "changes", "reason"),
    [
        ("survival", {"lattice": "crypt"}, "must be a Lattice"),
        ("survival", {"ratio": -1}, "ratio must be a number of at least 0"),
        ("survival", {"ratio": np.nan}, "ratio must be a number"),
        ("survival", {"times": [1, -1]}, "none negative"),
        ("survival", {"times": []}, "one or more numbers"),
        ("survival", {"times": "soon"}, "one or more numbers"),
        ("survival", {"niche_rows": 21}, "niche_rows must be a whole number from 1 to 20"),
        ("survival", {"loss": "firstexit"}, "Did you mean 'first_exit'"),
        ("survival", {"tissues": 0}, "tissues must be"),
        ("survival", {"seed": -1}, "seed must be"),
        ("survival", {"times": 1e9}, r"limit of 1e\+13.*SCBINFER_MAX_EVENTS"),
        ("survival", {"times": 0.01, "tissues": 10**10}, "limit of 2 GB"),
        ("simulate", {"ratio": 1e15}, r"limit of 1e\+13"),
        ("simulate", {"tissues": 10**8}, "limit of 4 GB"),
        ("dispersion", {"time": [1, 2]}, "time must be a number"),
        ("dispersion", {"tissues": 10**7}, "limit of 4 GB"),
    ],
)
def test_a_senseless_experiment_says_why(name, changes, reason):
    arguments = {"lattice": CRYPT, "ratio": 1, "time" if name == "dispersion" else "times": 1}
    with pytest.raises(scb.InputError, match=reason):
        getattr(scb, name)(**arguments | changes)


def test_the_event_limit_is_a_setting(monkeypatch):
    monkeypatch.setenv("SCBINFER_MAX_EVENTS", "1e3")
    with pytest.raises(scb.InputError, match=r"limit of 1e\+03"):
        scb.simulate(CRYPT, 1, 10)
    monkeypatch.setenv("SCBINFER_MAX_EVENTS", "1e4")
    assert scb.simulate(CRYPT, 1, 10).shape == (1, 1, 20, 5)
    monkeypatch.setenv("SCBINFER_MAX_EVENTS", "lots")
    with pytest.raises(scb.InputError, match="SCBINFER_MAX_EVENTS must be a number"):
        scb.simulate(CRYPT, 1, 10)


def python(script, **settings):
    environment = {name: value for name, value in os.environ.items() if name != "SCBINFER_THREADS"}
    return subprocess.check_output(
        [sys.executable, "-c", script], env=environment | settings, text=True
    ).strip()


def test_kernels_compile_on_a_numba_without_its_private_option():
    script = """
from numba.core.cpu import CPUTargetOptions
for options in CPUTargetOptions.__mro__:
    if "_nrt" in vars(options):
        del options._nrt
from scbinfer.simulation.runtime import kernel, step
double = step(lambda x: 2 * x)
print(kernel(lambda x: double(x) + 1)(3))
"""
    assert python(script) == "7"


def test_threads_keep_to_the_limits_that_loky_finds():
    # loky takes the least of this setting, the affinity mask and a container's quota.
    script = "from scbinfer.simulation.runtime import thread_count; print(thread_count())"
    assert python(script, LOKY_MAX_CPU_COUNT="1") == "1"
