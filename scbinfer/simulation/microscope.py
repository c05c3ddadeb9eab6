"""What a microscope makes of clones: it sees a tube, misplaces cells, misses some, and has its own scale."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from scbinfer.simulation import specimens
from scbinfer.simulation.lattice import Lattice
from scbinfer.simulation.specimens import Clones


def observe(
    clones: Clones,
    width: float,
    view: str,
    rng: np.random.Generator,
    scale: ArrayLike = 1.0,
    detection: ArrayLike = 1.0,
    jitter: ArrayLike = 0.0,
) -> tuple[Clones, NDArray]:
    """The clones of which two cells or more are found, and which those are. A flaw may differ by clone.

    The tube's circumference is `width` cell diameters, and it is seen from a random side.
    """
    count, sizes = len(clones.sizes), clones.sizes
    scale, detection, jitter = (np.full(count, own, np.float32) for own in (scale, detection, jitter))
    points = clones.points.astype(np.float32)
    if view != "flat":
        radius = width / (2 * np.pi)
        angle = points[0] / radius + 2 * np.pi * rng.random(count, np.float32).repeat(sizes)
        depth = [radius * np.sin(angle)] if view == "3d" else []
        points = np.array([radius * np.cos(angle), points[1], *depth])
    if jitter.any():
        points += jitter.repeat(sizes) * rng.standard_normal(points.shape, np.float32)
    points *= scale.repeat(sizes)
    found = rng.random(sizes.sum(), np.float32) < detection.repeat(sizes)
    left = np.add.reduceat(found, clones.starts, dtype=int)
    seen = left > 1
    return Clones(points.compress(found & seen.repeat(sizes), axis=1), left[seen]), seen


def photograph(
    lattice: Lattice,
    ratio: float,
    time: float,
    count: int,
    view: str,
    rng: np.random.Generator,
    **flaws: float,
) -> tuple[NDArray, NDArray]:
    """The clone [cell] and the position [cell, axis] of so many new clones. Each tube points its own way."""
    tips: list[NDArray] = []
    while len(tips) < count:
        clones = specimens.fresh(lattice, ratio, time, count - len(tips) + count // 8 + 2, rng)
        seen = observe(clones, lattice.width, view, rng, **flaws)[0]
        tips += np.split(seen.points.T.astype(float), seen.sizes.cumsum())[:-1]
    tips = [tip if view == "flat" else tip @ _turn(tip.shape[1], rng) for tip in tips[:count]]
    return np.repeat(np.arange(count), [len(tip) for tip in tips]), np.concatenate(tips)


def _turn(axes: int, rng: np.random.Generator) -> NDArray:
    """A uniformly random rotation or reflection."""
    turn, triangle = np.linalg.qr(rng.standard_normal((axes, axes)))
    return turn * np.sign(triangle.diagonal())
