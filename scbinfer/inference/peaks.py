"""A search for the posterior's modes. It says where runs start, and what their draws must not leave out."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

from scbinfer.errors import InputError
from scbinfer.inference.case import Case
from scbinfer.inference.density import Density, density_of
from scbinfer.inference.runs import taken
from scbinfer.measurements.measurement import Values
from scbinfer.measurements.priors import Prior

_RIVAL = 8  # a peak this far below the highest, in log density, may still hold part of the posterior
_HIGH = 4  # a lower peak than this counts only if it is wide, and then the run that starts there stays
_BELOW = 10  # a run starts where its climb came this near to its peak, and so well outside the posterior
_DATA_ALONE = 100  # a power of the likelihood that drowns a prior
_DISTINCT = 0.3  # between the logs of a rate at two peaks


@dataclass(frozen=True)
class Peaks:
    """The highest that the climbs found and its rivals, the most distant ones first."""

    height: float
    tops: Values  # of the free rates, at the high ones
    starts: Values  # for a run at each

    def missed_by(self, draws: Values) -> bool:
        return any(
            ((own < draws[name].min()) | (own > draws[name].max())).any() for name, own in self.tops.items()
        )


def search(case: Case, climbs: int, rng: np.random.Generator) -> Peaks:
    heights, tops, sides = _climb(case, climbs, rng)
    if not np.isfinite(heights.max()):
        raise InputError(
            "The priors leave no values at which the data are possible. Check them and the units."
        )
    rivals, rates = np.flatnonzero(heights > heights.max() - _RIVAL), list(case.analysis.free_rates)
    places = np.log(np.column_stack([tops[name] for name in case.priors]) + 1e-3)[rivals]
    order = [int(heights[rivals].argmax())]
    while len(order) < len(rivals):
        distance = abs(places[:, None] - places[order]).max(axis=2).min(axis=1)
        distance[order] = -1
        order.append(int(distance.argmax()))
    # Where there are several, a run could slide from the side of one into another.
    several = any(np.ptp(np.log(tops[name][rivals])) > _DISTINCT for name in rates)
    # Offsets overfit at the top, which can then lie outside the posterior though its mode has been sampled.
    found = {
        name: tops[name][heights > heights.max() - _HIGH] for name in rates if several or not case.latents
    }
    return Peaks(float(heights.max()), found, taken(tops if several else sides, rivals[order]))


def _climb(case: Case, count: int, rng: np.random.Generator) -> tuple[NDArray, Values, Values]:
    """From so many draws of the prior: the height of each peak, the peak, and a place well down its side.

    Every third climb first goes where the data alone would, since a tight prior can hide a mode there.
    """
    plain = replace(case, centring={})  # centred, the density has no top as a spread nears 0
    density = density_of(replace(plain, power=_DATA_ALONE) if count > 2 else plain)
    origins = density.points(case.from_prior(count, rng))
    for number in range(2, count, 3):
        origins[number] = _path(density, origins[number])[1][-1]
    density = density_of(plain) if count > 2 else density
    paths = [_path(density, own) for own in origins]
    heights, peaks = ([path[part][-1] for path in paths] for part in (0, 1))
    sides = [points[np.argmax(own >= own[-1] - _BELOW - origins.shape[1])] for own, points in paths]
    tops, found = density.values(np.array(peaks)), density.values(np.array(sides))
    for name, own in case.latents.items():  # a run that starts at a tiny spread would take long to widen it
        found[name] = tops[name]
        if isinstance(case.priors[own.spread], Prior):
            found[own.spread] = np.sqrt((tops[name] ** 2).mean(axis=1)).clip(0.05) * rng.uniform(1, 2, count)
    return np.array(heights), tops, found


def _path(density: Density, start: NDArray) -> tuple[NDArray, NDArray]:
    """The heights and the points of a climb, which ends at its highest."""
    heights, points = [-np.inf], [start]

    def downhill(point: NDArray) -> tuple[float, NDArray]:
        """On an asinh scale: one step into a steep wall would otherwise end the climb far from the top."""
        height, gradient = density(point)
        if not (np.isfinite(height) and np.isfinite(gradient).all()):
            return 1e3, np.zeros(len(point))
        if height > heights[-1]:
            heights.append(height)
            points.append(point.copy())
        return -np.arcsinh(height), -gradient / np.hypot(height, 1)

    minimize(downhill, start, jac=True, method="L-BFGS-B", options={"maxfun": 300, "ftol": 2e-7, "gtol": 0})
    return np.array(heights), np.array(points)
