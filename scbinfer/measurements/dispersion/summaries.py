"""Each clone as a few numbers that do not depend on which way its tip points.

Real and simulated clones go through the same functions.
"""

from collections.abc import Collection

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scbinfer.simulation.runtime import kernel
from scbinfer.simulation.specimens import Clones

type Measures = dict[str, NDArray]  # each [clone, ...]

# Each lies in a gap between a lattice's distances, so that real cells near one count as that one does.
THRESHOLDS = (1.7, 2.5, 3.4, 4.7, 6.5)
EXTENTS = ("length", "breadth", "depth")
_LENGTHS = ("distance", "spacing", "farthest", "gap", *EXTENTS)
_TYPICAL_SIZE = 20  # cells; it only centres the powers of log size
_BLUR = 0.3  # of a clone's mean distance: added to its extents, so that a row of cells has a breadth
_CLOSEST = 0.05  # cell diameters; keeps the logarithm of a distance finite


def of_table(cells: pd.DataFrame, view: str) -> Measures:
    cells = cells.sort_values("clone", kind="stable")
    sizes = cells.groupby("clone").size().to_numpy()
    if "x" not in cells:
        return of_distances(cells["distance"].to_numpy(), sizes)
    points = cells[list("xyz" if view == "3d" else "xy")]
    points -= points.groupby(cells["clone"]).transform("mean")
    return of_clones(Clones(np.ascontiguousarray(points.to_numpy(np.float32).T), sizes))


def of_distances(distances: NDArray, sizes: NDArray) -> Measures:
    """From each cell's distance to its nearest clone mate."""
    starts = sizes.cumsum() - sizes

    def mean(values: NDArray) -> NDArray:
        return np.add.reduceat(values, starts, dtype=float) / sizes

    return {
        "size": sizes,
        "distance": mean(distances),
        "spacing": np.exp(mean(np.log(np.maximum(distances, _CLOSEST)))),
        "farthest": np.maximum.reduceat(distances, starts),
        "beyond": np.column_stack([mean(distances > threshold) for threshold in THRESHOLDS]),
    }


def of_clones(clones: Clones) -> Measures:
    axes = len(clones.points)
    x, y, z = *clones.points[:2], clones.points[2] if axes == 3 else np.zeros_like(clones.points[0])
    measures = of_distances(_nearest(x, y, z, clones.sizes), clones.sizes)
    variances = np.linalg.eigvalsh(_covariances(clones.points, clones.sizes))[:, ::-1]
    extents = np.sqrt(variances.clip(0) + (_BLUR * measures["distance"][:, None]) ** 2)
    measures |= dict(zip(EXTENTS, extents.T, strict=False))
    return measures | {"gap": _widest_gaps(x, y, z, clones.sizes)}


def of_measures(measures: Measures) -> pd.DataFrame:
    """Each clone's summaries: the log of each length, how that changes with size, and the length's square."""
    size = np.log(measures["size"] / _TYPICAL_SIZE)
    columns = {"size": size, "size 2": size**2, "size 3": size**3}
    for name in (name for name in _LENGTHS if name in measures):
        log = np.log(np.maximum(measures[name], _CLOSEST))
        columns |= {name: log, f"{name} 1": log * size, f"{name} 2": log * size**2}
        columns[f"{name} squared"] = measures[name] ** 2
    return pd.DataFrame(columns)


def fitted(names: Collection[str]) -> list[str]:
    """Those that the likelihood uses. The rest, which far fragments and the largest clones decide, check it.

    With depth a few are enough. More would narrow the interval a little, and then two clones of one colour
    would move the ratio out of it.
    """
    if "depth" in names:
        return ["size", "distance", *EXTENTS]
    return [name for name in names if "gap" not in name and "squared" not in name]


@kernel
def _nearest(xs: NDArray, ys: NDArray, zs: NDArray, sizes: NDArray) -> NDArray:
    squares, end = np.full(len(xs), np.inf, np.float32), 0
    for size in sizes:
        start, end = end, end + size
        x, y, z, best = xs[start:end], ys[start:end], zs[start:end], squares[start:end]
        for cell in range(size):  # each cell offers itself to all the others, a loop that vectorises
            own, a, b, c = best[cell], x[cell], y[cell], z[cell]
            for mate in range(size):
                dx, dy, dz = x[mate] - a, y[mate] - b, z[mate] - c
                best[mate] = min(best[mate], dx * dx + dy * dy + dz * dz)
            best[cell] = own
    return np.sqrt(squares)


@kernel
def _covariances(points: NDArray, sizes: NDArray) -> NDArray:
    """The lower triangle of each clone's."""
    out, end = np.zeros((len(sizes), len(points), len(points))), 0
    for clone, size in enumerate(sizes):
        start, end = end, end + size
        for one in range(len(points)):
            for other in range(one + 1):
                first = second = product = 0.0
                for cell in range(start, end):
                    a, b = np.float64(points[one, cell]), np.float64(points[other, cell])
                    first, second, product = first + a, second + b, product + a * b
                out[clone, one, other] = product / size - first * second / size**2
    return out


@kernel
def _widest_gaps(xs: NDArray, ys: NDArray, zs: NDArray, sizes: NDArray) -> NDArray:
    """Between the two parts of each clone that lie farthest apart: the longest edge of Prim's tree."""
    squares, end = np.zeros(len(sizes)), 0
    for clone, size in enumerate(sizes):
        start, end = end, end + size
        x, y, z = xs[start:end].copy(), ys[start:end].copy(), zs[start:end].copy()
        reach, joining = np.full(size, np.inf, np.float32), 0
        for left in range(size - 1, 0, -1):  # the cells that are not yet in the tree come first
            a, b, c = x[joining], y[joining], z[joining]
            x[joining], y[joining], z[joining], reach[joining] = x[left], y[left], z[left], reach[left]
            for cell in range(left):
                dx, dy, dz = x[cell] - a, y[cell] - b, z[cell] - c
                reach[cell] = min(reach[cell], dx * dx + dy * dy + dz * dz)
            joining = int(reach[:left].argmin())
            squares[clone] = max(squares[clone], reach[joining])
    return np.sqrt(squares)
