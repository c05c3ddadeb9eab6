from dataclasses import replace

import numpy as np
from scipy.special import logsumexp
from scipy.stats import norm

from scbinfer.inference import fitting, solving, tables
from scbinfer.inference.case import cases_of
from scbinfer.inference.solving import SIDE, solve
from scbinfer.measurements.effort import FULL, Effort, Simulations
from scbinfer.organs.preparation import prepare

COUNTING = {"batch_spread": 0, "misfit": 0}


def interval(fit, name="ratio"):
    return fit.summary().loc[name, ["low", "median", "high"]].to_numpy()


def codes(result):
    return {warning["code"] for warning in result.warnings}


def log_width(fit, name="ratio"):
    low, _, high = interval(fit, name)
    return np.log(high / low)


def misses_by(fit, name, truth):
    """How many posterior standard deviations the truth is from the centre, on a log scale."""
    logs = np.log(fit.idata["posterior"][name].to_numpy())
    return abs(logs.mean() - np.log(truth)) / logs.std()


def on_a_grid(organ, data=None, seed=0, points=61, **settings):
    """By quadrature, which shares nothing with the samplers: the log evidence, and each rate's ranks.

    The grid spans eight posterior standard deviations each way, as far as the prior reaches.
    """
    analysis, shared = prepare(organ, data, settings.pop("method", "auto"), **settings), Simulations(seed)
    found = solve(analysis, shared, replace(SIDE, effort=FULL), np.random.default_rng(seed))
    cases = found.cases if any(own.tabulated for own in analysis.fitted) else cases_of(analysis, shared)
    sample, priors = found.weighted(), cases[0].priors
    laws = {name: own.law for name, own in priors.items() if not isinstance(own, float)}
    scores = np.column_stack([norm.ppf(law.cdf(sample.values[name])) for name, law in laws.items()])
    centres = sample.weights @ scores
    reaches = 8 * np.sqrt(sample.weights @ (scores - centres) ** 2)
    axes = [np.linspace(max(c - r, -5), min(c + r, 5), points) for c, r in zip(centres, reaches, strict=True)]
    mesh = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
    values = {name: np.full(len(mesh), own) for name, own in priors.items() if name not in laws}
    values |= {name: law.ppf(norm.cdf(own)) for (name, law), own in zip(laws.items(), mesh.T, strict=True)}
    each = [
        sum(term.pointwise(case.seen_by(name, values)).sum(axis=1) for name, term in case.terms.items())
        for case in cases
    ]
    logs = logsumexp(each, axis=0) - np.log(len(each))
    logs = (logs + norm.logpdf(mesh).sum(axis=1)).reshape([points] * len(axes))
    mass = np.exp(logs - logsumexp(logs))

    def rank(name, values):
        axis = list(laws).index(name)
        own = np.moveaxis(mass, axis, 0).reshape(points, -1).sum(axis=1)
        return np.interp(norm.ppf(laws[name].cdf(values)), axes[axis], own.cumsum() - own / 2)

    return logsumexp(logs) + sum(np.log(own[1] - own[0]) for own in axes), rank


def roughen(monkeypatch):
    close_in, least = tables.close_in, Effort(1 / 16, dear=0.002)
    monkeypatch.setattr(tables, "close_in", lambda cases, _, rng: close_in(cases, least, rng))
    monkeypatch.setattr(tables, "DRAFT", tables.SKETCH)
    monkeypatch.setattr(tables, "_PARTICLES", 100)
    monkeypatch.setattr(tables, "_MOST_ROUNDS", 1)
    monkeypatch.setattr(solving, "_AIMS", ())
    monkeypatch.setattr(solving, "_MOST_PASSES", 1)
    monkeypatch.setattr(solving, "_troubled", lambda *_: [])
    monkeypatch.setattr(fitting, "_budget", lambda *_: solving.Budget(20, 2, simulate=True))
