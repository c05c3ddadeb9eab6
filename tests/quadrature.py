"""Hard posteriors, each with its answer by quadrature. Nothing here is taken from the package but its input.

A problem is an organ file, a table, the settings of `fit`, and a log posterior on a grid.
All data are synthetic.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import stats
from scipy.interpolate import CubicSpline
from scipy.linalg import expm
from scipy.special import gammaln, logsumexp, softmax, xlogy

import scbinfer as scb

SHARES = np.array([0.025, 0.5, 0.975])
TIMES = np.array([4.0, 7, 10, 14, 21])
LOG_STEPS = np.linspace(-12, 9, 701)


@dataclass
class Problem:
    organ: str
    table: pd.DataFrame
    settings: dict
    axes: dict  # each parameter's cell edges
    logs: np.ndarray  # of the prior mass times the likelihood, in each cell
    odds: dict = field(default_factory=dict)  # of each N

    def ranks(self, name, values):
        mass = np.moveaxis(softmax(self.logs, axis=None), list(self.axes).index(name), 0)
        return np.interp(values, self.axes[name], [0, *mass.reshape(len(mass), -1).sum(axis=1).cumsum()])

    def fit(self, folder, **options):
        (path := folder / "problem.toml").write_text(self.organ)
        return scb.fit(path, self.table.assign(synthetic=True), **self.settings, **options)

    def faults(self, fit):
        """Where the fit is off by more than 4.5 of its own standard errors, and the grid's error."""
        record, found = fit.to_dict(), []
        for name in self.axes:
            own = record["parameters"][name]
            ranks = self.ranks(name, [own["low"], own["median"], own["high"]])
            # The tails have fewer effective draws than the bulk, for which ESS is given.
            error = np.sqrt(SHARES * (1 - SHARES) / np.clip(own["ess"] or 1, 400, 4000)) * [1.3, 1, 1.3]
            if (abs(ranks - SHARES) > 4.5 * error + 0.004).any():
                found.append(f"{name} has ranks {ranks.round(3)}")
        for size, odds in self.odds.items():
            if abs(record["choices"]["n_stem"][str(size)] - odds) > 0.05:
                found.append(f"P(N = {size}) is {record['choices']['n_stem'][str(size)]:.2f}, not {odds:.2f}")
        if abs(record["log_evidence"] - logsumexp(self.logs)) > 0.1 + 4.5 * record["log_evidence_error"]:
            found.append(f"the log evidence is {record['log_evidence']:.2f}, not {logsumexp(self.logs):.2f}")
        return found


def prior(dist, **own):
    """As an organ file writes it, and as scipy's."""
    law = {
        "LogNormal": lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)),
        "Uniform": lambda lower, upper: stats.uniform(lower, upper - lower),
        "TruncatedNormal": lambda mu, sigma, lower: stats.truncnorm((lower - mu) / sigma, np.inf, mu, sigma),
        "HalfNormal": lambda sigma: stats.halfnorm(scale=sigma),
    }[dist](**own)
    return f'{{ dist = "{dist}", {", ".join(f"{key} = {float(value)}" for key, value in own.items())} }}', law


def on_a_grid(log_likelihood, laws, spans, cells):
    """The cells' edges and log masses. The grid closes in three times on where the posterior has any."""
    for _ in range(4):
        axes = {
            name: (np.geomspace if low else np.linspace)(low, high, cells + 1)
            for name, (low, high) in spans.items()
        }
        middles = np.ix_(*((own[1:] + own[:-1]) / 2 for own in axes.values()))
        widths = np.ix_(*map(np.diff, axes.values()))
        logs = log_likelihood(*middles) + sum(
            law.logpdf(own) + np.log(width) for law, own, width in zip(laws, middles, widths, strict=True)
        )
        held = np.nonzero(logs > logs.max() - 16)[-len(axes) :]
        spans = {
            name: (edges[max(own.min() - 2, 0)], edges[min(own.max() + 3, cells)])
            for (name, edges), own in zip(axes.items(), held, strict=True)
        }
    return axes, logs


def law_problem(rng, method, ratio, clones, belief, amplitude=0.4, rows=(0, 1, 2, 3, 4, 5)):
    """Late survival, by one of the two long-time laws."""
    rows, (text, law) = np.array(rows), belief

    def chances(ratio, amplitude):
        ratio = np.asarray(ratio, float)[..., None]
        steps = np.cumprod(ratio / (ratio + np.arange(rows.max() + 1)), axis=-1)
        return np.asarray(amplitude)[..., None] * (
            np.exp(-(rows**2) / 2 / ratio) if method == "gaussian" else steps[..., rows]
        )

    survived = rng.binomial(clones, chances(ratio, amplitude))
    lower, upper = law.support()
    axes, logs = on_a_grid(
        lambda *own: stats.binom.logpmf(survived, clones, chances(*own).clip(1e-9, 1 - 1e-9)).sum(axis=-1),
        [law, stats.uniform()],
        {"ratio": (max(lower, 1e-5), min(upper, 1e6)), "amplitude": (0, 1)},
        300,
    )
    organ = f"[lattice]\nwidth = 5\n[priors]\nratio = {text}\n[survival]\nniche_rows = 4\n"
    table = pd.DataFrame({"row": rows, "time": 60, "survived": survived, "total": clones})
    return Problem(organ, table, {"method": method}, axes, logs)


def ring_scores(size, parts=8):
    """From log(rate times time) to the chances of the scores, by the walk's matrix exponential."""
    rates = np.eye(size + 1, k=1) + np.eye(size + 1, k=-1) - 2 * np.eye(size + 1)
    rates[[0, size]] = 0
    alive = expm(np.exp(LOG_STEPS)[:, None, None] * rates)[:, 1, 1:].clip(0)
    scores = np.zeros((size, parts))
    for held, part in np.ndindex(size - 1, parts - 1):
        ends = (
            min((held + 1) / (size - 1), (part + 1) / (parts - 1)),
            max(held / (size - 1), part / (parts - 1)),
        )
        scores[held, part] = (size - 1) * max(ends[0] - ends[1], 0)
    scores[-1, -1] = 1
    spline = CubicSpline(LOG_STEPS, alive / alive.sum(axis=1, keepdims=True) @ scores)
    return lambda log_steps: spline(np.clip(log_steps, LOG_STEPS[0], LOG_STEPS[-1])).clip(0) + 1e-12


def multinomial(counts, chances):
    return gammaln(counts.sum() + 1) - gammaln(counts + 1).sum() + xlogy(counts, chances).sum(axis=-1)


def scored(rng, scores, log_steps, clones):
    return rng.multinomial(clones, scores(log_steps) / scores(log_steps).sum())


def sizes_table(times, counts, **labels):
    lines = [
        (time, size, len(own), count)
        for time, own in zip(times, counts, strict=True)
        for size, count in enumerate(own, 1)
    ]
    labels = {name: np.repeat(own, len(counts[0])) for name, own in labels.items()}
    return pd.DataFrame(lines, columns=["time", "size", "parts", "count"]).assign(**labels)


def ring_organ(belief, delay):
    priors = f"[priors]\nreplacement_rate = {belief}\n"
    return f"[lattice]\nwidth = 5\n{priors}[sizes]\nniche_rows = 4\ndelay = {delay}\n"


def ring_problem(rng, size, sizes, rate, clones, belief, times=TIMES, delay=1.0, parts=8):
    """Pooled sizes on a ring whose N is one of `sizes`, with an unknown delay."""
    truth, (text, law) = ring_scores(size, parts), belief
    counts = [scored(rng, truth, np.log(rate * (time - delay)), clones) for time in times]
    each, wait = [ring_scores(own, parts) for own in sizes], prior("Uniform", lower=0, upper=times[0])

    def log_likelihood(rate, delay):
        cohorts = list(zip(counts, times, strict=True))
        return np.array(
            [sum(multinomial(n, own(np.log(rate * (t - delay)))) for n, t in cohorts) for own in each]
        )

    lower, upper = law.support()
    spans = {"replacement_rate": (max(lower, 1e-5), min(upper, 1e3)), "delay": (0, times[0])}
    axes, logs = on_a_grid(log_likelihood, [law, wait[1]], spans, 240)
    odds = dict(zip(sizes, softmax(logsumexp(logs, axis=(1, 2))), strict=True))
    settings = {"method": "ring", "n_stem": list(sizes), "misfit": 0, "batch_spread": 0}
    logs = logsumexp(logs, axis=0) - np.log(len(sizes))
    return Problem(ring_organ(text, wait[0]), sizes_table(times, counts), settings, axes, logs, odds)


def mice_problem(rng, size, sizes, rate, spread, mice, clones, belief):
    """Mice that each have their own rate, which is summed out on a fine grid. The delay is known."""
    times, truth, (text, law) = np.resize(TIMES, mice), ring_scores(size), belief
    counts = [scored(rng, truth, np.log(rate * (time - 1)) + rng.normal(0, spread), clones) for time in times]
    edges = np.linspace(-9, 5, 1401)
    fine = (edges[1:] + edges[:-1]) / 2
    each = np.array(
        [
            [multinomial(n, scores(fine + np.log(t - 1))) for n, t in zip(counts, times, strict=True)]
            for scores in map(ring_scores, sizes)
        ]
    )
    tops = each.max(axis=2, keepdims=True)

    def log_likelihood(rate, spread):
        below = stats.norm.cdf((edges[1:-1] - np.log(rate)[..., None]) / spread[..., None])
        summed = np.diff(below, prepend=0, append=1) @ np.exp(each - tops).reshape(-1, len(fine)).T
        logs = np.log(summed + 1e-300).reshape(*below.shape[:2], *each.shape[:2]) + tops[..., 0]
        return np.moveaxis(logs.sum(axis=-1), -1, 0)

    spans = {"replacement_rate": (1e-3, 30), "replacement_rate_spread": (0, 2.6)}
    axes, logs = on_a_grid(log_likelihood, [law, stats.halfnorm(scale=0.5)], spans, 70)
    odds = dict(zip(sizes, softmax(logsumexp(logs, axis=(1, 2))), strict=True))
    table = sizes_table(times, counts, animal=[f"mouse {own}" for own in range(mice)])
    settings = {"method": "ring", "n_stem": list(sizes), "misfit": 0}
    return Problem(
        ring_organ(text, 1), table, settings, axes, logsumexp(logs, axis=0) - np.log(len(sizes)), odds
    )


def two_modes(rng, width, ratio=8.0, lines=2):
    """Precise fractions, and a prior far from them: either it is wrong, or their error is large."""
    rows, (text, law) = np.tile(np.arange(6), lines), prior("LogNormal", mu=0, sigma=width)
    angles = np.arcsin(np.sqrt(0.4 * np.exp(-(rows**2) / 2 / ratio))) + rng.normal(0, 0.008, len(rows))
    squares, scales = np.geomspace(1e-6, 20, 500), np.geomspace(1e-4, 1, 1500)
    each = -squares[:, None] / 2 / scales**2 - len(rows) * np.log(scales * np.sqrt(2 * np.pi))
    summed = logsumexp(each + stats.halfnorm.logpdf(scales, scale=0.1) + np.log(np.gradient(scales)), axis=1)

    def log_likelihood(ratio, amplitude):
        chances = amplitude[..., None] * np.exp(-(rows**2) / 2 / ratio[..., None])
        misses = ((np.arcsin(np.sqrt(chances.clip(1e-9))) - angles) ** 2).sum(axis=-1)
        return np.interp(np.log(misses), np.log(squares), summed)

    axes, logs = on_a_grid(
        log_likelihood, [law, stats.uniform()], {"ratio": (0.05, 50), "amplitude": (0, 1)}, 500
    )
    organ = f"[lattice]\nwidth = 5\n[priors]\nratio = {text}\n[survival]\nniche_rows = 4\n"
    table = pd.DataFrame({"row": rows, "time": 60, "fraction": np.sin(angles) ** 2})
    return Problem(organ, table, {"method": "gaussian"}, axes, logs)
