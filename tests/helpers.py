import numpy as np
from scipy.special import logsumexp
from scipy.stats import norm

from scbinfer.inference.model import Model
from scbinfer.inference.preparation import prepare
from scbinfer.measurements.term import Workshop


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
    model = Model(prepare(organ, data, settings.pop("method", "auto"), **settings), Workshop(seed))
    sample = model.solve(np.random.default_rng(seed))
    centres = sample.weights @ sample.scores
    reaches = 8 * np.sqrt(sample.weights @ (sample.scores - centres) ** 2)
    axes = [np.linspace(max(c - r, -5), min(c + r, 5), points) for c, r in zip(centres, reaches, strict=True)]
    mesh = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
    logs = np.concatenate(
        [model.log_likelihood(part) for part in np.array_split(mesh, 1 + len(mesh) // 20_000)]
    )
    logs = (logs + norm.logpdf(mesh).sum(axis=1)).reshape([points] * len(axes))
    mass = np.exp(logs - logsumexp(logs))

    def rank(name, values):
        axis = list(model.free).index(name)
        own = np.moveaxis(mass, axis, 0).reshape(points, -1).sum(axis=1)
        return np.interp(model.free[name].score(values), axes[axis], own.cumsum() - own / 2)

    return logsumexp(logs) + sum(np.log(own[1] - own[0]) for own in axes), rank
