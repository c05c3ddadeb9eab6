"""Lifelong marks and their patches. All data here are synthetic."""

import json

import numpy as np
import pandas as pd
import pytest

import scbinfer as scb
from scbinfer.errors import InputError
from scbinfer.inference.case import cases_of
from scbinfer.inference.solving import SIDE, solve
from scbinfer.measurements.belt import Belt
from scbinfer.measurements.effort import Simulations
from scbinfer.measurements.marks import curves
from scbinfer.measurements.marks.term import plain_shares
from scbinfer.organs.organ import MODELS
from scbinfer.organs.preparation import prepare
from scbinfer.theory import ring

MARKS = MODELS.parent / "data" / "synthetic_human_colon-marks.csv"
RING = {"mutation_rate": 4.5e-6, "n_stem": 7, "replacement_rate": 1.3}


def cohort(**columns):
    usual = {"subject": ["a", "b"], "age (years)": [30, 60], "crypts": 100_000, "partial": 9, "whole": 20}
    return pd.DataFrame(usual | columns)


def expected(data, values, **settings):
    """What the model's own term expects of each point, in the median subject."""
    (case,) = cases_of(prepare("human-colon", data, **settings), Simulations(0))
    term = list(case.terms.values())[-1]
    return term.expected({name: np.array([own]) for name, own in values.items()})


def holds(interval, truth):
    return interval["low"] < truth < interval["high"]


@pytest.mark.parametrize(
    ("n", "rate", "alpha", "bias", "age", "partial", "whole"),
    [
        (5, 0.1, 1.1e-4, 0.5, 10, 3.846e-4, 1.370e-6),
        (5, 0.1, 1.1e-4, 0.5, 50, 9.457e-4, 1.8705e-4),
        (5, 0.1, 1.1e-4, 0.5, 300, 1.1000e-3, 2.8600e-3),
        (7, 1.3, 4.44e-6, 0.5, 20, 9.275e-5, 8.017e-5),
        (7, 1.3, 4.44e-6, 0.5, 60, 9.324e-5, 3.1080e-4),
        (7, 1.3, 4.44e-6, 0.7, 60, 1.1696e-4, 1.2880e-3),
    ],
)
def test_the_ring_gives_the_exact_shares(n, rate, alpha, bias, age, partial, whole):
    exact = alpha * curves.on_the_ring(n, np.array([rate * age]), bias)[0]
    assert exact == pytest.approx([partial, whole], rel=4e-4)  # half the last digit of 1.370
    # A third of the age at thrice the rate is the same, and is an age that a person can have.
    data = cohort(mark=["neutral", "other"], **{"age (years)": age / 3})
    values = {"replacement_rate": 3 * rate, "mutation_rate": alpha, "bias": [0.5, bias]}
    shares = expected(data, values, mutation_rate=alpha, n_stem=n, by="mark", control="neutral")["share"]
    assert np.tanh(shares[0, 1::2]) == pytest.approx(exact, rel=5e-5)


@pytest.mark.parametrize(("n", "bias"), [(7, 0.5), (3, 0.5), (20, 0.5), (7, 0.7), (7, 0.9), (7, 0.4)])
def test_the_slope_and_the_share_alone_describe_any_ring_in_adults(n, bias):
    """At the control's lag of 6 years, which is the human colon's."""
    rate, ages = (n**2 - 1) / 36, np.array([40.0, 60, 80])
    share, mutant_share = (curves.on_the_ring(n, np.array([1e4]), own)[0, 0] for own in (0.5, bias))
    fold = n * ring.takeover(n, bias).item()
    truth = {"slope": rate, "partial_share": share, "winning_share": 6 * rate / share}
    found = plain_shares(ages, truth | {"slope_fold": fold, "speedup": fold * share / mutant_share})
    exact = curves.on_the_ring(n, rate * ages, bias)
    assert found == pytest.approx(exact, rel=0.002 if bias == 0.5 else 0.04)


def recurring_marks(lattice, ratio, advantage, alpha, times, tissues, rng):
    """[time, tissue]: the columns with a mark in the lowest two rows. It shares no code with a fit."""
    rows, width, fastest = lattice.rows, lattice.width, max(advantage, 1)
    marked, found, every = np.zeros((tissues, width, rows + 1), bool), [], np.arange(tissues)
    rate, height = fastest + ratio + alpha, np.arange(rows + 1)
    for interval in np.diff(times, prepend=0):
        events = rng.poisson(rate * rows * width * interval, tissues)
        for event in range(events.max()):
            column, row = rng.integers(width, size=tissues), rng.integers(rows, size=tissues)
            kind = np.where(event < events, rate * rng.random(tissues), np.inf)
            own = marked[every, column, row]
            t = np.flatnonzero(kind < np.where(own, advantage, 1))
            side = rng.choice([-1, 0, 0, 1], len(t))
            into, at = (column[t] + side) % width, row[t] + (side == 0)
            marked[t, into] = np.take_along_axis(marked[t, into], height - (height > at[:, None]), 1)
            marked[t, into, at] = own[t]
            t = np.flatnonzero((fastest <= kind) & (kind < fastest + ratio) & (row < rows - 1))
            marked[t, column[t], row[t]] = marked[t, column[t], row[t] + 1]
            marked[t, column[t], row[t] + 1] = own[t]
            t = np.flatnonzero((fastest + ratio <= kind) & (kind < rate))
            marked[t, column[t], row[t]] = True
        found.append(marked[:, :, :2].any(axis=2).sum(axis=1))
    return np.array(found)


@pytest.mark.parametrize("advantage", [1, pytest.param(1.5, marks=pytest.mark.slow)])
def test_the_belt_agrees_with_recurring_marks_run_forward(advantage):
    lattice, alpha, tissues, ages = scb.Lattice(5, 3), 1.5e-3, 30_000, np.array([3.0, 12.0])
    columns = recurring_marks(lattice, 1.5, advantage, alpha, ages, tissues, np.random.default_rng(0))
    seen = np.column_stack([((columns > 0) & (columns < 3)).sum(axis=1), (columns == 3).sum(axis=1)])
    belt, times = (
        Belt(lattice, 2, "division" if advantage != 1 else None),
        3 * 2.0 ** np.arange(-10, 2.1, 0.5),
    )
    found = curves.on_the_belt(belt, 1.5, advantage, times, 20_000, np.random.SeedSequence(0))
    counts = tissues * alpha * found[np.isin(times, ages)]
    # Three standard errors, and the second order, which is about the share of marked crypts.
    assert (abs(seen - counts) < 3 * np.sqrt(counts) + counts * seen.sum(axis=1)[:, None] / tissues).all()


def test_late_on_the_belt_gains_whole_crypts_at_the_rate_of_division():
    times = 2.0 ** np.arange(-10, 14, 0.5)
    found = curves.on_the_belt(Belt(scb.Lattice(20, 5), 4), 3, 1, times, 256, np.random.SeedSequence(0))
    partial, slope = (found[-1] - found[-2]) / (times[-1] - times[-2])
    assert (partial, slope) == pytest.approx((0, 1), abs=1e-3)


def patches(sizes, counts=1, age=60):
    return pd.DataFrame({"subject": "a", "age (years)": age, "size": sizes, "count": counts})


def test_patches_have_the_exact_chances():
    chances = expected(patches(["1", "2", "3", ">3"]), {"fission_rate": 0.0216})["chance"][0]
    assert chances[:3] == pytest.approx([0.5605, 0.2036, 0.0986], abs=5e-5)


@pytest.mark.parametrize("marked", [0, 0.05])
def test_patches_agree_with_crypts_that_divide_one_at_a_time(marked):
    rng, rate, count = np.random.default_rng(1), 0.03, 200_000
    left, sizes = 60 * rng.random((2, count)), np.ones((2, count), int)
    while (left > 0).any():
        left -= rng.exponential(1 / (rate * sizes))
        sizes += left > 0
    sizes = sizes[0] + sizes[1] * (rng.random(count) < 3 * marked)
    seen = np.bincount(sizes.clip(max=6))[1:]
    marks = cohort(**{"age (years)": 60}, partial=0, whole=int(marked * 100_000))
    data = [marks, patches(["1", "2", "3", "4", "5", "6+"], seen)]
    counts = count * expected(data, {"fission_rate": rate})["chance"][0]
    assert counts.sum() == pytest.approx(count)
    assert (abs(seen - counts) < 3.5 * np.sqrt(counts)).all()


@pytest.mark.parametrize(
    ("data", "settings", "words"),
    [
        (cohort(whole=[20, 15_000]), {}, "15,009 of the 100,000 crypts of 'b' are marked"),
        (cohort(**{"age (years)": [100, 400]}), {}, "--time-unit"),
        (cohort(), {"mutation_rate": 4.5}, "such as 4.5e-6"),
        (cohort(), {"mutation_rate": 1e-5, "method": "lattice", "width": 1}, "sideways"),
        (cohort(m=["a", "b"]).drop(columns="partial"), {"by": "m", "control": "a"}, "no partly marked"),
    ],
)
def test_what_the_model_cannot_fit_is_refused(data, settings, words):
    with pytest.raises(InputError, match=words):
        scb.fit("human-colon", data, **settings)


def test_the_bundled_cohort_is_what_its_command_makes():
    tables = scb.synthetic_data("human-colon", **RING, fission_rate=0.0069, spread=0.3)
    for name, table in tables.items():
        bundled = pd.read_csv(MARKS.with_name(f"synthetic_human_colon-{name}.csv"))
        assert table.astype(str).equals(bundled.astype(str))
    assert (tables["patches"].groupby("subject")["count"].sum() == tables["marks"]["whole"].to_numpy()).all()


@pytest.mark.slow
def test_without_a_mutation_rate_there_is_no_n_and_the_answer_says_why(cli, tmp_path):
    result = cli("fit", "human-colon", "--draws", 300, "--chains", 2, "--out", "out")
    record = json.loads((tmp_path / "out" / "summary.json").read_text())
    found = record["parameters"]
    assert record["synthetic"] and not {"n_stem", "replacement_rate"} & found.keys()
    assert "There is no N" in result.stdout
    assert holds(found["slope"], 4.5e-6 * 1.3) and holds(found["partial_share"], 4.5e-6 * 21)
    assert holds(found["fission_rate"], 0.0069) and holds(found["mutation_rate_spread"], 0.3)
    assert len(scb.plot_ppc(scb.load(tmp_path / "out")).axes) == 4


@pytest.mark.slow
def test_a_known_mutation_rate_gives_n_and_the_replacement_rate():
    """Climbs that stopped short once left the true N out, and gave its neighbour all the posterior."""
    analysis = prepare("human-colon", MARKS, mutation_rate=4.5e-6, n_stem=[5, 6, 7, 8, 9])
    found = solve(analysis, Simulations(0), SIDE, np.random.default_rng(0))
    assert max(found.cases, key=lambda own: own.log_evidence).choice == {"n_stem": 7}
    assert holds(found.weighted().interval("replacement_rate"), 1.3)


@pytest.mark.slow
def test_a_prior_on_the_mutation_rate_widens_the_answer_and_says_by_how_much():
    prior = {"dist": "LogNormal", "mu": np.log(4.5e-6), "sigma": 0.3}
    fit = scb.fit("human-colon", MARKS, mutation_rate=prior, n_stem=[5, 6, 7, 8, 9, 10], draws=300, chains=2)
    record = fit.to_dict()
    assert record["choices"]["n_stem"]["7"] < 0.7
    assert record["from_mutation_rate"]["explained"] > 0.8
    assert "assumed_rate" in [own["code"] for own in fit.warnings]


@pytest.mark.slow
def test_a_mark_with_an_advantage_is_told_from_one_that_is_only_commoner():
    groups = {"neutral": (4.5e-6, 0.5), "commoner": (1.5e-5, 0.5), "winning": (2e-6, 0.7)}
    rng, ages, tables = np.random.default_rng(0), np.linspace(20, 80, 20), []
    for name, (alpha, bias) in groups.items():
        shares = alpha * rng.lognormal(0, 0.3, (20, 1)) * curves.on_the_ring(7, 1.3 * ages, bias)
        partial, whole = rng.binomial(200_000, shares).T
        lines = {"subject": range(20), "age (years)": ages, "crypts": 200_000}
        tables.append(cohort(**lines, partial=partial, whole=whole, mark=name))
    settings = {"by": "mark", "control": "neutral", "mutation_rate": 4.5e-6, "n_stem": 7}
    found = scb.fit("human-colon", pd.concat(tables), **settings, draws=300, chains=2).to_dict()["mutants"]
    for name in ("commoner", "winning"):
        assert holds(found[name]["bias"], groups[name][1])
        assert holds(found[name]["mutation_fold"], groups[name][0] / 4.5e-6)
    assert found["winning"]["bias"]["low"] > 0.6
