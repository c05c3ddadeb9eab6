"""Clones of the bank under the microscope, and the regression of their summaries on the parameters.

Every simulated clone has parameters of its own and is used once, so the regression's standard error is the
whole Monte Carlo error: the bank's and the microscope's.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from scbinfer.errors import InputError
from scbinfer.measurements.dispersion import summaries
from scbinfer.measurements.dispersion.box import Box
from scbinfer.measurements.dispersion.settings import PERFECT
from scbinfer.measurements.dispersion.summaries import Measures
from scbinfer.measurements.measurement import Values
from scbinfer.simulation import microscope, specimens
from scbinfer.simulation.lattice import Lattice
from scbinfer.simulation.specimens import Clones
from scbinfer.system.progress import announce

type Distortion = Literal["pairs", "tube"]  # two clones of one colour; a wider tube

_EVENTS = 1e5  # the most to simulate for one clone, on average; costlier clones are fewer
_FEWEST = 60  # clones near the posterior
_SHRINKINGS = 5
_WIDER = 1.15  # times the tube's circumference
_MOST_DRAWN = 200  # clones; a larger experiment is one of this size with its scatter shrunk


@dataclass(frozen=True)
class Sample:
    box: Box
    points: Values  # of each clone
    near: NDArray  # whether it was simulated at a draw, rather than anywhere in the box
    measures: Measures


@dataclass(frozen=True)
class Study:
    """All that decides what is simulated, but for the parameters."""

    lattice: Lattice
    view: str
    time: float  # unless it is a parameter
    seed: int

    def draws(self, values: Values) -> Values:
        """The values that a clone's image depends on."""
        shape = np.shape(values["ratio"])
        draws = {name: values.get(name, perfect) for name, perfect in PERFECT.items()}
        draws |= {"ratio": values["ratio"], "divisions": values["k_d"] * values.get("time", self.time)}
        return {name: np.broadcast_to(own, shape).ravel() for name, own in draws.items()}

    def sample(self, draws: Values, clones: int, rng: np.random.Generator) -> Sample:
        """Half of the clones are simulated at the draws, and half anywhere in a box around them."""
        box, near = Box.around(draws), rng.random(clones) < 0.5
        points, owns, parts = box.points(draws, near, rng), [], []
        for own, stored, flaws in self._nodes(points):
            seen, found = microscope.observe(stored, self.lattice.width, self.view, rng, **flaws)
            owns.append(own[found])
            parts.append(summaries.of_clones(seen))
        order = np.concatenate(owns)
        if near[order].sum() < _FEWEST:
            raise InputError(
                f"At k_d T = {np.median(draws['divisions']):.3g} and a ratio of "
                f"{np.median(draws['ratio']):.3g}, too few clones can be simulated and seen. "
                "Check dispersion.time, dispersion.detection and the priors of the rates."
            )
        return Sample(box, {name: own[order] for name, own in points.items()}, near[order], _joined(parts))

    def shift(self, draws: Values, clones: int, way: Distortion, rng: np.random.Generator) -> pd.Series:
        """How a distortion moves each summary's mean, from the same clones and random numbers."""
        points, width = Box.around(draws).points(draws, np.ones(clones, bool), rng), self.lattice.width
        before: list[Measures] = []
        after: list[Measures] = []
        for _, stored, flaws in self._nodes(points):
            seed = rng.integers(2**63)
            other = (
                (specimens.paired(stored, width, rng), width) if way == "pairs" else (stored, _WIDER * width)
            )
            for parts, (own, around) in ((before, (stored, width)), (after, other)):
                seen, _ = microscope.observe(own, around, self.view, np.random.default_rng(seed), **flaws)
                parts.append(summaries.of_clones(seen))
        return summaries.of_measures(_joined(after)).mean() - summaries.of_measures(_joined(before)).mean()

    def _nodes(self, points: Values) -> Iterator[tuple[NDArray, Clones, Values]]:
        """At each node of the bank: which points have a clone there, those clones, and their flaws."""
        nodes, node_of = np.unique(points["ratio"] + 1j * points["divisions"], return_inverse=True)
        for number, node in enumerate(nodes.tolist()):
            announce("Simulating clones under the microscope", number, len(nodes))
            own = np.flatnonzero(node_of == number)
            stored = specimens.banked(self.lattice, node.real, node.imag, len(own), _EVENTS * len(own))
            own = own[: len(stored.sizes)]
            yield own, stored, {name: points[name][own] for name in PERFECT}


def _joined(parts: list[Measures]) -> Measures:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


class Regression:
    """The means of summaries [clone, summary] at any parameters, and their scatter near the posterior."""

    def __init__(self, sample: Sample, columns: NDArray, weighting: str = "clone") -> None:
        self.box = sample.box
        weights = sample.measures["size"] if weighting == "cell" else np.ones(len(columns))
        weights = weights / weights[sample.near].mean()
        basis = self.box.basis(sample.points)
        gram, totals = (basis.T * weights) @ basis, (basis.T * weights) @ columns
        near, self._weights = basis[sample.near], weights[sample.near]
        penalty, curved = np.full(len(gram), 1e-6), slice(1 + len(self.box.spans), None)
        # A curve that is mostly noise would put ripples in the likelihood. So each is shrunk by how little
        # it stands out from its own error, over all the summaries (empirical Bayes).
        for _ in range(_SHRINKINGS):
            inverse = np.linalg.inv(gram + np.diag(penalty))
            self.slopes = inverse @ totals
            self.residuals = columns[sample.near] - near @ self.slopes
            weighted = self.residuals * self._weights[:, None]
            self.scatter = weighted.T @ weighted / len(weighted)  # the covariance of one clone
            sizes = (self.slopes @ np.linalg.pinv(self.scatter) * self.slopes).mean(axis=1)
            penalty[curved] = ((1 - penalty * inverse.diagonal()).clip(1e-6) / (sizes + 1e-12))[curved]
        self.error = float(((near @ inverse) * near).sum(axis=1).mean())  # of a mean, as a share of scatter

    def mean(self, draws: Values) -> NDArray:
        return self.box.basis(draws) @ self.slopes

    def replicate(self, draws: Values, clones: int, rng: np.random.Generator) -> NDArray:
        """The means [draw, summary] of so many clones, with all the skew that simulated clones have."""
        count, drawn = len(draws["ratio"]), min(clones, _MOST_DRAWN)
        picks = rng.integers(len(self.residuals), size=count * drawn)
        starts = drawn * np.arange(count + 1)
        weights = sparse.csr_array((self._weights[picks], picks, starts), (count, len(self.residuals)))
        scatter = weights @ self.residuals / weights.sum(axis=1)[:, None]
        return self.mean(draws) + scatter * np.sqrt(drawn * (1 / clones + self.error))
