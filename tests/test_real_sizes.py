"""Clone sizes as they really come: pooled mice, imperfect models, measured angles and strong mutants."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import COUNTING, codes, interval, log_width, misses_by
from quadrature import TIMES, ring_scores, scored, sizes_table

import scbinfer as scb
from scbinfer.measurements.grid import NUMPY
from scbinfer.measurements.sizes import angles
from scbinfer.organs.preparation import prepare
from scbinfer.report.answer import sentence

ANGLES = Path(__file__).parents[2] / "shared/outside/yum2021_angles.csv"
GROUPS = {"by": "genotype", "control": "WT"}
needs_angles = pytest.mark.skipif(not ANGLES.is_file(), reason="the measured angles cannot be bundled")


def pooled(paces, clones=3000):
    """A ring of five at a rate of 0.1, whose days each have a pace of their own."""
    rng, scores = np.random.default_rng(0), ring_scores(5)
    counts = [
        scored(rng, scores, np.log(0.1 * (time - 1)) + own, clones)
        for time, own in zip(TIMES, paces, strict=True)
    ]
    return sizes_table(TIMES, counts).assign(synthetic=True)


@pytest.mark.slow
def test_days_that_differ_in_pace_widen_the_interval_until_it_holds_the_rate():
    table = pooled([0.3, 0.3, -0.2, 0.35, 0.2])
    allowed, counted = (
        scb.fit("intestine", table, "ring", n_stem=5, draws=400, pool=True, **own) for own in ({}, COUNTING)
    )
    assert misses_by(counted, "replacement_rate", 0.1) > 4
    assert misses_by(allowed, "replacement_rate", 0.1) < 2
    assert log_width(allowed, "replacement_rate") > 4 * log_width(counted, "replacement_rate")
    assert list(allowed.summary().index) == ["n_stem", "replacement_rate", "delay", "batch_spread", "misfit"]
    assert "poor_fit" in codes(counted) - codes(allowed)


@pytest.mark.slow
def test_a_wrong_width_still_gets_a_warning_and_the_figure_shows_the_miss():
    fit = scb.fit("intestine", use="sizes", width=3, draws=400)
    (message,) = (own["message"] for own in fit.warnings if "variance of counting" in own["message"])
    assert "lattice.width" in message
    assert fit.to_dict()["variance_factor"]["low"] > 1.5
    assert "95% with the misfit" in [own.get_text() for own in scb.plot_ppc(fit).legends[0].get_texts()]


@pytest.mark.slow
def test_the_small_intestine_with_batches_and_misfit(fitted):
    # By quadrature, with an independent simulator.
    np.testing.assert_allclose(interval(fitted("intestine", use="all")), [1.27, 2.08, 3.14], rtol=0.08)
    np.testing.assert_allclose(
        interval(fitted("intestine", use="all"), "k_d"), [0.177, 0.204, 0.235], rtol=0.03
    )
    ring = fitted("intestine", "ring")
    np.testing.assert_allclose(interval(ring, "replacement_rate"), [0.084, 0.099, 0.160], rtol=0.05)
    assert ring.to_dict()["choices"]["n_stem"]["5"] == pytest.approx(0.80, abs=0.03)
    assert not codes(ring) | codes(fitted("intestine", use="all"))


def test_the_synthetic_misfit_has_the_stated_variance():
    (sizes,) = prepare("intestine", None, "ring").fitted
    plan, rng = sizes.synthetic.plan().resized(500), np.random.default_rng(0)
    truth = {"replacement_rate": 0.1, "delay": 1, "misfit": 0.2}
    counts = np.array(
        [sizes.synthetic.perform(plan, truth, {"n_stem": 5}, rng).table["count"][0] for _ in range(600)]
    )
    clones, share = plan.counts[0], counts.mean() / plan.counts[0]
    assert counts.var() / (clones * share * (1 - share)) == pytest.approx(
        1 + (clones - 1) * 0.04 / 1.04, rel=0.2
    )


@pytest.mark.parametrize(("blur", "gap"), [(0.3, 20), (0.05, 60), (0, 0)])
def test_the_chances_of_an_angle_are_those_of_drawing_one(blur, gap):
    rng, sizes = np.random.default_rng(0), np.arange(1, 12)[:, None].repeat(40_000, axis=1)
    partial = np.minimum(360 * sizes / 11 * np.exp(blur * rng.standard_normal(sizes.shape)), 360)
    drawn = np.where(sizes < 11, partial, 360 - gap * rng.standard_exponential(sizes.shape)).clip(0)
    shares = np.array([np.histogram(own, np.linspace(0, 360, 13))[0] for own in drawn]).T / 40_000
    found = angles.binned(NUMPY, angles.spans(11), np.array([blur], float), np.array([gap], float))
    np.testing.assert_allclose(found, shares, atol=0.01)
    assert angles.bin_of(np.array([0.1, 30, 359.9, 360])).tolist() == [1, 2, 12, 12]


def test_angles_get_wider_crypts_unless_the_user_says():
    table = pd.DataFrame({"time": [4, 4, 8], "angle": [20, 75, 344]})

    def widths(**settings):
        return prepare("intestine", table, **settings).organ.tissue.widths

    assert (widths(), widths(width="9,11"), widths(parts=8)) == ((8, 10, 12, 16), (9, 11), (5,))
    assert {"blur", "gap"} <= prepare("intestine", table).parameters.keys()
    assert "blur" not in prepare("intestine", table, parts=8).parameters


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"n_stem": 5}, "--method ring"),
        ({"n_stem": "5-7", "method": "ring"}, "such as 5,6,7"),
        ({"n_stem": 1, "method": "ring"}, "n_stem"),
        ({"width": 0}, "width"),
        ({"misfit": -1}, "misfit"),
        ({"mechanism": "pace"}, "--method ring"),
    ],
)
def test_wrong_settings_are_named(settings, cause):
    with pytest.raises(scb.InputError, match=cause):
        scb.fit("intestine-mutants", **settings)


def test_angles_on_a_narrow_ring_are_warned_of():
    (own,) = prepare("intestine", pd.DataFrame({"time": 4, "angle": [20, 75]}), "ring", n_stem=5).fitted
    assert [code for code, _ in own.account().warnings()] == ["sensitive"]


def test_a_mutants_own_file_bounds_the_delay_that_it_shares():
    files = [
        pd.DataFrame({"genotype": name, "time": [first, 14], "size": 1, "parts": 8, "count": 9})
        for name, first in (("WT", 7), ("Kras", 2))
    ]
    assert prepare("intestine", files, **GROUPS).parameters["delay"].prior.upper == 2


@pytest.mark.slow
def test_the_ring_is_simulated_and_designed_for_with_mice(cli, tmp_path):
    said = cli(
        "simulate", "intestine", "--method", "ring", "--replacement-rate", 0.1, "--out", "a.csv"
    ).stdout
    assert "--method ring" in said
    fit = scb.fit("intestine", tmp_path / "a.csv", "ring", n_stem=5, draws=300, pool=True)
    assert misses_by(fit, "replacement_rate", 0.1) < 3
    words = "design intestine --method ring --clones 1500 --times 21 --mice 5,60 --spread 0.4 --replicates 3"
    few, many = json.loads(cli(*words.split(), "--json").stdout)["designs"]
    assert (few["mice"], many["mice"]) == (5, 60)
    assert np.log(few["width"]) > 1.4 * np.log(many["width"])
    assert "from 5 mice" in cli(*words.split()).stdout.replace("\n", " ")


def test_survival_has_batches_only_where_each_time_has_its_own_clones(organ, fitted):
    protocol = "clones = 400\nrows = [0, 1]\ntimes = [1, 2, 3]"
    for same, expected in (("true", False), ("false", True)):
        path = organ(survival=f"niche_rows = 4\nsame_clones = {same}", protocol=protocol)
        assert ("batch_spread" in prepare(path, scb.synthetic_data(path, 2)).parameters) == expected
    fit = fitted("intestine")
    assert "cannot show how mice differ" in fit._account(fit._analysis.fitted[0]).limits()[0]


@pytest.mark.slow
@pytest.mark.parametrize("advantage", [0.3, 8])
def test_weak_and_strong_mutants_are_recovered(organ, advantage):
    priors = 'ratio = { dist = "LogNormal", mu = 0.5, sigma = 0.3 }\n'
    priors += 'k_d = { dist = "LogNormal", mu = -1.5, sigma = 0.3 }'
    protocol = "clones = 1200\ntimes = [2, 3, 5, 10]"
    path = organ(survival="", sizes="niche_rows = 4\ndelay = 1", priors=priors, protocol=protocol)
    fit = scb.fit(path, scb.synthetic_data(path, 2, 0.2, advantage=advantage), draws=300, **GROUPS)
    low, median, high = np.log(interval(fit, "advantage[mutant]"))
    assert abs(median - np.log(advantage)) < 3.3 * (high - low) / 3.92 < 1
    assert "lower_bound" not in codes(fit)


@pytest.mark.slow
def test_a_mutant_that_has_filled_every_crypt_gives_only_a_lower_bound(organ):
    path = organ(
        survival="",
        sizes="niche_rows = 4\ndelay = 1",
        protocol="clones = 300\ntimes = [12, 20]",
        priors='ratio = 1\nk_d = { dist = "LogNormal", mu = -1, sigma = 0.3 }',
    )
    fit = scb.fit(path, scb.synthetic_data(path, advantage=8), **GROUPS)
    assert fit.to_dict()["lower_bounds"] == ["advantage[mutant]"]
    assert "at least" in sentence(fit)


@pytest.mark.slow
def test_a_mutants_own_pace_is_found():
    world = {"method": "ring", "n_stem": 5, "mechanism": "pace", "advantage": 0.6, "clones": 3000}
    table = scb.synthetic_data("intestine", replacement_rate=0.05, **world)
    fast = scb.synthetic_data("intestine", replacement_rate=0.15, **world)
    table = pd.concat([table[table["genotype"] == "WT"], fast[fast["genotype"] != "WT"]])
    fit = scb.fit("intestine", table, "ring", n_stem=5, mechanism="bias,pace", draws=400, **GROUPS)
    assert fit.to_dict()["choices"]["mechanism"]["pace"] > 0.95
    low, _, high = interval(fit, "pace[mutant]")
    assert 1.5 < low < 3 < high < 6


@pytest.mark.slow
@needs_angles
def test_one_groups_angles_give_the_time_to_monoclonality_and_only_a_lower_bound_on_n():
    table = pd.read_csv(ANGLES).query("genotype == 'WT'").drop(columns="genotype")
    fit = scb.fit("intestine", table, "ring", draws=500, chains=2)
    record = fit.to_dict()
    assert record["mean_monoclonal_time"] == pytest.approx({"low": 34, "median": 46, "high": 63}, rel=0.06)
    assert sum(own for size, own in record["choices"]["n_stem"].items() if int(size) >= 16) == pytest.approx(
        0.46, abs=0.06
    )
    assert {"extra_scatter", "lower_bound"} <= codes(fit)
    assert "monoclonal" in sentence(fit)
    assert "30" not in sentence(fit).split("(")[0]
