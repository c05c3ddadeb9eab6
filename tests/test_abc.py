"""Likelihood-free inference, as a second opinion on the tabulated likelihoods."""

import pytest
from helpers import COUNTING, codes, interval, log_width

import scbinfer as scb


@pytest.mark.slow
def test_abc_agrees_with_the_lattice_likelihood(fitted):
    abc, lattice = fitted("intestine", "abc"), fitted("intestine")
    assert interval(abc)[1] == pytest.approx(interval(lattice)[1], rel=0.3)
    assert log_width(abc) <= 1.5 * log_width(lattice)
    assert abc.to_dict()["log_evidence"] is None
    assert not abc.warnings


@pytest.mark.slow
def test_abc_agrees_on_clone_sizes(organ):
    priors = 'ratio = { dist = "LogNormal", mu = 0.7, sigma = 0.5 }\n'
    priors += 'k_d = { dist = "LogNormal", mu = -1.5, sigma = 1 }'
    path = organ(
        survival="", sizes="niche_rows = 4", priors=priors, protocol="clones = 400\ntimes = [4, 8, 16]"
    )
    table = scb.synthetic_data(path, 2)
    abc, lattice = (
        scb.fit(path, table, method, draws=300, chains=2, **COUNTING) for method in ("abc", "lattice")
    )
    assert interval(abc, "k_d") == pytest.approx(interval(lattice, "k_d"), rel=0.1)
    assert codes(abc) - {"weakly_identified", "not_converged"} == {"synthetic_data"}


def test_abc_cannot_weigh_a_list():
    with pytest.raises(scb.InputError, match="average over width"):
        scb.fit("colon", method="abc")
