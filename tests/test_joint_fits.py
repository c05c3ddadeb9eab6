"""Several measurements in one posterior, and what is said of how they agree."""

import json
import re
from pathlib import Path

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import COUNTING, codes, interval, log_width, misses_by

import scbinfer as scb
from scbinfer.organs.preparation import prepare
from scbinfer.report.verdict import verdict

# 2.5%, 50% and 97.5% of the ratio and of k_d, by brute force on a grid with an independent simulator.
EXPECTED = {
    ("intestine", "survival,long_term"): [(1.56, 2.92, 5.05), (0.128, 0.162, 0.221)],
    ("large-intestine", "all"): [(0.15, 0.43, 1.15), (0.344, 0.407, 0.482)],
    ("intestine", "all"): [(1.26, 2.01, 2.96), (0.185, 0.208, 0.235)],
}


def experiment(ratio, seed):
    return scb.synthetic_data("intestine", ratio, 0.4, clones=400, seed=seed)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "use"), EXPECTED)
def test_joint_posteriors_match_brute_force(fitted, name, use):
    fit = fitted(name, use=use, **COUNTING if (name, use) == ("intestine", "all") else {})
    np.testing.assert_allclose(interval(fit), EXPECTED[name, use][0], rtol=0.12)
    np.testing.assert_allclose(interval(fit, "k_d"), EXPECTED[name, use][1], rtol=0.04)
    assert "conflict" not in codes(fit)


@pytest.mark.slow
def test_each_measurement_is_shown_alone(fitted, tmp_path):
    fit = fitted("intestine", use="all", **COUNTING)
    alone = {own["name"]: own["alone"]["ratio"] for own in fit.to_dict()["measurements"]}
    assert alone["survival"] == pytest.approx({"low": 0.67, "median": 2.19, "high": 6.65}, rel=0.15)
    assert alone["sizes"] == pytest.approx({"low": 0.48, "median": 2.83, "high": 14.9}, rel=0.3)
    assert len(scb.plot(fit, "measurements").axes) == 2
    fit.save(tmp_path / "fit.nc")
    scb.write_report(scb.load(tmp_path), tmp_path)
    assert all(name in (tmp_path / "measurements.svg").read_text() for name in alone)


def test_what_is_not_fitted_is_checked(fitted):
    fit = fitted("intestine")
    measurements = {own["name"]: own["fitted"] for own in fit.to_dict()["measurements"]}
    assert measurements == {"survival": True, "long_term": False, "sizes": False}
    assert "trust" not in verdict(fit)


@pytest.mark.slow
def test_files_of_two_ratios_conflict_and_files_of_one_do_not(cli, tmp_path):
    for name, ratio, seed in (("low", 0.6, 1), ("high", 9, 2)):
        experiment(ratio, seed).to_csv(tmp_path / f"{name}.csv", index=False)
    result = cli("fit", "intestine", "--data", "low.csv", "--data", "high.csv", "--draws", 300, "--json")
    (message,) = (
        own["message"] for own in json.loads(result.stdout)["warnings"] if own["code"] == "conflict"
    )
    assert re.search(r"ratio is 0\.\d+ .* from survival but \d+\.?\d* .* from survival_2", message)

    one, both = (scb.fit("intestine", [experiment(2, seed) for seed in range(n)], draws=300) for n in (1, 2))
    assert codes(both) == {"synthetic_data"}
    assert log_width(both) / log_width(one) == pytest.approx(2**-0.5, rel=0.2)


def test_held_out_data_of_another_tissue_fail_their_check(organ, tmp_path):
    path = organ(protocol="clones = 800\nrows = [0, 1, 2, 3]\ntimes = [2]")
    scb.synthetic_data(path, 0.5).to_csv(tmp_path / "early.csv", index=False)
    late = organ("late", protocol="clones = 800\nrows = [0, 1, 2, 3]\ntimes = [12]")
    path = organ(survival='niche_rows = 4\nfile = "early.csv"', long_term='file = "late.csv"')
    for ratio in (0.5, 8):
        scb.synthetic_data(late, ratio).to_csv(tmp_path / "late.csv", index=False)
        fit = scb.fit(path, draws=1000)
        assert (
            ("failed_check" in codes(fit))
            == (
                "Take care"
                in verdict(fit).replace(
                    "Take care: the data are synthetic.",
                    "",
                )
            )
            == (ratio == 8)
        )


@pytest.mark.slow
def test_a_joint_experiment_is_simulated_started_and_recovered(cli, tmp_path):
    words = "simulate intestine --use survival,sizes --ratio 1 --k-d 0.25 --clones 500 --out x.csv"
    assert "--data x-survival.csv --data x-sizes.csv" in cli(*words.split()).stdout
    fit = scb.fit("intestine", [tmp_path / "x-sizes.csv", tmp_path / "x-survival.csv"], draws=300)
    assert max(misses_by(fit, "ratio", 1), misses_by(fit, "k_d", 0.25)) < 3.3
    assert cli("init", "mine", "--use", "all").exit_code == 0
    assert len(scb.synthetic_data(tmp_path / "mine.toml", 2, clones=20)) == 3


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_arviz_can_use_the_fits(fitted):
    joint, belt, ring = (
        fitted("intestine", use="all", **COUNTING),
        fitted("intestine", use="sizes", **COUNTING),
        fitted("intestine", "ring", **COUNTING),
    )
    assert float(joint.idata["prior"]["ratio"].median()) == pytest.approx(2, rel=0.1)
    for name in joint.idata["log_likelihood"]:
        assert np.isfinite(az.loo(joint.idata, var_name=name).elpd)
    assert set(az.compare({"belt": belt.idata, "ring": ring.idata}).index) == {"belt", "ring"}
    for idata in (fitted("intestine").idata, belt.idata):
        assert az.plot_ppc_dist(idata, kind="ecdf").viz["figure"].item().axes
        assert az.plot_loo_pit(idata).viz["figure"].item().axes
    plt.close("all")


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"use": "size"}, "Did you mean 'sizes'"),
        ({"use": "all", "method": "ring"}, "ring does not fit survival.*--use"),
        ({"data": ["a.csv", "./a.csv"]}, "given twice"),
        ({"data": []}, "empty"),
        ({"view": "3d"}, r"no \[dispersion\]"),
    ],
)
def test_wrong_selections_are_named(settings, cause):
    with pytest.raises(scb.InputError, match=cause):
        scb.fit("intestine", **settings)


def test_nothing_above_the_measurements_asks_for_a_kind():
    root = Path(scb.__file__).parent
    asks = re.compile(
        r"""((?<!dtype)\.kind|\.table|\.method) (==|!=|in) ["(]|"""
        r"""organ\.(survival|long_term|sizes|dispersion)\b"""
    )
    above = [
        path
        for path in root.rglob("*.py")
        if not {"measurements", "reading"} & set(path.relative_to(root).parts)
    ]
    assert len(above) > 40
    assert not [path.name for path in above if asks.search(path.read_text("utf-8"))]


def test_the_organs_data_join_the_users_only_where_no_file_replaces_them():
    early = experiment(2, 0)
    late = early.assign(time=early["time"] + 50)

    def fitted_from(data, use=None):
        return {own.name: own.data.table["time"].max() for own in prepare("intestine", data, use=use).fitted}

    assert fitted_from([late, early], "survival,long_term") == {"survival": 3, "long_term": 53}
    assert fitted_from({"long_term": late}) == fitted_from(late, "long_term") == {"long_term": 53}
    assert fitted_from(early, "all") == {"survival": 3}
    assert fitted_from(early, "sizes") == {"survival": 3, "sizes": 21}


def test_simulated_files_follow_the_organs_reading(tmp_path):
    text = "time_unit = 'day'\n[lattice]\nwidth = 5\n[priors]\nk_d = 0.3\n[survival]\nniche_rows = 4\n"
    text += "[sizes]\nniche_rows = 4\n[protocol]\nclones = 40\nrows = [0, 1]\ntimes = [2, 4]\n"
    (path := tmp_path / "a.toml").write_text(text + "[reading]\ntime_unit = 'hour'\nrow_origin = 1")
    survival, sizes = prepare(path, scb.synthetic_data(path, 2)).fitted
    assert set(survival.cohorts["time"]) == set(sizes.bins["time"]) == {2, 4}
    assert set(survival.cohorts["row"]) == {0, 1}
