"""Posteriors that samplers get wrong, against quadrature. Each must agree, or warn."""

import numpy as np
import pytest
from helpers import codes
from quadrature import law_problem, mice_problem, prior, ring_problem, two_modes

BROAD = prior("LogNormal", mu=0.7, sigma=1.5)
RATE = prior("LogNormal", mu=-1.5, sigma=1.5)
QUICK = {
    "a tight prior far from the data": lambda rng: law_problem(
        rng, "gaussian", 6, 4000, prior("LogNormal", mu=0, sigma=0.02)
    ),
    "a ridge": lambda rng: law_problem(rng, "gaussian", 8, 100_000, BROAD, rows=(5, 6)),
    "very many clones": lambda rng: law_problem(rng, "gaussian", 3, 10**7, BROAD),
    "very few clones": lambda rng: law_problem(rng, "gaussian", 3, 2, BROAD),
    "mass on the amplitude's bound": lambda rng: law_problem(rng, "gaussian", 3, 500, BROAD, amplitude=1),
    "two modes": lambda rng: two_modes(rng, 0.23),
}
SLOW = {
    "mass on the ratio's bound": lambda rng: law_problem(
        rng, "fixation", 6, 2000, prior("Uniform", lower=0.5, upper=3)
    ),
    "a truncated prior far from the data": lambda rng: law_problem(
        rng, "gaussian", 8, 4000, prior("TruncatedNormal", mu=1, sigma=0.1, lower=0)
    ),
    "a ridge in the rate and the delay": lambda rng: ring_problem(
        rng, 6, [6], 0.2, 5000, RATE, times=np.array([7.0])
    ),
    "a list whose values differ": lambda rng: ring_problem(rng, 9, [4, 7, 8, 9, 10, 12, 20], 0.3, 60, RATE),
    "a list that the data cannot decide": lambda rng: ring_problem(
        rng, 9, [5, 10, 20], 0.5, 40, RATE, parts=2
    ),
    "few animals": lambda rng: mice_problem(rng, 6, [5, 6, 7], 0.15, 0.4, 3, 200, RATE),
    "many animals with few clones": lambda rng: mice_problem(rng, 6, [6], 0.15, 0.4, 60, 5, RATE),
    "many animals that do not differ": lambda rng: mice_problem(
        rng, 12, [11, 12, 13], 0.45, 0, 20, 2000, RATE
    ),
    "many animals that do": lambda rng: mice_problem(rng, 12, [11, 12, 13, 14], 0.45, 0.6, 20, 400, RATE),
}


@pytest.mark.parametrize("name", [*QUICK, *(pytest.param(name, marks=pytest.mark.slow) for name in SLOW)])
def test_the_fit_agrees_with_quadrature(name, tmp_path):
    problem = (QUICK | SLOW)[name](np.random.default_rng(0))
    fit = problem.fit(tmp_path, draws=1000)
    # Only between modes is a warning enough: it must not become the way to pass.
    assert not problem.faults(fit) or (name == "two modes" and "not_converged" in codes(fit))


def test_the_comparison_can_fail(tmp_path):
    problem, other = (law_problem(np.random.default_rng(0), "gaussian", own, 2000, BROAD) for own in (3, 3.3))
    assert other.faults(problem.fit(tmp_path, draws=500))


@pytest.mark.parametrize("sampler", ["nuts", "smc"])
def test_a_mode_that_the_prior_hides_is_warned_of(tmp_path, sampler):
    problem = two_modes(np.random.default_rng(0), 0.23)
    assert 0.2 < problem.ranks("ratio", 5) < 0.8
    fit = problem.fit(tmp_path, draws=500, sampler=sampler)
    said = " ".join(own["message"] for own in fit.warnings if own["code"] == "not_converged")
    assert ("peak" if sampler == "smc" else "R-hat") in said


def test_smc_agrees_too(tmp_path):
    problem = law_problem(np.random.default_rng(1), "gaussian", 3, 200, BROAD)
    fit = problem.fit(tmp_path, draws=500, sampler="smc")
    assert fit.to_dict()["sampler"] == "smc"
    assert not problem.faults(fit)
