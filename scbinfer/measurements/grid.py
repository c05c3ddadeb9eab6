"""Tables on even grids, looked up by a cubic stencil.

A function that takes `xp` is written once for two libraries. Given `pytensor.tensor` it builds the PyMC
model's graph, with exact gradients. Given `NUMPY` it evaluates that same expression for many draws at once,
which then run along a first axis.
"""

from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import erf, gammaln

type Array = Any  # of either library

NUMPY = SimpleNamespace(**vars(np), erf=erf, gammaln=gammaln)

# [power, node]: the four Lagrange cubics through nodes at 0, 1, 2 and 3.
_CUBICS = np.linalg.inv(np.vander(np.arange(4), increasing=True)).round(12)


@dataclass(frozen=True)
class Axis:
    first: float
    step: float
    size: int

    @property
    def nodes(self) -> NDArray:
        return self.first + self.step * np.arange(self.size)

    def position(self, xp: Any, coordinate: Array) -> Array:
        """In steps from the first node. Beyond either end a table is flat."""
        return xp.clip((coordinate - self.first) / self.step, 0.0, self.size - 1.0)


def cubic(coefficients: Array, x: Array) -> Array:
    return coefficients[0] + x * (coefficients[1] + x * (coefficients[2] + x * coefficients[3]))


def stencil(xp: Any, *places: tuple[Axis, Array]) -> tuple[Array, Array]:
    """The numbers and the weights [..., corner] of the nodes round each place. The last axis runs fastest."""
    corners = np.indices([4] * len(places)).reshape(len(places), -1)
    number, weight = 0, 1.0
    for (axis, coordinate), corner in zip(places, corners, strict=True):
        position = axis.position(xp, coordinate)[..., None]
        first = xp.clip(position.astype("int64"), 1, axis.size - 3) - 1  # in range even for a NaN
        number = number * axis.size + first + corner
        weight = weight * cubic(_CUBICS[:, corner], position - first)
    return number, weight


def interpolate(xp: Any, table: Array, *places: tuple[Axis, Array], start: Array = None) -> Array:
    """[..., column], from a table [node, column] whose grid begins, for each line, at the node `start`."""
    number, weight = stencil(xp, *places)
    number = number if start is None else number + start[..., None]
    return (table[number] * weight[..., None]).sum(axis=-2)
