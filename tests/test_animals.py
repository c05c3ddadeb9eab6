"""The hierarchical model."""

import numpy as np
import pandas as pd
import pytest
from helpers import COUNTING, codes, interval, log_width
from scipy.interpolate import CubicSpline
from scipy.special import gammaln, softmax
from scipy.stats import binom, norm

import scbinfer as scb

RATIOS = 2 * np.exp(0.7 * np.array([-1.53, -0.89, -0.49, -0.16, 0.16, 0.49, 0.89, 1.53]))  # normal scores


@pytest.fixture(scope="module")
def table():
    tables = [scb.synthetic_data("intestine", r, 0.6, clones=600, seed=n) for n, r in enumerate(RATIOS)]
    return pd.concat(own.assign(animal=f"m{n}") for n, own in enumerate(tables))


@pytest.fixture(scope="module")
def fit(table):
    return scb.fit("intestine", table)


@pytest.mark.slow
def test_the_interval_is_wider_than_the_pooled_one_and_holds_the_truth(table, fit):
    pooled = scb.fit("intestine", table, pool=True, draws=500)
    assert log_width(fit) > 2 * log_width(pooled)
    for name, truth in {"ratio": 2, "k_d": 0.6, "ratio_spread": 0.7}.items():
        low, _, high = interval(fit, name)
        assert low < truth < high, name
    # This posterior diverges in about as many draws as are warned of, so either outcome is right.
    assert codes(fit) - {"not_converged"} == {"synthetic_data"}
    assert fit.to_dict()["divergences"] < 40
    assert fit.summary().loc[["ratio", "k_d", "ratio_spread"], "r_hat"].max() <= 1.01
    assert "pooled_animals" in codes(pooled)


@pytest.mark.slow
def test_each_animal_is_reported_and_survives_saving(fit, tmp_path):
    scb.write_report(fit, tmp_path)
    loaded = scb.load(tmp_path)
    each = loaded.idata["posterior"]["animal_ratio"].sel(animal=[f"m{n}" for n in range(8)])
    assert np.corrcoef(np.log(each.median(["chain", "draw"])), np.log(RATIOS))[0, 1] > 0.9
    assert interval(loaded, "ratio[m7]")[0] > interval(loaded, "ratio[m0]")[2]
    assert (tmp_path / "animals.svg").is_file()


@pytest.mark.slow
def test_the_evidence_is_that_of_quadrature_over_every_animal(organ):
    """With k_d fixed, each animal's ratio is summed here on a fine grid, by the test's own binomial."""
    protocol = "clones = 240\nrows = [0, 1, 2, 3]\ntimes = [2]"
    path = organ(protocol=protocol)
    table = scb.synthetic_data(path, 2, animals=4, spread=0.6)
    counts = table.groupby(["animal", "row"])["survived"].agg(["sum", "size"]).to_numpy().reshape(4, 4, 2)
    nodes = np.linspace(-6, 5, 45)
    chances = [scb.survival(scb.Lattice(20, 5), np.exp(own), 2, tissues=20_000)[0] for own in nodes]
    logs = np.linspace(-6, 5, 1101)
    chances = CubicSpline(nodes, chances)(logs).clip(1e-6, 1 - 1e-6)
    each = binom.pmf(counts[:, None, :, 0], counts[:, None, :, 1], chances).prod(axis=2)
    centres, spreads = logs[::5], np.arange(0.0125, 2.5, 0.025)
    shares = softmax(norm.logpdf(logs, centres[:, None, None], spreads[:, None]), axis=2)
    prior = np.outer(norm.pdf(centres, np.log(2), 1.5) * 0.05, 2 * norm.pdf(spreads, 0, 0.5) * 0.025)
    mass = (shares @ each.T).prod(axis=2) * prior

    fit = scb.fit(path, table)
    assert fit.to_dict()["log_evidence"] == pytest.approx(np.log(mass.sum()), abs=0.15)
    assert fit.to_dict()["log_evidence"] < fit.idata["log_likelihood"]["survived"].sum("cohort").max()
    ranks = np.interp(np.log(interval(fit)), centres + 0.025, mass.sum(axis=1).cumsum() / mass.sum())
    assert (abs(ranks - [0.025, 0.5, 0.975]) < [0.012, 0.04, 0.012]).all()


@pytest.mark.slow
def test_animals_with_no_spread_give_the_pooled_fit_of_sizes_and_a_mutant(organ):
    priors = 'ratio = 2\nk_d = { dist = "LogNormal", mu = -1.5, sigma = 0.5 }\nk_d_spread = 0.001'
    path = organ(
        survival="", sizes="niche_rows = 4", priors=priors, protocol="clones = 600\ntimes = [4, 8, 16]"
    )
    table = scb.synthetic_data(path, 2, advantage=1.4, animals=6)
    apart, pooled = (
        scb.fit(path, table, by="genotype", control="WT", pool=pool, **COUNTING) for pool in (False, True)
    )
    assert len(apart.to_dict()["animals"]) == 12

    def per_sequence(fit, cohort):
        """Without the multinomial coefficients, which depend on how the clones are grouped."""
        counts = table.groupby([*cohort, "size"])["count"].sum()
        ways = gammaln(counts.groupby(cohort).sum() + 1).sum() - gammaln(counts + 1).sum()
        return fit.to_dict()["log_evidence"] - ways

    expected = per_sequence(pooled, ["genotype", "time"])
    assert per_sequence(apart, ["genotype", "time", "animal"]) == pytest.approx(expected, abs=0.5)
    for name in ("k_d", "advantage[mutant]"):
        np.testing.assert_allclose(
            np.log(interval(apart, name)), np.log(interval(pooled, name)), atol=0.1 * log_width(pooled, name)
        )


def test_two_animals_get_a_message(table):
    fit = scb.fit("intestine", table[table["animal"].isin(["m3", "m4"])], draws=200)
    assert any("2 animals" in own["message"] for own in fit.warnings if own["code"] == "pooled_animals")


@pytest.mark.slow
def test_each_animals_fractions_will_do(table):
    fractions = table.groupby(["animal", "row", "time"], as_index=False).agg(fraction=("survived", "mean"))
    fit = scb.fit("intestine", fractions.assign(synthetic=True))
    assert interval(fit)[0] < 2 < interval(fit)[2]
    assert codes(fit) == {"synthetic_data"}
