"""Dispersion: the bank, the microscope, and fits of synthetic tips that were seen with flaws."""

from pathlib import Path

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import codes, interval, log_width, misses_by
from scipy import stats
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import cdist
from tips import tips, unrolled

import scbinfer as scb
from scbinfer.measurements.dispersion import summaries
from scbinfer.measurements.effort import QUICK, Simulations
from scbinfer.organs.preparation import prepare
from scbinfer.simulation import specimens

MAMMARY = scb.Lattice(20, 31, lateral_swaps=True)
LATTICE = "rows = 20\nwidth = 31\nlateral_swaps = true"
SMALL = {"draws": 300, "chains": 2}
MISFIT = {"poor_fit", "outside_model"}


def measurement(data=None, **settings):
    return prepare("mammary", data, "auto", **settings).fitted[0]


def refined(data, **settings):
    """A term that is precise around a ratio of 3, and draws there."""
    rng = np.random.default_rng(0)
    values = {"ratio": rng.lognormal(np.log(3), 0.3, 500), "k_d": np.ones(500)}
    own = measurement(data, **settings)
    term = own.term([own], [{}], Simulations(0))
    while term.refine(values, QUICK):
        pass
    return term, values


@pytest.fixture(scope="module")
def deep():
    """Larger cells than stated, a fifth of them missed, in three dimensions."""
    return scb.fit("mammary", tips(3, "3d", scale=1.2, detection=0.8), **SMALL)


# The bank and the microscope


def test_the_bank_gives_the_same_clones_however_many_are_asked_for():
    few, many = (specimens.banked(MAMMARY, 1.0, 20.0, count, np.inf) for count in (50, 600))
    assert len(many.sizes) == 600
    assert (few.sizes == many.sizes[:50]).all()
    assert (few.points == many.points[:, : few.sizes.sum()]).all()
    assert 50 < len(specimens.banked(MAMMARY, 1.0, 20.0, 600, events=1).sizes) < 600


def test_clones_are_cut_open_where_that_parts_the_fewest_mates():
    clones = specimens.fresh(MAMMARY, 10, 20, 30, np.random.default_rng(0))
    for x, y in np.split(clones.points, clones.starts[1:], axis=1):
        again = unrolled(y, (x + 7) % 31, 31)
        assert again[:, 0].max() == x.max()
        ours, theirs = (np.sort(cdist(own, own))[:, 1].sum() for own in (np.column_stack([x, y]), again))
        assert ours == pytest.approx(theirs)


def test_measures_are_those_of_their_definitions():
    cells = tips(3, "3d", 10)
    measures = summaries.of_table(cells, "3d")
    for clone, own in cells.groupby("clone"):
        points = own[["x", "y", "z"]].to_numpy()
        nearest = np.sort(cdist(points, points))[:, 1]
        extents = np.sqrt(np.linalg.eigvalsh(np.cov(points.T, ddof=0)) + (0.3 * nearest.mean()) ** 2)
        expected = [
            nearest.mean(),
            nearest.max(),
            minimum_spanning_tree(cdist(points, points)).max(),
            *extents,
        ]
        names = ["distance", "farthest", "gap", "depth", "breadth", "length"]
        assert [measures[name][clone] for name in names] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("view", ["flat", "projected", "3d"])
def test_simulate_agrees_with_an_independent_microscope(view):
    flaws = {"scale": 1.2, "detection": 0.7, "jitter": 0.3}
    ours = scb.synthetic_data("mammary", 3, clones=500, view=view, **flaws)
    first, second = (
        summaries.of_measures(summaries.of_table(own, view)) for own in (ours, tips(3, view, 500, **flaws))
    )
    assert (abs(first.mean() - second.mean()) < 4 * np.sqrt((first.var() + second.var()) / 500)).all()


def test_simulate_is_flat_and_whole_unless_a_view_is_asked_for():
    flat = scb.synthetic_data("mammary", 3, clones=300)
    assert list(flat.select_dtypes("integer")) == ["clone", "x", "y"]
    sizes, every = flat.groupby("clone").size(), scb.dispersion(MAMMARY, 3, 20).groupby("clone").size()
    assert abs(sizes.mean() - every.mean()) < 3.5 * sizes.sem()
    spreads = scb.synthetic_data("mammary", 3, view="3d").groupby("clone")[["x", "y", "z"]].std()
    assert spreads.idxmax(axis=1).value_counts().min() > 15  # tips point every way


# Settings


def test_the_view_and_the_priors_follow_from_the_data():
    whole = scb.synthetic_data("mammary", 3, clones=5)
    assert (measurement(whole).view, measurement(whole).flaws["scale"]) == ("flat", 1)
    assert str(measurement(whole).flaws["detection"]) == "Uniform(lower=0.6, upper=1)"
    assert measurement(tips(3, "3d", 5)).view == "3d"
    assert measurement(tips(3, "3d", 5), view="projected").view == "projected"
    assert measurement(tips(3, "flat", 5)).view == "projected"
    assert measurement(tips(3, "flat", 5), jitter=0.2).flaws["jitter"] == 0.2
    assert measurement(scb.dispersion(MAMMARY, 3, 20, 1)[["clone", "distance"]].round(2)).view == "flat"
    assert measurement().parameters == {}


def test_cells_that_overlap_in_projection_are_not_taken_for_another_unit():
    cells = measurement(tips(0.3, "projected", 20, scale=0.8), view="projected").data.table
    assert cells["distance"].median() < 0.5


@pytest.mark.parametrize(
    ("settings", "remedy"),
    [
        ({"view": "3d"}, "--view projected"),
        ({"view": "side"}, "projected"),
        ({"detection": 80}, "up to 1"),
        ({"detection": 0}, "share of cells found"),
        ({"by": "genotype", "control": "WT"}, "no model of mutants"),
    ],
)
def test_bad_settings_are_refused_with_a_remedy(settings, remedy):
    cells = tips(3, "projected", 6)
    if "by" in settings:
        cells["genotype"] = np.where(cells["clone"] < 3, "WT", "Kras")
    with pytest.raises(scb.InputError, match=remedy):
        scb.fit("mammary", cells, **settings)


def test_a_time_at_which_nothing_has_divided_is_refused(organ):
    path = organ(lattice=LATTICE, survival=None, dispersion="time = 1e-7\nmean = 1.5\nerror = 0.1")
    with pytest.raises(scb.InputError, match="hardly any cell has divided"):
        scb.fit(path)


# The likelihood


def test_the_summaries_scores_add_up_to_a_multivariate_t():
    term, values = refined(tips(3, "projected", 30), view="projected")
    mean, root = term._mean(values), term._root(term.epsilon)
    expected = stats.multivariate_t(shape=root @ root.T, df=30 - len(root), allow_singular=True).logpdf(
        term.observed - mean
    )
    assert term.pointwise(values).sum(axis=1) == pytest.approx(expected)


def test_the_bank_leaves_no_grid_marks():
    term, _ = refined(None)
    means = term._mean({"ratio": np.geomspace(2, 6, 20), "k_d": np.ones(20)})
    steps = np.diff(means[:, 0])
    assert 0.6 * steps.mean() < steps.min() < steps.max() < 1.5 * steps.mean()


def test_shifting_rotating_and_rescaling_change_nothing():
    cells = scb.synthetic_data("mammary", 3, clones=30)
    moved = (cells["x"] + 1j * cells["y"]).to_numpy() * 7.5 * np.exp(0.7j) + (300 - 40j)
    plain, values = refined(cells)
    other, _ = refined(cells.assign(x=moved.real, y=moved.imag), cell_diameter=7.5, view="flat")
    assert other.pointwise(values) == pytest.approx(plain.pointwise(values), abs=1e-3)


# Fits


def test_the_mammary_gland_keeps_its_result_and_shows_the_other_readings(fitted):
    fit = fitted("mammary")
    record = fit.to_dict()
    assert interval(fit) == pytest.approx([2.47, 4.0, 5.87], rel=0.08)
    assert codes(fit) == {"assumed_error", "sensitive"}
    assert list(record["parameters"]) == ["ratio", "n_stem_basal", "n_stem_luminal"]
    assert (record["weighting"], record["view"]) == ("clone", "flat")
    others = {own["value"]: own["ratio"]["median"] for own in record["alternatives"]}
    assert others == pytest.approx({"cell": 19.3, "projected": 20}, rel=0.15)
    assert record["other_weighting"]["ratio"]["median"] == others["cell"]


@pytest.mark.slow
def test_the_ratio_and_the_scale_are_recovered_in_three_dimensions(deep):
    assert misses_by(deep, "ratio", 3) < 3
    assert log_width(deep) < np.log(2.5)
    assert misses_by(deep, "scale", 1.2) < 3
    assert log_width(deep, "scale") < 0.1
    assert codes(deep) - {"not_converged"} == {"synthetic_data"}


@pytest.mark.slow
def test_arviz_can_leave_out_one_clone_at_a_time(deep):
    assert az.loo(deep.idata).n_data_points == 100
    shares = az.loo_pit(deep.idata, var_names="statistics")["statistics"]
    assert stats.kstest(shares, "uniform").pvalue > 0.001
    az.plot_ppc_dist(deep.idata, var_names="statistics", num_samples=5)
    az.plot_loo_pit(deep.idata, var_names="statistics")
    plt.close("all")


@pytest.mark.slow
def test_data_beyond_the_model_get_a_warning():
    crowded = pd.DataFrame({"clone": np.arange(120) // 4, "distance": 0.7})
    assert "outside_model" in codes(scb.fit("mammary", crowded, view="flat", scale=1, jitter=0, **SMALL))


@pytest.mark.parametrize("name", ["abc_mean", "abc_positions"])
def test_a_fit_saved_without_a_microscope_claims_none(name, tmp_path):
    scb.write_report(scb.load(Path(__file__).parent / f"formats/1/{name}.nc"), tmp_path)
    report = (tmp_path / "report.html").read_text()
    assert "Fearnhead" in report
    assert "Counting each cell once" in report
    assert "jitter" not in report


@pytest.mark.slow
@pytest.mark.parametrize("ratio", [1, 10])
def test_ratios_are_recovered_from_whole_numbers(ratio):
    fit = scb.fit("mammary", scb.synthetic_data("mammary", ratio), **SMALL)
    assert misses_by(fit, "ratio", ratio) < 3.3
    assert log_width(fit) < np.log(3)
    # The data at a ratio of 10 have a p-value near poor_fit's 0.01, which 600 draws put on either side.
    assert fit.to_dict()["predictive_p"] > 0.001
    assert codes(fit) - {"not_converged", "poor_fit"} == {"synthetic_data"}


@pytest.mark.slow
def test_a_projection_is_assumed_aloud_and_recovered():
    fit = scb.fit("mammary", tips(3, "projected", detection=0.75), **SMALL)
    assert misses_by(fit, "ratio", 3) < 3
    assert log_width(fit) < np.log(2.5)
    assert "assumed_reading" in codes(fit)


@pytest.mark.slow
def test_distances_alone_recover_the_ratio():
    cells = tips(3, "3d", scale=1.2, detection=0.8)
    distances = cells.groupby("clone").apply(
        lambda own: pd.Series(np.sort(cdist(own[["x", "y", "z"]], own[["x", "y", "z"]]))[:, 1])
    )
    table = distances.rename("distance").reset_index("clone").assign(synthetic=True)
    fit = scb.fit("mammary", table, view="3d", **SMALL)
    assert misses_by(fit, "ratio", 3) < 3
    assert not codes(fit) & MISFIT


@pytest.mark.slow
@pytest.mark.parametrize(
    ("view", "flaw", "sign"),
    [
        ("3d", {"width": 22}, "lattice.width were too large"),
        ("projected", {"width": 42}, "lattice.width were too small"),
        ("3d", {"pairs": 0.8, "clones": 200}, "two clones of one colour"),
    ],
)
def test_a_wrong_model_is_named(view, flaw, sign):
    fit = scb.fit("mammary", tips(3, view, detection=0.8, **flaw), view=view, **SMALL)
    assert any(own["code"] == "poor_fit" and sign in own["message"] for own in fit.warnings)


@pytest.mark.slow
def test_the_evidence_finds_the_width_and_a_prior_the_time(organ):
    time = 'time = { dist = "LogNormal", mu = 3, sigma = 0.25 }'
    path = organ(lattice=LATTICE.replace("31", "[22, 31]"), survival=None, dispersion=time)
    fit = scb.fit(path, tips(3, "3d", width=22, time=14, detection=0.8), **SMALL)
    assert fit.to_dict()["choices"]["width"]["22"] > 0.99
    assert misses_by(fit, "ratio", 3) < 3
    assert misses_by(fit, "time", 14) < 3


@pytest.mark.slow
def test_survival_and_dispersion_are_fitted_together_or_one_checks_the_other(organ):
    tables = {
        "lattice": "rows = 12\nwidth = 16\nlateral_swaps = true",
        "priors": 'k_d = { dist = "LogNormal", mu = -0.7, sigma = 0.7 }',
        "protocol": "clones = 200\nrows = [0, 1, 2, 3]\ntimes = [2, 4, 8]",
    }
    survival = scb.synthetic_data(organ("followed", **tables), 2, 0.4)
    fixed = organ("fixed", survival=None, dispersion="time = 25", **tables)
    cells = scb.synthetic_data(fixed, 2, 0.4, clones=100, view="3d")
    both = organ("both", dispersion="time = 25", **tables)
    fit, alone = (
        scb.fit(both, [survival, cells], **SMALL),
        scb.fit(organ("followed", **tables), survival, **SMALL),
    )
    assert misses_by(fit, "ratio", 2) < 3
    assert misses_by(fit, "k_d", 0.4) < 3
    assert log_width(fit) < 0.7 * log_width(alone)
    assert not codes(fit) & {"conflict", *MISFIT}

    for ratio, fails in ((2, False), (30, True)):
        scb.synthetic_data(fixed, ratio, 0.4, clones=100, view="3d").to_csv(
            both.parent / "cells.csv", index=False
        )
        survival.to_csv(both.parent / "clones.csv", index=False)
        files = {
            "survival": 'niche_rows = 4\nfile = "clones.csv"',
            "dispersion": 'time = 25\nfile = "cells.csv"',
        }
        checked = scb.fit(organ("checked", **files, **tables), use=["survival"], **SMALL)
        assert ("failed_check" in codes(checked)) == fails
