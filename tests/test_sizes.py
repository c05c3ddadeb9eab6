"""Clone sizes, on the belt and on the ring."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import COUNTING, codes, interval, misses_by, on_a_grid
from scipy.optimize import minimize_scalar
from scipy.stats import dirichlet_multinomial, multinomial

import scbinfer as scb
from scbinfer.inference.solving import SIDE, solve
from scbinfer.measurements.effort import Simulations
from scbinfer.measurements.sizes.scoring import scoring
from scbinfer.organs.preparation import prepare
from scbinfer.theory.ring import size_chances

PRIORS = 'ratio = { dist = "LogNormal", mu = 0, sigma = 0.5 }\n'

PRIORS += 'k_d = { dist = "LogNormal", mu = -1.4, sigma = 0.5 }'


@pytest.fixture
def crypt(organ):
    def write(name="crypt", sizes="niche_rows = 4", clones=900, **tables):
        protocol = f"clones = {clones}\ntimes = [4, 8, 16]"
        return organ(name, survival="", sizes=sizes, **{"priors": PRIORS, "protocol": protocol} | tables)

    return write


def test_scoring_spreads_partial_clones_evenly():
    np.testing.assert_allclose(scoring(8, 8), np.eye(8), atol=1e-12)
    np.testing.assert_allclose(scoring(5, 2), [[1, 0]] * 4 + [[0, 1]])
    np.testing.assert_allclose(scoring(5, 8)[0], [4 / 7, 3 / 7, 0, 0, 0, 0, 0, 0], atol=1e-12)
    for positions in range(2, 31):
        np.testing.assert_allclose(scoring(positions, 8).sum(axis=1), 1)
        assert max(scoring(positions, 8).max(), scoring(positions, 2).max()) <= 1


@pytest.mark.slow
def test_the_small_intestines_sizes_match_brute_force(fitted):
    fit = fitted("intestine", use="sizes", **COUNTING)
    np.testing.assert_allclose(interval(fit), [0.48, 2.83, 14.9], rtol=0.25)
    np.testing.assert_allclose(interval(fit, "k_d"), [0.173, 0.232, 0.376], rtol=0.08)
    np.testing.assert_allclose(interval(fit, "delay"), [0.13, 1.16, 2.12], atol=0.12)
    assert list(fit.summary().index) == ["ratio", "k_d", "k_r", "n_stem", "delay"]


@pytest.mark.slow
def test_the_ring_gives_the_known_answers(fitted):
    record = fitted("intestine", "ring", **COUNTING).to_dict()
    assert record["choices"]["n_stem"]["5"] == pytest.approx(0.83, abs=0.02)
    np.testing.assert_allclose(
        interval(fitted("intestine", "ring", **COUNTING), "replacement_rate"),
        [0.087, 0.098, 0.151],
        rtol=0.03,
    )
    assert list(record["parameters"]) == ["n_stem", "replacement_rate", "delay"]
    belt = fitted("intestine", use="sizes", **COUNTING).to_dict()
    assert record["evidence"] == pytest.approx(belt["evidence"], abs=1)
    assert record["log_evidence"] == pytest.approx(
        on_a_grid("intestine", method="ring", points=201, **COUNTING)[0], abs=0.06
    )
    colon = solve(
        prepare("colon", None, "ring", **COUNTING),
        Simulations(0),
        replace(SIDE, draws=4000),
        np.random.default_rng(0),
    ).weighted()
    assert colon.interval("replacement_rate") == pytest.approx(
        {"low": 0.218, "median": 0.264, "high": 0.422}, rel=0.08
    )


@pytest.mark.slow
def test_the_time_to_monoclonality_is_when_half_are_full(fitted):
    fit = fitted("intestine", "ring", **COUNTING)
    draws = {name: own.to_numpy().ravel()[:400] for name, own in fit.idata["posterior"].items()}
    steps = draws["replacement_rate"] * (fit.to_dict()["monoclonal_time"]["median"] - draws["delay"])
    full = [size_chances(n, own, 0.5)[-1] for n, own in zip(draws["n_stem"].tolist(), steps, strict=True)]
    assert np.median(full) == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize("misfit", [0, 0.1])
def test_the_points_add_up_to_the_multinomial_or_the_dirichlet_multinomial(misfit):
    (sizes,) = prepare("colon", None, "ring").fitted
    values = {"replacement_rate": 0.25, "delay": 2.0} | ({"misfit": misfit} if misfit else {})
    exact = 0
    for time, own in sizes.bins.groupby("time"):
        counts, chances = own["count"].to_numpy(), size_chances(8, np.array(0.25 * (time - 2)), 0.5)
        law = dirichlet_multinomial(chances / (misfit**2 + 1e-6), counts.sum())
        exact += (law if misfit else multinomial(counts.sum(), chances)).logpmf(counts)
    term = sizes.term([sizes], [{"n_stem": 8}], Simulations(0))
    assert term.pointwise({name: np.array([own]) for name, own in values.items()}).sum() == pytest.approx(
        exact, abs=1e-3
    )


@pytest.mark.parametrize(("stem_cells", "weakest"), [(2, 0.01), (5, 0.09), (30, 0.43)])
def test_the_rings_table_is_its_exact_solution(stem_cells, weakest):
    groups = prepare("intestine-mutants", None, "ring").fitted[:2]
    term = groups[0].term(groups, [{"n_stem": stem_cells}] * 2, Simulations(0)).part(1)
    rng = np.random.default_rng(0)
    rate, bias = rng.lognormal(np.log(stem_cells**2 / 200), 1.5, 200), rng.uniform(weakest, 0.98, (200, 1))
    found = term.expected({"replacement_rate": rate, "delay": 0 * rate, "bias": bias})["chance"]
    exact = size_chances(stem_cells, rate[:, None] * np.array(groups[1].times), bias) @ scoring(stem_cells, 8)
    np.testing.assert_allclose(found, exact.reshape(200, -1), atol=1e-3)


def test_the_belt_nears_a_ring_at_small_ratios():
    def distance(ratio):
        times = np.array([1.0, 2, 4, 8])
        belt = scb.clone_sizes(scb.Lattice(20, 5), ratio, times, niche_rows=1, clones=2_000_000).to_numpy()[
            :, 0, 1:
        ]
        belt = belt / belt.sum(axis=1, keepdims=True)
        gap = lambda rate: abs(belt - size_chances(5, rate * times, 0.5)).sum(axis=1).max() / 2  # noqa: E731
        return minimize_scalar(gap, bounds=(0.05, 2), method="bounded")

    # With no swaps the base row is a ring, whose cells are replaced at the rate k_d sideways.
    assert distance(0).x == pytest.approx(0.5, rel=0.04)
    assert distance(0).fun < 0.01 < 0.04 < distance(3).fun


@pytest.mark.slow
@pytest.mark.parametrize("layout", ["eighths", "angles", "monoclonal", "cells"])
def test_known_rates_are_recovered_from_tissues_scored_by_the_test(crypt, layout):
    """Whole tissues from the forward engine, with one labelled cell each, on a lattice of eight columns."""
    tissues = scb.simulate(scb.Lattice(20, 8), 1, 0.25 * (np.array([4, 8, 16]) - 1), tissues=4500).to_numpy()
    number = np.arange(len(tissues))
    held = (
        tissues[number, number % 3, :4]
        == np.random.default_rng(0).integers(32, size=len(number))[:, None, None]
    )
    size = held.any(axis=1).sum(axis=1)
    clones = pd.DataFrame(
        {"time": np.array([4, 8, 16])[number % 3], "size": size, "cells": held.sum(axis=(1, 2))}
    )[size > 0]
    table = {
        "eighths": clones[["time", "size"]].assign(parts=8),
        "angles": clones[["time"]].assign(angle=45 * clones["size"]),
        "cells": clones[["time", "cells"]],
        "monoclonal": clones.groupby("time", as_index=False)["size"].agg(
            monoclonal=lambda own: (own == 8).sum(), total="size"
        ),
    }[layout]
    fit = scb.fit(
        crypt(lattice="width = 8"),
        table.assign(synthetic=True),
        draws=300,
        **COUNTING,
        **{"parts": 8} if layout == "angles" else {},
    )
    assert max(misses_by(fit, "k_d", 0.25), misses_by(fit, "ratio", 1)) < 3.3
    assert interval(fit, "k_d")[2] / interval(fit, "k_d")[0] < (1.8 if layout != "monoclonal" else 7)
    assert "poor_fit" not in codes(fit)


@pytest.mark.slow
def test_a_list_of_widths_is_weighed_by_the_evidence_of_each(crypt):
    table = scb.synthetic_data(crypt(lattice="width = 6", clones=300), 1)
    each = [scb.fit(crypt(), table, width=n, draws=300, **COUNTING).to_dict()["log_evidence"] for n in (5, 6)]
    record = scb.fit(crypt(lattice="width = [5, 6]"), table, draws=300, **COUNTING).to_dict()
    assert record["log_evidence"] == pytest.approx(np.logaddexp(*each) - np.log(2), abs=0.4)
    assert record["choices"]["width"]["6"] == pytest.approx(1 / (1 + np.exp(each[0] - each[1])), abs=0.1)


@pytest.mark.slow
def test_the_colon_on_the_ring(fitted, monkeypatch):
    monkeypatch.setattr(
        "scbinfer.inference.sensitivity.rival_evidence", lambda *_: {}
    )  # six widths take minutes
    assert fitted("colon", "ring").to_dict()["choices"]["n_stem"]["7"] == pytest.approx(0.84, abs=0.03)
    np.testing.assert_allclose(
        interval(fitted("colon", "ring"), "replacement_rate"), [0.197, 0.263, 0.455], rtol=0.06
    )


@pytest.mark.parametrize(
    ("sizes", "table", "cause"),
    [
        (
            "niche_rows = 4\ndelay = 5",
            {"time": [4, 8], "size": 1, "parts": 8},
            "time 4, before the label has acted",
        ),
        ("niche_rows = 2", {"time": [4, 8], "cells": [3, 11]}, "11 cells, but the niche holds 10"),
        ("niche_rows = 4", {"time": [4, 8], "size": [0, 1], "parts": 8}, "size"),
    ],
)
def test_impossible_sizes_are_refused(crypt, sizes, table, cause):
    with pytest.raises(scb.InputError, match=cause):
        scb.fit(crypt(sizes=sizes), pd.DataFrame(table))


@pytest.mark.slow
def test_sizes_are_calibrated(crypt):
    path = crypt(
        clones=300, priors=PRIORS + '\nreplacement_rate = { dist = "LogNormal", mu = -1.5, sigma = 0.5 }'
    )
    assert scb.calibrate(path, method="ring", replicates=40, n_stem=5).to_dict()["verdict"] == "calibrated"


@pytest.mark.slow
def test_one_clone_does_not_identify_the_ring(crypt):
    table = pd.DataFrame({"time": [4], "size": 1, "parts": 8})
    assert "weakly_identified" in codes(scb.fit(crypt(), table, "ring", draws=200, chains=2))


@pytest.mark.slow
def test_a_design_never_scores_before_the_label_acts(crypt):
    path = crypt(sizes="niche_rows = 4\ndelay = 3")
    (design,) = scb.design(path, 1, clones=[100], times=[6], replicates=2).to_dict()["designs"]
    assert (min(design["times"]) > 3, max(design["times"])) == (True, 6)
    with pytest.raises(scb.InputError, match="later times"):
        scb.design(path, 1, times=[2])
