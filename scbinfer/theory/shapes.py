"""Organ shapes in the continuum theory of Corominas-Murtra et al. 2020, and the stem-cell number.

Lengths are in cell diameters, measured along the tissue from the centre of the niche.
"""

from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from scbinfer.errors import InputError, check_choice

Shape = Literal["column", "cylinder", "hemisphere", "layered_hemisphere", "sphere"]
NEEDS_RADIUS = ("cylinder", "hemisphere", "layered_hemisphere")
_MAX_LAYERS = 10_000

# The variance, over k_r/k_d, that the paper uses for N_s and the one in its printed survival laws.
_NICHE_VARIANCE = {"hemisphere": np.pi / 2, "layered_hemisphere": np.pi / 2, "sphere": 1 / 3}
_LAW_VARIANCE = {"hemisphere": np.pi / 4, "layered_hemisphere": np.pi / 4, "sphere": 1 / 6}


def stem_cell_number(
    ratio: ArrayLike, shape: Shape = "column", radius: ArrayLike | None = None, density: ArrayLike = 1.0
) -> NDArray:
    """The number of functional stem cells, N_s: the cells within 1 + σ of the niche's centre.

    Parameters
    ----------
    ratio
        k_r/k_d.
    shape
        ``"column"``, ``"cylinder"``, ``"hemisphere"`` (joined to a cylinder at its equator),
        ``"layered_hemisphere"`` (the layers inside the outer one) or ``"sphere"``.
    radius
        In cell diameters. A column and a sphere need none.
    density
        The paper's factor λ, which multiplies the ratio.

    Returns
    -------
    numpy.ndarray
        `ratio`, `radius` and `density` broadcast together.
    """
    radius = checked_radius(shape, radius)
    return cells_within(niche_reach(ratio, shape, density), shape, radius)[0][()]


def niche_reach(ratio: ArrayLike, shape: Shape, density: ArrayLike) -> NDArray:
    """1 + σ, the distance within which cells count as stem cells."""
    variance = non_negative("ratio", ratio) * non_negative("density", density, zero=False)
    return 1 + np.sqrt(_NICHE_VARIANCE.get(shape, 1) * variance)


def drift(
    z: ArrayLike, shape: Shape = "column", radius: ArrayLike | None = None, k_d: float = 1.0
) -> NDArray:
    """The speed h(z) = k_d S(z)/S'(z) at which divisions carry a cell at distance `z` away from the niche.

    S(z) is the number of cells within `z`. The speed is in cell diameters per unit of 1/`k_d`'s time.
    """
    cells, edge = cells_within(non_negative("z", z), shape, checked_radius(shape, radius))
    return non_negative("k_d", k_d) * np.divide(cells, edge, out=np.zeros_like(cells), where=edge > 0)


def gaussian_survival(row: ArrayLike, ratio: ArrayLike, shape: Shape = "column") -> NDArray:
    """The paper's long-time survival from starting `row`, relative to row 0, as printed for each shape.

    exp(-n²/2r) in a column or cylinder, exp(-2n²/πr) on a hemisphere and exp(-3n²/r) in a sphere.
    """
    check_choice("shape", shape, get_args(Shape))
    variance = _LAW_VARIANCE.get(shape, 1) * non_negative("ratio", ratio, zero=False)
    return np.exp(-(non_negative("row", row) ** 2) / (2 * variance))


def cells_within(z: NDArray, shape: Shape, radius: NDArray) -> tuple[NDArray, NDArray]:
    """S(z) and its derivative."""
    z, radius = np.broadcast_arrays(z, radius)
    match shape:
        case "column":
            return z + 0.0, np.ones_like(z)
        case "cylinder":
            return 2 * np.pi * radius * z, 2 * np.pi * radius
        case "sphere":
            return 4 / 3 * np.pi * z**3, 4 * np.pi * z**2
        case "hemisphere":
            arc = np.minimum(z, np.pi / 2 * radius)
            cap = 2 * radius * np.sin(arc / radius / 2) ** 2
            return 2 * np.pi * radius * (cap + z - arc), 2 * np.pi * radius * np.sin(arc / radius)
    if radius.max(initial=0) > _MAX_LAYERS:
        raise InputError(
            f"Radius {radius.max():g} is past the limit of {_MAX_LAYERS:,} layers. Is it in cell diameters?"
        )
    total = np.zeros((2, *z.shape))
    for depth in range(1, int(np.ceil(radius.max(initial=0)))):
        inside = radius > depth
        total += inside * np.array(cells_within(z, "hemisphere", np.where(inside, radius - depth, 1)))
    return total[0, ...], total[1, ...]


def checked_radius(shape: Shape, radius: ArrayLike | None) -> NDArray:
    check_choice("shape", shape, get_args(Shape))
    if radius is None and shape in NEEDS_RADIUS:
        raise InputError(f"A {shape} needs a radius, in cell diameters.")
    return non_negative("radius", 1 if radius is None else radius, zero=False)


def finite(name: str, value: ArrayLike) -> NDArray:
    try:
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number or an array of numbers, not {value!r}.") from None
    if (wrong := array[~np.isfinite(array)]).size:
        raise InputError(f"{name} must be finite, not {wrong[0]:g}.")
    return array


def non_negative(name: str, value: ArrayLike, zero: bool = True) -> NDArray:
    array = finite(name, value)
    if (wrong := array[array < 0 if zero else array <= 0]).size:
        raise InputError(f"{name} must be {'at least' if zero else 'above'} 0, not {wrong[0]:g}.")
    return array
