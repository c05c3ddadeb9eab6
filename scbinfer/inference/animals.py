"""A term whose rates' logarithms vary normally between animals.

The fit's rates are then those of the median animal. Each animal's own are summed out on a grid, so the
samplers meet few parameters and no funnel; they are drawn afterwards, for each draw of the population's.
Parameters that all animals share, such as a delay, get a grid at each of a few nodes, and the log
likelihood is interpolated between these.
"""

from itertools import batched, product
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from scbinfer.measurements.term import SKETCH, Effort, Term, Values
from scbinfer.priors import Prior

_POINTS = (96, 56, 40)  # on each rate's axis, by the number of shared parameters
_OFFSETS = np.array([-200, -50, -14, -6, -3, -1.2, 0, 1.2, 3, 6, 14, 50, 200])  # of nodes, in posterior s.d.
_OVERSHOOT = 10  # by which an interpolated log likelihood may pass the highest of its nodes
_BLOCK = 2**21  # numbers in one product
_BATCH = 8000  # grid points in one call of a term
_TINY = 1e-300


class Herd(Term):
    def __init__(self, term: Term, rates: list[str], shared: dict[str, Prior]) -> None:
        """`rates` are the free ones, and `shared` the term's other free parameters."""
        self.term, self.parts, self.rates = term, list(term.by_animal().values()), rates
        self._shared, self._rng = shared, np.random.default_rng(0)
        self._axes: dict[str, NDArray] = {}  # the logs of the rates; until there are any, animals are pooled
        self._nodes: dict[str, NDArray] = {}  # the scores of the shared parameters
        self._frames: dict[str, tuple[float, float]] = {}  # the centre and spacing of each one's nodes
        self._grids: dict[int, tuple[NDArray, float]] = {}

    def log_likelihood(self, values: Values) -> NDArray:
        if not self._axes:
            return self.term.log_likelihood(values)
        first, second = self._shares(values)
        nodes, weights = self._stencil(values)
        logs = np.empty(nodes.shape)
        for node, (grids, offset) in self._grids_at(nodes).items():
            corner, draws = np.nonzero(nodes == node)
            for part in np.array_split(np.arange(len(draws)), 1 + len(draws) * grids[..., 0].size // _BLOCK):
                own = draws[part]
                summed = (second[own] @ grids.reshape(-1, grids.shape[2]).T).reshape(len(own), len(grids), -1)
                logs[corner[part], own] = (
                    np.log((summed @ first[own, :, None])[..., 0] + _TINY).sum(axis=1) + offset
                )
        return np.minimum((logs * weights).sum(axis=0), logs.max(axis=0) + _OVERSHOOT)

    def own_rates(self, values: Values, rng: np.random.Generator) -> Values:
        """Each animal's rates [draw, animal], given each draw of the population's."""
        first, second = (own + _TINY**0.25 for own in self._shares(values))
        nodes, weights = self._stencil(values)
        nearest = nodes[weights.argmax(axis=0), np.arange(len(first))]
        cells = np.empty((2, len(first), len(self.parts)), int)
        for node, (grids, _) in self._grids_at(nearest).items():
            own = nearest == node
            by_first, by_second = first[own], second[own]
            for animal, grid in enumerate(grids):
                cell = choose(by_first * (by_second @ grid.T), rng)
                cells[:, own, animal] = cell, choose(by_second * grid[cell], rng)
        return {
            name: np.exp(axis[cell] + (axis[1] - axis[0]) * rng.uniform(-0.5, 0.5, cell.shape))
            for (name, axis), cell in zip(self._axes.items(), cells, strict=False)
        }

    def refine(self, values: Values, effort: Effort) -> bool:
        if effort == SKETCH:
            return self.term.refine(values, effort)
        if self._axes:
            rates = self.own_rates(values, self._rng)
        else:
            normal = self._rng.standard_normal((len(self.rates), len(values[self.rates[0]]), len(self.parts)))
            rates = {
                name: values[name][:, None] * np.exp(values[f"{name}_spread"][:, None] * own.clip(-2.5, 2.5))
                for name, own in zip(self.rates, normal, strict=True)
            }
        # One error in a table is shared by all animals, so its precision answers to all their clones.
        everyone = {
            name: rates[name].ravel() if name in rates else own.repeat(len(self.parts))
            for name, own in values.items()
        }
        changed = self.term.refine(everyone, effort)
        before = np.array([part.weight for part in self.parts])
        for animal, part in enumerate(self.parts):
            part.refine(values | {name: own[:, animal] for name, own in rates.items()}, SKETCH)
        after = np.array([part.weight for part in self.parts])
        self.weight, self._grids = float(after.mean()), {}
        self._fixed = {name: own[0] for name, own in values.items()}
        return self._reframe(values, rates) or changed or abs(after - before).mean() > 0.03

    def follow(self, leader: Self) -> None:
        self.term.follow(leader.term)
        for part, first in zip(self.parts, leader.parts, strict=True):
            part.follow(first)
        self.weight, self._grids = leader.weight, {}

    def _reframe(self, values: Values, rates: Values) -> bool:
        """Put the grid round the animals' rates, and the nodes round the shared parameters."""
        moved = False
        for name, own in rates.items():
            ends = np.log(np.quantile(own, [0.002, 0.998], axis=0))
            low, high, axis = ends.min(), ends.max(), self._axes.get(name)
            margin = 0.2 * (high - low) + 0.05
            if (
                axis is None
                or low < axis[1]
                or high > axis[-2]
                or high - low + 2 * margin < 0.6 * np.ptp(axis)
            ):
                points = _POINTS[min(len(self._shared), len(_POINTS) - 1)]
                self._axes[name], moved = np.linspace(low - margin, high + margin, points), True
        for name, prior in self._shared.items():
            scores = prior.score(values[name])
            centre, spacing = float(scores.mean()), float(np.clip(scores.std(), 0.005, 0.5))
            old = self._frames.get(name)
            if old is None or abs(centre - old[0]) > 1.5 * old[1] or not 0.5 < spacing / old[1] < 2:
                nodes = centre + spacing * _OFFSETS
                self._nodes[name] = np.concatenate([[-6], nodes[abs(nodes) < 5.5], [6]])
                self._frames[name], moved = (centre, spacing), True
        return moved

    def _shares(self, values: Values) -> list[NDArray]:
        """For two axes, the population's probability [draw, cell]. The outermost cells have no end."""
        found = []
        for name, axis in self._axes.items():
            edges = np.concatenate([[-1e6], (axis[1:] + axis[:-1]) / 2, [1e6]])
            found.append(
                np.diff(ndtr((edges - np.log(values[name])[:, None]) / values[f"{name}_spread"][:, None]))
            )
        return [*found, np.ones((len(found[0]), 1))][:2]

    def _stencil(self, values: Values) -> tuple[NDArray, NDArray]:
        """The numbers and the weights [corner, draw] of the nodes of each draw's quadratic."""
        size = len(values[self.rates[0]])
        numbers, weights = np.zeros((1, size), int), np.ones((1, size))
        for name, nodes in self._nodes.items():
            score = self._shared[name].score(values[name]).clip(nodes[0], nodes[-1])
            middle = np.searchsorted((nodes[1:] + nodes[:-1]) / 2, score).clip(1, len(nodes) - 2)
            three = middle + np.array([[-1], [0], [1]])
            at = nodes[three]
            own = [
                np.prod([(score - at[j]) / (at[i] - at[j]) for j in range(3) if j != i], axis=0)
                for i in range(3)
            ]
            numbers = np.array([number * len(nodes) + index for number, index in product(numbers, three)])
            weights = np.array([weight * share for weight, share in product(weights, own)])
        return numbers, weights

    def _grids_at(self, nodes: NDArray) -> dict[int, tuple[NDArray, float]]:
        """Each animal's likelihood [animal, rate, rate] over its highest, and the sum of those logs."""
        wanted, mesh = np.unique(nodes).tolist(), np.exp(np.meshgrid(*self._axes.values(), indexing="ij"))
        missing, size = [node for node in wanted if node not in self._grids], mesh[0].size
        for batch in batched(missing, 1 + _BATCH // size):
            values = {name: np.full(len(batch) * size, own) for name, own in self._fixed.items()}
            values |= {
                name: np.tile(own.ravel(), len(batch)) for name, own in zip(self._axes, mesh, strict=True)
            }
            indices = np.unravel_index(batch, [len(own) for own in self._nodes.values()] or [1])
            for (name, scores), index in zip(self._nodes.items(), indices, strict=False):
                values[name] = self._shared[name].at_score(scores[index]).repeat(size)
            logs = np.stack([part.log_likelihood(values).reshape(-1, size) for part in self.parts], axis=1)
            tops = logs.max(axis=2, keepdims=True)
            grids = np.exp(np.maximum(logs - tops, -200)).reshape(*logs.shape[:2], len(mesh[0]), -1)
            self._grids.update(zip(batch, zip(grids, tops.sum(axis=(1, 2)), strict=True), strict=True))
        return {node: self._grids[node] for node in wanted}


def choose(odds: NDArray, rng: np.random.Generator) -> NDArray:
    """An index along the last axis, in proportion to the odds."""
    cumulative = odds.cumsum(axis=-1)
    return (cumulative < rng.random((*odds.shape[:-1], 1)) * cumulative[..., -1:]).sum(axis=-1)
