"""Priors on positive quantities, under PyMC's names but usable before PyMC has loaded."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from scbinfer.errors import InputError, check_choice, check_number, suggest

# For each of PyMC's distributions, its parameters and the same distribution in scipy.stats.
_FAMILIES: dict[str, tuple[tuple[str, ...], Callable[..., Any]]] = {
    "LogNormal": (("mu", "sigma"), lambda st, mu, sigma: st.lognorm(sigma, scale=math.exp(mu))),
    "TruncatedNormal": (
        ("mu", "sigma", "lower", "upper"),
        lambda st, mu, sigma, lower, upper=math.inf: st.truncnorm(
            (lower - mu) / sigma, (upper - mu) / sigma, mu, sigma
        ),
    ),
    "HalfNormal": (("sigma",), lambda st, sigma: st.halfnorm(scale=sigma)),
    "Uniform": (("lower", "upper"), lambda st, lower, upper: st.uniform(lower, upper - lower)),
    "Exponential": (("lam",), lambda st, lam: st.expon(scale=1 / lam)),
    "Gamma": (("alpha", "beta"), lambda st, alpha, beta: st.gamma(alpha, scale=1 / beta)),
    "InverseGamma": (("alpha", "beta"), lambda st, alpha, beta: st.invgamma(alpha, scale=beta)),
    "Weibull": (("alpha", "beta"), lambda st, alpha, beta: st.weibull_min(alpha, scale=beta)),
}


@dataclass(frozen=True)
class Prior:
    dist: str
    parameters: dict[str, float]

    @classmethod
    def parse(cls, table: dict[str, Any]) -> "Prior":
        parameters = dict(table)
        dist = parameters.pop("dist", None)
        if dist is None:
            raise InputError('A prior needs dist, as in { dist = "LogNormal", mu = 0.7, sigma = 1.5 }.')
        if dist == "Normal":
            raise InputError("A Normal prior allows negative values. Use TruncatedNormal with lower = 0.")
        check_choice("dist", dist, _FAMILIES)
        names = _FAMILIES[dist][0]
        if dist == "Gamma" and parameters.keys() == {"mu", "sigma"}:
            for name, value in parameters.items():
                check_number(name, value, 1e-9, 1e9)
            mean, variance = parameters["mu"], parameters["sigma"] ** 2
            parameters = {"alpha": mean**2 / variance, "beta": mean / variance}
        for name, value in parameters.items():
            if name not in names:
                raise InputError(f"{dist} has no parameter {name!r}. {suggest(name, names)}")
            if name == "mu":
                check_number(name, value, *((-50, 50) if dist == "LogNormal" else (-1e9, 1e9)))
            else:
                check_number(name, value, 0 if name == "lower" else 1e-9, 1e9)
        optional = {"upper"} if dist == "TruncatedNormal" else set()
        if missing := [name for name in names if name not in {*parameters, *optional}]:
            raise InputError(f"{dist} needs {' and '.join(missing)}.")
        if parameters.get("lower", 0) >= parameters.get("upper", math.inf):
            raise InputError("lower must be below upper.")
        return cls(dist, {name: float(parameters[name]) for name in names if name in parameters})

    def __str__(self) -> str:
        return f"{self.dist}({', '.join(f'{name}={value:.4g}' for name, value in self.parameters.items())})"

    @property
    def law(self) -> Any:
        return _law(self.dist, **self.parameters)

    @property
    def upper(self) -> float:
        return self.parameters.get("upper", math.inf)

    def quantile(self, share: ArrayLike) -> NDArray:
        return np.maximum(self.law.ppf(share), 1e-30)

    def kept_variance(self, draws: NDArray) -> float:
        """The share of its variance that a posterior keeps, on the scale where it is normal."""
        from scipy.special import ndtri

        return float(ndtri(self.law.cdf(draws).clip(1e-13, 1 - 1e-13)).var())

    def log_density(self, value: NDArray) -> NDArray:
        return self.law.logpdf(value)

    def log_moments(self) -> tuple[float, float]:
        """The mean and standard deviation of the quantity's logarithm."""
        if self.dist == "LogNormal":
            return self.parameters["mu"], self.parameters["sigma"]
        logs = np.log(self.law.ppf((np.arange(2000) + 0.5) / 2000))
        return float(logs.mean()), float(logs.std())

    def widened(self) -> "Prior":
        """A log-normal with the same centre and twice the spread."""
        mean, spread = self.log_moments()
        return Prior("LogNormal", {"mu": mean, "sigma": 2 * spread})


@lru_cache(256)
def _law(dist: str, **parameters: float) -> Any:
    from scipy import stats  # slow to load, and not needed to check a file

    return _FAMILIES[dist][1](stats, **parameters)


def typical(value: Prior | float) -> float:
    """A prior's median, or the fixed value."""
    return float(value.quantile(0.5)) if isinstance(value, Prior) else value


def draw(value: Prior | float, size: int | tuple[int, ...], rng: np.random.Generator) -> NDArray:
    return value.quantile(rng.random(size)) if isinstance(value, Prior) else np.full(size, value)
