"""The samplers' checks, each of which must be able to fail, and the model that users build on."""

from dataclasses import replace

import numpy as np
import pymc as pm
import pytest
from helpers import codes, interval
from scipy.stats import lognorm, multivariate_t

import scbinfer as scb
from scbinfer.inference import density, nuts, sensitivity, solving, tables
from scbinfer.inference.case import cases_of
from scbinfer.inference.evidence import log_evidence
from scbinfer.inference.model import model_of
from scbinfer.measurements.effort import DRAFT, QUICK, SKETCH, Simulations
from scbinfer.organs.preparation import prepare

pytestmark = pytest.mark.filterwarnings("ignore")


def messages(fit, code):
    return " ".join(own["message"] for own in fit.warnings if own["code"] == code)


def log_density(model, fit):
    """The model's at the fit's first draw, which must have no latent variables."""
    plain = pm.model.transform.conditioning.remove_value_transforms(model)
    point = {own.name: fit.idata["posterior"][own.name].to_numpy()[0, 0] for own in plain.free_RVs}
    return float(plain.compile_logp(mode="FAST_COMPILE")(point))


def test_divergences_are_warned_of(monkeypatch):
    sample = nuts._sample
    monkeypatch.setattr(nuts, "_sample", lambda *own: sample(*own[:3], replace(own[3], accept=0.05), own[4]))
    fit = scb.fit("intestine", method="gaussian", sampler="nuts", draws=300)
    assert "diverged" in messages(fit, "not_converged")
    assert fit.to_dict()["divergences"] == fit.idata["sample_stats"]["diverging"].sum() > 3


def test_runs_whose_evidences_differ_are_warned_of(monkeypatch):
    shifts = iter([0, 0, 0, 3] * 10)
    monkeypatch.setattr(nuts, "log_evidence", lambda *own: np.add(log_evidence(*own), [next(shifts), 0]))
    fit = scb.fit("intestine", sampler="nuts", draws=300)
    assert "log evidences range" in messages(fit, "not_converged")


def test_a_fit_beside_the_main_one_is_checked_too(monkeypatch):
    sample = sensitivity.sample

    def apart(*own):
        found = sample(*own)
        for runs in found.runs.values():
            runs[0].values["ratio"] = 10 * runs[0].values["ratio"]
        return found

    monkeypatch.setattr(sensitivity, "_MOST_PARETO_K", -np.inf)
    assert not messages(scb.fit("intestine", draws=1000), "not_converged")
    monkeypatch.setattr(sensitivity, "sample", apart)
    assert "under wider priors" in messages(scb.fit("intestine", draws=1000), "not_converged")


def test_draws_on_rough_tables_are_refined_and_sampled_again_or_warned_of(fitted, monkeypatch):
    """The short runs are made to look in the wrong place, as they would if they had missed a mode."""
    scout = tables.scout

    def astray(case, *more, **options):
        scout(case, *more, **options)
        case.guides = {"ratio": np.linspace(0.01, 0.012, 100), "k_d": np.linspace(0.01, 0.012, 100)}

    monkeypatch.setattr(tables, "scout", astray)
    mended = scb.fit("intestine", draws=1000)
    assert not mended.warnings
    np.testing.assert_allclose(interval(mended, "k_d"), interval(fitted("intestine"), "k_d"), rtol=0.08)
    monkeypatch.setattr(solving, "_MOST_PASSES", 1)
    assert "lean on rough ones" in messages(scb.fit("intestine", draws=1000), "simulation_noise")


@pytest.mark.parametrize("dimensions", [1, 40])
def test_the_bridge_finds_a_known_constant(dimensions):
    rng = np.random.default_rng(0)
    root = np.eye(dimensions) + rng.normal(size=(dimensions, dimensions)) / 3
    law = multivariate_t(shape=root @ root.T, df=20, seed=rng)
    points = law.rvs(1000).reshape(1000, -1)
    pulls = np.linalg.solve(law.shape, points.T).T
    gradients = -(20 + dimensions) * pulls / (20 + (points * pulls).sum(axis=1, keepdims=True))
    found, error = log_evidence(
        lambda own: law.logpdf(own) - 7, points, law.logpdf(points) - 7, gradients, rng
    )
    assert abs(found + 7) < 4 * error < 0.6


def test_nuts_is_refused_where_the_likelihood_is_simulated(cli):
    for words in (["mammary"], ["intestine", "--method", "abc"]):
        result = cli("fit", *words, "--sampler", "nuts")
        assert result.exit_code == 2
        assert "--sampler smc" in result.stderr
    with pytest.raises(scb.InputError, match="nuts"):
        scb.fit("intestine", sampler="nut")


def test_other_data_of_another_length_have_the_same_graph():
    def case(**world):
        table = scb.synthetic_data("intestine", method="ring", advantage=0.6, **world)
        table = table[table["time"] <= world["clones"] / 20]
        analysis = prepare("intestine", table, "ring", by="genotype", control="WT", n_stem=world["n_stem"])
        return cases_of(analysis, Simulations(0))[0]

    cases = case(clones=200, n_stem=5), case(clones=500, n_stem=9)
    first, second = (model_of(own).logp().dprint(file="str", print_type=True) for own in cases)
    assert first == second
    assert density._kind_of(cases[0], cases[0].data()) == density._kind_of(cases[1], cases[1].data())


@pytest.mark.parametrize(
    "settings", [{}, pytest.param({"use": "all", "batch_spread": 0, "misfit": 0}, marks=pytest.mark.slow)]
)
def test_the_built_model_has_the_density_that_was_sampled(fitted, settings):
    fit, model = fitted("intestine", **settings), scb.build_model("intestine", **settings)
    parts = [
        float(own[0, 0].sum())
        for group in ("log_prior", "log_likelihood")
        for own in fit.idata[group].values()
    ]
    assert log_density(model, fit) == pytest.approx(
        sum(parts), abs=0.02
    )  # predictions refine the tables a little
    ratio = float(fit.idata["posterior"]["ratio"][0, 0])
    assert float(fit.idata["log_prior"]["ratio"][0, 0]) == pytest.approx(
        lognorm(1.5, scale=np.exp(0.693)).logpdf(ratio)
    )


@pytest.mark.slow
def test_a_list_in_a_built_model_is_the_mean_of_its_values(rough):
    settings = {"method": "ring", "batch_spread": 0, "misfit": 0}
    fit = scb.fit("intestine", n_stem=5, **settings)
    each = [log_density(scb.build_model("intestine", n_stem=own, **settings), fit) for own in (5, 6)]
    both = log_density(scb.build_model("intestine", n_stem=[5, 6], **settings), fit)
    assert both == pytest.approx(np.logaddexp(*each) - np.log(2), abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["survival", "animals", "all"])
def test_numpyro_on_the_built_model_agrees_and_predicts(name):
    arguments = {"use": "all"} if name == "all" else {}
    if name == "animals":
        arguments["data"] = scb.synthetic_data("intestine", 2, clones=800, animals=4, spread=0.3)
    fit = scb.fit("intestine", **arguments)
    with scb.build_model("intestine", **arguments):
        options = {"random_seed": 0, "progressbar": False}
        idata = pm.sample(
            600, tune=400, chains=2, cores=1, nuts_sampler="numpyro", target_accept=0.9, **options
        )
        predicted = pm.sample_posterior_predictive(idata, **options, compile_kwargs={"mode": "FAST_COMPILE"})
    for parameter in ("ratio", "k_d"):
        ours, theirs = (np.log(own["posterior"][parameter].to_numpy()) for own in (fit.idata, idata))
        # With 300 effective draws, a mean's error is 0.06 s.d., and that of an s.d. 4% to 6%.
        assert theirs.mean() == pytest.approx(ours.mean(), abs=0.25 * ours.std())
        assert theirs.std() == pytest.approx(ours.std(), rel=0.2)
    for variable, own in fit.idata["posterior_predictive"].items():
        theirs = predicted["posterior_predictive"][variable].mean(["chain", "draw"])
        assert (abs(theirs - own.mean(["chain", "draw"])) < 0.25 * own.std(["chain", "draw"]) + 1e-9).all()


@pytest.mark.slow
def test_each_mutant_of_a_built_model_is_observed_and_predicted(rough):
    model = scb.build_model("intestine-mutants", method="ring", n_stem=5)
    with model:
        drawn = pm.sample_prior_predictive(3, random_seed=0, compile_kwargs={"mode": "FAST_COMPILE"})
    for name, seen in drawn["observed_data"].items():
        assert (drawn["prior_predictive"][name].to_numpy().sum(axis=-1) == int(seen.sum())).all()
    assert "sizes_Kras_count" in drawn["observed_data"]


@pytest.mark.slow
def test_dispersion_is_a_simulator_that_smc_samples_and_that_predicts(fitted):
    assert fitted("mammary").to_dict()["sampler"] == "smc"
    assert "not_converged" not in codes(fitted("mammary"))
    model = scb.build_model("mammary")
    assert "Simulator" in type(model["statistics"].owner.op).__name__
    drawn = pm.draw(pm.do(model, {"ratio": 3.9})["statistics"], 400, random_seed=0, mode="FAST_COMPILE")
    assert drawn[:, 0].mean() == pytest.approx(1.85, abs=0.04)
    assert drawn[:, 0].std() == pytest.approx(0.105, rel=0.15)


@pytest.mark.slow
def test_a_width_that_rough_tables_wrote_off_comes_back():
    table = scb.synthetic_data("intestine", 1, 0.2, use="sizes", clones=1500, width=5, seed=1)
    analysis = prepare("intestine", table, width=[5, 7], misfit=0, batch_spread=0)
    rng, cases = np.random.default_rng(0), cases_of(analysis, Simulations(0))
    right, wrong = cases
    right.guides = wrong.guides = right.from_prior(1000, rng)
    for effort in (SKETCH, DRAFT):
        tables.settle(cases, effort, rng)
    right.log_evidence = wrong.log_evidence - 10
    tables.settle(cases, QUICK, rng)
    odds = tables.odds_of(cases)[right]
    assert odds > 0.99
    assert not tables.refine(right, right.guides, replace(QUICK, dry=True), odds)
