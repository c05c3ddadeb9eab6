"""The part of the parameters' space that a posterior fills, on axes along which summaries change evenly."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from scbinfer.measurements.dispersion.settings import LEAST_DETECTION
from scbinfer.measurements.grid import Array, cubic
from scbinfer.measurements.measurement import Values

_DEGREE = 3
_LEGENDRE = np.array(
    [[1, 0, -0.5, 0], [0, 1, 0, -1.5], [0, 0, 1.5, 0], [0, 0, 0, 2.5]]
)  # [power, polynomial]
_STEP = 0.25  # between the bank's nodes
_MOST_STEPS = 8  # across a box; a wider one skips nodes
_NARROWEST = 0.02


@dataclass(frozen=True)
class Axis:
    """Its coordinate is log(1 + value / offset), or log(value) without an offset."""

    lowest: float
    highest: float  # a value beyond these counts as the nearer one
    offset: float = 0
    banked: bool = False  # whether tissues are simulated at its nodes only

    def coordinate(self, value: Array, xp: Any = np) -> Array:
        value = xp.clip(value, float(self.lowest), float(self.highest))
        return xp.log1p(value / self.offset) if self.offset else xp.log(value)

    def value(self, coordinate: NDArray) -> NDArray:
        return self.offset * np.expm1(coordinate) if self.offset else np.exp(coordinate)

    def span(self, values: NDArray) -> tuple[float, float, float]:
        """The two ends of a range that holds these values with room to spare, and the step of its nodes."""
        low, high = np.quantile(self.coordinate(values), [0.003, 0.997])
        room = np.clip(0.2 * (high - low), _NARROWEST, 0.4)
        floor, ceiling = self.coordinate(np.array([self.lowest, self.highest]))
        low, high = max(low - room, floor), min(high + room, ceiling)
        if not self.banked:
            return low, high, 0
        step = _STEP * 2 ** max(0, np.ceil(np.log2((high - low) / _STEP / _MOST_STEPS)))
        first, last = np.floor(low / step), np.ceil(high / step)
        missing = max(_DEGREE - (last - first), 0)
        first = max(first - missing // 2, np.floor(floor / step))
        return first * step, max(last, first + _DEGREE) * step, step


AXES = {
    "ratio": Axis(0, 3000, offset=0.1, banked=True),
    "divisions": Axis(0.05, 1000, banked=True),
    "scale": Axis(0.01, 100),
    "detection": Axis(LEAST_DETECTION, 1),
    "jitter": Axis(0, 20, offset=1),
}


@dataclass(frozen=True)
class Box:
    spans: dict[str, tuple[float, float, float]]  # of the parameters that vary
    fixed: dict[str, float]

    @classmethod
    def around(cls, draws: Values) -> Self:
        spans = {name: AXES[name].span(own) for name, own in draws.items() if np.ptp(own) > 0}
        return cls(spans, {name: float(own[0]) for name, own in draws.items() if name not in spans})

    def suits(self, draws: Values) -> bool:
        """Whether it holds these draws, and is not much larger than they need."""
        needed = self.around(draws)
        if needed.fixed != self.fixed:
            return False
        return all(
            (np.abs(self._placed(name, draws[name])) > 1 + 1e-9).mean() <= 0.01
            and high - low < 2.5 * (needed.spans[name][1] - needed.spans[name][0])
            for name, (low, high, _) in self.spans.items()
        )

    def points(self, draws: Values, near: NDArray, rng: np.random.Generator) -> Values:
        """Where to simulate: at one of the draws wherever `near` is true, and else anywhere in the box."""
        chosen = rng.integers(len(draws["ratio"]), size=len(near))
        points = {name: np.full(len(near), value) for name, value in self.fixed.items()}
        for name, (low, high, step) in self.spans.items():
            anywhere = rng.uniform(low - step / 2, high + step / 2, len(near))
            drawn = AXES[name].coordinate(draws[name][chosen]) + step * (rng.random(len(near)) - 0.5)
            place = np.where(near, drawn, anywhere).clip(low, high)
            points[name] = AXES[name].value(step * np.round(place / step) if step else place)
        return points

    @cached_property
    def _powers(self) -> NDArray:
        """[term, axis]: the constant, the straight terms, and then the curves."""
        powers = sorted(product(range(_DEGREE + 1), repeat=len(self.spans)), key=sum)
        return np.array([own for own in powers if sum(own) <= _DEGREE], int)

    def basis(self, draws: Values) -> NDArray:
        """Products [draw, term] of Legendre polynomials. Beyond the box only the straight terms go on."""
        terms = np.ones((len(self._powers), len(draws["ratio"])))
        for name, powers in zip(self.spans, self._powers.T, strict=True):
            place = self._placed(name, draws[name])
            terms *= np.polynomial.legendre.legvander(place.clip(-1, 1), _DEGREE).T[powers]
            terms[(self._powers.sum(axis=1) == 1) & (powers == 1)] = place
        return terms.T

    def as_data(self) -> dict[str, NDArray]:
        """The same basis, for `basis_from`."""
        found = {"bound": np.where(self._powers.sum(axis=1) > 1, 1.0, 1e9)}
        for name, powers in zip(self.spans, self._powers.T, strict=True):
            low, high, _ = self.spans[name]
            found |= {f"{name}_ends": np.array([low, high]), f"{name}_curves": _LEGENDRE[:, powers]}
        return found

    def _placed(self, name: str, values: NDArray) -> NDArray:
        """From -1 to 1 across the box."""
        low, high, _ = self.spans[name]
        return (2 * AXES[name].coordinate(values) - low - high) / (high - low)


def basis_from(xp: Any, data: Mapping[str, Array], draws: Mapping[str, Array]) -> Array:
    """[term], as in the model's graph."""
    terms = xp.ones_like(data["bound"])
    for name, axis in AXES.items():
        if (ends := data.get(f"{name}_ends")) is not None:
            place = (2 * axis.coordinate(draws[name], xp) - ends[0] - ends[1]) / (ends[1] - ends[0])
            terms = terms * cubic(data[f"{name}_curves"], xp.clip(place, -data["bound"], data["bound"]))
    return terms
