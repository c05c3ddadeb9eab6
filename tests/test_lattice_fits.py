"""The lattice likelihood, against brute-force posteriors and known rates."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from helpers import codes, interval, log_width, misses_by, on_a_grid

import scbinfer as scb
from scbinfer.inference import solving, tables
from scbinfer.measurements.effort import Effort
from scbinfer.organs.preparation import prepare

# 2.5%, 50% and 97.5%, by brute force on a grid with an independent simulator.
EXPECTED = {
    "intestine": {"ratio": (0.67, 2.19, 6.65), "k_d": (0.112, 0.194, 0.267), "n_stem": (12, 21, 39)},
    "large-intestine": {"ratio": (0.28, 0.82, 1.72), "k_d": (0.336, 0.406, 0.487), "n_stem": (8, 13, 19)},
}
WEIGHTS = {"intestine": 0.56, "large-intestine": 0.54}
FIVE_ROWS = pd.DataFrame(
    [(row, time, 1, 1600) for row in range(5) for time in (1, 2, 3)],
    columns=["row", "time", "survived", "total"],
)
FREE_K_D = 'k_d = { dist = "LogNormal", mu = -1.2, sigma = 1 }'


@pytest.mark.parametrize("name", EXPECTED)
def test_posteriors_match_brute_force(fitted, name):
    fit = fitted(name)
    for parameter, expected in EXPECTED[name].items():
        assert (abs(interval(fit, parameter) / expected - 1) <= [0.2, 0.1, 0.2]).all(), parameter
    assert fit.summary()["r_hat"].max() <= 1.01
    assert fit.summary()["ess"].min() >= 1000
    assert fit.to_dict()["same_clones_weight"] == pytest.approx(WEIGHTS[name], abs=0.03)
    assert not fit.warnings


@pytest.mark.slow
@pytest.mark.parametrize("name", EXPECTED)
def test_the_tables_own_error_is_under_three_percent(name):
    # The ratio's log has a posterior s.d. of 0.5, so 3% at the median is a rank of 0.024.
    ranks = [on_a_grid(name, seed=seed)[1]("ratio", EXPECTED[name]["ratio"][1]) for seed in range(5)]
    assert (abs(np.subtract(ranks, 0.5)) < 0.024).all()


@pytest.mark.parametrize("name", EXPECTED)
def test_quadrature_agrees_with_the_sampler(fitted, name):
    evidence, rank = on_a_grid(name, points=121)
    # The two find the same-clones weight from different draws, and 1% of it is 0.14 of the log evidence.
    assert fitted(name).to_dict()["log_evidence"] == pytest.approx(evidence, abs=0.3)
    for parameter in ("ratio", "k_d"):
        # With 2,500 effective draws, a rank's standard error is 0.01 at the median and 0.003 at the ends.
        ranks = rank(parameter, interval(fitted(name), parameter))
        assert (abs(ranks - [0.025, 0.5, 0.975]) < [0.012, 0.04, 0.012]).all()


@pytest.mark.slow
def test_a_noisy_table_is_measured_and_warned_of(fitted, monkeypatch):
    assert fitted("intestine").to_dict()["simulation_error"] < 0.05
    looks = scb.synthetic_data("intestine", 2, 0.5, clones=100_000).groupby(["row", "time"], as_index=False)
    table = looks["survived"].agg(survived="sum", total="size").assign(synthetic=True)
    rough, close_in = Effort(1 / 100), tables.close_in
    monkeypatch.setattr(solving, "_AIMS", ())
    monkeypatch.setattr(solving, "_MOST_PASSES", 1)
    monkeypatch.setattr(tables, "DRAFT", tables.SKETCH)
    monkeypatch.setattr(tables, "close_in", lambda cases, _, rng: close_in(cases, rough, rng))
    fits = [scb.fit("intestine", table, seed=seed, draws=300) for seed in range(8)]
    logs = np.log([fit.idata["posterior"]["k_d"].to_numpy().ravel() for fit in fits])
    found = logs.mean(axis=1).std(ddof=1) / logs.std(axis=1).mean()
    assert 0.4 < np.mean([fit.to_dict()["simulation_error"] for fit in fits]) / found < 2.5
    assert any("Monte Carlo error of the simulated tables" in own["message"] for own in fits[0].warnings)


def test_the_long_term_prediction_falls_short_as_it_is(fitted):
    held_out = pd.DataFrame(fitted("intestine").to_dict()["long_term"])
    np.testing.assert_allclose(held_out["median"], [0.19, 0.13, 0.07, 0.03], atol=0.01)
    assert (held_out["median"] < held_out["observed"]).all()


@pytest.mark.parametrize("ratio", [0.3, 3, 30])
def test_known_rates_are_recovered(ratio):
    fit = scb.fit("intestine", scb.synthetic_data("intestine", ratio, 0.5, clones=4000))
    assert misses_by(fit, "ratio", ratio) < 3.3
    assert misses_by(fit, "k_d", 0.5) < 3.3
    assert log_width(fit) < np.log(6)  # the prior spans 360-fold
    assert codes(fit) == {"synthetic_data"}


@pytest.mark.parametrize(
    "lattice", ['noise = "tectonic"', 'width = 5\nnoise = "dispersal"\ndispersal_range = 2', "rows = 40"]
)
def test_known_rates_are_recovered_on_the_forward_engines_lattices(organ, lattice):
    path = organ(lattice=lattice, protocol="clones = 3000\nrows = [0, 1, 2, 3]\ntimes = [1, 2]")
    fit = scb.fit(path, scb.synthetic_data(path, 3), draws=300)
    assert misses_by(fit, "ratio", 3) < 3.3
    assert log_width(fit) < np.log(2.5)


@pytest.mark.slow
def test_misread_rows_are_allowed_for():
    """The rows are misread here, not by the package's own simulator."""
    table, rng = scb.synthetic_data("large-intestine", 0.25, 0.5, clones=1600), np.random.default_rng(0)
    slips = rng.choice([-1, 0, 1], 1601, p=[0.1, 0.8, 0.1])
    fates = scb.synthetic_data("large-intestine", 0.25, 0.5, data=FIVE_ROWS).groupby(["row", "clone"])[
        "survived"
    ]
    fates = fates.agg(list).groupby("row").agg(list)
    true_rows = (table["row"] + slips[table["clone"]]).clip(0)
    looks = zip(true_rows, table["clone"], table["time"].astype(int), strict=True)
    table["survived"] = [fates[row][clone - 1][time - 1] for row, clone, time in looks]
    assert misses_by(scb.fit("large-intestine", table, draws=300), "ratio", 0.25) > 3.3
    for error in (0.2, {"dist": "Uniform", "lower": 0, "upper": 0.4}):
        assert misses_by(scb.fit("large-intestine", table, row_error=error, draws=300), "ratio", 0.25) < 2.5


@pytest.mark.slow
def test_one_line_a_clone_with_the_time_of_its_loss_gives_the_fit_of_its_history(organ):
    protocol = "clones = 400\nrows = [0, 1, 2, 3]\ntimes = [1, 2, 4]"
    path = organ(survival='niche_rows = 4\nloss = "first_exit"', protocol=protocol)
    table = scb.synthetic_data(path, 2)
    ends = table[(table["survived"] == 0) | (table["time"] == 4)].drop_duplicates("clone")
    whole, brief = (scb.fit(path, own, draws=200) for own in (table, ends))
    pd.testing.assert_frame_equal(brief.summary(), whole.summary())
    assert codes(brief) - codes(whole) == {"assumed_reading"}


@pytest.mark.slow
def test_histories_under_first_exit_loss_censor_clones_that_drop_out(organ):
    protocol = "clones = 4000\nrows = [0, 1, 2, 3]\ntimes = [1, 2, 4, 6]"
    path = organ(survival='niche_rows = 4\nloss = "first_exit"', priors=FREE_K_D, protocol=protocol)
    table = scb.synthetic_data(path, 2, 0.4)
    fit = scb.fit(path, table[(table["clone"] % 3 > 0) | (table["time"] <= 2)], draws=500)
    assert misses_by(fit, "ratio", 2) < 3.3
    assert misses_by(fit, "k_d", 0.4) < 3.3
    assert fit.to_dict()["same_clones_weight"] == 1  # the likelihood is exact
    assert codes(fit) == {"synthetic_data"}


def test_the_papers_intestine_design_cannot_fix_the_ratio(organ):
    path = organ(
        lattice="rows = 20\nwidth = 8\nlateral_swaps = true",
        survival='niche_rows = 5\nloss = "first_exit"',
        protocol="clones = 45\nrows = [0, 1, 2, 3, 4]\ntimes = [0.5]",
    )
    table = scb.synthetic_data(path, 1)
    assert "weakly_identified" in codes(scb.fit(path, table, draws=500))
    assert "short_time" in codes(scb.fit(path, table, "gaussian", draws=500))


def test_impossible_data_fail_the_predictive_check_and_a_short_run_the_diagnostics():
    upside_down = pd.DataFrame({"row": [0, 1, 2, 3], "time": 2, "survived": [20, 90, 90, 95], "total": 100})
    fit = scb.fit("intestine", upside_down, draws=30)
    messages = {
        code: " ".join(own["message"] for own in fit.warnings if own["code"] == code) for code in codes(fit)
    }
    assert "row 0 at day 2" in messages["poor_fit"]
    assert "--draws" in messages["not_converged"]


def test_the_kidney_is_synthetic_and_its_file_is_what_its_command_writes(fitted, cli, tmp_path):
    fit = fitted("kidney")
    assert fit.to_dict()["synthetic"]
    assert "no evidence about kidneys" in fit.to_dict()["data"]["caveats"][0]
    assert list(fit.summary().index) == ["ratio", "n_stem"]
    assert misses_by(fit, "ratio", 16) < 3.3
    cli("simulate", "kidney", "--ratio", 16, "--seed", 0, "--out", "again.csv")
    pd.testing.assert_frame_equal(
        prepare("kidney", tmp_path / "again.csv").fitted[0].cohorts, prepare("kidney").fitted[0].cohorts
    )


@pytest.mark.slow
def test_the_model_can_be_extended():
    with scb.build_model("intestine") as built:
        pm.Normal("measured k_d", built["k_d"], 0.01, observed=0.25)
        assert pm.draw(built["survived"], random_seed=0).shape == (12,)
        idata = pm.sample_smc(300, chains=2, cores=1, random_seed=0, progressbar=False)
        pm.compute_log_likelihood(idata, var_names=["survived"], progressbar=False)
    assert idata["log_likelihood"]["survived"].sizes["cohort"] == 12
    assert float(idata["posterior"]["k_d"].median()) == pytest.approx(0.247, abs=0.005)


@pytest.mark.slow
def test_data_that_drive_the_rates_far_past_their_priors_are_refused():
    none_survive = pd.DataFrame({"row": [0, 1, 2, 3], "time": 1, "survived": 0, "total": 500})
    with pytest.raises(scb.InputError, match="too far to simulate"):
        scb.fit("intestine", none_survive)


@pytest.mark.parametrize("setting", [{"by": "row"}, {"needs_data": False}, {"pool": "no"}])
def test_a_wrong_setting_is_named(setting):
    with pytest.raises(scb.InputError, match=next(iter(setting))):
        scb.fit("kidney", **setting)
