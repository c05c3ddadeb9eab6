"""The experiment done again at each draw of the posterior, and whether the data look like that."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from scbinfer.measurements.account import Posterior
from scbinfer.measurements.check import Check
from scbinfer.measurements.check import check as check_points
from scbinfer.measurements.datasets import of_draws, of_table
from scbinfer.measurements.dispersion import summaries
from scbinfer.measurements.dispersion.box import AXES
from scbinfer.measurements.dispersion.emulator import Distortion, Regression
from scbinfer.measurements.dispersion.summaries import THRESHOLDS, Measures
from scbinfer.measurements.dispersion.term import ClonesTerm, Emulated
from scbinfer.measurements.measurement import Values
from scbinfer.simulation.specimens import fresh

type Groups = Mapping[str, xr.Dataset]

PICTURED = 6  # clones
_SIMULATED = (16_000, 40, 100_000)  # clones: at least, for each of the data's, and at most
_DISTORTED = 4000  # clones
_MOST_LISTED = 300  # clones that are kept one by one, for ArviZ
_UNLIKELY = 0.005  # a test with a lower p-value has its misses named
_MOST_MISSES = 3
_SIGNS = {
    "pairs": "the clones' shapes, which look like two clones of one colour",
    "tube": "the clones' breadth, as if lattice.width were {}",
}
_MEANINGS = {"distance": "mean distance", "farthest": "farthest cell", "gap": "widest gap"}


def groups(
    posterior: Posterior, clones: int, weighting: str, fitted: bool, rng: np.random.Generator
) -> dict[str, xr.Dataset]:
    """In a table's groups `statistics` is each clone's mean distance, so that ArviZ can leave one out."""
    term = posterior.term
    listed = np.linspace(0, clones - 1, min(clones, _MOST_LISTED)).round().astype(int)
    replicated = posterior.each(lambda own, values: _again(own, values, clones, len(listed), weighting, rng))
    mean, beyond, means, singles = np.split(replicated, [1, 1 + len(THRESHOLDS), -len(listed)], axis=-1)
    predicted = of_draws("share_beyond", beyond.clip(0, 1), "distance")
    predicted.coords["distance"] = list(THRESHOLDS)
    predicted["mean_distance"] = ("chain", "draw"), mean[..., 0]
    seen = _seen(term, listed, weighting)
    for name, values in (("summaries", means), ("statistics", singles.astype(np.float32))):
        if name in seen:
            predicted[name] = xr.DataArray(values, seen[name].coords, ("chain", "draw", *seen[name].dims))
    if not fitted:
        return {"predictions": predicted, "predictions_constant_data": seen.assign(clones=clones)}
    found = {"posterior_predictive": predicted, "observed_data": seen}
    found["constant_data"] = xr.Dataset({"clones": clones})
    if isinstance(term, ClonesTerm):
        found["constant_data"]["shift"] = _shifts(term, posterior.values, rng)
        scores = posterior.each(lambda own, values: own.by_clone(values, listed))
        found["log_likelihood"] = of_draws("statistics", scores, "statistic").assign_coords(statistic=listed)
    return found | {"predictions": _pictured(term, posterior.values, rng)}


def sides(groups: Groups) -> tuple[xr.Dataset, xr.Dataset]:
    """The data and their replicates, whether or not they were fitted."""
    if "observed_data" in groups and "mean_distance" in groups["observed_data"]:
        return groups["observed_data"], groups["posterior_predictive"]
    return groups["predictions_constant_data"], groups["predictions"]


def stacked(groups: Groups, name: str) -> NDArray:
    """One variable [draw, point], with the data first."""
    seen, predicted = (side[name].to_numpy() for side in sides(groups))
    return np.vstack([seen.ravel(), predicted.reshape(-1, seen.size)])


def check(groups: Groups) -> Check:
    """The distances one by one, and all the summaries together."""
    seen = sides(groups)[0]
    values, labels, least = stacked(groups, "mean_distance"), ["the mean distance"], [1e-3]
    even = np.log(values.clip(0.01))
    if "share_beyond" in seen:
        shares = stacked(groups, "share_beyond")
        values, even = np.hstack([values, shares]), np.hstack([even, np.arcsin(np.sqrt(shares))])
        labels += [f"the share beyond {threshold:g}" for threshold in THRESHOLDS]
        least += [0.01] * len(THRESHOLDS)
    checks = [*_together(groups), check_points(values, even, least, labels)]
    p_value = min(own.p_value for own in checks)
    misses = [miss for own in checks if own.p_value <= max(p_value, _UNLIKELY) for miss in own.misses]
    return Check(p_value, misses[:_MOST_MISSES])


def _together(groups: Groups) -> Iterator[Check]:
    """Summaries go so closely together that one alone seldom shows a fault, but their contrasts do.

    One test is for each known distortion, and the last, by Mahalanobis distance, for any other.
    """
    if "summaries" not in (seen := sides(groups)[0]):
        return
    means = stacked(groups, "summaries")
    spread = means.std(axis=0) + 1e-6
    standard = (means - means.mean(axis=0)) / spread
    precision = np.linalg.inv(standard.T @ standard / len(means) + 1e-4 * np.eye(len(spread)))
    pulls = standard @ precision
    for shift in groups["constant_data"]["shift"] if "shift" in groups.get("constant_data", ()) else ():
        way, along = shift["distortion"].item(), pulls @ (shift.to_numpy() / spread)
        sign = _SIGNS[way].format("too small" if along[0] > 0 else "too large")
        # Doubled, since it is one more chance of a false alarm.
        yield Check(2 * _rank(along if way == "pairs" else np.abs(along)), [sign])
    worst = seen["summary"].to_numpy()[np.argmax(pulls[0] ** 2 / precision.diagonal())].split()[0]
    miss = f"the clones' {_MEANINGS.get(worst, worst)}, given their other measures"
    yield Check(_rank((pulls * standard).sum(axis=1)), [miss])


def _rank(statistic: NDArray) -> float:
    """The share of replicates that are at least as high as the data."""
    return float((statistic[1:] >= statistic[0]).mean())


def _seen(term: Emulated, listed: NDArray, weighting: str) -> xr.Dataset:
    if not isinstance(term, ClonesTerm):
        return xr.Dataset({"mean_distance": term.observed[0]})
    weights = term.measures["size"] if weighting == "cell" else None
    mean, *beyond = np.average(_distances(term.measures), 0, weights)
    variables = {
        "mean_distance": mean,
        "share_beyond": ("distance", beyond),
        "summaries": ("summary", term.summaries.mean().to_numpy()),
        "statistics": ("statistic", term.measures["distance"][listed]),
    }
    coords = {"distance": list(THRESHOLDS), "summary": list(term.summaries), "statistic": listed}
    return xr.Dataset(variables, coords)


def _again(
    term: Emulated, values: Values, clones: int, listed: int, weighting: str, rng: np.random.Generator
) -> NDArray:
    """[draw, column]: the mean distance, the shares beyond, the summaries, and single clones' distances."""
    fewest, each, most = _SIMULATED
    draws = term.study.draws(values)
    sample = term.study.sample(draws, min(max(fewest, each * clones), most), rng)
    distances = Regression(sample, _distances(sample.measures), weighting).replicate(draws, clones, rng)
    if not isinstance(term, ClonesTerm):
        return np.hstack([term.replicate(values, rng), distances[:, 1:], np.zeros((len(distances), listed))])
    names = list(term.summaries)
    regression = Regression(sample, summaries.of_measures(sample.measures)[names].to_numpy())
    column = names.index("distance")
    singles = rng.choice(regression.residuals[:, column], (len(distances), listed))
    singles = np.exp(singles + regression.mean(draws)[:, [column]])
    return np.hstack([distances, regression.replicate(draws, clones, rng), singles])


def _distances(measures: Measures) -> NDArray:
    return np.column_stack([measures["distance"], measures["beyond"]])


def _shifts(term: ClonesTerm, values: Values, rng: np.random.Generator) -> xr.DataArray:
    """What each distortion would do to the summaries, for the check to look for."""
    draws, names = term.study.draws(values), list(term.summaries)
    ways: list[Distortion] = ["pairs"] if term.study.view == "flat" else ["pairs", "tube"]
    shifts = [term.study.shift(draws, _DISTORTED, way, rng)[names] for way in ways]
    return xr.DataArray(np.array(shifts), {"distortion": ways, "summary": names})


def _pictured(term: Emulated, values: Values, rng: np.random.Generator) -> xr.Dataset:
    ratio, time = (float(np.median(term.study.draws(values)[name])) for name in ("ratio", "divisions"))
    (x, y), sizes = fresh(term.study.lattice, min(ratio, AXES["ratio"].highest), time, PICTURED, rng)
    return of_table(pd.DataFrame({"clone": np.arange(PICTURED).repeat(sizes), "x": x, "y": y}), "cell")
