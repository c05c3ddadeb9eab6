"""How a cohort's counts scatter: multinomially, or more, where the model's shape is not quite right.

Each bin is scored as a count on its own, Poisson or negative binomial, so that ArviZ can leave one out. A
cohort's `rest` is shared between its bins, and makes them add up to the multinomial or the
Dirichlet-multinomial.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln

from scbinfer.measurements.grid import Array
from scbinfer.measurements.term import Arrays, Law

_LEAST_MISFIT = 1e-6  # squared. Nearer 0 the log-gammas lose their digits, and a chain sticks there


def cohorts(counts: NDArray, first: NDArray) -> dict[str, NDArray]:
    """What `scatter` needs, from the bins' counts and which of them begin a cohort."""
    line = first.cumsum() - 1
    total, parts = np.bincount(line, counts), np.bincount(line).astype(float)
    rest = (gammaln(total + 1) + total - total * np.log(total)) / parts
    return {"line": line, "first": first.astype(float), "total": total, "parts": parts, "rest": rest}


def scatter(xp: Any, data: Arrays, values: Arrays) -> dict[str, Array]:
    """What the laws need of each bin, besides its chance."""
    total, line = data["total"], data["line"]
    found = {"total": total[line], "first": data["first"]}
    if "misfit" not in values:
        return found | {"rest": data["rest"][line]}
    weight = 1 / (values["misfit"] ** 2 + _LEAST_MISFIT)
    rest = xp.gammaln(weight) - xp.gammaln(total + weight) + xp.gammaln(total + 1)
    rest = rest + total * xp.log1p(weight / total) + weight * xp.log1p(total / weight)
    return found | {"rest": (rest / data["parts"])[..., line], "weight": weight * xp.ones_like(data["first"])}


def variance_factor(misfit: Array, clones: float) -> Array:
    """The variance of a count among so many clones, over that of counting alone."""
    return 1 + (clones - 1) * misfit**2 / (1 + misfit**2)


def _multinomial(xp: Any, count: Array, expected: Arrays) -> Array:
    mean = expected["total"] * expected["chance"]
    return count * xp.log(mean) - mean - xp.gammaln(count + 1.0) + expected["rest"]


def _dirichlet_multinomial(xp: Any, count: Array, expected: Arrays) -> Array:
    shape, odds = expected["weight"] * expected["chance"], expected["total"] / expected["weight"]
    ways = xp.gammaln(count + shape) - xp.gammaln(shape) - xp.gammaln(count + 1.0)
    return ways + count * xp.log(odds) - (count + shape) * xp.log1p(odds) + expected["rest"]


def _counts(rng: np.random.Generator, expected: Arrays) -> NDArray:
    chance = expected["chance"]
    if "weight" in expected:
        chance = rng.gamma(expected["weight"] * chance) + 1e-200 * chance
    first, total = (expected[name].reshape(-1, chance.shape[-1])[0] for name in ("first", "total"))
    starts = np.flatnonzero(first)
    cohorts = zip(total[starts].astype(int), np.split(chance, starts[1:], axis=-1), strict=True)
    drawn = [rng.multinomial(clones, own / own.sum(axis=-1, keepdims=True)) for clones, own in cohorts]
    return np.concatenate(drawn, axis=-1).astype(np.int32)


COUNTING = Law("count", _multinomial, _counts)
WITH_MISFIT = Law("count", _dirichlet_multinomial, _counts)
